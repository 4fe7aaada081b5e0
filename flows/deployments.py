"""The two flows that are deployed: the recalculation, and the watcher that triggers it."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.runtime import flow_run
from prefect.states import Completed

from cyclecap.audit.reports import write_reports
from cyclecap.exceptions import CyclecapError
from cyclecap.flows.engine.downloads import Downloads
from cyclecap.flows.engine.publishing import announce, resource
from cyclecap.flows.recalculation import calculate
from cyclecap.notes import collect_notes
from cyclecap.runtime import limits, releases
from cyclecap.runtime.run import Run, open_config
from cyclecap.runtime.sources import gather
from cyclecap.storage import ledger, presence, runs, signing
from cyclecap.storage.store import canonical, sha256

RELEASE_EVENT = "cyclecap.release"
ANNOUNCE_AGAIN = timedelta(minutes=10)  # in case the event was lost


@flow(persist_result=False)
def recalculate(
    config: str, store: str | None = None, trigger: Literal["manual", "schedule", "release"] = "manual"
) -> State:
    """Download the sources and recalculate.

    Args:
        config: A config file, or the name of a shipped one.
        store: A folder or URL; by default the config's own.
        trigger: With `schedule` or `release`, the recalculation runs only if one is still due.
    """
    settings, opened = open_config(config, store)
    with presence.holding(opened, f"recalculate-{settings.name}") as held, presence.writing(opened):
        if not held:
            return Completed(
                name="Skipped", message="Another recalculation is under way; the watcher picks up what it leaves"
            )
        due = settings.schedule.last_due(datetime.now(UTC))
        if trigger == "schedule":
            due = max(due, flow_run.scheduled_start_time)
        run, downloads = Run(settings, opened, trigger), Downloads()
        try:
            run.gather(offline=trigger == "release", fetch=downloads.fetch)  # the watcher has just downloaded
        except CyclecapError:
            with run:  # so that the failure is on record
                announce(run)
                raise
        run.manifest["reasons"] = releases.reasons(settings, opened, run.manifest["sources"], due)
        if not run.manifest["reasons"] and trigger != "manual":
            return Completed(name="Skipped", message="The last run has already seen all of this")
        with run:
            announce(run)
            state = calculate(run, downloads)
    write_reports(opened, run.manifest)
    return state


@flow(persist_result=False)
def watch(config: str, store: str | None = None) -> State:
    """Download every source and look at the local files. If a recalculation is due, emit the event that starts it.

    Args:
        config: A config file, or the name of a shipped one.
        store: A folder or URL; by default the config's own.
    """
    settings, opened = open_config(config, store)
    try:
        with presence.writing(opened), collect_notes() as notes:
            runs.recover(opened, signing.private_key(settings.execution.signing_key))
            sources = gather(settings, opened, offline=False, fetch=Downloads().fetch)
            # In this order: a run that ends between the two looks then shows in the second.
            busy, entries = presence.is_claimed(opened, f"recalculate-{settings.name}"), ledger.head(opened)[0]
            found = releases.reasons(settings, opened, sources, settings.schedule.last_due(datetime.now(UTC)))
    except CyclecapError as error:
        text = f"cyclecap could not check for a release: {error}"
        if problem := limits.alert(settings.limits, "failure", text, run_id=None):
            get_run_logger().error(problem)
        raise
    for entry in notes:
        get_run_logger().warning("%s", entry)
    if not found:
        return Completed(name="Unchanged", message="The last run has seen all of this")
    release = sha256(canonical([settings.name, entries, found, [source["digest"] for source in sources]]))[:16]
    if busy or not presence.claim(opened, f"release-{release}", lambda holder: presence.age(holder) < ANNOUNCE_AGAIN):
        return Completed(name="Waiting", message="A recalculation is under way, or has just been asked for")
    emit_event(RELEASE_EVENT, resource(settings), payload={"reasons": found})
    EventsWorker.drain_all(timeout=60)
    return Completed(name="Triggered", message="; ".join(found))
