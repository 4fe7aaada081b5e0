"""Each loan type's quarterly loss rate as a straight line in one or two drivers.

    loss(start + h) = max(0, calm + slopes · drivers(start + h) + PERSISTENCE^h · gap)

The slopes are 0 or more. `gap` is what the line missed in the year to the start. The line is in the rate itself, since
a probit's would grow without reason beyond the falls that it was fitted to.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.arrays import Floats
from cyclecap.io.readers.economy import MacroHistory
from cyclecap.reference.data import ReferenceData
from cyclecap.reference.loan_types import ALL_LOANS
from cyclecap.scenarios.drivers import WARM_UP, drivers

FIRST_QUARTER = periods.parse("1991Q1").number  # the first with every loan type
FEWEST_QUARTERS = 20
PERSISTENCE = 0.9  # the share of the starting gap that lasts each quarter
# Unemployment soared and public support kept losses low. Fitted to these, the line says that job losses do little harm.
PANDEMIC = range(periods.parse("2020Q1").number, periods.parse("2022Q1").number)


@dataclass(frozen=True)
class MacroModel:
    """The lines of all loan types, fitted to the data up to one quarter.

    Attributes:
        history: The economy up to that quarter.
        calm: By loan type, the quarter's loss rate when every driver is 0.
        slopes: A row a driver, and a column a loan type.
        gap: By loan type, its mean loss rate less the line's over the last four quarters.
        mix: By loan type, its share of these types' loans in the last quarter.
        seen: By driver, its largest value among the quarters fitted.
    """

    history: MacroHistory
    calm: pd.Series
    slopes: pd.DataFrame
    gap: pd.Series
    mix: pd.Series
    seen: pd.Series

    def drivers_on(self, path: Floats) -> pd.DataFrame:
        """The drivers in each quarter of a path of levels that follows the history."""
        return drivers(self.history.levels, path).iloc[len(self.history.levels) :]

    def losses(self, path: Floats) -> pd.DataFrame:
        """The loss rates on such a path: a row a quarter from 1, and a column a loan type. All loans are their mix."""
        ahead = np.arange(1, len(path) + 1)
        line = self.calm.to_numpy() + self.drivers_on(path).to_numpy() @ self.slopes.to_numpy()
        fading_gap = np.outer(PERSISTENCE**ahead, self.gap)
        by_type = np.maximum(line + fading_gap, 0)
        with_total = np.column_stack([by_type, by_type @ self.mix.to_numpy()])
        return pd.DataFrame(with_total, ahead, [*self.calm.index, ALL_LOANS])


def usable_quarters(history: MacroHistory) -> list[int]:
    """The quarters of a history that the lines are fitted to."""
    first = max(FIRST_QUARTER, history.first + WARM_UP)
    return [quarter for quarter in range(first, history.last + 1) if quarter not in PANDEMIC]


def _slopes(x: Floats, y: Floats) -> Floats:
    """Least squares with no slope below zero: the best such fit on any subset of the one or two columns.

    SciPy's `nnls` gives the same, but loading it takes longer than assessing a bank.
    """
    subsets = (np.array(is_used) for is_used in product([False, True], repeat=x.shape[1]))
    fits = [np.linalg.lstsq(x * is_used, y, rcond=None)[0] * is_used for is_used in subsets]
    return min((slopes for slopes in fits if (slopes >= 0).all()), key=lambda slopes: np.sum((y - x @ slopes) ** 2))


def fit(history: MacroHistory, reference: ReferenceData) -> MacroModel:
    """Least squares with slopes of 0 or more, on the losses up to the last quarter of `history`.

    Unemployment drives every loan type. Those secured on property also have the price of their collateral. Where the
    industry's losses end earlier, the gap is that of their last year, and fades until the start.
    """
    observed = history.until(reference.industry.last_quarter)
    quarters = range(observed.first, observed.last + 1)
    past_drivers = drivers(observed.levels, observed.levels[:0]).set_axis(quarters)
    past_losses = reference.industry.in_quarters(quarters).drop(columns=ALL_LOANS)
    usable = usable_quarters(observed)
    x, y = past_drivers.loc[usable], past_losses.loc[usable]

    centred_x, centred_y = (x - x.mean()).to_numpy(), (y - y.mean()).to_numpy()
    fitted = np.zeros((x.shape[1], y.shape[1]))
    for place, loan_type in enumerate(y.columns):
        own = x.columns.isin(["unemployment", reference.loan_types[loan_type].collateral])
        fitted[own, place] = _slopes(centred_x[:, own], centred_y[:, place])
    slopes = pd.DataFrame(fitted, x.columns, y.columns)
    calm = y.mean() - x.mean() @ slopes

    gap = past_losses.tail(4).mean() - (calm + past_drivers.tail(4).mean() @ slopes)
    gap *= PERSISTENCE ** (history.last - observed.last)
    loans = reference.industry.loans.loc[periods.label(4, observed.last), y.columns]
    return MacroModel(history, calm, slopes, gap, mix=loans / loans.sum(), seen=x.max())
