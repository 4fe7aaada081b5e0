"""Options that several commands share."""

import math
from typing import Annotated, Literal

from typer import Argument, Option

from cyclecap.cli.output import Format
from cyclecap.exceptions import InputError
from cyclecap.storage.store import DEFAULT_STORE

As = Annotated[Format, Option("--format", help="People see percentages; CSV and JSON hold fractions.")]
StoreAt = Annotated[str, Option("--store", help="The store: a folder, an fsspec URL or an evidence file.")]
StoreOrConfigured = Annotated[
    str | None, Option("--store", help=f"The store; by default the config's, or ./{DEFAULT_STORE}.")
]
Config = Annotated[str | None, Option("--config", help="A TOML file, or a shipped config: default, paper or live.")]
RunId = Annotated[str, Argument(metavar="RUN", help="An id, the start of one, or latest.")]
RateUnit = Annotated[
    Literal["fraction", "percent", "percent-annual"] | None, Option(help="The rates' unit, unless the file states it.")
]
Basis = Annotated[
    Literal["gross", "net"] | None, Option(help="Charge-offs before or after recoveries, where the file has both.")
]
Balances = Annotated[str | None, Option(help="A second file with the loans, where FILE holds charge-offs alone.")]
Lgd = Annotated[
    list[str] | None,
    Option(metavar="[SERIES=]PERCENT", help="For default rates: the loss given default, such as 45; may be repeated."),
]
Like = Annotated[
    list[str] | None,
    Option(
        metavar="SERIES=TYPE",
        help="The loan type or series whose cycle a series borrows; a bare TYPE is for all. May be repeated.",
    ),
]
Industry = Annotated[
    str | None, Option(metavar="FILE", help="The US industry's newer losses, such as the FDIC's latest workbook.")
]
History = Annotated[
    str | None, Option(metavar="FILE", help="The economy's past, such as the Federal Reserve's historic file.")
]
Series = Annotated[list[str] | None, Option(help="Keep only this series; may be repeated.")]
Repair = Annotated[bool, Option("--repair", help="Scale matrix rows that miss 100% by more than rounding.")]
Fold = Annotated[bool, Option("--fold", help="Fold notches into letter grades.")]
Scale = Annotated[str, Option(help="A history's own grades, best first, with commas.", show_default=False)]
DefaultRating = Annotated[str | None, Option(help="The grade that means default, if it is not D.")]
Method = Annotated[Literal["cohort", "duration"], Option(help="How a history becomes matrices.")]
LastYear = Annotated[int | None, Option(help="The year through which a history is complete.")]


def grades(scale: str) -> list[str]:
    return [grade.strip() for grade in scale.split(",") if grade.strip()]


def fractions(percents: list[float]) -> list[float]:
    return [round(value / 100, 14) for value in percents]


def by_series(option: str, pairs: list[str] | None) -> dict[str, str]:
    """From [SERIES=]VALUE. A bare value is for "*", which stands for every other series."""
    found: dict[str, str] = {}
    for pair in pairs or ():
        series, _, value = (part.strip() for part in pair.rpartition("="))
        if found.setdefault(series or "*", value) != value:
            raise InputError(
                f"{option} gives {series or 'every series'} two {'references' if option == '--like' else 'values'}"
            )
    return found


def percents_by_series(option: str, pairs: list[str] | None, above: float) -> dict[str, float]:
    """From [SERIES=]PERCENT, as fractions. A percent must be `above` a bound, and at most 100."""
    found = {}
    for series, text in by_series(option, pairs).items():
        try:
            value = float(text.removesuffix("%"))
        except ValueError:
            value = math.nan
        if not above < value <= 100:
            raise InputError(f"{option} is in percent, above {above:g} and up to 100; not '{text}'")
        found[series] = fractions([value])[0]
    return found


def lgds(pairs: list[str] | None) -> dict[str, float] | None:
    """The values of --lgd as fractions. One of 1 or less was surely meant as a fraction, and is refused."""
    return percents_by_series("--lgd", pairs, above=1) or None


def levels(percents: list[float]) -> list[float]:
    """The values of --level as fractions, each once."""
    for value in percents:
        if not 1 < value < 100:
            raise InputError(f"--level is in percent, between 1 and 100, such as 99.9; not {value:g}")
    return fractions(list(dict.fromkeys(percents)))
