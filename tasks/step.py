"""The declaration of a step."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd

from cyclecap.storage.schema import Schema

Frames = tuple[pd.DataFrame, ...]


@dataclass(frozen=True)
class Files:
    """A group of raw inputs. The step receives them as a dict of RawFile by name."""

    name: str


@dataclass(frozen=True)
class Step:
    """The function takes its tables, then its settings, and returns its tables. It may return a table as a list of
    parts. A `chunked` step runs once for each part of its inputs. It is skipped if an input is absent, unless that
    input is `optional`, which then arrives empty."""

    function: Callable[..., Any]
    reads: tuple[Schema | Files, ...]
    writes: tuple[Schema, ...]
    settings: tuple[str, ...]
    chunked: bool
    optional: tuple[Schema, ...]

    @property
    def name(self) -> str:
        return self.function.__name__

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker looks the step up in its own copy of the code."""
        return _declared, (self.function.__module__, self.name)


def _declared(module: str, name: str) -> Step:
    return getattr(import_module(module), name)


def step(
    *, reads: Any = (), writes: Any, settings: str = "", chunked: bool = False, optional: tuple[Schema, ...] = ()
) -> Callable[[Callable[..., Any]], Step]:
    """`reads` and `writes` are one table or a tuple; `settings` are dotted paths with spaces between them."""
    inputs, outputs = (value if isinstance(value, tuple) else (value,) for value in (reads, writes))
    return lambda function: Step(function, inputs, outputs, tuple(settings.split()), chunked, optional)
