"""A stored run as it would have been with other data or settings. Only what is asked for is worked out, in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import pandas as pd

from cyclecap.capital.against_basel import Terms, basel_rate
from cyclecap.capital.books import Book
from cyclecap.capital.portfolio import joint_loss
from cyclecap.config.settings import Settings
from cyclecap.exceptions import InputError
from cyclecap.headline.table import LATEST_BASEL
from cyclecap.io.parsing.files import RawFile
from cyclecap.notes import collect_notes
from cyclecap.runtime import provenance
from cyclecap.runtime.older_runs import raw_files
from cyclecap.runtime.run import settings_of
from cyclecap.runtime.stored_tables import StoredTables
from cyclecap.storage.artifacts import as_stored
from cyclecap.tasks.books import BASEL_TERMS
from cyclecap.tasks.execute import evaluate
from cyclecap.tasks.loss_models import MODELS
from cyclecap.tasks.plan import whole_plan
from cyclecap.tasks.step import Derived, Files, Step, Stored, step

_AS_READ = ("rates", "series", "exposures", "bank_rows")  # which stay as the run had them, unless they are given


class _Recorded(NamedTuple):
    settings: Settings
    is_of_this_code: bool


@lru_cache(maxsize=2)  # for all the variants of a run, and of the one before it
def _recorded(run: StoredTables) -> _Recorded:
    return _Recorded(settings_of(run.manifest), provenance.made_by_this_code(run.manifest))


@dataclass(frozen=True)
class Variant:
    """A run with some of its inputs replaced. Nothing is stored.

    A table is taken from the run unless something that it rests on differs, or other code made the run.

    Attributes:
        run: The run's tables.
        other_settings: In place of its own, if any.
        tables: By name, those that replace its own.
        files: By group, the raw inputs that replace its own.
    """

    run: StoredTables
    other_settings: Settings | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    files: Mapping[str, dict[str, RawFile]] = field(default_factory=dict)

    def but(self, settings: Settings | None = None, files: Mapping[str, Any] | None = None, **tables: Any) -> "Variant":
        """With these replaced too."""
        return replace(
            self,
            other_settings=settings or self.other_settings,
            tables={**self.tables, **tables},
            files={**self.files, **(files or {})},
        )

    @property
    def settings(self) -> Settings:
        """Those that apply."""
        return self.other_settings or _recorded(self.run).settings

    @property
    def is_of_this_code(self) -> bool:
        """Whether the code that is running made the run, so that its figures can stand beside new ones."""
        return _recorded(self.run).is_of_this_code

    @cached_property
    def _made(self) -> dict[str, pd.DataFrame]:
        return dict(self.tables)

    def _differs(self, wanted: Stored) -> bool:
        if isinstance(wanted, Files):
            return wanted.name in self.files
        if wanted.name in self.tables or wanted.name in _AS_READ:
            return wanted.name in self.tables
        writer = whole_plan().writers[wanted.name]
        has_other_settings = writer.values(self.settings) != writer.values(_recorded(self.run).settings)
        return has_other_settings or not self.is_of_this_code or any(map(self._differs, writer.reads))

    def load(self, wanted: Stored) -> Any:
        """A group of files, or a table; None for a table that the run lacks."""
        if isinstance(wanted, Files):
            own = raw_files(self.run.store, self.run.manifest, wanted.name)
            return self.files.get(wanted.name, own)
        if wanted.name not in self._made:
            if not self.run.has(wanted.name):
                return None
            if not self._differs(wanted):
                return self.run.read(wanted.name)
            writer = whole_plan().writers[wanted.name]
            made = zip(writer.writes, self._evaluate(writer), strict=True)
            self._made.update({schema.name: as_stored(table, schema) for schema, table in made} | dict(self.tables))
        return self._made[wanted.name]

    def _evaluate(self, wanted: Step) -> tuple[Any, ...]:
        return evaluate(wanted, self.load, wanted.values(self.settings))

    def value(self, wanted: Derived) -> Any:
        """An argument as a step would get it."""
        return self._evaluate(step(reads=wanted, writes=(), name="variant")(lambda found: (found,)))[0]

    def book(self, row: pd.Series) -> Book:
        """The book of a row of `headline`, under that row's model.

        Raises:
            InputError: The model gives it no figure.
        """
        models = {model.record.model: model for model in MODELS}
        with collect_notes():  # the run made them
            books: list[Book] = self.value(models[row["model"]].books) if row["model"] in models else []
        for book in books:
            if (book.name, book.kind) == (row["book"], row["kind"]):
                return book
        raise InputError(f"the model {row['model']} gives no figure for {row['book']} with these inputs")

    def need_rate(self, book: Book) -> float:
        """What a book needs for a year's loss, as a fraction of its loans."""
        simulation, level = self.settings.simulation, max(self.settings.coverage.levels)
        loss = joint_loss(book, book.per_year, simulation.seed, simulation.points)
        return loss.at_level("unconditional", level).capital

    def basel_rate(self, book: Book) -> float:
        """What the final Basel III asks of it, likewise."""
        terms: Terms = self.value(BASEL_TERMS)
        with collect_notes():
            return basel_rate(book, terms, LATEST_BASEL)
