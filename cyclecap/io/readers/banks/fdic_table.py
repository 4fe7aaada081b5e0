"""A table under the FDIC's field names: where it is, whose rows it has, and its amounts on the FDIC's scale."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from cyclecap import periods
from cyclecap.arrays import Ints
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.dates import is_period, parse_date, read_dates, read_periods
from cyclecap.io.parsing.numbers import read_numbers, stated_scale
from cyclecap.io.parsing.options import key
from cyclecap.io.parsing.period_table import with_periods
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.parsing.statements import without_statements
from cyclecap.io.readers.banks.fdic_fields import READ_NUMBERS, ROW_RATIOS, UNINSURED_CLASSES
from cyclecap.notes import Kind, note

_THOUSAND = 1e3
_AS_A_FRACTION = (0.002, 0.05)  # a ratio over Tier 1's percent of assets lies between these if it is a fraction


def quarter_numbers(table: Table, column: int) -> Ints:
    """Each row's quarter, as year × 4 + its place in the year, from a column of dates, quarters or months."""
    first = table.body.cells(0, 1)[0][column]
    is_date = parse_date(first, "dmy") or parse_date(first, "mdy")
    if is_date or not is_period(first):
        return read_dates(table, column).astype("datetime64[D]").astype("datetime64[M]").astype(int) // 3 + 1970 * 4
    per_year, numbers = read_periods(table, column)
    if per_year == 1:
        raise InputError(
            f"{table.place(0, column)}: '{first}' does not say which quarter; write it as 2025Q4, or as a date"
        )
    return numbers * 4 // per_year


def quarter_labels(numbers: Ints) -> pd.Series:
    """Such as 2025Q4, for each of `quarter_numbers`."""
    codes, distinct = pd.factorize(numbers)
    return pd.Series(pd.array([periods.label(4, number) for number in distinct.tolist()], "str").take(codes))


def row_quarters(table: Table, column: int | None) -> np.ndarray:
    """Each row's quarter, from a column of dates or of quarters; blank if there is no such column."""
    return np.full(len(table), "") if column is None else quarter_labels(quarter_numbers(table, column)).to_numpy()


def bank_ids(table: Table, column: int) -> pd.Series:
    """Each row's bank, as text."""
    table.refuse(table.empty(column), column, "stands where the bank's identifier belongs")
    codes, texts = table.coded(column)
    ids = pd.Series(texts, dtype="str")
    is_exponent = ids.str.fullmatch(r"\d\.\d+[eE]\+?\d+").to_numpy()
    table.refuse(is_exponent[codes], column, "is in exponent form, which can lose an identifier's digits")
    ids = ids.mask(ids.str.fullmatch(r"[1-9]\d{0,2}(,\d{3})+"), ids.str.replace(",", ""))  # as a spreadsheet groups it
    return pd.Series(ids.str.replace(r"^(\d+)\.0$", r"\1", regex=True).array.take(codes))


def _with_plain_header(table: Table) -> Table:
    """With "ASSET ($m)" as ASSET. What the header said of its scale stays with the column."""
    fields, header, units = set(map(key, READ_NUMBERS)), list(table.header), list(table.units)
    for at, name in enumerate(table.header):
        bare = without_statements(name).strip()
        if key(name) not in fields and key(bare) in fields and key(bare) not in map(key, header):
            header[at], units[at] = bare, f"{name} {units[at]}"
    return replace(table, header=header, units=units)


def _with_a_bank(table: Table) -> Table:
    """One bank's own table need have no column for its number."""
    stated = re.search(r"(?i)\bcert(?:ificate)?(?: number| no)?\W*(\d+)", table.title)
    cert = stated[1] if stated else "1"
    origin = "as its title says" if stated else "for want of a number"
    note(Kind.READ if stated else Kind.ASSUMED, table.source, f"has no CERT, so its rows are of bank {cert}, {origin}")
    return table.with_column("CERT", pa.repeat(cert, len(table)))


def insured_rows(table: Table) -> tuple[Table, pd.DataFrame]:
    """The table without its asides and uninsured filers, and each row's `cert`, `period`, `name` and `state`."""
    table = _with_plain_header(table)
    named = table.peek("REPDTE")
    if given := table.given("REPDTE", "period") or ([] if named is None else [named]):
        table = replace(table, roles={"period": given, **table.roles})
    table, dates, _ = with_periods(table)
    if (charter := table.find("BKCLASS")) is not None:
        codes, classes = table.coded(charter)
        if (uninsured := np.isin(classes, UNINSURED_CLASSES)[codes]).all():
            raise InputError(f"{table.source}: holds no insured bank")
        if uninsured.any():
            note(Kind.SKIPPED, table.source, f"{uninsured.sum()} uninsured filers and foreign branches were left out")
            table = table.take(~uninsured)

    quarters = quarter_numbers(table, dates)
    if table.find("CERT") is None and len(np.unique(quarters)) == len(table):
        table = _with_a_bank(table)
    rows = pd.DataFrame({"cert": bank_ids(table, table.require("CERT")), "period": quarter_labels(quarters)})
    table.refuse_repeats(pd.factorize(rows["cert"])[0] * 10_000 + quarters, lambda row: f"bank {rows['cert'][row]}")
    for name, fields in {"name": ("NAMEFULL", "NAME"), "state": ("STALP",)}.items():
        column = table.find(*fields)
        rows[name] = "" if column is None else table.body.columns[column].to_pandas()
    return table, rows


def _check_ratios(table: Table, numbers: pd.DataFrame, places: Mapping[str, int]) -> None:
    """Refuses ratios that the amounts beside them show to be fractions."""
    if not {"RBCT1J", "ASSET"} <= set(places):
        return
    implied = 100 * numbers["RBCT1J"] / numbers["ASSET"].where(numbers["ASSET"] > 0)
    ratios = [field for field in ROW_RATIOS.values() if field in places]
    typical = numbers[ratios].where(numbers[ratios] != 0).div(implied.where(implied != 0), axis=0).median()
    if fractions := typical.index[typical.between(*_AS_A_FRACTION)].tolist():
        row = int(numbers[fractions[0]].fillna(0).ne(0).to_numpy().argmax())
        advice = " ".join(f"--multiplier {field}=100" for field in fractions)
        raise InputError(
            f"{table.place(row, places[fractions[0]])}: {numbers[fractions[0]].iloc[row]:g} cannot be a percent, since "
            f"RBCT1J is {implied.iloc[row]:.3g}% of ASSET. If the ratios are fractions, give {advice}"
        )


def read_fields(table: Table, places: Mapping[str, int]) -> pd.DataFrame:
    """Some of the FDIC's fields, each from its column: amounts in thousands of dollars, and ratios in percent."""
    numbers = pd.DataFrame(read_numbers(table, list(places.values())).values, columns=list(places), copy=False)
    scales = {field: stated_scale(table, at) for field, at in places.items() if field not in ROW_RATIOS.values()}
    for scale in {scale for scale in scales.values() if scale} - {_THOUSAND}:
        fields = [field for field, stated in scales.items() if stated == scale]
        numbers[fields] = numbers[fields] * (scale / _THOUSAND)
        note(Kind.READ, table.source, f"amounts stated in units of ${scale:,.0f} are read so, and not as thousands")
    _check_ratios(table, numbers, places)
    return numbers
