"""Walking a table back to the raw bytes, from the manifest alone."""

from typing import Any, TypedDict

import pandas as pd

from cyclecap import rating_symbols
from cyclecap.exceptions import InputError, suggest
from cyclecap.notes import Kind
from cyclecap.portfolios import as_portfolios
from cyclecap.records import Manifest, RunNote, Source, StepRecord
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage import runs
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import Store, artifact_path, raw_path

SUBJECT_COLUMNS = ("series", "book", "exposure", "cert", "rating", "from")
_ABOUT_ONE_SERIES = (Kind.FLOORED, Kind.GAP, Kind.POOR_FIT, Kind.UNFITTED, Kind.BACKTEST)


class Link(TypedDict):
    """One table on the way back, and the step that made it. `data` holds the subject's rows, if there is one."""

    table: str
    rows: int
    artifacts: list[str]
    step: str
    code: str
    settings: dict[str, Any]
    reused_from: str | None
    reads: list[str]
    notes: list[str]
    data: pd.DataFrame | None


class RawSource(Source):
    """A source, with the `path` of its bytes in the store."""

    path: str


def about(table: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    """The rows that concern these series, books, ratings or banks; all rows if the table has no such column."""
    columns = [name for name in SUBJECT_COLUMNS if table.attrs["units"].get(name) == "text"]
    for column in {"exposure", "rating", "from"}.intersection(columns):  # a rating in any agency's spelling
        scale = table[column].dropna().unique().tolist()
        names = names | {rating_symbols.find(name, scale) or name for name in names}
    return table[table[columns].isin(names).any(axis=1)] if columns else table


def rows_of(frame: pd.DataFrame, table: str, subject: str) -> pd.DataFrame:
    """One subject's rows; a subject that has none is an error."""
    if (found := about(frame, {subject})).empty:
        known = (name for column in SUBJECT_COLUMNS if column in frame for name in frame[column].astype(str).unique())
        raise InputError(f"table {table} has no rows for '{subject}'; {suggest(subject, known)}")
    return found


def explain(store: Store, manifest: Manifest, table: str, subject: str | None) -> tuple[list[Link], list[RawSource]]:
    """A link for each table on the way, nearest first, and the raw sources at the end.

    With a subject, each link carries that subject's rows, and a series leads only to its own source and to that of
    any series of the run that it borrows from.
    """
    asked = runs.parts_of(manifest, table)
    names = set()
    if subject:
        rows_of(read_table(store, asked), table, subject)
        names = {subject, *as_portfolios(StoredTables(store, manifest).read("exposures")).get(subject, ())}
        names |= _own_references(store, manifest, table, names)
    first_chunks = [record for record in manifest["steps"] if not record["chunk"]]
    wanted, links = {table}, []
    for record in reversed(first_chunks):
        for written in [name for name in record["outputs"] if name in wanted]:
            wanted |= {read for read, parts in record["inputs"].items() if parts}
            links.append(_link(store, manifest, record, written, names))
    sources = [source for source in manifest["sources"] if source["group"] in wanted]
    if files := _rate_files_of(store, manifest, names):
        sources = [source for source in sources if source["group"] != "rate_files" or source["name"] in files]
    return links, [{**source, "path": raw_path(source["sha256"])} for source in sources]


def _own_references(store: Store, manifest: Manifest, table: str, names: set[str]) -> set[str]:
    """The run's own series that these borrow from, if the table rests on the pooled model."""
    writer = next(record for record in manifest["steps"] if table in record["outputs"])
    if "pooled_references" not in writer["inputs"] or "pooled_models" not in manifest["tables"]:
        return set()
    models = read_table(store, manifest["tables"]["pooled_models"], {"series": sorted(names)})
    own = read_table(store, manifest["tables"]["pooled_references"])["series"]
    return set(models["reference"]).intersection(own)


def _link(store: Store, manifest: Manifest, record: StepRecord, table: str, names: set[str]) -> Link:
    def is_relevant(entry: RunNote) -> bool:
        subjects = {entry["subject"], *entry["subject"].split(", ")}
        about_another = bool(names) and entry["kind"] in _ABOUT_ONE_SERIES and names.isdisjoint(subjects)
        return entry["step"] == record["step"] and not about_another

    parts = manifest["tables"][table]
    return {
        "table": table,
        "rows": sum(part["rows"] for part in parts),
        "artifacts": [artifact_path(part["sha256"]) for part in parts],
        "step": record["step"],
        "code": record["code"],
        "settings": record["settings"],
        "reused_from": record["reused_from"],
        "reads": list(record["inputs"]),
        "notes": [f"{entry['subject']}: {entry['message']}" for entry in manifest["notes"] if is_relevant(entry)],
        "data": about(read_table(store, parts), names) if names else None,
    }


def _rate_files_of(store: Store, manifest: Manifest, names: set[str]) -> set[str]:
    """The files that these series were read from, with their balances."""
    if not names or "series" not in manifest["tables"]:
        return set()
    files = set(about(read_table(store, manifest["tables"]["series"]), names)["source"])
    return files | {source["balances"] for source in manifest["settings"]["rates"] if source["file"] in files}
