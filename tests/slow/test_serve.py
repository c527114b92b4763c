import json
import re
import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

import httpx
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal
from prefect.settings import PREFECT_API_URL, temporary_settings
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from flows.cli import QUIET_PREFECT
from flows.orchestration import automations
from reports.names import turbine_folder
from tests.receivers import Mails, Posts, Receiver, mail_address, mail_text
from tests.slow.programs import Program, comparisons, newest_report
from tests.slow.service import webhook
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
        until(lambda: any("T04: " in mail_text(mail) for mail in post_office.messages))
        service.finished(run_id)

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
    mails = "".join(map(mail_text, post_office.messages))
    assert (mails.count("T02: "), mails.count("T04: ")) == (1, 1)
    assert all(mail["Subject"].startswith("west: ") for mail in post_office.messages)
    assert httpx.URL(re.search(r"Link: (\S+)", mails)[1]).path.endswith("/report/index.html")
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
    assert (out / "outbox.json").read_bytes() == (clean_out / "outbox.json").read_bytes()
    asked, _, link = run["state"]["message"].partition(" Report: ")
    assert asked.startswith("Asked of T02: 2021 (2021-01-01 to 2021-12-31) and after (2022-01-10 to 2022-04-30), at 90")
    assert "T02, 2021 vs after: Less energy." in asked
    assert link == str(folder / "report" / turbine_folder("default", "T02") / "index.html")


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


def test_a_configured_server_posts_a_late_run_by_itself(service, monkeypatch):
    monkeypatch.setattr(automations, "PATIENCE", timedelta(seconds=10))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook() as (address, messages), temporary_settings({PREFECT_API_URL: f"{service.address}/api"}):
        automations.install("north", address)
        time.sleep(3)  # until the server has loaded them
        flow = service.deployment("scheduled")["flow_id"]
        late = {"flow_id": flow, "tags": ["fleet:north"], "state": {"type": "SCHEDULED", "name": "Late"}}
        run = service.call("POST", "/flow_runs/", late)
        until(lambda: messages, seconds=120)
        automations.install("north", None)
    service.call("DELETE", f"/flow_runs/{run['id']}")
    assert messages == [{"text": automations.LATE_TEXT, "event": "prefect.flow-run.Late"}]


def test_a_work_pool_runs_the_deployed_settings_and_refuses_a_folder_that_it_deletes(service, pool, scada, clean, cwd):
    folder = Path(service.deployment("pool-on-demand")["parameters"]["config"]).parent
    shutil.copytree(scada, folder / "scada")
    assert service.deployment("pool-scheduled")["schedules"][0]["schedule"]["cron"] == "0 6 * * *"
    runs = [service.start("pool-on-demand", **form) for form in ({}, {"out": "out"}, {"out": "s3://fleet/out"})]
    env = service.env | QUIET_PREFECT
    with Program("prefect", "worker", "start", "--pool", pool, "--run-once", cwd=cwd, env=env) as worker:
        assert worker.wait() == 0
    usual, relative, address = map(service.finished, runs)
    assert [run["state_name"] for run in (usual, relative, address)] == ["Completed", "Failed", "Failed"]
    assert "deleted after the run. Give out as an absolute path" in relative["state"]["message"]
    assert "is an address" in address["state"]["message"]
    assert not service.of_run("task_runs", relative["id"])
    assert_frame_equal(comparisons(folder / "out"), clean, check_exact=True)


def test_the_server_answers_only_to_its_own_name_and_its_own_pages(service):
    with httpx.Client(base_url=service.address, trust_env=False, timeout=120) as client:
        hosts = "localhost:9000", "rebound.example.com", "localhost.example.com:4200"
        assert [client.get("/api/health", headers={"Host": host}).status_code for host in hosts] == [200, 403, 403]
    feed = f"ws{service.address.removeprefix('http')}/api/events/out"
    with connect(feed, origin=service.address, subprotocols=["prefect"], proxy=None):
        pass
    with pytest.raises(InvalidStatus, match="403"):
        connect(feed, origin="https://example.com", subprotocols=["prefect"], proxy=None)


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
