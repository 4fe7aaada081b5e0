"""The command that makes a run."""

import logging
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from cyclecap.cli import options as o
from cyclecap.cli.output import print_json, progress, say, warn
from cyclecap.exceptions import CyclecapError


@contextmanager
def _showing_steps(verbose: bool) -> Iterator[None]:
    """A line for each step that ends; or, if not `verbose`, one line of a terminal that each step overwrites."""
    is_fleeting = not verbose and sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("\r\x1b[K  %(message).70s" if is_fleeting else "  %(message)s"))
    handler.terminator = "" if is_fleeting else "\n"
    steps = logging.getLogger("cyclecap.progress")
    steps.handlers, steps.propagate = [handler], False
    steps.setLevel(logging.INFO if verbose or is_fleeting else logging.WARNING)
    try:
        yield
    finally:
        if is_fleeting:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _print_outcome(manifest: Mapping[str, object], *more: str, **files: str | None) -> None:
    keys = ("run_id", "status", "error", "tasks_run", "tasks_reused", *more)
    print_json({key: manifest[key] for key in keys} | files)


def run(
    config: o.Config = None,
    store: o.StoreOrConfigured = None,
    json: Annotated[bool, Option("--json", help="Print the outcome as JSON.")] = False,
    offline: Annotated[bool, Option("--offline", help="Use the last downloads.")] = False,
    reason: Annotated[str | None, Option(help="Why you ran it, for the manifest.")] = None,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Print each step, answer, table and note.")] = False,
) -> None:
    """Work out every figure for a config, record the run and write its report. With no config, use the sample.

    To write a config from your workbook, use `init`. To try a change without recording it, use `what-if`.

    Example: cyclecap run --config cyclecap.toml
    """
    from cyclecap.flows.server.launch import recalculate
    from cyclecap.runtime.run import Run, open_config

    settings, opened = open_config(config, store)
    if config is None and Path("cyclecap.toml").is_file():
        warn(["this run is on the bundled sample; for yours, give --config cyclecap.toml"])
    this = Run(settings, opened, reasons=[reason] if reason else [])
    manifest = this.manifest
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _showing_steps(verbose):
            done = recalculate(this, offline, progress)
    except CyclecapError:
        if json:
            _print_outcome(manifest, report=None, workbook=None)
        raise
    from cyclecap.cli import summary  # not before Prefect's server is starting

    if json:
        warn(summary.caution_lines(done.contents, verbose))
        _print_outcome(
            manifest, "prefect_flow_run_id", "breaches", report=done.page, workbook=done.workbook, store=opened.location
        )
        return
    (summary.print_everything if verbose else summary.print_screen)(done.contents)
    tasks = f"{manifest['tasks_run']} tasks run, {manifest['tasks_reused']} reused"
    rest = "" if verbose else " The rest: cyclecap show --verbose"
    say(f"Run {manifest['run_id']} completed: {tasks}.{rest}")
    say(f"Report:   {done.page}\nWorkbook: {done.workbook}" + (f"\nBanks:    {done.banks}" if done.banks else ""))
