"""The report's pictures. Those that take a run's contents yield nothing where it lacks their tables."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.recessions import us_recessions
from cyclecap.report.charts.chart import BLUE, GREEN, GREY, ORANGE, PALE, PURPLE, Chart, as_percent
from cyclecap.report.stored.contents import MOST_ROWS, Contents
from cyclecap.report.stored.position import LATEST_BASEL, Position, position_of
from cyclecap.report.stored.rows import (
    basel_verdicts,
    parts_of_need,
    scenario_path,
    series_needs,
    solvency,
    weakest_series,
    year_needs,
)
from cyclecap.report.words.checks import TITLES
from cyclecap.report.words.labels import SCENARIO_NAMES
from cyclecap.report.words.wording import capitalised
from cyclecap.text import counted, display, money, percent

_MOST_BOOKS = MOST_ROWS + 3  # so that a few portfolios fit beside the series
_MANY_SERIES = 100


def years_of(labels: Iterable[str]) -> np.ndarray:
    """The middle of each period, in years."""
    return np.array([(period.number + 0.5) / period.per_year for period in map(periods.parse, labels)])


def through_time(title: str, has_us_cycle: bool, from_zero: bool = True) -> Chart:
    """Empty axes of years, with US recessions shaded if they mean something there."""
    if not has_us_cycle:
        return Chart(title, from_zero=from_zero, x_format=_whole_year)
    recessions = us_recessions()
    spans = list(zip(years_of(recessions["first_month"]), years_of(recessions["last_month"]), strict=True))
    return Chart(f"{title} (US recessions shaded)", shades=spans, from_zero=from_zero, x_format=_whole_year)


def _whole_year(value: float) -> str:
    return f"{value:.0f}" if abs(value - round(value)) < 1e-6 else ""


def _rows(title: str, names: Iterable[str]) -> Chart:
    return Chart(title, [capitalised(name) for name in names], x_format=as_percent)


def _some(title: str, shown: int, total: int, which: str) -> str:
    return title if shown == total else f"{title} (the {shown} {which} of {total:,})"


def beside(p: Position, in_money: bool = True) -> Chart:
    """The need beside what is held, Basel's figure and the worst year on record; in money, or as shares of loans."""
    bars = [
        (f"Needed for {p.span}", p.needed, BLUE),
        ("Held", p.held, ORANGE if p.headroom < 0 else GREEN),
        ("Tier 1 that US rules ask" if p.is_bank else "Basel III, with buffers and expected loss", p.basel, GREY),
    ]
    records = {"Its worst year": p.losses, "US banks' worst year on such loans, net": p.industry_losses}
    for whose, losses in records.items():
        if len(losses):
            bars.append((f"{whose}, to {losses.idxmax()}", max(losses.max(), 0) * p.exposure, PALE))
    bars = [(name, amount, colour) for name, amount, colour in bars if not math.isnan(amount)]
    title = "The need in perspective" + (
        ", on today's loans" if in_money and p.is_in_money else ", as a share of loans"
    )
    chart = _rows(title, [name for name, _, _ in bars])
    for row, (_, amount, colour) in enumerate(bars):
        chart.add("bars", [amount / p.exposure], [row], colour, texts=[(p.shown if in_money else p.of_loans)(amount)])
    return chart


def at_a_glance(p: Position) -> Chart:
    """Page one's picture, with no amount of money: the Tier 1 that each check needs, under what is held."""
    if p.checks.empty or (checks := p.checks.dropna(subset="needed").sort_values("headroom")).empty:
        return beside(p, in_money=False)
    tier1, assets = checks[["tier1", "assets"]].iloc[0]
    bars = [("Tier 1 held", tier1, GREEN if checks["passed"].all() else GREY)]
    bars += [(TITLES[row.check], tier1 - row.headroom, BLUE if row.passed else ORANGE) for row in checks.itertuples()]
    whole = "loans" if assets == p.exposure else "assets"
    chart = _rows(f"The Tier 1 that each check needs, as a share of {whole}", [name for name, _, _ in bars])
    for row, (_, amount, colour) in enumerate(bars):
        chart.add("bars", [amount / assets], [row], colour, texts=[percent(amount / assets)])
    return chart


def perspective(c: Contents) -> Iterator[Chart]:
    """The leading book's need `beside` its yardsticks."""
    if (p := position_of(c)) is not None and p.holds_capital:  # otherwise page one has it
        yield beside(p)


def capital_path(path: pd.DataFrame, threshold: float) -> Chart:
    """One book's leverage ratio in each quarter of a scenario."""
    labels = dict(zip(path["quarter"], path["period"], strict=True))
    chart = Chart(
        "Capital over assets in the scenario",
        x_format=lambda quarter: labels.get(round(quarter), ""),
        x_ticks=path["quarter"].tolist()[::3],
        rules={f"Threshold, {display(threshold, 'level')}": threshold},
    )
    chart.add("line", path["quarter"], path["leverage_ratio"])
    return chart


def drivers(c: Contents) -> Iterator[Chart]:
    """Each unit's share of the leading book's need, beside its share of the loans."""
    if (p := position_of(c)) is not None and len(parts := parts_of_need(c, p)) > 1:
        shown = parts.head(MOST_ROWS)
        chart = _rows(_some("Each type of loan's share", len(shown), len(parts), "largest"), shown["name"])
        chart.add("bars", shown["share"], range(len(shown)), BLUE, "of the need")
        chart.add("dots", shown["weight"], range(len(shown)), ORANGE, "of the loans")
        yield chart


def loss_history(p: Position) -> Chart:
    """A book's losses through time, under its need."""
    chart = through_time("Losses over the past year, as a share of loans", p.has_us_cycle)
    chart.rules = {f"Needed, {p.of_loans(p.needed)}": p.needed / p.exposure}
    for losses, colour, label in ((p.industry_losses, PALE, "all US banks, on such loans"), (p.losses, BLUE, p.name)):
        if len(losses):
            first, last = periods.parse(losses.index[0]), periods.parse(losses.index[-1])
            every = [periods.label(first.per_year, number) for number in range(first.number, last.number + 1)]
            chart.add("line", years_of(every), losses.reindex(every), colour, label)
    return chart


def record(c: Contents) -> Iterator[Chart]:
    """The leading book's `loss_history`."""
    if (p := position_of(c)) is not None and len(p.losses):
        yield loss_history(p)


def needs(c: Contents) -> Iterator[Chart]:
    """The series that need most, each with its downturn capital; or, of very many, how their needs are spread."""
    if len(table := series_needs(c)) > _MANY_SERIES:
        shares = np.linspace(0, 1, 201)
        label = f"Capital for {table['span'].iloc[0]}, as a share of loans"
        chart = Chart("Share of the series that need no more than this", x_format=as_percent, x_label=label)
        chart.add("line", table["capital"].quantile(shares), shares)
        yield chart
    elif len(table):
        shown = table.head(MOST_ROWS)
        downturn = series_needs(c, "downturn").set_index("book")["capital"].reindex(shown["book"])
        title = _some(f"Capital for {shown['span'].iloc[0]}, as a share of loans", len(shown), len(table), "highest")
        chart = _rows(title, map(c.name, shown["book"]))
        chart.add("bars", shown["capital"], range(len(shown)), BLUE, "needed")
        chart.add("dots", downturn, range(len(shown)), ORANGE, "to be as safe at the worst point")
        yield chart


def beside_basel(c: Contents) -> Iterator[Chart]:
    """Each book's need for one year, with final Basel III's capital."""
    if (table := basel_verdicts(c)).empty:
        return
    latest = table[table["regime"] == LATEST_BASEL].sort_values(["kind", "coverage"])
    shown = latest.head(_MOST_BOOKS)
    needed = year_needs(c, c.lead)
    title = _some("Capital for one year, as a share of loans", len(shown), len(latest), "least covered")
    chart = _rows(title, map(c.name, shown["book"]))
    chart.add("bars", needed.set_index("book")["capital"].reindex(shown["book"]), range(len(shown)), BLUE, "needed")
    chart.add("dots", shown["capital"], range(len(shown)), ORANGE, "Basel III, with buffers and expected loss")
    yield chart


def past_capital(outcomes: pd.DataFrame, name: str) -> Chart:
    """One series' capital as set at each year-end, over the worst loss of the five years that followed."""
    level = display(outcomes["level"].iloc[0], "level")
    title = f"{capitalised(name)}: past {level} capital, and the losses that followed"
    chart = Chart(title, x_label="Set at the end of", x_format=_whole_year)
    worst = outcomes.groupby("origin_year")["loss"].max()
    chart.add("columns", worst.index, worst, PALE, "the worst year of the next five")
    colours = {"pooled": (BLUE, "the need (pooled model)"), "arima": (ORANGE, "the paper's model")}
    for model, rows in outcomes.groupby("model"):
        if model not in ("basel", "vasicek") or not colours.keys() & set(outcomes["model"]):
            capital = rows.groupby("origin_year")["capital"].first()
            chart.add("line", capital.index, capital, *colours.get(str(model), (PURPLE, str(model))))
    return chart


def back_test(c: Contents) -> Iterator[Chart]:
    """For the leading book's largest tested unit, and for the series that came nearest to its capital or passed it."""
    if not c.rows("capital_outcomes") or (table := c.top("capital_outcomes").query("test == 'cycle'")).empty:
        return
    leading, p = table[table["model"] == c.lead.model], position_of(c)
    tested = {name: size for name, size in (p.units if p else {}).items() if name in set(leading["series"])}
    largest = [max(tested, key=tested.__getitem__)] if tested else []
    closest = leading["series"][(leading["loss"] / leading["capital"]).idxmax()]
    for name in dict.fromkeys([*largest, closest]):
        remark = ", the closest call" if name == closest and leading["series"].nunique() > 1 else ""
        yield past_capital(table[table["series"] == name], c.name(name) + remark)


def coverage_through_time(vectors: pd.DataFrame, capital: float, name: str, has_us_cycle: bool) -> Chart:
    """The paper's picture: the `coverage` of one series' capital in each `period`."""
    title = f"{capitalised(name)}: the chance that {percent(capital)} covers the loss"
    chart = through_time(title, has_us_cycle, from_zero=False)
    chart.add("line", years_of(vectors["period"]), vectors["coverage"])
    return chart


def falling_coverage(c: Contents) -> Iterator[Chart]:
    """`coverage_through_time`, for the series whose coverage falls furthest."""
    if (row := weakest_series(c)) is not None:
        vectors = c.tables.read("coverage_vectors", [row["series"]])
        vectors = vectors[(vectors["rule"] == "unconditional") & (vectors["level"] == row["level"])]
        yield coverage_through_time(vectors, row["capital"], c.name(row["series"]), c.has_us_cycle([row["series"]]))


def going_concern(c: Contents) -> Iterator[Chart]:
    """Each book's going-concern capital, beside what it takes to survive the year."""
    if len(table := solvency(c)):
        shown = table.sort_values(["kind", "going_concern"], ascending=[True, False]).head(_MOST_BOOKS)
        chart = _rows(
            _some("Capital as a share of loans", len(shown), len(table), "highest"), map(c.name, shown["book"])
        )
        chart.add("bars", shown["going_concern"], range(len(shown)), BLUE, "to stay a going concern")
        chart.add("dots", shown["default_only"], range(len(shown)), ORANGE, "to survive the year")
        yield chart


def worst_case(c: Contents) -> Iterator[Chart]:
    """Each rating's worst-case capital over the longest horizon, with Basel II's."""
    if c.rows("worst_case"):
        table = c.longest_worst_case()
        years = counted(table["horizon_years"].iloc[0], "year")
        names = [f"{row.exposure} (a mix)" if row.kind == "portfolio" else row.exposure for row in table.itertuples()]
        chart = _rows("Capital by rating, as a share of the exposure at default", names)
        chart.add("bars", table["capital_ead"], range(len(table)), BLUE, f"for the worst {years}")
        chart.add("dots", table["basel2_capital"], range(len(table)), ORANGE, "Basel II")
        yield chart


def banks_beside_need(banks: pd.DataFrame) -> Chart:
    """What the weakest banks need and hold."""
    shown = banks.head(MOST_ROWS)
    title = _some("Capital as a share of loans", len(shown), len(banks), "weakest")
    chart = _rows(title, shown["name"].where(shown["name"] != "", shown["cert"]))
    chart.add("bars", shown["capital_rate"], range(len(shown)), BLUE, "needed")
    chart.add("dots", shown["held"] / shown["loans"], range(len(shown)), ORANGE, "held")
    return chart


def weakest_banks(c: Contents) -> Iterator[Chart]:
    """For a run on every bank in the rows."""
    if c.rows("bank_capital") and not c.rows("bank_path"):
        yield banks_beside_need(c["bank_capital"])


def scenario_accounts(c: Contents) -> Iterator[Chart]:
    """The leading book's leverage ratio in each quarter of the scenario, and its losses and income."""
    if (p := position_of(c)) is None or (path := scenario_path(c, p)).empty:
        return
    yield capital_path(path, c.manifest["settings"]["scenario"]["projection"]["leverage_threshold"])
    path = path[path["quarter"] > 0]
    labels = dict(zip(path["quarter"], path["period"], strict=True))
    chart = Chart(
        "Each quarter of the scenario",
        x_format=lambda quarter: labels.get(round(quarter), ""),
        y_format=lambda amount: money(amount, p.currency),
        x_ticks=path["quarter"].tolist()[::2],
    )
    chart.add("columns", path["quarter"], path["losses"], ORANGE, "loan losses")
    chart.add("line", path["quarter"], path["pre_provision_income"], GREEN, "income before provisions")
    yield chart


def bank_ratios(c: Contents) -> Iterator[Chart]:
    """How the banks' ERW-CAR is spread in each scenario."""
    if not c.rows("stress") or (table := c["stress"].dropna(subset="erw_car")).empty:
        return
    low, high = table["erw_car"].quantile([0.01, 0.92])
    low = min(low, 0.0)
    grid = np.linspace(low, min(max(high, 0.1), low + 0.6), 241)
    chart = Chart("Share of banks with an ERW-CAR below each value", x_label="ERW-CAR", x_format=as_percent)
    for scenario, colour in (("ttc", GREY), ("pit", BLUE), ("stress", ORANGE)):
        if len(ratios := np.sort(table["erw_car"][table["scenario"] == scenario])):
            chart.add("line", grid, np.searchsorted(ratios, grid) / len(ratios), colour, SCENARIO_NAMES[scenario])
    yield chart
