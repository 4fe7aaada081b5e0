"""The tail of a sum of probit losses with Student's t surprises.

Student's t is a normal vector times a mixing variable. That variable is sampled with the remainder of `joint`, its
large values far more often than they occur. It makes some pairs' losses rise very steeply with the factor and others
hardly at all, so each threshold is found inside a bracket. The method is cyclecap's own.
"""

from copy import deepcopy

import numpy as np
from scipy.special import ndtr, ndtri

from cyclecap.arrays import Floats, Ints, for_each_block
from cyclecap.capital.solvers.joint import MOST_VALUES, Crossing, JointLoss, density, pairs_of
from cyclecap.models.cycle import without_blurred
from cyclecap.models.innovations import rare_mixing
from cyclecap.seeds import REPLICATES, normal_points

_REACH = 9.0  # of the factor; the tail beyond is 1e-19
_PILOT = 4  # points a replicate
_THINNING = 8  # an origin that matters little gets this many times fewer points
_STEADY = 16  # times the points, at the first try for the capital of the whole cycle
_MATTERS = 0.7  # the share of the mean shortfall that the origins with every point must make up
_NEAR_THE_WORST = 0.4  # an origin with this share of the worst one's shortfall might be the worst


def _thresholds(base: Floats, slope: Floats, shares: Floats, target: float, start: Floats) -> tuple[Floats, Floats]:
    """For each pair, the factor at which Φ⁻¹(Σ shares · Φ) meets the target, and how fast it rises there."""
    threshold, rise = np.empty(len(start)), np.empty(len(start))

    def solve(rows: slice) -> None:
        threshold[rows], rise[rows] = _in_brackets(base[rows], slope[rows], shares, target, start[rows])

    for_each_block(solve, len(start))
    return threshold, rise


def _in_brackets(base: Floats, slope: Floats, shares: Floats, target: float, start: Floats) -> tuple[Floats, Floats]:
    threshold, rise = np.clip(start, -_REACH, _REACH), np.empty(len(start))
    low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    rows = np.arange(len(start))
    for turn in range(200):
        at = threshold[rows]
        slopes = slope.take(rows, axis=0)
        probits = base.take(rows, axis=0) + slopes * at[:, None]
        reached = ndtri(np.clip(ndtr(probits) @ shares, 1e-300, 1 - 1e-16))
        rise[rows] = (density(probits) * slopes) @ shares / density(reached) + 1e-12
        below = reached < target
        low[rows[below]], high[rows[~below]] = at[below], at[~below]
        aimed = np.clip(at + (target - reached) / rise[rows], -_REACH, _REACH)
        settled = np.abs(aimed - at) < 1e-5  # one more step from there is exact to about 1e-10
        halve = ~settled & ((aimed <= low[rows]) | (aimed >= high[rows]) | (turn > 20))
        middle = (np.maximum(low[rows], -_REACH) + np.minimum(high[rows], _REACH)) / 2
        threshold[rows] = np.where(halve, middle, aimed)
        rows = rows[~settled & (high[rows] - low[rows] > 1e-9)]
        if not len(rows):
            break
    return threshold, rise


class HeavyLoss(JointLoss):
    """A `JointLoss` whose paths have heavy tails."""

    precise = 0.008

    def _tries(self, rule: str) -> tuple[int, ...]:
        """Over all origins, few points can seem precise by chance, and the figure would then jump between quarters."""
        is_affordable = _STEADY * self.points * self.mean.size <= MOST_VALUES
        tries = super()._tries(rule)
        return (_STEADY * self.points, tries[-1]) if rule != "downturn" and is_affordable else tries

    def _refined(self, gross: float, rule: str | None, level: float, points: int) -> Crossing:
        """Every origin reaches the tail, so each gets some points, and those that matter most get them all."""
        if points not in self._sampled:
            self._sampled[points] = normal_points(deepcopy(self.rng), points, len(self.weights))
        draws, each = self._sampled[points], points // REPLICATES
        pilot = self._solve_pairs(draws, np.full(len(self.mean), _PILOT), gross, rule, level)
        shortfalls = pilot.shortfalls().mean(axis=1)
        matters = shortfalls >= _NEAR_THE_WORST * np.nanmax(without_blurred(shortfalls, self.blurred))
        if rule != "downturn":
            parts = shortfalls * self.chances
            largest = np.argsort(-parts)
            sum_of_larger = parts[largest].cumsum() - parts[largest]
            matters[largest[sum_of_larger < _MATTERS * parts.sum()]] = True
        counts = np.where(matters, each, max(each // _THINNING, _PILOT))
        return self._solve_pairs(draws, counts, pilot.gross, rule, level)

    def _solve_pairs(self, draws: Floats, counts: Ints, gross: float, rule: str | None, level: float) -> Crossing:
        """The thresholds for a capital; or, given a rule, Newton's method on the capital around them."""
        cell, place = pairs_of(counts)
        origin, each = cell // REPLICATES, len(draws) // REPLICATES
        point = (place + origin * counts[origin]) % each  # origins with few points take turns, so their errors cancel
        drawn = cell % REPLICATES * each + point
        mixing, weight = rare_mixing(ndtr(draws[:, 0]), self.paths.dof)
        remainder = (draws[:, 1:] @ self.remainder_factor.T)[drawn]
        base = self.mean[origin] + mixing[drawn] * self._deviations(remainder, origin)
        slope, share = mixing[drawn] * self.slopes[origin], weight[drawn] / counts[origin]

        whole = self.weights.sum()
        target = ndtri(min(gross / whole, 1 - 1e-12))
        threshold = (target - base @ self.weights / whole) / (slope @ self.weights / whole)  # if the units were alike
        for _ in range(100):
            threshold, rise = _thresholds(base, slope, self.weights / whole, target, threshold)
            step = 0.0 if rule is None else self._step(threshold, rise, origin, share, rule, level)
            target, threshold = target + step, threshold + np.clip(step / rise, -2, 2) * (np.abs(threshold) < _REACH)
            if abs(step) < 1e-5:  # which leaves it exact to about 1e-10
                steepness = rise * density(np.array(target)) / ndtr(target)
                found = gross if rule is None else float(whole * ndtr(target))
                return Crossing(
                    self.paths, self.chances, self.blurred, found, cell, share, base, slope, threshold, steepness
                )
        raise ArithmeticError("the joint loss quantile did not converge")

    def _step(self, threshold: Floats, rise: Floats, origin: Ints, share: Floats, rule: str, level: float) -> float:
        """The move in the capital's probit that meets the rule, if each threshold moved with it in a straight line."""
        from scipy.optimize import brentq

        def excess(step: float) -> float:
            tails = np.bincount(origin, share * ndtr(-threshold - step / rise)) / REPLICATES
            if rule == "downturn":
                return np.log(np.nanmax(without_blurred(tails, self.blurred)) / (1 - level) + 1e-300)
            return np.log(np.average(tails, weights=self.chances) / (1 - level) + 1e-300)

        rise = np.where(np.abs(threshold) < _REACH, np.maximum(rise, 1e-3), np.inf)
        furthest = np.copysign(0.7, excess(0.0))
        if excess(furthest) * furthest > 0:
            return float(furthest)
        return brentq(excess, 0, furthest, xtol=1e-11)
