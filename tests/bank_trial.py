"""The back-test on real banks, written without the product's own reader or back-test."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu
from support import shared

import cyclecap
from cyclecap.banks.adequacy.assessment import assess_banks
from cyclecap.io.readers.banks.bank_rows import read_bank_rows
from cyclecap.reference.bundled import bundled_reference
from cyclecap.scenarios.losses import losses_in_scenario

TYPES = {
    "card": "credit_cards",
    "ci": "business",
    "nonfarm_nonres": "commercial_real_estate",
    "other_consumer": "individuals",
    "residential": "mortgages",
}


def bank_panel():
    """Net charge-offs over opening loans, and loans in thousands: each a column a bank over quarters."""
    rows = pd.read_parquet(shared("data/banks/history_odd_certs.parquet"))
    rows["quarter"] = pd.to_datetime(rows["REPDTE"]).dt.to_period("Q")
    loans, lost = (rows.pivot(index="quarter", columns="CERT", values=field) for field in ("LNLSGR", "NTLNLSQ"))
    rates = (lost / loans.shift()).where(lambda rate: rate.abs() < 1)
    return rates.rename(columns=str), loans.rename(columns=str)


def bank_scores(rates, loans, year, level=0.999):
    """At a year-end, of banks with loans over $5m, against each of the next five years with two quarters or more."""
    origin = pd.Period(f"{year}Q4")
    banks = loans.columns[loans.loc[origin] > 5000]
    known = rates.loc[:origin, banks].copy()
    known.loc[origin, known.isna().all()] = 0.0  # a bank in its first quarter has lost nothing yet
    table = cyclecap.year_capital(known, [level])
    capital = table[table["rule"] == "unconditional"].set_index("series")["capital"].reindex(banks)
    yearly = rates.groupby(rates.index.year).sum(min_count=2)
    opened_with = loans[loans.index.quarter == 4].set_axis(yearly.index).shift()
    flat = np.nanquantile(yearly.loc[:year].where(opened_with.loc[:year] > 5000), level)
    later = yearly.loc[year + 1 : year + 5, banks]
    scores = {"banks": len(banks), "without": capital.isna().sum(), "over_a_quarter": (capital > 0.25).mean()}
    scores |= {"median": capital.median(), "outcomes": later.count().sum()}
    for name, figure in (("pooled", capital), ("flat", flat)):
        excess = (later - figure).stack().dropna()
        scores |= {f"{name}_passed": (excess > 0).sum(), f"{name}_bp": 1e4 * (excess * (level - (excess <= 0))).mean()}
    return scores


def books_over_totals(every):
    """For every so many banks: capital from the book of loan types, over that from the one total series."""
    rows = pd.read_parquet(shared("data/banks/charge_offs_by_type_2011_2020.parquet")).query("average_loans > 0")
    rows = rows.assign(series=rows["type"].replace(TYPES), rate=rows["net_charge_offs"] / rows["average_loans"])
    ratios = []
    for _, bank in list(rows[rows["rate"].abs() < 1].groupby("bank"))[::every]:
        last, total = bank[bank["period"] == bank["period"].max()], bank.groupby("period").sum(numeric_only=True)
        held = {"book": dict(zip(last["series"], last["average_loans"], strict=True))}
        fit = cyclecap.fit_rates(bank[["series", "period", "rate"]], cyclecap.Pooled())
        book = fit.portfolio_capital(held, [0.999])[0].query("book == 'book'")["capital"].iloc[0]
        whole = cyclecap.year_capital(total["net_charge_offs"] / total["average_loans"], [0.999])["capital"][0]
        ratios.append(book / whole)
    return pd.Series(ratios)


@cache
def _history():
    file = shared("data/banks/history_odd_certs.parquet")
    return read_bank_rows([file]), pd.read_parquet(file)


def assessed_at(quarter, scenario, reference):
    losses = losses_in_scenario(scenario, reference, as_of=quarter, with_band=False)
    return assess_banks(_history()[0], losses, reference, as_of=quarter, in_detail=False).banks


@cache
def _assessed(year):
    banks = assessed_at(f"{year}Q4", "severely-adverse", bundled_reference())
    return banks.set_index(banks["cert"].astype(int))


def rank_scores(year):
    """The AUC of `cyclecap bank`'s rank at a year-end against failure within five years, beside simple rankings."""
    ours, raw = _assessed(year), _history()[1]
    now = raw[raw["REPDTE"] == f"{year}1231"].set_index("CERT").loc[ours.index]
    failures = pd.read_csv(shared("data/banks/failed_banks.csv"))
    closed = pd.to_datetime(failures["closing_date"]).dt.year
    failed = now.index.isin(failures["cert"][closed.between(year + 1, year + 5)])
    risk = {
        "cyclecap": -ours["rank"],
        "capital ratio": -now["RBCRWAJ"].where(now["RBCRWAJ"] != 0, np.inf),
        "Texas ratio": now["NCLNLS"] / (now["EQ"] + now["LNATRES"]).clip(lower=1),
        "return on assets": -now["NETINC"] / now["ASSET"],
        "construction": now["LNRECONS"] / now["RBCT1J"].clip(lower=1),
    }
    known = pd.DataFrame(risk).notna().all(axis=1).to_numpy()
    pairs = (failed & known).sum() * (~failed & known).sum()
    auc = {name: mannwhitneyu(r[failed & known], r[~failed & known]).statistic / pairs for name, r in risk.items()}
    return {"banks": known.sum(), "failures": (failed & known).sum(), **auc}


def mix_scores(year):
    """As `bank_scores`, for the 99.9% capital that `cyclecap bank` finds from each bank's losses and loan mix."""
    rates, loans = bank_panel()
    banks = loans.columns[loans.loc[pd.Period(f"{year}Q4")] > 5000]
    capital = _assessed(year).set_index("cert")["capital_rate"].reindex(banks).dropna()
    yearly = rates.groupby(rates.index.year).sum(min_count=2)
    opened_with = loans[loans.index.quarter == 4].set_axis(yearly.index).shift()
    flat = np.nanquantile(yearly.loc[:year].where(opened_with.loc[:year] > 5000), 0.999)
    later = yearly.loc[year + 1 : year + 5, capital.index]
    scores = {"banks": len(capital), "median": capital.median(), "outcomes": later.count().sum()}
    for prefix, figure in (("", capital), ("flat_", flat)):
        excess = (later - figure).stack().dropna()
        scores |= {
            f"{prefix}passed": (excess > 0).sum(),
            f"{prefix}bp": 1e4 * (excess * (0.999 - (excess <= 0))).mean(),
        }
    return scores
