"""What each portfolio holds, and on what terms, as the other steps take it."""

import math

import pandas as pd

from cyclecap import periods
from cyclecap.capital.against_basel import Terms
from cyclecap.capital.exposures import loan_growth, own_references, weigh_portfolios
from cyclecap.config.settings import Basel, Held
from cyclecap.exceptions import InputError
from cyclecap.headline.table import Tables
from cyclecap.io.readers.losses.meaning import lgd_of
from cyclecap.portfolios import EVERY_SERIES, as_portfolios
from cyclecap.reference.data import ReferenceData
from cyclecap.tasks import tables as t
from cyclecap.tasks.reference import REFERENCE
from cyclecap.tasks.step import Derived, Frames, Whichever, step

HeldAmounts = dict[str, dict[str, float]]  # by portfolio, what is given under [held]


@step(
    reads=Whichever(t.SERIES, t.BALANCES),
    writes=(t.EXPOSURES, t.OWN_REFERENCES),
    settings={"portfolios": "portfolios", "like": "pooled.like", "end": "prepare.end", "most": "detail.max_series"},
)
def weigh_books(
    tables: Tables, portfolios: dict[str, dict[str, float | str]], like: dict[str, str], end: str | None, most: int
) -> Frames:
    """Each portfolio's exposures, typed or from its latest balances; and the series that are no loans."""
    if "series" not in tables:
        return pd.DataFrame(), pd.DataFrame()
    sources = dict(zip(tables["series"]["series"], tables["series"]["source"], strict=True))
    if len(sources) > most and (whole := [book for book, units in portfolios.items() if EVERY_SERIES in units]):
        raise InputError(
            f"portfolio '{whole[0]}' holds every series, but only {most} of the {len(sources)} are analysed in "
            f"detail; set max_series = {len(sources)} under [detail]"
        )
    references = own_references(sources, like, {name for units in portfolios.values() for name in units})
    balances = tables.get("balances", pd.DataFrame(columns=list(t.BALANCES.units)))
    in_time = [label for label in balances["period"].unique() if periods.within(label, None, end)]
    exposures = weigh_portfolios(portfolios, balances[balances["period"].isin(in_time)], list(sources), references)
    return exposures, pd.DataFrame({"series": references})


def _held_amounts(exposures: pd.DataFrame, held: dict[str, Held]) -> HeldAmounts:
    """With the growth that a portfolio's balances show, unless it gives its own."""
    amounts = {}
    for book, given in held.items():
        growth = loan_growth(exposures[exposures["book"] == book])
        amounts[book] = ({} if math.isnan(growth) else {"loan_growth": growth}) | given.amounts
    return amounts


def _basel_terms(
    series: pd.DataFrame,
    reference: ReferenceData,
    basel: Basel,
    like: dict[str, str],
    lgds: dict[str, dict[str, float]],
) -> Terms:
    of_defaults = series[series["source"].isin(lgds)]
    shares = {name: lgd_of(name, lgds[source]) for name, source in of_defaults[["series", "source"]].to_numpy()}
    return Terms(basel.given_terms(), reference.loan_types, like, {name: lgd for name, lgd in shares.items() if lgd})


PORTFOLIOS = Derived(as_portfolios, (t.EXPOSURES,))
HELD_AMOUNTS = Derived(_held_amounts, (t.EXPOSURES,), {"held": "held"})
BASEL_TERMS = Derived(
    _basel_terms, (t.SERIES, REFERENCE), {"basel": "basel", "like": "pooled.like", "lgds": "default_rate_lgds"}
)
