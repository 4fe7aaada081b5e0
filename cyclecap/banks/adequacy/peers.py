"""What the page of all banks shows beside each one's verdict: its past, and the banks that are most like it."""

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.arrays import ratio
from cyclecap.banks.adequacy.loss_history import Losses, loan_mix
from cyclecap.banks.adequacy.ratios import leverage_assets

PEERS = 8
_SIZE_WEIGHT = 0.3  # a bank of twice the assets is as far off as one with a tenth of its loans in another type
_LEAST_QUARTERS = 3  # of a year, for it to have a loss rate


def yearly_history(rows: pd.DataFrame, quarter: str) -> pd.DataFrame:
    """Each bank's assets and ratios at a quarter, and at the same quarter of each earlier year in the rows."""
    years_ago, quarters_more = np.divmod(periods.parse(quarter).number - periods.numbers_of(rows["period"]), 4)
    of_year = pd.Series(Losses.of(rows).rate, rows.index).groupby([rows["cert"], years_ago])
    loss_rate = 4 * of_year.transform("mean").where(of_year.transform("count") >= _LEAST_QUARTERS)
    then = rows[(quarters_more == 0) & (rows["assets"] > 0)]
    return then[["cert", "period", "assets"]].assign(
        leverage_ratio=ratio(then["tier1"], leverage_assets(then)),
        noncurrent_ratio=ratio(then["noncurrent"], then["loans"]),
        loss_rate=loss_rate[then.index],
    )


def nearest_peers(now: pd.DataFrame, banks: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """For each `cert`, a row for each `peer`, the nearest first, with that peer's own figures.

    The distance between two banks is the sum of the gaps between their shares of each loan type, plus a weight
    times the gap between the logs of their assets.

    Args:
        now: The rows of the quarter for all the banks.
        banks: Their assessments.
        history: What `yearly_history` gives for them.
    """
    from scipy.spatial import KDTree

    count = min(PEERS + 1, len(now))
    places = np.column_stack([loan_mix(now), _SIZE_WEIGHT * np.log(now["assets"])])
    nearest = KDTree(places).query(places, k=list(range(1, count + 1)), p=1)[1]
    certs = now["cert"].to_numpy()
    pairs = pd.DataFrame({"cert": certs.repeat(count), "peer": certs[nearest.ravel()]})
    pairs = pairs[pairs["cert"] != pairs["peer"]].groupby("cert", sort=False).head(PEERS)

    today = history[history["period"] == now["period"].iloc[0]].drop(columns="period")
    figures = banks[["cert", "name", "state", "verdict", "crisis_chance"]].merge(today)
    return pairs.merge(figures.rename(columns={"cert": "peer"}), "left", on="peer")
