"""A US bank's capital against its loans, for users of Python and the command line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from cyclecap.api.results import Result
from cyclecap.banks.adequacy.assessment import Assessment, assess_banks, rows_needed
from cyclecap.banks.adequacy.one_bank import BankLender
from cyclecap.banks.finding import assessment_date
from cyclecap.capital.by_period import check_fractions
from cyclecap.headline.losses import bank_losses
from cyclecap.headline.segments import bank_segments, with_returns
from cyclecap.headline.table import bank_headline
from cyclecap.io.parsing.files import File
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.readers.banks.bank_rows import read_bank_rows
from cyclecap.io.readers.economy import scenario_options
from cyclecap.reference.bundled import bundled_reference, reference_with
from cyclecap.reference.newer import INDUSTRY, note_lag
from cyclecap.report.charts.chart import Chart
from cyclecap.report.charts.pictures import banks_beside_need, beside
from cyclecap.report.stored.position import Position
from cyclecap.report.words.bank import bank_answers, bank_title, verdicts_of_many
from cyclecap.report.words.wording import DISCLAIMER, Answer, scenario_name
from cyclecap.scenarios.losses import losses_in_scenario
from cyclecap.scenarios.paths import first_quarter_of
from cyclecap.scenarios.projection import Projection
from cyclecap.verdict.capacity import capacity_of, check_table
from cyclecap.verdict.crisis import DEFAULT_TOLERANCE


@dataclass(frozen=True, kw_only=True)
class BankCapital(Assessment, Result):
    """An `Assessment` that can say what it found."""

    _scenario: str
    _threshold: float
    _lender: BankLender | None

    @property
    def _as_lenders(self) -> pd.DataFrame:
        return self.banks.assign(book=self.banks["cert"], kind="bank")

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row for each bank and check, as in a run's table `checks`."""
        return check_table(self._as_lenders, self._threshold)

    @cached_property
    def capacity(self) -> dict[str, Any]:
        """For one bank, how much it could pay out or grow, or must raise, as in a run's table `capacity`."""
        return {} if self._lender is None else capacity_of(self._lender, self._as_lenders)

    def _position(self) -> Position:
        segments = with_returns(bank_segments(self.loan_types), {}, [])
        return Position.of(
            bank_headline(self.banks, is_one_bank=True).iloc[0],
            bank_losses(self.losses),
            "$",
            checks=self.checks,
            capacity=self.capacity,
            segments=segments.assign(name=segments["series"].map(bundled_reference().loan_types.names)),
        )

    def _screen(self) -> list[Answer]:
        """The answers about the one bank that was asked about."""
        return bank_answers(self._position(), self.banks.iloc[0], self.path, self._scenario, self._threshold)

    def _answers(self) -> list[Answer]:
        if self.path.empty:
            return [verdicts_of_many(self.banks)]
        return [Answer("Which bank?", bank_title(self.banks.iloc[0]), [DISCLAIMER]), *self._screen()]

    def _chart(self) -> Chart:
        return banks_beside_need(self.banks) if self.path.empty else beside(self._position())


def _needed_rows(
    files: Sequence[File], who: str | None, as_of: str | None, state: str | None, options: ReadOptions | None
) -> tuple[pd.DataFrame, str | None, str]:
    """The rows that the assessment looks at, the certificate of the bank asked about, and the quarter."""
    asked: list[tuple[str | None, str]] = []

    def choose(index: pd.DataFrame) -> Callable[[pd.DataFrame], pd.Series]:
        cert, quarter = assessment_date(index, who, as_of, state)
        asked.append((cert, quarter))
        return rows_needed(quarter, cert)

    return read_bank_rows(files, options=options, choose=choose), *asked[0]


def assess_files(
    files: Sequence[File],
    who: str | None,
    *,
    as_of: str | None,
    state: str | None,
    options: ReadOptions | None,
    scenario: File,
    history: File | None,
    of_scenario: ReadOptions | None,
    level: float,
    tolerance: float,
    projection: Projection,
    industry: File | None,
    in_detail: bool = True,
) -> BankCapital:
    """`bank_capital`, with the scenario's own `history` and options. `in_detail` is as for `assess_banks`."""
    check_fractions([level], "the level")
    check_fractions([tolerance], "the tolerance")
    rows, cert, quarter = _needed_rows(files, who, as_of, state, options)
    reference = reference_with(industry)
    losses = losses_in_scenario(
        scenario, reference, history=history, as_of=quarter, options=of_scenario, with_band=False
    )
    found = assess_banks(
        rows,
        losses,
        reference,
        who=cert,
        as_of=quarter,
        state=state if cert is None else None,
        level=level,
        tolerance=tolerance,
        projection=projection,
        in_detail=in_detail,
    )
    note_lag(INDUSTRY, reference.industry.last_quarter, quarter)
    own_rows = None if cert is None else BankLender.own_rows(rows, cert, quarter)
    lender = None if own_rows is None else BankLender(own_rows, losses, reference, level, tolerance, projection)
    name = scenario_name(str(scenario), first_quarter_of(scenario, reference, of_scenario))
    return BankCapital(**vars(found), _scenario=name, _threshold=projection.leverage_threshold, _lender=lender)


def bank_capital(
    files: Sequence[File],
    who: str | int | None = None,
    *,
    as_of: str | None = None,
    scenario: File = "severely-adverse",
    level: float = 0.999,
    tolerance: float = DEFAULT_TOLERANCE,
    state: str | None = None,
    industry: File | None = None,
    projection: Projection | None = None,
    options: ReadOptions | None = None,
) -> BankCapital:
    """Whether a US bank's capital is enough: through a crisis, for a year's loan losses, and in a scenario.

    This is a screen from public data, and no supervisor's judgement. docs/verdict.md gives its checks and their limits.

    Args:
        files: The FDIC's rows or call reports, for any banks and quarters. docs/bank-files.md describes them.
        who: A certificate number or part of a name; by default every bank.
        as_of: The quarter, such as "2007Q4"; by default the last. Nothing later is used.
        scenario: A name or a file, as for `scenario_losses`.
        level: The coverage target for a year's loss, as a fraction.
        tolerance: The accepted chance of failing or falling under 4% leverage in a crisis, as a fraction.
        state: A state's two letters, to return only its banks. Their figures, ranks and peers are the same.
        industry: A file of the US industry's newer losses: the FDIC's workbook, or a table like the bundled one.
        projection: The assumptions with which capital is rolled through the scenario.
        options: What settles a file that could be read in two ways. The scenario's file takes those that fit it.

    Returns:
        An object whose `banks` has a row a bank, weakest first, with its `verdict`, and amounts in dollars. For
        one bank it also has the tables `loan_types`, `path` and `losses`, and its `capacity`; for all, their `history`
        and `peers`. `checks` has each check's amounts. `summary()` and `plot()` tell the answer.

    Example:
        >>> found = bank_capital(["sample:synthetic_bank_history.csv"], "builders")
        >>> found.loan_types["series"][0]
        'construction'
    """
    of_rows, of_scenario = scenario_options(options or ReadOptions(), scenario)
    return assess_files(
        files,
        None if who is None else str(who),
        as_of=as_of,
        state=state and state.upper(),
        options=of_rows,
        scenario=scenario,
        history=None,
        of_scenario=of_scenario,
        level=level,
        tolerance=tolerance,
        projection=projection or Projection(),
        industry=industry,
    )
