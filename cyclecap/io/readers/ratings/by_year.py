"""Tables by year: default rates by rating, recovery rates, and a recession indicator."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from cyclecap import rating_symbols
from cyclecap.arrays import ratio
from cyclecap.exceptions import InputError, check_choice, listed, suggest
from cyclecap.io.parsing.files import File
from cyclecap.io.parsing.numbers import in_basis_points, is_numeric, points_in_a_percent, read_column, read_numbers
from cyclecap.io.parsing.options import ReadOptions, key
from cyclecap.io.parsing.period_table import Panel, read_panel
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.parsing.statements import other_span, says_percent, without_unit
from cyclecap.io.parsing.usage import reader
from cyclecap.io.readers.losses.series_columns import without_counts
from cyclecap.notes import Kind, note
from cyclecap.periods import label

YearlyUnit = Literal["fraction", "percent"]
ALL_RATED = "All rated"
_RATE_NAMES = ("default_rate", "rate", "pd", "value", "default_rate_pct", "default_rate_percent")
_DEFAULTS = ("defaults", "number_of_defaults", "n_defaults", "defaulted", "default_count")
_OBLIGORS = ("obligors", "issuers", "number_of_obligors", "number_of_issuers", "n_obligors", "firms", "count", "n")
_COUNT_WORDS = r"defaults|obligors|issuers|count|number"
_REPEATS = "; keep one table with --last-row, or some rows with --where HEADER=TEXT"


def _annual(file: File, options: ReadOptions | None) -> Panel:
    panel = read_panel(file, options or ReadOptions())
    if panel.per_year != 1:
        raise InputError(f"{panel.table.source}: its periods are not years")
    return panel


def _fractions(panel: Panel, columns: list[int], unit: YearlyUnit | None, surely_above_one_percent: bool) -> np.ndarray:
    table, numbers = panel.table, read_numbers(panel.table, columns)
    if unit is None:
        in_headers = all(says_percent(table.said_of(at)) or in_basis_points(table, at) for at in columns)
        if in_headers or says_percent(table.title) or numbers.percent.any():
            unit = "percent"
        elif np.nanmax(numbers.values, initial=0) > 1:
            unit = "percent"
            if not np.nan_to_num(numbers.values % 1).any():
                doubt = "its whole numbers are read as percent, though they could be counts or basis points"
                note(Kind.SUSPECT, table.source, f"{doubt}; --unit percent confirms it")
        elif surely_above_one_percent:
            note(Kind.ASSUMED, table.source, "read as fractions, since as percent no value would exceed 1%")
        else:
            raise InputError(
                f"{table.source}: no value is above 1, so the unit is unclear; give --unit fraction or percent"
            )
    values = numbers.values / 100 if unit == "percent" else numbers.fractions
    for at, column in enumerate(columns):
        if unit == "percent" and not numbers.percent[:, at].any():
            values[:, at] /= points_in_a_percent(table, column)
        table.refuse((values[:, at] < 0) | (values[:, at] > 1), column, "is not a rate from 0% to 100%")
    return values


def _from_counts(table: Table) -> np.ndarray | None:
    """Defaults over the obligors at each year's start, if the table has those counts and no rates."""
    if table.roles.keys() & {"value"} or table.peek(*_RATE_NAMES) is not None:
        return None
    if not all(table.given(*names) or table.peek(*names) is not None for names in (_DEFAULTS, _OBLIGORS)):
        return None
    defaults, obligors = table.require(*_DEFAULTS), table.require(*_OBLIGORS)
    if any(rating_symbols.rank(name) for name in table.header):  # a matrix, with a column of issuers
        return None
    failed, rated = read_numbers(table, [defaults, obligors]).values.T
    table.refuse((failed % 1 > 0) | (failed < 0) | (failed > rated), defaults, "is not a count from 0 to the obligors'")
    note(Kind.READ, table.source, f"default rates are '{table.header[defaults]}' over '{table.header[obligors]}'")
    return ratio(failed, rated)


def _wide_columns(panel: Panel) -> list[int]:
    table = panel.table
    numeric = [
        at for at in panel.others if key(table.header[at]) not in ("", "id", "row", "index") and is_numeric(table, at)
    ]
    counts = [at for at in numeric if re.search(_COUNT_WORDS, table.header[at].lower())]
    columns = table.given("value") or [at for at in numeric if at not in counts or at in without_counts(table, numeric)]
    if left := [table.header[at] for at in panel.others if at not in columns and table.header[at]]:
        note(Kind.SKIPPED, table.source, f"columns that hold no rates were left out: {listed(left)}")
    if len({without_unit(table.header[at]) for at in columns}) < len(columns) or not columns:
        raise InputError(
            f"{table.source}: needs one column of rates for each rating; the header has {listed(table.header, 12)}. "
            "Name them with --column value=HEADER"
        )
    for at in columns:
        table.use(at, "value")
    return columns


def _check_not_counts(table: Table, columns: list[int]) -> None:
    """Refuses whole numbers that the title, or each of their headers, calls counts."""
    in_title = re.search(r"number of (\w+ )?default|default counts?|count of default", table.title.lower())
    in_headers = all(re.search(_COUNT_WORDS, table.header[at].lower()) for at in columns)
    numbers = read_numbers(table, columns)
    if (in_title or in_headers) and not numbers.percent.any() and not np.nan_to_num(numbers.values % 1).any():
        raise InputError(
            f"{table.source}: holds counts, not default rates; counts need the columns year, rating, obligors and "
            "defaults. If these are rates, give --unit"
        )


def _long_column(table: Table) -> int:
    if not table.given("value") and table.peek(*_RATE_NAMES) is None and table.peek("issuers", "count") is not None:
        raise InputError(f"{table.source}: holds counts of issuers, not default rates")
    return table.require(*_RATE_NAMES)


@reader
def read_default_rates(
    file: File, *, unit: YearlyUnit | None = None, options: ReadOptions | None = None
) -> pd.DataFrame:
    """Read a file of annual default rates by rating, as `annual_matrices` takes them.

    Args:
        file: A `year` column and a column for each rating; or the columns `year`, `rating` and `default_rate`. A rating
            named as "All rated" or "Total" is taken as the rate of all ratings together. Counts of `obligors` and
            `defaults` will do for the rate.
        unit: `fraction` or `percent`. Needed where the file does not show which.
        options: Settles the encoding, decimal mark or sheet of an ambiguous file.

    Returns:
        `year`, `rating` and `default_rate` (a fraction), oldest first. A blank rate has no row.

    Raises:
        InputError: If the file cannot be used, or holds matrices or recovery rates.
    """
    if unit is not None:
        check_choice("unit", unit, YearlyUnit)
    panel = _annual(file, options)
    table = panel.table
    stated = next(filter(None, map(other_span, table.title.splitlines())), None)
    if stated and table.options.header_row is None:
        raise InputError(
            f"{table.source}: its title says '{stated}', and only one-year default rates can be used. If these are, "
            "give the --header-row, and the title is passed over"
        )
    by = table.find("rating", "grade")
    if (counted := _from_counts(table)) is not None:
        names, rates = np.array([ALL_RATED] * len(table) if by is None else table.text(by)), counted[:, None]
    elif any(map(rating_symbols.is_default, table.header)) and (by is not None or table.peek("from") is not None):
        raise InputError(f"{table.source}: holds transition matrices, not default rates")
    else:
        columns = _wide_columns(panel) if by is None else [_long_column(table)]
        if unit is None:
            _check_not_counts(table, columns)
        wide_names = [without_unit(table.header[at]) for at in columns]
        names = np.tile(wide_names, len(table)) if by is None else np.array(table.text(by))
        speculative = (
            any((rating_symbols.grade(name) or 0) >= 5 for name in set(names)) and len(set(panel.numbers)) >= 10
        )
        rates = _fractions(panel, columns, unit, speculative)
    if by is None:
        table.refuse_repeats(panel.numbers, lambda row: f"year {panel.numbers[row]}", _REPEATS)
    else:
        keys = table.coded(by)[0] * 10_000 + panel.numbers
        table.refuse_repeats(keys, lambda row: f"{names[row]} in {panel.numbers[row]}", _REPEATS)
    frame = pd.DataFrame(
        {"year": np.repeat(panel.numbers, rates.shape[1]), "rating": names, "default_rate": rates.ravel()}
    )
    if frame.groupby("rating")["default_rate"].median().min() > 0.2 and not any(map(rating_symbols.rank, set(names))):
        raise InputError(
            f"{table.source}: every column is typically above 20%, so these are recovery rates, not default rates"
        )
    overall = frame["rating"].map(key).isin(("allrated", "all", "allratings", "allcorporates", "total"))
    frame.loc[overall, "rating"] = ALL_RATED
    return frame.dropna().sort_values("year", kind="stable", ignore_index=True)


@reader
def read_recoveries(file: File, *, column: str | None = None, options: ReadOptions | None = None) -> pd.DataFrame:
    """Annual recovery rates: `year`, `kind`, `recovery`. `column` keeps one kind."""
    panel = _annual(file, options)
    table = panel.table
    numeric = table.given("value") or [at for at in panel.others if table.header[at] and is_numeric(table, at)]
    columns = {table.header[at]: at for at in numeric}
    if not columns or (column is not None and column not in columns):
        raise InputError(f"{table.source}: no column of recoveries '{column or ''}'; {suggest(column or '', columns)}")
    table.refuse_repeats(panel.numbers, lambda row: f"year {panel.numbers[row]}")
    names = [column] if column else list(columns)
    for name in names:
        table.use(columns[name], "value")
    wide = pd.DataFrame(_fractions(panel, [columns[name] for name in names], None, True), panel.numbers, names)
    return (
        wide.sort_index()
        .rename_axis("year")
        .reset_index()
        .melt("year", var_name="kind", value_name="recovery")
        .dropna()
    )


@reader
def read_recessions(file: File, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """From an indicator of 0 and 1, such as FRED's USREC: each recession's `first_month` and `last_month`."""
    panel = read_panel(file, options or ReadOptions())
    columns = panel.table.given("value") or [at for at in panel.others if is_numeric(panel.table, at)]
    if len(columns) != 1:
        raise InputError(
            f"{panel.table.source}: needs one column of 0 and 1 beside the periods; name it with --column value=HEADER"
        )
    panel.table.use(columns[0], "value")
    flag = read_column(panel.table, columns[0])
    panel.table.refuse(~np.isin(flag, (0, 1)), columns[0], "is neither 0 nor 1")
    numbers, months = np.unique(panel.numbers[flag == 1]), 12 // panel.per_year
    runs = [run for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(run)]
    spans = [(label(12, int(run[0]) * months), label(12, (int(run[-1]) + 1) * months - 1)) for run in runs]
    return pd.DataFrame(spans, columns=["first_month", "last_month"])
