"""Each portfolio's exposures: as its settings give them, or following the latest balances in its files."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.io.parsing.statements import says_total
from cyclecap.notes import Kind, note
from cyclecap.portfolios import EVERY_SERIES, LATEST
from cyclecap.text import percent

COLUMNS = ["book", "series", "exposure", "period", "earlier_exposure"]
_GROWTH_MONTHS = 36
_CARRIED_MONTHS = 12  # for which a balance stands in for later blanks
_SAME_LOANS = 1.5  # a typed exposure within this factor of a balance is taken to be that balance, of some date
_ROUNDING = 0.005  # of a total


def own_references(sources: Mapping[str, str], like: Mapping[str, str], in_portfolios: Collection[str]) -> list[str]:
    """The user's series that are there only to be borrowed from: those of a file in which none borrows or is held.

    Args:
        sources: Each series' source.
        like: By series, the one that it borrows from.
        in_portfolios: The series that portfolios name.
    """
    lenders = {name for name in like.values() if name in sources}
    if not lenders:
        return []
    of_lenders = {sources[name] for name in lenders}
    borrowers = {*like, *(name for name in sources if EVERY_SERIES in like and sources[name] not in of_lenders)}
    of_loans = {sources[name] for name in {*borrowers, *in_portfolios} if name in sources}
    of_references = of_lenders - of_loans if of_loans else set()
    return [name for name, source in sources.items() if source in of_references]


def _adds_up(total: pd.DataFrame, parts: pd.DataFrame) -> bool:
    """Whether a series' balances and its losses are those of some others together. Columns are (figure, series)."""
    for figure in ("balance", "lost"):
        whole, summed = total[figure].dropna(), parts[figure].sum(axis=1)
        rounding = _ROUNDING * whole.abs().max()
        if ((whole - summed[whole.index]).abs() > rounding).any():
            return False
    return True


def _possible_parts(others: list[str], place: int) -> Iterator[list[str]]:
    """All the others, and each run of two or more that stands right before or after it."""
    yield others
    yield from (others[start:place] for start in range(place - 1))
    yield from (others[place:stop] for stop in range(place + 2, len(others) + 1))


def totals_among(balances: pd.DataFrame) -> list[str]:
    """The series that are sums of others, by their names or by their figures. Held too, they would count twice."""
    names = balances["series"].unique().tolist()
    totals = [name for name in names if says_total(name)]
    if len(totals) == len(names):
        return []
    wide = balances.pivot(index="period", columns="series", values=["balance", "lost"]).astype(float)
    sums = wide["balance"].sum()
    for name in sums.drop(totals).sort_values().index:  # the smallest first, so that a total of subtotals is found
        order = [each for each in names if each not in totals]
        others = [each for each in order if each != name]
        possible = (parts for parts in _possible_parts(others, order.index(name)) if len(parts) > 1)
        near = (parts for parts in possible if abs(sums[parts].sum() - sums[name]) <= _ROUNDING * sums[name])
        own = wide.xs(name, axis=1, level="series")
        is_evident = re.search("(?i)total", name) or own["lost"].abs().sum() > 0  # balances alone may add up by chance
        if is_evident and any(_adds_up(own, wide.loc[:, (slice(None), parts)]) for parts in near):
            totals.append(name)
    return totals


class _Balances:
    """The balances of some series, by the month in which each period ends."""

    def __init__(self, table: pd.DataFrame) -> None:
        months = {label: periods.parse(label).last_month for label in table["period"].unique()}
        self.table = table.assign(month=table["period"].map(months)).sort_values("month", kind="stable")
        self.last = self.table.drop_duplicates("series", keep="last").set_index("series")
        self._amounts = self.table.set_index(["series", "month"])["balance"]

    def three_years_before(self, series: str) -> float:
        """Before its last balance: 0 if only other series go back so far, and NaN if none does."""
        month = self.last["month"][series] - _GROWTH_MONTHS
        if (series, month) in self._amounts.index:
            return float(self._amounts[series, month])
        is_new = self.table["month"].min() <= month < self._amounts[series].index.min()
        return 0.0 if is_new else np.nan


def _every_segment(book: str, balances: _Balances, left_out: Collection[str], in_order: list[str]) -> list[str]:
    names = [name for name in in_order if name in balances.last.index and name not in left_out]
    if not names:
        raise InputError(
            f"portfolio '{book}' follows the latest balances, but its files hold rates alone; give the amount of "
            f"each series under [portfolios.{book}]"
        )
    by_name = balances.table.set_index("series").loc[names].reset_index()
    totals = totals_among(by_name)
    segments = [name for name in names if name not in totals]
    if totals:
        note(Kind.READ, book, f"leaves out {listed(totals)}, which other series add up to")
    held = balances.last["balance"][segments].sum()
    for name in filter(says_total, totals):
        if abs(share := held / balances.last["balance"][name] - 1) > 2 * _ROUNDING:
            gap = f"{percent(abs(share))} {'more' if share > 0 else 'less'}"
            note(Kind.SUSPECT, book, f"has segments that add up to {gap} than the balance of '{name}'")
    return segments


def _followed(book: str, series: str, balances: _Balances, latest_month: int) -> dict[str, Any] | None:
    last = balances.last.loc[series]
    age = latest_month - last["month"]
    if last["balance"] <= 0:
        note(Kind.SKIPPED, book, f"leaves out '{series}', whose balance is zero in {last['period']}")
        return None
    if age > _CARRIED_MONTHS:
        note(Kind.STALE, book, f"leaves out '{series}', which has had no balance since {last['period']}")
        return None
    if age:
        note(Kind.STALE, book, f"takes the balance of '{series}' from {last['period']}, since it has no later one")
    earlier = balances.three_years_before(series)
    return {"exposure": last["balance"], "period": last["period"], "earlier_exposure": earlier}


def _typed(series: str, amount: float, balances: _Balances) -> dict[str, Any]:
    """Its growth is that of its balances, if those are evidently of the same loans."""
    earlier, latest = np.nan, balances.last["balance"].get(series, np.nan)
    if latest / _SAME_LOANS <= amount <= latest * _SAME_LOANS:
        earlier = balances.three_years_before(series) * amount / latest
    return {"exposure": amount, "period": "", "earlier_exposure": earlier}


def _note_if_behind(book: str, rows: pd.DataFrame, balances: _Balances) -> None:
    """Notes a book of typed amounts that its own files have left behind."""
    if (rows["period"] != "").any() or rows["earlier_exposure"].isna().any():
        return
    change = balances.last["balance"][rows["series"]].sum() / rows["exposure"].sum() - 1
    if abs(change) > 2 * _ROUNDING:
        gap = f"{percent(abs(change))} {'more' if change > 0 else 'less'}"
        advice = f'write {book} = "{LATEST}" under [portfolios] to follow them'
        note(Kind.STALE, book, f"has typed amounts of loans, and the latest balances are {gap}; {advice}")


def weigh_portfolios(
    portfolios: Mapping[str, Mapping[str, float | str]],
    balances: pd.DataFrame,
    series: list[str],
    references: Collection[str],
) -> pd.DataFrame:
    """A row for each portfolio and unit, with the COLUMNS.

    Args:
        portfolios: By name, the amount of each series, or "latest" for its last balance. The series "*" stands for
            every other that has balances, and is no total and no reference.
        balances: Each `series` and `period` up to the window's end, with its `balance` and what was `lost`.
        series: Every series, in its files' order.
        references: Those that are only borrowed from.
    """
    rows = []
    for book, given in portfolios.items():
        units = dict(given)
        known = _Balances(balances if EVERY_SERIES in units else balances[balances["series"].isin(units)])
        if units.pop(EVERY_SERIES, None):
            units = {**dict.fromkeys(_every_segment(book, known, references, series), LATEST), **units}
        followed = [name for name, amount in units.items() if amount == LATEST]
        for name in (name for name in followed if name not in known.last.index):
            cause = "its file holds rates alone, so give its amount" if name in series else suggest(name, series)
            raise InputError(f"portfolio '{book}': '{name}' has no balances to follow; {cause}")

        latest_month, of_book = known.last["month"][followed].max(), []
        for name, amount in units.items():
            row = _followed(book, name, known, latest_month) if name in followed else _typed(name, float(amount), known)
            of_book += [] if row is None else [{"book": book, "series": name, **row}]
        if not of_book:
            raise InputError(f"portfolio '{book}' needs at least one exposure, and each above zero")
        _note_if_behind(book, pd.DataFrame(of_book), known)
        rows += of_book
    return pd.DataFrame(rows, columns=COLUMNS)


def loan_growth(exposures: pd.DataFrame) -> float:
    """Over three years, from one portfolio's rows; NaN unless each unit's earlier exposure is known."""
    earlier = exposures["earlier_exposure"].sum(skipna=False)
    return float(exposures["exposure"].sum() / earlier - 1) if earlier > 0 else np.nan
