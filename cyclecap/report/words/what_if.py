"""A lender's figures before and after a change, as a table, in words and as a picture."""

import math
from typing import Any

import pandas as pd

from cyclecap.report.charts.chart import BLUE, PALE, Chart, as_percent
from cyclecap.report.words.board import CAPACITY_TERMS, capacity_answer
from cyclecap.report.words.verdict import QUESTION, checks_in_words
from cyclecap.report.words.wording import Answer, capitalised
from cyclecap.text import display, money
from cyclecap.verdict_names import CHECKS, VERDICTS

# Each figure, with its unit and what people call it.
FIGURES = {
    "verdict": ("verdict", "Verdict"),
    "exposure": ("amount", "Loans"),
    "leverage_assets": ("amount", "Assets"),
    "tier1": ("amount", "Tier 1"),
    "leverage_ratio": ("fraction", "Leverage ratio"),
    "crisis_needed": ("amount", "Tier 1 needed for a crisis"),
    "crisis_headroom": ("amount", "Headroom in a crisis"),
    "crisis_chance": ("fraction", "Chance of falling under 4% in a crisis"),
    "needed": ("amount", "Needed for one bad year"),
    "held": ("amount", "Held, with the allowance"),
    "headroom": ("amount", "Headroom in one bad year"),
    "basel": ("amount", "Basel III's figure"),
    "scenario_loss": ("fraction", "Loss in the scenario, over loans"),
    "min_leverage_ratio": ("fraction", "Lowest leverage ratio in it"),
    "construction_to_capital": ("fraction", "Construction over capital"),
    "construction_screen": ("flag", "Over the screen of 100%"),
    "property_to_capital": ("fraction", "Commercial property over capital"),
    "property_growth": ("fraction", "Its growth in three years"),
    "property_screen": ("flag", "Over the screen of 300% with 50% growth"),
    "binding_check": ("check", "The check that binds"),
    "payout_capacity": ("amount", "Could pay out"),
    "growth_capacity": ("amount", "Could add in loans"),
    "capital_to_raise": ("amount", "Must raise"),
}
_SCREENS = {"construction_screen": "construction", "property_screen": "commercial property"}
_DRAWN = ("tier1", "crisis_needed", "held", "needed", "basel")


def _as_number(value: Any, unit: str) -> float:
    if pd.isna(value) or unit == "check":
        return math.nan
    return float(VERDICTS.index(value) if unit == "verdict" else value)


def _shown(value: Any, unit: str, currency: str) -> str:
    if pd.isna(value):
        return ""
    if unit in ("verdict", "check"):
        return CHECKS.get(value, value)
    return (
        money(value, currency) if unit == "amount" else display(bool(value) if unit == "flag" else float(value), unit)
    )


def side_by_side(before: pd.Series, after: pd.Series, currency: str) -> pd.DataFrame:
    """A row for each of the FIGURES that either side has."""
    rows = []
    for figure, (unit, _) in FIGURES.items():
        values = before.get(figure), after.get(figure)
        if not all(map(pd.isna, values)):
            numbers, shown = (
                [_as_number(each, unit) for each in values],
                [_shown(each, unit, currency) for each in values],
            )
            rows.append((figure, *numbers, *shown))
    return pd.DataFrame(rows, columns=["figure", "before", "after", "shown_before", "shown_after"])


def _verdict(before: pd.Series, after: pd.Series, is_changed: bool) -> Answer:
    failed = after["failed_checks"].split()
    lines = [f"It {'would fail' if is_changed else 'fails'} on {checks_in_words(failed)}."] if failed else []
    question = "Would the capital be enough?" if is_changed else QUESTION
    if pd.isna(after["verdict"]):
        return Answer(question, "There is no verdict, since it has no crisis figure", lines, bool(failed))
    headline = capitalised(after["verdict"])
    if is_changed and pd.notna(before["verdict"]):
        headline += ", as before" if before["verdict"] == after["verdict"] else f", where now it is {before['verdict']}"
    return Answer(question, headline, lines, bool(failed))


def _screens(after: pd.Series) -> list[Answer]:
    if pd.isna(after.get("construction_to_capital")):
        return []
    over = [words for screen, words in _SCREENS.items() if after[screen]]
    headline = f"Over the screen for {' and '.join(over)}" if over else "Under both supervisors' screens"
    lines = ["A screen calls for closer supervision, and is no part of the verdict."] if over else []
    return [Answer("And its concentration in property?", headline, lines, bool(over))]


def answers(before: pd.Series, after: pd.Series, currency: str, is_changed: bool) -> list[Answer]:
    """The verdict after the change, what is then spare or lacking, and the concentration screens."""
    found = [_verdict(before, after, is_changed)]
    verdict = "" if pd.isna(after["verdict"]) else after["verdict"]
    if capacity := capacity_answer(after.to_dict(), verdict, after["exposure"], currency):
        question = "How much could it then pay out?" if is_changed else capacity.question
        lines = capacity.lines if capacity.worrying or is_changed else [*capacity.lines, CAPACITY_TERMS]
        found.append(Answer(question, capacity.headline, lines, capacity.worrying))
    return found + _screens(after)


def picture(before: pd.Series, after: pd.Series) -> Chart:
    """What is held and needed on each side, as shares of the loans of before."""
    drawn = [figure for figure in _DRAWN if pd.notna(after.get(figure))]
    chart = Chart("As a share of today's loans", [FIGURES[figure][1] for figure in drawn], x_format=as_percent)
    chart.add("bars", before[drawn].to_numpy(float) / before["exposure"], range(len(drawn)), PALE, "now")
    chart.add("dots", after[drawn].to_numpy(float) / before["exposure"], range(len(drawn)), BLUE, "with the change")
    return chart
