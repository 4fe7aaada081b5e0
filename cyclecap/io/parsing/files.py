"""The one door for input files: any supported format becomes sheets of text."""

import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from cyclecap import sample
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.io.parsing.delimited import arrow_reader, as_utf8, read_delimited
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.sheet import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, Sheet, Table
from cyclecap.io.parsing.typed import TypedColumns, is_exact_as_number
from cyclecap.io.parsing.workbooks import cell_text, read_workbook
from cyclecap.notes import Kind, note

MAX_JSON_BYTES = 2**28
SAY_WHERE = "If the table is there, give its --header-row, and say what its columns hold with --column ROLE=HEADER"
_TABLE_FILE = re.compile(r"\.(csv|tsv|txt|xlsx?|json|parquet)$", re.IGNORECASE)
_ABOUT_FILE = re.compile(r"read.?me|licen[cs]e|metadata|__MACOSX|(^|/)\.", re.IGNORECASE)


class SeveralTablesError(InputError):
    """More than one sheet holds the kind of table that is wanted."""


@dataclass(frozen=True)
class RawFile:
    """Bytes as received, with the name that messages use."""

    name: str
    data: bytes
    is_unpacked: bool = False  # from a zip archive, so no further one is opened

    @property
    def stem(self) -> str:
        return PurePath(self.name.removeprefix(sample.PREFIX)).stem


File = str | os.PathLike[str] | RawFile


def load(file: File) -> RawFile:
    if isinstance(file, RawFile):
        return file
    if str(file).startswith(sample.PREFIX):
        return RawFile(str(file), sample.path(str(file)).read_bytes())
    path = Path(file)
    try:
        data = b""
        if path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as stream:
                data = stream.read() if path.is_file() else stream.read(MAX_BYTES + 1)
        if max(path.stat().st_size, len(data)) > MAX_BYTES:
            raise InputError(f"{path}: over the limit of {MAX_BYTES >> 20} MiB for one file")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    return RawFile(str(path), data)


def _is_workbook(names: list[str]) -> bool:
    return "[Content_Types].xml" in names or any(name.startswith("xl/") for name in names)


def _table_in_zip(raw: RawFile, options: ReadOptions) -> RawFile | None:
    """The one table of a zip archive, or the one that `sheet` names. None for a workbook, or for no zip at all."""
    if not raw.data.startswith(b"PK\x03\x04"):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(raw.data)) as archive:
            names = archive.namelist()
            if _is_workbook(names):
                return None
            if "mimetype" in names:
                raise InputError(f"{raw.name}: is an OpenDocument file; save it as xlsx or CSV")
            tables = [name for name in names if _TABLE_FILE.search(name) and not _ABOUT_FILE.search(name)]
            chosen = [options.sheet] if options.sheet in names else tables
            if len(chosen) != 1 or raw.is_unpacked:
                choice = f"holds {listed(tables)}; choose with --sheet, or " if len(tables) > 1 else "holds no table; "
                raise InputError(f"{raw.name}: is a zip archive that {choice}unpack it first")
            if archive.getinfo(chosen[0]).file_size > MAX_BYTES:
                raise InputError(f"{raw.name}: unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
            note(Kind.READ, raw.name, f"is a zip archive, of which '{chosen[0]}' is read")
            return RawFile(f"{raw.name}, file '{chosen[0]}'", archive.read(chosen[0]), is_unpacked=True)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(
            f"{raw.name}: not a readable Excel workbook or zip archive; damaged or password-protected? ({error})"
        ) from None


def sheets(file: File, options: ReadOptions) -> list[Sheet]:
    """The file's sheets. The content tells the format, since extensions often lie."""
    raw = load(file)
    if (inner := _table_in_zip(raw, options)) is not None:
        is_chosen = options.sheet is not None and inner.name.endswith(f"{options.sheet}'")
        return sheets(inner, replace(options, sheet=None) if is_chosen else options)
    if raw.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        found = read_workbook(raw.data, raw.name)
        if options.sheet is not None:
            names = [sheet.name for sheet in found]
            if options.sheet not in names:
                raise InputError(f"{raw.name}: no sheet '{options.sheet}'; {suggest(options.sheet, names)}")
            found = [found[names.index(options.sheet)]]
    elif raw.data.startswith(b"PAR1"):
        found = [_parquet(raw)]
    elif raw.data.startswith(b"\x1f\x8b"):
        raise InputError(f"{raw.name}: is compressed with gzip; unpack it first")
    else:
        text = as_utf8(raw.data, raw.name, options.encoding)
        if re.match(rb"\s*<[!?a-zA-Z][^,;\t\n]*(\n|$)|\s*<(?i:!doctype|html|\?xml)", text[:2000]):
            raise InputError(f"{raw.name}: is an HTML or XML page, not a table")
        if re.match(rb"\s*(\{|\[\s*[\[{\]])", text[:2000]):
            found = [_json(text, raw.name)]
        else:
            found = [read_delimited(text, raw.name)] if re.search(rb"\S", text) else []
    if not found or not found[0].columns:
        raise InputError(f"{raw.name}: the file is empty")
    return found


def one_table(file: File, options: ReadOptions, locate: Callable[[Sheet], Table | None], wanted: str) -> Table:
    """The table that `locate` finds in exactly one sheet; `wanted` describes it for the error."""
    raw = load(file)
    return table_among(sheets(raw, options), raw.name, locate, wanted)


def table_among(found: list[Sheet], source: str, locate: Callable[[Sheet], Table | None], wanted: str) -> Table:
    """As `one_table`, for the sheets already read from the file named `source`."""
    tables = [table for sheet in found if (table := locate(sheet)) is not None]
    if not tables:
        raise InputError(f"{source}: found no {wanted}; the file starts with: {found[0].opening()}. {SAY_WHERE}")
    if len(tables) > 1:
        names = listed(table.body.name for table in tables)
        raise SeveralTablesError(f"{source}: sheets {names} all hold data; choose with --sheet")
    if len(found) > 1:
        note(Kind.SKIPPED, source, f"read sheet '{tables[0].body.name}'; the others hold no such table")
    return tables[0]


def _parquet(raw: RawFile) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(arrow_reader(raw.data))
        meta = file.metadata
        unpacked = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
        if meta.num_rows * meta.num_columns > MAX_CELLS or meta.num_columns > MAX_COLUMNS or unpacked > 2 * MAX_BYTES:
            raise InputError(f"{raw.name}: over the limit of {MAX_CELLS:,} cells or {MAX_BYTES >> 19} MiB unpacked")
        texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string())]
        table = pq.ParquetFile(arrow_reader(raw.data), metadata=meta, read_dictionary=texts).read()
        columns = [_plain_column(raw.name, *each) for each in zip(table.schema, table.columns, strict=True)]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{raw.name}: not a readable Parquet table ({error})") from None
    return Sheet(raw.name, TypedColumns(columns, table.column_names), np.arange(len(table) + 1))


def _plain_column(source: str, field: pa.Field, column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column of numbers or of coded text as it is, and any other as text."""
    if "pandas.period" in f"{field.type}{field.metadata}":  # stored as a bare count of periods since 1970
        return pa.chunked_array([_period_labels(source, field, column)], pa.string())
    if pa.types.is_nested(field.type):
        return pa.chunked_array([pa.repeat("", len(column))])
    is_coded_text = pa.types.is_dictionary(field.type) and field.type.value_type in (pa.string(), pa.large_string())
    return column if is_coded_text or is_exact_as_number(field.type) else column.cast(pa.string())


def _period_labels(source: str, field: pa.Field, column: pa.ChunkedArray) -> list[str]:
    """A fiscal quarter goes by the calendar quarter in which it ends."""
    import pandas as pd

    if isinstance(field.type, pa.ExtensionType):
        frequency = field.type.freq
    else:
        frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
    counts = column.to_pylist()
    found = {count: pd.Period(ordinal=count, freq=frequency) for count in dict.fromkeys(counts) if count is not None}
    if (fiscal := re.fullmatch(r"([QYA])-(?!DEC)[A-Z]{3}", frequency)) and found:
        first = next(iter(found.values()))
        if fiscal[1] == "Q":
            found = {count: period.end_time.to_period("Q") for count, period in found.items()}
        taken = f"so each goes by the calendar period in which it ends: {first} is {next(iter(found.values()))}"
        note(Kind.ASSUMED, source, f"'{field.name}' holds fiscal periods ({frequency}), {taken}")
    return [str(found.get(count, "")) for count in counts]


def _json(text: bytes, source: str) -> Sheet:
    if len(text) > MAX_JSON_BYTES:
        raise InputError(f"{source}: over the limit of {MAX_JSON_BYTES >> 20} MiB for JSON; use CSV or Parquet")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            raise InputError(f"{source}: duplicate key '{next(n for n in found if names.count(n) > 1)}' in one object")
        return found

    try:
        try:
            document = json.loads(text, object_pairs_hook=unique)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line, object_pairs_hook=unique) for line in text.splitlines() if line.strip()]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source}: not valid JSON ({error})") from None
    _note_if_one_page(document, source)
    rows = _json_rows(document)
    if rows is None:
        raise InputError(f"{source}: the JSON is not a list of records, a list of rows or an object of columns")
    sheet = Sheet.from_rows(source, [[cell_text(value) for value in row] for row in rows])
    return Sheet(source, sheet.columns, sheet.rows - 1)


def _note_if_one_page(document: Any, source: str) -> None:
    """An answer of the FDIC's API says how many rows it has in all."""
    pages = document if isinstance(document, list) else [document]
    if not pages or not all(isinstance(page, dict) and isinstance(page.get("data"), list) for page in pages):
        return
    meta, held = pages[0].get("meta"), sum(len(page["data"]) for page in pages)
    if isinstance(meta, dict) and isinstance(total := meta.get("total"), int) and held < total:
        part = f"holds {held:,} of the {total:,} rows that its own total counts, so it is only part of the answer"
        note(Kind.SUSPECT, source, f"{part}; ask again with a limit of {total}, or give every page")


def _json_rows(document: Any) -> list[list[Any]] | None:
    if isinstance(document, list):
        if all(isinstance(item, list) for item in document):
            return document
        if not all(isinstance(item, dict) for item in document):
            return None
        if document and all("meta" in page and isinstance(page.get("data"), list) for page in document):
            document = [record for page in document for record in page["data"]]  # pages of the FDIC's API
        records = [item["data"] if isinstance(item.get("data"), dict) else item for item in document]
        names = list(dict.fromkeys(name for record in records for name in record))
        return [names, *([record.get(name) for name in names] for record in records)]
    if "columns" in document and isinstance(document.get("data"), list):
        index = document.get("index") or [""] * len(document["data"])
        return [["", *document["columns"]], *([at, *row] for at, row in zip(index, document["data"], strict=False))]
    nested = [value for value in document.values() if isinstance(value, list) and value and isinstance(value[0], dict)]
    if len(nested) == 1:
        return _json_rows(nested[0])
    if all(isinstance(value, list) for value in document.values()) and len(set(map(len, document.values()))) == 1:
        return [list(document), *map(list, zip(*document.values(), strict=True))]
    if all(isinstance(value, dict) for value in document.values()):
        index = list(dict.fromkeys(at for column in document.values() for at in column))
        return [["", *document], *([at, *(column.get(at) for column in document.values())] for at in index)]
    return None
