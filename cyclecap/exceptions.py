"""Every error and warning that cyclecap raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Any, get_args


class CyclecapError(Exception):
    """A failure whose message is meant for the user.

    Every error that cyclecap raises on purpose derives from it, so one `except` catches them all. The command line
    prints the message without a traceback, and exits with 2.
    """


class InputError(CyclecapError, ValueError):
    """A file, setting or argument cannot be used.

    The message names the place, such as the file and its row, and the cause; where an option would settle the matter,
    it names that too. It is also a `ValueError`.
    """


class SourceError(CyclecapError):
    """A download failed, or answered with something that is not the whole data."""


class StoreError(CyclecapError):
    """The store cannot be read or written."""


class ServerError(CyclecapError):
    """Prefect or Dask cannot be started or reached."""


class CyclecapWarning(UserWarning):
    """Something was left out, repaired or assumed, and the result was still given.

    The message starts with the series, file or book concerned. The command line prints the same messages as notes, and
    a run keeps them in its manifest. To stop at the first, use `warnings.simplefilter("error", CyclecapWarning)`.
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the choice nearest to a misspelt word, or else the choices."""
    known = list(choices)
    near = difflib.get_close_matches(word, known, n=1)
    return f"did you mean '{near[0]}'?" if near else f"choose from: {listed(known, 30) or '(none)'}"


def check_choice(name: str, value: object, choices: Any) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise InputError(f"unknown {name} '{value}'; {suggest(str(value), get_args(choices))}")


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
