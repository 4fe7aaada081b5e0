"""The capital back-test as users get it: where a series is too short to test, its reference's result is quoted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cyclecap import periods
from cyclecap.backtest.capital import LEAST_YEARS, TESTS, Terms, backtest_outcomes, backtest_scores
from cyclecap.exceptions import listed
from cyclecap.models.base import LossModel
from cyclecap.models.pooled.model import Pooled
from cyclecap.models.prepare import in_window
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.text import percent


def _quote(pooled: Pooled, reference: str, level: float, end: str) -> str:
    """The pooled model's cycle test on a reference, in words."""
    with collect_notes():
        rates = in_window(pooled.reference_rates(reference), None, end)
        like_itself = Pooled({reference: reference}, pooled.references, reference_data=pooled.reference_data)
        outcomes = backtest_outcomes(rates, [like_itself], [level], Terms({}, pooled.reference_data.loan_types))
    cycle = outcomes[(outcomes["test"] == "cycle") & (outcomes["model"] == pooled.name)]
    if cycle.empty:
        return f"its reference, {reference}, is too short as well"
    passed = int((cycle["loss"] > cycle["capital"]).sum())
    return (
        f"on its reference, {reference}, {passed} of {len(cycle)} yearly losses exceeded the pooled capital at "
        f"{100 * level:g}% set one to five years before"
    )


def _note_passed(outcomes: pd.DataFrame) -> None:
    """Notes each series whose losses exceeded its highest pooled capital more often than the level allows."""
    level = outcomes["level"].max()
    for name, rows in outcomes[outcomes["level"] == level].groupby("series", sort=False):
        excess = rows["loss"] - rows["capital"]
        if (excess > 0).mean() > 1 - level:
            worst = rows.loc[excess.idxmax()]
            note(
                Kind.BACKTEST,
                str(name),
                f"lost {percent(worst['loss'])} in {worst['year']}, more than the pooled capital of "
                f"{percent(worst['capital'])} as set at the end of {worst['origin_year']}",
            )


def capital_backtest_tables(
    rates: pd.DataFrame,
    models: Sequence[LossModel],
    pooled: Pooled,
    levels: Sequence[float],
    terms: Terms,
    treatment: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The outcomes of `backtest_outcomes`, and their scores. `pooled` knows the references."""
    outcomes = backtest_outcomes(rates, models, levels, terms, treatment)
    _note_passed(outcomes[(outcomes["test"] == "cycle") & (outcomes["model"] == pooled.name)])
    tested = set(outcomes["series"][outcomes["test"] == "cycle"])
    untested = defaultdict(list)
    for name in rates["series"].unique():
        if name not in tested:
            untested[pooled.reference_of(name)[0]].append(name)
    for reference, names in untested.items():
        end = max(rates["period"].unique(), key=lambda label: periods.parse(label).last_month)
        note(
            Kind.UNTESTED,
            listed(names),
            f"is too short or sparse to back-test through a cycle, which takes {LEAST_YEARS + TESTS['cycle']} years; "
            + _quote(pooled, reference, max(levels), end),
        )
    return outcomes, backtest_scores(outcomes)
