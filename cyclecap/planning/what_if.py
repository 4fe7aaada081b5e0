"""What a stored run would have found with other loans, other capital or another scenario."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, get_args

import pandas as pd

from cyclecap.banks.adequacy.one_bank import BankLender
from cyclecap.config.settings import Scenario
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.headline.held_book import HeldBook
from cyclecap.io.parsing.files import File, load
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.runtime.variants import Variant
from cyclecap.tasks.next_questions import HELD_BOOKS, ONE_BANK, as_in_headline
from cyclecap.tasks.reference import SCENARIO_FILES
from cyclecap.text import money
from cyclecap.verdict.capacity import capacity_of, payout_of

Judged = HeldBook | BankLender


@dataclass(frozen=True)
class Change:
    """What is to be different.

    Attributes:
        added: By segment, the loans to add; less than zero to take some away.
        payout: The capital to pay out.
        raised: The capital to raise.
        scenario: A scenario's name or file, in place of the run's.
        options: What that file means, where it leaves a doubt.
    """

    added: Mapping[str, float]
    payout: float = 0.0
    raised: float = 0.0
    scenario: File | None = None
    options: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (*self.added.values(), self.payout, self.raised))):
            raise InputError("each amount of a what-if must be a number")
        if min(self.payout, self.raised) < 0:
            raise InputError("a payout, and capital to raise, are amounts of zero or more")
        if self.scenario is None and self.options != ReadOptions():
            raise InputError("the options that describe a file go with a scenario's file")

    def __bool__(self) -> bool:
        return bool(self.added or self.payout or self.raised or self.scenario)


def lender_row(run: StoredTables, book: str | None) -> pd.Series:
    """The row of `headline` that a what-if starts from: that of the portfolio or bank named, or else page one's."""
    name, status = f"run {run.manifest['run_id']}", run.manifest["status"]
    if status != "completed":
        raise InputError(f"{name} is {status}; name a completed one, which `cyclecap runs` lists")
    rows = run.read("headline").query("leading_model")
    is_ranking = (rows["kind"] == "bank") & ~rows["page_one"]
    if (held := rows[rows["held"].notna() & ~is_ranking]).empty:
        if is_ranking.any():
            raise InputError(f"{name} ranks many banks; record one with `cyclecap bank WHO --report` first")
        raise InputError(f"{name} has no book that holds capital; `cyclecap init --capital` writes the config of one")
    if book is None:
        return held.sort_values("page_one", ascending=False, kind="stable").iloc[0]
    if book not in set(held["book"]):
        raise InputError(f"{name} has no book '{book}' that holds capital; {suggest(book, held['book'])}")
    return held[held["book"] == book].iloc[0]


def _with_scenario(variant: Variant, scenario: File, options: ReadOptions) -> Variant:
    settings, files = variant.settings, dict(variant.load(SCENARIO_FILES))
    if isinstance(scenario, str) and scenario in get_args(Scenario.model_fields["name"].annotation):
        chosen: dict[str, Any] = {"name": scenario, "file": None}
    else:
        try:
            file = load(scenario)
        except InputError as error:
            raise InputError(f"{error}. The named scenarios are baseline, severely-adverse, 2008 and actual") from None
        chosen, files[file.name] = {"file": file.name}, file
    changed = settings.model_copy(update={"scenario": settings.scenario.model_copy(update=chosen | asdict(options))})
    return variant.but(changed, {SCENARIO_FILES.name: files})


def _segment(wanted: str, lender: Judged) -> str:
    """The segment that a name means: its own, in any case; or the only one of the loan type that the name means."""
    names = list(lender.exposures)
    if wanted in names:
        return wanted
    loan_types = lender.reference.loan_types
    loan_type = wanted if wanted in loan_types else loan_types.meant_by(wanted)
    found = [name for name in names if name.casefold() == wanted.casefold()]
    if not found and isinstance(lender, HeldBook):
        found = [name for name in names if lender.series[name][1] == loan_type]
    elif not found:
        found = [name for name in names if name == loan_type]
    if len(found) != 1:
        cause = f"could be {listed(found)}" if found else f"is none of the segments, which are {listed(names, 20)}"
        raise InputError(f"'{wanted}' {cause}; name one of them")
    note(Kind.READ, wanted, f"is taken to be the segment '{found[0]}'")
    return found[0]


def _added(change: Change, lender: Judged) -> dict[str, float]:
    added: dict[str, float] = {}
    for wanted, amount in change.added.items():
        segment = _segment(wanted, lender)
        added[segment] = added.get(segment, 0.0) + amount
    for segment, amount in added.items():
        if -amount > (held := lender.exposures[segment]):
            raise InputError(f"'{segment}' has loans of {money(held)}, so {money(-amount)} cannot be taken from it")
    if sum(lender.exposures.values()) + sum(added.values()) <= 0:
        raise InputError("that would leave no loans")
    return added


def _solved(book: HeldBook, variant: Variant, row: pd.Series) -> HeldBook:
    """With the need, and Basel's figure, of its own mix of loans."""
    exposures = pd.DataFrame({"book": book.name, "series": list(book.exposures), "exposure": book.exposures.values()})
    modelled = variant.but(exposures=exposures).book(row)
    return replace(book, need_rate=variant.need_rate(modelled), basel_rate=variant.basel_rate(modelled))


def _lender(variant: Variant, row: pd.Series) -> Judged:
    if row["kind"] == "bank":
        bank: BankLender = variant.value(ONE_BANK)
        return bank
    return as_in_headline(variant.value(HELD_BOOKS)[row["book"]], row)


def _figures(lender: Judged) -> pd.Series:
    figures = lender.figures()
    screens = lender.screens().iloc[0].to_dict() if isinstance(lender, HeldBook) else {}
    return pd.Series({**figures.iloc[0].to_dict(), **screens, **payout_of(lender, figures).to_dict()})


def _with_growth(variant: Variant, lender: Judged, row: pd.Series) -> pd.Series:
    if variant.is_of_this_code:
        stored = variant.run.read("capacity").set_index(["book", "kind"])
        capacity = stored.loc[(row["book"], row["kind"])].to_dict()
    else:
        capacity = capacity_of(lender, lender.figures())
    return pd.Series({**_figures(lender).to_dict(), **capacity})


def before_and_after(run: StoredTables, row: pd.Series, change: Change) -> tuple[pd.Series, pd.Series]:
    """A lender's figures, screens and payout as the run had them, and with a change; with none, its growth too.

    Args:
        run: The run.
        row: The lender's row of `headline`.
        change: What is to be different.
    """
    variant = Variant(run)
    with collect_notes():  # the run made them
        lender = _lender(variant, row)
    if not variant.is_of_this_code:
        note(Kind.READ, "the run", "was made by other code, so its own figures are worked out again by this")
        lender = _solved(lender, variant, row) if isinstance(lender, HeldBook) else lender
    if not change:
        return (as_it_is := _with_growth(variant, lender, row)), as_it_is

    before = _figures(lender)
    if change.scenario is not None:
        lender = replace(
            lender, scenario=_lender(_with_scenario(variant, change.scenario, change.options), row).scenario
        )
        if lender.scenario.empty:
            raise InputError(f"the scenario '{change.scenario}' cannot start where this book's losses end")
    added = _added(change, lender)
    changed = lender.changed(added, change.raised - change.payout)
    if added and isinstance(changed, HeldBook):
        changed = _solved(changed, variant, row)
    return before, _figures(changed)
