"""Random streams that depend on the seed and a name, never on order or chunking; and the sizes of simulations."""

import hashlib

import numpy as np
from scipy.special import ndtri

from cyclecap.arrays import Floats
from cyclecap.exceptions import InputError

REPLICATES = 8
# The largest simulations that settings and arguments may ask for; more would not fit in memory.
MOST_POINTS, MOST_DRAWS, MOST_PERIODS, MOST_YEARS = 2**16, 100_000, 120, 10


def check_points(points: int) -> None:
    """Refuses a number of Sobol points that cannot be used."""
    if not 64 <= points <= MOST_POINTS or points & (points - 1):
        raise InputError(f"`points` must be a power of two from 64 to {MOST_POINTS:,}, not {points:,}")


def stream(seed: int, *names: str) -> np.random.Generator:
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:8], "big")])


def normal_points(rng: np.random.Generator, points: int, dimensions: int) -> Floats:
    """Standard normal Sobol points, (points, dimensions), in REPLICATES independently scrambled blocks."""
    from scipy.stats import qmc

    draws = [qmc.Sobol(dimensions, rng=rng).random(points // REPLICATES) for _ in range(REPLICATES)]
    return ndtri(np.concatenate(draws) + 2.0**-31)  # the middle of each cell, so never 0


def standard_error(replicates: Floats) -> Floats:
    """The standard error of the mean of independent estimates along the last axis."""
    return np.std(replicates, axis=-1, ddof=1) / np.sqrt(replicates.shape[-1])
