"""Is a bank's capital enough? For one bank or all, from the FDIC or from files of its rows."""

import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, as_stored, print_answers, print_frame, progress, say, warn
from cyclecap.exceptions import InputError, SourceError
from cyclecap.io.parsing.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from cyclecap.config.settings import Settings
    from cyclecap.report.words.wording import Answer

SAMPLE_ROWS = "sample:synthetic_bank_history.csv"
_KEPT_SECTIONS = ("services", "execution", "scenario", "crisis", "reference")
_WEAKEST = 10
_SHOWN = ("rank", "cert", "name", "state", "loans", "loss_cover", "verdict", "crisis_chance", "failed_checks")


def _located(file: str) -> str:
    return file if file.startswith("sample:") else os.path.abspath(file)


def bank_section(who: str | None, rows: list[str], services: dict[str, Any], **given: Any) -> dict[str, Any]:
    """The `[bank]` section for a bank that a user names, with the other keys `given`.

    For a bank that is to be downloaded, the FDIC gives the number.
    """
    if not rows and who is not None and who.casefold().startswith("synthetic"):
        rows = [SAMPLE_ROWS]
    if rows or who is None:
        return {"who": who, "rows": [_located(file) for file in rows], **given}

    from cyclecap.config.load import validate
    from cyclecap.runtime.sources import find_bank

    asked = validate({"bank": given, "services": services}, "bank")
    assert asked.bank is not None
    try:
        return {"who": find_bank(asked.services, who.strip(), asked.bank.as_of, asked.bank.state), **given}
    except SourceError as error:
        raise SourceError(f"{error}. With no network, try --rows FILE, or --rows {SAMPLE_ROWS}") from None


def _run_name(who: str | None, state: str | None = None) -> str:
    """The name under which runs are compared, so that one bank is never set beside another."""
    if who is None:
        return "all-banks" if state is None else f"all-banks-{re.sub('[^a-z]', '', state.lower())[:2]}"
    return "bank-" + (re.sub(r"[^a-z0-9]+", "-", who.casefold()).strip("-")[:40] or "named")


def bank_config(who: str) -> str:
    """The text of a config that follows one bank."""
    from cyclecap.config import template

    section = bank_section(who, [], {})
    text = template("bank").read_text("utf-8")
    if section.get("rows"):
        from cyclecap.banks.finding import assessment_date
        from cyclecap.io.readers.banks.bank_rows import read_bank_rows

        section["who"] = assessment_date(read_bank_rows([SAMPLE_ROWS]), who, None)[0]
        text = text.replace('# rows = ["rows.csv"]', f'rows = ["{SAMPLE_ROWS}"]')
    text = text.replace('name = "bank"', f'name = "{_run_name(section["who"])}"')
    return text.replace('who = "900005"', f'who = "{section["who"]}"')


def _settings(
    who: str | None,
    rows: list[str],
    config: str | None,
    scenario: str | None,
    history: str | None,
    tolerance: float | None,
    industry: str | None,
    options: ReadOptions,
    **given: Any,
) -> "Settings":
    from cyclecap.config.load import read_config, validate
    from cyclecap.config.settings import Scenario
    from cyclecap.io.readers.economy import scenario_options

    content, path = read_config(config) if config else ({}, Path("bank"))
    kept = {name: content[name] for name in _KEPT_SECTIONS if name in content}
    if scenario is not None:
        is_named = scenario in get_args(Scenario.model_fields["name"].annotation)
        if not is_named and not os.path.isfile(scenario):
            raise InputError(f"--scenario '{scenario}' is no file, nor baseline, severely-adverse, 2008 or actual")
        chosen = {"name": scenario, "file": None} if is_named else {"file": os.path.abspath(scenario)}
        options, of_scenario = scenario_options(options, scenario)
        kept["scenario"] = kept.get("scenario", {}) | chosen | asdict(of_scenario)
    if history is not None:
        kept["scenario"] = kept.get("scenario", {}) | {"history": _located(history)}
    if industry is not None:
        kept["reference"] = kept.get("reference", {}) | {"industry": _located(industry)}
    if tolerance is not None:
        if not 0 < tolerance < 100:
            raise InputError(f"--tolerance is in percent, between 0 and 100, such as 5; not {tolerance:g}")
        kept["crisis"] = {"tolerance": o.fractions([tolerance])[0]}
    section = bank_section(who, rows, kept.get("services", {}), **given, **asdict(options))
    name = _run_name(section["who"], section["state"])
    return validate(kept | {"name": name, "currency": "$", "bank": section}, str(path), path.resolve().parent)


def _directly(settings: "Settings", with_screen: bool) -> tuple["pd.DataFrame", list["Answer"]]:
    """The table `bank_capital`, and one bank's screen if that is wanted."""
    from cyclecap.api.bank import assess_files

    bank, scenario = settings.bank, settings.scenario
    assert bank is not None
    found = assess_files(
        bank.rows,
        bank.who,
        as_of=bank.as_of,
        state=bank.state,
        options=bank.options,
        scenario=scenario.file or scenario.name,
        history=scenario.history,
        of_scenario=scenario.options,
        level=bank.level,
        tolerance=settings.crisis.tolerance,
        projection=scenario.projection,
        industry=settings.reference.industry,
        in_detail=with_screen,
    )
    return (found.banks, found._screen()) if with_screen else (as_stored(found.banks, "bank_capital"), [])


def _in_a_run(
    settings: "Settings", store: str | None, offline: bool
) -> tuple["pd.DataFrame", list["Answer"], list[str]]:
    """The same from a recorded run, and lines on where its reports are."""
    from cyclecap.flows.server.launch import recalculate
    from cyclecap.report.stored.position import position_of
    from cyclecap.report.words.bank import stored_bank_answers
    from cyclecap.report.words.cautions import as_notes
    from cyclecap.runtime.run import Run
    from cyclecap.storage.store import DEFAULT_STORE, Store

    run = Run(settings, Store(store or settings.execution.store or DEFAULT_STORE, create=True))
    contents, page, _, browsable = recalculate(run, offline, progress)
    warn(as_notes(run.manifest["notes"]))
    position = position_of(contents)
    places = [f"Report: {page}", *([f"Browse them all: {browsable}"] if browsable else [])]
    return contents["bank_capital"], stored_bank_answers(contents, position) if position else [], places


@reads_files
def bank(
    who: Annotated[
        str | None, Argument(help="An FDIC certificate number, or part of a name. With none, every bank is ranked.")
    ] = None,
    rows: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="The FDIC's rows, or call reports (a zip, folder or file), in place of downloads; may be repeated.",
        ),
    ] = None,
    as_of: Annotated[
        str | None, Option(help="The quarter, such as 2007Q4; by default the latest. Nothing later is used.")
    ] = None,
    scenario: Annotated[
        str | None, Option(metavar="NAME|FILE", help="As for `cyclecap scenario`; by default severely-adverse.")
    ] = None,
    history: o.History = None,
    industry: o.Industry = None,
    level: Annotated[float, Option(help="The coverage target for a year's loss, in percent.")] = 99.9,
    tolerance: Annotated[
        float | None,
        Option(help="The accepted chance of falling under the minimum in a crisis, in percent; by default 5."),
    ] = None,
    state: Annotated[
        str | None, Option(metavar="XX", help="Show only the banks of this state. No figure or rank changes.")
    ] = None,
    top: Annotated[
        int | None, Option(min=1, help=f"Only the weakest so many banks; a table for people stops at {_WEAKEST}.")
    ] = None,
    report: Annotated[
        bool,
        Option(
            "--report",
            help="With --rows: record a run too, and write its report; for all banks, also a page to browse.",
        ),
    ] = False,
    config: Annotated[
        str | None, Option(help="A config whose [services], [scenario], [crisis], [reference] and [execution] apply.")
    ] = None,
    store: o.StoreOrConfigured = None,
    offline: Annotated[bool, Option("--offline", help="Use the last downloads; give the bank's number.")] = False,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Judge whether a US bank has enough capital for a crisis, or rank all banks, from public data.

    Start here for any question about a bank. Use `stress` only for Buncic and Melecky's ratio, which compares banks and
    gives no verdict.

    Example: cyclecap bank "main street" --rows sample:synthetic_bank_history.csv
    """
    from cyclecap.report.words.bank import bank_title, verdicts_of_many
    from cyclecap.report.words.wording import DISCLAIMER

    if offline and not rows and who is not None and not who.isdigit():
        raise InputError("with --offline, give the bank's certificate number: finding a name needs the FDIC")
    settings = _settings(
        who,
        rows or [],
        config,
        scenario,
        history,
        tolerance,
        industry,
        options,
        as_of=as_of,
        state=state,
        level=o.levels([level])[0],
    )
    assert settings.bank is not None
    places: list[str] = []
    if settings.bank.rows and not report:
        banks, answers = _directly(settings, with_screen=who is not None and form == Format.table)
    else:
        banks, answers, places = _in_a_run(settings, store, offline)

    if form != Format.table:
        print_frame(banks.head(top or len(banks)), form)
    elif who is None:
        shown = banks.head(top or _WEAKEST)
        say(f"The weakest {len(shown):,} of {len(banks):,} banks at {banks['period'].iloc[0]}, by loss cover:\n")
        print_frame(shown, form, _SHOWN)
        say(f"\n{verdicts_of_many(banks).headline}. --top shows more, and --format csv has them all.")
        if not places:
            say("With --report, they are on a page that you can search and sort.")
    else:
        say(f"{bank_title(banks.iloc[0])}\n{DISCLAIMER}")
        print_answers(answers)
    tell = say if form == Format.table else progress
    for line in places if answers and form == Format.table else [DISCLAIMER, *places]:
        tell(line)
