"""The US industry's charge-offs and loans by loan type: the FDIC's workbook, or a table like the bundled one."""

import pandas as pd

from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.files import File, load, sheets, table_among
from cyclecap.io.parsing.locate import find_table, named, whole
from cyclecap.io.parsing.numbers import read_numbers, stated_scale
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.readers.banks.fdic_table import row_quarters
from cyclecap.io.readers.losses.banking_profile import AMOUNTS, LOAN_TYPES, find_profiles, only_profile, profile_amounts

_HEADER = named(["series"], ["quarter"], ["gross_charge_offs"])
_WANTED = f"loan performance sheet of the FDIC's workbook, nor a table of series, quarter, {listed(AMOUNTS)}"


def _from_table(table: Table) -> pd.DataFrame:
    series, places = table.require("series"), [table.require(name) for name in AMOUNTS]
    rows = pd.DataFrame({"series": table.text(series), "quarter": row_quarters(table, table.require("quarter"))})
    table.refuse((~rows["series"].isin(LOAN_TYPES)).to_numpy(), series, f"is none of {listed(LOAN_TYPES, 12)}")
    repeats = pd.factorize(rows["series"] + rows["quarter"])[0]
    table.refuse_repeats(repeats, lambda row: f"{rows['series'][row]} in {rows['quarter'][row]}")
    rows[list(AMOUNTS)] = read_numbers(table, places).values * [(stated_scale(table, at) or 1e6) / 1e6 for at in places]
    for name, place in zip(AMOUNTS, places, strict=True):
        table.refuse(rows[name].isna().to_numpy(), place, "is not a number")
    table.refuse((rows["loans"] <= 0).to_numpy(), places[2], "is not a positive balance")
    net = rows["gross_charge_offs"] - rows["recoveries"]
    table.refuse((net.abs() >= rows["loans"]).to_numpy(), places[0], "gives a rate of 100% or more")
    return rows


def read_industry(file: File) -> pd.DataFrame:
    """A row for each `series` and `quarter`, with its `gross_charge_offs`, `recoveries` and `loans`, in $ millions.

    Raises:
        InputError: The file has neither layout, lacks one of the twelve loan types, or holds an impossible amount.
    """
    raw, options = load(file), ReadOptions()
    found = sheets(raw, options)
    if profiles := find_profiles(found):
        return profile_amounts(only_profile(profiles, raw.name, len(found)), options)
    rows = _from_table(whole(table_among(found, raw.name, lambda sheet: find_table(sheet, _HEADER, options), _WANTED)))
    if absent := [name for name in LOAN_TYPES if name not in set(rows["series"])]:
        raise InputError(f"{raw.name}: has no rows for {listed(absent)}; the industry's losses need all twelve types")
    return rows
