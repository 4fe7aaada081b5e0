"""Array types, and helpers for tables that hold many series."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

_BLOCK_ROWS = 8192
_BLOCKS_WORTH_THREADS = 12


def blocks(names: pd.Series) -> Iterator[tuple[str, slice]]:
    """Each run of equal names with its rows. Far quicker than `groupby` on thousands of short series."""
    codes, uniques = pd.factorize(names)
    edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
    if len(names) and len(edges) - 1 != len(uniques):
        raise ValueError("the rows of each series must stand together")
    for name, start, stop in zip(uniques.tolist(), edges[:-1], edges[1:], strict=True):
        yield name, slice(start, stop)


def padded(rows: list[Floats]) -> Floats:
    """Rows of unequal length as one array, with NaN after each row's end."""
    out = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for target, row in zip(out, rows, strict=True):
        target[: len(row)] = row
    return out


def row_sums(rows: Floats) -> Floats:
    """Each row's sum without its NaN, the same to the last bit however far the row is padded.

    `np.nansum` adds in pairs, so its rounding depends on the longest series that shares the batch.
    """
    return np.nancumsum(rows, axis=-1)[..., -1] if rows.shape[-1] else np.zeros(rows.shape[:-1])


def ratio(top: Any, bottom: Any) -> Floats:
    """top / bottom, and NaN where the bottom is not positive."""
    top, bottom = np.broadcast_arrays(np.asarray(top, float), np.asarray(bottom, float))
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def in_series_order(frames: list[pd.DataFrame], names: pd.Series, columns: list[str]) -> pd.DataFrame:
    """Tables made batch by batch, joined with their series in the order of `names`."""
    if not frames:
        return pd.DataFrame(columns=columns)
    joined = pd.concat(frames, ignore_index=True)
    order = np.argsort(pd.Index(names).get_indexer(joined["series"]), kind="stable")
    return joined.take(order).reset_index(drop=True)[columns]


def usable_cores() -> int:
    """How many threads can work on arrays at once."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def for_each_block(work: Callable[[slice], None], rows: int) -> None:
    """Call `work` on blocks of rows that fit the processor's cache; on every core, if the blocks are many."""
    parts = [slice(first, first + _BLOCK_ROWS) for first in range(0, rows, _BLOCK_ROWS)]
    if len(parts) < _BLOCKS_WORTH_THREADS:
        for part in parts:
            work(part)
        return
    with ThreadPoolExecutor(usable_cores()) as pool:
        list(pool.map(work, parts))
