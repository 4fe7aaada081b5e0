"""The steps that take portfolios through a macroeconomic scenario and a crisis, and that assess US banks."""

import pandas as pd

from cyclecap import periods
from cyclecap.banks.adequacy.assessment import assess_banks
from cyclecap.banks.finding import assessment_date
from cyclecap.capital.books import Portfolios
from cyclecap.config.settings import Held
from cyclecap.config.sources import OneBank
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.readers.banks.bank_rows import read_bank_rows
from cyclecap.models.base import History, histories
from cyclecap.models.pooled.model import US_TYPE, Pooled
from cyclecap.models.prepare import in_window
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.reference.data import ReferenceData
from cyclecap.scenarios.books import project_books
from cyclecap.scenarios.losses import losses_in_scenario
from cyclecap.scenarios.projection import Projection
from cyclecap.tasks import tables as t
from cyclecap.tasks.books import HELD_AMOUNTS, PORTFOLIOS, HeldAmounts
from cyclecap.tasks.ingest import RawFiles
from cyclecap.tasks.reference import REFERENCE, SCENARIO_FILES, SCENARIO_PATH
from cyclecap.tasks.step import Derived, Files, Frames, step
from cyclecap.verdict.books import books_in_crisis

BANK_ROW_FILES = Files("bank_row_files")
HeldSeries = dict[str, tuple[History, str]]  # the history and the reference of each series in a held portfolio
_HELD = {"held": "held"}
_WINDOW = {"start": "prepare.start", "end": "prepare.end"}
_WHICH_BANK = {"who": "bank.who", "as_of": "bank.as_of", "state": "bank.state"}


def scenario_of(
    files: RawFiles,
    reference: ReferenceData,
    name: str,
    file: str | None,
    history: str | None,
    options: ReadOptions,
    as_of: str,
) -> pd.DataFrame:
    """The industry's losses in the configured scenario, from a quarter."""
    scenario = files[file] if file else name
    return losses_in_scenario(
        scenario, reference, history=files[history] if history else None, as_of=as_of, options=options
    )


def _held_rates(
    rates: pd.DataFrame, portfolios: Portfolios, held: dict[str, Held], start: str | None, end: str | None
) -> pd.DataFrame:
    with collect_notes():  # the steps that fit these series make them
        return in_window(rates[rates["series"].isin({name for book in held for name in portfolios[book]})], start, end)


def _held_series(
    rates: pd.DataFrame,
    reference: ReferenceData,
    portfolios: Portfolios,
    held: dict[str, Held],
    start: str | None,
    end: str | None,
    like: dict[str, str],
) -> HeldSeries:
    model = Pooled.among(rates, like, reference_data=reference)
    own = histories(_held_rates(rates, portfolios, held, start, end))
    return {history.name: (history, model.reference_of(history.name)[0].removeprefix(US_TYPE)) for history in own}


HELD_SERIES = Derived(_held_series, (t.RATES, REFERENCE, PORTFOLIOS), {**_HELD, **_WINDOW, "like": "pooled.like"})


@step(
    reads=(t.RATES, SCENARIO_FILES, REFERENCE, PORTFOLIOS),
    optional=(SCENARIO_FILES,),
    writes=t.SCENARIO_LOSSES,
    settings={**_HELD, **_WINDOW, **SCENARIO_PATH},
    only_if="held",
)
def project_losses(
    rates: pd.DataFrame,
    files: RawFiles,
    reference: ReferenceData,
    portfolios: Portfolios,
    held: dict[str, Held],
    start: str | None,
    end: str | None,
    name: str,
    file: str | None,
    history: str | None,
    options: ReadOptions,
) -> pd.DataFrame:
    """The industry's losses in the scenario, from the last whole quarter of the portfolios' rates."""
    labels = _held_rates(rates, portfolios, held, start, end)["period"].unique()
    if not len(labels):
        return pd.DataFrame()
    last_quarter = max(periods.parse(label).last_whole_quarter for label in labels)
    try:
        return scenario_of(files, reference, name, file, history, options, periods.label(4, last_quarter))
    except InputError as error:
        if file or history:
            raise
        note(Kind.SKIPPED, "scenario", f"is left out: {error}")
        return pd.DataFrame()


@step(
    reads=(HELD_SERIES, t.SCENARIO_LOSSES, REFERENCE, PORTFOLIOS, HELD_AMOUNTS),
    writes=(t.BOOK_SCENARIO, t.BOOK_PATH),
    settings={"terms": "scenario.projection", "is_outside_us": "is_outside_us"},
)
def project_capital(
    series: HeldSeries,
    losses: pd.DataFrame,
    reference: ReferenceData,
    portfolios: Portfolios,
    held: HeldAmounts,
    terms: Projection,
    is_outside_us: bool,
) -> Frames:
    """Nine quarters of each portfolio's losses, income and capital."""
    if losses.empty:
        return pd.DataFrame(), pd.DataFrame()
    for book in held if is_outside_us else ():
        note(Kind.ASSUMED, book, "is given US banks' losses in the scenario, since the scenario model knows no others")
    return project_books(portfolios, held, series, losses, reference.industry, terms)


@step(
    reads=(HELD_SERIES, REFERENCE, PORTFOLIOS, HELD_AMOUNTS),
    writes=t.BOOK_CRISIS,
    settings={"tolerance": "crisis.tolerance", "is_outside_us": "is_outside_us"},
    only_if="held",
)
def assess_crisis(
    series: HeldSeries,
    reference: ReferenceData,
    portfolios: Portfolios,
    held: HeldAmounts,
    tolerance: float,
    is_outside_us: bool,
) -> pd.DataFrame:
    """The Tier 1 that each portfolio needs to come through a crisis."""
    if is_outside_us:
        reason = "is outside the US, and the crisis figure knows US banks alone; `outside_us` says whether it is"
        for book in held:
            note(Kind.UNCHECKED, book, reason)
        return pd.DataFrame()
    return books_in_crisis(portfolios, held, series, reference, tolerance)


@step(reads=BANK_ROW_FILES, writes=t.BANK_ROWS, settings={"given": "bank"})
def ingest_bank_rows(files: RawFiles, given: OneBank) -> pd.DataFrame:
    """The bank's history, and its peers' rows."""
    return read_bank_rows(list(files.values()), options=given.options)


@step(
    reads=(t.BANK_ROWS, SCENARIO_FILES, REFERENCE),
    optional=(SCENARIO_FILES,),
    writes=t.BANK_SCENARIO_LOSSES,
    settings={**_WHICH_BANK, **SCENARIO_PATH},
)
def project_bank_losses(
    rows: pd.DataFrame,
    files: RawFiles,
    reference: ReferenceData,
    who: str | None,
    as_of: str | None,
    state: str | None,
    name: str,
    file: str | None,
    history: str | None,
    options: ReadOptions,
) -> pd.DataFrame:
    """The industry's losses in the scenario, from the bank's date."""
    return scenario_of(files, reference, name, file, history, options, assessment_date(rows, who, as_of, state)[1])


@step(
    reads=(t.BANK_ROWS, t.BANK_SCENARIO_LOSSES, REFERENCE),
    writes=(t.BANK_CAPITAL, t.BANK_LOAN_TYPES, t.BANK_PATH, t.BANK_LOSSES, t.BANK_HISTORY, t.BANK_PEERS),
    settings={**_WHICH_BANK, "level": "bank.level", "tolerance": "crisis.tolerance", "terms": "scenario.projection"},
)
def assess_bank(
    rows: pd.DataFrame,
    losses: pd.DataFrame,
    reference: ReferenceData,
    who: str | None,
    as_of: str | None,
    state: str | None,
    level: float,
    tolerance: float,
    terms: Projection,
) -> Frames:
    """The bank's verdict, what it needs and holds, its screens and rank, and its capital through the scenario."""
    found = assess_banks(
        rows, losses, reference, who=who, as_of=as_of, state=state, level=level, tolerance=tolerance, projection=terms
    )
    return found.banks, found.loan_types, found.path, found.losses, found.history, found.peers
