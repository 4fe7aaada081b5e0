"""Annual matrices from issuer histories. A year runs from the end of 1 January to the end of the next 1 January."""

import datetime as dt
from typing import Literal

import numpy as np
import pandas as pd

from cyclecap.arrays import Floats, Ints, ratio
from cyclecap.exceptions import InputError, listed
from cyclecap.migration.stack import Stack, square
from cyclecap.notes import note
from cyclecap.sources.history import History

Method = Literal["cohort", "duration"]
THIN = 30  # issuers in a row
_GRACE_DAYS = 7  # a history that ends this close to New Year covers the year


def _cohort_counts(history: History, year: Ints, years: int) -> Floats:
    """(years, ratings, ratings + 1). Default at any time in the year counts; whoever ends it withdrawn is left out."""
    size = len(history.scale)
    closing = np.flatnonzero(np.append((np.diff(history.issuer) != 0) | (np.diff(year) != 0), True))
    defaulted = np.diff(np.cumsum(history.state == size)[closing], prepend=0) > 0
    issuer, year, state = history.issuer[closing], year[closing], history.state[closing]
    continues = np.append(np.diff(issuer) == 0, False)
    until, outcome = np.where(continues, np.roll(year, -1), years), np.roll(np.where(defaulted, size, state), -1)
    rated = (state >= 0) & (state < size) & (year < years)
    moved = rated & (until < years) & (outcome >= 0)
    cells = (until[moved] * size + state[moved]) * (size + 1) + outcome[moved]
    counts = np.bincount(cells, minlength=years * size * (size + 1)).reshape(years, size, size + 1).astype(float)
    counts[:, range(size), range(size)] += _occupancy(year[rated] + 1, until[rated], state[rated], years, size)
    return counts


def _occupancy(start: Ints, stop: Ints, state: Ints, length: int, size: int) -> Ints:
    """(length, size): how many of the spells [start, stop) are in each state at each step."""
    entering, leaving = (
        np.bincount(np.minimum(at, length) * size + state, minlength=(length + 1) * size) for at in (start, stop)
    )
    return (entering - leaving).reshape(-1, size).cumsum(axis=0)[:-1]


def _duration_counts(history: History, year: Ints, edges: Ints) -> tuple[Floats, Floats]:
    """Moves in each year, and the issuer-years spent in each rating."""
    size, years, state = len(history.scale), len(edges) - 1, history.state
    continues = np.append(np.diff(history.issuer) == 0, False)
    day, following, rated = history.day - edges[0], np.roll(state, -1), (state >= 0) & (state < size)
    length = edges[-1] - edges[0]
    daily = _occupancy(day[rated], np.where(continues, np.roll(day, -1), length)[rated], state[rated], length, size)
    exposure = np.add.reduceat(daily, edges[:-1] - edges[0]) / np.diff(edges)[:, None]
    when = np.roll(year, -1)
    moved = rated & continues & (following >= 0) & (following != state) & (when < years)
    cells = (when[moved] * size + state[moved]) * (size + 1) + following[moved]
    return np.bincount(cells, minlength=years * size * (size + 1)).reshape(years, size, size + 1).astype(
        float
    ), exposure


def estimate_matrices(history: History, method: Method = "cohort", last_year: int | None = None) -> pd.DataFrame:
    """A matrix for each whole year, with the `count` behind each cell and the `issuers` behind each row.

    `last_year` says through which year the history is complete; by default its last action tells. Under `duration`
    the matrix is the exponential of the year's generator, counts are moves, and issuers are issuer-years.
    """
    from scipy.linalg import expm

    opening, closing = (
        dt.date(1970, 1, 1) + dt.timedelta(int(day)) for day in (history.day.min() - 1, history.day.max())
    )
    if last_year is None:
        last_year = (closing + dt.timedelta(_GRACE_DAYS)).year - 1
        if closing > dt.date(last_year + 1, 1, 1):
            note(
                "skipped",
                history.source,
                f"ends on {closing}, so {closing.year} has no matrix; --last-year says if it is complete",
            )
    if last_year <= opening.year:
        raise InputError(
            f"{history.source}: covers no whole calendar year; --last-year says through which it is complete"
        )
    calendar = np.arange(opening.year, last_year + 2)
    edges = (calendar - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    year = (np.searchsorted(edges, np.arange(edges[0], history.day.max() + 1)) - 1)[history.day - edges[0]]
    if method == "cohort":
        counts = _cohort_counts(history, year, len(edges) - 1)
        issuers = counts.sum(axis=2)
        p = ratio(counts, issuers[:, :, None])
    else:
        counts, issuers = _duration_counts(history, year, edges)
        generator = np.nan_to_num(ratio(counts, issuers[:, :, None]))
        generator -= generator.sum(axis=2, keepdims=True) * np.eye(*generator.shape[1:])
        generator = square(generator)
        generator[:, -1] = 0
        p = np.where(issuers[:, :, None] > 0, np.maximum(expm(generator)[:, :-1], 0), np.nan)
    keep = issuers.any(axis=1) & (calendar[:-1] > opening.year)
    if not keep.any():
        raise InputError(f"{history.source}: no issuer is rated through a whole calendar year")
    stack = Stack(calendar[:-1][keep], calendar[:-1][keep], history.scale, p[keep], issuers[keep])
    if thin := [
        f"{stack.first[m]} {stack.scale[r]} ({stack.issuers[m, r]:.0f})" for m, r in np.argwhere(stack.issuers < THIN)
    ]:
        note(
            "thin",
            history.source,
            f"{len(thin)} of {stack.issuers.size} rows rest on fewer than {THIN} issuers: {listed(thin)}",
        )
    if counts[keep][:, :, -1].sum() < THIN:
        note("thin", history.source, f"its matrices hold only {counts[keep][:, :, -1].sum():.0f} defaults")
    return stack.table().assign(count=counts[keep].ravel())
