"""A recalculation from this process, with a server found or started for it."""

from collections.abc import Callable
from importlib import import_module

from cyclecap.flows.run import Run
from cyclecap.flows.server import configured_url, prefect_server


def recalculate(run: Run, say: Callable[[str], None]) -> None:
    """With nothing to compute and no server configured, the run is recorded without starting one."""
    with run:
        if configured_url(run.store.location) is None and run.reuse_everything():
            say("Nothing has changed; every step is reused.")
            run.conclude()
            return
        with prefect_server(run.store.location) as server:
            say("Starting Prefect" if server.private else "Connecting to Prefect")
            from cyclecap.flows import orchestration

            if server.private:  # while the server starts
                for module in (
                    "scipy.stats",
                    "statsmodels.tsa.seasonal",
                    "cyclecap.report.page",
                    "cyclecap.report.workbook",
                ):
                    import_module(module)
                if run.settings.rates:
                    import_module("cyclecap.arima.fast").warm_up()
            orchestration.run_flow(run, server)
