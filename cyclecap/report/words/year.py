"""What the need for a year's loss means, and how it stands to the other figures for the same book."""

import math

from cyclecap.report.stored.position import Position
from cyclecap.report.words.wording import odds
from cyclecap.text import display

_HARDLY_ANY = 0.005  # a share that would be shown as 0%


def _meaning(p: Position) -> str:
    level = display(p.level, "level")
    if p.span == "one year":
        line = f"The need covers a year's loan losses in {odds(p.level)} ({level}), over a whole credit cycle."
    else:
        line = f"The need covers the loan losses of {p.span} with a probability of {level}, over a whole credit cycle."
    if not math.isnan(p.needed_low):
        is_close = p.needed_low < p.held < p.needed_high
        close = ", and what is held lies inside it, so the answer is close" if is_close else ""
        line += f" Its 90% range, for error in the estimates alone, is {p.shown(p.needed_low)} to "
        line += f"{p.shown(p.needed_high)}{close}."
    if p.other_reference_low < p.needed_low or p.other_reference_high > p.needed_high:
        others = f"{p.shown(p.other_reference_low)} to {p.shown(p.other_reference_high)}"
        line += f" The choice of reference matters more: other loan types' cycles would make it {others}."
    if p.borrowed >= _HARDLY_ANY:
        line += f" {p.borrowed:.0%} of it rests on other books' losses."
    return line


def _relation(p: Position) -> list[str]:
    """How the need stands to the other figures that the report gives for the same book."""
    if math.isnan(p.downturn_needed):
        return []
    line = f"To be as safe at the worst point of the cycle takes {p.shown(p.downturn_needed)}"
    if p.going_concern > p.needed:
        line += f", and to stay a going concern after a bad year {p.shown(p.going_concern)}"
    elif not math.isnan(p.going_concern):
        line += "; to stay a going concern after a bad year takes no more than the need"
    for model, needed in p.rivals.items():
        knows = "" if model.borrows else ", which knows only this book's record,"
        line += f"; {model.title}{knows} says {p.shown(needed)}"
    return [f"{line}."]


def _basel(p: Position) -> list[str]:
    if math.isnan(p.basel):
        return []
    if p.is_bank:
        return [f"To count as well capitalised, US rules ask for Tier 1 of at least {p.shown(p.basel)}."]
    if p.basel < p.needed:
        nearly = ", but inside that range" if p.basel > p.needed_low else ""
        verdict = f"is {p.shown(p.needed - p.basel)} short of the need{nearly}"
    elif p.basel_in_downturn:
        verdict = "is enough, even at the worst point of the cycle"
    else:
        verdict = "covers the need, but is not enough at the worst point of the cycle"
    unmet = f" What is held is {p.shown(p.basel - p.held)} below it." if p.held < p.basel else ""
    return [f"Basel III's {p.shown(p.basel)} (minimum, buffers and expected loss) {verdict}.{unmet}"]


def about_the_year(p: Position) -> list[str]:
    """What the need for a year's loss means, and how it stands to the other figures and to Basel's."""
    return [_meaning(p), *_relation(p), *_basel(p)]
