"""A mistaken argument is refused by name. None may fall back to a default and give a plausible figure."""

import pytest
from support import CARDS, MATRICES, synthetic_rates

import cyclecap as cc
from cyclecap.config.load import validate
from cyclecap.exceptions import InputError
from cyclecap.notes import collect_notes

RATES = synthetic_rates(1, 48).set_axis(["cards"], axis=1)


def fitted():
    return cc.fit_rates(RATES, cc.ModelSpec(order="0,1,0"), seasonal="none")


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: cc.ModelSpec(engine="fsat"), "did you mean 'fast'"),
        (lambda: cc.ModelSpec(criterion="BIC"), "unknown criterion"),
        (lambda: cc.ModelSpec(innovations="student"), "unknown innovations"),
        (lambda: cc.ReadOptions(date_order="ymd"), "unknown date order"),
        (lambda: cc.ReadOptions(decimal=";"), "unknown decimal mark"),
        (lambda: cc.read_rates(CARDS, basis="nett"), "did you mean 'net'"),
        (lambda: cc.read_matrices(MATRICES, unit="percnt"), "did you mean 'percent'"),
        (lambda: cc.read_default_rates(MATRICES, unit="pct"), "unknown unit"),
        (lambda: cc.fit_rates(RATES, cc.ModelSpec(orders={"card": "0,1,0"})), "did you mean 'cards'"),
        (lambda: fitted().basel_comparison({"card": {"asset_class": "qrre", "lgd": 0.8}}), "did you mean 'cards'"),
        (lambda: fitted().basel_comparison({"cards": {"asset_class": "qrre"}}), "need an asset_class and an lgd"),
        (lambda: fitted().basel_comparison(level=99.9), "between 0% and 100%"),
        (lambda: fitted().portfolio_capital(horizons=[0]), "each horizon"),
        (lambda: fitted().portfolio_capital(points=100), "power of two"),
        (
            lambda: validate({"transitions": {"matrices": {"file": MATRICES}}, "limits": {"max_capital": 0.1}}, "x"),
            "limits apply to",
        ),
    ],
)
def test_python_arguments(call, named):
    with collect_notes(), pytest.raises(InputError, match=named):
        call()


@pytest.mark.parametrize("command", [("coverage", CARDS), ("stress", "sample:synthetic_banks.csv")])
def test_a_level_given_as_a_fraction_is_refused(cli, command):
    outcome = cli(*command, "--level", "0.999")
    assert outcome.code == 2
    assert "--level is in percent" in outcome.err
