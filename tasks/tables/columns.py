"""The columns that are used more than once. A column that only one table has is declared in that table."""

from cyclecap.storage.schema import Column

# Names and labels
ASSET_CLASS = Column("asset_class", "text", "An asset class")
BASEL_CLASS = Column("basel_class", "text", "The Basel formula that the class takes")
BOOK = Column("book", "text", "A series or a portfolio")
CAUTION = Column("caution", "text", "Why the row's figure should not be relied on, if there is a reason")
CERT = Column("cert", "text", "The bank's FDIC certificate or own identifier")
EXPOSURE = Column("exposure", "text", "A rating or a portfolio of ratings")
FIRST_PERIOD = Column("first_period", "text", "The first period")
FROM_RATING = Column("from", "text", "The rating at the start of the year")
KIND = Column("kind", "text", "What sort of book, exposure or recovery")
LAST_PERIOD = Column("last_period", "text", "The last period")
MODEL = Column("model", "text", "arima-normal, arima-t or vasicek")
NAME = Column("name", "text", "The bank's name")
ORDER = Column("order", "text", "p,d,q, with a list of lags in brackets")
ORIGIN = Column(
    "origin", "text", "observed, rebuilt from default rates, stylised from an average, or an average as given"
)
PEER_GROUP = Column("peer_group", "text", "The bank's peer group")
PERIOD = Column("period", "text", "1991Q1, 1991-03 or 1991")
RATING = Column("rating", "text", "A rating, as the file names it")
REASON = Column("reason", "text", "Why")
RULE = Column(
    "rule", "text", "unconditional: mean coverage meets the level; downturn: the lowest does; given: named by the user"
)
SCENARIO = Column("scenario", "text", "ttc (through the cycle), pit (point in time) or stress")
SERIES = Column("series", "text", "A loss series")
STATUS = Column("status", "text", "observed, floored or missing for a rate; fitted or failed for a model")
TERM = Column("term", "text", "A coefficient's name; moving-average terms carry a plus sign")
TO_RATING = Column("to", "text", "The rating at its end; D is default")
TREATMENT = Column("treatment", "text", "The special rules applied to the bank")

# Target probabilities
LEVEL = Column("level", "level", "The coverage target")

# Rates, probabilities and shares of exposure
CAPITAL = Column("capital", "fraction", "Loss-absorbing capital over the horizon, as a share of exposure")
CAPITAL_HIGH = Column("capital_high", "fraction", "The interval's upper end")
CAPITAL_LOW = Column("capital_low", "fraction", "The interval's lower end")
CHANGE = Column(
    "change",
    "fraction",
    "The change in capital: relative to the whole window, or in points of exposure against the base case",
)
CONCENTRATION = Column("concentration", "fraction", "Lending concentration, from 0 to 1")
CONTRIBUTION = Column("contribution", "fraction", "The unit's part of the portfolio's capital")
COVERAGE = Column(
    "coverage", "fraction", "The probability that the capital covers the loss; in a triplet, its mean over the cycle"
)
COVERAGE_SD = Column("coverage_sd", "fraction", "The standard deviation of coverage over the cycle")
CUMULATIVE_DEFAULT = Column("cumulative_default", "fraction", "The default rate over the whole span")
DEBT_ACCELERATION = Column(
    "debt_acceleration", "fraction", "Capital against that loss and the later loss then expected (eq. 22)"
)
DEFAULT_ONLY = Column("default_only", "fraction", "Capital against the first year's loss (eq. 20)")
DEFAULT_RATE = Column("default_rate", "fraction", "The year's default rate")
DIVERSIFICATION_BENEFIT = Column(
    "diversification_benefit", "fraction", "The units' stand-alone capital less the portfolio's"
)
DOWNTURN_COVERAGE = Column("downturn_coverage", "fraction", "The lowest coverage in the cycle")
DOWNTURN_COVERAGE_HIGH = Column("downturn_coverage_high", "fraction", "The interval's upper end")
DOWNTURN_COVERAGE_LOW = Column("downturn_coverage_low", "fraction", "The interval's lower end")
ERW_CAR = Column("erw_car", "fraction", "The economic risk-weighted capital ratio (eq. 21); for a group, of its sums")
EXPECTED_LOSS = Column("expected_loss", "fraction", "The mean loss over the horizon")
EXPECTED_SHORTFALL = Column("expected_shortfall", "fraction", "The mean loss beyond the capital")
GOING_CONCERN = Column("going_concern", "fraction", "Confidence capital (eq. 25)")
LGD = Column("lgd", "fraction", "The loss given default")
LGD_STRESS = Column("lgd_stress", "fraction", "The stressed loss given default")
LOSS_QUANTILE = Column("loss_quantile", "fraction", "The period's conditional loss at the level")
LOSS_STRESS = Column("loss_stress", "fraction", "The downturn loss rate at the stress level")
MEAN = Column("mean", "fraction", "The mean")
MEDIAN = Column("median", "fraction", "The median")
MEDIAN_LOSS = Column("median_loss", "fraction", "The median of the period's conditional loss")
PD = Column("pd", "fraction", "The one-year probability of default, through the cycle")
PD_PIT = Column("pd_pit", "fraction", "The point-in-time PD")
PD_STRESS = Column("pd_stress", "fraction", "The stress PD")
PROBABILITY = Column("probability", "fraction", "The one-year transition probability")
RATE = Column("rate", "fraction", "The loss rate in the period")
RECOVERY = Column("recovery", "fraction", "The recovery rate")
RELATIVE_CHANGE = Column("relative_change", "fraction", "The change as a share of the earlier value")
SD = Column("sd", "fraction", "The standard deviation")
STANDALONE = Column("standalone", "fraction", "The unit's own capital times its weight")
WORST_LOSS = Column("worst_loss", "fraction", "The most that its own record has lost in a year", nullable=True)

# Plain numbers
AUC = Column("auc", "number", "The area under the ROC curve")
CORRELATION = Column(
    "correlation",
    "number",
    "The correlation: of two units' innovations, or of the first year's loss with the later loss",
)
DOF = Column("dof", "number", "Student's degrees of freedom; blank for normal innovations")
ISSUERS = Column("issuers", "number", "The issuers behind the row, without those withdrawn")
JARQUE_BERA_P = Column("jarque_bera_p", "number", "The p-value of normality")
MATURITY_YEARS = Column("maturity_years", "number", "The effective maturity")
MU = Column("mu", "number", "The probit's one-step forecast")
MULTIPLIER = Column("multiplier", "number", "Confidence capital over economic capital")
RHO = Column("rho", "number", "The temporal correlation")
SIGMA = Column("sigma", "number", "The standard deviation of the probit's one-step error")
STANDARD_ERROR = Column("standard_error", "number", "Its standard error")

# Years and counts
BANKS = Column("banks", "integer", "The number of banks")
FIRST_YEAR = Column("first_year", "integer", "The first year")
HORIZON_PERIODS = Column("horizon_periods", "integer", "The horizon")
HORIZON_YEARS = Column("horizon_years", "integer", "The horizon")
LAST_YEAR = Column("last_year", "integer", "The last year")
OBSERVATIONS = Column("observations", "integer", "The number of values used")
YEAR = Column("year", "integer", "The year")

# Money
ASSETS = Column("assets", "amount", "Total assets")
CAPITAL_AMOUNT = Column("capital_amount", "amount", "Capital in the unit of the exposures", nullable=True)
EXPECTED_LOSS_AMOUNT = Column("expected_loss", "amount", "The loss in the scenario (eq. 12)")
EXPOSURE_AMOUNT = Column("exposure", "amount", "The exposure at default")
INSOLVENCY_SHORTFALL = Column(
    "insolvency_shortfall", "amount", "The same against the model's insolvency ratio, 2% by default"
)
LOANS = Column("loans", "amount", "Total loans")
NET_LOSS = Column("net_loss", "amount", "That loss less reserves, and through the cycle less long-run profit (eq. 13)")
REGULATORY_CAPITAL = Column("capital", "amount", "Regulatory capital, without the reserves that Tier 2 counts")
REGULATORY_SHORTFALL = Column(
    "regulatory_shortfall",
    "amount",
    "The model's shortfall: capital missing against its threshold, 8% of its own risk-weighted assets by default",
)
RWA = Column("rwa", "amount", "Economic risk-weighted assets (eq. 14)")
NEEDED = Column("needed", "amount", "The capital that covers one year's loss at the level, on average over the cycle")
HELD = Column("held", "amount", "Capital plus the allowance, since what is needed includes expected loss")
HEADROOM_AMOUNT = Column("headroom", "amount", "What is held less what is needed")

# The coverage triplet, and the same with the errors of a simulation
TRIPLET = [
    COVERAGE,
    DOWNTURN_COVERAGE,
    COVERAGE_SD,
    Column("worst_period", "text", "The period of lowest coverage; for a longer horizon, its first"),
]
SIMULATED_TRIPLET = [
    *TRIPLET,
    COVERAGE.standard_error(),
    DOWNTURN_COVERAGE.standard_error(),
    COVERAGE_SD.standard_error(),
]

# A portfolio's capital beside its need, under one model
HEADROOM_COLUMNS = [LEVEL, EXPOSURE_AMOUNT, NEEDED, HELD, HEADROOM_AMOUNT, *TRIPLET, WORST_LOSS, CAUTION]

# What a macroeconomic scenario does to a portfolio or a bank
SCENARIO_OUTCOME = [
    Column("scenario_loss", "fraction", "The scenario's loss over nine quarters, over loans"),
    Column("min_leverage_ratio", "fraction", "The lowest capital over assets in the scenario"),
    Column(
        "reverse_multiple",
        "number",
        "The multiple of the scenario's losses that takes that ratio to its threshold; blank if none does",
        nullable=True,
    ),
]

# Columns that commands print, and that no stored table has
PRINTED_ONLY = [
    Column("risk_weight", "fraction", "The IRB risk weight, or Basel I's flat one"),
    Column("standardised_risk_weight", "fraction", "The standardised risk weight"),
    Column("output_floor_addon", "fraction", "The exposure's share of what the output floor adds"),
    Column("ltv", "fraction", "Loan over value"),
]

TIER1 = Column("tier1", "amount", "Tier 1 capital, or a portfolio's capital")
VERDICT = [
    Column("verdict", "text", "enough, watch or short; blank where too little is known", nullable=True),
    Column("failed_checks", "text", "The checks that it fails, with spaces between"),
    Column("unchecked", "text", "Those that the data did not allow"),
]
CRISIS = [
    Column("crisis_chance", "fraction", "The chance of failing or falling under 4% leverage, if a crisis starts now"),
    Column("crisis_needed", "amount", "The Tier 1 that brings that chance down to the tolerance"),
    Column("crisis_headroom", "amount", "Tier 1 less that"),
    Column("tolerance", "level", "The chance that is accepted"),
    Column("crisis_from_size", "amount", "That need with the industry's mix, usual growth, and no bad loans or income"),
    Column("crisis_from_mix", "amount", "What its loan mix then adds"),
    Column("crisis_from_growth", "amount", "What its growth then adds"),
    Column("crisis_from_bad_loans", "amount", "What its bad loans and last year's charge-offs then add"),
    Column("crisis_from_income", "amount", "What its income then adds; negative if it has any"),
]
PAYOUT = [
    Column("binding_check", "text", "The check that limits a payout, or sets what must be raised", nullable=True),
    Column("payout_capacity", "amount", "The most that it could pay out and still have enough", nullable=True),
    Column("capital_to_raise", "amount", "The Tier 1 that it must add to pass each check of capital", nullable=True),
]
USUAL_LOSSES = [
    Column("own_yearly_loss", "amount", "The mean yearly loss of its own record, on today's loans", nullable=True),
    Column("yearly_loss", "amount", "The same through a cycle: its reference's mean, or its own if that is higher"),
]
