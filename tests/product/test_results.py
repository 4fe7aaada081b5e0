"""The Python API as pandas users meet it: what it takes, and what its results say and draw."""

import pickle
import sys
from importlib.util import find_spec

import pandas as pd
import pytest
from scipy.stats import norm
from support import CARDS, INDUSTRY, need, synthetic_rates

import cyclecap
from cyclecap import CyclecapWarning, InputError, ModelSpec

BANKS = ["sample:synthetic_bank_history.csv"]
RATES = synthetic_rates().rename(columns={"s0": "<b>$a$</b>"})


def capital(rates, **more):
    return cyclecap.year_capital(rates, 0.999, **more)["capital"].tolist()


@pytest.mark.parametrize(("frequency", "per_year"), [("M", 12), ("Q", 4), ("Y", 1)])
@pytest.mark.parametrize("day", ["start", "end"])
def test_dates_and_units_give_what_periods_and_fractions_do(frequency, per_year, day):
    plain = RATES.set_axis(pd.period_range("1975", periods=len(RATES), freq=frequency))
    dated = plain.to_timestamp(how=day).tz_localize("America/New_York")
    long = dated.rename_axis("period").melt(var_name="series", value_name="rate", ignore_index=False).reset_index()
    expected = pytest.approx(capital(plain))
    assert capital(dated) == expected and capital(long) == expected and capital(dated[::-1]) == expected
    assert capital(100 * dated, unit="percent") == expected
    assert capital(100 * per_year * dated, unit="percent-annual") == expected


@pytest.mark.parametrize("spacing", ["W", "2MS", "6MS"])
def test_other_dates_are_refused(spacing):
    with pytest.raises(InputError, match="to_period"):
        capital(RATES.set_axis(pd.date_range("1990", periods=len(RATES), freq=spacing)))


def test_percents_passed_as_fractions_are_questioned(recwarn):
    with pytest.warns(CyclecapWarning, match="if they are percents"):
        cyclecap.fit_rates(RATES * 20)
    cyclecap.fit_rates(RATES * 20, unit="fraction")
    cyclecap.fit_rates(cyclecap.read_rates(INDUSTRY, series=["credit_cards"]))
    assert not [warning for warning in recwarn if "percents" in str(warning.message)]
    with pytest.raises(InputError, match=r"write 99\.9% as 0\.999"):
        cyclecap.year_capital(RATES, 99.9)


def test_a_bare_level_and_an_order_as_a_tuple():
    assert ModelSpec(order=([2], 1, 0), orders={"a": (0, 1, 1)}) == ModelSpec(order="[2],1,0", orders={"a": "0,1,1"})
    fit = cyclecap.fit_rates(RATES, ModelSpec(order=(1, 1, 0)))
    assert fit.capital(0.99, given=0.03).equals(fit.capital([0.99], given=[0.03]))
    for method in (fit.outlook, fit.intervals, fit.window_sensitivity, fit.backtest):
        assert method(0.99).equals(method([0.99]))
    with pytest.raises(InputError, match="not an order"):
        ModelSpec(order=(1, 1))


def test_simulations_too_large_for_memory_are_refused():
    fit = cyclecap.fit_rates(RATES)
    for ask in (
        lambda: fit.intervals(draws=10**10),
        lambda: fit.intervals(draws=-1),
        lambda: fit.portfolio_capital(points=2**36),
        lambda: fit.portfolio_capital(horizons=[10**6]),
        lambda: fit.confidence_capital(years=10**6),
        lambda: cyclecap.stress_test(["sample:synthetic_banks.csv"], RATES, points=2**36),
    ):
        with pytest.raises(InputError, match=r"from \d+ to|at most"):
            ask()


def cases():
    """Each result, a figure that its summary must hold, and a length or height that its picture must have."""
    yearly = cyclecap.year_capital(RATES)
    need = yearly.query("rule == 'unconditional'")["capital"].max()
    yield yearly, f"{need:.2%}", need
    fit = cyclecap.fit_rates(RATES)
    need = fit.capital(0.999).query("rule == 'unconditional'")["capital"].max()
    yield fit, f"{need:.2%}", need
    losses = cyclecap.scenario_losses()
    lost = losses.query("series == 'all_loans' and quarter <= 9")["loss"].sum()
    yield losses, f"{lost:.2%}", lost
    bank = cyclecap.bank_capital(BANKS, "builders")
    yield bank, f"${-bank.banks['crisis_headroom'][0] / 1e6:.1f}m more", bank.banks["capital_rate"][0]
    banks = cyclecap.bank_capital(BANKS)
    yield (
        banks,
        f"Of {len(banks.banks)} banks: {(banks.banks['verdict'] == 'short').sum()} short",
        banks.banks["capital_rate"][0],
    )
    rates = cyclecap.read_rates(INDUSTRY, series=["mortgages"])
    worst = rates.groupby(rates["period"].str[:4])["rate"].sum().max()
    yield cyclecap.capital_backtest(rates, models=["vasicek"]), "Of 105 losses", worst


def test_each_result_says_draws_and_displays_its_figures():
    need(find_spec("matplotlib"), "Matplotlib")
    from matplotlib.figure import Figure

    for result, words, size in cases():
        assert words in repr(result.summary()) and words in result._repr_html_()
        assert "<svg" in result._repr_html_() and "<b>$a$" not in result._repr_html_()
        ax = result.plot(ax=Figure().subplots())
        ax.figure.draw_without_rendering()
        assert any(pytest.approx(size) in (bar.get_width(), bar.get_height()) for bar in ax.patches)
        assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_a_result_table_is_still_a_dataframe():
    need(find_spec("matplotlib"), "Matplotlib")
    from matplotlib.figure import Figure

    table = cyclecap.year_capital(RATES)
    assert type(table.head(2)) is pd.DataFrame
    assert len(table.plot.bar(y="capital", ax=Figure().subplots()).patches) == len(table)
    assert table.plot(y="capital", ax=Figure().subplots()).lines[0].get_ydata().tolist() == table["capital"].tolist()
    del table["rule"]
    assert "<table" in table._repr_html_()


def test_without_matplotlib_plot_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(cyclecap.CyclecapError, match=r"\[plot\]"):
        cyclecap.year_capital(RATES).plot()


def test_coverage_over_time_is_the_chance_that_each_periods_loss_stays_under_the_capital():
    fit = cyclecap.fit_rates(
        cyclecap.read_rates(CARDS), cyclecap.ModelSpec(order="0,1,0"), start="1991Q1", end="2010Q4"
    )
    given, at_level = fit.coverage_over_time(capital=0.03), fit.coverage_over_time(0.99)
    assert given["coverage"].tolist() == pytest.approx(norm.cdf(norm.ppf(0.03), fit.losses["mu"], fit.losses["sigma"]))
    assert (
        at_level["coverage"].mean() == pytest.approx(0.99) and given["period"].tolist() == fit.losses["period"].tolist()
    )
    assert given.loc[given["coverage"].idxmin(), "period"] in given.summary()
    assert given._chart().shades and not fit.coverage_over_time(outside_us=True)._chart().shades


def test_models_side_by_side_keep_a_row_for_one_that_cannot_be_fitted():
    rates = synthetic_rates(2, 40).assign(s1=[0.0] * 39 + [0.001])
    table = cyclecap.compare_models(rates, 0.99, models=["pooled", "arima"]).set_index(["series", "model"])
    alone = cyclecap.year_capital(rates, 0.99).query("series == 's1'")["capital"].tolist()
    assert table.loc[("s1", "pooled"), ["capital", "downturn_capital"]].tolist() == alone
    assert table["capital"].isna().tolist() == [False, False, False, True] and table["caution"].iloc[-1]


def test_every_plot_takes_its_axes_by_name_or_by_place():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("Agg")
    rates = synthetic_rates(1, 40)
    fit = cyclecap.fit_rates(rates, cyclecap.Vasicek())
    tables = cyclecap.year_capital(rates), cyclecap.scenario_losses(), cyclecap.compare_models(rates, models=["pooled"])
    for result in (fit, fit.coverage_over_time(), *tables):
        first, second = pyplot.subplots(2)[1]
        assert result.plot(first) is first and result.plot(ax=second) is second and first.has_data()
        pyplot.close("all")
