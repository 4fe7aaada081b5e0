"""Questions on a file of loss rates, with no Prefect and no store."""

from typing import Annotated, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, print_frame
from cyclecap.io.parsing.options import ReadOptions


@reads_files
def coverage(
    file: Annotated[str, Argument(help="Loss rates, or charge-offs with balances.")],
    unit: o.RateUnit = None,
    series: o.Series = None,
    start: Annotated[str | None, Option("--from", help="The window's first period, such as 1991Q1.")] = None,
    end: Annotated[str | None, Option("--to", help="Its last period.")] = None,
    order: Annotated[str | None, Option(help="p,d,q, with lag lists as in [2],1,0. By default it is searched.")] = None,
    seasonal: Annotated[
        Literal["auto", "none", "stl"], Option(help="auto adjusts a series that shows a season; stl always does.")
    ] = "auto",
    level: Annotated[list[float] | None, Option(help="A coverage target in percent; by default 99 and 99.9.")] = None,
    capital: Annotated[list[float] | None, Option(help="A capital figure in percent, whose triplet you want.")] = None,
    nonpositive: Annotated[
        Literal["exclude", "floor", "error"], Option(help="What to do with rates below the floor.")
    ] = "exclude",
    floor: Annotated[float, Option(min=1e-12, max=0.01, help="The lowest usable rate, as a fraction.")] = 1e-6,
    innovations: Literal["normal", "t"] = "normal",
    engine: Literal["fast", "statsmodels"] = "fast",
    drift: Annotated[bool, Option("--drift", help="Give the model a drift.")] = False,
    basis: o.Basis = None,
    balances: o.Balances = None,
    lgd: o.Lgd = None,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Find the capital for one period by Ferrer, Casals and Sotoca's method, with its coverage triplet.

    It knows only the downturns in the series itself, so use it for research. To set capital, use `capital`.

    Example: cyclecap coverage sample:fdic_credit_cards.csv --from 1991Q1 --to 2010Q4 --order 0,1,0
    """
    from cyclecap import api

    levels = o.levels(level or [99, 99.9])
    rates = api.read_rates(
        file, unit=unit, series=series or (), basis=basis, balances=balances, lgd=o.lgds(lgd), options=options
    )
    spec = api.ModelSpec(order=order, drift=drift, innovations=innovations, engine=engine)
    fit = api.fit_rates(rates, spec, start=start, end=end, seasonal=seasonal, nonpositive=nonpositive, floor=floor)
    table = fit.capital(levels, given=o.fractions(capital or []))
    table = table.merge(fit.models[["series", "order", "sigma"]])
    table["caution"] = table.pop("caution")  # last, so that the other columns keep their places
    print_frame(table, form)
