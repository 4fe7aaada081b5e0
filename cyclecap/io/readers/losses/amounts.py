"""Charge-offs and the balances that they fell on, side by side in one table, brought to one scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cyclecap.arrays import Floats
from cyclecap.exceptions import InputError, listed
from cyclecap.io.parsing import statements
from cyclecap.io.parsing.numbers import is_numeric, read_numbers
from cyclecap.io.parsing.options import key
from cyclecap.io.parsing.period_table import Panel
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.readers.losses.allowance import ROLLS_FORWARD, allowance_columns
from cyclecap.io.readers.losses.scales import on_one_scale
from cyclecap.notes import Kind, note

Basis = Literal["gross", "net"]
Groups = dict[str, dict[str, int]]  # by series, the column of each of: gross, net, recoveries, loans
ROLES = {"gross": "charge_offs", "net": "net_charge_offs", "recoveries": "recoveries", "loans": "balance"}
_EXACT = re.compile(r"(.*?)(grosschargeoffs?|netchargeoffs?|chargeoffs?|writeoffs?|recoveries|loans|balances?)")
_LOSS = r"(?:charge|write)[- ]?offs?|c/os?|(?:credit |loan )?loss(?:es)?"
_LOOSE = {  # in the order tried
    "net": rf"net (?:{_LOSS})|ncos?",
    "gross": rf"(?:gross )?(?:{_LOSS})|gcos?",
    "recoveries": r"recover(?:y|ies)",
    "loans": r"(?:loans? )?(?:balances?|bal|outstandings?)|receivables|exposures?|loans(?=\W*$)",
}
_QUALIFIERS = r"\b(?:avg|average|ending|(?:period|quarter|month)[- ]end|eop|amounts?)\b\.?"
_ALL_LOANS = re.compile(r"(total|gross|all)+(loans)?")
_NOT_AMOUNTS = r"\b(?:rates?|ratios?|allowances?|reserves?|provisions?|expected|number|count)\b"


class NoRecoveriesError(InputError):
    """The basis that is asked for cannot be had, since the file does not give the recoveries apart."""


@dataclass(frozen=True)
class Cells:
    """(rows, series) figures of a wide table; of a long one, a single column.

    Attributes:
        names: Each column's series.
        columns: Its place in the table.
        losses: Rates as fractions, or amounts.
        balances: What the losses are divided by; ones for rates.
        adjusted: Whether each series is seasonally adjusted.
        annualised: Whether its losses are scaled to a year.
        worth: What one unit of its balances is in money; None for rates.
    """

    names: list[str]
    columns: list[int]
    losses: Floats
    balances: Floats
    adjusted: list[bool]
    annualised: list[bool]
    worth: list[float] | None = None


def kind_of_amount(name: str) -> str | None:
    """The one kind of amount that a sheet's name or a title speaks of: gross, net, recoveries or loans."""
    words = re.sub(r"(?i)\b(?:by|per|for)\b.*", " ", statements.without_statements(name))
    if re.search(_NOT_AMOUNTS, words, re.IGNORECASE):
        return None
    if re.search(rf"(?i)\b(?:{_LOOSE['net']}|net of recoveries)\b", words):
        return "net"
    kinds = {kind for kind, pattern in _LOOSE.items() if re.search(rf"(?i)\b(?:{pattern})\b", words)}
    kinds = kinds - {"loans"} or kinds  # as in "Charge-offs on loans"
    return kinds.pop() if len(kinds) == 1 else None


def _given_groups(table: Table, stem: str, basis: Basis | None) -> Groups:
    """The columns that the user has given roles, paired in their order. Losses may all share one balance."""
    if not (loans := table.given("balance")):
        return {}
    given = {kind: table.given(role) for kind, role in ROLES.items()}
    given[basis or "gross"] = given[basis or "gross"] or table.given("value")
    losses = given["gross"] or given["net"]
    given["loans"] = loans * len(losses) if len(loans) == 1 else loans
    if not losses or any(len(columns) not in (0, len(losses)) for columns in given.values()):
        raise InputError(
            f"{table.source}: each --column balance=HEADER needs a --column value=HEADER, in the same order"
        )
    names = [table.header[at] for at in losses] if len(losses) > 1 else [stem]
    return {name: {kind: each[at] for kind, each in given.items() if each} for at, name in enumerate(names)}


def _add(table: Table, group: dict[str, int], kind: str, column: int) -> None:
    if group.setdefault(kind, column) != column:
        raise InputError(
            f"{table.source}: more than one column could be the {kind}, such as '{table.header[column]}'; choose with "
            f"--column value=HEADER --column balance=HEADER, or leave one out with --column ignore=HEADER"
        )


def _complete(groups: Groups) -> Groups:
    """Those with losses and loans. The only losses also go with the only balance that is of all the loans."""
    lacking = [group for group in groups.values() if "loans" not in group and group.keys() & {"gross", "net"}]
    spare = [group for name, group in groups.items() if group.keys() == {"loans"} and _ALL_LOANS.fullmatch(key(name))]
    if len(lacking) == len(spare) == 1 and sum(bool(group.keys() & {"gross", "net"}) for group in groups.values()) == 1:
        lacking[0]["loans"] = spare[0]["loans"]
    return {name: group for name, group in groups.items() if "loans" in group and group.keys() & {"gross", "net"}}


def _exact_groups(table: Table, columns: list[int], stem: str) -> Groups:
    """Columns such as `charge_offs` and `loans` that share a prefix, or have none."""
    groups: Groups = {}
    for at in columns:
        if match := _EXACT.fullmatch(key(re.sub(r"\(.*\)", "", table.header[at]))):
            kind = {"n": "net", "r": "recoveries", "l": "loans", "b": "loans"}.get(match[2][0], "gross")
            _add(table, groups.setdefault(match[1], {}), kind, at)
    return {
        re.sub(r"(?i)[\W_]*(loans|balances?).*?$", "", table.header[group["loans"]]) if prefix else stem: group
        for prefix, group in _complete(groups).items()
    }


def _loose_groups(table: Table, columns: list[int], stem: str) -> Groups:
    """Columns such as "CRE NCO" and "Avg Balance, CRE ($000)", whose headers are alike but for their role."""
    groups: Groups = {}
    names: dict[str, str] = {}
    for at in columns:
        words = re.sub(_QUALIFIERS, " ", statements.without_statements(table.header[at]), flags=re.IGNORECASE)
        for kind, pattern in _LOOSE.items() if not re.search(_NOT_AMOUNTS, words, re.IGNORECASE) else ():
            rest, count = re.subn(rf"(?i)\b(?:{pattern})\b", " ", words, count=1)
            if count:
                name = " ".join(rest.split()).strip(" -–:,/")
                _add(table, groups.setdefault(names.setdefault(key(name), name or stem), {}), kind, at)
                break
    return _complete(groups)


def _groups(panel: Panel, stem: str, basis: Basis | None, has_unit: bool) -> Groups:
    table = panel.table
    candidates = [at for at in panel.others if not statements.says_percent(table.said_of(at))]
    groups = _exact_groups(table, candidates, stem)
    if not has_unit:  # which would mean rates, under names such as NCO
        paired = {at for group in groups.values() for at in group.values()}
        more = _loose_groups(table, [at for at in candidates if at not in paired], stem)
        groups |= {name: group for name, group in more.items() if name not in groups}
    losses = [at for group in groups.values() for kind, at in group.items() if kind != "loans"]
    return {} if any("%" in cell for at in losses for cell in table.body.columns[at][:20].to_pylist()) else groups


def _is_for_a_year(said: str) -> bool:
    return statements.says_annualised(said) or statements.says_trailing_year(said)


def time_covered(said: str) -> str | None:
    """What a header says of the time that each amount is for, if anything."""
    if statements.says_year_to_date(said):
        return "the year to date"
    if _is_for_a_year(said):
        return "a year"
    return "a period" if re.search(r"(?i)(?<![a-z])([qm]td|quarterly|monthly)(?![a-z])", said) else None


def are_annualised(panel: Panel, columns: Sequence[int]) -> list[bool]:
    """For each column of losses, whether its header says that it is a year's amount on rows of less than a year."""
    table, found = panel.table, []
    for at in columns:
        found.append(_is_for_a_year(table.said_of(at)) and panel.per_year > 1 and not table.is_rescaled(at))
        if found[-1]:
            note(Kind.READ, table.source, f"'{table.header[at]}' is a year's amount, so each period gets its share")
    return found


def check_signs(table: Table, column: int, amounts: Floats, kind: str) -> None:
    """Refuses a negative balance, and gross charge-offs or recoveries that bear a ledger's signs."""
    if kind == "loans":
        table.refuse(amounts < 0, column, "is a negative balance")
    elif kind != "net" and (amounts < 0).sum() > (amounts > 0).sum():  # not a few corrections
        cause = "is negative, as most of its column is; give charge-offs and recoveries as positive amounts"
        table.refuse(amounts < 0, column, f"{cause}, or --multiplier {ROLES[kind]}=-1")


def _losses_and_loans(table: Table, group: dict[str, int], basis: Basis | None) -> tuple[Floats, Floats, int, float]:
    """One series' amounts on one scale, the column that stands for its losses, and what that scale is worth."""
    chosen = basis or ("gross" if "gross" in group else "net")
    kinds = ["gross", "recoveries"] if chosen == "net" and "net" not in group else [chosen]
    if not group.keys() >= set(kinds):
        raise NoRecoveriesError(
            f"{table.source}: its columns do not give {chosen} charge-offs; if they do, name each with --column "
            "charge_offs=HEADER, recoveries=HEADER and balance=HEADER"
        )
    if len({time_covered(table.said_of(group[kind])) for kind in kinds} - {None}) > 1:
        both = " and ".join(f"'{table.header[group[kind]]}'" for kind in kinds)
        raise InputError(f"{table.source}: {both} do not cover the same time, so only --basis gross can be read")
    used = {kind: group[kind] for kind in (*kinds, "loans")}
    for kind, column in used.items():
        table.use(column, ROLES[kind])
    factors, worth = on_one_scale(*((table, column) for column in used.values()))
    written = dict(zip(group, read_numbers(table, list(group.values())).values.T, strict=True))
    amount = {kind: written[kind] * factor for kind, factor in zip(used, factors, strict=True)}
    for kind, column in used.items():
        check_signs(table, column, amount[kind], kind)
    note(
        Kind.READ, table.source, f"rates are {chosen} charge-offs over '{table.header[group['loans']]}' in the same row"
    )
    losses = amount[kinds[0]] - amount["recoveries"] if "recoveries" in amount else amount[chosen]
    return losses, amount["loans"], group[kinds[0]], worth


def _of_loans(panel: Panel, by: list[int], stem: str, basis: Basis | None, has_unit: bool) -> Groups:
    """The groups that the user gives, or else those that the headers show, in which no allowance stands for loans."""
    table = panel.table
    if (given := _given_groups(table, stem, basis)) or table.roles.keys() & {"value"}:
        for at in allowance_columns(panel, by) & {group["loans"] for group in given.values()} if given else ():
            note(
                Kind.SUSPECT,
                table.source,
                f"'{table.header[at]}' is read as the loans as asked, though {ROLLS_FORWARD}",
            )
        return given
    allowances = allowance_columns(panel, by)
    groups = _groups(replace(panel, others=[at for at in panel.others if at not in allowances]), stem, basis, has_unit)
    if allowances and not groups and not has_unit:
        raise InputError(
            f"{table.source}: '{table.header[max(allowances)]}' is no balance of loans, since {ROLLS_FORWARD}. Add a "
            "column named 'Total loans'; or, if another column has them, "
            "give --column value=HEADER --column balance=HEADER"
        )
    return groups


def from_amounts(panel: Panel, by: list[int], stem: str, basis: Basis | None, has_unit: bool) -> Cells | None:
    """A table's charge-offs and balances, if it has both.

    `by` names a long table's series, and a series that nothing names is called `stem`.
    """
    table = panel.table
    if not (groups := _of_loans(panel, by, stem, basis, has_unit)):
        return None
    found = [_losses_and_loans(table, group, basis) for group in groups.values()]
    losses, loans, columns, worth = zip(*found, strict=True)
    paired = {at for group in groups.values() for at in group.values()}
    if left := [
        table.header[at] for at in panel.others if at not in paired and table.header[at] and is_numeric(table, at)
    ]:
        note(Kind.SKIPPED, table.source, f"columns that pair with no other were left out: {listed(left, 20)}")
    adjusted, annualised = [False] * len(groups), are_annualised(panel, columns)
    return Cells(
        list(groups), list(columns), np.column_stack(losses), np.column_stack(loans), adjusted, annualised, list(worth)
    )
