"""Adds the command reference to docs/commands.md, and the Python reference to docs/api.md, from the code itself."""

import inspect
import re
from dataclasses import fields
from typing import Any

import typer
from sphinx.application import Sphinx

import cyclecap
from cyclecap.api.bank import BankCapital
from cyclecap.cli.main import COMMANDS_BY_JOB, app, name_of
from cyclecap.planning.stored_run import StoredRun

_READING_OPTIONS = {field.name for field in fields(cyclecap.ReadOptions)} | {"column"}


def _as_text(words: str) -> str:
    """So that Markdown takes nothing in a help text for markup, and keeps it in one cell of a table."""
    return re.sub(r"([|*<>\[\]])", r"\\\1", " ".join(words.split()))


def _command(name: str, command: Any) -> str:
    context = typer.Context(command, info_name=f"cyclecap {name}")
    described, _, example = command.help.partition("\b\nExample: ")
    is_shared = {each.name: each.name in _READING_OPTIONS for each in command.params}
    records = (each.get_help_record(context) for each in command.params if not is_shared[each.name])
    rows = [f"| `{form.replace('|', ',')}` | {_as_text(meaning)} |" for form, meaning in filter(None, records)]
    lines = [f"### {name}", described.strip(), f"```shell\n{example}\n```"]
    lines.append("\n".join(["| Argument or option | Meaning |", "|---|---|", *rows]))
    if any(is_shared.values()):
        lines.append("It also takes [the options that say what a table means](data.md#saying-what-a-table-means).")
    return "\n\n".join(lines)


def _commands() -> str:
    commands = typer.main.get_command(app).commands
    parts = []
    for job, functions in COMMANDS_BY_JOB.items():
        parts += [f"## {job}", *(_command(name, commands[name]) for name in map(name_of, functions))]
    return "\n\n".join(parts)


def _described(path: str, value: object) -> str:
    if inspect.isclass(value):
        return f"```{{eval-rst}}\n.. autoclass:: {path}\n   :members:\n   :exclude-members: model_config\n```"
    return f"```{{eval-rst}}\n.. autofunction:: {path}\n```"


def _python_names() -> str:
    public = {f"cyclecap.{name}": getattr(cyclecap, name) for name in cyclecap.__all__}
    groups = {
        "Functions": {path: value for path, value in public.items() if not inspect.isclass(value)},
        "Classes": {path: value for path, value in public.items() if inspect.isclass(value)},
        "What open_run and bank_capital return": {
            f"{each.__module__}.{each.__name__}": each for each in (StoredRun, BankCapital)
        },
    }
    parts = []
    for title, names in groups.items():
        parts += [f"## {title}", *(_described(path, value) for path, value in names.items())]
    return "\n\n".join(parts)


def _add_reference(_: Sphinx, page: str, source: list[str]) -> None:
    if write := {"docs/commands": _commands, "docs/api": _python_names}.get(page):
        source[0] += f"\n\n{write()}\n"


def _link_pages(_: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """A docstring's docs/NAME.md becomes a link, which the build then checks."""
    lines[:] = [re.sub(r"(docs/[\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def setup(sphinx: Sphinx) -> dict[str, bool]:
    """Called by Sphinx."""
    sphinx.connect("source-read", _add_reference)
    sphinx.connect("autodoc-process-docstring", _link_pages)
    return {"parallel_read_safe": True}
