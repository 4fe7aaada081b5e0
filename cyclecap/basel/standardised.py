"""Standardised risk weights."""

from typing import Any

import numpy as np
import pandas as pd

from cyclecap import ratings
from cyclecap.arrays import Floats

ASSUMED_LTV = 0.8
UNRATED = ("", "nr", "unrated", "not rated")


def weights(book: pd.DataFrame, rules: dict[str, Any]) -> Floats:
    """`book` has every optional column of an exposure table, filled or blank."""
    codes, symbols = pd.factorize(book["rating"])
    # Aaa and Aa share the first band; the unrated take the last.
    bands = np.array([-1 if (grade := ratings.grade(symbol)) is None else max(grade - 1, 0) for symbol in symbols])[
        codes
    ]
    classes = book["asset_class"].to_numpy()
    small = (classes == "sme") | ((classes == "corporate") & (book["turnover_eur_m"] <= rules["firm_size"][2]))
    mortgage = rules["sa_mortgage"]
    cases = [
        (classes == "sovereign", np.take(rules["sa_sovereign"], bands)),
        (classes == "bank", np.take(rules["sa_bank"], bands)),
        (
            classes == "residential_mortgage",
            np.take(mortgage["weight"], np.searchsorted(mortgage["up_to_ltv"], book["ltv"].fillna(ASSUMED_LTV))),
        ),
        ((classes == "qrre") & book["transactor"], rules.get("sa_transactor", rules["sa_retail"])),
        (np.isin(classes, ("qrre", "other_retail")), rules["sa_retail"]),
        (small & (bands == -1), rules.get("sa_unrated_sme", rules["sa_corporate"][-1])),
    ]
    return np.select(
        [np.asarray(when) for when, _ in cases], [then for _, then in cases], np.take(rules["sa_corporate"], bands)
    )
