"""One verdict from a lender's checks, for banks and books alike."""

from itertools import compress

import numpy as np
import pandas as pd

from cyclecap.verdict_names import CHECKS, ENOUGH, SHORT, SHORT_IF_FAILED, WATCH

COLUMNS = ["verdict", "failed_checks", "unchecked"]


def at_least(figure: pd.Series, bound: pd.Series | float) -> pd.Series:
    """Whether a check passes, as a nullable boolean that is blank where the figure or the bound is."""
    margin = figure.astype(float) - bound
    return (margin >= 0).astype("boolean").mask(margin.isna())


def _names(flags: pd.DataFrame) -> list[str]:
    names = flags.columns.tolist()
    return [" ".join(compress(names, row)) for row in flags.to_numpy(bool).tolist()]


def judge(passed: pd.DataFrame) -> pd.DataFrame:
    """Each lender's `verdict`, with the names of its `failed_checks` and of those left `unchecked`.

    A lender is short if it fails a minimum or the crisis figure. Otherwise it has no verdict unless it has a crisis
    figure, since one that passes every other check may still be short.

    Args:
        passed: A row a lender, and a column of nullable booleans for each of the `CHECKS` that apply to its kind.
    """
    passed = passed[[name for name in CHECKS if name in passed]]
    failed, unchecked = ~passed.fillna(True).astype(bool), passed.isna()
    is_short = failed[list(SHORT_IF_FAILED)].any(axis=1)
    verdict = pd.Series(np.select([is_short, failed.any(axis=1)], [SHORT, WATCH], ENOUGH), passed.index)
    verdict = verdict.where(is_short | ~unchecked["crisis"])
    return pd.DataFrame({"verdict": verdict, "failed_checks": _names(failed), "unchecked": _names(unchecked)})
