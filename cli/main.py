"""The `cyclecap` command."""

import atexit
import gc
import inspect
import os
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cyclecap.cli import (
    auditing,
    bank,
    capital,
    coverage,
    explaining,
    formulas,
    inspecting,
    ratings,
    reading,
    refitting,
    running,
    scenarios,
    service,
    starting,
    stress,
    what_if,
)
from cyclecap.cli.output import progress, say, warn
from cyclecap.exceptions import CyclecapError
from cyclecap.notes import collect_notes, ranked

COMMANDS_BY_JOB: dict[str, list[Callable[..., None]]] = {
    "Start here": [starting.init, running.run, what_if.what_if, bank.bank, reading.read],
    "Look at a stored run": [inspecting.runs, inspecting.show, inspecting.report, inspecting.diff, explaining.explain],
    "Audit a run": [auditing.verify, auditing.replay, auditing.export, auditing.keygen],
    "Keep it running": [
        service.serve,
        service.status,
        service.sync,
        service.vintages,
        service.revisions,
        auditing.clean,
    ],
    "Get one figure from a file": [capital.capital, capital.backtest, scenarios.scenario, formulas.basel],
    "Research the methods": [
        coverage.coverage,
        ratings.worst_case,
        reading.matrices,
        formulas.confidence,
        stress.stress,
        refitting.refit,
    ],
}


def name_of(command: Callable[..., None]) -> str:
    """What a user types for one of the `COMMANDS_BY_JOB`."""
    return command.__name__.replace("_", "-")


class _GroupedByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, commands in COMMANDS_BY_JOB.items():
            with formatter.section(job):
                names = map(name_of, commands)
                formatter.write_dl([(name.ljust(10), self.commands[name].short_help) for name in names])


app = typer.Typer(
    cls=_GroupedByJob, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in chain.from_iterable(COMMANDS_BY_JOB.values()):
    described, _, example = inspect.cleandoc(command.__doc__ or "").partition("Example: ")
    # Click wraps no paragraph that starts with \b, so the example can be copied whole.
    app.command(help=f"{described}\b\nExample: {example}", short_help=described.partition("\n")[0])(command)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"cyclecap {version('cyclecap')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How much capital does this loan book need through a whole credit cycle, and is Basel's enough?

    To see it work on the bundled sample, type `cyclecap run`. For a command's options and an example, type `cyclecap
    COMMAND --help`.
    """


def main(arguments: list[str] | None = None) -> None:
    """Bad input exits 2 with a message and no traceback."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny, and idle BLAS threads spin
    gc.set_threshold(100_000)  # imports make a million objects that never die
    atexit.register(gc.freeze)
    with collect_notes() as notes:
        try:
            try:
                app(arguments, prog_name="cyclecap")
            finally:
                warn(ranked(notes))
        except CyclecapError as error:
            progress(f"error: {error}")
            sys.exit(2)
        except OSError as error:
            progress(f"error: {error.filename or 'system'}: {error.strerror or error}")
            sys.exit(2)
