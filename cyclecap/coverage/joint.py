"""The tail of a sum of probit losses, by conditioning.

The Gaussian vector is split into one factor s, along which every loss rises, and a remainder. Given the remainder,
the loss passes a capital exactly when s passes a threshold s*, so the tail is Φ(−s*) with no sampling of s.
Scrambled Sobol points cover the remainder, and independent scrambles give the standard errors.
"""

from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from cyclecap.arrays import Bools, Floats, Ints
from cyclecap.coverage.paths import Paths
from cyclecap.seeds import REPLICATES, normal_points, standard_error

_PILOT = 2  # points a replicate, for periods whose tail is negligible
_NEGLIGIBLE = 1e-5  # of the worst period's tail
_REACH = 30.0  # of s*
_PRECISE = 0.003  # the relative standard error of a capital above which more points are taken
_MORE_POINTS = 8  # times as many, at each of at most two further tries
_MOST_VALUES = 20_000_000  # origins times points times columns, in a further try


def density(x: Floats) -> Floats:
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def bivariate_normal(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(X ≤ h, Y ≤ k), by Owen's formula."""
    h, k, root = np.where(h == 0, 1e-30, h), np.where(k == 0, 1e-30, k), np.sqrt(1 - rho**2)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges


@dataclass(frozen=True)
class Crossing:
    """Where the loss meets one capital, for each sampled pair of a period and a point."""

    capital: float
    weights: Floats
    cell: Ints  # period * REPLICATES + replicate
    share: Floats  # of the pair in its cell
    base: Floats  # (pairs, columns) probits at s = 0
    slope: Floats  # and their rise with s
    threshold: Floats
    steepness: Floats  # of log loss in s

    def by_cell(self, values: Floats) -> Floats:
        """(periods, REPLICATES) means."""
        return np.bincount(self.cell, values * self.share).astype(float).reshape(-1, REPLICATES)

    def shortfalls(self) -> Floats:
        return self.by_cell(ndtr(-self.threshold))

    def worst(self) -> int:
        shortfalls = self.shortfalls().mean(axis=1)
        return int(
            shortfalls.argmax() if shortfalls.max() > 1e-190 else self.by_cell(self.threshold).mean(axis=1).argmin()
        )

    def _under(self, rule: str, values: Floats) -> Floats:
        """Each replicate's mean over the mixture of all periods, or in the worst one."""
        return self.by_cell(values)[self.worst()] if rule == "downturn" else self.by_cell(values).mean(axis=0)

    def capital_error(self, rule: str) -> float:
        fall = self._under(rule, density(self.threshold) / self.steepness).mean()
        return float(self.capital * standard_error(self._under(rule, ndtr(-self.threshold))) / fall)

    def expected_shortfall(self, rule: str, level: float) -> Floats:
        """Each replicate's mean loss beyond the capital."""
        pairs = (
            self.cell // REPLICATES == self.worst()
            if rule == "downturn"
            else ndtr(-self.threshold) > 1e-8 * (1 - level)
        )
        norm, beyond = np.sqrt(1 + self.slope[pairs] ** 2), -self.threshold[pairs]
        excess = np.zeros(len(pairs))
        excess[pairs] = (
            bivariate_normal(self.base[pairs] / norm, beyond[:, None], self.slope[pairs] / norm) @ self.weights
        )
        excess[pairs] -= self.capital * ndtr(beyond)
        return self.capital + self._under(rule, excess) / (1 - level)

    def contributions(self, rule: str, units: int) -> tuple[Floats, Floats]:
        """Each unit's mean loss given that the book loses exactly its capital (Euler's rule), and its error."""
        losses = (
            (ndtr(self.base + self.slope * self.threshold[:, None]) * self.weights)
            .reshape(len(self.cell), units, -1)
            .sum(axis=2)
        )
        likelihood = density(self.threshold) / self.steepness
        parts = np.array([self._under(rule, likelihood * column) for column in losses.T])
        whole = self._under(rule, likelihood)
        estimate = parts.mean(axis=1) / whole.mean()
        return estimate, standard_error(parts - estimate[:, None] * whole) / whole.mean()


class JointLoss:
    """The distribution of a book's loss over a horizon, from each origin.

    Args:
        paths: The book's paths.
        rng: Scrambles the Sobol points.
        points: How many to take. A capital that they leave imprecise is solved again with more.
        ahead: Whether the period after the window counts as an origin too.
    """

    def __init__(self, paths: Paths, rng: np.random.Generator, points: int, ahead: bool = False) -> None:
        self.paths, self.rng, self.points = paths, rng, points
        self.mean, self.weights = paths.mean if ahead else paths.mean[:-1], paths.weights
        covariance, spread = paths.covariance, np.sqrt(paths.covariance.diagonal())
        loading = spread
        for _ in range(3):  # the steepest direction, in the bad state of the worst period
            stressed = self.mean + 2 * loading
            worst = (ndtr(stressed) @ self.weights).argmax()
            pull = self.weights * density(stressed[worst])
            loading = covariance @ pull / np.sqrt(pull @ covariance @ pull)
        if (loading < 0.02 * spread).any():  # a unit that hedges the others must still rise with s
            loading = np.maximum(loading, 0.02 * spread)
            loading /= np.sqrt(loading @ np.linalg.solve(covariance, loading))
        self.slopes = np.array([paths.adjusted(origin, loading) for origin in range(len(self.mean))])
        # Sobol's first coordinates are its best, so they take the directions that matter most.
        importance = np.sqrt(pull / pull.max() + 1e-6)
        remainder = (covariance - np.outer(loading, loading)) * np.outer(importance, importance)
        values, vectors = np.linalg.eigh(remainder)
        vectors *= np.sign(np.arange(1, len(values) + 1) @ vectors + 1e-9)  # LAPACK leaves the sign open
        self.remainder_factor = (vectors * np.sqrt(np.maximum(values, 0)))[:, :0:-1] / importance[:, None]
        self._sampled: dict[int, Floats] = {}

    def at_capital(self, capital: float) -> Crossing:
        """Where the loss meets a given capital."""
        return self._refined(capital, None, 0.0, self.points)

    def at_level(self, rule: str, level: float) -> Crossing:
        """Where it meets the capital that a rule needs at a level."""
        crossing = self._refined(float((ndtr(self.mean) @ self.weights).max()), rule, level, self.points)
        for points in (self.points * _MORE_POINTS, self.points * _MORE_POINTS**2):
            if crossing.capital_error(rule) <= _PRECISE * crossing.capital or points * self.mean.size > _MOST_VALUES:
                break
            crossing = self._refined(crossing.capital, rule, level, points)
        return crossing

    def _offsets(self, points: int) -> Floats:
        """(REPLICATES, points of each, columns) draws of the remainder."""
        columns = len(self.weights)
        if columns == 1:
            return np.zeros((REPLICATES, _PILOT, 1))
        if points not in self._sampled:
            draws = normal_points(deepcopy(self.rng), points, columns - 1)
            self._sampled[points] = (draws @ self.remainder_factor.T).reshape(REPLICATES, -1, columns)
        return self._sampled[points]

    def _refined(self, capital: float, rule: str | None, level: float, points: int) -> Crossing:
        offsets, origins = self._offsets(points), len(self.mean)
        pilot = self._solve(offsets, np.zeros(origins, bool), np.zeros(origins), capital, rule, level)
        shortfalls = pilot.shortfalls().mean(axis=1)
        guess = pilot.by_cell(pilot.threshold).mean(axis=1)
        return self._solve(offsets, shortfalls > _NEGLIGIBLE * shortfalls.max(), guess, pilot.capital, rule, level)

    def _solve(
        self, offsets: Floats, dense: Bools, guess: Floats, capital: float, rule: str | None, level: float
    ) -> Crossing:
        """Newton's method on every threshold and, if a rule is given, on the capital together."""
        counts = np.repeat(np.where(dense, offsets.shape[1], _PILOT), REPLICATES)
        cell = np.repeat(np.arange(len(counts)), counts)
        period, point = cell // REPLICATES, np.arange(len(cell)) - np.repeat(counts.cumsum() - counts, counts)
        deviations = offsets[cell % REPLICATES, point]
        edges = np.searchsorted(period, np.arange(self.paths.early_origins + 1))
        for origin, (first, stop) in enumerate(pairwise(edges)):
            deviations[first:stop] = self.paths.adjusted(origin, deviations[first:stop])
        base, slope, share = self.mean[period] + deviations, self.slopes[period], 1 / counts[cell]
        threshold, log_capital = guess[period], np.log(capital)
        log_loss, steepness, moving = np.empty(len(cell)), np.empty(len(cell)), np.ones(len(cell), bool)
        for turn in range(500):
            probits = base[moving] + slope[moving] * threshold[moving, None]
            loss = ndtr(probits) @ self.weights + 1e-300
            log_loss[moving], steepness[moving] = (
                np.log(loss),
                (density(probits) * slope[moving]) @ self.weights / loss + 1e-12,
            )
            shift = 0.0
            if rule is not None:
                aimed = np.clip(threshold + (log_capital - log_loss) / steepness, -_REACH, _REACH)
                tails, falls = (
                    np.bincount(period, share * v) / REPLICATES for v in (ndtr(-aimed), density(aimed) / steepness)
                )
                counted = tails.argmax() if rule == "downturn" else slice(None)
                z = ndtri(np.clip(tails[counted].mean(), 1e-300, 1 - 1e-15))
                limit = 0.5 / (1 + turn / 10)  # narrows, so that it cannot cycle
                shift = np.clip((z - ndtri(1 - level)) * density(z) / (falls[counted].mean() + 1e-300), -limit, limit)
                log_capital += shift
            aimed = np.clip(threshold + (log_capital - log_loss) / steepness, -_REACH, _REACH)
            moving = np.abs(aimed - threshold) > 1e-5  # one more step from there is exact to about 1e-10
            if not moving.any() and abs(shift) < 1e-10:
                found = capital if rule is None else float(np.exp(log_capital))
                return Crossing(found, self.weights, cell, share, base, slope, aimed, steepness)
            reach = 1 / (slope[moving].max(axis=1) * (1 + turn / 10))
            threshold[moving] += np.clip(aimed[moving] - threshold[moving], -reach, reach)
        raise ArithmeticError("the joint loss quantile did not converge")
