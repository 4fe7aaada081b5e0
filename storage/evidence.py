"""Runs as one file: a ZIP of their manifests, their files and the ledger up to them, laid out as a store."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from cyclecap.exceptions import InputError, StoreError
from cyclecap.records import Manifest
from cyclecap.storage import ledger, runs
from cyclecap.storage.store import EVIDENCE, Store, sha256


def export(store: Store, manifests: Sequence[Manifest], views: Mapping[str, bytes], file: Path) -> None:
    """Every file is checked as it is copied. `views` are files for people, by name, which go into views/."""
    entered, ids = ledger.runs_in(ledger.entries(store)), [manifest["run_id"] for manifest in manifests]
    for manifest in manifests:
        if manifest["run_id"] not in entered:
            raise InputError(f"run {manifest['run_id']} is {manifest['status']} and not yet in the ledger")
    if file.exists():
        raise InputError(f"{file} exists, and evidence is never overwritten")
    chain = map(ledger.entry_path, range(1, max(entered[run_id]["number"] for run_id in ids) + 1))
    files = {path: digest for manifest in manifests for path, (digest, _) in runs.files_of(manifest).items()}
    listing = {"runs": ids, "views": {f"views/{name}": sha256(data) for name, data in views.items()}}
    staged = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        with zipfile.ZipFile(staged, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(EVIDENCE, json.dumps(listing, indent=1))
            for path in ("store.json", *map(runs.manifest_path, ids), *chain):
                archive.writestr(path, store.read(path))
            for path, digest in files.items():
                archive.writestr(path, store.read_hashed(path, digest))
            for name, data in views.items():
                archive.writestr(f"views/{name}", data)
        staged.replace(file)
    except OSError as error:
        raise StoreError(f"cannot write {file}: {error.strerror}") from None
    finally:
        staged.unlink(missing_ok=True)
