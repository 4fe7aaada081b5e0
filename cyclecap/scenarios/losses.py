"""The industry's losses by loan type under a macroeconomic scenario."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from cyclecap import periods
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.files import File
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.readers.economy import VARIABLES, MacroHistory, MacroPath, read_economy
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.reference.data import ReferenceData
from cyclecap.reference.industry import IndustryLosses
from cyclecap.reference.loan_types import ALL_LOANS
from cyclecap.reference.newer import with_newer_economy
from cyclecap.scenarios import band
from cyclecap.scenarios.model import (
    FEWEST_QUARTERS,
    FIRST_QUARTER,
    PANDEMIC,
    MacroModel,
    fit,
    usable_quarters,
)
from cyclecap.scenarios.paths import HORIZON, NAMES, scenario_path


def losses_in_scenario(
    scenario: File,
    reference: ReferenceData,
    *,
    history: File | None = None,
    as_of: str | None = None,
    options: ReadOptions | None = None,
    with_band: bool = True,
) -> pd.DataFrame:
    """The industry's loss on each loan type in each quarter of a scenario. `cyclecap.scenario_losses` says more.

    The band takes a fit at every past year-end, so it is left blank unless it is wanted.
    """
    own = None if history is None else read_economy(history, options=options and options.for_any_file)
    start = _start(own, reference, as_of)
    economy = reference.economy if own is None else own
    if economy.last < start:
        economy = with_newer_economy(economy, reference.economy)
    known = _held_until(economy, start)
    if (last_loss := reference.industry.last_quarter) < start:
        note(
            Kind.STALE, "scenario", f"its losses are fitted to {periods.label(4, last_loss)}, where the industry's end"
        )
    _check_fitted_quarters(known)
    path = scenario_path(scenario, economy if economy.last >= start else known, start, reference, options)

    model = fit(known, reference)
    _note_extrapolation(model, path)
    if not (isinstance(scenario, str) and scenario in NAMES):
        _note_if_mild(model, path, known, reference)
    width = band.half_width(known, reference) if with_band else np.nan
    if with_band and np.isnan(width):
        note(Kind.UNTESTED, path.name, f"by {periods.label(4, start)} too few errors were known to give a band")

    table = model.losses(path.levels).rename_axis("quarter").reset_index()
    table = table.melt("quarter", var_name="series", value_name="loss")
    table["period"] = [periods.label(4, start + quarter) for quarter in table["quarter"]]
    table["loss_low"] = band.moved_by(table["loss"].to_numpy(), -width)
    table["loss_high"] = band.moved_by(table["loss"].to_numpy(), width)
    return table[["series", "quarter", "period", "loss", "loss_low", "loss_high"]]


def with_observed(losses: pd.DataFrame, industry: IndustryLosses) -> pd.DataFrame:
    """What `scenario_losses` returns, with the loss rate `observed` in each period; blank beyond the data."""
    quarters = [periods.parse(period).number for period in losses["period"]]
    observed = industry.in_quarters(range(min(quarters), max(quarters) + 1))
    return losses.assign(observed=[observed.at[place] for place in zip(quarters, losses["series"], strict=True)])


def nine_quarter_losses(losses: pd.DataFrame) -> pd.DataFrame:
    """A row a `series`, with its `first_period` and `last_period` and each of its rates summed over nine quarters."""
    by_series = losses[losses["quarter"] <= HORIZON].drop(columns="quarter").groupby("series", sort=False)
    span = by_series["period"].agg(first_period="first", last_period="last")
    return span.join(by_series.sum(numeric_only=True, min_count=HORIZON)).reset_index()


def _start(own: MacroHistory | None, reference: ReferenceData, as_of: str | None) -> int:
    """The quarter asked for, unless no data reaches it; by default the last of the user's history, or of any data."""
    economy = reference.economy if own is None else own
    latest = max(economy.last, reference.economy.last, reference.industry.last_quarter)
    if as_of is None:
        return latest if own is None else own.last
    per_year, wanted = periods.parse(as_of)
    if per_year != 4:
        raise InputError(f"the as-of date must be a quarter, such as 2007Q4, not {as_of}")
    if wanted < economy.first:
        raise InputError(
            f"{economy.name}: starts in {periods.label(4, economy.first)}, after the as-of date of {as_of}"
        )
    if wanted > latest:
        ends = f"{periods.label(4, latest)}, where the industry's losses and the economy end"
        note(Kind.STALE, "scenario", f"starts from {ends}, and not from {periods.label(4, wanted)}")
    return min(wanted, latest)


def _held_until(economy: MacroHistory, start: int) -> MacroHistory:
    """The history to the start. Prices are published after the banks' losses, so its last levels may have to last."""
    if economy.last >= start:
        return economy.until(start)
    last = periods.label(4, economy.last)
    note(Kind.STALE, "scenario", f"the economy ends in {last}, and is taken to stay so until {periods.label(4, start)}")
    return replace(economy, levels=np.pad(economy.levels, ((0, start - economy.last), (0, 0)), mode="edge"))


def _check_fitted_quarters(known: MacroHistory) -> None:
    """Refuses a history that is too short, and notes the quarters that the fit leaves out."""
    usable, start = usable_quarters(known), periods.label(4, known.last)
    if len(usable) < FEWEST_QUARTERS:
        raise InputError(
            f"the scenario model needs {FEWEST_QUARTERS} quarters to fit, and has {len(usable)} by {start}: the losses "
            f"start in {periods.label(4, FIRST_QUARTER)}, and each needs four years of the economy behind it"
        )
    if usable[0] > FIRST_QUARTER:
        note(Kind.SKIPPED, known.name, f"starts late, so losses before {periods.label(4, usable[0])} are not fitted")
    if known.last >= PANDEMIC.start:
        note(Kind.SKIPPED, "scenario", "2020 and 2021 are left out of the fit: unemployment soared without losses")
    if known.last > PANDEMIC.start and known.last - 3 < PANDEMIC.stop:
        note(
            Kind.IMPLAUSIBLE,
            "scenario",
            f"the year to {start} sets the starting losses, and the pandemic distorts it; do not rely on the figures",
        )


def _note_if_mild(model: MacroModel, path: MacroPath, known: MacroHistory, reference: ReferenceData) -> None:
    """A scenario that its label, its sheet or its file calls severe must cost a tenth more than the baseline."""
    called = re.search(r"(?i)severe|adverse|stress|recession|downturn", path.label or PurePath(path.name).name)
    if not called:
        return
    with collect_notes():  # they are not about the user's scenario
        baseline = scenario_path("baseline", known, known.last, reference)
    own, usual = (model.losses(each.levels)[ALL_LOANS].iloc[:HORIZON].sum() for each in (path, baseline))
    if own <= 1.1 * usual:
        costs = f"costs {own:.2%} of all loans, and the baseline {usual:.2%}"
        note(Kind.SUSPECT, path.name, f"is named '{called[0]}', yet {costs}; check its starting levels and its units")


def _note_extrapolation(model: MacroModel, path: MacroPath) -> None:
    reached = model.drivers_on(path.levels).max()
    for variable in VARIABLES:
        worst, seen = (round(100 * largest[variable], 1) for largest in (reached, model.seen))
        if worst <= seen:
            continue
        if variable == "unemployment":
            beyond = f"unemployment rises {worst} points, and the model has seen {seen}"
        else:
            beyond = f"{variable} fall {worst}% on a year's average, and the model has seen {seen}%"
        note(Kind.EXTRAPOLATED, path.name, f"{beyond}; losses beyond that range are extrapolated")
