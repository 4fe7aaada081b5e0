"""Banks as the crisis figure takes them. Each rests on its own rows alone, whichever other banks stand beside it."""

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.banks.adequacy.loss_history import loan_mix
from cyclecap.banks.adequacy.ratios import leverage_assets
from cyclecap.banks.growth import GROWTH_YEARS
from cyclecap.io.readers.banks.bank_rows import LOAN_TYPES
from cyclecap.notes import Kind, note
from cyclecap.reference.crises import known_at
from cyclecap.reference.data import ReferenceData
from cyclecap.reference.industry import IndustryLosses
from cyclecap.verdict.crisis import FIGURES, crisis_figures, type_weights

# What stands in for an unknown when asking whether a bank is short whatever that unknown may be.
_MOST_FAVOURABLE = {"growth": 0.0, "noncurrent": 0.0, "charge_offs": 0.0}
_UNKNOWNS = {
    "growth": "the row or call report of a year before",
    "charge_offs": "the last four quarters, with their charge-offs",
    "noncurrent": "noncurrent loans",
    "income": "income",
}


def _growth(rows: pd.DataFrame, ago: np.ndarray, now: pd.DataFrame) -> pd.Series:
    """Loans over those of three years before. A record of one to three years is carried on at its own pace."""
    is_usable = (ago >= 4) & (ago <= 4 * GROWTH_YEARS) & rows["loans"].notna()
    earliest = rows.assign(ago=ago)[is_usable].drop_duplicates("cert").set_index("cert")
    earliest = earliest.reindex(now["cert"]).set_axis(now.index)
    growth = now["loans"] / earliest["loans"].clip(lower=1)
    return (growth ** (4 * GROWTH_YEARS / earliest["ago"])).where(earliest["ago"].notna())


def _charge_offs(rows: pd.DataFrame, ago: np.ndarray, now: pd.DataFrame) -> pd.Series:
    """Over the last four quarters, which must all have rows. One without a figure takes the mean of the others.

    At a year's end, the figure for the year to date will do.
    """
    lost = rows[(ago >= 0) & (ago < 4)].groupby("cert")["lost"]
    by_quarter = (4 * lost.mean()).where(lost.size() == 4).reindex(now["cert"]).set_axis(now.index)
    if "lost_this_year" not in now:  # rows that an earlier release stored
        return by_quarter
    return by_quarter.fillna(now["lost_this_year"].where(now["period"].str.endswith("Q4")))


def as_lenders(
    rows: pd.DataFrame, now: pd.DataFrame, income: pd.Series, quarter: str, industry: IndustryLosses
) -> pd.DataFrame:
    """The columns of `verdict.crisis.LENDER` for each bank of `now`, blank where its rows do not give one.

    Args:
        rows: What `read_bank_rows` returns.
        now: The rows of the quarter for some banks that have loans.
        income: Their yearly income before provisions.
        quarter: The quarter.
        industry: The losses from which the loan types are weighed.
    """
    number = periods.parse(quarter).number
    ago = number - periods.numbers_of(rows["period"])
    return now[["tier1", "loans", "noncurrent"]].assign(
        assets=leverage_assets(now),
        allowance=now["allowance"].fillna(0),
        income=income,
        mix=loan_mix(now) @ type_weights(industry, number)[list(LOAN_TYPES)].to_numpy(),
        growth=_growth(rows, ago, now),
        past_due=now["past_due"].fillna(0),
        charge_offs=_charge_offs(rows, ago, now),
    )


def banks_in_crisis(
    rows: pd.DataFrame, now: pd.DataFrame, income: pd.Series, quarter: str, reference: ReferenceData, tolerance: float
) -> pd.DataFrame:
    """The crisis figures of the banks of `now`, with what each one's rows lack in words, as `crisis_lacks`.

    A bank whose rows lack something has no figures, unless it is short even at the most favourable value of what is
    lacking. Its figures are then the least that they can be.
    """
    if (fitted := known_at(reference.crises, quarter)) is None:
        blank = pd.DataFrame(np.nan, now.index, FIGURES)
        return blank.assign(crisis_lacks="a date by which a crisis on record was over")
    subject = f"bank {now['cert'].iloc[0]}" if len(now) == 1 else "banks"
    note(Kind.READ, subject, f"the crisis figure is fitted on {fitted.crises}")
    if count := int(now["past_due"].isna().sum()):
        some = "" if len(now) == 1 else f"for {count:,}, "
        note(Kind.ASSUMED, subject, f"{some}no loans are reported as past due, so the crisis figure counts none")

    lenders = as_lenders(rows, now, income, quarter, reference.industry)
    is_unknown = lenders[list(_UNKNOWNS)].isna()
    lacks = ["; ".join(np.array(list(_UNKNOWNS.values()))[row]) for row in is_unknown.to_numpy()]
    figures = crisis_figures(lenders.fillna(_MOST_FAVOURABLE), fitted, tolerance)
    is_settled = ~is_unknown.any(axis=1) | (figures["crisis_headroom"] < 0)
    if count := int((~is_settled).sum()):
        some = "" if len(now) == 1 else f"for {count:,} of {len(now):,}, "
        lacking = np.array(lacks)[~is_settled.to_numpy()][0] if count == 1 else "a year of their history, or a field"
        note(Kind.UNCHECKED, subject, f"{some}there is no crisis figure, since the rows lack {lacking}")
    return figures.where(is_settled, axis=0).assign(crisis_lacks=lacks)
