"""Kills `sync`, `clean`, `run` and `serve` at seeded moments.

After each, the signed store must verify, its earlier runs must be as they were, and the next run must equal an
undisturbed one. A command that ends before its moment is not counted.
"""

import argparse
import itertools
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from killing import Kills
from stand_in import StandIn

from cyclecap.flows.server.embedded import prefect_server
from cyclecap.notes import collect_notes

SHARES = {"sync": 0.25, "clean": 0.35, "run": 0.34, "serve": 0.06}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, StandIn() as service, collect_notes():
        os.environ["CYCLECAP_HOME"] = f"{folder}/home"
        kills = Kills(Path(folder), service)
        for command in ("sync", "clean", "serve"):
            kill(kills, command, options)
        with prefect_server(folder) as server:  # one for all the runs, which would each start their own
            server.wait()
            kill(kills, "run", options)


def kill(kills: Kills, command: str, options: argparse.Namespace) -> None:
    wanted = round(SHARES[command] * options.kills)
    killed = filter(None, (kills.trial(command, seed) for seed in itertools.count(options.seed)))
    print(f"{command}: {len(list(itertools.islice(killed, wanted)))} kills lost nothing", flush=True)


if __name__ == "__main__":
    main()
