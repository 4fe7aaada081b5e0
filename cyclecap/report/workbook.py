"""The report's tables as an Excel workbook: whole, with real numbers, and with text that stays text."""

import io
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from cyclecap.report.answers import answers
from cyclecap.report.contents import Contents, cells
from cyclecap.report.sections import SECTIONS

MOST_ROWS = 100_000
_ALSO = (
    "capital_outcomes",
    "statistics",
    "coefficients",
    "diagnostics",
    "correlations",
    "worst_case_sensitivity",
    "trends",
)
_FORMATS = {"fraction": "0.0000%", "level": "0.0###%", "amount": "#,##0", "integer": "0"}
_UNIT_NAMES = {
    "fraction": "fraction, shown as percent",
    "level": "fraction, shown as percent",
    "amount": "the input's currency",
}


def render_workbook(contents: Contents) -> bytes:
    manifest, out = contents.manifest, io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties(
            {"title": f"cyclecap run {manifest['run_id']}", "created": datetime.fromisoformat(manifest["started"][:19])}
        )
        formats = {unit: book.add_format({"num_format": code}) for unit, code in _FORMATS.items()}
        formats |= {"head": book.add_format({"bold": True, "bottom": 1}), "text": book.add_format({"num_format": "@"})}

        def sheet(name: str, table: pd.DataFrame, units: dict[str, str]) -> None:
            _write(book.add_worksheet(name), table, units, formats)

        lines = [
            (
                "Run",
                manifest["run_id"],
                f"{manifest['name']}, {manifest['status']}, started {manifest['started'][:19]} UTC",
            )
        ]
        lines += [(answer.question, answer.headline, " ".join(answer.lines)) for answer in answers(contents)]
        sheet("answers", pd.DataFrame(lines, columns=["question", "answer", "detail"]), {})
        names = [
            name
            for name in dict.fromkeys([*(view.table for section in SECTIONS for view in section.views), *_ALSO])
            if contents.rows(name)
        ]
        held = [name for name in names if contents.rows(name) <= MOST_ROWS]
        index = [
            (
                name,
                contents[name].attrs["description"]
                if name in held
                else f"Over {MOST_ROWS:,} rows; read it from the store",
                contents.rows(name),
                " ".join(part["sha256"] for part in manifest["tables"][name]),
            )
            for name in names
        ]
        sheet(
            "contents", pd.DataFrame(index, columns=["table", "description", "rows", "artifact"]), {"rows": "integer"}
        )
        for name in held:
            sheet(name, contents[name], contents[name].attrs["units"])
        if contents.changes is not None and len(contents.changes) <= MOST_ROWS:
            sheet("changes", contents.changes, contents.changes.attrs["units"])
        sheet("notes", pd.DataFrame(manifest["notes"][:MOST_ROWS], columns=["kind", "subject", "message", "step"]), {})
        meanings = [
            (name, column, _UNIT_NAMES.get(unit, unit), contents[name].attrs["meanings"][column])
            for name in held
            for column, unit in contents[name].attrs["units"].items()
        ]
        sheet("columns", pd.DataFrame(meanings, columns=["table", "column", "unit", "meaning"]), {})
    return out.getvalue()


def _write(sheet: Any, table: pd.DataFrame, units: dict[str, str], formats: dict[str, Any]) -> None:
    """Text goes through `write_string` alone, which never makes a formula or a link."""
    columns = []
    for at, name in enumerate(table):
        unit, values = units.get(name, "text"), cells(table[name])
        if unit == "numbers":
            unit, values = "text", [None if value is None else " ".join(map(str, value)) for value in values]
        longest = (
            max((len(value or "") for value in values[:200]), default=0)
            if unit == "text"
            else 14
            if unit == "amount"
            else 10
        )
        sheet.set_column(at, at, min(max(len(name) + 4, longest + 2), 90))
        sheet.write_string(0, at, name, formats["head"])
        write = sheet.write_string if unit == "text" else sheet.write_boolean if unit == "flag" else sheet.write_number
        columns.append((at, write, values, formats.get(unit)))
    for row in range(len(table)):
        for at, write, values, shown in columns:
            if (value := values[row]) is not None:
                # XlsxWriter passes text of this shape into the file as raw XML.
                write(row + 1, at, f" {value}" if isinstance(value, str) and value.startswith("<r>") else value, shown)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
