"""A completed run in the terminal: one screen, or everything."""

from cyclecap.cli.output import Format, print_answers, print_frame, print_rows, say, say_wrapped
from cyclecap.report.pages.front import Front, front_page
from cyclecap.report.pages.sections import all_answers
from cyclecap.report.pages.summary_tables import headline_tables
from cyclecap.report.stored.contents import MOST_ROWS, Contents
from cyclecap.report.stored.position import LATEST_BASEL, Position, position_of
from cyclecap.report.stored.rows import basel_verdicts, series_needs
from cyclecap.report.words.board import SEGMENTS_QUESTION, next_answers
from cyclecap.report.words.cautions import as_notes, breach_lines, notes_by_title
from cyclecap.report.words.wording import capitalised
from cyclecap.text import counted, display, in_a_row

_UNITS = dict.fromkeys(("needs", "coverage", "in a downturn", "its SD"), "fraction")
_LONGEST = 215  # letters in a remark: two lines
_MOST_NOTES = 15  # of each kind


def _remark(text: str, is_whole: bool = False) -> None:
    say_wrapped(text if is_whole or len(text) <= _LONGEST else text[: _LONGEST - 1] + "…", hanging="  ")


def _print_series(c: Contents) -> None:
    """A line for each series, with its need, its coverage triplet and Basel's verdict."""
    if (table := series_needs(c)).empty:
        return
    verdicts = {}
    if len(basel := basel_verdicts(c)):
        for row in basel[basel["regime"] == LATEST_BASEL].itertuples():
            in_downturn = "enough" if row.enough_in_downturn else "enough, but not in a downturn"
            verdicts[row.book] = in_downturn if row.enough_on_average else "not enough"
    rows = [
        {
            "series": c.name(row.book) + (" (!)" if row.caution else ""),
            **dict(zip(_UNITS, (row.capital, row.coverage, row.downturn_coverage, row.coverage_sd), strict=True)),
            "Basel III": verdicts.get(row.book, "not compared"),
        }
        for row in table.head(MOST_ROWS).itertuples()
    ]
    which = (
        "Each series alone" if len(rows) == len(table) else f"The {len(rows)} of {len(table):,} series that need most"
    )
    doubt = "; (!) is not to be relied on" if table["caution"].head(MOST_ROWS).any() else ""
    say(f"\n{which}, for {table['span'].iloc[0]} at {display(table['level'].iloc[0], 'level')}{doubt}:")
    print_rows(rows, list(rows[0]), Format.table, _UNITS)


def caution_lines(c: Contents, every_note: bool) -> list[str]:
    """Page one's cautions, or every note."""
    if every_note:
        return [str(note) for note in as_notes(c.manifest["notes"])]
    return [f"{caution.title}. {caution.for_the_analyst}" for caution in front_page(c).gravest]


def _print_checks(front: Front) -> None:
    passed, failed = ([each for each in front.checks if each.passed == outcome] for outcome in (True, False))
    for check in failed:
        say_wrapped(f"Failed: {_in_a_sentence(check.title)}. {check.detail}", "  ", "    ")
    if passed:
        names = in_a_row([_in_a_sentence(check.title) for check in passed])
        say_wrapped(f"Passed: {names}. {front.unchecked}", "  ", "    ")


def _in_a_sentence(title: str) -> str:
    return title if title.startswith("Basel") else title[0].lower() + title[1:]


def _print_next_answers(position: Position) -> None:
    for answer in next_answers(position):
        told = [f"{answer.headline}.", *answer.lines]
        if answer.question == SEGMENTS_QUESTION:
            told = [f"{answer.lines[0].removesuffix('.')}; {position.shown(position.needed)} in all."]
        _remark(" ".join([answer.question, *told]), is_whole=True)


def print_screen(c: Contents) -> None:
    """The verdict and the answers after it, a line for each series, what changed, and the cautions that matter."""
    front, position = front_page(c), position_of(c)
    say(front.subject)
    say(f"{front.verdict.headline}.")
    is_told_below = position is not None and position.verdict and position.capacity
    lines = front.verdict.lines[1:] if is_told_below else front.verdict.lines
    say_wrapped(" ".join([*(front.amounts if position and position.holds_capital else []), *lines]), "  ", "  ")
    _print_checks(front)
    if position:
        _print_next_answers(position)
    _print_series(c)

    say()
    if front.changed and (c.comparison or c.obstacle):
        _remark(f"{front.changed.headline}. {' '.join(front.changed.lines)}", is_whole=True)
    if front.limits:
        _remark(f"{front.limits.headline}. {' '.join([*front.limits.lines, *_first_breach(c, position)])}")
    if c.is_outside_us and c.rows("book_scenario"):
        _remark("The scenario gives it US banks' losses, since the scenario model knows no others.")
    for caution in front.gravest:
        _remark(f"Caution: {caution.title}. {caution.for_the_analyst}", is_whole=True)
    if c.rows("bank_capital"):
        _remark(front.scope)


def _first_breach(c: Contents, position: Position | None) -> list[str]:
    """That of the book on page one, if it has one."""
    subjects, lines = [breach["subject"] for breach in c.manifest["breaches"]], breach_lines(c)
    at = subjects.index(position.book) if position and position.book in subjects else 0
    return [f"{capitalised(line)}." for line in lines[at : at + 1]]


def print_everything(c: Contents) -> None:
    """Every answer, the headline tables, the breaches and the notes."""
    front = front_page(c)
    say(front.subject)
    print_answers(all_answers(c))
    if c.manifest["status"] == "completed":
        _print_series(c)
    for title, table in (headline_tables(c) if c.manifest["status"] == "completed" else {}).items():
        say(f"\n{title}\n")
        print_frame(table, Format.table)
    lists = {"Breached limits": breach_lines(c)} | {
        title: [str(note) for note in notes] for title, notes in notes_by_title(c, front.cautions).items()
    }
    for title, lines in lists.items():
        if lines:
            say(f"\n{title}")
        for line in lines[:_MOST_NOTES]:
            say(f"  {line}")
        if len(lines) > _MOST_NOTES:
            say(f"  and {counted(len(lines) - _MOST_NOTES, 'other')}; `cyclecap show --format json` has them all")
    say()
