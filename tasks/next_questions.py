"""The steps that answer what a board asks after the verdict: what binds, what is spare, and what uses the capital."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from cyclecap import periods
from cyclecap.banks.adequacy.one_bank import BankLender
from cyclecap.banks.finding import assessment_date
from cyclecap.capital.books import Portfolios
from cyclecap.config.settings import Held, Prepare
from cyclecap.config.sources import OneBank
from cyclecap.headline.held_book import HeldBook
from cyclecap.headline.segments import bank_segments, book_segments, mean_yearly_rates, with_returns
from cyclecap.headline.table import Tables
from cyclecap.io.readers.banks.bank_rows import LOAN_TYPES
from cyclecap.models.pooled.model import Pooled
from cyclecap.models.prepare import in_window
from cyclecap.notes import collect_notes
from cyclecap.portfolios import as_portfolios
from cyclecap.reference.data import ReferenceData
from cyclecap.scenarios.projection import Projection
from cyclecap.tasks import tables as t
from cyclecap.tasks.adequacy import HELD_SERIES, HeldSeries
from cyclecap.tasks.books import HELD_AMOUNTS, PORTFOLIOS, HeldAmounts
from cyclecap.tasks.model_steps import RunModel
from cyclecap.tasks.reference import REFERENCE
from cyclecap.tasks.step import Derived, Step, Whichever, step
from cyclecap.verdict.books import with_leverage_needs
from cyclecap.verdict.capacity import PAYOUT, capacity_of, check_table

_JUDGING = {"tolerance": "crisis.tolerance", "terms": "scenario.projection"}


def _held_rows(headline: pd.DataFrame) -> pd.DataFrame:
    """Those of the portfolios that hold capital, under the leading model."""
    return headline[headline["leading_model"] & (headline["kind"] == "portfolio") & headline["held"].notna()]


@step(
    reads=(t.HEADLINE, Whichever(t.BANK_CAPITAL)),
    writes=t.CHECKS,
    settings={"held": "held", "scenario_threshold": "scenario.projection.leverage_threshold"},
)
def tabulate_checks(
    headline: pd.DataFrame, tables: Tables, held: dict[str, Held], scenario_threshold: float
) -> pd.DataFrame:
    """What each check needs of each bank, and of each portfolio that holds capital."""
    books = _held_rows(headline)
    given = [held[book] for book in books["book"]]
    assets = [each.assets or loans for each, loans in zip(given, books["exposure"], strict=True)]
    lenders = [with_leverage_needs(books.assign(tier1=[each.capital for each in given], leverage_assets=assets))]
    if (banks := tables.get("bank_capital")) is not None and "verdict" in banks:  # a run of 0.2.0 has none
        implied = (banks["tier1"] / banks["leverage_ratio"]).fillna(banks["assets"])  # for a run of 0.3.0
        assets_used = banks.get("leverage_assets", implied)
        lenders.insert(0, banks.assign(book=banks["cert"], kind="bank", leverage_assets=assets_used))
    checks = [check_table(each, scenario_threshold) for each in lenders if len(each)]
    return pd.concat(checks, ignore_index=True) if checks else pd.DataFrame()


def _held_books(
    exposures: pd.DataFrame,
    held: HeldAmounts,
    series: HeldSeries,
    losses: pd.DataFrame,
    reference: ReferenceData,
    terms: Projection,
    tolerance: float,
    is_outside_us: bool,
) -> dict[str, HeldBook]:
    now, earlier = as_portfolios(exposures), as_portfolios(exposures.assign(exposure=exposures["earlier_exposure"]))
    return {
        book: HeldBook(
            book, now[book], earlier[book], amounts, series, losses, reference, terms, tolerance, is_outside_us
        )
        for book, amounts in held.items()
    }


def _one_bank(
    rows: pd.DataFrame,
    losses: pd.DataFrame,
    reference: ReferenceData,
    bank: OneBank | None,
    terms: Projection,
    tolerance: float,
) -> BankLender | None:
    if bank is None or bank.who is None:
        return None
    with collect_notes():  # the bank's own steps make them
        cert, quarter = assessment_date(rows, bank.who, bank.as_of, bank.state)
    return BankLender(BankLender.own_rows(rows, str(cert), quarter), losses, reference, bank.level, tolerance, terms)


HELD_BOOKS = Derived(
    _held_books,
    (t.EXPOSURES, HELD_AMOUNTS, HELD_SERIES, t.SCENARIO_LOSSES, REFERENCE),
    {**_JUDGING, "is_outside_us": "is_outside_us"},
)
ONE_BANK = Derived(_one_bank, (t.BANK_ROWS, t.BANK_SCENARIO_LOSSES, REFERENCE), {**_JUDGING, "bank": "bank"})


def as_in_headline(book: HeldBook, row: pd.Series) -> HeldBook:
    """A book with the need, and Basel's figure, that its row of `headline` gives."""
    return replace(book, need_rate=row["needed"] / row["exposure"], basel_rate=row["basel"] / row["exposure"])


@step(
    reads=(t.HEADLINE, HELD_BOOKS, ONE_BANK, t.BANK_CAPITAL),
    optional=(t.RATES, t.SCENARIO_LOSSES, t.BANK_ROWS, t.BANK_SCENARIO_LOSSES, t.BANK_CAPITAL),
    writes=t.CAPACITY,
    only_if="has_scenario",
)
def find_capacity(
    headline: pd.DataFrame, books: dict[str, HeldBook], bank: BankLender | None, banks: pd.DataFrame
) -> pd.DataFrame:
    """How much each lender could pay out or must raise; and, but for a ranking of banks, how far it could grow."""
    of_banks = banks.assign(book=banks["cert"], kind="bank")
    if bank is None:
        rows = of_banks[["book", "kind", *PAYOUT]].assign(growth_capacity=None, growth_check="").to_dict("records")
    else:
        rows = [capacity_of(bank, of_banks)]
    for _, row in _held_rows(headline).iterrows():
        book = as_in_headline(books[row["book"]], row)
        rows.append(capacity_of(book, book.figures()))
    return pd.DataFrame(rows)


def _of_books(
    books: pd.DataFrame, parts: pd.DataFrame, own: pd.DataFrame, pooled: Pooled, is_outside_us: bool
) -> list[pd.DataFrame]:
    """A reference counts up to the end of the books' own record; outside the US, whose dates mean nothing, whole."""
    references = {name: pooled.reference_of(name)[0] for name in own["series"].unique()}
    end = max(own["period"].unique(), key=lambda label: periods.parse(label).last_month)
    records = [pooled.reference_rates(name).assign(series=name) for name in sorted(set(references.values()))]
    of_references = mean_yearly_rates(in_window(pd.concat(records), None, None if is_outside_us else end))
    case = ["book", "level", "horizon_periods"]
    parts = parts[parts["rule"] == "unconditional"]
    return [
        book_segments(row, rows, mean_yearly_rates(own), references, of_references)
        for _, row in books.iterrows()
        if len(rows := parts[(parts[case] == row[case]).all(axis=1)])
    ]


def tabulate_segments(
    headline: pd.DataFrame,
    tables: Tables,
    reference: ReferenceData,
    portfolios: Portfolios,
    contributions_of: dict[str, str],
    prepare: Prepare,
    like: dict[str, str],
    is_outside_us: bool,
    margins: dict[str, float],
) -> pd.DataFrame:
    """Each segment of each portfolio whose need is for a year, and each loan type of the bank asked about."""
    found, known = [], [name for units in portfolios.values() for name in units]
    if len(loan_types := tables.get("bank_loan_types", pd.DataFrame())):
        found, known = [bank_segments(loan_types)], [*known, *LOAN_TYPES]
    is_for_a_year = headline["horizon_periods"] == headline["periods_per_year"]
    if len(books := headline[headline["leading_model"] & (headline["kind"] == "portfolio") & is_for_a_year]):
        rates, parts = tables["rates"], tables[contributions_of[books["model"].iloc[0]]]
        with collect_notes():  # the steps that fit these series make them
            own = in_window(rates[rates["series"].isin(known)], prepare.start, prepare.end)
            found += _of_books(books, parts, own, Pooled.among(rates, like, reference_data=reference), is_outside_us)
    known += tables["series"]["series"].tolist() if margins and "series" in tables else []
    return with_returns(pd.concat(found, ignore_index=True) if found else pd.DataFrame(), margins, known)


def segments_step(models: Sequence[RunModel]) -> Step:
    """`tabulate_segments`, on the contributions of whichever of these models leads."""
    contributions = [model.tables.contributions for model in models]
    return step(
        reads=(t.HEADLINE, Whichever(*contributions, t.RATES, t.SERIES, t.BANK_LOAN_TYPES), REFERENCE, PORTFOLIOS),
        writes=t.SEGMENTS,
        settings={"prepare": "prepare", "like": "pooled.like", "is_outside_us": "is_outside_us", "margins": "margins"},
        constants={"contributions_of": {model.record.model: model.tables.contributions.name for model in models}},
    )(tabulate_segments)
