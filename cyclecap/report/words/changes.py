"""What changed since the previous run, and why, in words."""

import math
from dataclasses import replace

import pandas as pd

from cyclecap.exceptions import listed
from cyclecap.report.stored.contents import Comparison, Contents
from cyclecap.report.stored.position import Position, comparable_needs, position_of
from cyclecap.report.words.checks import purpose_of_need
from cyclecap.report.words.wording import Answer, capitalised
from cyclecap.text import counted, in_a_row
from cyclecap.verdict_names import CHECKS, VERDICTS

QUESTION = "What changed, and why?"
_CAUSES = {
    "new_quarters": "its new losses",
    "revised_history": "revised history",
    "loans": "the change in its loans",
    "new_figures": "its new figures",
    "accounts": "its other accounts",
    "industry_data": "new industry data",
    "reference_data": "other reference data",
    "settings": "changed settings",
    "code": "a new version of the program",
}
MOST_AMOUNTS = 3  # on page one, which has three more at its top
_VISIBLE = 5e-4  # of an amount: a smaller change in it is not told


def _moved(change: float, p: Position) -> str:
    return f"{'rose' if change > 0 else 'fell'} by {p.shown(abs(change))}"


def _visible(before: float, after: float) -> float:
    """The change, or 0 if it is too small to tell, or unknown."""
    return after - before if abs(after - before) > _VISIBLE * abs(before) else 0.0


def _causes(parts: pd.Series | None, p: Position, most_amounts: float) -> list[str]:
    """The largest with their amounts, and the others by name."""
    if parts is None or parts.empty:
        return []
    parts = parts[parts.abs() >= 0.005 * parts.abs().max()].sort_values(key=abs, ascending=False)
    if len(parts) == 1:
        return [f"The cause is {_CAUSES[parts.index[0]]}."]
    told = parts.head(int(min(most_amounts, len(parts))))
    amounts = [
        f"{_CAUSES[str(cause)]} {'added' if part > 0 else 'took off'} {p.shown(abs(part))}"
        for cause, part in told.items()
    ]
    rest = [_CAUSES[cause] for cause in parts.index[len(told) :]]
    return [capitalised(in_a_row(amounts)) + (f"; the rest is from {in_a_row(rest)}." if rest else ".")]


def _of_position(
    comparison: Comparison, old: Position, new: Position, since: str, most_amounts: float
) -> Answer | None:
    """How the need on page one, what is held for it and the verdict moved; None if none did."""
    lines, is_worse = [], False
    if old.verdict and new.verdict and old.verdict != new.verdict:
        lines.append(f"The verdict went from {old.verdict} to {new.verdict}")
        is_worse = VERDICTS.index(new.verdict) < VERDICTS.index(old.verdict)

    now, causes = new.requirement, []
    if (needs := comparable_needs(old, new)) is not None and (earlier := old.required_by(now.check)) is not None:
        in_need, in_held = _visible(*needs), _visible(earlier.held, now.held)
        if in_need:
            lines.append(f"The need {purpose_of_need(new)} {_moved(in_need, new)}")
            causes = _causes(comparison.need, new, most_amounts - 1 - bool(in_held))
        if in_held:
            causes.append(f"What is held {_moved(in_held, new)}.")
    sentences = [*(f"{line}." for line in lines), *causes]
    if not sentences:
        return None
    if old.verdict and old.requirement.check != now.check:
        sentences.append(f"In that run, the check with the least headroom was {CHECKS[old.requirement.check]}.")
    return Answer(QUESTION, f"{sentences[0].removesuffix('.')} {since}", sentences[1:], is_worse)


def _what_differs(comparison: Comparison) -> list[str]:
    items = comparison.differences.groupby("area")["item"].agg(list)
    found = []
    if "data" in items:
        found.append(f"the data in {listed((name.rpartition('/')[2] for name in items['data']), 2)}")
    if "settings" in items:
        found.append(counted(len(items["settings"]), "setting"))
    if "code" in items:
        found.append("the program")
    return [f"What differs: {'; '.join(found)}."] if found else []


def _context(c: Contents, comparison: Comparison) -> list[str]:
    lines = [f"The causes are not known: {c.obstacle.partition(': ')[0]}."] if c.obstacle else []
    before, after = (run["reference_dates"].set_index("item")["period"]["industry"] for run in (comparison.previous, c))
    if after > before:
        lines.append(f"It has new industry data, to {after}, where the last run's ended in {before}.")
    if c.manifest["reasons"]:
        lines.append(f"This run's reason: {listed(c.manifest['reasons'], 2)}.")
    return lines


def _of_many_banks(figures: pd.DataFrame) -> list[str]:
    verdicts = figures[(figures["table"] == "bank_capital") & (figures["figure"] == "verdict")]
    worse, better = (verdicts["after"] < verdicts["before"]).sum(), (verdicts["after"] > verdicts["before"]).sum()
    return [f"The verdict is worse for {counted(worse, 'bank')}, and better for {better:,}."] if worse + better else []


def what_changed(c: Contents, position: Position | None, most_amounts: float = MOST_AMOUNTS) -> Answer:
    """The movement of page one's need, in money and by cause. It is worrying only if a verdict is worse."""
    if (comparison := c.comparison) is None:
        if c.obstacle:
            return Answer(QUESTION, "Not known", [f"No comparison with the last run: {c.obstacle}."], worrying=True)
        return Answer(QUESTION, "No earlier run to compare with", [])
    old, since = position_of(comparison.previous), f"since the run of {comparison.previous.manifest['started'][:10]}"
    is_same_book = old is not None and position is not None and old.book == position.book
    if old and position and is_same_book and (moved := _of_position(comparison, old, position, since, most_amounts)):
        return Answer(QUESTION, moved.headline, [*moved.lines, *_context(c, comparison)], moved.worrying)

    if comparison.figures.empty:
        headline = f"No headline figure or verdict moved {since}"
    elif is_same_book and position and comparable_needs(old or position, position):
        headline = f"The need {purpose_of_need(position)} has not moved {since}"
    else:
        headline = f"{counted(len(comparison.figures), 'figure')} changed {since}"
    of_banks = _of_many_banks(comparison.figures) if position is None else []
    return Answer(QUESTION, headline, [*of_banks, *_what_differs(comparison), *_context(c, comparison)])


def every_cause(c: Contents) -> Answer | None:
    """`what_changed` with each cause's amount, where page one has no room for them all."""
    position = position_of(c)
    whole = what_changed(c, position, math.inf)
    return None if whole == what_changed(c, position) else replace(whole, question="What was each cause?")
