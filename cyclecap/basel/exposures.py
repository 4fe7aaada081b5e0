"""The table of exposures: its columns, what their values must be, and notes on its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import ratings
from cyclecap.arrays import Bools
from cyclecap.basel.regimes import ASSET_CLASSES, COLLATERAL
from cyclecap.exceptions import InputError, listed
from cyclecap.notes import Kind, note

# Each optional column, with the value that stands for a blank.
OPTIONAL: dict[str, Any] = {
    "maturity_years": np.nan,
    "turnover_eur_m": np.nan,
    "ltv": np.nan,
    "el_be": np.nan,
    "provision_rate": np.nan,
    "secured_share": np.nan,
    "exposure": 1.0,
    "rating": "",
    "collateral": "",
    "transactor": False,
    "large_financial": False,
    "financial_institution": False,
    "subordinated": False,
}
SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}
UNRATED = ("", "nr", "unrated", "not rated")


def _switches(column: pd.Series) -> pd.Series:
    """A column of yes and no as booleans. A plain cast would take the text "no" for true."""
    meanings = {
        value: SWITCH.get(value.strip().lower()) if isinstance(value, str) else bool(value) for value in column.unique()
    }
    if unknown := [value for value, meaning in meanings.items() if meaning is None]:
        raise InputError(f"the exposures' {column.name} '{unknown[0]}' is neither yes nor no")
    return column.map(meanings)


def completed(exposures: pd.DataFrame) -> pd.DataFrame:
    """The exposures with every optional column. A blank `exposure` stays blank, for `check` to refuse."""
    missing = [name for name in ("asset_class", "pd", "lgd") if name not in exposures]
    if missing:
        raise InputError(f"the exposures have no column '{missing[0]}'")
    filled = {}
    for name, blank in OPTIONAL.items():
        if name not in exposures:
            filled[name] = blank
        elif isinstance(blank, bool):
            filled[name] = _switches(exposures[name].astype(object).fillna(blank))
        elif name != "exposure":
            filled[name] = exposures[name].fillna(blank)
    return exposures.assign(**filled).astype({name: type(blank) for name, blank in OPTIONAL.items()})


def in_default(book: pd.DataFrame) -> Bools:
    """A defaulted borrower has a PD of 100% (CRE32.3)."""
    return np.asarray(book["pd"] == 1, bool)


def check(book: pd.DataFrame, refuse: Callable[[Bools, str, str], None]) -> None:
    """Calls `refuse(bad rows, column, cause)` for each rule that a completed table must meet."""
    symbols = book["rating"].unique()
    known = [symbol for symbol in symbols if symbol.lower() in UNRATED or ratings.rank(symbol)]
    rated_default = book["rating"].isin([symbol for symbol in symbols if ratings.is_default(symbol)])
    not_a_share = "is not a share from 0 to 1; write 45% as 0.45 or 45%"

    def outside(column: str, most: float) -> pd.Series:
        return (book[column] < 0) | (book[column] > most)

    rules = [
        (~book["asset_class"].isin(ASSET_CLASSES), "asset_class", f"is not one of {', '.join(ASSET_CLASSES)}"),
        (~book["pd"].between(0, 1), "pd", "is not a probability from 0 to 1; write 5% as 0.05 or 5%"),
        (~book["lgd"].between(0, 1), "lgd", not_a_share),
        ((book["pd"] == 1) & outside("el_be", 1), "el_be", not_a_share),
        (outside("provision_rate", 1), "provision_rate", not_a_share),
        (outside("secured_share", 1), "secured_share", not_a_share),
        ((book["secured_share"] > 0) & (book["collateral"] == ""), "secured_share", "needs a kind of collateral"),
        (book["maturity_years"] < 0, "maturity_years", "is negative"),
        (book["turnover_eur_m"] < 0, "turnover_eur_m", "is negative"),
        ((book["asset_class"] == "sme") & book["turnover_eur_m"].isna(), "asset_class", "needs a turnover_eur_m"),
        (outside("ltv", 5), "ltv", "is not a share from 0 to 5; write 80% as 0.8 or 80%"),
        (~(book["exposure"] >= 0), "exposure", "is not an amount of zero or more"),
        (~book["rating"].isin(known) & ~rated_default, "rating", "is not a long-term agency rating"),
        (rated_default & (book["pd"] < 1), "rating", "means default, so the pd must be 100%"),
        (~book["collateral"].isin(("", *COLLATERAL)), "collateral", f"is not one of {', '.join(COLLATERAL)}"),
    ]
    for bad, column, cause in rules:
        refuse(bad.to_numpy(), column, cause)


def note_rows(rows: Bools | pd.Series, what: str, kind: Kind = Kind.ASSUMED) -> None:
    """Records `what` with the numbers of the exposures that it concerns, if there are any."""
    if rows.any():
        note(kind, "Basel", f"{what}, for exposure {listed(np.flatnonzero(rows) + 1)}")
