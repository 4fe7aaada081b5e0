"""Commands that look at stored runs. None imports Prefect."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.output import Format, print_answers, print_frame, print_json, print_rows, progress, records, say
from cyclecap.exceptions import InputError
from cyclecap.notes import gravity
from cyclecap.storage import runs as stored
from cyclecap.storage.store import DEFAULT_STORE, Store

if TYPE_CHECKING:
    import pandas as pd

    from cyclecap.records import Manifest

Day = Annotated[datetime | None, Option(formats=["%Y-%m-%d"], help="A day in UTC, itself included.")]
_SHOWN_RUNS = 50
_SHOWN_CHANGES = 12


def runs(
    store: o.StoreAt = DEFAULT_STORE,
    status: Annotated[Literal["completed", "failed", "interrupted", "running"] | None, Option()] = None,
    trigger: Annotated[Literal["manual", "schedule", "release"] | None, Option()] = None,
    name: Annotated[str | None, Option(help="The config's name.")] = None,
    user: str | None = None,
    since: Day = None,
    until: Day = None,
    limit: Annotated[
        int | None, Option(min=1, help=f"The newest so many; a table for people stops at {_SHOWN_RUNS}.")
    ] = None,
    form: o.As = Format.table,
) -> None:
    """List runs, newest first.

    Example: cyclecap runs --status failed --since 2026-01-01
    """
    wanted = {
        key: value for key, value in {"status": status, "trigger": trigger, "name": name, "user": user}.items() if value
    }
    first, last = f"{since:%Y-%m-%d}" if since else "", f"{until:%Y-%m-%d}" if until else "9"
    found = [
        run
        for run in reversed(stored.summaries(Store(store)))
        if wanted.items() <= run.items() and first <= run["started"][:10] <= last
    ]
    columns = [*stored.SUMMARY, "breaches", "retired"]
    if form == Format.table:
        columns.remove("finished")
        if limit is None and len(found) > (limit := _SHOWN_RUNS):
            progress(f"The newest {limit} of {len(found)} runs; --limit shows more.")
        found = [run | {"started": run["started"][:19].replace("T", " ")} for run in found[:limit]]
    print_rows(found[:limit], columns, form)


def show(
    run: o.RunId = "latest",
    table: Annotated[str | None, Argument(help="Such as coverage, worst_case or basel_comparison.")] = None,
    series: Annotated[str | None, Option(help="Only the rows of this series, book, rating or bank.")] = None,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Every answer, headline table and note.")] = False,
    store: o.StoreAt = DEFAULT_STORE,
    form: o.As = Format.table,
) -> None:
    """Show a stored run's answer, or one of its tables.

    For where a figure came from, use `explain`. For a page to pass on, use `report`.

    Example: cyclecap show latest coverage --format csv
    """
    opened = Store(store)
    manifest = stored.load(opened, run, tables=verbose or table is not None)
    if verbose and table is None and form == Format.table:
        from cyclecap.audit.reports import contents_of
        from cyclecap.cli.summary import print_everything

        print_everything(contents_of(opened, manifest))
        return
    if table is not None:
        from cyclecap.audit.explain import rows_of
        from cyclecap.storage.artifacts import read_table

        frame = read_table(opened, stored.parts_of(manifest, table))
        print_frame(rows_of(frame, table, series) if series else frame, form)
        return
    tables = [
        {
            "table": name,
            "rows": sum(part["rows"] for part in parts),
            "sha256": " ".join(part["sha256"] for part in parts),
        }
        for name, parts in manifest["tables"].items()
    ]
    if form == Format.json:
        print_json(manifest)
    elif form == Format.csv:
        print_rows(tables, ["table", "rows", "sha256"], form)
    else:
        code = manifest["code"]
        recorded = dict(manifest)
        facts = {key: recorded[key] for key in (*stored.SUMMARY, "error", "previous_run", "prefect_flow_run_id")}
        facts |= {
            "reasons": "; ".join(manifest["reasons"]),
            "code": f"{code['version']} {code['commit'] or ''}{' (dirty)' * bool(code['dirty'])}",
        }
        for key, value in facts.items():
            if value not in (None, ""):
                say(f"{key:20}{value}")
        skipped = [{"skipped": entry["step"], "reason": entry["reason"]} for entry in manifest.get("skipped", ())]
        for rows, columns in (
            (manifest["sources"], ["name", "retrieved", "sha256"]),
            (manifest["steps"], ["step", "chunk", "seconds", "reused_from"]),
            (skipped, ["skipped", "reason"]),
            (tables, ["table", "rows"]),
            (manifest["breaches"][:200], ["limit", "message"]),
            (sorted(manifest["notes"], key=lambda entry: gravity(entry["kind"]))[:200], ["kind", "subject", "message"]),
        ):
            if rows:
                say()
                print_rows([dict(row) for row in rows], columns, form)
        if max(len(manifest["notes"]), len(manifest["breaches"])) > 200:
            progress("Only the first 200 notes and breaches are shown; --format json has them all.")


def diff(
    a: Annotated[
        str | None, Argument(help="The earlier run; by default the one that the later run was compared with.")
    ] = None,
    b: Annotated[str, Argument(help="The later run.")] = "latest",
    part: Annotated[
        Literal["capital", "figures", "differences", "revisions"] | None,
        Option(help="Print one part alone; CSV has capital by default."),
    ] = None,
    store: o.StoreAt = DEFAULT_STORE,
    form: o.As = Format.table,
) -> None:
    """Show what changed between two runs, and split each change into its causes.

    For where one run's figure came from, use `explain`.

    Example: cyclecap diff 20260910 latest
    """
    from cyclecap.audit import attribution
    from cyclecap.audit import diff as changes
    from cyclecap.audit.figures import changed_figures

    opened = Store(store)
    second = stored.load(opened, b, tables=True)
    if (earlier := a or second["previous_run"]) is None:
        raise InputError(f"run {second['run_id']} is the first of its name; to compare it with another, name both runs")
    first = stored.load(opened, earlier, tables=True)
    parts = {
        "differences": lambda: changes.differences(first, second),
        "revisions": lambda: changes.revised_rates(opened, first, second),
        "capital": lambda: attribution.capital_changes(opened, first, second),
        "figures": lambda: changed_figures(opened, first, second),
    }
    if part or form == Format.csv:
        print_frame(parts[part or "capital"](), form)
    elif form == Format.json:
        print_json(
            {"a": first["run_id"], "b": second["run_id"]} | {name: records(make()) for name, make in parts.items()}
        )
    else:
        say(f"From run {first['run_id']} to run {second['run_id']}")
        _print_changes(parts | _print_opening(opened, first, second))


def _print_opening(store: Store, a: "Manifest", b: "Manifest") -> dict[str, Callable[[], "pd.DataFrame"]]:
    """What page one would say has changed, with every cause. Returns the parts that were worked out for it."""
    from cyclecap.audit.reports import contents_of
    from cyclecap.report.stored.position import position_of
    from cyclecap.report.words.changes import what_changed

    if not a["status"] == b["status"] == "completed":
        return {}
    contents = contents_of(store, b, since=a["run_id"])
    print_answers([what_changed(contents, position_of(contents), most_amounts=math.inf)])
    capital = contents.comparison.capital if contents.comparison else None
    return {} if capital is None else {"capital": lambda: capital}


def _print_first(title: str, table: "pd.DataFrame", part: str, shown: Sequence[str] = ()) -> None:
    if len(table):
        say(f"\n{title}:\n")
        print_frame(table.head(_SHOWN_CHANGES), Format.table, shown)
    if len(table) > _SHOWN_CHANGES:
        say(f"and {len(table) - _SHOWN_CHANGES:,} more; --part {part} lists them all.")


def _print_changes(parts: dict[str, Callable[[], "pd.DataFrame"]]) -> None:
    """What a person needs first, and hashes last."""
    found, figures = parts["differences"](), parts["figures"]().drop(columns=["before", "after"])
    figures = figures.rename(columns={"shown_before": "before", "shown_after": "after"})
    if found.empty and figures.empty:
        say("\nData, settings, code and results are the same.")
    elif figures.empty:
        say("\nNo headline figure, verdict or model changed.")
    shown = list(figures.columns[1:])
    findings, is_the_verdict = figures["kind"] == "verdict", figures["figure"] == "verdict"
    _print_first("Verdicts that changed", figures[findings & is_the_verdict], "figures", shown)
    _print_first("Models that changed", figures[figures["kind"] == "model"], "figures", shown)
    _print_first("Figures that changed", figures[figures["kind"] == "figure"], "figures", shown)
    _print_first("Yes-or-no findings that changed", figures[findings & ~is_the_verdict], "figures", shown)
    if "basel_comparison" in figures["table"][findings].to_numpy():
        say("The table basel_comparison is of the paper's model, on which no verdict rests.")
    _print_first("Settings that changed", found[found["area"] == "settings"], "differences", list(found.columns[1:]))
    if count := len(parts["revisions"]()):
        say(f"\n{count} past rates were revised; --part revisions lists them.")
    capital = parts["capital"]()
    _print_first("Why capital changed, in points of exposure", capital[capital["change"].abs() > 0], "capital")
    _print_first("Data, code and tables that differ", found[found["area"] != "settings"], "differences")


def report(
    run: o.RunId = "latest",
    output: Annotated[Path | None, Option(help="A folder for the files; by default the store's reports/.")] = None,
    store: o.StoreAt = DEFAULT_STORE,
) -> None:
    """Write a stored run's report and workbook again.

    For a file that an auditor can check, use `export`.

    Example: cyclecap report latest --output .
    """
    from cyclecap.audit.reports import write_reports

    opened = Store(store)
    folder = output or (Path() if opened.is_evidence else None)
    say("\n".join(filter(None, write_reports(opened, stored.load(opened, run, tables=True), folder))))
