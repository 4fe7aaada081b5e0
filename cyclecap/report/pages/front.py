"""Page one: the verdict, the one need that binds, the checks, what changed, what was assumed and what to distrust.

It gives at most six amounts of money: three at its top, and three for what changed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from cyclecap.model_record import ON_REAL_BANKS, PAPERS_MODEL
from cyclecap.notes import Kind
from cyclecap.report.charts import pictures
from cyclecap.report.charts.chart import Chart
from cyclecap.report.stored.contents import Contents
from cyclecap.report.stored.position import Position, position_of
from cyclecap.report.words.assumptions import assumptions
from cyclecap.report.words.bank import bank_title, lacks_of, scenario_of
from cyclecap.report.words.board import growth_in_words
from cyclecap.report.words.cautions import Caution, as_notes, cautions, plainly
from cyclecap.report.words.changes import what_changed
from cyclecap.report.words.checks import CheckLine, check_lines, purpose_of_need
from cyclecap.report.words.findings import basel_for_each, need_of_each, rating_history, stress_test, weakest_banks
from cyclecap.report.words.verdict import QUESTION, checks_in_words, verdict_answer
from cyclecap.report.words.wording import DISCLAIMER, Answer, capitalised, odds
from cyclecap.text import counted, display, in_a_row, percent
from cyclecap.verdict_names import CHECKS, ENOUGH, WITH_THE_ALLOWANCE

MOST_CAUTIONS = 3
_LIMITS = {
    "min_verdict": "the verdict",
    "min_headroom": "headroom in one bad year",
    "min_held_coverage": "the coverage of what is held",
    "min_leverage_ratio": "the lowest leverage ratio in the scenario",
    "min_downturn_coverage": "coverage in a downturn",
    "max_capital": "the need",
    "max_capital_increase": "the rise in the need",
}
_LIMITS_ON_NEED = ("min_downturn_coverage", "max_capital", "max_capital_increase")
_ONE_CRISIS = "The data hold few credit crises, so read {} as a yardstick, not as a proven probability."
_NO_VERDICT = "Whether it would stay above its minimum through a crisis is not known, so there is no verdict."
_LOANS_ONLY = "It counts loan losses only."


@dataclass(frozen=True)
class Figure:
    """One of the amounts at the top of the page, with a line under it. `key` is its anchor there."""

    key: str
    label: str
    value: str
    remark: str = ""
    worrying: bool = False


@dataclass(frozen=True)
class Front:
    """All that page one says.

    Attributes:
        subject: The book and its date.
        verdict: The answer; its lines say which check binds, and what that leaves.
        figures: Needed, held and headroom under that check, if the run has one book to lead with.
        picture: What each check needs, beside what is held.
        checks: Each check that was made.
        unchecked: A sentence on those that were not.
        changed: What changed since the last run.
        limits: Whether the limits hold; None if none is set.
        assumed: The inputs that were taken for want of the user's own.
        cautions: All of the run's, those that bear on the verdict first.
        scope: What the page cannot be taken for.
    """

    subject: str
    verdict: Answer
    figures: list[Figure] = field(default_factory=list)
    picture: Chart | None = None
    checks: list[CheckLine] = field(default_factory=list)
    unchecked: str = ""
    changed: Answer | None = None
    limits: Answer | None = None
    assumed: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)
    scope: str = ""

    @property
    def gravest(self) -> list[Caution]:
        """The few cautions that page one has room for. What was assumed has a place of its own."""
        central = {caution.notes[0].kind: caution for caution in self.cautions if caution.is_central}
        central.pop(Kind.ASSUMED, None)
        if Kind.CALM in central:  # which says that the cycle is borrowed
            central.pop(Kind.BORROWED, None)
        return list(central.values())[:MOST_CAUTIONS]

    @property
    def amounts(self) -> list[str]:
        """The `figures` as a sentence; none if there are none."""
        parts = [f"{figure.label}: {figure.value}." for figure in self.figures]
        return [" ".join(parts)] if parts else []

    @property
    def answers(self) -> list[Answer]:
        """The page as questions and answers."""
        found = [replace(self.verdict, lines=[*self.amounts, *self.verdict.lines])]
        if self.checks:
            failed = sum(not check.passed for check in self.checks)
            lines = [f"{each.title}: {'passed' if each.passed else 'failed'}. {each.detail}" for each in self.checks]
            headline = f"{len(self.checks) - failed} of {len(self.checks)}"
            found.append(Answer("Which checks does it pass?", headline, [*lines, self.unchecked], failed > 0))
        found += [answer for answer in (self.changed, self.limits) if answer]
        if self.assumed:
            found.append(Answer("What was assumed?", counted(len(self.assumed), "thing"), self.assumed))
        lines = [f"{caution.title}. {caution.text}" for caution in self.gravest]
        return [*found, Answer("What should you distrust?", counted(len(lines), "caution"), [*lines, self.scope])]


def _figures(p: Position) -> list[Figure]:
    check, needed, held, headroom = p.requirement
    of_loans = f"{p.of_loans(needed)} of loans" if p.is_in_money else "of loans"
    is_of_tier1 = check not in WITH_THE_ALLOWANCE
    share = f"{percent(needed / p.checks['assets'].iloc[0])} of assets" if is_of_tier1 else of_loans
    first = Figure("needed", f"Needed {purpose_of_need(p)}", p.shown(needed), share)
    if not p.holds_capital:
        return [first, Figure("held", "Held", "Not given"), Figure("headroom", "Headroom", "Not known")]
    if headroom < 0:
        meaning = "to be raised" if p.verdict else "lacking"
    else:
        meaning = (
            "could be paid out, by these checks" if p.verdict == ENOUGH and p.capacity else "under this check alone"
        )
    return [
        first,
        Figure("held", "Held", p.shown(held), "Tier 1" if is_of_tier1 else "Tier 1 and the allowance"),
        Figure("headroom", "Headroom", p.shown(headroom), meaning, worrying=headroom < 0),
    ]


def _what_binds(p: Position) -> str:
    line = f"Of its checks, {CHECKS[p.requirement.check]} leaves the least headroom."
    if p.verdict == ENOUGH and p.capacity:
        growth = growth_in_words(p.capacity, p.exposure)
        return f"{line} It could pay that out, or grow its loans by {growth}, and still pass them all."
    if p.requirement.headroom < 0:
        return f"{line} Raising that much would pass every check of its capital."
    return line


def verdict_on(p: Position, lacking: Sequence[str] = ()) -> Answer:
    """The verdict; or else whether a year's loss is covered; or else how much is needed.

    The sentences `lacking` say why it has no crisis figure, or only a lower bound.
    """
    if p.verdict:
        verdict = verdict_answer(p, with_amount=False)
        return replace(verdict, lines=[_what_binds(p), *lacking])
    if p.holds_capital:
        headline = f"It {'does not cover' if p.headroom < 0 else 'covers'} a year's loss"
        if others := [check for check in p.failed_checks.split() if check != "one_year"]:
            headline += f", {'and' if p.headroom < 0 else 'but'} fails on {checks_in_words(others)}"
        return Answer(QUESTION, headline, [" ".join([_NO_VERDICT, *lacking])], p.headroom < 0 or bool(others))
    amount = p.shown(p.needed) if p.is_in_money else f"{p.shown(p.needed)} of its loans"
    how_often = f"in {odds(p.level)}" if p.span == "one year" else f"with a probability of {display(p.level, 'level')}"
    meaning = f"That covers the loan losses of {p.span} {how_often}, over a whole credit cycle."
    return Answer("How much capital?", f"It needs {amount}", [f"{meaning} For a verdict, say what capital it holds."])


def _leading_tables(c: Contents) -> tuple[str, ...]:
    """Those whose notes bear on the leading model's figures: its own, and its back-test."""
    return *(c.lead.tables - {c.lead.confidence_table}), "capital_backtest"


def _last_period(c: Contents, series: list[str] | None = None) -> str:
    table = c["statistics"] if c.rows("statistics") else c["series"]
    last = table["last_period"] if series is None else table["last_period"][table["series"].isin(series)]
    return "" if last.empty else f", with losses to {last.max()}"


def _lacking(c: Contents, p: Position) -> list[str]:
    if not p.is_bank:
        notes = (entry for entry in c.manifest["notes"] if entry["step"] == "assess_crisis")
        found = as_notes(entry for entry in notes if (entry["kind"], entry["subject"]) == (Kind.UNCHECKED, p.book))
        return [f"It {plainly(c, entry).partition(': ')[2]}" for entry in found]
    if not (lacks := lacks_of(c["bank_capital"].iloc[0])):
        return []
    return [f"The rows lack {lacks}" + (", so its crisis figure is the least it can be." if p.verdict else ".")]


def _of_position(c: Contents, p: Position) -> Front:
    bank = c["bank_capital"].iloc[0] if p.is_bank else None
    subject = f"{capitalised(p.name)}{_last_period(c, list(p.units))}" if bank is None else bank_title(bank)
    scope = f"{DISCLAIMER if p.is_bank else _LOANS_ONLY} {_ONE_CRISIS.format(display(p.level, 'level'))}"
    if caveat := ON_REAL_BANKS if p.is_bank else c.lead.caveat:
        scope += f" {caveat}"
    whose = ", with US banks' losses" if c.is_outside_us and not p.is_bank else ""
    checks = check_lines(p, scenario_of(c)[0] + whose) if len(p.checks) else []
    unchecked = f"Not checked: {checks_in_words(p.unchecked.split())}." if checks and p.unchecked else ""
    verdict = verdict_on(p, _lacking(c, p))
    return Front(subject, verdict, _figures(p), pictures.at_a_glance(p), checks, unchecked, scope=scope)


def _no_figure(c: Contents, portfolio: str) -> Front:
    """With the causes noted for the portfolio and for its units."""
    names = {portfolio, *c.portfolios[portfolio]}
    notes = [entry for entry in c.manifest["notes"] if entry["kind"] == Kind.UNFITTED and entry["subject"] in names]
    notes.sort(key=lambda entry: entry["subject"] != portfolio)
    lines = [f"{capitalised(c.name(entry['subject']))} {entry['message']}." for entry in notes[:3]]
    verdict = Answer("How much capital?", f"No figure for {c.name(portfolio)}", lines, worrying=True)
    return Front(capitalised(c.name(portfolio)), verdict)


def _without_one_book(c: Contents) -> tuple[Front, tuple[str, ...]]:
    """The page of a run that has no one book to lead with, and the tables that it rests on."""
    if (banks := weakest_banks(c)) is not None:
        subject = f"{counted(c.rows('bank_capital'), 'bank')} at {c['bank_capital']['period'].iloc[0]}"
        return Front(subject, banks, picture=next(pictures.weakest_banks(c)), scope=DISCLAIMER), ("bank_capital",)
    if (each := need_of_each(c)) is not None:
        basel = basel_for_each(c)
        lines = [*each.lines, *([f"{basel.headline}."] if basel else [])]
        lines.append("For a verdict and an answer in money, say what loans and capital you hold.")
        subject = f"{len(c.loans_only(c['series'], 'series')):,} series{_last_period(c)}"
        scope = _ONE_CRISIS.format(display(max(c.manifest["settings"]["coverage"]["levels"]), "level"))
        front = Front(subject, replace(each, lines=lines), picture=next(pictures.needs(c)), scope=scope)
        return front, _leading_tables(c)
    if (worst := rating_history(c)) is not None:
        return Front("Rated borrowers", worst, picture=next(pictures.worst_case(c))), ("worst_case",)
    if (stress := stress_test(c)) is not None:
        picture = next(pictures.bank_ratios(c), None)
        return Front("Bank stress test", stress, picture=picture, scope=DISCLAIMER), ("stress",)
    return Front("", Answer("How much capital?", "No figure", ["The notes say why."], worrying=True)), ()


def _limits(c: Contents, p: Position | None) -> Answer | None:
    """Those on the page's own figures are named, and the others counted."""
    settings, question = c.manifest["settings"], "Do the limits hold?"
    if not any(value is not None for value in settings["limits"].values()):
        return None
    subject = None if p is None else f"bank {p.book}" if p.is_bank else p.book
    breaches = c.manifest["breaches"]
    own = [
        each
        for each in breaches
        if subject in (None, each["subject"]) and each.get("model", c.lead.model) == c.lead.model
    ]
    lines = []
    if others := len(breaches) - len(own):
        lines.append(f"The notes list {counted(others, 'figure')} from other pages beyond a limit.")
    on_need = any(settings["limits"][name] is not None for name in _LIMITS_ON_NEED)
    if on_need and c.lead.model != PAPERS_MODEL and not settings["pooled"]["limits"]:
        lines.append("The limits on needed capital are not applied to this page's figures.")
    if not own:
        return Answer(
            question, "This page's figures are within every limit" if breaches else "Every limit holds", lines
        )
    names = list(dict.fromkeys(_LIMITS[breach["limit"]] for breach in own))
    headline = f"The limit{'s' * (len(names) > 1)} on {in_a_row(names)} {'are' if len(names) > 1 else 'is'} breached"
    return Answer(
        question, headline + (f", by {counted(len(own), 'figure')}" if p is None else ""), lines, worrying=True
    )


def front_page(c: Contents) -> Front:
    """Page one of a run, which the terminal, the workbook and Prefect's UI also open with."""
    manifest = c.manifest
    if manifest["status"] != "completed":
        cause = manifest["error"] or "Its process ended early."
        verdict = Answer("Did the run finish?", f"No answer: the run is {manifest['status']}", [cause], worrying=True)
        return Front("", verdict, cautions=cautions(c))
    position = position_of(c)
    tables: tuple[str, ...] = ("headroom", "book_scenario", "book_crisis", *_leading_tables(c))
    books: list[str] = []
    if position is not None:
        front, books = _of_position(c, position), [position.book, *position.units]
        tables = ("bank_capital",) if position.is_bank else tables
    elif c.first_portfolio is not None:
        front = _no_figure(c, c.first_portfolio)
    else:
        front, tables = _without_one_book(c)
    found = cautions(c, tables, books)
    assumed = assumptions(c, position, found) if position else []
    changed, limits = what_changed(c, position), _limits(c, position)
    return replace(front, changed=changed, limits=limits, assumed=assumed, cautions=found)
