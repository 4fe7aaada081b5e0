import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT, computed, flip, run_directly, synthetic_rates, table_of, write_project

from cyclecap.flows.plan import STEPS
from cyclecap.storage.artifacts import SchemaError, to_arrow
from cyclecap.storage.store import artifact_path
from cyclecap.tasks import code, tables


def test_a_second_run_reuses_everything_and_a_level_reruns_only_what_depends_on_it(tmp_path):
    first, second = (run_directly(write_project(tmp_path), tmp_path / "s") for _ in range(2))
    assert not computed(second) and {step["reused_from"] for step in second["steps"]} == {first["run_id"]}
    assert first["notes"] == second["notes"] != []
    third = run_directly(write_project(tmp_path, extra="[coverage]\nlevels = [0.95]"), tmp_path / "s")
    assert computed(third) == {
        "take_quantiles",
        "assess_capital",
        "assess_portfolios",
        "bootstrap_capital",
        "vary_window",
    }


def test_a_changed_formula_reruns_its_step_and_diff_blames_the_code(tmp_path):
    package = shutil.copytree(ROOT / "cyclecap", tmp_path / "code/cyclecap")
    for folder in ("cli", "config", "flows", "storage", "tasks"):
        shutil.copytree(ROOT / folder, package / folder)
    config = write_project(tmp_path, base='[model]\norder = "0,1,0"\n[detail]\nmax_series = 0')
    run_directly(config, tmp_path / "s")
    formula = package / "coverage/cycle.py"
    formula.write_text(formula.read_text().replace("return highest\n", "return highest + 0.01\n"))
    script = """if True:
        from support import *
        from cyclecap.flows.attribution import capital_changes
        from cyclecap.storage import runs
        new = run_directly("c.toml", "s")
        capital_changes(Store("s"), runs.load(Store("s"), new["previous_run"]), new).to_csv("changes.csv")
        print(*computed(new))"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(package.parent), str(ROOT / "tests")])}
    rerun = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert "assess_capital" in rerun.stdout.split(), rerun.stderr
    assert not {"ingest_rates", "prepare_series", "fit_series", "condition_losses"} & set(rerun.stdout.split())
    changes = pd.read_csv(tmp_path / "changes.csv").query("rule == 'downturn'")
    assert (changes["code"] > 0).all() and (changes["code"] == changes["change"]).all()


def test_a_steps_hash_covers_every_module_that_it_runs(tmp_path):
    from cyclecap.config.load import load_settings
    from cyclecap.flows.plan import Pipeline
    from cyclecap.flows.sources import gather
    from cyclecap.storage.store import Store
    from cyclecap.tasks.execute import execute

    settings, store = load_settings(), Store(tmp_path, create=True)
    pipeline, ran = Pipeline(settings, store.location, "r", gather(settings, store, offline=True)), set()
    for step in STEPS:
        ran.clear()
        sys.settrace(
            lambda frame, *_: (
                ran.add(frame.f_globals.get("__name__", "")) if frame.f_code.co_name != "<module>" else None
            )
        )
        try:
            pipeline.run([step], lambda calls: map(execute, calls))
        finally:
            sys.settrace(None)
        ours = {name for name in ran if name.startswith("cyclecap.")} - {
            "cyclecap.flows.plan",
            "cyclecap.tasks.code",
            "cyclecap.config.settings",
        }
        assert step.function.__module__ in ours and ours <= code.modules_of(step.function.__module__, step.name), (
            step.name
        )
    assert set(pipeline.tables) == set(tables.SCHEMAS) - {"revisions"}


def test_library_versions_are_in_the_key(tmp_path, monkeypatch):
    config = write_project(tmp_path)
    run_directly(config, tmp_path / "s")
    monkeypatch.setitem(code.library_versions(), "numpy", "0")
    assert run_directly(config, tmp_path / "s")["tasks_reused"] == 0


def test_a_damaged_artifact_is_never_reused(tmp_path):
    config = write_project(tmp_path)
    first = run_directly(config, tmp_path / "s")
    flip(tmp_path / "s" / artifact_path(first["tables"]["models"][0]["sha256"]))
    second = run_directly(config, tmp_path / "s")
    assert "fit_series" in computed(second) and second["tables"] == first["tables"]
    assert (
        "damaged" in {entry["kind"] for entry in second["notes"]} and len(list((tmp_path / "s/damaged").iterdir())) == 1
    )


def test_chunking_changes_no_table(tmp_path):
    whole, chunked = (
        run_directly(write_project(tmp_path, synthetic_rates(5), f"[execution]\nchunk_size = {size}"), tmp_path / "s")
        for size in (9, 2)
    )
    assert len(chunked["tables"]["coverage"]) == 3
    for name in whole["tables"]:
        pd.testing.assert_frame_equal(
            table_of(tmp_path / "s", whole, name), table_of(tmp_path / "s", chunked, name), check_exact=True
        )


def test_a_chunk_in_which_nothing_can_be_fitted_sinks_no_other(tmp_path):
    manifest = run_directly(
        write_project(tmp_path, synthetic_rates(1).assign(flat=0.0), "[execution]\nchunk_size = 1"), tmp_path / "s"
    )
    assert [(model["series"], model["converged"]) for model in manifest["models"]] == [("s0", True), ("flat", False)]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ({"year": [1]}, "missing"),
        ({"year": [1], "rating": "A", "default_rate": None}, "blanks"),
        ({"year": [1, 1], "rating": "A", "default_rate": 0.1}, "repeats its key"),
    ],
)
def test_a_table_that_breaks_its_schema_is_not_stored(rows, named):
    with pytest.raises(SchemaError, match=named):
        to_arrow(pd.DataFrame(rows), tables.DEFAULT_RATES)
