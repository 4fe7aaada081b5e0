"""Runs of earlier versions, as today's code reads them. Their stores are never rewritten.

The `ADDED_TABLES` that they lack are gathered from their own tables by the steps of today. Runs before 0.3.0 also lack
the reference data that they rest on. That is kept, as 0.2.0 installed it, in an archive beside this module. The
pooled model of today cannot read their coefficients, so where it recomputes one of them, it takes the installed ones.
"""

import io
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from cyclecap.io.parsing.files import RawFile
from cyclecap.notes import collect_notes
from cyclecap.records import Manifest, Source
from cyclecap.reference.bundled import bundled_files
from cyclecap.reference.data import POOLED_COEFFICIENTS, PREFIX
from cyclecap.runtime.run import settings_of
from cyclecap.runtime.sources import file_source
from cyclecap.storage.artifacts import as_stored
from cyclecap.storage.store import DamagedError, Store, sha256
from cyclecap.tasks import tables as t
from cyclecap.tasks.execute import evaluate
from cyclecap.tasks.plan import whole_plan
from cyclecap.tasks.reference import REFERENCE_FILES
from cyclecap.tasks.step import Files, Stored

_SINCE_0_3_0 = (t.HEADLINE, t.HEADLINE_LOSSES, t.LOSS_MODELS, t.LOAN_TYPES, t.REFERENCE_DATES)
_SINCE_0_4_0 = (t.EXPOSURES, t.OWN_REFERENCES, t.CHECKS)
ADDED_TABLES = {table.name for table in (*_SINCE_0_3_0, *_SINCE_0_4_0)}
_ARCHIVE = Path(__file__).with_name("reference-0.2.0.zip")
_ARCHIVE_SHA256 = "f131cd198681dbb2016b5646b3117e4aaa440e655be19784a0a42eecfec4d527"


@cache
def _reference_of_0_2_0() -> dict[str, RawFile]:
    data = _ARCHIVE.read_bytes()
    if sha256(data) != _ARCHIVE_SHA256:
        raise DamagedError(f"{_ARCHIVE} has been changed, and older runs rest on it; install cyclecap again")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {PREFIX + name: RawFile(PREFIX + name, archive.read(name)) for name in archive.namelist()}


def _implied_files() -> dict[str, RawFile]:
    return _reference_of_0_2_0() | {POOLED_COEFFICIENTS: bundled_files()[POOLED_COEFFICIENTS]}


def holds_its_reference(manifest: Manifest) -> bool:
    """Whether the run stored the reference data that it rests on."""
    return any(source["group"] == REFERENCE_FILES.name for source in manifest["sources"])


def all_sources(manifest: Manifest) -> list[Source]:
    """A run's sources, with the reference data of its time if it stored none."""
    if holds_its_reference(manifest):
        return manifest["sources"]
    origin, files = "installed with cyclecap 0.2.0, and not stored", _implied_files().values()
    implied = [file_source(REFERENCE_FILES.name, file, origin, manifest["started"]) for file in files]
    return [*manifest["sources"], *implied]


def source_bytes(store: Store, manifest: Manifest, source: Source) -> bytes:
    """The content of one of `all_sources`."""
    if source in manifest["sources"]:
        return store.read_raw(source["sha256"])
    return _implied_files()[source["name"]].data


def raw_files(store: Store, manifest: Manifest, group: str) -> dict[str, RawFile]:
    """One group of `all_sources`, as a step takes it."""
    sources = (source for source in all_sources(manifest) if source["group"] == group)
    return {each["name"]: RawFile(each["name"], source_bytes(store, manifest, each)) for each in sources}


def added_tables(
    store: Store, manifest: Manifest, name: str, read: Callable[[str], pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """One of the `ADDED_TABLES` for a run that lacks it, with any that the same step writes.

    Args:
        store: The run's store.
        manifest: The run.
        name: The table wanted.
        read: Gives another of the run's tables by its name.
    """

    def load(wanted: Stored) -> Any:
        if isinstance(wanted, Files):
            return raw_files(store, manifest, wanted.name)
        return read(wanted.name) if wanted.name in {*manifest["tables"], *ADDED_TABLES} else None

    step = whole_plan().writers[name]
    if manifest["status"] in ("failed", "interrupted") or not manifest["tables"]:  # it may lack even its settings
        return {schema.name: as_stored(pd.DataFrame(), schema) for schema in step.writes}
    with collect_notes():  # the run made its own
        tables = evaluate(step, load, step.values(settings_of(manifest)))
    return {schema.name: as_stored(table, schema) for schema, table in zip(step.writes, tables, strict=True)}
