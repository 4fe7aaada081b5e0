"""The historical worst case on a file of rating transitions, with no Prefect and no store."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, as_stored, notes_unless_refused, print_frame
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from cyclecap.config.settings import Settings
    from cyclecap.config.sources import Transitions

_SAMPLE_MATRICES = "sample:varotto_transition_matrices.csv"
_NOT_SHOWN = ("kind", "capital_ead", "basel2_capital")  # of the worst-case table, to people


@reads_files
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
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Find Varotto's worst-case capital for rated borrowers, and its ratios to Basel's.

    It works from rating transitions. If you have loss rates, use `capital`.

    Example: cyclecap worst-case --default-rates moodys.csv --from 1921
    """
    from cyclecap.config.load import validate

    # What describes one table is for the default rates if they are given, as --unit is.
    reading = asdict(options.for_any_file if default_rates else options)
    if not history and (scale or default_rating or last_year or method != "cohort"):
        raise InputError(
            "--scale, --default-rating, --last-year and --method go with --history; in a matrix, call the default "
            "column D or Default"
        )
    sources: dict[str, Any] = {"rebuild": rebuild, "fold": fold, "all_years": all_years}
    if matrices:
        sources["matrices"] = {"file": matrices, **reading, "repair": repair, "unit": None if default_rates else unit}
    elif not history:
        sources["matrices"] = _SAMPLE_MATRICES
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
        sources["default_rates"] = {"file": default_rates, **asdict(options), "unit": unit}
    terms = {
        "horizons": horizon or [1, 2, 3],
        "start": start,
        "end": end,
        "portfolios": dict(map(_portfolio, portfolio or ())),
        "worst_recovery": worst_recovery,
        "average_recovery": average_recovery,
        "interest": interest,
    }
    settings = validate({"transitions": sources, "worst_case": terms}, "worst-case")
    with notes_unless_refused():
        frame = as_stored(_table(table, settings), table)
    hidden = _NOT_SHOWN if table == "worst_case" else ()
    print_frame(frame, form, [name for name in frame if name not in hidden])


def _portfolio(text: str) -> tuple[str, dict[str, str]]:
    name, _, holdings = text.rpartition(":")
    pairs = [[part.strip() for part in holding.split("=")] for holding in holdings.split(",")]
    if not name or any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"--portfolio '{text}' is not NAME:RATING=AMOUNT,… with each rating once, such as mine:Baa=60,Ba=40"
        )
    return name, dict(pairs)


def _read(given: "Transitions") -> tuple["pd.DataFrame", "pd.DataFrame | None"]:
    """The matrices, and the annual default rates if a file of them is given."""
    from cyclecap.io.readers.ratings.by_year import read_default_rates
    from cyclecap.io.readers.ratings.matrices import read_matrices
    from cyclecap.ratings.estimate import matrices_from_history

    if source := given.matrices:
        matrices = read_matrices(source.file, unit=source.unit, repair=source.repair, options=source.options)
    elif history := given.history:
        choices = history.model_dump(include={"method", "last_year", "scale", "default_rating"})
        matrices = matrices_from_history(history.file, **choices, fold=given.fold, options=history.options)
    if rates := given.default_rates:
        return matrices, read_default_rates(rates.file, unit=rates.unit, options=rates.options)
    return matrices, None


def _table(name: str, settings: "Settings") -> "pd.DataFrame":
    """The table of this name, from the library function that a run's step calls for it."""
    import pandas as pd

    from cyclecap.ratings import worst_case
    from cyclecap.ratings.analysis import describe_years, yearly_history
    from cyclecap.ratings.buffers import buffers_through_time
    from cyclecap.ratings.default_history import overall_rate
    from cyclecap.recessions import us_recessions

    given, terms = settings.transitions, settings.worst_case
    assert given is not None
    matrices, published = _read(given)
    years = yearly_history(
        matrices,
        published,
        method=given.rebuild,
        fold=given.fold,
        all_years=given.all_years,
        portfolios=terms.portfolios,
    )
    match name:
        case "annual_matrices":
            return years.annual
        case "worst_case":
            return worst_case.worst_case(years.annual, terms)
        case "worst_case_sensitivity":
            cases = settings.sensitivity
            return worst_case.sensitivity(
                years.annual, terms, cases.interest_rates, cases.recovery_shift, cases.substitutions
            )
        case "buffers":
            no_recoveries = pd.DataFrame()
            return buffers_through_time(years.annual, overall_rate(years.default_rates), no_recoveries, terms)
        case "rating_confidence":
            from cyclecap.capital.going_concern.applied import ratings_confidence

            confidence = settings.confidence
            return ratings_confidence(
                years.annual, terms, confidence.appetites, confidence.years, settings.simulation.seed
            )
        case _:
            description = describe_years(matrices, years, us_recessions(), terms.start, terms.end)
            return getattr(description, name)
