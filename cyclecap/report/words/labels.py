"""Stored names and codes as people read them, in the page's tables and the workbook."""

from cyclecap.report.stored.contents import PLAIN_NAMES
from cyclecap.report.words.wording import MODEL_NAMES, REGIME_NAMES, capitalised
from cyclecap.verdict_names import CHECKS

SCENARIO_NAMES = {"ttc": "through the cycle", "pit": "point in time", "stress": "stress"}
# What stands for a code, by the column that holds it.
VALUE_NAMES = {
    "regime": REGIME_NAMES,
    "check": CHECKS,
    "model": MODEL_NAMES,
    "scenario": SCENARIO_NAMES,
    "rule": {"unconditional": "through the cycle", "downturn": "at the worst point"},
    "test": {"next_year": "the coming year", "cycle": "each of the next five years"},
}
_HEADINGS = {
    **{stored: plain.replace("_", " ") for stored, plain in PLAIN_NAMES.items()},
    "auc": "AUC",
    "borrowed": "share borrowed",
    "capital_amount": "capital, as an amount",
    "capital_ead": "capital over exposure at default",
    "cert": "certificate",
    "cet1_ratio": "CET1 ratio",
    "chosen": "how it was chosen",
    "christoffersen_p": "Christoffersen's p-value",
    "coverage_sd": "standard deviation of coverage",
    "crisis_chance": "chance in a crisis",
    "crisis_needed": "Tier 1 for a crisis",
    "dof": "degrees of freedom",
    "erw_car": "ERW-CAR",
    "exceedances": "losses beyond it",
    "exceedance_rate": "share beyond it",
    "holds_enough": "covers a year's loss",
    "horizon_periods": "horizon, in periods",
    "horizon_years": "horizon, in years",
    "iqr": "interquartile range",
    "kupiec_p": "Kupiec's p-value",
    "min_leverage_ratio": "lowest leverage ratio",
    "next_year_loss": "coming year's loss at the level",
    "origin_year": "set at the end of",
    "pd": "probability of default",
    "pinball_bp": "pinball loss, in basis points",
    "pre_provision_income": "income before provisions",
    "ratio_basel1": "over Basel I",
    "ratio_basel2": "over Basel II",
    "ratio_basel3": "over Basel III",
    "ratio_basel3_buffer": "over Basel III's buffers",
    "reverse_multiple": "multiple of losses to reach the threshold",
    "rwa": "risk-weighted assets",
    "sd": "standard deviation",
    "sigma": "σ",
    "standalone": "on its own",
    "tier1": "Tier 1",
    "tier1_ratio": "Tier 1 ratio",
    "yearly_loss": "loss in an average year",
    "worst_start": "worst years begin",
}
_ENDINGS = {"_se": ", standard error", "_low": ", low", "_high": ", high", "_p": ", p-value"}


def heading(column: str) -> str:
    """A stored column's name in words."""
    if column in _HEADINGS:
        return _HEADINGS[column] if column == "sigma" else capitalised(_HEADINGS[column])
    for ending, words in _ENDINGS.items():
        if column.endswith(ending):
            return heading(column.removesuffix(ending)) + words
    return capitalised(column.replace("_", " ").replace("basel", "Basel "))
