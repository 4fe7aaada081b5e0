"""Bank files: the FDIC's rows, a supervisor's own table, and the failed-bank list."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cyclecap.basel.regimes import ASSET_CLASSES
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.files import File, one_table
from cyclecap.io.parsing.layout import find_laid_out
from cyclecap.io.parsing.locate import find_table, named, whole
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.parsing.usage import reader
from cyclecap.io.readers.banks.fdic_fields import (
    BANK_AMOUNTS,
    BANK_CLASSES,
    BANK_LABELS,
    BANK_LOANS,
    LEVERAGE_RATIO_SINCE,
    PORTFOLIOS,
)
from cyclecap.io.readers.banks.fdic_table import bank_ids, insured_rows, read_fields, row_quarters
from cyclecap.io.readers.exposures import header_scale, number_columns, slug
from cyclecap.notes import Kind, note

BANK_COLUMNS = [
    "cert",
    "period",
    "name",
    "charter",
    "state",
    "specialty",
    "peer_group",
    "assets",
    "loans",
    "capital",
    "reserves",
    "profit",
    "noncurrent",
    "equity",
    "tier1",
    "capital_ratio",
    "treatment",
]
GIVEN = ["pd", "pd_pit", "pd_stress", "lgd", "lgd_stress", "maturity_years", "concentration"]
BOOK_COLUMNS = ["cert", "period", "asset_class", "exposure", "basel_class", *GIVEN]
LEVERAGE_RATIO, NO_LOANS, NEGATIVE_RESIDUAL, BLANK = (
    "leverage ratio only",
    "no loans",
    "negative residual",
    "blank amounts",
)
_BANK = ("cert", "bank", "bank_id", "id")


@reader
def read_banks(files: Sequence[File], *, options: ReadOptions | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each bank and quarter, and a row for each of its asset classes. FDIC amounts become dollars."""
    chosen = options or ReadOptions()

    def locate(sheet: Sheet) -> Table | None:
        return find_laid_out(sheet, named([*_BANK, "LNLSGR"], ["asset_class", "LNLSGR"]), chosen)

    wanted = "bank table, with columns CERT and LNLSGR, or bank and asset_class"
    tables = [whole(one_table(file, chosen, locate, wanted)) for file in files]
    parts = [_fdic(table) if table.find("asset_class") is None else _supervisory(table) for table in tables]
    banks, books = (
        pd.concat(frames, ignore_index=True).reindex(columns=columns)
        for frames, columns in zip(zip(*parts, strict=True), (BANK_COLUMNS, BOOK_COLUMNS), strict=True)
    )
    twice = banks[banks.duplicated(["cert", "period"])]
    if len(twice):
        raise InputError(
            f"bank {twice['cert'].iloc[0]} at {twice['period'].iloc[0] or 'no date'} is in more than one of "
            f"{listed(t.source for t in tables)}"
        )
    return banks, books


def _labels(table: Table, *names: str) -> pd.Series | str:
    return "" if (column := table.find(*names)) is None else table.body.columns[column].to_pandas()


def _fdic(table: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, rows = insured_rows(table)
    places = {field: table.require(field) for field in (*BANK_AMOUNTS.values(), *BANK_LOANS)}
    raw = read_fields(table, places)
    for field in (BANK_AMOUNTS["assets"], BANK_AMOUNTS["loans"], *BANK_LOANS):
        table.refuse((raw[field] < 0).to_numpy(), places[field], "is negative")
    banks = pd.DataFrame({name: raw[field] for name, field in BANK_AMOUNTS.items()})
    banks = banks * [0.01 if name == "capital_ratio" else 1000 for name in banks]
    labels = {name: _labels(table, BANK_LABELS[name]) for name in ("charter", "specialty")}
    banks = banks.assign(**rows, **labels, peer_group="")
    summed = ["tier2", "reserves", "noncurrent", "profit"]
    blank = banks[summed].isna().any(axis=1) | raw[list(BANK_LOANS)].isna().any(axis=1)
    banks[summed], loans = banks[summed].fillna(0), raw[list(BANK_LOANS)].fillna(0) * 1000
    held = np.column_stack(
        [loans[PORTFOLIOS[name][0][0]] - loans[list(PORTFOLIOS[name][0][1:])].sum(axis=1) for name in BANK_CLASSES]
    )
    total = banks["loans"].fillna(0).to_numpy()
    negative = (held < 0).any(axis=1) | (held.sum(axis=1) > total)
    held = np.maximum(held, 0)
    held *= np.minimum(1, total / np.maximum(held.sum(axis=1), 1))[:, None]
    held = np.column_stack([held, np.maximum(total - held.sum(axis=1), 0)])
    # These banks report zero, not a blank, for Tier 2 and the risk-based ratios.
    leverage_only = (
        (banks["capital_ratio"].fillna(0) == 0) & (banks["tier1"] != 0) & (banks["period"] >= LEVERAGE_RATIO_SINCE)
    )
    banks["capital_ratio"] = banks["capital_ratio"].mask(leverage_only)
    banks["capital"] = banks["tier1"] + (banks["tier2"] - banks["reserves"]).clip(lower=0)
    banks["profit"] *= 4 / banks["period"].str[-1].astype(int)
    marks = np.column_stack([leverage_only, total == 0, negative, blank]) @ [1, 2, 4, 8]
    rules = (LEVERAGE_RATIO, NO_LOANS, NEGATIVE_RESIDUAL, BLANK)
    banks["treatment"] = np.array(
        ["; ".join(rule for bit, rule in enumerate(rules) if mark >> bit & 1) for mark in range(16)]
    )[marks]
    row, column = np.nonzero(held)
    books = (
        banks[["cert", "period"]]
        .take(row)
        .assign(asset_class=np.array([*BANK_CLASSES, "other"])[column], exposure=held[row, column], basel_class="")
    )
    return banks, books


def _supervisory(table: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    amounts = ["capital", "reserves", "profit", "assets", "noncurrent"]
    names = {name: (name,) for name in (*amounts, *GIVEN)} | {
        "exposure": ("exposure", "ead"),
        "pd": ("pd", "pd_ttc"),
        "lgd": ("lgd", "lgd_ttc"),
    }
    places, columns = number_columns(table, names)
    for name in {"exposure", "capital"} - places.keys():
        table.require(name)
    scales = {name: header_scale(table, places[name]) for name in places.keys() & {*amounts, "exposure"}}
    if len(set(scales.values()) - {None}) > 1:
        if unstated := [table.header[places[name]] for name, scale in scales.items() if scale is None]:
            raise InputError(f"{table.source}: its amounts are on several scales, but {listed(unstated)} states none")
        columns |= {name: columns[name] * scale for name, scale in scales.items()}
        note(
            Kind.READ, table.source, "its amounts are brought to plain units, from the scales that their headers state"
        )
    labels = map(table.find, (*_BANK, "asset_class", "basel_class", "name", "peer_group", "period", "quarter", "date"))
    used = {*places.values(), *labels}
    if unused := [name for at, name in enumerate(table.header) if name and at not in used]:
        note(Kind.SKIPPED, table.source, f"columns that are not used: {listed(unused, 20)}")
    rows = pd.DataFrame(columns).reindex(columns=list(names))
    table.refuse(~(rows["exposure"] >= 0).to_numpy(), places["exposure"], "is not an amount of zero or more")
    for name in places.keys() & GIVEN:
        limit = np.inf if name == "maturity_years" else 1
        table.refuse(((rows[name] < 0) | (rows[name] > limit)).to_numpy(), places[name], f"is not from 0 to {limit}")
    rows = rows.assign(**{name: _labels(table, name) for name in ("asset_class", "basel_class", "name", "peer_group")})
    rows = rows.assign(
        cert=bank_ids(table, table.require(*_BANK)), period=row_quarters(table, table.find("period", "quarter", "date"))
    )
    rows["basel_class"] = rows["basel_class"].map(slug)
    table.refuse(
        table.empty(table.require("asset_class")), table.require("asset_class"), "stands where the asset class belongs"
    )
    table.refuse(
        ~rows["basel_class"].isin(("", *ASSET_CLASSES)).to_numpy(),
        table.find("basel_class") or 0,
        f"is not one of {', '.join(ASSET_CLASSES)}",
    )
    table.refuse_repeats(
        rows.groupby(BOOK_COLUMNS[:3]).ngroup().to_numpy(),
        lambda row: f"{rows['asset_class'][row]} of bank {rows['cert'][row]}",
    )
    grouped = rows.groupby(["cert", "period"], sort=False)
    for name in places.keys() & amounts:
        differs = rows[name].notna() & (rows[name] != grouped[name].transform("first"))
        table.refuse(differs.to_numpy(), places[name], "differs from the same bank's other rows")
    banks = grouped[[*amounts, "name", "peer_group"]].first().assign(loans=grouped["exposure"].sum()).reset_index()
    for name in amounts[1:]:
        if banks[name].isna().any():
            note(
                Kind.ASSUMED,
                table.source,
                f"{banks[name].isna().sum()} banks have no {name}, taken as "
                f"{'their loans' if name == 'assets' else 'zero'}",
            )
            banks[name] = banks[name].fillna(banks["loans"] if name == "assets" else 0)
    banks = banks.assign(charter="", state="", specialty="", treatment=np.where(banks["loans"] == 0, NO_LOANS, ""))
    return banks, rows[rows["exposure"] > 0]


@reader
def read_failures(file: File, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """The FDIC's failed-bank list: `cert` and the `period` of closing. Banks that were assisted stayed open."""
    chosen, dates = options or ReadOptions(), ("closing_date", "faildate", "date")
    table = whole(
        one_table(
            file, chosen, lambda sheet: find_table(sheet, named(_BANK, dates), chosen), "columns cert and closing_date"
        )
    )
    bank, date, kind = table.require(*_BANK), table.require(*dates), table.find("restype", "resolution")
    assisted = np.array([kind is not None and "assist" in text.lower() for text in table.text(kind or 0)])
    nameless = table.empty(bank) & ~assisted
    for rows, what in ((assisted, "are of ASSISTANCE, not failure"), (nameless, f"have no {table.header[bank]}")):
        if rows.any():
            note(
                Kind.SKIPPED,
                table.source,
                f"{rows.sum()} rows left out, which {what}: row {listed(table.body.rows[rows])}",
            )
    if (assisted | nameless).all():
        raise InputError(f"{table.source}: holds no failure of a bank with an identifier")
    table = table.take(~assisted & ~nameless)
    return pd.DataFrame({"cert": bank_ids(table, bank), "period": row_quarters(table, date)})
