"""Capital, triplets, expected shortfall and contributions of books, over one period or several."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cyclecap.coverage.books import Book
from cyclecap.coverage.cautions import book_record
from cyclecap.coverage.cycle import RULES, triplet
from cyclecap.coverage.joint import Crossing, JointLoss
from cyclecap.notes import Kind, note
from cyclecap.seeds import standard_error, stream

IMPRECISE = 0.01  # relative standard error


def joint_loss(book: Book, horizon: int, seed: int, points: int, ahead: bool = False) -> JointLoss:
    return JointLoss(book.paths(horizon), stream(seed, "joint", *book.holdings, str(horizon)), points, ahead)


def coverage_figures(book: Book, crossing: Crossing) -> dict[str, Any]:
    """The triplet of a capital with its standard errors, and the origin of the worst horizon."""
    shortfalls = crossing.shortfalls()
    figures: dict[str, Any] = {name: float(value) for name, value in triplet(shortfalls.mean(axis=1)).items()}
    figures |= {f"{name}_se": float(standard_error(values)) for name, values in triplet(shortfalls.T).items()}
    return figures | {"worst_period": book.periods[crossing.worst()]}


def assess_books(
    books: Iterable[Book], levels: Sequence[float], horizons: Sequence[int] = (), seed: int = 0, points: int = 256
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each book's capital as a fraction of its exposure, and each portfolio's contributions, which add up to it.

    Horizons count periods; with none given they are one period and one year.
    """
    solved: dict[tuple[str, str, str, int], dict[tuple[str, float], tuple[float, float]]] = {}

    def standalone(unit: Book, horizon: int) -> dict[tuple[str, float], tuple[float, float]]:
        key = (unit.name, unit.periods[0], unit.periods[-1], horizon)
        if key not in solved:
            loss = joint_loss(unit, horizon, seed, points)
            crossings = {(rule, level): loss.at_level(rule, level) for rule in RULES for level in levels}
            solved[key] = {target: (c.capital, c.capital_error(target[0])) for target, c in crossings.items()}
        return solved[key]

    rows, parts = [], []
    for book in books:
        for horizon in horizons or sorted({1, book.per_year}):
            loss, record = joint_loss(book, horizon, seed, points), book_record(book, horizon)
            expected_loss = book.expected_losses(horizon)[:-1].mean()
            for rule, level in ((rule, level) for rule in RULES for level in levels):
                crossing = loss.at_level(rule, level)
                capital, error, beyond = (
                    crossing.capital,
                    crossing.capital_error(rule),
                    crossing.expected_shortfall(rule, level),
                )
                if error > IMPRECISE * capital:
                    note(
                        Kind.IMPRECISE,
                        book.name,
                        f"its capital has a standard error of {error / capital:.1%}; raise `points`",
                    )
                triplet_figures = coverage_figures(book, crossing)
                case = {"book": book.name, "horizon_periods": horizon, "rule": rule, "level": level}
                row = case | {
                    "kind": book.kind,
                    "capital": capital,
                    "capital_se": error,
                    **triplet_figures,
                }
                row |= {
                    "expected_loss": expected_loss,
                    "expected_shortfall": beyond.mean(),
                    "expected_shortfall_se": standard_error(beyond),
                }
                row |= dict.fromkeys(
                    ("capital_amount", "diversification_benefit", "diversification_benefit_se"), np.nan
                )
                row["caution"] = record.caution(capital, triplet_figures["coverage"])
                if book.kind == "series":
                    solved.setdefault((book.name, book.periods[0], book.periods[-1], horizon), {})[rule, level] = (
                        capital,
                        error,
                    )
                else:
                    alone = np.array(
                        [standalone(book.alone(at), horizon)[rule, level] for at in range(len(book.units))]
                    )
                    alone *= book.weights[:, None]
                    row["capital_amount"] = capital * book.exposures.sum()
                    row["diversification_benefit"] = alone[:, 0].sum() - capital
                    row["diversification_benefit_se"] = np.linalg.norm([*alone[:, 1], error])
                    shares, errors = crossing.contributions(rule, len(book.units))
                    columns = {
                        "series": book.holdings,
                        "weight": book.weights,
                        "contribution": shares,
                    }
                    columns |= {"contribution_se": errors, "standalone": alone[:, 0], "standalone_se": alone[:, 1]}
                    parts.append(pd.DataFrame(case | columns))
                rows.append(row)
    return pd.DataFrame(rows), pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def correlations(books: Iterable[Book]) -> pd.DataFrame:
    """A row for each pair of a portfolio's units: the correlation used over one period, and over a year or more."""
    rows = []
    for book in books:
        over_a_year = book.correlation_over(book.per_year)
        for i, j in zip(*np.tril_indices(len(book.units), -1), strict=True):
            pair = {"book": book.name, "series": book.units[i].name, "other": book.units[j].name}
            rows.append(pair | {"correlation": book.correlation[i, j], "year_correlation": over_a_year[i, j]})
    return pd.DataFrame(rows)
