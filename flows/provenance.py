"""Who ran what: the user, the code and the packages."""

import getpass
import platform
import re
import subprocess
from contextlib import suppress
from importlib import metadata

from cyclecap.flows.plan import STEPS
from cyclecap.storage.store import Record, canonical, sha256
from cyclecap.tasks.code import code_hash, package_folder


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def code() -> Record:
    """`commit` and `dirty` are known only in a git checkout; `sha256` covers the code of every step anywhere."""
    found: Record = {"version": metadata.version("cyclecap"), "commit": None, "dirty": None}
    checkout = package_folder("cyclecap").parent
    with suppress(OSError, subprocess.SubprocessError):
        if (checkout / ".git").exists():
            command = ["git", "--no-optional-locks", "-C", str(checkout), "status", "--porcelain=v2", "--branch"]
            lines = subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout.splitlines()
            found |= {"commit": lines[0].split()[-1], "dirty": any(not line.startswith("#") for line in lines)}
    return found | {"sha256": sha256(canonical([code_hash(step.function.__module__, step.name) for step in STEPS]))}


def packages() -> dict[str, str]:
    names = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("cyclecap") or () if "extra ==" not in line]
    return {"python": platform.python_version(), "platform": platform.platform()} | {
        name: metadata.version(name) for name in names
    }
