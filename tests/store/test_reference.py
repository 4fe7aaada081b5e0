"""The reference data is a source of each run, and what a stored run says never depends on the installed copy."""

import os
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from support import ROOT, computed, run_directly, synthetic_rates, table_of, write_project

from cyclecap.audit.reports import contents_of
from cyclecap.config.load import load_settings
from cyclecap.reference import bundled, data
from cyclecap.report.pages.front import front_page
from cyclecap.runtime.run import Run
from cyclecap.storage.store import Store, raw_path, sha256

BOOK = "[portfolios.book]\nmortgages = 600e6\n[held]\nbook = 40e6"
RATES = synthetic_rates(1, 76).set_axis(["mortgages"], axis=1)[20:]


def with_losses_raised(source, target):
    table = pd.read_csv(source)
    table.assign(gross_charge_offs=20 * table["gross_charge_offs"]).to_csv(target, index=False)
    return target


def test_the_manifest_names_it_the_evidence_holds_it_and_the_need_is_traced_to_it(cli, tmp_path):
    manifest = run_directly(write_project(tmp_path, RATES, BOOK), "cyclecap-store")
    assert cli("export", "latest", "evidence.zip").code == 0
    named = {source["name"]: source["sha256"] for source in manifest["sources"]}
    traced = cli("explain", "latest", "needed", "--store", "evidence.zip").out
    with zipfile.ZipFile("evidence.zip") as evidence:
        for name, installed in bundled.FILES.items():
            assert evidence.read(raw_path(named[name])) == installed.read_bytes()
            assert f"{name} (bundled {installed.name}), SHA-256 {named[name][:12]}" in traced
    needed = table_of("cyclecap-store", manifest, "headline").query("page_one")["needed"].iloc[0]
    assert traced.startswith(f"book needs {needed / 1e6:.0f}m, which is {needed / 600e6:.2%} of 600m of loans")
    assert sha256((tmp_path / "rates.csv").read_bytes())[:12] in traced
    found = cli("explain", "latest", "needed", "--format", "json").json()
    assert found["headline"]["needed"] == needed == pytest.approx(sum(part["needed"] for part in found["parts"]))
    assert {step["table"] for step in found["steps"]} == {
        "exposures",
        "series",
        "balances",
        "pooled_capital",
        "pooled_rates",
        "pooled_references",
        "rates",
    }


def test_a_trace_fits_in_40_lines_however_many_units_and_files(cli, tmp_path):
    rates, lines = synthetic_rates(9, 24), []
    for name in rates:
        rates[[name]].to_csv(f"{name}.csv")
        lines.append(f'[[rates]]\nfile = "{name}.csv"\nunit = "fraction"')
    lines += ["[portfolios.book]", *(f"{name} = 1e6" for name in rates), "[model]", 'order = "0,1,0"']
    (tmp_path / "c.toml").write_text("\n".join(lines))
    with Run(load_settings("c.toml"), Store("cyclecap-store", create=True)) as run:
        run.gather()
        run.pipeline.run(run.pipeline.plan.leading_to(["pooled_capital"]))
    traced = cli("explain", "latest", "needed").out
    assert len(traced.splitlines()) <= 40 and "and 3 more" in traced and "and 4 more" in traced


def test_a_run_without_one_book_says_what_can_be_explained(cli, store):
    assert "book needs" in cli("explain", "latest", "needed", "--series", "book").out
    outcome = cli("explain", "latest", "needed", "--series", "s0")
    assert outcome.code == 2 and "no rows for 's0'" in outcome.err


def test_new_reference_data_is_a_cause_of_its_own_and_no_change_of_code(cli, tmp_path, monkeypatch):
    config = write_project(tmp_path, RATES, BOOK)
    first = run_directly(config, "cyclecap-store")
    raised = with_losses_raised(bundled.FILES[data.INDUSTRY_LOSSES], tmp_path / "raised.csv")
    monkeypatch.setitem(bundled.FILES, data.INDUSTRY_LOSSES, raised)
    second = run_directly(config, "cyclecap-store")
    assert "assess_pooled_capital" in computed(second) and "fit_series" not in computed(second)
    changes = cli.frame("diff", first["run_id"], "latest").query("table == 'pooled_capital'")
    assert changes["change"].all() and changes["industry_data"].tolist() == pytest.approx(changes["change"].tolist())
    assert "The cause is new industry data" in front_page(contents_of(Store("cyclecap-store"), second)).changed.lines[0]
    assert cli("replay", first["run_id"], "--tolerance", 0).code == 0


@pytest.mark.slow
def test_editing_the_installed_data_changes_no_stored_runs_report(cli, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/store-0.2.0", "cyclecap-store")
    for rates in (RATES[:-2], RATES):
        run_directly(write_project(tmp_path, rates, BOOK), "cyclecap-store")
    ids = cli.frame("runs")["run_id"].tolist()
    for run in ids:
        assert cli("report", run, "--output", "before").code == 0

    package = shutil.copytree(ROOT / "cyclecap", tmp_path / "edited/cyclecap")
    with_losses_raised(package / "sample/fdic_industry_losses.csv", package / "sample/fdic_industry_losses.csv")
    for file, old, new in (
        ("reference/loan_types.toml", "business loans", "firms"),
        ("reference/coefficients.json", '"cycle_correlation": 0.', '"cycle_correlation": 0.9'),
        ("sample/us_macro_2026.csv", ",4.5,", ",7.5,"),
    ):
        assert old in (package / file).read_text()
        (package / file).write_text((package / file).read_text().replace(old, new))
    script = """if True:
        import sys, cyclecap
        from cyclecap.cli.inspecting import Path, report
        assert "edited" in cyclecap.__file__
        for run in sys.argv[1:]:
            report(run, Path("after"))"""
    subprocess.run([sys.executable, "-c", script, *ids], env=os.environ | {"PYTHONPATH": "edited"}, check=True)
    for run in ids:
        page = (tmp_path / f"after/{run}.html").read_text()
        assert page == (tmp_path / f"before/{run}.html").read_text() and "worst year on such loans" in page
