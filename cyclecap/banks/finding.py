"""Finding a bank by its certificate number or part of its name."""

import re

import pandas as pd

from cyclecap.exceptions import InputError
from cyclecap.text import money

MOST_CHOICES = 15


class NoSuchBank(InputError):
    """No bank has the number or the words asked for."""


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[.'’]", "", text.casefold()).replace("&", " and ")))


def choose_bank(who: str, banks: pd.DataFrame, where: str) -> str:
    """The certificate number of the one bank that `who` means.

    Args:
        who: A certificate number, or words of a name in any case and order. A whole name goes before a part of one.
        banks: A row a bank, with `cert`, `name`, `state` and `assets`.
        where: What was searched, for the error.

    Raises:
        InputError: No bank matches; or several do, and then it lists them.
    """
    wanted = _words(who)
    if not wanted:
        raise InputError("name a bank by its certificate number or by part of its name")
    if (banks["cert"] == who.strip()).any():
        return who.strip()
    if wanted.isdigit() and (banks["cert"] == wanted.lstrip("0")).any():
        return wanted.lstrip("0")
    names = banks["name"].fillna("").map(_words)
    in_order = names.str.contains(wanted, regex=False)
    every_word = names.map(lambda name: all(word in name for word in wanted.split())).astype(bool)
    candidates = [names == wanted] if wanted.isdigit() else [names == wanted, in_order, every_word]
    found = next((banks[matches] for matches in candidates if matches.any()), banks.iloc[:0])
    if len(found) == 1:
        return str(found["cert"].iloc[0])
    if found.empty:
        raise NoSuchBank(f"no bank in {where} matches '{who}'; try fewer words, or its FDIC certificate number")
    lines = [f"{len(found)} banks match '{who}'; give one's certificate number:"]
    for bank in found.sort_values("assets", ascending=False).head(MOST_CHOICES).itertuples():
        known = [bank.state] if isinstance(bank.state, str) and bank.state else []
        known += [f"{money(bank.assets, '$')} of assets"] if bank.assets > 0 else []
        lines.append(f"  {bank.cert:>7}  {bank.name}" + (f" ({', '.join(known)})" if known else ""))
    if len(found) > MOST_CHOICES:
        lines.append(f"  and {len(found) - MOST_CHOICES} smaller ones")
    raise InputError("\n".join(lines))
