"""Finding a table of periods in a sheet: periods down the side or across the top, in one column or two."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cyclecap.arrays import Ints
from cyclecap.exceptions import InputError
from cyclecap.sources.dates import is_period, read_periods
from cyclecap.sources.files import File, load, sheets, table_among
from cyclecap.sources.numbers import is_number
from cyclecap.sources.sheet import ReadOptions, Sheet, Table, key, table_under, whole

_PERIOD_NAMES = (
    "period",
    "time period",
    "observation_date",
    "quarter",
    "date",
    "repdte",
    "report date",
    "month",
    "year",
)


@dataclass(frozen=True)
class Panel:
    table: Table
    per_year: int
    numbers: Ints  # each row's period number
    others: list[int]  # the columns that are not about time


def read_panel(file: File, options: ReadOptions) -> Panel:
    """The file's one table of periods and numbers."""
    raw = load(file)
    return panel_among(sheets(raw, options), raw.name, options)


def panel_among(found: list[Sheet], source: str, options: ReadOptions) -> Panel:
    """As `read_panel`, for the sheets already read from the file named `source`."""
    table = whole(table_among(found, source, lambda sheet: _locate(sheet, options), "table of periods and numbers"))
    year, part = table.find("year"), table.find("quarter", "qtr", "q", "month")
    timely = {at for at, name in enumerate(table.header) if key(name) in {*map(key, _PERIOD_NAMES), "qtr", "q"}}
    if year is not None and part is not None and not is_period(table.text(part)[0]):
        joint = "-" if key(table.header[part]) == "month" else "Q"
        pairs = zip(table.text(year), table.text(part), strict=True)
        columns = list(table.body.columns)
        columns[year] = pa.chunked_array(
            [[f"{y}{joint}{re.sub('^[Qq]', '', p).zfill(2 if joint == '-' else 1)}" for y, p in pairs]]
        )
        table, column = replace(table, body=replace(table.body, columns=columns)), year
    else:
        by_name = [at for name in _PERIOD_NAMES if (at := table.find(name)) is not None]
        candidates = [*by_name, *range(min(len(table.header), 50))]
        column = next(
            (
                at
                for at in candidates
                if 2 * sum(map(is_period, table.body.columns[at][:9].to_pylist())) > min(len(table), 9)
            ),
            candidates[0],
        )
    per_year, numbers = read_periods(table, column)
    return Panel(table, per_year, numbers, [at for at in range(len(table.header)) if at != column and at not in timely])


def _locate(sheet: Sheet, options: ReadOptions) -> Table | None:
    head = [row[:50] for row in sheet.head()]
    names = set(map(key, _PERIOD_NAMES))
    for at, row in enumerate(head):
        cells = [cell for cell in row if cell]
        periods = [is_period(cell) for cell in cells]
        label_first = bool(row) and not is_period(row[0]) and not is_number(row[0])
        if label_first and len(cells) > 4 and all(periods[1:]) and not any(names & set(map(key, r)) for r in head[:at]):
            return table_under(_transposed(table_under(sheet, at, options)), 0, options)
        if any(periods) and any(is_number(cell) for place, cell in enumerate(cells) if place != periods.index(True)):
            if sum(any(map(is_period, later)) for later in head[at + 1 : at + 4]) < min(2, len(head) - at - 1):
                continue  # a title that holds a date
            return _under_header(sheet, head, at, options, names)
    return None


def _under_header(sheet: Sheet, head: list[list[str]], first: int, options: ReadOptions, names: set[str]) -> Table:
    column = next(at for at, cell in enumerate(head[first]) if is_period(cell))
    above = [at for at in range(first) if sum(map(bool, head[at])) and not is_period(head[at][column])]
    if not above:
        raise InputError(f"{sheet.source}, row {sheet.rows[first]}: no header row names the columns")
    at = next((at for at in reversed(above) if names & set(map(key, head[at]))), None)
    if at is None:
        at = next((at for at in reversed(above) if head[at][column] and sum(map(bool, head[at])) > 1), above[-1])
    return table_under(sheet, at, options)


def _transposed(table: Table) -> Sheet:
    rows = [["period", *table.text(0)]]
    rows += [[name, *table.text(at)] for at, name in enumerate(whole(table).header) if at and is_period(name)]
    sheet = Sheet.from_rows(f"{table.source} (periods across, so rows count its columns)", rows, table.body.name)
    return replace(sheet, separator=table.body.separator, rows=np.arange(1, len(rows) + 1))
