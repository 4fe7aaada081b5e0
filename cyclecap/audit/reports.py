"""Writing a stored run's page and workbook, with what changed since the run before it."""

from pathlib import Path

from cyclecap.audit.attribution import capital_changes
from cyclecap.exceptions import CyclecapError, StoreError
from cyclecap.records import Manifest
from cyclecap.report.contents import Contents
from cyclecap.report.page import render_page
from cyclecap.report.workbook import render_workbook
from cyclecap.runtime.results import StoredTables
from cyclecap.storage import runs
from cyclecap.storage.store import Store


def write_reports(store: Store, manifest: Manifest, folder: Path | None = None) -> tuple[str, str]:
    """Write the page and the workbook from the store alone, and return where each is.

    They go into the store's reports/ unless a folder is given.
    """
    changes, obstacle = None, ""
    try:
        if manifest["previous_run"] and manifest["status"] == "completed":
            changes = capital_changes(store, runs.load(store, manifest["previous_run"], tables=True), manifest)
    except CyclecapError as error:
        obstacle = str(error)
    contents = Contents(manifest, StoredTables(store, manifest), changes, obstacle)
    page = _write(store, folder, f"{manifest['run_id']}.html", render_page(contents).encode())
    workbook = _write(store, folder, f"{manifest['run_id']}.xlsx", render_workbook(contents))
    return page, workbook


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
