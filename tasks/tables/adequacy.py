"""Whether what is held is enough: for portfolios, for banks, and through a macroeconomic scenario."""

from cyclecap.io.readers.banks.bank_rows import LOANS_BY_TYPE, LOST_BY_TYPE
from cyclecap.io.readers.banks.fdic_fields import ROW_AMOUNTS, ROW_RATIOS, ROW_YEAR_TO_DATE
from cyclecap.storage.schema import Column
from cyclecap.tasks.tables import columns as c
from cyclecap.tasks.tables.registry import table, table_like

_STATE = Column("state", "text", "The bank's state")
_QUARTER = Column("quarter", "integer", "Quarters since the scenario's start")
_ALLOWANCE = Column("allowance", "amount", "The allowance for loan losses")
_INCOME = Column("pre_provision_income", "amount", "Income before provisions and tax")
_ACCOUNTS = [
    c.PERIOD,
    Column("losses", "amount", "Net charge-offs in the quarter"),
    _INCOME,
    Column("provisions", "amount", "Provisions in the quarter"),
    Column("tax", "amount", "Tax in the quarter"),
    Column("dividends", "amount", "Dividends in the quarter"),
    _ALLOWANCE,
    c.TIER1,
    Column("leverage_ratio", "fraction", "Capital over assets"),
]
_RATIOS = [Column(name, "fraction", f"The FDIC's {field}", nullable=True) for name, field in ROW_RATIOS.items()]

HEADROOM = table(
    "headroom",
    "What each portfolio needs and holds, and the coverage triplet of what it holds",
    key=[c.BOOK, Column("model", "text", "pooled, or arima (the paper's)")],
    columns=c.HEADROOM_COLUMNS,
)

SCENARIO_LOSSES = table(
    "scenario_losses",
    "The industry's net loss on each loan type in each quarter of the scenario",
    key=[c.SERIES, _QUARTER],
    columns=[
        c.PERIOD,
        Column("loss", "fraction", "The quarter's loss rate"),
        Column("loss_low", "fraction", "The lower end of its 90% band", nullable=True),
        Column("loss_high", "fraction", "The upper end of that band", nullable=True),
    ],
)

BOOK_SCENARIO = table(
    "book_scenario",
    "Each portfolio's loss and lowest leverage ratio in the scenario",
    key=[c.BOOK],
    columns=[
        *c.SCENARIO_OUTCOME,
        Column("scenario_loss_amount", "amount", "The scenario's loss over nine quarters"),
        Column("loss_factor", "number", "What the industry's losses are multiplied by, for its own recent record"),
    ],
)

BOOK_PATH = table(
    "book_path", "Each portfolio's income and capital through the scenario", key=[c.BOOK, _QUARTER], columns=_ACCOUNTS
)

BOOK_CRISIS = table(
    "book_crisis",
    "The Tier 1 that each portfolio needs for a crisis, and what drives it",
    key=[c.BOOK],
    columns=[c.TIER1, Column("leverage_ratio", "fraction", "Capital over assets"), *c.CRISIS],
)

BANK_ROWS = table(
    "bank_rows",
    "The FDIC's rows as read, in dollars",
    key=[c.CERT, c.PERIOD],
    columns=[
        c.NAME,
        _STATE,
        *(
            Column(name, "amount", f"The FDIC's {field}", nullable=True)
            for name, field in (ROW_AMOUNTS | ROW_YEAR_TO_DATE).items()
        ),
        *_RATIOS,
        *(Column(name, "amount", "Loans of one type") for name in LOANS_BY_TYPE),
        *(Column(name, "amount", "One type's net charge-offs in the quarter", nullable=True) for name in LOST_BY_TYPE),
        Column("types_exceed_total", "flag", "Whether the types added up to more than total loans, and were scaled"),
        Column("lost_this_year", "amount", "The FDIC's NTLNLS: net charge-offs for the year to date", nullable=True),
        Column(
            "blank_fields", "text", "Those of the allowance and the loans by type that are blank, with spaces between"
        ),
        Column("lacks_loans", "flag", "Whether a blank is a type of loan that the bank's last row had"),
    ],
)

BANK_SCENARIO_LOSSES = table_like(
    SCENARIO_LOSSES, "bank_scenario_losses", "The industry's losses in the scenario, from the bank's date"
)

BANK_CAPITAL = table(
    "bank_capital",
    "Each bank's verdict, with what it needs and holds for a year's loss and for a crisis",
    key=[c.CERT],
    columns=[
        c.NAME,
        c.LOANS,
        Column("capital_rate", "fraction", "What is needed, over loans"),
        Column("downturn_capital_rate", "fraction", "The same at the worst point of the cycle"),
        c.NEEDED,
        c.HELD,
        c.HEADROOM_AMOUNT,
        Column("coverage", "fraction", "The chance that what is held covers a year's loss, on average over the cycle"),
        *c.SCENARIO_OUTCOME,
        Column("rank", "integer", "By loss_cover, among the banks in the rows; 1 is the weakest"),
        c.PERIOD,
        _STATE,
        c.ASSETS,
        c.LEVEL,
        Column("capital_rate_low", "fraction", "The lower end of the capital rate's 90% range"),
        Column("capital_rate_high", "fraction", "The upper end of that range"),
        Column("next_year_loss", "fraction", "The level's quantile of the coming year's loss"),
        c.DOWNTURN_COVERAGE,
        c.COVERAGE_SD,
        c.WORST_LOSS,
        Column(
            "evidence", "text", "What its own record gives: charge-offs by loan type, their total, or the mix alone"
        ),
        Column("usable_quarters", "integer", "The quarters with a usable loss rate"),
        Column("loss_cover", "number", "What it can absorb, over what a bad two years would cost it"),
        c.PEER_GROUP,
        Column("peers", "integer", "The other banks of that size in the rows"),
        Column("percentile", "fraction", "The share of them with a lower loss_cover", nullable=True),
        c.TIER1,
        _ALLOWANCE,
        _INCOME,
        *_RATIOS,
        Column("meets_thresholds", "flag", "Whether each ratio that it reports is at the well-capitalised threshold"),
        Column("construction_to_capital", "fraction", "Construction loans over total capital", nullable=True),
        Column("property_to_capital", "fraction", "Commercial property loans over total capital", nullable=True),
        Column("property_growth", "fraction", "Their growth over three years", nullable=True),
        Column("construction_screen", "flag", "Whether construction loans are 100% of capital or more"),
        Column(
            "property_screen", "flag", "Whether property loans are 300% of it, unless known to have grown under 50%"
        ),
        *c.VERDICT,
        *(column.or_blank() for column in c.CRISIS),
        Column(
            "crisis_lacks", "text", "What the rows lack for the crisis figure, which is then blank or a lower bound"
        ),
        Column("meets_minimums", "flag", "Whether each ratio that it reports is at the regulatory minimum of its date"),
        Column("is_community_bank", "flag", "Whether it reports the community bank leverage ratio alone"),
        Column("unrealised_loss", "amount", "The loss on securities that Tier 1 does not bear yet", nullable=True),
        Column("marked_leverage_ratio", "fraction", "The leverage ratio after that loss", nullable=True),
        Column("uninsured_share", "fraction", "Uninsured deposits over all deposits", nullable=True),
        Column("uninsured_deposits", "amount", "Its estimated uninsured deposits", nullable=True),
        Column("liquid_assets", "amount", "Cash, and securities for sale at their fair value", nullable=True),
        Column("leverage_assets", "amount", "The assets that its leverage ratio is measured against"),
        Column("tier1_for_minimums", "amount", "The Tier 1 at which each ratio would be at its minimum or above"),
        Column("tier1_for_thresholds", "amount", "The same for the well-capitalised thresholds"),
        *c.PAYOUT,
    ],
)

BANK_LOAN_TYPES = table(
    "bank_loan_types",
    "Each loan type's part of what the bank needs",
    key=[c.CERT, c.SERIES],
    columns=[c.LOANS, Column("share", "fraction", "Its share of what is needed"), c.NEEDED, *c.USUAL_LOSSES],
)

BANK_PATH = table(
    "bank_path", "The bank's income and capital through the scenario", key=[c.CERT, _QUARTER], columns=_ACCOUNTS
)

BANK_LOSSES = table(
    "bank_losses",
    "The bank's loss rates as used, beside the industry's on its mix of today",
    key=[c.CERT, c.PERIOD],
    columns=[c.RATE.or_blank(), Column("industry_rate", "fraction", "The industry's rate on that mix", nullable=True)],
)
