"""Economic risk weights and the economic risk-weighted capital ratio (eq. 12 to 21)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cyclecap.arrays import Floats, ratio
from cyclecap.banks.scenarios import SCENARIOS
from cyclecap.basel import irb
from cyclecap.basel.regimes import parameters
from cyclecap.exceptions import InputError


@dataclass(frozen=True)
class Calibration:
    """The floor of the stressed correlation, the upper bounds of its three parts, and the two capital thresholds."""

    floor: float = 0.2
    class_bound: float = 0.1
    concentration_bound: float = 0.1
    stress_bound: float = 0.1
    confidence: float = 0.999
    regulatory_ratio: float = 0.08
    insolvency_ratio: float = 0.02

    def __post_init__(self) -> None:
        if not all(0 <= value < 1 for value in vars(self).values()) or self.confidence < 0.5:
            raise InputError("each value must be a fraction below 1, and the confidence at least 0.5")
        if self.floor + self.class_bound + self.concentration_bound + self.stress_bound >= 1:
            raise InputError("the correlation's floor and three upper bounds must add up to less than 1")


def above_median(values: pd.Series, groups: pd.Series | Floats) -> Floats:
    """How far each value lies from its group's median toward its maximum, from 0 to 1; 0 where the two are equal."""
    grouped = values.groupby(groups)
    median = grouped.transform("median")
    reach = grouped.transform("max") - median
    return np.nan_to_num(ratio(values - median, reach.where(reach > 1e-12))).clip(min=0)


def capital_charge(rows: pd.DataFrame, tail_correlation: Floats | None, confidence: float) -> Floats:
    """Eq. 15 and 16. With no tail correlation, Basel's own stands in for it."""
    classes, pd_ = rows["basel_class"].to_numpy(), rows["pd"].to_numpy()
    r = irb.correlation(classes, pd_)
    tail = irb.tail_default_rate(pd_, r, r if tail_correlation is None else tail_correlation, confidence)
    unexpected = np.maximum(rows["lgd_stress"].to_numpy() * tail - pd_ * rows["lgd"].to_numpy(), 0)
    return unexpected * irb.maturity_adjustment(classes, pd_, rows["maturity_years"].to_numpy())


def risk_weighted(rows: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    """Each bank's asset classes with the parts of Rᴴ (eq. 17 to 20), the charge, and risk-weighted assets (eq. 14)."""
    classes = pd.factorize(rows["asset_class"])[0]
    typical = rows["pd"].groupby(classes).median()
    parts = {
        "class_correlation": calibration.floor
        + calibration.class_bound * above_median(typical, np.zeros(len(typical)))[classes],
        "concentration_correlation": calibration.concentration_bound * above_median(rows["concentration"], classes),
        "stress_correlation": calibration.stress_bound * above_median(rows["pd_stress"], classes),
    }
    tail = np.sum(list(parts.values()), axis=0)
    charge = capital_charge(rows, tail, calibration.confidence)
    rwa = charge / parameters("basel2")["minimum_ratio"] * rows["exposure"]
    return rows.assign(**parts, tail_correlation=tail, capital_charge=charge, rwa=rwa)


def capital_ratios(
    banks: pd.DataFrame, rows: pd.DataFrame, owner: np.ndarray, calibration: Calibration
) -> pd.DataFrame:
    """A row for each bank and scenario; `owner` is each exposure row's place in `banks`.

    Net loss is expected loss less reserves, and less profit through the cycle. Where it exceeds the capital, the
    deficit is divided by loans: over risk-weighted assets, more risk would make an insolvent bank look better.
    """

    def total(values: pd.Series) -> Floats:
        return np.bincount(owner, values, len(banks)).astype(float)

    rwa, frames = total(rows["rwa"]), []
    blank = np.select(
        [banks["capital"].isna(), ~(banks["loans"] > 0), rwa == 0],
        ["no capital reported", "no loans", "no risk-weighted assets"],
        "",
    )
    for scenario, (pd_, lgd) in zip(
        SCENARIOS, (("pd", "lgd"), ("pd_pit", "lgd"), ("pd_stress", "lgd_stress")), strict=True
    ):
        expected = total(rows["exposure"] * rows[pd_] * rows[lgd])
        net = expected - banks["reserves"] - (banks["profit"] if scenario == "ttc" else 0)
        left = (banks["capital"] - net).where(blank == "")
        erw_car = pd.Series(ratio(left, np.where(left < 0, banks["loans"], rwa)), banks.index)
        frames.append(
            banks[["cert", "name", "period", "peer_group", "assets", "loans", "capital", "treatment"]].assign(
                scenario=scenario,
                expected_loss=expected,
                net_loss=net,
                rwa=rwa,
                erw_car=erw_car,
                rank=erw_car.rank(method="min").astype("Int64"),
                regulatory_shortfall=(calibration.regulatory_ratio * rwa - left).clip(lower=0),
                insolvency_shortfall=(calibration.insolvency_ratio * rwa - left).clip(lower=0),
                blank_reason=blank,
            )
        )
    return pd.concat(frames, ignore_index=True)
