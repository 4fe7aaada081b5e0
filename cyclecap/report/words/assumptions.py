"""The inputs that page one's figures took for want of the user's own."""

from cyclecap.exceptions import listed
from cyclecap.notes import Kind
from cyclecap.report.stored.contents import Contents
from cyclecap.report.stored.position import Position
from cyclecap.report.words.cautions import Caution, plainly

MOST_ASSUMPTIONS = 6
_MOST_MATCHES = 6


def _matches(c: Contents, p: Position) -> list[str]:
    """What each of a book's segments is taken to be like."""
    if p.is_bank or not c.lead.borrows or not c.rows("pooled_models"):
        return []
    models = c["pooled_models"][c["pooled_models"]["series"].isin(list(p.units))]
    own = set(c["pooled_references"]["series"])
    groups = []
    for reference, names in models.groupby("reference", sort=False)["series"]:
        like = str(reference) if reference in own else f"US {c.loan_type_name(str(reference).removeprefix('us:'))}"
        like = like.replace("US all loans", "all US loans")
        groups += [] if names.tolist() == [reference] else [f"{listed(map(c.name, names), 3)} like {like}"]
    more = [f"{len(groups) - _MOST_MATCHES} more"] if len(groups) > _MOST_MATCHES else []
    return [f"How each segment fares in a downturn: {'; '.join([*groups[:_MOST_MATCHES], *more])}."] if groups else []


def _basel_terms(c: Contents, p: Position) -> list[str]:
    given = c.manifest["settings"]["basel"]["terms"]
    if p.is_bank or p.required_by("basel") is None or not (lacking := [name for name in p.units if name not in given]):
        return []
    which = "each segment" if len(lacking) == len(p.units) else f"each of {listed(map(c.name, lacking), 3)}"
    by_type = "exposures" in c.manifest["tables"]  # before 0.4.0, all counted as corporate loans
    return [f"For Basel's figure, {which} has the usual terms of {'its loan type' if by_type else 'a corporate loan'}."]


def _on_basel(c: Contents) -> set[str]:
    """The messages on Basel's terms, which one sentence stands for."""
    tables = {c.lead.basel_table, "capital_backtest"}
    steps = {step["step"] for step in c.manifest["steps"] if tables.intersection(step["outputs"])}
    return {entry["message"] for entry in c.manifest["notes"] if entry["step"] in steps}


def assumptions(c: Contents, p: Position, cautions: list[Caution]) -> list[str]:
    """A sentence for each, from the matches of its segments and the central notes among the `cautions`."""
    central = (entry for each in cautions if each.is_central for entry in each.notes)
    notes = [entry for entry in central if entry.kind == Kind.ASSUMED and entry.message not in _on_basel(c)]
    own_subject = f"bank {p.book}" if p.is_bank else p.book
    lines = []
    for entry in sorted(notes, key=lambda entry: entry.subject != own_subject):
        subject, _, finding = plainly(c, entry).partition(": ")
        is_predicate = entry.subject == own_subject and finding.startswith(("is ", "has ", "gives ", "lacks "))
        lines.append(f"It {finding}" if is_predicate else f"{subject}: {finding}")
    lines = [*_matches(c, p), *_basel_terms(c, p), *lines]
    if len(lines) > MOST_ASSUMPTIONS:
        return [*lines[:MOST_ASSUMPTIONS], f"The notes have {len(lines) - MOST_ASSUMPTIONS} more."]
    return lines
