"""The record of everything left out, repaired or assumed.

Library code calls `note`. Inside `collect_notes` the note is kept for the run's manifest; outside it
becomes a `CyclecapWarning`, so nothing is silent in a notebook either.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from cyclecap.exceptions import CyclecapWarning


@dataclass(frozen=True)
class Note:
    """`kind` is a short fixed word to filter on; `subject` is the series, file or book concerned."""

    kind: str
    subject: str
    message: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}"


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


def note(kind: str, subject: str, message: str) -> None:
    entry = Note(kind, str(subject), message)
    collected = _collected.get()
    if collected is None:
        warnings.warn(str(entry), CyclecapWarning, stacklevel=2)
    else:
        collected.append(entry)


@contextmanager
def collect_notes() -> Iterator[list[Note]]:
    """Gather the notes made inside the block in a list, in place of warnings."""
    collected: list[Note] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
