"""The report's sections: what each says, draws and tabulates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from cyclecap.banks.assessment import DISCLAIMER
from cyclecap.report import pictures
from cyclecap.report.contents import MOST_ROWS, TRIPLET, Contents
from cyclecap.report.svg import Chart


@dataclass(frozen=True)
class View:
    """Some columns of a stored table. `rows` narrows it; the page says so when rows are left out."""

    table: str
    columns: str
    rows: Callable[[Contents], pd.DataFrame] | None = None


@dataclass(frozen=True)
class Section:
    """Each picture stands beside the table that it needs. `is_papers` marks a section on the paper's loss model."""

    title: str
    text: str
    pictures: tuple[tuple[str, Callable[[Contents], Iterator[Chart]]], ...]
    views: tuple[View, ...]
    is_papers: bool = False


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

SECTIONS = (
    Section(
        "What banks need and hold",
        DISCLAIMER,
        (),
        (
            View("bank_capital", "rank cert name period loans needed held headroom min_leverage_ratio loss_cover"),
            View("bank_loan_types", "series loans share needed"),
            View("bank_path", _ACCOUNTS),
        ),
    ),
    Section(
        "Capital held",
        "What is held is capital plus the allowance, since what is needed includes expected loss.",
        (),
        (
            View("headroom", "book model level exposure needed held headroom coverage downturn_coverage"),
            View("book_scenario", "book scenario_loss scenario_loss_amount min_leverage_ratio reverse_multiple"),
            View("book_path", f"book {_ACCOUNTS}"),
        ),
    ),
    Section(
        "Pooled capital for one year",
        "The pooled model learns how losses move from many series, and borrows a reference's cycle where a book's own "
        "record is short, calm or lumpy. Low and high are a 90% range, which leaves out the choice of model and of "
        "reference. With many series, those that need the most capital are shown.",
        (),
        (
            View(
                "pooled_capital",
                "book rule level capital capital_amount capital_low capital_high next_year_loss downturn_coverage "
                "reference borrowed",
                Contents.pooled_books,
            ),
            View(
                "pooled_contributions",
                "book series weight contribution contribution_se standalone",
                lambda c: c.top("pooled_contributions", "unconditional"),
            ),
            View("pooled_basel", _BASEL),
            View("pooled_confidence", _SOLVENCY),
            View("pooled_models", "series reference chosen years calm lumpiness credibility"),
        ),
    ),
    Section(
        "Would the capital have held?",
        "At each past year-end, each model sets its figure from the data known then. The test next_year sets it "
        "against the coming year's loss, and cycle against each of the next five years'. The pinball loss also "
        "punishes a figure that is too high; lower is better. The model arima is the paper's.",
        (),
        (View("capital_backtest", "test model level outcomes exceedances exceedance_rate median_capital pinball_bp"),),
    ),
    Section(
        "Losses and coverage through the cycle",
        "Coverage is the probability that a fixed capital absorbs a period's loss. It is near 100% in good times and "
        "falls "
        "in a downturn. Recessions are shaded. With many series, those that need the most capital are shown.",
        (("coverage", pictures.cycle),),
        (
            View("coverage", f"series rule level {TRIPLET}", _shown("coverage")),
            View("given_capital", f"series {TRIPLET}"),
            View("rating_targets", "series rating rule level capital downturn_coverage"),
            View("outlook", "series period level median_loss loss_quantile", _shown("outlook")),
        ),
        is_papers=True,
    ),
    Section(
        "Resilience and stability",
        "Two books with the same average coverage can differ in how low it falls and how much it moves.",
        (("coverage", pictures.resilience),),
        (
            View(
                "coverage",
                f"series level {TRIPLET}",
                lambda c: c.top("coverage", "unconditional").nsmallest(MOST_ROWS, "downturn_coverage"),
            ),
        ),
        is_papers=True,
    ),
    Section(
        "Capital beside Basel's",
        "Unconditional capital meets its level on average over the cycle; downturn capital meets it in every period. "
        "Basel's capital is for unexpected loss over a year, so expected loss is added to it.",
        (("intervals", pictures.intervals), ("basel_comparison", pictures.beside_basel)),
        (
            View(
                "basel_comparison",
                _BASEL,
            ),
            View(
                "intervals",
                "series rule level capital capital_low capital_high downturn_coverage_low downturn_coverage_high",
                lambda c: c.top("intervals"),
            ),
        ),
        is_papers=True,
    ),
    Section(
        "Portfolios and longer horizons",
        "A unit's contribution is its mean loss when the portfolio loses exactly its capital. Contributions add up "
        "to the capital.",
        (("contributions", pictures.contributions),),
        (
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
        ),
        is_papers=True,
    ),
    Section(
        "The worst years on record",
        "Worst-case capital is the worst default loss in the rating history, with migration, less the average loss. "
        "A shaded ratio is above 100%: there, Basel's figure would not have been enough.",
        (("worst_case", pictures.worst_case),),
        (
            View(
                "worst_case",
                "exposure horizon_years capital worst_start ratio_basel1 ratio_basel2 ratio_basel3_buffer "
                "ratio_basel3 implied_buffer",
                lambda c: c["worst_case"].query("migration"),
            ),
            View("worst_windows", "length_years first_year last_year cumulative_default"),
        ),
    ),
    Section(
        "Mobility and buffers through time",
        "Mobility measures how much ratings move in a year. A buffer below zero has been used up.",
        (("buffers", pictures.history),),
        (
            View(
                "mobility", "first_year last_year origin mobility", lambda c: c["mobility"].query("origin == 'average'")
            ),
        ),
    ),
    Section(
        "Going-concern capital",
        "A lender needs capital to survive the year, and also to be still creditworthy at its end. The multiplier is "
        "the "
        "second over the first. The correlation is that of a year's loss with the later loss, with its 90% interval. "
        "The figures here for loss series are from the paper's model.",
        (("confidence_multiplier", pictures.multiplier),),
        (View("confidence_capital", _SOLVENCY), View("rating_confidence", _SOLVENCY)),
    ),
    Section(
        "Bank stress test",
        "ERW-CAR is capital after losses, over economic risk-weighted assets. A shortfall is measured on this model's "
        f"risk weights, and breaches no rule. {DISCLAIMER}",
        (("stress", pictures.bank_ratios),),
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
    Section(
        "Models and back-tests",
        "Each back-test forecast uses earlier data only. A model understates risk where it has significantly more "
        "exceedances than expected.",
        (),
        (
            View(
                "models",
                "series status order sigma observations root_problem reason",
                lambda c: c["models"].sort_values("status", kind="stable"),
            ),
            View("backtest", "series model level forecasts exceedances expected kupiec_p christoffersen_p understates"),
            View(
                "window_sensitivity",
                "series first_period last_period level capital change",
                lambda c: c.top("window_sensitivity", "unconditional"),
            ),
        ),
        is_papers=True,
    ),
)
