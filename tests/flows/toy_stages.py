"""Stages that misbehave on request, importable by a worker process."""

import errno
import os
import signal
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from flows.execution import driver
from preprocessing.errors import InputError


@dataclass(frozen=True)
class Job:
    """The name says what to do; each attempt leaves a line in a file of that name."""

    name: str
    folder: Path

    @property
    def attempts(self):
        path = self.folder / self.name
        return [int(pid) for pid in path.read_text().split()] if path.exists() else []


class Panic(BaseException):
    pass


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


ERRORS = {
    "bad data": InputError("T1.csv: no power column. Add it."),
    "bug": KeyError("power"),
    "always unreadable": OSError(errno.EIO, "Input/output error"),
    "full disk": OSError(errno.ENOSPC, "No space left on device"),
    "panic": Panic("in Rust"),
    "unpicklable": Unpicklable("two", "parts"),
}


def compare_pair(job):
    first = not job.attempts
    with (job.folder / job.name).open("a") as file:
        file.write(f"{os.getpid()}\n")
    if job.name in ERRORS:
        raise ERRORS[job.name]
    if job.name == "once unreadable" and first:
        raise OSError(errno.EIO, "Input/output error")
    if job.name == "always dies" or (job.name == "once dies" and first):
        os.kill(os.getpid(), signal.SIGKILL)
    if job.name.startswith("sleeps"):
        time.sleep(600)
    if job.name == "prints":
        print("noise", flush=True)
    return job.name.upper()


def thread_settings(job):
    return os.environ["OPENBLAS_NUM_THREADS"], os.environ["POLARS_MAX_THREADS"]


def work(stage, jobs):
    return [driver.Job(stage.__name__, job.name, partial(stage, job)) for job in jobs]


def run(chosen, stage, folder, *names):
    """Each job's result, by name."""
    results = dict(chosen.map(work(stage, [Job(name, folder) for name in names])))
    return {name: results[position] for position, name in enumerate(names)}
