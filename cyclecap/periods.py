"""Period labels: 1991 (a year), 1991Q1 (a quarter) and 1991-03 (a month). Labels of one kind sort in time order."""

import re
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from cyclecap.exceptions import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cyclecap.arrays import Ints


class Period(NamedTuple):
    per_year: int
    number: int  # year * per_year + the period's place in its year, from 0

    @property
    def first_month(self) -> int:
        return self.number * 12 // self.per_year

    @property
    def last_month(self) -> int:
        return (self.number + 1) * 12 // self.per_year - 1

    @property
    def last_whole_quarter(self) -> int:
        """The number of the last quarter that is over when this period ends."""
        return (self.last_month + 1) // 3 - 1


@cache
def label(per_year: int, number: int) -> str:
    year, place = divmod(number, per_year)
    return f"{year}" if per_year == 1 else f"{year}Q{place + 1}" if per_year == 4 else f"{year}-{place + 1:02d}"


@cache
def parse(text: str) -> Period:
    match = re.fullmatch(r"([12]\d{3})(?:-?[Qq]([1-4])|-(0[1-9]|1[0-2]))?", text.strip())
    if not match:
        raise InputError(f"'{text}' is not a period; write it as 1991Q1, 1991-03 or 1991")
    year, quarter, month = match.groups()
    per_year = 4 if quarter else 12 if month else 1
    return Period(per_year, int(year) * per_year + int(quarter or month or 1) - 1)


def shifted(text: str, steps: int) -> str:
    period = parse(text)
    return label(period.per_year, period.number + steps)


def within(text: str, start: str | None, end: str | None) -> bool:
    """Whether a period lies wholly inside a window, whose ends may be of another frequency."""
    period = parse(text)
    return (start is None or period.first_month >= parse(start).first_month) and (
        end is None or period.last_month <= parse(end).last_month
    )


def _of_each(labels: "pd.Series", field: str) -> "Ints":
    """A long column has few distinct labels, so each is parsed once."""
    codes, distinct = labels.factorize()
    return distinct.map(lambda text: getattr(parse(text), field)).to_numpy(int)[codes]


def numbers_of(labels: "pd.Series") -> "Ints":
    """Each label's `Period.number`."""
    return _of_each(labels, "number")


def per_year_of(labels: "pd.Series") -> "Ints":
    """Each label's `Period.per_year`."""
    return _of_each(labels, "per_year")
