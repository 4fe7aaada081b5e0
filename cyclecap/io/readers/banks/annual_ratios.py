"""US banks' yearly ratios through the crisis of the 1980s, to which the crisis figure is fitted."""

import numpy as np
import pandas as pd

from cyclecap.io.parsing.files import File, one_table
from cyclecap.io.parsing.locate import find_table, named, whole
from cyclecap.io.parsing.numbers import read_numbers
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.usage import reader
from cyclecap.io.readers.banks.fdic_table import bank_ids, row_quarters

_RATIOS = (
    *("equity_to_assets", "allowance_to_loans", "past_due_90_to_loans"),
    *("provision_rate", "loan_growth", "pretax_return_on_assets"),
)
_NUMBERS = ("year", "failed", "log_assets_thousands", *_RATIOS)


@reader
def read_annual_ratios(file: File, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """Read a row for each bank and year; docs/verdict.md lists the columns.

    Returns:
        The `cert`, the `year`, the `assets` in dollars and the ratios as fractions. `failure_year` is blank for a bank
        that did not fail, and is the year after its last figures for one that failed on no given date.
    """
    chosen, header = options or ReadOptions(), named(["CERT"], ["equity_to_assets"])
    wanted = "table of yearly ratios, with CERT and equity_to_assets"
    table = whole(one_table(file, chosen, lambda sheet: find_table(sheet, header, chosen), wanted))
    places = {name: table.require(name) for name in _NUMBERS}
    rows = pd.DataFrame(read_numbers(table, list(places.values())).values, columns=list(places))
    table.refuse((rows["year"] % 1 != 0).to_numpy(), places["year"], "is no year")
    table.refuse((rows["equity_to_assets"].abs() > 1).to_numpy(), places["equity_to_assets"], "is no fraction")
    rows = rows.assign(cert=bank_ids(table, table.require("CERT")), year=rows["year"].astype(int))
    table.refuse_repeats(rows.groupby(["cert", "year"]).ngroup().to_numpy(), lambda row: f"bank {rows['cert'][row]}")

    last_year = rows["year"].where(rows["equity_to_assets"].notna()).groupby(rows["cert"]).transform("max")
    rows["failure_year"] = (last_year + 1).where(rows["failed"] == 1)
    date = table.require("fail_date")
    if (is_dated := ~table.empty(date)).any():
        rows.loc[is_dated, "failure_year"] = [int(label[:4]) for label in row_quarters(table.take(is_dated), date)]
    rows["assets"] = 1000 * np.exp(rows["log_assets_thousands"])
    return rows[["cert", "year", "failure_year", "assets", *_RATIOS]]
