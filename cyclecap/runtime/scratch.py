"""Running steps outside any store and without Prefect: for replays, for what-if figures, and for one-off commands."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd

from cyclecap.config.settings import Settings
from cyclecap.exceptions import InputError
from cyclecap.notes import Kind, note
from cyclecap.records import Parts, Source
from cyclecap.runtime.pipeline import Pipeline
from cyclecap.runtime.sources import gather
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import Store
from cyclecap.tasks.plan import whole_plan
from cyclecap.tasks.step import Step


@contextmanager
def scratch_store() -> Iterator[Store]:
    """An empty store in memory, so that nothing can be reused and nothing is left behind."""
    import fsspec

    store = Store(f"memory://{uuid.uuid4().hex}", create=True)
    try:
        yield store
    finally:
        fsspec.filesystem("memory").rm(store.location, recursive=True)


def compute(
    store: Store, settings: Settings, steps: Iterable[Step], sources: list[Source], tables: Parts | None = None
) -> Pipeline:
    """Run steps on raw inputs and given tables that are in the store. No run is recorded."""
    pipeline = Pipeline(settings, store.location, "scratch", sources)
    pipeline.tables |= tables or {}
    pipeline.run(steps)
    return pipeline


def answer(settings: Settings, *tables: str) -> list[pd.DataFrame]:
    """These tables, from local files, by the same steps as a run. The steps' notes are passed on.

    Raises:
        InputError: The settings lack the data for one of the tables, or switch its step off.
    """
    plan = whole_plan()
    with scratch_store() as store:
        pipeline = compute(store, settings, plan.leading_to(tables), gather(settings, store, offline=True))
        for entry in pipeline.notes:
            note(Kind(entry["kind"]), entry["subject"], entry["message"])
        if absent := [name for name in tables if name not in pipeline.tables]:
            reasons = {entry["step"]: entry["reason"] for entry in pipeline.skipped}
            raise InputError(f"table {absent[0]} is not made: {reasons[plan.writers[absent[0]].name]}")
        return [read_table(store, pipeline.tables[name]) for name in tables]
