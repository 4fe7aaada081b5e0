"""What each check of the verdict asks for in money, and so how much a lender could pay out or grow, or must raise.

A payout, or new capital, changes Tier 1 alone: deposits or debt take its place, so the assets stay as they are. No
check's need depends on Tier 1, so the check with the least headroom gives the answer. New loans are funded by
deposits or debt too, and add to the assets. They earn nothing yet.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from functools import cache
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from cyclecap.us_thresholds import LEAST_LEVERAGE
from cyclecap.verdict_names import CHECKS, ENOUGH, MOST_GROWTH, WITH_THE_ALLOWANCE

PAYOUT = ["binding_check", "payout_capacity", "capital_to_raise"]
# What `check_table` must be told of each lender. A blank leaves the need of its check blank.
LENDER = [
    *("book", "kind", "failed_checks", "unchecked", "tier1", "held", "leverage_assets", "needed", "basel"),
    *("crisis_needed", "tier1_for_minimums", "tier1_for_thresholds", "min_leverage_ratio", "marked_leverage_ratio"),
]
_HAIR = 1e-9  # of the assets, kept back so that rounding cannot take a lender over the limit
# The shares by which loans are tried as grown: every one of two significant figures, in percent.
GROWTH_STEPS = [*(np.arange(1, 100) / 1000), *(np.arange(10, 100) / 100), *(np.arange(10, 10 * MOST_GROWTH + 1) / 10)]


def _needs(lenders: pd.DataFrame, scenario_threshold: float) -> dict[str, pd.Series]:
    def to_bring(ratio: str, bound: float) -> pd.Series:
        return lenders["tier1"] - (lenders[ratio] - bound) * lenders["leverage_assets"]

    return {
        "minimum": lenders["tier1_for_minimums"],
        "crisis": lenders["crisis_needed"],
        "one_year": lenders["needed"],
        "basel": lenders["basel"],
        "thresholds": lenders["tier1_for_thresholds"],
        "scenario": to_bring("min_leverage_ratio", scenario_threshold),
        "securities": to_bring("marked_leverage_ratio", LEAST_LEVERAGE),
        "runs": pd.Series(np.nan, lenders.index),  # no amount of capital passes it
    }


def check_table(lenders: pd.DataFrame, scenario_threshold: float) -> pd.DataFrame:
    """The table `checks`: a row for each lender and each check of its kind.

    Args:
        lenders: A row a lender that has been judged, with whichever of the `LENDER` columns apply to it.
        scenario_threshold: The leverage ratio that it should stay above in the scenario.
    """
    lenders = lenders.reindex(columns=LENDER).reset_index(drop=True)
    needs = pd.DataFrame(_needs(lenders, scenario_threshold), dtype=float)[list(CHECKS)]

    def is_listed(column: str) -> np.ndarray:
        lists = [text.split() for text in lenders[column].fillna("")]
        return np.array([[check in names for check in CHECKS] for names in lists], bool).reshape(needs.shape)

    applies = ~np.outer(lenders["kind"] == "bank", needs.columns == "basel")
    is_made = applies & ~is_listed("unchecked")
    needed = needs.where(is_made).to_numpy()
    held = np.where(
        needs.columns.isin(WITH_THE_ALLOWANCE), *(lenders[[name]].astype(float) for name in ("held", "tier1"))
    )
    headroom = held - needed
    tightest = np.nan_to_num(headroom, nan=np.inf).argmin(axis=1)

    row, place = np.nonzero(applies)
    return pd.DataFrame(
        {
            "book": lenders["book"].to_numpy()[row],
            "kind": lenders["kind"].to_numpy()[row],
            "check": needs.columns[place],
            "passed": pd.arrays.BooleanArray(~is_listed("failed_checks")[applies], ~is_made[applies]),
            "needed": needed[applies],
            "held": held[applies],
            "headroom": headroom[applies],
            "binds": (place == tightest[row]) & ~np.isnan(headroom[applies]),
            "tier1": lenders["tier1"].to_numpy(float)[row],
            "assets": lenders["leverage_assets"].to_numpy(float)[row],
        }
    )


def payouts(lenders: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    """The `PAYOUT` columns of each lender, on its index. They are blank for one that has no `verdict`.

    One that fails only on the risk of a run has nothing to raise, and no payout leaves it with enough.
    """
    binding = checks[checks["binds"]].set_index(["book", "kind"])
    binding = binding.reindex(pd.MultiIndex.from_frame(lenders[["book", "kind"]])).set_axis(lenders.index)
    spare = binding["headroom"] - _HAIR * binding["assets"]
    has_enough, fails_on_runs_alone = lenders["verdict"] == ENOUGH, lenders["failed_checks"] == "runs"
    table = {
        "binding_check": binding["check"].mask(fails_on_runs_alone, "runs"),
        "payout_capacity": spare.clip(lower=0).where(has_enough, 0),
        "capital_to_raise": (-spare).clip(lower=0).mask(has_enough, 0),
    }
    return pd.DataFrame(table).where(lenders["verdict"].notna(), axis=0)


class Lender(Protocol):
    """A book or a bank that can be judged again with other loans or other capital."""

    @property
    def exposures(self) -> Mapping[str, float]:
        """The amount of each of its segments."""

    @property
    def scenario_threshold(self) -> float:
        """The leverage ratio that it should stay above in the scenario."""

    def changed(self, added: Mapping[str, float], capital: float = 0.0) -> Self:
        """With these amounts added to its segments, and to its Tier 1."""

    def figures(self) -> pd.DataFrame:
        """One row, with its `verdict` and the `LENDER` columns."""

    def checks_when_grown(self, step: int) -> pd.DataFrame:
        """Its `check_table` with every segment grown by one of the `GROWTH_STEPS`."""


def checks_of(lender: Lender) -> pd.DataFrame:
    """One lender's `check_table`."""
    return check_table(lender.figures(), lender.scenario_threshold)


def _growth_capacity(lender: Lender) -> tuple[float, str]:
    """Of a lender that has enough: the share by which all its loans could grow, and the check that then binds."""

    @cache
    def tightest(step: int) -> pd.Series:
        checks = lender.checks_when_grown(step)
        return checks[checks["binds"]].iloc[0]

    first_to_fail = bisect_left(range(len(GROWTH_STEPS)), True, key=lambda step: tightest(step)["headroom"] < 0)
    if first_to_fail == len(GROWTH_STEPS):
        return MOST_GROWTH, ""
    return GROWTH_STEPS[first_to_fail - 1] if first_to_fail else 0.0, tightest(first_to_fail)["check"]


def payout_of(lender: Lender, figures: pd.DataFrame) -> pd.Series:
    """One lender's `PAYOUT`, given its `figures`."""
    return payouts(figures, check_table(figures, lender.scenario_threshold)).iloc[0]


def capacity_of(lender: Lender, figures: pd.DataFrame) -> dict[str, Any]:
    """One lender's row of the table `capacity`, given its `figures`. Its growth takes a search."""
    found = payout_of(lender, figures)
    verdict, growth, check = figures["verdict"].iloc[0], math.nan, ""
    if pd.notna(verdict):
        growth, check = _growth_capacity(lender) if verdict == ENOUGH else (0.0, found["binding_check"])
    grown = {"growth_capacity": growth * sum(lender.exposures.values()), "growth_check": check}
    return {"book": figures["book"].iloc[0], "kind": figures["kind"].iloc[0], **found.to_dict(), **grown}
