"""The hash of the code that a step runs, found from its imports, so that nobody has to list it.

It covers the step's own module, every cyclecap module that its function reaches, and the TOML files that those name.
"""

import ast
import re
from functools import cache
from importlib import metadata, util
from pathlib import Path

from cyclecap.storage.store import canonical, sha256

NUMERIC_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "statsmodels",
    "numba",
    "pyarrow",
    "openpyxl",
    "xlrd",
    "charset-normalizer",
)
_IMPORT = re.compile(r"^[ \t]*from (cyclecap[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_MECHANISM = ("cyclecap.tasks.step", "cyclecap.tasks.execute")


@cache
def package_folder(package: str) -> Path:
    spec = util.find_spec(package)
    if spec is None or spec.origin is None:
        raise ImportError(package)
    return Path(spec.origin).parent


@cache
def _file(module: str) -> Path | None:
    package, _, name = module.rpartition(".")
    candidate = package_folder(package) / f"{name}.py" if package else None
    if candidate and candidate.is_file():
        return candidate
    return package_folder(module) / "__init__.py" if module.count(".") < 2 and util.find_spec(module) else None


@cache
def _source(module: str) -> str:
    path = _file(module)
    return path.read_text("utf-8") if path else ""


@cache
def _imports(module: str) -> dict[str, str]:
    """The cyclecap module behind each name that a module imports. The project only uses `from cyclecap… import`."""
    found = {}
    for origin, names in _IMPORT.findall(_source(module)):
        for name, alias in re.findall(r"(\w+)(?: as (\w+))?", re.sub("#.*", "", names)):
            is_module = str(_file(origin)).endswith("__init__.py") and _file(f"{origin}.{name}")
            found[alias or name] = f"{origin}.{name}" if is_module else origin
    return found


@cache
def _digest(module: str) -> str:
    path = _file(module)
    data = (
        [file.read_text("utf-8") for file in sorted(path.parent.glob("*.toml")) if file.name in _source(module)]
        if path
        else []
    )
    return sha256(canonical([_source(module), *data]))


@cache
def _names_by_definition(module: str) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for node in ast.parse(_source(module)).body:
        names = [inner for inner in ast.walk(node) if isinstance(inner, ast.Name)]
        own = (
            [node.name]
            if isinstance(node, ast.FunctionDef | ast.ClassDef)
            else [n.id for n in names if isinstance(n.ctx, ast.Store)]
        )
        found |= {defined: {name.id for name in names} for defined in own}
    return found


def modules_of(module: str, function: str) -> set[str]:
    definitions, used, waiting = _names_by_definition(module), set[str](), [function]
    while waiting:
        if (name := waiting.pop()) not in used:
            used.add(name)
            waiting += definitions.get(name, ())
    reached, waiting = {module}, [*_MECHANISM, *(origin for name, origin in _imports(module).items() if name in used)]
    while waiting:
        if (found := waiting.pop()) not in reached:
            reached.add(found)
            # The settings import the whole library for its types; their values are in the key anyway.
            waiting += () if found.startswith("cyclecap.config") else _imports(found).values()
    return reached


@cache
def code_hash(module: str, function: str) -> str:
    return sha256(canonical({name: _digest(name) for name in modules_of(module, function)}))


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in NUMERIC_LIBRARIES}
