"""Banks' quarterly net charge-offs, from the FDIC's rows."""

from collections.abc import Sequence

import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError
from cyclecap.notes import Kind, note
from cyclecap.sources.banks import bank_ids, row_quarters
from cyclecap.sources.files import File, one_table
from cyclecap.sources.numbers import read_numbers
from cyclecap.sources.sheet import ReadOptions, Sheet, Table, find_table, named, whole

_FIELDS = ("CERT", "REPDTE", "LNLSGR", "NTLNLSQ")


def read_bank_losses(files: Sequence[File], options: ReadOptions | None = None) -> pd.DataFrame:
    """Each bank's loss rate in each quarter: `NTLNLSQ` over the `LNLSGR` of the quarter before.

    Returns:
        A row for each `cert` and `quarter` (year × 4 + its place in the year), with `loans` in dollars at its end and
        the `rate`. The rate is blank where either figure is, and where it would be 100% or more.
    """
    chosen = options or ReadOptions()

    def locate(sheet: Sheet) -> Table | None:
        return find_table(sheet, named(*([field] for field in _FIELDS)), chosen)

    frames = []
    for file in files:
        table = whole(one_table(file, chosen, locate, f"table with the columns {', '.join(_FIELDS)}"))
        cert, date, loans, lost = map(table.require, _FIELDS)
        labels = pd.Series(row_quarters(table, date))
        quarters = labels.map({label: periods.parse(label).number for label in labels.unique()})
        amounts = 1000 * read_numbers(table, [loans, lost]).values
        frames.append(
            pd.DataFrame(
                {"cert": bank_ids(table, cert), "quarter": quarters, "loans": amounts[:, 0], "lost": amounts[:, 1]}
            )
        )
    rows = pd.concat(frames).sort_values(["cert", "quarter"], ignore_index=True)
    if len(twice := rows[rows.duplicated(["cert", "quarter"])]):
        raise InputError(
            f"bank {twice['cert'].iloc[0]} has two rows for {periods.label(4, int(twice['quarter'].iloc[0]))}"
        )
    before = rows.shift()
    follows = (before["cert"] == rows["cert"]) & (before["quarter"] == rows["quarter"] - 1) & (before["loans"] > 0)
    rate = (rows["lost"] / before["loans"]).where(follows)
    if impossible := int((rate.abs() >= 1).sum()):
        note(Kind.SKIPPED, "bank rows", f"{impossible} quarters with a loss rate of 100% or more are left out")
    return rows.drop(columns="lost").assign(rate=rate.mask(rate.abs() >= 1))
