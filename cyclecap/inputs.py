"""Loss rates and names as the public functions receive them from pandas users."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError, suggest


def check_names(names: Iterable[str], known: pd.Series) -> None:
    """Refuses a name that is not among the known series."""
    wanted = set(names)
    if wanted and (unknown := sorted(wanted - set(known.unique()))):
        raise InputError(f"no series '{unknown[0]}'; {suggest(unknown[0], known.unique())}")


def long_rates(rates: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """From the long table, or from a column a series over an index of periods."""
    if isinstance(rates, pd.Series):
        rates = rates.to_frame(rates.name or "rate")
    if not {"series", "period", "rate"} <= set(rates):
        if isinstance(rates.index, pd.DatetimeIndex):
            raise InputError("the index holds dates; say which periods they are with .to_period('Q'), 'M' or 'Y'")
        rates = (
            rates.rename_axis("period")
            .melt(var_name="series", value_name="value", ignore_index=False)
            .reset_index()
            .rename(columns={"value": "rate"})
        )
    rates = rates.dropna(subset="rate").astype({"series": str, "period": str, "rate": float})
    series, names = pd.factorize(rates["series"])
    codes, texts = pd.factorize(rates["period"])
    parsed = [periods.parse(text) for text in texts]
    per_year, number = np.array(parsed, int).reshape(-1, 2).T[:, codes]
    labels = [periods.label(*period) for period in parsed]
    if labels != texts.tolist():
        rates = rates.assign(period=pd.array(labels, "str").take(codes))
    rates = rates.assign(adjusted=rates.get("adjusted", False))

    next_series = np.diff(series)
    if not ((next_series > 0) | ((next_series == 0) & (np.diff(number) > 0))).all():
        order = np.lexsort((number, series))
        rates, series, per_year, number = rates.iloc[order], series[order], per_year[order], number[order]
    same_series = np.diff(series, prepend=-1) == 0
    if (mixed := same_series & (np.diff(per_year, prepend=0) != 0)).any():
        raise InputError(f"{names[series[mixed.argmax()]]}: mixes periods of different frequencies")
    for bad, cause in (
        (same_series & (np.diff(number, prepend=0) == 0), "is given twice"),
        (np.abs(rates["rate"].to_numpy()) >= 1, "is 100% or more; rates are fractions"),
    ):
        if bad.any():
            row = rates.iloc[bad.argmax()]
            raise InputError(f"{row['series']}: the rate of {row['period']} {cause}")
    return rates
