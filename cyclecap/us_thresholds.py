"""The capital ratios that US rules asked of a bank at each date.

References:
    12 CFR 324.403, for the categories of prompt corrective action from 2015, and 12 CFR 325.103 for those from
    December 1992, which also stand in for earlier dates.
    12 CFR 324.12, for the community bank leverage ratio.
"""

LEAST_LEVERAGE = 0.04
CRITICALLY_UNDERCAPITALISED = 0.02  # of assets
WELL_CAPITALISED = {"total_ratio": 0.10, "tier1_ratio": 0.08, "cet1_ratio": 0.065, "leverage_ratio": 0.05}
_MINIMUMS = {"total_ratio": 0.08, "tier1_ratio": 0.06, "cet1_ratio": 0.045, "leverage_ratio": LEAST_LEVERAGE}

BASEL_III_FROM = "2015Q1"
_WELL_CAPITALISED_BEFORE = {"total_ratio": 0.10, "tier1_ratio": 0.06, "leverage_ratio": 0.05}
_MINIMUMS_BEFORE = {"total_ratio": 0.08, "tier1_ratio": 0.04, "leverage_ratio": LEAST_LEVERAGE}

COMMUNITY_BANK_ASSETS = 10e9
COMMUNITY_BANK_GRACE = (
    0.01  # how far under its ratio such a bank may be for a time, and still count as well capitalised
)
_COMMUNITY_BANK_RATIO = {"2020Q1": 0.09, "2020Q2": 0.08, "2021Q1": 0.085, "2022Q1": 0.09, "2026Q3": 0.08}  # from each


def is_outside_us(stated: bool | None, currency: str) -> bool:
    """Whether a lender is outside these rules: as its settings state, or else by a currency other than the dollar."""
    return currency.strip().upper() not in ("", "$", "US$", "USD") if stated is None else stated


def minimums(quarter: str) -> dict[str, float]:
    """The ratios under which a bank was undercapitalised at a date, by their columns."""
    return _MINIMUMS if quarter >= BASEL_III_FROM else _MINIMUMS_BEFORE


def well_capitalised(quarter: str) -> dict[str, float]:
    """The ratios from which a bank was well capitalised at a date, by their columns."""
    return WELL_CAPITALISED if quarter >= BASEL_III_FROM else _WELL_CAPITALISED_BEFORE


def community_bank_ratio(quarter: str) -> float | None:
    """The leverage ratio that a bank under $10bn must pass to use the community bank framework; None before 2020."""
    started = [since for since in _COMMUNITY_BANK_RATIO if since <= quarter]
    return _COMMUNITY_BANK_RATIO[started[-1]] if started else None
