"""What a report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

TRIPLET = "capital coverage downturn_coverage coverage_sd worst_period"
MOST_ROWS = 12  # of series or banks in one picture or table; the workbook and the store have the rest


class Tables(Protocol):
    def read(self, name: str, series: Sequence[str] | None = None) -> pd.DataFrame:
        """A table with its units in `attrs`, narrowed to some series if asked."""


@dataclass(frozen=True)
class Contents:
    """`changes` splits each change in capital since the previous run; `obstacle` says why it could not be made."""

    manifest: dict[str, Any]
    tables: Tables
    changes: pd.DataFrame | None = None
    obstacle: str = ""

    def rows(self, name: str) -> int:
        return sum(part["rows"] for part in self.manifest["tables"].get(name, ()))

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables.read(name)

    def top(self, name: str, rule: str | None = None) -> pd.DataFrame:
        """A table's rows at its highest level."""
        table = self[name]
        return table[(table["level"] == table["level"].max()) & (table["rule"] == rule if rule else True)]

    def shown_series(self) -> list[str]:
        """Every series, or else those that need the most capital."""
        table = self.top("coverage", "unconditional")
        return (table if len(table) <= MOST_ROWS else table.nlargest(MOST_ROWS, "capital"))["series"].tolist()

    def yearly(self, rule: str) -> pd.DataFrame:
        """Each book at its longest horizon, portfolios first."""
        table = self.top("portfolio_capital", rule)
        table = table[table["horizon_periods"] == table.groupby("book")["horizon_periods"].transform("max")]
        return table.sort_values("kind", kind="stable")

    def longest_worst_case(self) -> pd.DataFrame:
        table = self["worst_case"]
        return table[table["migration"] & (table["horizon_years"] == table["horizon_years"].max())]


def with_units(table: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    table = table.copy()
    table.attrs = {"units": units}
    return table


def cells(column: pd.Series) -> list[Any]:
    """Plain Python values, with None for a blank."""
    return [
        None if value is pd.NA or (isinstance(value, float) and value != value) else value for value in column.tolist()
    ]
