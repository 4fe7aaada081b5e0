"""The verdicts, and the checks behind them. Stored tables hold these words, so none is ever respelt."""

SHORT, WATCH, ENOUGH = "short", "watch", "enough"
VERDICTS = (SHORT, WATCH, ENOUGH)  # from the worst; where a number must stand for one, it is its place here

# In the order in which they are listed, with what a sentence calls each.
CHECKS = {
    "minimum": "the regulatory minimums",
    "crisis": "the crisis figure",
    "one_year": "one bad year",
    "basel": "Basel III's figure",
    "thresholds": "the well-capitalised thresholds",
    "scenario": "the scenario",
    "securities": "losses on securities",
    "runs": "the risk of a run",
}
SHORT_IF_FAILED = ("minimum", "crisis")
WITH_THE_ALLOWANCE = ("one_year", "basel")  # their needs include expected loss, so the allowance counts as held
MOST_GROWTH = 3.0  # of today's loans; the search for how far a lender could grow ends there

# A bank fails `runs` if its uninsured deposits exceed this share of its assets and this multiple of its liquid ones.
RUN_SHARE_OF_ASSETS, RUN_MULTIPLE = 0.5, 2.5
