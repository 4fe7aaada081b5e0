"""Single banks' yearly loss rates on one loan type each, to which the lumps of such books are fitted."""

import pandas as pd

from cyclecap.exceptions import listed
from cyclecap.io.parsing.files import File, one_table
from cyclecap.io.parsing.locate import find_table, named, whole
from cyclecap.io.parsing.numbers import read_numbers
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.usage import reader
from cyclecap.io.readers.banks.fdic_fields import INDUSTRY_FIELDS
from cyclecap.io.readers.banks.fdic_table import bank_ids


@reader
def read_single_types(file: File, *, options: ReadOptions | None = None) -> dict[str, pd.DataFrame]:
    """Read a row for each `loan_type`, `rssd` (or `cert`) and `year`, with its `rate` as a fraction.

    Returns:
        By loan type, the rates with a row for each year and a column a bank.
    """
    chosen, header = options or ReadOptions(), named(["loan_type"], ["rate"])
    wanted = "table of loan_type, rssd, year and rate"
    table = whole(one_table(file, chosen, lambda sheet: find_table(sheet, header, chosen), wanted))
    kind, year, rate = (table.require(name) for name in ("loan_type", "year", "rate"))
    rows = pd.DataFrame(read_numbers(table, [year, rate]).values, columns=["year", "rate"])
    rows = rows.assign(loan_type=table.text(kind), bank=bank_ids(table, table.require("rssd", "cert")))
    table.refuse(
        (~rows["loan_type"].isin(INDUSTRY_FIELDS)).to_numpy(), kind, f"is none of {listed(INDUSTRY_FIELDS, 12)}"
    )
    table.refuse((rows["year"] % 1 != 0).to_numpy(), year, "is no year")
    table.refuse((rows["rate"].abs() >= 1).to_numpy(), rate, "is no fraction under 1")
    repeats = rows.groupby(["loan_type", "bank", "year"]).ngroup().to_numpy()
    table.refuse_repeats(repeats, lambda row: f"bank {rows['bank'][row]}")
    by_type = rows.astype({"year": int}).groupby("loan_type")
    return {str(name): each.pivot(index="year", columns="bank", values="rate") for name, each in by_type}
