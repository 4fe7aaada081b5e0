"""Capital under each rule and level, and the coverage that any capital achieves.

These are the figures in Tables 3 to 7 of Ferrer, Casals and Sotoca. Their equations are in `cyclecap.models.cycle`.

References:
    Ferrer, Casals and Sotoca (2014). Conditional coverage and its role in determining and assessing long-term capital
        requirements. ICAE Working Paper 1412.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from cyclecap.arrays import Floats, in_series_order
from cyclecap.exceptions import InputError
from cyclecap.models.cycle import RULES, Cycle
from cyclecap.notes import Kind, note
from cyclecap.text import percent

COLUMNS = [
    "series",
    "rule",
    "level",
    "capital",
    "coverage",
    "downturn_coverage",
    "coverage_sd",
    "worst_period",
    "uplift",
]


def check_fractions(values: Sequence[float], what: str) -> None:
    """Refuses any value that is not strictly between 0 and 1. `what` names it in the error."""
    for value in values:
        if not 0 < value < 1:
            raise InputError(f"{what} must lie strictly between 0% and 100%, but one is {100 * value:g}%")


def _assessed(losses: pd.DataFrame, cycle: Cycle, first: np.ndarray, probit: Floats) -> pd.DataFrame:
    """Each series' capital, triplet and worst period at a `probit`. `first` is its first row in `losses`."""
    worst = losses.take(first + cycle.worst(probit))
    figures = {"series": worst["series"].array, "capital": cycle.loss(probit)}
    figures |= cycle.triplet(probit)
    return pd.DataFrame({**figures, "worst_period": worst["period"].array})


def assess(losses: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """The capital and its coverage triplet, in a row for each series, rule and level.

    `uplift` is downturn capital over unconditional capital, less 1 (Ferrer, Casals and Sotoca, Table 5).
    """
    check_fractions(levels, "a level")
    cycle, names, first = Cycle.of(losses)
    frames = []
    if names:
        by_rule_and_level = {
            (rule, level): _assessed(losses, cycle, first, cycle.capital(rule, level))
            for rule, level in product(RULES, levels)
        }
        for (rule, level), frame in by_rule_and_level.items():
            unconditional = by_rule_and_level["unconditional", level]
            uplift = frame["capital"] / unconditional["capital"] - 1 if rule == "downturn" else np.nan
            frames.append(frame.assign(rule=rule, level=level, uplift=uplift))
    return in_series_order(frames, pd.Series(names), COLUMNS)


def assess_given(losses: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """The triplet of each `series` and `capital` in `given`, for the series that have distributions."""
    check_fractions(given["capital"].tolist(), "a capital figure")
    cycle, names, first = Cycle.of(losses)
    given = given[given["series"].isin(names)]
    if given.empty:
        return pd.DataFrame(columns=COLUMNS)
    rows = pd.Index(names).get_indexer(given["series"])
    assessed = _assessed(losses, cycle.take(rows), first[rows], cycle.probit(given["capital"].to_numpy(float)))
    for row in assessed[(assessed["coverage"] < 0.5) & (assessed["capital"] < 0.01)].itertuples():
        passed = f"a capital of {percent(row.capital)} is exceeded by the loss of most periods"
        unit = "--capital is in percent, and a config's figure is a fraction"
        note(Kind.SUSPECT, row.series, f"{passed}; was {percent(100 * row.capital)} meant? {unit}")
    return assessed.assign(rule="given", level=np.nan, uplift=np.nan, capital=given["capital"].to_numpy())[COLUMNS]


def coverage_vectors(losses: pd.DataFrame, coverage: pd.DataFrame) -> pd.DataFrame:
    """The coverage u_t in every period (Ferrer, Casals and Sotoca, eq. 3), for each row of the `coverage` table."""
    cycle, names, first = Cycle.of(losses)
    rows = pd.Index(names).get_indexer(coverage["series"])
    shortfalls = cycle.take(rows).shortfalls(cycle.probit(coverage["capital"].to_numpy(float)))
    row, column = np.nonzero(~np.isnan(shortfalls))
    vectors = coverage[["series", "rule", "level"]].astype({"series": "category", "rule": "category"}).take(row)
    period = losses["period"].astype("category").array.take(first[rows][row] + column)
    return vectors.reset_index(drop=True).assign(period=period, coverage=1 - shortfalls[row, column])
