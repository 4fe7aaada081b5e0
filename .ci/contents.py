"""Checks that an sdist and a wheel hold each module of a checkout once, and no other.

Usage: python .ci/contents.py CHECKOUT DIST_FOLDER
"""

import sys
import tarfile
import zipfile
from collections import Counter
from pathlib import Path

TOP_LEVEL = ("cli", "config", "flows", "storage", "tasks")


def installed_path(path: str) -> str:
    return f"cyclecap/{path}" if path.split("/")[0] in TOP_LEVEL else path


def modules(paths: list[str]) -> Counter[str]:
    """How often each of the package's modules occurs, by the path that it installs at."""
    installed = map(installed_path, paths)
    return Counter(path for path in installed if path.startswith("cyclecap/") and path.endswith(".py"))


def main(checkout: Path, dist: Path) -> None:
    # rglob does not enter links, so each file is found once.
    expected = modules([path.relative_to(checkout).as_posix() for path in checkout.rglob("*.py")])
    (sdist_file,), (wheel_file,) = dist.glob("*.tar.gz"), dist.glob("*.whl")
    with tarfile.open(sdist_file) as sdist, zipfile.ZipFile(wheel_file) as wheel:
        in_sdist = [name.partition("/")[2] for name in sdist.getnames()]
        in_wheel = wheel.namelist()

    problems = []
    for archive, paths in (("sdist", in_sdist), ("wheel", in_wheel)):
        held = modules(paths)
        problems += [f"the {archive} lacks {path}" for path in expected - held]
        problems += [f"the {archive} has a surplus {path}" for path in held - expected]
    problems += [f"the wheel has {path} outside the package" for path in in_wheel if not path.startswith("cyclecap")]
    links = [f"cyclecap/{folder}" for folder in TOP_LEVEL]
    problems += [f"the link {path} was packed as a file" for path in (*in_sdist, *in_wheel) if path in links]
    if problems:
        sys.exit("\n".join(problems))
    print(f"The sdist and the wheel each hold the {len(expected)} modules once")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
