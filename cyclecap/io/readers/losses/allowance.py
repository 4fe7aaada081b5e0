"""Telling the allowance from the loans, since both are headed "balance". Only the allowance rolls forward so:

balance = the last balance + provisions − charge-offs + recoveries
"""

import re
from itertools import product

import numpy as np

from cyclecap.arrays import Floats
from cyclecap.io.parsing.numbers import is_numeric, read_numbers
from cyclecap.io.parsing.period_table import Panel

ROLLS_FORWARD = "it rolls forward by provisions less charge-offs, as the allowance does"
_KINDS = {
    "provisions": r"provision",
    "recoveries": r"recover",
    "losses": r"(charge|write)[\W_]?offs?|\b[ng]cos?\b|loss",
    "balances": r"bal|loans|outstanding|beginning|ending|opening|closing",
}
_MISS = 0.05  # of a period's flows, for other adjustments and rounding
_SHARE_OF_PERIODS = 0.6
_MOST_COLUMNS = 60


def _rolls(change: Floats, provided: Floats, lost: Floats) -> bool:
    flows = np.abs(provided) + np.abs(lost)
    telling = np.isfinite(change + flows) & (flows > 0)
    fits = np.abs(change - provided + lost) <= _MISS * flows
    return bool(telling.sum() >= 2 and fits[telling].mean() >= _SHARE_OF_PERIODS)


def allowance_columns(panel: Panel, by: list[int]) -> set[int]:
    """Those that are headed like balances, and hold an allowance at each period's end or at its start.

    `by` names a long table's series. Flows may bear either sign.
    """
    table, of_kind = panel.table, {kind: list[int]() for kind in _KINDS}
    if len(panel.others) > _MOST_COLUMNS or not re.search("(?i)provision", " ".join(table.header)):
        return set()
    for at in (at for at in range(len(table.header)) if at not in by and is_numeric(table, at)):
        kinds = (kind for kind, pattern in _KINDS.items() if re.search(pattern, table.header[at].lower()))
        of_kind.get(next(kinds, ""), []).append(at)
    columns = [at for places in of_kind.values() for at in places]
    order = np.lexsort((panel.numbers, *(table.coded(at)[0] for at in by)))
    figures = dict(zip(columns, read_numbers(table, columns).values[order].T, strict=True)) if columns else {}
    follows = np.where(np.diff(panel.numbers[order]) == 1, 1.0, np.nan)

    found = set()
    recovered = [0.0, *(np.abs(figures[at]) for at in of_kind["recoveries"])]
    for balance, provisions, losses in product(of_kind["balances"], of_kind["provisions"], of_kind["losses"]):
        change, provided = np.diff(figures[balance]) * follows, figures[provisions]
        lost = figures[losses] * (-1 if np.nansum(figures[losses]) < 0 else 1)
        closing_or_opening = (slice(1, None), slice(None, -1))
        if any(_rolls(change, provided[at], (lost - back)[at]) for back, at in product(recovered, closing_or_opening)):
            found.add(balance)
    return found
