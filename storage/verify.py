"""Rehashing a store and walking its chain."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cyclecap.storage import ledger, runs, signing, vintages
from cyclecap.storage.store import DamagedError, Record, Store, sha256


@dataclass
class Findings:
    """Each problem has the `run_id` it touches, if any, and the `problem`."""

    problems: list[dict[str, str]] = field(default_factory=list)
    runs: int = 0
    files: int = 0
    signed: int = 0
    head: str | None = None

    def add(self, run_id: str, problem: str) -> None:
        self.problems.append({"run_id": run_id, "problem": problem})

    @contextmanager
    def catching(self, run_id: str, what: str) -> Iterator[None]:
        try:
            yield
        except DamagedError as error:
            self.add(run_id, f"{what}: {error}")


def _walk(store: Store, findings: Findings, head: str | None) -> list[Record]:
    chain: list[Record] = []
    hashes: dict[int, str | None] = {0: None}
    last = 0
    for number in store.numbers("ledger"):
        path = ledger.entry_path(number)
        if number != last + 1:
            findings.add("", f"chain: {ledger.entry_path(last + 1)} is missing; a run before {path} was removed")
        last = number
        with findings.catching("", "chain"):
            hashes[number] = findings.head = sha256(store.read(path))
            entry = store.read_record(path)
            run_id = entry.get("run_id", "")
            if entry["number"] != number:
                findings.add(run_id, f"chain: {path} was written as entry {entry['number']}")
            elif entry["previous"] != hashes.get(number - 1, entry["previous"]):
                findings.add(run_id, f"chain: {ledger.entry_path(number - 1)} is not the entry that {path} followed")
            if entry["signature"] and not signing.is_valid(entry["signature"], ledger.signed_part(entry)):
                findings.add(run_id, f"chain: the signature of {path} is not valid")
            chain.append(entry)
    if head and head not in hashes.values():
        findings.add("", f"chain: no entry has the hash {head}; the ledger was cut short or rewritten")
    return chain


def verify(store: Store, run: str | None = None, public_key: str | None = None, head: str | None = None) -> Findings:
    """The whole chain, and the files of one run or of everything. `public_key` must have signed each run checked;
    `head` is a hash noted earlier, which must still be in the chain."""
    findings = Findings()
    folders, active = store.names("runs"), runs.unsealed(store)  # before the chain, so that a run ending now is in one
    chain = _walk(store, findings, head)
    entered = {entry["run_id"]: entry for entry in chain if entry["kind"] == "run"}
    pending = {manifest["run_id"]: manifest for manifest in active if manifest["run_id"] not in entered}
    scope = (
        folders
        if store.is_evidence
        else list(dict.fromkeys([*(f for f in folders if f not in entered), *entered, *pending]))
    )
    if store.is_evidence and not scope:
        findings.add("", "the evidence file holds no manifest")
    if run is not None:
        scope = [runs.choose(scope, run)]
    retired, checked = ledger.retired(chain), set(scope)
    needed: dict[str, dict[str, tuple[str, str]]] = {}
    for run_id in scope:
        if run_id in entered:
            with findings.catching(run_id, "manifest"):
                manifest = runs.manifest_of(store, entered[run_id])
                needed[run_id] = {} if run_id in retired else runs.files_of(manifest)
        elif run_id in pending:
            needed[run_id] = runs.files_of(pending[run_id])
        elif store.is_evidence or store.exists(runs.manifest_path(run_id)):
            findings.add(run_id, f"manifest: {runs.manifest_path(run_id)} has no entry in the ledger")
    for entry in chain:
        if entry.get("run_id") in checked or checked.intersection(entry.get("runs", ())):
            findings.signed += bool(entry["signature"]) and entry["kind"] == "run"
            if public_key and (entry["signature"] or {}).get("public_key") != public_key:
                findings.add(
                    entry.get("run_id", ""),
                    f"chain: {ledger.entry_path(entry['number'])} is not signed by the given key",
                )
    for run_id in pending.keys() & scope if public_key else ():
        findings.add(run_id, "chain: the run has not ended, so it is not signed")
    if run is None:
        needed[""] = {}
        for path in vintages.paths(store):
            with findings.catching("", "vintage"):
                needed[""] |= vintages.files_of(store.read_record(path))
        for path in (f"{folder}/{name}" for folder in ("steps", "active") for name in store.names(folder)):
            with findings.catching("", "record"):
                if store.exists(path):
                    store.read_record(path)
    _rehash(store, needed, findings)
    findings.runs = len(scope)
    return findings


def _rehash(store: Store, needed: dict[str, dict[str, tuple[str, str]]], findings: Findings) -> None:
    outcomes: dict[str, str] = {}
    for run_id, files in needed.items():
        for path, (digest, what) in files.items():
            if path not in outcomes:
                try:
                    store.read_hashed(path, digest)
                    outcomes[path] = ""
                except DamagedError as error:
                    outcomes[path] = str(error)
            if outcomes[path]:
                findings.add(run_id, f"{what}: {outcomes[path]}")
    findings.files = len(outcomes)
