"""Who ran what: the user, the code and the packages."""

import getpass
import platform
import re
from importlib import metadata
from pathlib import Path

from cyclecap.records import Code, Manifest
from cyclecap.runtime.commit import find_commit
from cyclecap.storage.store import canonical, sha256
from cyclecap.tasks.code import NUMERIC_LIBRARIES, code_hash
from cyclecap.tasks.plan import whole_plan

RELEASE_COMMITS = {"0.1.0": "4c93c83", "0.2.0": "e6d14bb", "0.3.0": "b828e9f"}  # for runs that record none


def user() -> str:
    """The login name of whoever runs this."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def code() -> Code:
    """The code that is running now."""
    commit = find_commit(Path(__file__).parents[2])
    digest = sha256(canonical([code_hash(step) for step in whole_plan().steps]))
    return {"version": metadata.version("cyclecap"), **commit, "sha256": digest}


def packages() -> dict[str, str]:
    """The platform, and the versions of Python and of every package that cyclecap requires."""
    names = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("cyclecap") or () if "extra ==" not in line]
    return {"python": platform.python_version(), "platform": platform.platform()} | {
        name: metadata.version(name) for name in names
    }


def made_by_this_code(manifest: Manifest) -> bool:
    """Whether the code that is running made a run. A commit without changes settles it sooner than hashing does."""
    then, now = manifest["code"], find_commit(Path(__file__).parents[2])
    if now["commit"] and not (now["dirty"] or then["dirty"]) and now["commit"] == then["commit"]:
        return True
    return then["sha256"] == code()["sha256"]


def other_code(manifest: Manifest) -> str | None:
    """In words, how the code and numeric libraries that made a run differ from those running now; None if not."""
    then, now, installed = manifest["code"], code(), packages()
    differences = []
    if then["sha256"] != now["sha256"]:
        differences.append(f"the code differs: the run was made by {_described(then)}, and this is {_described(now)}")
    if changed := [
        f"{name} {manifest['packages'][name]} is now {installed[name]}"
        for name in NUMERIC_LIBRARIES
        if manifest["packages"].get(name, installed[name]) != installed[name]
    ]:
        differences.append(f"the libraries differ: {', '.join(changed)}")
    return "; ".join(differences) or None


def how_to_reproduce(manifest: Manifest) -> str:
    """What to install so that a run replays as it was computed."""
    then = manifest["code"]
    commit = then["commit"] or RELEASE_COMMITS.get(then["version"])
    where = f" (in a clone: `git checkout {commit[:12]}`, then `make install`)" if commit else ""
    advice = f"to reproduce the run, install cyclecap {then['version']}{where}"
    if not then["commit"]:
        instead = "this is the commit at which its version was released" if commit else "many may share that version"
        advice += f"; the run recorded no commit, and {instead}"
    if then["dirty"]:
        advice += "; that checkout also had uncommitted changes, which the run does not hold"
    return f"{advice}. CHANGELOG.md lists the results that later versions correct"


def _described(code: Code) -> str:
    return f"cyclecap {code['version']}" + (f" at commit {code['commit'][:12]}" if code["commit"] else "")
