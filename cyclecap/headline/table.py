"""The headline table: the verdict on each book and bank, and what it needs and holds, in money."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.model_record import ModelRecord
from cyclecap.us_thresholds import well_capitalised
from cyclecap.verdict import checks, crisis
from cyclecap.verdict.books import judge_books

Tables = Mapping[str, pd.DataFrame]  # by name; one that the run lacks is absent
LATEST_BASEL = "basel3-final"
_OF_WHAT_IS_HELD = ["held", "headroom", "coverage", "downturn_coverage"]
_OF_THE_SCENARIO = ["scenario_loss", "min_leverage_ratio", "reverse_multiple"]
_OF_THE_CRISIS = ["tier1", *crisis.FIGURES]
COLUMNS = [
    *("book", "kind", "model", "name", "leading_model", "page_one", "source_table", "level"),
    *("horizon_periods", "periods_per_year", "exposure", "needed", "needed_low", "needed_high"),
    *("other_reference_low", "other_reference_high", "borrowed"),
    *("downturn_needed", "going_concern", *_OF_WHAT_IS_HELD, "basel", "basel_coverage", "basel_in_downturn"),
    *(*_OF_THE_SCENARIO, *checks.COLUMNS, *_OF_THE_CRISIS),
]


def _rows(tables: Tables, name: str, **wanted: object) -> pd.DataFrame:
    """A table's rows that have these values; none if the run lacks the table."""
    if name not in tables:
        return pd.DataFrame()
    table = tables[name]
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def _first(rows: pd.DataFrame) -> dict[Any, Any]:
    return rows.iloc[0].to_dict() if len(rows) else {}


def models_in_order(tables: Tables, models: Sequence[ModelRecord]) -> list[ModelRecord]:
    """Those of the models that ran. The first that gives any figure leads, and comes first."""

    def gives_no_figure(model: ModelRecord) -> bool:
        return all(_rows(tables, name).empty for name in (model.capital_table, model.period_table))

    return sorted((model for model in models if model.capital_table in tables), key=gives_no_figure)


def _capital_rows(tables: Tables, model: ModelRecord, book: str, kind: str, level: float) -> tuple[str, pd.DataFrame]:
    """The table with the book's capital at a level, and its rows there: one for each horizon and rule."""
    rows = _rows(tables, model.capital_table, book=book, kind=kind, level=level)
    if rows.empty and kind == "series":
        by_period = _rows(tables, model.period_table, series=book, level=level)
        return model.period_table, by_period.assign(horizon_periods=1)
    return model.capital_table, rows


def _beside_a_year(tables: Tables, model: ModelRecord, book: str, kind: str, exposure: float) -> dict[str, Any]:
    """Basel's capital and going-concern capital, which can only stand beside the need for one year."""
    figures = {}
    if basel := _first(_rows(tables, model.basel_table, book=book, kind=kind, regime=LATEST_BASEL)):
        figures["basel"] = basel["capital"] * exposure
        figures["basel_coverage"] = basel["coverage"]
        figures["basel_in_downturn"] = basel["enough_in_downturn"]
    if solvency := _first(_rows(tables, model.confidence_table, book=book, kind=kind)):
        figures["going_concern"] = solvency["going_concern"] * exposure
    return figures


def _book_row(
    tables: Tables, model: ModelRecord, book: str, kind: str, exposure: float, level: float
) -> dict[str, Any] | None:
    """The need is for one year, or for the longest horizon where the run has no such figure. None if it has none."""
    source, rows = _capital_rows(tables, model, book, kind, level)
    if rows.empty:
        return None
    per_year = periods.parse(rows["worst_period"].iloc[0]).per_year
    held = _first(_rows(tables, "headroom", book=book, model=model.model))
    is_for_a_year = bool(held) or per_year in set(rows["horizon_periods"])
    horizon = per_year if is_for_a_year else rows["horizon_periods"].max()
    row = {"book": book, "kind": kind, "model": model.model, "name": book, "level": level, "exposure": exposure}
    row |= {"horizon_periods": horizon, "periods_per_year": per_year}

    by_rule = rows[rows["horizon_periods"] == horizon].set_index("rule")
    if by_rule.empty:  # the horizons leave out a year, so the need was solved for headroom alone
        row |= {"source_table": "headroom", "needed": held["needed"]}
    else:
        need = by_rule.loc["unconditional"]
        row |= {
            "source_table": source,
            "needed": need["capital"] * exposure,
            "needed_low": need.get("capital_low", np.nan) * exposure,
            "needed_high": need.get("capital_high", np.nan) * exposure,
            "other_reference_low": need.get("other_reference_low", np.nan) * exposure,
            "other_reference_high": need.get("other_reference_high", np.nan) * exposure,
            "borrowed": need.get("borrowed", np.nan),
            "downturn_needed": by_rule["capital"]["downturn"] * exposure,
        }
    scenario = _first(_rows(tables, "book_scenario", book=book))
    row |= {name: held[name] for name in _OF_WHAT_IS_HELD if held}
    row |= {name: scenario[name] for name in _OF_THE_SCENARIO if scenario}
    if in_crisis := _first(_rows(tables, "book_crisis", book=book)):
        row |= {name: in_crisis[name] for name in (*_OF_THE_CRISIS, "leverage_ratio")}
    return row | (_beside_a_year(tables, model, book, kind, exposure) if is_for_a_year else {})


def tier1_that_rules_ask(banks: pd.DataFrame) -> pd.Series:
    """The Tier 1 at which each bank's Tier 1 and leverage ratios would both be at the well-capitalised thresholds."""
    thresholds = well_capitalised(banks["period"].iloc[0])
    asked = {
        ratio: banks["tier1"] * thresholds[ratio] / banks[ratio].where(banks[ratio] != 0)
        for ratio in ("tier1_ratio", "leverage_ratio")
    }
    return pd.DataFrame(asked).max(axis=1)


def bank_headline(banks: pd.DataFrame, is_one_bank: bool) -> pd.DataFrame:
    """The headline of each row of `bank_capital`. Page one is about a bank only if that one was asked about."""
    loans = banks["loans"]
    copied = ["level", "needed", *_OF_WHAT_IS_HELD, *_OF_THE_SCENARIO, *checks.COLUMNS, *_OF_THE_CRISIS]
    rows = banks.reindex(columns=copied).assign(  # a run of 0.2.0 has no verdict
        book=banks["cert"],
        kind="bank",
        model="pooled",
        name=banks["name"].where(banks["name"] != "", "bank " + banks["cert"]),
        leading_model=True,
        page_one=is_one_bank,
        source_table="bank_capital",
        horizon_periods=4,
        periods_per_year=4,
        exposure=loans,
        needed_low=banks["capital_rate_low"] * loans,
        needed_high=banks["capital_rate_high"] * loans,
        downturn_needed=banks["downturn_capital_rate"] * loans,
        basel=tier1_that_rules_ask(banks),
    )
    return rows.reindex(columns=COLUMNS)


def headline_table(
    tables: Tables,
    models: Sequence[ModelRecord],
    portfolios: Mapping[str, Mapping[str, float]],
    level: float,
    is_one_bank: bool,
    scenario_threshold: float,
) -> pd.DataFrame:
    """A row for each bank, and for each portfolio under each model; without portfolios, for a run's only series.

    Page one is about the bank that was asked about, or else the first of those books. If that book has no figure
    under the leading model, no other stands in.

    Args:
        tables: The run's tables.
        models: Those that ran, with the leading one first.
        portfolios: By name, the exposure to each series.
        level: The run's highest coverage target.
        is_one_bank: Whether the run asks about one bank.
        scenario_threshold: The leverage ratio that a portfolio should stay above in the scenario.
    """
    books = [(name, "portfolio", sum(units.values())) for name, units in portfolios.items()]
    if not books and "series" in tables:
        names = tables["series"]["series"]
        if len(loans := names[~names.isin(_rows(tables, "own_references").get("series", ()))]) == 1:
            books = [(loans.iloc[0], "series", 1.0)]
    rows = []
    for place, (book, kind, exposure) in enumerate(books):
        for model in models:
            if row := _book_row(tables, model, book, kind, exposure, level):
                leads = model is models[0]
                rows.append(row | {"leading_model": leads, "page_one": leads and place == 0 and not is_one_bank})
    of_books = pd.DataFrame(rows, columns=[*COLUMNS, "leverage_ratio"])
    of_books = of_books.assign(**judge_books(of_books, scenario_threshold))[COLUMNS]
    if "bank_capital" not in tables:
        return of_books
    of_banks = bank_headline(tables["bank_capital"], is_one_bank)
    return pd.concat([of_banks, of_books], ignore_index=True) if rows else of_banks
