"""An out-of-sample back-test on rolling origins.

At each origin the seasonal adjustment, the order search and the fit see earlier periods only. The forecast takes the
seasonal factor of a year before, and is scored against the unadjusted rate.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri, xlogy

from cyclecap import periods
from cyclecap.arima.order import Order
from cyclecap.arrays import Bools, Floats, blocks, padded
from cyclecap.coverage import innovations
from cyclecap.coverage.fitted import conditional_moments
from cyclecap.coverage.models import ModelSpec, first_usable, fit_rows, residuals
from cyclecap.coverage.seasons import MIN_YEARS, seasonal_factors, spread_allowance
from cyclecap.notes import Kind, note

REJECTED_P = 0.05


def rolling_forecasts(prepared: pd.DataFrame, spec: ModelSpec, min_periods: int = 40) -> pd.DataFrame:
    """One-step forecasts by `arima-normal`, `arima-t` and the challenger `vasicek`, a static normal fit to the
    probits."""
    frames = []
    for name, rows in blocks(prepared["series"]):
        frame = _series_forecasts(name, prepared.iloc[rows], spec, min_periods)
        if frame is None:
            note(Kind.SKIPPED, name, f"is not back-tested: no period follows {min_periods} that can be fitted")
        else:
            frames.append(frame)
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _series_forecasts(name: str, series: pd.DataFrame, spec: ModelSpec, min_periods: int) -> pd.DataFrame | None:
    orders, per_year = spec.candidates(name), periods.parse(series["period"].iloc[0]).per_year
    series = series.iloc[first_usable(series["raw_probit"].to_numpy(), orders[0].d) :]
    x, rate = series["raw_probit"].to_numpy(), series["rate"].to_numpy()
    origins = [t for t in range(min_periods, len(x)) if not np.isnan(rate[t])]
    rule = series["seasonal"].iloc[0]
    if rule != "none" and min_periods < MIN_YEARS[rule] * per_year:
        note(Kind.ASSUMED, name, f"is back-tested unadjusted at origins with under {MIN_YEARS[rule]} years behind them")
    factors = [seasonal_factors(x[:t], per_year, rule) for t in origins]
    histories = [x[:t] - factor for t, factor in zip(origins, factors, strict=True)]
    records = fit_rows(histories, orders, spec)
    by_order = defaultdict(list)
    for at, record in enumerate(records):
        if rule == "auto" and factors[at].any() and record["status"] == "fitted":
            record["sigma"] *= spread_allowance(int((~np.isnan(histories[at])).sum()), per_year)
        by_order[record.get("order")].append(at)
    if failed := by_order.pop(None, []):
        note(
            Kind.SKIPPED,
            name,
            f"{len(failed)} of {len(origins)} back-test origins could not be fitted and are not scored",
        )
    if not by_order:
        return None
    mu, sigma, dof = np.full((3, len(origins)), np.nan)
    for text, chosen in by_order.items():
        order, y = Order.parse(str(text), spec.drift), padded([histories[at] for at in chosen])
        params = np.array([records[at]["params"] for at in chosen]).reshape(len(chosen), -1)
        scale = np.array([records[at]["sigma"] for at in chosen])
        mean, spread = conditional_moments(y, order, params, scale)
        ahead = np.arange(len(chosen)), np.array(origins)[chosen]
        mu[chosen] = mean[ahead][:, 0] + [factors[at][-per_year] for at in chosen]
        sigma[chosen], dof[chosen] = spread[ahead], innovations.fit_dof(residuals(y, order, params, scale))
    base = series.iloc[origins][["series", "period", "rate"]].assign(order=[record.get("order") for record in records])
    scored = ~np.isnan(mu)
    static = np.array([(np.nanmean(x[:t]), np.nanstd(x[:t], ddof=1)) for t in np.array(origins)[scored]])
    base, mu, sigma, dof = base[scored], mu[scored], sigma[scored], dof[scored]
    frame = pd.concat(
        [
            base.assign(model="arima-normal", mu=mu, sigma=sigma, dof=np.nan),
            base.assign(model="arima-t", mu=mu, sigma=sigma, dof=dof),
            base.assign(model="vasicek", order=None, mu=static[:, 0], sigma=static[:, 1], dof=np.nan),
        ]
    )
    z = (ndtri(frame["rate"].clip(lower=0)) - frame["mu"]) / frame["sigma"]
    return frame.assign(pit=1 - innovations.tail(z, frame["dof"].to_numpy()))


def _log_likelihood(hits: float, count: float, chance: float | None = None) -> float:
    chance = hits / max(count, 1) if chance is None else chance
    return xlogy(hits, chance) + xlogy(count - hits, 1 - chance)


def exceedance_tests(exceeded: Bools, level: float) -> dict[str, float]:
    """p-values: Kupiec's (1995) of the number of exceedances, and Christoffersen's (1998) of independence and of
    both."""
    hits, count = exceeded.sum(), len(exceeded)
    frequency = 2 * (_log_likelihood(hits, count) - _log_likelihood(hits, count, 1 - level))
    after = [exceeded[1:][exceeded[:-1] == state] for state in (False, True)]
    clustering = 2 * (
        sum(_log_likelihood(a.sum(), len(a)) for a in after) - _log_likelihood(exceeded[1:].sum(), count - 1)
    )
    statistics = {
        "kupiec_p": (1, frequency),
        "independence_p": (1, clustering),
        "christoffersen_p": (2, frequency + clustering),
    }
    return {name: float(chdtrc(dof, max(value, 0))) for name, (dof, value) in statistics.items()}


def score(forecasts: pd.DataFrame, levels: Sequence[float], used: str = "arima-normal") -> pd.DataFrame:
    """A row for each series, model and level. A failure of the model `used` is noted."""
    from scipy.stats import kstest

    rows: list[dict[str, Any]] = []
    for (name, model), group in forecasts.groupby(["series", "model"], sort=False) if len(forecasts) else ():
        rate: Floats = group["rate"].to_numpy()
        # A rate at or below zero has no rank in a probit distribution, so calibration leaves it out.
        pits = group["pit"][rate > 0]
        calibration = kstest(pits, "uniform").pvalue if len(pits) else np.nan
        failures = []
        for level in levels:
            bound = ndtr(group["mu"] + group["sigma"] * innovations.quantile(level, group["dof"].to_numpy())).to_numpy()
            exceeded = rate > bound
            row = {
                "series": name,
                "model": model,
                "level": level,
                "forecasts": len(rate),
                "exceedances": exceeded.sum(),
            }
            row |= {
                "expected": len(rate) * (1 - level),
                **exceedance_tests(exceeded, level),
                "calibration_p": calibration,
            }
            row |= {"pinball_loss": np.mean((rate - bound) * (level - ~exceeded))}
            rows.append(row | {"understates": row["kupiec_p"] < REJECTED_P and row["exceedances"] > row["expected"]})
            if rows[-1]["understates"]:
                failures.append(f"{exceeded.sum()} beyond {100 * level:g}% where {row['expected']:.1f} were expected")
        if failures and model == used:
            note(Kind.BACKTEST, name, f"fails its back-test: of {len(rate)} losses, {'; '.join(failures)}")
    return pd.DataFrame(rows)
