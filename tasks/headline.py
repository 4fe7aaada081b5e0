"""The steps that gather what a run leads with. They copy figures from other tables, and solve nothing."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from cyclecap import periods
from cyclecap.capital.books import Portfolios
from cyclecap.config.settings import Held
from cyclecap.config.sources import OneBank
from cyclecap.headline.losses import bank_losses, book_losses
from cyclecap.headline.table import Tables, headline_table, models_in_order
from cyclecap.model_record import ModelRecord
from cyclecap.models.pooled.model import US_TYPE
from cyclecap.models.prepare import in_window
from cyclecap.notes import Kind, note
from cyclecap.portfolios import LIKELY_HELD
from cyclecap.reference.data import ReferenceData
from cyclecap.tasks import tables as t
from cyclecap.tasks.books import PORTFOLIOS
from cyclecap.tasks.model_steps import RunModel
from cyclecap.tasks.next_questions import segments_step
from cyclecap.tasks.reference import REFERENCE
from cyclecap.tasks.step import Frames, Step, Whichever, step
from cyclecap.text import percent


def _question_amounts(book: str, held: Held, exposures: pd.DataFrame) -> None:
    """Notes amounts that are likely in another unit than the exposures, or of an earlier date."""
    loans, in_unit = exposures["exposure"].sum(), "give each as an amount, in the unit of the exposures"
    share = (held.capital + held.allowance) / loans
    if not LIKELY_HELD[0] <= share <= LIKELY_HELD[1]:
        note(Kind.SUSPECT, book, f"holds {percent(share)} of its loans as capital and allowance; {in_unit}")
    elif held.assets is not None and loans > held.assets:
        note(Kind.SUSPECT, book, f"has loans of {percent(loans / held.assets)} of its assets; {in_unit}")
    latest = exposures["period"].max()
    if held.as_of and latest and periods.parse(held.as_of).last_month < periods.parse(latest).last_month:
        dates = f"its loans are of {latest}, but its capital, allowance and assets are still those of {held.as_of}"
        note(Kind.STALE, book, f"{dates}; bring them and `as_of` up to date under [held]")


def measure_headroom(
    tables: Tables, exposures: pd.DataFrame, model_of_table: dict[str, str], held: dict[str, Held]
) -> pd.DataFrame:
    """Every model's headroom in one table."""
    for book, given in held.items():
        _question_amounts(book, given, exposures[exposures["book"] == book])
    rows = [
        table[table["book"] == book].assign(model=model_of_table[name])
        for name, table in tables.items()
        for book in held
    ]
    return pd.concat(rows, ignore_index=True)


def tabulate_headline(
    tables: Tables,
    portfolios: Portfolios,
    models: list[ModelRecord],
    levels: list[float],
    bank: OneBank | None,
    scenario_threshold: float,
) -> Frames:
    """The verdict on each bank and portfolio, and what it needs and holds; and the models behind that."""
    in_order = models_in_order(tables, models)
    is_one_bank = bank is not None and bank.who is not None
    headline = headline_table(tables, in_order, portfolios, max(levels), is_one_bank, scenario_threshold)
    return headline, pd.DataFrame([asdict(model) for model in in_order])


def _loan_type_of(tables: Tables, units: list[str]) -> dict[str, str]:
    """The loan type that each unit borrows from; not one that borrows from a series of the user's."""
    if "pooled_models" not in tables:
        return {}
    references = tables["pooled_models"].set_index("series")["reference"][units]
    return references[~references.isin(tables["pooled_references"]["series"])].str.removeprefix(US_TYPE).to_dict()


@step(
    reads=(t.HEADLINE, Whichever(t.RATES, t.POOLED_MODELS, t.POOLED_REFERENCES, t.BANK_LOSSES), REFERENCE, PORTFOLIOS),
    writes=t.HEADLINE_LOSSES,
    settings={"start": "prepare.start", "end": "prepare.end"},
)
def trace_losses(
    headline: pd.DataFrame,
    tables: Tables,
    reference: ReferenceData,
    portfolios: Portfolios,
    start: str | None,
    end: str | None,
) -> pd.DataFrame:
    """The yearly losses of the book on page one, and the industry's, if its need is for a year too."""
    leading = headline[headline["page_one"] & (headline["horizon_periods"] == headline["periods_per_year"])]
    if leading.empty:
        return pd.DataFrame()
    book, kind = leading.iloc[0][["book", "kind"]]
    if kind == "bank":
        return bank_losses(tables["bank_losses"])
    exposures = portfolios[book] if kind == "portfolio" else {book: 1.0}
    rates = in_window(tables["rates"][tables["rates"]["series"].isin(exposures)], start, end)
    return book_losses(rates, exposures, _loan_type_of(tables, list(exposures)), reference.industry)


def headline_steps(models: Sequence[RunModel]) -> tuple[Step, ...]:
    """The steps of this module that read a table of each of these models."""
    headroom = step(
        reads=(Whichever(*(model.tables.headroom for model in models)), t.EXPOSURES),
        writes=t.HEADROOM,
        settings={"held": "held"},
        constants={"model_of_table": {model.tables.headroom.name: model.record.model for model in models}},
        only_if="held",
    )(measure_headroom)
    of_models = [table for each in models for table in (each.tables.capital, each.tables.basel, each.tables.confidence)]
    others = (t.COVERAGE, t.SERIES, t.OWN_REFERENCES, t.HEADROOM, t.BOOK_SCENARIO, t.BOOK_CRISIS, t.BANK_CAPITAL)
    headline = step(
        reads=(Whichever(*of_models, *others), PORTFOLIOS),
        writes=(t.HEADLINE, t.LOSS_MODELS),
        settings={
            "levels": "coverage.levels",
            "bank": "bank",
            "scenario_threshold": "scenario.projection.leverage_threshold",
        },
        constants={"models": [model.record for model in models]},
    )(tabulate_headline)
    return headroom, headline, segments_step(models)
