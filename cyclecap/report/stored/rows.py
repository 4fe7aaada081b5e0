"""The rows that a finding and its picture both rest on, under the model that the run leads with."""

import pandas as pd

from cyclecap import periods
from cyclecap.model_record import ModelRecord
from cyclecap.report.stored.contents import MOST_ROWS, Contents
from cyclecap.report.stored.position import Position
from cyclecap.report.words.wording import span_of


def _periods_a_year(table: pd.DataFrame) -> pd.Series:
    return pd.Series(periods.per_year_of(table["worst_period"]), table.index)


def year_needs(c: Contents, model: ModelRecord, rule: str = "unconditional") -> pd.DataFrame:
    """Each book's capital for one year under a model, at the highest level."""
    table = c.top(model.capital_table, rule)
    return table[table["horizon_periods"] == _periods_a_year(table)]


def series_needs(c: Contents, rule: str = "unconditional") -> pd.DataFrame:
    """Each series' capital at the highest level, the largest first, with the `span` that it is for.

    That is one year, unless the model gives more series a figure for one period than for a year.
    """
    lead = c.lead
    if not c.rows(lead.capital_table) and not c.rows(lead.period_table):
        return pd.DataFrame()
    table = year_needs(c, lead, rule).query("kind == 'series'").assign(span="one year")
    if c.rows(lead.period_table) and len(by_period := c.top(lead.period_table, rule)) > len(table):
        table = by_period.rename(columns={"series": "book"}).assign(span=_periods_a_year(by_period).map(span_of))
    table = c.loans_only(table)
    return table.assign(caution=table.get("caution", "")).sort_values("capital", ascending=False, kind="stable")


def neediest_books(c: Contents, capital_table: str) -> pd.DataFrame:
    """A model's capital at the highest level, for the first portfolios and the series that need most."""
    table, ranked = c.top(capital_table), c.loans_only(c.top(capital_table, "unconditional"))
    portfolios = ranked[ranked["kind"] == "portfolio"].head(MOST_ROWS)
    series = ranked[ranked["kind"] == "series"].nlargest(MOST_ROWS, "capital")
    return table[table["book"].isin([*portfolios["book"], *series["book"]])]


def _portfolios_first(c: Contents, table: str) -> pd.DataFrame:
    return c.loans_only(c[table]).sort_values("kind", kind="stable") if c.rows(table) else pd.DataFrame()


def basel_verdicts(c: Contents) -> pd.DataFrame:
    """Each book's capital under each Basel regime, and whether it is enough; portfolios first."""
    return _portfolios_first(c, c.lead.basel_table)


def solvency(c: Contents) -> pd.DataFrame:
    """Each book's going-concern capital; portfolios first."""
    return _portfolios_first(c, c.lead.confidence_table)


def parts_of_need(c: Contents, p: Position) -> pd.DataFrame:
    """Each unit's `name`, `weight` in the loans and `share` of the need, the largest share first."""
    if p.is_bank:
        rows = c["bank_loan_types"]
        names, weights, shares = rows["series"].map(c.loan_type_names), rows["loans"] / p.exposure, rows["share"]
    elif c.rows(c.lead.contributions_table):
        rows = c.top(c.lead.contributions_table, "unconditional")
        rows = rows[(rows["book"] == p.book) & (rows["horizon_periods"] == p.horizon_periods)]
        names, weights = rows["series"].map(c.name), rows["weight"]
        shares = rows["contribution"] / rows["contribution"].sum()
    else:
        return pd.DataFrame()
    return pd.DataFrame({"name": names, "weight": weights, "share": shares}).sort_values("share", ascending=False)


def scenario_path(c: Contents, p: Position) -> pd.DataFrame:
    """The book's accounts in each quarter of the scenario, from its start; empty if it has none."""
    if p.is_bank:
        return c["bank_path"]
    return c["book_path"][c["book_path"]["book"] == p.book] if c.rows("book_path") else pd.DataFrame()


def weakest_series(c: Contents) -> pd.Series | None:
    """The row of `coverage` whose capital covers least at the worst point; None if the run has none."""
    if not c.rows("coverage") or (table := c.loans_only(c.top("coverage", "unconditional"), "series")).empty:
        return None
    return table.nsmallest(1, "downturn_coverage").iloc[0]
