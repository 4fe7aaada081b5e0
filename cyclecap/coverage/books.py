"""A loan book: its risk units, their exposures, and their joint losses (eq. 1)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cyclecap import periods
from cyclecap.arrays import Floats
from cyclecap.coverage.correlation import horizon_correlation, one_period_correlation
from cyclecap.coverage.models import MIN_OBSERVATIONS
from cyclecap.coverage.paths import Paths, SeriesPaths
from cyclecap.coverage.series import FittedSeries, fitted_series
from cyclecap.exceptions import InputError
from cyclecap.notes import Kind, note

Portfolios = Mapping[str, Mapping[str, float]]
MAX_DIMENSIONS = 2000  # units times periods of the horizon


def _shared(spans: Iterable[range]) -> range:
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return range(max(starts), min(stops))


def _within(window: range, units: list[FittedSeries], values: list[Floats]) -> Floats:
    """(periods, units) values of each unit's own window, cut to a shared one."""
    cut = [own[window.start - unit.window.start :][: len(window)] for unit, own in zip(units, values, strict=True)]
    return np.column_stack(cut)


@dataclass(frozen=True)
class Book:
    """One series, or a portfolio of them.

    Attributes:
        name: The series' or the portfolio's name.
        kind: `series` or `portfolio`.
        units: The series held.
        exposures: The amount held of each.
        window: The periods that all the units share.
        origins: Those in which every unit has a conditional distribution.
        correlation: Of the units' one-period residuals.
    """

    name: str
    kind: str
    units: list[FittedSeries]
    exposures: Floats
    window: range
    origins: range
    correlation: Floats

    @property
    def weights(self) -> Floats:
        """Each unit's share of the exposure."""
        return self.exposures / self.exposures.sum()

    @property
    def per_year(self) -> int:
        """The periods in a year."""
        return self.units[0].per_year

    @property
    def periods(self) -> list[str]:
        """The origins' labels."""
        return [periods.label(self.per_year, number) for number in self.origins]

    @property
    def holdings(self) -> list[str]:
        """The units' names. They name the book's random streams, so that a book of one series equals that series."""
        return [unit.name for unit in self.units]

    def alone(self, at: int) -> "Book":
        """One unit, over the book's periods."""
        unit = self.units[at]
        return replace(self, name=unit.name, kind="series", units=[unit], exposures=np.ones(1), correlation=np.eye(1))

    def rates(self) -> Floats:
        """(periods, units) loss rates as they were read, over the shared window; NaN in a gap."""
        return _within(self.window, self.units, [unit.rates for unit in self.units])

    def past_losses(self, horizon: int) -> Floats:
        """(spans, horizon): the book's loss rates over each run of periods in the window; NaN in a gap."""
        losses = self.rates() @ self.weights
        return sliding_window_view(losses, horizon) if len(losses) >= horizon else np.empty((0, horizon))

    def mean_annual_losses(self) -> Floats:
        """Each unit's mean loss in a year. A period without a loss counts as it was; the mean is never below zero."""
        means = np.nanmean(self.rates(), axis=0) * self.per_year
        for unit, mean in zip(self.units, means, strict=True):
            if mean < 0:
                note(
                    Kind.ASSUMED,
                    unit.name,
                    "recovered more than it lost over the window, so its mean loss is taken as 0",
                )
        return np.maximum(means, 0)

    def expected_losses(self, horizon: int) -> Floats:
        """The book's mean loss over a horizon from each origin, and last from the period after them."""
        return self.paths(horizon).expected_losses() @ [unit.share_of_forecast_lost() for unit in self.units]

    def correlation_over(self, horizon: int) -> Floats:
        """The correlation that joins the units over a horizon. Past a year it is the year's: cycles are too few."""
        measured = min(horizon, self.per_year)
        if measured == 1 or len(self.units) == 1:
            return self.correlation
        errors = _within(self.window, self.units, [unit.residuals() for unit in self.units])
        effects = np.array([unit.paths(measured).response.sum(axis=0) for unit in self.units])
        return horizon_correlation(self.name, errors, effects, self.correlation)

    def paths(self, horizon: int) -> Paths:
        """The units' joint paths from each of the book's origins, and last from the period after them."""
        if horizon * len(self.units) > MAX_DIMENSIONS:
            raise InputError(f"{self.name}: units times periods of the horizon may not exceed {MAX_DIMENSIONS}")
        shared: list[SeriesPaths] = []
        for unit in self.units:
            first = self.origins.start - unit.origins.start
            shared.append(unit.paths(horizon).between(first, first + len(self.origins)))
        return Paths(shared, self.correlation_over(horizon), self.weights)


def _portfolio(name: str, units: list[FittedSeries], exposures: Floats) -> Book:
    if len({unit.per_year for unit in units}) > 1:
        raise InputError(f"portfolio '{name}' mixes series of different frequencies")
    window, origins = _shared(unit.window for unit in units), _shared(unit.origins for unit in units)
    if len(window) < MIN_OBSERVATIONS or len(origins) < 2:
        raise InputError(f"portfolio '{name}': its units share fewer than {MIN_OBSERVATIONS} periods")
    correlation = one_period_correlation(name, _within(window, units, [unit.residuals() for unit in units]))
    book = Book(name, "portfolio", units, exposures, window, origins, correlation)
    if any(unit.window != window for unit in units):
        note(
            Kind.ASSUMED, name, f"is measured over the periods its units share, {book.periods[0]} to {book.periods[-1]}"
        )
    return book


def books(prepared: pd.DataFrame, models: pd.DataFrame, portfolios: Portfolios) -> Iterator[Book]:
    """Each fitted series as a book of its own, then each portfolio whose units were all fitted."""
    units = {unit.name: unit for unit in fitted_series(prepared, models)}
    if models["dof"].notna().any():
        note(
            Kind.ASSUMED,
            "portfolios and horizons",
            "use normal innovations; Student's t applies to one series, one period ahead",
        )
    for name, unit in units.items():
        yield Book(name, "series", [unit], np.ones(1), unit.window, unit.origins, np.eye(1))
    for name, exposures in portfolios.items():
        if name in units:
            raise InputError(f"portfolio '{name}' has the name of a series")
        if not exposures or not all(0 < amount < np.inf for amount in exposures.values()):
            raise InputError(f"portfolio '{name}' needs at least one exposure, and each above zero")
        if absent := [held for held in exposures if held not in units]:
            note(Kind.UNFITTED, name, f"has no capital, because its unit '{absent[0]}' has no fitted model")
            continue
        yield _portfolio(name, [units[held] for held in exposures], np.array(list(exposures.values()), float))
