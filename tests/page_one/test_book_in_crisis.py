"""A book's crisis figure and verdict, against arithmetic by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cyclecap import History
from cyclecap.notes import collect_notes
from cyclecap.reference.bundled import bundled_reference
from cyclecap.reference.crises import CrisisCoefficients
from cyclecap.verdict.books import books_in_crisis, judge_books
from cyclecap.verdict.crisis import type_weights

FIRST = 2010 * 4
# With these, the odds are the cost over the cushion, times Tier 1 over its excess above 4% of assets.
EVEN = CrisisCoefficients("synthetic", "2011Q4", intercept=0.0, slope=1.0, bank_years=0, events=0)
LATER = replace(EVEN, known_from="2012Q1", intercept=5.0)
BARE = {"capital": 100, "assets": 1000}
IN_FULL = BARE | {"allowance": 10, "pre_provision_income": 20, "noncurrent": 12, "past_due": 4, "loan_growth": 0.5}


def series(reference, quarters=8):
    rates = np.array([0.5] * (quarters - 4) + [0.001] * 4)
    return History("", 4, range(FIRST, FIRST + quarters), rates, rates), reference


def assessed(held, crises=(EVEN, LATER), **units):
    reference = replace(bundled_reference(), crises=list(crises))
    units = {"a": series("all_loans"), "b": series("all_loans", 12)} | units
    with collect_notes() as notes:
        figures = books_in_crisis({"book": {"a": 200, "b": 300}}, {"book": held}, units, reference, 0.1)
    return figures, [(note.kind, str(note)) for note in notes]


def chance(cost, cushion):
    odds = cost / cushion * 100 / (100 - 40)
    return odds / (1 + odds)


def test_the_chance_of_a_book_that_gives_everything():
    figures, notes = assessed(IN_FULL)
    cost = 0.03 * 500 * 1.5 / 1.25 + 12 / 2 + 4 / 4 + 0.004 * 500
    expected = {"crisis_chance": chance(cost, 100 + 10 + 2 * 20), "tier1": 100, "leverage_ratio": 0.1, "tolerance": 0.1}
    assert figures.set_index("book").loc["book", list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)
    assert not notes


def test_what_a_book_leaves_out_is_assumed_and_said():
    figures, notes = assessed(BARE)
    assert figures["crisis_chance"][0] == pytest.approx(chance(0.03 * 500 + 5 / 2 + 5 / 4 + 0.004 * 500, 100), rel=1e-3)
    assumed = "1% of loans noncurrent, 1% of loans past due, growth of 25% in three years and no income"
    assert notes == [("assumed", f"book: is taken to have {assumed} for the crisis figure; give your own under [held]")]


def test_a_unit_weighs_as_its_loan_type_or_else_as_all_loans():
    figures, notes = assessed(IN_FULL, a=series("construction"), b=series("my_peer"))
    weight = type_weights(bundled_reference().industry, FIRST + 7)["construction"]
    cost = 0.03 * (200 * weight + 300) * 1.5 / 1.25 + 7 + 0.004 * 500
    assert weight > 2 and figures["crisis_chance"][0] == pytest.approx(chance(cost, 150), rel=1e-3)
    assert notes == [("assumed", "b: counts as all US loans in the crisis figure, since its reference is no loan type")]


@pytest.mark.parametrize(
    ("held", "crises", "reason"),
    [
        ({"capital": 100}, [EVEN], "gives no assets, so its leverage is not known; add them under [held]"),
        (IN_FULL, [LATER], "has no crisis figure, because no crisis on record was over when its losses end"),
    ],
)
def test_a_book_without_a_figure_is_told_why(held, crises, reason):
    figures, notes = assessed(held, crises)
    assert figures.empty and notes == [("unchecked", f"book: {reason}")]


AT_EVERY_LIMIT = {
    "leverage_ratio": 0.05,
    "crisis_headroom": 0,
    "headroom": 0,
    "held": 50,
    "basel": 50,
    "min_leverage_ratio": 0.045,
}


@pytest.mark.parametrize(
    ("changes", "verdict", "failed"),
    [
        ({}, "enough", ""),
        ({"leverage_ratio": 0.039}, "short", "minimum thresholds"),
        ({"crisis_headroom": -0.5}, "short", "crisis"),
        ({"headroom": -0.5}, "watch", "one_year"),
        ({"basel": 51}, "watch", "basel"),
        ({"leverage_ratio": 0.049}, "watch", "thresholds"),
        ({"min_leverage_ratio": 0.044}, "watch", "scenario"),
    ],
)
def test_each_check_of_a_book_can_fail(changes, verdict, failed):
    judged = judge_books(pd.DataFrame([AT_EVERY_LIMIT | changes]), scenario_threshold=0.045).iloc[0]
    assert judged[["verdict", "failed_checks", "unchecked"]].tolist() == [verdict, failed, "securities runs"]
