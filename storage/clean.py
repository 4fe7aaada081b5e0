"""Removing what no kept run and no vintage refers to."""

from contextlib import suppress
from typing import Any

from cyclecap.exceptions import StoreError
from cyclecap.storage import ledger, presence, runs, vintages
from cyclecap.storage.store import DamagedError, Store, now
from cyclecap.storage.verify import verify


def clean(store: Store, keep: int | None = None, dry_run: bool = False, key: Any = None) -> tuple[list[str], list[str]]:
    """The runs retired and the files removed.

    With `keep`, runs before the last `keep` completed ones of each config are retired: the ledger says so, their
    manifests stay, and their files go unless a kept run shares them.
    """
    with presence.holding(store, "clean") as held:
        if not held or _has_writers(store):
            raise StoreError(f"{store.location} is in use; clean it when no run, sync or other clean-up is under way")
        doubts = [
            found["problem"]
            for found in verify(store).problems
            if found["problem"].startswith(("chain", "manifest", "vintage"))
        ]
        if doubts:
            raise StoreError(f"nothing was removed, because the store's records are damaged: {doubts[0]}")
        if not dry_run:
            runs.recover(store, key)
        retiring, needed = [], set[str]()
        newer: dict[str, int] = {}
        for run in reversed(runs.summaries(store)):
            if keep is not None and newer.get(run["name"], 0) >= keep and not run["retired"]:
                retiring.append(run["run_id"])
            elif not run["retired"]:
                manifest = runs.manifest_of(store, run)
                needed |= {*runs.files_of(manifest), *(f"steps/{step['key']}.json" for step in manifest["steps"])}
            newer[run["name"]] = newer.get(run["name"], 0) + (run["status"] == "completed")
        needed.update(path for vintage in vintages.history(store) for path in vintages.files_of(vintage))
        present = [
            f"{folder}/{name}"
            for folder in ("steps", "artifacts", "raw", "tmp", "writers")
            for name in store.names(folder)
        ]
        present += [f"reports/{name}" for name in store.names("reports") if name.rpartition(".")[0] in retiring]
        unused = [path for path in present if path not in needed]
        if not dry_run:
            if retiring:
                ledger.append(store, {"kind": "retire", "runs": retiring, "at": now()}, key)
            for path in unused:
                store.remove(path)
        return retiring, unused


def _has_writers(store: Store) -> bool:
    for name in store.names("writers"):
        with suppress(DamagedError):
            if presence.is_alive(store.read_record(f"writers/{name}")):
                return True
    return any(manifest["status"] == "running" for manifest in runs.unsealed(store))
