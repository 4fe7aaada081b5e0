"""One series beside its fitted model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cyclecap import periods
from cyclecap.arima.responses import horizon_response, surprise_responses
from cyclecap.arrays import Floats, blocks
from cyclecap.coverage.fitted import Batch, batches
from cyclecap.coverage.paths import SeriesPaths


@dataclass(frozen=True)
class FittedSeries:
    """A series and its model. Periods are counted as `periods.Period.number` counts them.

    Attributes:
        name: The series.
        per_year: The periods in a year.
        window: The periods of the series.
        rates: The loss rate in each of them as it was read, zeros and recoveries included; NaN in a gap.
        caution: Why the model should not be relied on, or "".
        batch: The model, as a batch of one.
    """

    name: str
    per_year: int
    window: range
    rates: Floats
    caution: str
    batch: Batch

    @cached_property
    def _start(self) -> int:
        return int(self.batch.starts(self.batch.forecasts()[1])[0])

    @property
    def origins(self) -> range:
        """The periods that have a conditional distribution."""
        return self.window[len(self.window) - int(self.batch.lengths[0]) + self._start :]

    def residuals(self) -> Floats:
        """The standardised one-step error in each period of the window; NaN where there is none."""
        errors = self.batch.residuals()[0]
        return np.concatenate([np.full(len(self.window) - len(errors), np.nan), errors])

    def paths(self, horizon: int) -> SeriesPaths:
        """The probits over a horizon from each origin, and last from the period after the window."""
        order, sigma = self.batch.order, self.batch.sigma[0]
        mean = self.batch.forecasts(horizon)[0][0, self._start :]
        first = self._start - order.d
        last = first + len(mean) - 1
        responses = sigma * surprise_responses(order, self.batch.params[0], last + horizon, horizon)
        early = [horizon_response(responses, origin) for origin in range(first, min(last, len(responses) - 1))]
        return SeriesPaths(mean, horizon_response(responses, last), np.reshape(early, (-1, horizon, horizon)))

    def share_of_forecast_lost(self) -> float:
        """What the model's mean loss must be multiplied by, because it was not fitted to periods without a loss.

        Each such period counts with its own rate in place of its forecast.
        """
        mean, spread = self.batch.forecasts()
        forecast = ndtr(mean[0, self._start : -1, 0] / np.hypot(1, spread[0, self._start : -1]))
        rates = self.rates[-len(forecast) :]
        left_out = np.isnan(self.batch.y[0, self._start :]) & ~np.isnan(rates)
        return max(float(np.where(left_out, rates, forecast).sum() / forecast.sum()), 0.0)


def fitted_series(prepared: pd.DataFrame, models: pd.DataFrame) -> Iterator[FittedSeries]:
    """Each series of the `prepared` table that has a fitted model in the `models` table."""
    rows, cautions = dict(blocks(prepared["series"])), dict(zip(models["series"], models["caution"], strict=True))
    for batch in batches(prepared, models, singly=True):
        name = batch.names[0]
        own = prepared.iloc[rows[name]]
        per_year, first = periods.parse(own["period"].iloc[0])
        yield FittedSeries(
            name, per_year, range(first, first + len(own)), own["rate"].to_numpy(), cautions[name], batch
        )
