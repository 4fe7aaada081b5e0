"""A file's cells as text, and the table that stands among its titles and footers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cyclecap.arrays import Bools, Ints
from cyclecap.exceptions import InputError, check_choice, listed
from cyclecap.notes import Kind, note

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]
MAX_BYTES = 2**30
MAX_CELLS = 400_000_000
MAX_COLUMNS = 100_000
HEAD_ROWS = 100
_UNIT = re.compile(
    r"[(\[]?([-–%$€£]+|in %|per ?cent|pct|fraction|m|mn|bn|k|usd|eur|gbp|years?|date|text|units?:?)[)\]]?", re.I
)
_FOOTER = re.compile(
    r"(#|\*|©|(grand )?totals?\b|sum\b|average\b|mean\b|sources?\b|notes?\b|end of|generated|exported)", re.IGNORECASE
)


@dataclass(frozen=True)
class ReadOptions:
    """What settles a file that could be read in two ways. Every reader takes one as `options`.

    Leave out what the file itself shows. Where it leaves a doubt, the reader's error or warning names the option.

    Attributes:
        encoding: The encoding of a text file, such as "cp1250".
        decimal: The decimal mark, "." or ",".
        date_order: "dmy" if 01/02/2001 is in February, and "mdy" if it is in January.
        sheet: The name of the workbook's sheet to read.
    """

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        check_choice("decimal mark", self.decimal or ".", DecimalMark)
        check_choice("date order", self.date_order or "dmy", DateOrder)


def key(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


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
    columns: list[pa.ChunkedArray]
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
        return [list(row) for row in zip(*(column[start:stop].to_pylist() for column in self.columns), strict=True)]

    def head(self) -> list[list[str]]:
        return self.cells(0, HEAD_ROWS)

    def opening(self) -> str:
        """The first row that has text, for an error to quote."""
        return listed(filter(None, next((row for row in self.head() if any(row)), [])), 12)[:300]

    def take(self, keep: Bools) -> "Sheet":
        run = slice(int(keep.argmax()), int(keep.argmax()) + np.count_nonzero(keep))
        if keep[run].all():
            return replace(self, columns=[column[run] for column in self.columns], rows=self.rows[run], widths=None)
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

    def __len__(self) -> int:
        return len(self.body.rows)

    @property
    def source(self) -> str:
        return self.body.source

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        keys = [key(name) for name in self.header]
        for name in map(key, names):
            if keys.count(name) > 1:
                raise InputError(f"{self.source}: the header has '{self.header[keys.index(name)]}' twice")
            if name in keys:
                return keys.index(name)
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise InputError(f"{self.source}: no column '{names[0]}'; the header has {listed(self.header, 12)}")
        return column

    def text(self, column: int) -> list[str]:
        return self.body.columns[column].to_pylist()

    def empty(self, column: int) -> Bools:
        return is_empty(self.body.columns[column])

    def coded(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's place in the list of the column's distinct texts, and that list."""
        codes, texts = encoded(self.body.columns[column])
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

    def refuse_repeats(self, keys: Ints, describe: Callable[[int], str]) -> None:
        order = np.argsort(keys, kind="stable")
        same = np.flatnonzero(np.diff(keys[order]) == 0)
        if len(same):
            first, second = int(order[same[0]]), int(order[same[0] + 1])
            raise InputError(f"{self.place(second)}: duplicate {describe(second)}, also in row {self.body.rows[first]}")

    def take(self, keep: Bools) -> "Table":
        return replace(self, body=self.body.take(keep))


def find_table(sheet: Sheet, is_header: Callable[[list[str]], bool], options: ReadOptions) -> Table | None:
    """The table under the first row that `is_header` accepts."""
    at = next((at for at, row in enumerate(sheet.head()) if is_header(row)), None)
    return None if at is None else table_under(sheet, at, options)


def named(*groups: Sequence[str]) -> Callable[[list[str]], bool]:
    """Accepts a header that has one name from each group."""
    return lambda row: all({key(cell) for cell in row} & set(map(key, group)) for group in groups)


def table_under(sheet: Sheet, at: int, options: ReadOptions) -> Table:
    """The table whose header is row `at`, without blank rows, comments, repeated headers and footers."""
    *titles, header = sheet.cells(0, at + 1)
    filled = np.zeros(len(sheet.rows), np.int32)
    for column in sheet.columns:
        filled += ~is_empty(column)
    keep = filled > 0
    keep[: at + 1] = False
    units = (sheet.cells(at + 1, at + 2) or [[]])[0]
    if any(units) and all(map(_UNIT.fullmatch, filter(None, units))):
        note(Kind.SKIPPED, sheet.source, f"row {sheet.rows[at + 1]} was read as the header's units")
        keep[at + 1] = False
    else:
        units = [""] * len(header)
    first = next(place for place, name in enumerate(header) if name)
    aside = keep & flags(pc.starts_with(sheet.columns[0], "#"))
    if aside.any():
        aside &= flags(pc.starts_with(sheet.columns[0], "# ")) | (filled == 1)
    for row in np.flatnonzero(keep & flags(pc.equal(sheet.columns[first], header[first]))).tolist():
        aside[row] = sheet.cells(row, row + 1)[0] == header
    last = len(keep) - int(keep[::-1].argmax())
    for row in (row for row in range(last - 1, max(last - HEAD_ROWS, 0), -1) if keep[row]):
        lead = next(cell for cell in sheet.cells(row, row + 1)[0] if cell)
        prose = (
            filled[row] == 1
            and re.search(r"[^\W\d]{3}.*\s|\s.*[^\W\d]{3}", lead)
            and not re.fullmatch(r"\w+ \d{4}", lead)
        )
        if not (prose or (_FOOTER.match(lead) and _stands_apart(sheet, row, filled, keep))):
            break
        aside[row] = True
    if aside.any():
        note(
            Kind.SKIPPED,
            sheet.source,
            f"left out as footers, comments or repeated headers: row {listed(sheet.rows[aside])}",
        )
    keep &= ~aside
    cut_row = None
    if sheet.widths is not None:
        width = sheet.widths[at]
        for column in sheet.columns[width:]:
            spilt = keep & ~is_empty(column)
            if spilt.any():
                raise InputError(
                    f"{sheet.source}, row {sheet.rows[spilt.argmax()]}: more fields than the header's {width}; "
                    f"a value that holds '{sheet.separator}' needs quotes"
                )
        last_named = max(place for place, name in enumerate(header) if name)
        if keep[-1] and sheet.widths[-1] <= last_named and (sheet.widths[:-1][keep[:-1]] > sheet.widths[-1]).all():
            cut_row, keep[-1] = int(sheet.rows[-1]), False
    if not keep.any():
        raise InputError(f"{sheet.source}: no data under the header in row {sheet.rows[at]}")
    return Table(sheet.take(keep), header, [row for row in titles if any(row)], options, units, cut_row)


def _stands_apart(sheet: Sheet, row: int, filled: Ints, keep: Bools) -> bool:
    """A series or obligor may be called "Total" or "Source": a footer is not a full row with a date of its own."""
    dated = any(
        re.search(r"\d{4}\W?[Qq-]\d|\d[/.-]\d\d?[/.-]\d|[Qq]\d\W?\d{4}", c) for c in sheet.cells(row, row + 1)[0]
    )
    return not dated or filled[row] < np.median(filled[keep])


def whole(table: Table) -> Table:
    if table.cut_row:
        raise InputError(f"{table.source}, row {table.cut_row}: the last row is cut short; the file is incomplete")
    return table
