"""Each period's conditional loss distribution: Φ⁻¹(loss) has mean μ_t and standard deviation σ_t."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cyclecap import periods
from cyclecap.coverage import innovations
from cyclecap.coverage.fitted import batches, in_series_order

_COLUMNS = ["series", "period", "mu", "sigma", "dof"]


def conditional_losses(prepared: pd.DataFrame, models: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The window's distributions, without its first d periods, and those of the period after it."""
    window, following = [], []
    for batch in batches(prepared, models):
        mean, spread = batch.forecasts()
        place = np.arange(mean.shape[1])
        row, column = np.nonzero((place >= batch.order.d) & (place < batch.lengths[:, None]))
        labels = prepared[["series", "period"]].take(batch.first_rows[row] + column)
        window.append(labels.assign(mu=mean[row, column, 0], sigma=spread[row, column], dof=batch.dof[row]))
        last, row = prepared[["series", "period"]].take(batch.first_rows + batch.lengths - 1), np.arange(len(mean))
        following.append(
            last.assign(
                period=[periods.shifted(text, 1) for text in last["period"]],
                mu=mean[row, batch.lengths, 0],
                sigma=spread[row, batch.lengths],
                dof=batch.dof,
            )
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
