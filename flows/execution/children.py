"""Child processes that run our own code, whatever the working folder holds, and that never outlive their parent.

A child's standard input is its lifeline: it closes when the parent ends, even by SIGKILL.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from threadpoolctl import threadpool_limits

PACKAGES = ("preprocessing", "fungp", "reports", "flows")
ROOT = Path(__file__).resolve().parents[2]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


def cores() -> int:
    """The cores that this process may use: its affinity, cut to a container's CPU quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count, -(-int(quota) // int(period)))
    except (OSError, ValueError):  # no control group, or the quota is `max`
        return count


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables in this process for the length of a block."""
    saved = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in saved.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def one_thread() -> Iterator[None]:
    """For jobs in this process: hold BLAS to one thread as in a worker, also one that is loaded within the block."""
    with environment(ONE_THREAD), threadpool_limits(1):
        yield


def start(module: str, *arguments: str, env: Mapping[str, str]) -> "subprocess.Popen[bytes]":
    """Run one of our modules, with pipes to and from it. Ctrl-C reaches only the parent, which ends the child."""
    return subprocess.Popen(
        [sys.executable, "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **env, **_import_environment()},
        start_new_session=True,
    )


def stop(child: "subprocess.Popen[bytes]", *, grace_seconds: float = 0) -> None:
    """Cut the lifeline, and kill a child that is still there after its time of grace."""
    try:
        child.communicate(timeout=grace_seconds)
    except subprocess.TimeoutExpired:
        pass
    finally:
        child.kill()
        child.wait()
        if child.stdout is not None:
            child.stdout.close()


def take_stdout() -> BinaryIO:
    """In a child: the pipe to the parent. Whatever is printed from now on goes to standard error."""
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return pipe


def _import_environment() -> dict[str, str]:
    """Variables under which a new Python finds what this one does, but no other package named like one of ours."""
    folders = dict.fromkeys(Path(entry).resolve() for entry in [*sys.path, str(ROOT)])
    return {
        "PYTHONSAFEPATH": "1",
        "PYTHONPATH": os.pathsep.join(str(folder) for folder in folders if not _shadows(folder)),
    }


def _shadows(folder: Path) -> bool:
    files = (file for name in PACKAGES for file in (f"{name}/__init__.py", f"{name}.py"))
    return folder != ROOT and any((folder / file).is_file() for file in files)
