"""Finding a table whose columns are known by name, however it is laid out.

It takes the layouts that a table of rates does: periods across the top, in two columns, or under section rows.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from cyclecap.exceptions import listed
from cyclecap.io.parsing.dates import is_period
from cyclecap.io.parsing.locate import rows_under, stated_header, with_meaning
from cyclecap.io.parsing.numbers import is_number
from cyclecap.io.parsing.options import ReadOptions, key, names_of
from cyclecap.io.parsing.period_table import PERIOD_KEYS, is_across, turned
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.parsing.statements import without_statements
from cyclecap.notes import Kind, note

IsHeader = Callable[[list[str]], bool]
SECTION = "section"
_LABEL_COLUMNS = 3
_MOST_SECTIONS = 10_000


def find_laid_out(sheet: Sheet, is_header: IsHeader, options: ReadOptions) -> Table | None:
    """The table whose header `is_header` accepts, be that a row or a column of labels beside periods.

    A header is also tried without the scale or unit that it states.
    """
    roles = [name for role in options.columns for name in names_of(role)]

    def accepts(names: list[str]) -> bool:
        return is_header([*names, *map(without_statements, names[:200]), *roles])

    head, stated = sheet.head(), stated_header(sheet, options)
    for at in range(len(head)) if stated is None else [stated]:
        row = sheet.cells(at, at + 1)[0] if stated is not None else head[at]
        is_labelled_as_periods = bool(row) and key(row[0]) in PERIOD_KEYS and "period" not in options.columns
        if is_across(row[:50], least=1 if is_labelled_as_periods else 2):
            undated = [column for column, name in enumerate(row) if not is_period(name)][:_LABEL_COLUMNS]
            labels = ([below[column] for below in head[at:]] for column in undated)
            if any(accepts(["period", *column]) for column in labels):
                return turned(sheet, at, options)
        if stated is not None or (any(row) and accepts(row)):
            return with_meaning(_without_sections(rows_under(sheet, at, options)))
    return None


def _without_sections(table: Table) -> Table:
    """Without the rows that hold a heading alone. Each row gets the heading above it, in a column SECTION."""
    lone = np.flatnonzero(table.body.filled(2) == 1)
    if not 0 < len(lone) <= _MOST_SECTIONS or len(lone) == len(table):
        return table
    texts = {row: "".join(table.body.cells(row, row + 1)[0]) for row in lone.tolist()}
    headings = {row: text for row, text in texts.items() if not (is_number(text) or is_period(text) or len(text) < 3)}
    if not headings:
        return table
    note(Kind.SKIPPED, table.source, f"read as headings of sections: row {listed(table.body.rows[list(headings)], 12)}")
    is_heading = np.isin(np.arange(len(table)), list(headings))
    above = pa.array(["", *headings.values()]).take(is_heading.cumsum())
    return table.with_column(SECTION, above).take(~is_heading)
