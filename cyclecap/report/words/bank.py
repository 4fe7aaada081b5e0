"""One bank's assessment in plain words, for the terminal and the report."""

from dataclasses import replace

import pandas as pd

from cyclecap import us_thresholds
from cyclecap.report.stored.contents import Contents
from cyclecap.report.stored.position import Position
from cyclecap.report.words.board import next_answers
from cyclecap.report.words.verdict import (
    QUESTION,
    checks_in_words,
    crisis_answer,
    verdict_answer,
    year_headline,
)
from cyclecap.report.words.wording import DISCLAIMER, Answer, capitalised, scenario_name
from cyclecap.text import counted, display, in_a_row, money, percent
from cyclecap.verdict_names import ENOUGH, RUN_MULTIPLE, RUN_SHARE_OF_ASSETS, SHORT, WATCH

_RATIO_NAMES = {"total_ratio": "total", "tier1_ratio": "Tier 1", "cet1_ratio": "CET1", "leverage_ratio": "leverage"}
_LIQUIDITY_FAILURES = {"securities": "under 4% leverage at market prices", "runs": "open to a run"}
_VERDICT_COUNTS = {SHORT: "short", WATCH: "to watch", ENOUGH: "with enough"}
_EVIDENCE = {
    "by loan type": "its charge-offs by loan type in {}",
    "total": "its total charge-offs in {}",
    "mix alone": "its loan mix alone",
}


def scenario_answer(p: Position, path: pd.DataFrame, name: str, threshold: float) -> Answer:
    """What a scenario does to a bank or a book, whose quarters are in `path`."""
    lowest, multiple = path.loc[path["leverage_ratio"].idxmin()], p.reverse_multiple
    start, lost = path["leverage_ratio"].iloc[0], p.shown(path["losses"].sum())
    lines = [f"Nine quarters from {path['period'].iloc[0]} cost {lost}, or {percent(p.scenario_loss)} of loans."]
    if lowest["quarter"] == 0:
        headline = f"The leverage ratio stays at or above its {percent(start)}"
    else:
        headline = f"The leverage ratio falls from {percent(start)} to {percent(lowest['leverage_ratio'])}"
    if pd.isna(multiple):
        lines.append(f"No multiple of these losses takes it to {display(threshold, 'level')}.")
    elif multiple == 0:
        lines.append(f"It is at or below {display(threshold, 'level')} even without loan losses.")
    else:
        decimals = 2 if multiple < 1.1 else 1
        lines.append(f"{multiple:.{decimals}f} times these losses would take it to {display(threshold, 'level')}.")
    return Answer(f"And in {name}?", headline, lines, bool(lowest["leverage_ratio"] < threshold))


def evidence(bank: pd.Series) -> str:
    """What its need rests on."""
    own = _EVIDENCE[bank["evidence"]].format(counted(bank["usable_quarters"], "quarter"))
    return f"The need rests on {own}, and on the industry's cycle."


def lacks_of(bank: pd.Series) -> str:
    """What its rows lack for a crisis figure, in words. A run of 0.2.0 does not say."""
    return bank.get("crisis_lacks", "")


def _verdict_and_crisis(p: Position, bank: pd.Series) -> list[Answer]:
    lacks = lacks_of(bank)
    lacking = [f"The rows lack {lacks}."] if lacks else []
    if not p.verdict:
        return [Answer(QUESTION, "No verdict, since it has no crisis figure", lacking, worrying=True)]
    verdict = verdict_answer(p, is_lower_bound=bool(lacks))
    verdict = replace(verdict, lines=[*verdict.lines, *lacking])
    return [verdict, crisis_answer(p, is_lower_bound=bool(lacks))] if p.has_crisis_figure else [verdict]


def _one_year(p: Position, bank: pd.Series) -> Answer:
    is_rounded_up = p.headroom < 0 and percent(p.coverage) == percent(p.level)
    coverage = f"just under {percent(p.level)}" if is_rounded_up else percent(p.coverage)
    lines = [
        f"The need is {p.of_loans(p.needed)} of {p.shown(p.exposure)} of loans (90% range {p.shown(p.needed_low)} to "
        f"{p.shown(p.needed_high)}, for error in the estimates), "
        f"at {display(p.level, 'level')} through the cycle.",
        f"What is held is Tier 1 plus the allowance, with nothing set aside for a minimum. It covers "
        f"{coverage} of years on average, and {percent(p.downturn_coverage)} from the worst point.",
        evidence(bank),
    ]
    return Answer("And in one bad year?", year_headline(p), lines, p.headroom < 0 and bank["evidence"] != "mix alone")


def ratios(bank: pd.Series) -> Answer:
    """Its reported capital ratios, beside the minimums and thresholds of its date."""
    minimums, thresholds = us_thresholds.minimums(bank["period"]), us_thresholds.well_capitalised(bank["period"])
    parts = [
        f"{_RATIO_NAMES[name]} {percent(bank[name])} ({display(minimums[name], 'level')}, {display(bound, 'level')})"
        for name, bound in thresholds.items()
        if pd.notna(bank[name])
    ]
    lines = [f"With the minimum and the well-capitalised threshold of the date: {', '.join(parts)}."]
    if bank.get("is_community_bank") and (asked := us_thresholds.community_bank_ratio(bank["period"])):
        grace = asked - us_thresholds.COMMUNITY_BANK_GRACE
        lines.append(
            f"As a community bank it needs leverage above {display(asked, 'level')}, or for a time "
            f"{display(grace, 'level')}."
        )
    if not bank.get("meets_minimums", True):
        headline = "Under a minimum"
    else:
        headline = "At or above the thresholds" if bank["meets_thresholds"] else "Below a threshold"
    return Answer("What ratios does it report?", headline, lines, not bank["meets_thresholds"])


def securities_and_runs(p: Position, bank: pd.Series) -> list[Answer]:
    """Its leverage after the losses on its securities, and its uninsured deposits; nothing if neither is known."""
    lines = []
    if pd.notna(bank.get("marked_leverage_ratio")):
        loss, marked = bank["unrealised_loss"], percent(bank["marked_leverage_ratio"])
        lines.append(
            f"Unrealised losses of {p.shown(loss)} that Tier 1 does not bear yet would leave its leverage at {marked}."
            if loss > 0
            else "Its securities hold no net loss that Tier 1 does not bear."
        )
    if pd.notna(bank.get("uninsured_deposits")) and pd.notna(bank["liquid_assets"]):
        share = "" if pd.isna(bank["uninsured_share"]) else f", or {bank['uninsured_share']:.0%} of all"
        lines.append(
            f"Uninsured deposits are {p.shown(bank['uninsured_deposits'])}{share}, against "
            f"{p.shown(bank['liquid_assets'])} of cash and securities for sale."
        )
    if p.fails("runs"):
        lines.append(f"They exceed {RUN_MULTIPLE:g} times those, and {RUN_SHARE_OF_ASSETS:.0%} of its assets.")
    failed = [words for check, words in _LIQUIDITY_FAILURES.items() if p.fails(check)]
    checked = [check for check in _LIQUIDITY_FAILURES if check not in p.unchecked.split()]
    headline = capitalised(in_a_row(failed)) or f"No cause for concern in {checks_in_words(checked)}"
    return [Answer("And its securities and deposits?", headline, lines, bool(failed))] if lines else []


def concentration(bank: pd.Series) -> Answer:
    """Its property loans, beside the supervisors' screens."""
    question = "Is it concentrated in property?"
    if pd.isna(bank["property_to_capital"]):
        return Answer(question, "Not measured", ["It has no capital to set its loans against."], worrying=True)
    growth = "unknown growth" if pd.isna(bank["property_growth"]) else f"{bank['property_growth']:+.0%} in three years"
    line = (
        f"Construction is {bank['construction_to_capital']:.0%} of capital (screen: 100%). Commercial property is "
        f"{bank['property_to_capital']:.0%}, with {growth} (screen: 300% with +50%). "
        "The screens are no part of the verdict."
    )
    flagged = bool(bank["construction_screen"] or bank["property_screen"])
    return Answer(
        question, "Over a supervisors' property screen" if flagged else "Under both property screens", [line], flagged
    )


def peers(bank: pd.Series) -> Answer:
    """Where it stands among the banks of its size."""
    question = "How does its loss cover compare?"
    if pd.isna(bank["percentile"]):
        return Answer(question, "No peers in these rows", [])
    group = f"of its size ({bank['peer_group']})"
    if bank["percentile"] in (0, 1):
        headline = f"The {'strongest' if bank['percentile'] else 'weakest'} of {bank['peers'] + 1:,} banks {group}"
    else:
        share = min(max(bank["percentile"], 0.01), 0.99)
        headline = f"Stronger than {share:.0%} of {counted(bank['peers'], 'other bank')} {group}"
    return Answer(question, headline, [], bank["percentile"] < 0.1)


def bank_title(bank: pd.Series) -> str:
    """The bank's name, place, number and date."""
    place = f"{bank['state']}, " if bank["state"] else ""
    return f"{bank['name'] or 'Bank'} ({place}certificate {bank['cert']}) at {bank['period']}"


def bank_answers(
    p: Position,
    bank: pd.Series,
    path: pd.DataFrame,
    scenario: str,
    threshold: float,
) -> list[Answer]:
    """One bank's screen.

    Args:
        p: Its headline.
        bank: Its row of `bank_capital`.
        path: Its `bank_path`.
        scenario: What people call the scenario of that path.
        threshold: The leverage ratio that it should stay above there.
    """
    in_scenario = scenario_answer(p, path, scenario, threshold)
    return [
        *_verdict_and_crisis(p, bank),
        _one_year(p, bank),
        *next_answers(p, most_segments=2),
        *(in_scenario, ratios(bank)),
        *securities_and_runs(p, bank),
        *(concentration(bank), peers(bank)),
    ]


def verdicts_of_many(banks: pd.DataFrame) -> Answer:
    """From the rows of `bank_capital` for many banks."""
    question, uncovered = "Do the banks hold enough?", int((banks["headroom"] < 0).sum())
    of_all = f"of {counted(len(banks), 'bank')}"
    year = f"hold less than a year's loss at {display(banks['level'].iloc[0], 'level')}"
    if "verdict" not in banks:  # a run of 0.2.0
        return Answer(question, f"{uncovered:,} {of_all} {year}", [DISCLAIMER], uncovered > 0)
    counts = banks["verdict"].value_counts()
    parts = [f"{counts.get(verdict, 0):,} {words}" for verdict, words in _VERDICT_COUNTS.items()]
    if unjudged := int(banks["verdict"].isna().sum()):
        parts.append(f"{unjudged:,} with too few rows for a verdict")
    lines = [f"Of them all, {uncovered:,} {year}.", DISCLAIMER]
    if lacking := -banks["crisis_headroom"].clip(upper=0).sum():
        lines.insert(0, f"Together the short ones lack {money(lacking, '$')} of Tier 1 for a crisis.")
    return Answer(question, f"{capitalised(of_all)}: {in_a_row(parts)}", lines, counts.get(ENOUGH, 0) < len(banks))


def stored_bank_answers(c: Contents, p: Position) -> list[Answer]:
    """The screen of the bank that a run was asked about."""
    return bank_answers(p, c["bank_capital"].iloc[0], c["bank_path"], *scenario_of(c))


def scenario_of(c: Contents) -> tuple[str, float]:
    """What people call a run's scenario, and the leverage ratio that a book should stay above in it."""
    given = c.manifest["settings"]["scenario"]
    dates = c["reference_dates"].set_index("item")["period"]
    return scenario_name(given["file"] or given["name"], dates.get("scenario")), given["projection"][
        "leverage_threshold"
    ]
