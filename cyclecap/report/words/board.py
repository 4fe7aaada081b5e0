"""Answers to what a board asks after the verdict: what is spare, what uses the capital, and what of the allowance."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from cyclecap.report.stored.position import Position
from cyclecap.report.words.wording import Answer, capitalised
from cyclecap.text import exact_money, percent
from cyclecap.verdict_names import CHECKS, ENOUGH, MOST_GROWTH

CAPACITY_QUESTION = "How much can it pay out, or grow?"
SEGMENTS_QUESTION = "Which segment uses the capital?"
CAPACITY_TERMS = (
    "Each answer uses up all the headroom, so it is one or the other. A payout leaves the assets as they are, and "
    "new loans add to them, on today's mix. Legal limits on dividends are not checked."
)
ABOUT_CECL = (
    "An allowance under CECL or IFRS 9 is for the losses that the lender expects over its loans' lives, given its "
    "forecast. The need is for one year far worse than expected. It includes that year's expected loss, so the "
    "allowance counts as held, and the two are never added. This comparison is no estimate of the right allowance."
)
_MOST_SEGMENTS = 6


def growth_in_words(capacity: Mapping[Any, Any], loans: float) -> str:
    """How far a lender that has enough could grow, rounded down."""
    if not capacity["growth_check"]:
        return f"over {MOST_GROWTH:.0%}"
    return f"{100 * capacity['growth_capacity'] / loans:.3g}%"


def capacity_answer(capacity: Mapping[Any, Any], verdict: str, loans: float, currency: str) -> Answer | None:
    """From a lender's row of `capacity`. One without a verdict has none."""
    if not capacity or not verdict:
        return None
    binding = CHECKS[capacity["binding_check"]]
    if verdict == ENOUGH:
        payout = exact_money(capacity["payout_capacity"], currency, math.floor)
        line = f"The check that binds is {binding}."
        if "growth_capacity" in capacity:
            grown = exact_money(capacity["growth_capacity"], currency, math.floor)
            until = f" before it fails on {CHECKS[capacity['growth_check']]}" if capacity["growth_check"] else ""
            line += f" Or its loans could grow by {growth_in_words(capacity, loans)} ({grown}){until}."
        return Answer(CAPACITY_QUESTION, f"It could pay out {payout} and still have enough", [line])
    if capacity["binding_check"] == "runs":
        line = "No amount of capital passes that check; it takes more liquid assets, or fewer uninsured deposits."
        return Answer(CAPACITY_QUESTION, f"Nothing, while it fails on {binding}", [line], worrying=True)
    to_raise = exact_money(capacity["capital_to_raise"], currency, math.ceil)
    headline = f"Nothing: it must raise {to_raise}, which {binding} would take"
    return Answer(CAPACITY_QUESTION, headline, [], worrying=True)


def _segment_in_words(row: Any, shown: Callable[[float], str]) -> str:
    earns = "" if pd.isna(row.return_on_capital) else f" (earning {row.return_on_capital:.0%} on it)"
    return f"{row.name} {shown(row.needed)}{earns}".replace("(earning -", "(earning −")


def segments_answer(p: Position, most: int = _MOST_SEGMENTS) -> Answer | None:
    """Each segment's part of the need for one bad year, in money, and its return on that."""
    if p.segments.empty:
        return None
    first, rest = p.segments.iloc[0], p.segments["needed"][most:]
    parts = [_segment_in_words(row, p.shown) for row in p.segments.head(most).itertuples()]
    parts += [f"the others {p.shown(rest.sum())}"] if len(rest) else []
    shares = f"{first['needed'] / p.needed:.0%} of the need, on {first['exposure'] / p.exposure:.0%} of the loans"
    line = f"For one bad year: {', '.join(parts)}."
    return Answer(SEGMENTS_QUESTION, f"{capitalised(first['name'])}: {shares}", [line])


def _years(allowance: float, yearly_loss: float) -> str:
    years = allowance / yearly_loss if yearly_loss > 0 else math.inf
    return "over 30 years" if years > 30 else f"{years:.1f} years"


def allowance_answer(p: Position) -> Answer | None:
    """The allowance beside the losses that are to be expected."""
    if p.segments.empty or p.checks.empty:
        return None
    question, allowance = "And the allowance?", p.held - p.checks["tier1"].iloc[0]
    usual, own = p.segments["yearly_loss"].sum(), p.segments["own_yearly_loss"].sum(skipna=False)
    on_its_record = "" if math.isnan(own) else f", and {p.shown(own)} on its own record"
    line = f"An average year costs {p.shown(usual)} through a whole cycle{on_its_record}."
    if allowance <= 0:
        return Answer(question, "No allowance is given", [line])
    size = f"{p.shown(allowance)} ({percent(allowance / p.exposure)} of loans)"
    return Answer(question, f"The allowance of {size} meets {_years(allowance, usual)} of losses", [line])


def next_answers(p: Position, most_segments: int = _MOST_SEGMENTS) -> list[Answer]:
    """Those of the three that a position has the figures for."""
    capacity = capacity_answer(p.capacity, p.verdict, p.exposure, p.currency)
    found = capacity, segments_answer(p, most_segments), allowance_answer(p) if p.held > p.tier1 else None
    return [answer for answer in found if answer is not None]
