"""The hash chain. Each entry names a manifest by its SHA-256, and the entry before it by its own."""

from typing import Any

from cyclecap.notes import Kind, note
from cyclecap.storage import signing
from cyclecap.storage.store import DamagedError, Record, Store, canonical, numbered, sealed, sha256


def entry_path(number: int) -> str:
    return numbered("ledger", number)


def entries(store: Store) -> list[Record]:
    """Oldest first. A damaged entry is noted and passed over."""
    found = []
    for number in store.numbers("ledger"):
        try:
            found.append(store.read_record(entry_path(number)))
        except DamagedError as error:
            note(Kind.DAMAGED, "store", f"{error}; run `cyclecap verify`")
    return found


def head(store: Store) -> tuple[int, str | None]:
    """The last entry's number and SHA-256."""
    last = max(store.numbers("ledger"), default=0)
    return last, sha256(store.read(entry_path(last))) if last else None


def signed_part(entry: Record) -> bytes:
    return canonical({name: value for name, value in entry.items() if name != "signature"})


def append(store: Store, content: Record, key: Any = None, once: bool = False) -> None:
    """Takes the next free number, so that writers need no lock. With `once`, a run already entered is not entered
    again."""
    while True:
        last, previous = head(store)
        if once and any(entry.get("run_id") == content["run_id"] for entry in entries(store)):
            return
        entry = content | {"number": last + 1, "previous": previous}
        entry["signature"] = signing.sign(key, signed_part(entry)) if key else None
        if store.create(entry_path(last + 1), sealed(entry)):
            return


def retired(chain: list[Record]) -> set[str]:
    """The runs whose tables `clean` was told to give up."""
    return {run_id for entry in chain if entry["kind"] == "retire" for run_id in entry["runs"]}
