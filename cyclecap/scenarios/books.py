"""A portfolio of the user's own series under a scenario. Each series takes the losses of the loan type it is like."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cyclecap.arrays import Floats
from cyclecap.models.base import History
from cyclecap.notes import Kind, note
from cyclecap.quarters import Quarters
from cyclecap.reference.industry import IndustryLosses, carried_on
from cyclecap.reference.loan_types import ALL_LOANS
from cyclecap.scenarios.projection import Projection, project

# The weight of each recent quarter, the oldest first: three years in full, and four that fade, so that
# nothing jumps when an old lump leaves. They add up to five years.
_WEIGHTS = np.minimum((np.arange(28) + 0.5) / 16, 1)
PRIOR_LOSS = 0.04  # added to a book's recent losses and the industry's, so that one lump cannot set their ratio
MOST_LOSS_FACTOR = 3


def loss_factor(own: Floats, industry: Floats) -> Floats:
    """For each row of (rows, quarters) rates: 1, or more if it has lately been losing more than the industry.

    A better record than the industry's earns no credit, since the banks that failed in 2008 to 2012 had such records.
    """
    own, industry = own[:, -len(_WEIGHTS) :], industry[:, -len(_WEIGHTS) :]
    known = ~np.isnan(own + industry)
    lost, usual = (np.where(known, rates, 0) @ _WEIGHTS[-own.shape[1] :] for rates in (own, industry))
    return np.clip((lost + PRIOR_LOSS) / (np.maximum(usual, 0) + PRIOR_LOSS), 1, MOST_LOSS_FACTOR)


def _own_factor(history: History, industry: Quarters) -> float:
    quarters = Quarters.of(history.rates, history.window.start, history.per_year)
    grid = range(quarters.stop - len(_WEIGHTS), quarters.stop)
    return float(loss_factor(quarters.on(grid)[None], carried_on(industry, grid)[None])[0])


def _position(book: str, loans: float, held: Mapping[str, float]) -> dict[str, float]:
    if "assets" not in held:
        note(Kind.ASSUMED, book, "gives no assets, so its leverage ratio is capital over loans; add them under [held]")
    if "pre_provision_income" not in held:
        note(Kind.ASSUMED, book, "is taken to earn nothing in the scenario; give `pre_provision_income` under [held]")
    return {
        "tier1": held["capital"],
        "allowance": held.get("allowance", 0),
        "assets": held.get("assets", loans),
        "pre_provision_income": held.get("pre_provision_income", 0),
    }


def project_books(
    portfolios: Mapping[str, Mapping[str, float]],
    held: Mapping[str, Mapping[str, float]],
    series: Mapping[str, tuple[History, str]],
    losses: pd.DataFrame,
    industry: IndustryLosses,
    terms: Projection,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each portfolio that holds capital, rolled through a scenario.

    Args:
        portfolios: By name, the exposure to each series.
        held: By portfolio, its `capital`, and optionally its `allowance`, `assets` and `pre_provision_income`.
        series: By name, each series' history and its reference. One that is no loan type takes all loans' losses.
        losses: What `scenario_losses` returns.
        industry: The record that each series' own is set beside.
        terms: The assumptions.

    Returns:
        A row a `book` of `Projected.summary`, and a row for each quarter of `Projected.path`.
    """
    positions, exposures = {}, {}
    nine_quarters = losses[losses["quarter"] <= 9].groupby("series")["loss"].sum()
    for book, amounts in held.items():
        if absent := [name for name in portfolios[book] if name not in series]:
            note(Kind.SKIPPED, book, f"has no scenario, because '{absent[0]}' has no rates in the window")
            continue
        by_type, industry_loss, own_loss = dict.fromkeys(industry.rates, 0.0), 0.0, 0.0
        for name, exposure in portfolios[book].items():
            history, reference = series[name]
            loan_type = reference if reference in by_type else ALL_LOANS
            if loan_type != reference:
                note(
                    Kind.ASSUMED,
                    name,
                    "takes all US loans' losses in the scenario, since its reference is no loan type",
                )
            by_type[loan_type] += exposure
            industry_loss += exposure * nine_quarters[loan_type]
            own_loss += exposure * nine_quarters[loan_type] * _own_factor(history, industry.rates[loan_type])
        factor = own_loss / industry_loss if industry_loss > 0 else 1.0
        positions[book] = _position(book, sum(by_type.values()), amounts) | {"loss_factor": factor}
        exposures[book] = by_type
    if not positions:
        return pd.DataFrame(), pd.DataFrame()
    opening, loans = (
        pd.DataFrame.from_dict(rows, orient="index").rename_axis("book") for rows in (positions, exposures)
    )
    projected = project(opening, loans, losses, terms)
    summary = projected.summary.replace({"reverse_multiple": {np.inf: np.nan}})
    return summary.assign(loss_factor=opening["loss_factor"]).reset_index(), projected.path()
