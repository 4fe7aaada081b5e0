"""Call reports as banks file them: the FFIEC's bulk schedules, or one bank's own file with a row for each code."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cyclecap import periods
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing.dates import is_period, parse_date
from cyclecap.io.parsing.files import RawFile, sheets
from cyclecap.io.parsing.locate import rows_under, table_under, whole, with_meaning
from cyclecap.io.parsing.numbers import is_number, read_numbers, stated_scale
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.readers.banks.bulk_files import REGISTER, schedule_of
from cyclecap.io.readers.banks.call_report_codes import CODE, as_fdic_fields, ratio_codes, wanted_codes
from cyclecap.io.readers.banks.fdic_table import bank_ids, row_quarters
from cyclecap.notes import Kind, note

FIRST_QUARTER = "2011Q1"  # consumer loans were split as they are now from then
KEY = ["rssd", "period"]
_ESSENTIAL = {
    "ASSET": "total assets (2170, Schedule RC)",
    "LNATRES": "the allowance (3123, Schedule RC)",
    "LNLSGR": "total loans (2122, Schedule RC-C, part I)",
    "RBCT1J": "Tier 1 capital (8274, Schedule RC-R, part I)",
}
_CERTIFICATE, _NAME, _STATE = "RSSD9050", "RSSD9017", "RSSD9200"
_LEAST_CODES = 3  # in a column, for it to be one of codes


def _figures(table: Table, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The columns' numbers, and whether each bears a percent sign. A confidential item is blank."""
    cells = list(table.body.columns)
    for at in columns:
        cells[at] = pc.if_else(pc.equal(cells[at], "CONF"), "", cells[at])
    numbers = read_numbers(replace(table, body=replace(table.body, columns=cells)), columns)
    return numbers.values, numbers.percent


def _in_percent(items: pd.DataFrame, is_signed: pd.DataFrame) -> pd.DataFrame:
    """The items with each ratio in percent. Without a sign they are fractions if the leverage ratio shows that."""
    ratios = items.columns.intersection(list(ratio_codes()))
    unsigned = items[ratios].mask(is_signed[ratios].astype(bool))
    leverage = unsigned.filter(like="7204").stack().abs()
    if leverage.median() < 1:
        items[ratios] = (100 * unsigned).fillna(items[ratios])
    return items


def _with_quotes_as_text(file: RawFile) -> RawFile:
    """The FFIEC quotes no text, so a quotation mark that opens a cell and does not close it is the filer's own."""

    def quoted(cell: re.Match[bytes]) -> bytes:
        return cell[0] if cell[1].endswith(b'"') else b'\t"""' + cell[1].replace(b'"', b'""') + b'"'

    return replace(file, data=re.sub(rb'\t"([^\t\r\n]*)', quoted, file.data))


def _schedule(file: RawFile, options: ReadOptions) -> tuple[Table, pd.Series]:
    """A schedule's rows without the row of captions, and each one's filer."""
    table = whole(table_under(sheets(_with_quotes_as_text(file), options)[0], 0, options))
    filer = table.require("IDRSSD")
    if table.empty(filer)[0]:
        table = table.take(np.arange(len(table)) > 0)
    filers = bank_ids(table, filer)
    table.refuse_repeats(pd.factorize(filers)[0], lambda row: f"filer {filers[row]}")
    return table, filers


def _items(table: Table, filers: pd.Series) -> pd.DataFrame:
    places = {name: at for at, name in enumerate(table.header) if name in wanted_codes()}
    if not places:
        return pd.DataFrame(index=filers)
    values, signs = _figures(table, list(places.values()))
    return _in_percent(pd.DataFrame(values, filers, list(places)), pd.DataFrame(signs, filers, list(places)))


def _register(table: Table, filers: pd.Series) -> pd.DataFrame:
    labels = {"name": "Financial Institution Name", "state": "Financial Institution State"}
    register = pd.DataFrame({name: table.text(table.require(header)) for name, header in labels.items()}, filers)
    return register.assign(cert=table.text(table.require("FDIC Certificate Number")))


def _joined(parts: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """One quarter's schedules side by side. An item that two of them hold must be the same in both."""
    items = pd.DataFrame()
    for source, part in parts:
        for code in part.columns.intersection(items.columns):
            if (differs := (part[code] - items[code]).abs() > 0).any() and part.columns.isin(items.columns).all():
                raise InputError(f"{source}: filer {differs.idxmax()} has another {code} in a second copy of it")
        items = (
            items.combine_first(part)
            if len(items.columns.intersection(part.columns))
            else pd.concat([items, part], axis=1)
        )
    return items


def _as_rows(filers: pd.DataFrame, items: pd.DataFrame, source: str) -> pd.DataFrame:
    """Reports under the FDIC's names, beside the `rssd`, `period`, `cert`, `name` and `state` of their filers."""
    if (first := filers["period"].min()) < FIRST_QUARTER:
        raise InputError(
            f"{source}: is of {first}, and call reports are read from {FIRST_QUARTER}; give the FDIC's rows"
        )
    fields = as_fdic_fields(items, filers["period"])
    for field, words in _ESSENTIAL.items():
        for quarter in filers["period"].unique():
            if fields[field][filers["period"] == quarter].isna().all():
                raise InputError(f"{source}: does not give {words} for {quarter}; add that schedule or item")
    return pd.concat([filers, fields], axis=1).reset_index(drop=True)


def read_bulk(schedules: Iterable[RawFile], options: ReadOptions) -> pd.DataFrame:
    """A row for each insured filer and quarter, from the schedules of any quarters."""
    plain = ReadOptions(options.encoding or "cp1252")
    registers, parts = {}, defaultdict(list)
    for file in schedules:
        name, quarter = schedule_of(file.name) or ("", "")
        table, filers = _schedule(file, plain)
        if name == REGISTER:
            registers[quarter] = _register(table, filers)
        else:
            parts[quarter].append((file.name, _items(table, filers)))

    frames = []
    for quarter in sorted({*parts, *registers}):
        source = f"the call reports of {quarter}"
        if quarter not in registers:
            raise InputError(f"{source}: lack the file 'FFIEC CDR Call Bulk POR', which gives each bank's certificate")
        filers = registers[quarter].assign(rssd=registers[quarter].index, period=quarter)
        if count := int((is_uninsured := filers["cert"].isin(["", "0"])).sum()):
            note(Kind.SKIPPED, source, f"{count:,} filers have no FDIC certificate, and are left out")
        filers, items = filers[~is_uninsured], _joined(parts[quarter])
        if len(strangers := items.index.difference(registers[quarter].index)):
            note(Kind.SKIPPED, source, f"the POR file does not name the filers {listed(strangers)}, which are left out")
        frames.append(_as_rows(filers, items.reindex(filers.index), source))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _as_code(text: str) -> str:
    return re.sub(r"[\s_-]", "", text.upper())


def _could_be_a_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and not any(is_number(cell) and not is_period(cell) for cell in row)


def find_own_report(sheet: Sheet, options: ReadOptions) -> Table | None:
    """The table of a sheet that has a column of the call report's codes, under a header."""
    head = sheet.head()
    for column in range(min(len(sheet.columns), 10)):
        rows = [at for at, row in enumerate(head) if CODE.fullmatch(_as_code(row[column]))]
        if len(rows) < _LEAST_CODES:
            continue
        headers = [at for at in range(rows[0]) if head[at][column] and _could_be_a_header(head[at])]
        if not headers:
            raise InputError(f"{sheet.source}: has no header above its codes; add one, such as 'MDRM, 2025Q4'")
        # The FFIEC's own file does not quote the separators in its captions, which stand after the value.
        is_as_filed = "MDRM #" in head[headers[-1]] and sheet.separator == ";"
        table = whole(
            with_meaning(rows_under(replace(sheet, widths=None) if is_as_filed else sheet, headers[-1], options))
        )
        table.use(column, "code")
        return table
    return None


def is_own_report(table: Table) -> bool:
    """Whether `find_own_report` found a table."""
    return ("code", "") in table.usage.uses.values()


def _stated_quarter(table: Table) -> str:
    """That of a file without a column of dates, from its title or its name."""
    for text in re.findall(
        r"\d{8}|\d{4}[- ]?Q[1-4]|\d{1,4}[-/]\d\d?[-/]\d{2,4}|[A-Z][a-z]+ \d\d, \d{4}", f"{table.title} {table.source}"
    ):
        dates = (parse_date(text, "mdy"), parse_date(f"{text[:2]}/{text[2:4]}/{text[4:]}", "mdy"))
        for date in (date for date in dates if date and date.month % 3 == 0 and date.day >= 30 and date.year > 1990):
            return periods.label(4, 4 * date.year + date.month // 3 - 1)
        if "Q" in text:
            return periods.label(*periods.parse(text.replace(" ", "")))
    raise InputError(
        f"{table.source}: does not say which quarter it is of; head its column of values with it, as 2025Q4"
    )


def _long(table: Table) -> tuple[Table, int, pd.DataFrame]:
    """A table with its values in one column, that column, and each row's `code` and `period`."""
    codes = next(at for at, (role, _) in table.usage.uses.items() if role == "code")
    dated = [at for at, name in enumerate(table.header) if is_period(name)]
    if not dated:
        value, date = table.require("value", "amount"), table.find("call date", "report date", "repdte", "quarter")
        quarters = _stated_quarter(table) if date is None else row_quarters(table, date)
        return table, value, pd.DataFrame({"code": map(_as_code, table.text(codes)), "period": quarters})

    copies = pa.array(np.tile(np.arange(len(table)), len(dated)))
    columns = [column.take(copies) for column in table.body.columns]
    columns[dated[0]] = pa.chunked_array([cell for at in dated for cell in table.body.columns[at].chunks], pa.string())
    body = replace(table.body, columns=columns, rows=np.tile(table.body.rows, len(dated)))
    headers = pa.array(np.repeat([table.header[at] for at in dated], len(table)))
    long = replace(table, body=body).with_column("period", headers)
    quarters = row_quarters(long, len(columns))
    return long, dated[0], pd.DataFrame({"code": map(_as_code, long.text(codes)), "period": quarters})


def read_own_report(table: Table) -> pd.DataFrame:
    """A row for each bank and quarter of what `find_own_report` found. `cert` is "" where the file gives none."""
    table, value, cells = _long(table)
    table.use(value, "value")
    filer = table.find("Bank RSSD Identifier", "IDRSSD", "RSSD", "RSSD ID")
    cert = table.find("CERT", "FDIC Certificate Number")
    cells["rssd"] = "" if filer is None else bank_ids(table, filer)
    cells["cert"] = "" if cert is None else bank_ids(table, cert)
    cells["text"], report = table.text(value), ["rssd", "cert", "period"]

    is_wanted = cells["code"].isin(wanted_codes()).to_numpy()
    if not is_wanted.any():
        raise InputError(f"{table.source}: holds none of the codes that are read, such as RCON2170")
    table, wanted = table.take(is_wanted), cells[is_wanted]
    values, signs = _figures(table, [value])
    is_amount = ~wanted["code"].isin(ratio_codes())
    thousands = np.where(is_amount, (stated_scale(table, value) or 1e3) / 1e3, 1)
    wanted = wanted.assign(value=values[:, 0] * thousands, is_signed=signs[:, 0])
    first_given = wanted.groupby([*report, "code"])["value"].transform("first")  # an item may be on two schedules
    table.refuse(((wanted["value"] - first_given).abs() > 0).to_numpy(), value, "is a second value for its code")
    wide = wanted.groupby([*report, "code"])[["value", "is_signed"]].first().unstack("code")

    about = cells.groupby([*report, "code"])["text"].first().unstack("code").reindex(wide.index)
    about = about.reindex(columns=[_CERTIFICATE, _NAME, _STATE]).fillna("").astype(str).reset_index()
    filers = about[KEY].assign(
        cert=about["cert"].where(about["cert"] != "", about[_CERTIFICATE]), name=about[_NAME], state=about[_STATE]
    )
    items = _in_percent(wide["value"].astype(float), wide["is_signed"].fillna(False))
    return _as_rows(filers, items.reset_index(drop=True), table.source)


def with_certificates(reports: pd.DataFrame, is_beside_others: bool) -> pd.DataFrame:
    """With a `cert` for each report: its own, that of another report of its filer, or else its RSSD number.

    Args:
        reports: Those of the bulk files and of banks' own files.
        is_beside_others: Whether any other rows are read, whose certificates an RSSD number might be taken for.
    """
    has_cert = reports["cert"] != ""
    known = reports[has_cert & (reports["rssd"] != "")].drop_duplicates("rssd", keep="last").set_index("rssd")["cert"]
    certs = reports["cert"].where(has_cert, reports["rssd"].map(known))
    if (is_unknown := certs.isna()).any():
        is_alone = not (is_beside_others or has_cert.any())
        certs = certs.fillna(("" if is_alone else "rssd") + reports["rssd"].replace("", "1"))
        advice = f"to join it to the FDIC's rows, add a row with the code {_CERTIFICATE} and that number"
        goes_by = f"gives no FDIC certificate number, so it goes by {listed(certs[is_unknown].unique())}; {advice}"
        note(Kind.ASSUMED if is_alone else Kind.SUSPECT, "a call report", goes_by)
    return reports.assign(cert=certs).drop(columns="rssd")
