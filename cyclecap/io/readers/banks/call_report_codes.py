"""From the items of call reports to the FDIC's fields, by the table in `call_report_codes.toml`."""

import re
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from cyclecap.io.readers.banks.fdic_fields import LEVERAGE_RATIO_SINCE, ROW_RATIOS

CODE = re.compile(r"(?:RCFD|RCFA|RCFN|RCFW|RCON|RCOA|RCOW|RIAD|RSSD)[A-Z0-9]{4}")
_PREFIXES = ("RCFD", "RCFA", "RCON", "RCOA", "RIAD")  # in the order tried
_TERM = re.compile(r"([-+]?) ?(\w+)(\??)")


@cache
def _ways() -> dict[str, list[str]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def _codes_of(term: str) -> list[str]:
    return [term] if CODE.fullmatch(term) else [prefix + term for prefix in _PREFIXES]


@cache
def wanted_codes() -> frozenset[str]:
    """Every code that some field may be made from."""
    terms = {match[2] for ways in _ways().values() for way in ways for match in _TERM.finditer(way)}
    return frozenset(code for term in terms - _ways().keys() for code in _codes_of(term))


def ratio_codes() -> set[str]:
    """Those of the capital ratios."""
    return {code for field in ROW_RATIOS.values() for code in _codes_of(_ways()[field][0])}


def _first_known(candidates: list[pd.Series], index: pd.Index) -> pd.Series:
    found = pd.Series(np.nan, index)
    for candidate in candidates:
        found = found.fillna(candidate)
    return found


def _term(items: pd.DataFrame, term: str) -> pd.Series:
    if term in _ways():
        return _first_known([_way(items, way) for way in _ways()[term]], items.index)
    return _first_known([items[code] for code in _codes_of(term) if code in items], items.index)


def _way(items: pd.DataFrame, way: str) -> pd.Series:
    total = pd.Series(0.0, items.index)
    for sign, term, is_optional in _TERM.findall(way):
        amount = _term(items, term)
        total += (-1 if sign == "-" else 1) * (amount.fillna(0) if is_optional else amount)
    return total


def as_fdic_fields(items: pd.DataFrame, quarters: pd.Series) -> pd.DataFrame:
    """Each field, on the index of the items. It is blank for a report that lacks one of the items that make it.

    Args:
        items: A row a report and a column a code: amounts in thousands of dollars, and ratios in percent.
        quarters: Each report's quarter.
    """
    fields = pd.DataFrame({field: _term(items, field) for field in _ways() if field.isupper()})
    # A bank on the community bank leverage ratio leaves these blank, and the FDIC's rows have zeros.
    has_leverage_alone = (quarters >= LEVERAGE_RATIO_SINCE) & fields["RBC1AAJ"].notna() & fields["RBCRWAJ"].isna()
    fields.loc[has_leverage_alone, ["RBCT2", "RBCRWAJ", "RBC1RWAJ", "IDT1CER"]] = 0.0
    return fields
