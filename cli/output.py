"""Printing. Results go to standard output; progress and warnings go to standard error."""

import csv
import json
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from cyclecap.notes import collect_notes, note
from cyclecap.text import display, printable, spreadsheet_safe

if TYPE_CHECKING:
    import pandas as pd

    from cyclecap.report.words.wording import Answer

Rows = Sequence[Mapping[str, Any]]
MOST_WARNINGS = 40
_WIDTH = 110  # of a paragraph in the terminal


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def say(text: str = "") -> None:
    print(printable(text))


def progress(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_wrapped(text: str, first: str = "", hanging: str = "") -> None:
    """A paragraph, with an indent for its first line and one for the others."""
    say(textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=hanging, break_long_words=False))


def warn(messages: Iterable[object]) -> None:
    unique = list(dict.fromkeys(map(str, messages)))
    for message in unique[:MOST_WARNINGS]:
        progress(f"note: {message}")
    if len(unique) > MOST_WARNINGS:
        progress(f"note: and {len(unique) - MOST_WARNINGS} more; a run's manifest keeps them all")


@contextmanager
def notes_unless_refused() -> Iterator[None]:
    """Pass on the block's notes only if it ends without an error, so that a refusal stands alone."""
    with collect_notes() as notes:
        yield
    for entry in notes:
        note(entry.kind, entry.subject, entry.message)


def print_answers(answers: Iterable["Answer"]) -> None:
    """Each question with its answer, and under it the sentences behind that."""
    for answer in answers:
        say(f"\n{answer.question} {answer.headline}")
        if answer.lines:
            say_wrapped(" ".join(answer.lines), "  ", "  ")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    """Plain Python values, with None for a blank."""
    import pyarrow as pa

    return pa.Table.from_pandas(frame, preserve_index=False).to_pylist()


def as_stored(frame: "pd.DataFrame", table: str) -> "pd.DataFrame":
    """A result with the columns, types and units that a run's table of this name has."""
    from cyclecap.storage import artifacts
    from cyclecap.tasks.tables import SCHEMAS

    return artifacts.as_stored(frame, SCHEMAS[table])


def units_of(frame: "pd.DataFrame") -> dict[str, str]:
    from cyclecap.tasks.tables import unit_of

    return {name: unit_of(name) or "" for name in frame} | frame.attrs.get("units", {})


def print_frame(frame: "pd.DataFrame", form: Format, shown: Sequence[str] = ()) -> None:
    """`shown` narrows the table for people; CSV and JSON always have every column."""
    columns = list(shown if shown and form == Format.table else frame)
    if form == Format.table and "caution" in columns and (frame["caution"] == "").all():
        columns.remove("caution")
    print_rows(records(frame), columns, form, units_of(frame))


def print_rows(rows: Rows, columns: Sequence[str], form: Format, units: Mapping[str, str] | None = None) -> None:
    if form == Format.json:
        print_json([{name: row[name] for name in columns} for row in rows])
    elif form == Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(spreadsheet_safe, columns))
        writer.writerows([_csv_cell(row[name]) for name in columns] for row in rows)
    else:
        _print_aligned(rows, columns, units or {})


def _csv_cell(value: Any) -> Any:
    return (
        spreadsheet_safe(value) if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else value
    )


def _print_aligned(rows: Rows, columns: Sequence[str], units: Mapping[str, str]) -> None:
    """Plain columns. A figure is never cut or wrapped to fit the terminal, and no text is read as markup."""
    laid_out = []
    for name in columns:
        cells = [printable(name), *(display(row[name], units.get(name, "")).replace("\n", " ") for row in rows)]
        numeric = any(isinstance(row[name], int | float) and not isinstance(row[name], bool) for row in rows)
        width = max(map(len, cells))
        cells.insert(1, "-" * width)
        laid_out.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    print("\n".join("  ".join(line).rstrip() for line in zip(*laid_out, strict=True)))
