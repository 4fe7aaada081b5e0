"""Serving both deployments from this process."""

import asyncio
from collections.abc import Callable
from datetime import timedelta

from prefect import get_client
from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from cyclecap.config.settings import Settings
from cyclecap.exceptions import ServerError
from cyclecap.flows import deployments
from cyclecap.flows.engine.publishing import resource
from cyclecap.flows.server.embedded import Server


def serve(settings: Settings, config: str, store: str, server: Server, ready: Callable[[], None]) -> None:
    """Returns when the process is told to stop. If its own server dies it fails, so that a supervisor restarts both."""

    async def main() -> None:
        poll = timedelta(minutes=settings.schedule.poll_minutes)
        # Schedules stay active while this is down, and whatever falls due meanwhile is found by the first poll.
        runner = Runner(
            f"cyclecap-{settings.name}",
            query_seconds=min(5, poll.total_seconds() / 4),
            limit=2,
            pause_on_shutdown=False,
        )
        parameters = {"config": config, "store": store}
        release = DeploymentEventTrigger(
            name=f"{settings.name}-release",
            expect={deployments.RELEASE_EVENT},
            match=dict(resource(settings)),
            parameters={"trigger": "release"},
        )
        quarterly = Cron(
            settings.schedule.cron, timezone=settings.schedule.timezone, parameters={"trigger": "schedule"}
        )
        by_module = EntrypointType.MODULE_PATH
        await runner.aadd_deployment(
            await deployments.recalculate.ato_deployment(
                f"{settings.name}-quarterly",
                schedule=quarterly,
                triggers=[release],
                parameters=parameters,
                entrypoint_type=by_module,
            )
        )
        watcher = await runner.aadd_deployment(
            await deployments.watch.ato_deployment(
                f"{settings.name}-watcher", schedule=Interval(poll), parameters=parameters, entrypoint_type=by_module
            )
        )
        async with get_client() as client:
            await client.create_flow_run_from_deployment(watcher)
        ready()
        running = asyncio.create_task(runner.start())
        while not (await asyncio.wait([running], timeout=2))[0]:
            if server.has_died():
                raise ServerError("Prefect's server has stopped; start `cyclecap serve` again")
        running.result()

    asyncio.run(main())
