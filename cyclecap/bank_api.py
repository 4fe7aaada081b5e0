"""A US bank's capital against its loans, for users of Python and the command line."""

from collections.abc import Sequence

import pandas as pd

from cyclecap.banks.assessment import Assessment, assess_banks, assessment_date
from cyclecap.coverage.capital import check_fractions
from cyclecap.macro.losses import scenario_losses
from cyclecap.macro.projection import Projection
from cyclecap.sources.bank_rows import read_bank_rows
from cyclecap.sources.files import File
from cyclecap.sources.sheet import ReadOptions


def assess_rows(
    rows: pd.DataFrame,
    who: str | None,
    as_of: str | None,
    scenario: File,
    history: File | None,
    level: float,
    projection: Projection | None,
) -> Assessment:
    """`bank_capital`, on rows that have been read."""
    check_fractions([level], "the level")
    losses = scenario_losses(scenario, history=history, as_of=assessment_date(rows, who, as_of)[1])
    return assess_banks(rows, losses, who=who, as_of=as_of, level=level, projection=projection)


def bank_capital(
    files: Sequence[File],
    who: str | int | None = None,
    *,
    as_of: str | None = None,
    scenario: File = "severely-adverse",
    level: float = 0.999,
    projection: Projection | None = None,
    options: ReadOptions | None = None,
) -> Assessment:
    """What a US bank needs for a year's loan losses, what it holds, and how it fares in a scenario.

    This is a screen of loan losses from public data, not a verdict: securities and runs are outside it.

    Args:
        files: The FDIC's rows, for any banks and quarters. docs/banks.md lists the fields.
        who: A certificate number or part of a name; by default every bank.
        as_of: The quarter, such as "2007Q4"; by default the last. Nothing later is used.
        scenario: A name or a file, as for `scenario_losses`.
        level: The coverage target, as a fraction.
        projection: The assumptions with which capital is rolled through the scenario.
        options: What settles a file that could be read in two ways.

    Returns:
        An object whose `banks` has a row a bank, weakest first, with `needed`, `held` and `headroom` in dollars. For
        one bank it also has the tables `loan_types`, `path` and `losses`.

    Example:
        >>> found = bank_capital(["sample:synthetic_bank_history.csv"], "builders")
        >>> found.loan_types["series"][0]
        'construction'
    """
    rows = read_bank_rows(files, options=options)
    return assess_rows(rows, None if who is None else str(who), as_of, scenario, None, level, projection)
