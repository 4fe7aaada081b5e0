"""One year's capital under any model, and whether it would have held, for users of Python and the command line."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd

from cyclecap import periods
from cyclecap.api.inputs import Levels, as_levels, check_names, long_rates
from cyclecap.api.results import CapitalBacktest, ModelComparison, YearCapital
from cyclecap.backtest.short_series import capital_backtest_tables
from cyclecap.capital.against_basel import Terms
from cyclecap.capital.calm_windows import note_calm_windows
from cyclecap.capital.year import series_year_capital
from cyclecap.exceptions import InputError, check_choice, listed
from cyclecap.io.parsing.files import File
from cyclecap.io.readers.losses.rates import Unit
from cyclecap.models.arima.model import ProbitArima
from cyclecap.models.base import LossModel
from cyclecap.models.fitting import fit_window
from cyclecap.models.pooled.model import Pooled
from cyclecap.models.prepare import in_window
from cyclecap.models.vasicek import Vasicek
from cyclecap.notes import Kind, note
from cyclecap.reference.bundled import reference_with
from cyclecap.reference.newer import INDUSTRY, note_lag

ModelName = Literal["pooled", "arima", "vasicek"]
Rates: TypeAlias = pd.DataFrame | pd.Series


class _NothingFittedError(InputError):
    pass


def _pooled(
    rates: pd.DataFrame,
    like: Mapping[str, str] | None,
    references: Rates | None,
    unit: Unit | None,
    industry: File | None,
    outside_us: bool,
) -> Pooled:
    own = None if references is None else long_rates(references, unit)
    pooled = Pooled.among(rates, like or {}, own, outside_us=outside_us, reference_data=reference_with(industry))
    check_names(pooled.named_series, rates["series"])
    return pooled


def _model(model: ModelName | LossModel, pooled: Pooled) -> LossModel:
    if isinstance(model, LossModel):
        return model
    check_choice("model", model, ModelName)
    return {"pooled": pooled, "arima": ProbitArima(), "vasicek": Vasicek()}[model]


def _window(rates: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    kept = in_window(rates, start, end)
    if kept.empty:
        raise InputError(f"no series has rates in the window {start or 'start'} to {end or 'end'}")
    return kept


def year_capital(
    rates: Rates,
    levels: Levels = (0.99, 0.999),
    *,
    unit: Unit | None = None,
    model: ModelName | LossModel = "pooled",
    like: Mapping[str, str] | None = None,
    references: Rates | None = None,
    industry: File | None = None,
    outside_us: bool = False,
    start: str | None = None,
    end: str | None = None,
) -> YearCapital:
    """The capital that covers one year's loss through a whole credit cycle, for each series.

    Args:
        rates: What `read_rates` returns, or a column a series over an index of periods or dates.
        levels: The coverage target as a fraction, or several.
        unit: Of `rates` and `references`: "fraction" or "percent" of one period, or "percent-annual". By default they
            are fractions, with a warning if they are high enough to be percents.
        model: "pooled", "arima" (the paper's model), "vasicek", or any `LossModel`.
        like: By series, the reference whose cycle the pooled model borrows: one of the FDIC's loan types, a series of
            `references`, or another series of `rates`. The key "*" stands for every other series.
        references: Series of your own to borrow from.
        industry: A file of the US industry's newer losses: the FDIC's workbook, or a table like the bundled one.
        outside_us: Whether the loans are not US ones, so that their dates mean nothing beside the US cycle's.
        start: The window's first period, such as "1991Q1".
        end: Its last. Nothing later is used, of the references and the shipped coefficients either.

    Returns:
        A DataFrame that also has `summary()` and `plot()`, with a row for each `series`, `rule` and `level`, and the
        `model`. `capital` is a total loss, as a fraction of the exposure; `coverage`, `downturn_coverage` and
        `coverage_sd` are its triplet; `next_year_loss` is the level's quantile of the coming year. The pooled model
        also gives the `reference`; the share of the figure that is `borrowed`; a 90% range from `capital_low` to
        `capital_high`, for error in its estimates alone; and `other_reference_low` and `other_reference_high`, which
        other arguable references would give. `caution` says why a row should not be relied on.

    Example:
        >>> rates = read_rates("sample:fdic_industry_losses.csv", basis="net", series=["mortgages"])
        >>> capital = year_capital(rates, [0.999], end="2006Q4")["capital"]
        >>> bool(capital[0] > 0.0208)  # the worst of the next five years
        True
    """
    levels, rates = as_levels(levels), long_rates(rates, unit)
    pooled = _pooled(rates, like, references, unit, industry, outside_us)
    chosen, kept = _model(model, pooled), _window(rates, start, end)
    fitted = fit_window(chosen, kept)
    table = series_year_capital(fitted, list(dict.fromkeys(levels)))
    if table.empty:
        causes = [f"{row.series}: {row.reason}" for row in fitted.table.itertuples()]
        raise _NothingFittedError(f"no series could be fitted; {listed(causes, 3)}. The pooled model takes any series")
    if not outside_us:
        note_calm_windows(kept, pooled.reference_data.industry)
    if isinstance(chosen, Pooled) and not chosen.outside_us:
        latest = max(kept["period"].unique(), key=lambda label: periods.parse(label).last_month)
        note_lag(INDUSTRY, chosen.reference_data.industry.last_quarter, latest)
    table.insert(1, "model", chosen.name)
    return YearCapital(table)


def compare_models(
    rates: Rates,
    level: float = 0.999,
    *,
    models: Sequence[ModelName | LossModel] = ("pooled", "arima", "vasicek"),
    **options: Any,
) -> ModelComparison:
    """Several models' capital for one year, side by side. `capital_backtest` tells which would have held.

    Args:
        rates: What `read_rates` returns, or a column a series over an index of periods or dates.
        level: The coverage target, as a fraction.
        models: Names as for `year_capital`, or any `LossModel`.
        options: The other keywords of `year_capital`, such as `unit`, `like`, `start` and `end`.

    Returns:
        A DataFrame that also has `summary()` and `plot()`, with a row for each `series` and `model`: the `capital`
        through the cycle, its `downturn_coverage`, the `downturn_capital` that holds the level at the worst point, the
        `next_year_loss` and any `caution`. A model that cannot be fitted to a series leaves its figures blank.

    Example:
        >>> rates = read_rates("sample:fdic_credit_cards.csv")
        >>> compare_models(rates, models=["pooled", "vasicek"])["model"].tolist()
        ['pooled', 'vasicek']
    """
    if not models:
        raise InputError("the comparison needs at least one model")
    tables, names = [], [model.name if isinstance(model, LossModel) else model for model in models]
    if len(set(names)) < len(names):
        raise InputError(f"two of the models have the same name, among {listed(names)}")
    for model, name in zip(models, names, strict=True):
        try:
            tables.append(pd.DataFrame(year_capital(rates, level, model=model, **options)))
        except _NothingFittedError as error:
            if name == names[-1] and not tables:
                raise
            note(Kind.UNFITTED, name, str(error))
    by_rule = pd.concat(tables).set_index(["rule", "series", "model"]).sort_index()
    table = by_rule.loc["unconditional"].assign(downturn_capital=by_rule.loc["downturn"]["capital"])
    series = pd.concat(tables)["series"].unique()
    table = table.reindex(pd.MultiIndex.from_product([series, names], names=["series", "model"])).reset_index()
    table = table.assign(level=level, caution=table["caution"].fillna("the model cannot be fitted to it"))
    figures = ["level", "capital", "downturn_coverage", "downturn_capital", "next_year_loss", "caution"]
    return ModelComparison(table[["series", "model", *figures]])


def capital_backtest(
    rates: Rates,
    levels: Levels = (0.95, 0.99, 0.999),
    *,
    unit: Unit | None = None,
    models: Sequence[ModelName | LossModel] = ("pooled", "arima", "vasicek"),
    like: Mapping[str, str] | None = None,
    references: Rates | None = None,
    industry: File | None = None,
    outside_us: bool = False,
    start: str | None = None,
    end: str | None = None,
    terms: Mapping[str, Mapping[str, Any]] | None = None,
    outcomes: bool = False,
) -> pd.DataFrame:
    """How often each model's capital, and Basel's, was exceeded by the losses that followed.

    The origins are the year-ends from 2000 with ten years behind them, and nothing later is used at any. The test
    `next_year` sets the coming year's quantile against that year's loss, and `cycle` sets the unconditional capital
    against each of the next five calendar years. All models are scored on the same outcomes. A series that is too
    short is named in a warning, which quotes the result for its reference.

    Args:
        rates: What `read_rates` returns, or a column a series over an index of periods or dates.
        levels: The levels tested, as fractions. Basel's capital is scored at its own, 0.999.
        unit: As for `year_capital`.
        models: Names as for `year_capital`, or any `LossModel`.
        like: As for `year_capital`.
        references: Likewise.
        industry: Likewise.
        outside_us: Likewise.
        start: The window's first period.
        end: Its last, for the outcomes too.
        terms: By series, Basel's `asset_class` and `lgd`; by default those of the loan type that its name means.
        outcomes: Whether to give each figure beside each loss, in place of the scores.

    Returns:
        A row for each `test`, `model` and `level`: the `outcomes`, the `exceedances`, the `median_capital`, and the
        `pinball_loss` as a fraction and in basis points (`pinball_bp`), where lower is better. These scores also have
        `summary()` and `plot()`.
    """
    levels, rates = as_levels(levels), long_rates(rates, unit)
    check_names(terms or {}, rates["series"])
    pooled = _pooled(rates, like, references, unit, industry, outside_us)
    chosen = {each.name: each for each in (_model(model, pooled) for model in models)}
    if not chosen or not levels:
        raise InputError("the back-test needs at least one model and one level")
    kept = _window(rates, start, end)
    known = Terms(terms or {}, pooled.reference_data.loan_types, like or {})
    each, scores = capital_backtest_tables(kept, list(chosen.values()), pooled, sorted(set(levels)), known)
    if outcomes:
        return each
    result = CapitalBacktest(scores)
    result._outcomes = each
    return result
