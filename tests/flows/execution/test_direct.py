import errno
import os
import subprocess
import sys
import threading
import time

import pytest
from loky.backend.queues import Queue

from flows.execution import children, direct
from flows.execution.direct import DirectDriver
from tests.flows.toy_stages import Job, compare_pair, run, thread_settings, work
from tests.waiting import gone, until


@pytest.fixture(autouse=True)
def no_delays(monkeypatch):
    monkeypatch.setattr(direct, "RETRY_DELAYS_SECONDS", (0, 0))


@pytest.fixture(scope="module")
def pool():
    with DirectDriver(2) as driver:
        yield driver


@pytest.fixture(params=["here", "in workers"])
def driver(request):
    return DirectDriver(1) if request.param == "here" else request.getfixturevalue("pool")


def test_io_faults_are_retried_and_bad_data_are_not(driver, tmp_path):
    names = "fine", "once unreadable", "always unreadable", "bad data", "bug", "prints"
    results = run(driver, compare_pair, tmp_path, *names)
    assert [len(Job(name, tmp_path).attempts) for name in names] == [1, 2, 3, 1, 1, 1]
    assert [getattr(result, "message", result) for result in results.values()] == [
        "FINE",
        "ONCE UNREADABLE",
        "OSError: [Errno 5] Input/output error",
        "T1.csv: no power column. Add it.",
        "KeyError: 'power'",
        "PRINTS",
    ]


def test_a_full_disk_ends_the_run_at_once(driver, tmp_path):
    with pytest.raises(OSError, match="No space") as raised:
        run(driver, compare_pair, tmp_path, "full disk")
    assert raised.value.errno == errno.ENOSPC
    assert len(Job("full disk", tmp_path).attempts) == 1


def test_a_dead_worker_costs_only_its_own_job(pool, tmp_path):
    results = run(pool, compare_pair, tmp_path, "once dies", "always dies", "a", "b")
    assert "the worker process was killed" in results.pop("always dies").message
    assert results == {"once dies": "ONCE DIES", "a": "A", "b": "B"}
    assert [len(Job(name, tmp_path).attempts) for name in "ab"] == [1, 1]


def test_errors_that_cannot_travel_keep_their_text(pool, tmp_path):
    results = run(pool, compare_pair, tmp_path, "panic", "unpicklable")
    assert "Panic: in Rust" in results["panic"].message
    assert "Unpicklable: two parts" in results["unpicklable"].message


def test_workers_get_one_thread_and_this_process_keeps_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    before = dict(os.environ)
    with DirectDriver(2) as driver:
        assert run(driver, thread_settings, tmp_path, "a") == {"a": ("1", "1")}
    assert dict(os.environ) == before


def test_workers_ignore_a_flows_package_in_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise ImportError('the wrong flows')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(sys, "path", ["", str(tmp_path), *sys.path])
    with DirectDriver(2) as driver:
        assert run(driver, compare_pair, tmp_path, "a") == {"a": "A"}


def test_leaving_the_block_ends_busy_workers_and_starts_no_waiting_job(tmp_path):
    jobs = [Job(name, tmp_path) for name in ("a", "sleeps 1", "sleeps 2", "b")]
    with DirectDriver(2) as driver:
        assert next(driver.map(work(compare_pair, jobs))) == (0, "A")
        until(lambda: jobs[1].attempts and jobs[2].attempts)
    assert all(gone(pid) for job in jobs for pid in job.attempts)
    assert not jobs[3].attempts


def test_leaving_the_block_waits_for_the_threads_that_free_the_workers_locks(tmp_path, monkeypatch):
    feed, feeders = Queue._feed, []

    def feed_and_linger(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.2)

    monkeypatch.setattr(Queue, "_feed", staticmethod(feed_and_linger))
    with DirectDriver(2) as driver:
        assert list(driver.map(work(compare_pair, [Job("a", tmp_path)]))) == [(0, "A")]
    assert [feeder.is_alive() for feeder in feeders] == [False]


def test_a_busy_worker_ends_when_its_parent_is_killed(tmp_path):
    script = (
        "import pathlib, sys; from flows.execution.direct import *; from tests.flows.toy_stages import *;"
        "run(DirectDriver(2), compare_pair, pathlib.Path(sys.argv[1]), 'sleeps')"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=children.ROOT) as parent:
        try:
            (worker,) = until(lambda: Job("sleeps", tmp_path).attempts)
        finally:
            parent.kill()
    assert until(lambda: gone(worker), seconds=60)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_workers_default_to_the_cores_that_the_process_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert DirectDriver().workers == 1
    finally:
        os.sched_setaffinity(0, allowed)
