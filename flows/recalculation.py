"""The recalculation: the whole chain, and the flow that `cyclecap run` starts."""

# Prefect's annotations leave `wait_for` out of a call to a flow.
# mypy: disable-error-code="call-overload"
# pyright: reportCallIssue=false

from prefect import flow
from prefect.client.schemas.objects import State

from cyclecap.flows import subflows
from cyclecap.flows.engine.downloads import Downloads
from cyclecap.flows.engine.publishing import announce, publish
from cyclecap.flows.engine.runners import with_cluster
from cyclecap.runtime.run import OpenRun, RunRef


def chain(run: RunRef, downloads: list[State]) -> None:
    """Run the subflows, one after another. `wait_for` gives Prefect's graph the edges between them."""
    data = subflows.ingest(run, wait_for=downloads)
    models = subflows.fit(run, wait_for=[data])
    losses = subflows.quantiles(run, wait_for=[models])
    ratings = subflows.worst_case(run, wait_for=[data])
    subflows.triplets(run, wait_for=[losses, ratings])
    subflows.basel(run, wait_for=[models])
    subflows.confidence_capital(run, wait_for=[models, ratings])
    subflows.bank_stress_test(run, wait_for=[data])


def calculate(run: OpenRun, downloads: Downloads) -> State:
    """Inside a flow: run the chain and check the limits. Returns the state that the flow should end in."""
    with run.lent() as lent, with_cluster(lent, run.settings.execution) as reference:
        chain(reference, downloads.finished)
    run.conclude()
    return publish(run)


@flow(name="recalculate", flow_run_name="{run.id}", persist_result=False)
def recalculate_now(run: RunRef, offline: bool = False) -> State:
    """Recalculate a run that the caller has opened, and will seal. `offline` takes the last downloads."""
    opened, downloads = OpenRun.load(run), Downloads()
    announce(opened)
    try:
        opened.gather(offline, downloads.fetch)
    finally:
        opened.save()
    return calculate(opened, downloads)
