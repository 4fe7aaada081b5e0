"""Each check of the verdict in a line, with no amount of money, so that only one requirement stands on page one."""

import math
from dataclasses import dataclass

import pandas as pd

from cyclecap.report.stored.position import Position
from cyclecap.report.words.verdict import chance_in_words
from cyclecap.report.words.wording import odds
from cyclecap.text import display, percent
from cyclecap.verdict_names import RUN_MULTIPLE, RUN_SHARE_OF_ASSETS

TITLES = {
    "minimum": "Regulatory minimums",
    "crisis": "A crisis",
    "one_year": "One bad year",
    "basel": "Basel III",
    "thresholds": "Well capitalised",
    "scenario": "The scenario",
    "securities": "Losses on securities",
    "runs": "A run on deposits",
}
# What follows "needed".
PURPOSES = {
    "minimum": "for the minimum ratios",
    "crisis": "for a crisis",
    "one_year": "for one bad year",
    "basel": "under Basel III",
    "thresholds": "to be well capitalised",
    "scenario": "for the scenario",
    "securities": "for losses on securities",
}


def purpose_of_need(p: Position) -> str:
    """What the need that page one leads with is for."""
    return PURPOSES[p.requirement.check] if p.span == "one year" else f"for {p.span}"


@dataclass(frozen=True)
class CheckLine:
    """A check that was made: its name, its outcome, and the figures that settle it."""

    title: str
    passed: bool
    detail: str


def _detail(p: Position, check: pd.Series, scenario: str) -> str:
    name, leverage = check["check"], percent(check["tier1"] / check["assets"])
    if name == "runs":
        limits = f"{RUN_SHARE_OF_ASSETS:.0%} of assets and {RUN_MULTIPLE:g} times liquid assets"
        return f"Uninsured deposits are {'not ' if check['passed'] else ''}over both {limits}."
    if name == "crisis":
        chance, accepted = chance_in_words(p.crisis_chance, p.tolerance), display(p.tolerance, "level")
        outcome = f"the chance of failing or falling under 4% leverage in three years is {chance}"
        return f"If one like the US ones on record starts now, {outcome}; {accepted} is accepted."
    if name in ("one_year", "basel"):
        what = f"To cover the losses of {odds(p.level)}" if name == "one_year" else "With buffers and expected loss it"
        line = f"{what} takes {p.of_loans(check['needed'])} of loans; it holds {p.of_loans(check['held'])}."
        on_its_own = f" That figure alone would {'not ' if p.basel < p.needed else ''}cover one bad year."
        return line + on_its_own if name == "basel" else line
    if math.isnan(check["needed"]):  # in a run of 0.3.0
        return f"Its leverage ratio is {leverage}."
    if name in ("minimum", "thresholds"):
        what = "The ratios that US rules ask for take" if p.is_bank else "US rules ask for"
        return f"{what} Tier 1 of {percent(check['needed'] / check['assets'])} of assets; it has {leverage}."
    room = percent(abs(check["headroom"]) / check["assets"]).removesuffix("%")
    side = f"{room} points {'above' if check['passed'] else 'below'} the threshold"
    if name == "securities":
        return f"At market prices, its leverage ratio would be {side}."
    return (
        f"In {scenario}, its leverage ratio goes from {leverage} to {percent(p.min_leverage_ratio)} at worst, {side}."
    )


def check_lines(p: Position, scenario: str) -> list[CheckLine]:
    """The checks that were made, in their usual order. `scenario` is what people call the run's."""
    made = p.checks[p.checks["passed"].notna()]
    return [
        CheckLine(TITLES[row["check"]], bool(row["passed"]), _detail(p, row, scenario)) for _, row in made.iterrows()
    ]
