"""Run manifests. A run under way has one in active/; its end moves that to runs/ and enters it in the ledger."""

import json
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.records import Artifact, Manifest
from cyclecap.storage import ledger, presence
from cyclecap.storage.store import DamagedError, Record, Store, artifact_path, raw_path, sealed, sha256

SUMMARY = ("run_id", "name", "status", "started", "finished", "user", "trigger", "tasks_run", "tasks_reused")


def manifest_path(run_id: str) -> str:
    if not re.fullmatch(r"[\w-]+", run_id):
        raise DamagedError(f"{run_id!r} is not a run id")
    return f"runs/{run_id}/manifest.json"


def new_id(started: str) -> str:
    """An id for a run that starts at this ISO time."""
    return re.sub(r"[-:]", "", started[:19]) + "-" + uuid.uuid4().hex[:6]


def save_progress(store: Store, manifest: Manifest) -> None:
    """Keep the manifest of a run under way. The order of keys in its settings can be the order of a result's rows."""
    record = {"process": presence.this_process(), "manifest": manifest}
    store.write(f"active/{manifest['run_id']}.json", sealed(record, keep_order=True))


def load_progress(store: Store, run_id: str) -> Manifest:
    """The manifest of a run under way, as last saved."""
    return store.read_record(f"active/{run_id}.json")["manifest"]


def _summary(manifest: Mapping[str, Any]) -> Record:
    return {name: manifest[name] for name in SUMMARY} | {"breaches": len(manifest["breaches"])}


def seal(store: Store, manifest: Manifest, key: Any, recovering: bool = False) -> None:
    path, data = manifest_path(manifest["run_id"]), json.dumps(manifest, indent=1, allow_nan=False).encode()
    if not store.create(path, data):
        data = store.read(path)
        manifest = _parsed(store, path, data)
    ledger.append(store, _summary(manifest) | {"kind": "run", "manifest_sha256": sha256(data)}, key, once=recovering)
    store.remove(f"active/{manifest['run_id']}.json")


def unsealed(store: Store) -> list[Manifest]:
    """The manifests in active/, as `running` or, where the process is gone, `interrupted`."""
    found = []
    for name in store.names("active"):
        with suppress(DamagedError):  # it may have been sealed just now; `verify` reports true damage
            record = store.read_record(f"active/{name}")
            found.append(
                record["manifest"] | {"status": "running" if presence.is_alive(record["process"]) else "interrupted"}
            )
    return found


def recover(store: Store, key: Any) -> None:
    """Enters killed runs in the ledger."""
    for manifest in unsealed(store):
        if manifest["status"] == "interrupted":
            seal(store, manifest, key, recovering=True)


def summaries(store: Store) -> list[Record]:
    """Every run, oldest first, without opening the manifests of those that have ended."""
    active, chain = unsealed(store), ledger.entries(store)
    found = {manifest["run_id"]: _summary(manifest) for manifest in active}
    found |= {entry["run_id"]: entry for entry in chain if entry["kind"] == "run"}
    gone, held = ledger.retired(chain), store.names("runs") if store.is_evidence else found
    return sorted(
        (found[run_id] | {"retired": run_id in gone} for run_id in held if run_id in found),
        key=lambda run: run["started"],
    )


def choose(run_ids: list[str], wanted: str) -> str:
    """`wanted` is an id, the start of one, or `latest`."""
    matches = run_ids[-1:] if wanted == "latest" else [run_id for run_id in run_ids if run_id.startswith(wanted)]
    if len(matches) > 1:
        raise InputError(f"'{wanted}' starts several run ids: {listed(matches)}")
    if not matches:
        raise InputError(f"no run '{wanted}'; {suggest(wanted, run_ids[::-1])}")
    return matches[0]


def _parsed(store: Store, path: str, data: bytes) -> Manifest:
    try:
        manifest = json.loads(data)
        store.check_format(manifest["format"], path)
    except (ValueError, KeyError, TypeError):
        raise DamagedError(f"{path} is not a manifest") from None
    return manifest


def manifest_of(store: Store, summary: Record) -> Manifest:
    """Checked against the hash in the ledger."""
    if "manifest_sha256" not in summary:
        return {**load_progress(store, summary["run_id"]), "status": summary["status"]}
    path = manifest_path(summary["run_id"])
    return _parsed(store, path, store.read_hashed(path, summary["manifest_sha256"]))


def load(store: Store, wanted: str, tables: bool = False) -> Manifest:
    """With `tables`, a run whose tables were given up is refused."""
    runs = {run["run_id"]: run for run in summaries(store)}
    summary = runs[choose(list(runs), wanted)]
    if tables and summary["retired"]:
        raise InputError(f"run {summary['run_id']} was retired by `cyclecap clean`; only its manifest is kept")
    return manifest_of(store, summary)


def last_completed(store: Store, name: str) -> Manifest | None:
    """The latest run of the config with this name that has its results."""
    fitting = [
        run for run in summaries(store) if run["status"] == "completed" and run["name"] == name and not run["retired"]
    ]
    return manifest_of(store, fitting[-1]) if fitting else None


def files_of(manifest: Manifest) -> dict[str, tuple[str, str]]:
    """Each file that a run refers to, with its SHA-256 and what it is."""
    files = {
        raw_path(source["sha256"]): (source["sha256"], f"raw input {source['name']}") for source in manifest["sources"]
    }
    for step in manifest["steps"]:
        for table, parts in step["outputs"].items():
            files |= {artifact_path(part["sha256"]): (part["sha256"], f"table {table}") for part in parts}
    return files


def parts_of(manifest: Manifest, table: str) -> list[Artifact]:
    if table not in manifest["tables"]:
        raise InputError(
            f"run {manifest['run_id']} ({manifest['status']}) has no table '{table}'; "
            f"{suggest(table, manifest['tables'])}"
        )
    return manifest["tables"][table]
