"""The command that walks a figure or a table back to its inputs. It does not import Prefect."""

import json
import math
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.output import Format, print_frame, print_json, print_rows, records, say
from cyclecap.exceptions import listed
from cyclecap.storage import runs as stored
from cyclecap.storage.store import DEFAULT_STORE, Store
from cyclecap.text import counted, display, money, percent

if TYPE_CHECKING:
    from cyclecap.audit.explain import Link, RawSource
    from cyclecap.audit.trace import Trace

_SHOWN_ROWS = 8
# So that a trace fits on one screen. --format json has everything.
_MOST_PARTS, _MOST_TABLES, _MOST_OWN_SOURCES, _WIDTH = 6, 8, 5, 118


def explain(
    run: o.RunId,
    table: Annotated[str, Argument(help="`needed`, for the one-year need; or the table that holds a figure.")],
    series: Annotated[
        str | None, Option(help="Follow this series, book, rating or bank, with its rows at each step.")
    ] = None,
    store: o.StoreAt = DEFAULT_STORE,
    form: o.As = Format.table,
) -> None:
    """Trace a figure back through its model and settings to the raw data.

    For why it changed between two runs, use `diff`.

    Example: cyclecap explain latest needed
    """
    from cyclecap.audit import explain as lineage
    from cyclecap.audit.trace import FIGURE, trace_need

    opened = Store(store)
    manifest = stored.load(opened, run, tables=True)
    trace = trace_need(opened, manifest, series) if table == FIGURE else None
    links, sources = (trace.links, trace.sources) if trace else lineage.explain(opened, manifest, table, series)
    if form == Format.json:
        steps = [{**link, "data": None if link["data"] is None else records(link["data"])} for link in links]
        found: dict[str, Any] = {"run_id": manifest["run_id"], "steps": steps, "sources": sources}
        if trace:
            found |= {"headline": records(trace.row.to_frame().T)[0], "parts": records(trace.parts)}
        print_json(found)
    elif form == Format.csv:
        _print_csv(links, sources)
    elif trace:
        _print_trace(trace, "$" if trace.row["kind"] == "bank" else manifest["settings"].get("currency", ""))
    else:
        _print_links(links, sources)


def _print_csv(links: list["Link"], sources: list["RawSource"]) -> None:
    rows = [
        {
            "item": link["table"],
            "origin": link["step"],
            "files": " ".join(link["artifacts"]),
            "settings": json.dumps(link["settings"]),
        }
        for link in links
    ]
    rows += [
        {"item": each["name"], "origin": each["origin"], "files": each["path"], "settings": ""} for each in sources
    ]
    print_rows(rows, list(rows[0]), Format.csv)


def _print_links(links: list["Link"], sources: list["RawSource"]) -> None:
    for link in links:
        reused = f", reused from run {link['reused_from']}" if link["reused_from"] else ""
        say(
            f"{link['table']} ({link['rows']} rows) is made by {link['step']} (code {link['code'][:12]}{reused}) "
            f"from {', '.join(link['reads']) or 'its settings'}"
        )
        settings = (f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in link["settings"].items())
        for line in (*link["artifacts"], *settings, *(f"note: {text}" for text in link["notes"][:20])):
            say(f"  {line}")
        if (data := link["data"]) is not None and len(data):
            say(f"\n  The last {_SHOWN_ROWS} of {len(data)} rows:" if len(data) > _SHOWN_ROWS else "")
            print_frame(data.tail(_SHOWN_ROWS), Format.table)
        say()
    for source in sources:
        say(f"Raw source {source['name']} ({source['origin']}), read {source['retrieved']}\n  {source['path']}")


def _say_some(lines: list[str], most: int) -> None:
    for line in lines[:most]:
        say(f"  {line}")
    if len(lines) > most:
        say(f"  and {len(lines) - most:,} more")


def _print_trace(trace: "Trace", currency: str) -> None:
    from cyclecap.report.words.checks import PURPOSES
    from cyclecap.report.words.wording import span_of
    from cyclecap.tasks.reference import REFERENCE_FILES

    row = trace.row
    rate, span = percent(row["needed"] / row["exposure"]), span_of(row["periods_per_year"], row["horizon_periods"])
    if row["kind"] == "series":
        say(f"{row['name']} needs {rate} of its loans.")
    else:
        needed, loans = money(row["needed"], currency), money(row["exposure"], currency)
        say(f"{row['name']} needs {needed}, which is {rate} of {loans} of loans.")
    say(f"That covers the loss of {span} at {display(row['level'], 'level')}, under the model {row['model']}.")
    if not math.isnan(row["crisis_needed"]):
        table = "bank_capital" if row["kind"] == "bank" else "book_crisis"
        say(f"For a crisis it needs Tier 1 of {money(row['crisis_needed'], currency)}, as the table {table} builds up.")
    if trace.binding is not None and trace.binding["check"] != "one_year":
        amount, purpose = money(trace.binding["needed"], currency), PURPOSES[trace.binding["check"]]
        say(f"Page one leads with the {amount} needed {purpose}; to trace that, explain the table checks.")

    if len(trace.parts):
        say("\nIts parts:")
    parts = [
        f"{part.series}: {money(part.needed, currency)} on {money(part.exposure, currency)} of loans"
        + (f", with the cycle of {part.reference}" if part.reference else "")
        for part in trace.parts.itertuples()
    ]
    _say_some(parts, _MOST_PARTS)

    say("\nThe tables on the way back:")
    tables = [
        f"{link['table']} ({counted(link['rows'], 'row')}), by {link['step']} (code {link['code'][:12]}) from "
        f"{listed(link['reads'], 4)}"
        for link in trace.links
    ]
    _say_some(tables, _MOST_TABLES)
    paths = dict.fromkeys(path for link in trace.links for path in link["settings"])
    say(
        textwrap.fill(
            f"Settings used: {', '.join(paths)}", _WIDTH, subsequent_indent="  ", max_lines=2, placeholder=" …"
        )
    )

    def described(source: "RawSource") -> str:
        return f"{source['name']} ({source['origin']}), SHA-256 {source['sha256'][:12]}"

    say("\nThe inputs, which the store keeps in raw/ under their SHA-256:")
    of_reference = [source for source in trace.sources if source["group"] == REFERENCE_FILES.name]
    _say_some([described(source) for source in trace.sources if source not in of_reference], _MOST_OWN_SOURCES)
    for source in of_reference:
        say(f"  {described(source)}")
    say(f"\nEvery setting, note and row on the way: cyclecap explain RUN {row['source_table']} --series BOOK")
