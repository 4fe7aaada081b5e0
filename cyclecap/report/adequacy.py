"""Whether what is held is enough, for a run's bank and for the portfolio that it leads with."""

import pandas as pd

from cyclecap.banks.assessment import DISCLAIMER
from cyclecap.report.bank import bank_answers, bank_title, headroom_words, scenario_answer
from cyclecap.report.contents import Contents
from cyclecap.report.wording import Answer, scenario_name
from cyclecap.text import display, money, percent


def scenario_of(c: Contents) -> tuple[str, float]:
    """The run's scenario as people call it, and the leverage ratio that is taken for its threshold."""
    given = c.manifest["settings"]["scenario"]
    return scenario_name(given["file"] or given["name"]), given["projection"]["leverage_threshold"]


def held_row(c: Contents) -> pd.Series | None:
    """The first portfolio's row of `headroom`, under the model that the run leads with."""
    if not c.rows("headroom"):
        return None
    table = c["headroom"]
    rows = table[(table["book"] == c.first_portfolio) & (table["model"] == ("pooled" if c.has_pooled else "arima"))]
    return rows.iloc[0] if len(rows) else None


def held_answers(c: Contents) -> list[Answer]:
    """For the first portfolio, if the config says what it holds."""
    if (row := held_row(c)) is None:
        return []
    lines = [
        f"Needed: {money(row['needed'], c.currency)} at {display(row['level'], 'level')}. Held: "
        f"{money(row['held'], c.currency)}, which covers {percent(row['coverage'])} of years on average, and "
        f"{percent(row['downturn_coverage'])} from the worst point."
    ]
    found = [Answer("Is what is held enough?", headroom_words(row["headroom"], c.currency), lines, row["headroom"] < 0)]
    if c.rows("book_scenario") and row["book"] in (outcomes := c["book_scenario"].set_index("book")).index:
        path = c["book_path"][c["book_path"]["book"] == row["book"]]
        found.append(scenario_answer(outcomes.loc[row["book"]], path, *scenario_of(c), c.currency))
    return found


def answers_for_banks(c: Contents) -> list[Answer]:
    """For the config's bank, or else for every bank in the rows."""
    if not c.rows("bank_capital"):
        return []
    banks = c["bank_capital"]
    if c.rows("bank_path"):
        bank = banks.iloc[0]
        which = Answer("Which bank?", bank_title(bank), [DISCLAIMER])
        return [which, *bank_answers(bank, c["bank_loan_types"], c["bank_path"], *scenario_of(c))]
    short, level = banks[banks["headroom"] < 0], display(banks["level"].iloc[0], "level")
    lines = [f"That is at {banks['period'].iloc[0]}, for a year's loss at {level} through the cycle.", DISCLAIMER]
    if len(short):
        lines.insert(1, f"Together they are {money(-short['headroom'].sum(), '$')} short.")
    return [
        Answer("How many banks hold less than they need?", f"{len(short):,} of {len(banks):,}", lines, len(short) > 0)
    ]
