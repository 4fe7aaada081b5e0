"""`cyclecap what-if` beside `cyclecap capital` on the same workbook, as whole processes."""

import tempfile
from pathlib import Path

from measure import command, report, side_by_side

WORKBOOK = str(Path(__file__).resolve().parent.parent / "tests/fixtures/cases/three_tabs.xlsx")
HELD = ["--capital", "58m", "--allowance", "6m", "--assets", "600m", "--income", "9m"]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        store = ["--store", f"{folder}/store"]
        command("init", folder, "--rates", WORKBOOK, *HELD, "--run", *store)
        capital, adding, paying = side_by_side(
            lambda: command("capital", WORKBOOK, "--basis", "net"),
            lambda: command("what-if", "--add", "construction=50m", *store),
            lambda: command("what-if", "--payout", "5m", *store),
            repeats=7,
        )
        report(f"Adding loans ({adding:.2f} s) over `capital` ({capital:.2f} s)", adding / capital, high=1.5)
        report(f"A payout ({paying:.2f} s) over the same", paying / capital, high=1.5)
