"""A table's declared columns, units and key."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """`unit` is one of text, flag, integer, number, numbers (a list), fraction, level and amount."""

    name: str
    unit: str
    description: str
    nullable: bool = False


@dataclass(frozen=True)
class Schema:
    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    @property
    def units(self) -> dict[str, str]:
        return {column.name: column.unit for column in self.columns}
