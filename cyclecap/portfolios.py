"""Portfolios as settings give them, and as the table `exposures` stores them."""

import pandas as pd

EVERY_SERIES = "*"  # in any setting by series, it stands for all that are not named
LATEST = "latest"  # in place of an exposure, it follows the series' balances
LIKELY_HELD = (0.005, 1.0)  # capital and the allowance over the exposure, if they are in one unit


def as_portfolios(exposures: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By portfolio, the exposure to each series, both in the table's order."""
    portfolios: dict[str, dict[str, float]] = {}
    for book, series, exposure in exposures[["book", "series", "exposure"]].itertuples(index=False):
        portfolios.setdefault(book, {})[series] = exposure
    return portfolios
