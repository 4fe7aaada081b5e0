"""Subflows at the same time. Prefect has no `submit` for a flow, so each is called in a thread of its own."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from threading import Event
from types import TracebackType
from typing import Any, Self

from cyclecap.runtime.run import RunRef

_MOST_SUBFLOWS = 32
_interrupted: ContextVar[Event] = ContextVar("interrupted")


def stop_if_interrupted() -> None:
    """Inside a subflow: raise the interrupt that its parent has had, since only the main thread gets signals."""
    if _interrupted.get(Event()).is_set():
        raise KeyboardInterrupt


class SubflowRunner:
    """A context manager that runs subflows, and waits for them all at the end of its block.

    If one fails, those that do not wait for it still finish. The error of the first that was submitted is then raised.
    """

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_MOST_SUBFLOWS, thread_name_prefix="subflow")
        self._futures: list[Future[list[str]]] = []
        self._interrupt = Event()

    def submit(self, subflow: Callable[..., Any], run: RunRef, wait_for: Sequence[Any]) -> Future[list[str]]:
        """Call a subflow once all in `wait_for` have ended: earlier subflows' futures, or Prefect's states."""

        def call() -> list[str]:
            upstream = [each.result() if isinstance(each, Future) else each for each in wait_for]
            _interrupted.set(self._interrupt)
            stop_if_interrupted()
            return subflow(run, wait_for=upstream)

        future = self._threads.submit(copy_context().run, call)  # the context tells Prefect which flow is the parent
        self._futures.append(future)
        return future

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                wait(self._futures)
                for future in self._futures:
                    future.result()
        finally:
            self._interrupt.set()
            self._threads.shutdown()
