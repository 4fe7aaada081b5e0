"""Every FDIC field that cyclecap names. Amounts are in thousands of dollars."""

INSURED = "NOT BKCLASS:(NC OR OI)"  # without uninsured filers and foreign branches
UNINSURED_CLASSES = ("NC", "OI")
LEVERAGE_RATIO_SINCE = "2020Q1"  # from when a bank may report that ratio alone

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


# What `cyclecap bank` reads. Each loan type has its loans, and its net charge-offs in the quarter; a second field is
# subtracted. Whatever is left of the totals is the type `rest`.
TYPE_FIELDS = {name: (PORTFOLIOS[name][0], charge_off_fields(name, "net")) for name in (*BANK_CLASSES, "lease")} | {
    "farmland": (("LNREAG",), ("NTREAGQ",)),
    "agriculture": (("LNAG",), ("NTAGQ",)),
}
# The twelve loan types of the industry's losses, likewise.
INDUSTRY_FIELDS = TYPE_FIELDS | {
    name: (PORTFOLIOS[name][0], charge_off_fields(name, "net")) for name in ("rest", "all_loans")
}
SECURITIES_AND_DEPOSITS = {
    "to_maturity_cost": "SCHA",
    "to_maturity_value": "SCHF",
    "for_sale_cost": "SCAA",
    "for_sale_value": "SCAF",
    "deposits": "DEP",
    "uninsured_deposits": "DEPUNINS",
    "cash": "CHBAL",
}
ROW_AMOUNTS = {
    "assets": "ASSET",
    "loans": "LNLSGR",
    "tier1": "RBCT1J",
    "tier2": "RBCT2",
    "allowance": "LNATRES",
    "noncurrent": "NCLNLS",
    "past_due": "P3ASSET",
    "lost": "NTLNLSQ",
    "average_assets": "AVASSETJ",
    "owner_occupied": "LNRENROW",
    "equity": "EQ",
    "intangibles": "INTAN",
    **SECURITIES_AND_DEPOSITS,
}
ROW_YEAR_TO_DATE = {
    "interest_income": "INTINC",
    "interest_expense": "EINTEXP",
    "other_income": "NONII",
    "other_expense": "NONIX",
    "net_income": "NETINC",
    "provisions": "ELNATR",
    "merged_equity": "EQCMRG",
    "intangibles_cost": "EAMINTAN",
}
ROW_RATIOS = {"total_ratio": "RBCRWAJ", "tier1_ratio": "RBC1RWAJ", "cet1_ratio": "IDT1CER", "leverage_ratio": "RBC1AAJ"}
_BY_TYPE = [field for loans, lost in TYPE_FIELDS.values() for field in (*loans, *lost)]
ROW_NUMBERS = tuple(dict.fromkeys([*ROW_AMOUNTS.values(), *ROW_YEAR_TO_DATE.values(), *ROW_RATIOS.values(), *_BY_TYPE]))
# Each field of a quarter's net charge-offs, with that of the year to date, which a file may give in its place.
FOR_THE_YEAR = {
    field: {"NTRECONQ": "NTRECONS", "NTRENRSQ": "NTRENRES", "NTREMULQ": "NTREMULT"}.get(field, field.removesuffix("Q"))
    for field in ROW_NUMBERS
    if field.startswith("NT")
}
READ_NUMBERS = (*ROW_NUMBERS, *FOR_THE_YEAR.values())
ROW_FIELDS = tuple(dict.fromkeys([*BANK_FIELDS, *ROW_NUMBERS]))
INSTITUTION_FIELDS = ("CERT", "NAME", "STALP", "ASSET", "ACTIVE")
