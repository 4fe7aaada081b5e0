"""Which path of the economy a scenario means, and that path moved to the quarter where a projection starts."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cyclecap import periods, sample
from cyclecap.arrays import Floats
from cyclecap.exceptions import InputError, listed, suggest
from cyclecap.io.parsing.files import File
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.readers.economy import VARIABLES, MacroHistory, MacroPath, read_scenario
from cyclecap.notes import Kind, collect_notes, note
from cyclecap.reference.data import ReferenceData

HORIZON = 9  # quarters of a projection
LONGEST = 13  # the year after them sets the last allowance
NAMES = ("baseline", "severely-adverse", "2008", "actual")
_EVE_OF_2008 = periods.parse("2007Q4").number
_LARGEST_FIRST_MOVE = 1.35  # of a price index, either way. The worst quarter on record, 2009Q2, is a factor of 1.21


def _named_scenario(name: str, reference: ReferenceData) -> MacroPath:
    if name == "2008":
        economy = reference.economy
        return MacroPath(name, _EVE_OF_2008 + 1, economy.after(_EVE_OF_2008, LONGEST), economy.at(_EVE_OF_2008))
    return reference.scenarios[name]


def first_quarter_of(scenario: File, reference: ReferenceData) -> str | None:
    """Where a published scenario begins, which tells its year; None for any other."""
    if isinstance(scenario, str) and scenario in NAMES:
        path = reference.scenarios.get(scenario)
    else:
        with collect_notes():  # they are made when its path is read
            path = read_scenario(scenario)
    return periods.label(4, path.first) if path and path.labelled and path.first is not None else None


def scenario_path(
    scenario: File, history: MacroHistory, start: int, reference: ReferenceData, options: ReadOptions | None = None
) -> MacroPath:
    """A scenario's levels of every variable in the 9 to 13 quarters after `start`.

    Args:
        scenario: One of `NAMES`, or a file.
        history: The economy so far. Beyond `start` it gives only the path of "actual", and the starting levels of a
            dated file that has none of its own.
        start: The last quarter before the scenario, as year × 4 + its place in the year.
        reference: Has the named scenarios, and the levels before a dated file that `history` does not reach.
        options: Settles an ambiguous file.
    """
    if scenario == "actual":
        return _actual(history, start)
    if isinstance(scenario, str) and scenario in NAMES:
        path = _named_scenario(scenario, reference)
    else:
        path = _from_file(scenario, history, start, reference.economy, options)
    if len(path.levels) < HORIZON:
        raise InputError(f"{path.name}: has {len(path.levels)} quarters, and a scenario needs {HORIZON}")
    if len(path.levels) > LONGEST:
        note(Kind.SKIPPED, path.name, f"only the first {LONGEST} of its {len(path.levels)} quarters are used")
    return MacroPath(path.name, start + 1, _moved(path, history.at(start), start)[:LONGEST])


def _actual(history: MacroHistory, start: int) -> MacroPath:
    levels = history.after(start, LONGEST)
    if len(levels) < HORIZON:
        raise InputError(
            f"'actual' needs the {HORIZON} quarters after {periods.label(4, start)}, but the history ends in "
            f"{periods.label(4, history.last)}; give an --as-of up to {periods.label(4, history.last - HORIZON)}"
        )
    return MacroPath("actual", start + 1, levels)


def _from_file(
    file: File, history: MacroHistory, start: int, fallback: MacroHistory, options: ReadOptions | None
) -> MacroPath:
    """The file's path, with the levels that it starts from."""
    if isinstance(file, str) and not file.startswith(sample.PREFIX) and not Path(file).exists():
        raise InputError(f"'{file}' is neither a file nor a scenario; {suggest(file, NAMES)}")
    path = _without_its_past(read_scenario(file, options=options), start)
    if path.assumes_start and path.first is not None and (year := path.first // 4 - 1) > max(start, fallback.last) // 4:
        raise InputError(
            f"{path.name}: begins with {year}, which is still to come; add a row of today's levels for {year - 1}"
        )
    before = _levels_before(path, history, start, fallback) if path.before is None else path.before

    for variable, opening, first in zip(VARIABLES[1:], before[1:], path.levels[0, 1:], strict=True):
        if max(first / opening, opening / first) > _LARGEST_FIRST_MOVE:
            message = f"{variable} goes from {opening:g} to {first:g} in the first quarter"
            if path.before is None:
                raise InputError(
                    f"{path.name}: {message}, so its index has another base than the history's. Count the quarters, "
                    "with the starting levels in a row for quarter 0; or give the matching --history"
                )
            note(Kind.SUSPECT, path.name, message)
    return replace(path, before=before)


def _without_its_past(path: MacroPath, start: int) -> MacroPath:
    """A file that names no scenario may open with the starting quarter, or with a long history up to it."""
    if path.first is None or path.labelled or path.assumes_start:
        return path
    past = start - path.first + 1
    evidently_past = past == 1 or (past > 1 and len(path.levels) > LONGEST)
    if not evidently_past or len(path.levels) - past < HORIZON:
        return path
    note(Kind.READ, path.name, f"its row for {periods.label(4, start)} gives the starting levels, and the rest follow")
    return replace(path, first=start + 1, levels=path.levels[past:], before=path.levels[past - 1])


def _levels_before(path: MacroPath, history: MacroHistory, start: int, fallback: MacroHistory) -> Floats:
    """Where the economy stood before a path that does not say."""
    if path.first is None:
        return history.at(start)
    eve = path.first - 1
    if history.first <= eve <= history.last:
        return history.at(eve)
    if eve < min(history.first, fallback.first):
        raise InputError(f"{path.name}: no history has {periods.label(4, eve)}, the quarter before it; give --history")
    nearest = history if fallback.last <= history.last < eve else fallback
    known = min(eve, nearest.last)
    note(
        Kind.ASSUMED,
        path.name,
        f"the history lacks {periods.label(4, eve)}, so its changes are measured from {periods.label(4, known)} in "
        f"{nearest.name}; give the matching --history",
    )
    return nearest.at(known)


def _moved(path: MacroPath, opening: Floats, start: int) -> Floats:
    """The path's changes, applied to the `opening` levels: unemployment's in points, and prices' in proportion."""
    assert path.before is not None
    given = ~np.isnan(path.levels[0])
    redated = path.first not in (None, start + 1)
    if redated or (path.before != opening)[given].any():
        since = "its start" if path.first is None else periods.label(4, path.first - 1)
        note(
            Kind.ASSUMED, path.name, f"its changes since {since} are applied to the levels of {periods.label(4, start)}"
        )
    if missing := [variable for variable, known in zip(VARIABLES, given, strict=True) if not known]:
        note(Kind.ASSUMED, path.name, f"has no {listed(missing)}: held at the level of {periods.label(4, start)}")

    unemployment = path.levels[:, :1] + (opening[0] - path.before[0])
    prices = path.levels[:, 1:] * (opening[1:] / path.before[1:])
    return np.where(given, np.hstack([unemployment, prices]), opening)
