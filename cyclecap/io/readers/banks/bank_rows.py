"""Banks' rows over any number of quarters, from the FDIC's fields or from call reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.files import File, sheets, table_among
from cyclecap.io.parsing.layout import find_laid_out
from cyclecap.io.parsing.locate import named, whole
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.parsing.usage import reader
from cyclecap.io.readers.banks import bulk_files, call_reports, year_to_date
from cyclecap.io.readers.banks.fdic_fields import (
    BANK_LOANS,
    READ_NUMBERS,
    ROW_AMOUNTS,
    ROW_RATIOS,
    ROW_YEAR_TO_DATE,
    SECURITIES_AND_DEPOSITS,
    TYPE_FIELDS,
)
from cyclecap.io.readers.banks.fdic_table import insured_rows, read_fields
from cyclecap.notes import Kind, note

LOAN_TYPES = (*TYPE_FIELDS, "rest")
LOANS_BY_TYPE = [f"loans_{name}" for name in LOAN_TYPES]
LOST_BY_TYPE = [f"lost_{name}" for name in LOAN_TYPES]
# Given every row's `cert`, `period`, `name`, `state` and `assets`, it gives a test of which rows are needed.
Chooser = Callable[[pd.DataFrame], Callable[[pd.DataFrame], pd.Series]]
_KEY, _LABELS = ["cert", "period"], ["cert", "period", "name", "state"]
_NEEDED = ("ASSET", "LNLSGR", "RBCT1J", "LNATRES")
_FURTHER = tuple(SECURITIES_AND_DEPOSITS.values())  # which may come in a file of their own
_NEVER_NEGATIVE = ("ASSET", "LNLSGR", *BANK_LOANS, *_FURTHER)
_MINOR_SHARE = 0.05  # of loans: a type this small may have its charge-offs among the rest's, as call reports allow
_WANTED = "table of the FDIC's rows, with CERT and LNLSGR, nor a call report"


@dataclass(frozen=True)
class _FdicFile:
    """A table of the FDIC's fields, of which only the `labels` have been read so far."""

    table: Table
    labels: pd.DataFrame

    @property
    def has_loans(self) -> bool:
        return self.table.find("LNLSGR") is not None

    def index(self) -> pd.DataFrame:
        assets = read_fields(self.table, {"ASSET": self.table.require("ASSET")})["ASSET"]
        return self.labels.assign(assets=1000 * assets)

    def fields(self, keep: np.ndarray | None) -> pd.DataFrame:
        """Its rows, or those to `keep`, under the FDIC's own names."""
        table, labels = self.table, self.labels
        needed = _NEEDED if self.has_loans else ()
        found = {field: table.require(field) if field in needed else table.find(field) for field in READ_NUMBERS}
        places = year_to_date.as_stated(table, {field: at for field, at in found.items() if at is not None})
        if needed and (absent := [field for field in BANK_LOANS if field not in places]):
            if len(absent) == len(BANK_LOANS):
                raise InputError(f"{table.source}: has no loans by type, such as {listed(BANK_LOANS, 3)}")
            note(Kind.SUSPECT, table.source, f"has no {listed(absent)}, so any such loans count as the type `rest`")
        if keep is not None:
            table, labels = table.take(keep), labels[keep].reset_index(drop=True)
        numbers = read_fields(table, places)
        for field in (field for field in _NEVER_NEGATIVE if field in places):
            table.refuse((numbers[field] < 0).to_numpy(), places[field], "is negative")
        return pd.concat([labels, numbers], axis=1)


def _open(files: Sequence[File], options: ReadOptions) -> tuple[list[_FdicFile], pd.DataFrame]:
    """The tables of the FDIC's fields, and all the call reports as rows of those fields."""

    def locate(sheet: Sheet) -> Table | None:
        is_header = named(["CERT", "LNLSGR"], ["LNLSGR", *_FURTHER])
        return find_laid_out(sheet, is_header, options) or call_reports.find_own_report(sheet, options)

    tables, bulk, reports = [], [], []
    for raw in (raw for file in files for raw in bulk_files.files_of(file)):
        if bulk_files.is_bulk(raw):
            bulk.append(raw)
            continue
        table = whole(table_among(sheets(raw, options), raw.name, locate, _WANTED))
        if call_reports.is_own_report(table):
            reports.append(call_reports.read_own_report(table))
        else:
            tables.append(_FdicFile(*insured_rows(table)))
    if bulk:
        schedules = (schedule for raw in bulk for schedule in bulk_files.schedules_in(raw))
        if (from_bulk := call_reports.read_bulk(schedules, options)).empty:
            raise InputError(
                f"{bulk[0].name}: is none of the schedules that are read: {listed(bulk_files.SCHEDULES, 20)}"
            )
        reports.append(from_bulk)
    if not reports:
        return tables, pd.DataFrame(columns=[*_LABELS, "ASSET"])
    return tables, call_reports.with_certificates(pd.concat(reports, ignore_index=True), bool(tables))


def _joined(tables: list[_FdicFile], reports: pd.DataFrame, choose: Chooser | None) -> pd.DataFrame:
    """Every file's rows, or those chosen. Of a file without loans, only those that another file has too."""
    with_loans = [each for each in tables if each.has_loans]
    if not with_loans and reports.empty:
        raise InputError(
            f"{tables[0].table.source}: has no LNLSGR, so it can only add to a file of rows that has loans"
        )
    is_needed = None
    if choose is not None:
        of_reports = [reports[_LABELS].assign(assets=1000 * reports["ASSET"])] if len(reports) else []
        is_needed = choose(pd.concat([*(each.index() for each in with_loans), *of_reports], ignore_index=True))
        reports = reports[is_needed(reports)] if len(reports) else reports

    def fields(each: _FdicFile) -> pd.DataFrame:
        return each.fields(None if is_needed is None else is_needed(each.labels).to_numpy())

    parts = [fields(each) for each in with_loans]
    for each in (each for each in tables if not each.has_loans):
        known = pd.concat([part["cert"] + part["period"] for part in (*parts[: len(with_loans)], reports)])
        further = fields(each)
        is_matched = (further["cert"] + further["period"]).isin(known)
        if unmatched := int((~is_matched).sum()):
            note(
                Kind.SKIPPED, each.table.source, f"{unmatched:,} rows are left out, since no other file has their loans"
            )
        parts.append(further[is_matched])

    if len(reports):
        reports = _without_repeats(reports, ["the call reports"])
    if not parts:
        return reports
    rows = parts[0]
    if len(parts) > 1:
        rows = _without_repeats(pd.concat(parts, ignore_index=True), [each.table.source for each in tables])
    return rows if reports.empty else _fdic_first(rows, reports)


def _fdic_first(rows: pd.DataFrame, reports: pd.DataFrame) -> pd.DataFrame:
    """Where both have a bank's quarter, the FDIC's figures stand, since they include later amendments."""
    both = pd.concat([rows, reports], ignore_index=True)
    if not (repeated := both.duplicated(_KEY, keep=False)).any():
        return both
    merged = both[repeated].groupby(_KEY, as_index=False).first()
    filled = "so its figures are used, and the call reports only fill their blanks"
    note(Kind.READ, "the call reports", f"{len(merged):,} are also among the FDIC's rows, {filled}")
    return pd.concat([both[~repeated], merged], ignore_index=True)


def _without_repeats(fields: pd.DataFrame, sources: list[str]) -> pd.DataFrame:
    """Files may overlap, as a bank's history does with a quarter of all banks. They must then agree."""
    repeated = fields.duplicated(["cert", "period"], keep=False)
    if not repeated.any():
        return fields
    by_row = fields[repeated].groupby(["cert", "period"], as_index=False)
    numbers = [field for field in READ_NUMBERS if field in fields]
    lowest, highest = by_row[numbers].min(), by_row[numbers].max()
    differs = ~np.isclose(lowest[numbers], highest[numbers], rtol=1e-6, equal_nan=True)
    if differs.any():
        row, column = np.argwhere(differs)[0]
        raise InputError(
            f"bank {lowest['cert'][row]} at {lowest['period'][row]} is in more than one of {listed(sources)}, with "
            f"different values of {numbers[column]}"
        )
    return pd.concat([fields[~repeated], by_row.first()])


def _with_the_rest(lost: pd.DataFrame, loans: pd.DataFrame, in_all: pd.Series) -> pd.DataFrame:
    """What the total leaves is the rest's, shared by loans with any type that has no figure of its own.

    Those may be farm loans, which small banks need not report apart, and minor types. A row in which more lack a
    figure has none by type.
    """
    without_figure = loans.where(lost.isna().assign(rest=True), 0)
    is_minor = without_figure.drop(columns=["rest", "agriculture"]).sum(axis=1) <= _MINOR_SHARE * loans.sum(axis=1)
    shares = without_figure.div(without_figure.sum(axis=1), axis=0).fillna({"rest": 1}).fillna(0)
    shared_out = shares.mul(in_all - lost.sum(axis=1), axis=0).where(shares > 0, 0)
    return lost.assign(rest=np.nan).fillna(shared_out).where(is_minor & lost.notna().any(axis=1), axis=0)


def _blanks(fields: pd.DataFrame) -> pd.DataFrame:
    """Each row's `blank_fields` among those that are never optional; and whether it `lacks_loans` that it had."""
    blank = fields[[field for field in ("LNATRES", *BANK_LOANS) if field in fields]].isna()
    blank = blank[fields["LNLSGR"].notna()].reindex(fields.index, fill_value=False)
    names, had_loans = pd.Series("", fields.index, dtype="str"), pd.Series(False, fields.index)
    for field in blank.columns[blank.any()]:
        names = names.mask(blank[field], (names + " " + field).str.strip())
        if field in BANK_LOANS:
            had_loans |= blank[field] & (fields.groupby("cert")[field].ffill() > 0)
    return pd.DataFrame({"blank_fields": names, "lacks_loans": had_loans})


def _by_type(fields: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Loans and charge-offs of each type. The loans add up to the total; `rest` is what the others leave."""

    def amount(names: tuple[str, ...]) -> pd.Series:
        whole, *parts = (fields[name] if name in fields else pd.Series(np.nan, fields.index) for name in names)
        return 1000 * (whole - sum(part.fillna(0) for part in parts))

    loans = pd.DataFrame({name: amount(names) for name, (names, _) in TYPE_FIELDS.items()}).fillna(0).clip(lower=0)
    lost = pd.DataFrame({name: amount(names) for name, (_, names) in TYPE_FIELDS.items()})
    total, in_types = rows["loans"].fillna(0), loans.sum(axis=1)
    loans = loans.mul((total / in_types).clip(upper=1).fillna(1), axis=0)
    loans["rest"] = (total - in_types).clip(lower=0)
    lost = _with_the_rest(lost, loans, rows["lost"]) if lost.notna().any(axis=None) else lost.assign(rest=np.nan)
    return pd.concat([loans.add_prefix("loans_"), lost.add_prefix("lost_")], axis=1).assign(
        types_exceed_total=in_types > 1.01 * total
    )


@reader
def read_bank_rows(
    files: Sequence[File], *, options: ReadOptions | None = None, choose: Chooser | None = None
) -> pd.DataFrame:
    """Read the rows of any banks and quarters.

    Args:
        files: Tables under the FDIC's field names, in thousands of dollars unless they state another scale. They need
            `REPDTE`, `ASSET`, `LNLSGR`, `RBCT1J`, `LNATRES` and the loans by type; docs/bank-files.md lists the
            optional fields. A file of securities and deposits alone adds them to the other files' rows. Or call
            reports: the FFIEC's bulk zips or their folders, or a bank's own file with a row for each code.
        options: What settles a file that could be read in two ways.
        choose: Says which rows are needed, so that the others' figures are never read.

    Returns:
        A row for each `cert` and `period`, in that order, with amounts in dollars and ratios as fractions. `lost` is
        the quarter's net charge-offs, and income is for the year to date. What a file lacks is blank.
    """
    options = options or ReadOptions()
    if not files:
        raise InputError("no file of bank rows is named")
    tables, reports = _open(files, options)
    fields = _joined(tables, reports, choose).sort_values(_KEY, ignore_index=True)
    source = listed([*(each.table.source for each in tables), *(["the call reports"] if len(reports) else [])], 2)
    year_to_date.question_flows(fields, source, is_settled=options.year_to_date is not None)
    fields = year_to_date.with_quarters(fields, source)

    amounts = ROW_AMOUNTS | ROW_YEAR_TO_DATE | {"lost_this_year": "NTLNLS"}
    figures: dict[str, pd.Series | float] = {}
    for names, unit in ((amounts, 1000), (ROW_RATIOS, 0.01)):
        figures |= {name: unit * fields[field] if field in fields else np.nan for name, field in names.items()}
    rows = pd.concat([fields[_LABELS], pd.DataFrame(figures, fields.index)], axis=1)
    return pd.concat([rows, _by_type(fields, rows), _blanks(fields)], axis=1)
