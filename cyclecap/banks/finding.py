"""Finding a bank by its certificate number or part of its name, and the date to assess it at."""

import re

import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError
from cyclecap.notes import Kind, note
from cyclecap.text import money

MOST_CHOICES = 15


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[.'’]", "", text.casefold()).replace("&", " and ")))


def _choices(who: str, found: pd.DataFrame) -> str:
    lines = [f"{len(found)} banks match '{who}'; give one's certificate number:"]
    for bank in found.head(MOST_CHOICES).itertuples():
        known = [bank.state] if isinstance(bank.state, str) and bank.state else []
        known += [f"{money(bank.assets, '$')} of assets"] if bank.assets > 0 else []
        known += [] if bank.active else ["closed"]
        lines.append(f"  {bank.cert:>7}  {bank.name}" + (f" ({', '.join(known)})" if known else ""))
    if len(found) > MOST_CHOICES:
        lines.append(f"  and {len(found) - MOST_CHOICES} smaller ones")
    return "\n".join(lines)


def _matches(wanted: str, banks: pd.DataFrame) -> pd.DataFrame:
    """The banks with these words in their names, largest first, and whether that `is_whole` name.

    Words in the order asked go before words in any order. A closed bank counts only if no open one is as large.
    """
    names = banks["name"].fillna("").map(_words)
    in_order = names.str.contains(wanted, regex=False)
    every_word = names.map(lambda name: all(word in name for word in wanted.split())).astype(bool)
    is_match = names == wanted if wanted.isdigit() else in_order if in_order.any() else every_word
    found = banks.assign(is_whole=names == wanted)[is_match]
    found = found.sort_values(["assets", "active"], ascending=False, kind="stable")
    return found[found["active"] | ~found["active"].cummax()]


def choose_bank(who: str, banks: pd.DataFrame, where: str, state: str | None = None) -> str:
    """The certificate number of the one bank that `who` means.

    A whole name settles it only if that bank is the largest match, and no other match has the same name.

    Args:
        who: A certificate number, or words of a name in any case and order.
        banks: A row a bank, with `cert`, `name`, `state` and `assets`; and `active`, if some have closed.
        where: What was searched, for the error.
        state: The only state to look in.

    Raises:
        InputError: No bank matches; or several do, and then it lists them, the largest first.
    """
    wanted = _words(who)
    if not wanted:
        raise InputError("name a bank by its certificate number or by part of its name")
    if state is not None:
        banks, where = banks[banks["state"] == state], f"{where} for {state}"
    if (banks["cert"] == who.strip()).any():
        return who.strip()
    if wanted.isdigit() and (banks["cert"] == wanted.lstrip("0")).any():
        return wanted.lstrip("0")
    found = _matches(wanted, banks.assign(active=banks.get("active", True)))
    if found.empty:
        raise InputError(f"no bank in {where} matches '{who}'; try fewer words, or its FDIC certificate number")
    if len(found) == 1 or (found["is_whole"].iloc[0] and found["is_whole"].sum() == 1):
        return str(found["cert"].iloc[0])
    raise InputError(_choices(who, found))


def _last_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Each bank's latest, whatever order the rows are in."""
    places = pd.Series(pd.factorize(rows["period"], sort=True)[0])
    return rows.iloc[places.groupby(pd.factorize(rows["cert"])[0]).idxmax()]


def assessment_date(
    rows: pd.DataFrame, who: str | None, as_of: str | None, state: str | None = None
) -> tuple[str | None, str]:
    """The certificate number of the bank asked about, if one is; and the quarter to assess.

    That is `as_of`, or else the last quarter of that bank, or of any bank. A name is matched with the names and sizes
    of that date, and a bank that had closed by an `as_of` is passed over if an open one matches.
    """
    if as_of is not None:
        if periods.parse(as_of).per_year != 4:
            raise InputError(f"the as-of date must be a quarter, such as 2007Q4, not {as_of}")
        as_of = periods.label(*periods.parse(as_of))
    known = rows if as_of is None else rows[rows["period"] <= as_of]
    if known.empty:
        raise InputError(f"no bank has a row by {as_of}; the rows begin in {rows['period'].min()}")
    cert = None
    if who is not None and state is None and (is_its := known["cert"] == who.strip()).any():
        cert, known = who.strip(), known[is_its]
    elif who is not None:
        latest = _last_rows(known)
        latest = latest.assign(active=latest["period"] == latest["period"].max())
        if as_of is not None and len(_matches(_words(who), latest[latest["active"]])):
            latest = latest[latest["active"] | (latest["cert"] == who.strip())]
        cert = choose_bank(who, latest, "the rows", state)
        known = known[known["cert"] == cert]
    last = known["period"].max()
    if as_of is not None and last != as_of:
        whose = "no bank has a" if cert is None else f"bank {cert} has no"
        raise InputError(f"{whose} row for {as_of}; the last before it is of {last}")
    if last < rows["period"].max() and as_of is None:
        note(
            Kind.STALE, f"bank {cert}", f"last reported in {last}, so it is assessed then; it may have merged or failed"
        )
    return cert, last
