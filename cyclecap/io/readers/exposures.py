"""Exposure files for the Basel formulas."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from cyclecap.basel.exposures import OPTIONAL, SWITCH, check, completed
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.files import File, one_table
from cyclecap.io.parsing.locate import find_table, named, whole
from cyclecap.io.parsing.numbers import read_numbers
from cyclecap.io.parsing.options import ReadOptions
from cyclecap.io.parsing.sheet import Table
from cyclecap.io.parsing.statements import says_percent, scales_in, states_unit, without_statements
from cyclecap.io.parsing.usage import reader
from cyclecap.notes import Kind, note

_NUMBERS = {
    "pd": ("pd",),
    "lgd": ("lgd",),
    "maturity_years": ("maturity_years", "maturity"),
    "turnover_eur_m": ("turnover_eur_m", "turnover", "turnover_eur"),
    "ltv": ("ltv",),
    "el_be": ("el_be", "beel", "best_estimate_el"),
    "provision_rate": ("provision_rate",),
    "secured_share": ("secured_share",),
    "exposure": ("exposure", "ead"),
}
_HIGHEST_TURNOVER = 1e6  # in millions of euros; no firm sells a trillion
_LOOKALIKES = {
    "maturity_years": "maturity|tenor|term",
    "exposure": "amount|balance|exposure|^ead",
    "turnover_eur_m": "turnover|sales|revenue",
    "ltv": "ltv|loan_to_value",
    "el_be": "best_estimate|expected_loss|^el$",
    "provision_rate": "provision|impairment|allowance",
    "secured_share": "secured|collateral_",
    "subordinated": "subordinat|senior",
    "financial_institution": "financial$|institution$",
}


def slug(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def number_columns(table: Table, names: Mapping[str, tuple[str, ...]]) -> tuple[dict[str, int], dict[str, np.ndarray]]:
    """Where each named column stands, and its values. `pd_pct` or `PD (%)` in place of `pd` holds percent."""
    bare = replace(table, header=[without_statements(name) if scales_in(name) else name for name in table.header])
    places = {}
    for name, spellings in names.items():
        wanted = (*spellings, f"{name}_pct", f"{name}_percent")
        if (at := table.find(*wanted)) is not None or (at := bare.find(*wanted)) is not None:
            places[name] = at
    numbers = read_numbers(table, list(places.values()))
    in_percent = [
        bool(re.search(r"%|(?i:pct|percent|per cent)", table.header[at] + table.units[at])) for at in places.values()
    ]
    return places, dict(zip(places, np.where(in_percent, numbers.values / 100, numbers.fractions).T, strict=True))


def header_scale(table: Table, column: int) -> float | None:
    """The scale that a column's header states, unless the user has given it a multiplier."""
    scales = scales_in(table.said_of(column)) if not table.is_rescaled(column) else set()
    return scales.pop() if len(scales) == 1 else None


def _turnover_in_millions(table: Table, column: int, given: np.ndarray, classes: np.ndarray) -> np.ndarray:
    is_in_euros = table.multiplier(column) is None and re.search(r"(?i)(eur|euros?|€)\W*$", table.header[column])
    scale = header_scale(table, column) or (1.0 if is_in_euros else 1e6)
    turnover, advice = given * (scale / 1e6), "for euros, give --multiplier turnover_eur_m=1e-6"
    table.refuse(
        (classes == "sme") & (turnover >= _HIGHEST_TURNOVER) & (turnover <= 50e6),
        column,
        f"is no turnover of an sme in millions of euros; {advice}",
    )
    if ((turnover >= _HIGHEST_TURNOVER) | ((classes == "sme") & (turnover >= 1000))).any():
        note(Kind.SUSPECT, table.source, f"'{table.header[column]}' is read as millions of euros; {advice}")
    return turnover


def _maturity_in_years(table: Table, column: int, given: np.ndarray) -> np.ndarray:
    for unit, in_a_year in (("months", 12), ("days", 365)):
        if unit in table.said_of(column).lower() and table.multiplier(column) is None:
            note(Kind.READ, table.source, f"'{table.header[column]}' is in {unit}, and is turned into years")
            return given / in_a_year
    return given


def _question_unit_in_title(table: Table, column: int) -> None:
    """A title does not say which columns its unit is for, so it is not applied."""
    is_settled = says_percent(f"{table.said_of(column)} {table.text(column)[0]}") or table.multiplier(column)
    if (unit := states_unit(table.title)) and not is_settled:
        doubt = f"'{table.header[column]}' is read as a fraction, though the title says {unit}"
        note(Kind.SUSPECT, table.source, f"{doubt}; for percent, give --multiplier pd=0.01")


@reader
def read_exposures(file: File, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """A file of exposures, checked, as the table that `basel_capital` takes.

    Args:
        file: A table with `asset_class`, `pd` and `lgd`, and any of the optional columns that `basel_capital` lists.
            A rate is a fraction, unless it has a percent sign or a header such as `pd_pct`.
        options: Settles the encoding, decimal mark or sheet of an ambiguous file.

    Returns:
        The rows in order, with rates as fractions. Columns that Basel does not use are kept as text.
    """
    options = options or ReadOptions()
    table = whole(
        one_table(file, options, lambda sheet: find_table(sheet, named(["asset_class"]), options), "column asset_class")
    )
    for name in ("pd", "lgd"):
        table.require(name, f"{name}_pct", f"{name}_percent")
    places, columns = number_columns(table, _NUMBERS)
    for name in ("asset_class", *OPTIONAL):
        if name not in _NUMBERS and (at := table.find(name)) is not None:
            places[name] = at
            words = np.array(table.text(at) if name == "rating" else [slug(text) for text in table.text(at)])
            if isinstance(OPTIONAL.get(name), bool):
                table.refuse(~np.isin(words, list(SWITCH)), at, "is neither yes nor no")
                words = np.array([SWITCH[word] for word in words])
            columns[name] = words
    if (at := places.get("turnover_eur_m")) is not None:
        columns["turnover_eur_m"] = _turnover_in_millions(table, at, columns["turnover_eur_m"], columns["asset_class"])
    if (at := places.get("maturity_years")) is not None:
        columns["maturity_years"] = _maturity_in_years(table, at, columns["maturity_years"])
    _question_unit_in_title(table, places["pd"])
    understood = {at: name for name, at in places.items()}
    displaced = set(understood.values()) if table.roles else set()
    names = {
        at: understood.get(at, name)
        for at, name in enumerate(table.header)
        if at in understood or name not in {"", *displaced}
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{table.source}: the header has a name twice")
    unused = [name for at, name in names.items() if at not in understood]
    for name in unused:
        if re.fullmatch(r"(in_|is_)?default(ed)?(_flag)?", slug(name)):
            note(Kind.SUSPECT, table.source, f"the column '{name}' is not used; a pd of 100% marks a default")
    for name, (column, like) in product(unused, _LOOKALIKES.items()):
        if column not in places and re.search(like, slug(name)):
            note(Kind.SUSPECT, table.source, f"the column '{name}' is not used; the one that would be is {column}")
    frame = pd.DataFrame({name: columns[name] if at in understood else table.text(at) for at, name in names.items()})
    check(completed(frame), lambda bad, column, cause: table.refuse(bad, places.get(column, 0), cause))
    return frame
