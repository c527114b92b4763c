"""Worker processes for both drivers. A worker that dies costs only its own job, and is replaced."""

import pickle
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, BinaryIO, Self, cast

from flows.execution import children
from flows.execution.driver import J, R
from flows.execution.worker import Called, Ended, receive, send

Watcher = Callable[[str, str, Callable[[], object]], object]
"""Told the stage and name of each `driver.call` within a job; must call its third argument, which waits for the end."""


class Pool:
    """Lends a process to each thread that calls `run`, and starts one where none is idle."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[subprocess.Popen[bytes]] = set()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, stage: Callable[[J], R], job: J, watcher: Watcher | None = None) -> R:
        """Return or raise what the job does in a worker. Raises ChildProcessError where the worker dies."""
        worker = self._borrow()
        try:
            send(cast(BinaryIO, worker.stdin), (stage, job))
            ended = _await_end(worker, watcher)
        except BaseException as error:
            self._dismiss(worker)
            if self._closed:
                raise CancelledError from None
            if isinstance(error, EOFError | BrokenPipeError):
                raise ChildProcessError(
                    f"the worker process ended with status {worker.returncode}. If memory ran out, lower run.workers."
                ) from None
            raise
        self._hand_back(worker)
        return cast(R, _unwrap(ended))

    def close(self) -> None:
        """End every worker at once; the jobs that they were running raise CancelledError."""
        with self._lock:
            self._closed = True
            idle, self._idle = self._idle, []
            for worker in self._all:
                worker.kill()
        for worker in idle:
            self._dismiss(worker)

    def _borrow(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._idle:
                return self._idle.pop()
            worker = children.start("flows.execution.worker", env=children.ONE_THREAD)
            self._all.add(worker)
            return worker

    def _hand_back(self, worker: "subprocess.Popen[bytes]") -> None:
        with self._lock:
            if not self._closed:
                self._idle.append(worker)
                return
        self._dismiss(worker)

    def _dismiss(self, worker: "subprocess.Popen[bytes]") -> None:
        children.stop(worker)
        with self._lock:
            self._all.discard(worker)


def _await_end(worker: "subprocess.Popen[bytes]", watcher: Watcher | None) -> Ended:
    while isinstance(message := pickle.loads(receive(cast(BinaryIO, worker.stdout))), Called):
        if watcher is None:
            _await_end(worker, None)
        else:
            _watch(worker, message, watcher)
    return cast(Ended, message)


def _watch(worker: "subprocess.Popen[bytes]", called: Called, watcher: Watcher) -> None:
    """The worker does not wait for the watcher, and deals with the call's error itself."""
    ends: list[Ended] = []

    def wait() -> Any:
        ends.append(_await_end(worker, watcher))
        return _unwrap(ends[0])

    with suppress(Exception):
        watcher(called.stage, called.name, wait)
    if not ends:  # the watcher failed before it waited, or the worker died
        _await_end(worker, None)


def _unwrap(ended: Ended) -> Any:
    if ended.error is not None:
        raise ended.error
    return ended.result
