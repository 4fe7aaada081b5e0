"""This machine's own folder, for Prefect's databases and for what a service must remember outside its store."""

import os
from pathlib import Path

from platformdirs import user_cache_path

HOME_VARIABLE = "CYCLECAP_HOME"


def homes() -> Path:
    """It holds no results, and may be deleted."""
    return Path(os.environ.get(HOME_VARIABLE) or user_cache_path("cyclecap")).resolve()
