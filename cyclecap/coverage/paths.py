"""The joint distribution of probit losses over a horizon, from each origin in the cycle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from cyclecap.arrays import Floats


@dataclass(frozen=True)
class SeriesPaths:
    """One series' probits over a horizon. From origin t they are `mean[t] + response @ z`, for independent normal z.

    Attributes:
        mean: (origins + 1, horizon). The last origin is the period after the window.
        response: (horizon, horizon), lower-triangular: the effect of each period's surprise on each period.
        early: (k, horizon, horizon), which stands for `response` at the first k origins.
    """

    mean: Floats
    response: Floats
    early: Floats

    def between(self, first: int, last: int) -> "SeriesPaths":
        """The origins from `first` through `last`, by position."""
        return SeriesPaths(self.mean[first : last + 1], self.response, self.early[first : last + 1])


class Paths:
    """Several series' probits over a horizon. A column is a pair of a series and a period, series first.

    From origin t they are `mean[t] + adjusted(t, deviation)`, for a deviation ~ N(0, covariance), and the book
    loses Σ weights · Φ of them.

    Args:
        units: Each series' paths, from the same origins.
        correlation: Of the series' surprises.
        shares: Each series' share of the exposure.
    """

    def __init__(self, units: list[SeriesPaths], correlation: Floats, shares: Floats) -> None:
        self.horizon = len(units[0].response)
        self.mean = np.hstack([unit.mean for unit in units])
        self.weights = np.repeat(shares, self.horizon)
        responses = np.concatenate([unit.response for unit in units])
        self.covariance = np.kron(correlation, np.ones((self.horizon, self.horizon))) * (responses @ responses.T)
        self.early_origins = max(len(unit.early) for unit in units)
        self._adjustments = [unit.early @ np.linalg.inv(unit.response) for unit in units]
        self.spread = np.tile(np.sqrt(self.covariance.diagonal()), (len(self.mean), 1))
        for at, unit in enumerate(units):
            self.spread[: len(unit.early), self._columns(at)] = np.linalg.norm(unit.early, axis=2)

    def _columns(self, unit: int) -> slice:
        return slice(unit * self.horizon, (unit + 1) * self.horizon)

    def adjusted(self, origin: int, deviations: Floats) -> Floats:
        """(…, columns) deviations with the common covariance, turned into those of one origin."""
        if origin >= self.early_origins:
            return deviations
        turned = deviations.copy()
        for at, adjustment in enumerate(self._adjustments):
            if origin < len(adjustment):
                turned[..., self._columns(at)] = deviations[..., self._columns(at)] @ adjustment[origin].T
        return turned

    def covariance_from(self, origin: int) -> Floats:
        """The covariance of the probits from one origin."""
        return self.adjusted(origin, self.adjusted(origin, self.covariance).T)

    def expected_losses(self) -> Floats:
        """(origins + 1, series): each series' mean loss over the horizon, as a fraction of the book."""
        by_column = ndtr(self.mean / np.hypot(1, self.spread)) * self.weights
        return by_column.reshape(len(self.mean), -1, self.horizon).sum(axis=2)
