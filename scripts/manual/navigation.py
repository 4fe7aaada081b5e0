"""Makes the site's sidebar from docs/README.md, so that no page holds markup that only Sphinx can read."""

import posixpath
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

CONTENTS = "docs/README"


def _toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, *entries, "```", ""])


def _add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Each heading of the contents is a part of the sidebar, with the pages that start the items under it."""
    if page != app.config.root_doc:
        return
    source[0] += _toctree([CONTENTS])
    for part in Path(app.srcdir, f"{CONTENTS}.md").read_text("utf-8").split("\n## ")[1:]:
        links = re.findall(r"^(?:\d+\.|-) \[(.+?)\]\((.+?)\.md\)", part, re.MULTILINE)
        entries = [f"{title} <{posixpath.normpath(f'docs/{path}')}>" for title, path in links]
        source[0] += _toctree(entries, caption=part.partition("\n")[0])


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    """Called by Sphinx."""
    app.connect("source-read", _add_sidebar)
    app.connect("build-finished", _add_index)
    return {"parallel_read_safe": True}
