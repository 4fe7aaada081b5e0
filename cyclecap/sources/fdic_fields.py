"""Every FDIC field that cyclecap names. Amounts are in thousands of dollars."""

INSURED = "NOT BKCLASS:(NC OR OI)"  # without uninsured filers and foreign branches
UNINSURED_CLASSES = ("NC", "OI")

# Loans, and gross charge-offs in the quarter. NT in place of DR gives net charge-offs. A second field is subtracted.
# The quarterly fields are used because differences of the year-to-date ones break at mergers.
PORTFOLIOS = {
    "mortgages": (("LNRERES",), ("DRRERESQ",)),
    "business": (("LNCI",), ("DRCIQ",)),
    "credit_cards": (("LNCRCD",), ("DRCRCDQ",)),
    "individuals": (("LNCON", "LNCRCD"), ("DRCONQ", "DRCRCDQ")),
    "rest": (("LNOTHER",), ("DROTHQ",)),
    "lease": (("LS",), ("DRLSQ",)),
    "construction": (("LNRECONS",), ("DRRECONQ",)),
    "commercial_real_estate": (("LNRENRES",), ("DRRENRSQ",)),
    "multifamily": (("LNREMULT",), ("DRREMULQ",)),
    "all_loans": (("LNLSGR",), ("DRLNLSQ",)),
}
BANK_CLASSES = (
    "mortgages",
    "business",
    "credit_cards",
    "individuals",
    "construction",
    "commercial_real_estate",
    "multifamily",
)
BANK_AMOUNTS = {
    "assets": "ASSET",
    "loans": "LNLSGR",
    "equity": "EQ",
    "tier1": "RBCT1J",
    "tier2": "RBCT2",
    "capital_ratio": "RBCRWAJ",
    "reserves": "LNATRES",
    "noncurrent": "NCLNLS",
    "profit": "NETINC",
}
BANK_LABELS = {
    "cert": "CERT",
    "period": "REPDTE",
    "name": "NAMEFULL",
    "charter": "BKCLASS",
    "state": "STALP",
    "specialty": "SPECGRP",
}
BANK_LOANS = tuple(dict.fromkeys(field for name in BANK_CLASSES for field in PORTFOLIOS[name][0]))
BANK_FIELDS = (*BANK_LABELS.values(), *BANK_AMOUNTS.values(), *BANK_LOANS)


def charge_off_fields(portfolio: str, basis: str) -> tuple[str, ...]:
    return tuple(field if basis == "gross" else "NT" + field[2:] for field in PORTFOLIOS[portfolio][1])
