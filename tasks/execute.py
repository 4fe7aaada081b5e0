"""The one mechanism behind every step: its key, reuse, schema check, writing and lineage."""

import time
from dataclasses import asdict
from typing import Any

import pandas as pd
from pydantic_core import to_jsonable_python

from cyclecap.exceptions import ServerError
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.sources.files import RawFile
from cyclecap.storage.artifacts import read_table, to_arrow, to_frame, write_table
from cyclecap.storage.store import DamagedError, Record, Store, artifact_path, canonical, now, sealed, sha256
from cyclecap.tasks.code import code_hash, library_versions
from cyclecap.tasks.step import Files, Step


class Call:
    """One run of a step. It holds references to its inputs, never their content, so it travels to any worker."""

    # Not a dataclass, which Prefect and Dask would each take apart and rebuild.
    def __init__(
        self,
        step: Step,
        chunk: int | None,
        inputs: dict[str, list[Record]],
        settings: dict[str, Any],
        store: str,
        run_id: str,
    ) -> None:
        self.step, self.chunk, self.inputs, self.settings, self.store, self.run_id = (
            step,
            chunk,
            inputs,
            settings,
            store,
            run_id,
        )

    def identity(self) -> Record:
        """Everything that the result depends on."""
        return {
            "step": self.step.name,
            "inputs": self.inputs,
            "settings": to_jsonable_python(self.settings),
            "code": code_hash(self.step.function.__module__, self.step.name),
        }

    def key(self) -> str:
        identity = self.identity()
        # The order of a table's keys in the config can be the order of a result's rows.
        return sha256(canonical([identity, repr(identity["settings"]), library_versions()]))


def _record(call: Call, result: Record, started: str, clock: float, reused: bool) -> Record:
    timing = {"started": started, "seconds": round(time.perf_counter() - clock, 4)}
    origin = {"reused": reused, "reused_from": result["run_id"] if reused else None}
    return (
        call.identity()
        | {"chunk": call.chunk, "key": result["key"], "outputs": result["outputs"], "notes": result["notes"]}
        | timing
        | origin
    )


def reuse(call: Call) -> Record | None:
    """An earlier result, if its record and every one of its outputs are intact."""
    store, key, started, clock = Store(call.store), call.key(), now(), time.perf_counter()
    if not store.exists(f"steps/{key}.json"):
        return None
    try:
        result = store.read_record(f"steps/{key}.json")
        if result["key"] != key:
            raise DamagedError(f"steps/{key}.json is the record of another step")
        for part in (part for parts in result["outputs"].values() for part in parts):
            store.read_hashed(artifact_path(part["sha256"]), part["sha256"])
    except DamagedError as error:
        note(Kind.DAMAGED, call.step.name, f"was computed again, because {error}")
        return None
    return _record(call, result, started, clock, reused=True)


def _arguments(call: Call, store: Store) -> list[Any]:
    arguments: list[Any] = []
    for wanted in call.step.reads:
        parts = call.inputs[wanted.name]
        if isinstance(wanted, Files):
            arguments.append({part["name"]: RawFile(part["name"], store.read_raw(part["sha256"])) for part in parts})
        else:
            arguments.append(read_table(store, parts) if parts else to_frame(to_arrow(pd.DataFrame(), wanted)))
    return arguments


def execute(call: Call, expected_key: str | None = None) -> Record:
    """Reuses or computes. `expected_key` is the key as the flow's own process sees it."""
    key, started, clock = call.key(), now(), time.perf_counter()
    if expected_key not in (None, key):
        raise ServerError(f"a worker has other code or library versions than the flow, found in step {call.step.name}")
    with collect_notes() as damage:
        if earlier := reuse(call):
            return earlier
    store = Store(call.store)
    with collect_notes() as notes:
        named = {parameter: call.settings[path] for parameter, path in call.step.settings.items()}
        returned = call.step.function(*_arguments(call, store), **named)
    outputs = {
        schema.name: [write_table(store, part, schema) for part in (table if isinstance(table, list) else [table])]
        for schema, table in zip(
            call.step.writes, returned if isinstance(returned, tuple) else (returned,), strict=True
        )
    }
    result: Record = {
        "key": key,
        "run_id": call.run_id,
        "outputs": outputs,
        "notes": [asdict(entry) for entry in dict.fromkeys(notes)],
    }
    store.write(f"steps/{key}.json", sealed(result))
    return _record(call, result | {"notes": [*map(asdict, damage), *result["notes"]]}, started, clock, reused=False)
