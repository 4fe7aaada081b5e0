"""The declaration of a table, and the look-up of what has been declared."""

from collections.abc import Sequence
from typing import get_args

from cyclecap.storage.schema import Column, Schema, Unit
from cyclecap.tasks.tables.columns import PRINTED_ONLY

SCHEMAS: dict[str, Schema] = {}


def table(name: str, description: str, *, key: Sequence[Column], columns: Sequence[Column]) -> Schema:
    """Declare a table, and enter it in `SCHEMAS`.

    Args:
        name: The table's name in manifests and on the command line.
        description: What it holds, in a phrase.
        key: The columns that tell its rows apart. They are stored first.
        columns: The other columns, in the order stored.
    """
    if name in SCHEMAS:
        raise ValueError(f"the table {name} is declared twice")
    SCHEMAS[name] = Schema(name, description, tuple(column.name for column in key), (*key, *columns))
    return SCHEMAS[name]


def table_like(other: Schema, name: str, description: str) -> Schema:
    """Declare a table that has the key and columns of an `other`."""
    keyed = len(other.key)
    return table(name, description, key=other.columns[:keyed], columns=other.columns[keyed:])


def unit_of(name: str) -> Unit | None:
    """The unit of a column known only by its name, or None if nothing declares it.

    A name that ends in `_se` has the unit of the column without that ending. Where tables differ, as on `capital`,
    the unit that `Unit` lists first is taken; a table's own `Schema.units` is exact.
    """
    stored = [column for schema in SCHEMAS.values() for column in schema.columns]
    spellings = (name, name.removesuffix("_se"))
    units = {column.unit for column in (*stored, *PRINTED_ONLY) if column.name in spellings}
    return min(units, key=get_args(Unit).index, default=None)
