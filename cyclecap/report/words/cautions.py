"""A run's notes in order of gravity, with those that bear on its leading figure first; and its breached limits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cyclecap.notes import GRAVITY, Kind, Note, ranked
from cyclecap.records import RunNote
from cyclecap.report.stored.contents import Contents
from cyclecap.report.words.wording import capitalised

_TITLES = {
    Kind.DAMAGED: "Damage in the store",
    Kind.OUTDATED: "Old reference data",
    Kind.UNFITTED: "No model, so no capital",
    Kind.IMPLAUSIBLE: "Figures that should not be relied on",
    Kind.SUSPECT: "Input that may not be what it is taken for",
    Kind.SAMPLE: "Sample data",
    Kind.CALM: "No downturn in the record",
    Kind.UNCHECKED: "Checks that could not be made",
    Kind.ALERT: "Alerts not delivered",
    Kind.BACKTEST: "Failed back-tests",
    Kind.STALE: "Data that ends early",
    Kind.UNTESTED: "Not tested on this record",
    Kind.BORROWED: "A borrowed cycle",
    Kind.STYLISED: "A stylised rating history",
    Kind.REBUILT: "Matrices rebuilt from default rates",
    Kind.EXTRAPOLATED: "A scenario worse than any on record",
    Kind.REPAIRED: "Repaired input",
    Kind.GAP: "Gaps in the data",
    Kind.FLOORED: "Rates at or below zero",
    Kind.POOR_FIT: "Poor fits",
    Kind.THIN: "Few issuers or banks",
    Kind.IMPRECISE: "Imprecise simulation",
    Kind.MILD_STRESS: "A stress too mild to rely on",
    Kind.ASSUMED: "Assumptions made for want of input",
}
# In place of those titles, for a note on a model that does not lead, which leaves the book's leading figure untouched.
_OF_ANOTHER_MODEL = {
    Kind.UNFITTED: "A {lead} figure, but none from {other}",
    Kind.IMPLAUSIBLE: "Figures of {other} that should not be relied on",
    Kind.BACKTEST: "Failed back-tests of {other}",
    Kind.FLOORED: "Rates at or below zero, which only {other} cannot take as they are",
    Kind.POOR_FIT: "Poor fits of {other}",
    Kind.IMPRECISE: "Imprecise simulation of {other}",
}
_BEFORE_ADVICE = re.compile(r"; |\. (?=Run |Give )")
_CENTRAL, _BESIDE, _OF_ANOTHER = range(3)  # how near a note comes to the leading figure
_EXTRAPOLATED = "Parts of it go beyond what the loss model has seen, so its losses are less certain."
# What a kind of note from a step means for a reader who will not look further. Others are quoted.
_MEANINGS = {
    (Kind.SAMPLE, "ingest_rates"): "These are the whole US industry's losses, not those of your own loans.",
    (
        Kind.UNTESTED,
        "backtest_capital",
    ): "A test takes 15 years of losses, so only other books' tests support the need.",
    (
        Kind.BORROWED,
        "assess_pooled_capital",
    ): "The need takes its downturns from other books, which may differ from this.",
    (Kind.EXTRAPOLATED, "project_losses"): _EXTRAPOLATED,
    (Kind.EXTRAPOLATED, "project_bank_losses"): _EXTRAPOLATED,
    (Kind.STYLISED, "rebuild_years"): "Most years repeat an average, which understates the worst ones and the capital.",
}
_CALM_BUT_BORROWED = "These losses cannot show what a downturn would cost, so the need rests on other books' downturns."


# What to do about each kind, in words that need no knowledge of the config.
_ADVICE = {
    Kind.DAMAGED: "Have the store verified, and restore it from a backup.",
    Kind.OUTDATED: "Have the reference data brought up to date, and run again.",
    Kind.UNFITTED: "Supply more of its history, or leave it out of the book.",
    Kind.IMPLAUSIBLE: "Have an analyst look at that record before anyone acts on the figure.",
    Kind.SUSPECT: "Have the input checked before anyone acts on the figures; the notes say how.",
    Kind.SAMPLE: "Run it on your own charge-offs and balances.",
    Kind.CALM: "Supply losses back to 2008 if you have them, and ask whether your loans are like those books'.",
    Kind.UNCHECKED: "Judge that by other means, or supply what is lacking.",
    Kind.ALERT: "Have the address for alerts checked.",
    Kind.BACKTEST: "Hold a margin above the need.",
    Kind.STALE: "Bring the data up to date, and run again.",
    Kind.UNTESTED: "Supply a longer record if you have one.",
    Kind.BORROWED: "Ask whether the loans are like those that it borrows from.",
    Kind.STYLISED: "Supply the annual default rates of each rating.",
    Kind.REBUILT: "Supply each year's own matrix if you have it.",
    Kind.EXTRAPOLATED: "Leave a margin above its threshold.",
    Kind.REPAIRED: "Have the source corrected.",
    Kind.GAP: "Fill the gaps if the figures can be had.",
    Kind.FLOORED: "Prefer a model that takes such rates as they are.",
    Kind.POOR_FIT: "Compare it with another model's figure.",
    Kind.THIN: "Supply more of them, or give that comparison little weight.",
    Kind.IMPRECISE: "Have it run again with more points.",
    Kind.MILD_STRESS: "Use a harsher scenario.",
}


@dataclass(frozen=True)
class Caution:
    """Notes of one kind.

    Attributes:
        title: What they are about.
        text: Their gist, and what to do about it, for a reader who has never seen the config.
        for_the_analyst: The same with the note's own advice, which names options and keys, where it has any.
        notes: All of them.
        is_central: Whether they bear on the leading figure.
    """

    title: str
    text: str
    for_the_analyst: str
    notes: list[Note]
    is_central: bool


def as_notes(entries: Iterable[RunNote]) -> list[Note]:
    """Stored notes, `ranked`. A kind that this version does not know stays the word that it is."""
    return ranked(Note(entry["kind"], entry["subject"], entry["message"]) for entry in entries)  # type: ignore[arg-type]


def noted(c: Contents, kind: Kind, step: str, subject: str | None = None) -> list[str]:
    """One step's notes of a kind, as sentences; only those on a `subject`, if one is given."""
    found = (entry for entry in c.manifest["notes"] if entry["kind"] == kind and entry["step"] == step)
    wanted = (entry for entry in found if subject in (None, entry["subject"]))
    return [f"{capitalised(c.name(entry['subject']))} {entry['message']}." for entry in wanted]


def _steps_behind(c: Contents, tables: Iterable[str]) -> set[str]:
    """The steps that these tables rest on, and "" for the run itself.

    Headroom's inputs are not followed, since they include the models that do not lead.
    """
    wanted, steps = set(tables), {""}
    for record in reversed(c.manifest["steps"]):
        if wanted.intersection(record["outputs"]):
            steps.add(record["step"])
            wanted.update(() if "headroom" in record["outputs"] else record["inputs"])
    return steps


def plainly(c: Contents, entry: Note) -> str:
    """A note as a sentence, without the advice at its end, which names options and keys."""
    finding = re.sub(r"`| under \[\w+\]", "", _BEFORE_ADVICE.split(entry.message)[0])
    if entry.kind == Kind.OUTDATED:
        return f"{capitalised(finding)}."
    subject = c.name(re.sub(r"\S*/(?=[^/]+\.\w{2,7}\b)", "", entry.subject))  # a file goes by its name alone
    return f"{capitalised(subject)}: {finding}."


def _caution(c: Contents, title: str, entries: list[RunNote], is_central: bool) -> Caution:
    kind, notes = Kind(entries[0]["kind"]), as_notes(entries)
    meanings = {_MEANINGS.get((kind, entry["step"])) for entry in entries}
    meaning = meanings.pop() if len(meanings) == 1 else None
    meaning = _CALM_BUT_BORROWED if kind == Kind.CALM and c.lead.borrows else meaning
    quoted = notes if kind == Kind.OUTDATED else notes[:1]
    more = [f"The notes have {len(notes) - len(quoted):,} more."] if len(notes) > len(quoted) else []
    gist = [meaning] if meaning else [*(plainly(c, each) for each in quoted), *more]
    text = " ".join([*gist, _ADVICE.get(kind, "")]).strip()
    if meaning or not _BEFORE_ADVICE.search(quoted[0].message):
        return Caution(title, text, text, notes, is_central)
    subjects = ("" if kind == Kind.OUTDATED else f"{c.name(each.subject)}: " for each in quoted)
    whole = [capitalised(f"{subject}{each.message}.") for subject, each in zip(subjects, quoted, strict=True)]
    return Caution(title, text, " ".join([*whole, *more]), notes, is_central)


def cautions(c: Contents, tables: Iterable[str] = (), books: Iterable[str] = ()) -> list[Caution]:
    """The run's notes of the kinds in `GRAVITY`: first the central ones, and last those on another model alone.

    Args:
        c: The run.
        tables: Those that the leading figures come from.
        books: The leading book and its units; if there are none, every book counts.
    """
    central_steps, books = _steps_behind(c, [*tables, "reference_dates"]), set(books)
    has_a_figure = set(c[c.lead.capital_table]["book"].unique()) if c.other_models else set()
    other_books = set()
    if books and c.rows("series"):
        other_books = {*c["series"]["series"], *c.manifest["settings"]["portfolios"]} - books
    model_of_step = {
        step["step"]: c.other_model_of([*step["inputs"], *step["outputs"]]) for step in c.manifest["steps"]
    }

    groups: dict[tuple[int, int, str], list[RunNote]] = {}
    for entry in (entry for entry in c.manifest["notes"] if entry["kind"] in GRAVITY):
        kind, subject, other = Kind(entry["kind"]), entry["subject"], model_of_step.get(entry["step"])
        bears_on_lead = entry["step"] in central_steps or kind in (Kind.CALM, Kind.DAMAGED)
        if other and kind in _OF_ANOTHER_MODEL and subject in has_a_figure:
            tier, title = _OF_ANOTHER, _OF_ANOTHER_MODEL[kind].format(lead=c.lead.model, other=other.title)
        else:
            tier, title = _CENTRAL if bears_on_lead and subject not in other_books else _BESIDE, _TITLES[kind]
        groups.setdefault((tier, GRAVITY.index(kind), title), []).append(entry)
    for entries in groups.values():
        entries.sort(key=lambda entry: entry["subject"] not in books)  # the one that is quoted is on the book itself
    return [
        _caution(c, title, entries, is_central=tier == _CENTRAL) for (tier, _, title), entries in sorted(groups.items())
    ]


def notes_by_title(c: Contents, found: list[Caution]) -> dict[str, list[Note]]:
    """Every note of the run, once: those of the cautions `found`, then the others."""
    titled: dict[str, list[Note]] = {}
    for caution in found:
        titled.setdefault(caution.title, []).extend(caution.notes)
    if others := as_notes(entry for entry in c.manifest["notes"] if entry["kind"] not in GRAVITY):
        titled["Other notes"] = others
    return titled


def breach_lines(c: Contents) -> list[str]:
    """Each breach in words. One under a model that does not lead says so."""
    lines = []
    for breach in c.manifest["breaches"]:
        line = c.name(breach["subject"]) + breach["message"].removeprefix(breach["subject"])
        lines.append(c.under(breach.get("model"), line))
    return lines
