"""One year's capital, and its back-test. Neither needs Prefect or a store."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, print_frame, say
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.notes import collect_notes

ModelName = Literal["pooled", "arima", "vasicek"]
RatesFile = Annotated[str, Argument(help="Loss rates, or charge-offs with balances.")]
References = Annotated[str | None, Option(help="A file of your own series for --like to name, read as FILE is.")]
OutsideUS = Annotated[bool, Option("--outside-us", help="The loans are not US ones, so ignore the US cycle's dates.")]
From = Annotated[str | None, Option("--from", help="The window's first period, such as 1991Q1.")]
To = Annotated[str | None, Option("--to", help="Its last period. Nothing later is used, shipped data included.")]
_SHOWN = (
    "series rule level capital capital_low capital_high next_year_loss downturn_coverage reference borrowed caution"
)


def _read(
    file: str, references: str | None, series: list[str] | None, balances: str | None, lgd: list[str] | None, **how: Any
) -> Any:
    """The rates of the file, and of the references. An LGD by name is for whichever of the two has that series."""
    from cyclecap.io.readers.losses.rates import read_rates

    shares, own = o.lgds(lgd) or {}, None
    if references:
        any_file = how | {"options": how["options"].for_any_file}
        with collect_notes():
            names = set(read_rates(references, **any_file)["series"]) if shares else set()
        of_references = {name: share for name, share in shares.items() if name in {*names, "*"}}
        shares = {name: share for name, share in shares.items() if name not in names}
        own = read_rates(references, lgd=of_references or None, **any_file)
    return read_rates(file, series=series or (), balances=balances, lgd=shares or None, **how), own


@reads_files
def capital(
    file: RatesFile,
    unit: o.RateUnit = None,
    series: o.Series = None,
    model: Annotated[ModelName, Option(help="arima is the paper's, which knows only its window.")] = "pooled",
    like: o.Like = None,
    references: References = None,
    industry: o.Industry = None,
    outside_us: OutsideUS = False,
    start: From = None,
    end: To = None,
    level: Annotated[list[float] | None, Option(help="A coverage target in percent; by default 99 and 99.9.")] = None,
    basis: o.Basis = None,
    balances: o.Balances = None,
    lgd: o.Lgd = None,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Find the capital for one bad year from a file of losses, however short or lumpy its record.

    This is the figure that a run reports. Use `coverage` only for the published method, which models each series alone
    and covers one period. For a verdict on a whole loan book, use `init`.

    Example: cyclecap capital losses.csv --unit percent-annual --like cards=credit_cards
    """
    from cyclecap.api.year import year_capital

    levels = o.levels(level or [99, 99.9])
    rates, own = _read(file, references, series, balances, lgd, unit=unit, basis=basis, options=options)
    table = year_capital(
        rates,
        levels,
        model=model,
        like=o.by_series("--like", like),
        references=own,
        industry=industry,
        outside_us=outside_us,
        start=start,
        end=end,
    )
    filled = [name for name in _SHOWN.split() if table[name].replace("", None).notna().any()]
    is_wider = (table["other_reference_low"] < table["capital_low"]) | (
        table["other_reference_high"] > table["capital_high"]
    )
    print_frame(table, form, [*filled, "other_reference_low", "other_reference_high"] if is_wider.any() else filled)


@reads_files
def backtest(
    file: RatesFile,
    unit: o.RateUnit = None,
    series: o.Series = None,
    model: Annotated[
        list[str] | None, Option(help="pooled, arima or vasicek; by default all. May be repeated.")
    ] = None,
    like: o.Like = None,
    references: References = None,
    industry: o.Industry = None,
    outside_us: OutsideUS = False,
    start: From = None,
    end: To = None,
    level: Annotated[list[float] | None, Option(help="A level in percent; by default 95, 99 and 99.9.")] = None,
    outcomes: Annotated[bool, Option("--outcomes", help="Print each figure beside each loss, not the scores.")] = False,
    basis: o.Basis = None,
    balances: o.Balances = None,
    lgd: o.Lgd = None,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Compare each model's past capital, and Basel's, with the losses that followed.

    Example: cyclecap backtest sample:fdic_industry_losses.csv --basis net
    """
    from cyclecap.api.year import capital_backtest

    levels = o.levels(level or [95, 99, 99.9])
    rates, own = _read(file, references, series, balances, lgd, unit=unit, basis=basis, options=options)
    models: Any = model or ["pooled", "arima", "vasicek"]
    table = capital_backtest(
        rates,
        levels,
        models=models,
        like=o.by_series("--like", like),
        references=own,
        industry=industry,
        outside_us=outside_us,
        start=start,
        end=end,
        outcomes=outcomes,
    )
    if table.empty and form == Format.table:
        say("No series is long enough to back-test.")
    else:
        print_frame(table, form, [name for name in table if name != "pinball_loss"])
