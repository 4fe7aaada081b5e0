"""Macroeconomic scenarios and histories: the Federal Reserve's files as published, or a user's own path."""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cyclecap import periods
from cyclecap.arrays import Bools, Floats, Ints
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.io.parsing.dates import read_periods
from cyclecap.io.parsing.files import File, one_table, sheets
from cyclecap.io.parsing.layout import SECTION, find_laid_out
from cyclecap.io.parsing.locate import whole
from cyclecap.io.parsing.numbers import read_numbers
from cyclecap.io.parsing.options import ReadOptions, key
from cyclecap.io.parsing.period_table import PERIOD_KEYS, with_periods
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.parsing.usage import reader
from cyclecap.notes import Kind, collect_notes, note

# Each variable's names in a header. The Federal Reserve's is second.
_NAMES = {
    "unemployment": ("unemployment", "Unemployment rate", "UNRATE"),
    "house_prices": ("house_prices", "House Price Index", "house_price", "home_prices", "HPI"),
    "commercial_property_prices": (
        "commercial_property_prices",
        "Commercial Real Estate Price Index",
        "commercial_real_estate_prices",
        "cre_prices",
        "cre_price_index",
    ),
}
VARIABLES = tuple(_NAMES)
_DATES = ("quarter", "date", "period", "observation_date", "year")
_LABELS = ("scenario", "scenario_name", SECTION)
_HISTORY_LABEL = re.compile(
    r"(?i)\W*(actuals?|history|historic(al)?|past|observed|reali[sz]ed|start(ing)?|jump.?off)"
    r"([\W_]+(quarters?|years?|data|values?|levels?|point))?\W*$"
)
_COUNT = re.compile(r"(?i)(?:P?Q ?)?\d{1,2}(?:[.,]0+)?")
_UNIT_IN_HEADER = re.compile(r"\s*[(\[](level|index|%|percent)[)\]]$|[\s_](pct|percent)$", re.IGNORECASE)
_HIGHEST_UNEMPLOYMENT = 50


@dataclass(frozen=True)
class MacroPath:
    """The economy in consecutive quarters.

    Attributes:
        name: The file or scenario, for messages.
        first: The first quarter, as year × 4 + its place in the year; None where quarters are only counted.
        levels: (quarters, VARIABLES): unemployment in percent, and the two price indices. NaN for a missing variable.
        before: The levels in the quarter before the first, where the source gives them.
        label: What the source calls its scenario, if anything.
        assumes_start: Whether the first of its yearly rows was taken for the starting levels, unmarked.
    """

    name: str
    first: int | None
    levels: Floats
    before: Floats | None = None
    label: str = ""
    assumes_start: bool = False


@dataclass(frozen=True)
class MacroHistory:
    """What the economy did. The attributes are as in `MacroPath`, but it is dated and has every variable."""

    name: str
    first: int
    levels: Floats

    @property
    def last(self) -> int:
        return self.first + len(self.levels) - 1

    def at(self, quarter: int) -> Floats:
        """The levels in one of its quarters."""
        return self.levels[quarter - self.first]

    def until(self, quarter: int) -> "MacroHistory":
        """What was known at the end of a quarter."""
        return MacroHistory(self.name, self.first, self.levels[: quarter - self.first + 1])

    def after(self, quarter: int, count: int) -> Floats:
        """The levels in the quarters that followed one; fewer than `count` where the history ends."""
        return self.levels[quarter - self.first + 1 :][:count]


@reader
def read_scenario(file: File, *, options: ReadOptions | None = None, named: str | None = None) -> MacroPath:
    """A scenario: a column of quarters, and one for any of `VARIABLES`.

    Quarters are dates, or are counted from 1. Starting levels may be given in a row for quarter 0, or in rows whose
    scenario is "Actual" or "history". Rows may be years instead, and the first then gives the starting levels.

    Args:
        file: A table in any format that cyclecap reads.
        options: Settles an ambiguous file.
        named: The scenario to take from a file that holds several.
    """
    options = options or ReadOptions()
    by_label = {name: text for name, text in options.where.items() if key(name) in map(key, _LABELS)}
    named = next(iter(by_label.values()), named)  # which keeps the rows of history, as a filter would not
    where = {name: text for name, text in options.where.items() if name not in by_label}
    timed = _Timed.of(_table(file, replace(options, where=where)))
    labels, past = _labels(timed.table)
    source, names = timed.table.source, list(dict.fromkeys(labels[~past]))
    if past.all():
        raise InputError(f"{source}: holds only history; give it as --history, and name a scenario")
    if named is not None:
        if named not in names:
            raise InputError(f"{source}: holds no scenario '{named}'; {suggest(named, names)}")
        keep = past | (labels == named)
        timed, past, names = timed.take(keep), past[keep], [named]
    elif len(names) > 1:
        raise InputError(
            f"{source}: holds the scenarios {listed(map(repr, names))}; "
            f'choose one, as in --where "scenario={names[-1]}"'
        )
    table, dated, per_year, quarters = timed.table, timed.dated, timed.per_year, timed.numbers()
    order = _in_order(table, quarters, dated, per_year)
    assumes_start = per_year == 1 and dated and not past.any()
    if assumes_start or not dated:
        past = past | (quarters == (quarters.min() if dated else 0))
    if past.all() or (per_year == 1 and not past.any()):
        raise InputError(f"{table.source}: needs a row for the starting levels, and then a row for each later period")
    first = int(quarters[~past].min())
    table.refuse(past & (quarters > first), timed.column, "is marked as history, but follows the scenario")
    if not dated and first != 1:
        raise InputError(f"{table.source}: counted quarters must start at 0 or 1, not {first}")

    levels, columns = _levels(table)
    used = quarters >= first - 1
    for variable, column in columns.items():
        blank = np.isnan(levels[:, VARIABLES.index(variable)])
        if not blank[~past].all():
            table.refuse(blank & used, column, "is not a number; fill each quarter, or leave the whole column out")
    if np.isnan(levels[~past]).all():
        raise InputError(f"{table.source}: has no values for {listed(columns)}")
    in_time, earlier = levels[order], int(past.sum())
    before = in_time[earlier - 1] if earlier else None
    if per_year == 1:
        note(
            Kind.ASSUMED,
            table.source,
            "its years are taken as year-end levels, joined by straight lines, and the first as the start",
        )
        first, ahead = 4 * first, _by_quarter(in_time[earlier - 1 :])
    else:
        ahead = in_time[earlier:]
    return MacroPath(table.source, first if dated else None, ahead, before, names[0], assumes_start)


def _by_quarter(year_ends: Floats) -> Floats:
    """The levels in each quarter after the first of these."""
    known, wanted = 4 * np.arange(len(year_ends)), np.arange(1, 4 * len(year_ends) - 3)
    return np.column_stack([np.interp(wanted, known, levels) for levels in year_ends.T])


@reader
def read_economy(file: File, *, options: ReadOptions | None = None) -> MacroHistory:
    """A history: a column of dated quarters, and one for each of `VARIABLES`.

    Args:
        file: A table in any format that cyclecap reads. If it names scenarios, the rows of "Actual" or "history" count.
        options: Settles an ambiguous file.
    """
    timed = _Timed.of(_table(file, options or ReadOptions()))
    labels, past = _labels(timed.table)
    if (labels != "").any() and not past.all():
        source, scenarios = timed.table.source, listed(map(repr, dict.fromkeys(labels[~past])))
        if not past.any():
            raise InputError(f"{source}: holds the scenario {scenarios}, and no rows marked Actual or history")
        note(Kind.SKIPPED, source, f"the rows of {scenarios} are not history, and are left out")
        timed = timed.take(past)
    table, dated, per_year, quarters = timed.table, timed.dated, timed.per_year, timed.numbers()
    if not dated or per_year != 4:
        raise InputError(f"{table.place(0, timed.column)}: a history needs dates of quarters, such as 2007Q4")
    order = _in_order(table, quarters, dated, per_year)
    levels, columns = _levels(table)
    if missing := [variable for variable in VARIABLES if variable not in columns]:
        raise InputError(f"{table.source}: a history needs the column '{missing[0]}' or '{_NAMES[missing[0]][1]}'")

    complete = quarters[~np.isnan(levels).any(axis=1)]
    if not len(complete):
        raise InputError(f"{table.source}: no quarter has all of {listed(VARIABLES)}")
    inside = (quarters >= complete.min()) & (quarters <= complete.max())
    for place, variable in enumerate(VARIABLES):
        table.refuse(inside & np.isnan(levels[:, place]), columns[variable], "leaves a gap in the history")
    if not inside.all():
        left_out = [periods.label(4, int(quarter)) for quarter in np.sort(quarters[~inside])]
        note(Kind.SKIPPED, table.source, f"quarters at its ends lack a variable, and are left out: {listed(left_out)}")
    return MacroHistory(table.source, int(complete.min()), levels[order][inside[order]])


def _plain(text: str) -> str:
    """Without non-breaking spaces, full-width letters and the like."""
    return unicodedata.normalize("NFKC", text)


def _variable(heading: str) -> str | None:
    bare = key(_UNIT_IN_HEADER.sub("", _plain(heading)))
    return next((variable for variable, names in _NAMES.items() if bare in map(key, names)), None)


def _table(file: File, options: ReadOptions) -> Table:
    def is_header(row: list[str]) -> bool:
        return any(key(cell) in PERIOD_KEYS for cell in row) and any(map(_variable, row))

    def locate(sheet: Sheet) -> Table | None:
        return find_laid_out(sheet, is_header, options)

    wanted = f"table with a column 'quarter' or 'date' and any of {listed(VARIABLES)}"
    return whole(one_table(file, options, locate, wanted))


def _labels(table: Table) -> tuple[np.ndarray, Bools]:
    """Each row's scenario, or "" where the file names none; and whether that marks it as history."""
    column = table.find(*_LABELS)
    labels = [""] * len(table) if column is None else [_plain(text) for text in table.text(column)]
    is_section = column is not None and table.header[column] == SECTION
    if column is not None and any(labels) and not is_section:
        table.refuse(table.empty(column), column, "names no scenario, unlike other rows")
    is_past = [bool(_HISTORY_LABEL.match(label)) or (is_section and not label) for label in labels]
    return np.array(labels, object), np.array(is_past)


@dataclass(frozen=True)
class _Timed:
    """A table with the `column` of its periods, how many make a year, and whether they are `dated` or only counted."""

    table: Table
    column: int
    per_year: int
    dated: bool

    @classmethod
    def of(cls, table: Table) -> "_Timed":
        given, has_years = table.given("period"), table.peek("year") is not None and table.peek("quarter") is not None
        if len(given) < 2 and (given or not has_years) and (column := table.find(*_DATES)) is not None:
            is_count = np.array([bool(_COUNT.fullmatch(text)) for text in table.text(column)])
            if 2 * is_count.sum() > len(table):
                table.refuse(~is_count, column, "is not a count of quarters like the others")
                return cls(table, column, 1 if key(table.header[column]) == "year" else 4, dated=False)
        table, column, _ = with_periods(table)
        if (per_year := read_periods(table, column)[0]) == 12:
            raise InputError(f"{table.place(0, column)}: the rows are months, not quarters or years")
        return cls(table, column, per_year, dated=True)

    def take(self, keep: Bools) -> "_Timed":
        return replace(self, table=self.table.take(keep))

    def numbers(self) -> Ints:
        """Each row's period, or its count."""
        if self.dated:
            return read_periods(self.table, self.column)[1]
        return np.array([int(re.findall(r"\d+", text)[0]) for text in self.table.text(self.column)])


def _in_order(table: Table, quarters: Ints, dated: bool, per_year: int) -> Ints:
    """The rows in order of time. Refuses a quarter that is repeated or missing."""

    def spelt(quarter: int) -> str:
        return f"{'year' if per_year == 1 else 'quarter'} {periods.label(per_year, quarter) if dated else quarter}"

    table.refuse_repeats(quarters, lambda row: spelt(int(quarters[row])))
    order = np.argsort(quarters)
    jumps = np.flatnonzero(np.diff(quarters[order]) > 1)
    if len(jumps):
        before, after = order[jumps[0]], order[jumps[0] + 1]
        raise InputError(f"{table.place(after)}: {spelt(int(quarters[before]) + 1)} is missing before this row")
    return order


def _levels(table: Table) -> tuple[Floats, dict[str, int]]:
    """The (rows, VARIABLES) values, and the column of each variable that the file has."""
    given = {variable: places[0] for variable in VARIABLES if (places := table.given(*_NAMES[variable]))}
    columns = dict(given)
    for column, heading in enumerate(table.header):
        if (variable := _variable(heading)) is None or variable in given or column in given.values():
            continue
        if columns.setdefault(variable, column) != column:
            raise InputError(
                f"{table.source}: '{table.header[columns[variable]]}' and '{heading}' are one variable; choose one, "
                f'as in --column "{variable}={heading}"'
            )
    if not columns:
        raise InputError(
            f"{table.source}: has none of {listed(VARIABLES)}; name each, as in --column unemployment=HEADER"
        )
    for variable, column in columns.items():
        table.use(column, variable)
    used = set(table.usage.uses)
    if unused := [heading for column, heading in enumerate(table.header) if heading and column not in used]:
        note(Kind.SKIPPED, table.source, f"the loss model uses only {listed(VARIABLES)}; not {listed(unused, 4)}")

    numbers = read_numbers(table, list(columns.values()))
    levels = np.full((len(table), len(VARIABLES)), np.nan)
    for (variable, column), values, percent in zip(columns.items(), numbers.values.T, numbers.percent.T, strict=True):
        if variable == "unemployment":
            impossible = (values < 1) | (values > _HIGHEST_UNEMPLOYMENT)
            table.refuse(impossible, column, f"is not a rate in percent from 1 to {_HIGHEST_UNEMPLOYMENT}, such as 5.9")
        else:
            in_percent = bool(re.search(r"%|pct|percent", table.header[column] + table.units[column], re.IGNORECASE))
            not_level = (values <= 0) | percent | in_percent
            table.refuse(not_level, column, "is not the level of a price index; give levels, not changes")
        levels[:, VARIABLES.index(variable)] = values
    return levels, columns


def scenario_options(options: ReadOptions, scenario: File) -> tuple[ReadOptions, ReadOptions]:
    """Options that were given for other files and a scenario together: those for the others, and the scenario's.

    A column of one of its variables, a choice of scenario, and a sheet that it has are for the scenario alone.
    """
    if isinstance(scenario, str) and not Path(scenario).is_file():
        return options, ReadOptions()
    own_columns = {role: given for role, given in options.columns.items() if _variable(role)}
    own_where = {name: text for name, text in options.where.items() if key(name) in map(key, _LABELS)}
    with collect_notes():  # they are made when it is read
        has_sheet = options.sheet in {sheet.name for sheet in sheets(scenario, ReadOptions(options.encoding))}
    own = ReadOptions(sheet=options.sheet if has_sheet else None, columns=own_columns, where=own_where)
    rest = replace(
        options,
        sheet=None if has_sheet else options.sheet,
        columns={role: given for role, given in options.columns.items() if role not in own_columns},
        where={name: text for name, text in options.where.items() if name not in own_where},
    )
    return rest, own
