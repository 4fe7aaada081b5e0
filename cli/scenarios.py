"""The industry's losses under a macroeconomic scenario, with no Prefect and no store."""

from typing import Annotated

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, notes_unless_refused, print_frame
from cyclecap.io.parsing.options import ReadOptions


@reads_files
def scenario(
    name: Annotated[
        str,
        Argument(
            metavar="[NAME|FILE]",
            help="baseline, severely-adverse, 2008, actual (what followed --as-of), the Federal Reserve's file, or "
            "your own path.",
        ),
    ] = "severely-adverse",
    history: o.History = None,
    industry: o.Industry = None,
    as_of: Annotated[
        str | None, Option(help="The quarter to start from, such as 2007Q4. Nothing later is fitted.")
    ] = None,
    by_quarter: Annotated[bool, Option("--by-quarter", help="Print each quarter's loss, not the total.")] = False,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Project the US industry's losses on each loan type through nine quarters of a scenario.

    For your own capital in a scenario, use `what-if --scenario`. For a US bank's, use `bank --scenario`.

    Example: cyclecap scenario actual --as-of 2007Q4
    """
    from cyclecap.reference.bundled import reference_with
    from cyclecap.scenarios.losses import losses_in_scenario, nine_quarter_losses, with_observed

    reference = reference_with(industry)
    with notes_unless_refused():
        losses = losses_in_scenario(name, reference, history=history, as_of=as_of, options=options)
    if name == "actual":
        losses = with_observed(losses, reference.industry)
    table = losses if by_quarter else nine_quarter_losses(losses)
    table.attrs["units"] = dict.fromkeys(table.select_dtypes(float), "fraction")
    print_frame(table, form)
