"""Worker processes for both drivers, from loky. A worker that dies costs only its own job, and is replaced.

An executor fails all its jobs when one of its processes dies, so each worker has an executor of its own.
"""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from typing import cast

from loky import ProcessPoolExecutor

from flows.execution import children
from flows.execution.driver import R
from flows.execution.interrupts import hidden_from_children

# loky restarts a worker that has grown too far; no job is lost.
warnings.filterwarnings("ignore", "A worker was restarted", module="loky")


class Pool:
    """Lends a process to each thread that calls `run`, and starts one where none is idle."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: list[ProcessPoolExecutor] = []
        self._idle: list[ProcessPoolExecutor] = []
        self._closed = False

    def close(self) -> None:
        """End every worker at once; the jobs that they were running raise CancelledError."""
        with self._lock:
            self._closed = True
        for worker in self._all:
            worker.shutdown(kill_workers=True)
        # loky does not wait for the threads that free its locks, and warns of a leak if the program ends meanwhile.
        for feeder in (each for each in threading.enumerate() if each.name == "QueueFeederThread"):
            feeder.join(1)

    def run(self, work: Callable[[], R]) -> R:
        """Return or raise what the job does in a worker. Raises ChildProcessError where the worker dies."""
        try:
            with self._lock, hidden_from_children():
                if self._closed:
                    raise CancelledError
                if not self._idle:
                    self._all.append(_new_worker())
                    self._idle.append(self._all[-1])
                worker = self._idle.pop()
                future = worker.submit(_run_job, work)
            if not isinstance(future.exception(), BrokenExecutor):
                self._idle.append(worker)
            if self._closed:
                raise CancelledError
            return cast(R, future.result())
        except BrokenExecutor:
            raise ChildProcessError("the worker process was killed. If memory ran out, lower run.workers.") from None


def _new_worker() -> ProcessPoolExecutor:
    def prepare(path: list[str], parent: int) -> None:  # nested, so that it travels whole and imports nothing yet
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.path[:] = path
        from flows.execution.children import collect_seldom, end_with

        collect_seldom()
        end_with(parent)

    env = children.FOR_WORKERS | children.import_environment()
    return ProcessPoolExecutor(1, initializer=prepare, initargs=(children.import_path(), os.getpid()), env=env)


def _run_job(work: Callable[[], R]) -> R:
    """In the worker. An error that pickle cannot rebuild, or a panic in Polars, travels as a RuntimeError."""
    try:
        return work()
    except BaseException as error:
        try:
            portable = isinstance(pickle.loads(pickle.dumps(error)), Exception)
        except Exception:
            portable = False
        if portable:
            raise
        raise RuntimeError(f"{type(error).__name__}: {error}") from error
