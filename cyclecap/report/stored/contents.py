"""What a report is made from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import pandas as pd

from cyclecap import us_thresholds
from cyclecap.model_record import ModelRecord
from cyclecap.portfolios import as_portfolios
from cyclecap.records import Manifest

TRIPLET = "capital coverage downturn_coverage coverage_sd worst_period"
MOST_ROWS = 12  # of series or banks in one picture or table; the workbook and the store have the rest
# What people read in place of two stored names: the shortfall is the model's, and no regulator's.
PLAIN_NAMES = {"regulatory_shortfall": "model_shortfall", "below_regulatory": "below_threshold"}
_NO_MODEL = ModelRecord("", "")  # of a run without loss rates


class Tables(Protocol):
    def rows(self, name: str) -> int:
        """How many rows a table has; 0 if the run lacks it."""

    def read(self, name: str, series: Sequence[str] | None = None) -> pd.DataFrame:
        """A table with its units in `attrs`, narrowed to some series if asked."""


@dataclass(frozen=True)
class Comparison:
    """What differs from the previous run.

    Attributes:
        previous: That run.
        figures: Each headline figure, verdict or choice of model that differs.
        differences: Each input, setting, piece of code or table that does.
        capital: Each change in capital, split into its causes; None if it could not be split.
        need: By cause, its part of the change in the need on page one, in money; likewise.
    """

    previous: "Contents"
    figures: pd.DataFrame
    differences: pd.DataFrame
    capital: pd.DataFrame | None = None
    need: pd.Series | None = None


@dataclass(frozen=True, eq=False)
class Contents:
    """A run's record and tables. `obstacle` says why the `comparison` is missing or incomplete, if it is."""

    manifest: Manifest
    tables: Tables
    comparison: Comparison | None = None
    obstacle: str = ""

    def rows(self, name: str) -> int:
        return self.tables.rows(name)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables.read(name)

    @cached_property
    def models(self) -> list[ModelRecord]:
        """The run's loss models, with the leading one first."""
        return [ModelRecord(*row) for row in self["loss_models"].itertuples(index=False)]

    @property
    def lead(self) -> ModelRecord:
        """The model that the run leads with. If it has none, this has no tables."""
        return self.models[0] if self.models else _NO_MODEL

    @property
    def other_models(self) -> list[ModelRecord]:
        """Those whose figures stand beside the leading model's."""
        return self.models[1:]

    @cached_property
    def loan_type_names(self) -> dict[str, str]:
        """What people call each of the FDIC's loan types."""
        return self["loan_types"].set_index("series")["name"].to_dict()

    def loan_type_name(self, key: str) -> str:
        """A loan type, or a series that is borrowed from like one, as people read it."""
        return self.loan_type_names.get(key, key.replace("_", " "))

    @property
    def currency(self) -> str:
        """What stands before an amount of a portfolio's."""
        return self.manifest["settings"].get("currency", "")

    @property
    def is_outside_us(self) -> bool:
        """Whether its books are."""
        return us_thresholds.is_outside_us(self.manifest["settings"].get("outside_us"), self.currency)

    @property
    def is_ranking(self) -> bool:
        """Whether it assessed every bank in its rows, and completed."""
        return self.manifest["status"] == "completed" and bool(self.rows("bank_capital")) and not self.rows("bank_path")

    @cached_property
    def portfolios(self) -> dict[str, dict[str, float]]:
        """By portfolio, the exposure to each series."""
        return as_portfolios(self["exposures"])

    def loans_only(self, table: pd.DataFrame, column: str = "book") -> pd.DataFrame:
        """A table without the user's series that are only borrowed from."""
        return table[~table[column].isin(self["own_references"]["series"])]

    def has_us_cycle(self, series: Iterable[str]) -> bool:
        """Whether US recessions mean something beside these series: they are US ones, and borrow from no other."""
        if self.is_outside_us or not self.rows("pooled_references"):
            return not self.is_outside_us
        own, models = set(self["pooled_references"]["series"]) - self._fdic_series, self["pooled_models"]
        return own.isdisjoint(models[models["series"].isin(list(series))][["series", "reference"]].to_numpy().flat)

    @property
    def first_portfolio(self) -> str | None:
        """The config's first portfolio, which the run leads with."""
        return next(iter(self.manifest["settings"]["portfolios"]), None)

    @cached_property
    def _fdic_series(self) -> set[str]:
        if not self.rows("series"):
            return set()
        table = self["series"]
        return set(table["series"][table["source"].str.startswith(("sample:", "fdic:"))])

    def name(self, key: str) -> str:
        """A series or portfolio as people read it. A user's own name only loses its underscores."""
        return self.loan_type_name(key) if key in self._fdic_series else key.replace("_", " ")

    def under(self, model: str | None, words: str) -> str:
        """Words about a model's figures, which say whose they are unless that model leads."""
        titles = {other.model: other.title for other in self.other_models}
        return f"{words}, under {titles[model]}" if model in titles else words

    def other_model_of(self, tables: Iterable[str]) -> ModelRecord | None:
        """The model that one of these tables belongs to, unless it is the leading one."""
        names = set(tables)
        return next((model for model in self.other_models if model.tables & names), None)

    def top(self, name: str, rule: str | None = None) -> pd.DataFrame:
        """A table's rows at its highest level."""
        table = self[name]
        return table[(table["level"] == table["level"].max()) & (table["rule"] == rule if rule else True)]

    def shown_series(self) -> list[str]:
        """Every series, or else those that need the most capital."""
        table = self.loans_only(self.top("coverage", "unconditional"), "series")
        return (table if len(table) <= MOST_ROWS else table.nlargest(MOST_ROWS, "capital"))["series"].tolist()

    def longest_worst_case(self) -> pd.DataFrame:
        table = self["worst_case"]
        return table[table["migration"] & (table["horizon_years"] == table["horizon_years"].max())]


def shown_columns(table: pd.DataFrame, columns: str) -> list[str]:
    """Those named that the run's version stored, and `caution` if any row has one: no figure is shown without it."""
    stored = [name for name in columns.split() if name in table]
    cautioned = "caution" in table and (table["caution"] != "").any()
    return [*stored, "caution"] if cautioned else stored


def with_units(table: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    table = table.copy()
    table.attrs = {"units": units}
    return table


def plainly_named(table: pd.DataFrame) -> pd.DataFrame:
    """A table for people to read, with `PLAIN_NAMES` for its columns and their units."""
    units = {PLAIN_NAMES.get(name, name): unit for name, unit in table.attrs["units"].items()}
    return with_units(table.rename(columns=PLAIN_NAMES), units)


def cells(column: pd.Series) -> list[Any]:
    """Plain Python values, with None for a blank."""
    return [
        None if value is pd.NA or (isinstance(value, float) and value != value) else value for value in column.tolist()
    ]
