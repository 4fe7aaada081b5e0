"""One bank as it would be with other loans or other capital, judged by the same assessment as the real one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cyclecap.banks.adequacy.assessment import assess_banks
from cyclecap.banks.adequacy.ratios import RATIOS, denominators
from cyclecap.io.readers.banks.bank_rows import LOAN_TYPES
from cyclecap.notes import collect_notes
from cyclecap.reference.data import ReferenceData
from cyclecap.scenarios.projection import Projection
from cyclecap.verdict.capacity import GROWTH_STEPS, check_table

_MORTGAGE_WEIGHT = 0.5  # the US standardised risk weight of a new mortgage; every other new loan has 100%


def _with(now: pd.DataFrame, added: pd.DataFrame, capital: float) -> pd.DataFrame:
    """Rows as they would have been reported with more loans of some types, a column for each, and more Tier 1."""
    loans = added.sum(axis=1).astype(float)
    weighted = loans - (1 - _MORTGAGE_WEIGHT) * added.get("mortgages", 0.0)
    before = denominators(now)
    after = before + pd.DataFrame({name: loans if name == "leverage_ratio" else weighted for name in RATIOS})
    ratios = ((now[RATIOS] * before + capital) / after).where(now[RATIOS] != 0).fillna(now[RATIOS])

    more = added.add_prefix("loans_").assign(
        loans=loans, assets=loans, average_assets=loans, tier1=capital, equity=capital
    )
    return now.assign(**ratios, **(now[more.columns] + more))


@dataclass(frozen=True)
class BankLender:
    """A `verdict.capacity.Lender` made from a bank's own rows, whose last is the one assessed.

    The other attributes are the arguments of `assess_banks`.
    """

    rows: pd.DataFrame
    scenario: pd.DataFrame
    reference: ReferenceData
    level: float
    tolerance: float
    projection: Projection

    @staticmethod
    def own_rows(rows: pd.DataFrame, cert: str, quarter: str) -> pd.DataFrame:
        """One bank's rows up to a quarter."""
        return rows[(rows["cert"] == cert) & (rows["period"] <= quarter)].reset_index(drop=True)

    @property
    def exposures(self) -> dict[str, float]:
        """Its loans of each type, held or not."""
        return {name: float(self.rows[f"loans_{name}"].iloc[-1]) for name in LOAN_TYPES}

    @property
    def scenario_threshold(self) -> float:
        """The leverage ratio that it should stay above in the scenario."""
        return self.projection.leverage_threshold

    def changed(self, added: Mapping[str, float], capital: float = 0.0) -> Self:
        """With its last row as it would have been reported with these loans and this much more Tier 1."""
        now = self.rows.tail(1)
        return replace(self, rows=pd.concat([self.rows.iloc[:-1], _with(now, pd.DataFrame(added, now.index), capital)]))

    def figures(self) -> pd.DataFrame:
        """Its row of `bank_capital`, which has no rank that means anything, under the names that a book's has too."""
        return self._assessed(self.rows)

    def checks_when_grown(self, step: int) -> pd.DataFrame:
        """Its `check_table` with every type of loan grown by one of the `GROWTH_STEPS`."""
        return self._at_every_growth[self._at_every_growth["book"] == str(step)]

    @cached_property
    def _at_every_growth(self) -> pd.DataFrame:
        """Many banks take little longer to assess than one, so each step is a copy, with that number for its `cert`."""
        steps, count = np.arange(len(GROWTH_STEPS)), len(self.rows)
        copies = self.rows.take(np.tile(np.arange(count), len(steps))).reset_index(drop=True)
        copies["cert"] = pd.array(steps.astype(str), "str").repeat(count)
        now = copies.iloc[count - 1 :: count]
        added = pd.DataFrame(np.outer(GROWTH_STEPS, list(self.exposures.values())), now.index, list(self.exposures))
        grown = pd.concat([copies.drop(now.index), _with(now, added, 0.0)]).sort_index()
        return check_table(self._assessed(grown), self.scenario_threshold)

    def _assessed(self, rows: pd.DataFrame) -> pd.DataFrame:
        with collect_notes():  # its own assessment makes them
            found = assess_banks(
                rows,
                self.scenario,
                self.reference,
                level=self.level,
                tolerance=self.tolerance,
                projection=self.projection,
                in_detail=False,
            )
        return found.banks.assign(book=found.banks["cert"], kind="bank", exposure=found.banks["loans"])
