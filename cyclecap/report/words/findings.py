"""What each section of the report finds, in words. A finding is None where the run lacks its tables."""

import math
from dataclasses import replace

import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import listed
from cyclecap.model_record import PAPERS_MODEL
from cyclecap.notes import Kind
from cyclecap.report.stored.contents import Contents
from cyclecap.report.stored.position import LATEST_BASEL, Position, position_of
from cyclecap.report.stored.rows import (
    basel_verdicts,
    parts_of_need,
    scenario_path,
    series_needs,
    solvency,
    weakest_series,
)
from cyclecap.report.words import bank
from cyclecap.report.words.board import ABOUT_CECL, CAPACITY_TERMS, allowance_answer, capacity_answer, segments_answer
from cyclecap.report.words.cautions import noted
from cyclecap.report.words.verdict import crisis_answer, year_headline
from cyclecap.report.words.wording import DISCLAIMER, REGIME_NAMES, SPANS, Answer, capitalised
from cyclecap.report.words.year import about_the_year
from cyclecap.text import counted, display, money, percent

_YARDSTICKS = {"vasicek": "Vasicek's", "basel": "Basel II with expected loss"}
_CRISIS_METHOD = (
    "The part for its size is what it would need with the industry's loan mix, usual growth, no bad loans and no "
    "income. Each other part is what that trait of its own then adds."
)
_AVERAGE_YEAR = (
    "An average year of a whole cycle is that of the loans that each segment is matched with, or of its own record "
    "if that is higher."
)
_RETURNS = "A return is the segment's margin less an average year's loss, before tax, over its part."
_CLOSE = 0.1  # two figures within this share of the pooled one are said to agree
_MOST_QUOTED = 2  # notes on series that are too short to test


def capacity(c: Contents) -> Answer | None:
    """How much the leading book could pay out or grow, or must raise."""
    if (p := position_of(c)) is None or not (answer := capacity_answer(p.capacity, p.verdict, p.exposure, p.currency)):
        return None
    return answer if answer.worrying else replace(answer, lines=[*answer.lines, CAPACITY_TERMS])


def one_year(c: Contents) -> Answer | None:
    """The leading book's need for a year's loss, with its range and its yardsticks."""
    if (p := position_of(c)) is None:
        return None
    loans = f" on {p.shown(p.exposure)} of loans" if p.is_in_money else " of its loans"
    if not p.holds_capital:
        return Answer("What does the need mean?", f"It needs {p.shown(p.needed)}{loans}", about_the_year(p))
    return Answer("And in one bad year?", f"{year_headline(p)},{loans}", about_the_year(p), p.headroom < 0)


def allowance(c: Contents) -> Answer | None:
    """The leading book's allowance beside its expected losses."""
    if (p := position_of(c)) is None or (answer := allowance_answer(p)) is None:
        return None
    in_scenario = (
        [] if math.isnan(p.scenario_loss) else [f"The scenario costs {p.shown(p.scenario_loss * p.exposure)}."]
    )
    return replace(answer, lines=[" ".join([*answer.lines, *in_scenario, _AVERAGE_YEAR]), ABOUT_CECL])


def crisis(c: Contents) -> Answer | None:
    """What the leading book needs for a crisis, and all that was assumed for it."""
    if (p := position_of(c)) is None or not p.has_crisis_figure:
        return None
    answer = crisis_answer(p, is_lower_bound=p.is_bank and bool(bank.lacks_of(c["bank_capital"].iloc[0])))
    return replace(answer, lines=[*answer.lines, *noted(c, Kind.ASSUMED, "assess_crisis"), _CRISIS_METHOD])


def drivers(c: Contents) -> Answer | None:
    """Which loans make the leading book's need."""
    if (p := position_of(c)) is None or len(parts := parts_of_need(c, p)) < 2:
        return None
    first = parts.iloc[0]
    headline = f"{capitalised(first['name'])}: {first['share']:.0%} of the need, on {first['weight']:.0%} of the loans"
    if p.is_bank:
        line = "The need is shared out by each type's loans, times what the whole industry needs on that type."
    else:
        line = "Each part is that unit's mean loss in a year when the book loses just what it needs. The parts add up."
    if (in_money := segments_answer(p)) is None:  # in a run before 0.4.0
        return Answer("Which loans drive the need?", headline, [line])
    has_returns = p.segments["margin"].notna().any()
    return replace(in_money, lines=[*in_money.lines, line, *([_RETURNS] if has_returns else [])])


def record(c: Contents) -> Answer | None:
    """The leading book's worst year."""
    if (p := position_of(c)) is None or p.losses.empty:
        return None
    worst, lines = p.losses.max(), []
    headline = f"At worst {percent(worst)} of loans, in the year to {p.losses.idxmax()}"
    on_todays_loans = worst * p.exposure
    if p.is_in_money:
        lines.append(f"On today's loans that is {p.shown(on_todays_loans)}, against a need of {p.shown(p.needed)}.")
    if len(p.industry_losses):
        lines.append(
            f"All US banks together lost at worst {percent(p.industry_losses.max())} on such loans, net of recoveries, "
            f"in the year to {p.industry_losses.idxmax()}. Single banks lost far more than the average."
        )
    return Answer("What has it lost before?", headline, lines, bool(on_todays_loans > p.needed))


def scenario_cost(c: Contents) -> Answer | None:
    """The leading book's capital through the scenario, with its losses and its income."""
    if (p := position_of(c)) is None or (path := scenario_path(c, p)).empty:
        return None
    earned, paid = (money(path[name].sum(), p.currency) for name in ("pre_provision_income", "dividends"))
    peers = "US banks of its size" if p.is_bank else "all US banks"
    start, end = (money(amount, p.currency) for amount in path["tier1"].iloc[[0, -1]])
    name, threshold = bank.scenario_of(c)
    answer = bank.scenario_answer(p, path, name, threshold)
    lines = [
        *answer.lines,
        f"It earns {earned} before provisions.",
        f"After provisions, tax and {paid} of dividends, its capital goes from {start} to {end}.",
        f"The losses are those of {peers} on its mix of loans, and more if it has lately lost more than they have.",
    ]
    return replace(answer, lines=lines)


def bank_standing(c: Contents) -> Answer | None:
    """The config's bank beside the thresholds, the screens and its peers."""
    if not c.rows("bank_path") or (p := position_of(c)) is None:
        return None
    row = c["bank_capital"].iloc[0]
    peers, *others = bank.peers(row), bank.ratios(row), *bank.securities_and_runs(p, row), bank.concentration(row)
    lines = [*(f"{answer.headline}. {' '.join(answer.lines)}" for answer in others), bank.evidence(row)]
    worrying = any(answer.worrying for answer in (peers, *others))
    return Answer("How does it stand beside the rules and its peers?", peers.headline, [*lines, DISCLAIMER], worrying)


def weakest_banks(c: Contents) -> Answer | None:
    """For a run on every bank in the rows."""
    if not c.rows("bank_capital") or c.rows("bank_path"):
        return None
    return bank.verdicts_of_many(c["bank_capital"])


def need_of_each(c: Contents) -> Answer | None:
    """The range of the series' needs."""
    if len(table := series_needs(c)) < (2 if position_of(c) else 1):
        return None
    most, least = table.iloc[0], table.iloc[-1]
    level, weakest = display(most["level"], "level"), table.loc[table["downturn_coverage"].idxmin()]
    lines = [
        f"The median is {percent(table['capital'].median())}, and {c.name(most['book'])} needs most. The need covers "
        f"the losses of {most['span']} with a probability of {level}, over a whole credit cycle.",
        "From the worst point of the cycle that probability is lower. The weakest series is "
        f"{c.name(weakest['book'])}: {percent(weakest['downturn_coverage'])}.",
    ]
    if len(doubtful := table["book"][table["caution"] != ""]):
        lines.append(f"Do not rely on the figures for {listed(map(c.name, doubtful), 3)}; the notes say why.")
    headline = f"The {len(table):,} series need from {percent(least['capital'])} to {percent(most['capital'])} of loans"
    return Answer("How much does each series need?", headline, lines, len(doubtful) > 0)


def basel_for_each(c: Contents) -> Answer | None:
    """For which books Basel's capital is enough."""
    if (table := basel_verdicts(c)).empty:
        return None
    latest = table[table["regime"] == LATEST_BASEL]
    short, level = latest[~latest["enough_on_average"]], display(latest["level"].iloc[0], "level")
    if len(latest) == 1:
        headline = f"Basel III's capital {'falls short of' if len(short) else 'covers'} the need"
    elif short.empty:
        headline = f"Basel III's capital covers the need of all {len(latest):,} books"
    else:
        names = listed(map(c.name, short.sort_values("coverage")["book"]), 3)
        headline = f"Basel III's capital falls short for {len(short):,} of {len(latest):,} books: {names}"
    lines = [f"That is its final rules' minimum, buffers and expected loss, against a year's loss at {level}."]
    if len(weak := latest[latest["enough_on_average"] & ~latest["enough_in_downturn"]]):
        lines.append(f"For {listed(map(c.name, weak['book']), 4)} it is enough on average, but not at the worst point.")
    older = table[table["regime"].isin(["basel1", "basel2"]) & ~table["enough_on_average"]]
    for regime, rows in older.groupby("regime"):
        lines.append(f"{REGIME_NAMES[str(regime)]} would fall short for {listed(map(c.name, rows['book']), 3)}.")
    if "caution" in table and len(doubtful := table["book"][table["caution"] != ""].unique()):
        lines.append(
            f"Do not rely on the verdicts for {listed(map(c.name, doubtful), 3)}: the model is implausible there."
        )
    return Answer("Is Basel's capital enough?", headline, lines, len(short) > 0)


def back_test(c: Contents) -> Answer | None:
    """How often past capital was exceeded by the losses that followed."""
    question = "Would it have held?"
    if {"step": "backtest_capital", "reason": "switched off by pooled.backtest"} in c.manifest.get("skipped", ()):
        return Answer(question, "Not tested", ["The back-test is switched off under [pooled]."])
    if "capital_backtest" not in c.manifest["tables"]:
        return None
    untested = noted(c, Kind.UNTESTED, "backtest_capital")
    quoted = untested[:_MOST_QUOTED]
    if len(untested) > _MOST_QUOTED:
        quoted.append(f"The notes quote {len(untested) - _MOST_QUOTED} more references.")
    scores = c.top("capital_backtest").query("test == 'cycle'").set_index("model")
    if scores.empty and untested:
        return Answer(question, "Too little history to tell", quoted, worrying=True)
    if scores.empty:
        return Answer(question, "Not tested", ["With this many series, only those named under [detail] are tested."])
    leading, passed = scores.loc[c.lead.model], scores["exceedances"]
    others = {other.model: other.title for other in c.other_models} | _YARDSTICKS
    tested = c["capital_outcomes"].query("test == 'cycle'")["series"].nunique()
    rivals = ", ".join(f"{passed[model]:,} for {words}" for model, words in others.items() if model in passed)
    lines = [
        f"At each past year-end, the {display(leading['level'], 'level')} capital of {tested:,} series was set from "
        f"the data known then, and compared with each of the next five years' losses. The count is {rivals}.",
        "The years overlap and share few downturns, so no count proves the level.",
    ]
    headline = f"{leading['exceedances']:,} of {leading['outcomes']:,} later losses went beyond the need"
    return Answer(question, headline, lines + quoted, bool(leading["exceedance_rate"] > 1 - leading["level"]))


def _why_the_paper_has_none(c: Contents, p: Position) -> str:
    models = c["models"]
    failed = models[models["series"].isin(list(p.units)) & (models["status"] != "fitted")]
    if len(failed):
        names, first = listed(map(c.name, failed["series"]), 3), failed.iloc[0]
        return (
            f"It cannot be fitted to {names} ({c.name(first['series'])}: {first['reason']}). The pooled model takes "
            "such series as they are."
        )
    if p.book in set(c["portfolio_capital"]["book"]):
        return "One year is not among the horizons under [simulation]."
    return "With this many series, it gives a year's capital only for those named under [detail]."


def _why_they_differ(pooled: float, paper: float, is_calm: bool) -> str:
    if abs(paper - pooled) <= _CLOSE * pooled:
        return "The two are close here, although the paper's model knows only this book's record."
    if paper > pooled:
        return (
            "It is higher because it takes the size of every swing from this record alone, and a few large or lumpy "
            "ones widen its tail. The pooled model takes their size from many series."
        )
    if is_calm:
        return "It is lower because this record holds no downturn. The pooled model borrows those of other books."
    return (
        "It is lower because it knows only this book's record. The pooled model also counts states that the record "
        "never reached, and allows for the large surprises seen in other series."
    )


def _coverage_falls(c: Contents, weakest: pd.Series) -> str:
    level, spans = display(weakest["level"], "level"), SPANS[periods.parse(weakest["worst_period"]).per_year] + "s"
    return (
        f"Capital that covers {level} of {spans} on average covered {c.name(weakest['series'])} only "
        f"{percent(weakest['downturn_coverage'])} in {weakest['worst_period']}"
    )


def papers_model(c: Contents) -> Answer | None:
    """The paper's figure beside the pooled one, and how far its coverage falls."""
    question, p = "What does the paper's model say?", position_of(c)
    falls = [_coverage_falls(c, weakest)] if (weakest := weakest_series(c)) is not None else []
    source = "The paper is that of Ferrer, Casals and Sotoca, whose model is fitted to each series alone."
    paper = next((model for model in c.other_models if model.model == PAPERS_MODEL), None)
    if p is None or p.is_bank or paper is None:
        question = question if paper else "How far does coverage fall in a downturn?"
        return Answer(question, falls[0], [source]) if falls else None
    is_calm = bool(c.tables.read("pooled_models", list(p.units))["calm"].any())
    if paper not in p.rivals:
        headline, reason = f"It gives no figure for {p.name}", _why_the_paper_has_none(c, p)
    else:
        headline = f"{p.shown(p.rivals[paper])}, against {c.lead.title}'s {p.shown(p.needed)}"
        reason = _why_they_differ(p.needed, p.rivals[paper], is_calm)
    lines = [source, reason, *(f"{line}." for line in falls)]
    own = c["portfolio_capital"][c["portfolio_capital"]["book"] == p.book]
    doubts = own["caution"][own["caution"] != ""]
    if len(doubts):
        lines.insert(2, f"Do not rely on it: {doubts.iloc[-1]}.")
    return Answer(question, headline, lines, is_calm or len(doubts) > 0)


def going_concern(c: Contents) -> Answer | None:
    """What it takes to be still creditworthy after a bad year."""
    if (table := solvency(c)).empty:
        return None
    p = position_of(c)
    if p is not None and not math.isnan(p.going_concern):
        side = "above" if p.going_concern > p.needed else "within"
        headline = f"{p.shown(p.going_concern)}, {side} the need of {p.shown(p.needed)}"
    else:
        low, high = table["going_concern"].agg(["min", "max"])
        headline = f"From {percent(low)} to {percent(high)} of loans" if low < high else f"{percent(high)} of loans"
    line = (
        "A lender must survive a bad year, and be still creditworthy at its end, when more losses lie ahead. This "
        f"figure looks {table['horizon_years'].iloc[0]} years ahead, at the probabilities set under [confidence]."
    )
    return Answer("How much to stay a going concern?", headline, [line])


def rating_history(c: Contents) -> Answer | None:
    """For which ratings the worst years on record cost more than Basel's capital."""
    if not c.rows("worst_case"):
        return None
    table = c.longest_worst_case()
    years = counted(table["horizon_years"].iloc[0], "year")

    def over(column: str) -> str:
        return listed(table["exposure"][table[column] > 1], 5) or "no rating"

    lines = [
        f"Worst-case capital is the default loss of the worst {years}, with downgrades, less the average loss. It runs "
        f"from {percent(table['capital'].min())} to {percent(table['capital'].max())} of loans.",
        f"Basel III's buffers alone are exceeded for {over('ratio_basel3_buffer')}.",
    ]
    if any(entry["kind"] == Kind.STYLISED for entry in c.manifest["notes"]):
        lines.append("This history is stylised: most years repeat an average, so the true worst case is higher.")
    headline = f"The worst {years} on record cost more than Basel II's capital for {over('ratio_basel2')}"
    question = "Would rated borrowers' worst years have been covered?"
    return Answer(question, headline, lines, bool((table["ratio_basel2"] > 1).any()))


def stress_test(c: Contents) -> Answer | None:
    """How many banks the stress takes below the model's threshold."""
    if not c.rows("stress_summary"):
        return None
    system: pd.Series = c["stress_summary"].query("scope == 'system' and scenario == 'stress'").iloc[0]
    threshold = display(c.manifest["settings"]["stress"]["calibration"]["regulatory_ratio"], "level")
    headline = (
        f"In the stress, {system['below_regulatory']:,} of {counted(system['rated'], 'bank')} fall below {threshold}"
    )
    line = (
        "That is their economic risk-weighted capital adequacy ratio (ERW-CAR): capital after losses, over assets "
        "weighted by this model's own measure of risk. Falling below it breaches no rule."
    )
    return Answer(
        "How do the banks fare in a stress test?", headline, [line, DISCLAIMER], system["below_regulatory"] > 0
    )
