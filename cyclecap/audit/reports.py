"""Writing a stored run's page and workbook, with what changed since the run before it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cyclecap.audit.attribution import capital_changes
from cyclecap.audit.diff import differences
from cyclecap.audit.figures import changed_figures
from cyclecap.audit.need_changes import need_changes
from cyclecap.exceptions import CyclecapError, StoreError
from cyclecap.records import Manifest
from cyclecap.report.pages.banks import banks_page_name, render_banks
from cyclecap.report.pages.html import render_page
from cyclecap.report.pages.workbook import render_workbook
from cyclecap.report.stored.contents import Comparison, Contents
from cyclecap.report.stored.position import comparable_needs, position_of
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage import runs
from cyclecap.storage.store import Store


class Written(NamedTuple):
    """Where a run's reports are. Only a run on all banks has the page of `banks`."""

    page: str
    workbook: str
    banks: str | None


def _causes_of_need(now: Contents, earlier: StoredTables, later: StoredTables) -> pd.Series | None:
    """Of the need that page one leads with, if the earlier run has the same figure."""
    old, new = position_of(Contents(earlier.manifest, earlier)), position_of(now)
    if old is None or new is None or (needs := comparable_needs(old, new)) is None or new.span != "one year":
        return None
    row = now["headline"].query("page_one").iloc[0]
    return need_changes(earlier, later, row, new.requirement.check, *needs)


def contents_of(store: Store, manifest: Manifest, since: str | None = None) -> Contents:
    """A stored run with what changed `since` another, by default the run before it; or why that is not known."""
    since, tables = since or manifest["previous_run"], StoredTables(store, manifest)
    comparison, obstacle = None, ""
    try:
        if since and manifest["status"] == "completed":
            previous = runs.load(store, since, tables=True)
            figures, differing = changed_figures(store, previous, manifest), differences(previous, manifest)
            earlier = StoredTables(store, previous)
            comparison = Comparison(Contents(previous, earlier), figures, differing)
            comparison = replace(comparison, capital=capital_changes(store, previous, manifest))
            comparison = replace(comparison, need=_causes_of_need(Contents(manifest, tables), earlier, tables))
    except CyclecapError as error:
        obstacle = str(error)
    return Contents(manifest, tables, comparison, obstacle)


def write_contents(store: Store, contents: Contents, folder: Path | None = None) -> Written:
    """Write the reports: in the store's reports/, unless a folder is given."""
    run_id, banks = contents.manifest["run_id"], None
    if contents.is_ranking:
        banks = _write(store, folder, banks_page_name(contents), render_banks(contents).encode())
    page = _write(store, folder, f"{run_id}.html", render_page(contents).encode())
    return Written(page, _write(store, folder, f"{run_id}.xlsx", render_workbook(contents)), banks)


def write_reports(store: Store, manifest: Manifest, folder: Path | None = None) -> Written:
    """`write_contents`, from the store alone."""
    return write_contents(store, contents_of(store, manifest), folder)


def _write(store: Store, folder: Path | None, name: str, data: bytes) -> str:
    if folder is None:
        store.write(f"reports/{name}", data)
        return f"{store.location}/reports/{name}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    except OSError as error:
        raise StoreError(f"cannot write {folder / name}: {error.strerror}") from None
    return str((folder / name).resolve())
