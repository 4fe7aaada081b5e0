"""A bank's flows: charge-offs for the year to date made into each quarter's own, and a check on which they are."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.arrays import Ints
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.parsing.statements import says_year_to_date
from cyclecap.io.readers.banks.fdic_fields import FOR_THE_YEAR
from cyclecap.notes import Kind, note

_LEAST_PAIRS = 6  # of consecutive quarters within a year


def _follows(fields: pd.DataFrame, numbers: Ints) -> np.ndarray:
    """Whether each row is the same bank's next quarter after the row before."""
    return (np.diff(pd.factorize(fields["cert"])[0], prepend=-1) == 0) & (np.diff(numbers, prepend=0) == 1)


def as_stated(table: Table, places: dict[str, int]) -> dict[str, int]:
    """The places, with a quarter's charge-offs under the year's field if the user or their header says so."""
    table.usage.heeded.add(("year_to_date", ""))
    asked, renamed = table.options.year_to_date, {}
    for field, at in places.items():
        is_stated = table.header[at].upper() in FOR_THE_YEAR.values() or says_year_to_date(table.said_of(at))
        is_for_the_year = field in FOR_THE_YEAR and (is_stated if asked is None else asked)
        if not (is_for_the_year and FOR_THE_YEAR[field] in places):
            renamed[FOR_THE_YEAR[field] if is_for_the_year else field] = at
    return renamed


class _Climb(NamedTuple):
    share_rising: float  # of the steps from one quarter to the next within a year
    growth: float  # the fourth quarter's figure over the first's, which is about 4 for a sum through the year


def _climb(fields: pd.DataFrame, field: str) -> _Climb | None:
    """How a field moves within years, if the rows hold enough whole years of the same banks to tell."""
    if field not in fields:
        return None
    numbers, values = periods.numbers_of(fields["period"]), fields[field].to_numpy()
    steps, place = np.diff(values, prepend=np.nan), numbers % 4
    within = _follows(fields, numbers) & (place > 0) & np.isfinite(steps)
    fourths = np.flatnonzero(within & np.roll(within, 1) & np.roll(within, 2) & (place == 3))
    moves = steps[within & (values != 0)]
    if len(moves) < _LEAST_PAIRS or values[fourths - 3].sum() <= 0:
        return None
    return _Climb(float((moves >= 0).mean()), float(values[fourths].sum() / values[fourths - 3].sum()))


def question_flows(fields: pd.DataFrame, source: str, is_settled: bool) -> None:
    """Notes a quarter's charge-offs that climb through each year, and income for the year to date that does not.

    Args:
        fields: Rows in order of bank and quarter.
        source: Their files.
        is_settled: Whether the user has said which the charge-offs are.
    """
    if not is_settled and (climb := _climb(fields, "NTLNLSQ")) and climb.share_rising >= 0.85 and climb.growth > 2.5:
        advice = "if it is for the year to date, give --year-to-date, and if not, --no-year-to-date"
        note(Kind.SUSPECT, source, f"NTLNLSQ climbs through each year and then drops; {advice}")
    for field in ("INTINC", "NONIX"):
        if (climb := _climb(fields, field)) and climb.growth < 1.5:
            found = f"{field} does not climb through each year, so a year's income is understated"
            note(Kind.SUSPECT, source, f"{found}; give income and expenses for the year to date, as call reports do")


def with_quarters(fields: pd.DataFrame, source: str) -> pd.DataFrame:
    """Rows in order of bank and quarter, with each quarter's own charge-offs wherever the year's so far give them.

    What was lost earlier in the year is the last row's figure for the year, or else the sum of the earlier quarters'.
    """
    given = {own: so_far for own, so_far in FOR_THE_YEAR.items() if so_far in fields and fields[so_far].notna().any()}
    if not given:
        return fields
    numbers = periods.numbers_of(fields["period"])
    place, follows = numbers % 4, _follows(fields, numbers)
    made = {}
    for own, so_far in given.items():
        quarter = fields[own].to_numpy() if own in fields else np.full(len(fields), np.nan)
        year = fields[so_far].to_numpy().copy()
        quarter = quarter.copy()
        for at in range(4):
            rows = np.flatnonzero(place == at)
            earlier = np.where(follows[rows], year[rows - 1], np.nan) if at else 0.0
            quarter[rows] = np.where(np.isnan(quarter[rows]), year[rows] - earlier, quarter[rows])
            year[rows] = np.where(np.isnan(year[rows]), earlier + quarter[rows], year[rows])
        made[own] = quarter
    if "NTLNLSQ" in made and ("NTLNLSQ" not in fields or (fields["NTLNLSQ"].isna() & fields["NTLNLS"].notna()).any()):
        how = "so a quarter's are its figure less the last quarter's, and are not known without that"
        note(Kind.READ, source, f"net charge-offs (NTLNLS) are for the year to date, {how}")
    return fields.assign(**made)
