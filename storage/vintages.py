"""Dated downloads: a numbered sequence of records for each source."""

import re

from cyclecap.storage.store import Record, Store, artifact_path, numbered, raw_path, sealed, sha256


def _folder(source: str) -> str:
    return f"vintages/{re.sub(r'[^A-Za-z0-9]+', '-', source)[:40]}-{sha256(source.encode())[:8]}"


def paths(store: Store) -> list[str]:
    return [
        numbered(f"vintages/{name}", number)
        for name in store.names("vintages")
        for number in store.numbers(f"vintages/{name}")
    ]


def history(store: Store, source: str | None = None) -> list[Record]:
    """One source's vintages, or every source's, oldest first."""
    found = (
        paths(store)
        if source is None
        else [numbered(_folder(source), number) for number in store.numbers(_folder(source))]
    )
    return [store.read_record(path) for path in found]


def add(store: Store, vintage: Record) -> bool:
    """False if another process has just taken this vintage's number."""
    return store.create(numbered(_folder(vintage["name"]), vintage["vintage"]), sealed(vintage))


def files_of(vintage: Record) -> dict[str, tuple[str, str]]:
    what = f"vintage {vintage['vintage']} of {vintage['name']}"
    revisions = {
        artifact_path(part["sha256"]): (part["sha256"], f"revisions in {what}") for part in vintage["revisions"]
    }
    return {raw_path(vintage["sha256"]): (vintage["sha256"], what)} | revisions
