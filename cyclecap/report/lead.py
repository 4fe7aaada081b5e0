"""What a run leads with: the pooled capital of one book, the paper's figure for the same book, and the back-test."""

import pandas as pd

from cyclecap.exceptions import listed
from cyclecap.notes import Kind
from cyclecap.report.adequacy import answers_for_banks, held_answers
from cyclecap.report.contents import Contents
from cyclecap.report.wording import Answer
from cyclecap.text import display, money, percent

_HOW_MUCH = "How much capital?"
_RIVALS = {"arima": "the paper's model", "vasicek": "Vasicek's", "basel": "Basel II with expected loss"}
_CLOSE = 0.1  # two figures within this share of the pooled one are said to agree
_HARDLY_ANY = 0.005  # a share that would be shown as 0%
_MOST_QUOTED = 2  # notes on series that are too short to test


def leading_row(c: Contents) -> pd.Series | None:
    """The row of `pooled_capital` that a run leads with: unconditional capital at the highest level.

    It is the first portfolio's, and None if that has no figure. Without portfolios it is the highest of any series.
    """
    table = c.top("pooled_capital", "unconditional")
    if c.first_portfolio is None:
        return table.loc[table["capital"].idxmax()]
    rows = table[(table["book"] == c.first_portfolio) & (table["kind"] == "portfolio")]
    return rows.iloc[0] if len(rows) else None


def no_figure(c: Contents, portfolio: str) -> Answer:
    """The answer for a portfolio that has no capital, with the causes noted for it and for its units."""
    names = {portfolio, *c.manifest["settings"]["portfolios"][portfolio]}
    notes = [entry for entry in c.manifest["notes"] if entry["kind"] == Kind.UNFITTED and entry["subject"] in names]
    notes.sort(key=lambda entry: entry["subject"] != portfolio)
    lines = [f"{entry['subject']} {entry['message']}." for entry in notes[:3]]
    return Answer(_HOW_MUCH, f"No figure for {portfolio}", lines, worrying=True)


def _money(c: Contents, row: pd.Series) -> str:
    """What follows a portfolio's capital: the same in the unit of its exposures."""
    return "" if pd.isna(row["capital_amount"]) else f", or {money(row['capital_amount'], c.currency)}"


def _same_book(table: pd.DataFrame, lead: pd.Series, rule: str) -> pd.Series | None:
    """A table's row for the leading book over a year, at its level, under a rule."""
    same = (table["rule"] == rule) & (table["book"] == lead["book"]) & (table["kind"] == lead["kind"])
    same &= (table["level"] == lead["level"]) & (table["horizon_periods"] == lead["horizon_periods"])
    return table[same].iloc[0] if same.any() else None


def _pooled(c: Contents, lead: pd.Series, units: pd.DataFrame) -> Answer:
    level = display(lead["level"], "level")
    lines = [f"By the pooled model, that covers one year's loss with {level} probability, on average over the cycle."]
    if pd.notna(lead["capital_low"]):
        lines.append(f"Its 90% range is {percent(lead['capital_low'])} to {percent(lead['capital_high'])}.")
    if lead["borrowed"] < _HARDLY_ANY:
        lines.append("Hardly any of it rests on a borrowed cycle.")
    elif pd.notna(lead["borrowed"]):
        references = listed(units["reference"].unique(), 5)
        lines.append(f"{lead['borrowed']:.0%} of it rests on a borrowed cycle: that of {references}.")
    if lead["caution"]:
        lines.append(f"Do not rely on this: {lead['caution']}.")
    series = c.top("pooled_capital", "unconditional").query("kind == 'series'")
    if len(series) > 1:
        most = series.loc[series["capital"].idxmax()]
        lines.append(
            f"The {len(series):,} series need from {percent(series['capital'].min())} to {percent(most['capital'])} "
            f"({most['book']})."
        )
    return Answer(
        _HOW_MUCH, f"{percent(lead['capital'])} of {lead['book']}{_money(c, lead)}", lines, bool(lead["caution"])
    )


def _why_the_paper_has_none(c: Contents, lead: pd.Series, units: pd.DataFrame) -> str:
    models = c["models"]
    failed = models[models["series"].isin(units["series"]) & (models["status"] != "fitted")]
    if len(failed):
        first = failed.iloc[0]
        return (
            f"It cannot be fitted to {listed(failed['series'], 3)} ({first['series']}: {first['reason']}). The pooled "
            "model takes such series as they are."
        )
    if lead["book"] in set(c["portfolio_capital"]["book"]):
        return f"One year, which is {lead['horizon_periods']} periods, is not among the horizons under [simulation]."
    return "With this many series, it gives a year's capital only for those named under [detail]."


def _why_they_differ(pooled: float, paper: float, is_calm: bool) -> str:
    if abs(paper - pooled) <= _CLOSE * pooled:
        return "The two are close here, although the paper's model knows only this window."
    if paper > pooled:
        return (
            "It is higher because it takes the size of every swing from this window alone, and a few large or lumpy "
            "ones widen its tail. The pooled model takes their size from many series."
        )
    if is_calm:
        return "It is lower because it knows only this window. The pooled model borrows the downturns of other books."
    return (
        "It is lower because it knows only this window. The pooled model also counts states that the window never "
        "reached, and allows for the large surprises seen in other series."
    )


def _papers(c: Contents, lead: pd.Series, units: pd.DataFrame) -> Answer:
    question, calm = "What does the paper's model say?", units["series"][units["calm"]]
    lines = []
    if len(calm):
        whose = "The window" if len(calm) == len(units) else f"The window of {listed(calm, 3)}"
        lines.append(f"{whose} holds no US credit downturn, so a figure from these losses alone is likely far too low.")
    own, downturn = (_same_book(c["portfolio_capital"], lead, rule) for rule in ("unconditional", "downturn"))
    if own is None or downturn is None:
        cause = _why_the_paper_has_none(c, lead, units)
        return Answer(question, "It gives no figure to set beside this", [cause, *lines], len(calm) > 0)
    lines.insert(0, _why_they_differ(lead["capital"], own["capital"], len(calm) > 0))
    lines.append(f"At the worst point of its cycle it asks for {percent(downturn['capital'])}.")
    if caution := own.get("caution") or downturn.get("caution"):
        lines.append(f"Do not rely on it: {caution}.")
    headline = f"{percent(own['capital'])} of {lead['book']}{_money(c, own)}"
    return Answer(question, headline, lines, bool(caution) or len(calm) > 0)


def _held(c: Contents) -> Answer:
    question = "Would it have held?"
    if "capital_backtest" not in c.manifest["tables"]:
        return Answer(question, "Not tested", ["The back-test is switched off under [pooled]."])
    untested = [entry for entry in c.manifest["notes"] if entry["kind"] == Kind.UNTESTED]
    quoted = [f"{entry['subject']} {entry['message']}." for entry in untested[:_MOST_QUOTED]]
    if len(untested) > _MOST_QUOTED:
        quoted.append(f"The notes quote {len(untested) - _MOST_QUOTED} more references.")
    scores = c.top("capital_backtest").query("test == 'cycle'").set_index("model")
    if scores.empty and untested:
        return Answer(question, "Too little history to tell", quoted, worrying=True)
    if scores.empty:
        return Answer(question, "Not tested", ["With this many series, only those named under [detail] are tested."])
    pooled, passed = scores.loc["pooled"], scores["exceedances"]
    tested = c["capital_outcomes"].query("test == 'cycle'")["series"].nunique()
    rivals = ", ".join(f"{passed[model]:,} for {words}" for model, words in _RIVALS.items() if model in passed)
    lines = [
        f"That is how many yearly losses of {tested:,} series were above the pooled "
        f"{display(pooled['level'], 'level')} capital set one to five years before, against {rivals}.",
        "The years overlap and share few downturns, so no count proves the level.",
    ]
    headline = f"{passed['pooled']:,} of {pooled['outcomes']:,} losses went beyond it"
    return Answer(question, headline, lines + quoted, bool(pooled["exceedance_rate"] > 1 - pooled["level"]))


def _in_the_worst_year(c: Contents, lead: pd.Series) -> Answer:
    level = display(lead["level"], "level")
    lines = [
        f"That is how well the {percent(lead['capital'])} for {lead['book']} covers a year from the worst state of the "
        f"cycle, against {level} on average."
    ]
    if (downturn := _same_book(c["pooled_capital"], lead, "downturn")) is not None:
        lines.append(f"To hold {level} there too takes {percent(downturn['capital'])}{_money(c, downturn)}.")
    series = c.top("pooled_capital", "unconditional").query("kind == 'series'")
    if len(series) > 1:
        weakest = series.loc[series["downturn_coverage"].idxmin()]
        lines.append(f"The weakest series is {weakest['book']}: {percent(weakest['downturn_coverage'])}.")
    return Answer("How far does coverage fall in the worst year?", f"To {percent(lead['downturn_coverage'])}", lines)


def _pooled_answers(c: Contents) -> list[Answer]:
    lead = leading_row(c)
    if lead is None:
        return [no_figure(c, str(c.first_portfolio)), _held(c)]
    held = c.manifest["settings"]["portfolios"][lead["book"]] if lead["kind"] == "portfolio" else [lead["book"]]
    units = c.tables.read("pooled_models", list(held))
    return [_pooled(c, lead, units), *held_answers(c), _papers(c, lead, units), _held(c), _in_the_worst_year(c, lead)]


def leading_answers(c: Contents) -> list[Answer]:
    """The answers that open the summary, the report and the workbook: the bank's, then the pooled model's."""
    return [*answers_for_banks(c), *(_pooled_answers(c) if c.has_pooled else held_answers(c))]
