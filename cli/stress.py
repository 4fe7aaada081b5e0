"""Questions on a file of banks, with no Prefect and no store."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, as_stored, notes_unless_refused, print_frame, progress, say
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from cyclecap.config.settings import Settings

_SAMPLE_RATES = "sample:fed_net_charge_off_rates.csv"
_SHOWN = ("cert", "name", "scenario", "erw_car", "rank", "net_loss", "rwa", "model_shortfall", "blank_reason")


@reads_files
def stress(
    files: Annotated[
        list[str],
        Argument(
            metavar="BANK_FILE...",
            help="FDIC rows or a supervisor's table. Add earlier years for loan growth and long-run profit.",
        ),
    ],
    rates: Annotated[str | None, Option(help="Loss rates by asset class; by default the bundled US series.")] = None,
    as_of: Annotated[
        str | None, Option(help="The quarter, such as 2007Q4; by default the latest. Nothing later is used.")
    ] = None,
    unit: o.RateUnit = None,
    start: Annotated[str, Option("--from", help="The first period of the loss rates to use.")] = "1991Q1",
    failures: Annotated[str | None, Option(help="The FDIC's failed-bank list, for --table stress_backtest.")] = None,
    level: Annotated[float, Option(help="The stress loss's downturn coverage, in percent.")] = 99.9,
    years: Annotated[int, Option(help="The years that the stress lasts.")] = 1,
    scenario: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="Take the stress loss from this macroeconomic scenario, not from --level."),
    ] = None,
    peers: Literal["size", "charter", "state", "specialty"] = "size",
    table: Annotated[
        Literal["stress", "stress_summary", "stress_scenarios", "stress_workings", "stress_backtest"],
        Option(help="The table to print."),
    ] = "stress",
    bank: Annotated[
        str | None, Option(metavar="WHO", help="Only this bank: a certificate number, or part of a name.")
    ] = None,
    top: Annotated[int | None, Option(min=1, help="Only the weakest so many banks under stress.")] = None,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Compare banks by Buncic and Melecky's economic risk-weighted capital ratio, in three scenarios.

    It gives no verdict, and it also takes a supervisor's own table of exposures. To judge a US bank, use `bank`.

    Example: cyclecap stress banks_2004.parquet banks_2007.parquet --as-of 2007Q4
    """
    from cyclecap.config.load import validate
    from cyclecap.report.stored.contents import plainly_named
    from cyclecap.report.words.wording import DISCLAIMER

    if table == "stress_backtest" and not failures:
        raise InputError("--table stress_backtest needs --failures")
    if (bank or top) and table not in ("stress", "stress_workings"):
        raise InputError(f"--bank and --top choose among banks, and --table {table} has no row for each")
    if bank and top:
        raise InputError("give --bank or --top, not both")
    reading = asdict(options)
    config = {
        "rates": _rate_sources(rates, unit),
        "prepare": {"start": start},
        "banks": {
            "files": files,
            "as_of": as_of,
            "failures": {"file": failures, "date_order": options.date_order} if failures else None,
            **reading,
        },
        "stress": {"level": o.levels([level])[0], "years": years, "peers": peers},
    }
    settings = validate(config, "stress")
    with notes_unless_refused():
        tables = _stress_tables(settings, scenario)
        frame = as_stored(_narrowed(tables[table], tables["stress"], bank, top), table)
        scores = as_stored(tables["stress_backtest"], "stress_backtest")
    if form == Format.table:
        frame = plainly_named(frame)
    print_frame(frame, form, _SHOWN if table == "stress" else ())
    if len(scores) and form == Format.table and table != "stress_backtest":
        say()
        print_frame(scores, form)
    if table in ("stress", "stress_workings"):
        (say if form == Format.table else progress)(DISCLAIMER)


def _narrowed(table: "pd.DataFrame", ratios: "pd.DataFrame", who: str | None, top: int | None) -> "pd.DataFrame":
    """A table's rows for one bank, or for the weakest few with the weakest first. Ranks stay those among all banks."""
    from cyclecap.banks.finding import choose_bank

    stressed = ratios[ratios["scenario"] == "stress"]
    if who is not None:
        chosen = [choose_bank(who, stressed.reindex(columns=["cert", "name", "state", "assets"]), "the rows")]
    elif top is not None:
        chosen = stressed.dropna(subset="rank").sort_values("rank")["cert"].head(top).tolist()
    else:
        return table
    rows = table[table["cert"].isin(chosen)]
    return rows.sort_values("cert", key=lambda certs: certs.map(chosen.index), kind="stable")


def _rate_sources(file: str | None, unit: str | None) -> list[dict[str, Any]]:
    """A file that begins as the bundled Federal Reserve series do is a copy of them, and is read as they are."""
    from cyclecap.config.load import load_settings
    from cyclecap.io.parsing.files import load

    if file is None:
        return load_settings().resolved()["rates"]
    if unit is None and load(file).data.splitlines()[:9] == load(_SAMPLE_RATES).data.splitlines()[:9]:
        progress(f"note: {file}: begins as the bundled sample does, so it is read as annualised percent")
        return [{"file": file, "unit": "percent-annual", "adjusted": ["mortgages", "all_loans"]}]
    return [{"file": file, "unit": unit}]


def _read_rates(settings: "Settings") -> "pd.DataFrame":
    import pandas as pd

    from cyclecap.io.readers.losses.rates import as_declared, read_rates

    frames = []
    for source in settings.rates:
        rates = read_rates(source.key, unit=source.unit, basis=source.basis, options=source.options)
        frames.append(as_declared(rates, source.key, source.adjusted))
    return pd.concat(frames, ignore_index=True)


def _stress_tables(settings: "Settings", scenario: str | None) -> dict[str, "pd.DataFrame"]:
    """Each table that --table can name."""
    import pandas as pd

    from cyclecap.backtest.ranks import against_failures
    from cyclecap.banks.erw_car.analysis import StressTerms, run_stress_test
    from cyclecap.banks.erw_car.stress import summarise
    from cyclecap.io.readers.banks.stress_inputs import read_banks, read_failures
    from cyclecap.reference.bundled import bundled_reference

    given, chosen = settings.banks, settings.stress
    assert given is not None
    rates = _read_rates(settings)
    failures = read_failures(given.failures.file, options=given.failures.options) if given.failures else pd.DataFrame()
    banks, exposures = read_banks(list(dict.fromkeys(given.files)), options=given.options)
    terms = StressTerms(
        as_of=given.as_of,
        level=chosen.level,
        years=chosen.years,
        scenario=scenario,
        peers=chosen.peers,
        treatment={"start": settings.prepare.start},
    )
    results = run_stress_test(banks, exposures, rates, terms, bundled_reference())
    return {
        "stress": results.ratios,
        "stress_scenarios": results.scenarios,
        "stress_workings": results.workings,
        "stress_summary": summarise(results.ratios),
        "stress_backtest": against_failures(results.ratios, banks, exposures, failures, chosen.backtest_years),
    }
