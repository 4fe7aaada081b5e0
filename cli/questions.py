"""One-off questions on a file, with no Prefect and no store, through the same functions as the tasks."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.output import Format, print_frame, progress, say
from cyclecap.exceptions import InputError

_SAMPLE_MATRICES = "sample:varotto_transition_matrices.csv"
_SAMPLE_RATES = "sample:fed_net_charge_off_rates.csv"


def _fractions(percents: list[float]) -> list[float]:
    return [round(value / 100, 14) for value in percents]


def _levels(percents: list[float]) -> list[float]:
    for value in percents:
        if not 1 < value < 100:
            raise InputError(f"--level is in percent, between 1 and 100, such as 99.9; not {value:g}")
    return _fractions(list(dict.fromkeys(percents)))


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
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sheet: o.Sheet = None,
    form: o.As = Format.table,
) -> None:
    """Capital for one period under both rules, with its coverage triplet.

    Example: cyclecap coverage sample:fdic_credit_cards.csv --from 1991Q1 --to 2010Q4 --order 0,1,0
    """
    from cyclecap import api

    levels = _levels(level or [99, 99.9])
    options = o.read_options(encoding, decimal, date_order, sheet)
    rates = api.read_rates(file, unit=unit, series=series or (), basis=basis, balances=balances, options=options)
    spec = api.ModelSpec(order=order, drift=drift, innovations=innovations, engine=engine)
    fit = api.fit_rates(rates, spec, start=start, end=end, seasonal=seasonal, nonpositive=nonpositive, floor=floor)
    table = fit.capital(levels, given=_fractions(capital or []))
    table = table.merge(fit.models[["series", "order", "sigma"]])
    table["caution"] = table.pop("caution")  # last, so that the other columns keep their places
    print_frame(table, form)


def worst_case(
    matrices: Annotated[
        str | None, Option(help="Annual or average matrices; by default Varotto's published ones.")
    ] = None,
    default_rates: Annotated[
        str | None, Option(help="Annual default rates by rating. They set the years and the names of the grades.")
    ] = None,
    all_years: Annotated[
        bool, Option("--all-years", help="Also count years with a matrix but no default rates, such as 1932.")
    ] = False,
    history: Annotated[str | None, Option(help="Issuer histories, in place of matrices.")] = None,
    start: Annotated[int | None, Option("--from", help="The first year searched.")] = None,
    end: Annotated[int | None, Option("--to", help="The last year searched.")] = None,
    horizon: Annotated[list[int] | None, Option(help="In years, up to 10; by default 1, 2 and 3.")] = None,
    portfolio: Annotated[
        list[str] | None, Option(help="NAME:RATING=AMOUNT,… in place of the four standard ones.")
    ] = None,
    table: Annotated[
        Literal[
            "worst_case",
            "worst_windows",
            "mobility",
            "trends",
            "worst_case_sensitivity",
            "buffers",
            "annual_matrices",
            "rating_confidence",
        ],
        Option(help="The table to print."),
    ] = "worst_case",
    rebuild: Annotated[
        Literal["span", "one-factor"], Option(help="How a year without its own matrix gets one.")
    ] = "span",
    worst_recovery: Annotated[float, Option(help="A fraction.")] = 0.5,
    average_recovery: Annotated[float, Option(help="A fraction.")] = 0.65,
    interest: Annotated[float, Option(help="A fraction.")] = 0.0,
    unit: Annotated[
        Literal["fraction", "percent", "counts"] | None,
        Option(help="Of the default rates if given, else of the matrices."),
    ] = None,
    repair: o.Repair = False,
    fold: o.Fold = False,
    method: o.Method = "cohort",
    last_year: o.LastYear = None,
    scale: o.Scale = "",
    default_rating: o.DefaultRating = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sheet: o.Sheet = None,
    form: o.As = Format.table,
) -> None:
    """Worst-case capital by rating and horizon, and its ratios to Basel.

    Example: cyclecap worst-case --default-rates moodys.csv --from 1921
    """
    from cyclecap.config.load import validate
    from cyclecap.flows.scratch import answer

    reading = asdict(o.read_options(encoding, decimal, date_order, sheet))
    if not history and (scale or default_rating or last_year or method != "cohort"):
        raise InputError(
            "--scale, --default-rating, --last-year and --method go with --history; in a matrix, call the default "
            "column D or Default"
        )
    sources: dict[str, Any] = {"rebuild": rebuild, "fold": fold, "all_years": all_years}
    if matrices or not history:
        sources["matrices"] = (
            {"file": matrices, **reading, "repair": repair, "unit": None if default_rates else unit}
            if matrices
            else _SAMPLE_MATRICES
        )
    if history:
        sources["history"] = {
            "file": history,
            **reading,
            "method": method,
            "last_year": last_year,
            "scale": o.grades(scale),
            "default_rating": default_rating,
        }
    if default_rates:
        sources["default_rates"] = {"file": default_rates, **reading, "unit": unit}
    terms: dict[str, Any] = {
        "horizons": horizon or [1, 2, 3],
        "start": start,
        "end": end,
        "portfolios": dict(map(_portfolio, portfolio or ())),
    }
    terms |= {"worst_recovery": worst_recovery, "average_recovery": average_recovery, "interest": interest}
    (frame,) = answer(validate({"transitions": sources, "worst_case": terms}, "worst-case"), table)
    print_frame(
        frame,
        form,
        [name for name in frame if table != "worst_case" or name not in ("kind", "capital_ead", "basel2_capital")],
    )


def _portfolio(text: str) -> tuple[str, dict[str, str]]:
    name, _, holdings = text.rpartition(":")
    pairs = [[part.strip() for part in holding.split("=")] for holding in holdings.split(",")]
    if not name or any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"--portfolio '{text}' is not NAME:RATING=AMOUNT,… with each rating once, such as mine:Baa=60,Ba=40"
        )
    return name, dict(pairs)


def basel(
    file: Annotated[
        str, Argument(help="Exposures: asset_class, pd, lgd, and maturity_years and turnover_eur_m where they apply.")
    ],
    regime: Annotated[Literal["basel1", "basel2", "basel3", "basel3-final"], Option()],
    floors: Annotated[bool, Option(help="The floors on PD and LGD, and the output floor.")] = True,
    scaling: Annotated[bool, Option(help="The 1.06 factor.")] = True,
    year: Annotated[
        int | None, Option(help="The output floor's phase-in year; by default it is fully phased in.")
    ] = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    form: o.As = Format.table,
) -> None:
    """Risk weights and capital for each exposure.

    A pd of 100% marks a default; give its best-estimate loss as el_be, and its provisions as provision_rate.

    Example: cyclecap basel exposures.csv --regime basel3-final
    """
    from cyclecap.basel.capital import basel_capital
    from cyclecap.sources.exposures import read_exposures

    exposures = read_exposures(file, options=o.read_options(encoding, decimal, None, sheet))
    table = basel_capital(exposures, regime, floors=floors, scaling=scaling, year=year)
    table.attrs = {"units": dict.fromkeys(("el_be", "provision_rate", "secured_share"), "fraction")}
    print_frame(table, form)


def confidence(
    rho: Annotated[list[float], Option(help="The correlation of the two periods' losses; may be repeated.")],
    default_appetite: Annotated[float, Option(help="The accepted probability of default, as a fraction.")] = 0.001,
    rating_threshold: Annotated[
        float, Option(help="The forward default probability that is still a going concern.")
    ] = 0.01,
    breach_appetite: Annotated[float, Option(help="The accepted probability of passing that threshold.")] = 0.1,
    solve: Annotated[
        Literal["default-appetite", "rating-threshold", "breach-appetite"] | None,
        Option(help="Find this probability from the other two, by the triangular identity."),
    ] = None,
    form: o.As = Format.table,
) -> None:
    """Going-concern capital for Gaussian losses, in standard deviations.

    Example: cyclecap confidence --rho 0.5
    """
    import pandas as pd

    from cyclecap.confidence.gaussian import Appetites, closed_form, triangular_identity

    given = {
        "default_appetite": default_appetite,
        "rating_threshold": rating_threshold,
        "breach_appetite": breach_appetite,
    }
    given.pop((solve or "").replace("-", "_"), None)
    print_frame(
        pd.concat([closed_form(r, triangular_identity(r, **given) if solve else Appetites(**given)) for r in rho]), form
    )


def _rate_sources(file: str | None, unit: str | None) -> list[dict[str, Any]]:
    """A file that begins as the bundled Federal Reserve series do is a copy of them, and is read as they are."""
    from cyclecap.config.load import load_settings
    from cyclecap.sources.files import load

    if file is None:
        return load_settings().resolved()["rates"]
    if unit is None and load(file).data.splitlines()[:9] == load(_SAMPLE_RATES).data.splitlines()[:9]:
        progress(f"note: {file}: begins as the bundled sample does, so it is read as annualised percent")
        return [{"file": file, "unit": "percent-annual", "adjusted": ["mortgages", "all_loans"]}]
    return [{"file": file, "unit": unit}]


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
    peers: Literal["size", "charter", "state", "specialty"] = "size",
    table: Annotated[
        Literal["stress", "stress_summary", "stress_scenarios", "stress_workings", "stress_backtest"],
        Option(help="The table to print."),
    ] = "stress",
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    sheet: o.Sheet = None,
    form: o.As = Format.table,
) -> None:
    """Each bank's economic risk-weighted capital ratio in three scenarios: a relative screen, not a verdict.

    Example: cyclecap stress banks_2004.parquet banks_2007.parquet --as-of 2007Q4
    """
    from cyclecap.config.load import validate
    from cyclecap.flows.scratch import answer
    from cyclecap.report.contents import plainly_named

    if table == "stress_backtest" and not failures:
        raise InputError("--table stress_backtest needs --failures")
    reading = asdict(o.read_options(encoding, decimal, date_order, sheet))
    config = {
        "rates": _rate_sources(rates, unit),
        "prepare": {"start": start},
        "banks": {
            "files": files,
            "as_of": as_of,
            "failures": {"file": failures, "date_order": date_order} if failures else None,
            **reading,
        },
        "stress": {"level": _levels([level])[0], "years": years, "peers": peers},
    }
    frame, scores = answer(validate(config, "stress"), table, "stress_backtest")
    shown = ["cert", "name", "scenario", "erw_car", "rank", "net_loss", "rwa", "model_shortfall", "blank_reason"]
    if form == Format.table:
        frame = plainly_named(frame)
    print_frame(frame, form, shown if table == "stress" else ())
    if len(scores) and form == Format.table and table != "stress_backtest":
        say()
        print_frame(scores, form)
