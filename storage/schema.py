"""A table's declared columns, units and key."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

Unit = Literal["text", "level", "fraction", "number", "numbers", "integer", "flag", "amount"]


@dataclass(frozen=True)
class Column:
    """One column of a table. Its unit and description are stored with it.

    Attributes:
        name: The column's name.
        unit: Sets how the values are stored and shown. A `fraction` is a rate or share, and a `level` a target
            probability; people see both in percent. An `amount` is money, and `numbers` is a list in each row.
        description: What the column means, in a phrase.
        nullable: Whether a row may leave it blank.
    """

    name: str
    unit: Unit
    description: str
    nullable: bool = False

    def __post_init__(self) -> None:
        if self.unit not in get_args(Unit):
            raise ValueError(f"column {self.name}: the unit '{self.unit}' is none of {', '.join(get_args(Unit))}")

    def or_blank(self) -> "Column":
        """The same column, for a table in which it may be blank."""
        return replace(self, nullable=True)

    def standard_error(self) -> "Column":
        """The column that holds this one's standard error. It may be blank if this one may."""
        return replace(self, name=f"{self.name}_se", description=f"The standard error of {self.name}")


@dataclass(frozen=True)
class Schema:
    """What a table must hold before it is stored.

    Attributes:
        name: The table's name in manifests and on the command line.
        description: What the table holds, in a phrase.
        key: The names of the columns that tell the rows apart; empty if rows may repeat.
        columns: Every column, the key's too, in the order stored.
    """

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    def __post_init__(self) -> None:
        names = [column.name for column in self.columns]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"table {self.name} declares {', '.join(repeated)} twice")

    @property
    def units(self) -> dict[str, str]:
        """Each column's unit, by its name."""
        return {column.name: column.unit for column in self.columns}
