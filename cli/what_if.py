"""The command that asks a stored run what if. It does not import Prefect, and records nothing."""

from typing import Annotated

from typer import Option

from cyclecap.cli import amounts
from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, notes_unless_refused, print_answers, print_frame, print_rows, say
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.storage.store import DEFAULT_STORE


@reads_files
def what_if(
    run: o.RunId = "latest",
    add: Annotated[
        list[str] | None,
        Option(
            metavar="SERIES=AMOUNT", help="Loans to add to a segment, or with a minus to take away; may be repeated."
        ),
    ] = None,
    payout: Annotated[str, Option(metavar="AMOUNT", help="A dividend or buy-back, such as 5m.")] = "0",
    raised: Annotated[str, Option("--raise", metavar="AMOUNT", help="New Tier 1 capital.")] = "0",
    scenario: Annotated[str | None, Option(metavar="NAME|FILE", help="As for `cyclecap scenario`.")] = None,
    book: Annotated[str | None, Option(help="The portfolio; by default the book or bank on page one.")] = None,
    store: o.StoreAt = DEFAULT_STORE,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """See what new loans, new capital or a payout would do. With no change, see how much you could pay out.

    It starts from a stored run, and records nothing. To record a change, edit the config and use `run`.

    Example: cyclecap what-if --add construction=50m --payout 2m
    """
    from cyclecap.planning.stored_run import open_run
    from cyclecap.report.words.what_if import FIGURES

    added, paid, more = (
        amounts.by_series("--add", add),
        amounts.amount("--payout", payout),
        amounts.amount("--raise", raised),
    )
    with notes_unless_refused():
        found = open_run(run, store).what_if(
            add=added, payout=paid, raise_capital=more, scenario=scenario, book=book, options=options
        )
    if form != Format.table:
        print_frame(found, form)
        return
    rows = [
        {"figure": FIGURES[name][1], "now": before, "with the change": after}
        for name, _, _, before, after in found.to_numpy()
    ]
    is_changed = bool(added or paid or more or scenario)
    print_rows(rows, list(rows[0])[: 3 if is_changed else 2], form)
    print_answers(found._answers())
    if is_changed:
        say("\nNothing was recorded.")
        say("New loans add to the assets and earn nothing yet. A change in capital leaves the assets as they are.")
