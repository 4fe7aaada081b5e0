"""The back-test on real banks, written without the product's own reader or back-test."""

import numpy as np
import pandas as pd
from support import shared

import cyclecap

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
