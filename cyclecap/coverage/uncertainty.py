"""How far capital depends on the estimated parameters, and on the window."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cyclecap.arima import fast, reference
from cyclecap.arima.search import Engine
from cyclecap.arrays import Floats, blocks
from cyclecap.coverage import innovations
from cyclecap.coverage.capital import assess
from cyclecap.coverage.cautions import with_cautions
from cyclecap.coverage.conditional import conditional_losses
from cyclecap.coverage.cycle import RULES, Cycle
from cyclecap.coverage.fitted import Batch, batches, conditional_moments
from cyclecap.coverage.models import ModelSpec, fit_models, residuals
from cyclecap.coverage.prepare import prepare
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.seeds import stream

_WARM_UP = 100


def _cycle(unit: Batch, params: Floats, sigma: Floats, dof: Floats) -> Cycle:
    """The observed history's conditional distributions under each row of parameters, after the fit's start-up."""
    start = unit.starts(unit.forecasts()[1])[0]
    mean, spread = conditional_moments(np.tile(unit.y, (len(params), 1)), unit.order, params, sigma)
    return Cycle(mean[:, start:-1, 0], spread[:, start:-1], dof)


def _refitted(unit: Batch, rng: np.random.Generator, draws: int, engine: Engine) -> Cycle:
    order, length, dof = unit.order, unit.y.shape[1], unit.dof[0]
    shape = (draws, _WARM_UP + length)
    shocks = rng.standard_normal(shape) if np.isnan(dof) else rng.standard_t(dof, shape) * np.sqrt(1 - 2 / dof)
    y = fast.respond(order, np.tile(unit.params, (draws, 1)), shocks * unit.sigma, _WARM_UP)
    y += order.split(unit.params)[2] * np.arange(length) ** order.d / max(order.d, 1)
    y[:, np.isnan(unit.y[0])] = np.nan
    fits = (fast if engine == "fast" else reference).fit(y, order)
    good = fits.converged
    params, sigma = fits.params[good], fits.sigma[good]
    heavy = (
        np.full(len(sigma), np.nan) if np.isnan(dof) else innovations.fit_dof(residuals(y[good], order, params, sigma))
    )
    return _cycle(unit, params, sigma, heavy)


def _interval(name: str, values: Floats, confidence: float) -> dict[str, float]:
    """Percentile ends. An end's standard error is half the span of the order statistics one binomial deviation off."""
    figures: dict[str, float] = {}
    for end, share in (("low", (1 - confidence) / 2), ("high", (1 + confidence) / 2)):
        deviation = np.sqrt(share * (1 - share) / len(values))
        below, at, above = np.quantile(
            values, np.clip([share - deviation, share, share + deviation], 0, 1), method="weibull"
        )
        figures |= {f"{name}_{end}": at, f"{name}_{end}_se": (above - below) / 2}
    return figures


def bootstrap(
    prepared: pd.DataFrame,
    models: pd.DataFrame,
    levels: Sequence[float],
    *,
    draws: int = 200,
    confidence: float = 0.9,
    seed: int = 0,
    engine: Engine = "fast",
) -> pd.DataFrame:
    """Parametric bootstrap intervals for each capital, and for the downturn coverage that it achieves.

    Each draw simulates the fitted model, refits its order, and applies the new parameters to the observed history.
    """
    rows = []
    for unit in batches(prepared, models, singly=True) if draws else ():
        name = unit.names[0]
        fitted, drawn = (
            _cycle(unit, unit.params, unit.sigma, unit.dof),
            _refitted(unit, stream(seed, "bootstrap", name), draws, engine),
        )
        if len(drawn.mu) < draws:
            note(
                Kind.SKIPPED,
                name,
                f"{draws - len(drawn.mu)} of {draws} bootstrap refits did not converge and were left out",
            )
        for rule, level in ((rule, level) for rule in RULES for level in levels if 2 * len(drawn.mu) > draws):
            capital = fitted.capital(rule, level)
            row = {"series": name, "rule": rule, "level": level, "confidence": confidence, "draws": len(drawn.mu)}
            row |= {"capital": ndtr(capital[0]), **_interval("capital", ndtr(drawn.capital(rule, level)), confidence)}
            row |= {"downturn_coverage": 1 - fitted.shortfalls(capital).max()}
            rows.append(row | _interval("downturn_coverage", 1 - drawn.shortfalls(capital).max(axis=1), confidence))
    return with_cautions(pd.DataFrame(rows), prepared, models)


def window_sensitivity(
    prepared: pd.DataFrame, spec: ModelSpec, levels: Sequence[float], treatment: dict[str, Any]
) -> pd.DataFrame:
    """Capital on the whole window and with a quarter or a half cut from either end, each adjusted and fitted anew."""
    cuts = {
        "whole": (0, 1),
        "last three quarters": (0.25, 1),
        "last half": (0.5, 1),
        "first three quarters": (0, 0.75),
        "first half": (0, 0.5),
    }
    pieces: list[pd.DataFrame] = []
    orders: dict[str, str] = {}
    described = []
    for name, rows in blocks(prepared["series"]):
        series = prepared.iloc[rows]
        for window, (low, high) in cuts.items():
            piece, label = (
                series.iloc[int(low * len(series)) : int(high * len(series))].dropna(subset="rate"),
                str(len(pieces)),
            )
            if piece.empty:
                continue
            pieces.append(piece.assign(series=label, adjusted=piece["seasonal"] == "none"))
            orders |= {label: spec.orders[name]} if name in spec.orders else {}
            first, last = piece["period"].iloc[[0, -1]]
            described.append(
                {"label": label, "series": name, "window": window, "first_period": first, "last_period": last}
            )
    if not pieces:
        return pd.DataFrame()
    with collect_notes():  # they would repeat the whole window's; a window that cannot be fitted is noted below
        by_rule = pd.concat(pieces).groupby("seasonal")
        cut = pd.concat([prepare(rates, seasonal=rule, **treatment) for rule, rates in by_rule], ignore_index=True)
        models = fit_models(cut, ModelSpec(**vars(spec) | {"orders": orders}))
        assessed = with_cautions(assess(conditional_losses(cut, models)[0], levels), cut, models)
    table = pd.DataFrame(described).merge(models[["series", "order", "reason"]].rename(columns={"series": "label"}))
    for row in table[table["reason"] != ""].itertuples():
        note(Kind.SKIPPED, row.series, f"no capital for the {row.window} of the window: {row.reason}")
    table = table.merge(assessed.rename(columns={"series": "label"}))
    whole = (
        table["capital"]
        .where(table["window"] == "whole")
        .groupby([table["series"], table["rule"], table["level"]])
        .transform("max")
    )
    return table.assign(change=table["capital"] / whole - 1)
