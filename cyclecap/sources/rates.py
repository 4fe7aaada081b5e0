"""Loss-rate files, wide or long, as rates or as charge-offs with balances, and the FDIC's workbook."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from cyclecap import periods, ratings, sample
from cyclecap.arrays import Bools, Floats, Ints, ratio
from cyclecap.exceptions import InputError, check_choice, listed, suggest
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.sources.banking_profile import LOAN_TYPES, Profile, find_profiles, read_profile
from cyclecap.sources.files import File, RawFile, load, sheets
from cyclecap.sources.numbers import is_numeric, read_numbers
from cyclecap.sources.panel import Panel, panel_among, read_panel
from cyclecap.sources.publishers import declared, loan_category
from cyclecap.sources.sheet import ReadOptions, Sheet, Table, key

Unit = Literal["fraction", "percent", "percent-annual"]
Basis = Literal["gross", "net"]

_SUSPECT_PEAK = 0.002  # a loss rate of 20% a year, written as a fraction and read as percent
_SERIES_NAMES = ("series", "series_id", "portfolio", "segment", "category", "product", "name", "bank", "cert", "id")
_RATE_NAMES = ("rate", "loss_rate", "charge_off_rate", "default_rate", "value")
_NOT_RATES = re.compile(
    r"|id|no|nr|row|rowid|rownumber|index|unnamed\d*|indexlevel\d+|count|loans|balances?|exposures?"
)
_AMOUNT = re.compile(r"(.*?)(grosschargeoffs?|netchargeoffs?|chargeoffs?|writeoffs?|recoveries|loans|balances?)")


@dataclass(frozen=True)
class _Cells:
    """(rows, series) rates for a wide table; one column, with each row's series in `codes`, for a long one."""

    names: list[str]
    columns: list[int]
    rates: Floats
    adjusted: list[bool]
    excessive: Bools


def read_rates(
    file: File,
    *,
    unit: Unit | None = None,
    series: Sequence[str] = (),
    name: str | None = None,
    basis: Basis | None = None,
    balances: File | None = None,
    options: ReadOptions | None = None,
) -> pd.DataFrame:
    """Read a file of loss rates, or of charge-offs with the loans that they fell on.

    Parameters
    ----------
    file
        A wide or long table in any supported format, or the FDIC's Quarterly Banking Profile workbook as downloaded.
        The workbook gives the twelve series of `sample:fdic_industry_losses.csv`.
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
    options
        The sheet, encoding, decimal mark or order of dates, where the file leaves a doubt.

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
    for option, value, choices in (("unit", unit, Unit), ("basis", basis, Basis)):
        if value is not None:
            check_choice(option, value, choices)
    raw, options = load(file), options or ReadOptions()
    found = sheets(raw, options)
    profiles = find_profiles(found)
    if not profiles:
        return _read_table(raw, found, unit, series, name, basis, balances, options)

    # A copy of the FDIC's workbook that its user has made into a plain table, say by naming rows, is read as that.
    try:
        with collect_notes() as notes:
            rates = _read_table(raw, found, unit, series, name, basis, balances, options)
    except InputError:
        pass  # the FDIC's own layout is never a plain table
    else:
        for entry in notes:
            note(entry.kind, entry.subject, entry.message)
        return rates

    profile = _only_profile(profiles, raw.name, len(found))
    source = profile.sheet.source
    if balances is not None:
        raise InputError(f"{source}: the Quarterly Banking Profile holds its own loans; leave out --balances")
    if unit is not None:
        note(Kind.SKIPPED, source, f"the unit '{unit}' was not used, as the rates are worked out from amounts")
    return read_profile(profile, _chosen(list(LOAN_TYPES), series, name, source), basis or "gross", options)


def _only_profile(profiles: list[Profile], source: str, sheet_count: int) -> Profile:
    names = [profile.sheet.name for profile in profiles]
    if len(profiles) > 1:
        raise InputError(f"{source}: sheets {listed(names)} all hold the FDIC's loan performance; choose with --sheet")
    if sheet_count > 1:
        note(Kind.SKIPPED, source, f"read sheet '{names[0]}' and left out the others")
    return profiles[0]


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


def _read_table(
    raw: RawFile,
    found: list[Sheet],
    unit: Unit | None,
    series: Sequence[str],
    name: str | None,
    basis: Basis | None,
    balances: File | None,
    options: ReadOptions,
) -> pd.DataFrame:
    """The rates in a plain table, wide or long."""
    panel = panel_among(found, raw.name, options)
    if panel.table.find("from") is not None and any(map(ratings.is_default, panel.table.header)):
        raise InputError(f"{raw.name}: holds transition matrices, not loss rates; `read` takes --kind matrices")
    table, by = panel.table, _series_column(panel)
    panel = replace(panel, others=[at for at in panel.others if at != by])
    if balances is not None:
        cells = _from_two_files(panel, read_panel(balances, options))
    else:
        cells = _from_amounts(panel, raw.stem, basis) or _from_rates(panel, unit, series, long=by is not None)
    if by is None:
        names, codes = cells.names, np.zeros(len(table), int)
    else:
        if len(cells.names) > 1:
            raise InputError(f"{table.source}: a long table needs one column of values, but has {listed(cells.names)}")
        codes, names = table.coded(by)
        table.refuse(np.array([not text for text in names])[codes], by, "stands where the series' name belongs")
    table.refuse_repeats(
        codes * 100_000 + panel.numbers, lambda row: f"period {periods.label(panel.per_year, panel.numbers[row])}"
    )
    order = np.lexsort((panel.numbers, codes))
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    places = {label: (groups[0], at) if by is None else (groups[at], 0) for at, label in enumerate(names)}
    chosen = _chosen(list(places), series, name, table.source)
    return _long_frame(panel, cells, {given: places[label] for given, label in chosen.items()})


def _series_column(panel: Panel) -> int | None:
    """The column that names each row's series, if the table is long."""
    table = panel.table
    repeats = len(panel.numbers) / len(np.unique(panel.numbers))
    if len(panel.others) > 50:
        return None
    named = [at for name in _SERIES_NAMES if (at := table.find(name)) is not None]
    if named and key(table.header[named[0]]) == "series":
        return named[0]
    if named and (table.find(*_RATE_NAMES) is not None or repeats > 1) and len(table.coded(named[0])[1]) < len(table):
        return named[0]
    words = [at for at in panel.others if is_numeric(table, at) is False]
    return words[0] if repeats >= 1.5 and len(words) == 1 else None


def _value_columns(panel: Panel, wanted: Sequence[str], long: bool) -> list[int]:
    table = panel.table
    if long and (column := table.find(*_RATE_NAMES)) is not None:
        return [column]
    columns = [at for at in panel.others if table.header[at] in wanted] if not long else []
    if len(columns) < max(len(set(wanted)), 1):
        columns = [
            at for at in panel.others if not _NOT_RATES.fullmatch(key(table.header[at])) and is_numeric(table, at)
        ]
        kept = set(columns)
        ignored = [at for at in panel.others if at not in kept and (table.header[at] or any(table.text(at)))]
        if ignored:
            names = (table.header[at] or f"number {at + 1}" for at in ignored)
            note(Kind.SKIPPED, table.source, f"columns that hold no rates were left out: {listed(names, 20)}")
    if not columns:
        raise InputError(f"{table.source}: no column holds rates; the header has {listed(table.header, 12)}")
    twice = [name for name, count in Counter(table.header[at] for at in columns).items() if count > 1]
    if twice:
        raise InputError(f"{table.source}: the header has '{twice[0]}' twice")
    return columns


def _from_rates(panel: Panel, unit: Unit | None, wanted: Sequence[str], long: bool) -> _Cells:
    table = panel.table
    columns = _value_columns(panel, wanted, long)
    numbers = read_numbers(table, columns)
    rates, excessive = np.empty_like(numbers.values), np.empty_like(numbers.percent)
    about = [declared(table, column) for column in columns]
    for at, (column, facts) in enumerate(zip(columns, about, strict=True)):
        signs, place = numbers.percent[:, at], f"{table.source}, column '{table.header[column]}'"
        if facts.amount:
            raise InputError(
                f"{place}: holds amounts, not rates; give the charge-offs as FILE and the loans as --balances"
            )
        if facts.delinquency:
            note(Kind.SUSPECT, place, "is a delinquency rate, a stock of late loans and not a flow of losses")
        own: Unit | None = "percent-annual" if facts.annual_percent else "percent" if facts.delinquency else None
        if own is None and signs.any() and panel.per_year == 1:
            own = "percent"
        if unit and facts.annual_percent and unit != own:
            note(Kind.SUSPECT, place, f"read as {unit} as asked, though its publisher gives annualised percent")
        chosen = unit or own
        if chosen is None:
            raise InputError(
                f"{place}: the unit is not stated; give --unit (`unit` in a config): "
                + ("" if signs.any() else "fraction (0.005 is 0.5% in the period), ")
                + "percent (0.5 is 0.5% in the period) or percent-annual (2.0 is 0.5% in a quarter)"
            )
        if chosen == "fraction" and signs.any() and panel.per_year > 1:
            note(Kind.ASSUMED, table.source, "a percent is read as of one period; if of a year, give percent-annual")
        written = numbers.fractions[:, at] if chosen == "fraction" else numbers.values[:, at] / 100
        excessive[:, at] = np.abs(written) >= 1
        rates[:, at] = written / (panel.per_year if chosen == "percent-annual" else 1)
    highest = np.nanmax(rates, initial=0) * panel.per_year
    if unit in ("percent", "percent-annual") and not numbers.percent.any() and 0 < highest < _SUSPECT_PEAK:
        note(Kind.SUSPECT, table.source, f"as {unit}, no rate passes {highest:.3%} a year; are the values fractions?")
    return _Cells([table.header[at] for at in columns], columns, rates, [facts.adjusted for facts in about], excessive)


def _from_amounts(panel: Panel, stem: str, basis: Basis | None) -> _Cells | None:
    """Charge-offs over balances, where columns such as `charge_offs` and `loans` share a prefix or have none."""
    table = panel.table
    groups: dict[str, dict[str, int]] = {}
    for at in panel.others:
        if match := _AMOUNT.fullmatch(key(re.sub(r"\(.*\)", "", table.header[at]))):
            role = {"n": "net", "r": "recoveries", "l": "loans", "b": "loans"}.get(match[2][0], "gross")
            if groups.setdefault(match[1], {}).setdefault(role, at) != at:
                raise InputError(
                    f"{table.source}: more than one column could be the {role}, such as '{table.header[at]}'"
                )
    groups = {prefix: group for prefix, group in groups.items() if "loans" in group and group.keys() & {"gross", "net"}}
    if not groups:
        return None
    names, columns, rates = [], [], []
    for prefix, group in groups.items():
        amount = dict(zip(group, read_numbers(table, list(group.values())).values.T, strict=True))
        table.refuse(amount["loans"] < 0, group["loans"], "is a negative balance")
        chosen = basis or ("gross" if "gross" in amount else "net")
        derived = chosen == "net" and amount.keys() & {"gross", "recoveries", "net"} == {"gross", "recoveries"}
        for role in ("gross", "recoveries") if derived else amount.keys() & {chosen} - {"net"}:
            if (amount[role] < 0).sum() > (amount[role] > 0).sum():  # a ledger's signs, not a few corrections
                cause = "is negative, as most of its column is; give charge-offs and recoveries as positive amounts"
                table.refuse(amount[role] < 0, group[role], cause)
        if derived:
            amount["net"] = amount["gross"] - amount["recoveries"]
        if chosen not in amount:
            raise InputError(f"{table.source}: its columns do not give {chosen} charge-offs")
        names.append(
            re.sub(r"[\W_]*(loans|balances?).*?$", "", table.header[group["loans"]], flags=re.I) if prefix else stem
        )
        columns.append(group.get(chosen, group.get("gross", 0)))
        rates.append(ratio(amount[chosen], amount["loans"]))
        note(
            Kind.READ,
            table.source,
            f"rates are {chosen} charge-offs over '{table.header[group['loans']]}' in the same row",
        )
    stacked = np.column_stack(rates)
    return _Cells(names, columns, stacked, [False] * len(names), np.abs(stacked) >= 1)


def _from_two_files(losses: Panel, loans: Panel) -> _Cells:
    if losses.per_year != loans.per_year:
        raise InputError(f"{loans.table.source}: its frequency is not that of {losses.table.source}")
    loans.table.refuse_repeats(loans.numbers, lambda row: "period")
    columns = _value_columns(losses, (), long=False)
    partners = {loan_category(loans.table.header[at]): at for at in _value_columns(loans, (), long=False)}
    names = [losses.table.header[at] for at in columns]
    for name in names:
        if loan_category(name) not in partners:
            raise InputError(f"{loans.table.source}: no column of balances for '{name}'")

    def amounts(table: Table, chosen: list[int]) -> Floats:
        return read_numbers(table, chosen).values * [declared(table, at).multiplier for at in chosen]

    balance = amounts(loans.table, [partners[loan_category(name)] for name in names])
    rates = ratio(amounts(losses.table, columns), pd.DataFrame(balance, loans.numbers).reindex(losses.numbers))
    return _Cells(names, columns, rates, [False] * len(names), np.abs(rates) >= 1)


def _long_frame(panel: Panel, cells: _Cells, places: dict[str, tuple[Ints, int]]) -> pd.DataFrame:
    table = panel.table
    kept: dict[str, tuple[Ints, int]] = {}
    for name, (rows, at) in places.items():
        if cells.excessive[rows, at].any():
            bad = np.isin(np.arange(len(table)), rows) & cells.excessive[:, at]
            table.refuse(bad, cells.columns[at], "gives a rate of 100% or more; check the value, --unit and --series")
        present = rows[~np.isnan(cells.rates[rows, at])]
        if not len(present):
            note(Kind.SKIPPED, name, f"has no values in {table.source}")
            continue
        numbers = panel.numbers[present]
        gaps = [
            f"{periods.label(panel.per_year, numbers[i] + 1)}"
            + (f" to {periods.label(panel.per_year, numbers[i + 1] - 1)}" if numbers[i + 1] - numbers[i] > 2 else "")
            + f" (between rows {table.body.rows[present[i]]} and {table.body.rows[present[i + 1]]})"
            for i in np.flatnonzero(np.diff(numbers) > 1)
        ]
        if gaps:
            note(Kind.GAP, name, f"gap in {table.source}: no value for {listed(gaps)}")
        if numbers[0] > panel.numbers[rows[0]]:
            note(
                Kind.READ,
                name,
                f"starts in {periods.label(panel.per_year, numbers[0])} (row {table.body.rows[present[0]]})",
            )
        if numbers[-1] < panel.numbers[rows[-1]]:
            note(
                Kind.GAP,
                name,
                f"no value after {periods.label(panel.per_year, numbers[-1])} (row {table.body.rows[present[-1]]})",
            )
        kept[name] = present, at
    if not kept:
        raise InputError(f"{table.source}: holds no rates")
    sizes = [len(rows) for rows, _ in kept.values()]
    codes, numbers = pd.factorize(np.concatenate([panel.numbers[rows] for rows, _ in kept.values()]))
    return pd.DataFrame(
        {
            "series": pd.array(list(kept), "str").repeat(sizes),
            "period": pd.array([periods.label(panel.per_year, number) for number in numbers], "str").take(codes),
            "rate": np.concatenate([cells.rates[rows, at] for rows, at in kept.values()]),
            "adjusted": np.repeat([cells.adjusted[at] for _, at in kept.values()], sizes),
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
