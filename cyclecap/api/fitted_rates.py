"""Fitting a loss model to series of rates, and every analysis of the result, for users of Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.api.inputs import Levels, as_levels, check_names, long_rates
from cyclecap.api.results import CoverageOverTime, Result, capital_answer, capital_chart
from cyclecap.backtest import forecasts
from cyclecap.capital import against_basel, by_period, conditional, portfolio, uncertainty
from cyclecap.capital.books import Book, Portfolios, books
from cyclecap.capital.cautions import with_cautions
from cyclecap.capital.going_concern.applied import books_confidence
from cyclecap.capital.going_concern.gaussian import Appetites
from cyclecap.exceptions import InputError, check_choice, listed
from cyclecap.io.readers.losses.rates import Unit
from cyclecap.models.arima.fitting import ModelSpec
from cyclecap.models.arima.model import ProbitArima
from cyclecap.models.base import FittedModel, LossModel
from cyclecap.models.fitting import prepare_for
from cyclecap.models.prepare import Nonpositive, Seasonal
from cyclecap.notes import collect_notes
from cyclecap.reference.bundled import bundled_reference
from cyclecap.report.charts.chart import Chart
from cyclecap.report.words.wording import Answer, span_of
from cyclecap.seeds import MOST_DRAWS, MOST_PERIODS, MOST_YEARS, check_points

LEVELS = (0.99, 0.999)


@dataclass(frozen=True)
class FittedRates(Result):
    """Series of loss rates with a fitted model, as `fit_rates` returns them.

    Every rate, level and capital is a fraction; capital is a total loss, as a fraction of the exposure. A step is
    what the model forecasts at once: one period, or a year. A table of figures has a `caution` column, which says
    why a row should not be relied on, if there is a reason. Where `levels` are asked for, one bare level will
    do. `summary()` and `plot()` give each series' capital for one step at 99.9%.

    Attributes:
        prepared: Each period of each series' window, with its rate and probit.
        models: A row a series, with its `status`, and the `reason` if it could not be fitted.
        losses: The probit's mean `mu` and standard deviation `sigma` from each period of the cycle.
    """

    prepared: pd.DataFrame
    models: pd.DataFrame
    losses: pd.DataFrame
    _following: pd.DataFrame
    _model: LossModel
    _fitted: FittedModel
    _treatment: dict[str, Any]

    def _headline(self) -> tuple[pd.DataFrame, str]:
        """One step's capital, and the step in words."""
        with collect_notes():  # each is in the table, as a caution
            table = self.capital(max(LEVELS))
        frequencies = {periods.parse(period).per_year for period in table["worst_period"]}
        spans = set(map(span_of, frequencies)) if self._fitted.by_period else {"one year"}
        return table, spans.pop() if len(spans) == 1 else "one period"

    def _answers(self) -> list[Answer]:
        answers, failed = [capital_answer(*self._headline())], self.models[self.models["status"] != "fitted"]
        if len(failed):
            reasons = [f"{row.series}: {row.reason}" for row in failed.head(3).itertuples()]
            answers.append(Answer("Which series have no figure?", listed(failed["series"]), reasons))
        return answers

    def _chart(self) -> Chart:
        return capital_chart(*self._headline())

    def _books(self, portfolios: Portfolios | None) -> list[Book]:
        check_names((unit for held in (portfolios or {}).values() for unit in held), self.models["series"])
        return list(books(self._fitted, portfolios or {}))

    def capital(self, levels: Levels = LEVELS, *, given: Levels = ()) -> pd.DataFrame:
        """One step's capital under both rules, with its coverage triplet (the paper's Tables 3 to 7).

        Args:
            levels: The coverage targets.
            given: Capital figures of your own, whose triplet you want for each series.

        Returns:
            A row for each `series`, `rule` and `level`: the `capital`; its mean `coverage` over the cycle, its lowest
            (`downturn_coverage`, in the `worst_period`) and its `coverage_sd`; and `uplift`, the downturn capital
            over the unconditional one, less 1. The rule is `unconditional`, `downturn` or `given`.
        """
        table = by_period.assess(self.losses, as_levels(levels))
        if figures := np.atleast_1d(given).tolist():
            pairs = [(name, figure) for name in self.models["series"] for figure in figures]
            named = by_period.assess_given(self.losses, pd.DataFrame(pairs, columns=["series", "capital"]))
            table = pd.concat([table, named], ignore_index=True)
        return with_cautions(table, self.prepared, self._fitted)

    def coverage_over_time(
        self, level: float = 0.999, *, capital: float | None = None, outside_us: bool = False
    ) -> CoverageOverTime:
        """The chance that a constant capital covers one step's loss, in each period (the paper's eq. 3).

        Args:
            level: The coverage target, whose unconditional capital is held throughout.
            capital: A figure of your own, to hold in place of that.
            outside_us: Whether to leave the US recessions out of the picture.

        Returns:
            A DataFrame with a row for each `series` and `period`: the `capital`, and its `coverage` then. `plot()`
            draws the series whose coverage falls furthest, and `summary()` gives each one's lowest.
        """
        table = self.capital(level, given=() if capital is None else capital)
        held = table[table["rule"] == ("unconditional" if capital is None else "given")]
        vectors = by_period.coverage_vectors(self.losses, held).astype({"series": str, "period": str})
        result = CoverageOverTime(
            vectors.merge(held[["series", "capital"]])[["series", "period", "capital", "coverage"]]
        )
        result._has_us_cycle = not outside_us
        return result

    def outlook(self, levels: Levels = LEVELS) -> pd.DataFrame:
        """The loss of the step after the window.

        Args:
            levels: The quantiles wanted.

        Returns:
            A row for each `series` and `level`: the `period`, its `median_loss` and its `loss_quantile`.
        """
        levels = as_levels(levels)
        return with_cautions(conditional.loss_quantiles(self._following, levels), self.prepared, self._fitted)

    def portfolio_capital(
        self,
        portfolios: Portfolios | None = None,
        levels: Levels = LEVELS,
        *,
        horizons: Sequence[int] = (),
        seed: int = 0,
        points: int = 256,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The capital of each series and portfolio over each horizon, and each unit's contribution.

        Args:
            portfolios: By name, the exposure to each series.
            levels: The coverage targets.
            horizons: In periods; by default one step and one year.
            seed: Scrambles the Sobol points.
            points: How many of those to take: a power of two from 64 to 65,536.

        Returns:
            Two tables. The first has a row for each `book`, `horizon_periods`, `rule` and `level`, with the `capital`,
            its triplet, `expected_loss` and `expected_shortfall`; a portfolio also has `capital_amount` and
            `diversification_benefit`. The second has each `series`' `contribution` and `standalone` capital, as
            fractions of the portfolio's exposure. A column that ends in `_se` is a standard error.
        """
        levels = as_levels(levels)
        check_points(points)
        if not 1 <= min(horizons, default=1) <= max(horizons, default=1) <= MOST_PERIODS:
            raise InputError(f"each horizon must be from 1 to {MOST_PERIODS} periods")
        found = portfolio.assess_books(self._books(portfolios), levels, horizons, seed, points)
        return found.capital, found.contributions

    def basel_comparison(
        self,
        terms: Mapping[str, Mapping[str, Any]] | None = None,
        portfolios: Portfolios | None = None,
        *,
        level: float = 0.999,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The coverage over one year that each Basel regime's capital achieves, with expected loss added to it.

        Args:
            terms: By series, its `asset_class` and `lgd`, and any other column of `basel_capital`. A series without
                them takes those of the loan type that its name means, or else a corporate book's, with an LGD of 45%.
            portfolios: By name, the exposure to each series.
            level: The coverage that counts as enough.
            seed: Scrambles the Sobol points.

        Returns:
            A row for each `book` and `regime`: `minimum_capital`, `buffer` and `expected_loss`, their sum `capital`,
            its triplet, and the verdicts `enough_on_average` and `enough_in_downturn`.
        """
        by_period.check_fractions([level], "the level")
        check_names(terms or {}, self.models["series"])
        if lacking := [name for name, given in (terms or {}).items() if not {"asset_class", "lgd"} <= set(given)]:
            raise InputError(f"the Basel terms of '{lacking[0]}' need an asset_class and an lgd")
        known = against_basel.Terms(terms or {}, bundled_reference().loan_types)
        return against_basel.compare_with_basel(self._books(portfolios), known, level, seed)

    def intervals(
        self, levels: Levels = LEVELS, *, draws: int = 200, confidence: float = 0.9, seed: int = 0
    ) -> pd.DataFrame:
        """How far one step's capital could differ with the error in the model's estimates.

        Args:
            levels: The coverage targets.
            draws: The resamples of each series, at most 100,000.
            confidence: The share of them inside an interval.
            seed: Sets the draws.

        Returns:
            A row for each `series`, `rule` and `level`: `capital` between `capital_low` and `capital_high`, and
            likewise the `downturn_coverage` that it achieves.
        """
        by_period.check_fractions([confidence], "the confidence")
        if not 0 <= draws <= MOST_DRAWS:
            raise InputError(f"`draws` must be from 0 to {MOST_DRAWS:,}, not {draws:,}")
        return uncertainty.bootstrap(self._fitted, as_levels(levels), draws=draws, confidence=confidence, seed=seed)

    def window_sensitivity(self, levels: Levels = LEVELS) -> pd.DataFrame:
        """One step's capital with a quarter or a half of the window cut from either end.

        Args:
            levels: The coverage targets.

        Returns:
            A row for each `series`, `window`, `rule` and `level`: the `capital`, and its relative `change` from the
            whole window's.
        """
        return uncertainty.window_sensitivity(self.prepared, self._model, as_levels(levels), self._treatment)

    def backtest(self, levels: Levels = (0.95, *LEVELS), *, min_periods: int = 40) -> pd.DataFrame:
        """How often the next step's loss passed its forecast quantile, refitting at every origin.

        Args:
            levels: The quantiles tested.
            min_periods: The shortest history to forecast from.

        Returns:
            A row for each `series`, `model` and `level`, with Vasicek's model as the challenger: the `forecasts`,
            the `exceedances` and those `expected`, the p-values of Kupiec's and Christoffersen's tests, the
            `pinball_loss`, and whether the model `understates` the tail.
        """
        levels = as_levels(levels)
        return forecasts.backtest_model(self.prepared, self._model, levels, min_periods)[1]

    def confidence_capital(
        self, portfolios: Portfolios | None = None, appetites: Appetites | None = None, *, years: int = 3, seed: int = 0
    ) -> pd.DataFrame:
        """Capital under the three solvency tests of Papadopoulos (2015), for a first year and the years after it.

        Args:
            portfolios: By name, the exposure to each series.
            appetites: The accepted probabilities; by default `Appetites()`.
            years: The whole horizon, from 2 to 10.
            seed: Sets the scenarios.

        Returns:
            A row a `book`: `default_only`, `debt_acceleration` and `going_concern` capital, and the `multiplier`,
            the last over the first.
        """
        if not 2 <= years <= MOST_YEARS:
            raise InputError(f"confidence capital needs a horizon of at least 2 years, and at most {MOST_YEARS}")
        return books_confidence(self._books(portfolios), appetites or Appetites(), years, seed)


def chosen_model(spec: ModelSpec | LossModel | None) -> LossModel:
    """The loss model that a `spec` argument stands for."""
    if isinstance(spec, LossModel):
        return spec
    if spec is None or isinstance(spec, ModelSpec):
        return ProbitArima(spec)
    raise InputError(f"`spec` must be a ModelSpec or a LossModel such as Vasicek(), not {spec!r}")


def fit_rates(
    rates: pd.DataFrame | pd.Series,
    spec: ModelSpec | LossModel | None = None,
    *,
    unit: Unit | None = None,
    start: str | None = None,
    end: str | None = None,
    seasonal: Seasonal = "auto",
    nonpositive: Nonpositive = "exclude",
    floor: float = 1e-6,
) -> FittedRates:
    """Fit a loss model to each series of loss rates.

    Args:
        rates: What `read_rates` returns, or a column a series over an index of periods or dates.
        spec: A `ModelSpec` for the probit ARIMA model of Ferrer, Casals and Sotoca (2014), which is the default; or
            any `LossModel`, such as `Pooled()`.
        unit: "fraction" or "percent" of the exposure in one period, or "percent-annual". By default the rates are
            fractions, with a warning if they are high enough to be percents.
        start: The window's first period, such as "1991Q1"; by default each series' own.
        end: Its last period.
        seasonal: "auto" adjusts a series that shows a season, "stl" adjusts all, and "none" none.
        nonpositive: Whether a rate below `floor` is left out of the fit ("exclude"), raised to it ("floor"), or
            refused ("error").
        floor: The lowest rate whose probit is used.

    Returns:
        The fit, whose methods give capital and the other analyses. A series that cannot be fitted is named in a
        warning and stops no other.

    Raises:
        InputError: If no series can be fitted.

    Example:
        >>> rates = read_rates("sample:fdic_credit_cards.csv")
        >>> fit = fit_rates(rates, ModelSpec(order="0,1,0"), start="1991Q1", end="2010Q4", seasonal="stl")
        >>> fit.capital([0.999])["capital"].round(4).tolist()
        [0.0337, 0.0375]
    """
    check_choice("seasonal", seasonal, Seasonal)
    check_choice("nonpositive", nonpositive, Nonpositive)
    by_period.check_fractions([floor], "the floor")
    treatment: dict[str, Any] = {"nonpositive": nonpositive, "floor": floor}
    rates, model = long_rates(rates, unit), chosen_model(spec)
    check_names(model.named_series, rates["series"])
    prepared = prepare_for(model, rates, start=start, end=end, seasonal=seasonal, **treatment)
    fitted = model.fit(prepared)
    if not (fitted.table["status"] == "fitted").any():
        causes = [f"{row.series}: {row.reason}" for row in fitted.table.itertuples()]
        raise InputError(f"no series could be fitted; {listed(causes or ['none has rates in the window'], 3)}")
    return FittedRates(prepared, fitted.table, *fitted.distributions(), model, fitted, treatment)
