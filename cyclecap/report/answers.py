"""The report's first screen: the run's answers in plain words."""

import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import listed
from cyclecap.report.cautions import breach_lines, cautions
from cyclecap.report.contents import Contents
from cyclecap.report.lead import leading_answers, leading_row, no_figure
from cyclecap.report.wording import REGIME_NAMES, SPANS, Answer, span_of
from cyclecap.text import display, percent

_NAMELESS = ("sample", "stylised", "rebuilt", "assumed")  # kinds of note whose subjects would add nothing
_CAUSES = {"new_quarters": "new quarters", "revised_history": "revised history", "settings": "settings", "code": "code"}


def points(change: float) -> str:
    return f"{100 * change:+.3f}"


def _capital(c: Contents) -> list[Answer]:
    """The leading answers of a run without the pooled model."""
    if not c.rows("coverage"):
        if not c.rows("worst_case"):
            return []
        row = c.longest_worst_case().iloc[-1]
        line = f"The worst {row['horizon_years']} years on record cost {row['exposure']} this much more than average."
        return [Answer("How much capital?", f"{percent(row['capital'])} of {row['exposure']}", [line])]
    if c.first_portfolio and c.first_portfolio not in set(c["portfolio_capital"]["book"]):
        return [no_figure(c, c.first_portfolio)]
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
    worst = SPANS[periods.parse(book["worst_period"]).per_year]
    return [
        Answer("How much capital?", f"{percent(book['capital'])} of {name}", capital, bool(caution)),
        Answer(f"How far does coverage fall in the worst {worst}?", f"To {percent(book['downturn_coverage'])}", fall),
    ]


def _regimes_enough(table: pd.DataFrame, verdict: str = "enough_in_downturn") -> str:
    enough = table.groupby("regime")[verdict].sum()
    return ", ".join(f"{name} for {enough[regime]}" for regime, name in REGIME_NAMES.items())


def _basel(c: Contents) -> list[Answer]:
    lines, verdicts = [], []
    if c.rows("pooled_basel") or c.rows("basel_comparison"):
        table = c["pooled_basel" if c.rows("pooled_basel") else "basel_comparison"]
        books, level = table["book"].nunique(), display(table["level"].iloc[0], "level")
        lines.append(f"Of {books} books, {level} coverage in the worst year is met by {_regimes_enough(table)}.")
        final = table[table["regime"] == "basel3-final"]
        if not (weakest := final.loc[final["downturn_coverage"].idxmin()])["enough_in_downturn"]:
            lines.append(f"Under the last, {weakest['book']} falls to {percent(weakest['downturn_coverage'])}.")
        if "caution" in table and len(doubtful := table["book"][table["caution"] != ""].unique()):
            lines.append(f"Do not rely on the verdicts for {listed(doubtful, 3)}: the model is implausible there.")
        verdicts += table["enough_in_downturn"].tolist()
    if c.rows("pooled_basel"):
        lines.append(f"On average over the cycle it is met by {_regimes_enough(table, 'enough_on_average')}.")
        if c.rows("basel_comparison"):
            paper = c["basel_comparison"]
            lines.append(
                f"That is by the pooled model. By the paper's, of {paper['book'].nunique()} books, the worst year is "
                f"met by {_regimes_enough(paper)}."
            )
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
    largest = moved["change"].abs().idxmax()
    lines = [f"Largest since run {previous}: {_movement(c, moved.loc[largest])}"]
    if c.has_pooled and (lead := leading_row(c)) is not None:
        is_lead = (moved["table"] == "pooled_capital") & (moved["subject"] == lead["book"])
        is_lead &= (moved["rule"] == lead["rule"]) & (moved["level"] == lead["level"])
        lines = [f"The leading figure: {_movement(c, row)}" for _, row in moved[is_lead].iterrows()] + lines
    return Answer(question, f"{len(moved):,} figures moved", [*lines, *added, *why])


def _movement(c: Contents, row: pd.Series) -> str:
    """One row of the changes, with its causes."""
    case = row["rule"]
    if c.has_pooled and row["table"] != "worst_case":
        case += ", pooled" if row["table"] == "pooled_capital" else ", the paper's model"
    line = f"{row['subject']} ({case}), from {percent(row['before'])} to {percent(row['after'])}."
    causes = ", ".join(f"{words} {points(row[cause])}" for cause, words in _CAUSES.items() if abs(row[cause]) >= 5e-6)
    return f"{line} In points: {causes}." if causes else line


def _limits(c: Contents) -> Answer:
    question, breaches = "Which limits are breached?", breach_lines(c)
    if not any(value is not None for value in c.manifest["settings"]["limits"].values()):
        return Answer(question, "None are set", ["The config has no [limits]."])
    more = [f"And {len(breaches) - 3:,} more."] if len(breaches) > 3 else []
    lines = [f"{breach}." for breach in breaches[:3]] + more
    lines = lines or ["Every limit holds."]
    if c.has_pooled and not c.manifest["settings"]["pooled"]["limits"]:
        lines.append("Only the paper's figures are checked; limits = true under [pooled] adds the pooled ones.")
    return Answer(question, f"{len(breaches):,} breached" if breaches else "None", lines, bool(breaches))


def _distrust(c: Contents) -> Answer:
    lines = []
    for title, entries in cautions(c).items():
        if entries[0]["kind"] in _NAMELESS:
            lines.append(f"{title}.")
        else:
            lines.append(f"{title} ({listed(dict.fromkeys(entry['subject'] for entry in entries), 2)}).")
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
    lead = [*([] if contents.has_pooled else _capital(contents)), *leading_answers(contents)]
    return [*lead, *_basel(contents), _change(contents), _limits(contents), _distrust(contents)]
