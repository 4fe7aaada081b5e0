"""The bundled sample. README.md in this folder credits each file."""

from pathlib import Path

from cyclecap.exceptions import InputError, suggest

PREFIX = "sample:"


def path(name: str) -> Path:
    """A bundled file, named with or without the `sample:` prefix that configs use."""
    files = {file.name: file for file in Path(__file__).parent.glob("*.csv")}
    name = name.removeprefix(PREFIX)
    if name not in files:
        raise InputError(f"no sample file '{name}'; {suggest(name, sorted(files))}")
    return files[name]
