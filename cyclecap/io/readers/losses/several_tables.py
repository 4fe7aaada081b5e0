"""Charge-offs in one table, with their balances and recoveries in others: a second file, or a workbook's sheets."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cyclecap.arrays import Floats
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing import statements
from cyclecap.io.parsing.files import File, RawFile, load, sheets
from cyclecap.io.parsing.numbers import read_numbers
from cyclecap.io.parsing.options import ReadOptions, key
from cyclecap.io.parsing.period_table import Panel, panel_among
from cyclecap.io.parsing.sheet import Sheet, Table
from cyclecap.io.readers.losses.amounts import (
    ROLES,
    Basis,
    Cells,
    NoRecoveriesError,
    are_annualised,
    check_signs,
    kind_of_amount,
    time_covered,
)
from cyclecap.io.readers.losses.publishers import loan_category
from cyclecap.io.readers.losses.scales import on_one_scale
from cyclecap.io.readers.losses.series_columns import series_columns, series_of_rows, value_columns
from cyclecap.notes import Kind, note

_TITLE_ROWS = 5
_WORDS = {"loans": "balances", "recoveries": "recoveries"}


def _kind_of_sheet(sheet: Sheet) -> str | None:
    """The kind of amount that a sheet holds, by its name or else by a title that stands alone in its row."""
    lone_cells = [cells[0] for row in sheet.cells(0, _TITLE_ROWS) if len(cells := list(filter(None, row))) == 1]
    kinds = [kind for text in (sheet.name, *lone_cells) if (kind := kind_of_amount(text))]
    if kinds[:1] == ["gross"] and "net" in kinds:  # a tab called Charge-offs, whose title says more
        return "net"
    return kinds[0] if kinds else None


def _sheet_of(kind: str, found: list[Sheet]) -> Sheet | None:
    """The only sheet of a kind."""
    of_kind = [sheet for sheet in found if _kind_of_sheet(sheet) == kind]
    return of_kind[0] if len(of_kind) == 1 else None


def sheet_of_losses(found: list[Sheet], basis: Basis | None) -> Sheet | None:
    """In a workbook that gives each kind of amount a sheet, the one to take the losses from."""
    gross, net = _sheet_of("gross", found), _sheet_of("net", found)
    return (net or gross) if basis == "net" else (gross or net)


def _category(name: str) -> str:
    """What a series' name keeps from one table to the next."""
    plain = statements.without_statements(loan_category(name))
    return key(re.sub(r"(?i)\b(?:gross|net|charge.?offs?|write.?offs?|recoveries|balances?)\b", "", plain) or plain)


@dataclass(frozen=True)
class _Partner:
    """A table of balances or of recoveries, wide or long.

    Attributes:
        kind: `loans` or `recoveries`.
        table: The table.
        columns: Each series' column, by its name.
        amounts: Each series' figures by period, as written.
    """

    kind: str
    table: Table
    columns: dict[str, int]
    amounts: dict[str, pd.Series]

    @classmethod
    def of(cls, kind: str, panel: Panel) -> "_Partner":
        table, by = panel.table, series_columns(panel)
        panel = replace(panel, others=[at for at in panel.others if at not in by])
        places = value_columns(panel, (), long=bool(by), are_rates=False)
        if by and len(places) > 1:
            raise InputError(f"{table.source}: a long table of {_WORDS[kind]} needs one column of amounts")
        codes, names = series_of_rows(table, by) if by else (np.zeros(len(table), int), [])
        table.refuse_repeats(codes * 100_000 + panel.numbers, lambda row: "period")
        for at in places:
            table.use(at, ROLES[kind])
        figures = pd.DataFrame(read_numbers(table, places).values, panel.numbers, places)
        for at in places:
            check_signs(table, at, figures[at].to_numpy(), kind)
        if by:
            amounts = {name: figures[places[0]][codes == code] for code, name in enumerate(names)}
            return cls(kind, table, dict.fromkeys(names, places[0]), amounts)
        columns = {table.header[at]: at for at in places}
        return cls(kind, table, columns, {name: figures[at] for name, at in columns.items()})

    def match(self, name: str, is_only_series: bool) -> str:
        """Its name for a series of the losses."""
        alike = [own for own in self.columns if loan_category(own) == loan_category(name)]
        alike = alike or [own for own in self.columns if _category(own) == _category(name)]
        if not alike and is_only_series and not name.startswith("STFB"):
            alike = list(self.columns)
        if len(alike) != 1:
            raise InputError(
                f"{self.table.source}: no column of {_WORDS[self.kind]} for '{name}'; give it the same name in each "
                f'table, or leave it out with --column "ignore={name}"'
            )
        return alike[0]


class Companions:
    """The tables that go with a table of charge-offs.

    Args:
        losses: That table.
        own: Its file.
        in_workbook: That file's sheets, if all were read.
        balances: The file of balances that the user names, if any.
    """

    def __init__(self, losses: Panel, own: RawFile, in_workbook: list[Sheet] | None, balances: File | None) -> None:
        self._losses, self._given = losses, losses.table.options
        name = losses.table.body.name
        everything = (in_workbook or sheets(own, replace(self._given, sheet=None))) if name else []
        self._others = [sheet for sheet in everything if sheet.name != name]
        self._own, self._balances = own, None if balances is None else load(balances)
        own_sheet = [sheet for sheet in everything if sheet.name == name]
        self._stated = _kind_of_sheet(own_sheet[0]) if own_sheet else kind_of_amount(losses.table.title)

    @property
    def has_balances(self) -> bool:
        """Whether the workbook evidently has the balances for these charge-offs on a sheet of their own."""
        is_evident = self._stated in ("gross", "net") and _sheet_of("loans", self._others) is not None
        return is_evident or (bool(self._others) and self._given.balances_sheet is not None)

    def _options(self, sheet: str | None = None) -> ReadOptions:
        return replace(self._given.for_any_file, sheet=sheet, multiplier=self._given.multiplier)

    def _partner(self, kind: str, found: list[Sheet], source: str) -> _Partner:
        try:
            panel = panel_among(found, source, self._options())
        except InputError as error:
            raise InputError(str(error).replace("--sheet", "--balances-sheet")) from None
        if panel.per_year != self._losses.per_year:
            raise InputError(f"{panel.table.source}: its frequency is not that of {self._losses.table.source}")
        return _Partner.of(kind, panel)

    def _loans(self) -> _Partner:
        self._losses.table.usage.heeded.add(("balances_sheet", ""))
        raw, named = self._balances or self._own, self._given.balances_sheet
        if raw.data != self._own.data:
            found = sheets(raw, self._options(named or self._given.sheet))
        elif named is not None:
            found = [sheet for sheet in sheets(raw, self._options(named)) if sheet.name != self._losses.table.body.name]
        else:
            found = self._others
        if not found:
            raise InputError(
                f"{raw.name}: --balances names the table of the losses themselves; name another sheet with "
                "--balances-sheet, or the column with --column balance=HEADER"
            )
        evident = _sheet_of("loans", found)
        return self._partner("loans", [evident] if evident else found, raw.name)

    def _recoveries(self, basis: Basis | None, columns: list[int]) -> _Partner | None:
        """Those to take off the charge-offs, if the basis asks for that. A basis that cannot be had is refused."""
        table = self._losses.table
        in_headers = {kind_of_amount(table.header[at]) for at in columns} - {None}
        stated = self._stated or (in_headers.pop() if len(in_headers) == 1 else kind_of_amount(self._own.stem))
        if basis == "gross" and stated == "net":
            raise InputError(f"{table.source}: holds net charge-offs, so gross ones cannot be read; give --basis net")
        if basis != "net" or stated == "net":
            return None
        if (sheet := _sheet_of("recoveries", self._others)) is not None:
            return self._partner("recoveries", [sheet], self._own.name)
        if stated == "gross":
            raise NoRecoveriesError(
                f"{table.source}: holds charge-offs, and no sheet beside it is named Recoveries, so net ones cannot "
                "be read. Add that sheet; or leave out --basis, which reads them as they are"
            )
        note(Kind.SUSPECT, table.source, "is taken to be net of recoveries as asked, though nothing in it says so")
        return None

    def cells(self, by: list[int], basis: Basis | None) -> Cells:
        """The charge-offs with their balances, matched by name and period. `by` names a long table's series."""
        panel, table = self._losses, self._losses.table
        columns = value_columns(panel, (), long=bool(by), are_rates=False)
        loans, recoveries = self._loans(), self._recoveries(basis, columns)
        partners = [loans] if recoveries is None else [loans, recoveries]
        if recoveries is not None:
            _check_same_time(table, recoveries.table)
        for at in columns:
            table.use(at, "value")
        lost = read_numbers(table, columns).values.copy()
        balances, worth = np.full(lost.shape, np.nan), [1.0] * len(columns)

        places = _places(table, by, columns)
        matched = set()
        for name, (rows, at) in places.items():
            names = [partner.match(name, len(places) == 1) for partner in partners]
            theirs = [(partner.table, partner.columns[own]) for partner, own in zip(partners, names, strict=True)]
            (factor, *factors), worth[at] = on_one_scale((table, columns[at]), *theirs)
            amounts: list[Floats] = [
                each * partner.amounts[own].reindex(panel.numbers[rows]).to_numpy()
                for partner, own, each in zip(partners, names, factors, strict=True)
            ]
            balances[rows, at] = amounts[0]
            lost[rows, at] = factor * lost[rows, at] - sum(amounts[1:])
            matched.add(names[0])

        less = "" if recoveries is None else f", less the recoveries of {recoveries.table.source},"
        note(Kind.READ, table.source, f"rates are its charge-offs{less} over the balances of {loans.table.source}")
        if unmatched := [name for name in loans.columns if name not in matched and not statements.says_total(name)]:
            note(Kind.GAP, loans.table.source, f"balances without charge-offs are left out: {listed(unmatched, 20)}")
        headers = [table.header[at] for at in columns]
        return Cells(headers, columns, lost, balances, [False] * len(columns), are_annualised(panel, columns), worth)


def _check_same_time(losses: Table, recoveries: Table) -> None:
    """Refuses a pair of which only one is said to be for the year to date, or for a year."""
    covered = [time_covered(f"{table.body.name} {table.title}") or "a period" for table in (losses, recoveries)]
    if covered[0] != covered[1]:
        raise InputError(
            f"{losses.source} is for {covered[0]}, and {recoveries.source} for {covered[1]}; title both alike, or "
            "give --basis gross"
        )


def _places(table: Table, by: list[int], columns: list[int]) -> dict[str, tuple[np.ndarray, int]]:
    """By series: its rows, and its place among the columns of amounts."""
    if not by:
        return {table.header[column]: (np.arange(len(table)), at) for at, column in enumerate(columns)}
    codes, names = series_of_rows(table, by)
    return {name: (np.flatnonzero(codes == code), 0) for code, name in enumerate(names)}
