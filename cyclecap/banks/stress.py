"""The stress test at one date: by bank, peer group and system."""

from typing import Literal

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.banks.capital import Calibration, capital_ratios, risk_weighted
from cyclecap.banks.scenarios import bank_parameters, growth_factors
from cyclecap.exceptions import InputError, listed
from cyclecap.notes import note
from cyclecap.sources.banks import BLANK, LEVERAGE_RATIO, NEGATIVE_RESIDUAL, NO_LOANS

Peers = Literal["size", "charter", "state", "specialty"]
FEW_BANKS = 20
_SIZES = {
    "under $100m": 1e8,
    "$100m to $1bn": 1e9,
    "$1bn to $10bn": 1e10,
    "$10bn to $250bn": 2.5e11,
    "over $250bn": np.inf,
}
_RULES = {
    LEVERAGE_RATIO: (
        "are on the community bank leverage ratio: their capital is Tier 1, and they have no risk-based ratio"
    ),
    NO_LOANS: "have no loans, and so no ERW-CAR or rank",
    NEGATIVE_RESIDUAL: "list more in their categories than in total loans: the categories are scaled down to the total",
    BLANK: "have blank amounts, taken as zero",
}


def choose_date(banks: pd.DataFrame, as_of: str | None) -> str:
    """The quarter asked for, or the latest. An undated table stands for any."""
    dated = sorted(set(banks["period"].unique()) - {""})
    if as_of is None and not dated:
        raise InputError("the bank table has no dates; give --as-of")
    quarter = periods.parse(as_of or dated[-1])
    if quarter.per_year != 4:
        raise InputError(f"the as-of date must be a quarter, such as 2007Q4, not {as_of}")
    if dated and periods.label(*quarter) not in dated:
        raise InputError(f"no bank has a row for {as_of}; the files hold {listed(dated, 12)}")
    return periods.label(*quarter)


def at_date(table: pd.DataFrame, as_of: str) -> pd.DataFrame:
    return table[table["period"].isin((as_of, ""))].assign(period=as_of).reset_index(drop=True)


def _note_weak_inputs(rows: pd.DataFrame) -> None:
    holders = rows["asset_class"].value_counts()
    if few := sorted(holders.index[holders < FEW_BANKS]):
        note(
            "thin",
            "banks",
            f"under {FEW_BANKS} hold {listed(few, 3)}. Correlation add-ons are relative: the riskiest holder takes all "
            "of one however small its lead, which can halve its ratio",
        )
    if len(inverted := rows["cert"][rows["pd_stress"] * rows["lgd_stress"] < rows["pd"] * rows["lgd"]].unique()):
        note("mild_stress", "banks", f"some class loses less under stress than through the cycle at {listed(inverted)}")


def stress_banks(
    banks: pd.DataFrame,
    exposures: pd.DataFrame,
    scenarios: pd.DataFrame,
    as_of: str,
    *,
    calibration: Calibration | None = None,
    peers: Peers = "size",
    bank_specific: bool = True,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Results by bank and scenario, and the workings by bank and asset class. Rows dated after `as_of` are not used."""
    calibration = calibration or Calibration()
    now, rows = at_date(banks, as_of), at_date(exposures, as_of)
    if rows.empty:
        raise InputError(f"no bank has any loans at {as_of}")
    for rule, meaning in _RULES.items():
        if count := now["treatment"].str.contains(rule).sum():
            note("treated", "banks", f"{count} of {len(now)} {meaning}")
    if now["name"].str.startswith("Synthetic ").any():
        note("sample", "banks", "these banks are synthetic; their results describe no real institution")
    sizes = np.array(list(_SIZES))[np.searchsorted(list(_SIZES.values()), now["assets"].fillna(0))]
    fallback = pd.Series(sizes) if peers == "size" else now[peers].replace("", "not given")
    now["peer_group"] = now["peer_group"].mask(now["peer_group"] == "", fallback)
    owner = pd.Index(now["cert"]).get_indexer(rows["cert"])
    growth, noncurrent = np.ones(len(now)), np.zeros(len(now))
    if bank_specific and rows[["pd_pit", "pd_stress"]].isna().any(axis=None):
        growth = growth_factors(now, banks[banks["period"] != ""], as_of).to_numpy()
        noncurrent = (now["noncurrent"] / now["loans"]).clip(0, 1).to_numpy()
    rows = bank_parameters(rows, scenarios, growth[owner], noncurrent[owner])
    if rows["concentration"].isna().all():
        rows["concentration"] = rows["exposure"] / now["loans"].to_numpy()[owner]
        note(
            "assumed",
            "banks",
            "concentration is each asset class's share of the bank's loans; no large exposures are given",
        )
    elif missing := rows["concentration"].isna().sum():
        note("assumed", "banks", f"{missing} rows have no concentration, and take no penalty for it")
    _note_weak_inputs(rows)
    rows = risk_weighted(rows.assign(growth_factor=growth[owner]), calibration)
    results = capital_ratios(now, rows, owner, calibration)
    stressed = results[(results["scenario"] == "stress") & results["erw_car"].notna()]
    if stressed["net_loss"].sum() <= 0.01 * stressed["capital"].sum():
        note(
            "mild_stress",
            "banks",
            "the stress leaves the system's capital buffers untouched; it is too mild to rely on",
        )
    return results, rows


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """The distribution of ERW-CAR in the system and in each peer group."""
    rows = []
    for level, groups in (("system", results.assign(peer_group="all banks")), ("peer group", results)):
        for (name, scenario), group in groups.groupby(["peer_group", "scenario"], sort=False):
            rated = group[group["erw_car"].notna()]
            car, assets = rated["erw_car"], rated["assets"]
            row = {"scope": level, "group": name, "scenario": scenario, "banks": len(group), "rated": len(rated)}
            row |= {
                "erw_car": (rated["capital"] - rated["net_loss"]).sum() / rated["rwa"].sum() if len(rated) else np.nan
            }
            row |= {
                "mean": car.mean(),
                "weighted_mean": (car * assets).sum() / assets.sum() if assets.sum() else np.nan,
            }
            row |= {
                "median": car.median(),
                "sd": car.std(),
                "iqr": car.quantile(0.75) - car.quantile(0.25),
                "skewness": car.skew(),
            }
            row |= {name: rated[name].sum() for name in ("expected_loss", "net_loss", "rwa")}
            for threshold in ("regulatory", "insolvency"):
                shortfall = rated[f"{threshold}_shortfall"]
                row |= {f"below_{threshold}": (shortfall > 0).sum(), f"{threshold}_shortfall": shortfall.sum()}
            rows.append(row)
    return pd.DataFrame(rows)
