"""Each period's conditional loss distribution: Φ⁻¹(loss) has mean μ_t and standard deviation σ_t."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cyclecap import periods
from cyclecap.coverage import innovations
from cyclecap.coverage.fitted import batches, in_series_order
from cyclecap.exceptions import listed
from cyclecap.notes import Kind, note

_COLUMNS = ["series", "period", "mu", "sigma", "dof"]


def conditional_losses(prepared: pd.DataFrame, models: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The distribution of each period in the window, and that of the period after it.

    The window's are seasonally adjusted, as in the paper, and leave out start-up forecasts. The next period is a
    real one, so it carries the seasonal factor of a year before.
    """
    labels, factors = prepared[["series", "period"]], prepared["seasonal_factor"].to_numpy()
    window, following = [], []
    started_late: list[str] = []
    for batch in batches(prepared, models):
        mean, spread = batch.forecasts()
        starts, place = batch.starts(spread), np.arange(mean.shape[1])
        started_late += compress(batch.names, starts > batch.order.d)
        row, column = np.nonzero((place >= starts[:, None]) & (place < batch.lengths[:, None]))
        window.append(
            labels.take(batch.first_rows[row] + column).assign(
                mu=mean[row, column, 0], sigma=spread[row, column], dof=batch.dof[row]
            )
        )
        next_rows, row = batch.first_rows + batch.lengths, np.arange(len(mean))
        last = labels.take(next_rows - 1)
        per_year = np.array([periods.parse(text).per_year for text in last["period"]])
        following.append(
            last.assign(
                period=[periods.shifted(text, 1) for text in last["period"]],
                mu=mean[row, batch.lengths, 0] + factors[next_rows - per_year],
                sigma=spread[row, batch.lengths],
                dof=batch.dof,
            )
        )
    if started_late:
        note(
            Kind.READ, listed(started_late), "the first forecasts have too little history behind them, and are left out"
        )
    return in_series_order(window, models["series"], _COLUMNS), in_series_order(following, models["series"], _COLUMNS)


def loss_quantiles(losses: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """Each period's median loss, and its conditional capital at each level (eq. 8)."""
    mu, sigma, dof = (losses[name].to_numpy(float)[:, None] for name in ("mu", "sigma", "dof"))
    kinds, codes = np.unique(dof, return_inverse=True)
    quantiles = innovations.quantile(np.array(levels), kinds[:, None])[codes.ravel()]
    repeated = losses[["series", "period"]].take(np.repeat(np.arange(len(losses)), len(levels))).reset_index(drop=True)
    return repeated.assign(
        level=np.tile(levels, len(losses)),
        median_loss=np.repeat(ndtr(mu), len(levels)),
        loss_quantile=ndtr(mu + sigma * quantiles).ravel(),
    )
