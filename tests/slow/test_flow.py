import json
import shutil
import socket
import sqlite3
from contextlib import closing

import pytest
from polars.testing import assert_frame_equal

from flows.orchestration.automations import watchdog
from flows.storage.publish import claim
from tests.receivers import Posts, Receiver
from tests.slow.programs import Program, comparisons, newest_report
from tests.slow.service import webhook
from tests.waiting import until

pytestmark = pytest.mark.slow
PAIRS = [(f"T0{number} 2021 vs 2022", "Completed") for number in (1, 2, 3)]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One PREFECT_HOME for the temporary servers, since a new database takes long."""
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


def test_without_a_server_a_temporary_one_records_the_run_quietly(scada, clean, cwd, home):
    with webhook() as (proxy, _):  # it refuses all that a proxy is asked
        env = {**home, "http_proxy": proxy, "https_proxy": proxy}
        with Program("fungp", "run", scada, "--out", "out", cwd=cwd, env=env) as run:
            assert run.wait() == 0
            until(lambda: not run.family(), seconds=10)
    assert_frame_equal(comparisons(cwd / "out"), clean, check_exact=True)
    assert not any(noise in run.output for noise in ("INFO", "WARNING", "ERROR", "Traceback"))
    with closing(sqlite3.connect(f"{home['PREFECT_HOME']}/prefect.db")) as database:
        tasks = database.execute("select name, state_name from task_run").fetchall()
    assert {*PAIRS, ("draw T03", "Completed")} <= set(tasks)
    assert not (cwd / "out" / "alerts.json").exists()


@pytest.mark.parametrize(
    ("moment", "flags"), [("Starting a temporary", ()), ("Reading files", ()), ("Reading files", ("--direct",))]
)
def test_ctrl_c_stops_promptly_and_leaves_no_process(scada, cwd, home, moment, flags):
    with Program("fungp", "run", scada, "--out", "out", *flags, cwd=cwd, env=home) as run:
        run.shows(moment)
        run.interrupt()
        assert run.wait(60) == 130
        until(lambda: not run.family(), seconds=10)  # the pool's resource tracker ends just after its parent
    assert run.output.endswith("Interrupted.\n")
    assert "Traceback" not in run.output
    assert not list((cwd / "out").glob("runs/*"))


def test_each_pair_is_a_task_run_and_a_corrupt_file_fails_alone(service, scada, clean, cwd):
    shutil.copytree(scada, cwd / "scada")
    (cwd / "scada" / "T09.parquet").write_bytes((scada / "T01.parquet").read_bytes()[:5000])
    with Program("fungp", "run", "scada", "--out", "out", cwd=cwd, env=service.env) as command:
        assert command.wait() == 3
    out = cwd / "out"
    assert_frame_equal(comparisons(out), clean, check_exact=True)
    assert "T09.parquet" in (newest_report(out) / "report" / "index.html").read_text()

    run = service.command_run(out)
    assert run["state_name"] == "CompletedWithFailures"
    assert "T09.parquet" in run["state"]["message"]
    assert service.pair_tasks(run["id"], 3) == PAIRS
    (failed,) = [task for task in service.of_run("task_runs", run["id"]) if task["state_type"] == "FAILED"]
    assert failed["name"].endswith("T09.parquet")
    assert failed["run_count"] == 1

    artifacts = {artifact["key"]: artifact["data"] for artifact in service.of_run("artifacts", run["id"])}
    assert "**T02** (new): " in artifacts["fungp-summary"]
    assert json.loads(artifacts["fungp-significance"])[1]["2021 vs 2022"].startswith("Degraded")
    (message,) = until(lambda: service.heard(out, "fungp.run.partly-failed"))
    assert "T09.parquet" in message["text"]


def test_a_direct_runs_findings_are_announced_later_and_a_crash_repeats_none(service, scada, clean_out, cwd):
    out = shutil.copytree(clean_out, cwd / "out")
    (cwd / "fleet.toml").write_text("[run]\nstalled_days = 0\n")
    with Program("fungp", "run", scada, "--out", out, cwd=cwd, env=service.env) as run:
        assert run.wait() == 0
    until(lambda: service.heard(out, "fungp.finding.loss"))

    # As a crash would leave it: one alert reached the server and one did not, and neither was struck off.
    query = {"filter": {"event": {"name": ["fungp.finding.loss"]}}}

    def stored():
        events = service.call("POST", "/events/filter", query)["events"]
        return [event for event in events if str(out) in event["payload"]["report"]]

    (sent,) = until(stored, pause=1)
    alert = {"event": sent["event"], "resource": "fungp.turbine.x", "name": "x", "payload": sent["payload"]}
    ledger = json.loads((out / "alerts.json").read_text())
    ledger["outbox"] = [{**alert, "id": sent["id"]}, {**alert, "event": "fungp.finding.icing"}]
    (out / "alerts.json").write_text(json.dumps(ledger))
    with Program("fungp", "run", scada, "--out", out, cwd=cwd, env=service.env) as run:
        assert run.wait() == 0

    (stalled,) = until(lambda: service.heard(out, "fungp.data.stalled"))  # the last to be sent
    assert "the newest row is of 2022-04-30 23:50" in stalled["text"]
    assert len(service.heard(out, "fungp.finding.loss")) == 1
    assert len(service.heard("T02: ", "fungp.finding.icing")) == 1
    assert not json.loads((out / "alerts.json").read_text())["outbox"]
    logs = service.call("POST", "/logs/filter", {"logs": {"flow_run_id": {"any_": [service.command_run(out)["id"]]}}})
    assert sum(log["message"].startswith("Alert: T02") for log in logs) == 1


def test_a_run_whose_machine_died_is_marked_as_crashed_and_announced(service, scada, cwd):
    impatient = watchdog().model_dump(mode="json")
    impatient["name"], impatient["trigger"]["within"] = "impatient", 10
    automation = service.call("POST", "/automations/", impatient)
    try:
        with claim(cwd / "out"), Program("fungp", "run", scada, "--out", "out", cwd=cwd, env=service.env) as run:
            run.shows("Another run is using")
            until(lambda: "waiting for it to end" in service.log(service.command_run(cwd / "out")["id"]), pause=1)
            run.process.kill()
        assert service.finished(service.command_run(cwd / "out")["id"])["state_name"] == "Crashed"
    finally:
        service.call("DELETE", f"/automations/{automation['id']}")
    assert until(lambda: service.heard("its heartbeats stopped", "prefect.flow-run.Crashed"))


def test_a_configured_api_that_does_not_answer_is_refused(scada, cwd):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        env = {"PREFECT_API_URL": f"http://127.0.0.1:{deaf.getsockname()[1]}/api"}
        with Program("fungp", "run", scada, cwd=cwd, env=env) as run:
            assert run.wait() == 2
    assert run.output.startswith(f"Error: The Prefect API at {env['PREFECT_API_URL']}")


def test_a_wrong_api_key_gets_one_line(scada, cwd):
    class Guarded(Posts):
        def do_GET(self):  # as on a real server, the health check needs no login
            self.send_response(200 if self.path.endswith("/health") else 401)
            self.end_headers()

    with Receiver(Guarded) as server:
        server.start().refusals = [(401, None)] * 9
        env = {"PREFECT_API_URL": f"http://127.0.0.1:{server.port}/api", "PREFECT_API_KEY": "wrong-key"}
        with Program("fungp", "run", scada, cwd=cwd, env=env) as run:
            assert run.wait() == 2
    (line,) = run.output.splitlines()
    assert "refused the login. Correct PREFECT_API_KEY" in line
