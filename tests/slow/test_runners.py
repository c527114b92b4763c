import signal
from contextlib import ExitStack, suppress

import psutil
import pytest
from polars.testing import assert_frame_equal

from flows.cli import QUIET_PREFECT
from tests.slow.programs import Program, comparisons, newest_report
from tests.slow.test_flow import PAIRS
from tests.waiting import until

pytestmark = pytest.mark.slow


def start(service, scada, cwd, *lines):
    (cwd / "fleet.toml").write_text("\n".join(["[run]", *lines]))
    return Program("fungp", "run", scada, "--out", "out", cwd=cwd, env=service.env)


def kill_in_mid_job(candidates, out):
    """SIGKILL one of these processes while there is a draft in the cache for each, so that all are within a job."""

    def caught():
        frozen = candidates()
        with ExitStack() as stack:
            for process in frozen:
                process.suspend()
                stack.callback(_resume, process)
            if len(frozen) == 2 == len(list(out.glob("cache/*/.draft-*"))):
                frozen[0].kill()
                return True
        assert not (out / "index.html").exists(), "the run ended first"
        return False

    until(caught, pause=0.02)


def _resume(process):
    with suppress(psutil.NoSuchProcess):
        process.send_signal(signal.SIGCONT)


def assert_same_tables(out, clean_out):
    tables = sorted(newest_report(clean_out).glob("*.csv"))
    assert len(tables) > 5
    for table in tables:
        assert (newest_report(out) / table.name).read_bytes() == table.read_bytes(), table.name


@pytest.mark.parametrize(
    "lines", [['runner = "threads"', "workers = 2"], ["workers = 4"], ['runner = "dask"', "workers = 2"]], ids=str
)
def test_every_runner_gives_the_numbers_of_a_direct_run(service, scada, clean_out, cwd, lines):
    with start(service, scada, cwd, *lines) as run:
        assert run.wait() == 0
    assert_same_tables(cwd / "out", clean_out)
    assert service.pair_tasks(service.command_run(cwd / "out")["id"], 3) == PAIRS
    assert not any(noise in run.output for noise in ("INFO", "WARNING", "Warning", "ERROR", "Traceback"))


def test_a_killed_worker_process_changes_nothing(service, scada, clean, cwd):
    with start(service, scada, cwd, "workers = 2") as run:
        kill_in_mid_job(lambda: [each for each in run.family() if "--process-name" in each.cmdline()], cwd / "out")
        assert run.wait() == 0
    assert_frame_equal(comparisons(cwd / "out"), clean, check_exact=True)
    run_id = service.command_run(cwd / "out")["id"]
    until(lambda: sum(task["name"].startswith("draw") for task in service.of_run("task_runs", run_id)) == 3, pause=1)
    tasks = service.of_run("task_runs", run_id)
    assert [task["run_count"] for task in tasks].count(2) == 1


def test_a_dask_scheduler_with_two_workers_survives_the_loss_of_one(service, scada, clean_out, cwd):
    (elsewhere := cwd.parent / "dask").mkdir()
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        scheduler = stack.enter_context(Program("dask", "scheduler", "--port", 0, *loopback, cwd=elsewhere))
        address = scheduler.shows(r"Scheduler at: +(\S+)")[1]
        arguments = "dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback
        workers = [stack.enter_context(Program(*arguments, cwd=elsewhere, env=QUIET_PREFECT)) for _ in range(2)]
        for worker in workers:
            worker.shows("Registered to")
        with start(service, scada, cwd, 'runner = "dask"', f'dask_scheduler = "{address}"') as run:
            kill_in_mid_job(lambda: [psutil.Process(worker.process.pid) for worker in workers], cwd / "out")
            assert run.wait() == 0
        assert [worker.process.poll() for worker in workers] == [-signal.SIGKILL, None]
    assert_same_tables(cwd / "out", clean_out)
