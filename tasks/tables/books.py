"""What each portfolio holds, and the answers to what a board asks after the verdict."""

from cyclecap.storage.schema import Column
from cyclecap.tasks.tables import columns as c
from cyclecap.tasks.tables.registry import table

_LENDER = [
    Column("book", "text", "A portfolio, or a bank's certificate number"),
    Column("kind", "text", "portfolio or bank"),
]

EXPOSURES = table(
    "exposures",
    "Each portfolio's exposure to each series",
    key=[c.BOOK, c.SERIES],
    columns=[
        c.EXPOSURE_AMOUNT,
        Column("period", "text", "The period of the balance that it follows; empty for a typed amount"),
        Column("earlier_exposure", "amount", "What it was three years before, by its balances", nullable=True),
    ],
)

OWN_REFERENCES = table(
    "own_references", "The user's series that are only borrowed from, and are no loans", key=[c.SERIES], columns=[]
)

CHECKS = table(
    "checks",
    "Each check of the verdict, with what it needs and what is held for it",
    key=[*_LENDER, Column("check", "text", "The check, as failed_checks names it")],
    columns=[
        Column("passed", "flag", "Whether it passes; blank if it could not be made", nullable=True),
        Column("needed", "amount", "What it takes to pass; blank where no amount would", nullable=True),
        Column("held", "amount", "Tier 1, with the allowance for one_year and basel"),
        c.HEADROOM_AMOUNT.or_blank(),
        Column("binds", "flag", "Whether it has the least headroom of the lender's checks"),
        c.TIER1,
        Column("assets", "amount", "Those that the leverage ratio is measured against"),
    ],
)

CAPACITY = table(
    "capacity",
    "How much each lender could pay out or grow and still have enough, or must raise",
    key=_LENDER,
    columns=[
        *c.PAYOUT,
        Column("growth_capacity", "amount", "The most that its loans could grow, on today's mix", nullable=True),
        Column("growth_check", "text", "The check that limits that; empty if none does up to four times its loans"),
    ],
)

SEGMENTS = table(
    "segments",
    "Each segment's part of the need for a year's loss, its usual loss, and its return on that capital",
    key=[*_LENDER, c.SERIES],
    columns=[
        Column("reference", "text", "The loan type or series whose cycle it borrows"),
        c.EXPOSURE_AMOUNT,
        Column("needed", "amount", "Its part of the need; the parts add up"),
        *c.USUAL_LOSSES,
        Column("margin", "fraction", "Its yearly income before losses and tax, over its loans", nullable=True),
        Column("return_on_capital", "fraction", "That income less yearly_loss, over its part", nullable=True),
    ],
)

_TRAITS = [
    c.ASSETS,
    Column("leverage_ratio", "fraction", "Tier 1 over assets", nullable=True),
    Column("noncurrent_ratio", "fraction", "Noncurrent loans over all loans", nullable=True),
    Column("loss_rate", "fraction", "Net charge-offs over the last year, as a share of loans", nullable=True),
]

BANK_HISTORY = table(
    "bank_history", "Each bank's figures in each of the last ten years", key=[c.CERT, c.PERIOD], columns=_TRAITS
)

BANK_PEERS = table(
    "bank_peers",
    "The banks of any state that are most like each bank in size and loan mix",
    key=[c.CERT, Column("peer", "text", "The other bank's certificate number")],
    columns=[
        c.NAME,
        Column("state", "text", "Its state"),
        *_TRAITS,
        Column("verdict", "text", "Its verdict", nullable=True),
        Column("crisis_chance", "fraction", "Its chance in a crisis", nullable=True),
    ],
)
