"""The pooled model behind the loss-model interface."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.arrays import Floats, in_series_order
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.models.base import FittedModel, FittedSeries, History, LossModel, YearBlock, YearCycles, histories
from cyclecap.models.correlation import positive_definite
from cyclecap.models.pooled.borrowing import Borrowed, alternatives_to, loan_types_known_by, record_of
from cyclecap.models.pooled.need import FEWEST_PERIODS, NEXT_TO_NO_LOSS
from cyclecap.models.pooled.series import HIGHEST_CORRELATION, PooledSeries, likeness, prior_correlation
from cyclecap.models.pooled.states import FEWEST_STATES, States
from cyclecap.notes import Kind, note
from cyclecap.portfolios import EVERY_SERIES
from cyclecap.quarters import Quarters
from cyclecap.reference.bundled import bundled_reference
from cyclecap.reference.coefficients import FIRST_YEAR, Coefficients
from cyclecap.reference.data import ReferenceData
from cyclecap.reference.industry import CARRIED, carried_on
from cyclecap.reference.loan_types import ALL_LOANS

US_TYPE = "us:"  # before a reference, it means the loan type although a series of the user's has that name
_GRID_FROM = 1984 * 4
_BLOCK = 500  # series; few enough for their arrays to stay in the processor's cache


@dataclass(frozen=True)
class _Block:
    """Series that are worked out together: they share a grid and a frequency."""

    histories: list[History]
    quarters: list[Quarters]
    grid: range
    reference: Borrowed
    coefficients: Coefficients

    def states(self) -> States:
        rates = np.array([each.on(self.grid) for each in self.quarters])
        return States(self.grid, rates, self.quarters[0].annual, self.reference, self.coefficients)

    def year_cycles(self) -> YearCycles:
        return self.states().year_cycles(self.histories[0].per_year)


class Pooled(LossModel):
    """A year's loss from what many other books have lost, for short, calm and lumpy series as well as long ones.

    It takes zeros and recoveries as data, has heavy tails, and allows for a worse year than the window holds. Each
    series is assessed at its own last period, with the references and coefficients that were known then.

    Args:
        like: By series, the reference whose cycle it borrows: one of the FDIC's loan types, such as "credit_cards", or
            a series of `references`. The key "*" stands for every other series. Otherwise a name that evidently means
            a loan type is matched to it, and any other borrows from all loans. A note says which.
        references: Series of your own to borrow from, as `read_rates` returns them. Where `like` names one, it goes
            before a loan type of the same name, which "us:" in front of the name then means.
        outside_us: Whether the series are not US loans. Their dates then mean nothing beside the loan types': they
            borrow the depth of those cycles on all the data to hand, and not their timing.
        reference_data: The loan types and the fitted coefficients; by default the bundled. Runs pass their own.
    """

    name = "pooled"
    takes_any_rate = True

    def __init__(
        self,
        like: Mapping[str, str] | None = None,
        references: pd.DataFrame | None = None,
        *,
        outside_us: bool = False,
        reference_data: ReferenceData | None = None,
    ) -> None:
        self.references, self.outside_us = references, outside_us
        self.reference_data = reference_data or bundled_reference()
        self._loan_types = self.reference_data.industry.rates
        self._choose_references(like or {})

    def _choose_references(self, like: Mapping[str, str]) -> None:
        self.like, references = dict(like), self.references
        own = [] if references is None else histories(references[references["series"].isin(self.like.values())])
        self._own = {each.name: Quarters.of(each.rates, each.window.start, each.per_year) for each in own}
        for series, wanted in self.like.items():
            if wanted not in self._own and wanted.removeprefix(US_TYPE) not in self._loan_types:
                known = [*self._loan_types, *([] if references is None else references["series"].unique())]
                raise InputError(f"{series}: there is no reference '{wanted}' to be like; {suggest(wanted, known)}")

    @classmethod
    def among(
        cls,
        rates: pd.DataFrame,
        like: Mapping[str, str],
        references: pd.DataFrame | None = None,
        *,
        outside_us: bool = False,
        reference_data: ReferenceData | None = None,
    ) -> Self:
        """The model where `like` may also name a series of `rates`.

        The series of `references` go before those, and both go before the loan types of `reference_data`. A series
        with a loan type's name is never its own reference: it borrows from that type. `outside_us` is as for the class.
        """
        reference_data = reference_data or bundled_reference()
        given_apart = set() if references is None else set(references["series"].unique())
        like, of_rates = dict(like), (set(like.values()) - given_apart) & set(rates["series"].unique())
        for name in of_rates & set(reference_data.industry.rates):
            if like.get(name, like.get(EVERY_SERIES)) == name:
                like[name] = US_TYPE + name
        if wanted := of_rates & set(like.values()):
            references = pd.concat([references, rates[rates["series"].isin(wanted)]])
        return cls(like, references, outside_us=outside_us, reference_data=reference_data)

    @property
    def named_series(self) -> list[str]:
        """Those that `like` names."""
        return [name for name in self.like if name != EVERY_SERIES]

    def reference_of(self, name: str) -> tuple[str, str]:
        """The reference of the series `name`, and how it was chosen: `given`, `by name` or `default`."""
        if given := self.like.get(name) or self.like.get(EVERY_SERIES):
            return self._loan_type(given.removeprefix(US_TYPE)) if given.startswith(US_TYPE) else given, "given"
        matched = self.reference_data.loan_types.meant_by(name)
        return (self._loan_type(matched), "by name") if matched else (self._loan_type(ALL_LOANS), "default")

    def _loan_type(self, key: str) -> str:
        """A loan type as a reference, told apart from any series of the user's with its name."""
        return US_TYPE + key if key in self._own else key

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Each copy in `names` keeps its original's reference."""
        chosen = {old: self.reference_of(old)[0] for old in set(names.values())}
        renamed = copy(self)
        renamed._choose_references({new: chosen[old] for new, old in names.items()})
        return renamed

    def usable_from(self, history: History) -> int:
        """Every period of a `history` is."""
        return 0

    def fit_series(self, history: History) -> FittedSeries:
        """One `history`; none is refused."""
        return FittedPooled(self, [history]).series[history.name]

    def fit(self, prepared: pd.DataFrame) -> "FittedPooled":
        """Every series of the `prepared` table, of which only `series`, `period` and `rate` are used."""
        fitted = FittedPooled(self, list(histories(prepared)))
        fitted.note_assumptions()
        return fitted

    def reference_rates(self, reference: str) -> pd.DataFrame:
        """The rates of a `reference`, as `read_rates` would give them."""
        if reference in self._own and self.references is not None:
            return self.references[self.references["series"] == reference]
        return self.reference_data.industry.as_rates_table(reference.removeprefix(US_TYPE))

    def _source(self, reference: str) -> Quarters:
        return self._own[reference] if reference in self._own else self._loan_types[reference.removeprefix(US_TYPE)]

    def _known_until(self, stop: int) -> int:
        """The quarter before which the US data counts, for series that stop at another."""
        return self.reference_data.industry.all_loans.stop if self.outside_us else stop

    def _coefficients(self, stop: int) -> Coefficients:
        return self.reference_data.coefficients.known_before(self._known_until(stop))

    def _references_on(self, references: list[str], grid: range) -> Borrowed:
        """What series with these references borrow. The market of a reference of the user's own is itself."""
        rows, distinct = pd.factorize(np.array(references))
        fitted, until = self._coefficients(grid.stop), self._known_until(grid.stop)
        types = loan_types_known_by(self.reference_data.industry, until)
        keys = [None if name in self._own else name.removeprefix(US_TYPE) for name in distinct]

        def on_the_grid(name: str, key: str | None) -> Floats:
            if key is not None and self.outside_us:
                return np.full(len(grid), np.nan)
            return carried_on(self._own[name] if key is None else self._loan_types[key], grid)

        pairs = list(zip(distinct, keys, strict=True))
        rates = np.array([on_the_grid(name, key) for name, key in pairs])
        market = np.array([on_the_grid(name, key and ALL_LOANS) for name, key in pairs])
        known = [self._own[name].until(grid.stop) if key is None else types[key] for name, key in pairs]
        lumps, next_lumps = zip(*map(fitted.lumps_of, keys), strict=True)
        alternatives = alternatives_to(keys, types, fitted)
        return Borrowed(
            rates, market, record_of(known), np.array(lumps), list(next_lumps), rows, alternatives, known[0].annual
        )


class FittedPooled(FittedModel):
    """The pooled model of many series. Their states are worked out a block at a time, when they are asked for."""

    def __init__(self, model: Pooled, series: list[History]) -> None:
        self.model, self.histories = model, series
        self.references = {history.name: model.reference_of(history.name) for history in series}

    @cached_property
    def _blocks(self) -> list[_Block]:
        groups = defaultdict(list)
        for history in self.histories:
            quarters = Quarters.of(history.rates, history.window.start, history.per_year)
            source = self.model._source(self.references[history.name][0])
            first = min(quarters.first - 4 * FEWEST_STATES - 4, source.first, _GRID_FROM) // 4 * 4
            groups[range(first, quarters.stop), history.per_year, source.annual].append((history, quarters))
        blocks = []
        for (grid, _, _), members in groups.items():
            coefficients = self.model._coefficients(grid.stop)
            for at in range(0, len(members), _BLOCK):
                series, rates = zip(*members[at : at + _BLOCK], strict=True)
                borrowed = self.model._references_on([self.references[each.name][0] for each in series], grid)
                blocks.append(_Block(list(series), list(rates), grid, borrowed, coefficients))
        return blocks

    def note_assumptions(self) -> None:
        """Notes which reference each series borrows from, and whatever else is taken for want of data."""
        found: dict[tuple[Kind, str], list[str]] = defaultdict(list)
        for block in self._blocks:
            for history in block.histories:
                for finding in self._assumptions(history, block.grid.stop):
                    found[finding].append(history.name)
        for (kind, message), names in found.items():
            note(kind, listed(names), message)

    def _assumptions(self, history: History, stop: int) -> Iterator[tuple[Kind, str]]:
        reference, how = self.references[history.name]
        source = self.model._source(reference)
        whose = "your series" if reference in self.model._own else "the US industry's"
        if how == "default":
            yield (
                Kind.BORROWED,
                "the name shows no loan type, so the pooled model borrows the cycle of all US loans; "
                "`like` names a closer one",
            )
        elif history.name == reference and how == "by name":
            yield Kind.READ, "the pooled model borrows the cycle of the US industry's loan type of the same name"
        else:
            matched = ", matched by name" if how == "by name" else ""
            yield (
                Kind.BORROWED,
                f"the pooled model borrows the cycle of {whose} {reference.removeprefix(US_TYPE)}{matched}",
            )
        is_dated = reference in self.model._own or not self.model.outside_us
        if not is_dated:
            yield Kind.READ, "is outside the US, so it borrows the depth of the US cycle and not its dates"
        elif stop > source.stop:
            stands_in = "its last year is repeated" if stop <= source.stop + CARRIED else "its own mean stands in"
            ends = periods.label(4, source.stop - 1)
            yield Kind.STALE, f"runs past its reference, which ends in {ends}; for the coming year, {stands_in}"
        if stop < 4 * (FIRST_YEAR + 1) and not self.model.outside_us:
            later = "the pooled model's coefficients and loan types rest on later data, to then"
            yield Kind.ASSUMED, f"ends before {FIRST_YEAR}Q4, so {later}"
        if len(history.rates) > FEWEST_PERIODS and np.nanmean(history.rates) * history.per_year < NEXT_TO_NO_LOSS:
            yield (
                Kind.UNTESTED,
                "has lost next to nothing, so its record may not show its lumps; a book of few loans can need far more",
            )
        if history.per_year == 12 and history.window.stop % 3:
            yield Kind.SKIPPED, "the pooled model works in quarters, and leaves out the months of an unfinished one"
        if np.isnan(history.rates).any():
            yield Kind.GAP, "has periods without a rate, which the pooled model treats as unobserved"

    @cached_property
    def series(self) -> dict[str, FittedSeries]:
        """Every series, by name."""
        found: dict[str, FittedSeries] = {}
        for block in self._blocks:
            states = block.states()
            found |= {each.name: PooledSeries(each, states, at) for at, each in enumerate(block.histories)}
        return {history.name: found[history.name] for history in self.histories}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a series: its `reference` and how that was `chosen`; the `years` of its record; its `lumpiness` and
        `credibility`; `dof`; and the `coefficients_year`."""
        frames = []
        for block in self._blocks:
            states, names = block.states(), [history.name for history in block.histories]
            references, chosen = zip(*(self.references[name] for name in names), strict=True)
            columns: dict[str, Any] = {"series": names, "reference": references, "chosen": chosen}
            columns |= {"years": states.record.years, "lumpiness": states.record.lumpiness}
            columns |= {"credibility": states.credibility, "dof": states.dof}
            frames.append(pd.DataFrame(columns).assign(coefficients_year=states.coefficients.year))
        columns_wanted = [
            "series",
            "reference",
            "chosen",
            "years",
            "lumpiness",
            "credibility",
            "dof",
            "coefficients_year",
        ]
        table = in_series_order(frames, pd.Series(self.names), columns_wanted)
        return table.assign(status="fitted", reason="", caution="")

    @property
    def names(self) -> list[str]:
        """Every series, in order."""
        return list(self.references)

    @property
    def by_period(self) -> bool:
        """Never."""
        return False

    def year_cycles(self) -> list[YearBlock]:
        """Each block of series, with what works out its cycles."""
        found = []
        for block in self._blocks:
            names = [history.name for history in block.histories]
            found.append(YearBlock(names, [self.references[name][0] for name in names], block.year_cycles))
        return found

    def units(self, names: Sequence[str]) -> list[FittedSeries]:
        """The series called `names`, each assessed at the last period that they share."""
        own = [self.series[name].history for name in names]
        stop = min(history.window.stop for history in own)
        if all(history.window.stop == stop for history in own):
            return super().units(names)
        cut = [history.part(0, stop - history.window.start) for history in own]
        return list(FittedPooled(self.model, cut).series.values())

    def correlation(self, portfolio: str, units: Sequence[FittedSeries], errors: Floats) -> Floats:
        """That of other books' `units` of the same lumpiness; or more, where the `portfolio`'s own `errors` show it.

        A few years cannot show that units diversify, so their own correlation only ever raises the figure. It is
        taken one standard error low. Units with one reference correlate at least as nearly as their losses agree, so
        that a book split into copies needs what the whole does.
        """
        lumpiness = self.table.set_index("series")["lumpiness"][[unit.history.name for unit in units]].to_numpy()
        history = units[0].history
        stop = Quarters.of(history.rates, history.window.start, history.per_year).stop
        prior = prior_correlation(lumpiness, self.model._coefficients(stop))
        frame, origins_a_year = pd.DataFrame(errors), min(history.per_year, 4)
        observed = frame.corr(min_periods=4 * origins_a_year).to_numpy().clip(-1 + 1e-12, 1 - 1e-12)
        known = frame.notna().to_numpy(float)
        spare_years = np.maximum(known.T @ known / origins_a_year - 3, 1)
        shown = np.tanh(np.arctanh(observed) - 1 / np.sqrt(spare_years))
        references = np.array([self.references[unit.history.name][0] for unit in units])
        shared = np.column_stack([unit.history.rates[-len(errors) :] for unit in units])
        alike = np.where(np.equal.outer(references, references), likeness(shared), 0)
        correlation = np.fmax(np.fmax(prior, alike), np.minimum(shown, HIGHEST_CORRELATION))
        return positive_definite(portfolio, "correlation matrix", correlation)
