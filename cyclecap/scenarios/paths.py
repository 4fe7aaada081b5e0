"""Which path of the economy a scenario means, and that path moved to the quarter where a projection starts."""

import re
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
_LARGEST_MOVE = 1.25  # of a price index in a quarter, either way. The worst on record, 2009Q2, is a factor of 1.21
_LARGEST_FIRST_RISE = 1.12
_LEAST_UNEMPLOYMENT = 2.5  # percent: the lowest in the US since the Second World War


def _named_scenario(name: str, reference: ReferenceData) -> MacroPath:
    if name == "2008":
        economy = reference.economy
        return MacroPath(name, _EVE_OF_2008 + 1, economy.after(_EVE_OF_2008, LONGEST), economy.at(_EVE_OF_2008))
    return reference.scenarios[name]


def first_quarter_of(scenario: File, reference: ReferenceData, options: ReadOptions | None = None) -> str | None:
    """Where a published scenario begins, which tells its year; None for any other."""
    if isinstance(scenario, str) and scenario in NAMES:
        path = reference.scenarios.get(scenario)
    else:
        with collect_notes():  # they are made when its path is read
            path = read_scenario(scenario, options=options)
            path = _without_its_start(path, reference.economy)
    is_published = path is not None and path.label and not re.match("(?i)project|forecast", path.label)
    return periods.label(4, path.first) if path and is_published and path.first is not None else None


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
        path = _from_file(scenario, history, start, reference, options)
    if len(path.levels) < HORIZON:
        raise InputError(f"{path.name}: has {len(path.levels)} quarters, and a scenario needs {HORIZON}")
    if len(path.levels) > LONGEST:
        note(Kind.SKIPPED, path.name, f"only the first {LONGEST} of its {len(path.levels)} quarters are used")
    return MacroPath(path.name, start + 1, _moved(path, history.at(start), start)[:LONGEST], label=path.label)


def _actual(history: MacroHistory, start: int) -> MacroPath:
    levels = history.after(start, LONGEST)
    if len(levels) < HORIZON:
        raise InputError(
            f"'actual' needs the {HORIZON} quarters after {periods.label(4, start)}, but the history ends in "
            f"{periods.label(4, history.last)}; give an --as-of up to {periods.label(4, history.last - HORIZON)}"
        )
    return MacroPath("actual", start + 1, levels)


def _from_file(
    file: File, history: MacroHistory, start: int, reference: ReferenceData, options: ReadOptions | None
) -> MacroPath:
    """The file's path, with the levels that it starts from."""
    if isinstance(file, str) and not file.startswith(sample.PREFIX) and not Path(file).exists():
        raise InputError(f"'{file}' is neither a file nor a scenario; {suggest(file, NAMES)}")
    path, fallback = read_scenario(file, options=options), reference.economy
    path = _without_its_start(_without_its_past(path, start), history)
    if path.assumes_start and path.first is not None and (year := path.first // 4 - 1) > max(start, fallback.last) // 4:
        raise InputError(
            f"{path.name}: begins with {year}, which is still to come; add a row of today's levels for {year - 1}"
        )
    has_own_start = path.before is not None
    before = _levels_before(path, history, start, fallback) if path.before is None else path.before
    _check_prices(path, before, has_own_start)
    _check_unemployment(path, before, history.at(start), start, has_own_start)
    published = reference.scenarios["baseline"].first
    is_older = path.first is not None and published is not None and path.first < published
    if is_older and not has_own_start and history.name == fallback.name and not np.isnan(path.levels[:, 1:]).all():
        note(
            Kind.SUSPECT,
            path.name,
            "its prices are measured from today's indices, which have been revised since it was written; give the "
            f"--history that was published with it, or {_a_starting_row(path)}",
        )
    return replace(path, before=before)


def _a_starting_row(path: MacroPath) -> str:
    """Advice on how a file gives its own starting levels."""
    if path.first is None:
        return "add its starting levels in a row for quarter 0"
    eve = periods.label(4, path.first - 1)
    return f"add its starting levels in a row for {eve}, with Actual in a column named scenario"


def _check_prices(path: MacroPath, before: Floats, has_own_start: bool) -> None:
    """No price index moves by a quarter of itself in three months."""
    levels = np.vstack([before, path.levels])[: LONGEST + 1]
    for at, variable in enumerate(VARIABLES[1:], 1):
        ratios = levels[1:, at] / levels[:-1, at]
        jumps = np.flatnonzero(np.fmax(ratios, 1 / ratios) > _LARGEST_MOVE)
        first_move = f"{variable} goes from {levels[0, at]:g} to {levels[1, at]:g} in the first quarter"
        another_base = f"give the matching --history, or {_a_starting_row(path)}"
        if not has_own_start and jumps[:1].tolist() == [0]:
            raise InputError(
                f"{path.name}: {first_move}, so its index has another base than the history's; {another_base}"
            )
        if not has_own_start and ratios[0] > _LARGEST_FIRST_RISE:
            note(Kind.SUSPECT, path.name, f"{first_move}, so its index may have another base; {another_base}")
        if len(jumps):
            move = f"{variable} goes from {levels[jumps[0], at]:g} to {levels[jumps[0] + 1, at]:g} in one quarter"
            note(Kind.SUSPECT, path.name, f"{move}, as no price index has; if these are growth rates, give levels")


def _check_unemployment(path: MacroPath, before: Floats, opening: Floats, start: int, has_own_start: bool) -> None:
    """A path that starts from a peak, such as that of 2020, cannot be moved to a quarter of low unemployment."""
    own = path.levels[:LONGEST, 0]
    moved = own + opening[0] - before[0]
    if not moved.min() < min(_LEAST_UNEMPLOYMENT, own.min()):
        return
    problem = (
        f"moved from a start of {before[0]:g}% to the {opening[0]:g}% of {periods.label(4, start)}, its unemployment "
        f"would run from {moved.min():.1f}% to {moved.max():.1f}%, which is a boom"
    )
    if has_own_start or path.first is None:
        note(Kind.SUSPECT, path.name, f"{problem}; check its starting row")
        return
    eve = periods.label(4, path.first - 1)
    raise InputError(
        f"{path.name}: {problem}; give --as-of {eve} to run it from its own date, or {_a_starting_row(path)}"
    )


def _starting_from(path: MacroPath, past: int) -> MacroPath:
    assert path.first is not None
    eve = periods.label(4, path.first + past - 1)
    note(Kind.READ, path.name, f"its row for {eve} gives the starting levels, and the rest follow")
    return replace(path, first=path.first + past, levels=path.levels[past:], before=path.levels[past - 1])


def _without_its_past(path: MacroPath, start: int) -> MacroPath:
    """A file that names no scenario may open with the starting quarter, or with a long history up to it."""
    if path.first is None or path.label or path.assumes_start:
        return path
    past = start - path.first + 1
    evidently_past = past == 1 or (past > 1 and len(path.levels) > LONGEST)
    return _starting_from(path, past) if evidently_past and len(path.levels) - past >= HORIZON else path


def _without_its_start(path: MacroPath, history: MacroHistory) -> MacroPath:
    """Any dated file may open with a row that evidently is its start: what really happened, or indices of 100."""
    if path.first is None or path.before is not None or len(path.levels) <= HORIZON:
        return path
    first_row = path.levels[0]
    prices = first_row[1:][~np.isnan(first_row[1:])]
    is_the_base = len(prices) > 0 and (prices == 100).all()
    is_as_it_was = (
        history.first <= path.first <= history.last
        and not (np.abs(first_row / history.at(path.first) - 1) > 1e-3).any()
    )
    return _starting_from(path, 1) if is_the_base or is_as_it_was else path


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
