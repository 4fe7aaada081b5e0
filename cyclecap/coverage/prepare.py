"""From loss rates to the probit series that a model is fitted to."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cyclecap import periods
from cyclecap.arrays import Floats, blocks
from cyclecap.exceptions import InputError, listed
from cyclecap.notes import note

Seasonal = Literal["auto", "stl", "none"]
Nonpositive = Literal["exclude", "floor", "error"]
Gaps = Literal["skip", "error"]
MIN_SEASONAL_YEARS = 3


def seasonal_factors(x: Floats, per_year: int) -> Floats:
    """STL with a 13-year seasonal smoother, not robust. Gaps are bridged for this purpose only."""
    from statsmodels.tsa.seasonal import STL

    seen = np.flatnonzero(~np.isnan(x))
    return STL(np.interp(np.arange(len(x)), seen, x[seen]), period=per_year, seasonal=13).fit().seasonal


def prepare(
    rates: pd.DataFrame,
    *,
    start: str | None = None,
    end: str | None = None,
    seasonal: Seasonal = "auto",
    nonpositive: Nonpositive = "exclude",
    floor: float = 1e-6,
    gaps: Gaps = "skip",
) -> pd.DataFrame:
    """Every period of each series' window, with x = Φ⁻¹(rate) before and after seasonal adjustment.

    A rate below `floor` has no usable probit. `exclude` treats it as unobserved, so the floor's value cannot
    decide the capital; `floor` raises it to the floor. `auto` adjusts every series not marked `adjusted`.
    """
    codes, labels = pd.factorize(rates["period"])
    parsed = np.array([periods.parse(text) for text in labels], int).reshape(-1, 2)[codes]
    inside = np.array([periods.within(text, start, end) for text in labels], bool)[codes]
    values, adjusted = rates["rate"].to_numpy(float), rates["adjusted"].to_numpy()
    names, spans, columns, marked = [], [], [], []
    for name, rows in blocks(rates["series"]):
        per_year, numbers, rate = int(parsed[rows.start, 0]), parsed[rows, 1][inside[rows]], values[rows][inside[rows]]
        if not len(rate):
            note("unfitted", name, f"has no rates in the window {start or 'start'} to {end or 'end'}")
            continue
        span = np.arange(numbers[0], numbers[-1] + 1)
        full = np.full(len(span), np.nan)
        full[numbers - span[0]] = rate
        text = [periods.label(per_year, number) for number in span.tolist()]
        low, missing = full < floor * (1 - 1e-9), np.isnan(full)
        if missing.any():
            found = f"no rate for {listed(np.array(text)[missing])}"
            if gaps == "error":
                raise InputError(f"{name}: {found}")
            note("gap", name, f"{found}; treated as unobserved")
        if low.any():
            found = f"{low.sum()} rates are below {floor:g} ({listed(np.array(text)[low], 3)})"
            if nonpositive == "error":
                raise InputError(f"{name}: {found}")
            treatment = (
                "left out of the fit"
                if nonpositive == "exclude"
                else "raised to that floor, which can decide the capital"
            )
            note("floored", name, f"{found}; {treatment}")
        raw = ndtri(np.where(low, floor if nonpositive == "floor" else np.nan, full))
        stl = per_year > 1 and (seasonal == "stl" or (seasonal == "auto" and not adjusted[rows.start]))
        if stl and (~np.isnan(raw)).sum() < MIN_SEASONAL_YEARS * per_year:
            note("assumed", name, f"has under {MIN_SEASONAL_YEARS} years of rates, so it is not seasonally adjusted")
            stl = False
        names.append(name)
        spans.append(text)
        marked.append(stl)
        columns.append((full, low + 2 * missing, raw, raw - seasonal_factors(raw, per_year) if stl else raw))
    if any(marked):
        note("adjusted", listed(np.array(names)[marked]), "seasonally adjusted by STL")
    sizes = np.array([len(text) for text in spans], int)
    rate, status, raw, probit = np.concatenate([np.empty((4, 0)), *map(np.array, columns)], axis=1)
    return pd.DataFrame(
        {
            "series": pd.array(names, "str").repeat(sizes),
            "period": pd.array([text for span in spans for text in span], "str"),
            "rate": rate,
            "status": pd.array(["observed", "floored", "missing"], "str").take(status.astype(int)),
            "stl": np.repeat(np.array(marked, bool), sizes),
            "raw_probit": raw,
            "probit": probit,
        }
    )
