"""A signed store against someone who can write to it and lacks the key."""

import random
import re
import shutil
import zipfile
from collections import Counter
from contextlib import suppress

import pytest
from forger import ACTS, FORGED_CAPITAL, Forger
from stand_in import StandIn
from support import ROOT, computed, flip, run_directly, table_of, tiny_signed_project

from cyclecap.config.load import load_settings
from cyclecap.exceptions import CyclecapError
from cyclecap.runtime.run import Run
from cyclecap.runtime.sources import Gathering
from cyclecap.storage import ledger, runs, signing, vintages
from cyclecap.storage.claims import this_process
from cyclecap.storage.clean import clean
from cyclecap.storage.store import DamagedError, Store, sealed

STORE = "cyclecap-store"


class Signed:
    """Three signed runs, each on a later download, and what their key holder may do next."""

    def __init__(self, folder, service):
        self.config, self.service = tiny_signed_project(folder, service), service
        self.key, self.public_key = signing.private_key(str(folder / "k")), folder / "k.pub"
        self.original, self.manifests = folder / "store", []
        for service.quarters in (40, 41, 42):
            self.manifests.append(run_directly(self.config, self.original))
        self.head = ledger.head(Store(self.original))[1]

    def poll(self):
        runs.recover(Store(STORE), self.key)
        Gathering(load_settings(self.config), Store(STORE), self.key).sources()

    def run(self, offline=False):
        with Run(load_settings(self.config), Store(STORE)) as run:
            run.gather(offline)
            run.pipeline.run(run.pipeline.plan.steps)
            run.conclude()
        return run.manifest

    def checks(self):
        return {"verify": (), "head": ("--head", self.head), "key": ("--public-key", self.public_key)}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    with StandIn() as service:
        yield Signed(tmp_path_factory.mktemp("signed"), service)


@pytest.fixture
def signed(prepared, cli):
    shutil.copytree(prepared.original, STORE)
    prepared.service.quarters = 42
    return prepared


def capital(manifest):
    return table_of(STORE, manifest, "coverage")["capital"].tolist()


def test_a_forged_manifest_left_as_killed_is_never_signed(cli, signed):
    Forger(STORE).pass_a_manifest_off_as_killed()
    signed.poll(), signed.run()
    assert cli("clean", "--key", signed.public_key.with_suffix("")).code in (0, 2)
    assert signed.manifests[-1]["run_id"] not in ledger.runs_in(ledger.entries(Store(STORE)))
    assert cli("verify", *signed.checks()["key"]).code == 1


def test_an_unsigned_killed_run_is_entered_without_its_figures(cli, signed):
    Forger(STORE).invent_a_killed_run()
    signed.poll()
    record = cli("show", "2099", "--format", "json").json()
    assert record["tables"] == {} and record["status"] == "interrupted" and "not signed" in record["error"]
    assert cli("verify", *signed.checks()["key"]).code == cli("report", "2099").code == cli("show", "2099").code == 0
    assert signed.run()["previous_run"] == signed.manifests[-1]["run_id"]


@pytest.mark.parametrize("keeps_signature", [True, False])
def test_a_forged_step_is_computed_again(signed, keeps_signature):
    Forger(
        STORE, lambda items: not keeps_signature if items == [True, False] else items[-1]
    ).point_a_step_at_a_false_table()
    again = signed.run()
    assert computed(again) == {"assess_capital"} and capital(again) == capital(signed.manifests[-1])
    assert computed(signed.run()) == set()


def test_a_signed_run_takes_no_forged_download_and_compares_with_no_forged_run(signed):
    Forger(STORE).invent_a_download()
    with pytest.raises(CyclecapError, match="not signed with the key"):
        signed.run(offline=True)
    Forger(STORE).invent_a_run()
    manifest = signed.run()
    assert manifest["previous_run"] == signed.manifests[-1]["run_id"] and not manifest["breaches"]


@pytest.mark.parametrize("act", ["progress", "manifest"])
def test_tampering_while_a_run_is_under_way_stops_it(signed, act):
    store = Store(STORE)
    with (
        pytest.raises(CyclecapError, match="someone else"),
        Run(load_settings(signed.config), store) as run,
        run.lent(),
    ):
        forged = run.manifest | {"tables": signed.manifests[0]["tables"]}
        Forger(STORE)._leave_as_killed(forged) if act == "progress" else Forger(STORE)._write(forged)
    entry = ledger.runs_in(ledger.entries(store)).get(run.manifest["run_id"])
    assert entry is None or not runs.manifest_of(store, entry)["tables"]


def test_a_second_entry_never_stands_in_for_the_first(cli, signed):
    Forger(STORE, lambda items: items[0]).enter_a_run_again()
    shown = cli("show", signed.manifests[0]["run_id"], "coverage")
    assert shown.code == 2 and "a second time" in cli("verify", *signed.checks()["head"]).out


def test_retirement_is_told(cli, signed):
    clean(Store(STORE), keep=1, key=signed.key)
    outcome = cli("verify", *signed.checks()["head"], *signed.checks()["key"])
    assert outcome.code == 0 and "2 runs are retired" in outcome.out and signed.manifests[0]["run_id"] in outcome.out


def test_sync_goes_on_after_a_vintage_is_lost(cli, signed):
    Store(STORE).remove(vintages.paths(Store(STORE))[1])
    signed.service.quarters = 43
    assert cli("sync", "--config", signed.config, "--format", "json").json()[0]["vintage"] == 4
    assert "00000002.json is missing" in cli("verify").out


def in_folder(name):
    return lambda items: [item for item in items if name in str(item)][-1]


def swap_vintages():
    first, second = vintages.paths(store := Store(STORE))[:2]
    data = store.read(first)
    store.write(first, store.read(second)), store.write(second, data)


def remove_an_unused_vintage(signed):
    signed.service.quarters = 43
    signed.poll()
    Store(STORE).remove(vintages.paths(Store(STORE))[-1])


def retire_and_delete(signed):
    ledger.append(Store(STORE), {"kind": "retire", "runs": [signed.manifests[0]["run_id"]], "at": ""})
    clean(Store(STORE))


def after_the_head(signed):
    signed.run()
    Forger(STORE).remove_the_last_entry()


def add_a_download_without_an_entry(_):
    Forger(STORE).invent_a_download_of_another_source()
    Store(STORE).remove(ledger.entry_path(ledger.head(Store(STORE))[0]))


def edit_a_first_vintage(signed):
    store = Store(STORE)
    first = {name: value for name, value in vintages.history(store)[0].items() if name != "signature"}
    vintages.add(store, first | {"name": "fdic:other"}, signed.key)
    store.remove(vintages.path_of("fdic:other", 1)), store.remove(ledger.entry_path(ledger.head(store)[0]))
    vintages.add(store, first | {"name": "fdic:other", "last_period": "2099Q1"}, None)


def test_a_healthy_run_under_way_verifies_and_an_unsigned_one_does_not(cli, signed):
    with Run(load_settings(signed.config), Store(STORE)) as run:
        run.gather()
        run.save()
        assert cli("verify", *signed.checks()["key"]).code == 0
        Store(STORE).write(
            f"active/{run.manifest['run_id']}.json", sealed({"process": this_process(), "manifest": run.manifest})
        )
        assert "has not ended" in cli("verify", *signed.checks()["key"]).out


def test_a_store_whose_key_was_changed_verifies_with_both(cli, signed, tmp_path):
    assert cli("keygen", "new.key").code == 0
    (tmp_path / "new.toml").write_text(signed.config.read_text().replace('"k"', '"new.key"'))
    assert run_directly(tmp_path / "new.toml", STORE)["status"] == "completed"
    old, new = ("--public-key", signed.public_key), ("--public-key", "new.key.pub")
    assert [cli("verify", *keys).code for keys in (old, new, (*old, *new))] == [1, 1, 0]


def test_downloads_from_before_the_key_pass_once_it_has_signed_and_later_ones_never(cli, tmp_path):
    with StandIn() as service:
        config = tiny_signed_project(tmp_path, service)
        (tmp_path / "keyless.toml").write_text(config.read_text().replace('signing_key = "k"', ""))
        codes = []
        for service.quarters, file in ((40, "keyless.toml"), (41, config), (42, "keyless.toml"), (43, config)):
            cli("sync", "--config", file)
            codes.append(cli("verify", "--public-key", "k.pub").code)
    assert codes == [1, 0, 1, 1]


# By the words of its row in docs/audit.md.
DEEDS = {
    "Edits or removes a table, input or manifest": [
        lambda _: flip(next(Forger(STORE).folder.glob("raw/*"))),
        lambda _: Forger(STORE, in_folder("manifest")).delete_a_file(),
        lambda _: Forger(STORE, in_folder("artifacts")).delete_a_file(),
    ],
    "Removes or swaps vintages": [
        lambda _: Forger(STORE, in_folder("vintages")).delete_a_file(),
        lambda _: shutil.rmtree(f"{STORE}/vintages"),
        lambda _: swap_vintages(),
        remove_an_unused_vintage,
    ],
    "Edits a run, and enters it a second time": [lambda _: Forger(STORE, lambda items: items[0]).enter_a_run_again()],
    "Edits a table, and retires its run": [lambda _: Forger(STORE).edit_a_table_and_retire_its_run()],
    "Edits a run, and mends the whole chain": [
        lambda _: Forger(STORE, lambda items: items[0]).rewrite_a_run_and_the_chain()
    ],
    "Removes the last runs whole, from before the head": [lambda _: Forger(STORE).remove_the_last_entry()],
    "Removes a run, and marks the store as evidence": [
        lambda _: Forger(STORE).remove_a_run_and_call_the_store_evidence()
    ],
    "Adds a run or a download": [
        lambda _: Forger(STORE).invent_a_run(),
        lambda _: Forger(STORE).invent_a_download(),
        lambda _: Forger(STORE).invent_a_download_of_another_source(),
        add_a_download_without_an_entry,
        lambda _: Forger(STORE).invent_a_killed_run(),
    ],
    "Edits a download that no run has used, strips its signature and mends the chain": [edit_a_first_vintage],
    "Retires a run, and removes its tables": [retire_and_delete],
    "Removes the last runs whole, from after the head": [after_the_head],
}


def test_the_table_of_what_each_check_finds_is_true(cli, signed):
    table = (ROOT / "docs/audit.md").read_text().partition("| Someone without the key |")[2].partition("\n\n")[0]
    claimed = {
        row[0]: row[1:] for row in re.findall(r"^\| (\w.*?) \| (\w+).*? \| (\w+).*? \| (\w+).*? \|$", table, re.M)
    }
    assert claimed.keys() == DEEDS.keys()
    for words, deeds in DEEDS.items():
        for deed in deeds:
            shutil.rmtree(STORE), shutil.copytree(signed.original, STORE)
            signed.service.quarters = 42
            deed(signed)
            codes = [cli("verify", *options).code for options in signed.checks().values()]
            assert tuple({0: "missed", 1: "detected"}[code] for code in codes) == claimed[words], words


@pytest.mark.slow
def test_random_forgeries_either_show_or_change_no_figure(cli, signed, tmp_path):
    """The true figures for each download come from a store that nobody touches."""
    truth, outcomes = {}, Counter()
    for signed.service.quarters in (40, 41, 42, 43):
        truth[signed.service.quarters] = run_directly(signed.config, tmp_path / "untouched")["tables"]
    for seed in range(60):
        rng = random.Random(seed)
        shutil.rmtree(STORE), shutil.copytree(signed.original, STORE)
        signed.service.quarters = 42
        honest = [
            signed.poll,
            signed.run,
            lambda: signed.run(offline=True),
            lambda: clean(Store(STORE), keep=3, key=signed.key),
            lambda: setattr(signed.service, "quarters", 43),
        ]
        for _ in range(rng.randint(1, 3)):
            with suppress(CyclecapError, LookupError, OSError, ValueError, TypeError):  # its own damage stops it
                getattr(Forger(STORE, rng.choice), rng.choice(ACTS))()
            for _ in range(rng.randint(0, 2)):
                with suppress(CyclecapError):
                    rng.choice(honest)()
        code = cli("verify", *signed.checks()["head"], *signed.checks()["key"]).code
        outcomes[code] += 1
        if code:
            continue
        shown = {run["run_id"]: run for run in cli("runs", "--format", "json").json()}
        for manifest in signed.manifests:
            assert cli("show", manifest["run_id"], "--format", "json").json() == manifest, seed
        for run_id in (run_id for run_id, run in shown.items() if not run["retired"]):
            tables = cli("show", run_id, "--format", "json").json()["tables"]
            assert any(tables.items() <= true.items() for true in truth.values()), seed
            if "coverage" in tables:
                assert FORGED_CAPITAL not in cli.frame("show", run_id, "coverage")["capital"].tolist(), seed
    assert outcomes.keys() == {0, 1} and min(outcomes.values()) >= 5, outcomes


def test_evidence_holds_two_runs_their_difference_and_pages_and_verifies_unpacked(cli, signed, tmp_path):
    first, _, last = (manifest["run_id"] for manifest in signed.manifests)
    assert cli("export", last, "e.zip", "--since", first).code == 0
    difference = cli("diff", first, last, "--format", "csv").out
    shutil.rmtree(STORE)
    zipfile.ZipFile("e.zip").extractall("unpacked")
    views = tmp_path / "unpacked/views"
    assert (views / "diff-capital.csv").read_text().splitlines()[1] == difference.splitlines()[1]
    assert f"cyclecap diff {first} {last}" in (views / f"{last}.html").read_text()
    for target in ("e.zip", "unpacked"):
        assert cli("verify", target, *signed.checks()["head"], *signed.checks()["key"]).code == 0
        assert cli("diff", first, last, "--store", target, "--format", "csv").out == difference
        assert cli("replay", target, "--tolerance", 0).code == 0
    assert "has 1 other runs" in cli("verify", "--store", "unpacked").out
    flip(views / f"{first}.html")
    assert f"views/{first}.html" in cli("verify", "unpacked").out
    shutil.rmtree(tmp_path / "unpacked/runs" / first)
    assert f"{first}/manifest.json is missing" in cli("verify", "unpacked").out


def test_what_file_managers_leave_is_passed_over(cli, signed, tmp_path):
    for folder in [tmp_path / STORE, *filter(lambda path: path.is_dir(), (tmp_path / STORE).rglob("*"))]:
        for name in ("desktop.ini", ".DS_Store", "Thumbs.db", "notes by hand.txt"):
            (folder / name).write_text("stray")
    assert computed(signed.run()) == set() and len(cli.frame("vintages")) == 3
    assert cli("verify", *signed.checks()["key"]).code == cli("clean").code == 0


def test_a_swapped_vintage_is_never_read_as_another(signed):
    swap_vintages()
    with pytest.raises(DamagedError, match="holds vintage 2"):
        vintages.history(Store(STORE))
