"""`serve` through two years of releases, and through a run that hangs."""

import os
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import future
import pandas as pd
import pytest
from stand_in import StandIn
from support import post, query, run_directly, table_of, wait_until
from test_serve import FAR_OFF, Served

from cyclecap.audit.replay import replay
from cyclecap.audit.reports import contents_of
from cyclecap.flows.server.embedded import _served_home
from cyclecap.report.pages.front import front_page
from cyclecap.report.pages.sections import all_answers
from cyclecap.storage.store import Store

# The next quarter; the peak of a crisis, with a new scenario; and a year later. Each takes most of a minute.
RELEASES = ("2026Q1", "2026Q4", "2027Q4")


@pytest.mark.flow
@pytest.mark.slow
def test_each_release_causes_one_run_with_the_figures_of_the_same_data_as_files(cli, tmp_path):
    served, config = Served(tmp_path), tmp_path / "live.toml"
    future.scenario_of_2027().to_csv(tmp_path / "2027.csv", index=False)
    new_scenario = f"file = '{tmp_path / '2027.csv'}'\n"
    with future.Future() as fdic:
        config.write_text(f'[bank]\nwho = "900005"\n{fdic.services()}{FAR_OFF}[limits]\nwebhook = "{fdic.url}"\n')
        run_directly(config, tmp_path / "cyclecap-store")
        with served.running():
            for count, quarter in enumerate(RELEASES, 2):
                fdic.release(quarter)
                if quarter == "2026Q4":
                    config.write_text(f"{config.read_text()}[scenario]\n{new_scenario}")
                assert served.start("watcher") == ["Triggered"] and len(served.runs()) == count
            assert served.start("watcher") == ["Unchanged"] and cli("status").code == 0 and not fdic.posts

    store, coming_year = Store(tmp_path / "cyclecap-store"), {}
    for quarter, manifest in zip(RELEASES, served.runs()[1:], strict=True):
        files = future.as_files(tmp_path / "files", quarter, new_scenario if quarter >= "2026Q4" else "")
        from_files = run_directly(files, tmp_path / "other-store")
        for name in ("bank_capital", "bank_scenario_losses", "headline", "reference_dates"):
            expected = table_of(tmp_path / "other-store", from_files, name)
            pd.testing.assert_frame_equal(table_of(store.location, manifest, name), expected, rtol=1e-7)
        assert set(replay(store, manifest, tolerance=0)["result"]) == {"identical"}

        contents = contents_of(store, manifest)
        front = front_page(contents)
        (scenario,) = (check.detail for check in front.checks if check.title == "The scenario")
        assert ("of 2027" if quarter >= "2026Q4" else "of 2026") in scenario
        assert any(f"Nine quarters from {quarter}" in str(answer) for answer in all_answers(contents))
        assert f"new industry data, to {quarter}" in str(front.changed)
        assert "Old reference data" not in [caution.title for caution in front.cautions]
        coming_year[quarter] = table_of(store.location, manifest, "bank_capital")["next_year_loss"][0]
    assert coming_year["2026Q4"] > 1.5 * coming_year["2026Q1"]


def stop_the_next_run(store):
    (name,) = wait_until(lambda: store.names("active"), "a run to begin")
    os.kill(store.read_record(f"active/{name}")["process"]["pid"], signal.SIGSTOP)


@pytest.mark.flow
@pytest.mark.slow
def test_a_hung_run_is_stopped_and_told_of_and_old_flow_runs_are_pruned(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS", "5")
    served = Served(tmp_path)
    with StandIn() as fdic:
        config = fdic.config(tmp_path, f'{FAR_OFF}timeout_minutes = 0.5\n[limits]\nwebhook = "{fdic.url}"\n')
        run_directly(config, tmp_path / "cyclecap-store")
        with served.running():
            flow = post(f"{served.api}/flows/", {"name": "long-ago"})["id"]
            old = post(f"{served.api}/flow_runs/", {"flow_id": flow, "state": {"type": "COMPLETED"}})["id"]
            with closing(
                sqlite3.connect(_served_home(str(tmp_path / "cyclecap-store")) / "prefect.db", 60)
            ) as database:
                database.execute("UPDATE flow_run SET end_time = '2020-01-01 00:00:00.000000' WHERE id = ?", (old,))
                database.commit()

            fdic.quarters = 45
            with ThreadPoolExecutor() as pool:
                pool.submit(stop_the_next_run, Store(tmp_path / "cyclecap-store"))
                served.start("watcher")
            wait_until(lambda: fdic.posts, "the alert")
            assert "ran out of time" in fdic.posts[0]["text"] and cli("status").code == 1
            wait_until(lambda: not query(served.api, "flow_runs", flow_runs={"id": {"any_": [old]}}), "the pruning")
    assert "was stopped, since it had taken over 0.5 minutes" in served.log.read_text()
