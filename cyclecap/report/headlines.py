"""The few tables that close a run in the terminal and in Prefect's UI."""

import pandas as pd

from cyclecap.notes import Kind
from cyclecap.report.contents import MOST_ROWS, TRIPLET, Contents, plainly_named, shown_columns, with_units

# The kinds of note that bear on how far to trust the figures, gravest first.
DISTRUST: dict[str, str] = {
    Kind.DAMAGED: "Damage in the store",
    Kind.UNFITTED: "No model, so no capital",
    Kind.IMPLAUSIBLE: "Figures that should not be relied on",
    Kind.SAMPLE: "Sample data, not your own",
    Kind.STYLISED: "A stylised rating history, which understates the peak years",
    Kind.REBUILT: "Matrices rebuilt from default rates",
    Kind.BACKTEST: "Failed back-tests: more large losses than the model allows",
    Kind.SUSPECT: "Input that may not be what it is taken for",
    Kind.STALE: "Data that ends early",
    Kind.REPAIRED: "Repaired input",
    Kind.FLOORED: "Rates at or below zero",
    Kind.GAP: "Gaps in the data",
    Kind.POOR_FIT: "Poor fits",
    Kind.THIN: "Few issuers or banks",
    Kind.IMPRECISE: "Imprecise simulation",
    Kind.MILD_STRESS: "A stress too mild to rely on",
    Kind.ASSUMED: "Assumptions made for want of input",
    Kind.ALERT: "Alerts not delivered",
}


def headline_tables(contents: Contents) -> dict[str, pd.DataFrame]:
    found = {}

    def add(title: str, table: pd.DataFrame, columns: str) -> None:
        if len(table):
            found[title] = with_units(table[shown_columns(table, columns)], table.attrs["units"])

    if contents.rows("coverage"):
        table, shown = contents["coverage"], contents.shown_series()
        some = f" (the {len(shown)} of {table['series'].nunique():,} series that need most)" * (
            len(shown) < table["series"].nunique()
        )
        add(
            f"Capital for one period, and its coverage triplet{some}",
            table[table["series"].isin(shown)],
            f"series rule level {TRIPLET}",
        )
    if contents.rows("given_capital"):
        add("The triplet of the capital that you named", contents["given_capital"].head(MOST_ROWS), f"series {TRIPLET}")
    if contents.rows("portfolio_capital"):
        table = contents.top("portfolio_capital")
        add(
            "Portfolios",
            table[table["kind"] == "portfolio"].head(4 * MOST_ROWS),
            f"book horizon_periods rule level {TRIPLET}",
        )
    if contents.rows("basel_comparison"):
        table = contents["basel_comparison"]
        weakest = table.groupby("book")["downturn_coverage"].min().nsmallest(MOST_ROWS).index
        add(
            "Basel's capital plus expected loss, over one year",
            table[table["book"].isin(weakest)],
            "book regime capital coverage downturn_coverage enough_in_downturn",
        )
    if contents.rows("worst_case"):
        ratios = "ratio_basel1 ratio_basel2 ratio_basel3_buffer ratio_basel3"
        add(
            "Worst-case capital with migration, and its ratios to Basel",
            contents.longest_worst_case(),
            f"exposure horizon_years capital worst_start {ratios}",
        )
    if contents.rows("stress_summary"):
        table = plainly_named(contents["stress_summary"])
        add(
            "Bank stress test",
            table[table["scope"] == "system"],
            "scenario banks erw_car median below_threshold model_shortfall",
        )
    return found
