"""What a reader made of each column, and the check that it used all that the user said of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import ParamSpec, TypeVar

from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.options import IGNORE, ReadOptions, key

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Usage:
    """One table's columns.

    Attributes:
        source: The file and sheet.
        names: The header, as written.
        uses: By a column's place, its role and any remark on it.
        heeded: The keys of the options that have taken effect, each as (option, key).
        offered: The roles that the reader has looked for.
    """

    source: str = ""
    names: list[str] = field(default_factory=list)
    uses: dict[int, tuple[str, str]] = field(default_factory=dict)
    heeded: set[tuple[str, str]] = field(default_factory=set)
    offered: dict[str, None] = field(default_factory=dict)

    def rows(self) -> list[dict[str, str]]:
        """A row a column, for people."""
        return [
            {"column": name or f"#{at + 1}", "used as": ", ".join(filter(None, self.uses.get(at, ("not used", ""))))}
            for at, name in enumerate(self.names)
            if name or at in self.uses
        ]


_watchers: ContextVar[tuple[list[Usage], ...]] = ContextVar("watchers", default=())


def new_usage(source: str, names: list[str]) -> Usage:
    """The record for a table that has just been found."""
    usage = Usage(source, names)
    for found in _watchers.get():
        found.append(usage)
    return usage


@contextmanager
def tables_read() -> Iterator[list[Usage]]:
    """Gathers the usage of each table found inside the block."""
    found: list[Usage] = []
    token = _watchers.set((*_watchers.get(), found))
    try:
        yield found
    finally:
        _watchers.reset(token)


@contextmanager
def tables_set_aside() -> Iterator[None]:
    """The tables found inside the block count as read only if it ends without an error."""
    counts = [(found, len(found)) for found in _watchers.get()]
    try:
        yield
    except InputError:
        for found, count in counts:
            del found[count:]
        raise


def _check_heeded(options: ReadOptions, tables: list[Usage]) -> None:
    heeded = {entry for usage in tables for entry in usage.heeded}
    source = tables[0].source if tables else "the file"
    for role in options.columns:
        if role != IGNORE and ("columns", key(role)) not in heeded:
            offered = listed([*dict.fromkeys(name for usage in tables for name in usage.offered), IGNORE], 20)
            raise InputError(
                f"{source}: --column names the role '{role}', which is not used here; these are: {offered}"
            )
    for name in options.multiplier:
        if ("multiplier", key(name)) not in heeded:
            raise InputError(f"{source}: --multiplier names '{name}', which is no column of numbers that is read")
    for option in ("year_to_date", "frequency", "balances_sheet"):
        if getattr(options, option) is not None and (option, "") not in heeded:
            raise InputError(f"{source}: --{option.replace('_', '-')} does not apply here")


def reader(read: Callable[P, T]) -> Callable[P, T]:
    """Makes a reader refuse `options` that it had no use for, which it would otherwise pass over in silence."""

    @wraps(read)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        with tables_read() as tables:
            result = read(*args, **kwargs)
        if isinstance(options := kwargs.get("options"), ReadOptions):
            _check_heeded(options, tables)
        return result

    return checked
