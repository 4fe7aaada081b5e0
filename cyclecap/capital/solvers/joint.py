"""The tail of a sum of probit losses, by conditioning.

The Gaussian vector is split into one factor s, along which every loss rises, and a remainder. Given the remainder,
the loss passes a capital exactly when s passes a threshold s*, so the tail is Φ(−s*) with no sampling of s.
Scrambled Sobol points cover the remainder, and independent scrambles give the standard errors.

The loss is Σ weights · Φ(probit), as in eq. 1 of Ferrer, Casals and Sotoca. This way of solving it is cyclecap's own.
An origin is a point of the cycle from which the loss is forecast, a replicate is one scramble, and a pair is one origin
with one Sobol point.

References:
    Ferrer, Casals and Sotoca (2014). Conditional coverage and its role in determining and assessing long-term capital
        requirements. ICAE Working Paper 1412.
    Owen (1956). Tables for computing bivariate normal probabilities. Annals of Mathematical Statistics 27.
"""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from cyclecap.arrays import Bools, Floats, Ints, for_each_block
from cyclecap.models.cycle import without_blurred
from cyclecap.models.paths import Paths
from cyclecap.seeds import REPLICATES, normal_points, standard_error

_PILOT = 2  # points a replicate, for periods whose tail is negligible
_NEGLIGIBLE = 1e-5  # of the worst period's tail
_REACH = 30.0  # of s*
_MORE_POINTS = 8  # times as many, at each of at most two further tries
MOST_VALUES = 20_000_000  # origins times points times columns, in a further try


def density(x: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi)


def bivariate_normal(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(X ≤ h, Y ≤ k) for standard normal X and Y with correlation `rho`, by Owen's T function."""
    h, k = np.where(h == 0, 1e-30, h), np.where(k == 0, 1e-30, k)  # the formula divides by both
    root = np.sqrt(1 - rho**2)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges


@dataclass(frozen=True)
class Crossing:
    """Where the loss meets one capital, for each sampled pair of an origin and a point."""

    paths: Paths
    chances: Floats  # of each origin, relative to the others
    blurred: Bools | None  # the origins that cannot be the worst
    gross: float  # the capital plus the paths' shift, which is what Σ weights · Φ meets
    cell: Ints  # origin * REPLICATES + replicate
    share: Floats  # of the pair in its cell
    base: Floats  # (pairs, columns) probits at s = 0
    slope: Floats  # and their rise with s
    threshold: Floats
    steepness: Floats  # of log loss in s

    @property
    def capital(self) -> float:
        """As a fraction of the exposure."""
        return max(self.gross - self.paths.shift, 0.0)

    def by_cell(self, values: Floats) -> Floats:
        """(origins, REPLICATES) means of a value for each pair."""
        return np.bincount(self.cell, values * self.share).astype(float).reshape(-1, REPLICATES)

    @cached_property
    def _tails(self) -> Floats:
        """Each pair's probability of a loss beyond the capital."""
        return ndtr(-self.threshold)

    def shortfalls(self) -> Floats:
        """(origins, REPLICATES) probabilities of a loss beyond the capital."""
        return self.by_cell(self._tails)

    def worst(self) -> int:
        """The position of the origin with the lowest coverage."""
        return self._worst

    @cached_property
    def _worst(self) -> int:
        shortfalls = without_blurred(self.shortfalls().mean(axis=1), self.blurred)
        if np.nanmax(shortfalls) > 1e-190:
            return int(np.nanargmax(shortfalls))
        return int(np.nanargmin(without_blurred(self.by_cell(self.threshold).mean(axis=1), self.blurred)))

    def _under(self, rule: str, values: Floats) -> Floats:
        """Each replicate's mean over the mixture of all origins, or from the worst one."""
        if rule == "downturn":
            return self.by_cell(values)[self.worst()]
        return np.average(self.by_cell(values), axis=0, weights=self.chances)

    def capital_error(self, rule: str) -> float:
        """The standard error of the capital that was solved for under a rule."""
        fall = self._under(rule, density(self.threshold) / self.steepness).mean()
        return float(self.gross * standard_error(self._under(rule, self._tails)) / fall)

    def expected_shortfall(self, rule: str, level: float) -> Floats:
        """Each replicate's mean loss beyond the capital."""
        if rule == "downturn":
            chosen = np.flatnonzero(self.cell // REPLICATES == self.worst())
        else:
            chosen = np.flatnonzero(self._tails > 1e-8 * (1 - level))
        excess = np.zeros(len(self.cell))

        def find_excess(block: slice) -> None:
            rows = chosen[block]
            base, slope, beyond = self.base[rows], self.slope[rows], -self.threshold[rows]
            norm = np.sqrt(1 + slope**2)
            lost_beyond = bivariate_normal(base / norm, beyond[:, None], slope / norm)
            excess[rows] = lost_beyond @ self.paths.weights - self.gross * self._tails[rows]

        for_each_block(find_excess, len(chosen))
        return self.capital + self._under(rule, excess) / (1 - level)

    def contributions(self, rule: str, units: int) -> tuple[Floats, Floats]:
        """Each unit's mean loss given that the book loses exactly its capital (Euler's rule), and its error."""
        by_column = ndtr(self.base + self.slope * self.threshold[:, None]) * self.paths.weights
        losses = by_column.reshape(len(self.cell), units, -1).sum(axis=2)
        likelihood = density(self.threshold) / self.steepness
        parts = np.array([self._under(rule, likelihood * column) for column in losses.T])
        whole = self._under(rule, likelihood)
        estimate = parts.mean(axis=1) / whole.mean()
        return estimate - self.paths.shifts, standard_error(parts - estimate[:, None] * whole) / whole.mean()


def pairs_of(counts: Ints) -> tuple[Ints, Ints]:
    """Given each origin's points in a replicate: every pair's cell, and its place among that cell's points."""
    by_cell = np.repeat(counts, REPLICATES)
    cell = np.repeat(np.arange(len(by_cell)), by_cell)
    return cell, np.arange(len(cell)) - np.repeat(by_cell.cumsum() - by_cell, by_cell)


def _steepest_factor(mean: Floats, scale: Floats, weights: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The factor s: the direction in which the loss rises fastest, in a bad state of the worst origin.

    Returns:
        Each column's loading on s; and its pull, which is how fast the loss rises with that column in that state.
    """
    spread = np.sqrt(covariance.diagonal())
    loading = spread
    for _ in range(3):  # the bad state and the direction depend on each other
        stressed = mean + 2 * scale * loading
        worst = (ndtr(stressed) @ weights).argmax()
        pull = weights * scale[worst] * density(stressed[worst])
        loading = covariance @ pull / np.sqrt(pull @ covariance @ pull)
    if (loading < 0.02 * spread).any():  # a unit that hedges the others must still rise with s
        loading = np.maximum(loading, 0.02 * spread)
        loading /= np.sqrt(loading @ np.linalg.solve(covariance, loading))
    return loading, pull


def _remainder_factor(covariance: Floats, loading: Floats, pull: Floats) -> Floats:
    """The (columns, columns − 1) matrix that turns independent normal draws into the remainder that s leaves.

    Sobol's first coordinates are its best, so they take the directions that matter most.
    """
    importance = np.sqrt(pull / pull.max() + 1e-6)
    remainder = (covariance - np.outer(loading, loading)) * np.outer(importance, importance)
    values, vectors = np.linalg.eigh(remainder)
    vectors *= np.sign(np.arange(1, len(values) + 1) @ vectors + 1e-9)  # LAPACK leaves the sign open
    directions = vectors * np.sqrt(np.maximum(values, 0))
    largest_first = directions[:, :0:-1]  # without the smallest, which is zero once s is taken out
    return largest_first / importance[:, None]


class JointLoss:
    """The distribution of a book's loss over a horizon, from each origin.

    Args:
        paths: The book's paths.
        rng: Scrambles the Sobol points.
        points: How many to take. A capital that they leave imprecise is solved again with more.
        ahead: Whether the period after the window counts as an origin too.
    """

    precise = 0.003  # the relative standard error of a capital above which more points are taken

    def __init__(self, paths: Paths, rng: np.random.Generator, points: int, ahead: bool = False) -> None:
        self.paths, self.rng, self.points = paths, rng, points
        origins = slice(None if ahead else -1)
        self.mean, self.scale, self.weights = paths.mean[origins], paths.scale[origins], paths.weights
        self.chances, self.blurred = paths.cycle_of(ahead)
        loading, pull = _steepest_factor(self.mean, self.scale, self.weights, paths.covariance)
        self.slopes = self.scale * np.array([paths.adjusted(origin, loading) for origin in range(len(self.mean))])
        self.remainder_factor = _remainder_factor(paths.covariance, loading, pull)
        self._sampled: dict[int, Floats] = {}
        self._points_of_last_level = points

    def at_capital(self, capital: float) -> Crossing:
        """Where the loss meets a given capital."""
        return self._refined(capital + self.paths.shift, None, 0.0, self.points)

    def beside_level(self, capital: float) -> Crossing:
        """As `at_capital`, on the points that `at_level` last took, so that the two agree on what is enough."""
        return self._refined(capital + self.paths.shift, None, 0.0, self._points_of_last_level)

    def at_level(self, rule: str, level: float) -> Crossing:
        """Where it meets the capital that a rule needs at a level."""
        first, *further = self._tries(rule)
        crossing = self._refined(float((ndtr(self.mean) @ self.weights).max()), rule, level, first)
        self._points_of_last_level = first
        for points in further:
            if crossing.capital_error(rule) <= self.precise * crossing.gross or points * self.mean.size > MOST_VALUES:
                break
            crossing, self._points_of_last_level = self._refined(crossing.gross, rule, level, points), points
        return crossing

    def _tries(self, rule: str) -> tuple[int, ...]:
        """The points to take, until the capital is precise."""
        return self.points, self.points * _MORE_POINTS, self.points * _MORE_POINTS**2

    def _remainder(self, points: int) -> Floats:
        """(REPLICATES, points of each, columns) draws of the remainder."""
        columns = len(self.weights)
        if columns == 1:
            return np.zeros((REPLICATES, _PILOT, 1))
        if points not in self._sampled:
            draws = normal_points(deepcopy(self.rng), points, columns - 1)
            self._sampled[points] = (draws @ self.remainder_factor.T).reshape(REPLICATES, -1, columns)
        return self._sampled[points]

    def _deviations(self, remainder: Floats, origin: Ints) -> Floats:
        """Draws of the remainder, in order of their origins, as deviations of those origins' probits."""
        edges = np.searchsorted(origin, np.arange(self.paths.early_origins + 1))
        for early, (first, stop) in enumerate(pairwise(edges)):
            remainder[first:stop] = self.paths.adjusted(early, remainder[first:stop])
        return self.scale.take(origin, axis=0) * remainder

    def _refined(self, gross: float, rule: str | None, level: float, points: int) -> Crossing:
        """A pilot on few points finds the origins that matter, and only those get the whole sample."""
        remainder, origins = self._remainder(points), len(self.mean)
        pilot = self._solve(remainder, np.zeros(origins, bool), np.zeros(origins), gross, rule, level)
        shortfalls = pilot.shortfalls().mean(axis=1)
        guess = pilot.by_cell(pilot.threshold).mean(axis=1)
        return self._solve(remainder, shortfalls > _NEGLIGIBLE * shortfalls.max(), guess, pilot.gross, rule, level)

    def _solve(
        self, remainder: Floats, dense: Bools, guess: Floats, gross: float, rule: str | None, level: float
    ) -> Crossing:
        """Newton's method on every threshold and, if a rule is given, on the capital together."""
        counts = np.where(dense, remainder.shape[1], _PILOT)
        cell, point = pairs_of(counts)
        period = cell // REPLICATES
        drawn = remainder.reshape(-1, len(self.weights)).take(cell % REPLICATES * remainder.shape[1] + point, axis=0)
        base = self.mean.take(period, axis=0) + self._deviations(drawn, period)
        slope, share = self.slopes.take(period, axis=0), 1 / counts[period]
        threshold, log_capital = guess[period], np.log(gross)
        log_loss, steepness, moving = np.empty(len(cell)), np.empty(len(cell)), np.arange(len(cell))
        steepest_slope = self.slopes.max(axis=1)[period]

        def evaluate(block: slice) -> None:
            rows = moving[block]
            slopes = slope.take(rows, axis=0)
            probits = base.take(rows, axis=0) + slopes * threshold[rows, None]
            loss = ndtr(probits) @ self.weights + 1e-300
            log_loss[rows] = np.log(loss)
            steepness[rows] = (density(probits) * slopes) @ self.weights / loss + 1e-12

        for turn in range(500):
            for_each_block(evaluate, len(moving))
            shift = 0.0
            if rule is not None:
                aimed = np.clip(threshold + (log_capital - log_loss) / steepness, -_REACH, _REACH)
                limit = 0.5 / (1 + turn / 10)  # narrows, so that it cannot cycle
                shift = np.clip(self._capital_step(aimed, steepness, period, share, rule, level), -limit, limit)
                log_capital += shift
            aimed = np.clip(threshold + (log_capital - log_loss) / steepness, -_REACH, _REACH)
            step = aimed - threshold
            moving = np.flatnonzero(np.abs(step) > 1e-5)  # one more step from there is exact to about 1e-10
            if not len(moving) and abs(shift) < 1e-10:
                found = gross if rule is None else float(np.exp(log_capital))
                return Crossing(
                    self.paths, self.chances, self.blurred, found, cell, share, base, slope, aimed, steepness
                )
            reach = 1 / (steepest_slope[moving] * (1 + turn / 10))
            threshold[moving] += np.clip(step[moving], -reach, reach)
        raise ArithmeticError("the joint loss quantile did not converge")

    def _capital_step(
        self, threshold: Floats, steepness: Floats, origin: Ints, share: Floats, rule: str, level: float
    ) -> float:
        """Newton's step in log capital toward a tail of 1 − `level`. It works on the tail's probit."""
        tails = np.bincount(origin, share * ndtr(-threshold)) / REPLICATES
        falls = np.bincount(origin, share * (density(threshold) / steepness)) / REPLICATES  # as log capital rises
        if rule == "downturn":
            worst = np.nanargmax(without_blurred(tails, self.blurred))
            tail, fall = tails[worst], falls[worst]
        else:
            tail, fall = np.average(tails, weights=self.chances), np.average(falls, weights=self.chances)
        probit = ndtri(np.clip(tail, 1e-300, 1 - 1e-15))
        return (probit - ndtri(1 - level)) * density(probit) / (fall + 1e-300)
