"""Bringing amounts that are set against each other to one scale."""

import re

from cyclecap.io.parsing.numbers import stated_scale
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.parsing.statements import scales_in
from cyclecap.io.readers.losses.publishers import declared
from cyclecap.notes import Kind, note

Place = tuple[Table, int]
_ADVICE = "--multiplier HEADER=1000 sets each column's"
_KINDS_OF_AMOUNT = r"(?i)\b(?:loans|balances?|\w+.?offs?|losses|recoveries)\b"


def _scale(table: Table, column: int) -> float | None:
    """What a column's figures, as `read_numbers` gives them, are worth; None if nothing says."""
    if table.is_rescaled(column):
        given, name = table.multiplier(column) or 1, table.header[column]
        if scales_in(table.said_of(column)) - {abs(given)}:
            note(
                Kind.SUSPECT, table.source, f"'{name}' is multiplied by {given:g} as asked, not by the scale it states"
            )
        return 1.0
    if (published := declared(table, column)).amount or published.multiplier != 1:
        return published.multiplier
    return stated_scale(table, column)


def _question_unread_scales(places: tuple[Place, ...]) -> None:
    """Of columns whose headers give no known scale: notes any sign that they are not on the same one."""
    first = places[0][0]
    for line in (*first.title.splitlines(), *first.footers):
        kinds_named = len(re.findall(_KINDS_OF_AMOUNT, line))
        if len(stated := scales_in(line)) > 1 or (stated and kinds_named == 1 and " in " in line):
            note(Kind.SUSPECT, first.source, f"amounts are taken to be on one scale, despite '{line[:80]}'; {_ADVICE}")
    brackets = {match[1] for table, at in places if (match := re.search(r"\((.+)\)", table.header[at]))}
    share_a_currency = len({text[:2] for text in brackets}) == 1 or len({text[-3:] for text in brackets}) == 1
    if len(brackets) > 1 and share_a_currency:
        both = " and ".join(f"'{text}'" for text in sorted(brackets))
        note(Kind.SUSPECT, first.source, f"{both} are taken to be one scale; {_ADVICE}")


def on_one_scale(*places: Place) -> tuple[list[float], float]:
    """The factor for each of some columns that are set against each other, and what a figure is then worth."""
    scales = [_scale(table, column) for table, column in places]
    is_given = any(table.is_rescaled(column) for table, column in places)
    known = {scale for scale in scales if scale is not None}
    if len(known) < 2 and not is_given:
        if not any(scales_in(table.said_of(column)) for table, column in places):
            _question_unread_scales(places)
        if None in scales and known - {1.0}:
            table, column = places[scales.index(None)]
            doubt = f"'{table.header[column]}' states no scale, and is taken to be on that of its partner"
            says_something = table.units[column].strip() or re.search(r"\(.+\)", table.header[column])
            note(Kind.SUSPECT if says_something else Kind.ASSUMED, table.source, f"{doubt}; {_ADVICE}")
        return [1.0] * len(places), min(known, default=1.0)
    if not is_given:
        told = " and ".join(
            f"'{t.header[at]}' × {scale or 1:,.0f}" for (t, at), scale in zip(places, scales, strict=True)
        )
        note(Kind.READ, places[0][0].source, f"amounts are brought to one scale, as stated: {told}")
    return [scale or 1.0 for scale in scales], 1.0
