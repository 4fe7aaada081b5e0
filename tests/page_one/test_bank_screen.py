"""What a bank's screen says of given figures."""

import numpy as np
import pandas as pd
import pytest
from made_up import AS_A_BANK, BANK, JUDGED, PATH, position, run

from cyclecap.report.stored.position import position_of
from cyclecap.report.words import bank, verdict
from cyclecap.report.words.wording import DISCLAIMER, Answer


def row(**changes):
    return pd.Series(BANK | changes)


def screen(of_the_bank=None, **changes):
    tables = {"bank_capital": pd.DataFrame([BANK | (of_the_bank or {})]), "bank_path": PATH}
    contents = run([AS_A_BANK | JUDGED | changes], tables, {"scenario": {"name": "2008"}})
    return bank.stored_bank_answers(contents, position_of(contents))


def test_a_sound_banks_screen():
    assert screen() == [
        Answer(
            "Is the capital enough?",
            "Enough: it has the Tier 1 for a crisis, and fails no other check",
            ["Not checked, for want of data: losses on securities and the risk of a run."],
        ),
        Answer(
            "And in a crisis?",
            "The chance that it fails or falls under 4% leverage is 2.0%",
            [
                "That is within three years, if a crisis like the US ones on record starts now; it is no forecast of "
                "one.",
                "A chance of 5% takes Tier 1 of $50.0m, and it has $64.0m, which is $14.0m more.",
                "The crisis figure comes from its size ($45.0m), its loan mix (+$8.00m), bad loans with charge-offs "
                "(+$5.90m) and income (−$9.00m).",
            ],
        ),
        Answer(
            "And in one bad year?",
            "It covers a year's loss: it holds $70.0m and needs $40.0m",
            [
                "The need is 8.00% of $500m of loans (90% range $30.0m to $55.0m, for error in the estimates), "
                "at 99.9% through the cycle.",
                "What is held is Tier 1 plus the allowance, with nothing set aside for a minimum. It covers 99.950% of "
                "years on average, and 99.50% from the worst point.",
                "The need rests on its total charge-offs in 30 quarters, and on the industry's cycle.",
            ],
        ),
        Answer(
            "And in a replay of 2008?",
            "The leverage ratio falls from 8.00% to 6.00%",
            [
                "Nine quarters from 2019Q4 cost $18.0m, or 3.60% of loans.",
                "1.5 times these losses would take it to 5%.",
            ],
        ),
        Answer(
            "What ratios does it report?",
            "At or above the thresholds",
            [
                "With the minimum and the well-capitalised threshold of the date: total 13.00% (8%, 10%), Tier 1 "
                "12.00% (6%, 8%), leverage 8.00% (4%, 5%)."
            ],
        ),
        Answer(
            "Is it concentrated in property?",
            "Under both property screens",
            [
                "Construction is 40% of capital (screen: 100%). Commercial property is 250%, with +20% in three years "
                "(screen: 300% with +50%). The screens are no part of the verdict."
            ],
        ),
        Answer(
            "How does its loss cover compare?",
            "Stronger than 40% of 50 other banks of its size ($100m to $1bn)",
            [],
        ),
    ]


@pytest.mark.parametrize(
    ("judged", "failed", "headline", "lines"),
    [
        ("short", "minimum crisis", "Short: it is under a regulatory minimum", ["It also fails on the crisis figure."]),
        ("short", "crisis", "Short: it needs $2.00m more Tier 1 for a crisis", []),
        (
            "watch",
            "scenario runs",
            "Watch: it has the Tier 1 for a crisis, but fails on the scenario and the risk of a run",
            [],
        ),
    ],
)
def test_a_verdict_names_what_fails(judged, failed, headline, lines):
    answer, crisis, *_ = screen(verdict=judged, failed_checks=failed, unchecked="", crisis_headroom=-2e6)
    assert answer == Answer("Is the capital enough?", headline, lines, True)
    assert crisis.worrying and crisis.lines[1].endswith("which is $2.00m less.")


def test_rows_that_lack_something_give_a_lower_bound_or_no_verdict():
    lacking = {"crisis_lacks": "income", "evidence": "mix alone"}
    short = {"verdict": "short", "failed_checks": "crisis", "crisis_headroom": -2e6, "unchecked": "one_year"}
    answer, crisis, year, *_ = screen(lacking, headroom=-1, **short)
    assert "at least $2.00m more" in answer.headline and answer.lines[-1] == "The rows lack income."
    assert "is at least 2.0%" in crisis.headline and crisis.lines[1].count("at least") == 2
    assert (
        year.headline == "It holds $70.0m, where a bank known by its loan mix alone needs $40.0m" and not year.worrying
    )
    none = Answer(
        "Is the capital enough?", "No verdict, since it has no crisis figure", ["The rows lack income."], True
    )
    assert screen(lacking, verdict=None)[0] == none


@pytest.mark.parametrize(
    ("chance", "words"),
    [(0.0004, "under 0.1%"), (0.0504, "5.04%"), (0.0712, "7.1%"), (0.254, "25%"), (0.995, "over 99%")],
)
def test_a_chance_never_looks_like_the_tolerance_or_a_certainty(chance, words):
    assert verdict.chance_in_words(chance, 0.05) == words


def test_a_year_that_is_just_not_covered_says_so_twice():
    year = screen(headroom=-1, coverage=0.99899)[2]
    assert year.worrying and "does not cover" in year.headline and "covers just under 99.90%" in year.lines[1]


def test_securities_and_deposits():
    figures = {"unrealised_loss": 40e6, "marked_leverage_ratio": 0.03, "uninsured_share": 0.75}
    figures |= {"uninsured_deposits": 450e6, "liquid_assets": 100e6}
    (failing,) = bank.securities_and_runs(position(failed_checks="securities runs"), row(**figures))
    assert failing.worrying and failing.headline == "Under 4% leverage at market prices and open to a run"
    assert failing.lines == [
        "Unrealised losses of $40.0m that Tier 1 does not bear yet would leave its leverage at 3.00%.",
        "Uninsured deposits are $450m, or 75% of all, against $100m of cash and securities for sale.",
        "They exceed 2.5 times those, and 50% of its assets.",
    ]
    (sound,) = bank.securities_and_runs(position(unchecked="runs"), row(unrealised_loss=0, marked_leverage_ratio=0.08))
    assert (sound.headline, len(sound.lines), sound.worrying) == (
        "No cause for concern in losses on securities",
        1,
        False,
    )


@pytest.mark.parametrize(
    ("multiple", "line"),
    [
        (np.nan, "No multiple of these losses takes it to 7%."),
        (0, "It is at or below 7% even without loan losses."),
        (0.876, "0.88 times these losses would take it to 7%."),
        (1.1, "1.1 times these losses would take it to 7%."),
    ],
)
def test_the_scenario_beside_its_threshold(multiple, line):
    answer = bank.scenario_answer(position(reverse_multiple=multiple), PATH, "it", 0.07)
    assert answer.lines[1] == line and answer.worrying


def test_a_ratio_that_never_falls():
    answer = bank.scenario_answer(position(), PATH.assign(leverage_ratio=[0.05, 0.06, 0.07]), "it", 0.05)
    assert (answer.headline, answer.worrying) == ("The leverage ratio stays at or above its 5.00%", False)


@pytest.mark.parametrize(
    ("changes", "ending"),
    [
        ({"period": "2022Q1", "is_community_bank": True}, "leverage above 9%, or for a time 8%."),
        ({"period": "2026Q3", "is_community_bank": True}, "leverage above 8%, or for a time 7%."),
        ({"period": "2014Q4"}, "Tier 1 12.00% (4%, 6%), leverage 8.00% (4%, 5%)."),
    ],
)
def test_the_rules_of_the_date(changes, ending):
    answer = bank.ratios(row(meets_thresholds=False, **changes))
    assert answer.lines[-1].endswith(ending) and (answer.headline, answer.worrying) == ("Below a threshold", True)
    assert bank.ratios(row(meets_minimums=False)).headline == "Under a minimum"


@pytest.mark.parametrize("screen_passed", ["construction_screen", "property_screen"])
def test_either_property_screen_is_a_worry(screen_passed):
    answer = bank.concentration(row(property_growth=np.nan, **{screen_passed: True}))
    assert (answer.headline, answer.worrying) == ("Over a supervisors' property screen", True)
    assert ", with unknown growth (" in answer.lines[0]


def test_a_bank_without_capital_has_no_concentration():
    lines = ["It has no capital to set its loans against."]
    assert bank.concentration(row(property_to_capital=np.nan)) == Answer(
        "Is it concentrated in property?", "Not measured", lines, True
    )


@pytest.mark.parametrize(
    ("percentile", "start", "worrying"),
    [
        (np.nan, "No peers in these rows", False),
        (0, "The weakest of 51 banks", True),
        (1, "The strongest of 51 banks", False),
        (0.001, "Stronger than 1% of", True),
        (0.1, "Stronger than 10% of", False),
        (0.999, "Stronger than 99% of", False),
    ],
)
def test_its_place_among_its_peers(percentile, start, worrying):
    answer = bank.peers(row(percentile=percentile))
    assert answer.question == "How does its loss cover compare?" and answer.headline.startswith(start)
    assert answer.worrying == worrying


def test_a_title_without_a_name_or_state():
    assert bank.bank_title(row(name="", state="")) == "Bank (certificate 77) at 2019Q4"


def test_many_banks():
    banks = pd.DataFrame({"level": 0.99, "headroom": [0, -2e6, -0.5, 5e6], "crisis_headroom": [1, -3e6, 2, np.nan]})
    banks["verdict"] = ["enough", "short", "watch", None]
    lines = [
        "Together the short ones lack $3.00m of Tier 1 for a crisis.",
        "Of them all, 2 hold less than a year's loss at 99%.",
    ]
    headline = "Of 4 banks: 1 short, 1 to watch, 1 with enough and 1 with too few rows for a verdict"
    assert bank.verdicts_of_many(banks) == Answer("Do the banks hold enough?", headline, [*lines, DISCLAIMER], True)
    assert not bank.verdicts_of_many(banks[:1]).worrying and len(bank.verdicts_of_many(banks[:1]).lines) == 2
    assert bank.verdicts_of_many(banks.drop(columns="verdict")).headline.startswith(
        "2 of 4 banks hold less than a year"
    )
