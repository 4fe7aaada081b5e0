"""What page one says of given figures."""

import numpy as np
import pandas as pd
import pytest
from made_up import AS_A_BANK, BANK, JUDGED, NOT_HELD, PATH, note, position, run, step

from cyclecap.report.charts.chart import ORANGE
from cyclecap.report.pages.front import Figure, front_page
from cyclecap.report.stored.position import position_of
from cyclecap.report.words.wording import DISCLAIMER, Answer
from cyclecap.report.words.year import about_the_year
from cyclecap.tasks.arima_books import ARIMA

ONE_CRISIS = "The data hold few credit crises, so read 99.9% as a yardstick, not as a proven probability."
REAL_BANKS = "Going into 2008, real banks' losses exceeded such a figure several times as often as it claims."
LOANS_ONLY = "It counts loan losses only."
ELSEWHERE = "The notes list 1 figure from other pages beyond a limit."
PAPERS_ROW = {"model": "arima", "leading_model": False, "page_one": False, "needed": 25e6}
SERIES = {"book": "a", "kind": "series", "exposure": 1.0, "needed": 0.08, **NOT_HELD}


def test_a_book_without_a_crisis_figure_covers_a_years_loss_and_is_not_called_enough():
    notes = [note("unchecked", book, "assess_crisis", f"lacks {book}; add it") for book in ("other", "my_book")]
    front = front_page(run([{}, PAPERS_ROW], notes=notes))
    assert front.subject == "My book, with losses to 2019Q4"
    no_verdict = "Whether it would stay above its minimum through a crisis is not known, so there is no verdict."
    assert front.verdict == Answer(
        "Is the capital enough?", "It covers a year's loss", [f"{no_verdict} It lacks my_book."]
    )
    assert front.figures == [
        Figure("needed", "Needed for one bad year", "$40.0m", "8.00% of loans"),
        Figure("held", "Held", "$70.0m", "Tier 1 and the allowance"),
        Figure("headroom", "Headroom", "$30.0m", "under this check alone"),
    ]
    assert front.scope == f"{LOANS_ONLY} {ONE_CRISIS} {REAL_BANKS}"
    assert front.changed.headline == "No earlier run to compare with" and front.limits is None
    assert front_page(run([{"failed_checks": "basel"}])).verdict.headline.endswith("but fails on Basel III's figure")


def test_the_years_need_beside_the_other_figures():
    assert about_the_year(position_of(run([{}, PAPERS_ROW]))) == [
        "The need covers a year's loan losses in all but 1 year in 1,000 (99.9%), over a whole credit cycle. Its "
        "90% range, for error in the estimates alone, is $30.0m to $55.0m. 25% of it rests on other books' losses.",
        "To be as safe at the worst point of the cycle takes $60.0m, and to stay a going concern after a bad year "
        "$50.0m; the paper's model, which knows only this book's record, says $25.0m.",
        "Basel III's $65.0m (minimum, buffers and expected loss) is enough, even at the worst point of the cycle.",
    ]


@pytest.mark.parametrize(
    ("held", "words", "is_short"),
    [(39.9e6, "does not cover", True), (40e6, "covers", False), (40.1e6, "covers", False)],
)
def test_covering_means_that_it_holds_at_least_what_it_needs(held, words, is_short):
    front = front_page(run([{"held": held, "headroom": held - 40e6}]))
    assert front.verdict.headline == f"It {words} a year's loss"
    assert front.verdict.worrying == front.figures[2].worrying == is_short


def test_a_book_with_a_verdict_leads_with_the_check_that_binds():
    capacity = pd.DataFrame(
        [{"book": "my_book", "kind": "portfolio", "growth_capacity": 60e6, "growth_check": "basel"}]
    )
    front = front_page(run([JUDGED], {"capacity": capacity}))
    assert front.verdict.headline.startswith("Enough: ") and not front.verdict.worrying
    assert front.verdict.lines == [
        "Of its checks, Basel III's figure leaves the least headroom. It could pay that out, or grow its loans by "
        "12%, and still pass them all."
    ]
    assert front.figures == [
        Figure("needed", "Needed under Basel III", "$65.0m", "13.00% of loans"),
        Figure("held", "Held", "$70.0m", "Tier 1 and the allowance"),
        Figure("headroom", "Headroom", "$5.00m", "could be paid out, by these checks"),
    ]
    assert [(check.title, check.detail) for check in front.checks] == [
        ("Regulatory minimums", "US rules ask for Tier 1 of 4.00% of assets; it has 8.00%."),
        (
            "A crisis",
            "If one like the US ones on record starts now, the chance of failing or falling under 4% leverage in three "
            "years is 2.0%; 5% is accepted.",
        ),
        ("One bad year", "To cover the losses of all but 1 year in 1,000 takes 8.00% of loans; it holds 14.00%."),
        (
            "Basel III",
            "With buffers and expected loss it takes 13.00% of loans; it holds 14.00%. That figure alone would cover "
            "one bad year.",
        ),
        ("Well capitalised", "US rules ask for Tier 1 of 5.00% of assets; it has 8.00%."),
        (
            "The scenario",
            "In the Federal Reserve's severely adverse scenario, its leverage ratio goes from 8.00% to 6.00% at worst, "
            "1.00 points above the threshold.",
        ),
    ]
    assert front.unchecked == "Not checked: losses on securities and the risk of a run."
    assert [text for mark in front.picture.marks for text in mark.texts][:3] == ["8.00%", "7.38%", "7.00%"]
    assert ORANGE not in {mark.colour for mark in front.picture.marks}


def test_a_short_book_is_told_what_to_raise():
    short = front_page(run([JUDGED | {"verdict": "short", "failed_checks": "crisis", "crisis_needed": 80e6}]))
    assert short.verdict.headline == "Short: it lacks the Tier 1 for a crisis" and short.verdict.worrying
    assert short.figures == [
        Figure("needed", "Needed for a crisis", "$80.0m", "10.00% of assets"),
        Figure("held", "Held", "$64.0m", "Tier 1"),
        Figure("headroom", "Headroom", "−$16.0m", "to be raised", worrying=True),
    ]
    assert [check.title for check in short.checks if not check.passed] == ["A crisis"]
    assert [mark.colour for mark in short.picture.marks].count(ORANGE) == 1


@pytest.mark.parametrize(("held", "is_close"), [(30e6, False), (31e6, True), (54e6, True), (55e6, False)])
def test_what_is_held_inside_the_range_makes_a_close_call(held, is_close):
    ending = ", and what is held lies inside it, so the answer is close." if is_close else "."
    assert about_the_year(position(held=held, borrowed=0.004))[0].endswith(f"$30.0m to $55.0m{ending}")


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"basel": 35e6}, "is $5.00m short of the need, but inside that range."),
        ({"basel": 30e6}, "is $10.0m short of the need."),
        (
            {"basel": 40e6, "basel_in_downturn": False},
            "covers the need, but is not enough at the worst point of the cycle.",
        ),
        ({"basel": 70e6}, "is enough, even at the worst point of the cycle."),
        ({"basel": 72e6}, "is enough, even at the worst point of the cycle. What is held is $2.00m below it."),
    ],
)
def test_basels_figure_beside_the_need(changes, verdict):
    assert about_the_year(position(**changes))[2].partition("expected loss) ")[2] == verdict


@pytest.mark.parametrize(
    ("going_concern", "ending"),
    [(40e6, "; to stay a going concern after a bad year takes no more than the need."), (np.nan, ".")],
)
def test_going_concern_beside_the_need(going_concern, ending):
    assert about_the_year(position(going_concern=going_concern))[1].partition("takes $60.0m")[2] == ending


@pytest.mark.parametrize(("low", "high", "is_said"), [(30e6, 55e6, False), (29e6, 40e6, True), (40e6, 56e6, True)])
def test_other_references_are_told_where_they_matter_more_than_the_range(low, high, is_said):
    said = f"other loan types' cycles would make it ${low / 1e6}m to ${high / 1e6}m."
    assert (said in about_the_year(position(other_reference_low=low, other_reference_high=high))[0]) == is_said


def test_a_figure_that_the_run_lacks_is_not_mentioned():
    lacking = dict.fromkeys(("needed_low", "borrowed", "downturn_needed", "basel"), np.nan)
    assert about_the_year(position(horizon_periods=8, **lacking)) == [
        "The need covers the loan losses of 8 quarters with a probability of 99.9%, over a whole credit cycle."
    ]
    another_horizon = run([{}, PAPERS_ROW | {"horizon_periods": 8}, PAPERS_ROW | {"book": "other"}])
    assert not position_of(another_horizon).rivals


def test_a_book_without_capital_is_told_its_need():
    front = front_page(run([NOT_HELD]))
    assert (front.verdict.question, front.verdict.headline) == ("How much capital?", "It needs $40.0m")
    assert front.figures[1:] == [
        Figure("held", "Held", "Not given"),
        Figure("headroom", "Headroom", "Not known"),
    ]
    assert not front.checks and front.picture.categories[-1] == "US banks' worst year on such loans, net, to 2009Q3"


def test_a_lone_series_is_in_shares_of_its_loans():
    statistics = pd.DataFrame({"series": ["a"], "last_period": ["2018Q2"]})
    front = front_page(run([SERIES], {"statistics": statistics}, {"portfolios": {}}, models=[ARIMA]))
    assert (front.subject, front.verdict.headline) == ("A, with losses to 2018Q2", "It needs 8.00% of its loans")
    assert front.figures[:2] == [
        Figure("needed", "Needed for one bad year", "8.00%", "of loans"),
        Figure("held", "Held", "Not given"),
    ]
    assert front.scope == f"{LOANS_ONLY} {ONE_CRISIS}"


def test_a_bank():
    steps = [step("assess_bank", "bank_rows", "bank_capital"), step("scenario", "", "book_scenario")]
    notes = [note("thin", "bank 77", "assess_bank"), note("gap", "x", "scenario")]
    tables = {"bank_capital": pd.DataFrame([BANK]), "bank_path": PATH}
    front = front_page(run([AS_A_BANK], tables, {"currency": "€"}, models=[ARIMA], steps=steps, notes=notes))
    assert front.subject == "Elm Bank (OH, certificate 77) at 2019Q4"
    assert front.figures[1].value == "$70.0m" and "Basel III" not in [check.title for check in front.checks]
    assert front.scope == f"{DISCLAIMER} {ONE_CRISIS} {REAL_BANKS}"
    assert [caution.title for caution in front.gravest] == ["Few issuers or banks"]


def test_a_portfolio_without_a_figure_gives_its_causes():
    notes = [note("unfitted", name, message=f"fails {name}") for name in ("a", "c", "b", "my_book", "a")]
    front = front_page(run([], notes=[note("gap"), *notes]))
    lines = ["My book fails my_book.", "A fails a.", "B fails b."]
    assert front.subject == "My book" and front.verdict == Answer(
        "How much capital?", "No figure for my book", lines, True
    )


def without_a_book(steps_write, **tables):
    """With a note from the step that wrote the table which the page should rest on, and one from another step."""
    steps = [step("wrote_it", "", steps_write), step("other", "", "pooled_confidence")]
    notes = [note("thin", step="wrote_it"), note("gap", step="other")]
    tables = {"pooled_capital": pd.DataFrame({"book": []})} | tables
    front = front_page(run([], tables, {"portfolios": {}}, steps=steps, notes=notes))
    assert [caution.title for caution in front.gravest] == (["Few issuers or banks"] if steps_write else [])
    return front


def test_a_run_on_every_bank():
    front = without_a_book("bank_capital", bank_capital=pd.DataFrame([BANK, BANK | {"period": "x"}]))
    assert (front.subject, front.scope) == ("2 banks at 2019Q4", DISCLAIMER)
    assert front.verdict.question == "Do the banks hold enough?" and len(front.picture.categories) == 2


def test_a_run_on_several_series():
    case = {"kind": "series", "level": 0.999, "horizon_periods": 4, "worst_period": "2009Q1", "caution": ""}
    capital = pd.DataFrame(
        case | {"book": book, "rule": rule, "capital": rate, "downturn_coverage": 0.99}
        for book, rate in (("a", 0.05), ("b", 0.07))
        for rule in ("unconditional", "downturn")
    )
    basel = capital[:1].assign(regime="basel3-final", enough_on_average=True, enough_in_downturn=True, coverage=1)
    front = without_a_book("capital_backtest", pooled_capital=capital, pooled_basel=basel)
    assert (front.subject, front.scope) == ("3 series, with losses to 2020Q2", ONE_CRISIS)
    assert front.verdict.headline == "The 2 series need from 5.00% to 7.00% of loans" and front.picture.categories == [
        "B",
        "A",
    ]
    assert front.verdict.lines[2:] == [
        "Basel III's capital covers the need.",
        "For a verdict and an answer in money, say what loans and capital you hold.",
    ]


def test_a_run_on_ratings_or_on_a_stress_test_alone():
    rating = {"exposure": "B", "kind": "rating", "migration": True, "horizon_years": 3, "capital": 0.1}
    rating |= {"capital_ead": 0.1, "basel2_capital": 0.1, "ratio_basel2": 0.9, "ratio_basel3_buffer": 0.9}
    front = without_a_book("worst_case", worst_case=pd.DataFrame([rating]))
    assert (front.subject, front.picture.categories) == (
        "Rated borrowers",
        ["B"],
    ) and "3 years" in front.verdict.headline
    summary = pd.DataFrame([{"scope": "system", "scenario": "stress", "below_regulatory": 1, "rated": 2}])
    ratios = pd.DataFrame({"scenario": "stress", "erw_car": [0.05, 0.1]})
    front = without_a_book("stress", stress_summary=summary, stress=ratios)
    assert (front.subject, front.scope) == ("Bank stress test", DISCLAIMER) and "1 of 2" in front.verdict.headline
    assert front.picture.x_label == "ERW-CAR"
    nothing = without_a_book("")
    assert (nothing.subject, nothing.verdict) == (
        "",
        Answer("How much capital?", "No figure", ["The notes say why."], True),
    )


@pytest.mark.parametrize(("error", "cause"), [("bad file", "bad file"), (None, "Its process ended early.")])
def test_a_run_that_did_not_finish_gives_no_figure(error, cause):
    front = front_page(run(status="failed", error=error, notes=[note("gap")]))
    assert front.verdict == Answer("Did the run finish?", "No answer: the run is failed", [cause], True)
    assert (front.subject, front.figures, len(front.cautions)) == ("", [], 1)


def breach(subject, model="pooled"):
    return {"limit": "max_capital", "subject": subject, "message": f"{subject}: is too high", "model": model}


@pytest.mark.parametrize(
    ("breaches", "headline", "lines"),
    [
        ([], "Every limit holds", []),
        ([breach("my_book", "arima")], "This page's figures are within every limit", [ELSEWHERE]),
        ([breach("a"), breach("my_book")], "The limit on the need is breached", [ELSEWHERE]),
    ],
)
def test_limits(breaches, headline, lines):
    settings = {"limits": {"max_capital": 0.1}, "pooled": {"limits": True}}
    limits = front_page(run(settings=settings, breaches=breaches)).limits
    assert limits == Answer("Do the limits hold?", headline, lines, "breached" in headline)


def test_limits_that_pass_over_the_leading_model_say_so():
    on_need, on_held = {"limits": {"max_capital": 0.1}}, {"limits": {"min_headroom": 0}, "held": {"my_book": 1}}
    said = ["The limits on needed capital are not applied to this page's figures."]
    assert front_page(run(settings=on_need)).limits.lines == said
    assert front_page(run(settings=on_held)).limits.lines == []
    assert front_page(run(settings=on_need, models=[ARIMA])).limits.lines == []
    assert front_page(run([], settings=on_need, breaches=[breach("b")])).limits.headline.endswith(
        "breached, by 1 figure"
    )
