"""The coverage that each Basel regime's capital achieves.

Basel capital is an unexpected loss over a year, so the horizon is a year and expected loss is added to it.
A charge-off rate already holds the loss given default, so the PD is the mean annual loss rate over a stated LGD.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cyclecap.basel.capital import capital_columns
from cyclecap.basel.regimes import REGIMES
from cyclecap.capital.books import Book
from cyclecap.capital.cautions import book_record
from cyclecap.capital.portfolio import coverage_figures, joint_loss
from cyclecap.models.pooled.model import US_TYPE
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.portfolios import EVERY_SERIES
from cyclecap.reference.loan_types import LoanTypes

ASSUMED_TERMS = {"asset_class": "corporate", "lgd": 0.45, "maturity_years": 2.5}


@dataclass(frozen=True)
class Terms:
    """What Basel's formulas need to know of each series.

    Attributes:
        given: By series, its `asset_class`, `lgd` and other exposure columns, where the user gives them.
        loan_types: Their illustrative terms stand in for the others.
        like: By series, the reference that the user says it is like.
        of_default_rates: For each series that was read as default rates, the LGD that made losses of them.
    """

    given: Mapping[str, Mapping[str, Any]]
    loan_types: LoanTypes
    like: Mapping[str, str] = field(default_factory=dict)
    of_default_rates: Mapping[str, float] = field(default_factory=dict)

    def _loan_type(self, series: str) -> str | None:
        names = (self.like.get(series, ""), series, self.like.get(EVERY_SERIES, ""))
        return next(filter(None, (self.loan_types.meant_by(name.removeprefix(US_TYPE)) for name in names)), None)

    def of(self, series: str) -> dict[str, Any]:
        """As given; or else those of its loan type; or else the ASSUMED_TERMS."""
        if series in self.given:
            return dict(self.given[series])
        loan_type = self._loan_type(series)
        terms = ASSUMED_TERMS | (self.loan_types[loan_type].basel if loan_type else {})
        return terms | {"lgd": self.of_default_rates.get(series, terms["lgd"])}

    def default_rate(self, series: str, loss_rate: Any) -> Any:
        """The PD behind a yearly loss rate. For a series of default rates that is its own, whatever Basel's LGD."""
        return loss_rate / self.of_default_rates.get(series, self.of(series)["lgd"])

    def note_if_assumed(self, series: str) -> None:
        """Notes what stands in for the terms of a series that has none."""
        if series not in self.given:
            terms, loan_type = self.of(series), self._loan_type(series)
            why = f", like the US industry's {self.loan_types[loan_type].name}" if loan_type else ""
            taken = f"{terms['asset_class']}, LGD {terms['lgd']:.0%}, maturity {terms['maturity_years']:g} years"
            note(Kind.ASSUMED, series, f"has no Basel terms, so it is compared as {taken}{why}")


def _exposures(book: Book, terms: Terms) -> pd.DataFrame | None:
    """The book's units as Basel's formulas take them; None, with a note, if a PD would be 100% or more."""
    table = pd.DataFrame([terms.of(name) for name in book.holdings])
    losses = zip(book.holdings, book.mean_annual_losses(), strict=True)
    table = table.assign(exposure=book.weights, pd=[terms.default_rate(name, loss) for name, loss in losses])
    if (table["pd"] >= 1).any():
        note(Kind.SKIPPED, book.name, "is not compared with Basel: its mean annual loss is above its LGD")
        return None
    return table


def _regime_capital(book: Book, exposures: pd.DataFrame, regime: str) -> dict[str, float]:
    with collect_notes() as assumptions:
        weighted = capital_columns(exposures, regime)
    for assumption in assumptions:
        note(assumption.kind, book.name, f"under {regime}, {assumption.message}")
    parts = {
        "minimum_capital": weighted["minimum_capital"] @ book.weights,
        "buffer": weighted["buffer"] @ book.weights,
        "expected_loss": (exposures["pd"] * exposures["lgd"]) @ book.weights,
    }
    return parts | {"capital": sum(parts.values())}


def basel_rate(book: Book, terms: Terms, regime: str) -> float:
    """One regime's minimum, buffers and expected loss, as a fraction of the book's exposure; NaN if it has none."""
    exposures = _exposures(book, terms)
    return math.nan if exposures is None else _regime_capital(book, exposures, regime)["capital"]


def compare_with_basel(
    books: Iterable[Book], terms: Terms, level: float = 0.999, seed: int = 0, points: int = 256
) -> pd.DataFrame:
    """A row for each book and regime."""
    rows = []
    for book in books:
        if book.kind == "series":
            terms.note_if_assumed(book.name)
        if (exposures := _exposures(book, terms)) is None:
            continue
        loss = joint_loss(book, book.per_year, seed, points)
        record, model_needs = book_record(book, book.per_year), loss.at_level("downturn", level).capital
        for regime in REGIMES:
            asked = _regime_capital(book, exposures, regime)
            figures = coverage_figures(book, loss.at_capital(asked["capital"]))
            rows.append(
                {
                    "book": book.name,
                    "kind": book.kind,
                    "regime": regime,
                    "pd": exposures["pd"] @ book.weights,
                    **asked,
                    **figures,
                    "level": level,
                    "enough_on_average": figures["coverage"] >= level,
                    "enough_in_downturn": figures["downturn_coverage"] >= level,
                    "caution": record.caution(model_needs, figures["coverage"], asked["capital"]),
                }
            )
    return pd.DataFrame(rows)
