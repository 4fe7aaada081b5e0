"""Loss-rate files, wide or long, as rates or as charge-offs with balances, and the FDIC's workbook."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cyclecap import periods, rating_symbols, sample
from cyclecap.arrays import Ints
from cyclecap.exceptions import InputError, check_choice, listed, suggest
from cyclecap.io.parsing import statements
from cyclecap.io.parsing.files import File, RawFile, SeveralTablesError, load, sheets
from cyclecap.io.parsing.numbers import in_basis_points, points_in_a_percent, read_numbers
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.period_table import Panel, panel_among
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.parsing.usage import reader, tables_set_aside
from cyclecap.io.readers.losses import timing
from cyclecap.io.readers.losses.amounts import Basis, Cells, NoRecoveriesError, from_amounts
from cyclecap.io.readers.losses.banking_profile import LOAN_TYPES, find_profiles, only_profile, read_profile
from cyclecap.io.readers.losses.meaning import Lgd, as_losses, question_sizes
from cyclecap.io.readers.losses.publishers import declared
from cyclecap.io.readers.losses.series_columns import (
    check_one_unit,
    latest_vintages,
    series_columns,
    series_of_rows,
    value_columns,
)
from cyclecap.io.readers.losses.several_tables import Companions, sheet_of_losses
from cyclecap.notes import Kind, collect_notes, note

Unit = Literal["fraction", "percent", "percent-annual"]

_SUSPECT_PEAK = 0.002  # a loss rate of 20% a year, written as a fraction and read as percent
_LATE_LOANS = r"(?i)non[- ]?performing|non-?current|non-?accrual|delinquen|past[- ]due|\bnpls?\b"
_REPEATS = "; name the column of series with --column series=HEADER, or keep some rows with --where HEADER=TEXT"


class Losses(NamedTuple):
    """What a file of losses holds.

    Attributes:
        rates: As `read_rates` returns them.
        balances: Each `series` and `period` that has a `balance`, with what was `lost` as the file gives it, both in
            money. It is empty for a file of rates.
    """

    rates: pd.DataFrame
    balances: pd.DataFrame


@dataclass(frozen=True)
class _Asked:
    """The arguments of `read_rates`."""

    unit: Unit | None
    series: Sequence[str]
    name: str | None
    basis: Basis | None
    balances: File | None
    lgd: Lgd | None
    options: ReadOptions


def read_rates(
    file: File,
    *,
    unit: Unit | None = None,
    series: Sequence[str] = (),
    name: str | None = None,
    basis: Basis | None = None,
    balances: File | None = None,
    lgd: Lgd | None = None,
    options: ReadOptions | None = None,
) -> pd.DataFrame:
    """Read a file of loss rates, or of charge-offs with the loans that they fell on.

    Parameters
    ----------
    file
        A wide or long table in any supported format, or the FDIC's Quarterly Banking Profile workbook as downloaded.
        The workbook gives the twelve series of `sample:fdic_industry_losses.csv`. Another workbook may have its
        charge-offs, recoveries and balances on a sheet each, named or titled so.
    unit
        "fraction" or "percent" of one period, or "percent-annual". Needed unless the file declares it or holds amounts.
    series
        Keep only the series named.
    name
        A name for the only series that the file has, or that `series` keeps.
    basis
        For amounts: "gross" charge-offs, the default where the file has them, or "net" of recoveries.
    balances
        A second file with the loans, where `file` holds charge-offs alone.
    lgd
        For a file of default rates: the loss given default as a fraction, which they are multiplied by. A mapping
        gives one for each series, with "*" for the others.
    options
        What the file means, where it leaves a doubt.

    Returns
    -------
    pandas.DataFrame
        `series`, `period`, `rate` (a fraction a period) and `adjusted` (whether the file says that the series is
        seasonally adjusted), oldest first in each series.

    Raises
    ------
    InputError
        If the file cannot be used. The message names the file, the place and the cause.

    Examples
    --------
    >>> rates = read_rates("sample:fdic_industry_losses.csv", series=["credit_cards"], basis="net")
    """
    return read_losses(
        file, unit=unit, series=series, name=name, basis=basis, balances=balances, lgd=lgd, options=options
    ).rates


@reader
def read_losses(
    file: File,
    *,
    unit: Unit | None = None,
    series: Sequence[str] = (),
    name: str | None = None,
    basis: Basis | None = None,
    balances: File | None = None,
    lgd: Lgd | None = None,
    options: ReadOptions | None = None,
) -> Losses:
    """`read_rates`, with the balances that the rates were worked out from."""
    for option, value, choices in (("unit", unit, Unit), ("basis", basis, Basis)):
        if value is not None:
            check_choice(option, value, choices)
    raw, options = load(file), options or ReadOptions()
    asked, found = _Asked(unit, series, name, basis, balances, lgd, options), sheets(raw, options)
    profiles = find_profiles(found) if options == options.for_any_file else []
    if not profiles:
        return _read_table(raw, found, asked)

    # A copy of the FDIC's workbook that its user has made into a plain table, say by naming rows, is read as that.
    try:
        with collect_notes() as notes:
            losses = _read_table(raw, found, asked)
    except InputError:
        pass  # the FDIC's own layout is never a plain table
    else:
        for entry in notes:
            note(entry.kind, entry.subject, entry.message)
        return losses

    profile = only_profile(profiles, raw.name, len(found))
    source = profile.sheet.source
    if balances is not None or lgd is not None:
        raise InputError(
            f"{source}: the Quarterly Banking Profile holds its own loans and losses; leave out --balances and --lgd"
        )
    if unit is not None:
        note(Kind.SKIPPED, source, f"the unit '{unit}' was not used, as the rates are worked out from amounts")
    chosen = _chosen(list(LOAN_TYPES), series, name, source)
    return Losses(read_profile(profile, chosen, basis or "gross", options), pd.DataFrame())


def _chosen(labels: list[str], series: Sequence[str], name: str | None, source: str) -> dict[str, str]:
    """The name of each series to return, and its label in the file."""
    for wanted in series:
        if wanted not in labels and wanted != name:
            raise InputError(f"{source}: no series '{wanted}'; {suggest(wanted, labels)}")
    kept = [label for label in labels if not series or label in series or name in series]
    if name is None:
        return {label: label for label in kept}
    if len(kept) > 1:
        raise InputError(f"{source}: `name` is for a file with one series, but it has {listed(kept)}")
    return {name: kept[0]}


def _panel_of_losses(raw: RawFile, found: list[Sheet], asked: _Asked) -> Panel:
    """The file's only table of periods; or, of several, the one that holds charge-offs."""
    try:
        with tables_set_aside():
            return panel_among(found, raw.name, asked.options)
    except SeveralTablesError:
        if asked.unit is not None or (sheet := sheet_of_losses(found, asked.basis)) is None:
            raise
    note(Kind.READ, raw.name, f"the charge-offs are those of sheet '{sheet.name}'; --sheet chooses another")
    return panel_among([sheet], raw.name, asked.options)


def _cells(raw: RawFile, found: list[Sheet], panel: Panel, by: list[int], asked: _Asked) -> Cells:
    """The table's losses, with the balances that stand beside them, or in another table; or else its rates."""
    if asked.balances is None and (cells := from_amounts(panel, by, raw.stem, asked.basis, asked.unit is not None)):
        return cells
    if asked.balances is not None or (asked.unit is None and not _shows_percent(panel)):
        companions = Companions(panel, raw, found if asked.options.sheet is None else None, asked.balances)
        if asked.balances is not None or companions.has_balances:
            return companions.cells(by, asked.basis)
    cells = _from_rates(panel, asked.unit, asked.series, bool(by))
    _check_basis(panel.table, cells.columns, asked.basis)
    return cells


def _shows_percent(panel: Panel) -> bool:
    table = panel.table
    first_cells = " ".join(cell for row in table.body.cells(0, 3) for cell in row[:50])
    return statements.says_percent(" ".join([table.title, *table.header[:50], first_cells]))


def _check_basis(table: Table, columns: list[int], basis: Basis | None) -> None:
    """A file of rates has no recoveries to take off, so gross ones are never passed on as net."""
    if basis is None:
        return
    other = "gross" if basis == "net" else "net"
    for at in columns:
        texts = (text.lower().replace("_", " ") for text in (table.said_of(at), table.title))
        if next((said for text in texts if (said := set(re.findall(r"\b(?:gross|net)\b", text)))), None) == {other}:
            place = f"{table.source}, column '{table.header[at]}'"
            if basis == "net":
                raise NoRecoveriesError(f"{place}: holds gross rates, so net ones cannot be read; leave out --basis")
            note(Kind.SUSPECT, place, "is read as it is, net of recoveries, though gross rates were asked for")


def _read_table(raw: RawFile, found: list[Sheet], asked: _Asked) -> Losses:
    """The rates in a plain table, wide or long."""
    panel = _panel_of_losses(raw, found, asked)
    if panel.table.peek("from") is not None and any(map(rating_symbols.is_default, panel.table.header)):
        raise InputError(f"{raw.name}: holds transition matrices, not loss rates; `read` takes --kind matrices")
    by = series_columns(panel)
    panel = latest_vintages(replace(panel, others=[at for at in panel.others if at not in by]), by)
    table, cells = panel.table, _cells(raw, found, panel, by, asked)
    if by and len(cells.names) > 1:
        raise InputError(
            f"{table.source}: a long table needs one column of values, but has {listed(cells.names)}; choose with "
            "--column value=HEADER"
        )
    codes, names = series_of_rows(table, by) if by else (np.zeros(len(table), int), cells.names)
    table.refuse_repeats(
        codes * 100_000 + panel.numbers,
        lambda row: f"period {periods.label(panel.per_year, panel.numbers[row])}",
        _REPEATS,
    )
    order = np.lexsort((panel.numbers, codes))
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    places = {label: (groups[at], 0) if by else (groups[0], at) for at, label in enumerate(names)}
    chosen = _chosen(list(places), asked.series, asked.name, table.source)
    kept = {given: places[label] for given, label in chosen.items()}

    described = {
        name: [table.said_of(cells.columns[at]), chosen[name], table.title, table.body.name, raw.stem]
        for name, (_, at) in kept.items()
    }
    rates = as_losses(_long_frame(panel, cells, kept), described, asked.lgd, table.source)
    question_sizes(rates, is_from_amounts=cells.worth is not None)
    return Losses(rates, _balances(panel, cells, kept))


def _balances(panel: Panel, cells: Cells, places: dict[str, tuple[Ints, int]]) -> pd.DataFrame:
    """Every balance that is given, even in a period without a figure for the losses."""
    if cells.worth is None:
        return pd.DataFrame()
    rows = np.concatenate([own for own, _ in places.values()])
    sizes = [len(own) for own, _ in places.values()]
    columns = np.repeat([at for _, at in places.values()], sizes)
    worth = np.array(cells.worth)[columns]
    codes, numbers = pd.factorize(panel.numbers[rows])
    table = {
        "series": pd.array(list(places), "str").repeat(sizes),
        "period": pd.array([periods.label(panel.per_year, number) for number in numbers.tolist()], "str").take(codes),
        "balance": cells.balances[rows, columns] * worth,
        "lost": cells.losses[rows, columns] * worth,
    }
    return pd.DataFrame(table).dropna(subset="balance", ignore_index=True)


def _unit_of(panel: Panel, column: int, unit: Unit | None, has_signs: bool) -> Unit:
    """The unit asked for, with a note if the file says otherwise; or else the one that the file states."""
    table, facts = panel.table, declared(panel.table, column)
    place, said = f"{table.source}, column '{table.header[column]}'", table.said_of(column)
    if facts.amount:
        raise InputError(f"{place}: holds amounts, not rates; give the charge-offs as FILE and the loans as --balances")
    if facts.delinquency or re.search(_LATE_LOANS, said.replace("_", " ")):
        note(Kind.SUSPECT, place, "is a delinquency rate, a stock of late loans and not a flow of losses")
    in_header = statements.says_percent(said) or in_basis_points(table, column)
    in_percent = has_signs or in_header or statements.states_unit(table.title) == "percent"
    is_trailing = statements.says_trailing_year(said)
    annualised = (is_trailing or statements.says_annualised(f"{said} {table.title}")) and panel.per_year > 1
    of_one_period = panel.per_year == 1 or statements.says_not_annualised(f"{said} {table.title}")
    own: Unit | None = None
    if facts.annual_percent or (in_percent and annualised):
        own = "percent-annual"
    elif facts.delinquency or (in_percent and of_one_period):
        own = "percent"
    if unit and facts.annual_percent and unit != own:
        note(Kind.SUSPECT, place, f"read as {unit} as asked, though its publisher gives annualised percent")
    elif unit in ("percent", "fraction") and annualised:
        note(Kind.SUSPECT, place, f"read as {unit} of one period as asked, though the file says that it is annualised")
    elif unit == "fraction" and in_percent and not has_signs:
        note(Kind.SUSPECT, place, "read as fractions as asked, though the file says otherwise")
    if (chosen := unit or own) is None:
        amounts = "" if in_percent else ". If these are amounts, give --column value=HEADER --column balance=HEADER"
        raise InputError(
            f"{place}: the unit is not stated; give --unit (`unit` in a config): "
            + ("" if has_signs else "fraction (0.005 is 0.5% in the period), ")
            + f"percent (0.5 is 0.5% in the period) or percent-annual (2.0 is 0.5% in a quarter){amounts}"
        )
    if chosen == "fraction" and has_signs and panel.per_year > 1:
        note(Kind.ASSUMED, table.source, "a percent is read as of one period; if of a year, give percent-annual")
    return chosen


def _from_rates(panel: Panel, unit: Unit | None, wanted: Sequence[str], long: bool) -> Cells:
    table = panel.table
    columns = value_columns(panel, wanted, long)
    check_one_unit(table)
    numbers = read_numbers(table, columns)
    written, fractions, annualised = np.empty_like(numbers.values), numbers.fractions, []
    for at, column in enumerate(columns):
        has_signs = bool(numbers.percent[:, at].any())
        chosen = _unit_of(panel, column, unit, has_signs)
        written[:, at] = fractions[:, at] if chosen == "fraction" else numbers.values[:, at] / 100
        annualised.append(chosen == "percent-annual")
        if chosen != "fraction" and not has_signs:
            written[:, at] /= points_in_a_percent(table, column)
        table.use(column, "value", f"in {chosen}")
    highest = np.nanmax(written, initial=0) * (1 if all(annualised) else panel.per_year)
    if unit in ("percent", "percent-annual") and not numbers.percent.any() and 0 < highest < _SUSPECT_PEAK:
        note(Kind.SUSPECT, table.source, f"as {unit}, no rate exceeds {highest:.3%} a year; are the values fractions?")
    names, adjusted = [table.header[at] for at in columns], [declared(table, at).adjusted for at in columns]
    return Cells(names, columns, written, np.broadcast_to(1.0, written.shape), adjusted, annualised)


def _note_gaps(table: Table, series: timing.Dated, first: int, last: int) -> None:
    """`first` and `last` are the periods that the series' rows span."""
    numbers, rows = series.numbers, table.body.rows[series.rows]

    def label(number: int) -> str:
        return periods.label(series.per_year, number)

    gaps = []
    for at in np.flatnonzero(np.diff(numbers) > 1):
        until = f" to {label(numbers[at + 1] - 1)}" if numbers[at + 1] - numbers[at] > 2 else ""
        gaps.append(f"{label(numbers[at] + 1)}{until} (between rows {rows[at]} and {rows[at + 1]})")
    if gaps:
        note(Kind.GAP, series.name, f"gap in {table.source}: no value for {listed(gaps)}")
    if numbers[0] > first:
        note(Kind.READ, series.name, f"starts in {label(numbers[0])} (row {rows[0]})")
    if numbers[-1] < last:
        note(Kind.GAP, series.name, f"no value after {label(numbers[-1])} (row {rows[-1]})")


def _series(panel: Panel, cells: Cells, name: str, rows: Ints, at: int, is_year_to_date: bool) -> timing.Dated | None:
    """One series at its true frequency, with each period's own loss."""
    table, present = panel.table, rows[~np.isnan(cells.losses[rows, at])]
    figures = cells.losses[present, at], cells.balances[present, at]
    series = timing.Dated(name, panel.per_year, panel.numbers[present], present, *figures, cells.annualised[at])
    if len(present):
        series = timing.at_true_frequency(series, table.options, table.source)
        series = timing.by_period(series, is_year_to_date, table.options, table.source)
        series = series.take(series.balances > 0)
    if not len(series.rows):
        note(Kind.SKIPPED, name, f"has no values in {table.source}")
        return None
    if series.per_year > 1 and statements.says_trailing_year(table.said_of(cells.columns[at])):
        doubt = "each figure sums a trailing year, which smooths its losses and understates capital; give each period's"
        note(Kind.SUSPECT, name, doubt)
    if (excessive := np.abs(series.losses) >= series.balances).any():
        cause = "gives a rate of 100% or more; check the value, --unit, --series and --multiplier"
        table.refuse(np.isin(np.arange(len(table)), series.rows[excessive]), cells.columns[at], cause)
    size = panel.per_year // series.per_year
    _note_gaps(table, series, panel.numbers[rows[0]] // size, panel.numbers[rows[-1]] // size)
    return series


def _long_frame(panel: Panel, cells: Cells, places: dict[str, tuple[Ints, int]]) -> pd.DataFrame:
    table, kept, adjusted = panel.table, [], []
    table.usage.heeded |= {("year_to_date", ""), ("frequency", "")}
    in_title = statements.says_year_to_date(table.title)
    in_header = [
        statements.says_year_to_date(table.said_of(at)) or declared(table, at).year_to_date for at in cells.columns
    ]
    for name, (rows, at) in places.items():
        if (series := _series(panel, cells, name, rows, at, in_title or in_header[at])) is not None:
            kept.append(series)
            adjusted.append(cells.adjusted[at])
    if not kept:
        raise InputError(f"{table.source}: holds no rates")
    sizes = [len(series.rows) for series in kept]
    codes, keys = pd.factorize(np.concatenate([100 * series.numbers + series.per_year for series in kept]))
    rates = [series.losses / series.balances / (series.per_year if series.is_annualised else 1) for series in kept]
    return pd.DataFrame(
        {
            "series": pd.array([series.name for series in kept], "str").repeat(sizes),
            "period": pd.array([periods.label(each % 100, each // 100) for each in keys.tolist()], "str").take(codes),
            "rate": np.concatenate(rates),
            "adjusted": np.repeat(adjusted, sizes),
        }
    )


def as_declared(rates: pd.DataFrame, source: str, adjusted: bool | Sequence[str]) -> pd.DataFrame:
    """A source's rates with what the settings say of them, and a note if they are a bundled sample.

    Args:
        rates: As `read_rates` returns them.
        source: The source's name, for messages.
        adjusted: True if every series is already seasonally adjusted, or the names of those that are.
    """
    if source.startswith(sample.PREFIX):
        note(Kind.SAMPLE, source, "is bundled US industry data, not your own book")
    if isinstance(adjusted, bool):
        return rates.assign(adjusted=rates["adjusted"] | adjusted)
    known = rates["series"].unique()
    if unknown := sorted(set(adjusted) - set(known)):
        raise InputError(f"{source}: `adjusted` names no series '{unknown[0]}'; {suggest(unknown[0], known)}")
    return rates.assign(adjusted=rates["adjusted"] | rates["series"].isin(adjusted))
