"""A recorded run and its what-ifs, for users of Python and the command line."""

import os
from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from cyclecap.api.results import Result, ResultTable
from cyclecap.exceptions import InputError, suggest
from cyclecap.io.parsing.files import File
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.planning.what_if import Change, before_and_after, lender_row
from cyclecap.report.charts.chart import Chart
from cyclecap.report.stored.contents import Contents
from cyclecap.report.words import what_if as words
from cyclecap.report.words.wording import Answer
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage import runs
from cyclecap.storage.store import DEFAULT_STORE, Store


class WhatIf(ResultTable):
    """What `StoredRun.what_if` returns."""

    _metadata = ["_told"]  # noqa: RUF012
    _told: tuple[list[Answer], Chart]

    def _answers(self) -> list[Answer]:
        return self._told[0]

    def _chart(self) -> Chart:
        return self._told[1]


class StoredRun(Result):
    """A recorded run, as `open_run` returns it. `summary()` tells page one and the answers after it."""

    def __init__(self, tables: StoredTables) -> None:
        self._tables = tables

    @cached_property
    def _contents(self) -> Contents:
        from cyclecap.audit.reports import contents_of

        return contents_of(self._tables.store, self._tables.manifest)

    def _answers(self) -> list[Answer]:
        from cyclecap.report.pages.sections import all_answers

        return all_answers(self._contents)

    def _chart(self) -> Chart | None:
        from cyclecap.report.pages.front import front_page

        return front_page(self._contents).picture

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's tables, such as `headline`, `checks`, `capacity` or `segments`.

        Args:
            name: The table. docs/store.md lists them.

        Returns:
            Its rows, with each column's meaning under `attrs["meanings"]`.
        """
        if not self._tables.has(name):
            manifest = self._tables.manifest
            raise InputError(f"run {manifest['run_id']} has no table '{name}'; {suggest(name, manifest['tables'])}")
        return self._tables.read(name).copy()

    def what_if(
        self,
        *,
        add: Mapping[str, float] | None = None,
        payout: float = 0.0,
        raise_capital: float = 0.0,
        scenario: File | None = None,
        book: str | None = None,
        options: ReadOptions | None = None,
    ) -> WhatIf:
        """What the run would have found with other loans, other capital or another scenario. Nothing is stored.

        New loans add to the assets and to the growth over three years, and earn nothing yet. A payout or new capital
        changes Tier 1, and leaves the assets as they are. Amounts are in the unit of the run's exposures.

        Args:
            add: By segment or loan type, the loans to add; less than zero to take some away.
            payout: The dividend or buy-back.
            raise_capital: The new Tier 1.
            scenario: A name or a file, as for `scenario_losses`, in place of the run's own.
            book: The portfolio; by default the book or bank on page one.
            options: What the scenario's file means, where it leaves a doubt.

        Returns:
            A DataFrame that also has `summary()` and `plot()`, with a row for each `figure`. `before` and `after` are
            numbers, with 0, 1 and 2 for the verdicts short, watch and enough, and 1 for yes; `shown_before` and
            `shown_after` are as people read them. With no change, they also give how far the lender could grow.
        """
        change = Change(add or {}, payout, raise_capital, scenario, options or ReadOptions())
        row = lender_row(self._tables, book)
        before, after = before_and_after(self._tables, row, change)
        currency = "$" if row["kind"] == "bank" else self._tables.manifest["settings"].get("currency", "")
        result = WhatIf(words.side_by_side(before, after, currency))
        result.attrs["units"] = {"before": "number", "after": "number"}
        result._told = words.answers(before, after, currency, is_changed=bool(change)), words.picture(before, after)
        return result


def open_run(run: str = "latest", store: str | os.PathLike[str] = DEFAULT_STORE) -> StoredRun:
    """Open a recorded run, to read its tables and answers or to ask what if. It needs no Prefect, and writes nothing.

    Args:
        run: An id, the start of one, or "latest".
        store: A folder, an fsspec URL or an evidence file.

    Returns:
        The run, with `summary()`, `plot()`, `table(name)` and `what_if(...)`.
    """
    opened = Store(os.fspath(store))
    return StoredRun(StoredTables(opened, runs.load(opened, run, tables=True)))
