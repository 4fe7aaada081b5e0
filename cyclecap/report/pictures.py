"""The report's pictures, each from the run's own tables."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.migration.history import us_recessions
from cyclecap.report.contents import MOST_ROWS, Contents
from cyclecap.report.svg import COLOURS, Chart, as_number, as_percent, extent
from cyclecap.report.wording import REGIME_NAMES, span_of
from cyclecap.text import display

_MOST_DOTS = 2000
SCENARIO_NAMES = {"ttc": "through the cycle", "pit": "point in time", "stress": "stress"}


def _years(labels: Iterable[str]) -> np.ndarray:
    return np.array([(period.number + 0.5) / period.per_year for period in map(periods.parse, labels)])


def _through_time(c: Contents, title: str, years: np.ndarray, lines: dict[str, pd.Series], *marks: float) -> Chart:
    chart = Chart(title, extent(years, pad=0), extent(*lines.values(), marks), height=160)
    recessions = c["recessions"] if c.rows("recessions") else us_recessions()
    chart.shade(list(zip(_years(recessions["first_month"]), _years(recessions["last_month"]), strict=True)))
    for label, values in lines.items():
        chart.line(years, values.to_numpy(), label)
    return chart


def cycle(c: Contents) -> Iterator[Chart]:
    names, capital = c.shown_series(), c.top("coverage", "unconditional").set_index("series")
    rates, vectors = c.tables.read("prepared", names), c.tables.read("coverage_vectors", names)
    vectors = vectors[(vectors["rule"] == "unconditional") & (vectors["level"] == capital["level"].iloc[0])]
    for name in names:
        own, needed = rates[rates["series"] == name], capital["capital"][name]
        years = _years(own["period"])
        chart = _through_time(c, f"{name}: loss rate, and capital (dashed)", years, {"": own["rate"]}, 0, needed)
        chart.rule(y=needed)
        yield chart
        covered = vectors[vectors["series"] == name].set_index("period")["coverage"].reindex(own["period"])
        yield _through_time(c, f"{name}: coverage of that capital", years, {"": covered}, 1)


def resilience(c: Contents) -> Iterator[Chart]:
    table = c.top("coverage", "unconditional").sort_values("downturn_coverage")
    some = f" ({_MOST_DOTS:,} of {len(table):,} series, evenly by rank)" * (len(table) > _MOST_DOTS)
    table = table.iloc[np.unique(np.linspace(0, len(table) - 1, _MOST_DOTS).astype(int))]
    x, y = table["downturn_coverage"].to_numpy(), table["coverage_sd"].to_numpy()
    chart = Chart(
        f"Standard deviation of coverage; lower right is better{some}",
        extent(x, pad=0.1),
        extent(y, pad=0.1),
        x_label="Downturn coverage",
        x_format=as_percent,
        height=240,
    )
    if len(table) > len(COLOURS):
        chart.dots(x, y, names=table["series"].tolist(), radius=2)
    for at, name in enumerate(table["series"] if len(table) <= len(COLOURS) else ()):
        chart.dots([x[at]], [y[at]], name, radius=4.5)
    yield chart


def intervals(c: Contents) -> Iterator[Chart]:
    table = c.top("intervals")
    table = table[table["series"].isin(table["series"].unique()[:MOST_ROWS])]
    names = table["series"].unique().tolist()
    title = (
        f"Capital for one period at {display(table['level'].iloc[0], 'level')}, with "
        f"{display(table['confidence'].iloc[0], 'level')} intervals"
    )
    chart = Chart(title, extent([0], table["capital_high"]), x_format=as_percent, categories=names)
    for offset, (rule, rows) in zip((-0.18, 0.18), table.groupby("rule", sort=False), strict=True):
        places = rows["series"].map(names.index) + offset
        chart.bars(rows["capital_low"], rows["capital_high"], places, rule, 2)
        chart.dots(rows["capital"], places, rule, radius=2.2)
    yield chart


def beside_basel(c: Contents) -> Iterator[Chart]:
    basel = c["basel_comparison"].sort_values("kind", kind="stable")
    names = basel["book"].unique().tolist()[:MOST_ROWS]
    basel, needed = basel[basel["book"].isin(names)], c.top("portfolio_capital")
    needed = needed[
        needed["book"].isin(names)
        & (needed["horizon_periods"] == [periods.parse(p).per_year for p in needed["worst_period"]])
    ]
    span, title = (
        extent([0], basel["capital"], needed["capital"]),
        "One year: capital needed, and Basel's with expected loss",
    )
    chart = Chart(title, span, x_format=as_percent, categories=names, row_height=38)
    lanes = [(f"needed: {rule}", rows, 5.5) for rule, rows in needed.groupby("rule", sort=False)]
    lanes += [(REGIME_NAMES[str(regime)], rows, 2.5) for regime, rows in basel.groupby("regime", sort=False)]
    for offset, (label, rows, thickness) in zip(np.linspace(0.34, -0.34, len(lanes)), lanes, strict=True):
        chart.bars(np.zeros(len(rows)), rows["capital"], rows["book"].map(names.index) - offset, label, thickness)
    yield chart


def contributions(c: Contents) -> Iterator[Chart]:
    table = c.top("contributions", "unconditional")
    for book in c.yearly("unconditional").query("kind == 'portfolio'").head(4).itertuples():
        rows = table[(table["book"] == book.book) & (table["horizon_periods"] == book.horizon_periods)].nlargest(
            MOST_ROWS, "contribution"
        )
        title = f"{book.book}: parts of its capital over {span_of(book.worst_period, book.horizon_periods)}"
        chart = Chart(
            title,
            extent([0], rows["standalone"], rows["contribution"]),
            x_format=as_percent,
            categories=rows["series"].tolist(),
        )
        for offset, column, label in ((-0.18, "contribution", "in the portfolio"), (0.18, "standalone", "on its own")):
            chart.bars(np.zeros(len(rows)), rows[column], np.arange(len(rows)) + offset, label)
        yield chart


def worst_case(c: Contents) -> Iterator[Chart]:
    table = c["worst_case"]
    for kind, group in table[table["migration"]].groupby("kind", sort=False):
        names, horizons = group["exposure"].unique().tolist(), sorted(group["horizon_years"].unique())
        chart = Chart(
            f"Worst-case capital by {kind} and horizon",
            extent([0], group["capital"]),
            x_format=as_percent,
            categories=names,
        )
        for at, horizon in enumerate(horizons):
            rows = group[group["horizon_years"] == horizon]
            places = rows["exposure"].map(names.index) + 0.8 * ((at + 0.5) / len(horizons) - 0.5)
            chart.bars(
                np.zeros(len(rows)),
                rows["capital"],
                places,
                f"{horizon} {'year' if horizon == 1 else 'years'}",
                min(7, 16 / len(horizons)),
            )
        yield chart


def history(c: Contents) -> Iterator[Chart]:
    mobility = c["mobility"].query("origin != 'average'")
    yield _through_time(
        c, "Mobility of each year's matrix", mobility["first_year"].to_numpy(float) + 0.5, {"": mobility["mobility"]}, 0
    )
    buffers = c["buffers"]
    for name in buffers["exposure"].unique()[-3:]:
        rows = buffers[buffers["exposure"] == name]
        lines = {"worst-case capital": rows["worst_case_buffer"], "Basel III's buffers": rows["basel3_buffer"]}
        chart = _through_time(
            c,
            f"{name}: what is left after {rows['horizon_years'].iloc[0]} years' losses",
            rows["year"].to_numpy(float) + 0.5,
            lines,
            0,
        )
        chart.rule()
        yield chart


def multiplier(c: Contents) -> Iterator[Chart]:
    grid = c["confidence_multiplier"]
    chart = Chart(
        "Confidence capital over economic capital, for Gaussian losses",
        extent(grid["rho"], pad=0),
        extent(grid["multiplier"], [1]),
        x_label="Correlation of the two periods' losses",
        y_format=as_number,
    )
    for appetite, rows in grid.groupby("breach_appetite"):
        chart.line(rows["rho"], rows["multiplier"], f"breach appetite {as_percent(appetite)}")
    chart.rule(y=1)
    yield chart


def bank_ratios(c: Contents) -> Iterator[Chart]:
    table = c["stress"].dropna(subset="erw_car")
    if table.empty:
        return
    ordered = np.sort(table["erw_car"].to_numpy())
    low, high = extent([0, 0.1], ordered[[int(0.01 * len(ordered)), int(0.92 * len(ordered))]])
    grid = np.linspace(low, min(high, max(0.6, low + 0.6)), 241)
    chart = Chart(
        "Share of banks with an ERW-CAR below each value",
        (grid[0], grid[-1]),
        (0, 1),
        x_label="ERW-CAR (dashed: the model's threshold)",
        x_format=as_percent,
    )
    for scenario, rows in table.groupby("scenario", sort=False):
        chart.line(grid, np.searchsorted(np.sort(rows["erw_car"]), grid) / len(rows), SCENARIO_NAMES[str(scenario)])
    chart.rule(x=c.manifest["settings"]["stress"]["calibration"]["regulatory_ratio"])
    yield chart
