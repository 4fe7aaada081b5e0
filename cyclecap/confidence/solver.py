"""The general two-period framework (eq. 3 to 25), on any loss model given as weighted first-period scenarios."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cyclecap.arrays import Floats
from cyclecap.confidence.gaussian import Appetites
from cyclecap.exceptions import InputError

_NODES = 8
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class TwoPeriodLosses:
    """One entry a scenario of the first period: its probability, its loss l₁ and E[l₂ | scenario].

    `second_quantile` maps an array of probabilities, one a scenario, to the quantiles of l₂ given each scenario.
    """

    weights: Floats
    first: Floats
    expected_second: Floats
    second_quantile: Callable[[Floats], Floats]

    @classmethod
    def gaussian(cls, rho: float, scenarios: int = 400_000) -> "TwoPeriodLosses":
        first = ndtri((np.arange(scenarios) + 0.5) / scenarios)
        return cls(
            np.full(scenarios, 1 / scenarios),
            first,
            rho * first,
            lambda p: rho * first + np.sqrt(1 - rho**2) * ndtri(p),
        )

    @classmethod
    def nested(cls, first: Floats, second: Floats) -> "TwoPeriodLosses":
        """From a nested simulation: (scenarios,) first losses and (scenarios, draws) second losses."""
        if second.ndim != 2 or len(second) != len(first):
            raise InputError("the second losses need one row for each first loss")
        ordered, draws = np.sort(second, axis=1), second.shape[1]

        def quantile(p: Floats) -> Floats:
            return ordered[np.arange(len(first)), np.clip(np.ceil(p * draws - 1e-9).astype(int) - 1, 0, draws - 1)]

        return cls(np.full(len(first), 1 / len(first)), first, second.mean(axis=1), quantile)

    def second_draws(self, nodes: int) -> Floats:
        """(nodes, scenarios) equally likely second losses: stratified, and staggered from one scenario to the next."""
        stagger = (np.arange(len(self.first)) * _GOLDEN + 0.5) % 1
        return np.array([self.second_quantile((node + stagger) / nodes) for node in range(nodes)])


def smallest_capital(needed: Floats, weights: Floats, appetite: float) -> float:
    """The root in K of P(needed > K) = appetite; where the probability jumps, the least K that meets it."""
    from scipy.optimize import brentq

    allowed, span = appetite * weights.sum() * (1 + 1e-12), np.ptp(needed) + 1e-9
    root = brentq(
        lambda capital: weights @ (needed > capital) - allowed,
        needed.min() - span,
        needed.max(),
        xtol=1e-12 * span,
        maxiter=500,
    )
    return float(needed[np.abs(needed - root).argmin()])


def requirements(losses: TwoPeriodLosses, appetites: Appetites) -> dict[str, tuple[Floats, float]]:
    """For each solvency test, the capital that each scenario needs to pass it, and the accepted chance of failing.

    The forward default probability of eq. 24 is above q_H exactly when the capital is below l₁, or below l₁ plus
    the quantile of l₂ at 1 − q_H.
    """
    forward = losses.second_quantile(np.full(len(losses.first), 1 - appetites.rating_threshold))
    return {
        "default_only": (losses.first, appetites.default_appetite),  # eq. 20
        "debt_acceleration": (losses.first + losses.expected_second, appetites.default_appetite),  # eq. 22
        "going_concern": (losses.first + np.maximum(forward, 0), appetites.breach_appetite),  # eq. 25
    }


def solvency_capital(losses: TwoPeriodLosses, appetites: Appetites) -> dict[str, float]:
    """The capital that passes each of `default_only`, `debt_acceleration` and `going_concern`."""
    return {
        test: smallest_capital(needed, losses.weights, appetite)
        for test, (needed, appetite) in requirements(losses, appetites).items()
    }


def values(total: Floats, weights: Floats, capital: float, notional: float = 1.0) -> dict[str, float]:
    """Market values (eq. 3 to 5) from equally likely (draws, scenarios) total losses."""
    payoffs = {
        "asset_value": notional - total,
        "debt_value": np.minimum(notional - capital, notional - total),
        "equity_value": np.maximum(capital - total, 0),
    }
    return {name: float(np.average(payoff.mean(axis=0), weights=weights)) for name, payoff in payoffs.items()}


def market_values(losses: TwoPeriodLosses, capital: float, notional: float = 1.0) -> dict[str, float]:
    """The value today of the assets, the debt and the equity of a firm with this nominal capital."""
    return values(losses.first + losses.second_draws(_NODES), losses.weights, capital, notional)


def horizon_values(losses: TwoPeriodLosses, capital: float, notional: float = 1.0) -> dict[str, Floats]:
    """The same values at the risk horizon, in each scenario (eq. 14 to 19)."""
    total = losses.first + losses.second_draws(32 * _NODES)
    assets, equity = (
        notional - total.mean(axis=0),
        (losses.first < capital) * np.maximum(capital - total, 0).mean(axis=0),
    )
    return {"asset_value": assets, "debt_value": assets - equity, "equity_value": equity}
