"""The manual's pictures: charts of the back-tests, two diagrams, and screenshots of the examples' own pages."""

import inspect
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import verdict_trial
from manual_pages import apply_edit, blocks_of, commands_in
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from playwright.sync_api import Page, sync_playwright
from support import COMMAND, INDUSTRY, ROOT

import cyclecap
from cyclecap.flows.recalculation import chain

_CAUGHT, _MISSED, _PALE = "#1f5f8b", "#e08a3c", "#e8f0f6"
_STAGGER = {2: 2.5, 3: -0.2, 4: 1}  # by column of a diagram, so that no arrow runs through a box


def _save(figure: Figure, file: Path) -> None:
    figure.savefig(file, dpi=120, metadata={"Software": None})


def _failures(axes: Axes, years: pd.DataFrame, title: str) -> None:
    """A bar for each year-end's later failures, parted into those that had been called short and those missed."""
    caught = (years["caught"] * years["failures"]).round()
    missed = years["failures"] - caught
    labels = [f"{year}\n{share:.0%}" for year, share in years["flagged"].items()]
    warned = axes.bar(labels, caught, color=_CAUGHT, label="Had been called short")
    unwarned = axes.bar(labels, missed, bottom=caught, color=_MISSED, label="Missed")
    axes.bar_label(warned, [f"{count:.0f}" if count else "" for count in caught], label_type="center", color="white")
    axes.bar_label(unwarned, [f"{count:.0f} missed" for count in missed], padding=2, fontsize=9)
    axes.set_title(title, fontsize=10.5, loc="left")
    axes.spines[["top", "right"]].set_visible(False)


def _both_crises(file: Path) -> None:
    found = verdict_trial.by_year_end()
    figure = Figure(figsize=(8.6, 3.3), layout="constrained")
    eighties, later = figure.subplots(1, 2, sharey=True, width_ratios=[5, 5])
    _failures(eighties, found.loc[:1999], "The 1980s, judged by a fit on 2006 to 2009")
    _failures(later, found.loc[2000:], "2008 and 2023, judged by a fit on the 1980s")
    eighties.set(ylabel="Banks that failed\nin the next three years", ylim=(0, 1.12 * found["failures"].max()))
    later.legend(frameon=False, ncols=2, loc="upper center", fontsize=9)
    figure.supxlabel(
        "The year-end of the verdict, and under it the share of all banks that were called short", fontsize=10
    )
    _save(figure, file)


def _chance_beside_outcome(file: Path) -> None:
    figure = Figure(figsize=(5.6, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.loglog([0.002, 1], [0.002, 1], color="grey", linewidth=0.8, label="Chance equals outcome")
    for (label, banks), colour in zip(verdict_trial.crises().items(), (_CAUGHT, _MISSED), strict=True):
        bands = verdict_trial.calibration(banks)
        axes.loglog(bands["chance"], bands["happened"], marker="o", label=label, color=colour)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks([0.003, 0.01, 0.03, 0.1, 0.3, 1])
        axis.set_major_formatter(PercentFormatter(1, decimals=1))
    axes.set(xlabel="Chance given", ylabel="Share that failed or fell under 4%")
    axes.legend(frameon=False)
    _save(figure, file)


def _coverage(file: Path) -> None:
    rates = cyclecap.read_rates(INDUSTRY, series=["mortgages"])
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    cyclecap.fit_rates(rates, start="1991Q1", end="2010Q4").coverage_over_time().plot(figure.subplots())
    _save(figure, file)


def _diagram(file: Path, places: dict[str, tuple[float, float]], arrows: list[tuple[str, str]], height: float) -> None:
    figure = Figure(figsize=(8.6, height), layout="constrained")
    axes = figure.subplots()
    style = {"boxstyle": "round,pad=0.5", "facecolor": _PALE, "edgecolor": _CAUGHT}
    boxes = {
        text: axes.text(*at, text, ha="center", va="center", fontsize=9.5, bbox=style) for text, at in places.items()
    }
    for start, end in arrows:
        between = {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
        axes.annotate(
            "", places[end], places[start], arrowprops={"arrowstyle": "->", "color": "grey", **between}, zorder=5
        )
    across, up = zip(*places.values(), strict=True)
    axes.set(xlim=(min(across) - 0.5, max(across) + 0.5), ylim=(min(up) - 0.5, max(up) + 0.5))
    axes.set_axis_off()
    _save(figure, file)


def _service(file: Path) -> None:
    places = {
        "The FDIC, FRED\nand your own files": (0, 1),
        "The watcher\nlooks every six hours": (1, 1),
        "The schedule\nfires each quarter": (1, 0),
        "A run\nif one is due": (2, 0.5),
        "The store\nkeeps it and its report": (3, 1),
        "An alert\non a breach or a failure": (3, 0),
    }
    data, watcher, schedule, run, store, alert = places
    _diagram(file, places, [(data, watcher), (watcher, run), (schedule, run), (run, store), (run, alert)], 2.1)


def _subflows(file: Path) -> None:
    """As `chain` submits them. Each stands one column to the right of the last that it waits for."""
    submitted = re.findall(
        r"(?:(\w+) = )?runner.submit\(subflows.(\w+), run, wait_for=\[?(.*?)\]?\)", inspect.getsource(chain)
    )
    names = {variable: name.replace("_", "-") for variable, name, _ in submitted}
    waits = {
        name.replace("_", "-"): [names[each] for each in earlier.split(", ") if each in names]
        for _, name, earlier in submitted
    }
    columns: dict[str, int] = {}
    for name, earlier in waits.items():
        columns[name] = max((columns[each] + 1 for each in earlier), default=0)
    places = {}
    for name, column in columns.items():
        beside = [other for other in columns if columns[other] == column]
        places[name] = (column, (len(beside) - 1) / 2 - beside.index(name) + _STAGGER.get(column, 0))
    _diagram(file, places, [(each, name) for name, earlier in waits.items() for each in earlier], 3.6)


@contextmanager
def _example(page: str, runs: int) -> Iterator[tuple[Page, Path]]:
    """A browser, and the reports that a page's commands write, up to those of so many runs."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        shutil.copy(ROOT / "docs/community_bank.csv", folder)
        reports = Path(folder, "cyclecap-store/reports")
        for language, block in blocks_of(ROOT / "docs" / page):
            if len(list(reports.glob("*.xlsx"))) == runs:
                break
            if language == "toml":
                apply_edit(Path(folder, "cyclecap.toml"), block)
            elif language == "sh":
                subprocess.run([*COMMAND, *commands_in(block)[0][1:]], cwd=folder, check=True, capture_output=True)
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = driver.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield browser.new_page(viewport={"width": 1000, "height": 620}), reports


def _page_one(file: Path) -> None:
    with _example("tutorial.md", runs=1) as (page, reports):
        page.goto(max(reports.glob("*.html")).as_uri())
        page.locator("#front").screenshot(path=file)


def _what_changed(file: Path) -> None:
    with _example("tutorial.md", runs=2) as (page, reports):
        page.goto(max(reports.glob("*.html")).as_uri())
        page.screenshot(path=file)


def _all_banks(file: Path) -> None:
    with _example("banks.md", runs=1) as (page, reports):
        page.goto(max(reports.glob("*-banks.html")).as_uri())
        page.screenshot(path=file)


PICTURES: dict[str, Callable[[Path], None]] = {
    "both-crises.png": _both_crises,
    "crisis-chance.png": _chance_beside_outcome,
    "coverage.png": _coverage,
    "service.png": _service,
    "subflows.png": _subflows,
    "page-one.png": _page_one,
    "what-changed.png": _what_changed,
    "all-banks.png": _all_banks,
}
