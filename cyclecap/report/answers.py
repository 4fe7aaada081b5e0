"""The report's first screen: the run's answers in plain words."""

from dataclasses import dataclass

import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import listed
from cyclecap.report.contents import Contents
from cyclecap.report.headlines import DISTRUST
from cyclecap.text import display, percent

REGIME_NAMES = {"basel1": "Basel I", "basel2": "Basel II", "basel3": "Basel III", "basel3-final": "final Basel III"}
_SPANS = {1: "year", 4: "quarter", 12: "month"}
_CAUSES = {"new_quarters": "new quarters", "revised_history": "revised history", "settings": "settings", "code": "code"}


@dataclass(frozen=True)
class Answer:
    question: str
    headline: str
    lines: list[str]
    worrying: bool = False


def span_of(period: str, count: int = 1) -> str:
    per_year = periods.parse(period).per_year
    return (
        "one year" if count == per_year else f"one {_SPANS[per_year]}" if count == 1 else f"{count} {_SPANS[per_year]}s"
    )


def points(change: float) -> str:
    return f"{100 * change:+.3f}"


def _capital(c: Contents) -> list[Answer]:
    if not c.rows("coverage"):
        if not c.rows("worst_case"):
            return []
        row = c.longest_worst_case().iloc[-1]
        line = f"The worst {row['horizon_years']} years on record cost {row['exposure']} this much more than average."
        return [Answer("How much capital?", f"{percent(row['capital'])} of {row['exposure']}", [line])]
    series = c.top("coverage", "unconditional")
    level, most, weakest = (
        display(series["level"].iloc[0], "level"),
        series.loc[series["capital"].idxmax()],
        series.loc[series["downturn_coverage"].idxmin()],
    )
    lead = c.yearly("unconditional") if c.rows("portfolio_capital") else pd.DataFrame()
    if len(lead) and (lead["kind"].iloc[0] == "portfolio" or len(lead) == len(series)):
        book = lead.iloc[0] if lead["kind"].iloc[0] == "portfolio" else lead.loc[lead["capital"].idxmax()]
        name, span = book["book"], span_of(book["worst_period"], book["horizon_periods"])
        downturn = c.yearly("downturn").set_index("book").loc[name]
    else:
        book, name, span = most, most["series"], span_of(most["worst_period"])
        downturn = c.top("coverage", "downturn").set_index("series").loc[name]
    capital = [
        f"That covers the loss over {span} with {level} probability, on average over the cycle. To hold {level} at "
        f"the worst point too takes {percent(downturn['capital'])}."
    ]
    caution = book.get("caution") or downturn.get("caution")
    if caution:
        capital.append(f"Do not rely on this: {caution}.")
    fall = [
        f"That is how well the {percent(book['capital'])} for {name} covers {span} from {book['worst_period']}, "
        f"against {level} on average."
    ]
    if len(series) > 1:
        capital.append(
            f"For {span_of(most['worst_period'])}, the {len(series):,} series need from "
            f"{percent(series['capital'].min())} to {percent(most['capital'])} ({most['series']})."
        )
        fall.append(
            f"The weakest series is {weakest['series']}: {percent(weakest['downturn_coverage'])} in "
            f"{weakest['worst_period']}."
        )
    worst = _SPANS[periods.parse(book["worst_period"]).per_year]
    return [
        Answer("How much capital?", f"{percent(book['capital'])} of {name}", capital, bool(caution)),
        Answer(f"How far does coverage fall in the worst {worst}?", f"To {percent(book['downturn_coverage'])}", fall),
    ]


def _basel(c: Contents) -> list[Answer]:
    lines, verdicts = [], []
    if c.rows("basel_comparison"):
        table = c["basel_comparison"]
        enough, level = table.groupby("regime")["enough_in_downturn"].sum(), display(table["level"].iloc[0], "level")
        counts = ", ".join(f"{name} for {enough[regime]}" for regime, name in REGIME_NAMES.items())
        lines.append(f"Of {table['book'].nunique()} books, {level} coverage in the worst year is met by {counts}.")
        final = table[table["regime"] == "basel3-final"]
        if not (weakest := final.loc[final["downturn_coverage"].idxmin()])["enough_in_downturn"]:
            lines.append(f"Under the last, {weakest['book']} falls to {percent(weakest['downturn_coverage'])}.")
        if "caution" in table and len(doubtful := table["book"][table["caution"] != ""].unique()):
            lines.append(f"Do not rely on the verdicts for {listed(doubtful, 3)}: the model is implausible there.")
        verdicts += table["enough_in_downturn"].tolist()
    if c.rows("worst_case"):
        table = c.longest_worst_case()
        over = {
            name: table["exposure"][table[column] > 1].tolist()
            for name, column in (("Basel II's capital", "ratio_basel2"), ("Basel III's buffers", "ratio_basel3_buffer"))
        }
        found = " and ".join(f"{name} for {len(names)}" for name, names in over.items())
        lines.append(
            f"Of {len(table)} ratings and rating portfolios, the worst {table['horizon_years'].iloc[0]} years on "
            f"record exceed {found}."
        )
        verdicts += [not names for names in over.values()]
    headline = "Yes" if all(verdicts) else "Not everywhere" if any(verdicts) else "No"
    return [Answer("Is Basel's enough?", headline, lines, not all(verdicts))] if lines else []


def _change(c: Contents) -> Answer:
    question, previous = "What changed since the last run, and why?", c.manifest["previous_run"]
    why = [f"This run's reason: {'; '.join(c.manifest['reasons'])}."] if c.manifest["reasons"] else []
    if c.obstacle:
        return Answer(question, "Not known", [f"No comparison with run {previous}: {c.obstacle}.", *why], True)
    if c.changes is None:
        return Answer(question, "No earlier run", ["There is no completed run of this config to compare with.", *why])
    moved, alone = c.changes[c.changes["change"].abs() > 0], c.changes["change"].isna().sum()
    added = [f"{alone} figures are in only one of the two runs."] if alone else []
    if moved.empty:
        return Answer(question, "No figure moved", [f"Capital is as in run {previous}.", *added, *why])
    row = moved.loc[moved["change"].abs().idxmax()]
    causes = ", ".join(f"{words} {points(row[cause])}" for cause, words in _CAUSES.items() if abs(row[cause]) >= 5e-6)
    line = (
        f"Largest since run {previous}: {row['subject']} ({row['rule']}), from {percent(row['before'])} to "
        f"{percent(row['after'])}"
    )
    return Answer(
        question, f"{len(moved):,} figures moved", [f"{line}{f'. In points: {causes}' * bool(causes)}.", *added, *why]
    )


def _limits(c: Contents) -> Answer:
    question, breaches = "Which limits are breached?", c.manifest["breaches"]
    if not any(value is not None for value in c.manifest["settings"]["limits"].values()):
        return Answer(question, "None are set", ["The config has no [limits]."])
    more = [f"And {len(breaches) - 3:,} more."] if len(breaches) > 3 else []
    lines = [f"{breach['message']}." for breach in breaches[:3]] + more
    return Answer(
        question, f"{len(breaches):,} breached" if breaches else "None", lines or ["Every limit holds."], bool(breaches)
    )


def _distrust(c: Contents) -> Answer:
    subjects = {
        kind: list(dict.fromkeys(entry["subject"] for entry in c.manifest["notes"] if entry["kind"] == kind))
        for kind in DISTRUST
    }
    nameless = ("sample", "stylised", "rebuilt", "assumed")
    lines = [
        DISTRUST[kind] + ("." if kind in nameless else f" ({listed(names, 2)}).")
        for kind, names in subjects.items()
        if names
    ]
    return Answer(
        "What should you distrust?",
        f"{len(lines)} cautions" if len(lines) != 1 else "1 caution",
        lines or ["The run noted nothing."],
        bool(lines),
    )


def answers(contents: Contents) -> list[Answer]:
    manifest = contents.manifest
    if manifest["status"] != "completed":
        return [
            Answer(
                "Did the run finish?",
                f"No: it is {manifest['status']}",
                [manifest["error"] or "Its process ended early."],
                True,
            )
        ]
    return [*_capital(contents), *_basel(contents), _change(contents), _limits(contents), _distrust(contents)]
