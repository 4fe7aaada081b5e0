"""Future losses by conditioning one big normal vector on its past. It shares no code with the product's filter."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtr
from statsmodels.tsa.arima_process import arma_acovf


def future_probits(x, origin, horizon, ar=(), ma=(), d=0, mean=0.0, sigma=1.0):
    """The mean and covariance of x[origin : origin + horizon] given x[:origin], for d of 0 or 1."""
    past = np.diff(x[:origin], d) - mean
    known = len(past)
    whole = toeplitz(arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], known + horizon, sigma**2))
    slopes = np.linalg.solve(whole[:known, :known], whole[:known, known:]).T
    centre = mean + slopes @ past
    covariance = whole[known:, known:] - slopes @ whole[:known, known:]
    if d == 0:
        return centre, covariance
    running_sum = np.tril(np.ones((horizon, horizon)))
    return x[origin - 1] + running_sum @ centre, running_sum @ covariance @ running_sum.T


def terms_of(model):
    """A row of the models table as the arguments of `future_probits`."""
    p, d, q = map(int, model["order"].split(","))
    params = list(model["params"])
    mean = params[-1] if model["mean"] else 0.0
    return {"ar": params[:p], "ma": params[p : p + q], "d": d, "mean": mean, "sigma": model["sigma"]}


def horizon_losses(fit, horizon, draws):
    """For the fit's only series: draws of the summed loss from each period that has a distribution."""
    x, place = fit.prepared["probit"].to_numpy(), {period: at for at, period in enumerate(fit.prepared["period"])}
    z = np.random.default_rng(0).standard_normal((draws, horizon))
    losses = {}
    for period in fit.losses["period"]:
        centre, covariance = future_probits(x, place[period], horizon, **terms_of(fit.models.iloc[0]))
        losses[period] = ndtr(centre + z @ np.linalg.cholesky(covariance).T).sum(axis=1)
    return losses
