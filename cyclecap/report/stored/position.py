"""The book that page one is about: its row of the table `headline`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from cyclecap.model_record import ModelRecord
from cyclecap.report.stored.contents import Contents
from cyclecap.report.words.wording import span_of
from cyclecap.text import money, percent

LATEST_BASEL = "basel3-final"


class Requirement(NamedTuple):
    """What one check needs, what is held for it, and the difference."""

    check: str
    needed: float
    held: float
    headroom: float


@dataclass(frozen=True)
class Position:
    """One bank, portfolio or series. Its first fields are the columns of `headline`, and NaN or "" where blank.

    Attributes:
        currency: What stands before an amount.
        losses: Its loss over the year to each period, as a share of its loans.
        industry_losses: The same for all US banks, on its mix of loans.
        units: Its exposure to each series; empty for a bank.
        rivals: What it needs over the same horizon under each of the run's other models that gives a figure.
        checks: Its rows of `checks`; none if it holds no capital.
        capacity: Its row of `capacity`, if the run has one.
        segments: Its rows of `segments`, if the run has them, each with its `name`.
        has_us_cycle: Whether US recessions mean something beside its losses.
    """

    book: str
    kind: str
    name: str
    source_table: str
    level: float
    horizon_periods: int
    periods_per_year: int
    exposure: float
    needed: float
    needed_low: float
    needed_high: float
    other_reference_low: float
    other_reference_high: float
    borrowed: float
    downturn_needed: float
    going_concern: float
    held: float
    headroom: float
    coverage: float
    downturn_coverage: float
    basel: float
    basel_in_downturn: bool
    scenario_loss: float
    min_leverage_ratio: float
    reverse_multiple: float
    verdict: str
    failed_checks: str
    unchecked: str
    tier1: float
    crisis_chance: float
    crisis_needed: float
    crisis_headroom: float
    tolerance: float
    crisis_from_size: float
    crisis_from_mix: float
    crisis_from_growth: float
    crisis_from_bad_loans: float
    crisis_from_income: float
    currency: str
    losses: pd.Series
    industry_losses: pd.Series
    units: Mapping[str, float] = field(default_factory=dict)
    rivals: Mapping[ModelRecord, float] = field(default_factory=dict)
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    capacity: Mapping[Any, Any] = field(default_factory=dict)
    segments: pd.DataFrame = field(default_factory=pd.DataFrame)
    has_us_cycle: bool = True

    @classmethod
    def of(cls, row: pd.Series, losses: pd.DataFrame, currency: str, **more: Any) -> "Position":
        """From a row of `headline` and the table `headline_losses`. `more` gives or replaces other fields."""
        columns = {each.name: row[each.name] for each in fields(cls) if each.name in row}
        columns |= {name: "" for name in ("verdict", "failed_checks", "unchecked") if pd.isna(row[name])}
        by_period = losses.set_index("period")
        own, industry = (by_period["loss"][by_period["whose"] == whose] for whose in ("own", "industry"))
        return cls(**columns | more, currency=currency, losses=own, industry_losses=industry)

    @property
    def is_bank(self) -> bool:
        """Whether it is a bank, from the FDIC's rows."""
        return self.kind == "bank"

    @property
    def is_in_money(self) -> bool:
        """A series has no exposure, so its amounts are shares of its loans."""
        return self.kind != "series"

    @property
    def holds_capital(self) -> bool:
        """Whether the run was told what it holds."""
        return not math.isnan(self.held)

    @property
    def has_crisis_figure(self) -> bool:
        """Whether the run could say what it needs for a crisis."""
        return not math.isnan(self.crisis_needed)

    def fails(self, check: str) -> bool:
        """Whether it fails one of the verdict's checks."""
        return check in self.failed_checks.split()

    def required_by(self, check: str) -> Requirement | None:
        """One check's amounts, if it has them. A year's loss always does, though what is held may be blank."""
        if check == "one_year":
            return Requirement(check, self.needed, self.held, self.headroom)
        if self.checks.empty or (rows := self.checks[self.checks["check"] == check].dropna(subset="needed")).empty:
            return None
        return Requirement(*rows.iloc[0][list(Requirement._fields)])

    @property
    def requirement(self) -> Requirement:
        """The one that page one leads with: of the check with the least headroom; without a verdict, a year's loss."""
        binding = self.checks["check"][self.checks["binds"]].tolist() if self.verdict and len(self.checks) else []
        found = self.required_by(binding[0] if binding else "one_year")
        assert found is not None
        return found

    @property
    def span(self) -> str:
        """The time whose loss the need covers, in words."""
        return span_of(self.periods_per_year, self.horizon_periods)

    def shown(self, amount: float) -> str:
        """One of its amounts, as people read it."""
        return money(amount, self.currency) if self.is_in_money else percent(amount)

    def of_loans(self, amount: float) -> str:
        """One of its amounts as a share of its loans."""
        return percent(amount / self.exposure)


def comparable_needs(old: Position, new: Position) -> tuple[float, float] | None:
    """What the check that the later page leads with needed in each run; None unless they are the same figure."""
    earlier = old.required_by(new.requirement.check)
    if earlier is None or (old.book, old.kind, old.span) != (new.book, new.kind, new.span):
        return None
    return earlier.needed, new.requirement.needed


def _next_answers(c: Contents, row: pd.Series) -> dict[str, Any]:
    """A lender's rows of the tables that follow from its headline."""

    def own(name: str) -> pd.DataFrame:
        if not c.rows(name):
            return pd.DataFrame()
        return c[name][(c[name]["book"] == row["book"]) & (c[name]["kind"] == row["kind"])]

    capacity, segments = own("capacity"), own("segments")
    if len(segments):
        segments = segments.assign(name=segments["series"].map(c.loan_type_name if row["kind"] == "bank" else c.name))
    return {
        "checks": own("checks"),
        "capacity": capacity.iloc[0].to_dict() if len(capacity) else {},
        "segments": segments,
    }


@lru_cache(maxsize=2)  # a run and the one before it
def position_of(c: Contents) -> Position | None:
    """The book that page one is about. None if the run has no such book, or no figure for it."""
    headline = c["headline"]
    if (leading := headline[headline["page_one"]]).empty:
        return None
    row, losses = leading.iloc[0], c["headline_losses"]
    if row["kind"] == "bank":
        return Position.of(row, losses, "$", **_next_answers(c, row))

    book, units = row["book"], c.portfolios.get(row["book"], {row["book"]: 1.0})
    is_alike = (headline[["book", "kind", "horizon_periods"]] == row[["book", "kind", "horizon_periods"]]).all(axis=1)
    need_by_model = headline[is_alike].set_index("model")["needed"]
    return Position.of(
        row,
        losses,
        c.currency,
        name=c.name(book),
        units=units,
        rivals={model: need_by_model[model.model] for model in c.other_models if model.model in need_by_model},
        has_us_cycle=c.has_us_cycle(units),
        **_next_answers(c, row),
    )
