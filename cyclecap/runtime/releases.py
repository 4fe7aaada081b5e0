"""Whether a recalculation is due, and why. The store alone decides, so a restart repeats nothing and misses nothing."""

from datetime import datetime

from cyclecap.config.settings import Settings
from cyclecap.records import Source
from cyclecap.runtime.run import settings_of
from cyclecap.storage import runs, signing, vintages
from cyclecap.storage.store import DamagedError, Store

OPERATIONAL = ("schedule", "services", "execution")  # settings that change no result


def reasons(settings: Settings, store: Store, sources: list[Source], due: datetime) -> list[str]:
    """What the last completed run has not seen. `due` is when the schedule last fired."""
    try:
        last = runs.last_completed(store, settings.name, signing.private_key(settings.execution.signing_key))
    except DamagedError as error:
        return [f"the last run is damaged: {error}"]
    if last is None:
        return ["no run had completed"]
    seen = {source["name"]: source for source in last["sources"]}
    last_settings = settings_of(last).resolved()  # with the defaults of settings that are newer than that run
    found = []
    for source in sources:
        before = seen.get(source["name"])
        if before is None or before["digest"] != source["digest"]:
            found.append(_change(store, before, source))
    if changed := [
        name
        for name, value in settings.resolved().items()
        if name not in OPERATIONAL and value != last_settings.get(name)
    ]:
        found.append(f"settings changed: {', '.join(changed)}")
    if datetime.fromisoformat(last["finished"] or last["started"]) < due:
        found.append(f"scheduled for {due:%Y-%m-%d %H:%M %Z}")
    return found


def _change(store: Store, before: Source | None, source: Source) -> str:
    if before is None:
        return f"{source['name']}: new source"
    if source["vintage"] is None:
        return f"{source['name']}: the file changed"
    history = vintages.history(store, source["name"])
    since = [vintage for vintage in history if (before["vintage"] or 0) < vintage["vintage"] <= source["vintage"]]
    what = [f"new quarter {vintage['last_period']}" for vintage in since if "new quarter" in vintage["change"]][-1:]
    if any("revised" in vintage["change"] for vintage in since):
        what.append(f"revised history ({sum(vintage['revised_values'] for vintage in since)} values)")
    return f"{source['name']}: {' and '.join(what) or 'its values changed'}"
