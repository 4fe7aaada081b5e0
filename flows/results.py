"""A stored run's results for people: the report, the workbook, and the summary in Prefect's UI."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cyclecap.exceptions import CyclecapError, StoreError
from cyclecap.report.contents import Contents
from cyclecap.report.headlines import headline_tables
from cyclecap.storage import runs
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import Record, Store
from cyclecap.text import display, markdown_safe


class StoredTables:
    """A run's tables, each read when first asked for."""

    def __init__(self, store: Store, manifest: Record) -> None:
        self.store, self.parts = store, manifest["tables"]
        self._whole: dict[str, pd.DataFrame] = {}

    def read(self, name: str, series: Sequence[str] | None = None) -> pd.DataFrame:
        if series is not None:
            return read_table(self.store, self.parts[name], {"series": series})
        if name not in self._whole:
            self._whole[name] = read_table(self.store, self.parts[name])
        return self._whole[name]


def write_reports(store: Store, manifest: Record, folder: Path | None = None) -> tuple[str, str]:
    """The page and the workbook, from the store alone; into its reports/ unless a folder is given."""
    from cyclecap.flows.attribution import capital_changes
    from cyclecap.report.page import render_page
    from cyclecap.report.workbook import render_workbook

    changes, obstacle = None, ""
    try:
        if manifest["previous_run"] and manifest["status"] == "completed":
            changes = capital_changes(store, runs.load(store, manifest["previous_run"], tables=True), manifest)
    except CyclecapError as error:
        obstacle = str(error)
    contents, paths = Contents(manifest, StoredTables(store, manifest), changes, obstacle), []
    for ending, data in (("html", render_page(contents).encode()), ("xlsx", render_workbook(contents))):
        name = f"{manifest['run_id']}.{ending}"
        if folder is None:
            store.write(f"reports/{name}", data)
        else:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
            except OSError as error:
                raise StoreError(f"cannot write {folder / name}: {error.strerror}") from None
        paths.append(f"{store.location}/reports/{name}" if folder is None else str((folder / name).resolve()))
    return paths[0], paths[1]


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [[*map(markdown_safe, header)], ["---"] * len(header), *([*map(markdown_safe, row)] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown_summary(store: Store, manifest: Record) -> str:
    parts = [f"# Run {manifest['run_id']}"]
    if manifest["breaches"]:
        parts += [
            "## Breached limits",
            _markdown(["breach"], [[breach["message"]] for breach in manifest["breaches"][:20]]),
        ]
    for title, table in headline_tables(Contents(manifest, StoredTables(store, manifest))).items():
        units = table.attrs["units"]
        cells = [
            [display(value, units.get(name, "")) for name, value in row.items()] for row in table.to_dict("records")
        ]
        parts += [f"## {markdown_safe(title)}", _markdown(list(table), cells)]
    lineage = [
        [
            table,
            part["sha256"][:12],
            str(part["rows"]),
            step["step"],
            ", ".join(step["inputs"]),
            step["reused_from"] or "computed",
        ]
        for step in manifest["steps"]
        for table, written in step["outputs"].items()
        for part in written
    ]
    return "\n\n".join(
        [
            *parts,
            "## Lineage",
            _markdown(["table", "artifact", "rows", "step", "made from", "reused from"], lineage[:500]),
        ]
    )
