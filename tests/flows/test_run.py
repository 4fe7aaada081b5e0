import os
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from support import COMMAND, ROOT, free_port, post, query, spawn, synthetic_rates, write_project

pytestmark = pytest.mark.flow


def test_the_sample_on_a_first_embedded_server(tmp_path):
    for name in ("config.py", "tasks.py", "flows.py"):
        (tmp_path / name).write_text("raise SystemExit('the user\\'s own module was imported')")
    first = spawn("run", cwd=tmp_path, CYCLECAP_HOME=str(tmp_path / "home"))
    assert first.code == 0 and "Traceback" not in first.err and "Error" not in first.err, first.err
    assert (
        first.out.splitlines()[1].startswith("Enough: it has the Tier 1 for a crisis") and "credit cards" in first.out
    )
    assert len((first.out + first.err).splitlines()) <= 40
    manifest = spawn("show", "--format", "json", cwd=tmp_path).json()
    with closing(sqlite3.connect(tmp_path / "home/run-1/prefect.db")) as database:
        states = database.execute("select state_type, count(*) from task_run group by 1").fetchall()
        flows = database.execute("select state_type, count(*) from flow_run group by 1").fetchall()
    subflows = (ROOT / "flows/subflows.py").read_text().count("@flow(")  # Prefect wraps each in a task run
    assert states == [("COMPLETED", len(manifest["steps"]) + subflows)] and flows == [("COMPLETED", 1 + subflows)]
    second = spawn("run", "--json", cwd=tmp_path, CYCLECAP_HOME=str(tmp_path / "unused")).json()
    assert (second["tasks_run"], second["tasks_reused"]) == (0, len(manifest["steps"])) and os.path.isfile(
        second["report"]
    )
    assert not (tmp_path / "unused").exists()


@pytest.mark.slow
def test_nothing_is_left_in_prefects_queues_when_a_server_may_be_stopped(prefect_api):
    script = """if True:
        import os, types
        from prefect import flow, get_run_logger
        from prefect.events import emit_event
        from cyclecap.flows.server import embedded, session

        @flow
        def chatter():
            for _ in range(500):
                emit_event("test.queued", {"prefect.resource.id": "test"})
            get_run_logger().info("The last word")

        chatter()
        run = types.SimpleNamespace(manifest={"prefect_flow_run_id": None})
        session.await_records(run, embedded.Server("", private=True))
        os._exit(0)  # with no chance to send more"""
    settings = {"PREFECT_API_URL": prefect_api, "PREFECT_LOGGING_TO_API_BATCH_INTERVAL": "600"}
    subprocess.run([sys.executable, "-P", "-c", script], env=os.environ | settings, check=True, timeout=240)
    assert post(f"{prefect_api}/events/filter", {"filter": {"event": {"name": ["test.queued"]}}})["total"] == 500
    chatter = query(prefect_api, "flow_runs", flows={"name": {"any_": ["chatter"]}})[0]
    logs = query(prefect_api, "logs", logs={"flow_run_id": {"any_": [chatter["id"]]}})
    assert "The last word" in [log["message"] for log in logs]


@pytest.mark.slow
def test_a_configured_server_shows_the_results_the_lineage_and_a_breach(tmp_path, prefect_api):
    rates = synthetic_rates().rename(columns={"s0": "<script>x</script>|[a](b)"})
    write_project(tmp_path, rates, "[limits]\nmin_downturn_coverage = 0.9989")
    outcome = spawn("run", "--config", "c.toml", "--json", cwd=tmp_path, PREFECT_API_URL=prefect_api).json()
    ours = {"flow_runs": {"id": {"any_": [outcome["prefect_flow_run_id"]]}}}
    assert query(prefect_api, "flow_runs", **ours)[0]["state_name"] == "Breached"
    page = query(prefect_api, "artifacts", **ours)[0]["data"]
    assert "## Lineage" in page and "## Capital for one period" in page and "script" in page
    assert "<script" not in page and "[a]" not in page


@pytest.mark.slow
def test_bad_input_fails_the_flow_without_a_traceback(tmp_path, prefect_api):
    write_project(tmp_path, synthetic_rates() * 1000)
    outcome = spawn("run", "--config", "c.toml", cwd=tmp_path, PREFECT_API_URL=prefect_api)
    assert outcome.code == 2 and "rates.csv, row 2" in outcome.err and "Traceback" not in outcome.err
    manifest = spawn("show", "--format", "json", cwd=tmp_path).json()
    assert manifest["failed"] == [{"step": "ingest_rates", "chunk": None}]
    flow_run = manifest["prefect_flow_run_id"]
    assert query(prefect_api, "flow_runs", flow_runs={"id": {"any_": [flow_run]}})[0]["state_type"] == "FAILED"


@pytest.mark.slow
def test_a_server_that_does_not_answer_is_a_clear_error(tmp_path):
    outcome = spawn("run", cwd=tmp_path, PREFECT_API_URL=f"http://127.0.0.1:{free_port()}/api")
    assert outcome.code == 2 and "no Prefect server answers" in outcome.err and "Traceback" not in outcome.err


@pytest.mark.slow
def test_two_runs_at_once_are_both_recorded(tmp_path):
    write_project(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        ids = set(
            pool.map(lambda _: spawn("run", "--config", "c.toml", "--json", cwd=tmp_path).json()["run_id"], range(2))
        )
    assert {
        run["run_id"] for run in spawn("runs", "--status", "completed", "--format", "json", cwd=tmp_path).json()
    } == ids
    assert len(ids) == 2 and spawn("verify", cwd=tmp_path).code == 0


@pytest.mark.slow
def test_a_killed_run_shows_as_interrupted_and_the_next_resumes(tmp_path, prefect_api):
    write_project(tmp_path)
    environment = os.environ | {"PREFECT_API_URL": prefect_api}
    with subprocess.Popen(
        [*COMMAND, "run", "--config", "c.toml", "-v"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if "fit_series" in line)
        process.kill()
    assert spawn("runs", "--format", "json", cwd=tmp_path).json()[0]["status"] == "interrupted"
    resumed = spawn("run", "--config", "c.toml", "--json", cwd=tmp_path, PREFECT_API_URL=prefect_api).json()
    assert resumed["tasks_reused"] >= 3 and resumed["tasks_run"] > 0
    assert spawn("verify", "--format", "json", cwd=tmp_path).json()["runs"] == 2
