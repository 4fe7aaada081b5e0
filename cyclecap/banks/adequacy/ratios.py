"""A bank's reported capital ratios, beside the minimums and thresholds of its date."""

import numpy as np
import pandas as pd

from cyclecap import us_thresholds
from cyclecap.arrays import ratio

RATIOS = list(us_thresholds.WELL_CAPITALISED)
_LIKELY_AVERAGE = (0.25, 4.0)  # average assets over those at the quarter's end


def leverage_assets(now: pd.DataFrame) -> pd.Series:
    """The assets that each bank's leverage ratio is measured against, so that every figure starts from that ratio.

    They are those that its reported ratio implies; or else its average assets; or else those at the quarter's end.
    """
    implied = now["tier1"] / now["leverage_ratio"].where(now["leverage_ratio"] != 0)
    average = now["average_assets"].where(now["average_assets"] > 0)
    return implied.where((implied / now["assets"]).between(*_LIKELY_AVERAGE)).fillna(average).fillna(now["assets"])


def risk_weighted_assets(now: pd.DataFrame) -> pd.Series:
    """Those that each bank's reported ratios imply; blank for one that reports no risk-based ratio."""
    by_tier1 = now["tier1"] / now["tier1_ratio"].where(now["tier1_ratio"] != 0)
    by_total = (now["tier1"] + now["tier2"].fillna(0)) / now["total_ratio"].where(now["total_ratio"] != 0)
    return by_tier1.where(by_tier1 > 0).fillna(by_total.where(by_total > 0))


def denominators(now: pd.DataFrame) -> pd.DataFrame:
    """What each of the RATIOS is measured against."""
    return pd.DataFrame(dict.fromkeys(RATIOS, risk_weighted_assets(now))).assign(leverage_ratio=leverage_assets(now))


def reported_ratios(now: pd.DataFrame, quarter: str) -> pd.DataFrame:
    """The four capital ratios, blank where a bank reports none, and what the rules of the quarter make of them.

    `meets_minimums` and `meets_thresholds` judge the ratios that it does report. A bank that `is_community_bank`
    reports zeros for the risk-based ones, and its leverage ratio must be within the grace of that framework's.
    `tier1_for_minimums` and `tier1_for_thresholds` are the least Tier 1 at which it would meet them.
    """
    ratios, measured_against = now[RATIOS].mask(now[RATIOS] == 0), denominators(now)
    from_amounts = pd.Series(ratio(now["tier1"], measured_against["leverage_ratio"]), now.index)
    ratios["leverage_ratio"] = ratios["leverage_ratio"].fillna(from_amounts)

    def meets(bounds: dict[str, float]) -> pd.Series:
        return pd.Series(~np.any([ratios[name] < bound for name, bound in bounds.items()], axis=0), now.index)

    def tier1_for(bounds: dict[str, float]) -> pd.Series:
        spare = [(ratios[name] - bound) * measured_against[name] for name, bound in bounds.items()]
        return now["tier1"] - np.fmin.reduce(spare)

    for_thresholds = tier1_for(us_thresholds.well_capitalised(quarter))
    meets_thresholds = meets(us_thresholds.well_capitalised(quarter))
    is_community_bank = pd.Series(False, now.index)
    if (asked := us_thresholds.community_bank_ratio(quarter)) is not None:
        is_community_bank = (now["total_ratio"] == 0) & (now["assets"] < us_thresholds.COMMUNITY_BANK_ASSETS)
        with_grace = asked - us_thresholds.COMMUNITY_BANK_GRACE
        meets_thresholds &= ~is_community_bank | (ratios["leverage_ratio"] > with_grace)
        for_the_framework = tier1_for({"leverage_ratio": with_grace}).where(is_community_bank)
        for_thresholds = pd.concat([for_thresholds, for_the_framework], axis=1).max(axis=1)
    return ratios.assign(
        meets_minimums=meets(us_thresholds.minimums(quarter)),
        meets_thresholds=meets_thresholds,
        is_community_bank=is_community_bank,
        leverage_assets=measured_against["leverage_ratio"],
        tier1_for_minimums=tier1_for(us_thresholds.minimums(quarter)),
        tier1_for_thresholds=for_thresholds,
    )
