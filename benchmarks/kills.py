"""Kills runs at seeded random moments. After each, the store must verify and the next run must equal an undisturbed
one."""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter

from measure import COMMAND, command

from cyclecap.storage.store import Store


def tables(store: str) -> object:
    return json.loads(command("show", "--store", store, "--format", "json"))["tables"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--config", default="default")
    options = parser.parse_args()
    rng, run, survived, states = random.Random(options.seed), ["run", "--config", options.config], 0, Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        command(*run, "--store", f"{folder}/warm")
        started = time.monotonic()
        command(*run, "--store", f"{folder}/calm")
        length, expected = time.monotonic() - started, tables(f"{folder}/calm")
        for kill in range(options.kills):
            store, moment = Store(f"{folder}/{kill}", create=True).location, rng.uniform(0, length)
            with subprocess.Popen(
                [*COMMAND, *run, "--store", store], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as process:
                time.sleep(moment)
                process.kill()
            left = json.loads(command("runs", "--store", store, "--format", "json"))
            states[left[0]["status"] if left else "not begun"] += 1
            command("verify", "--store", store)
            reused = json.loads(command(*run, "--store", store, "--json"))["tasks_reused"]
            command("verify", "--store", store)
            same = tables(store) == expected
            survived += same
            print(
                f"killed at {moment:4.1f} s; the next run reused {reused:2} tasks; tables "
                f"{'equal' if same else 'DIFFER'}",
                flush=True,
            )
    print(f"{survived} of {options.kills} kills left a sound store and equal tables: {dict(states)}")
    sys.exit(survived != options.kills)


if __name__ == "__main__":
    main()
