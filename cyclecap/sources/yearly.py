"""Tables by year: default rates by rating, recovery rates, and a recession indicator."""

from typing import Literal

import numpy as np
import pandas as pd

from cyclecap import ratings
from cyclecap.exceptions import InputError, check_choice, listed, suggest
from cyclecap.notes import Kind, note
from cyclecap.periods import label
from cyclecap.sources.files import File
from cyclecap.sources.numbers import is_numeric, read_column, read_numbers
from cyclecap.sources.panel import Panel, read_panel
from cyclecap.sources.sheet import ReadOptions, key

YearlyUnit = Literal["fraction", "percent"]
ALL_RATED = "All rated"


def _annual(file: File, options: ReadOptions | None) -> Panel:
    panel = read_panel(file, options or ReadOptions())
    if panel.per_year != 1:
        raise InputError(f"{panel.table.source}: its periods are not years")
    return panel


def _fractions(panel: Panel, columns: list[int], unit: YearlyUnit | None, surely_above_one_percent: bool) -> np.ndarray:
    table, numbers = panel.table, read_numbers(panel.table, columns)
    if unit is None:
        if numbers.percent.any() or np.nanmax(numbers.values, initial=0) > 1:
            unit = "percent"
        elif surely_above_one_percent:
            note(Kind.ASSUMED, table.source, "read as fractions, since as percent no value would pass 1%")
        else:
            raise InputError(
                f"{table.source}: no value is above 1, so the unit is unclear; give --unit fraction or percent"
            )
    values = numbers.values / 100 if unit == "percent" else numbers.fractions
    for at, column in enumerate(columns):
        table.refuse((values[:, at] < 0) | (values[:, at] > 1), column, "is not a rate from 0% to 100%")
    return values


def read_default_rates(
    file: File, *, unit: YearlyUnit | None = None, options: ReadOptions | None = None
) -> pd.DataFrame:
    """Read a file of annual default rates by rating, as `annual_matrices` takes them.

    Args:
        file: A `year` column and a column for each rating; or the columns `year`, `rating` and `default_rate`. A rating
            named as "All rated" or "Total" is taken as the rate of all ratings together.
        unit: `fraction` or `percent`. Needed where the file does not show which.
        options: Settles the encoding, decimal mark or sheet of an ambiguous file.

    Returns:
        `year`, `rating` and `default_rate` (a fraction), oldest first. A blank rate has no row.

    Raises:
        InputError: If the file cannot be used, or holds matrices, counts or recovery rates.
    """
    if unit is not None:
        check_choice("unit", unit, YearlyUnit)
    panel = _annual(file, options)
    table, by = panel.table, panel.table.find("rating", "grade")
    if any(map(ratings.is_default, table.header)) and (by is not None or table.find("from") is not None):
        raise InputError(f"{table.source}: holds transition matrices, not default rates")
    if by is None:
        columns = [
            at
            for at in panel.others
            if key(table.header[at]) not in ("", "id", "row", "index") and is_numeric(table, at)
        ]
        if left := [table.header[at] for at in panel.others if at not in columns and table.header[at]]:
            note(Kind.SKIPPED, table.source, f"columns that hold no rates were left out: {listed(left)}")
        names = np.tile([table.header[at] for at in columns], len(table))
        if len(set(names)) < len(columns) or not columns:
            raise InputError(
                f"{table.source}: needs one column of rates for each rating; the header has {listed(table.header, 12)}"
            )
        table.refuse_repeats(panel.numbers, lambda row: f"year {panel.numbers[row]}")
    else:
        if table.find("default_rate", "rate", "pd", "value") is None and table.find("issuers", "count") is not None:
            raise InputError(f"{table.source}: holds counts of issuers, not default rates")
        columns, names = [table.require("default_rate", "rate", "pd", "value")], np.array(table.text(by))
        table.refuse_repeats(
            table.coded(by)[0] * 10_000 + panel.numbers, lambda row: f"{names[row]} in {panel.numbers[row]}"
        )
    speculative = any((ratings.grade(name) or 0) >= 5 for name in set(names)) and len(set(panel.numbers)) >= 10
    rates = _fractions(panel, columns, unit, speculative)
    frame = pd.DataFrame(
        {"year": np.repeat(panel.numbers, len(columns)), "rating": names, "default_rate": rates.ravel()}
    )
    if frame.groupby("rating")["default_rate"].median().min() > 0.2 and not any(map(ratings.rank, set(names))):
        raise InputError(
            f"{table.source}: every column is typically above 20%, so these are recovery rates, not default rates"
        )
    overall = frame["rating"].map(key).isin(("allrated", "all", "allratings", "allcorporates", "total"))
    frame.loc[overall, "rating"] = ALL_RATED
    return frame.dropna().sort_values("year", kind="stable", ignore_index=True)


def read_recoveries(file: File, *, column: str | None = None, options: ReadOptions | None = None) -> pd.DataFrame:
    """Annual recovery rates: `year`, `kind`, `recovery`. `column` keeps one kind."""
    panel = _annual(file, options)
    table = panel.table
    columns = {table.header[at]: at for at in panel.others if table.header[at] and is_numeric(table, at)}
    if not columns or (column is not None and column not in columns):
        raise InputError(f"{table.source}: no column of recoveries '{column or ''}'; {suggest(column or '', columns)}")
    table.refuse_repeats(panel.numbers, lambda row: f"year {panel.numbers[row]}")
    names = [column] if column else list(columns)
    wide = pd.DataFrame(_fractions(panel, [columns[name] for name in names], None, True), panel.numbers, names)
    return (
        wide.sort_index()
        .rename_axis("year")
        .reset_index()
        .melt("year", var_name="kind", value_name="recovery")
        .dropna()
    )


def read_recessions(file: File, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """From an indicator of 0 and 1, such as FRED's USREC: each recession's `first_month` and `last_month`."""
    panel = read_panel(file, options or ReadOptions())
    columns = [at for at in panel.others if is_numeric(panel.table, at)]
    if len(columns) != 1:
        raise InputError(f"{panel.table.source}: needs one column of 0 and 1 beside the periods")
    flag = read_column(panel.table, columns[0])
    panel.table.refuse(~np.isin(flag, (0, 1)), columns[0], "is neither 0 nor 1")
    numbers, months = np.unique(panel.numbers[flag == 1]), 12 // panel.per_year
    runs = [run for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(run)]
    spans = [(label(12, int(run[0]) * months), label(12, (int(run[-1]) + 1) * months - 1)) for run in runs]
    return pd.DataFrame(spans, columns=["first_month", "last_month"])
