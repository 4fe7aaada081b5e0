"""Every table's columns and key. fields.toml gives each column its unit and meaning."""

import tomllib
from pathlib import Path

from cyclecap.storage.schema import Column, Schema

_FIELDS: dict[str, dict[str, str]] = tomllib.loads(Path(__file__).with_name("fields.toml").read_text("utf-8"))
SCHEMAS: dict[str, Schema] = {}


def unit_of(name: str) -> str | None:
    """A name that ends in _se is the standard error of the column without that ending."""
    return next(
        (unit for unit, fields in _FIELDS.items() if name in fields or name.removesuffix("_se") in fields), None
    )


def _column(spelt: str) -> Column:
    name, _, unit = spelt.rstrip("?").partition(":")
    unit = unit or unit_of(name) or ""
    fields = _FIELDS[unit]
    return Column(
        name, unit, fields.get(name) or f"The standard error of {name.removesuffix('_se')}", spelt.endswith("?")
    )


def _table(name: str, description: str, key: str, others: str) -> Schema:
    """Columns are written `name`, `name:unit`, or with a closing `?` where they may be blank."""
    columns = tuple(map(_column, f"{key} {others}".split()))
    SCHEMAS[name] = Schema(name, description, tuple(column.name for column in columns[: len(key.split())]), columns)
    return SCHEMAS[name]


_TRIPLET = "coverage downturn_coverage coverage_sd worst_period"
_SIMULATED = f"{_TRIPLET} coverage_se downturn_coverage_se coverage_sd_se"
_PREPARED = "rate? status stl raw_probit? probit? seasonal seasonal_factor"
_MODEL = (
    "status reason order? mean:flag params? sigma? dof? log_likelihood? aic? bic? observations converged "
    "root_problem? engine caution"
)
_RATIOS = "ratio_basel1 ratio_basel2 ratio_basel3_buffer ratio_basel3 implied_buffer"
_CONFIDENCE = """horizon_years default_only debt_acceleration going_concern multiplier? default_only_se?
    debt_acceleration_se? going_concern_se? asset_value debt_value equity_value value_se? correlation? correlation_low?
    correlation_high? pairs"""

RATES = _table("rates", "Loss rates as read", "series period", "rate adjusted")
SERIES = _table("series", "Each series and its source", "series", "source first_period last_period periods")
PREPARED = _table("prepared", "Rates in the window, and their probits", "series period", _PREPARED)
MODELS = _table("models", "Each series' model", "series", _MODEL)
STATISTICS = _table(
    "statistics",
    "Statistics of the rates as modelled",
    "series",
    "first_period last_period observations floored mean? sd? minimum? median? maximum? jarque_bera_p? adf_p? "
    "adf_probit_p?",
)
COEFFICIENTS = _table("coefficients", "Each model's coefficients", "series term", "estimate standard_error?")
DIAGNOSTICS = _table("diagnostics", "Tests on each model's residuals", "series", "ljung_box_p? jarque_bera_p?")
CONDITIONAL_LOSSES = _table("conditional_losses", "Each period's loss distribution", "series period", "mu sigma dof?")
NEXT_LOSSES = _table("next_losses", "The next period's loss distribution", "series period", "mu sigma dof?")
LOSS_QUANTILES = _table(
    "loss_quantiles", "Each period's loss quantiles", "series period level", "median_loss loss_quantile"
)
OUTLOOK = _table(
    "outlook", "The next period's loss quantiles", "series period level", "median_loss loss_quantile caution"
)
COVERAGE = _table(
    "coverage",
    "Capital for one period, and its coverage triplet",
    "series rule level",
    f"capital {_TRIPLET} uplift? caution",
)
COVERAGE_VECTORS = _table(
    "coverage_vectors", "Each capital's coverage in every period", "series rule level period", "coverage"
)

DETAIL_PREPARED = _table(
    "detail_prepared", "Prepared rates of the series analysed in detail", "series period", _PREPARED
)
DETAIL_MODELS = _table("detail_models", "Models of the series analysed in detail", "series", _MODEL)
GIVEN_CAPITAL = _table(
    "given_capital", "The triplet of each capital figure named in the settings", "series capital", f"{_TRIPLET} caution"
)
RATING_TARGETS = _table(
    "rating_targets",
    "Capital that is as safe as a rating",
    "series rating rule",
    f"annual_default_rate first_year last_year level capital {_TRIPLET} caution",
)
PORTFOLIO_CAPITAL = _table(
    "portfolio_capital",
    "Capital of portfolios and series over each horizon",
    "book horizon_periods rule level",
    f"""kind capital capital_se capital_amount? {_SIMULATED} expected_loss expected_shortfall expected_shortfall_se
    diversification_benefit? diversification_benefit_se? caution""",
)
CONTRIBUTIONS = _table(
    "contributions",
    "Each unit's part of its portfolio's capital",
    "book horizon_periods rule level series",
    "weight contribution contribution_se standalone standalone_se",
)
CORRELATIONS = _table(
    "correlations",
    "Correlations of the units' innovations, as used",
    "book series other",
    "correlation year_correlation",
)
BASEL_COMPARISON = _table(
    "basel_comparison",
    "The one-year coverage that Basel's capital plus expected loss achieves",
    "book regime",
    f"kind pd minimum_capital buffer expected_loss capital {_SIMULATED} level enough_on_average enough_in_downturn "
    "caution",
)
INTERVALS = _table(
    "intervals",
    "Parametric bootstrap intervals",
    "series rule level",
    """confidence draws capital capital_low capital_high downturn_coverage downturn_coverage_low downturn_coverage_high
    capital_low_se capital_high_se downturn_coverage_low_se downturn_coverage_high_se caution""",
)
WINDOW_SENSITIVITY = _table(
    "window_sensitivity",
    "Capital on shorter windows",
    "series window rule level",
    "first_period last_period order capital downturn_coverage change? caution",
)
BACKTEST_FORECASTS = _table(
    "backtest_forecasts", "Out-of-sample forecasts", "series model period", "order? mu sigma dof? rate pit"
)
BACKTEST = _table(
    "backtest",
    "Exceedances out of sample, and their tests",
    "series model level",
    "forecasts exceedances expected kupiec_p independence_p christoffersen_p calibration_p? pinball_loss understates",
)

MATRICES = _table(
    "matrices",
    "Transition matrices as read or estimated",
    "first_year? last_year? from to",
    "probability? issuers? count?",
)
HISTORY_ACCOUNT = _table("history_account", "What became of every row of the rating history", "reason", "rows examples")
PUBLISHED_DEFAULT_RATES = _table(
    "published_default_rates", "Annual default rates as read", "year rating", "default_rate"
)
RECOVERIES = _table("recoveries", "Annual recovery rates as read", "year kind", "recovery")
RECESSIONS = _table("recessions", "Recessions: the NBER's, unless a file gives others", "first_month", "last_month")
ANNUAL_MATRICES = _table(
    "annual_matrices", "A matrix for every year", "year from to", "probability issuers? origin basis"
)
DEFAULT_RATES = _table("default_rates", "Annual default rates as used", "year rating", "default_rate")
WORST_CASE = _table(
    "worst_case",
    "Worst-case capital and its ratios to Basel",
    "exposure horizon_years migration",
    f"kind worst_loss average_loss capital worst_start capital_ead basel2_capital {_RATIOS}",
)
WORST_CASE_SENSITIVITY = _table(
    "worst_case_sensitivity",
    "Worst-case capital with migration under other assumptions",
    "case exposure horizon_years",
    f"kind capital change relative_change? {_RATIOS}",
)
WORST_WINDOWS = _table(
    "worst_windows", "The worst runs of years", "length_years", "first_year last_year cumulative_default"
)
MOBILITY = _table("mobility", "Mobility of each matrix", "first_year? last_year? origin", "mobility")
TRENDS = _table(
    "trends",
    "Trends in default rates",
    "rating shape recession_dummies term",
    "coefficient standard_error? t_statistic? p_value? adjusted_r2",
)
BUFFERS = _table(
    "buffers",
    "What is left of each buffer through time",
    "exposure year",
    "kind horizon_years recovery cumulative_default excess_loss worst_case_buffer basel3_buffer",
)

CONFIDENCE_MULTIPLIER = _table(
    "confidence_multiplier",
    "Confidence capital over economic capital for Gaussian losses",
    "rho breach_appetite",
    "default_appetite rating_threshold economic_capital confidence_capital multiplier",
)
FORWARD_DEFAULT = _table(
    "forward_default", "The forward default probability for Gaussian losses", "rho first_loss", "forward_default"
)
CONFIDENCE_CAPITAL = _table(
    "confidence_capital", "Capital under the three solvency tests", "book kind", f"{_CONFIDENCE} caution"
)
RATING_CONFIDENCE = _table("rating_confidence", "The same for the rating portfolios' history", "book kind", _CONFIDENCE)

BANKS = _table(
    "banks",
    "Banks as read",
    "cert period",
    """name charter state specialty peer_group assets? loans? capital:amount? reserves profit noncurrent equity? tier1?
    capital_ratio? treatment""",
)
BANK_EXPOSURES = _table(
    "bank_exposures",
    "Each bank's loans by asset class",
    "cert period asset_class",
    "exposure:amount basel_class pd? pd_pit? pd_stress? lgd? lgd_stress? maturity_years? concentration?",
)
BANK_FAILURES = _table("bank_failures", "Failed banks as read", "", "cert period")
STRESS_SCENARIOS = _table(
    "stress_scenarios",
    "Each asset class's scenarios",
    "asset_class",
    "basel_class series loss_ttc? loss_pit? loss_stress? loss_stress_se? pd? pd_pit? pd_stress? lgd? lgd_stress? "
    "maturity_years?",
)
STRESS_WORKINGS = _table(
    "stress_workings",
    "Risk weights by bank and asset class",
    "cert asset_class",
    """exposure:amount basel_class growth_factor pd pd_pit pd_stress lgd lgd_stress maturity_years concentration?
    class_correlation concentration_correlation stress_correlation tail_correlation capital_charge rwa""",
)
STRESS = _table(
    "stress",
    "Each bank's ERW-CAR",
    "cert scenario",
    """name period erw_car? rank? peer_group assets? loans? capital:amount? expected_loss:amount net_loss rwa
    regulatory_shortfall? insolvency_shortfall? treatment blank_reason""",
)
STRESS_SUMMARY = _table(
    "stress_summary",
    "ERW-CAR in the system and in peer groups; its moments leave out banks with almost no loans",
    "scope group scenario",
    """banks rated erw_car? mean? weighted_mean? median? sd? iqr? skewness? expected_loss:amount net_loss rwa
    below_regulatory regulatory_shortfall below_insolvency insolvency_shortfall""",
)
STRESS_BACKTEST = _table(
    "stress_backtest",
    "How each ranking ordered the banks that failed",
    "ranking",
    "period last_period banks failures unscored auc auc_se?",
)

REVISIONS = _table(
    "revisions",
    "Past values that a download revised",
    "series period",
    "before? after? change:number? relative_change?",
)
