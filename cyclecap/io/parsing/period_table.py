"""Finding a table of periods in a sheet: periods down the side or across the top, in one column or two."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cyclecap.arrays import Ints
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.dates import is_period, month_of, read_periods
from cyclecap.io.parsing.files import File, load, sheets, table_among
from cyclecap.io.parsing.locate import rows_under, stated_header, table_under, whole, with_meaning
from cyclecap.io.parsing.numbers import is_number, is_numeric
from cyclecap.io.parsing.options import IGNORE, ReadOptions, key
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.notes import Kind, note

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
PERIOD_KEYS = set(map(key, _PERIOD_NAMES))
_PART_NAMES = ("quarter", "qtr", "q", "month")
_BARE_QUARTER = re.compile(r"(?:Q|T|Qtr) ?([1-4])", re.IGNORECASE)
# The labels of rows that sum up a table, that say where it is from, or that describe its columns.
_SUMMARY = re.compile(
    r"(weighted |simple |long.\w+ )?(mean|median|average|avg|min(imum)?|max(imum)?|st(andard|d)?\.? ?dev\w*|sd|std"
    r"|total|sum|count|range|latest)\b",
    re.IGNORECASE,
)
_METADATA = re.compile(
    r".*\b(unit\w*|unidad\w*|einheit|fre[qc]u\w*|multipli\w+|decimal\w*|scale|currency|source|fuente|fonte|quelle"
    r"|descri\w+|observations|series (id|code|number)|seasonal\w*|(last )?update\w*|release|notes?)\b",
    re.IGNORECASE,
)
_WHOLE_YEAR = r"(?i)(FY|full year) ?\d{2,4}"
_FISCAL = r"(?i)fiscal|financial[ _]year|(?<![a-z])fy(?![a-z])"
_KIND_OF_AMOUNT = re.compile(r"(?i)\b(balances?|loans|outstandings?|(charge|write).?offs?|losses|recoveries)\b")
_LEAST_ACROSS = 4  # periods in a row, for it to be a header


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
    table, column, part = with_periods(table)
    per_year, numbers = read_periods(table, column)
    given = {at for columns in table.roles.values() for at in columns}
    timely = {at for at, name in enumerate(table.header) if key(name) in {*PERIOD_KEYS, *_PART_NAMES}} - given
    return Panel(table, per_year, numbers, [at for at in range(len(table.header)) if at not in {column, part, *timely}])


def with_periods(table: Table) -> tuple[Table, int, int | None]:
    """The table without its asides, and with a whole period in each row of one column.

    Returns:
        That table; the column; and that of the quarters or months, if they stood apart from their years.
    """
    column, part = _period_columns(table)
    table = _with_whole_periods(_without_asides(table, column, part), column, part)
    table.use(column, "period")
    if part is not None:
        table.use(part, "period", "its place in the year")
    return table, column, part


def _is_part_of_year(text: str) -> bool:
    return bool(_BARE_QUARTER.fullmatch(text) or (text.rstrip(".").isalpha() and month_of(text)))


def _period_columns(table: Table) -> tuple[int, int | None]:
    """The column of periods; or that of years, and that of their quarters or months."""

    def holds_mostly(at: int, test: Callable[[str], bool]) -> bool:
        start, later = (table.body.columns[at][first : first + 9].to_pylist() for first in (0, len(table) // 2))
        return any(2 * sum(map(test, cells)) > len(cells) for cells in (start, later))

    if given := table.given("period"):
        if len(given) > 2:
            raise InputError(f"{table.source}: a period takes one column, or a year's and then a quarter's or month's")
        return given[0], given[1] if given[1:] else None
    year, part = table.peek("year"), table.peek(*_PART_NAMES)
    if year is not None and part is not None and not holds_mostly(part, is_period):
        return year, part
    by_name = [at for name in _PERIOD_NAMES if (at := table.peek(name)) is not None]
    candidates = [*by_name, *range(min(len(table.header), 50))]
    for at in range(min(len(table.header) - 1, 3)):
        is_year = re.fullmatch(r"[12]\d{3}(\.0)?", table.body.columns[at][0].as_py())
        if is_year and holds_mostly(at + 1, _is_part_of_year):
            return at, at + 1
    has_periods = (at for at in candidates if holds_mostly(at, lambda text: is_period(text) or _is_part_of_year(text)))
    return next(has_periods, candidates[0]), None


def _without_asides(table: Table, column: int, part: int | None) -> Table:
    """Without rows that have no period and hold no data. Those above the data go on describing their columns."""
    codes, texts = table.coded(column)
    odd = np.array([not (is_period(text) or _is_part_of_year(text)) for text in texts])[codes]
    if part is not None:
        odd &= ~table.empty(column) | table.empty(part)
    whole_years = np.array([bool(re.fullmatch(_WHOLE_YEAR, text)) for text in texts])[codes]
    whole_years &= whole_years.mean() <= 0.25  # the sums among quarters or months
    odd |= whole_years
    rows, first = np.flatnonzero(odd), int(odd.argmin())
    if odd.all() or len(rows) > 200:
        return table
    aside, units = np.zeros(len(table), bool), table.units
    for row in rows.tolist():
        cells = table.body.cells(row, row + 1)[0]
        label, has_figures = cells[column], any(is_number(cell) for at, cell in enumerate(cells) if at != column)
        is_labelled = _METADATA.match(label) if row < first else _SUMMARY.match(label)
        aside[row] = bool(is_labelled) or whole_years[row] or not (has_figures or re.fullmatch(r"\S*\d\S*", label))
        if aside[row] and row < first:
            units = [f"{said} {cell}".strip() for said, cell in zip(units, cells, strict=True)]
    if aside.any():
        places = listed(table.body.rows[aside], 12)
        note(Kind.SKIPPED, table.source, f"left out as descriptions, labels, summaries or sources: row {places}")
    return replace(table.take(~aside), units=units) if aside.any() else table


def _are_fiscal(table: Table, column: int, part: int | None) -> bool:
    """Whether years that stand apart from their quarters or months are fiscal ones."""
    headers = f"{table.header[column]} {'' if part is None else table.header[part]}"
    if re.search(_FISCAL, headers):
        return True
    if table.options.year_starts in (None, 1):
        return False
    if not (is_stated := bool(re.search(_FISCAL, table.title))):
        note(Kind.ASSUMED, table.source, "its years are read as calendar ones; head them 'Fiscal year' if they are not")
    return is_stated


def _first_month(table: Table) -> int:
    if table.options.year_starts is None:
        raise InputError(f"{table.source}: its years are fiscal; give the year's first month as --year-starts")
    return table.options.year_starts


def _with_whole_periods(table: Table, column: int, part: int | None) -> Table:
    """With a year in each period, where it is in a column of its own or is given only on the year's first row."""
    if part is None and not any(map(_is_part_of_year, table.coded(column)[1])):
        return table
    if part is None:
        split = [re.fullmatch(r"([12]\d{3})?\W*(.*)", text, re.DOTALL) for text in table.text(column)]
        pairs = [(match[1] or "", match[2]) for match in split if match]
    else:
        pairs = list(zip(table.text(column), table.text(part), strict=True))
    are_months = (part is not None and key(table.header[part]) == "month") or any(
        month_of(text) for _, text in pairs[:4]
    )
    are_months |= part is not None and any(text in ("10", "11", "12") for _, text in pairs[:24])
    is_fiscal = _are_fiscal(table, column, part)
    labels, year = [], ""
    for given, text in pairs:
        year, text = given.removesuffix(".0") or year, text.removesuffix(".0")
        place = str(month_of(text) or re.sub(r"(?i)^(Qtr|[QTM]) ?", "", text))
        if are_months:
            is_in_year_before = is_fiscal and (year + place).isdigit() and 1 < _first_month(table) <= int(place)
            labels.append(f"{int(year) - 1 if is_in_year_before else year}-{place.zfill(2)}")
        else:
            labels.append(f"{'FY' * is_fiscal}{year}Q{place}")
    columns = [*table.body.columns[:column], pa.chunked_array([labels]), *table.body.columns[column + 1 :]]
    joined = replace(table, body=replace(table.body, columns=columns))
    if (borrowed := np.array([not given for given, _ in pairs])).any():
        steps = np.diff(read_periods(joined, column)[1], prepend=0)
        usual = np.median(steps[borrowed])
        cause = "has no year, and does not follow on from the row above; give each row its year"
        table.refuse(borrowed & (steps != usual), column if part is None else part, cause)
        note(Kind.ASSUMED, table.source, "a row without a year takes the year above it")
    return joined


def is_across(row: list[str], least: int = _LEAST_ACROSS) -> bool:
    """Whether a row is a header of periods, with cells for labels and no other number."""
    cells = [cell for cell in row if cell]
    dated = [cell for cell in cells if is_period(cell)]
    if row and not is_period(row[0]) and not is_number(row[0]) and len(dated) >= max(len(cells) - 1, least):
        return True
    has_figures = any(is_number(cell) for cell in cells if not is_period(cell))
    return len(row) > len(dated) == len(set(dated)) >= least and not has_figures and _are_in_step(dated)


def _are_in_step(dated: list[str]) -> bool:
    """Amounts can look like years or like a spreadsheet's dates, but do not then rise or fall by equal steps."""
    if not all(map(str.isdigit, dated)) or len(dated[0]) in (6, 8):
        return True
    return set(np.diff(list(map(int, dated))).tolist()) in ({1}, {-1})


def _locate(sheet: Sheet, options: ReadOptions) -> Table | None:
    if (stated := stated_header(sheet, options)) is not None:
        runs_across = "period" not in options.columns and is_across(sheet.cells(stated, stated + 1)[0][:50], least=2)
        return turned(sheet, stated, options) if runs_across else table_under(sheet, stated, options)
    head = [row[:50] for row in sheet.head()]
    for at, row in enumerate(head):
        if is_across(row) and not any(PERIOD_KEYS & set(map(key, r)) for r in head[:at]):
            return turned(sheet, at, options)
        cells = [cell for cell in row if cell]
        periods = [is_period(cell) for cell in cells]
        if any(periods) and any(is_number(cell) for place, cell in enumerate(cells) if place != periods.index(True)):
            dated = [any(is_period(c) or _is_part_of_year(c) for c in later) for later in head[at + 1 : at + 4]]
            is_under_years = any("year" in map(key, earlier) for earlier in head[:at])
            if sum(dated) >= min(2, len(head) - at - 1) or is_under_years:  # and not a title that holds a date
                return _under_header(sheet, head, at, options)
    return None


def _under_header(sheet: Sheet, head: list[list[str]], first: int, options: ReadOptions) -> Table:
    column = next(at for at, cell in enumerate(head[first]) if is_period(cell))
    above = [at for at in range(first) if sum(map(bool, head[at])) and not is_period(head[at][column])]
    if not above:
        raise InputError(f"{sheet.source}, row {sheet.rows[first]}: no header row names the columns")
    at = next((at for at in reversed(above) if PERIOD_KEYS & set(map(key, head[at]))), None)
    if at is None:
        full = [at for at in reversed(above) if head[at][column] and sum(map(bool, head[at])) > 1]
        names_columns = (at for at in full if not _METADATA.match(head[at][column]))
        at = next(names_columns, full[0]) if full else above[-1]
        if full and not all(row in full for row in range(at, full[0])):  # a title, which stands apart
            at = full[0]
    return with_meaning(_with_groups(rows_under(sheet, at, options)))


def _with_groups(table: Table) -> Table:
    """Where a header repeats its names under a row of merged cells, each column takes its group's name too."""
    names = [name for name in table.header if name]
    if len(set(names)) == len(names) or not table.titles:
        return table
    group, header = "", []
    for above, name in zip(table.titles[-1], table.header, strict=True):
        group = above or group
        header.append(f"{group} {name}".strip() if names.count(name) > 1 else name)
    if len(set(filter(None, header))) < len(names):
        return table
    return replace(table, header=header, titles=table.titles[:-1])


def turned(sheet: Sheet, at: int, options: ReadOptions) -> Table:
    """The table whose periods run across row `at`, with them down the side. Its rows' labels become its header."""
    of_labels = {role: names for role, names in options.columns.items() if role == "series"}
    ignored = [name for name in options.roles.get(IGNORE, ()) if name in sheet.cells(at, at + 1)[0]]
    of_header = replace(options, columns=of_labels | {IGNORE: ignored})
    table = whole(with_meaning(rows_under(sheet, at, of_header, rows_are_series=True)))
    dated = [column for column, name in enumerate(table.header) if is_period(name)]
    labels = [column for column in range(len(table.header)) if column not in dated and not is_numeric(table, column)]
    if not table.given("series") and (in_blocks := _named_by_blocks(table, labels, dated)) is not None:
        table, naming, names = in_blocks
    else:
        naming = table.given("series") or _naming_columns(table, labels)
        names = [" / ".join(parts) for parts in zip(*map(table.text, naming), strict=True)]
    for column in naming:
        table.use(column, "series")
    for column in dated:
        table.use(column, "period")
    rows = [["period", *names], *([table.header[column], *table.text(column)] for column in dated)]
    on_its_side = Sheet.from_rows(f"{table.source} (periods across, so rows count its columns)", rows, table.body.name)
    of_rows = {role: [name for name in given if name not in ignored] for role, given in options.roles.items()}
    of_rows.pop("series", None)
    rest = replace(options, header_row=None, last_row=None, where={}, columns=of_rows)
    found = table_under(replace(on_its_side, separator=table.body.separator), 0, rest)
    corner = [table.header[column] for column in naming]  # which often states the unit
    described = [" ".join(cells) for cells in zip(names, *map(table.text, labels), strict=True)]
    return replace(found, titles=[*table.titles, corner], units=["", *described], footers=table.footers)


def _named_by_blocks(table: Table, labels: list[int], dated: list[int]) -> tuple[Table, list[int], list[str]] | None:
    """Where the same labels recur in blocks headed by a kind of amount: the rows of figures, each with its heading."""
    is_heading = np.all([table.empty(column) for column in dated], axis=0)
    for column in labels if is_heading.any() else ():
        texts, heading, names = table.text(column), table.header[column], []
        headings = [text for text, stands_alone in zip(texts, is_heading, strict=True) if stands_alone]
        if len(set(texts)) == len(texts) or not all(map(_KIND_OF_AMOUNT.search, headings)):
            continue
        for text, stands_alone in zip(texts, is_heading, strict=True):
            if stands_alone:
                heading = text
                continue
            says_what_it_is = _KIND_OF_AMOUNT.search(text) and texts.count(text) == 1
            names.append(text if says_what_it_is else f"{text} {heading}")
        if len(set(names)) == len(names):
            return table.take(~is_heading), [column], names
    return None


def names_first(table: Table, columns: list[int]) -> list[int]:
    """Columns of labels, with those headed as names before those that may be codes."""
    return sorted(columns, key=lambda column: "name" not in table.header[column].lower())


def _naming_columns(table: Table, labels: list[int]) -> list[int]:
    """The first column of labels that tells the rows apart; or else all of those that vary."""
    if (
        not any(table.header[column] for column in labels if column)
        and not is_period(table.header[0])
        and any(table.text(0))
    ):
        return [0]  # any others have no header, and are remarks
    distinct = {column: set(table.text(column)) for column in names_first(table, labels)}
    alone = [column for column, texts in distinct.items() if len(texts - {""}) == len(table)]
    if not (found := alone[:1] or [column for column in labels if len(distinct[column]) > 1] or labels[:1]):
        raise InputError(f"{table.source}: no column names its rows; give it with --column series=HEADER")
    return found
