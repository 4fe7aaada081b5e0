"""The public API, on pandas objects. Every rate, probability and capital is a fraction."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.banks.analysis import StressTerms, run_stress_test
from cyclecap.banks.capital import Calibration
from cyclecap.banks.stress import Peers
from cyclecap.basel.capital import basel_capital
from cyclecap.confidence.applied import books_confidence
from cyclecap.confidence.gaussian import Appetites, closed_form
from cyclecap.confidence.solver import TwoPeriodLosses, horizon_values, market_values, solvency_capital
from cyclecap.coverage import against_basel, backtest, capital, conditional, portfolio, uncertainty
from cyclecap.coverage.books import Book, Portfolios, books
from cyclecap.coverage.cautions import with_cautions
from cyclecap.coverage.models import ModelSpec, fit_models
from cyclecap.coverage.prepare import Gaps, Nonpositive, Seasonal, prepare
from cyclecap.exceptions import InputError, check_choice, listed, suggest
from cyclecap.migration.estimate import matrices_from_history
from cyclecap.migration.rebuild import annual_matrices
from cyclecap.migration.worst_case import Assumptions, worst_case
from cyclecap.sources.banks import read_banks
from cyclecap.sources.exposures import read_exposures
from cyclecap.sources.files import File
from cyclecap.sources.matrices import read_matrices
from cyclecap.sources.rates import read_rates
from cyclecap.sources.sheet import ReadOptions
from cyclecap.sources.yearly import read_default_rates

__all__ = [
    "Appetites", "Assumptions", "Calibration", "FittedRates", "ModelSpec", "ReadOptions", "TwoPeriodLosses",
    "annual_matrices", "basel_capital", "confidence_capital", "fit_rates", "horizon_values", "market_values",
    "matrices_from_history", "read_default_rates", "read_exposures", "read_matrices", "read_rates", "solvency_capital",
    "stress_test", "worst_case",
]  # fmt: skip

LEVELS = (0.99, 0.999)


def _check_names(names: Iterable[str], known: pd.Series) -> None:
    for name in sorted(set(names) - set(known)):
        raise InputError(f"no series '{name}'; {suggest(name, known.unique())}")


def _long_rates(rates: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """From the long table, or from a column a series over an index of periods."""
    if isinstance(rates, pd.Series):
        rates = rates.to_frame(rates.name or "rate")
    if not {"series", "period", "rate"} <= set(rates):
        if isinstance(rates.index, pd.DatetimeIndex):
            raise InputError("the index holds dates; say which periods they are with .to_period('Q'), 'M' or 'Y'")
        rates = (
            rates.rename_axis("period")
            .melt(var_name="series", value_name="value", ignore_index=False)
            .reset_index()
            .rename(columns={"value": "rate"})
        )
    rates = rates.dropna(subset="rate").astype({"series": str, "period": str, "rate": float})
    parsed = {text: periods.parse(text) for text in rates["period"].unique()}
    per_year = rates["period"].map({text: period.per_year for text, period in parsed.items()})
    frequencies = per_year.groupby(rates["series"]).nunique()
    if (frequencies > 1).any():
        raise InputError(f"{frequencies.idxmax()}: mixes periods of different frequencies")
    rates = rates.assign(
        period=rates["period"].map({text: periods.label(*period) for text, period in parsed.items()}),
        adjusted=rates.get("adjusted", False),
    )
    for bad, cause in (
        (rates.duplicated(["series", "period"]), "is given twice"),
        (rates["rate"].abs() >= 1, "is 100% or more; rates are fractions"),
    ):
        for row in rates[bad].head(1).itertuples():
            raise InputError(f"{row.series}: the rate of {row.period} {cause}")
    return rates.iloc[np.lexsort((pd.factorize(rates["period"], sort=True)[0], pd.factorize(rates["series"])[0]))]


@dataclass(frozen=True)
class FittedRates:
    """What `fit_rates` returns. `prepared`, `models` and `losses` are a run's tables prepared, models and
    conditional_losses. `portfolios` maps a name to each series' exposure."""

    prepared: pd.DataFrame
    models: pd.DataFrame
    losses: pd.DataFrame
    _spec: ModelSpec
    _treatment: dict[str, Any]

    def _books(self, portfolios: Portfolios | None) -> list[Book]:
        _check_names((unit for held in (portfolios or {}).values() for unit in held), self.models["series"])
        return list(books(self.prepared, self.models, portfolios or {}))

    def capital(self, levels: Sequence[float] = LEVELS, *, given: Sequence[float] = ()) -> pd.DataFrame:
        """One period's capital under both rules with its triplet, and the triplet of each `given` capital."""
        table = capital.assess(self.losses, levels)
        if len(given):
            pairs = pd.DataFrame(
                [(name, figure) for name in self.models["series"] for figure in given], columns=["series", "capital"]
            )
            table = pd.concat([table, capital.assess_given(self.losses, pairs)], ignore_index=True)
        return with_cautions(table, self.prepared, self.models)

    def outlook(self, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """The next period's loss quantiles."""
        capital.check_fractions(levels, "a level")
        following = conditional.conditional_losses(self.prepared, self.models)[1]
        return with_cautions(conditional.loss_quantiles(following, levels), self.prepared, self.models)

    def portfolio_capital(
        self, portfolios: Portfolios | None = None, levels: Sequence[float] = LEVELS, *,
        horizons: Sequence[int] = (), seed: int = 0, points: int = 256,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:  # fmt: skip
        """Joint and multi-period capital, and each unit's contribution. Horizons default to one period and one year."""
        capital.check_fractions(levels, "a level")
        if min(horizons, default=1) < 1 or points < 64 or points & (points - 1):
            raise InputError("each horizon must be 1 period or more, and `points` a power of two from 64")
        return portfolio.assess_books(self._books(portfolios), levels, horizons, seed, points)

    def basel_comparison(
        self,
        terms: Mapping[str, Mapping[str, Any]] | None = None,
        portfolios: Portfolios | None = None,
        *,
        level: float = 0.999,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The one-year triplet of each regime's capital. `terms` gives a series its `asset_class` and `lgd`."""
        capital.check_fractions([level], "the level")
        _check_names(terms or {}, self.models["series"])
        for name in (name for name, given in (terms or {}).items() if not {"asset_class", "lgd"} <= set(given)):
            raise InputError(f"the Basel terms of '{name}' need an asset_class and an lgd")
        return against_basel.compare_with_basel(self._books(portfolios), terms or {}, level, seed)

    def intervals(
        self, levels: Sequence[float] = LEVELS, *, draws: int = 200, confidence: float = 0.9, seed: int = 0
    ) -> pd.DataFrame:
        """Parametric bootstrap intervals for capital and downturn coverage."""
        capital.check_fractions([*levels, confidence], "a level")
        return uncertainty.bootstrap(
            self.prepared, self.models, levels, draws=draws, confidence=confidence, seed=seed, engine=self._spec.engine
        )

    def window_sensitivity(self, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """Capital on shorter windows."""
        return uncertainty.window_sensitivity(self.prepared, self._spec, levels, self._treatment)

    def backtest(self, levels: Sequence[float] = (0.95, *LEVELS), *, min_periods: int = 40) -> pd.DataFrame:
        """Out-of-sample exceedances and their tests."""
        capital.check_fractions(levels, "a level")
        return backtest.score(
            backtest.rolling_forecasts(self.prepared, self._spec, min_periods),
            levels,
            f"arima-{self._spec.innovations}",
        )

    def confidence_capital(
        self, portfolios: Portfolios | None = None, appetites: Appetites | None = None, *, years: int = 3, seed: int = 0
    ) -> pd.DataFrame:
        """Capital under the three solvency tests, for the first year and the rest of `years`."""
        if years < 2:
            raise InputError("confidence capital needs a horizon of at least 2 years")
        return books_confidence(self._books(portfolios), appetites or Appetites(), years, seed)


def fit_rates(
    rates: pd.DataFrame | pd.Series, spec: ModelSpec | None = None, *, start: str | None = None, end: str | None = None,
    seasonal: Seasonal = "auto", nonpositive: Nonpositive = "exclude", floor: float = 1e-6,
) -> FittedRates:  # fmt: skip
    """A probit ARIMA model for each series. `rates` is what `read_rates` returns, or a column a series over periods."""
    check_choice("seasonal", seasonal, Seasonal)
    check_choice("nonpositive", nonpositive, Nonpositive)
    capital.check_fractions([floor], "the floor")
    treatment: dict[str, Any] = {"nonpositive": nonpositive, "floor": floor}
    rates, spec = _long_rates(rates), spec or ModelSpec()
    _check_names(spec.orders, rates["series"])
    prepared = prepare(rates, start=start, end=end, seasonal=seasonal, **treatment)
    models = fit_models(prepared, spec)
    if not (models["status"] == "fitted").any():
        causes = [f"{row.series}: {row.reason}" for row in models.itertuples()] or ["none has rates in the window"]
        raise InputError(f"no series could be fitted; {listed(causes, 3)}")
    return FittedRates(prepared, models, conditional.conditional_losses(prepared, models)[0], spec, treatment)


def confidence_capital(rho: float | Sequence[float], appetites: Appetites | None = None) -> pd.DataFrame:
    """Economic and confidence capital for two standard normal losses, in closed form.

    Economic capital covers the first period's loss (eq. 28 of the white paper on confidence capital). Confidence
    capital keeps the firm a going concern after it (eq. 38). For any other losses, use `solvency_capital`.

    Args:
        rho: The correlation of the two periods' losses, from -1 to 1; or several.
        appetites: The accepted probabilities; by default `Appetites()`. The default appetite must be below 0.5.

    Returns:
        A row for each `rho`, with the three appetites, `economic_capital` and `confidence_capital` in standard
        deviations of one period's loss, and `multiplier`, the second over the first (eq. 40).

    Example:
        >>> confidence_capital([0, 0.5])["confidence_capital"].round(4).tolist()
        [3.6079, 3.937]
    """
    return closed_form(rho, appetites or Appetites())


def stress_test(
    files: Sequence[File],
    rates: pd.DataFrame,
    *,
    as_of: str | None = None,
    start: str | None = "1991Q1",
    level: float = 0.999,
    years: int = 1,
    classes: Mapping[str, Mapping[str, Any]] | None = None,
    bank_specific: bool = True,
    peers: Peers = "size",
    calibration: Calibration | None = None,
    spec: ModelSpec | None = None,
    seasonal: Seasonal = "auto",
    nonpositive: Nonpositive = "exclude",
    floor: float = 1e-6,
    gaps: Gaps = "skip",
    seed: int = 0,
    points: int = 256,
    options: ReadOptions | None = None,
) -> pd.DataFrame:
    """Each bank's economic risk-weighted capital ratio (ERW-CAR) in three scenarios, after Buncic and Melecky.

    This is a relative screen of loan books, not a verdict on any bank.

    Args:
        files: FDIC rows, or a supervisor's table. Rows of earlier years give loan growth and long-run profit.
        rates: Loss rates by asset class, as `read_rates` returns them.
        as_of: The quarter, such as "2007Q4"; by default the latest in `files`. Nothing later is used.
        start: The first period of `rates` to use.
        level: The downturn coverage of the stress loss, as a fraction.
        years: How long the stress lasts.
        classes: By asset class, what replaces its defaults: any of `series` (the one in `rates` that stands for it),
            `basel_class`, `maturity_years`, and the fractions `pd`, `pd_pit`, `pd_stress`, `lgd` and `lgd_stress`.
        bank_specific: Whether loan growth and noncurrent loans move a bank's PDs from those of the class.
        peers: What groups the banks that name no peer group: `size`, `charter`, `state` or `specialty`.
        calibration: The stressed correlation and the two thresholds; by default `Calibration()`.
        spec: The model fitted to each loss series; by default `ModelSpec()`.
        seasonal: `auto` adjusts a series that shows a season, `stl` adjusts all, and `none` adjusts none.
        nonpositive: What becomes of rates below the floor: `exclude`, `floor` or `error`.
        floor: The lowest usable rate, as a fraction.
        gaps: Whether a period without a rate is skipped (`skip`) or refused (`error`).
        seed: The seed of the simulation of the stress loss.
        points: Its Sobol points, a power of two from 64.
        options: Settles the encoding, decimal mark, order of dates or sheet of ambiguous `files`.

    Returns:
        A row for each bank and `scenario` ("ttc", "pit" or "stress"), with `erw_car` as a fraction, `rank` (1 is the
        weakest), and `expected_loss`, `net_loss` and `rwa` as amounts. `regulatory_shortfall` and
        `insolvency_shortfall` are the capital missing against the calibration's thresholds, by default 8% and 2% of
        this model's risk-weighted assets; neither is a breach of any rule. Where a bank has no ratio, `blank_reason`
        says why.

    Example:
        >>> rates = read_rates("sample:fdic_industry_losses.csv")
        >>> ratios = stress_test(["sample:synthetic_banks.csv"], rates, classes={"mortgages": {"lgd": 0.35}})
        >>> ratios["scenario"].unique().tolist()
        ['ttc', 'pit', 'stress']
    """
    capital.check_fractions([level], "the level")
    capital.check_fractions([floor], "the floor")
    check_choice("seasonal", seasonal, Seasonal)
    check_choice("nonpositive", nonpositive, Nonpositive)
    check_choice("gaps", gaps, Gaps)
    terms = StressTerms(
        as_of=as_of,
        level=level,
        years=years,
        classes=classes or {},
        treatment={"start": start, "seasonal": seasonal, "nonpositive": nonpositive, "floor": floor, "gaps": gaps},
        spec=spec or ModelSpec(),
        seed=seed,
        points=points,
        calibration=calibration or Calibration(),
        peers=peers,
        bank_specific=bank_specific,
    )
    rates = _long_rates(rates)
    _check_names(terms.spec.orders, rates["series"])
    banks, exposures = read_banks(files, options=options)
    return run_stress_test(banks, exposures, rates, terms).ratios
