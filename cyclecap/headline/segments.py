"""Which segments use the capital, what they lose in an average year, and what they earn on that capital."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError, suggest


def mean_yearly_rates(rates: pd.DataFrame) -> pd.Series:
    """By series, the mean loss rate of a year, and never under zero."""
    return (rates["rate"] * periods.per_year_of(rates["period"])).groupby(rates["series"]).mean().clip(lower=0)


def book_segments(
    book: pd.Series, parts: pd.DataFrame, own: pd.Series, references: Mapping[str, str], of_references: pd.Series
) -> pd.DataFrame:
    """One portfolio's rows of the table `segments`, without the returns.

    Args:
        book: Its row of `headline`.
        parts: Each unit's `weight`, and its `contribution` to that row's need.
        own: By series, the mean yearly loss rate of its own record.
        references: By series, the loan type or series that it borrows from.
        of_references: The mean yearly loss rate of each of those.
    """
    exposure, reference = parts["weight"] * book["exposure"], parts["series"].map(references)
    own_loss = exposure * parts["series"].map(own)
    return parts[["series"]].assign(
        book=book["book"],
        kind=book["kind"],
        reference=reference,
        exposure=exposure,
        needed=parts["contribution"] * book["exposure"],
        own_yearly_loss=own_loss,
        yearly_loss=np.fmax(own_loss, exposure * reference.map(of_references)),
    )


def bank_segments(loan_types: pd.DataFrame) -> pd.DataFrame:
    """A bank's rows of the table `segments`, without the returns, from its `bank_loan_types`."""
    return loan_types.rename(columns={"cert": "book", "loans": "exposure"}).assign(
        kind="bank", reference=loan_types["series"]
    )


def with_returns(segments: pd.DataFrame, margins: Mapping[str, float], known: list[str]) -> pd.DataFrame:
    """With each `margin` that is given, and the return on capital before tax; the largest need first.

    A margin for a name that is not among those `known` is refused.
    """
    for name in (name for name in margins if name not in known):
        raise InputError(f"[margins] names no segment '{name}'; {suggest(name, known)}")
    if segments.empty:
        return segments
    margin = segments["series"].map(margins).astype(float)
    earned = margin * segments["exposure"] - segments["yearly_loss"]
    table = segments.assign(margin=margin, return_on_capital=earned / segments["needed"].where(segments["needed"] > 0))
    return table.sort_values("needed", ascending=False, kind="stable", ignore_index=True)
