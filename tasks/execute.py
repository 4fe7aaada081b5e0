"""The one mechanism behind every step: its key, reuse, schema check, writing and lineage."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import pandas as pd
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from cyclecap.exceptions import ServerError
from cyclecap.io.parsing.files import RawFile
from cyclecap.notes import Kind, Note, collect_notes, note
from cyclecap.records import Artifact, Inputs, NoteRecord, Parts, RawReference, StepIdentity, StepRecord, StepResult
from cyclecap.storage import signed_records
from cyclecap.storage.artifacts import as_stored, read_table, write_table
from cyclecap.storage.schema import Schema
from cyclecap.storage.store import DamagedError, Store, artifact_path, canonical, now, sealed, sha256
from cyclecap.tasks.code import code_hash, library_versions
from cyclecap.tasks.step import Derived, Files, Input, Step, Stored, Whichever


def _as_json(value: Any) -> Any:
    """Some versions of pydantic cannot dump a section whose build was deferred, unless it is asked itself."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, dict):
        return {name: _as_json(inner) for name, inner in value.items()}
    return [_as_json(inner) for inner in value] if isinstance(value, list) else to_jsonable_python(value)


class Call:
    """One run of a step, or of one chunk of it.

    It holds references to its inputs, never their content, so it travels to any worker. `settings` are the step's
    own, by dotted path, and `store` is the store's location. In a signed run, `trusted` lists the earlier results that
    it may reuse, since no worker has the key; otherwise it is None, and any will do.
    """

    # Not a dataclass, which Prefect and Dask would each take apart and rebuild.
    def __init__(
        self, step: Step, chunk: int | None, inputs: Inputs, settings: dict[str, Any], store: str, run_id: str
    ) -> None:
        self.step = step
        self.chunk = chunk
        self.inputs = inputs
        self.settings = settings
        self.store = store
        self.run_id = run_id
        self.trusted: list[StepResult] | None = None

    def identity(self) -> StepIdentity:
        """What the result depends on, apart from the numeric libraries."""
        return {
            "step": self.step.name,
            "inputs": self.inputs,
            "settings": _as_json(self.settings),
            "code": code_hash(self.step),
        }

    def key(self) -> str:
        """The name under which the store keeps the result, as this process's code and libraries give it."""
        identity = self.identity()
        # The order of a table's keys in the config can be the order of a result's rows.
        return sha256(canonical([identity, repr(identity["settings"]), library_versions()]))


@dataclass(frozen=True)
class Outcome:
    """What a call adds to the manifest, and its `result` if it computed one."""

    record: StepRecord
    notes: list[NoteRecord]
    result: StepResult | None = None


def note_record(entry: Note) -> NoteRecord:
    """A note as it is stored."""
    return {"kind": str(entry.kind), "subject": entry.subject, "message": entry.message}


def trust_only_signed(call: Call, key: Any) -> None:
    """Let a call reuse an earlier result only if this key signed it."""
    call.trusted = []
    with suppress(DamagedError):  # which `reuse` notes
        record = Store(call.store).read_record(f"steps/{call.key()}.json")
        if signed_records.is_trusted("step", record, key):
            call.trusted = [cast(StepResult, record)]


def sign_result(store: str, result: StepResult, key: Any) -> None:
    """Sign the record of a result that a call has just computed."""
    Store(store).write(f"steps/{result['key']}.json", sealed(signed_records.vouched("step", result, key)))


def reuse(call: Call) -> Outcome | None:
    """An earlier result, if its record and every one of its outputs are intact. Damage is noted."""
    store, key, started, clock = Store(call.store), call.key(), now(), time.perf_counter()
    path = f"steps/{key}.json"
    if not store.exists(path):
        return None
    try:
        result = cast(StepResult, store.read_record(path))
        if call.trusted is not None and result not in call.trusted:
            if "signature" in result:  # one without is simply from a run that had no key
                raise DamagedError(f"{path} does not bear this key's signature")
            return None
        if result.get("key") != key:
            raise DamagedError(f"{path} is the record of another step")
        for parts in result["outputs"].values():
            for part in parts:
                store.read_hashed(artifact_path(part["sha256"]), part["sha256"])
    except DamagedError as error:
        note(Kind.DAMAGED, call.step.name, f"was computed again, because {error}")
        return None
    return Outcome(_record(call, result, started, clock, reused=True), result["notes"])


def execute(call: Call, expected_key: str | None = None) -> Outcome:
    """Reuse a call's result, or compute and store it.

    Raises:
        ServerError: This process gives the call another key than `expected_key`, the one that the flow gave it.
    """
    key, started, clock = call.key(), now(), time.perf_counter()
    if expected_key not in (None, key):
        raise ServerError(f"a worker has other code or library versions than the flow, found in step {call.step.name}")
    with collect_notes() as damage:
        if earlier := reuse(call):
            return earlier
    store = Store(call.store)
    outputs, notes = _compute(call.step, call.inputs, call.settings, store)
    result: StepResult = {"key": key, "run_id": call.run_id, "outputs": outputs, "notes": notes}
    store.write(f"steps/{key}.json", sealed(result))
    return Outcome(_record(call, result, started, clock, reused=False), [*map(note_record, damage), *notes], result)


def _compute(step: Step, inputs: Inputs, settings: dict[str, Any], store: Store) -> tuple[Parts, list[NoteRecord]]:
    """Everything that this reaches is in every step's key."""

    def load(wanted: Stored) -> Any:
        if isinstance(wanted, Files):
            files = cast(list[RawReference], inputs[wanted.name])
            return {file["name"]: RawFile(file["name"], store.read_raw(file["sha256"])) for file in files}
        parts = cast(list[Artifact], inputs[wanted.name])
        return read_table(store, parts) if parts else None

    with collect_notes() as notes:
        tables = evaluate(step, load, settings)
    outputs: Parts = {}
    for schema, table in zip(step.writes, tables, strict=True):
        chunks = (table or [pd.DataFrame()]) if isinstance(table, list) else [table]
        outputs[schema.name] = [write_table(store, chunk, schema) for chunk in chunks]
    return outputs, [note_record(entry) for entry in dict.fromkeys(notes)]


def evaluate(step: Step, load: Callable[[Stored], Any], settings: dict[str, Any]) -> tuple[Any, ...]:
    """Make a step's arguments, each once, and call its function. Nothing is stored.

    Args:
        step: The step.
        load: Gives a group of files or a table; None for a table that the run lacks.
        settings: What `Step.values` gives.

    Returns:
        A table, or a list of its chunks, for each that the step writes.
    """

    def called(function: Callable[..., Any], reads: tuple[Input, ...], paths: Mapping[str, str], **more: Any) -> Any:
        named = {parameter: settings[path] for parameter, path in paths.items()}
        return function(*map(argument, reads), **named, **more)

    def made(wanted: Input) -> Any:
        if isinstance(wanted, Derived):
            return called(wanted.function, wanted.reads, wanted.settings)
        if isinstance(wanted, Whichever):
            return {schema.name: table for schema in wanted.tables if (table := load(schema)) is not None}
        found = load(wanted)
        return as_stored(pd.DataFrame(), wanted) if found is None and isinstance(wanted, Schema) else found

    def argument(wanted: Input) -> Any:
        if wanted not in arguments:
            arguments[wanted] = made(wanted)
        return arguments[wanted]

    arguments: dict[Input, Any] = {}
    try:
        returned = called(step.function, step.arguments, step.settings, **step.constants)
    finally:
        arguments.clear()  # these functions refer to each other, so the tables would wait for the garbage collector
    return returned if isinstance(returned, tuple) else (returned,)


def _record(call: Call, result: StepResult, started: str, clock: float, reused: bool) -> StepRecord:
    return {
        **call.identity(),
        "chunk": call.chunk,
        "key": result["key"],
        "outputs": {schema.name: result["outputs"][schema.name] for schema in call.step.writes},
        "started": started,
        "seconds": round(time.perf_counter() - clock, 4),
        "reused": reused,
        "reused_from": result["run_id"] if reused else None,
    }
