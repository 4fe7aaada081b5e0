"""The shape of a run's manifest and of the records inside it.

They are typed dictionaries: what a checker sees is what the store holds as JSON, key for key. The store's format is
released, so a key is never removed or respelt, and one that is added is `NotRequired`, since older runs lack it.
"""

from typing import Any, Literal, NotRequired, TypedDict

Status = Literal["running", "completed", "failed", "interrupted"]
Trigger = Literal["manual", "schedule", "release"]


class Artifact(TypedDict):
    """A reference to one stored part of a table."""

    sha256: str
    rows: int


class RawReference(TypedDict):
    """A reference to a raw input, under the name that the settings give it."""

    name: str
    sha256: str


Parts = dict[str, list[Artifact]]  # each table's parts, by its name
Inputs = dict[str, list[Artifact] | list[RawReference]]


class Source(TypedDict):
    """A raw input of a run.

    `group` names the `Files` that a step reads it with. `digest` identifies the data, which a download can keep
    while its bytes change. `vintage` is None for a local file.
    """

    group: str
    name: str
    origin: str
    retrieved: str
    sha256: str
    bytes: int
    digest: str
    vintage: int | None


class NoteRecord(TypedDict):
    """A `Note` as stored."""

    kind: str
    subject: str
    message: str


class RunNote(NoteRecord):
    """A note in a manifest. `step` is empty for one that the run itself made."""

    step: str


class StepIdentity(TypedDict):
    """What a step's result depends on, apart from the numeric libraries. `settings` are by dotted path."""

    step: str
    inputs: Inputs
    settings: dict[str, Any]
    code: str


class StepRecord(StepIdentity):
    """One task of a run: a step, or one chunk of it. `reused_from` is the run that computed a reused result."""

    chunk: int | None
    key: str
    outputs: Parts
    started: str
    seconds: float
    reused: bool
    reused_from: str | None


class StepResult(TypedDict):
    """What the store keeps under a step's key, so that a later run can reuse it."""

    key: str
    run_id: str
    outputs: Parts
    notes: list[NoteRecord]


class SkippedStep(TypedDict):
    """A step that lacked its data, or that the settings switched off."""

    step: str
    reason: str


class FailedTask(TypedDict):
    """A step, or one chunk of it, that raised an error."""

    step: str
    chunk: int | None


class ModelStatus(TypedDict):
    """How one series' fit ended."""

    series: str
    status: str
    order: str | None
    converged: bool
    root_problem: str | None
    reason: str


class Breach(TypedDict):
    """A figure whose `value` is beyond the `bound` of a limit.

    For capital that is needed, `model` is `pooled` or `arima`. For capital that is held, `rule` is `held`, and
    `horizon_periods` counts quarters.
    """

    limit: str
    bound: float
    value: float
    message: str
    subject: str
    horizon_periods: int
    rule: str
    level: float
    model: NotRequired[str]


class Code(TypedDict):
    """The code that made a run. `commit` and `dirty` come from git or from the build; `sha256` covers every step."""

    version: str
    commit: str | None
    dirty: bool | None
    sha256: str


class Manifest(TypedDict):
    """A run's record. docs/store.md says what each key holds."""

    format: int
    run_id: str
    status: Status
    started: str
    finished: str | None
    name: str
    user: str
    trigger: Trigger
    reasons: list[str]
    error: str | None
    previous_run: str | None
    prefect_flow_run_id: str | None
    tasks_run: int
    tasks_reused: int
    code: Code
    packages: dict[str, str]
    seeds: dict[str, int]
    settings: dict[str, Any]
    sources: list[Source]
    steps: list[StepRecord]
    skipped: NotRequired[list[SkippedStep]]
    failed: NotRequired[list[FailedTask]]
    tables: Parts
    models: list[ModelStatus]
    notes: list[RunNote]
    breaches: list[Breach]
