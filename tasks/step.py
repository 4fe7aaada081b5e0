"""The declaration of a step: the tables that it reads and writes, and the settings that it takes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from importlib import import_module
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


@dataclass(frozen=True)
class Switch:
    """A step runs only if `is_on` holds for the setting at the dotted path `setting`."""

    setting: str
    is_on: Callable[[Any], bool] = bool


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """A function with its declaration. `step` makes one, and describes the fields."""

    function: Callable[..., Any]
    reads: tuple[Schema | Files, ...]
    writes: tuple[Schema, ...]
    settings: Mapping[str, str]
    chunked: bool
    optional: tuple[Schema | Files, ...]
    only_if: Switch | None

    @property
    def name(self) -> str:
        """The function's name, which is the step's in manifests and in Prefect."""
        return self.function.__name__

    def values(self, settings: Settings) -> dict[str, Any]:
        """The settings that the step takes, by dotted path."""
        return {path: attrgetter(path)(settings) for path in self.settings.values()}

    def switched_off_by(self, settings: Settings) -> str | None:
        """The path of the setting that switches the step off, or None if the step is on."""
        if self.only_if is None or self.only_if.is_on(attrgetter(self.only_if.setting)(settings)):
            return None
        return self.only_if.setting

    def __repr__(self) -> str:
        return f"<step {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker looks the step up in its own copy of the code."""
        return _declared, (self.function.__module__, self.name)


def _declared(module: str, name: str) -> Step:
    return getattr(import_module(module), name)


def step(
    *,
    reads: Schema | Files | tuple[Schema | Files, ...] = (),
    writes: Schema | tuple[Schema, ...],
    settings: Mapping[str, str] | None = None,
    chunked: bool = False,
    optional: tuple[Schema | Files, ...] = (),
    only_if: str | Switch | None = None,
) -> Callable[[Callable[..., Any]], Step]:
    """Declare a function as a step.

    Args:
        reads: The tables or groups of files that the function's first parameters take, in order. If a run lacks
            one, the step is skipped, and the manifest says so.
        writes: The tables that it returns, in order. It may return a table as a list of chunks.
        settings: For each of its other parameters, by name, the dotted path of a setting, as in
            `{"seed": "simulation.seed"}`.
        chunked: Whether it runs once for each chunk of its inputs.
        optional: Those of `reads` that it can do without. They arrive empty.
        only_if: The path of a setting that switches the step off when it is false, zero or empty; or a `Switch`
            with another test. The manifest lists the step as skipped.

    Raises:
        TypeError: The declaration does not fit the function's parameters, or names no setting.
    """
    inputs = reads if isinstance(reads, tuple) else (reads,)
    outputs = writes if isinstance(writes, tuple) else (writes,)
    switch = Switch(only_if) if isinstance(only_if, str) else only_if

    def declare(function: Callable[..., Any]) -> Step:
        declared = Step(function, inputs, outputs, dict(settings or {}), chunked, optional, switch)
        _check(declared)
        return declared

    return declare


def _check(declared: Step) -> None:
    paths = list(declared.settings.values())
    if declared.only_if:
        paths.append(declared.only_if.setting)
    try:
        inspect.signature(declared.function).bind(*declared.reads, **declared.settings)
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


def _settings_in(section: Any) -> dict[str, Any]:
    """The type of each key and property of a section, which may be optional."""
    for kind in (section, *get_args(section)):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            keys = {name: field.annotation for name, field in kind.model_fields.items()}
        elif isinstance(kind, type) and is_dataclass(kind):
            keys = get_type_hints(kind)
        else:
            continue
        return keys | {name: None for name, member in vars(kind).items() if isinstance(member, property)}
    return {}
