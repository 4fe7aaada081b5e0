"""The steps in order. A step is fed by the steps that write the tables it reads."""

from collections.abc import Callable, Iterable

from cyclecap.config.settings import Settings
from cyclecap.storage.store import Record
from cyclecap.tasks import banks, books, confidence, coverage, ingest, migration
from cyclecap.tasks.execute import Call
from cyclecap.tasks.step import Step

Launch = Callable[[list[Call]], Iterable[Record]]

MAIN = (
    ingest.ingest_rates,
    coverage.prepare_series,
    coverage.fit_series,
    books.select_detail,
    coverage.diagnose_series,
    coverage.condition_losses,
    coverage.take_quantiles,
    coverage.assess_capital,
    ingest.ingest_transitions,
    migration.rebuild_years,
    migration.find_worst_case,
    migration.vary_worst_case,
    migration.describe_history,
    migration.trace_buffers,
    books.assess_given_capital,
    books.target_ratings,
    books.assess_portfolios,
    books.compare_basel,
    books.bootstrap_capital,
    books.vary_window,
    books.backtest_series,
)
SUBFLOWS = {
    "confidence-capital": (
        confidence.tabulate_confidence,
        confidence.solve_book_confidence,
        confidence.solve_rating_confidence,
    ),
    "bank-stress-test": (ingest.ingest_banks, banks.build_scenarios, banks.stress_each_bank, banks.backtest_banks),
}
STEPS = (*MAIN, *(step for steps in SUBFLOWS.values() for step in steps))


def leading_to(tables: Iterable[str], given: Iterable[str] = ()) -> list[Step]:
    """The steps that make these tables from the raw inputs and the tables `given`."""
    wanted, chosen = set(tables), []
    for step in reversed(STEPS):
        if (wanted - set(given)) & {schema.name for schema in step.writes}:
            chosen.append(step)
            wanted |= {read.name for read in step.reads}
    return chosen[::-1]


class Pipeline:
    """The tables made so far, and the record of each task that made them."""

    def __init__(self, settings: Settings, store: str, run_id: str, sources: list[Record]) -> None:
        self.settings, self.store, self.run_id = settings, store, run_id
        self.files: dict[str, list[Record]] = {}
        for source in sources:
            self.files.setdefault(source["group"], []).append({"name": source["name"], "sha256": source["sha256"]})
        self.tables: dict[str, list[Record]] = {}
        self.records: list[Record] = []

    def calls(self, step: Step) -> list[Call]:
        """One for each chunk; none if an input that the step needs is absent."""
        inputs = {read.name: (self.files | self.tables).get(read.name, []) for read in step.reads}
        if not all(inputs[read.name] or read in step.optional for read in step.reads):
            return []
        settings = step.values(self.settings)
        if not step.chunked:
            return [Call(step, None, inputs, settings, self.store, self.run_id)]
        chunks = enumerate(zip(*inputs.values(), strict=True))
        return [
            Call(
                step,
                at,
                {name: [part] for name, part in zip(inputs, parts, strict=True)},
                settings,
                self.store,
                self.run_id,
            )
            for at, parts in chunks
        ]

    def run(
        self, steps: Iterable[Step], launch: Launch, finished: Callable[[Record], None] = lambda record: None
    ) -> None:
        for step in steps:
            made: dict[str, list[Record]] = {}
            for record in launch(self.calls(step)):
                self.records.append(record)
                for name, parts in record["outputs"].items():
                    made.setdefault(name, []).extend(parts)
                finished(record)
            self.tables |= made  # only once every chunk is there
