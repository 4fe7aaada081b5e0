"""Exposure files for the Basel formulas."""

import re
from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from cyclecap.basel.exposures import OPTIONAL, SWITCH, check, completed
from cyclecap.exceptions import InputError
from cyclecap.notes import Kind, note
from cyclecap.sources.files import File, one_table
from cyclecap.sources.numbers import read_numbers
from cyclecap.sources.sheet import ReadOptions, Table, find_table, named, whole

_NUMBERS = {
    "pd": ("pd",),
    "lgd": ("lgd",),
    "maturity_years": ("maturity_years", "maturity"),
    "turnover_eur_m": ("turnover_eur_m", "turnover"),
    "ltv": ("ltv",),
    "el_be": ("el_be", "beel", "best_estimate_el"),
    "provision_rate": ("provision_rate",),
    "secured_share": ("secured_share",),
    "exposure": ("exposure", "ead"),
}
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
    places = {
        name: at
        for name, spellings in names.items()
        if (at := table.find(*spellings, f"{name}_pct", f"{name}_percent")) is not None
    }
    numbers = read_numbers(table, list(places.values()))
    in_percent = [
        bool(re.search(r"%|(?i:pct|percent|per cent)", table.header[at] + table.units[at])) for at in places.values()
    ]
    return places, dict(zip(places, np.where(in_percent, numbers.values / 100, numbers.fractions).T, strict=True))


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
    understood = {at: name for name, at in places.items()}
    names = {at: understood.get(at, name) for at, name in enumerate(table.header) if name}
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
