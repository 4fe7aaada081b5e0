import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import MATRICES, run_directly, shared, synthetic_rates, table_of, write_project

import cyclecap
from cyclecap.audit.attribution import CAUSES
from cyclecap.audit.replay import replay
from cyclecap.storage.artifacts import write_table
from cyclecap.storage.store import Store, sha256
from cyclecap.tasks.tables import COVERAGE


def changes(cli, first, second):
    table = cli.frame("diff", first["run_id"], second["run_id"])
    np.testing.assert_allclose(table[CAUSES].sum(axis=1, skipna=False), table["after"] - table["before"], atol=1e-15)
    return table


def test_the_manifest_says_who_what_and_from_which_bytes(three_runs):
    folder, manifests = three_runs
    last = manifests[-1]
    assert last["sources"][0]["sha256"] == sha256((folder / "rates.csv").read_bytes())
    assert (
        last["user"] and last["previous_run"] == manifests[1]["run_id"] and last["settings"]["prepare"]["floor"] == 1e-6
    )
    assert last["packages"]["numpy"] == np.__version__ and {"commit", "dirty", "version"} <= last["code"].keys()
    fit = next(step for step in last["steps"] if step["step"] == "fit_series")
    assert fit["inputs"] == {"prepared": last["tables"]["prepared"]} and fit["outputs"]["models"][0]["rows"] == 2


def test_runs_filters_and_ids(cli, store, manifests):
    assert cli.frame("runs")["run_id"].tolist() == [manifest["run_id"] for manifest in reversed(manifests)]
    assert len(cli.frame("runs", "--limit", 2)) == 2
    assert cli.frame("runs", "--status", "failed").empty and cli.frame("runs", "--until", "2020-01-01").empty
    assert manifests[0]["run_id"] in cli("show", manifests[0]["run_id"][:-2]).out
    assert "several" in cli("show", "2").err and "did you mean 'coverage'" in cli("show", "latest", "covrage").err


def test_explain_reaches_the_raw_source(cli, store, manifests):
    found = cli("explain", "latest", "coverage", "--series", "s1", "--format", "json").json()
    assert [step["table"] for step in found["steps"]] == [
        "coverage",
        "conditional_losses",
        "models",
        "prepared",
        "rates",
    ]
    assert {row["series"] for step in found["steps"] for row in step["data"]} == {"s1"}
    assert [source["sha256"] for source in found["sources"]] == [manifests[-1]["sources"][0]["sha256"]]
    assert MATRICES in cli("explain", "latest", "worst_case", "--series", "Baa").out
    assert cli("explain", "latest", "coverage", "--series", "s9").code == 2


@pytest.mark.slow
def test_replay_finds_a_table_that_the_inputs_do_not_give(store, manifests):
    table = table_of(store, manifests[0], "coverage")
    table.loc[3, "capital"] *= 1.00001
    forged = manifests[0] | {
        "tables": manifests[0]["tables"] | {"coverage": [write_table(Store(store), table, COVERAGE)]}
    }
    for tolerance, result in ((1e-4, "within tolerance"), (0, "different")):
        found = replay(Store(store), forged, tolerance).query("result != 'identical'")
        assert found[["table", "result", "where"]].to_numpy().tolist() == [
            ["coverage", result, "column capital, row 4"]
        ]


@pytest.mark.slow
def test_diff_splits_a_change_as_separate_runs_would(cli, tmp_path):
    old, new = synthetic_rates(2, 44), synthetic_rates(2, 48)
    new.loc["1993Q1", "s0"] *= 1.3
    first = run_directly(write_project(tmp_path, old), "cyclecap-store")
    second = run_directly(write_project(tmp_path, new, '[prepare]\nstart = "1992Q1"'), "cyclecap-store")
    spec = cyclecap.ModelSpec(order="1,1,0")
    path = [
        cyclecap.fit_rates(rates, spec, seasonal="none", start=start).capital()["capital"]
        for rates, start in ((old, None), (new[:44], None), (new, None), (new, "1992Q1"))
    ]
    table = changes(cli, first, second).query("table == 'coverage'")
    np.testing.assert_allclose(
        table[["revised_history", "new_quarters", "settings"]].T, np.diff(path, axis=0), atol=1e-9
    )
    assert not table["code"].any() and not table.query("subject == 's1'")["revised_history"].any()
    found = cli("diff", first["run_id"], "latest", "--format", "json").json()
    assert [row["period"] for row in found["revisions"]] == ["1993Q1"]
    assert {"area": "settings", "item": "prepare.start", "before": "", "after": "1992Q1"} in found["differences"]


def test_reading_the_same_bytes_another_way_is_a_setting(cli, tmp_path):
    config = write_project(tmp_path)
    first = run_directly(config, "cyclecap-store")
    config.write_text(config.read_text().replace('"fraction"', '"percent"'))
    table = changes(cli, first, run_directly(config, "cyclecap-store"))
    assert (table["settings"] == table["change"]).all() and (table["change"] < 0).all()


def test_a_new_year_of_default_rates_is_new_data(cli, tmp_path):
    (tmp_path / "c.toml").write_text(f'[transitions]\nmatrices = "{MATRICES}"\ndefault_rates = "d.csv"')
    made = []
    for more in ("", "2004,30\n"):
        (tmp_path / "d.csv").write_text("year,B\n2001,5\n2002,9\n2003,2\n" + more)
        made.append(run_directly("c.toml", "cyclecap-store"))
    row = changes(cli, *made).query("subject == 'B'").iloc[0]
    assert row["new_quarters"] == row["change"] > 0.05


@pytest.mark.slow
def test_two_vintages_of_card_rates_separate_revision_from_new_quarters(cli, tmp_path):
    made = []
    for file, pick in (
        (shared("data/fed/chargeoff_rates_all_banks.csv"), '["STFBQCCC%STFBAILCC_MA.Q"]'),
        (shared("data/fred/CORCCACBS.xls"), "[]"),
    ):
        (tmp_path / "c.toml").write_text(
            f'[[rates]]\nfile = {json.dumps(str(file))}\nseries = {pick}\nname = "cards"\n'
        )
        made.append(run_directly("c.toml", "cyclecap-store"))
    table = changes(cli, *made)
    assert (table[["revised_history", "new_quarters"]].abs() > 1e-6).all(axis=None) and not table[
        ["settings", "code"]
    ].any(axis=None)
    assert len(cli.frame("diff", made[0]["run_id"], "latest", "--part", "revisions")) == 113


@pytest.mark.slow
def test_no_audit_command_or_question_imports_prefect(store, manifests):
    commands = [
        ["runs"],
        ["show", "latest", "coverage"],
        ["explain", "latest", "coverage"],
        ["verify"],
        ["replay", "latest"],
        ["report"],
    ]
    commands += [["diff", manifests[0]["run_id"], "latest"], ["export", "latest", "e.zip"], ["clean"], ["worst-case"]]
    script = f"""if True:
        import sys, cyclecap
        from cyclecap.cli.main import app
        for at, command in enumerate({commands}):
            assert not app(command, standalone_mode=False), command
            assert at or "pandas" not in sys.modules
        [getattr(cyclecap, name) for name in cyclecap.__all__]
        assert "prefect" not in sys.modules"""
    done = subprocess.run([sys.executable, "-c", script], cwd=store.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_any_parquet_reader_opens_a_table(store, manifests):
    part = manifests[0]["tables"]["coverage"][0]
    assert pd.read_parquet(store / f"artifacts/{part['sha256']}.parquet").equals(
        table_of(store, manifests[0], "coverage")
    )


def test_diff_and_the_report_tell_of_a_basel_verdict_and_an_order_before_any_hash(cli, tmp_path):
    def run(lgd, order):
        more = f'[basel.terms]\ns0 = {{ asset_class = "qrre", lgd = {lgd} }}\n[model.orders]\ns1 = "{order}"'
        return run_directly(write_project(tmp_path, extra=more), "cyclecap-store")

    first, second, third = run(0.05, "1,1,0"), run(0.95, "1,1,0"), run(0.95, "0,1,0")
    basel = [table_of("cyclecap-store", each, "pooled_basel").set_index(["book", "regime"]) for each in (first, second)]
    changed = cli.frame("diff", first["run_id"], second["run_id"], "--part", "figures").query("table == 'pooled_basel'")
    for figure in ("capital", "enough_on_average", "enough_in_downturn"):
        differs = basel[0][figure] != basel[1][figure]
        rows = changed[changed["figure"] == figure].set_index(["subject", "case"])
        assert rows["after"].to_dict() == pytest.approx(basel[1][figure][differs].astype(float).to_dict())
    told = cli("diff", first["run_id"], third["run_id"]).out
    places = [told.index(words) for words in ("1,1,0", "Figures that", "findings that changed", "basel.terms.s0.lgd")]
    assert places == sorted(places) and not re.search(r"\b[0-9a-f]{12}\b", told[: places[-1]])
    page_one = Path(cli("report", second["run_id"]).out.splitlines()[0]).read_text().partition("<nav>")[0]
    assert "What differs: 1 setting" in page_one and "basel.terms" not in page_one
