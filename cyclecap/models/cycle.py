"""Capital and coverage over a cycle of conditional distributions, for many series at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from cyclecap.arrays import Floats, Ints, blocks, padded
from cyclecap.models import innovations

RULES = ("unconditional", "downturn")


@dataclass(frozen=True)
class Cycle:
    """The distribution of each series' probit from each origin. Methods take and give capital as a probit too.

    Attributes:
        mu: (series, origins) means, NaN where a series has no such origin.
        sigma: Their standard deviations.
        dof: Each series' degrees of freedom; NaN if it is normal.
        chances: Like `mu`, each origin's relative weight; by default they count alike.
        shift: A loss is Φ(probit) − shift.
    """

    mu: Floats
    sigma: Floats
    dof: Floats
    chances: Floats | None = None
    shift: float = 0.0

    @classmethod
    def of(cls, losses: pd.DataFrame) -> tuple["Cycle", list[str], Ints]:
        """From a table of distributions, with each series' name and first row."""
        rows = dict(blocks(losses["series"]))
        first = np.array([part.start for part in rows.values()], int)

        def by_series(column: str) -> Floats:
            values = losses[column].to_numpy(float)
            return padded([values[part] for part in rows.values()])

        chances = by_series("chance") if "chance" in losses else None
        dof = losses["dof"].to_numpy(float)[first]
        return cls(by_series("mu"), by_series("sigma"), dof, chances, shift_of(losses)), list(rows), first

    def take(self, rows: np.ndarray) -> "Cycle":
        """Some of the series."""
        chances = None if self.chances is None else self.chances[rows]
        return Cycle(self.mu[rows], self.sigma[rows], self.dof[rows], chances, self.shift)

    def loss(self, probit: Floats) -> Floats:
        """A probit as a fraction of the exposure, from 0 to 1."""
        return np.maximum(ndtr(probit) - self.shift, 0)

    def probit(self, loss: Floats) -> Floats:
        """The inverse of `loss`."""
        return ndtri(np.minimum(loss + self.shift, 1))

    def margins(self, capital: Floats) -> Floats:
        """How many of its standard deviations each origin's median lies below the capital."""
        return (capital[:, None] - self.mu) / self.sigma

    def shortfalls(self, capital: Floats) -> Floats:
        """1 − u_t (eq. 3)."""
        return innovations.tail(self.margins(capital), self.dof[:, None])

    def capital(self, rule: str, level: float) -> Floats:
        """Each series' capital under a rule.

        Downturn capital is the largest conditional quantile (eq. 9). Unconditional capital makes the mean coverage
        equal the level (eq. 5), and lies between the smallest quantile and the largest.
        """
        from scipy.optimize.elementwise import find_root

        quantiles = self.mu + self.sigma * innovations.quantile(level, self.dof)[:, None]
        lowest, highest = np.nanmin(quantiles, axis=1), np.nanmax(quantiles, axis=1)
        if rule == "downturn":
            return highest

        def excess(capital: Floats, rows: np.ndarray) -> Floats:
            some = self.take(rows)
            return np.log(_mean(some.shortfalls(capital), some.chances) / (1 - level))

        found = find_root(
            excess, (lowest - 1e-6, highest + 1e-6), args=(np.arange(len(lowest)),), tolerances={"xatol": 1e-14}
        )
        if not found.success.all():
            raise ArithmeticError("no unconditional capital was found between the conditional quantiles")
        return found.x


def shift_of(losses: pd.DataFrame) -> float:
    """The one shift of a table of distributions; 0 if it has no such column."""
    return float(losses["shift"].iloc[0]) if "shift" in losses and len(losses) else 0.0


def _mean(values: Floats, chances: Floats | None) -> Floats:
    if chances is None:
        return np.nanmean(values, axis=-1)
    return np.nansum(values * chances, axis=-1) / np.nansum(chances, axis=-1)


def triplet(shortfalls: Floats, chances: Floats | None = None) -> dict[str, Floats]:
    """The mean, minimum and standard deviation of coverage over the last axis.

    Args:
        shortfalls: One less the coverage at each origin.
        chances: The origins' relative weights, if they differ. With equal ones, the deviation divides by T − 1.
    """
    shortfalls = np.maximum(shortfalls, 2.0**-53)  # no capital short of the whole book is certain to be enough
    mean = _mean(shortfalls, chances)
    if chances is None or np.nanmin(chances) == np.nanmax(chances):
        deviation = np.nanstd(shortfalls, axis=-1, ddof=1)
    else:
        unbiased = 1 - np.nansum(chances**2, axis=-1) / np.nansum(chances, axis=-1) ** 2
        deviation = np.sqrt(_mean((shortfalls - np.asarray(mean)[..., None]) ** 2, chances) / unbiased)
    return {"coverage": 1 - mean, "downturn_coverage": 1 - np.nanmax(shortfalls, axis=-1), "coverage_sd": deviation}
