"""Loss-rate series: as read, as prepared, and their models."""

from cyclecap.storage.schema import Column
from cyclecap.tasks.tables import columns as c
from cyclecap.tasks.tables.registry import table

_PREPARED = [
    c.RATE.or_blank(),
    c.STATUS,
    Column("stl", "flag", "Whether STL adjusted the series"),
    Column("raw_probit", "number", "The probit of the rate; blank where it is left out", nullable=True),
    Column("probit", "number", "The same after seasonal adjustment", nullable=True),
    Column("seasonal", "text", "The seasonal rule that applies to the series: auto, stl or none"),
    Column("seasonal_factor", "number", "What seasonal adjustment takes from the probit"),
]

_MODEL = [
    c.STATUS,
    c.REASON,
    c.ORDER.or_blank(),
    Column("mean", "flag", "Whether the model has a mean or drift"),
    Column("params", "numbers", "AR coefficients, MA coefficients, then the mean if there is one", nullable=True),
    c.SIGMA.or_blank(),
    c.DOF.or_blank(),
    Column("log_likelihood", "number", "The exact log-likelihood", nullable=True),
    Column("aic", "number", "Akaike's criterion", nullable=True),
    Column("bic", "number", "Schwarz's criterion", nullable=True),
    c.OBSERVATIONS,
    Column("converged", "flag", "Whether the optimiser converged"),
    Column("root_problem", "text", "What is wrong with the model's roots, if anything", nullable=True),
    Column("engine", "text", "fast or statsmodels"),
    c.CAUTION,
]

RATES = table(
    "rates",
    "Loss rates as read",
    key=[c.SERIES, c.PERIOD],
    columns=[c.RATE, Column("adjusted", "flag", "Whether the source is already seasonally adjusted")],
)

BALANCES = table(
    "balances",
    "The balances that rates were worked out from, where a file holds amounts",
    key=[c.SERIES, c.PERIOD],
    columns=[
        Column("balance", "amount", "The loans, with any scale that the file states applied"),
        Column("lost", "amount", "The charge-offs, for the time that the file gives them for", nullable=True),
    ],
)

SERIES = table(
    "series",
    "Each series and its source",
    key=[c.SERIES],
    columns=[
        Column("source", "text", "The file or download that it came from"),
        c.FIRST_PERIOD,
        c.LAST_PERIOD,
        Column("periods", "integer", "The number of periods with a rate"),
    ],
)

PREPARED = table(
    "prepared",
    "Rates in the window, and their probits",
    key=[c.SERIES, c.PERIOD],
    columns=_PREPARED,
)

MODELS = table(
    "models",
    "Each series' model",
    key=[c.SERIES],
    columns=_MODEL,
)

STATISTICS = table(
    "statistics",
    "Statistics of the rates as modelled",
    key=[c.SERIES],
    columns=[
        c.FIRST_PERIOD,
        c.LAST_PERIOD,
        c.OBSERVATIONS,
        Column("floored", "integer", "The number of rates below the floor"),
        c.MEAN.or_blank(),
        c.SD.or_blank(),
        Column("minimum", "fraction", "The lowest", nullable=True),
        c.MEDIAN.or_blank(),
        Column("maximum", "fraction", "The highest", nullable=True),
        c.JARQUE_BERA_P.or_blank(),
        Column(
            "adf_p",
            "number",
            "The p-value of a unit root in the rate, without constant or lags, as in the paper",
            nullable=True,
        ),
        Column(
            "adf_probit_p",
            "number",
            "The p-value of a unit root in the probit, with a constant and four lags",
            nullable=True,
        ),
    ],
)

COEFFICIENTS = table(
    "coefficients",
    "Each model's coefficients",
    key=[c.SERIES, c.TERM],
    columns=[Column("estimate", "number", "The estimate"), c.STANDARD_ERROR.or_blank()],
)

DIAGNOSTICS = table(
    "diagnostics",
    "Tests on each model's residuals",
    key=[c.SERIES],
    columns=[
        Column("ljung_box_p", "number", "The p-value of no autocorrelation to lag 16", nullable=True),
        c.JARQUE_BERA_P.or_blank(),
    ],
)

CONDITIONAL_LOSSES = table(
    "conditional_losses",
    "Each period's loss distribution",
    key=[c.SERIES, c.PERIOD],
    columns=[c.MU, c.SIGMA, c.DOF.or_blank()],
)

NEXT_LOSSES = table(
    "next_losses",
    "The next period's loss distribution",
    key=[c.SERIES, c.PERIOD],
    columns=[c.MU, c.SIGMA, c.DOF.or_blank()],
)

LOSS_QUANTILES = table(
    "loss_quantiles",
    "Each period's loss quantiles",
    key=[c.SERIES, c.PERIOD, c.LEVEL],
    columns=[c.MEDIAN_LOSS, c.LOSS_QUANTILE],
)

OUTLOOK = table(
    "outlook",
    "The next period's loss quantiles",
    key=[c.SERIES, c.PERIOD, c.LEVEL],
    columns=[c.MEDIAN_LOSS, c.LOSS_QUANTILE, c.CAUTION],
)

DETAIL_PREPARED = table(
    "detail_prepared",
    "Prepared rates of the series analysed in detail",
    key=[c.SERIES, c.PERIOD],
    columns=_PREPARED,
)

DETAIL_MODELS = table(
    "detail_models",
    "Models of the series analysed in detail",
    key=[c.SERIES],
    columns=_MODEL,
)

REVISIONS = table(
    "revisions",
    "Past values that a download revised",
    key=[c.SERIES, c.PERIOD],
    columns=[
        Column("before", "number", "The earlier value", nullable=True),
        Column("after", "number", "The later value", nullable=True),
        Column("change", "number", "After less before", nullable=True),
        c.RELATIVE_CHANGE.or_blank(),
    ],
)
