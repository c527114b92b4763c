"""The flow and its drivers against a real server."""

from datetime import timedelta

import pytest
from prefect import flow
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from flows.orchestration.launch import run_flow
from flows.orchestration.runners import task_driver
from flows.orchestration.server import local_server
from flows.settings import parse_settings
from flows.settings.run_options import RunOptions
from tests.flows import toy_stages
from tests.flows.farm import farm_rows, write_farm
from tests.waiting import until


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        temporary_settings({PREFECT_HOME: tmp_path_factory.mktemp("prefect")}),
        local_server(temporary=True) as server,
        temporary_settings({PREFECT_API_URL: f"{server.address()}/api"}),
        get_client(sync_client=True) as client,
    ):
        yield client


def task_runs(client, count, task=""):
    """The newest flow run's task runs, once so many have ended."""
    newest = max(client.read_flow_runs(), key=lambda run: run.created)

    def ended():
        runs = [
            run for run in client.read_task_runs() if run.flow_run_id == newest.id and run.task_key.startswith(task)
        ]
        return sum(run.state.is_final() for run in runs) >= count and runs

    return until(ended, seconds=60, pause=0.5)


def test_each_pair_is_one_completed_task_run_named_by_turbine_and_years(client, tmp_path):
    scada = write_farm(tmp_path / "scada", farm_rows(turbines=2, years=3, months=(1, 2, 3)))
    run = {"inputs": [str(scada)], "out": tmp_path / "out", "runner": "threads", "workers": 2}
    run_flow(parse_settings({"run": run}, source="test"))
    pairs = task_runs(client, 6, "compare_pair")
    assert sorted((run.name, run.state_name) for run in pairs) == [
        (f"{turbine} {years}", "Completed")
        for turbine in ("T01", "T02")
        for years in ("2021 vs 2022", "2021 vs 2023", "2022 vs 2023")
    ]
    assert all(run.end_time - run.start_time > timedelta(0) for run in pairs)


def test_without_pair_tasks_a_turbines_pairs_are_one_task_run(client, tmp_path):
    scada = write_farm(tmp_path / "scada", farm_rows(turbines=1, years=3, months=(1,), faults=()))
    run = {"inputs": [str(scada)], "out": tmp_path / "out", "runner": "threads", "workers": 1, "pair_tasks": False}
    run_flow(parse_settings({"run": run}, source="test"))
    task_runs(client, 1, "draw_charts")
    assert [run.name for run in task_runs(client, 1) if "compare" in run.name or " vs " in run.name] == [
        "compare_pair T01"
    ]


@pytest.mark.parametrize("runner", ["processes", "threads"])
def test_io_faults_are_retried_and_a_bad_pair_fails_alone(client, tmp_path, runner):
    @flow(persist_result=False)
    def toy():
        with task_driver(RunOptions(runner=runner, workers=2)) as driver:
            return toy_stages.run(driver, toy_stages.compare_pair, tmp_path, "once unreadable", "bug", "a")

    results = toy()
    assert (results["once unreadable"], results["bug"].message) == ("ONCE UNREADABLE", "KeyError: 'power'")
    assert {run.name: (run.state_name, run.run_count) for run in task_runs(client, 3)} == {
        "compare_pair once unreadable": ("Completed", 2),
        "compare_pair bug": ("Failed", 1),
        "compare_pair a": ("Completed", 1),
    }


def test_tasks_that_a_stopped_run_cuts_short_are_cancelled_and_not_failed(client, tmp_path):
    jobs = [toy_stages.Job(name, tmp_path) for name in ("a", "sleeps")]

    @flow(persist_result=False)
    def toy():
        with task_driver(RunOptions(workers=2)) as driver:
            next(driver.map(toy_stages.work(toy_stages.compare_pair, jobs)))
            until(lambda: jobs[1].attempts)

    toy()
    assert sorted(run.state_name for run in task_runs(client, 2)) == ["Cancelled", "Completed"]
