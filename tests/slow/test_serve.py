import json
import re
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date

import httpx
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from flows.cli import QUIET_PREFECT
from flows.execution.children import ROOT
from tests.receivers import Mails, Posts, Receiver, mail_address, mail_text
from tests.slow.programs import Program, comparisons, newest_report
from tests.waiting import until

pytestmark = pytest.mark.slow


def test_a_schedule_fires_and_its_own_fleet_hears_each_finding_once(service, scada, clean, cwd):
    """The webhook is busy and the mail server is down during the first run."""
    shutil.copytree(scada, cwd / "scada")
    out, secret = cwd / "out", "s3cret-t0ken"
    with ExitStack() as stack:
        hook, post_office, east = (stack.enter_context(Receiver(kind)) for kind in (Posts, Mails, Posts))
        hook.start().refusals = [(429, 6)]
        arguments = "serve", "scada", "--out", "out", "--cron", "* * * * *", "--timezone", "Asia/Tokyo"
        addresses = "--webhook", f"http://127.0.0.1:{hook.port}/{secret}", "--notify", mail_address(post_office, secret)
        serve = stack.enter_context(
            Program("fungp", *arguments, "--name", "west", *addresses, cwd=cwd, env=service.env)
        )
        arguments = "serve", "scada", "--out", "east", "--cron", "0 0 29 2 *", "--name", "east"
        addresses = "--webhook", f"http://127.0.0.1:{east.start().port}"
        other = stack.enter_context(Program("fungp", *arguments, *addresses, cwd=cwd, env=service.env))
        serve.shows("did not reach --notify address 1")
        schedule = service.deployment("west-scheduled")["schedules"][0]
        service.call("DELETE", f"/deployments/{schedule['deployment_id']}/schedules/{schedule['id']}")
        assert schedule["schedule"]["timezone"] == "Asia/Tokyo"
        assert "Starting a Prefect server" not in serve.output
        assert_frame_equal(comparisons(out), clean, check_exact=True)
        post_office.start()

        early = pl.read_parquet(scada / "T01.parquet").filter(pl.col("timestamp").dt.date() < date(2022, 3, 20))
        early.with_columns(turbine=pl.lit("T04")).write_parquet(cwd / "T04.parquet")
        (cwd / "T04.parquet").rename(cwd / "scada" / "T04.parquet")
        run_id = service.start("west-scheduled")
        until(lambda: any(each["event"] == "fungp.finding.silent" for each in hook.messages), seconds=600)
        until(lambda: len(post_office.messages) >= 2 and not json.loads((out / "outbox.json").read_text())["messages"])

        other.shows("Ctrl-C")
        path = f"/deployments/{service.deployment('east-on-demand')['id']}/create_flow_run"
        service.call("POST", path, {"state": {"type": "CRASHED", "message": 'a "fuse" blew.'}})
        until(lambda: east.messages)
        serve.process.send_signal(signal.SIGTERM)
        assert serve.wait() == 0
    assert service.deployment("west-scheduled")["paused"]

    assert east.messages == [{"text": 'The run crashed: a "fuse" blew.', "event": "prefect.flow-run.Crashed"}]
    assert not service.heard(out) and not service.heard("fuse")
    found = pl.read_parquet(out / "runs" / "*" / "findings.parquet").select("turbine", "kind")
    assert found.filter(turbine="T02", kind="loss").height >= 2
    expected = sorted((turbine, f"fungp.finding.{kind}") for turbine, kind in found.unique().iter_rows())
    assert sorted((message["text"][:3], message["event"]) for message in hook.messages) == expected
    assert hook.asked[1] - hook.asked[0] >= 6
    first, second = sorted(map(mail_text, post_office.messages), key=lambda text: "T04: " in text)
    assert (first.count("T02: "), second.count("T02: "), second.count("T04: ")) == (1, 0, 1)
    assert all(mail["Subject"].startswith("west: ") for mail in post_office.messages)
    assert httpx.URL(re.search(r"Link: (\S+)", first)[1]).path.endswith("/report/index.html")
    events = service.call("POST", "/events/filter", {"filter": {"event": {"prefix": ["prefect.automation", "fungp"]}}})
    stored = [path.read_text() for path in out.glob("*.json")]
    assert secret not in "".join([serve.output, service.program.output, service.log(run_id), str(events), *stored])


def test_an_on_demand_run_honours_its_form_and_leaves_the_fleets_report(service, clean_out, tmp_path):
    out = shutil.copytree(clean_out, tmp_path / "out")
    fleet_run = newest_report(out)
    periods = [2021, {"name": "after", "first_day": "2022-01-10", "last_day": "2022-04-30"}]
    form = {"turbines": ["T02"], "periods": periods, "confidence": 0.9, "method": "paper"}
    run = service.finished(service.start("on-demand", out=str(out), **form))
    assert run["state_name"] == "Completed", run["state"]["message"]

    (folder,) = set((out / "runs").iterdir()) - {fleet_run}
    assert newest_report(out) == fleet_run
    table = pl.read_parquet(folder / "comparisons.parquet")
    assert table.select("turbine", "period_1", "period_2", "method").rows() == [("T02", "2021", "after", "paper")]
    assert json.loads((folder / "manifest.json").read_text())["settings"]["compare"]["confidence"] == 0.9
    assert set(pl.read_parquet(folder / "neighbours.parquet")["neighbour"]) == {"T01", "T03"}
    assert service.pair_tasks(run["id"], 1) == [("T02 2021 vs after", "Completed")]
    assert not (out / "alerts.json").exists()


def test_a_typo_in_the_form_is_explained_and_only_a_failed_morning_run_alerts(service):
    backwards = [2021, {"name": "after", "first_day": "2022-04-01", "last_day": "2022-02-01"}]
    typo = service.finished(service.start("on-demand", periods=backwards))
    assert typo["state_name"] == "Failed"
    assert until(lambda: "Swap the two dates" in service.log(typo["id"]), pause=1)
    settings = service.folder / "fleet.toml"
    usual = settings.read_text()
    settings.write_text(usual + "wrokers = 2")
    try:
        assert service.finished(service.start("scheduled"))["state_name"] == "Failed"
    finally:
        settings.write_text(usual)
    (message,) = until(lambda: service.heard("wrokers"))
    assert message["event"] == "fungp.run.failed"
    assert not service.heard("Swap the two dates")


def test_runs_can_be_created_while_others_are(service):
    """Each request reads and then writes, so on SQLite they fail one another unless the server repeats them."""
    path = f"/deployments/{service.deployment('on-demand')['id']}/create_flow_run"
    with ThreadPoolExecutor(6) as threads:
        runs = list(threads.map(lambda _: service.call("POST", path, {"state": {"type": "CANCELLED"}}), range(24)))
    assert len({run["id"] for run in runs}) == 24


def test_a_run_that_no_worker_takes_is_announced_once(service):
    flow = service.deployment("scheduled")["flow_id"]
    late = {"type": "SCHEDULED", "name": "Late", "state_details": {"scheduled_time": "2020-01-01T06:00:00Z"}}
    run = service.call("POST", "/flow_runs/", {"flow_id": flow, "state": late})
    until(lambda: service.heard("no worker", "prefect.flow-run.Late"))
    time.sleep(7)  # two more polls
    service.call("DELETE", f"/flow_runs/{run['id']}")
    assert len(service.heard("no worker")) == 1


def test_the_work_pools_file_deploys_and_a_process_worker_completes_its_run(service, scada, clean, cwd):
    checkout = shutil.copytree(ROOT / "deployments", cwd.parent / "deployments")
    folder = shutil.copytree(scada, cwd.parent / "fleet" / "scada").parent
    shutil.copy(checkout / "fleet.toml", folder)
    env = {**service.env, **QUIET_PREFECT, "FUNGP_CONFIG": str(folder / "fleet.toml")}
    service.call("POST", "/work_pools/", {"name": "fungp", "type": "process"})
    with Program("prefect", "--no-prompt", "deploy", "--all", cwd=checkout, env=env) as deploy:
        assert deploy.wait() == 0
    shutil.rmtree(checkout)  # a worker has only the installed package
    assert service.deployment("pool-scheduled")["schedules"][0]["schedule"]["cron"] == "0 6 * * *"
    run_id = service.start("pool-on-demand")
    with Program("prefect", "worker", "start", "--pool", "fungp", "--run-once", cwd=cwd, env=env) as worker:
        assert worker.wait() == 0
    assert service.finished(run_id)["state_name"] == "Completed"
    assert_frame_equal(comparisons(folder / "out"), clean, check_exact=True)


def test_the_ui_answers_and_every_socket_is_on_loopback(service):
    with httpx.Client(base_url=service.address, trust_env=False, follow_redirects=True, timeout=120) as client:
        assert "<title>Prefect" in client.get("/", headers={"Accept": "text/html"}).text
        assert "access-control-allow-origin" not in client.get("/api/health", headers={"Origin": "null"}).headers
    assert service.call("GET", "/admin/settings")["server"]["analytics_enabled"] is False
    sockets = [each for member in service.program.family() for each in member.net_connections()]
    assert any(each.status == psutil.CONN_LISTEN for each in sockets)
    assert {address.ip for each in sockets for address in (each.laddr, each.raddr) if address} == {"127.0.0.1"}


def test_a_taken_port_is_refused(scada, cwd):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Program("fungp", "serve", scada, "--port", port, cwd=cwd) as serve:
            assert serve.wait() == 2
    assert f"Port {port} is taken" in serve.output
