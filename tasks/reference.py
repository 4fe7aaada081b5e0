"""The reference data as steps take it: read from the run's own stored copy, never from the installed files."""

from collections.abc import Mapping

import pandas as pd

from cyclecap import periods
from cyclecap.io.parsing.files import RawFile
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.readers.economy import read_economy
from cyclecap.notes import collect_notes
from cyclecap.reference.data import ReferenceData, read_reference
from cyclecap.reference.newer import ECONOMY, INDUSTRY
from cyclecap.scenarios.paths import first_quarter_of
from cyclecap.tasks import tables as t
from cyclecap.tasks.step import Derived, Files, step

REFERENCE_FILES, SCENARIO_FILES = Files("reference_files"), Files("scenario_files")
SCENARIO_PATH = {
    "name": "scenario.name",
    "file": "scenario.file",
    "history": "scenario.history",
    "options": "scenario.options",
}
REFERENCE = Derived(read_reference, reads=(REFERENCE_FILES,))


@step(reads=REFERENCE, writes=t.LOAN_TYPES)
def ingest_reference(reference: ReferenceData) -> pd.DataFrame:
    """The names of the loan types, for the report."""
    return pd.DataFrame(reference.loan_types.names.items(), columns=["series", "name"])


@step(reads=(REFERENCE, SCENARIO_FILES), optional=(SCENARIO_FILES,), writes=t.REFERENCE_DATES, settings=SCENARIO_PATH)
def date_reference(
    reference: ReferenceData,
    files: Mapping[str, RawFile],
    name: str,
    file: str | None,
    history: str | None,
    options: ReadOptions,
) -> pd.DataFrame:
    """Where the industry's losses and the economy end, and the scenario's year. It notes how they were carried on."""
    reference.note_remarks()
    with collect_notes():  # the scenario's step makes them
        economy_ends = max(
            reference.economy.last, read_economy(files[history], options=options.for_any_file).last if history else 0
        )
    dates = {INDUSTRY: periods.label(4, reference.industry.last_quarter), ECONOMY: periods.label(4, economy_ends)}
    if first := first_quarter_of(files[file] if file else name, reference, options):
        dates["scenario"] = first
    return pd.DataFrame(dates.items(), columns=["item", "period"])
