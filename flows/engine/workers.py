"""Processes that compute a small run's steps, which in threads would take turns at the interpreter's lock.

They are forked, because a fresh interpreter would spend longer on imports than on the steps. Large inputs stay in
threads: their arrays release the lock, and each process would need memory of its own.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress

import pyarrow as pa

from cyclecap.arrays import usable_cores
from cyclecap.exceptions import ServerError
from cyclecap.runtime.run import Run
from cyclecap.tasks.execute import Call, Outcome, execute

MOST_WORKERS = 4
MOST_INPUT_BYTES = 500_000
_pools: list[ProcessPoolExecutor] = []  # the one that is open, if any


def _is_worth_forking(run: Run) -> bool:
    """Forking is safe only on Linux, before any thread starts, and with no connection to a remote store."""
    is_safe = sys.platform == "linux" and threading.active_count() == 1 and "://" not in run.store.location
    is_small = 0 < sum(source["bytes"] for source in run.manifest["sources"]) <= MOST_INPUT_BYTES
    return is_safe and is_small and usable_cores() > 1 and run.settings.execution.runner == "local"


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)  # the store's writes are atomic


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the flow to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    warnings.simplefilter("ignore")  # what the library itself has to say, it says in notes
    threading.Thread(target=_end_with_parent, daemon=True).start()


@contextmanager
def forked_workers(run: Run) -> Iterator[None]:
    """Inside the block, `execute_on_a_worker` uses other processes, if that is safe and would help this run."""
    if not _is_worth_forking(run):
        yield
        return
    count, forking = min(usable_cores(), MOST_WORKERS), multiprocessing.get_context("fork")
    with ProcessPoolExecutor(count, forking, _prepare_worker) as pool:
        pool.submit(os.getpid)  # the first call forks them all
        _pools.append(pool)
        try:
            yield
        finally:
            _pools.pop()


def _return_freed_memory() -> None:
    """Each thread's allocator keeps what it has freed, so the peaks of all threads would add up."""
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)


def execute_on_a_worker(call: Call, key: str) -> Outcome:
    """`execute`, in a forked worker if there are any, and otherwise in this thread."""
    if not _pools:
        try:
            return execute(call, key)
        finally:
            _return_freed_memory()
    try:
        return _pools[-1].submit(execute, call, key).result()
    except BrokenProcessPool:
        raise ServerError(f"a worker process was killed before step {call.step.name} ended; run again") from None
