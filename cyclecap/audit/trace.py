"""Tracing one of page one's amounts to the inputs that it rests on."""

from dataclasses import dataclass

import pandas as pd

from cyclecap.audit.explain import Link, RawSource, explain, rows_of
from cyclecap.exceptions import InputError
from cyclecap.records import Manifest
from cyclecap.reference.data import POOLED_COEFFICIENTS
from cyclecap.runtime.older_runs import all_sources, holds_its_reference
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage.store import Store
from cyclecap.tasks.reference import REFERENCE_FILES

FIGURE = "needed"


@dataclass(frozen=True)
class Trace:
    """The way from a book's need back to its inputs.

    Attributes:
        row: The book's row of `headline`, under the leading model.
        parts: A row for each unit or loan type: its `series`, its `exposure`, its part of what is `needed`, and the
            `reference` that it borrows from, if any. The largest part is first.
        links: Each table on the way, from the one in which the need was solved.
        sources: The raw inputs at the end. One that an older run did not store has no `path`.
        binding: The book's row of `checks` that has the least headroom, if it has any.
    """

    row: pd.Series
    parts: pd.DataFrame
    links: list[Link]
    sources: list[RawSource]
    binding: pd.Series | None


def _row(manifest: Manifest, headline: pd.DataFrame, subject: str | None) -> pd.Series:
    if subject is not None:
        return rows_of(headline[headline["leading_model"]], "headline", subject).iloc[0]
    if not headline["page_one"].any():
        raise InputError(
            f"page one of run {manifest['run_id']} gives no one book's need; name a portfolio or a bank with "
            "--series, or explain a table, such as pooled_capital"
        )
    return headline[headline["page_one"]].iloc[0]


def _parts(tables: StoredTables, row: pd.Series) -> pd.DataFrame:
    columns = ["series", "exposure", "needed", "reference"]
    if row["kind"] == "bank":
        types = tables.read("bank_loan_types")
        return types.assign(exposure=types["loans"], reference="")[columns]
    model = tables.read("loss_models").set_index("model").loc[row["model"]]
    units = tables.read(model["contributions_table"])
    case = ["book", "level", "horizon_periods"]
    units = units[(units[case] == row[case]).all(axis=1) & (units["rule"] == "unconditional")]
    capital = tables.read(model["capital_table"])
    references = dict(zip(capital["book"], capital["reference"], strict=True)) if "reference" in capital else {}
    parts = units.assign(
        exposure=units["weight"] * row["exposure"],
        needed=units["contribution"] * row["exposure"],
        reference=[references.get(name, "") for name in units["series"]],
    )
    return parts[columns].sort_values("needed", ascending=False)


def _binding(tables: StoredTables, row: pd.Series) -> pd.Series | None:
    checks = tables.read("checks")
    own = checks[(checks["book"] == row["book"]) & (checks["kind"] == row["kind"]) & checks["binds"]]
    return own.iloc[0] if len(own) else None


def trace_need(store: Store, manifest: Manifest, subject: str | None = None) -> Trace:
    """How the need on page one came about; or that of the portfolio or bank `subject`."""
    tables = StoredTables(store, manifest)
    row = _row(manifest, tables.read("headline"), subject)
    links, sources = explain(store, manifest, row["source_table"], row["book"])
    if not holds_its_reference(manifest) and row["model"] == "pooled":
        implied = (source for source in all_sources(manifest) if source["group"] == REFERENCE_FILES.name)
        sources += [{**source, "path": ""} for source in implied if source["name"] != POOLED_COEFFICIENTS]
    return Trace(row, _parts(tables, row), links, sources, _binding(tables, row))
