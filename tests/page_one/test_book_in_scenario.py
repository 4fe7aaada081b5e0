"""A book's losses in a scenario, against arithmetic by hand."""

import numpy as np
import pandas as pd
import pytest
from support import quarters

from cyclecap import History, Projection
from cyclecap.notes import collect_notes
from cyclecap.quarters import Quarters
from cyclecap.reference.industry import IndustryLosses
from cyclecap.scenarios.books import loss_factor, project_books

FIRST = 2010 * 4
INDUSTRY = IndustryLosses({name: Quarters(FIRST, np.full(32, 0.001)) for name in ("x", "all_loans")}, pd.DataFrame())
LOSSES = pd.DataFrame(
    {"series": series, "quarter": quarter, "period": period, "loss": loss * (1 + (quarter == 9))}
    for series, loss in (("x", 0.002), ("all_loans", 0.004))
    for quarter, period in enumerate(quarters(13, "2016Q1"), 1)
)


def test_the_factor_is_five_years_of_losses_over_the_industrys_and_gives_no_credit():
    own = np.array([[0.5] * 4 + [rate] * 28 for rate in (0.004, 0.0, 0.1, 0.004, 0.001)])
    industry = np.full(own.shape, 0.001)
    own[3, -10:], industry[4] = np.nan, -0.001
    assert loss_factor(own, industry) == pytest.approx([0.12 / 0.06, 1, 3, 0.08 / 0.05, 0.06 / 0.04])


def test_a_lump_fades_from_the_factor_and_never_leaves_at_once():
    by_age = loss_factor(0.02 * np.eye(32)[::-1], np.zeros((32, 32)))
    assert by_age[:12] == pytest.approx(1.5) and by_age[28:] == pytest.approx(1)
    assert 0 <= -np.diff(by_age).min() <= 0.5 / 16 + 1e-12 and np.diff(by_age).max() <= 0


def series(rate, reference):
    rates = np.array([0.5] * 4 + [rate] * 28)
    return History("", 4, range(FIRST, FIRST + 32), rates, rates), reference


def test_each_unit_takes_its_loan_types_losses_times_its_own_factor():
    units = {"a": series(0.004, "x"), "b": series(0.001, "my_peer"), "c": series(0.001, "x")}
    portfolios = {"lost": {"gone": 1}, "book": {"a": 100, "b": 300, "c": 200}, "bare": {"c": 50}}
    held = {"lost": {"capital": 1}, "bare": {"capital": 90}}
    held["book"] = {"capital": 80, "allowance": 5, "assets": 1000, "pre_provision_income": 40}
    with collect_notes() as notes:
        summary, path = project_books(portfolios, held, units, LOSSES, INDUSTRY, Projection(income_share=1))
    book, bare = (summary.set_index("book").loc[name] for name in ("book", "bare"))
    assert book["scenario_loss_amount"] == pytest.approx(100 * 0.02 * 2 + 300 * 0.04 + 200 * 0.02)
    assert (book["loss_factor"], bare["loss_factor"]) == pytest.approx((20 / 18, 1)) and pd.isna(
        bare["reverse_multiple"]
    )
    accounts = path.set_index(["book", "quarter"])[["tier1", "allowance", "leverage_ratio", "pre_provision_income"]]
    assert accounts.loc["book", 0].tolist() == [80, 5, 0.08, 0] and accounts.loc["bare", 0].tolist() == [90, 0, 1.8, 0]
    assert accounts["pre_provision_income"].groupby("book").sum().to_dict() == {"book": 90, "bare": 0}
    assert [(entry.kind, str(entry)) for entry in notes] == [
        ("skipped", "lost: has no scenario, because 'gone' has no rates in the window"),
        ("assumed", "bare: gives no assets, so its leverage ratio is capital over loans; add them under [held]"),
        ("assumed", "bare: is taken to earn nothing in the scenario; give `pre_provision_income` under [held]"),
        ("assumed", "b: takes all US loans' losses in the scenario, since its reference is no loan type"),
    ]


def test_a_scenario_without_losses_has_a_factor_of_one():
    arguments = {"book": {"a": 1}}, {"book": {"capital": 1}}, {"a": series(0.004, "x")}
    assert project_books(*arguments, LOSSES.assign(loss=0.0), INDUSTRY, Projection())[0]["loss_factor"][0] == 1
