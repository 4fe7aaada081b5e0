"""What page one says has changed since the last run."""

import math

import pandas as pd
import pytest
from made_up import JUDGED, run

from cyclecap.report.stored.contents import Comparison
from cyclecap.report.stored.position import position_of
from cyclecap.report.words.changes import MOST_AMOUNTS, what_changed
from cyclecap.report.words.wording import Answer

QUESTION, SINCE = "What changed, and why?", "since the run of 2026-03-10"
FIGURE = {"kind": "figure", "table": "pooled_capital", "figure": "capital", "before": 0.08, "after": 0.09}
CAUSES = {"new_quarters": 12e6, "revised_history": -6e6, "industry_data": 3e6, "loans": 5e6, "code": 10.0}


def changed(before=None, after=None, figures=(FIGURE,), differences=(), causes=None, most=MOST_AMOUNTS, **more):
    comparison = Comparison(
        run([before or {}]),
        pd.DataFrame(figures, columns=list(FIGURE)),
        pd.DataFrame(differences, columns=["area", "item"]),
        need=None if causes is None else pd.Series(causes),
    )
    contents = run([after or {}], comparison=comparison, **more)
    return what_changed(contents, position_of(contents), most)


def test_without_a_comparison():
    assert what_changed(run(), None) == Answer(QUESTION, "No earlier run to compare with", [])
    lines = ["No comparison with the last run: it is damaged."]
    assert what_changed(run(obstacle="it is damaged"), None) == Answer(QUESTION, "Not known", lines, True)


def test_the_need_and_its_largest_causes_take_three_amounts():
    assert changed(after={"needed": 54e6}, causes=CAUSES) == Answer(
        QUESTION,
        f"The need for one bad year rose by $14.0m {SINCE}",
        [
            "Its new losses added $12.0m and revised history took off $6.00m; the rest is from the change in its loans "
            "and new industry data."
        ],
    )
    with_less_held = changed(after={"needed": 54e6, "held": 68e6}, causes=CAUSES).lines
    assert with_less_held[0].startswith("Its new losses added $12.0m; the rest is from revised history, ")
    assert with_less_held[1:] == ["What is held fell by $2.00m."]
    assert changed(after={"needed": 54e6}, causes=CAUSES, most=math.inf).lines[0].count("$") == 4


def test_one_cause_needs_no_second_amount_and_an_unknown_one_is_said_to_be():
    assert changed(after={"needed": 39e6}, causes={"settings": -1e6}) == Answer(
        QUESTION, f"The need for one bad year fell by $1.00m {SINCE}", ["The cause is changed settings."]
    )
    unsplit = changed(after={"needed": 39e6}, obstacle="the change cannot be split: a key is wrong")
    assert unsplit.lines == ["The causes are not known: the change cannot be split."]


@pytest.mark.parametrize(("old", "new", "is_worse"), [("enough", "watch", True), ("short", "enough", False)])
def test_only_a_worse_verdict_is_alarming(old, new, is_worse):
    answer = changed(JUDGED | {"verdict": old}, JUDGED | {"verdict": new})
    assert answer == Answer(QUESTION, f"The verdict went from {old} to {new} {SINCE}", [], is_worse)


def test_the_same_check_is_compared_when_another_comes_to_bind():
    answer = changed(JUDGED, JUDGED | {"crisis_needed": 62e6})
    assert answer.headline == f"The need for a crisis rose by $12.0m {SINCE}"
    assert answer.lines == ["In that run, the check with the least headroom was Basel III's figure."]


def test_a_move_too_small_to_see_or_of_another_figure_is_not_page_ones():
    assert changed(after={"needed": 40.01e6}).headline == f"The need for one bad year has not moved {SINCE}"
    for other in ({"book": "other", "needed": 1e6}, {"horizon_periods": 8, "needed": 1e6}):
        assert changed(other).headline == f"1 figure changed {SINCE}"


def test_what_differs_between_the_runs_names_no_key():
    files = [("data", f"in/here/{name}.csv") for name in "xyz"]
    settings = [("settings", name) for name in ("p", "q", "r")]
    assert changed(figures=[], differences=[*files, *settings, ("code", "c")], reasons=list("uvw")) == Answer(
        QUESTION,
        f"No headline figure or verdict moved {SINCE}",
        [
            "What differs: the data in x.csv, y.csv and 1 more; 3 settings; the program.",
            "This run's reason: u, v and 1 more.",
        ],
    )
