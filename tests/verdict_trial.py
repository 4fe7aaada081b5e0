"""The verdict and the scenario against what became of real banks. Outcomes since 1995 are read here, from raw rows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from bank_trial import _history, assessed_at, bank_panel
from support import shared

from cyclecap.banks.adequacy import refit
from cyclecap.banks.adequacy.liquidity import securities_and_runs
from cyclecap.io.readers.banks.annual_ratios import read_annual_ratios
from cyclecap.io.readers.banks.fdic_fields import SECURITIES_AND_DEPOSITS
from cyclecap.io.readers.banks.stress_inputs import read_failures
from cyclecap.reference.bundled import bundled_reference
from cyclecap.verdict.crisis import crisis_chance

BANDS = [0, 0.01, 0.025, 0.05, 0.1, 0.25, 1]


@cache
def leverage():
    raw = _history()[1]
    quarter = pd.to_datetime(raw["REPDTE"]).dt.to_period("Q")
    return (raw["RBCT1J"] / raw["ASSET"]).groupby([quarter, raw["CERT"].astype(str)]).first().unstack()


@cache
def judged(year, only_the_eighties=True, scenario="severely-adverse"):
    """Banks with loans over $5m at a year-end, with whether each then `failed`, and its `event`."""
    reference, quarter = bundled_reference(), f"{year}Q4"
    if only_the_eighties:
        reference = replace(reference, crises=reference.crises[:1])
    banks = assessed_at(quarter, scenario, reference).query("loans > 5e6").set_index("cert")
    failures = pd.read_csv(shared("data/banks/failed_banks.csv"), dtype={"cert": str})
    closed = pd.to_datetime(failures["closing_date"]).dt.year
    failed = banks.index.isin(failures["cert"][closed.between(year + 1, year + 3)])
    lowest = leverage().loc[f"{year + 1}Q1" : f"{year + 3}Q4", banks.index].min()
    return banks.assign(failed=failed, event=failed | (lowest < 0.04), weight=1.0, year=year)


@cache
def eighties():
    """Its banks, with their chances from a fit on 2006 to 2009 alone."""
    outcomes = refit.outcomes_of_the_eighties(read_annual_ratios(shared("data/banks/annual_1979_1999.parquet")))
    failures = read_failures(shared("data/banks/failed_banks.csv"))
    fitted = refit.fit_crises(refit.outcomes_of_2008(_history()[0], failures, bundled_reference().industry), "2008")
    chance = crisis_chance(outcomes, fitted)
    return outcomes.assign(crisis_chance=chance, verdict=np.where(chance > 0.05, "short", ""))


def flagged_and_caught(banks):
    is_short = (banks["verdict"] == "short").to_numpy()
    failed = banks["failed"].to_numpy()
    caught = is_short[failed].mean() if failed.any() else np.nan
    flagged = np.average(is_short, weights=banks["weight"])
    return {"banks": len(banks), "failures": failed.sum(), "flagged": flagged, "caught": caught}


def crises():
    """Each crisis's banks, judged by a fit on the other."""
    of_2008 = pd.concat(map(judged, range(2006, 2010)))
    return {"2006 to 2009, fitted on the 1980s": of_2008, "1984 to 1988, fitted on 2006 to 2009": eighties()}


def by_year_end():
    """`flagged_and_caught` at each year-end of both crises, and before the failures of 2023."""
    banks = pd.concat([*crises().values(), judged(2022)])
    return pd.DataFrame({year: flagged_and_caught(rows) for year, rows in banks.groupby("year")}).T


def _above_the_minimum(banks):
    return banks[(banks["tier1"] > 0.04 * banks["assets"]) & banks["crisis_chance"].notna()]


def brier_skill(banks):
    banks = _above_the_minimum(banks)
    rate = np.average(banks["event"], weights=banks["weight"])
    error = np.average((banks["crisis_chance"] - banks["event"]) ** 2, weights=banks["weight"])
    return 1 - error / (rate * (1 - rate))


def calibration(banks):
    """In each band of the chance: the bank-years, their mean chance, and how often the event happened."""
    banks = _above_the_minimum(banks)
    rows = []
    for _, band in banks.groupby(pd.cut(banks["crisis_chance"], BANDS).to_numpy()):
        means = (np.average(band[name], weights=band["weight"]) for name in ("crisis_chance", "event"))
        rows.append((len(band), *means))
    return pd.DataFrame(rows, columns=["bank_years", "chance", "happened"])


def liquidity_flags_at_2026():
    """Those rows lack Tier 1, so it is taken from the leverage ratio and the assets."""
    raw = pd.read_parquet(shared("data/banks/securities_2026q1_odd_certs.parquet")).query("RBC1AAJ > 0")
    fields = SECURITIES_AND_DEPOSITS | {"assets": "ASSET", "equity": "EQ"}
    now = pd.DataFrame({name: 1000 * raw[field] for name, field in fields.items()})
    now = now.assign(tier1=raw["RBC1AAJ"] / 100 * now["assets"], intangibles=np.nan)
    passed = securities_and_runs(now, now["assets"], "2026Q1")[["securities", "runs"]]
    return {"banks": len(now), **(~passed).mean(), "either": (~passed).any(axis=1).mean()}


def scenario_scores(year):
    """Given the economy that followed a year-end, for the banks that still reported nine quarters later."""
    banks, origin = judged(year, scenario="actual"), pd.Period(f"{year}Q4")
    ratios, rates = leverage().loc[origin : origin + 9, banks.index], bank_panel()[0].loc[origin + 1 : origin + 9]
    lost = (9 * rates.mean()).where(rates.count() >= 7).reindex(banks.index)
    survived = ratios.iloc[-1].notna() & lost.notna()
    banks, lost, ratios = banks[survived], lost[survived], ratios.loc[:, survived]
    return {
        "banks": len(banks),
        "projected": banks["scenario_loss"].mean(),
        "lost": lost.mean(),
        "projected_by_loans": np.average(banks["scenario_loss"], weights=banks["loans"]),
        "lost_by_loans": np.average(lost, weights=banks["loans"]),
        "rank_correlation": banks["scenario_loss"].corr(lost, method="spearman"),
        "leverage_miss": (banks["min_leverage_ratio"] - ratios.min()).abs().median(),
        "miss_of_no_change": (ratios.iloc[0] - ratios.min()).median(),
    }
