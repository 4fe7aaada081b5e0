"""Banks' loss rates on a grid of quarters, beside what their loan mix lost in the industry.

Mergers and changes of accounting must not pass as losses, so the quarters that they touch are unobserved.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.arrays import Bools, Floats, Ints, ratio
from cyclecap.io.readers.banks.bank_rows import LOAN_TYPES, LOANS_BY_TYPE, LOST_BY_TYPE
from cyclecap.models.pooled.refit import LEAST_LOANS, Books
from cyclecap.reference.industry import IndustryLosses, carried_on

RECORD_YEARS = 10  # of a bank's own losses that count, which is also what a ranking downloads
FADING_YEARS = 3  # the oldest of those, over which a loss beyond the industry's fades out
FULL_WEIGHT_SIZE = 0.25  # of today's loans; what a smaller book lost beyond the industry counts in proportion
MERGER_GROWTH = 0.25  # of loans in one quarter
REVERSAL = -0.005  # a quarter's net rate below this undoes earlier charge-offs, as purchase accounting does
MOST_REWEIGHTING = 2  # times a loan type's share at the time, when the past is put on today's mix
BY_TYPE_SHARE = 0.5  # of a bank's usable quarters that must have charge-offs by type


def lenders_at(rows: pd.DataFrame, quarter: str) -> pd.DataFrame:
    """The rows of a quarter for the banks that report loans, assets and Tier 1."""
    now = rows[rows["period"] == quarter]
    return now[(now["loans"] > 0) & now["tier1"].notna() & (now["assets"] > 0)].reset_index(drop=True)


def rows_at(rows: pd.DataFrame, quarter: str, now: pd.DataFrame) -> pd.DataFrame:
    """The rows of another quarter for the banks of `now`, on its index; blank where a bank has none."""
    return rows[rows["period"] == quarter].set_index("cert").reindex(now["cert"]).set_axis(now.index)


def first_counted(quarter: str) -> str:
    """The earliest quarter whose rows count when banks are assessed at this one."""
    return periods.shifted(quarter, -4 * RECORD_YEARS)


def industry_rates(industry: IndustryLosses, grid: range) -> Floats:
    """(LOAN_TYPES, quarters) net loss rates of all US banks; NaN where a type has none."""
    return np.array([carried_on(industry.rates[name], grid) for name in LOAN_TYPES])


def loan_mix(rows: pd.DataFrame) -> Floats:
    """(rows, LOAN_TYPES) shares of each row's loans; NaN where it has none."""
    loans = rows[LOANS_BY_TYPE].to_numpy()
    return ratio(loans, loans.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Losses:
    """What each row of `read_bank_rows` says about its quarter's losses.

    Attributes:
        rate: Net charge-offs over opening loans; NaN where either is unknown, or the quarter is `disturbed`.
        by_type: (rows, LOAN_TYPES) the same for each type.
        opening_loans: The loans of the quarter before.
        opening_mix: (rows, LOAN_TYPES) the shares of those.
        disturbed: Whether a merger or a change of accounting hides the quarter's true loss.
    """

    rate: Floats
    by_type: Floats
    opening_loans: Floats
    opening_mix: Floats
    disturbed: Bools

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Losses":
        """From rows in order of bank and quarter."""
        quarter, bank = periods.numbers_of(rows["period"]), pd.factorize(rows["cert"])[0]
        follows = (np.diff(bank, prepend=-1) == 0) & (np.diff(quarter, prepend=0) == 1)

        def opening(values: Floats) -> Floats:
            return np.where(follows, np.roll(values.T, 1, axis=-1), np.nan).T

        loans, merged_so_far = rows["loans"].to_numpy(), rows["merged_equity"].fillna(0).to_numpy()
        rate = ratio(rows["lost"].to_numpy(), opening(loans))
        merged_before = np.where(quarter % 4 == 0, 0, opening(merged_so_far))
        merged = (loans > (1 + MERGER_GROWTH) * opening(loans)) | (np.abs(merged_so_far - merged_before) > 0)
        disturbed = ~np.isnan(rate) & (merged | (rate < REVERSAL) | (rate >= 1))
        rate[disturbed] = np.nan
        by_type = ratio(rows[LOST_BY_TYPE].to_numpy(), opening(rows[LOANS_BY_TYPE].to_numpy())).clip(-1, 1)
        by_type[np.isnan(rate)] = np.nan
        return cls(rate, by_type, opening(loans), opening(loan_mix(rows)), disturbed)


@dataclass(frozen=True)
class BankLossHistory:
    """Some banks' past, to one quarter. Each array but the last three is (banks, quarters).

    Attributes:
        grid: The quarters.
        rates: The bank's own loss rates.
        peers_then: What the industry lost on the mix that those rates fell on.
        peers_now: What it lost on the bank's mix of today.
        evidence: For each bank, where its own rates come from: `by loan type`, `total` or `mix alone`.
        usable: Its quarters with a rate.
        disturbed: Its quarters that were left out for a merger or a change of accounting.
    """

    grid: range
    rates: Floats
    peers_then: Floats
    peers_now: Floats
    evidence: np.ndarray
    usable: Ints
    disturbed: Ints

    @classmethod
    def of(cls, rows: pd.DataFrame, now: pd.DataFrame, industry: IndustryLosses) -> "BankLossHistory":
        """From all the rows, to the quarter of `now`, of the banks in `now`, which all have loans.

        Where a bank reports charge-offs by type, its past is put on today's mix, so that a line of business that it
        has left no longer counts. A type counts at most twice as much as it did then: a tiny book's rates are wild.
        For the same reason, what the whole book lost beyond the industry is discounted where it was far smaller.
        It also fades out as it grows old, so that the need does not jump when a bad year leaves the record.
        """
        quarter, bank = periods.numbers_of(rows["period"]), pd.Index(now["cert"]).get_indexer(rows["cert"])
        grid = range(min(int(quarter.min()), industry.all_loans.first) // 4 * 4, int(quarter.max()) + 1)
        by_type, mix_now, losses = industry_rates(industry, grid), loan_mix(now), Losses.of(rows)

        def count(chosen: Bools) -> Ints:
            return np.bincount(bank[chosen], minlength=len(now))

        has_total, has_types = ~np.isnan(losses.rate), np.isfinite(losses.by_type).sum(axis=1) > 0
        usable = count(has_total)
        uses_types = (usable > 0) & (count(has_types) >= BY_TYPE_SHARE * usable)
        rate, mix = losses.rate.copy(), losses.opening_mix.copy()
        chosen = np.flatnonzero(has_types & uses_types[bank])
        weights = np.minimum(mix_now[bank[chosen]], MOST_REWEIGHTING * mix[chosen])
        weights[np.isnan(losses.by_type[chosen])] = 0
        mix[chosen] = ratio(weights, weights.sum(axis=1, keepdims=True))
        rate[chosen] = (mix[chosen] * np.nan_to_num(losses.by_type[chosen])).sum(axis=1)

        place = quarter - grid.start
        industry_rate = (mix * by_type.T[place]).sum(axis=1)
        weight = np.minimum(losses.opening_loans / (FULL_WEIGHT_SIZE * now["loans"].to_numpy()[bank]), 1)
        weight *= np.minimum((quarter - (grid.stop - 1 - 4 * RECORD_YEARS)) / (4 * FADING_YEARS), 1).clip(min=0)
        rate -= np.nan_to_num((1 - weight) * np.maximum(rate - industry_rate, 0))

        rates, peers_then = np.full((2, len(now), len(grid)), np.nan)
        rates[bank, place], peers_then[bank, place] = rate, industry_rate
        evidence = np.select([uses_types, usable > 0], ["by loan type", "total"], "mix alone")
        peers_now = np.einsum("bt,tq->bq", mix_now, by_type)
        return cls(grid, rates, peers_then, peers_now, evidence, usable, count(losses.disturbed))


def for_refitting(rows: pd.DataFrame) -> Books:
    """Every bank of `read_bank_rows`, as the pooled model's lumps are fitted to them."""
    quarter, bank = periods.numbers_of(rows["period"]), pd.factorize(rows["cert"])[0]
    grid = range(int(quarter.min()) // 4 * 4, int(quarter.max()) + 1)
    shape, place = (bank.max() + 1, len(grid)), quarter - grid.start
    rates, counts, mixes = np.full(shape, np.nan), np.zeros(shape, bool), np.full((*shape, len(LOAN_TYPES)), np.nan)
    rates[bank, place], mixes[bank, place] = Losses.of(rows).rate, loan_mix(rows)
    counts[bank, place] = rows["loans"] > LEAST_LOANS
    return Books(grid.start, rates, counts, mixes=mixes, mix_types=LOAN_TYPES)
