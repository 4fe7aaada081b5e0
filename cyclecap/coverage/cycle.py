"""Capital and coverage over a window of conditional distributions, for many series at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cyclecap.arrays import Floats, blocks, padded
from cyclecap.coverage import innovations

RULES = ("unconditional", "downturn")


@dataclass(frozen=True)
class Cycle:
    """(series, periods) means and spreads of Φ⁻¹(loss), NaN where there is no period. Capital is on that scale too."""

    mu: Floats
    sigma: Floats
    dof: Floats

    @classmethod
    def of(cls, losses: pd.DataFrame) -> tuple["Cycle", list[str], np.ndarray]:
        """From the conditional_losses table, with each series' name and first row."""
        rows = dict(blocks(losses["series"]))
        mu, sigma, dof = (losses[name].to_numpy(float) for name in ("mu", "sigma", "dof"))
        first = np.array([part.start for part in rows.values()], int)
        mu, sigma = (padded([values[part] for part in rows.values()]) for values in (mu, sigma))
        return cls(mu, sigma, dof[first]), list(rows), first

    def take(self, rows: np.ndarray) -> "Cycle":
        return Cycle(self.mu[rows], self.sigma[rows], self.dof[rows])

    def margins(self, capital: Floats) -> Floats:
        """How many of its standard deviations each period's median lies below the capital."""
        return (capital[:, None] - self.mu) / self.sigma

    def shortfalls(self, capital: Floats) -> Floats:
        """1 − u_t (eq. 3)."""
        return innovations.tail(self.margins(capital), self.dof[:, None])

    def capital(self, rule: str, level: float) -> Floats:
        """Downturn capital is the largest conditional quantile (eq. 9). Unconditional capital makes the mean
        coverage equal the level (eq. 5), and lies between the smallest quantile and the largest."""
        from scipy.optimize.elementwise import find_root

        quantiles = self.mu + self.sigma * innovations.quantile(level, self.dof)[:, None]
        lowest, highest = np.nanmin(quantiles, axis=1), np.nanmax(quantiles, axis=1)
        if rule == "downturn":
            return highest

        def excess(capital: Floats, rows: np.ndarray) -> Floats:
            return np.log(np.nanmean(self.take(rows).shortfalls(capital), axis=1) / (1 - level))

        found = find_root(
            excess, (lowest - 1e-6, highest + 1e-6), args=(np.arange(len(lowest)),), tolerances={"xatol": 1e-14}
        )
        if not found.success.all():
            raise ArithmeticError("no unconditional capital was found between the conditional quantiles")
        return found.x


def triplet(shortfalls: Floats) -> dict[str, Floats]:
    """The mean, minimum and standard deviation of coverage over the last axis."""
    shortfalls = np.maximum(shortfalls, 2.0**-53)  # no capital short of the whole book is certain to be enough
    return {
        "coverage": 1 - np.nanmean(shortfalls, axis=-1),
        "downturn_coverage": 1 - np.nanmax(shortfalls, axis=-1),
        "coverage_sd": np.nanstd(shortfalls, axis=-1, ddof=1),
    }
