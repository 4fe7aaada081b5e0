"""Stores written by released versions must open, whole, in every later one. Never rewrite a fixture; add one."""

import io
import re
import shutil

import pandas as pd
import pytest
from forger import Forger
from stand_in import StandIn
from support import ROOT, run_directly, tiny_signed_project

from cyclecap.storage.store import FORMAT, Store


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_released_store_opens_whole(cli, tmp_path, version):
    shutil.copytree(ROOT / f"tests/fixtures/store-format-{version}", tmp_path / "cyclecap-store")
    assert cli("verify", "--public-key", ROOT / f"tests/fixtures/store-format-{version}.pub").code == 0
    later, earlier = cli.frame("runs", "--status", "completed")["run_id"]
    for name, parts in cli("show", later, "--format", "json").json()["tables"].items():
        assert len(cli("show", later, name, "--format", "json").json()) == sum(part["rows"] for part in parts)
    assert (cli.frame("diff", earlier, later)["new_quarters"] != 0).any()
    assert len(cli.frame("revisions")) == 1
    assert (
        cli("explain", later, "coverage").code == cli("report", later).code == cli("export", later, "e.zip").code == 0
    )
    replayed = cli("replay", "e.zip", "--format", "csv")
    results = pd.read_csv(io.StringIO(replayed.out), index_col="table")["result"]
    assert results["rates"] == "identical" and results["conditional_losses"] == "different" and replayed.code == 1
    assert "the code differs" in replayed.err and "install cyclecap 0.1.0 (in a clone: `git checkout " in replayed.err


def test_a_released_signed_store_takes_new_runs_and_its_killed_run_keeps_its_record(cli, tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/store-format-1", tmp_path / "cyclecap-store")
    Forger(folder).invent_a_killed_run()  # as 0.1.0 left one, unsigned
    with StandIn() as service:
        manifest = run_directly(tiny_signed_project(tmp_path, service), folder)
    assert cli("verify").code == cli("verify", manifest["run_id"], "--public-key", "k.pub").code == 0
    assert "coverage" in Store(folder).read_record("damaged/20990101T000000-abcdef.json")["manifest"]["tables"]


@pytest.fixture
def store_of_0_2_0(cli, tmp_path):
    """Its runs, in the order made: a book at two dates, then a bank."""
    shutil.copytree(ROOT / "tests/fixtures/store-0.2.0", tmp_path / "cyclecap-store")
    return cli.frame("runs")["run_id"].tolist()[::-1]


def test_a_store_of_0_2_0_opens_whole(cli, store_of_0_2_0):
    earlier, later, bank = store_of_0_2_0
    assert cli("verify", "--public-key", ROOT / "tests/fixtures/store-0.2.0.pub").code == 0
    for run in (later, bank):
        for name, parts in cli("show", run, "--format", "json").json()["tables"].items():
            assert len(cli("show", run, name, "--format", "json").json()) == sum(part["rows"] for part in parts)
        assert cli("report", run).code == cli("export", run, f"{run}.zip").code == cli("verify", f"{run}.zip").code == 0
    moved = cli.frame("diff", earlier, later, "--part", "figures").query("table == 'headroom' and case == 'pooled'")
    assert moved.set_index("figure").loc["needed", ["shown_before", "shown_after"]].tolist() == ["$67.8m", "$64.4m"]
    traced = cli("explain", later, "needed").out
    assert "book needs $64.4m" in traced and "installed with cyclecap 0.2.0, and not stored" in traced


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_released_runs_still_give_every_figure_that_their_version_printed(cli, tmp_path, release):
    def figures(text):
        return set(re.findall(r"\$[\d.]+(?:m|bn)|\d+\.\d+%", text))

    shutil.copytree(ROOT / f"tests/fixtures/store-{release}", tmp_path / "cyclecap-store")
    now = "".join(cli("show", run, "--verbose").out for run in cli.frame("runs")["run_id"])
    then = (ROOT / f"tests/fixtures/store-{release}.txt").read_text("utf-8")
    then = re.sub(r"(?m)^The need (rose|fell).*(\n  .*)*", "", then)  # a change is worked out when it is shown
    assert len(figures(then)) > 25 and figures(then) - figures(now) == set()


def test_a_store_of_0_3_0_opens_whole_and_answers_a_what_if(cli, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/store-0.3.0", tmp_path / "cyclecap-store")
    earlier, later, bank, banks = cli.frame("runs")["run_id"].tolist()[::-1]
    assert cli("verify", "--public-key", ROOT / "tests/fixtures/store-0.3.0.pub").code == 0
    for run in (later, bank, banks):
        for name, parts in cli("show", run, "--format", "json").json()["tables"].items():
            assert len(cli("show", run, name, "--format", "json").json()) == sum(part["rows"] for part in parts)
        assert cli("report", run).code == 0
    assert "What is held rose by $2.00m" in " ".join(cli("diff", earlier, later).out.split())
    for run in (later, bank):
        asked = cli("what-if", run, "--raise", "1m", "--format", "csv")
        figures = pd.read_csv(io.StringIO(asked.out), index_col="figure")
        assert "made by other code" in asked.err
        assert (figures["after"] - figures["before"])[["needed", "headroom"]].tolist() == pytest.approx([0, 1e6])


def test_runs_of_0_2_0_replay_but_for_what_the_changelog_lists(cli, store_of_0_2_0):
    _, book, bank = store_of_0_2_0

    def differing(run):
        results = pd.read_csv(io.StringIO(cli("replay", run, "--format", "csv").out))
        return set(results["table"][results["result"] == "different"])

    assert differing(bank) == {"bank_capital", "bank_loan_types", "bank_path"}
    assert {name for name in differing(book) if not name.startswith("pooled_")} == {"headroom", "basel_comparison"}
