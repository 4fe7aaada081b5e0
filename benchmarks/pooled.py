"""One-year capital for thousands of series under the pooled model, beside the first release's `portfolio_capital`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report, seconds, side_by_side, synthetic_probits, time_and_memory
from scipy.special import ndtr

import cyclecap
from cyclecap.notes import collect_notes

ROOT, RELEASE = Path(__file__).resolve().parent.parent, "4c93c83"
YARDSTICK = """
import timeit, cyclecap
rates = cyclecap.read_rates("sample:fed_net_charge_off_rates.csv", unit="percent-annual")
fit = cyclecap.fit_rates(rates, start="1991Q1")
print(sorted(timeit.repeat(lambda: fit.portfolio_capital(horizons=[4]), number=1, repeat=5))[2] / len(fit.models))
"""
QUARTERS = pd.period_range("1996Q1", periods=120, freq="Q").astype(str)


def panel(count: int) -> pd.DataFrame:
    """Synthetic banks as the long table, from smooth ones to those that have a loss in one quarter of five."""
    rng = np.random.default_rng(0)
    expected = ndtr(synthetic_probits(count, len(QUARTERS), sigma=0.02) - 0.5)
    loans_lost = np.exp(rng.uniform(np.log(0.2), np.log(100), (count, 1)))
    rates = (rng.poisson(loans_lost, expected.shape) / loans_lost * expected).clip(max=0.5)
    names = pd.array([f"bank {at}" for at in range(count)], "str").repeat(len(QUARTERS))
    labels = pd.array(QUARTERS, "str").take(np.tile(np.arange(len(QUARTERS)), count))
    return pd.DataFrame({"series": names, "period": labels, "rate": rates.ravel()})


def pooled(rates: pd.DataFrame) -> None:
    cyclecap.year_capital(rates, [0.99, 0.999])


def released_seconds() -> float:
    """The first release's time for each of its sample series. It is taken from this clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE, "cyclecap"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        timed = subprocess.run(
            [sys.executable, "-W", "ignore", "-c", YARDSTICK], cwd=folder, capture_output=True, check=True
        )
    return float(timed.stdout)


def main() -> None:
    many = panel(8000)
    theirs, (ours,) = released_seconds(), side_by_side(lambda: pooled(many))
    each = ours / 8000
    report(
        f"portfolio_capital ({1e3 * theirs:.1f} ms a series) over pooled ({1e3 * each:.3f} ms)", theirs / each, low=100
    )
    most = panel(80_000)
    report("80,000 series over 8,000", seconds(lambda: pooled(most)) / ours, high=11)
    report("Peak GB for 80,000 series", time_and_memory([sys.executable, __file__, "80000"])[1], high=2)


if __name__ == "__main__":
    with collect_notes():
        if sys.argv[1:]:
            pooled(panel(int(sys.argv[1])))
        else:
            main()
