"""A recalculation from this process, with a server found or started for it. Prefect is imported only if needed."""

from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import NamedTuple

from cyclecap.flows.server.embedded import configured_url, prefect_server, unused_profile
from cyclecap.report.stored.contents import Contents
from cyclecap.runtime.run import Run
from cyclecap.tasks.code import import_libraries


class Reported(NamedTuple):
    """What a completed run found, and where its page, its workbook and any page of banks are."""

    contents: Contents
    page: str
    workbook: str
    banks: str | None


def recalculate(run: Run, offline: bool, say: Callable[[str], None]) -> Reported:
    """Open a run, compute it, seal it and write its reports.

    With no server configured, the sources are gathered first. If nothing is then left to compute, the run is recorded
    without starting one.

    Args:
        run: A run that has not been entered.
        offline: Whether to take the last downloads.
        say: Is told how the run goes about it.
    """
    with ExitStack() as until_recorded:
        with run:
            if remark := unused_profile():
                say(f"warning: {remark}")
            is_on_its_own = configured_url(run.store.location) is None
            if is_on_its_own:
                run.gather(offline)
            if is_on_its_own and run.reuse_everything():
                say("Nothing has changed; every step is reused.")
                run.conclude()
            else:
                server = until_recorded.enter_context(prefect_server(run.store.location))
                say("Starting Prefect" if server.private else "Connecting to Prefect")
                if server.private:
                    _warm_up(run)
                from cyclecap.flows.server import session

                session.connect(server)
                if server.private:
                    until_recorded.callback(session.await_records, run, server)
                session.run_flow(run, offline)
        from cyclecap.audit.reports import contents_of, write_contents  # not before the server is starting

        contents = contents_of(run.store, run.manifest)  # while the server records the last tasks
        return Reported(contents, *write_contents(run.store, contents))


def _warm_up(run: Run) -> None:
    """Load what the run will need while the server starts."""
    for module in ("fastapi.encoders", "cyclecap.audit.reports"):  # Prefect stores parameters with the first
        import_module(module)
    for step in run.pipeline.plan.steps:
        import_libraries(step)
    if run.settings.rates:
        import_module("cyclecap.models.arima.engine.fast").warm_up()
