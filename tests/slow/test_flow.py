import json
import shutil
import socket
import sqlite3
from contextlib import closing

import pytest
from polars.testing import assert_frame_equal

from flows.alerts import outbox
from flows.alerts.record import PREFECT
from flows.orchestration.automations import watchdog
from flows.storage.publish import claim
from tests.receivers import Posts, Receiver
from tests.release.test_interface import documented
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
    with outbox.opened(cwd / "out") as box:
        assert box.owed(PREFECT)  # the events wait for a server that lasts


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
    assert run["state"]["message"].startswith("1 of 3 turbines needs attention. T02 ")
    assert service.pair_tasks(run["id"], 3) == PAIRS
    (failed,) = [task for task in service.of_run("task_runs", run["id"]) if task["state_type"] == "FAILED"]
    assert failed["name"].endswith("T09.parquet")
    assert failed["run_count"] == 1

    artifacts = {artifact["key"]: artifact["data"] for artifact in service.of_run("artifacts", run["id"])}
    assert r"**T02 \(new\)**: " in artifacts["fungp-summary"]
    assert json.loads(artifacts["fungp-significance"])[1]["2021 vs 2022"].startswith("Less energy. Against its")
    (message,) = until(lambda: service.heard(out, "fungp.run.partly-failed"))
    assert "T09.parquet" in message["text"]
    assert until(lambda: service.events("fungp.run.partly-failed", out), pause=1)
    log = until(lambda: "came from the cache" in (log := service.log(run["id"])) and log, pause=1)
    assert "to do" not in log and log.count("Finished in state Completed()") == 0


def test_a_direct_runs_findings_become_events_later_and_once(service, scada, clean_out, cwd):
    out = shutil.copytree(clean_out, cwd / "out")
    for stalled_days in (7, 0):
        (cwd / "fleet.toml").write_text(f"[run]\nstalled_days = {stalled_days}\n")
        with Program("fungp", "run", scada, "--out", out, cwd=cwd, env=service.env) as run:
            assert run.wait() == 0
    (stalled,) = until(lambda: service.events("fungp.data.stalled", out), pause=1)
    assert "the newest row is of 2022-04-30 23:50" in stalled["payload"]["message"]
    (event,) = service.events("fungp.finding.loss", out)
    assert event["resource"]["prefect.resource.id"] == "fungp.turbine.default.T02"
    assert event["resource"]["prefect.resource.name"][:80] == event["payload"]["message"][:80]
    assert set(documented("payload")) <= event["payload"].keys()
    assert "fungp-run" in [each.get("prefect.resource.name") for each in event["related"]]
    assert "Alert: T02" not in service.log(service.command_run(out)["id"])
    assert [len(service.heard(out, name)) for name in ("fungp.finding.loss", "fungp.data.stalled")] == [1, 1]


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
