"""A run as Prefect flows and tasks."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from prefect import Task, flow, get_client, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import filters
from prefect.client.schemas.objects import TERMINAL_STATES, State, StateType
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.runtime import flow_run
from prefect.states import Completed, Crashed
from prefect.utilities.annotations import quote

from cyclecap.exceptions import ServerError
from cyclecap.flows import plan
from cyclecap.flows.results import markdown_summary
from cyclecap.flows.run import Run
from cyclecap.flows.server import Server
from cyclecap.storage.store import Record
from cyclecap.tasks.execute import Call, execute

RECORDING_SECONDS = 120


def _perform(call: Call, key: str, after: list[Record]) -> Record:
    """`after` holds the results that feed this task, from which Prefect draws its graph."""
    return execute(call, key)


@cache
def _task(name: str, description: str | None) -> Task[..., Record]:
    # The store does the caching: Prefect's keys would not see a changed formula in the library.
    return Task(_perform, name=name, description=description, cache_policy=NO_CACHE, persist_result=False)


@dataclass
class _Session:
    run: Run
    dask: Any = None
    flow_runs: list[Any] = field(default_factory=list)
    task_runs: int = 0

    def launch(self, calls: list[Call]) -> Iterator[Record]:
        futures = []
        for call in calls:
            read = {part["sha256"] for parts in call.inputs.values() for part in parts}
            records = self.run.start().records
            after = [
                r for r in records if any(part["sha256"] in read for parts in r["outputs"].values() for part in parts)
            ]
            task = _task(call.step.name, call.step.function.__doc__)
            self.task_runs += 1
            if self.dask is None:
                yield task(call, call.key(), [quote(record) for record in after])
            else:
                futures.append(self.dask.submit(task, {"call": call, "key": call.key(), "after": []}))
        yield from (future.result() for future in futures)


# The flows take no arguments, because Prefect would store them and ship them to every worker.
# They are wrapped where they are called, so that Dask pickles them by name and not with this variable.
_session: ContextVar[_Session] = ContextVar("session")


def _subflow(name: str) -> None:
    session = _session.get()
    session.flow_runs.append(flow_run.id)
    session.run.compute(plan.SUBFLOWS[name], session.launch)


@contextmanager
def _dask_runner(address: str | None) -> Iterator[Any]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ServerError("the dask runner needs cyclecap's dask extra") from None
    local = None if address else {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with DaskTaskRunner(address=address, cluster_kwargs=local) as runner:
        try:
            runner.client.wait_for_workers(1, timeout=RECORDING_SECONDS)
        except OSError as error:
            raise ServerError(f"no Dask worker can be reached at {address}: {error}") from None
        yield runner


def compute(run: Run, session: _Session | None = None) -> State:
    """Inside a flow: every step as a task, then the limits. The state that the flow should end in comes back."""
    session, manifest, execution = session or _Session(run), run.manifest, run.settings.execution
    _session.set(session)
    session.flow_runs.append(flow_run.id)
    manifest["prefect_flow_run_id"] = str(flow_run.id)
    get_run_logger().info("Run %s in %s", manifest["run_id"], run.store.location)
    run.start()
    with ExitStack() as stack:
        if execution.runner == "dask":
            session.dask = stack.enter_context(_dask_runner(execution.dask_address))
        run.compute(plan.MAIN, session.launch)
        for name, steps in plan.SUBFLOWS.items():
            if run.start().calls(steps[0]):
                session.task_runs += 1  # Prefect wraps a subflow in a task run
                flow(name=name, persist_result=False)(_subflow)(name)
    run.conclude()
    key = run.settings.name.lower().replace("_", "-")
    create_markdown_artifact(
        markdown_summary(run.store, manifest), key=f"cyclecap-{key}", description=f"Run {manifest['run_id']}"
    )
    if breaches := manifest["breaches"]:
        resource = {"prefect.resource.id": f"cyclecap.{run.settings.name}"}
        emit_event(
            "cyclecap.limit.breached", resource, payload={"run_id": manifest["run_id"], "breaches": breaches[:100]}
        )
        return Completed(name="Breached", message=f"Run {manifest['run_id']} breaches {len(breaches)} limits")
    return Completed(message=f"Run {manifest['run_id']}")


def _recalculate_now() -> State:
    session = _session.get()
    return compute(session.run, session)


def connect(server: Server) -> None:
    """Waits for the server. On a private one, whatever is still under way belongs to a killed process."""
    server.wait()
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise ServerError(
                f"no Prefect server answers at PREFECT_API_URL ({type(error).__name__}); start it, or unset the "
                "variable"
            )
        if server.private:
            under_way = {"type": {"any_": [StateType.RUNNING, StateType.PENDING]}}
            for stale in client.read_flow_runs(
                flow_run_filter=filters.FlowRunFilter.model_validate({"state": under_way})
            ):
                client.set_flow_run_state(stale.id, Crashed(message="Its process was killed"), force=True)
            for left in client.read_task_runs(
                task_run_filter=filters.TaskRunFilter.model_validate({"state": under_way})
            ):
                client.set_task_run_state(left.id, Crashed(message="Its process was killed"), force=True)


def run_flow(run: Run, server: Server) -> None:
    connect(server)
    session = _Session(run)
    _session.set(session)
    try:
        flow(name="recalculate", flow_run_name=run.manifest["run_id"], persist_result=False)(_recalculate_now)()
    finally:
        EventsWorker.drain_all(timeout=RECORDING_SECONDS)
        if server.private and session.flow_runs:
            _await_recorder(session)


def _await_recorder(session: _Session) -> None:
    """Task runs reach the database through events, some time after they end. Stopping the server sooner loses them."""
    ours = filters.FlowRunFilter.model_validate({"id": {"any_": session.flow_runs}})
    ended = filters.TaskRunFilter.model_validate({"state": {"type": {"any_": list(TERMINAL_STATES)}}})
    query = {"flow_runs": ours.model_dump(mode="json"), "task_runs": ended.model_dump(mode="json")}
    deadline, recorded = time.monotonic() + RECORDING_SECONDS, -1
    with get_client(sync_client=True) as client:
        while recorded < session.task_runs and time.monotonic() < deadline:
            time.sleep(0.05)
            count = client.request("POST", "/task_runs/count", json=query).json()
            if count > recorded:
                deadline, recorded = time.monotonic() + RECORDING_SECONDS / 8, count
