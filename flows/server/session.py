"""One flow run on a server: from the server's first answer to its record of the last task."""

import time
from http import HTTPStatus

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import TERMINAL_STATES, StateType
from prefect.events.worker import EventsWorker
from prefect.exceptions import PrefectHTTPStatusError
from prefect.states import Crashed

from cyclecap.exceptions import ServerError
from cyclecap.flows.recalculation import recalculate_now
from cyclecap.flows.server.embedded import Server
from cyclecap.records import Manifest
from cyclecap.runtime.run import Run

RECORDING_SECONDS = 120


def _check_password(client: SyncPrefectClient) -> None:
    try:
        client.read_flows(limit=1)
    except PrefectHTTPStatusError as error:
        if error.response.status_code != HTTPStatus.UNAUTHORIZED:
            raise
        raise ServerError(
            "Prefect's server asks for a password; set PREFECT_API_AUTH_STRING to user:password"
        ) from None


def connect(server: Server) -> None:
    """Wait for the server. On a private one, whatever is still under way belongs to a killed process."""
    server.wait()
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise ServerError(
                f"no Prefect server answers at PREFECT_API_URL ({type(error).__name__}); start it, or unset the "
                "variable"
            )
        if not server.private:
            _check_password(client)
        else:
            under_way = {"state": {"type": {"any_": [StateType.RUNNING, StateType.PENDING]}}}
            for stale in client.read_flow_runs(flow_run_filter=filters.FlowRunFilter.model_validate(under_way)):
                client.set_flow_run_state(stale.id, Crashed(message="Its process was killed"), force=True)
            for left in client.read_task_runs(task_run_filter=filters.TaskRunFilter.model_validate(under_way)):
                client.set_task_run_state(left.id, Crashed(message="Its process was killed"), force=True)


def run_flow(run: Run, server: Server, offline: bool) -> None:
    """Recalculate an open run on the server."""
    connect(server)
    with run.lent() as reference:
        recalculate_now(reference, offline)


def disconnect(run: Run, server: Server) -> None:
    """Return once the server has all of the run's events, and may be stopped."""
    EventsWorker.drain_all(timeout=RECORDING_SECONDS)
    if server.private and run.manifest["prefect_flow_run_id"]:
        _await_recorder(run.manifest)


def _await_recorder(manifest: Manifest) -> None:
    """Task runs reach the database through events, some time after they end. Stopping the server sooner loses them."""
    expected = len(manifest["steps"]) + len(manifest.get("failed", ()))
    subflows = filters.FlowRunFilter.model_validate({"parent_flow_run_id": {"any_": [manifest["prefect_flow_run_id"]]}})
    ended = filters.TaskRunFilter.model_validate({"state": {"type": {"any_": list(TERMINAL_STATES)}}})
    query = {"flow_runs": subflows.model_dump(mode="json"), "task_runs": ended.model_dump(mode="json")}
    deadline, recorded = time.monotonic() + RECORDING_SECONDS, -1
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            count = client.request("POST", "/task_runs/count", json=query).json()
            if count >= expected:
                return
            if count > recorded:
                deadline, recorded = time.monotonic() + RECORDING_SECONDS / 8, count
            time.sleep(0.05)
