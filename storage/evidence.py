"""One run as one file: a ZIP of its manifest, its files and the ledger up to it, laid out as a store."""

import os
import zipfile
from pathlib import Path

from cyclecap.exceptions import InputError, StoreError
from cyclecap.storage import ledger, runs
from cyclecap.storage.store import Store


def export(store: Store, run: str, file: Path) -> str:
    """Every file is checked as it is copied. Returns the run's id."""
    manifest = runs.load(store, run, tables=True)
    run_id = manifest["run_id"]
    entry = next((entry for entry in ledger.entries(store) if entry.get("run_id") == run_id), None)
    if entry is None:
        raise InputError(f"run {run_id} is {manifest['status']} and not yet in the ledger")
    if file.exists():
        raise InputError(f"{file} exists, and evidence is never overwritten")
    staged = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        with zipfile.ZipFile(staged, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in (
                "store.json",
                runs.manifest_path(run_id),
                *map(ledger.entry_path, range(1, entry["number"] + 1)),
            ):
                archive.writestr(path, store.read(path))
            for path, (digest, _) in runs.files_of(manifest).items():
                archive.writestr(path, store.read_hashed(path, digest))
        staged.replace(file)
    except OSError as error:
        raise StoreError(f"cannot write {file}: {error.strerror}") from None
    finally:
        staged.unlink(missing_ok=True)
    return run_id
