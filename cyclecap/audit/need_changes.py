"""Splitting the change in page one's need, in money, into its causes.

The need is worked out again along a path from the earlier run to the later, with one more thing changed at each stage.
The parts add up to the whole, and their sizes depend on that order.
"""

from collections.abc import Iterator

import pandas as pd

from cyclecap.audit.attribution import BOOK_TABLES, later_rates
from cyclecap.notes import collect_notes
from cyclecap.reference.data import is_of_the_industry
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.runtime.variants import Variant
from cyclecap.tasks.next_questions import HELD_BOOKS, ONE_BANK
from cyclecap.tasks.reference import REFERENCE_FILES, SCENARIO_FILES
from cyclecap.verdict.capacity import checks_of
from cyclecap.verdict_names import WITH_THE_ALLOWANCE

Stages = Iterator[tuple[str, Variant]]  # each cause, and the run with it and all before it changed
_ROUNDING = 1e-7  # of the need


def _needed(variant: Variant, row: pd.Series, check: str) -> float:
    if row["kind"] != "bank" and check in WITH_THE_ALLOWANCE:
        book = variant.book(row)
        return (variant.need_rate(book) if check == "one_year" else variant.basel_rate(book)) * book.exposures.sum()
    lender = variant.value(ONE_BANK) if row["kind"] == "bank" else variant.value(HELD_BOOKS)[row["book"]]
    if row["kind"] == "bank" and check == "one_year":  # which has a figure even where it is no check
        return float(lender.figures()["needed"].iloc[0])
    return float(checks_of(lender).set_index("check")["needed"][check])


def _data_stages(variant: Variant, later: StoredTables, is_bank: bool) -> Stages:
    earlier = variant.run
    if is_bank:
        if not earlier.read("bank_rows").equals(later.read("bank_rows")):
            yield "new_figures", variant.but(bank_rows=later.read("bank_rows"))
        return
    old, new = ({name: run.read(name) for name in BOOK_TABLES} for run in (earlier, later))
    revised, carried_on = later_rates(old, new, earlier.manifest, later.manifest)
    if not revised.reset_index(drop=True).equals(old["rates"]):
        yield "revised_history", variant.but(rates=revised)
    if len(carried_on) > len(revised):
        yield "new_quarters", variant.but(rates=carried_on)
    if not old["exposures"].equals(new["exposures"]):
        is_new = ~new["rates"]["series"].isin(old["series"]["series"])
        rates = pd.concat([carried_on, new["rates"][is_new]], ignore_index=True)
        yield "loans", variant.but(rates=rates, series=new["series"], exposures=new["exposures"])


def _stages(first: Variant, last: Variant, is_bank: bool) -> Stages:
    variant = first
    for cause, variant in _data_stages(first, last.run, is_bank):
        yield cause, variant

    old, new = first.load(REFERENCE_FILES), last.load(REFERENCE_FILES)
    with_new_industry = {name: file for name, file in old.items() if not is_of_the_industry(name)}
    with_new_industry |= {name: file for name, file in new.items() if is_of_the_industry(name)}
    for cause, files in (("industry_data", with_new_industry), ("reference_data", new)):
        if files != variant.load(REFERENCE_FILES):
            variant = variant.but(files={REFERENCE_FILES.name: files})
            yield cause, variant

    if first.settings.held != last.settings.held and set(last.settings.held) == set(first.settings.held):
        yield "accounts", variant.but(first.settings.model_copy(update={"held": last.settings.held}))


def _same_but_for_data(first: Variant, last: Variant) -> bool:
    """Whether the stages leave nothing out: the settings differ only in the data that they name and give."""

    def of_method(variant: Variant) -> object:
        data = {"portfolios": True, "held": True, "rates": {"__all__": {"file", "balances"}}, "bank": {"rows"}}
        return variant.settings.model_dump(exclude=data), variant.load(SCENARIO_FILES)  # type: ignore[arg-type]

    return of_method(first) == of_method(last)


def need_changes(
    earlier: StoredTables, later: StoredTables, row: pd.Series, check: str, before: float, after: float
) -> pd.Series:
    """By cause, its part of the change in what one check needs.

    Args:
        earlier: The first run.
        later: The second.
        row: The lender's row of `headline` in the second.
        check: The check.
        before: What it needed in the first run.
        after: And in the second.
    """
    first, last, parts = Variant(earlier), Variant(later), {}
    if abs(after - before) <= _ROUNDING * abs(before):
        return pd.Series(dtype=float)
    with collect_notes():  # the runs made their own
        reached = before if first.is_of_this_code else _needed(first, row, check)
        for cause, variant in _stages(first, last, row["kind"] == "bank"):
            needed = _needed(variant, row, check)
            parts[cause], reached = needed - reached, needed
        if not _same_but_for_data(first, last):
            parts["settings"] = (after if last.is_of_this_code else _needed(last, row, check)) - reached

    changes = pd.Series(parts, dtype=float).fillna(0)
    rest = after - before - changes.sum()
    same_code = earlier.manifest["code"]["sha256"] == later.manifest["code"]["sha256"]
    home = changes.abs().idxmax() if same_code and len(changes) else "code"  # as in `attribution`
    changes[home] = changes.get(home, 0.0) + rest
    return changes[changes.abs() > _ROUNDING * abs(before)]
