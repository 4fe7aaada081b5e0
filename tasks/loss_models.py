"""The registry of the loss models that runs fit, and the steps that take them all together."""

from functools import cache
from typing import NamedTuple

import pandas as pd

from cyclecap.backtest.short_series import capital_backtest_tables
from cyclecap.capital.against_basel import Terms
from cyclecap.config.settings import Prepare
from cyclecap.models.base import LossModel
from cyclecap.models.pooled.model import Pooled
from cyclecap.models.vasicek import Vasicek
from cyclecap.tasks import tables as t
from cyclecap.tasks.arima_books import ARIMA
from cyclecap.tasks.books import BASEL_TERMS
from cyclecap.tasks.headline import headline_steps
from cyclecap.tasks.model_steps import RunModel
from cyclecap.tasks.pooled import POOLED
from cyclecap.tasks.step import Derived, Frames, Step, step

# A run leads with the first that gives a figure. To add one, list `year_model(name, title, Derived(ItsClass))`.
MODELS: list[RunModel] = [POOLED, ARIMA]


def backtest_capital(
    rates: pd.DataFrame, pooled: Pooled, models: list[LossModel], terms: Terms, prepare: Prepare, levels: list[float]
) -> Frames:
    """Each model's capital at past year-ends, with Vasicek's and Basel's, against the losses that followed."""
    by_name = {model.name: model for model in models}
    by_name.setdefault(Vasicek.name, Vasicek())
    treatment = prepare.model_dump(exclude={"start", "end"})
    return capital_backtest_tables(rates, list(by_name.values()), pooled, levels, terms, treatment)


def _as_list(*models: LossModel) -> list[LossModel]:
    return list(models)


class RegistrySteps(NamedTuple):
    """The steps that follow from `MODELS`, by where the flow runs them.

    Attributes:
        of_a_year: The families that need only the rates as read, and the back-test of every model.
        of_the_paper: The family of the paper's model, which waits for its fits.
        headline: Those that gather every model's figures.
    """

    of_a_year: tuple[Step, ...]
    of_the_paper: tuple[Step, ...]
    headline: tuple[Step, ...]


@cache
def registry_steps() -> RegistrySteps:
    """The steps of the models that `MODELS` holds when this is first called."""
    backtest = step(
        reads=(
            t.POOLED_RATES,
            POOLED.unfitted,
            Derived(_as_list, reads=tuple(model.unfitted for model in MODELS)),
            BASEL_TERMS,
        ),
        writes=(t.CAPITAL_OUTCOMES, t.CAPITAL_BACKTEST),
        settings={"prepare": "prepare", "levels": "backtest.levels"},
        only_if="pooled.backtest",
    )(backtest_capital)
    families = [each for model in MODELS if model is not ARIMA for each in model.steps]
    return RegistrySteps((*families, backtest), ARIMA.steps, headline_steps(MODELS))
