"""The report's tables as an Excel workbook: whole, with real numbers, and with text that stays text."""

import io
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from cyclecap.notes import gravity
from cyclecap.report.pages.front import Front, front_page
from cyclecap.report.pages.sections import SECTIONS, all_answers
from cyclecap.report.stored.contents import Contents, cells
from cyclecap.report.words.labels import heading

MOST_ROWS = 100_000
_ALSO = (
    "statistics",
    "coefficients",
    "diagnostics",
    "correlations",
    "worst_case_sensitivity",
    "trends",
    "headline",
    "capacity",
    "exposures",
)
_FORMATS = {"fraction": "0.0000%", "level": "0.0###%", "amount": "#,##0", "integer": "0"}
_UNIT_NAMES = {
    "fraction": "fraction, shown as percent",
    "level": "fraction, shown as percent",
    "amount": "the input's currency",
}
_WIDEST = 80  # letters in a column, beyond which its text wraps
_LINE_HEIGHT = 15


def _answers(contents: Contents, front: Front) -> pd.DataFrame:
    manifest = contents.manifest
    about = f"{manifest['name']}, {manifest['status']}, started {manifest['started'][:19].replace('T', ' ')} UTC"
    lines = [("Run", manifest["run_id"], f"{front.subject}. {about}" if front.subject else about)]
    for answer in all_answers(contents):
        lines.append((answer.question, answer.headline, " ".join(answer.lines)))
    return pd.DataFrame(lines, columns=["question", "answer", "detail"])


def _index(contents: Contents, names: list[str]) -> pd.DataFrame:
    rows = []
    for name in names:
        is_held = contents.rows(name) <= MOST_ROWS
        about = contents[name].attrs["description"] if is_held else f"Over {MOST_ROWS:,} rows; read it from the store"
        parts = contents.manifest["tables"].get(name, ())  # an older run stored no headline
        rows.append((name, about, contents.rows(name), " ".join(part["sha256"] for part in parts)))
    return pd.DataFrame(rows, columns=["table", "description", "rows", "artifact"])


def _sheets(contents: Contents) -> Iterator[tuple[str, pd.DataFrame, dict[str, str]]]:
    """Each sheet's name, table and units."""
    front = front_page(contents)
    yield "answers", _answers(contents, front), {}
    shown = dict.fromkeys([*(view.table for section in SECTIONS for view in section.views_of(contents)), *_ALSO])
    names = [name for name in shown if contents.rows(name)]
    yield "contents", _index(contents, names), {"rows": "integer"}
    tables = {name: contents[name] for name in names if contents.rows(name) <= MOST_ROWS}
    yield from ((name, table, table.attrs["units"]) for name, table in tables.items())
    if (comparison := contents.comparison) is not None:
        for name, table in (("changes", comparison.capital), ("changed_figures", comparison.figures)):
            if table is not None and len(table) <= MOST_ROWS:
                yield name, table, table.attrs["units"]
    notes = sorted(contents.manifest["notes"], key=lambda entry: gravity(entry["kind"]))
    yield "notes", pd.DataFrame(notes[:MOST_ROWS], columns=["kind", "subject", "message", "step"]), {}
    meanings = [
        (name, column, _UNIT_NAMES.get(unit, unit), table.attrs["meanings"][column], heading(column))
        for name, table in tables.items()
        for column, unit in table.attrs["units"].items()
    ]
    yield "columns", pd.DataFrame(meanings, columns=["table", "column", "unit", "meaning", "heading"]), {}


def render_workbook(contents: Contents) -> bytes:
    """The whole file."""
    manifest, out = contents.manifest, io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties(
            {"title": f"cyclecap run {manifest['run_id']}", "created": datetime.fromisoformat(manifest["started"][:19])}
        )
        formats = {unit: book.add_format({"num_format": code}) for unit, code in _FORMATS.items()}
        formats["head"] = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        formats["text"] = book.add_format({"num_format": "@"})
        formats["prose"] = book.add_format({"text_wrap": True, "valign": "top"})  # as "@", long text shows as ####
        for name, table, units in _sheets(contents):
            _write(book.add_worksheet(name), table, units, formats, is_prose=name == "answers")
    return out.getvalue()


def _write(sheet: Any, table: pd.DataFrame, units: dict[str, str], formats: dict[str, Any], is_prose: bool) -> None:
    """Text goes through `write_string` alone, which never makes a formula or a link."""
    lines = [1] * len(table)
    for at, name in enumerate(table):
        unit, values = units.get(name, "text"), cells(table[name])
        if unit == "numbers":
            unit, values = "text", [None if value is None else " ".join(map(str, value)) for value in values]
        longest = max((len(value or "") for value in values[:200]), default=0) if unit == "text" else 13
        longest_word = max(map(len, heading(name).split()))
        width = min(max(longest + 2, longest_word + 4), _WIDEST // 2 if is_prose and at < 2 else _WIDEST)
        sheet.set_column(at, at, width)
        sheet.write_string(0, at, heading(name), formats["head"])
        wraps = unit == "text" and (is_prose or longest > _WIDEST)
        write = sheet.write_string if unit == "text" else sheet.write_boolean if unit == "flag" else sheet.write_number
        for row, value in enumerate(values):
            if value is None:
                continue
            if unit == "text" and value.startswith("<r>"):  # XlsxWriter passes text of this shape on as raw XML
                value = f" {value}"
            write(row + 1, at, value, formats["prose"] if wraps else formats.get(unit))
            if wraps:
                lines[row] = max(lines[row], 1 + len(value) // width)
    for row, count in enumerate(lines, 1):
        if count > 1:
            sheet.set_row(row, _LINE_HEIGHT * count)
    sheet.set_row(0, 3 * _LINE_HEIGHT if not is_prose else _LINE_HEIGHT)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
