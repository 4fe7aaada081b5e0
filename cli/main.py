"""The `cyclecap` command."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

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

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(
        running.run,
        starting.init,
        what_if.what_if,
        service.sync,
        service.serve,
        service.status,
        service.vintages,
        service.revisions,
    ),
    *(inspecting.runs, inspecting.show, explaining.explain, inspecting.diff, inspecting.report),
    *(auditing.verify, auditing.replay, auditing.export, auditing.clean, auditing.keygen),
    *(reading.read, reading.matrices),
    *(bank.bank, capital.capital, capital.backtest, refitting.refit),
    scenarios.scenario,
    *(coverage.coverage, ratings.worst_case, formulas.basel, formulas.confidence, stress.stress),
):
    summary, _, example = (command.__doc__ or "").partition("\n")
    app.command(help=f"{summary}\n\n\b\n{example.strip()}", short_help=summary)(command)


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

    Start with `cyclecap run`. `cyclecap COMMAND --help` gives an example of each command.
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
