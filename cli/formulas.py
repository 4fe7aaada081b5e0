"""Basel's risk weights and the closed form of confidence capital, with no Prefect and no store."""

from typing import Annotated, Literal

from typer import Argument, Option

from cyclecap.cli import options as o
from cyclecap.cli.file_options import AS_SHOWN, reads_files
from cyclecap.cli.output import Format, print_frame
from cyclecap.io.parsing.options import ReadOptions


@reads_files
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
    options: ReadOptions = AS_SHOWN,
    form: o.As = Format.table,
) -> None:
    """Find Basel's risk weight and capital for each exposure in a file.

    To compare Basel's capital with what your loan book needs, use `run`. A pd of 100% marks a default; give its best-
    estimate loss as el_be, and its provisions as provision_rate.

    Example: cyclecap basel exposures.csv --regime basel3-final
    """
    from cyclecap.basel.capital import basel_capital
    from cyclecap.io.readers.exposures import read_exposures

    exposures = read_exposures(file, options=options)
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
    """Find Papadopoulos's going-concern capital for Gaussian losses, in standard deviations.

    A run gives the same figure for your own loans, in its table pooled_confidence.

    Example: cyclecap confidence --rho 0.5
    """
    import pandas as pd

    from cyclecap.capital.going_concern.gaussian import Appetites, closed_form, triangular_identity

    given = {
        "default_appetite": default_appetite,
        "rating_threshold": rating_threshold,
        "breach_appetite": breach_appetite,
    }
    given.pop((solve or "").replace("-", "_"), None)
    print_frame(
        pd.concat([closed_form(r, triangular_identity(r, **given) if solve else Appetites(**given)) for r in rho]), form
    )
