"""Would the capital have held? Each model's figure at past year-ends, against the losses that followed.

At an origin everything is cut: the series, its reference, and the data behind any shipped coefficient.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.backtest.quick_quantiles import year_quantiles
from cyclecap.basel.capital import basel_capital
from cyclecap.capital.against_basel import Terms
from cyclecap.exceptions import listed
from cyclecap.models.base import LossModel
from cyclecap.models.fitting import fit_window
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.reference.coefficients import FIRST_YEAR

TESTS = {"next_year": 1, "cycle": 5}  # each with the calendar years after the origin that it is scored on
LEAST_YEARS = 10  # of history at an origin
BASEL, BASEL_LEVEL = "basel", 0.999
OUTCOME_COLUMNS = ["test", "model", "level", "series", "origin_year", "year", "capital", "loss"]
_SERIES_AT_ONCE = 200


def _calendar_years(rates: pd.DataFrame) -> pd.DataFrame:
    """A row for each series and year: the `loss`, blank unless the year is whole, and its rows in `rates`."""
    codes, labels = pd.factorize(rates["period"])
    per_year, number = np.array([periods.parse(label) for label in labels], int).reshape(-1, 2)[codes].T
    rows = pd.DataFrame(
        {"series": rates["series"].array, "year": number // per_year, "rate": rates["rate"].array, "per_year": per_year}
    )
    rows["row"], rows["ends_year"] = np.arange(len(rows)), (number + 1) % per_year == 0
    years = rows.groupby(["series", "year"], sort=False).agg(
        loss=("rate", "sum"),
        known=("rate", "count"),
        per_year=("per_year", "first"),
        start=("row", "first"),
        last=("row", "last"),
        has_year_end=("ends_year", "any"),
    )
    by_series = years.groupby("series", sort=False)
    years["years_seen"] = by_series["known"].cumsum() / years["per_year"]
    years["mean_loss"] = by_series["loss"].cumsum() / years["years_seen"]
    years["start"] = by_series["start"].transform("first")
    years["loss"] = years["loss"].where(years["known"] == years["per_year"])
    return years.reset_index()


def _outcomes(years: pd.DataFrame) -> pd.DataFrame:
    """A row for each test, origin and following year with a whole loss.

    A test needs all its years to have passed in the data as a whole. A series that ended in them still counts for
    the years that it has, so that those that did not survive are not forgiven.
    """
    whole = years.dropna(subset="loss")[["series", "year", "loss"]]
    can_forecast = years["has_year_end"] & (years["years_seen"] >= LEAST_YEARS) & (years["year"] >= FIRST_YEAR)
    origins = years[can_forecast].drop(columns="loss").rename(columns={"year": "origin_year"})
    frames = []
    for test, span in TESTS.items():
        tested = origins[origins["origin_year"] + span <= whole["year"].max()]
        frames += [
            tested.assign(test=test, year=tested["origin_year"] + lead).merge(whole) for lead in range(1, span + 1)
        ]
    return pd.concat(frames, ignore_index=True)


def _model_figures(
    model: LossModel, rates: pd.DataFrame, origins: pd.DataFrame, levels: Sequence[float], treatment: Mapping[str, Any]
) -> pd.DataFrame:
    """The model fitted to a copy of each series that ends at each origin."""
    copies = origins.assign(copy=np.arange(len(origins)).astype(str))
    rows = [np.arange(start, last + 1) for start, last in zip(origins["start"], origins["last"], strict=True)]
    cut = rates.take(np.concatenate(rows)).assign(series=copies["copy"].array.repeat([len(each) for each in rows]))
    with collect_notes():  # they would repeat the whole window's at every origin
        fitted = fit_window(model.renamed(dict(zip(copies["copy"], copies["series"], strict=True))), cut, **treatment)
        quantiles = year_quantiles(fitted, levels).rename(columns={"series": "copy"})
    figures = quantiles.melt(["copy", "level"], list(TESTS), var_name="test", value_name="capital")
    return figures.merge(copies[["copy", "series", "origin_year"]]).drop(columns="copy").assign(model=model.name)


def _basel_figures(origins: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    """Basel II's minimum capital plus expected loss, at the PD that the mean loss so far implies."""
    by_series = {name: terms.of(name) for name in origins["series"].unique()}
    if assumed := [name for name in by_series if name not in terms.given]:
        taken = "Basel's capital is back-tested on the terms of the loan type that the name means, or else as corporate"
        note(Kind.ASSUMED, listed(assumed), taken)
    exposures = pd.DataFrame([by_series[name] for name in origins["series"]])
    default_rates = np.minimum([*map(terms.default_rate, origins["series"], origins["mean_loss"].clip(lower=0))], 1)
    expected = default_rates * exposures["lgd"].to_numpy()
    with collect_notes():
        weighted = basel_capital(exposures.assign(pd=default_rates), "basel2")
    figures = origins[["series", "origin_year"]].assign(capital=weighted["minimum_capital"].to_numpy() + expected)
    return pd.concat([figures.assign(test=test, model=BASEL, level=BASEL_LEVEL) for test in TESTS])


def backtest_outcomes(
    rates: pd.DataFrame,
    models: Sequence[LossModel],
    levels: Sequence[float],
    terms: Terms,
    treatment: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Each past figure beside each loss that followed it.

    Args:
        rates: The `rates` table, cut to the window.
        models: The models. An origin that one of them cannot fit is scored for none.
        levels: The levels. Basel's capital is scored at 99.9%, which is its own, if that is among them.
        terms: Basel's terms.
        treatment: The keywords of `prepare`, other than the window.

    Returns:
        A row for each test, model, level, series, origin and following year, with the OUTCOME_COLUMNS. The origins
        are the year-ends from 2000 with ten years behind them.
    """
    outcomes = _outcomes(_calendar_years(rates)) if len(rates) else pd.DataFrame()
    if outcomes.empty:
        return pd.DataFrame(columns=OUTCOME_COLUMNS)
    origin = ["series", "origin_year"]
    origins = outcomes.drop_duplicates(origin)[[*origin, "start", "last", "mean_loss"]]
    batches = [batch for _, batch in origins.groupby(pd.factorize(origins["series"])[0] // _SERIES_AT_ONCE)]
    frames = [_model_figures(model, rates, batch, levels, treatment or {}) for model, batch in product(models, batches)]
    figures = pd.concat(frames)
    by_all = figures.groupby(origin)["model"].nunique().loc[lambda count: count == len(models)].index
    scored = pd.MultiIndex.from_frame(origins[origin]).isin(by_all)
    if not scored.all():
        unscored = f"{(~scored).sum()} of {len(origins)} origins are left out of the capital back-test for every model"
        note(Kind.SKIPPED, listed(origins["series"][~scored].unique()), f"{unscored}, because one could not be fitted")
    if BASEL_LEVEL in levels and scored.any():
        figures = pd.concat([figures, _basel_figures(origins[scored], terms)])
    table = figures.merge(origins.loc[scored, origin]).merge(outcomes[["test", *origin, "year", "loss"]])
    orders = {
        "test": list(TESTS),
        "model": [*(model.name for model in models), BASEL],
        "series": rates["series"].unique(),
    }
    return table[OUTCOME_COLUMNS].sort_values(
        OUTCOME_COLUMNS[:6],
        key=lambda column: pd.Index(orders[column.name]).get_indexer(column) if column.name in orders else column,
        ignore_index=True,
    )


def backtest_scores(outcomes: pd.DataFrame) -> pd.DataFrame:
    """A row for each test, model and level.

    The count of `exceedances` alone would reward a huge figure. The `pinball_loss`, the mean of (loss − capital) ×
    (level − 1[loss ≤ capital]), punishes it; lower is better. `pinball_bp` is the same in basis points.
    """
    excess = (outcomes["loss"] - outcomes["capital"]).astype(float)
    scored = outcomes.assign(exceeded=excess > 0, pinball=excess * (outcomes["level"].astype(float) - (excess <= 0)))
    table = scored.groupby(["test", "model", "level"], sort=False, as_index=False).agg(
        outcomes=("loss", "size"),
        exceedances=("exceeded", "sum"),
        exceedance_rate=("exceeded", "mean"),
        pinball_loss=("pinball", "mean"),
        median_capital=("capital", "median"),
    )
    return table.assign(pinball_bp=1e4 * table["pinball_loss"])
