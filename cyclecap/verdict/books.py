"""The crisis figure and the verdict for a portfolio of the user's own series."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.models.base import History
from cyclecap.notes import Kind, note
from cyclecap.quarters import Quarters, trailing_year
from cyclecap.reference.crises import known_at
from cyclecap.reference.data import ReferenceData
from cyclecap.text import in_a_row
from cyclecap.us_thresholds import LEAST_LEVERAGE, WELL_CAPITALISED
from cyclecap.verdict.checks import at_least, judge
from cyclecap.verdict.crisis import USUAL_GROWTH, crisis_figures, type_weights

USUAL_BAD_LOANS = 0.01  # of loans, for each of the two kinds: a little above the median US bank's in calm years


def _given_or_usual(book: str, loans: float, held: Mapping[str, float]) -> dict[str, float]:
    """The book's bad loans and growth, with a note on those that it does not give."""
    usual = {
        "noncurrent": (USUAL_BAD_LOANS * loans, f"{USUAL_BAD_LOANS:.0%} of loans noncurrent"),
        "past_due": (USUAL_BAD_LOANS * loans, f"{USUAL_BAD_LOANS:.0%} of loans past due"),
        "loan_growth": (USUAL_GROWTH - 1, f"growth of {USUAL_GROWTH - 1:.0%} in three years"),
        "pre_provision_income": (0.0, "no income"),
    }
    if absent := [name for name in usual if name not in held]:
        assumed = in_a_row([usual[name][1] for name in absent])
        note(Kind.ASSUMED, book, f"is taken to have {assumed} for the crisis figure; give your own under [held]")
    return {name: held.get(name, value) for name, (value, _) in usual.items()}


def _last_years_loss(quarters: Quarters) -> float:
    """Over the last year that has a rate, which in a record of under a year is scaled up."""
    known = quarters.rates[~np.isnan(quarters.rates)]
    return float(trailing_year(known[None], least_quarters=1)[0, -1]) if len(known) else np.nan


def _book_figures(
    book: str,
    exposures: Mapping[str, float],
    held: Mapping[str, float],
    series: Mapping[str, tuple[History, str]],
    reference: ReferenceData,
    tolerance: float,
) -> pd.DataFrame | None:
    if "assets" not in held:
        note(Kind.UNCHECKED, book, "gives no assets, so its leverage is not known; add them under [held]")
        return None
    if absent := [name for name in exposures if name not in series]:
        note(Kind.UNCHECKED, book, f"has no crisis figure, because '{absent[0]}' has no rates in the window")
        return None
    histories = {name: series[name][0] for name in exposures}
    records = {name: Quarters.of(own.rates, own.window.start, own.per_year) for name, own in histories.items()}
    quarter = min(record.stop for record in records.values()) - 1
    if (fitted := known_at(reference.crises, periods.label(4, quarter))) is None:
        note(Kind.UNCHECKED, book, "has no crisis figure, because no crisis on record was over when its losses end")
        return None

    weights, loans = type_weights(reference.industry, quarter), sum(exposures.values())
    for name in exposures:
        if series[name][1] not in weights:
            note(Kind.ASSUMED, name, "counts as all US loans in the crisis figure, since its reference is no loan type")
    amounts = _given_or_usual(book, loans, held)
    lender = {
        "tier1": held["capital"],
        "assets": held["assets"],
        "loans": loans,
        "allowance": held.get("allowance", 0),
        "income": amounts["pre_provision_income"],
        "mix": sum(amount * weights.get(series[name][1], 1.0) for name, amount in exposures.items()) / loans,
        "growth": 1 + amounts["loan_growth"],
        "noncurrent": amounts["noncurrent"],
        "past_due": amounts["past_due"],
        "charge_offs": sum(amount * _last_years_loss(records[name]) for name, amount in exposures.items()),
    }
    figures = crisis_figures(pd.DataFrame([lender]), fitted, tolerance)
    return figures.assign(book=book, tier1=held["capital"], leverage_ratio=held["capital"] / held["assets"])


def books_in_crisis(
    portfolios: Mapping[str, Mapping[str, float]],
    held: Mapping[str, Mapping[str, float]],
    series: Mapping[str, tuple[History, str]],
    reference: ReferenceData,
    tolerance: float,
) -> pd.DataFrame:
    """A row for each US `book` that can have a crisis figure, with its `tier1` and `leverage_ratio`. Others are noted.

    Args:
        portfolios: By name, the exposure to each series.
        held: By portfolio, what is given under `[held]`.
        series: By name, each series' history and its reference.
        reference: The industry's losses, and the fitted coefficients.
        tolerance: The chance that the needed Tier 1 leaves.
    """
    found = [_book_figures(book, portfolios[book], given, series, reference, tolerance) for book, given in held.items()]
    known = [figures for figures in found if figures is not None]
    return pd.concat(known, ignore_index=True) if known else pd.DataFrame()


def judge_books(books: pd.DataFrame, scenario_threshold: float) -> pd.DataFrame:
    """The verdict on each row of a headline that also has the book's `leverage_ratio`.

    A book is loans alone, so its securities and deposits are never checked.
    """
    unknown = pd.Series(pd.NA, books.index, dtype="boolean")
    passed = {
        "minimum": at_least(books["leverage_ratio"], LEAST_LEVERAGE),
        "crisis": at_least(books["crisis_headroom"], 0),
        "one_year": at_least(books["headroom"], 0),
        "basel": at_least(books["held"], books["basel"].astype(float)),
        "thresholds": at_least(books["leverage_ratio"], WELL_CAPITALISED["leverage_ratio"]),
        "scenario": at_least(books["min_leverage_ratio"], scenario_threshold),
        "securities": unknown,
        "runs": unknown,
    }
    return judge(pd.DataFrame(passed))


def with_leverage_needs(books: pd.DataFrame) -> pd.DataFrame:
    """Books that have `leverage_assets`, with the Tier 1 that the minimum and the threshold ask for."""
    assets = books["leverage_assets"].astype(float)
    return books.assign(
        tier1_for_minimums=LEAST_LEVERAGE * assets, tier1_for_thresholds=WELL_CAPITALISED["leverage_ratio"] * assets
    )
