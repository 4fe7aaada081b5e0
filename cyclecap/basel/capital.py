"""Risk weights and capital for a table of exposures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import ratings
from cyclecap.arrays import Bools, Floats
from cyclecap.basel import irb, standardised
from cyclecap.basel.regimes import ASSET_CLASSES, COLLATERAL, RETAIL, buffer_ratio, by_class, parameters
from cyclecap.exceptions import InputError, listed
from cyclecap.notes import note

OPTIONAL: dict[str, Any] = {
    "maturity_years": np.nan,
    "turnover_eur_m": np.nan,
    "ltv": np.nan,
    "exposure": 1.0,
    "rating": "",
    "collateral": "",
    "transactor": False,
    "large_financial": False,
}


def completed(exposures: pd.DataFrame) -> pd.DataFrame:
    missing = [name for name in ("asset_class", "pd", "lgd") if name not in exposures]
    if missing:
        raise InputError(f"the exposures have no column '{missing[0]}'")
    filled = {name: exposures[name].fillna(blank) if name in exposures else blank for name, blank in OPTIONAL.items()}
    if "exposure" in exposures:
        filled["exposure"] = exposures["exposure"]
    return exposures.assign(**filled).astype({name: type(blank) for name, blank in OPTIONAL.items()})


def check(book: pd.DataFrame, refuse: Callable[[Bools, str, str], None]) -> None:
    """Calls `refuse(bad rows, column, cause)` for each rule that a completed table must meet."""
    known = [s for s in book["rating"].unique() if s.lower() in standardised.UNRATED or ratings.rank(s)]
    rules = [
        (~book["asset_class"].isin(ASSET_CLASSES), "asset_class", f"is not one of {', '.join(ASSET_CLASSES)}"),
        (~book["pd"].between(0, 1), "pd", "is not a probability from 0 to 1; write 5% as 0.05 or 5%"),
        (~book["lgd"].between(0, 1), "lgd", "is not a share from 0 to 1; write 45% as 0.45 or 45%"),
        (book["maturity_years"] < 0, "maturity_years", "is negative"),
        (book["turnover_eur_m"] < 0, "turnover_eur_m", "is negative"),
        ((book["asset_class"] == "sme") & book["turnover_eur_m"].isna(), "asset_class", "needs a turnover_eur_m"),
        ((book["ltv"] < 0) | (book["ltv"] > 5), "ltv", "is not a share from 0 to 5; write 80% as 0.8 or 80%"),
        (~(book["exposure"] >= 0), "exposure", "is not an amount of zero or more"),
        (~book["rating"].isin(known), "rating", "is not a long-term agency rating"),
        (~book["collateral"].isin(("", *COLLATERAL)), "collateral", f"is not one of {', '.join(COLLATERAL)}"),
    ]
    for bad, column, cause in rules:
        refuse(bad.to_numpy(), column, cause)


def basel_capital(
    exposures: pd.DataFrame, regime: str, *, floors: bool = True, scaling: bool = True, year: int | None = None
) -> pd.DataFrame:
    """The exposures, in order, with `risk_weight` and capital as fractions of exposure.

    `risk_weight` is the IRB weight (Basel I's flat one under `basel1`). The output floor binds on the whole table,
    so its `output_floor_addon` is shared out in proportion to risk-weighted assets; `year` picks its phase-in step.
    `capital` is `minimum_capital` plus `buffer`.
    """
    rules, book = parameters(regime), completed(exposures)

    def refuse(bad: Bools, column: str, cause: str) -> None:
        if bad.any():
            raise InputError(f"exposure {bad.argmax() + 1}: {column} {book[column].iloc[bad.argmax()]} {cause}")

    check(book, refuse)
    addon = np.zeros(len(book))
    if "flat_weight" in rules:
        weight = standard = by_class(rules["flat_weight"], book["asset_class"])
    else:
        weight = _irb_weights(book, rules, floors) * (rules["scaling"] if scaling else 1)
        standard = standardised.weights(book, rules)
    if floors and "output_floor" in rules:
        share = [0, *(step for since, step in rules["output_floor"].items() if year is None or int(since) <= year)][-1]
        amount = book["exposure"].to_numpy()
        shortfall, basis = share * standard @ amount - weight @ amount, weight if weight @ amount else standard
        if shortfall > 0:
            addon = basis * shortfall / (basis @ amount)
        _record(
            (book["asset_class"] == "residential_mortgage") & book["ltv"].isna(),
            f"no ltv, so the output floor takes {standardised.ASSUMED_LTV:.0%}",
        )
        if "exposure" not in exposures and len(book) > 1:
            note("assumed", "Basel", "no exposure column, so the output floor weighs all rows equally")
    minimum, buffer = rules["minimum_ratio"] * (weight + addon), buffer_ratio(regime) * (weight + addon)
    return exposures.assign(
        risk_weight=weight,
        standardised_risk_weight=standard,
        output_floor_addon=addon,
        minimum_capital=minimum,
        buffer=buffer,
        capital=minimum + buffer,
    )


def _record(rows: Any, what: str) -> None:
    if rows.any():
        note("assumed", "Basel", f"{what}, for exposure {listed(np.flatnonzero(rows) + 1)}")


def _irb_weights(book: pd.DataFrame, rules: dict[str, Any], floors: bool) -> Floats:
    classes, pd_, lgd = book["asset_class"].to_numpy(), book["pd"].to_numpy(float), book["lgd"].to_numpy(float)
    if floors:
        pd_floor, lgd_floor = by_class(rules["pd_floor"], classes), by_class(rules["lgd_floor"], classes)
        if "pd_floor_transactor" in rules:
            pd_floor[(classes == "qrre") & book["transactor"].to_numpy()] = rules["pd_floor_transactor"]
        for collateral, floor in rules.get("lgd_floor_secured", {}).items():
            lgd_floor[np.isin(classes, ("corporate", "sme", "other_retail")) & (book["collateral"] == collateral)] = (
                floor
            )
        _record((pd_ < pd_floor) | (lgd < lgd_floor), "the PD or LGD is raised to its floor")
        pd_, lgd = np.maximum(pd_, pd_floor), np.maximum(lgd, lgd_floor)
    shortest, usual, longest = rules["maturity_years"]
    maturity, wholesale = book["maturity_years"], ~np.isin(classes, RETAIL)
    _record(wholesale & maturity.isna(), f"no maturity, so {usual} years are taken")
    _record(
        wholesale & ((maturity < shortest) | (maturity > longest)),
        f"the maturity is held to {shortest} to {longest} years",
    )
    _record(pd_ == 1, "a PD of 100% is all expected loss, so the weight is 0")
    r = irb.correlation(classes, pd_, book["turnover_eur_m"].to_numpy())
    r = r * np.where(wholesale & book["large_financial"], rules.get("financial_multiplier", 1), 1)
    unexpected = lgd * np.maximum(irb.tail_default_rate(pd_, r, r, rules["confidence"]) - pd_, 0)
    return (
        unexpected * irb.maturity_adjustment(classes, pd_, maturity.fillna(usual).to_numpy()) / rules["minimum_ratio"]
    )
