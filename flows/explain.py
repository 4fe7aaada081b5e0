"""Walking a table back to the raw bytes, from the manifest alone."""

import pandas as pd

from cyclecap import ratings
from cyclecap.exceptions import InputError, suggest
from cyclecap.storage import runs
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import Record, Store, artifact_path, raw_path

SUBJECT_COLUMNS = ("series", "book", "exposure", "cert", "rating", "from")


def about(table: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    """The rows that concern these series, books, ratings or banks; all rows if the table has no such column."""
    columns = [name for name in SUBJECT_COLUMNS if table.attrs["units"].get(name) == "text"]
    for column in {"exposure", "rating", "from"}.intersection(columns):  # a rating in any agency's spelling
        scale = table[column].dropna().unique().tolist()
        names = names | {ratings.find(name, scale) or name for name in names}
    return table[table[columns].isin(names).any(axis=1)] if columns else table


def rows_of(frame: pd.DataFrame, table: str, subject: str) -> pd.DataFrame:
    """One subject's rows; a subject that has none is an error."""
    if (found := about(frame, {subject})).empty:
        known = (name for column in SUBJECT_COLUMNS if column in frame for name in frame[column].astype(str).unique())
        raise InputError(f"table {table} has no rows for '{subject}'; {suggest(subject, known)}")
    return found


def explain(store: Store, manifest: Record, table: str, subject: str | None) -> tuple[list[Record], list[Record]]:
    """A link for each table on the way, nearest first, and the raw sources at the end.

    With a subject, each link carries that subject's rows, and a series leads to its own source alone.
    """
    asked = runs.parts_of(manifest, table)
    if subject:
        rows_of(read_table(store, asked), table, subject)
    names = {subject, *manifest["settings"]["portfolios"].get(subject, ())} if subject else set()
    wanted, links = {table}, []
    for name in reversed(dict.fromkeys(step["step"] for step in manifest["steps"])):
        calls = [step for step in manifest["steps"] if step["step"] == name]
        for written in [written for written in calls[0]["outputs"] if written in wanted]:
            wanted |= {read for read, parts in calls[0]["inputs"].items() if parts}
            parts = manifest["tables"][written]
            link = {
                "table": written,
                "rows": sum(part["rows"] for part in parts),
                "artifacts": [artifact_path(part["sha256"]) for part in parts],
            }
            link |= {key: calls[0][key] for key in ("step", "code", "settings", "reused_from")} | {
                "reads": list(calls[0]["inputs"])
            }
            link["notes"] = [
                f"{entry['subject']}: {entry['message']}"
                for entry in manifest["notes"]
                if entry["step"] == name
                and (
                    not names
                    or entry["kind"] not in ("floored", "gap", "poor_fit", "unfitted", "backtest")
                    or entry["subject"] in names
                )
            ]
            links.append(link | {"data": about(read_table(store, parts), names) if names else None})
    sources = [
        source | {"path": raw_path(source["sha256"])} for source in manifest["sources"] if source["group"] in wanted
    ]
    if (
        names
        and "series" in manifest["tables"]
        and len(own := about(read_table(store, manifest["tables"]["series"]), names))
    ):
        files = set(own["source"])
        files |= {source["balances"] for source in manifest["settings"]["rates"] if source["file"] in files}
        sources = [source for source in sources if source["group"] != "rate_files" or source["name"] in files]
    return links, sources
