"""Running steps outside any store and without Prefect: for replays, for what-if figures, and for one-off commands."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd

from cyclecap.config.settings import Settings
from cyclecap.flows.plan import Pipeline, leading_to
from cyclecap.flows.sources import gather
from cyclecap.notes import note
from cyclecap.storage.artifacts import read_table
from cyclecap.storage.store import Record, Store
from cyclecap.tasks.execute import execute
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
    store: Store,
    settings: Settings,
    steps: Iterable[Step],
    sources: list[Record],
    tables: dict[str, list[Record]] | None = None,
) -> Pipeline:
    pipeline = Pipeline(settings, store.location, "scratch", sources)
    pipeline.tables |= tables or {}
    pipeline.run(steps, lambda calls: map(execute, calls))
    return pipeline


def answer(settings: Settings, *tables: str) -> list[pd.DataFrame]:
    """These tables, from local files, by the same steps as a run. The steps' notes are passed on."""
    with scratch_store() as store:
        pipeline = compute(store, settings, leading_to(tables), gather(settings, store, offline=True))
        for record in pipeline.records:
            for entry in record["notes"]:
                note(**entry)
        return [read_table(store, pipeline.tables[name]) for name in tables]
