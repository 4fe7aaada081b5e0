"""The report as one HTML file, with no script and nothing to fetch."""

from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cyclecap.report.answers import answers
from cyclecap.report.cautions import DISTRUST, breach_lines, cautions
from cyclecap.report.contents import PLAIN_NAMES, Contents, cells, shown_columns
from cyclecap.report.sections import SECTIONS
from cyclecap.text import display, printable

MOST_TABLE_ROWS = 60
_WORRYING = (("enough_in_downturn", False), ("understates", True))
MOST_NOTES = 15  # of each kind
_HEADINGS = {
    "coverage_sd": "coverage SD",
    "capital_se": "standard error",
    "contribution_se": "standard error",
    "auc_se": "standard error",
    "auc": "AUC",
    "pinball_bp": "pinball loss, basis points",
    "erw_car": "ERW-CAR",
    **{stored: plain.replace("_", " ") for stored, plain in PLAIN_NAMES.items()},
    "horizon_periods": "periods",
    "horizon_years": "years",
    "ratio_basel1": "to Basel I",
    "ratio_basel2": "to Basel II",
    "ratio_basel3_buffer": "to Basel III buffers",
    "ratio_basel3": "to Basel III",
    "kupiec_p": "Kupiec p",
    "christoffersen_p": "Christoffersen p",
}


def _table(frame: pd.DataFrame, units: dict[str, str], caption: str, source: str, total: int) -> dict[str, Any]:
    columns = {name: cells(frame[name][:MOST_TABLE_ROWS]) for name in frame}
    columns = {name: values for name, values in columns.items() if any(value not in (None, "") for value in values)}
    align = {name: "number" * (units.get(name, "text") not in ("text", "flag")) for name in columns}

    def cell(name: str, value: Any) -> tuple[str, str]:
        over = (name.startswith("ratio_") and value > 1) or (name, value) in _WORRYING
        over = over or (name == "caution" and bool(value))
        short = units.get(name) == "number" and value is not None
        return f"{value:.3g}" if short else display(value, units.get(name, "")), align[name] + " over" * over

    rows = list(zip(*([cell(name, value) for value in values] for name, values in columns.items()), strict=True))
    return {
        "caption": caption,
        "source": source + f" · {len(rows):,} of {total:,} rows" * (len(rows) < total),
        "head": [(_HEADINGS.get(name, name.replace("_", " ")), align[name]) for name in columns],
        "rows": rows,
    }


def _sections(c: Contents) -> list[dict[str, Any]]:
    sections = []
    if c.changes is not None and len(moved := c.changes[c.changes["change"].abs() > 0]):
        moved = moved.sort_values("change", key=abs, ascending=False)
        source = f"cyclecap diff {c.manifest['previous_run']} {c.manifest['run_id']}"
        table = _table(
            moved.head(20),
            c.changes.attrs["units"],
            "The largest changes in capital",
            source,
            len(moved),
        )
        sections.append(
            {
                "title": "Changes since the last run",
                "text": "The four causes add up to each change.",
                "charts": [],
                "tables": [table],
            }
        )
    for section in SECTIONS:
        charts = [chart.html() for needed, draw in section.pictures if c.rows(needed) for chart in draw(c)]
        tables = []
        for view in section.views:
            if c.rows(view.table) and len(rows := view.rows(c) if view.rows else c[view.table]):
                stored, parts = c[view.table], c.manifest["tables"][view.table]
                source = f"Table {view.table} · artifact {', '.join(part['sha256'][:12] for part in parts[:8])}"
                tables.append(
                    _table(
                        rows[shown_columns(rows, view.columns)],
                        stored.attrs["units"],
                        stored.attrs["description"],
                        source,
                        len(stored),
                    )
                )
        if charts or tables:
            title = c.papers(section.title) if section.is_papers else section.title
            sections.append({"title": title, "text": section.text, "charts": charts, "tables": tables})
    return sections


def render_page(contents: Contents) -> str:
    manifest = contents.manifest
    notes = cautions(contents) | {"Other notes": [each for each in manifest["notes"] if each["kind"] not in DISTRUST]}
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template("page.html").render(
        run=manifest,
        answers=answers(contents),
        sections=_sections(contents) if manifest["status"] == "completed" else [],
        notes={title: entries for title, entries in notes.items() if entries},
        breaches=breach_lines(contents),
        most_notes=MOST_NOTES,
    )
