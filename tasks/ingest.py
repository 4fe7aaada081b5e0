"""From raw bytes to tables."""

from itertools import pairwise

import numpy as np
import pandas as pd

from cyclecap.arrays import blocks
from cyclecap.config.sources import BankSources, RateSource, Transitions
from cyclecap.exceptions import InputError
from cyclecap.io.downloads.fdic_answers import read_aggregate
from cyclecap.io.parsing.files import RawFile
from cyclecap.io.readers.banks.stress_inputs import read_banks, read_failures
from cyclecap.io.readers.losses.rates import Losses, as_declared
from cyclecap.io.readers.ratings.by_year import read_default_rates, read_recessions, read_recoveries
from cyclecap.io.readers.ratings.issuer_history import read_issuer_history
from cyclecap.io.readers.ratings.matrices import read_matrices
from cyclecap.ratings.estimate import estimate_matrices
from cyclecap.recessions import us_recessions
from cyclecap.tasks import tables as t
from cyclecap.tasks.step import Files, Frames, step

RawFiles = dict[str, RawFile]
RATE_FILES, TRANSITION_FILES, BANK_FILES = Files("rate_files"), Files("transition_files"), Files("bank_files")


def _rates(files: RawFiles, source: RateSource) -> Losses:
    file = files[source.key]
    if source.fdic:
        rates, balances = read_aggregate(file.data, source.fdic, source.basis or "gross"), pd.DataFrame()
    else:
        rates, balances = source.read(file, files.get(source.balances or ""))
    return Losses(as_declared(rates, source.key, source.adjusted), balances)


@step(
    reads=RATE_FILES,
    writes=(t.RATES, t.SERIES, t.BALANCES),
    settings={"sources": "rates", "chunk_size": "execution.chunk_size"},
)
def ingest_rates(
    files: RawFiles, sources: list[RateSource], chunk_size: int
) -> tuple[list[pd.DataFrame], pd.DataFrame, pd.DataFrame]:
    """Every source's series, in chunks, and the balances of those that are read from amounts."""
    frames, balances = zip(*(_rates(files, source) for source in sources), strict=True)
    origins: dict[str, str] = {}
    for source, frame in zip(sources, frames, strict=True):
        for name in frame["series"].unique():
            if name in origins:
                raise InputError(
                    f"the series '{name}' is in both {origins[name]} and {source.key}; use `name` or `series`"
                )
            origins[name] = source.key
    rates = pd.concat(frames, ignore_index=True)
    starts, stops = zip(*((rows.start, rows.stop) for _, rows in blocks(rates["series"])), strict=True)
    index = pd.DataFrame(
        {"series": list(origins), "source": list(origins.values()), "periods": np.subtract(stops, starts)}
    )
    index["first_period"], index["last_period"] = (
        rates["period"].array.take(starts),
        rates["period"].array.take(pd.Series(stops) - 1),
    )
    edges = [*starts[::chunk_size], len(rates)]
    return [rates.iloc[start:stop] for start, stop in pairwise(edges)], index, pd.concat(balances, ignore_index=True)


@step(
    reads=TRANSITION_FILES,
    writes=(t.MATRICES, t.HISTORY_ACCOUNT, t.PUBLISHED_DEFAULT_RATES, t.RECOVERIES, t.RECESSIONS),
    settings={"given": "transitions"},
)
def ingest_transitions(files: RawFiles, given: Transitions) -> Frames:
    """Matrices as given or as estimated from issuer histories, with the yearly tables that go with them."""
    matrices = account = defaults = recoveries = pd.DataFrame()
    recessions = us_recessions()
    if m := given.matrices:
        matrices = read_matrices(files[m.file], unit=m.unit, repair=m.repair, options=m.options).assign(count=None)
    if h := given.history:
        history = read_issuer_history(
            files[h.file], scale=h.scale, default_rating=h.default_rating, fold=given.fold, options=h.options
        )
        matrices, account = estimate_matrices(history, h.method, h.last_year), history.account
    if d := given.default_rates:
        defaults = read_default_rates(files[d.file], unit=d.unit, options=d.options)
    if r := given.recoveries:
        recoveries = read_recoveries(files[r.file], column=r.column, options=r.options)
    if given.recessions:
        recessions = read_recessions(files[given.recessions.file], options=given.recessions.options)
    return matrices, account, defaults, recoveries, recessions


@step(reads=BANK_FILES, writes=(t.BANKS, t.BANK_EXPOSURES, t.BANK_FAILURES), settings={"given": "banks"})
def ingest_banks(files: RawFiles, given: BankSources) -> Frames:
    """Banks, their loans by asset class, and the failed-bank list."""
    listed = files.pop(given.failures.file) if given.failures else None
    failures = read_failures(listed, options=given.failures.options) if given.failures and listed else pd.DataFrame()
    return *read_banks(list(files.values()), options=given.options), failures
