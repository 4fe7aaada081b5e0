"""One bank as it would be with other loans or other capital, judged by the same assessment as the real one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from cyclecap.banks.adequacy.assessment import assess_banks
from cyclecap.banks.adequacy.ratios import RATIOS, denominators
from cyclecap.io.readers.banks.bank_rows import LOAN_TYPES
from cyclecap.notes import collect_notes
from cyclecap.reference.data import ReferenceData
from cyclecap.scenarios.projection import Projection

_MORTGAGE_WEIGHT = 0.5  # the US standardised risk weight of a new mortgage; every other new loan has 100%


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
        loans = sum(added.values())
        weighted = loans - (1 - _MORTGAGE_WEIGHT) * added.get("mortgages", 0.0)
        before = denominators(now)
        after = before + [loans if name == "leverage_ratio" else weighted for name in RATIOS]
        ratios = ((now[RATIOS] * before + capital) / after).where(now[RATIOS] != 0).fillna(now[RATIOS])

        more = {f"loans_{name}": amount for name, amount in added.items()}
        more |= dict.fromkeys(("loans", "assets", "average_assets"), loans) | dict.fromkeys(
            ("tier1", "equity"), capital
        )
        now = now.assign(**ratios, **{column: now[column] + amount for column, amount in more.items()})
        return replace(self, rows=pd.concat([self.rows.iloc[:-1], now]))

    def figures(self) -> pd.DataFrame:
        """Its row of `bank_capital`, which has no rank that means anything, under the names that a book's has too."""
        with collect_notes():  # its own assessment makes them
            banks = assess_banks(
                self.rows,
                self.scenario,
                self.reference,
                who=self.rows["cert"].iloc[-1],
                level=self.level,
                tolerance=self.tolerance,
                projection=self.projection,
                in_detail=False,
            ).banks
        return banks.assign(book=banks["cert"], kind="bank", exposure=banks["loans"])
