"""Five million synthetic rating actions, in random order, into annual matrices, beside pandas reading the same CSV."""

import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import COMMAND, report, side_by_side, time_and_memory

import cyclecap

ACTIONS = 5_000_000
SYMBOLS = ["Aaa", "Aa2", "A1", "A3", "Baa1", "Baa3", "Ba2", "B1", "B3", "Caa1", "WR", "D"]


def main(file: str) -> None:
    rng = np.random.default_rng(0)
    numbers, dates = (
        rng.integers(ACTIONS // 10, size=ACTIONS),
        np.datetime64("1985-01-01") + rng.integers(14_600, size=ACTIONS),
    )
    for kind, ids in (("numeric ids", numbers), ("text ids", "C" + pd.Series(numbers).astype(str))):
        pd.DataFrame({"id": ids, "date": dates, "rating": rng.choice(SYMBOLS, ACTIONS)}).to_csv(file, index=False)
        for method in ("cohort", "duration"):
            reading, ours = side_by_side(
                partial(pd.read_csv, file), partial(cyclecap.matrices_from_history, file, method=method), repeats=7
            )
            report(
                f"{kind}, {method}: ours ({ours:.2f} s) over pandas {pd.__version__} ({reading:.2f} s)",
                ours / reading,
                high=3,
            )
        report(f"{kind}: peak gigabytes", time_and_memory([*COMMAND, "matrices", file])[1], high=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        main(f"{folder}/history.csv")
