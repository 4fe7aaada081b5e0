"""The family of steps that every loss model goes through in a run: its capital, Basel's, and going-concern capital."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from cyclecap.capital.against_basel import Terms, compare_with_basel
from cyclecap.capital.books import Book, Portfolios, portfolio_books, series_book
from cyclecap.capital.going_concern.applied import books_confidence
from cyclecap.capital.year import year_capital_tables
from cyclecap.config.settings import Confidence, Prepare
from cyclecap.exceptions import InputError
from cyclecap.model_record import ModelRecord
from cyclecap.models.base import FittedModel, LossModel
from cyclecap.models.fitting import fit_window
from cyclecap.models.prepare import in_window
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.storage.schema import Schema
from cyclecap.tasks import tables as t
from cyclecap.tasks.books import BASEL_TERMS, PORTFOLIOS
from cyclecap.tasks.step import Derived, Frames, Step, step

_SIMULATION = {"seed": "simulation.seed", "points": "simulation.points"}
DETAIL_SETTINGS = {"start": "prepare.start", "end": "prepare.end", "named": "named_series", "most": "detail.max_series"}


class ModelTables(NamedTuple):
    """The tables that the family writes for one model."""

    capital: Schema
    contributions: Schema
    headroom: Schema
    basel: Schema
    confidence: Schema


@dataclass(frozen=True)
class RunModel:
    """A loss model as runs know it.

    Attributes:
        record: What a run stores about it.
        unfitted: Gives the `LossModel`, for the back-test.
        books: Gives each portfolio and series as a `Book` under it.
        tables: Those of its family.
        capital: The step that finds each book's capital, and the headroom of those that hold some.
        basel: The step that finds the coverage of Basel's capital.
        confidence: The step that finds going-concern capital.
    """

    record: ModelRecord
    unfitted: Derived
    books: Derived
    tables: ModelTables
    capital: Step
    basel: Step
    confidence: Step

    @property
    def steps(self) -> tuple[Step, ...]:
        """Its family."""
        return self.capital, self.basel, self.confidence


def record_of(name: str, title: str, tables: ModelTables, **more: str | bool) -> ModelRecord:
    """The record of a model whose family writes these tables. `more` are its other fields."""
    return ModelRecord(
        name,
        title,
        capital_table=tables.capital.name,
        contributions_table=tables.contributions.name,
        basel_table=tables.basel.name,
        confidence_table=tables.confidence.name,
        **more,  # type: ignore[arg-type]
    )


def detail_window(
    rates: pd.DataFrame, start: str | None, end: str | None, named: dict[str, list[str]], most: int
) -> pd.DataFrame:
    """The window of every series if they are few, or else of those that the settings name."""
    window = in_window(rates, start, end)
    if window["series"].nunique() <= most:
        return window
    detail = window[window["series"].isin({name for names in named.values() for name in names})]
    note(
        Kind.SKIPPED,
        "detail",
        f"with over {most} series, all get a year's capital, but only the {detail['series'].nunique()} named in the "
        "settings get its states, Basel comparison, confidence capital and back-test",
    )
    return detail


def fit_quietly(model: LossModel, rates: pd.DataFrame, prepare: Prepare) -> FittedModel:
    """The model of some series. The step that finds its capital makes the notes, for every series."""
    with collect_notes():
        return fit_window(model, rates, **prepare.model_dump())


def _portfolios(model: LossModel, fitted: FittedModel, portfolios: Portfolios) -> Iterator[Book]:
    """Each portfolio that can be formed. Any other is noted, since it need not stop a run of the paper's model."""
    for name, exposures in portfolios.items():
        try:
            yield from portfolio_books(fitted, {name: exposures})
        except InputError as error:
            note(Kind.UNFITTED, name, f"has no {model.name} capital: {error}")


def _portfolios_then_series(model: LossModel, fitted: FittedModel, portfolios: Portfolios) -> list[Book]:
    return [*_portfolios(model, fitted, portfolios), *map(series_book, fitted.series.values())]


def assess_year(
    model: LossModel,
    rates: pd.DataFrame,
    in_detail: FittedModel,
    portfolios: Portfolios,
    prepare: Prepare,
    held: dict[str, float],
    levels: list[float],
    seed: int,
    points: int,
) -> Frames:
    """One year's capital for each portfolio and series, and the headroom of each portfolio that holds capital."""
    window = in_window(rates, prepare.start, prepare.end)
    if window.empty:
        span = f"{prepare.start or 'start'} to {prepare.end or 'end'}"
        raise InputError(f"no series could be fitted; none has rates in the window {span}")
    fitted = fit_window(model, window, **prepare.model_dump())
    namesakes = set(portfolios).intersection(fitted.names)
    for name in sorted(namesakes):
        note(Kind.UNFITTED, name, f"has no {model.name} capital: portfolio '{name}' has the name of a series")
    distinct = {name: exposures for name, exposures in portfolios.items() if name not in namesakes}
    return year_capital_tables(fitted, _portfolios(model, in_detail, distinct), held, levels, seed, points)


def compare_basel(books: list[Book], terms: Terms, level: float, seed: int, points: int) -> pd.DataFrame:
    """The one-year triplet of each regime's capital."""
    return compare_with_basel(books, terms, level, seed, points)


def solve_confidence(books: list[Book], settings: Confidence, seed: int) -> pd.DataFrame:
    """The three solvency tests on each portfolio and series."""
    return books_confidence(books, settings.appetites, settings.years, seed, settings.points)


def basel_step(name: str, books: Derived, table: Schema) -> Step:
    """`compare_basel`, on one model's books."""
    settings = {"level": "basel.level", **_SIMULATION}
    return step(name=name, reads=(books, BASEL_TERMS), writes=table, settings=settings)(compare_basel)


def confidence_step(name: str, books: Derived, table: Schema) -> Step:
    """`solve_confidence`, on one model's books."""
    settings = {"settings": "confidence", "seed": "simulation.seed"}
    return step(name=name, reads=books, writes=table, settings=settings)(solve_confidence)


def tables_named(name: str, title: str) -> ModelTables:
    """Tables like the pooled model's, under another model's name."""

    def like(pooled: Schema) -> Schema:
        description = pooled.description.replace("the pooled model", title)
        return Schema(pooled.name.replace("pooled", name), description, pooled.key, pooled.columns)

    return ModelTables(*map(like, POOLED_TABLES))


POOLED_TABLES = ModelTables(
    t.POOLED_CAPITAL, t.POOLED_CONTRIBUTIONS, t.POOLED_HEADROOM, t.POOLED_BASEL, t.POOLED_CONFIDENCE
)
_DETAIL_WINDOW = Derived(detail_window, reads=(t.RATES,), settings=DETAIL_SETTINGS)


def year_model(
    name: str, title: str, unfitted: Derived, detail: Schema | Derived = _DETAIL_WINDOW, **more: str | bool
) -> RunModel:
    """A model whose capital is found for one year, with the whole family of steps.

    Args:
        name: That of the `LossModel`. Its tables are NAME_capital, NAME_basel and so on.
        title: What a sentence calls it, such as "the pooled model".
        unfitted: Gives the `LossModel`, from whatever tables and settings it needs.
        detail: The rates of the series that are analysed in detail.
        more: The other fields of its `ModelRecord`.
    """
    tables = tables_named(name, title)
    in_detail = Derived(fit_quietly, reads=(unfitted, detail), settings={"prepare": "prepare"})
    books = Derived(_portfolios_then_series, reads=(unfitted, in_detail, PORTFOLIOS))
    capital = step(
        name=f"assess_{name}_capital",
        reads=(unfitted, t.RATES, in_detail, PORTFOLIOS),
        writes=(tables.capital, tables.contributions, tables.headroom),
        settings={
            "prepare": "prepare",
            "held": "held_against_losses",
            "levels": "coverage.levels",
            **_SIMULATION,
        },
    )(assess_year)
    return RunModel(
        record_of(name, title, tables, **more),
        unfitted,
        books,
        tables,
        capital,
        basel_step(f"compare_{name}_basel", books, tables.basel),
        confidence_step(f"solve_{name}_confidence", books, tables.confidence),
    )
