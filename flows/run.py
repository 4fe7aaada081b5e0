"""The life of one run, from its first record to its sealed manifest. Nothing here needs Prefect."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from types import TracebackType
from typing import Self

from cyclecap.config.load import load_settings
from cyclecap.config.settings import Settings
from cyclecap.exceptions import CyclecapError, StoreError
from cyclecap.flows import limits, provenance
from cyclecap.flows.plan import STEPS, Launch, Pipeline
from cyclecap.flows.sources import gather
from cyclecap.notes import Kind, Note, collect_notes, note
from cyclecap.storage import presence, runs, signing
from cyclecap.storage.artifacts import read_arrow
from cyclecap.storage.store import DEFAULT_STORE, DamagedError, Record, Store, now
from cyclecap.tasks.execute import Call, reuse
from cyclecap.tasks.step import Step


class _NotReusable(Exception):
    pass


def open_config(config: str | None, store: str | None) -> tuple[Settings, Store]:
    """A config's settings, and the store that is named, or else its own."""
    settings = load_settings(config)
    return settings, Store(store or settings.execution.store or DEFAULT_STORE, create=True)


class Run:
    """A context manager: however the block ends, the run is sealed with that status."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        trigger: str = "manual",
        reasons: Iterable[str] = (),
        offline: bool = False,
        progress: Callable[[Record], None] = lambda record: None,
    ) -> None:
        self.settings, self.store, self.offline, self.progress = settings, store, offline, progress
        self.key = signing.private_key(settings.execution.signing_key)
        self.pipeline: Pipeline | None = None
        self._notes: list[Note] = []
        self._stack = ExitStack()
        self.manifest = runs.new_manifest() | {
            "name": settings.name,
            "user": provenance.user(),
            "trigger": trigger,
            "reasons": list(reasons),
            "error": None,
            "previous_run": None,
            "prefect_flow_run_id": None,
            "tasks_run": 0,
            "tasks_reused": 0,
            "code": provenance.code(),
            "packages": provenance.packages(),
            "seeds": {"simulation": settings.simulation.seed},
            "settings": settings.resolved(),
            "sources": [],
            "steps": [],
            "tables": {},
            "models": [],
            "notes": [],
            "breaches": [],
        }

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(presence.writing(self.store))
            with self._noting():
                runs.recover(self.store, self.key)
            runs.save_progress(self.store, self.manifest)
            self._stack = stack.pop_all()
        return self

    @contextmanager
    def _noting(self) -> Iterator[None]:
        with collect_notes() as notes:
            try:
                yield
            finally:
                self._notes += notes

    def start(self, sources: list[Record] | None = None, notes: Iterable[Note] = ()) -> Pipeline:
        """Gathers the raw inputs, once; or takes those already gathered, with the notes made then."""
        self._notes += notes
        if self.pipeline is None:
            with self._noting():
                self.manifest["sources"] = (
                    gather(self.settings, self.store, self.offline) if sources is None else sources
                )
            self.pipeline = self._fresh_pipeline()
        return self.pipeline

    def _fresh_pipeline(self) -> Pipeline:
        return Pipeline(self.settings, self.store.location, self.manifest["run_id"], self.manifest["sources"])

    def reuse_everything(self) -> bool:
        """Takes every step from earlier runs, if every step is there."""

        def reused(calls: list[Call]) -> Iterator[Record]:
            for call in calls:
                if (record := reuse(call)) is None:
                    raise _NotReusable
                yield record

        self.start()
        trial = self._fresh_pipeline()
        with suppress(_NotReusable), collect_notes():  # damage is noted when the step is computed
            trial.run(STEPS, reused)
            self.pipeline = trial
        return self.pipeline is trial

    def compute(self, steps: Iterable[Step], launch: Launch) -> None:
        def finished(record: Record) -> None:
            runs.save_progress(self.store, self._updated(with_notes=False))
            self.progress(record)

        self.start().run(steps, launch, finished)

    def conclude(self) -> None:
        """Records each model's convergence, and checks the limits against the last run."""
        tables = self.start().tables
        if "models" in tables:
            columns = ["series", "status", "order", "converged", "root_problem", "reason"]
            self.manifest["models"] = read_arrow(self.store, tables["models"]).select(columns).to_pylist()
        with self._noting():
            try:
                previous = runs.last_completed(self.store, self.settings.name)
                self.manifest["breaches"] = limits.breaches(self.settings.limits, self.store, tables, previous)
                self.manifest["previous_run"] = previous["run_id"] if previous else None
            except DamagedError as error:
                note(Kind.DAMAGED, "last run", f"cannot be compared with, because {error}")
                self.manifest["breaches"] = limits.breaches(self.settings.limits, self.store, tables, None)

    def _updated(self, with_notes: bool) -> Record:
        records = self.pipeline.records if self.pipeline else []
        reused = sum(record["reused"] for record in records)
        self.manifest |= {
            "tasks_run": len(records) - reused,
            "tasks_reused": reused,
            "tables": self.pipeline.tables if self.pipeline else {},
        }
        self.manifest["steps"] = [{key: value for key, value in record.items() if key != "notes"} for record in records]
        if with_notes:
            notes = [asdict(entry) | {"step": ""} for entry in dict.fromkeys(self._notes)]
            notes += [entry | {"step": record["step"]} for record in records for entry in record["notes"]]
            self.manifest["notes"] = list({(n["subject"], n["message"]): n for n in reversed(notes)}.values())[::-1]
        return self.manifest

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        manifest = self.manifest
        manifest |= {
            "finished": now(),
            "status": "completed" if error is None else "failed" if isinstance(error, Exception) else "interrupted",
        }
        if error is not None:
            manifest["error"] = str(error) if isinstance(error, CyclecapError) else repr(error)
        with self._stack:
            problem = None
            if manifest["status"] == "failed":
                problem = limits.alert(
                    self.settings.limits,
                    "failure",
                    f"cyclecap run failed: {manifest['error']}",
                    run_id=manifest["run_id"],
                )
            elif breaches := manifest["breaches"]:
                text = f"cyclecap: {len(breaches)} limits are breached, such as {breaches[0]['message']}"
                problem = limits.alert(
                    self.settings.limits, "breach", text, run_id=manifest["run_id"], breaches=breaches[:100]
                )
            self._notes += [Note(Kind.ALERT, "limits", problem)] if problem else []
            try:
                runs.seal(self.store, self._updated(with_notes=True), self.key)
            except StoreError:
                if error is None:  # otherwise the first cause is the one to tell; the run will show as interrupted
                    raise
