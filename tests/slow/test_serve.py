import json
import shutil
import signal
import socket
from datetime import date

import httpx
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from flows.cli import QUIET_PREFECT
from flows.execution.children import ROOT
from tests.slow.programs import Program, comparisons, newest_report
from tests.waiting import until

pytestmark = pytest.mark.slow


def test_a_schedule_fires_picks_up_new_files_and_announces_each_finding_once(service, scada, clean, cwd):
    shutil.copytree(scada, cwd / "scada")
    out = cwd / "out"
    arguments = "serve", "scada", "--out", "out", "--cron", "* * * * *", "--name", "west"
    with Program("fungp", *arguments, cwd=cwd, env=service.env) as serve:
        serve.shows("Ctrl-C")
        assert "Starting a Prefect server" not in serve.output
        first = until(lambda: service.heard(out, "fungp.finding.loss"), seconds=600)
        assert_frame_equal(comparisons(out), clean, check_exact=True)
        assert first[0]["text"].startswith("T02: produces less than it used to (in 2022 against 2021, ")

        early = pl.read_parquet(scada / "T01.parquet").filter(pl.col("timestamp").dt.date() < date(2022, 3, 20))
        early.with_columns(turbine=pl.lit("T04")).write_parquet(cwd / "T04.parquet")
        (cwd / "T04.parquet").rename(cwd / "scada" / "T04.parquet")
        service.start("west-scheduled")  # sooner than the next minute
        silent = until(lambda: service.heard(out, "fungp.finding.silent"), seconds=600)
        assert silent[0]["text"].startswith("T04: has sent no data since 2022-03-19")
        assert "T04" in comparisons(out)["turbine"]
        serve.process.send_signal(signal.SIGTERM)
        assert serve.wait() == 0
    assert service.deployment("west-scheduled")["paused"]

    found = pl.read_parquet(out / "runs" / "*" / "findings.parquet").select("turbine", "kind")
    assert found.filter(turbine="T02", kind="loss").height >= 2
    expected = sorted((turbine, f"fungp.finding.{kind}") for turbine, kind in found.unique().iter_rows())
    until(lambda: len(service.heard(out)) >= len(expected))
    assert sorted((message["text"][:3], message["event"]) for message in service.heard(out)) == expected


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


def test_a_run_that_cannot_start_fails_and_says_why(service):
    run = service.finished(service.start("on-demand", turbines=["T77"]))
    assert run["state_name"] == "Failed"
    (message,) = until(lambda: service.heard("T77"))
    assert message["event"] == "fungp.run.failed"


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
