"""Innovations of unit variance: normal where the degrees of freedom are NaN, Student's t elsewhere."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from cyclecap.arrays import Floats

DOF_GRID = np.geomspace(3, 100, 36)


def _by_kind(x: Any, dof: Any, normal: Callable[..., Floats], student: Callable[..., Floats]) -> Floats:
    heavy = ~np.isnan(dof)
    x, dof, mask = np.broadcast_arrays(np.asarray(x, float), dof, heavy)
    result = np.array(normal(x))
    if np.any(heavy):
        result[mask] = student(x[mask], dof[mask], np.sqrt(1 - 2 / dof[mask]))
    return result


def tail(z: Any, dof: Any) -> Floats:
    """P(Z > z), computed directly so that a tiny tail keeps its digits."""
    return _by_kind(z, dof, lambda z: special.ndtr(-z), lambda z, dof, scale: special.stdtr(dof, -z / scale))


def quantile(level: Any, dof: Any) -> Floats:
    return _by_kind(level, dof, special.ndtri, lambda level, dof, scale: scale * special.stdtrit(dof, level))


def fit_dof(residuals: Floats) -> Floats:
    """Each row's most likely degrees of freedom on DOF_GRID, for standardised residuals with NaN for none."""
    count, squares = (~np.isnan(residuals)).sum(axis=1), np.nan_to_num(residuals) ** 2
    likelihoods = [
        -count * (special.betaln(0.5, dof / 2) + np.log(dof - 2) / 2)
        - (dof + 1) / 2 * np.log1p(squares / (dof - 2)).sum(axis=1)
        for dof in DOF_GRID
    ]
    return DOF_GRID[np.argmax(likelihoods, axis=0)]
