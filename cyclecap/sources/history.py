"""Issuer rating histories: SEC Rule 17g-7 files, and plain tables of id, date and rating."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from cyclecap import ratings
from cyclecap.arrays import Bools, Ints
from cyclecap.exceptions import InputError, listed
from cyclecap.notes import note
from cyclecap.sources.dates import read_dates
from cyclecap.sources.files import File, one_table
from cyclecap.sources.matrices import MAX_RATINGS
from cyclecap.sources.sheet import ReadOptions, Table, find_table, named

WITHDRAWN = "WR"
_ID = (
    "obligor_identifier",
    "id",
    "issuer_id",
    "obligor_id",
    "customer_id",
    "entity_id",
    "firm_id",
    "issuer",
    "obligor",
    "customer",
    "borrower",
    "company",
    "name",
)
_DATE = ("rating_action_date", "date", "rating_date", "action_date", "effective_date")
_RATING = ("rating", "grade")
_PREFERRED_TERMS = ("Probability of Default", "LT Issuer Rating", "LT Corporate Family Ratings")


@dataclass(frozen=True)
class History:
    """Rating actions, one an issuer and day, sorted by issuer and date.

    A state is a place in `scale`; len(scale) is default and −1 is withdrawn. `account` tells what became of every row.
    """

    source: str
    ids: pa.Array
    issuer: Ints
    day: Ints
    state: Ints
    scale: list[str]
    account: pd.DataFrame

    def actions(self) -> pd.DataFrame:
        symbols = pd.array([*self.scale, ratings.DEFAULT, WITHDRAWN], "str").take(self.state)
        dates = np.datetime_as_string(self.day.astype("datetime64[D]"))
        frame = pd.DataFrame({"id": self.ids.take(self.issuer).to_pandas(), "date": dates, "rating": symbols})
        return frame.sort_values(["id", "date"], ignore_index=True)


class _Account:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.entries = [("the last row is cut short", 1, str(table.cut_row))] if table.cut_row else []

    def record(self, reason: str, rows: Ints) -> None:
        if len(rows):
            self.entries.append((reason, len(rows), ", ".join(map(str, np.sort(rows)[:5]))))

    def leave_out(self, reason: str, bad: Bools) -> None:
        self.record(reason, self.table.body.rows[bad])
        if bad.all():
            raise InputError(f"{self.table.source}: no rating action is left, the last reason being: {reason}")
        if bad.any():
            self.table = self.table.take(~bad)

    def matching(self, column: int, pattern: str) -> Bools:
        codes, texts = self.table.coded(column)
        return np.array([bool(re.search(pattern, text)) for text in texts])[codes]


def _symbol(text: str) -> str:
    if ratings.is_default(text.removesuffix("-PD")) or text.endswith("/LD"):
        return ratings.DEFAULT
    return WITHDRAWN if ratings.is_withdrawal(text) else text.removesuffix("-PD")


def _keep_issuer_ratings(account: _Account, id_: int, rating: int) -> None:
    """Of a 17g-7 file, one long-term rating of each obligor, and its defaults under any rating."""
    kind, term, action = map(account.table.require, ("rating_type", "rating_type_term", "rating_action_class"))
    account.leave_out(
        "rates an instrument or a programme, not an issuer", ~account.matching(kind, "(?i)^organi[sz]ation$")
    )
    account.leave_out("a short-term rating", account.matching(term, r"\bST\b|(?i:short)"))
    account.leave_out("a provisional rating", account.matching(rating, r"^\(P\)"))
    codes, texts = account.table.coded(rating)
    known = [_symbol(text) in (ratings.DEFAULT, WITHDRAWN) or ratings.rank(_symbol(text)) is not None for text in texts]
    account.leave_out("not on the global long-term scale", ~np.array(known)[codes])
    codes, terms = account.table.coded(term)
    order = [*_PREFERRED_TERMS, *sorted(terms)]
    preference = pd.Series(np.array([order.index(text) for text in terms])[codes])
    preferred = preference == preference.groupby(account.table.coded(id_)[0]).transform("min")
    defaulted = account.matching(action, "^WD$") | account.matching(rating, r"^[SR]?D(-PD)?$|/LD$")
    account.leave_out("another kind of rating of the same obligor is used", ~preferred.to_numpy() & ~defaulted)


def _scale(table: Table, column: int, codes: Ints, symbols: list[str], given: Sequence[str]) -> list[str]:
    present = sorted(set(symbols) - {ratings.DEFAULT, WITHDRAWN})
    agency = [symbol for symbol in present if ratings.rank(symbol)]
    if not given and not (ratings.on_agency_scale(agency) and len(agency) > len(present) / 2):
        if not 0 < len(present) <= MAX_RATINGS:
            raise InputError(f"{table.source}: has {len(present)} distinct ratings; it needs 1 to {MAX_RATINGS}")
        present.sort(key=lambda text: [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", text)])
        note(
            "assumed",
            table.source,
            f"its grades were ordered, best first, as {listed(present, 30)}; --scale sets another order",
        )
        return present
    scale = list(given) or sorted(agency, key=lambda symbol: ratings.rank(symbol) or (0, 0))
    unknown = np.array([symbol not in (*scale, ratings.DEFAULT, WITHDRAWN) for symbol in symbols])
    table.refuse(unknown[codes], column, f"is not on the scale {listed(scale, 30)}; --scale sets another")
    spellings = [symbol for symbol in scale if sum(other.lower() == symbol.lower() for other in scale) > 1]
    table.refuse(np.isin(symbols, spellings[1:])[codes], column, "differs from another rating only in its case")
    return scale


def read_history(
    file: File,
    *,
    scale: Sequence[str] = (),
    default_rating: str | None = None,
    fold: bool = False,
    options: ReadOptions | None = None,
) -> History:
    """`scale` lists internal grades, best first; `default_rating` names the one that means default, if it is not D.

    `fold` turns notches into letter grades. Of one issuer's actions on one day the worst counts, whatever their order.
    """
    options = options or ReadOptions()
    wanted = "rating history with columns id, date and rating"
    account = _Account(
        one_table(file, options, lambda sheet: find_table(sheet, named(_ID, _DATE, _RATING), options), wanted)
    )
    id_, date, rating = (account.table.require(*names) for names in (_ID, _DATE, _RATING))
    regulatory = account.table.find("rating_type_term") is not None
    if regulatory:
        _keep_issuer_ratings(account, id_, rating)
    for column, what in ((id_, "issuer"), (date, "date"), (rating, "rating")):
        account.leave_out(f"no {what}", account.table.empty(column))
    table = account.table
    codes, texts = table.coded(rating)
    if "D" in texts and default_rating != "D" and (default_rating or "E" in texts):
        table.refuse(np.array(texts)[codes] == "D", rating, "could be a grade; rename it, or give --default-rating D")
    symbols = [ratings.DEFAULT if text == default_rating else _symbol(text) for text in texts]
    grades = _scale(
        table,
        rating,
        codes,
        symbols,
        [grade for grade in scale if _symbol(grade) != ratings.DEFAULT and grade != default_rating],
    )
    if fold and not ratings.on_agency_scale(grades):
        raise InputError(f"{table.source}: only an agency's notches can be folded into letters")
    letter = ratings.letters(grades) if fold else {grade: grade for grade in grades}
    grades = list(dict.fromkeys(letter.values()))
    places = {symbol: grades.index(name) for symbol, name in letter.items()} | {
        ratings.DEFAULT: len(grades),
        WITHDRAWN: -1,
    }
    state = np.array([places[symbol] for symbol in symbols], np.int8)[codes]
    if regulatory:
        state[account.matching(table.require("rating_action_class"), "^WD$")] = len(grades)
    ids = table.body.columns[id_].dictionary_encode()
    day = read_dates(table, date).astype(np.int64)
    # Issuer, day and state in one integer, so that one sort orders all three.
    key = (ids.indices.to_numpy().astype(np.int64) << 30) | ((day - day.min()) << 8) | (state + 1)
    order = np.argsort(key)
    key = key[order]
    last = np.append(np.diff(key >> 8) != 0, True)
    repeated = np.append(np.diff(key) == 0, False)
    account.record("repeats another row", table.body.rows[order[repeated]])
    account.record("a worse rating of the same issuer has the same date", table.body.rows[order[~last & ~repeated]])
    for reason, count, rows in account.entries:
        note(
            "skipped",
            table.source,
            f"{count} {'row' if count == 1 else 'rows'} left out: {reason} (row {rows}{', …' * (count > 5)})",
        )
    key = key[last]
    ledger = pd.DataFrame([("used", len(key), ""), *account.entries], columns=["reason", "rows", "examples"])
    return History(
        table.source, ids.dictionary, key >> 30, ((key >> 8) & (2**22 - 1)) + day.min(), (key & 255) - 1, grades, ledger
    )
