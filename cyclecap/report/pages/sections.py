"""The report's sections: the question that each answers, its picture, and the tables folded under it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from cyclecap.model_record import PAPERS_MODEL, ModelRecord
from cyclecap.report.charts import pictures
from cyclecap.report.charts.chart import Chart
from cyclecap.report.pages.front import front_page
from cyclecap.report.stored.contents import MOST_ROWS, TRIPLET, Contents
from cyclecap.report.stored.rows import neediest_books
from cyclecap.report.words import findings
from cyclecap.report.words.changes import every_cause
from cyclecap.report.words.wording import Answer


@dataclass(frozen=True)
class View:
    """Some columns of a stored table. `rows` narrows it; the page says so when rows are left out."""

    table: str
    columns: str
    rows: Callable[[Contents], pd.DataFrame] | None = None


@dataclass(frozen=True)
class Section:
    """A finding, its picture and its tables. Where the run gives no finding, the tables go to the last section.

    Among the `views`, a function stands for one of each loss model's tables: it is given the model's record, and
    returns a view, or None to pass that model over.
    """

    finding: Callable[[Contents], Answer | None]
    pictures: Callable[[Contents], Iterator[Chart]] | None
    views: tuple[View | Callable[[ModelRecord], View | None], ...]

    def views_of(self, c: Contents) -> list[View]:
        """Its views of the tables that a run has rows in."""
        views: list[View | None] = []
        for each in self.views:
            views += [each] if isinstance(each, View) else map(each, c.models)
        return [view for view in views if view and c.rows(view.table)]


def _year_capital(model: ModelRecord) -> View | None:
    """The paper's model has several horizons, and a section of its own."""
    columns = (
        "book rule level capital capital_amount capital_low capital_high next_year_loss downturn_coverage reference "
        "borrowed"
    )
    table = model.capital_table
    return None if model.model == PAPERS_MODEL else View(table, columns, lambda c: neediest_books(c, table))


def _year_contributions(model: ModelRecord) -> View | None:
    columns, table = "book series weight contribution contribution_se standalone", model.contributions_table
    return None if model.model == PAPERS_MODEL else View(table, columns, lambda c: c.top(table, "unconditional"))


def _shown(table: str) -> Callable[[Contents], pd.DataFrame]:
    return lambda c: c[table][c[table]["series"].isin(c.shown_series())]


def _weakest_banks(c: Contents) -> pd.DataFrame:
    return c["stress"].query("scenario == 'stress'").sort_values("rank").head(2 * MOST_ROWS)


_SOLVENCY = (
    "book horizon_years default_only debt_acceleration going_concern multiplier correlation correlation_low "
    "correlation_high"
)

_BASEL = "book regime minimum_capital buffer expected_loss capital coverage downturn_coverage enough_in_downturn"

_ACCOUNTS = "period losses pre_provision_income provisions tax dividends allowance tier1 leverage_ratio"

_BANKS = (
    "rank cert name period loans verdict failed_checks crisis_chance crisis_headroom needed held headroom loss_cover"
)

SECTIONS = (
    Section(findings.weakest_banks, pictures.weakest_banks, (View("bank_capital", _BANKS),)),
    Section(every_cause, None, ()),
    Section(findings.capacity, None, (View("checks", "book check passed needed held headroom binds"),)),
    Section(findings.one_year, pictures.perspective, ()),
    Section(findings.crisis, None, (View("book_crisis", "book tier1 crisis_chance crisis_needed crisis_headroom"),)),
    Section(
        findings.drivers,
        pictures.drivers,
        (
            View("segments", "book series exposure needed yearly_loss margin return_on_capital"),
            View("bank_loan_types", "series loans share needed"),
            _year_contributions,
            View("headroom", "book model level exposure needed held headroom coverage downturn_coverage"),
        ),
    ),
    Section(findings.allowance, None, ()),
    Section(findings.record, pictures.record, ()),
    Section(findings.bank_standing, None, ()),
    Section(
        findings.scenario_cost,
        pictures.scenario_accounts,
        (
            View("bank_path", _ACCOUNTS),
            View("book_scenario", "book scenario_loss scenario_loss_amount min_leverage_ratio reverse_multiple"),
            View("book_path", f"book {_ACCOUNTS}"),
        ),
    ),
    Section(
        findings.need_of_each,
        pictures.needs,
        (
            _year_capital,
            View("pooled_models", "series reference chosen years calm lumpiness credibility"),
        ),
    ),
    Section(findings.basel_for_each, pictures.beside_basel, (lambda model: View(model.basel_table, _BASEL),)),
    Section(
        findings.back_test,
        pictures.back_test,
        (View("capital_backtest", "test model level outcomes exceedances exceedance_rate median_capital pinball_bp"),),
    ),
    Section(
        findings.papers_model,
        pictures.falling_coverage,
        (
            View("coverage", f"series rule level {TRIPLET}", _shown("coverage")),
            View(
                "portfolio_capital",
                "book horizon_periods rule level capital capital_se downturn_coverage expected_shortfall "
                "diversification_benefit",
                lambda c: c.top("portfolio_capital").sort_values("kind", kind="stable"),
            ),
            View(
                "contributions",
                "book horizon_periods rule series weight contribution contribution_se standalone",
                lambda c: c.top("contributions", "unconditional"),
            ),
            View("given_capital", f"series {TRIPLET}"),
            View("rating_targets", "series rating rule level capital downturn_coverage"),
            View("outlook", "series period level median_loss loss_quantile", _shown("outlook")),
            View(
                "intervals",
                "series rule level capital capital_low capital_high downturn_coverage_low downturn_coverage_high",
                lambda c: c.top("intervals"),
            ),
            View(
                "window_sensitivity",
                "series first_period last_period level capital change",
                lambda c: c.top("window_sensitivity", "unconditional"),
            ),
            View(
                "models",
                "series status order sigma observations root_problem reason",
                lambda c: c["models"].sort_values("status", kind="stable"),
            ),
            View("backtest", "series model level forecasts exceedances expected kupiec_p christoffersen_p understates"),
        ),
    ),
    Section(
        findings.going_concern,
        pictures.going_concern,
        (lambda model: View(model.confidence_table, _SOLVENCY),),
    ),
    Section(
        findings.rating_history,
        pictures.worst_case,
        (
            View(
                "worst_case",
                "exposure horizon_years capital worst_start ratio_basel1 ratio_basel2 ratio_basel3_buffer "
                "ratio_basel3 implied_buffer",
                lambda c: c["worst_case"].query("migration"),
            ),
            View("worst_windows", "length_years first_year last_year cumulative_default"),
            View("mobility", "first_year last_year mobility", lambda c: c["mobility"].query("origin != 'stylised'")),
            View("rating_confidence", _SOLVENCY),
        ),
    ),
    Section(
        findings.stress_test,
        pictures.bank_ratios,
        (
            View(
                "stress_summary",
                "group scenario banks erw_car median weighted_mean below_regulatory regulatory_shortfall "
                "insolvency_shortfall",
            ),
            View(
                "stress", "rank cert name period peer_group erw_car regulatory_shortfall blank_reason", _weakest_banks
            ),
            View("stress_backtest", "ranking period last_period banks failures auc auc_se"),
        ),
    ),
)


def findings_after(c: Contents, said: Answer) -> Iterator[tuple[Section, Answer | None]]:
    """Each section with its finding; None where the run gives none, or page one has `said` it."""
    for section in SECTIONS if c.manifest["status"] == "completed" else ():
        answer = section.finding(c)
        is_said = answer is not None and (answer.question, answer.headline) == (said.question, said.headline)
        yield section, None if is_said else answer


def all_answers(c: Contents) -> list[Answer]:
    """Page one's, and then each section's."""
    front = front_page(c)
    return [*front.answers, *(answer for _, answer in findings_after(c, front.verdict) if answer is not None)]
