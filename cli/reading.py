"""Commands that show what a file was understood to say."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, print_frame, progress
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.usage import tables_read

Kind = Literal[
    "rates", "matrices", "default-rates", "history", "banks", "exposures", "recoveries", "recessions", "failures"
]
_SHOWN_COLUMNS = 40
_UNITS = {
    "rates": ("fraction", "percent", "percent-annual"),
    "matrices": ("fraction", "percent", "counts"),
    "default-rates": ("fraction", "percent"),
}


@reads_files
def read(
    file: Annotated[str, Argument(help="CSV, TSV, xls, xlsx, Parquet or JSON, or a zip of one.")],
    kind: Annotated[Kind, Option(help="What the file holds.")] = "rates",
    unit: Annotated[
        Literal["fraction", "percent", "percent-annual", "counts"] | None, Option(help="Unless the file shows it.")
    ] = None,
    series: o.Series = None,
    basis: o.Basis = None,
    balances: o.Balances = None,
    lgd: o.Lgd = None,
    repair: o.Repair = False,
    fold: o.Fold = False,
    scale: o.Scale = "",
    default_rating: o.DefaultRating = None,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Show how a file is understood, and how each of its columns is used.

    Example: cyclecap read losses.csv --kind rates --unit percent-annual
    """
    from cyclecap.io.readers import exposures
    from cyclecap.io.readers.banks import stress_inputs
    from cyclecap.io.readers.losses import rates
    from cyclecap.io.readers.ratings import by_year, issuer_history, matrices
    from cyclecap.ratings.stack import Stack
    from cyclecap.tasks.tables import BANKS

    if unit and unit not in _UNITS.get(kind, ()):
        raise InputError(f"--unit {unit} does not apply to {kind}")
    if (scale or default_rating) and kind != "history":
        raise InputError("--scale and --default-rating go with --kind history")
    if lgd and kind != "rates":
        raise InputError("--lgd goes with --kind rates")
    given: Any = unit
    readers = {
        "rates": lambda: rates.read_rates(
            file, unit=given, series=series or (), basis=basis, balances=balances, lgd=o.lgds(lgd), options=options
        ),
        "matrices": lambda: matrices.read_matrices(file, unit=given, repair=repair, options=options),
        "default-rates": lambda: by_year.read_default_rates(file, unit=given, options=options),
        "history": lambda: issuer_history.read_issuer_history(
            file, scale=o.grades(scale), default_rating=default_rating, fold=fold, options=options
        ).actions(),
        "banks": lambda: stress_inputs.read_banks([file], options=options)[0],
        "exposures": lambda: exposures.read_exposures(file, options=options),
        "recoveries": lambda: by_year.read_recoveries(file, options=options),
        "recessions": lambda: by_year.read_recessions(file, options=options),
        "failures": lambda: stress_inputs.read_failures(file, options=options),
    }
    with tables_read() as found:
        table = readers[kind]()
    if kind == "matrices":
        table = with_year(Stack.of(table).folded().table() if fold else table)
    table.attrs["units"] = BANKS.units if kind == "banks" else {}
    print_frame(table, form)
    for usage in (usage for usage in found if usage.uses):
        rows = usage.rows()
        progress(f"\nThe columns of {usage.source}:")
        width = max(len(row["column"]) for row in rows[:_SHOWN_COLUMNS])
        for row in rows[:_SHOWN_COLUMNS]:
            progress(f"  {row['column']:{width}}  {row['used as']}")
        if len(rows) > _SHOWN_COLUMNS:
            progress(f"  and {len(rows) - _SHOWN_COLUMNS:,} more")


def with_year(matrices: Any) -> Any:
    """`year` is blank for an average over several."""
    year = matrices["first_year"].where((matrices["first_year"] == matrices["last_year"]).fillna(False))
    return matrices.assign(year=year)[["year", *matrices]]


@reads_files
def matrices(
    file: Annotated[str, Argument(help="A Rule 17g-7 file, or a table of id, date and rating.")],
    method: o.Method = "cohort",
    last_year: o.LastYear = None,
    fold: o.Fold = False,
    scale: o.Scale = "",
    default_rating: o.DefaultRating = None,
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Estimate annual transition matrices from issuer histories.

    Example: cyclecap matrices history.csv --method duration --fold
    """
    from cyclecap.ratings.estimate import matrices_from_history

    estimated = matrices_from_history(
        file,
        method=method,
        last_year=last_year,
        scale=o.grades(scale),
        default_rating=default_rating,
        fold=fold,
        options=options,
    )
    print_frame(with_year(estimated).drop(columns=["first_year", "last_year"]), form)
