"""The notes that bear on how far to trust a run's figures, gravest first, and its breached limits."""

from collections.abc import Callable

from cyclecap.notes import Kind
from cyclecap.records import RunNote
from cyclecap.report.contents import Contents

DISTRUST: dict[str, str] = {
    Kind.DAMAGED: "Damage in the store",
    Kind.UNFITTED: "No model, so no capital",
    Kind.IMPLAUSIBLE: "Figures that should not be relied on",
    Kind.CALM: "No downturn in the window",
    Kind.UNCHECKED: "Books that no limit is checked for",
    Kind.SAMPLE: "Sample data, not your own",
    Kind.STYLISED: "A stylised rating history, which understates the peak years",
    Kind.REBUILT: "Matrices rebuilt from default rates",
    Kind.BACKTEST: "Failed back-tests: more large losses than the model allows",
    Kind.UNTESTED: "Too short or sparse to back-test",
    Kind.BORROWED: "A cycle borrowed from other books",
    Kind.SUSPECT: "Input that may not be what it is taken for",
    Kind.STALE: "Data that ends early",
    Kind.REPAIRED: "Repaired input",
    Kind.FLOORED: "Rates at or below zero",
    Kind.GAP: "Gaps in the data",
    Kind.POOR_FIT: "Poor fits",
    Kind.THIN: "Few issuers or banks",
    Kind.IMPRECISE: "Imprecise simulation",
    Kind.MILD_STRESS: "A stress too mild to rely on",
    Kind.ASSUMED: "Assumptions made for want of input",
    Kind.ALERT: "Alerts not delivered",
}
# In place of those titles, for a note that leaves the book's pooled figure untouched.
_OF_THE_PAPERS_MODEL: dict[str, str] = {
    Kind.UNFITTED: "A pooled figure, but none from the paper's model",
    Kind.IMPLAUSIBLE: "Figures of the paper's model that should not be relied on",
    Kind.BACKTEST: "Failed back-tests of the paper's model: more large losses than it allows",
    Kind.FLOORED: "Rates at or below zero, which only the paper's model cannot take as they are",
    Kind.POOR_FIT: "Poor fits of the paper's model",
    Kind.IMPRECISE: "Imprecise simulation of the paper's model",
}
_PAPERS_INPUTS = {"prepared", "detail_prepared"}


def _concerns_the_papers_model(contents: Contents) -> Callable[[RunNote], bool]:
    """A test of whether a note comes from the paper's model, and is about a book that has a pooled figure."""
    pooled = set(contents["pooled_capital"]["book"].unique()) if contents.has_pooled else set()
    steps = {
        record["step"]
        for record in contents.manifest["steps"]
        if _PAPERS_INPUTS.intersection([*record["inputs"], *record["outputs"]])
    }
    return lambda entry: entry["kind"] in _OF_THE_PAPERS_MODEL and entry["step"] in steps and entry["subject"] in pooled


def cautions(contents: Contents) -> dict[str, list[RunNote]]:
    """The run's notes of the kinds in `DISTRUST`, by title. Those that concern only the paper's model come last."""
    is_papers = _concerns_the_papers_model(contents)
    found: dict[str, list[RunNote]] = {title: [] for title in (*DISTRUST.values(), *_OF_THE_PAPERS_MODEL.values())}
    for entry in contents.manifest["notes"]:
        if entry["kind"] in DISTRUST:
            titles = _OF_THE_PAPERS_MODEL if is_papers(entry) else DISTRUST
            found[titles[entry["kind"]]].append(entry)
    return {title: entries for title, entries in found.items() if entries}


def breach_lines(contents: Contents) -> list[str]:
    """Each breach in words. Beside pooled figures, one of the paper's model says so."""
    return [
        contents.papers(breach["message"]) if breach.get("model") == "arima" else breach["message"]
        for breach in contents.manifest["breaches"]
    ]


def caution_lines(contents: Contents) -> list[str]:
    """The `cautions`, a line for each note."""
    lines = []
    for title, entries in cautions(contents).items():
        model = ", in the paper's model" if title in _OF_THE_PAPERS_MODEL.values() else ""
        lines += [f"{entry['subject']}{model}: {entry['message']}" for entry in entries]
    return lines
