"""The verdict and the crisis figure in plain words, for a bank or a book."""

from cyclecap.report.stored.position import Position
from cyclecap.report.words.wording import Answer
from cyclecap.text import display, in_a_row
from cyclecap.verdict_names import CHECKS, ENOUGH, SHORT, WATCH

QUESTION = "Is the capital enough?"
_NEGLIGIBLE = 0.005  # of the need


def checks_in_words(names: list[str]) -> str:
    return in_a_row([CHECKS[name] for name in names])


def chance_in_words(chance: float, tolerance: float) -> str:
    """To the precision that the figure bears, or to as much more as tells it from the tolerance."""
    if chance < min(0.001, tolerance):
        return "under 0.1%"
    if chance > 0.99:
        return "over 99%"
    least = 0 if chance >= 0.1 else 1
    digits = next((n for n in range(least, 4) if round(100 * chance, n) != round(100 * tolerance, n)), least)
    return f"{chance:.{digits}%}"


def verdict_answer(p: Position, is_lower_bound: bool = False, with_amount: bool = True) -> Answer:
    """The verdict of a position that has one, with each check that it fails and each that could not be made."""
    failed, lines = p.failed_checks.split(), []
    if p.fails("minimum"):
        headline = "Short: it is under a regulatory minimum"
    elif p.verdict == SHORT and not with_amount:
        headline = "Short: it lacks the Tier 1 for a crisis"
    elif p.verdict == SHORT:
        at_least = "at least " if is_lower_bound else ""
        headline = f"Short: it needs {at_least}{p.shown(-p.crisis_headroom)} more Tier 1 for a crisis"
    elif p.verdict == WATCH:
        headline = f"Watch: it has the Tier 1 for a crisis, but fails on {checks_in_words(failed)}"
    else:
        headline = "Enough: it has the Tier 1 for a crisis, and fails no other check"
    if p.verdict == SHORT and (others := failed[1:]):
        lines.append(f"It also fails on {checks_in_words(others)}.")
    if p.unchecked:
        lines.append(f"Not checked, for want of data: {checks_in_words(p.unchecked.split())}.")
    return Answer(QUESTION, headline, lines, worrying=p.verdict != ENOUGH)


def crisis_drivers(p: Position) -> str:
    """How the Tier 1 needed for a crisis is built up."""
    parts = []
    for trait, amount in (
        ("its loan mix", p.crisis_from_mix),
        ("growth", p.crisis_from_growth),
        ("bad loans with charge-offs", p.crisis_from_bad_loans),
        ("income" if p.crisis_from_income <= 0 else "its deficit", p.crisis_from_income),
    ):
        if abs(amount) >= _NEGLIGIBLE * p.crisis_needed:
            parts.append(f"{trait} ({'+' if amount > 0 else '−'}{p.shown(abs(amount))})")
    return f"The crisis figure comes from {in_a_row([f'its size ({p.shown(p.crisis_from_size)})', *parts])}."


def crisis_answer(p: Position, is_lower_bound: bool = False) -> Answer:
    """The crisis figure of a position that has one."""
    tolerance, at_least = display(p.tolerance, "level"), "at least " if is_lower_bound else ""
    if p.crisis_chance == 1:
        headline = "Its leverage ratio is not above 4% even now"
    else:
        chance = chance_in_words(p.crisis_chance, p.tolerance)
        chance = chance if chance.startswith("over") else at_least + chance
        headline = f"The chance that it fails or falls under 4% leverage is {chance}"
    gap = f"{p.shown(-p.crisis_headroom)} less" if p.crisis_headroom < 0 else f"{p.shown(p.crisis_headroom)} more"
    lines = [
        "That is within three years, if a crisis like the US ones on record starts now; it is no forecast of one.",
        f"A chance of {tolerance} takes Tier 1 of {at_least}{p.shown(p.crisis_needed)}, and it has "
        f"{p.shown(p.tier1)}, which is {at_least}{gap}.",
        crisis_drivers(p),
    ]
    return Answer("And in a crisis?", headline, lines, worrying=p.crisis_headroom < 0)


def year_headline(p: Position) -> str:
    """Whether what is held covers a year's loss. It is never called enough: that is for the verdict to say."""
    if p.is_bank and "one_year" in p.unchecked.split():
        return f"It holds {p.shown(p.held)}, where a bank known by its loan mix alone needs {p.shown(p.needed)}"
    covers = "does not cover" if p.headroom < 0 else "covers"
    return f"It {covers} a year's loss: it holds {p.shown(p.held)} and needs {p.shown(p.needed)}"
