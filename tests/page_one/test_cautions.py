"""Which of a run's notes reach page one, and in what words."""

import pytest
from made_up import note, run, step

from cyclecap.notes import GRAVITY
from cyclecap.report.pages.front import front_page
from cyclecap.report.words.cautions import cautions, notes_by_title
from cyclecap.tasks.arima_books import ARIMA

STEPS = [
    step("ingest_rates", "rate_files", "rates"),
    step("prepare_series", "rates", "prepared"),
    step("assess_portfolios", "detail_prepared", "arima_headroom"),
    step("find_worst_case", "annual_matrices", "worst_case"),
    step("assess_pooled_capital", "rates", "pooled_capital"),
    step("project_capital", "rates", "book_scenario"),
    step("measure_headroom", "arima_headroom", "headroom"),
]


def said(notes, **more):
    return [
        (each.title, each.text, each.is_central) for each in front_page(run(steps=STEPS, notes=notes, **more)).cautions
    ]


def test_notes_behind_the_figure_come_first_and_those_on_another_model_last():
    notes = [
        note("implausible", "a", "prepare_series"),
        note("unfitted", "b", "assess_portfolios"),
        note("suspect", "Baa", "find_worst_case"),
        note("stale", "c", "ingest_rates"),
        note("read", "a", "ingest_rates"),
        note("gap", "a", "ingest_rates"),
        note("thin", "my_book", "project_capital"),
        note("assumed", "my_book", "measure_headroom"),
        note("damaged", "a", "find_worst_case"),
        note("repaired", "a", "assess_portfolios"),
        note("poor_fit", "c", "prepare_series"),
        note("alert", "limits"),
    ]
    assert [(title, is_central) for title, _, is_central in said(notes)] == [
        ("Damage in the store", True),
        ("Alerts not delivered", True),
        ("Gaps in the data", True),
        ("Few issuers or banks", True),
        ("Assumptions made for want of input", True),
        ("Input that may not be what it is taken for", False),
        ("Data that ends early", False),
        ("Repaired input", False),
        ("Poor fits", False),
        ("A pooled figure, but none from the paper's model", False),
        ("Figures of the paper's model that should not be relied on", False),
    ]
    assert len(front_page(run(steps=STEPS, notes=notes)).gravest) == 3


def test_a_note_is_put_plainly_where_that_is_possible_and_otherwise_quoted():
    advice = "Run it on your own charge-offs and balances."
    sample = note("sample", "f.csv", "ingest_rates")
    assert said([sample])[0][1] == f"These are the whole US industry's losses, not those of your own loans. {advice}"
    assert (
        said([sample, note("sample", message="is made up")])[0][1] == f"A: is made up. The notes have 1 more. {advice}"
    )
    assert said([note("gap"), note("gap", "b")])[0][1] == "A, b: is odd. Fill the gaps if the figures can be had."


def test_options_keys_and_folders_are_for_the_analyst_alone():
    message = "has a `unit` under [rates] that is odd; give --unit percent"
    (caution,) = front_page(run(notes=[note("suspect", "/in/here/f.csv, row 3", message=message)])).gravest
    assert caution.text.startswith("F.csv, row 3: has a unit that is odd. Have the input checked")
    assert caution.for_the_analyst == f"/in/here/f.csv, row 3: {message}."


@pytest.mark.parametrize("kind", [kind for kind in GRAVITY if kind != "assumed"])
def test_every_caution_says_what_to_do(kind):
    (caution,) = front_page(run(notes=[note(kind)], models=[ARIMA])).gravest
    assert len(caution.text.partition("s odd.")[2]) > 15


def test_a_calm_record_stands_for_a_borrowed_cycle():
    notes = [note("calm", step="prepare_series"), note("borrowed", step="assess_pooled_capital")]
    (caution,) = front_page(run(steps=STEPS, notes=notes)).gravest
    assert "so the need rests on other books' downturns. Supply losses" in caution.text
    assert said(notes[:1], models=[ARIMA])[0][1].startswith("A: is odd. Supply losses back to 2008")


def test_every_note_is_listed_once():
    contents = run(notes=[note("gap"), note("read", "b"), note("gap", "c", message="is short")])
    titled = notes_by_title(contents, cautions(contents))
    assert {title: list(map(str, notes)) for title, notes in titled.items()} == {
        "Gaps in the data": ["a: is odd", "c: is short"],
        "Other notes": ["b: is odd"],
    }
