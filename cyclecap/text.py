"""Keeping users' text inert wherever it is shown."""

import re
from collections.abc import Callable

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Control characters spelt out, so that a name cannot drive the terminal."""
    return _CONTROL.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def spreadsheet_safe(text: str) -> str:
    """Text for a CSV cell, with a leading apostrophe where a spreadsheet would see a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def markdown_safe(text: str) -> str:
    """Text for one Markdown table cell, with every marking character as an entity."""
    return re.sub(r"[^\w ,%]|_", lambda match: f"&#{ord(match.group())};", printable(text).replace("\n", " "))


def percent(value: float) -> str:
    """A fraction for people. Near 0% and 100% it keeps enough digits to tell it from either."""
    edge = min(abs(value), abs(1 - value))
    digits = 2 if edge == 0 or edge >= 0.001 else 3 if edge >= 0.0001 else 4
    if 0 < 1 - value < 5e-7:
        return ">99.9999%"
    return f"{value:.{digits}%}" if edge >= 5e-7 else f"{round(value):.2%}"


def money(amount: float, currency: str = "") -> str:
    """An amount for people, to three digits: $62.0m, −$1.25bn, $430."""
    rounded, sign = float(f"{abs(amount):.3g}"), "−" if amount < 0 else ""
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if rounded >= size:
            return f"{sign}{currency}{f'{rounded / size:#.3g}'.rstrip('.')}{suffix}"
    return f"{sign}{currency}{rounded:,.0f}" if rounded >= 100 else f"{sign}{currency}{rounded:.3g}"


def exact_money(amount: float, currency: str, rounding: Callable[[float], int]) -> str:
    """A limit that someone may act on, rounded to the safe side: to the unit, or to four decimals if it is small."""
    if abs(amount) >= 10_000:
        return f"{currency}{rounding(amount):,}"
    return f"{currency}{rounding(amount * 10_000) / 10_000:,.10g}"


def counted(number: int, noun: str) -> str:
    """A number with its noun: 1 quarter, 1,200 quarters."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def in_a_row(parts: list[str]) -> str:
    """Some phrases as one: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def display(value: object, unit: str) -> str:
    """One cell for people; `unit` is the column's declared unit."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(display(item, unit) for item in value)
    if not isinstance(value, float):
        return printable(str(value))
    if unit == "fraction":
        return percent(value)
    if unit == "level":
        return f"{100 * value:.6g}%"
    if unit == "amount" or abs(value) >= 10_000:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:.5g}"
