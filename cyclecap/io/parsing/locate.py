"""Finding the table that stands among a sheet's titles and footers, with the meaning that its user gives it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cyclecap.arrays import Bools, Ints
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.io.parsing.options import IGNORE, ReadOptions, key, names_of
from cyclecap.io.parsing.sheet import HEAD_ROWS, Sheet, Table, flags, is_empty
from cyclecap.io.parsing.usage import new_usage
from cyclecap.notes import Kind, note

_UNIT = re.compile(
    r"[(\[]?([-–%$€£]+|in %|per ?cent|pct|bps?|fraction|[$€£]? ?(m|mn|bn|k|'?000s?)|usd|eur|gbp|years?|date|text"
    r"|units?:?)[)\]]?",
    re.IGNORECASE,
)
_FOOTER = re.compile(
    r"(#|\*|©|```|(grand )?totals?\b|sum\b|average\b|mean\b|sources?\b|notes?\b|end of|generated|exported"
    r"|(fontes?|fonti|fuentes?|quellen?|bron|källa|źródło|notas?|anmerkung\w*) ?(:|$))",
    re.IGNORECASE,
)
_AMOUNT_LABEL = re.compile(
    r"(total|average) .*\b(loans|balances?|receivables|outstandings?|\w+.offs|recoveries|losses)\b", re.IGNORECASE
)
_PLACE = r"#([1-9]\d*)"


def stated_header(sheet: Sheet, options: ReadOptions) -> int | None:
    """The place of the header row, if the user gives its number or names columns that a row has."""
    if options.header_row is not None:
        places = np.flatnonzero(sheet.rows == options.header_row)
        if not len(places) or not any(sheet.cells(places[0], places[0] + 1)[0]):
            raise InputError(f"{sheet.source}: --header-row names row {options.header_row}, which is empty")
        return int(places[0])
    names = [name for columns in options.roles.values() for name in columns] + list(options.where)
    if wanted := {key(name) for name in names if not re.fullmatch(_PLACE, name)}:
        return next((at for at, row in enumerate(sheet.head()) if wanted <= set(map(key, row))), None)
    return None


def _column(source: str, header: list[str], name: str) -> int:
    if name not in header and (place := re.fullmatch(_PLACE, name)) and int(place[1]) <= len(header):
        return int(place[1]) - 1
    found = [at for at, cell in enumerate(header) if cell == name]
    found = found or [at for at, cell in enumerate(header) if key(name) and key(cell) == key(name)]
    if not found:
        raise InputError(f"{source}: no column '{name}'; {suggest(name, filter(None, header))}")
    if len(found) > 1:
        raise InputError(f"{source}: the header has '{name}' twice; name one by its place, as #{found[0] + 1}")
    return found[0]


def with_meaning(table: Table) -> Table:
    """A table with the roles that its options give, and only the columns and rows that they keep."""
    source, header, options = table.source, table.header, table.options
    usage = new_usage(source, list(header))
    for name, text in options.where.items():
        at = _column(source, header, name)
        if not (wanted := flags(pc.equal(table.body.columns[at], text))).any():
            raise InputError(f"{source}: no row has '{text}' under '{name}'; {suggest(text, table.coded(at)[1][:200])}")
        note(Kind.READ, source, f"only the {wanted.sum():,} of {len(table):,} rows with {name} = {text} are read")
        table, usage.uses[at] = table.take(wanted), ("the choice of rows", "")
    roles = {role: [_column(source, header, name) for name in names] for role, names in options.roles.items()}
    ignored = set(roles.pop(IGNORE, ()))
    taken = [*ignored, *(at for columns in roles.values() for at in columns)]
    if twice := [at for at in taken if taken.count(at) > 1]:
        raise InputError(f"{source}: --column gives '{header[twice[0]]}' more than one role")
    if ignored:
        blank = pa.chunked_array([pa.repeat("", len(table))])
        body = replace(table.body, columns=[blank if at in ignored else c for at, c in enumerate(table.body.columns)])
        table = replace(table, body=body, header=["" if at in ignored else name for at, name in enumerate(header)])
    return replace(table, roles=roles, usage=usage)


def find_table(sheet: Sheet, is_header: Callable[[list[str]], bool], options: ReadOptions) -> Table | None:
    """The table under the `stated_header`, or else the first row that `is_header` accepts with the user's roles."""
    at, roles = stated_header(sheet, options), [name for role in options.columns for name in names_of(role)]
    if at is None:
        rows = (at for at, row in enumerate(sheet.head()) if any(row) and is_header([*row, *roles]))
        at = next(rows, None)
    return None if at is None else table_under(sheet, at, options)


def named(*groups: Sequence[str]) -> Callable[[list[str]], bool]:
    """Accepts a header that has one name from each group."""
    return lambda row: all({key(cell) for cell in row} & set(map(key, group)) for group in groups)


def table_under(sheet: Sheet, at: int, options: ReadOptions) -> Table:
    """`rows_under`, `with_meaning`."""
    return with_meaning(rows_under(sheet, at, options))


def rows_under(sheet: Sheet, at: int, options: ReadOptions, rows_are_series: bool = False) -> Table:
    """The table whose header is row `at`, without blank rows, comments, repeated headers and footers.

    Where `rows_are_series`, a last row such as "Average loans" is one of them, and no footer.
    """
    *titles, header = sheet.cells(0, at + 1)
    filled = sheet.filled(2)
    keep = filled > 0
    keep[: at + 1] = False
    if options.last_row is not None:
        keep &= sheet.rows <= options.last_row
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
    footers = []
    last = len(keep) - int(keep[::-1].argmax())
    for row in (row for row in range(last - 1, max(last - HEAD_ROWS, 0), -1) if keep[row]):
        lead = next(cell for cell in sheet.cells(row, row + 1)[0] if cell)
        prose = (
            filled[row] == 1
            and re.search(r"[^\W\d]{3}.*\s|\s.*[^\W\d]{3}", lead)
            and not re.fullmatch(r"\w+ \d{4}", lead)
        )
        is_labelled = _FOOTER.match(lead) and not (rows_are_series and _AMOUNT_LABEL.match(lead))
        if not (prose or (is_labelled and _stands_apart(sheet, row, filled, keep))):
            break
        aside[row] = True
        footers.append(" ".join(filter(None, sheet.cells(row, row + 1)[0][:50])))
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
    return Table(
        sheet.take(keep), header, [row for row in titles if any(row)], options, units, cut_row, footers=footers
    )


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
