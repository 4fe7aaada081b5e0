"""A third loss model enters runs by one entry in the registry."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.special import ndtr, ndtri
from support import QUICK, run_directly, synthetic_rates, table_of, write_project

import cyclecap
from cyclecap.audit.reports import write_reports
from cyclecap.storage.store import Store
from cyclecap.tasks import loss_models
from cyclecap.tasks.code import code_hash
from cyclecap.tasks.model_steps import year_model
from cyclecap.tasks.plan import whole_plan
from cyclecap.tasks.step import Derived
from cyclecap.text import money

SIGMA = 0.2


class ToySeries(cyclecap.FittedSeries):
    """Each quarter of a year loses Φ(mean probit + SIGMA · Z), with one Z for the year."""

    def paths(self, horizon):
        years = max(horizon // 4, 1)
        mean = np.full((len(self.origins) + 1, years), self.history.probits.mean())
        spans = np.full(years, min(horizon, 4))
        return cyclecap.SeriesPaths(mean, SIGMA * np.eye(years), spans=spans, each_period=True)


class Toy(cyclecap.LossModel):
    name = "toy"

    def fit_series(self, history):
        return ToySeries(history)


def forget_the_plan():
    loss_models.registry_steps.cache_clear()
    whole_plan.cache_clear()


@pytest.fixture
def register():
    def register():
        loss_models.MODELS.append(year_model("toy", "the toy model", Derived(Toy)))
        forget_the_plan()

    released = list(loss_models.MODELS)
    yield register
    loss_models.MODELS[:] = released
    forget_the_plan()


def test_a_registered_model_is_in_the_stored_run_and_its_report(cli, tmp_path, register):
    register()
    rates, book = synthetic_rates(1, 64), "[portfolios.book]\ns0 = 500e6\n[held]\nbook = 40e6"
    config = write_project(tmp_path, rates, book, QUICK.replace("false", "true"))
    manifest = run_directly(config, "cyclecap-store")
    needed = 500e6 * 4 * ndtr(ndtri(rates["s0"]).mean() + SIGMA * ndtri(0.999))

    def stored(name):
        return table_of("cyclecap-store", manifest, name)

    row = stored("headline").set_index("model").loc["toy"]
    assert (row["needed"], row["headroom"]) == pytest.approx((needed, 40e6 - needed)) and not row["leading_model"]
    assert stored("loss_models")["model"].tolist() == stored("headroom")["model"].tolist() == ["pooled", "arima", "toy"]
    assert set(stored("toy_basel")["book"]) == set(stored("toy_confidence")["book"]) == {"book", "s0"}
    assert "toy" in set(stored("capital_backtest")["model"]) and cli("replay").code == 0

    loss_models.MODELS.pop()  # the report needs only the store
    forget_the_plan()
    page, workbook, _ = write_reports(Store("cyclecap-store"), manifest)
    rest = Path(page).read_text().replace("&#39;", "'").partition("<nav>")[2]
    assert f"the toy model, which knows only this book's record, says {money(needed)}" in rest
    assert "Capital for one year's loss under the toy model" in rest and "for the toy model" in rest
    assert {"toy_capital", "toy_basel", "toy_confidence"} <= set(openpyxl.load_workbook(workbook).sheetnames)
    assert "Toy capital for one year" in cli("show", "--verbose").out


def test_a_new_model_leaves_the_hash_of_every_other_models_steps(register):
    before = {step.name: code_hash(step) for step in whole_plan().steps}
    register()
    after = {step.name: code_hash(step) for step in whole_plan().steps}
    assert after.keys() - before.keys() == {"assess_toy_capital", "compare_toy_basel", "solve_toy_confidence"}
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {"backtest_capital", "measure_headroom", "tabulate_headline", "tabulate_segments"}
