"""Follows the manual's examples as a reader would, and checks that it names everything public."""

import html
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from manual_pages import apply_edit, blocks_of, commands_in
from stand_in import StandIn
from support import ROOT, spawn, synthetic_rates

import cyclecap
from cyclecap.cli.main import app
from cyclecap.config.load import _fields, validate
from cyclecap.config.settings import Settings
from cyclecap.tasks.tables import SCHEMAS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
AFTER_THE_TUTORIAL = [DOCS / f"{name}.md" for name in ("tutorial", "questions", "audit", "store")]
COMMANDS = typer.main.get_command(app).commands
FIGURE = r"\$[\d.,]*\d(?:m|bn)?|\d+\.\d\d%"


def squeezed(text):
    return " ".join(text.split())


def parses(arguments):
    return COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:]) is not None


def assert_shown(block, printed):
    assert not [line for line in block.splitlines() if line != "..." and squeezed(line) not in squeezed(printed)]


@pytest.fixture
def follow(cli, tmp_path, prefect_api):
    """Does what a page says, in the test's folder, and returns all that was printed."""
    shutil.copy(DOCS / "community_bank.csv", tmp_path)

    def command(arguments):
        if arguments[0] == "serve":  # it never ends; tests/flows/test_serve.py runs it
            assert parses(arguments)
            return ""
        if arguments[0] == "sync":
            service.quarters = 68
            arguments += ["--config", str(service.config(tmp_path))]
        makes_a_run = {"run", "--run", "--report"} & set(arguments)
        outcome = spawn(*arguments, cwd=tmp_path, PREFECT_API_URL=prefect_api) if makes_a_run else cli(*arguments)
        assert outcome.code == 0 and outcome.out + outcome.err, (arguments, outcome.err)
        return outcome.out + outcome.err

    def follow_page(page):
        printed = [""]
        for language, block in blocks_of(page):
            if language == "sh":
                printed.append("".join(command(line[1:]) for line in commands_in(block)))
            elif language == "python":
                done = subprocess.run([sys.executable, "-c", block], capture_output=True, text=True)
                assert done.returncode == 0, done.stderr
                printed.append(done.stdout)
            elif language == "toml" and page.name == "tutorial.md":
                apply_edit(Path("cyclecap.toml"), block)
            elif language == "text":
                assert_shown(block, printed[-1])
        return "".join(printed)

    with StandIn() as service:
        yield follow_page


@pytest.mark.flow
@pytest.mark.slow
def test_the_tutorial_and_the_pages_that_build_on_it_give_what_they_say(follow, tmp_path):
    seen = "".join(map(follow, AFTER_THE_TUTORIAL))
    seen += "".join(html.unescape(report.read_text()) for report in tmp_path.glob("*/reports/*.html"))
    quoted = set(re.findall(FIGURE, (DOCS / "tutorial.md").read_text())) - {"$50m"}
    assert len(quoted) > 8 and not quoted - set(re.findall(FIGURE, seen))
    assert "Our bank" in next((tmp_path / "reports").glob("*.html")).read_text()


@pytest.mark.flow
@pytest.mark.slow
def test_every_other_example_runs(follow):
    (synthetic_rates() * 400).set_axis(["cards", "mortgages"], axis=1).to_csv("losses.csv")
    Path("default_rates.csv").write_text("year,Ba,B\n" + "".join(f"{at},1,{at % 7}\n" for at in range(1921, 1941)))
    Path("history.csv").write_text(
        "id,date,rating\n1,2000-05-01,BBB\n2,2000-05-01,BB\n2,2002-03-01,D\n1,2002-12-31,BB\n"
    )
    Path("exposures.csv").write_text("asset_class,pd,lgd\nqrre,0.02,0.8\n")
    assert "Short" in "".join(follow(page) for page in PAGES[2:] if page not in AFTER_THE_TUTORIAL)


def test_the_readmes_bank_is_what_the_command_prints(cli):
    command, shown = dict(blocks_of(ROOT / "README.md"))["text"].removeprefix("$ cyclecap ").split("\n", 1)
    assert "Short" in shown
    assert_shown(shown, cli(*shlex.split(command)).out)


def test_the_commands_that_cannot_run_here_parse():
    blocks = [block for page in PAGES for language, block in blocks_of(page) if language == "shell"]
    lines = [line for block in blocks for line in commands_in(block.replace(" && ", "\n")) if line[0] == "cyclecap"]
    assert len(lines) > 10 and all(parses(line[1:]) for line in lines)


def test_the_configs_in_the_docs_are_valid():
    pages = [page for page in PAGES if page.name != "tutorial.md"]  # whose block is an edit
    configs = [block for page in pages for language, block in blocks_of(page) if language == "toml"]
    assert configs and all(validate(tomllib.loads(block), "docs").rates for block in configs)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example_that_parses(cli, name):
    example = shlex.split(re.search(r"Example: cyclecap (.*)", cli(name, "--help").out)[1])
    assert example[0] == name and parses(example)


def test_the_help_lists_every_command_once_and_leads_with_the_common_ones(cli):
    listed = re.findall(r"^  ([a-z-]+)  +[A-Z]", cli("--help").out.partition("Start here:")[2], re.MULTILINE)
    assert listed[:5] == ["init", "run", "what-if", "bank", "read"] and sorted(listed) == sorted(COMMANDS)


@pytest.mark.parametrize(
    "pair",
    ["capital coverage", "bank stress", "init run", "run what-if", "verify replay", "explain diff", "report export"],
)
def test_two_commands_that_overlap_each_name_the_other(pair):
    one, other = pair.split()
    assert f"`{other}`" in COMMANDS[one].help and f"`{one}`" in COMMANDS[other].help


def keys(section):
    return {found for name, kind in _fields(section).items() for found in (name, *keys(kind))}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("settings", keys(Settings)),
        ("store", set(SCHEMAS) - {"revisions"}),
        ("api", set(cyclecap.__all__)),
        ("commands", set(COMMANDS)),
    ],
    ids=["settings", "tables", "api", "commands"],
)
def test_the_docs_name_everything_public(page, names):
    assert not names - set(re.findall(r"`\[*([\w-]+)", (DOCS / f"{page}.md").read_text()))
