"""What lets a result speak for itself in Python: `summary()`, `plot()` and its display in a notebook."""

import textwrap
from itertools import cycle
from typing import Any

import pandas as pd
from markupsafe import Markup
from pandas.plotting import PlotAccessor

from cyclecap.exceptions import InputError
from cyclecap.reference.bundled import bundled_reference
from cyclecap.report.charts import pictures, plotting, svg
from cyclecap.report.charts.chart import BLUE, GREEN, GREY, ORANGE, PURPLE, Chart, as_percent
from cyclecap.report.stored.contents import MOST_ROWS
from cyclecap.report.words.wording import MODEL_NAMES, Answer, capitalised
from cyclecap.scenarios.losses import nine_quarter_losses
from cyclecap.text import display, percent, printable

_WIDTH = 100


class Summary(str):
    """Text that a prompt or a notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


class Result:
    """A result that can say what it found. A subclass gives its `_answers` and its `_chart`."""

    def _answers(self) -> list[Answer]:
        raise NotImplementedError

    def _chart(self) -> Chart | None:
        raise NotImplementedError

    def summary(self) -> Summary:
        """What the result says, in plain words."""
        lines = []
        for answer in self._answers():
            lines.append(f"{answer.question} {answer.headline}")
            lines += [
                textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in answer.lines
            ]
        return Summary(printable("\n".join(lines)))

    def plot(self, ax: Any = None) -> Any:
        """Draw the result's picture with Matplotlib, which the `plot` extra installs.

        Args:
            ax: The axes to draw on; by default those of a new figure.

        Returns:
            The axes.
        """
        if (chart := self._chart()) is None:
            raise InputError("this result has nothing to draw; summary() says why")
        return plotting.draw(chart, ax)

    def _repr_html_(self) -> str:
        parts = []
        for answer in self._answers():
            parts.append(Markup("<p>{} <b>{}</b></p>").format(answer.question, answer.headline))
            parts += [Markup('<div style="margin-left:1em">{}</div>').format(line) for line in answer.lines]
        if (chart := self._chart()) is not None:
            frame = Markup('<div style="max-width:480px;background:#fff;color:#1c2530">{}</div>')
            parts.append(frame.format(svg.figure(chart)))
        return printable(str(Markup().join(parts)))


class _Plot(PlotAccessor):
    """With no arguments but `ax`, by name or not, the result's own picture; otherwise whatever pandas draws."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        is_axes_alone = len(args) == 1 and (args[0] is None or hasattr(args[0], "figure"))
        if (args and not is_axes_alone) or set(kwargs) - {"ax"}:
            return super().__call__(*args, **kwargs)
        return Result.plot(self._parent, *args, **kwargs)


class ResultTable(Result, pd.DataFrame):
    """A DataFrame that is also a `Result`. What pandas makes from it is a plain DataFrame."""

    @property
    def plot(self) -> _Plot:
        """`plot()` draws the result's picture, and `plot(x=…)` or `plot.bar()` work as for any DataFrame."""
        return _Plot(self)

    def _repr_html_(self) -> str:
        table = pd.DataFrame._repr_html_(self) or ""
        try:
            return Result._repr_html_(self) + table
        except (KeyError, AttributeError, IndexError):  # the user has taken rows or columns out, in place
            return table


def capital_answer(table: pd.DataFrame, span: str) -> Answer:
    """From a table of capital by series, rule and level: a line a series, at the highest level."""
    top = table[table["level"] == table["level"].max()]
    needed = top[top["rule"] == "unconditional"].sort_values("capital", ascending=False)
    downturn = top[top["rule"] == "downturn"].set_index("series")["capital"]
    lines = [
        f"{row.series}: {percent(row.capital)}. Its coverage falls to {percent(row.downturn_coverage)} at the worst "
        f"point, where {percent(downturn[row.series])} is needed."
        + (f" Do not rely on this: {row.caution}." if row.caution else "")
        for row in needed.head(MOST_ROWS).itertuples()
    ]
    if len(needed) > MOST_ROWS:
        lines.append(f"The other {len(needed) - MOST_ROWS:,} series need less.")
    least, most = percent(needed["capital"].min()), percent(needed["capital"].max())
    question = f"How much capital covers the loss of {span} at {display(top['level'].iloc[0], 'level')}?"
    return Answer(question, f"{most} of loans" if len(needed) == 1 else f"From {least} to {most} of loans", lines)


def capital_chart(table: pd.DataFrame, span: str) -> Chart:
    """The picture of `capital_answer`."""
    top = table[table["level"] == table["level"].max()].pivot(index="series", columns="rule", values="capital")
    shown = top.nlargest(MOST_ROWS, "unconditional")
    chart = Chart(f"Capital for {span}, as a share of loans", shown.index.tolist(), x_format=as_percent)
    chart.add("bars", shown["unconditional"], range(len(shown)), BLUE, "needed")
    chart.add("dots", shown["downturn"], range(len(shown)), ORANGE, "to be as safe at the worst point")
    return chart


class YearCapital(ResultTable):
    """What `year_capital` returns."""

    def _answers(self) -> list[Answer]:
        return [capital_answer(self, "one year")]

    def _chart(self) -> Chart:
        return capital_chart(self, "one year")


class CoverageOverTime(ResultTable):
    """What `FittedRates.coverage_over_time` returns."""

    _metadata = ["_has_us_cycle"]  # noqa: RUF012
    _has_us_cycle: bool

    def _lowest(self) -> pd.DataFrame:
        """Each series' worst period, the weakest series first."""
        return pd.DataFrame(self).sort_values("coverage", kind="stable").drop_duplicates("series")

    def _answers(self) -> list[Answer]:
        lowest = self._lowest()
        lines = [
            f"{row.series}: capital of {percent(row.capital)} covers least in {row.period}, {percent(row.coverage)}."
            for row in lowest.head(MOST_ROWS).itertuples()
        ]
        return [Answer("How far does coverage fall?", f"To {percent(lowest['coverage'].iloc[0])}", lines)]

    def _chart(self) -> Chart:
        weakest = self._lowest().iloc[0]
        own = self[self["series"] == weakest["series"]]
        return pictures.coverage_through_time(own, weakest["capital"], weakest["series"], self._has_us_cycle)


class ModelComparison(ResultTable):
    """What `compare_models` returns."""

    def _needs(self) -> pd.DataFrame:
        """A row a series, the first model's neediest first, and a column a model."""
        needs = self.pivot(index="series", columns="model", values="capital")[self["model"].unique()]
        return needs.sort_values(needs.columns[0], ascending=False).head(MOST_ROWS)

    def _answers(self) -> list[Answer]:
        def told(model: Any, capital: float) -> str:
            return f"{MODEL_NAMES.get(model, model)} {'no figure' if pd.isna(capital) else percent(capital)}"

        lines = [f"{series}: {', '.join(map(told, row.index, row))}." for series, row in self._needs().iterrows()]
        question = f"What does each model need for one year at {display(self['level'].iloc[0], 'level')}?"
        return [Answer(question, f"From {percent(self['capital'].min())} to {percent(self['capital'].max())}", lines)]

    def _chart(self) -> Chart:
        needs = self._needs()
        chart = Chart("Capital for one year, as a share of loans", needs.index.tolist(), x_format=as_percent)
        for model, colour in zip(needs, cycle((BLUE, ORANGE, GREEN, PURPLE, GREY)), strict=False):
            chart.add("dots", needs[model], range(len(needs)), colour, MODEL_NAMES.get(str(model), str(model)))
        return chart


class CapitalBacktest(ResultTable):
    """What `capital_backtest` returns. Its picture is of the series that came nearest to its first model's capital."""

    _metadata = ["_outcomes"]  # noqa: RUF012
    _outcomes: pd.DataFrame

    def _answers(self) -> list[Answer]:
        if self.empty:
            return [Answer("Would it have held?", "Too little history to tell", [])]
        answers = []
        for test, question in (("cycle", "in the next five years"), ("next_year", "in the coming year")):
            scores = self[self["test"] == test]
            scores = scores[scores["level"] == scores["level"].max()]
            lines = [
                f"{capitalised(MODEL_NAMES.get(row.model, row.model))}: {row.exceedances:,}, with a median figure of "
                f"{percent(row.median_capital)} and a pinball loss of {row.pinball_bp:.2f} basis points."
                for row in scores.itertuples()
            ]
            if lines:
                level, outcomes = display(scores["level"].iloc[0], "level"), scores["outcomes"].iloc[0]
                answers.append(
                    Answer(f"How often was the {level} figure exceeded {question}?", f"Of {outcomes:,} losses:", lines)
                )
        return answers

    def _chart(self) -> Chart | None:
        table = self._outcomes[self._outcomes["test"] == "cycle"]
        own = table[table["model"] != "basel"]
        if own.empty:
            return None
        own = own[own["level"] == own["level"].max()]
        first = own[own["model"] == own["model"].iloc[0]]
        name = first["series"][(first["loss"] / first["capital"]).idxmax()]
        return pictures.past_capital(own[own["series"] == name], name)


class ScenarioLosses(ResultTable):
    """What `scenario_losses` returns."""

    def _totals(self) -> pd.DataFrame:
        totals, names = nine_quarter_losses(pd.DataFrame(self)), bundled_reference().loan_types.names
        totals["name"] = [capitalised(names.get(key, key)) for key in totals["series"]]
        return totals.sort_values("loss", ascending=False)

    def _answers(self) -> list[Answer]:
        totals = self._totals()
        overall = totals[totals["series"] == "all_loans"].iloc[0]
        lines = [f"{row.name}: {percent(row.loss)}" for row in totals.itertuples()]
        question = f"What does the US industry lose from {overall['first_period']} to {overall['last_period']}?"
        return [Answer(question, f"{percent(overall['loss'])} of all loans", lines)]

    def _chart(self) -> Chart:
        totals = self._totals()
        names = totals["name"].tolist()
        chart = Chart("Losses over nine quarters, as a share of loans", names, x_format=as_percent)
        chart.add("bars", totals["loss"], range(len(totals)), texts=[percent(loss) for loss in totals["loss"]])
        return chart
