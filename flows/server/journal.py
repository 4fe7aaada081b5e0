"""A line on the console for each poll and run that ends, and an alert for one that was killed."""

from collections.abc import Callable
from datetime import UTC, datetime
from uuid import UUID

from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import TERMINAL_STATES, FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort

from cyclecap.runtime.health import Health, Part
from cyclecap.runtime.service import KILLED

_RECENT = 20  # more flow runs than can end between two looks
_PREFIX = "Flow run encountered an exception: "


class Journal:
    """Follows the flow runs of a service's deployments.

    Args:
        parts: What each deployment does, by its id.
        health: Is told of a flow that died, which can tell nobody itself.
        say: Takes each line.
    """

    def __init__(self, parts: dict[UUID, Part], health: Health, say: Callable[[str], None]) -> None:
        self.parts, self.health, self.say = parts, health, say
        self.began = datetime.now(UTC)
        self.seen: set[UUID] = set()

    async def catch_up(self, client: PrefectClient) -> None:
        """Tell of each flow run that has ended since the last call."""
        wanted = {"deployment_id": {"any_": list(self.parts)}, "state": {"type": {"any_": list(TERMINAL_STATES)}}}
        ended = await client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=_RECENT,
        )
        for run in reversed(ended):
            if run.id not in self.seen and run.state and run.state.timestamp >= self.began:
                self._tell(run)
        self.seen = {run.id for run in ended}

    def _tell(self, run: FlowRun) -> None:
        assert run.state is not None and run.deployment_id is not None
        part, message = self.parts[run.deployment_id], " ".join((run.state.message or "").split())
        self.say(
            f"{run.state.timestamp:%Y-%m-%d %H:%M:%S} UTC {part}: {run.state_name}. {message.removeprefix(_PREFIX)}"
        )
        record = self.health.last(part)
        has_recovered = record.get("ok") and record["at"] > run.state.timestamp.isoformat(timespec="microseconds")
        if run.state_type == StateType.CRASHED and not has_recovered:
            self.health.failed(
                part, KILLED if part == "run" else "cyclecap could not check for a release: it was killed"
            )
        if problem := self.health.last(part).get("undelivered"):
            self.say(f"An alert was not delivered: {problem}")
