"""The loan performance sheet of the FDIC's Quarterly Banking Profile workbook.

Quarters run across the top. Each loan type has a title, and under it a block of labelled rows in $ millions:

                            1984Q1     1984Q2  ...
    Credit Cards
    Total outstanding        ...        ...
    Total charge-offs        ...        ...
    Total recoveries         ...        ...

Everything is found by its text and nothing by its position, since both rows and quarters change between releases.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cyclecap import periods
from cyclecap.arrays import Floats, Ints, ratio
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.dates import is_period, read_periods
from cyclecap.io.parsing.numbers import is_number, read_numbers
from cyclecap.io.parsing.options import ReadOptions, key
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.notes import Kind, note


@dataclass(frozen=True)
class LoanType:
    """A block of the sheet: its title, and the first quarter whose figures cover the whole industry."""

    title: str
    first_quarter: str = "1984Q1"


# The names and order are those of sample:fdic_industry_losses.csv.
LOAN_TYPES = {
    "mortgages": LoanType("Real Estate Loans Secured by 1-4 Family Residential Properties", "1991Q1"),
    "business": LoanType("Commercial & Industrial Loans to U.S. Addressees"),
    "credit_cards": LoanType("Credit Cards"),
    "individuals": LoanType("Other Loans to Individuals"),
    "rest": LoanType("All Other Loans"),
    "lease": LoanType("Lease Financing Receivables"),
    "construction": LoanType("Construction and Development Loans", "1991Q1"),
    "commercial_real_estate": LoanType("Real Estate Loans Secured by Nonfarm Nonresidential Properties", "1991Q1"),
    "multifamily": LoanType("Real Estate Loans Secured by Multifamily Residential Properties", "1991Q1"),
    "farmland": LoanType("Real Estate Loans Secured by Farmland", "1991Q1"),
    "agriculture": LoanType("Agricultural Production Loans"),
    "all_loans": LoanType("Total Loans & Leases"),
}

AMOUNTS = ("gross_charge_offs", "recoveries", "loans")  # what a plain table calls the next three
_CHARGE_OFFS, _RECOVERIES, _LOANS = "Total charge-offs", "Total recoveries", "Total outstanding"
_UNUSED_LABELS = (
    "30-89 days past due",
    "90 days or more past due",
    "In nonaccrual status",
    "30-89 day past due rate",
    "Noncurrent rate",
    "Net charge-offs",
    "Average outstanding",
    "Net charge-off rate",
)
# Every file of rates is searched for the labels, so the search keeps to a corner of each sheet.
_SEARCHED_ROWS, _SEARCHED_COLUMNS = 2000, 10


@dataclass(frozen=True)
class Profile:
    """A loan performance sheet, and which of its columns holds the titles and labels."""

    sheet: Sheet
    label_column: int


def find_profiles(sheets: Sequence[Sheet]) -> list[Profile]:
    """The sheets laid out as the loan performance sheet, whatever they or their file are called.

    A sheet qualifies if one column has the title of a loan type and two of the three labels that rates are made
    from. That little is asked so that a damaged copy is still recognised, and refused for what it lacks.
    """
    titles = {_plain(loan_type.title) for loan_type in LOAN_TYPES.values()}
    labels = set(map(_plain, (_CHARGE_OFFS, _RECOVERIES, _LOANS)))
    its_own_labels = set(map(_plain, (_LOANS, "Average outstanding", "30-89 day past due rate")))
    profiles = []
    for sheet in sheets:
        corner = sheet.take(np.arange(len(sheet.rows)) < _SEARCHED_ROWS)
        for at, cells in enumerate(corner.columns[:_SEARCHED_COLUMNS]):
            words = cells.filter(pc.match_substring_regex(cells, "[A-Za-z]{4}"))
            texts = set(map(_plain, pc.unique(words).to_pylist()))
            is_the_fdics = texts & its_own_labels or len(texts & titles) >= 3  # and no lender's own "Credit Cards"
            if texts & titles and len(texts & labels) >= 2 and is_the_fdics:
                profiles.append(Profile(sheet, at))
                break
    return profiles


def only_profile(profiles: list[Profile], source: str, sheet_count: int) -> Profile:
    """The one such sheet among a file's `sheet_count`."""
    names = [profile.sheet.name for profile in profiles]
    if len(profiles) > 1:
        raise InputError(f"{source}: sheets {listed(names)} all hold the FDIC's loan performance; choose with --sheet")
    if sheet_count > 1:
        note(Kind.SKIPPED, source, f"read sheet '{names[0]}' and left out the others")
    return profiles[0]


def read_profile(
    profile: Profile, wanted: Mapping[str, str], basis: Literal["gross", "net"], options: ReadOptions
) -> pd.DataFrame:
    """Each quarter's charge-offs over the loans at its end.

    Parameters
    ----------
    profile
        A sheet that `find_profiles` recognised.
    wanted
        The name to give each series, and its key in `LOAN_TYPES`. Only these blocks need to be in the sheet.
    basis
        "net" takes recoveries off the charge-offs; "gross" does not need them.
    options
        Settles the decimal mark and the order of dates, where the sheet was saved as text.

    Returns
    -------
    pandas.DataFrame
        `series`, `period`, `rate` (a fraction a quarter) and `adjusted` (always false), oldest first in each series.

    Raises
    ------
    InputError
        If a needed title, row or quarter is missing or stands twice, or a cell cannot be the amount that it should.
    """
    labels = (_CHARGE_OFFS, _RECOVERIES, _LOANS) if basis == "net" else (_CHARGE_OFFS, _LOANS)
    losses = f"'{_CHARGE_OFFS}' less '{_RECOVERIES}'" if basis == "net" else f"'{_CHARGE_OFFS}'"
    note(
        Kind.READ,
        profile.sheet.source,
        f"read as the FDIC's Quarterly Banking Profile; rates are {basis} charge-offs ({losses}) over '{_LOANS}'",
    )
    table = _blocks(profile, wanted, labels, options)[["series", "period", "rate"]]
    return table.assign(adjusted=False).astype({"series": "str", "period": "str"})


def profile_amounts(profile: Profile, options: ReadOptions) -> pd.DataFrame:
    """The `AMOUNTS` for each `series` and `quarter` of every loan type that has a rate."""
    labels = (_CHARGE_OFFS, _RECOVERIES, _LOANS)
    table = _blocks(profile, {name: name for name in LOAN_TYPES}, labels, options)
    return table[["series", "period", *labels]].set_axis(["series", "quarter", *AMOUNTS], axis=1)


def _blocks(profile: Profile, wanted: Mapping[str, str], labels: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """A row for each `series` and `period` that has a `rate`, with its amount under each of the labels."""
    layout = _Layout(profile)
    rows: dict[tuple[str, str], int] = {}
    for series in wanted.values():
        title = LOAN_TYPES[series].title
        block = layout.block(title, series)
        rows |= {(title, label): layout.row(block, label, title) for label in labels}
    table = layout.turned(rows, options)
    quarters = _read_quarters(table)
    amounts = _read_amounts(table)
    places = {title_and_label: at for at, title_and_label in enumerate(rows)}
    frames = []
    for name, series in wanted.items():
        loan_type = LOAN_TYPES[series]
        columns = {label: places[loan_type.title, label] for label in labels}
        rates = _rates(table, amounts, columns, quarters, loan_type, name)
        block_amounts = pd.DataFrame(amounts[:, list(columns.values())], quarters, list(columns)).loc[rates.index]
        names = [periods.label(4, quarter) for quarter in rates.index]
        frames.append(block_amounts.assign(series=name, period=names, rate=rates))
    return pd.concat(frames, ignore_index=True)


def _plain(text: str) -> str:
    return key(text.replace("&", "and"))


def _letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


@dataclass(frozen=True, kw_only=True)
class _Turned(Table):
    """Rows of the sheet stood on end, with the quarters last. Messages name a cell as the spreadsheet does."""

    sheet_rows: list[int]  # the row number in the sheet of each of this table's columns

    def letters(self, row: int) -> str:
        return _letters(int(self.body.rows[row]))

    def place(self, row: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.source}, column {self.letters(row)}"
        return f"{self.source}, cell {self.letters(row)}{self.sheet_rows[column]} ({self.header[column]})"


class _Layout:
    """Where the titles, labelled rows and rows of quarters stand. Rows count from 0, except in messages."""

    def __init__(self, profile: Profile) -> None:
        self.sheet = profile.sheet
        self.first_value = profile.label_column + 1
        self.cells = self.sheet.cells(0, len(self.sheet.rows))
        self.labels = [row[profile.label_column] for row in self.cells]
        self.keys = [_plain(label) for label in self.labels]
        known = set(map(_plain, (_CHARGE_OFFS, _RECOVERIES, _LOANS, *_UNUSED_LABELS)))
        self.labelled = {at for at, label in enumerate(self.keys) if label in known}
        self.headers: list[int] = []
        self.titles: list[int] = []
        for at, row in enumerate(self.cells):
            if at in self.labelled:
                continue
            values = [cell for cell in row[self.first_value :] if cell]
            numbers = [cell for cell in values[:12] if is_number(cell)]
            dates = [cell for cell in values[:12] if is_period(cell) and not is_number(cell)]
            if len(dates) > max(len(numbers), 1):
                self.headers.append(at)
            # The summary tables under the blocks use the same names, but for rows of figures.
            if self.labels[at] and not any(map(is_number, values)):
                self.titles.append(at)

    def numbered(self, rows: Sequence[int]) -> str:
        return listed(self.sheet.rows[at] for at in rows)

    def block(self, title: str, series: str) -> range:
        """The rows from a title up to the next one."""
        stops = [*self.titles[1:], len(self.cells)]
        blocks = [range(at, stop) for at, stop in zip(self.titles, stops, strict=False)]
        named = [block for block in blocks if self.keys[block.start] == _plain(title)]
        named = [block for block in named if self.labelled.intersection(block)] or named
        if not named:
            near = difflib.get_close_matches(title, [self.labels[at] for at in self.titles], n=1, cutoff=0.8)
            hint = f" (the nearest is '{near[0]}' in row {self.sheet.rows[self.labels.index(near[0])]})" if near else ""
            raise InputError(
                f"{self.sheet.source}, column {_letters(self.first_value - 1)}: no block is titled '{title}'{hint}; "
                f"the series '{series}' needs it, so restore the title or choose other series with --series"
            )
        if len(named) > 1:
            raise InputError(
                f"{self.sheet.source}, rows {self.numbered([block.start for block in named])}: more than one block is "
                f"titled '{title}', so the series '{series}' is ambiguous; keep one"
            )
        return named[0]

    def row(self, block: range, label: str, title: str) -> int:
        """The one row of a block that has this label."""
        found = [at for at in block if self.keys[at] == _plain(label)]
        if not found:
            first, last = self.sheet.rows[block[0]], self.sheet.rows[block[-1]]
            raise InputError(f"{self.sheet.source}, rows {first} to {last}: the block '{title}' has no row '{label}'")
        if len(found) > 1:
            raise InputError(
                f"{self.sheet.source}, rows {self.numbered(found)}: the block '{title}' has more than one row "
                f"'{label}'; keep one, or restore the title of the block that follows"
            )
        return found[0]

    def header(self, rows: Sequence[int]) -> int:
        """The row of quarters that heads all of these rows."""
        above = [at for at in self.headers if at < min(rows)]
        if not above:
            raise InputError(
                f"{self.sheet.source}, row {self.sheet.rows[min(rows)]}: no row of quarters, such as 1984Q1 and "
                "1984Q2, stands above these amounts"
            )
        header = above[-1]
        quarters = self.cells[header][self.first_value :]
        for at in self.headers:
            if header < at < max(rows) and self.cells[at][self.first_value :] != quarters:
                raise InputError(
                    f"{self.sheet.source}, rows {self.numbered([header, at])}: the two rows of quarters differ, so "
                    "the blocks under them do not line up"
                )
        return header

    def turned(self, rows: Mapping[tuple[str, str], int], options: ReadOptions) -> _Turned:
        """A table with a row a quarter, and a column for each of `rows`, which are keyed by title and label."""
        sheet, wanted = self.sheet, list(rows.values())
        header = self.header(wanted)
        kept, left_out = [], []
        for column in range(self.first_value, len(sheet.columns)):
            heading, cells = self.cells[header][column], [self.cells[at][column] for at in wanted]
            if re.search(r"\d", heading):
                kept.append(column)
            elif not heading and any(map(is_number, cells)):
                raise InputError(
                    f"{sheet.source}, cell {_letters(column)}{sheet.rows[header]}: no quarter heads this column of "
                    "amounts"
                )
            elif any(cells):
                left_out.append(_letters(column))
        if left_out:
            note(Kind.SKIPPED, sheet.source, f"columns that no quarter heads were left out: {listed(left_out)}")
        if sheet.widths is not None and max(wanted) == len(self.cells) - 1 and sheet.widths[-1] <= kept[-1]:
            raise InputError(f"{sheet.source}, row {sheet.rows[-1]}: the last row is cut short; the file is incomplete")
        taken = [*wanted, header]
        columns = [pa.chunked_array([[self.cells[at][column] for column in kept]], pa.string()) for at in taken]
        body = Sheet(sheet.source, columns, np.array(kept), sheet.name, separator=sheet.separator)
        names = [*(f"'{label}' of '{title}'" for title, label in rows), "the row of quarters"]
        return _Turned(body, names, [], options, [""] * len(names), sheet_rows=[int(sheet.rows[at]) for at in taken])


def _read_quarters(table: _Turned) -> Ints:
    """The period number of each of the table's rows."""
    column = len(table.header) - 1
    per_year, quarters = read_periods(table, column)
    if per_year != 4:
        raise InputError(f"{table.place(0, column)}: the periods are not quarters")
    table.refuse(pd.Index(quarters).duplicated(), column, "is a quarter that an earlier column has too")
    return quarters


def _read_amounts(table: _Turned) -> Floats:
    """(quarters, rows of the sheet) amounts, with NaN where a cell has none."""
    columns = range(len(table.header) - 1)
    numbers = read_numbers(table, columns)
    for column in columns:
        amounts = numbers.values[:, column]
        if np.isnan(amounts).all():
            raise InputError(f"{table.source}, row {table.sheet_rows[column]}: {table.header[column]} has no amounts")
        table.refuse(numbers.percent[:, column], column, "is a percentage where an amount belongs")
        if (amounts < 0).sum() > (amounts > 0).sum():  # a ledger's signs, not the FDIC's few corrections
            table.refuse(amounts < 0, column, "is negative, as most of its row is; give positive amounts")
    return numbers.values


def _rates(
    table: _Turned, amounts: Floats, columns: Mapping[str, int], quarters: Ints, loan_type: LoanType, name: str
) -> "pd.Series[float]":
    """One block's rates by period number, oldest first, with a note for every quarter that has none."""
    charge_offs, loans = amounts[:, columns[_CHARGE_OFFS]], amounts[:, columns[_LOANS]]
    recoveries = amounts[:, columns[_RECOVERIES]] if _RECOVERIES in columns else 0.0
    covered = quarters >= periods.parse(loan_type.first_quarter).number
    table.refuse(covered & (loans < 0), columns[_LOANS], "is a negative balance")
    rates = ratio(charge_offs - recoveries, loans)
    table.refuse(covered & (np.abs(rates) >= 1), columns[_CHARGE_OFFS], "gives a rate of 100% or more")

    # The FDIC writes 0 for what it did not yet collect, so a series begins with its first charge-off.
    collected = covered & (charge_offs != 0) & ~np.isnan(rates)
    place = f"{table.source}, rows {listed(sorted(table.sheet_rows[at] for at in columns.values()))}"
    if not collected.any():
        raise InputError(
            f"{place}: the block '{loan_type.title}' has no quarter from {loan_type.first_quarter} on with both "
            "charge-offs and loans"
        )
    start = quarters[collected].min()
    causes = []
    if not covered.all():
        causes.append(f"the FDIC's figures for this loan type are incomplete before {loan_type.first_quarter}")
    if start > quarters[covered].min():
        causes.append("leading zeros and blanks mean not collected")
    if causes:
        why = ", and ".join(causes)
        note(Kind.SKIPPED, name, f"starts in {periods.label(4, start)}; earlier quarters were left out, as {why}")

    by_quarter = pd.Series(rates, quarters).reindex(range(start, quarters.max() + 1))
    missing = [periods.label(4, quarter) for quarter in by_quarter.index[by_quarter.isna()]]
    if missing:
        note(Kind.GAP, name, f"gap in {place}: no value for {listed(missing)}")
    return by_quarter.dropna()
