"""A portfolio that holds capital, as it would be with other loans or other capital, judged as a run judges it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from cyclecap.banks.adequacy.screen import concentrations
from cyclecap.models.base import History
from cyclecap.notes import collect_notes
from cyclecap.reference.data import ReferenceData
from cyclecap.scenarios.books import project_books
from cyclecap.scenarios.projection import Projection
from cyclecap.verdict import crisis
from cyclecap.verdict.books import books_in_crisis, judge_books, with_leverage_needs
from cyclecap.verdict.capacity import GROWTH_STEPS, checks_of

_PROPERTY = ("construction", "multifamily", "commercial_real_estate")
_OWNER_OCCUPIED = re.compile(r"(?i)(?<!non)(?<!non\W)(?<!not\W)(?<![a-z])(oo|owner\W?occ\w*)(?![a-z])")


@dataclass(frozen=True)
class HeldBook:
    """A `verdict.capacity.Lender` made from a portfolio.

    Attributes:
        name: The portfolio.
        exposures: The amount of each series.
        earlier: The same three years before; NaN where that is not known.
        held: What is given under `[held]`, with the growth that its balances show.
        series: By name, each series' history and its reference.
        scenario: The industry's losses in the scenario; empty if there is none.
        reference: The industry's record, and the fitted coefficients.
        projection: The assumptions with which capital is rolled through the scenario.
        tolerance: That of the crisis figure.
        is_outside_us: Whether it therefore has no crisis figure.
        need_rate: What its mix of loans needs for a year's loss, as a fraction of them. `changed` leaves this and
            the next as they are, so whoever changes the mix must give new ones.
        basel_rate: What Basel asks for on that mix.
    """

    name: str
    exposures: Mapping[str, float]
    earlier: Mapping[str, float]
    held: Mapping[str, float]
    series: Mapping[str, tuple[History, str]]
    scenario: pd.DataFrame
    reference: ReferenceData
    projection: Projection
    tolerance: float
    is_outside_us: bool
    need_rate: float = math.nan
    basel_rate: float = math.nan

    @property
    def scenario_threshold(self) -> float:
        """The leverage ratio that it should stay above in the scenario."""
        return self.projection.leverage_threshold

    def changed(self, added: Mapping[str, float], capital: float = 0.0) -> Self:
        """With more loans, which add to its assets and to its growth over three years, and with more Tier 1."""
        loans, more = sum(self.exposures.values()), sum(added.values())
        held = {**self.held, "capital": self.held["capital"] + capital}
        if "assets" in held:
            held["assets"] += more
        if more:
            held["loan_growth"] = (1 + held.get("loan_growth", crisis.USUAL_GROWTH - 1)) * (1 + more / loans) - 1
        exposures = {name: amount + added.get(name, 0.0) for name, amount in self.exposures.items()}
        return replace(self, exposures={name: amount for name, amount in exposures.items() if amount > 0}, held=held)

    def figures(self) -> pd.DataFrame:
        """One row, with the columns of `headline` that its verdict rests on, and that verdict."""
        loans, tier1 = sum(self.exposures.values()), self.held["capital"]
        held = tier1 + self.held.get("allowance", 0)
        row = {"book": self.name, "kind": "portfolio", "exposure": loans, "tier1": tier1, "held": held}
        row |= {"needed": self.need_rate * loans, "headroom": held - self.need_rate * loans}
        row |= {"basel": self.basel_rate * loans, "leverage_assets": self.held.get("assets", loans)}

        alone = {self.name: self.exposures}, {self.name: self.held}, self.series
        found = []
        with collect_notes():  # the run's steps make them
            if not self.is_outside_us:
                found.append(books_in_crisis(*alone, self.reference, self.tolerance))
            if len(self.scenario):
                found.append(project_books(*alone, self.scenario, self.reference.industry, self.projection)[0])
        row |= dict.fromkeys((*crisis.FIGURES, "leverage_ratio", "scenario_loss", "min_leverage_ratio"), math.nan)
        for table in (table for table in found if len(table)):
            row |= {str(name): value for name, value in table.iloc[0].items()}
        figures = with_leverage_needs(pd.DataFrame([row]))
        return figures.join(judge_books(figures, self.scenario_threshold))

    def checks_when_grown(self, step: int) -> pd.DataFrame:
        """Its `check_table` with every segment grown by one of the `GROWTH_STEPS`."""
        return checks_of(self.changed({name: GROWTH_STEPS[step] * size for name, size in self.exposures.items()}))

    def _as_bank_row(self, exposures: Mapping[str, float]) -> pd.DataFrame:
        """Its property loans and capital, as a bank on the leverage ratio reports them."""
        of_type = {kind: [name for name in exposures if self.series[name][1] == kind] for kind in _PROPERTY}
        row = {f"loans_{kind}": sum(exposures[name] for name in names) for kind, names in of_type.items()}
        occupied = filter(_OWNER_OCCUPIED.search, of_type["commercial_real_estate"])
        row["owner_occupied"] = sum(exposures[name] for name in occupied)
        row |= {"tier1": self.held["capital"], "tier2": 0, "allowance": self.held.get("allowance", 0), "total_ratio": 0}
        return pd.DataFrame([row], dtype=float)

    def screens(self) -> pd.DataFrame:
        """One row, with the US supervisors' property screens; no columns outside the US.

        Capital includes the allowance. A segment whose name says that it is owner-occupied is left out.
        """
        if self.is_outside_us:
            return pd.DataFrame(index=[0])
        earlier = self._as_bank_row(self.earlier)
        if earlier.isna().any(axis=None):
            earlier[:] = math.nan
        return concentrations(self._as_bank_row(self.exposures), earlier)
