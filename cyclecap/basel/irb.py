"""The parts of the internal ratings-based formula, on arrays. Floors are the caller's business."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from cyclecap.arrays import Floats
from cyclecap.basel.regimes import CORPORATE, RETAIL, by_class, parameters

# Below a PD of 0.0003% the maturity formula's denominator changes sign. Only a sovereign, or an exposure
# with the floors off, gets that low; its adjustment is taken at this PD.
_LOWEST_PD_FOR_MATURITY = 1e-5


def correlation(classes: Any, pd: Floats, turnover: Floats | None = None) -> Floats:
    """The asset correlation R, with the firm-size adjustment where a corporate's turnover (EUR m) is given."""
    rules = parameters("basel2")
    low, high, decay = by_class(rules["correlation"], classes).reshape(-1, 3).T
    weight = np.expm1(-decay * pd) / np.expm1(-decay)
    result = low * weight + high * (1 - weight)
    if turnover is not None:
        cut, smallest, largest = rules["firm_size"]
        size = np.clip(np.nan_to_num(turnover, nan=largest), smallest, largest)
        result -= np.isin(classes, CORPORATE) * cut * (largest - size) / (largest - smallest)
    return result


def maturity_adjustment(classes: Any, pd: Floats, maturity: Floats) -> Floats:
    """(1 + (M − 2.5) b) / (1 − 1.5 b) with M held between one and five years; 1 for retail."""
    rules = parameters("basel2")
    intercept, slope = rules["maturity_slope"]
    shortest, usual, longest = rules["maturity_years"]
    b = (intercept - slope * np.log(np.maximum(pd, _LOWEST_PD_FOR_MATURITY))) ** 2
    adjustment = (1 + (np.clip(maturity, shortest, longest) - usual) * b) / (1 - 1.5 * b)
    return np.where(np.isin(classes, RETAIL), 1.0, adjustment)


def tail_default_rate(pd: Floats, r: Floats, tail_r: Floats, confidence: float) -> Floats:
    """Φ(Φ⁻¹(PD) / √(1 − R) + √(Rᴴ / (1 − Rᴴ)) Φ⁻¹(c)). Basel has Rᴴ = R."""
    return ndtr(ndtri(pd) / np.sqrt(1 - r) + np.sqrt(tail_r / (1 - tail_r)) * ndtri(confidence))
