"""The costlier steps of the paper's model, for portfolios and for the series analysed in detail."""

import pandas as pd

from cyclecap.backtest import forecasts
from cyclecap.capital import portfolio, uncertainty
from cyclecap.capital.books import Book, Portfolios, books
from cyclecap.capital.by_period import assess_given
from cyclecap.capital.calm_windows import note_calm_windows
from cyclecap.capital.cautions import with_cautions
from cyclecap.capital.rating_targets import rating_capital
from cyclecap.config.settings import Backtest, Bootstrap, Prepare, Simulation
from cyclecap.exceptions import InputError, suggest
from cyclecap.model_record import PAPERS_MODEL
from cyclecap.models.arima.fitting import ModelSpec
from cyclecap.models.arima.model import FittedArima, ProbitArima
from cyclecap.notes import Kind, note
from cyclecap.reference.data import ReferenceData
from cyclecap.tasks import tables as t
from cyclecap.tasks.books import PORTFOLIOS
from cyclecap.tasks.model_steps import ModelTables, RunModel, basel_step, confidence_step, record_of
from cyclecap.tasks.reference import REFERENCE
from cyclecap.tasks.step import Derived, Frames, step

DETAIL = (t.DETAIL_PREPARED, t.DETAIL_MODELS)


@step(
    reads=(t.SERIES, t.PREPARED, t.MODELS, REFERENCE),
    writes=DETAIL,
    settings={"named": "named_series", "most": "detail.max_series", "is_pooled_enabled": "pooled.enabled"},
)
def select_detail(
    series: pd.DataFrame,
    prepared: pd.DataFrame,
    models: pd.DataFrame,
    reference: ReferenceData,
    named: dict[str, list[str]],
    most: int,
    is_pooled_enabled: bool,
) -> Frames:
    """Every fitted series if they are few; otherwise those that the settings name.

    A run with no fitted series goes on if it has the pooled model. Calm windows are noted here, since every run with
    rates takes this step, and it sees all series at once.
    """
    known = set(series["series"])
    for setting, name in ((setting, name) for setting, names in named.items() for name in names if name not in known):
        raise InputError(f"{setting} names no series '{name}'; {suggest(name, series['series'])}")
    fitted = models[models["status"] == "fitted"]
    if models.empty or (fitted.empty and not is_pooled_enabled):
        cause = (
            f"{models['series'].iloc[0]}: {models['reason'].iloc[0]}" if len(models) else "none has rates in the window"
        )
        raise InputError(f"no series could be fitted; {cause}")
    note_calm_windows(prepared, reference.industry)
    if len(fitted) > most:
        fitted = fitted[fitted["series"].isin({name for names in named.values() for name in names})]
        note(
            Kind.SKIPPED,
            "detail",
            f"with over {most} series, only the {len(fitted)} named in the settings get horizons, Basel, intervals "
            "and back-tests",
        )
    return prepared[prepared["series"].isin(fitted["series"])], fitted


@step(reads=DETAIL, writes=t.GIVEN_CAPITAL, settings={"given": "coverage.capital"})
def assess_given_capital(prepared: pd.DataFrame, models: pd.DataFrame, given: dict[str, list[float]]) -> pd.DataFrame:
    """The triplet of each capital figure that the settings name."""
    pairs = pd.DataFrame(
        [(name, figure) for name, figures in given.items() for figure in sorted(set(figures))],
        columns=["series", "capital"],
    )
    fitted = FittedArima(prepared, models)
    return with_cautions(assess_given(fitted.distributions()[0], pairs), prepared, fitted)


@step(reads=(*DETAIL, t.DEFAULT_RATES), writes=t.RATING_TARGETS, settings={"ratings": "coverage.target_ratings"})
def target_ratings(
    prepared: pd.DataFrame, models: pd.DataFrame, default_rates: pd.DataFrame, ratings: list[str]
) -> pd.DataFrame:
    """Capital for targets taken from a rating's default history."""
    fitted = FittedArima(prepared, models)
    targets = rating_capital(fitted.distributions()[0], default_rates, list(dict.fromkeys(ratings)))
    return with_cautions(targets, prepared, fitted)


def _books(prepared: pd.DataFrame, models: pd.DataFrame, portfolios: Portfolios) -> list[Book]:
    return list(books(FittedArima(prepared, models), portfolios))


_BOOKS = Derived(_books, reads=(*DETAIL, PORTFOLIOS))
_TABLES = ModelTables(t.PORTFOLIO_CAPITAL, t.CONTRIBUTIONS, t.ARIMA_HEADROOM, t.BASEL_COMPARISON, t.CONFIDENCE_CAPITAL)


@step(
    reads=_BOOKS,
    writes=(_TABLES.capital, _TABLES.contributions, _TABLES.headroom, t.CORRELATIONS),
    settings={"held": "held_against_losses", "levels": "coverage.levels", "simulation": "simulation"},
)
def assess_portfolios(
    assessed: list[Book], held: dict[str, float], levels: list[float], simulation: Simulation
) -> Frames:
    """Joint capital over each horizon, which takes the place of the family's step for one year."""
    horizons = sorted(set(simulation.horizons))
    found = portfolio.assess_books(assessed, levels, horizons, simulation.seed, simulation.points, held)
    return *found, portfolio.correlations(assessed)


ARIMA = RunModel(
    record_of(
        PAPERS_MODEL,
        "the paper's model",
        _TABLES,
        period_table=t.COVERAGE.name,
        other_tables="prepared detail_prepared models backtest",
    ),
    Derived(ProbitArima, settings={"spec": "model"}),
    _BOOKS,
    _TABLES,
    assess_portfolios,
    basel_step("compare_basel", _BOOKS, _TABLES.basel),
    confidence_step("solve_book_confidence", _BOOKS, _TABLES.confidence),
)


@step(
    reads=DETAIL,
    writes=t.INTERVALS,
    settings={"levels": "coverage.levels", "settings": "bootstrap", "seed": "simulation.seed", "spec": "model"},
)
def bootstrap_capital(
    prepared: pd.DataFrame, models: pd.DataFrame, levels: list[float], settings: Bootstrap, seed: int, spec: ModelSpec
) -> pd.DataFrame:
    """Intervals for capital and downturn coverage."""
    return uncertainty.bootstrap(FittedArima(prepared, models, spec.engine), levels, **settings.model_dump(), seed=seed)


@step(
    reads=t.DETAIL_PREPARED,
    writes=t.WINDOW_SENSITIVITY,
    settings={"spec": "model", "levels": "coverage.levels", "settings": "prepare"},
)
def vary_window(prepared: pd.DataFrame, spec: ModelSpec, levels: list[float], settings: Prepare) -> pd.DataFrame:
    """Capital on shorter windows."""
    return uncertainty.window_sensitivity(
        prepared, ProbitArima(spec), levels, settings.model_dump(include={"nonpositive", "floor"})
    )


@step(
    reads=t.DETAIL_PREPARED,
    writes=(t.BACKTEST_FORECASTS, t.BACKTEST),
    settings={"spec": "model", "settings": "backtest"},
)
def backtest_series(prepared: pd.DataFrame, spec: ModelSpec, settings: Backtest) -> Frames:
    """Forecasts from rolling origins, and their scores."""
    return forecasts.backtest_model(prepared, ProbitArima(spec), settings.levels, settings.min_periods)
