"""Reading the FDIC's answers, and refusing those that say 200 but are not the whole data."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import SourceError, listed
from cyclecap.notes import Kind, note
from cyclecap.sources.fdic_fields import PORTFOLIOS, charge_off_fields

# Since 1984 the number of banks has never fallen by 2% in a quarter.
PARTIAL_BANKS = 0.96
PARTIAL_LOANS = 0.95
_TOTAL_LOANS = PORTFOLIOS["all_loans"][0][0]


def quarter_of(report_date: Any) -> str:
    text = str(report_date)
    if not (len(text) == 8 and text.isdigit() and text[4:] in ("0331", "0630", "0930", "1231")):
        raise SourceError(f"FDIC: {text!r} is not a quarter's last day")
    return f"{text[:4]}Q{int(text[4:6]) // 3}"


def report_date(quarter: str) -> str:
    return quarter[:4] + ("0331", "0630", "0930", "1231")[int(quarter[-1]) - 1]


def answer(data: bytes) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """An answer's rows and its `meta`, whose `total` is a number."""
    try:
        document = json.loads(data)
        return [dict(row["data"]) for row in document["data"]], document["meta"] | {
            "total": int(document["meta"]["total"])
        }
    except (ValueError, KeyError, TypeError) as error:
        raise SourceError(
            f"FDIC: the answer is not the JSON that the API documents ({error!r}): {data[:80]!r}"
        ) from None


def aggregate_fields(portfolios: Sequence[str], basis: str) -> list[str]:
    wanted = [field for name in portfolios for field in (*PORTFOLIOS[name][0], *charge_off_fields(name, basis))]
    return list(dict.fromkeys([*wanted, _TOTAL_LOANS]))


def check_whole_quarter(quarter: str, what: str, found: float, before: float, share: float) -> None:
    if found < share * before:
        raise SourceError(
            f"FDIC: {quarter} looks partly loaded: {found:,.0f} {what} against {before:,.0f} a quarter earlier; try "
            "later"
        )


def _aggregates(data: bytes) -> pd.DataFrame:
    rows, meta = answer(data)
    if not rows or not all({"REPDTE", "count"} <= row.keys() for row in rows):
        raise SourceError("FDIC: the answer holds no sums by quarter")
    table = (
        pd.DataFrame(rows, [quarter_of(row["REPDTE"]) for row in rows])
        .sort_index()
        .apply(pd.to_numeric, errors="coerce")
    )
    if table["count"].sum() != meta["total"]:
        raise SourceError(
            f"FDIC: the aggregate is truncated: its quarters count {table['count'].sum():,} filings of "
            f"{meta['total']:,}"
        )
    for before, quarter in zip(table.index, table.index[1:], strict=False):
        if periods.shifted(before, 1) != quarter:
            raise SourceError(f"FDIC: the aggregate goes from {before} to {quarter}")
        check_whole_quarter(quarter, "banks", table["count"][quarter], table["count"][before], PARTIAL_BANKS)
    if len(table) > 1 and f"sum_{_TOTAL_LOANS}" in table:
        before, last = table[f"sum_{_TOTAL_LOANS}"].iloc[-2:]
        check_whole_quarter(table.index[-1], "thousand dollars of loans", last, before, PARTIAL_LOANS)
    return table


def _collected(table: pd.DataFrame, field: str) -> pd.Series:
    """A field's sums from the quarter in which the FDIC began to collect it; before that they are zeros."""
    if f"sum_{field}" not in table:
        raise SourceError(f"FDIC: the answer has dropped the field {field}")
    sums = table[f"sum_{field}"]
    absent = sums.fillna(0) == 0
    if absent.all():
        raise SourceError(f"FDIC: the field {field} is zero in every quarter, so it is not collected")
    early = absent.cummin()
    if (absent & ~early).any():
        raise SourceError(f"FDIC: the field {field} is zero or missing in {listed(sums.index[absent & ~early])}")
    if early.any():
        note(
            Kind.SKIPPED, field, f"is zero before {early.idxmin()}, when it was not collected; its series starts there"
        )
    return sums.mask(early)


def read_aggregate(data: bytes, portfolios: Sequence[str], basis: str) -> pd.DataFrame:
    """Each portfolio's charge-offs in the quarter over its loans at the quarter's end."""
    table, frames = _aggregates(data), []
    for name in portfolios:
        loans, losses = (
            _collected(table, first) - sum(_collected(table, field) for field in others)
            for first, *others in (PORTFOLIOS[name][0], charge_off_fields(name, basis))
        )
        rate = (losses / loans).dropna()
        if (odd := rate.index[(loans[rate.index] <= 0) | ~(np.abs(rate) < 1)]).size:
            raise SourceError(f"FDIC: {name} has no loans, or more charge-offs than loans, in {listed(odd)}")
        frames.append(pd.DataFrame({"series": name, "period": rate.index, "rate": rate.to_numpy(), "adjusted": False}))
    return pd.concat(frames, ignore_index=True)
