"""The declaration of a step: the tables that it reads and writes, and the settings that it takes."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass
from functools import cache
from operator import attrgetter
from typing import Any, get_args, get_type_hints

import pandas as pd
from pydantic import BaseModel

from cyclecap.config.settings import Settings
from cyclecap.exceptions import suggest
from cyclecap.storage.schema import Schema

Frames = tuple[pd.DataFrame, ...]


@dataclass(frozen=True)
class Files:
    """A group of raw inputs. The step receives them as a dict of RawFile by name."""

    name: str


@dataclass(frozen=True, eq=False)
class Derived:
    """An argument that `function` makes from what it `reads` and from `settings`, as a step's function takes them."""

    function: Callable[..., Any]
    reads: tuple["Input", ...] = ()
    settings: Mapping[str, str] = field(default_factory=dict)


class Whichever:
    """An argument that holds, by name, whichever of these tables the run has."""

    def __init__(self, *tables: Schema) -> None:
        self.tables = tables


Stored = Schema | Files
Input = Schema | Files | Derived | Whichever


@dataclass(frozen=True)
class Switch:
    """A step runs only if `is_on` holds for the setting at the dotted path `setting`."""

    setting: str
    is_on: Callable[[Any], bool] = bool


def _with_their_own(inputs: tuple[Input, ...]) -> Iterator[Input]:
    """Each input, and after a derived one all that it is made from."""
    for each in inputs:
        yield each
        if isinstance(each, Derived):
            yield from _with_their_own(each.reads)


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """A function with its declaration. `step` makes one, and describes the fields. `arguments` are its `reads`."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[Input, ...]
    writes: tuple[Schema, ...]
    settings: Mapping[str, str]
    constants: Mapping[str, Any]
    chunked: bool
    optional: tuple[Stored, ...]
    only_if: Switch | None

    @property
    def derived(self) -> list[Derived]:
        """Its derived arguments, and those that they are made from."""
        return list(dict.fromkeys(each for each in _with_their_own(self.arguments) if isinstance(each, Derived)))

    @property
    def reads(self) -> list[Stored]:
        """Every table and group of files that reaches the step, in any of its arguments."""
        found: dict[str, Stored] = {}
        for each in _with_their_own(self.arguments):
            if isinstance(each, Whichever):
                found |= {table.name: table for table in each.tables}
            elif not isinstance(each, Derived):
                found[each.name] = each
        return list(found.values())

    @property
    def required(self) -> set[str]:
        """The names of those that it cannot run without."""
        stored = (each for each in _with_their_own(self.arguments) if isinstance(each, Stored))
        return {each.name for each in stored if each not in self.optional}

    def values(self, settings: Settings) -> dict[str, Any]:
        """The settings that the step and its derived arguments take, by dotted path."""
        paths = [*self.settings.values(), *(path for each in self.derived for path in each.settings.values())]
        return {path: attrgetter(path)(settings) for path in paths}

    def switched_off_by(self, settings: Settings) -> str | None:
        """The path of the setting that switches the step off, or None if the step is on."""
        if self.only_if is None or self.only_if.is_on(attrgetter(self.only_if.setting)(settings)):
            return None
        return self.only_if.setting

    def __repr__(self) -> str:
        return f"<step {self.name}>"


def step(
    *,
    reads: Input | tuple[Input, ...] = (),
    writes: Schema | tuple[Schema, ...],
    settings: Mapping[str, str] | None = None,
    constants: Mapping[str, Any] | None = None,
    chunked: bool = False,
    optional: tuple[Stored, ...] = (),
    only_if: str | Switch | None = None,
    name: str | None = None,
) -> Callable[[Callable[..., Any]], Step]:
    """Declare a function as a step.

    Args:
        reads: What the function's first parameters take, in order: tables, groups of files, or arguments that are
            made from those. If a run lacks a table or a group, the step is skipped, and the manifest says so.
        writes: The tables that it returns, in order. It may return a table as a list of chunks.
        settings: For each of its other parameters, by name, the dotted path of a setting, as in
            `{"seed": "simulation.seed"}`.
        constants: For any that are left, a value that can be written as JSON. It counts as code.
        chunked: Whether it runs once for each chunk of its inputs.
        optional: Those of `reads` that it can do without. They arrive empty.
        only_if: The path of a setting that switches the step off when it is false, zero or empty; or a `Switch`
            with another test. The manifest lists the step as skipped.
        name: Its name in manifests and in Prefect; by default the function's.

    Raises:
        TypeError: The declaration does not fit the function's parameters, or names no setting.
    """
    inputs = reads if isinstance(reads, tuple) else (reads,)
    outputs = writes if isinstance(writes, tuple) else (writes,)
    switch = Switch(only_if) if isinstance(only_if, str) else only_if

    def declare(function: Callable[..., Any]) -> Step:
        named = name or function.__name__
        declared = Step(named, function, inputs, outputs, settings or {}, constants or {}, chunked, optional, switch)
        _check(declared)
        return declared

    return declare


def _check(declared: Step) -> None:
    paths = list(declared.settings.values())
    if declared.only_if:
        paths.append(declared.only_if.setting)
    try:
        inspect.signature(declared.function).bind(*declared.arguments, **declared.settings, **declared.constants)
        for derived in declared.derived:
            inspect.signature(derived.function).bind(*derived.reads, **derived.settings)
            paths += derived.settings.values()
        for path in paths:
            _check_path(path)
    except (TypeError, LookupError) as error:
        raise TypeError(f"step {declared.name}: {error}") from None
    if unread := [table.name for table in declared.optional if table not in declared.reads]:
        raise TypeError(f"step {declared.name}: the optional table {unread[0]} is not among those it reads")


def _check_path(path: str) -> None:
    section: Any = Settings
    for name in path.split("."):
        known = _settings_in(section)
        if name not in known:
            raise LookupError(f"there is no setting '{path}'; {suggest(name, known)}")
        section = known[name]


@cache
def _settings_in(section: Any) -> dict[str, Any]:
    """The type of each key and property of a section, which may be optional."""
    for kind in (section, *get_args(section)):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            keys = {name: declared.annotation for name, declared in kind.model_fields.items()}
        elif isinstance(kind, type) and is_dataclass(kind):
            keys = get_type_hints(kind)
        else:
            continue
        return keys | {name: None for name in dir(kind) if isinstance(inspect.getattr_static(kind, name), property)}
    return {}
