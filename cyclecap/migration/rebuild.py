"""A matrix for every year, from annual matrices, averages over spans of years, and annual default rates."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from cyclecap import ratings
from cyclecap.arrays import Floats, ratio
from cyclecap.exceptions import InputError, check_choice, listed
from cyclecap.migration.stack import Stack
from cyclecap.notes import note
from cyclecap.sources.yearly import ALL_RATED

Rebuild = Literal["span", "one-factor"]
MAX_SHIFT = 1.0  # standard deviations; a year without defaults would ask for an endless one


def _span_matrix(stack: Stack, at: int) -> Floats:
    """The average over those years of a span that no narrower span holds."""
    inside = np.flatnonzero((stack.first >= stack.first[at]) & (stack.last <= stack.last[at]))
    inside = inside[inside != at]
    width = stack.last - stack.first + 1
    outermost = [
        i
        for i in inside
        if ((stack.first[inside] <= stack.first[i]) & (stack.last[inside] >= stack.last[i])).sum() == 1
    ]
    if not outermost or width[outermost].sum() >= width[at]:
        return stack.p[at]
    rest = (width[at] * stack.p[at] - np.tensordot(width[outermost], stack.p[outermost], 1)) / (
        width[at] - width[outermost].sum()
    )
    if rest.min() < -1e-3:
        note(
            "repaired",
            "matrices",
            f"taking narrower spans out of {stack.first[at]}-{stack.last[at]} left cells down to {rest.min():.2%}, "
            "set to zero",
        )
    rest = np.maximum(rest, 0)
    return rest / rest.sum(axis=1, keepdims=True)


def one_factor_shift(average: Floats, defaults: Floats) -> Floats:
    """Moves every rating's thresholds by one amount, until the default rates add up to the year's.

    The lowest rating has no say if there are others: it has few issuers, and its rate would drown the rest.
    """
    from scipy.optimize import brentq

    thresholds = ndtri(np.clip(average[:, ::-1].cumsum(axis=1)[:, ::-1], 0, 1))
    used = ~np.isnan(defaults)
    used[-1] &= not used[:-1].any()

    def excess(shift: float) -> float:
        return ndtr(thresholds[used, -1] + shift).sum() - defaults[used].sum()

    if not used.any():
        return average
    shift = (
        -MAX_SHIFT
        if excess(-MAX_SHIFT) >= 0
        else MAX_SHIFT
        if excess(MAX_SHIFT) <= 0
        else brentq(excess, -MAX_SHIFT, MAX_SHIFT)
    )
    at_or_below = ndtr(thresholds + shift)
    at_or_below[:, 0] = 1
    return -np.diff(at_or_below, axis=1, append=0)


def _with_defaults(p: Floats, defaults: Floats) -> Floats:
    """The default column replaced where a rate is known, and the rest of the row scaled to fit."""
    defaults = np.where(np.isnan(defaults), p[:, -1], defaults)
    survivors = np.where(p[:, :-1].any(axis=1, keepdims=True), p[:, :-1], np.eye(len(p)))
    return np.column_stack([survivors * ((1 - defaults) / survivors.sum(axis=1))[:, None], defaults])


def _rates_by_year(stack: Stack, default_rates: pd.DataFrame) -> tuple[Stack, pd.DataFrame]:
    """The default rates on the matrices' scale, which is folded if the rates are by letter."""
    wide = default_rates.pivot(index="year", columns="rating", values="default_rate")
    graded = [name for name in wide if ratings.rank(name)]
    if ratings.on_agency_scale(stack.scale) and graded and not any(name[-1] in "123+-" for name in graded):
        split_bottom = sum(ratings.grade(name) == 6 for name in graded) > 1
        stack = stack if split_bottom else stack.folded()
    by_letter = len({ratings.grade(name) for name in stack.scale}) == len(stack.scale) and ratings.on_agency_scale(
        stack.scale
    )
    match = ratings.grade if by_letter and len(set(map(ratings.grade, graded))) == len(graded) else ratings.identity
    columns = {match(name): name for name in wide}
    chosen = [columns.get(match(name), "") for name in stack.scale]
    if not any(chosen):
        raise InputError(
            f"the default rates are for {listed(wide)}, and the matrices for none of them: {listed(stack.scale)}"
        )
    if unused := [name for name in wide if name not in (*chosen, ALL_RATED)]:
        note("skipped", "default rates", f"columns that the matrices do not have: {listed(unused)}")
    wide = wide.reindex(columns=chosen).set_axis(stack.scale, axis=1)
    for name in stack.scale:
        if wide[name].isna().any():
            note(
                "assumed",
                "default rates",
                f"none for {name} in {listed(wide.index[wide[name].isna()], 3)}, where the matrix's own is kept",
            )
    return stack, wide


def annual_matrices(
    matrices: pd.DataFrame, default_rates: pd.DataFrame | None = None, *, method: Rebuild = "span", fold: bool = False
) -> pd.DataFrame:
    """`year`, `from`, `to`, `probability`, `issuers`, `origin` and `basis`.

    Each year takes the narrowest span that holds it, or under `one-factor` the widest, shifted to the year's default
    rates; those rates then replace the default column. `origin` is `observed` for a year's own matrix as given,
    `rebuilt` where default rates went in, and `stylised` for a bare average.
    """
    check_choice("method", method, Rebuild)
    stack = Stack.of(matrices)
    stack = (stack.folded() if fold else stack).filled()
    width = np.where(stack.first == 0, 9999, stack.last - stack.first + 1)
    if default_rates is None or default_rates.empty:
        if method != "span" or (stack.first == 0).any():
            raise InputError(
                "a matrix without years, or a one-factor shift, needs annual default rates; give --default-rates"
            )
        rates = pd.DataFrame(columns=stack.scale, dtype=float)
        years = sorted(
            {year for first, last in zip(stack.first, stack.last, strict=True) for year in range(first, last + 1)}
        )
    else:
        stack, rates = _rates_by_year(stack, default_rates)
        years = sorted({*rates.index, *stack.first[width == 1]})
    spans = [_span_matrix(stack, at) if width[at] > 1 else stack.p[at] for at in range(len(width))]
    p, issuers, origins, bases, outside = [], [], [], [], []
    for year in years:
        holding = np.flatnonzero((stack.first <= year) & (year <= stack.last) | (stack.first == 0))
        at = holding[width[holding].argmin()] if len(holding) else width.argmax()
        own, defaults = bool(len(holding) and width[at] == 1), rates.reindex([year]).to_numpy(float)[0]
        outside += [] if len(holding) else [year]
        if not own and width.max() == 1:
            base, basis = stack.p.mean(axis=0), "the mean of the annual matrices"
        else:
            at = width.argmax() if method == "one-factor" and not own else at
            base = stack.p[at] if method == "one-factor" else spans[at]
            basis = "undated" if not stack.first[at] else str(year) if own else f"{stack.first[at]}-{stack.last[at]}"
        if method == "one-factor" and not own:
            base, basis = one_factor_shift(base, defaults), f"{basis}, shifted"
        p.append(_with_defaults(base, defaults))
        issuers.append(stack.issuers[at] if own else np.full(len(base), np.nan))
        origins.append(
            "observed"
            if own and np.allclose(p[-1], base, rtol=0, atol=1e-12)
            else "rebuilt"
            if year in rates.index
            else "stylised"
        )
        bases.append(basis)
    _describe(np.array(years), np.array(origins), outside)
    table = Stack(np.array(years), np.array(years), stack.scale, np.array(p), np.array(issuers)).table()
    table = table.drop(columns="last_year").rename(columns={"first_year": "year"}).astype({"year": int})
    return table.assign(origin=np.repeat(origins, p[0].size), basis=np.repeat(bases, p[0].size))


def _describe(years: np.ndarray, origins: np.ndarray, outside: list[int]) -> None:
    if stylised := (origins == "stylised").sum():
        note(
            "stylised",
            "rating history",
            f"{stylised} of {len(years)} years repeat an average matrix. This stylised history understates the peak "
            "years, and so the worst-case capital. A file of annual default rates by rating, from Moody's annual "
            "default study, fixes that: give it as --default-rates, or as [transitions] default_rates",
        )
    if rebuilt := (origins == "rebuilt").sum():
        note(
            "rebuilt",
            "rating history",
            f"{rebuilt} of {len(years)} annual matrices are rebuilt from default rates, not observed",
        )
    if outside:
        note("assumed", "rating history", f"no matrix covers {listed(outside)}, so the widest average stands in")
    if (np.diff(years) > 1).any():
        note("gap", "rating history", f"has a gap after {listed(years[:-1][np.diff(years) > 1])}; no horizon spans it")


def default_rate_history(
    annual: pd.DataFrame, default_rates: pd.DataFrame | None, weights: Floats | None
) -> pd.DataFrame:
    """Each rating's default rate by year, and that of all ratings: as published, or else weighted by issuers, by
    `weights`, or equally."""
    stack = Stack.of(annual)
    rates = pd.DataFrame(stack.p[:, :, -1], pd.Index(stack.first, name="year"), stack.scale)
    overall = pd.Series(ratio((rates * stack.issuers).sum(axis=1), stack.issuers.sum(axis=1)), rates.index)
    if default_rates is not None:
        published = default_rates[default_rates["rating"] == ALL_RATED].set_index("year")["default_rate"]
        overall = published.reindex(rates.index).astype(float).fillna(overall)
    if overall.isna().any():
        how = "equally" if weights is None else "as the portfolios do on average"
        note(
            "assumed",
            "rating history",
            f"the default rate of all ratings weighs them {how} in {overall.isna().sum()} years",
        )
        overall = overall.fillna(pd.Series(np.average(rates, axis=1, weights=weights), rates.index))
    return rates.assign(**{ALL_RATED: overall}).reset_index().melt("year", var_name="rating", value_name="default_rate")
