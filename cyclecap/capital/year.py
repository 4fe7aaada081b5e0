"""One year's capital for each series or portfolio, in the same table under any model."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cyclecap import periods
from cyclecap.arrays import Floats, Ints, in_series_order, usable_cores
from cyclecap.capital.books import Book, books
from cyclecap.capital.portfolio import BookTables, assess_books, next_year_losses
from cyclecap.exceptions import listed
from cyclecap.models.base import FittedModel, YearBlock, YearCycles
from cyclecap.models.cycle import RULES, triplet
from cyclecap.notes import Kind, note
from cyclecap.text import percent

RANGE = 0.9  # the confidence of capital_low and capital_high
COLUMNS = [
    "series",
    "rule",
    "level",
    "capital",
    "coverage",
    "downturn_coverage",
    "coverage_sd",
    "worst_period",
    "next_year_loss",
    "capital_low",
    "capital_high",
    "reference",
    "borrowed",
    "caution",
    "other_reference_low",
    "other_reference_high",
]
_ENDS = ("capital_low", "capital_high", "other_reference_low", "other_reference_high")


@dataclass(frozen=True)
class CapitalWithRange:
    """Each series' capital under one rule and level, as a fraction of its exposure.

    Attributes:
        capital: The figure.
        low: The lower end of its 90% range.
        high: The upper end.
        other_references: (series, 2): the figure under the mildest and the harshest arguable reference.
        shortfalls: (series, origins): the chance of a loss beyond it.
        worst_origin: The position of the origin at which it covers least.
    """

    capital: Floats
    low: Floats
    high: Floats
    other_references: Floats
    shortfalls: Floats
    worst_origin: Ints


def _tail_shares(shortfalls: Floats, chances: Floats | None) -> Floats:
    """(series, origins): each origin's share of the chance of a loss beyond the capital."""
    weights = np.nan_to_num(shortfalls if chances is None else shortfalls * chances)
    return weights / weights.sum(axis=1, keepdims=True)


def capital_with_range(years: YearCycles, rule: str, level: float) -> CapitalWithRange:
    """Solve for capital, and find how far the errors in the model's estimates could move it.

    As a probit, capital moves one for one with the series' level. It moves with the scales in proportion to its
    distance from the centres of the origins that make its tail. The range is our own method:

        probit ± Φ⁻¹(0.95) · √((distance · scale_error)² + level_error²)
    """
    cycle = years.cycle
    probit = cycle.capital(rule, level)
    shortfalls, worst_origin = cycle.shortfalls(probit), cycle.worst(probit)
    at_the_worst = np.arange(len(years.periods)) == worst_origin[:, None]
    shares = at_the_worst if rule == "downturn" else _tail_shares(shortfalls, cycle.chances)
    distance = probit - np.nansum(shares * cycle.mu, axis=1)
    reach = ndtri((1 + RANGE) / 2) * np.hypot(distance * years.scale_error, years.level_error)
    return CapitalWithRange(
        capital=cycle.loss(probit),
        low=cycle.loss(probit - reach),
        high=cycle.loss(probit + reach),
        other_references=cycle.loss(probit[:, None] + years.other_references),
        shortfalls=shortfalls,
        worst_origin=worst_origin,
    )


def _block_figures(block: YearBlock, years: YearCycles, rule: str, level: float) -> pd.DataFrame:
    solved = capital_with_range(years, rule, level)
    cautions = [
        f"the capital is below the {percent(worst)} that was lost in one year" if held < worst and level >= 0.99 else ""
        for held, worst in zip(solved.capital.tolist(), years.worst_loss.tolist(), strict=True)
    ]
    return pd.DataFrame(
        {
            "series": block.names,
            "rule": rule,
            "level": level,
            "capital": solved.capital,
            **triplet(solved.shortfalls, years.cycle.chances, years.cycle.blurred),
            "worst_period": np.array(years.periods)[solved.worst_origin],
            "next_year_loss": years.next_year_loss(level),
            "capital_low": solved.low,
            "capital_high": solved.high,
            "reference": block.references,
            "borrowed": years.borrowed,
            "caution": cautions,
            "other_reference_low": solved.other_references[:, 0],
            "other_reference_high": solved.other_references[:, 1],
        }
    )


def _in_blocks(blocks: list[YearBlock], levels: Sequence[float], names: pd.Series) -> pd.DataFrame:
    def figures(block: YearBlock) -> list[pd.DataFrame]:
        years = block.work_out()
        return [_block_figures(block, years, rule, level) for rule, level in product(RULES, levels)]

    with ThreadPoolExecutor(usable_cores()) as pool:
        table = in_series_order([frame for frames in pool.map(figures, blocks) for frame in frames], names, COLUMNS)
    for level, rows in table[table["caution"] != ""].groupby("level"):
        below = f"the pooled capital at {100 * level:g}% is below a year's loss in its own window"
        note(Kind.IMPLAUSIBLE, listed(rows["series"].unique()), below)
    return table


def _by_simulation(
    assessed: Iterable[Book], levels: Sequence[float], seed: int, points: int, held: Mapping[str, float]
) -> BookTables:
    """What `assess_books` gives over one year, with each level's quantile of the coming year as `next_year_loss`."""
    found = []
    for book in assessed:
        tables = assess_books([book], levels, [book.per_year], seed, points, held)
        coming = dict(zip(levels, next_year_losses(book, levels, seed, points), strict=True))
        found.append(tables._replace(capital=tables.capital.assign(next_year_loss=tables.capital["level"].map(coming))))
    if not found:
        return BookTables(pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    return BookTables(*(pd.concat(parts, ignore_index=True) for parts in zip(*found, strict=True)))


def series_year_capital(fitted: FittedModel, levels: Sequence[float], seed: int = 0, points: int = 256) -> pd.DataFrame:
    """A row for each series, rule and level, with the COLUMNS.

    The range and the share borrowed are blank under a model that does not forecast the year directly.
    """
    blocks = fitted.year_cycles()
    if blocks is not None:
        return _in_blocks(blocks, levels, pd.Series(fitted.names))
    table = _by_simulation(books(fitted, {}), levels, seed, points, held={}).capital
    return table.rename(columns={"book": "series"}).reindex(columns=COLUMNS).assign(reference="")


def _with_units_figures(table: pd.DataFrame, contributions: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Portfolios' rows with a range and a share borrowed: their units', weighted by their contributions.

    The units' ranges are taken to move together, since they share their coefficients.
    """
    case = ["rule", "level"]
    units = contributions.merge(series, on=["series", *case])
    share = units["contribution"].clip(lower=0)
    weighted = pd.DataFrame({end: share * units[end] / units["capital"] for end in _ENDS})
    weighted = weighted.assign(borrowed=share * units["borrowed"], share=share)
    sums = weighted.groupby([units[name] for name in ("book", *case)]).sum(min_count=1)
    table = table.merge(sums.div(sums.pop("share"), axis=0).reset_index(), on=["book", *case])
    for end in _ENDS:
        table[end] = (table[end] * table["capital"]).clip(upper=1)
    return table


def year_capital_tables(
    fitted: FittedModel,
    portfolios: Iterable[Book],
    held: Mapping[str, float],
    levels: Sequence[float],
    seed: int,
    points: int,
) -> BookTables:
    """One year's capital of some portfolios and then of every series, by `book`. The arguments are `assess_books`'."""
    series = series_year_capital(fitted, levels, seed, points)
    joint = _by_simulation(portfolios, levels, seed, points, held)
    capital = series.rename(columns={"series": "book"}).assign(kind="series")
    of_portfolios_only = ["capital_se", "capital_amount", "diversification_benefit"]
    if joint.capital.empty:
        capital = capital.assign(**dict.fromkeys(of_portfolios_only, np.nan))
    else:
        with_range = _with_units_figures(joint.capital, joint.contributions, series).assign(reference="")
        capital = pd.concat([with_range[[*capital, *of_portfolios_only]], capital], ignore_index=True)
    return joint._replace(capital=capital.assign(horizon_periods=periods.per_year_of(capital["worst_period"])))
