"""The hash chain. An entry names a manifest or a vintage by its SHA-256, and the entry before it by its own."""

from typing import Any

from cyclecap.notes import Kind, note
from cyclecap.storage import signing
from cyclecap.storage.store import DamagedError, Record, Store, canonical, numbered, sealed, sha256

SUMMARY = ("run_id", "name", "status", "started", "finished", "user", "trigger", "tasks_run", "tasks_reused")
_KEYS: dict[str, dict[str, Any]] = {
    "run": dict.fromkeys((*SUMMARY, "breaches"), object) | dict.fromkeys(("run_id", "started", "manifest_sha256"), str),
    "retire": {"runs": list},
    "vintage": {"name": str, "vintage": int, "record_sha256": str},
}


def entry_path(number: int) -> str:
    return numbered("ledger", number)


def read_entry(store: Store, number: int) -> Record:
    """Raises `DamagedError` for a record that lacks what its kind of entry has."""
    entry = store.read_record(entry_path(number))
    wanted = {"kind": str, "number": int, "previous": object, "signature": object} | _KEYS.get(
        str(entry.get("kind")), {}
    )
    if not all(name in entry and isinstance(entry[name], kind) for name, kind in wanted.items()):
        raise DamagedError(f"{entry_path(number)} is not an entry of the ledger")
    return entry


def entries(store: Store) -> list[Record]:
    """Oldest first. A damaged entry is noted and passed over."""
    found = []
    for number in store.numbers("ledger"):
        try:
            found.append(read_entry(store, number))
        except DamagedError as error:
            note(Kind.DAMAGED, "store", f"{error}; run `cyclecap verify`")
    return found


def runs_in(chain: list[Record]) -> dict[str, Record]:
    """Each run's entry, by its id. The first counts, so that nothing appended later can stand in for it."""
    found: dict[str, Record] = {}
    for entry in chain:
        if entry["kind"] == "run":
            found.setdefault(entry["run_id"], entry)
    return found


def head(store: Store) -> tuple[int, str | None]:
    """The last entry's number and SHA-256."""
    last = max(store.numbers("ledger"), default=0)
    return last, sha256(store.read(entry_path(last))) if last else None


def signed_part(entry: Record) -> bytes:
    return canonical({name: value for name, value in entry.items() if name != "signature"})


def signer_of(entry: Record) -> str | None:
    """The public key that signed an entry, if one validly did."""
    return signing.signer(entry["signature"], signed_part(entry))


def append(store: Store, content: Record, key: Any = None, once: bool = False) -> None:
    """Takes the next free number, so that writers need no lock. With `once`, a run already entered is not entered
    again."""
    while True:
        last, previous = head(store)
        if once and content["run_id"] in runs_in(entries(store)):
            return
        entry = content | {"number": last + 1, "previous": previous}
        entry["signature"] = signing.sign(key, signed_part(entry)) if key else None
        if store.create(entry_path(last + 1), sealed(entry)):
            return


def retired(chain: list[Record]) -> set[str]:
    """The runs whose tables `clean` was told to give up."""
    return {run_id for entry in chain if entry["kind"] == "retire" for run_id in map(str, entry["runs"])}
