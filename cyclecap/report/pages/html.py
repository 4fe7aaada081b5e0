"""The report as one HTML file, with no script and nothing to fetch."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cyclecap.report.charts import svg
from cyclecap.report.charts.chart import Chart
from cyclecap.report.pages.banks import banks_page_name
from cyclecap.report.pages.front import front_page
from cyclecap.report.pages.sections import View, findings_after
from cyclecap.report.pages.templates import template
from cyclecap.report.stored.contents import Contents, cells, shown_columns
from cyclecap.report.words.cautions import breach_lines, notes_by_title
from cyclecap.report.words.labels import VALUE_NAMES, heading
from cyclecap.report.words.wording import Answer
from cyclecap.text import display

MOST_TABLE_ROWS = 60
MOST_NOTES = 15  # of each kind
_WORRYING = (("enough_in_downturn", False), ("enough_on_average", False), ("understates", True), ("passed", False))
_LONG_TEXT = 30  # letters, beyond which a cell wraps
_CHANGES = ["table", "subject", "case", "figure", "shown_before", "shown_after"]


@dataclass(frozen=True)
class _Table:
    """Each heading and cell is its text and its style."""

    caption: str
    source: str
    head: list[tuple[str, str]]
    rows: list[tuple[tuple[str, str], ...]]


@dataclass(frozen=True)
class _Section:
    answer: Answer
    charts: list[Chart]
    tables: list[_Table]


def _text(c: Contents, column: str, value: Any, unit: str) -> str:
    if value is None:
        return ""
    if column in ("book", "series", "subject"):
        return c.name(value)
    if column == "reference":
        return c.loan_type_name(value)
    if unit == "number":
        return f"{round(value, 9) + 0.0:.3g}" if abs(value) >= 1e-4 or value <= 0 else "<0.0001"
    return VALUE_NAMES.get(column, {}).get(value) or display(value, unit)


def _table(c: Contents, frame: pd.DataFrame, units: dict[str, str], caption: str, source: str, total: int) -> _Table:
    columns = {name: cells(frame[name][:MOST_TABLE_ROWS]) for name in frame}
    columns = {name: values for name, values in columns.items() if any(value not in (None, "") for value in values)}
    align = {name: "" if units.get(name, "text") in ("text", "flag") else "number" for name in columns}

    def cell(name: str, value: Any) -> tuple[str, str]:
        text = _text(c, name, value, units.get(name, "text"))
        is_over = (name.startswith("ratio_") and value > 1) or (name, value) in _WORRYING
        styles = [align[name], "over" if is_over or (name == "caution" and value) else ""]
        return text, " ".join(filter(None, [*styles, "long" if len(text) > _LONG_TEXT else ""]))

    rows = list(zip(*([cell(name, value) for value in values] for name, values in columns.items()), strict=True))
    if len(rows) < total:
        source += f" · {len(rows):,} of {total:,} rows"
    return _Table(caption, source, [(heading(name), align[name]) for name in columns], rows)


def _stored_tables(c: Contents, views: list[View]) -> list[_Table]:
    tables = []
    for view in views:
        if len(rows := view.rows(c) if view.rows else c[view.table]):
            about, parts = c[view.table].attrs, c.manifest["tables"].get(view.table, ())
            caption = about["description"]
            if (other := c.other_model_of([view.table])) and other.title not in caption:
                caption = c.under(other.model, caption)
            artifacts = ", ".join(part["sha256"][:12] for part in parts[:8])
            origin = f"artifact {artifacts}" if parts else "gathered from the tables of this older run"
            source = f"Table {view.table} · {origin}"
            shown = rows[shown_columns(rows, view.columns)]
            tables.append(_table(c, shown, about["units"], caption, source, c.rows(view.table)))
    return tables


def _change_tables(c: Contents) -> list[_Table]:
    if c.comparison is None or (figures := c.comparison.figures).empty:
        return []
    source = f"cyclecap diff {c.comparison.previous.manifest['run_id']} {c.manifest['run_id']}"
    shown = figures[_CHANGES].assign(figure=figures["figure"].map(heading))
    shown = shown.rename(columns={"shown_before": "before", "shown_after": "after"})
    tables = [
        _table(c, shown, {}, "Verdicts, models and figures that changed since the last run", source, len(figures))
    ]
    if (capital := c.comparison.capital) is not None and len(moved := capital[capital["change"].abs() > 1e-9]):
        moved = moved.sort_values("change", key=abs, ascending=False)
        caption = "The largest changes in capital, and the causes that add up to each"
        tables.append(_table(c, moved.head(20), capital.attrs["units"], caption, source, len(moved)))
    return tables


def _sections(c: Contents, said: Answer) -> tuple[list[_Section], list[_Table]]:
    """The sections, and the tables that belong to none: their finding is missing, or page one has `said` it."""
    sections, others = [], _change_tables(c)
    for section, answer in findings_after(c, said):
        tables = _stored_tables(c, section.views_of(c))
        if answer is None:
            others += tables
        else:
            sections.append(_Section(answer, list(section.pictures(c)) if section.pictures else [], tables))
    return sections, others


def render_page(contents: Contents) -> str:
    """The whole page."""
    front = front_page(contents)
    sections, others = _sections(contents, front.verdict) if contents.manifest["status"] == "completed" else ([], [])
    return template("page.html").render(
        run=contents.manifest,
        front=front,
        sections=sections,
        other_tables=others,
        notes=notes_by_title(contents, front.cautions),
        breaches=breach_lines(contents),
        banks_page=banks_page_name(contents) if contents.is_ranking else None,
        most_notes=MOST_NOTES,
        figure=svg.figure,
    )
