import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import case

import cyclecap

SIGMA, RANDOM_WALK = 0.04, cyclecap.ModelSpec(order="0,1,0")


def walks(length, frequency, season, count=400):
    """Rates, and the probit of the period after them."""
    index = pd.period_range("2000", periods=length + 1, freq=frequency)
    place = np.arange(length + 1) * 2 * np.pi / {"Q": 4, "M": 12}[frequency]
    steps = np.random.default_rng(length).normal(0, SIGMA, (length + 1, count))
    probits = -2.5 + steps.cumsum(axis=0) + season * np.cos(place + 0.7)[:, None]
    return pd.DataFrame(ndtr(probits[:-1]), index[:-1]), probits[-1]


@pytest.mark.parametrize("season", [0, 0.03, 0.15])
@pytest.mark.parametrize(("length", "frequency"), [(13, "Q"), (20, "Q"), (40, "Q"), (36, "M"), (72, "M")])
def test_auto_does_not_smooth_away_the_noise(length, frequency, season):
    rates, following = walks(length, frequency, season)
    fit = cyclecap.fit_rates(rates, RANDOM_WALK)
    assert fit.models["sigma"].mean() > 0.9 * SIGMA
    assert (following > ndtri(fit.outlook([0.99])["loss_quantile"])).mean() < 0.04


@pytest.mark.parametrize(("season", "least", "most"), [(0, 0, 0.03), (0.15, 0.99, 1)])
def test_auto_adjusts_where_there_is_a_season_and_seldom_elsewhere(season, least, most):
    fit = cyclecap.fit_rates(walks(40, "Q", season)[0], RANDOM_WALK)
    adjusted = (fit.prepared["probit"] != fit.prepared["raw_probit"]).groupby(fit.prepared["series"]).any()
    assert least <= adjusted.mean() <= most
    assert fit.models["sigma"].mean() == pytest.approx(SIGMA, rel=0.06)


def test_a_short_series_is_left_alone():
    fit = cyclecap.fit_rates(cyclecap.read_rates(case("short_series_stl.csv"), unit="fraction"), RANDOM_WALK)
    assert [fit.models["sigma"][0], fit.capital([0.999])["capital"][1]] == pytest.approx([0.038650, 0.014784], abs=1e-6)


@pytest.mark.parametrize("seasonal", ["auto", "stl"])
@pytest.mark.parametrize("length", [40, 41, 42, 43])
def test_the_outlook_carries_its_quarters_season(seasonal, length):
    rates, following = walks(length, "Q", 0.3, 100)
    median = cyclecap.fit_rates(rates, RANDOM_WALK, seasonal=seasonal).outlook([0.5])["median_loss"]
    assert np.mean(ndtri(median) - following) == pytest.approx(0, abs=0.02)
