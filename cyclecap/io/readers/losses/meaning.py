"""Whether a file's rates are the losses that they are taken for, and default rates made into losses."""

import re
from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.notes import Kind, note
from cyclecap.portfolios import EVERY_SERIES
from cyclecap.text import display

Lgd: TypeAlias = float | Mapping[str, float]
_HIGHEST_MEAN = 0.2  # a year; the US industry's cards lost 13% in their worst quarter, at a yearly rate
_LOWEST_PEAK = 1e-4  # a year; that quarter, a thousand times too low, is about this
_LEAST_LOSSES = 4
_DEFAULT_RATE = re.compile(
    r"(?<!given )(?!^default\W*$)\bdefaults?\b|\b(?:pds?|odr|edf)\b|\bd[ée]fauts?\b|ausfall"
    r"|incumplimiento|\bimpagos?\b"
)
_LOSS_RATE = re.compile(r"charge.?offs?|write.?offs?|\b[ng]cos?\b|\bloss(?:es)?\b(?! given)")


def _says(pattern: re.Pattern[str], text: str) -> bool:
    return bool(pattern.search(text.lower().replace("_", " ")))


def _are_default_rates(descriptions: list[str]) -> bool | None:
    """By the first of a series' descriptions that speaks of defaults or of losses; None if none does."""
    for text in descriptions:
        if _says(_LOSS_RATE, text):
            return False
        if _says(_DEFAULT_RATE, text):
            return True
    return None


def lgd_of(series: str, lgd: Lgd | None) -> float | None:
    """The loss given default that a setting gives a series, if any."""
    if isinstance(lgd, Mapping):
        return lgd.get(series, lgd.get(EVERY_SERIES))
    return lgd


def _check(lgd: Lgd, names: list[str], source: str) -> None:
    for name, share in lgd.items() if isinstance(lgd, Mapping) else [(EVERY_SERIES, lgd)]:
        if name != EVERY_SERIES and name not in names:
            raise InputError(f"{source}: an LGD is given for '{name}', which is no series; {suggest(name, names)}")
        if not 0 < share <= 1:
            raise InputError(f"{source}: an LGD is a fraction above 0 and up to 1, such as 0.45; not {share:g}")


def as_losses(rates: pd.DataFrame, described: Mapping[str, list[str]], lgd: Lgd | None, source: str) -> pd.DataFrame:
    """The rates, each multiplied by its series' LGD if it has one. A doubt on either side is noted.

    Args:
        rates: The long table.
        described: By series, what its file says of it, the nearest first: its header, the title, the file's name.
        lgd: The loss given default, as a fraction: for every series, or by name, with "*" for the others.
        source: The file, for messages.
    """
    if lgd is not None:
        _check(lgd, list(described), source)
    shares = {name: lgd_of(name, lgd) for name in described}
    is_of_defaults = {name: _are_default_rates(texts) for name, texts in described.items()}
    doubted = (True,) if lgd is None else (True, None)  # the others' LGDs show what the file holds
    if without := [name for name, share in shares.items() if share is None and is_of_defaults[name] in doubted]:
        note(
            Kind.SUSPECT,
            listed(without),
            "seems to be a default rate, but is read as a loss rate, as if each default were a total loss; give the "
            "loss given default as --lgd PERCENT (`lgd` in a config)",
        )
    given = {name: share for name, share in shares.items() if share is not None}
    for name, share in given.items():
        if is_of_defaults[name] is False and share < 1:
            note(Kind.SUSPECT, name, "is multiplied by an LGD as asked, though the file calls it a loss already")
        note(Kind.READ, name, f"is a default rate, so its losses are {display(float(share), 'level')} of it")
    return rates.assign(rate=rates["rate"] * rates["series"].map(given).fillna(1.0)) if given else rates


def question_sizes(rates: pd.DataFrame, is_from_amounts: bool) -> None:
    """Notes each series whose losses are far outside what lenders have seen, whatever led to that."""
    yearly = rates["rate"] * periods.per_year_of(rates["period"])
    by_series = yearly.groupby(rates["series"], sort=False)
    advice = "check the columns, and their scales (--multiplier)" if is_from_amounts else "check --unit, and --lgd"
    if len(high := by_series.mean().loc[lambda mean: mean > _HIGHEST_MEAN].index):
        note(
            Kind.SUSPECT,
            listed(high),
            f"loses over {_HIGHEST_MEAN:.0%} a year on average, as hardly any lender has; {advice}",
        )
    periods_with_losses = (yearly > 0).groupby(rates["series"], sort=False).sum()
    is_steady = (periods_with_losses >= _LEAST_LOSSES) & (2 * periods_with_losses >= by_series.size())
    if len(low := periods_with_losses.index[is_steady & (by_series.max() < _LOWEST_PEAK)]):
        note(Kind.SUSPECT, listed(low), f"loses in most periods, yet never at {_LOWEST_PEAK:.2%} a year; {advice}")
