"""Numbers as people write them: either decimal mark, grouped thousands, percent and currency signs, brackets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cyclecap.arrays import Bools, Floats
from cyclecap.exceptions import InputError
from cyclecap.io.parsing.sheet import Table, encoded, flags, joined
from cyclecap.io.parsing.statements import says_basis_points, says_percent, scales_in, states_unit
from cyclecap.io.parsing.typed import TypedColumns
from cyclecap.notes import Kind, note

MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "…",
        ":",
        "-",
        "_",
        "--",
        "–",
        "—",
        "na",
        "n/a",
        "n.a.",
        "nd",
        "nan",
        "null",
        "none",
        "#n/a",
        "\\n",
    }
)
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_TWO_WAYS = r"^-?[1-9]\d{0,2}\.\d{3}$"
_FORMS = {
    mark: re.compile(
        rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}|(?=\{mark}\d))(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class Numbers:
    """(rows, columns) arrays. A missing value is NaN; a cell with a percent sign holds the number before the sign."""

    values: Floats
    percent: Bools

    @property
    def fractions(self) -> Floats:
        return np.where(self.percent, self.values / 100, self.values)


def readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that it fits."""
    text = re.sub(r"[%$€£]|USD|EUR|^'|^=\"|\"$", "", text).replace("−", "-").replace("–", "-").strip()
    negative = text.startswith("-") or text.endswith("-") or (text.startswith("(") and text.endswith(")"))
    text = (
        text[1:-1]
        if text.startswith("(") and negative
        else text.removesuffix("-")
        if text.endswith("-")
        else text.removeprefix("-" if negative else "+")
    )
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text.strip())
    return {
        mark: (-1 if negative else 1) * float(text.replace(",."[mark == ","], "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def is_number(text: str) -> bool:
    return bool(readings(text))


def is_numeric(table: Table, column: int) -> bool | None:
    """Whether a column is mostly numbers; None if it is empty."""
    cells = table.body.columns[column]
    sample = [text for text in cells[:12].to_pylist() if text.lower() not in MISSING]
    if len(sample) < 12 or not all(map(is_number, sample)):
        sample = [text for text in pc.unique(cells)[:500].to_pylist() if text.lower() not in MISSING]
    return 2 * sum(map(is_number, sample)) >= len(sample) if sample else None


def read_numbers(table: Table, columns: Sequence[int]) -> Numbers:
    """The columns as numbers: as they are if the file types them so, or else under the one decimal mark that fits."""
    values, percent = np.empty((len(columns), len(table))).T, np.zeros((len(table), len(columns)), bool, order="F")
    typed, as_text = table.body.columns, []
    for at, column in enumerate(columns):
        if isinstance(typed, TypedColumns) and (known := typed.numbers(column)) is not None:
            values[:, at] = known
        else:
            as_text.append(at)
    if len(as_text) == len(columns):
        values, percent = _parsed(table, columns)
    elif as_text:
        values[:, as_text], percent[:, as_text] = _parsed(table, [columns[at] for at in as_text])
    if table.options.multiplier:
        values = values * [table.multiplier(column) or 1 for column in columns]
    return Numbers(values, percent)


def _parsed(table: Table, columns: Sequence[int]) -> tuple[Floats, Bools]:
    cells = joined(table.body.columns[column] for column in columns)
    plain = flags(pc.match_substring_regex(cells, _PLAIN))
    if table.body.separator not in ("", ",") or table.options.decimal == ",":
        plain &= ~flags(pc.match_substring_regex(cells, _TWO_WAYS))
    codes, others = encoded(cells.filter(pa.array(~plain)))
    texts: list[str] = others.to_pylist()
    found = [None if text.lower() in MISSING else readings(text) for text in texts]

    def place(text: str) -> str:
        column, row = divmod(pc.index(cells, text).as_py(), len(table))
        return f"{table.place(row, columns[column])}: {text[:80]!r}"

    proof: dict[str, str] = {}
    dotted = plain & flags(pc.match_substring(cells, "."))
    if dotted.any() and table.body.separator:  # a workbook's true numbers say nothing about its text cells
        proof["."] = cells[int(dotted.argmax())].as_py()
    for text, ways in zip(texts, found, strict=True):
        if ways == {}:
            raise InputError(f"{place(text)} is not a number")
        if ways and len(ways) == 1:
            proof.setdefault(next(iter(ways)), text)
    mark: str | None = table.options.decimal or min(proof, default=None)
    for other, text in proof.items():
        if other != mark:
            why = "--decimal" if table.options.decimal else repr(proof[mark or "."])
            raise InputError(f"{place(text)} has '{other}' as its decimal mark, but {why} has '{mark}'")
    if mark is None:
        for text, ways in zip(texts, found, strict=True):
            if ways and ways["."] != ways[","] and ("," in text or table.body.separator not in ("", ",")):
                raise InputError(
                    f"{place(text)} could be {ways['.']:g} or {ways[',']:g}; give --decimal . or --decimal ,"
                )
    values, percent = np.empty(len(cells)), np.zeros(len(cells), bool)
    values[plain] = cells.filter(pa.array(plain)).cast(pa.float64()).to_numpy()
    values[~plain] = np.array([ways[mark or "."] if ways else np.nan for ways in found])[codes]
    percent[~plain] = np.array(["%" in text for text in texts], bool)[codes]
    if np.isinf(values).any():
        raise InputError(f"{place(cells[int(np.isinf(values).argmax())].as_py())} is too large")
    shape = (len(columns), len(table))
    return values.reshape(shape).T, percent.reshape(shape).T


def in_basis_points(table: Table, column: int) -> bool:
    """Whether a column's header says that it is, or else the title does."""
    said = table.said_of(column)
    return says_basis_points(said) or (states_unit(table.title) == "basis points" and not says_percent(said))


def points_in_a_percent(table: Table, column: int) -> int:
    """What a column of rates is divided by to give percent: 100 for basis points, unless the user has scaled it."""
    if not in_basis_points(table, column) or table.is_rescaled(column):
        return 1
    note(Kind.READ, table.header[column], "is in basis points, as the file says; a --multiplier of 1 undoes that")
    return 100


def stated_scale(table: Table, column: int) -> float | None:
    """What the header, or else the title, says that a column's amounts are worth; None if the user has rescaled it."""
    if table.is_rescaled(column):
        return None
    scales = scales_in(table.said_of(column)) or scales_in(table.title)
    if len(scales) > 1:
        raise InputError(
            f"{table.source}: more than one scale is stated for '{table.header[column]}'; give each column's with "
            "--multiplier HEADER=1000"
        )
    return scales.pop() if scales else None


def read_column(table: Table, column: int) -> Floats:
    return read_numbers(table, [column]).fractions[:, 0]


def read_years(table: Table, column: int) -> np.ndarray:
    codes, texts = table.coded(column)
    found = [re.fullmatch(r"(?:FY ?)?([12])[,. ]?(\d{3})(?:[.,]0+|-\d\d-\d\d.*)?", text) for text in texts]
    years = np.array([int(match[1] + match[2]) if match else 0 for match in found])[codes]
    table.refuse(years == 0, column, "is not a year")
    return years
