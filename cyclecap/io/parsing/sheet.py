"""A file's cells as text, and a table of them under a header."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from cyclecap.arrays import Bools, Ints
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.options import ReadOptions, key, names_of
from cyclecap.io.parsing.typed import TypedColumns
from cyclecap.io.parsing.usage import Usage

MAX_BYTES = 2**30
MAX_CELLS = 400_000_000
MAX_COLUMNS = 100_000
HEAD_ROWS = 100


def flags(mask: pa.ChunkedArray) -> Bools:
    return mask.to_numpy(zero_copy_only=False)


def is_empty(cells: pa.ChunkedArray) -> Bools:
    """Straight from Arrow's offsets, which is several times quicker than comparing with ""."""
    parts = [
        np.frombuffer(chunk.buffers()[1], np.int32)[chunk.offset :][: len(chunk) + 1]
        for chunk in cells.chunks
        if len(chunk)
    ]
    return np.concatenate([np.zeros(0, bool), *(offsets[1:] == offsets[:-1] for offsets in parts)])


def joined(columns: Iterable[pa.ChunkedArray]) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())


def encoded(cells: pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    """Each cell's place among the distinct texts, and those."""
    found = cells.dictionary_encode().combine_chunks()
    return found.indices.to_numpy(), found.dictionary


@dataclass(frozen=True)
class Sheet:
    """Trimmed text by column, with "" for an empty cell, and each row's number in the file."""

    source: str
    columns: Sequence[pa.ChunkedArray]
    rows: Ints
    name: str = ""
    widths: Ints | None = None  # fields on each row of a text file
    separator: str = ""

    @classmethod
    def from_rows(cls, source: str, rows: Sequence[Sequence[str]], name: str = "") -> "Sheet":
        width = max(map(len, rows), default=0)
        columns = [
            pa.chunked_array([[row[at].strip() if at < len(row) else "" for row in rows]], pa.string())
            for at in range(width)
        ]
        return cls(source, columns, np.arange(1, len(rows) + 1), name)

    def cells(self, start: int, stop: int) -> list[list[str]]:
        return [list(row) for row in zip(*(column.to_pylist() for column in self._between(start, stop)), strict=True)]

    def _between(self, start: int, stop: int) -> Sequence[pa.ChunkedArray]:
        if isinstance(self.columns, TypedColumns):
            return self.columns.between(start, stop)
        return [column[start:stop] for column in self.columns]

    def is_empty(self, column: int) -> Bools:
        """For each of a column's cells."""
        known = self.columns.is_empty(column) if isinstance(self.columns, TypedColumns) else None
        return is_empty(self.columns[column]) if known is None else known

    def filled(self, enough: int) -> Ints:
        """How many of each row's cells are not empty, counting no further than `enough`."""
        counts = np.zeros(len(self.rows), np.int32)
        for column in reversed(range(len(self.columns))):  # figures stand to the right, and are the quicker to check
            counts += ~self.is_empty(column)
            if counts.min(initial=enough) >= enough:
                break
        return np.minimum(counts, enough)

    def head(self) -> list[list[str]]:
        return self.cells(0, HEAD_ROWS)

    def opening(self) -> str:
        """The first row that has text, for an error to quote."""
        return listed(filter(None, next((row for row in self.head() if any(row)), [])), 12)[:300]

    def take(self, keep: Bools) -> "Sheet":
        run = slice(int(keep.argmax()), int(keep.argmax() + np.count_nonzero(keep)))
        if keep[run].all():
            return replace(self, columns=self._between(run.start, run.stop), rows=self.rows[run], widths=None)
        if isinstance(self.columns, TypedColumns):
            return replace(self, columns=self.columns.kept(keep), rows=self.rows[keep])
        mask = pa.array(keep)
        return replace(
            self, columns=[column.filter(mask) for column in self.columns], rows=self.rows[keep], widths=None
        )


@dataclass(frozen=True)
class Table:
    """The rows under a header."""

    body: Sheet
    header: list[str]
    titles: list[list[str]]
    options: ReadOptions
    units: list[str]  # what a row under the header says of each column, if there is one
    cut_row: int | None = None  # a last row that was cut short, for a reader that accounts for it
    roles: dict[str, list[int]] = field(default_factory=dict)  # the columns that the user has named, by role
    usage: Usage = field(default_factory=Usage)
    footers: list[str] = field(default_factory=list)  # the text of each row left out at its end

    def __len__(self) -> int:
        return len(self.body.rows)

    @property
    def source(self) -> str:
        return self.body.source

    @cached_property
    def _keys(self) -> list[str]:
        """A column that the user has given a role no longer answers to its own name."""
        taken = {at for columns in self.roles.values() for at in columns}
        return ["" if at in taken else key(name) for at, name in enumerate(self.header)]

    def given(self, *names: str) -> list[int]:
        """The columns to which the user has given one of these roles."""
        self.usage.offered[names[0].lower()] = None
        for role, columns in self.roles.items():
            if set(names_of(role)) & set(map(key, names)):
                self.usage.heeded.add(("columns", key(role)))
                return columns
        return []

    def peek(self, *names: str) -> int | None:
        """The column that has the first of these names in the header, and no role from the user."""
        for name in map(key, names):
            if self._keys.count(name) > 1:
                raise InputError(
                    f"{self.source}: the header has '{self.header[self._keys.index(name)]}' twice; choose one by its "
                    f"place, as in --column {names[0]}=#{self._keys.index(name) + 1}"
                )
            if name in self._keys:
                return self._keys.index(name)
        return None

    def find(self, *names: str) -> int | None:
        """The column for what these names mean, be it `given` or named so. It is recorded as used."""
        if len(given := self.given(*names)) > 1:
            raise InputError(f"{self.source}: --column gives {len(given)} columns for {names[0]}, which takes one")
        column = given[0] if given else self.peek(*names)
        if column is not None:
            self.use(column, names[0])
        return column

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise InputError(
                f"{self.source}: no column '{names[0]}'; the header has {listed(filter(None, self.header), 12)}. If "
                f"one of those holds it, give --column {names[0]}=HEADER"
            )
        return column

    def use(self, column: int, role: str, remark: str = "") -> None:
        """Record what a column is read as."""
        self.usage.uses[column] = role, remark

    def multiplier(self, column: int) -> float | None:
        """What the user says that a column's figures are multiplied by, under its header, its place or its role."""
        known = {key(self.header[column]), key(self.usage.uses.get(column, ("", ""))[0])}
        for name, factor in self.options.multiplier.items():
            if name == f"#{column + 1}" or known & set(names_of(name)) - {""}:
                self.usage.heeded.add(("multiplier", key(name)))
                return factor
        return None

    def with_column(self, name: str, cells: pa.Array) -> "Table":
        """With one more column of text, at the right."""
        body = replace(self.body, columns=[*self.body.columns, pa.chunked_array([cells], pa.string())])
        return replace(self, body=body, header=[*self.header, name], units=[*self.units, ""])

    def is_rescaled(self, column: int) -> bool:
        """Whether the user's multiplier takes the place of any stated scale. One of −1 only turns the signs."""
        return self.multiplier(column) not in (None, -1)

    def said_of(self, column: int) -> str:
        """A column's header, with what the rows under it say of it."""
        return f"{self.header[column]} {self.units[column]}"

    @cached_property
    def title(self) -> str:
        """The text above the header, a line a row."""
        return "\n".join(" ".join(filter(None, row[:50])) for row in self.titles)

    def text(self, column: int) -> list[str]:
        return self.body.columns[column].to_pylist()

    def empty(self, column: int) -> Bools:
        return self.body.is_empty(column)

    def coded(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's place in the list of the column's distinct texts, and that list."""
        columns = self.body.columns
        codes, texts = columns.encoded(column) if isinstance(columns, TypedColumns) else encoded(columns[column])
        return codes, texts.to_pylist()

    def place(self, row: int, column: int | None = None) -> str:
        name = "" if column is None else f", column '{self.header[column] or column + 1}'"
        return f"{self.source}, row {self.body.rows[row]}{name}"

    def refuse(self, bad: Bools, column: int, cause: str) -> None:
        """Stop at the first bad row, quoting its cell before `cause`."""
        if bad.any():
            row = int(bad.argmax())
            cell = self.body.columns[column][row].as_py()[:80]
            more = f" ({bad.sum() - 1} more rows like it)" if bad.sum() > 1 else ""
            raise InputError(f"{self.place(row, column)}: {f'{cell!r}' if cell else 'an empty cell'} {cause}{more}")

    def refuse_repeats(self, keys: Ints, describe: Callable[[int], str], advice: str = "") -> None:
        order = np.argsort(keys, kind="stable")
        same = np.flatnonzero(np.diff(keys[order]) == 0)
        if len(same):
            first, second = int(order[same[0]]), int(order[same[0] + 1])
            raise InputError(
                f"{self.place(second)}: duplicate {describe(second)}, also in row {self.body.rows[first]}{advice}"
            )

    def take(self, keep: Bools) -> "Table":
        return replace(self, body=self.body.take(keep))
