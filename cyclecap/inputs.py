"""Loss rates and names as the public functions receive them from pandas users."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError, suggest


def check_names(names: Iterable[str], known: pd.Series) -> None:
    """Refuses a name that is not among the known series."""
    if unknown := sorted(set(names) - set(known.unique())):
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
    parsed = {text: periods.parse(text) for text in rates["period"].unique()}
    per_year = rates["period"].map({text: period.per_year for text, period in parsed.items()})
    frequencies = per_year.groupby(rates["series"]).nunique()
    if (frequencies > 1).any():
        raise InputError(f"{frequencies.idxmax()}: mixes periods of different frequencies")
    rates = rates.assign(
        period=rates["period"].map({text: periods.label(*period) for text, period in parsed.items()}),
        adjusted=rates.get("adjusted", False),
    )
    for bad, cause in (
        (rates.duplicated(["series", "period"]), "is given twice"),
        (rates["rate"].abs() >= 1, "is 100% or more; rates are fractions"),
    ):
        for row in rates[bad].head(1).itertuples():
            raise InputError(f"{row.series}: the rate of {row.period} {cause}")
    return rates.iloc[np.lexsort((pd.factorize(rates["period"], sort=True)[0], pd.factorize(rates["series"])[0]))]
