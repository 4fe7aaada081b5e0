"""A loan book's risk units, joined through the correlation of their innovations (eq. 1)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cyclecap import periods
from cyclecap.arima import fast
from cyclecap.arrays import Floats
from cyclecap.coverage.fitted import Batch, batches
from cyclecap.coverage.models import MIN_OBSERVATIONS
from cyclecap.exceptions import InputError
from cyclecap.notes import note

Portfolios = Mapping[str, Mapping[str, float]]
PERIODS_PER_UNIT = 10  # with fewer shared periods than this for each unit, correlations are shrunk
MAX_DIMENSIONS = 2000  # units times periods of the horizon


@dataclass(frozen=True)
class Paths:
    """Φ⁻¹(loss) of each unit in each period of a horizon, from each origin. A column is (unit, period), unit first.

    It is `mean[t] + scale[t] * z` for z ~ N(0, covariance), and the book loses Σ weights · Φ of it.
    """

    mean: Floats
    scale: Floats
    covariance: Floats
    weights: Floats


@dataclass(frozen=True)
class Book:
    name: str
    kind: str  # series or portfolio
    units: list[Batch]
    exposures: Floats
    offsets: list[int]  # of the first shared period, in each unit's series
    periods: list[str]  # those in which every unit has a conditional distribution
    correlation: Floats

    @property
    def weights(self) -> Floats:
        return self.exposures / self.exposures.sum()

    @property
    def per_year(self) -> int:
        return periods.parse(self.periods[0]).per_year

    def alone(self, at: int) -> "Book":
        """One unit, over the book's periods."""
        unit = self.units[at]
        return Book(unit.names[0], "series", [unit], np.ones(1), [self.offsets[at]], self.periods, np.ones((1, 1)))

    def history(self) -> Floats:
        """(units, periods) loss rates as modelled. A period left out of the fit counts with its forecast."""
        rows = [np.where(np.isnan(unit.y[0]), unit.forecasts()[0][0, :-1, 0], unit.y[0]) for unit in self.units]
        return ndtr([row[at : at + len(self.periods)] for row, at in zip(rows, self.offsets, strict=True)])

    def paths(self, horizon: int) -> Paths:
        """From each of the book's periods, and last from the period after them."""
        if horizon * len(self.units) > MAX_DIMENSIONS:
            raise InputError(f"{self.name}: units times periods of the horizon may not exceed {MAX_DIMENSIONS}")
        means, scales, responses = [], [], []
        lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
        for unit, offset in zip(self.units, self.offsets, strict=True):
            mean, spread = (values[0, offset : offset + len(self.periods) + 1] for values in unit.forecasts(horizon))
            means.append(mean)
            scales.append(np.repeat(spread[:, None] / unit.sigma, horizon, axis=1))
            responses.append(np.tril(fast.impulse_response(unit.order, unit.params, horizon)[0][lag]) * unit.sigma)
        stacked = np.concatenate(responses)
        covariance = np.kron(self.correlation, np.ones((horizon, horizon))) * (stacked @ stacked.T)
        return Paths(np.hstack(means), np.hstack(scales), covariance, np.repeat(self.weights, horizon))


def innovation_correlation(errors: Floats) -> tuple[Floats, float]:
    """The correlation of (periods, units) residuals, pair by pair over what both observed, and its shrinkage.

    With many units it is shrunk toward the mean correlation by Schäfer and Strimmer's (2005) intensity.
    Shrinking toward zero would invent diversification.
    """
    seen = ~np.isnan(errors)
    z = np.nan_to_num(errors - np.nanmean(errors, axis=0))
    shared, squares = seen.T.astype(float) @ seen, (z**2).T @ seen
    if shared.min() < MIN_OBSERVATIONS:
        raise InputError(f"two of its units were observed together in fewer than {MIN_OBSERVATIONS} periods")
    norms = np.sqrt(squares * squares.T)
    correlation, intensity = z.T @ z / norms, 0.0
    off = ~np.eye(len(correlation), dtype=bool)
    if len(correlation) > 2 and len(errors) < PERIODS_PER_UNIT * len(correlation):
        noise = ((z**2).T @ z**2 * shared / norms**2 - correlation**2) / (shared - 1)
        target = correlation[off].mean()
        intensity = float(min(1, noise[off].sum() / max(((correlation[off] - target) ** 2).sum(), 1e-300)))
        correlation[off] += intensity * (target - correlation[off])
    return correlation, intensity


def books(prepared: pd.DataFrame, models: pd.DataFrame, portfolios: Portfolios) -> Iterator[Book]:
    """Each fitted series as a book of its own, then each portfolio whose units were all fitted."""
    units = {batch.names[0]: batch for batch in batches(prepared, models, singly=True)}
    starts = {name: periods.parse(prepared["period"].iloc[unit.first_rows[0]]) for name, unit in units.items()}
    if any(not np.isnan(unit.dof[0]) for unit in units.values()):
        note(
            "assumed",
            "portfolios and horizons",
            "use normal innovations; Student's t applies to one series, one period ahead",
        )
    wanted = [(name, "series", {name: 1.0}) for name in units]
    for name, kind, exposures in [*wanted, *((name, "portfolio", dict(held)) for name, held in portfolios.items())]:
        if name in units and kind == "portfolio":
            raise InputError(f"portfolio '{name}' has the name of a series")
        if not exposures or not all(0 < amount < np.inf for amount in exposures.values()):
            raise InputError(f"portfolio '{name}' needs at least one exposure, and each above zero")
        if absent := [unit for unit in exposures if unit not in units]:
            note("unfitted", name, f"has no capital, because its unit '{absent[0]}' has no fitted model")
            continue
        if len({starts[unit].per_year for unit in exposures}) > 1:
            raise InputError(f"portfolio '{name}' mixes series of different frequencies")
        first = max(starts[unit].number + units[unit].order.d for unit in exposures)
        stops = [starts[unit].number + int(units[unit].lengths[0]) for unit in exposures]
        labels = [periods.label(starts[next(iter(exposures))].per_year, number) for number in range(first, min(stops))]
        if len(labels) < MIN_OBSERVATIONS:
            raise InputError(f"portfolio '{name}': its units share fewer than {MIN_OBSERVATIONS} periods")
        if any(units[unit].lengths[0] - 2 > len(labels) for unit in exposures):
            note("assumed", name, f"is measured over the periods its units share, {labels[0]} to {labels[-1]}")
        held, offsets = [units[unit] for unit in exposures], [first - starts[unit].number for unit in exposures]
        errors = np.column_stack(
            [unit.residuals()[0, at : at + len(labels)] for unit, at in zip(held, offsets, strict=True)]
        )
        yield Book(
            name,
            kind,
            held,
            np.array(list(exposures.values()), float),
            offsets,
            labels,
            _usable_correlation(name, errors),
        )


def _usable_correlation(name: str, errors: Floats) -> Floats:
    try:
        correlation, intensity = innovation_correlation(errors)
    except InputError as error:
        raise InputError(f"portfolio '{name}': {error}") from None
    if intensity:
        note("assumed", name, f"its correlations are shrunk {intensity:.0%} of the way to their mean")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < 1e-8:
        note("repaired", name, f"its correlation matrix had an eigenvalue of {values[0]:.2g}, raised to 1e-8")
        correlation = vectors * np.maximum(values, 1e-8) @ vectors.T
        correlation /= np.sqrt(np.outer(correlation.diagonal(), correlation.diagonal()))
    return correlation
