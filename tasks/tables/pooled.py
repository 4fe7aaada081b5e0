"""The pooled model: what it is given, one year's capital under it, and the back-test of every model's capital."""

from cyclecap.storage.schema import Column
from cyclecap.tasks.tables import columns as c
from cyclecap.tasks.tables import coverage, going_concern, series
from cyclecap.tasks.tables.registry import table, table_like

_REFERENCE = Column("reference", "text", "The loan type or series whose cycle is borrowed; empty for a portfolio")
_CASE = [
    Column("test", "text", "next_year: the coming year's quantile; cycle: the capital, in each of the next five years"),
    Column("model", "text", "pooled, arima (the paper's), vasicek, or basel (Basel II's minimum plus expected loss)"),
    c.LEVEL,
]

POOLED_REFERENCES = table_like(
    series.RATES, "pooled_references", "The run's own series that others borrow from, up to the window's end"
)

POOLED_RATES = table_like(
    series.RATES, "pooled_rates", "Rates in the window of the series that the pooled model analyses in detail"
)

POOLED_MODELS = table(
    "pooled_models",
    "Each series under the pooled model",
    key=[c.SERIES],
    columns=[
        _REFERENCE,
        Column("chosen", "text", "How the reference was chosen: given, by name or default"),
        Column("years", "number", "The length of the series' own record"),
        Column("calm", "flag", "Whether its window is known to hold no US credit downturn"),
        Column("lumpiness", "fraction", "From 0, for a series that has shown itself smooth, to 1"),
        Column("credibility", "fraction", "The weight of the series' own level beside its reference's, next year"),
        c.DOF,
        Column("coefficients_year", "integer", "The last year of the data behind the shipped coefficients"),
    ],
)

POOLED_STATES = table(
    "pooled_states",
    "The distribution of a year's loss from each state of the cycle, under the pooled model",
    key=[c.SERIES, c.PERIOD],
    columns=[
        Column("mu", "number", "The mean of the probit of the year's loss plus the shift"),
        Column("sigma", "number", "That probit's standard deviation"),
        c.DOF,
        Column("shift", "fraction", "What is added to the loss before its probit is taken"),
        Column("chance", "fraction", "The state's weight in the cycle"),
        Column("blurred", "flag", "Whether it is a blend of unknown states, which the downturn rule passes over"),
    ],
)

POOLED_CAPITAL = table(
    "pooled_capital",
    "Capital for one year's loss under the pooled model",
    key=[c.BOOK, c.RULE, c.LEVEL],
    columns=[
        c.KIND,
        Column("horizon_periods", "integer", "The periods in the year"),
        c.CAPITAL,
        c.CAPITAL.standard_error().or_blank(),
        c.CAPITAL_AMOUNT,
        Column("capital_low", "fraction", "The lower end of the capital's 90% range", nullable=True),
        Column("capital_high", "fraction", "The upper end of that range", nullable=True),
        *c.TRIPLET,
        Column("next_year_loss", "fraction", "The level's quantile of the coming year's loss"),
        c.DIVERSIFICATION_BENEFIT.or_blank(),
        _REFERENCE,
        Column("borrowed", "fraction", "The share of the figure that rests on other books' losses", nullable=True),
        c.CAUTION,
        Column("other_reference_low", "fraction", "The capital under the mildest arguable reference", nullable=True),
        Column("other_reference_high", "fraction", "And under the harshest", nullable=True),
    ],
)

POOLED_CONTRIBUTIONS = table_like(
    coverage.CONTRIBUTIONS,
    "pooled_contributions",
    "Each unit's part of its portfolio's capital, under the pooled model",
)

POOLED_HEADROOM = table(
    "pooled_headroom",
    "What each portfolio needs and holds under the pooled model",
    key=[c.BOOK],
    columns=c.HEADROOM_COLUMNS,
)

POOLED_BASEL = table_like(
    coverage.BASEL_COMPARISON,
    "pooled_basel",
    "The one-year coverage of Basel's capital plus expected loss, under the pooled model",
)

POOLED_CONFIDENCE = table_like(
    going_concern.CONFIDENCE_CAPITAL, "pooled_confidence", "Capital under the three solvency tests and the pooled model"
)

CAPITAL_OUTCOMES = table(
    "capital_outcomes",
    "Each model's figure at past year-ends, beside each loss that followed",
    key=[*_CASE, c.SERIES, Column("origin_year", "integer", "The year at whose end the figure was set"), c.YEAR],
    columns=[c.CAPITAL, Column("loss", "fraction", "The loss in the calendar year")],
)

CAPITAL_BACKTEST = table(
    "capital_backtest",
    "How often each model's past capital was exceeded by the losses that followed",
    key=_CASE,
    columns=[
        Column("outcomes", "integer", "The pairs of a figure and a later year's loss"),
        Column("exceedances", "integer", "The losses above the figure"),
        Column("exceedance_rate", "fraction", "Their share of the outcomes"),
        Column("median_capital", "fraction", "The median figure"),
        Column("pinball_loss", "number", "The mean quantile loss; lower is better"),
        Column("pinball_bp", "number", "The same in basis points"),
    ],
)
