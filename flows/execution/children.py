"""Child processes that run our own code, whatever the working folder holds, and that never outlive their parent."""

import gc
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

PACKAGES = ("preprocessing", "fungp", "reports", "flows")
ROOT = Path(__file__).resolve().parents[2]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
# By default glibc and Polars hand each large array back to the system, and paging it in again takes a tenth of a job.
FOR_WORKERS = ONE_THREAD | {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
# loky replaces a worker that has grown by 300 MB, which a site's job takes without any leak; a new one imports anew.
FOR_WORKERS |= {"_RJEM_MALLOC_CONF": "dirty_decay_ms:10000", "LOKY_MAX_MEMORY_LEAK_SIZE": "5e8"}


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables in this process for the length of a block."""
    saved = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables.keys() - saved.keys():
            os.environ.pop(name, None)
        os.environ.update(saved)


@contextmanager
def one_thread() -> Iterator[None]:
    """For jobs in this process: hold BLAS to one thread as in a worker, also one that is loaded within the block."""
    with environment(ONE_THREAD), threadpool_limits(1):
        yield


def collect_seldom() -> None:
    """At Python's usual pace, the search for reference cycles takes a twentieth of a run and finds next to none."""
    gc.set_threshold(50_000)


def end_with(parent: int) -> None:
    """In a child: exit, also in the middle of a job, once the process with this id has ended, even by SIGKILL.

    It polls, because on Windows a thread that waits on piped standard input makes the import of SciPy hang.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def import_path() -> list[str]:
    """This process's `sys.path`, with those folders last that hold another package named like one of ours."""
    folders = dict.fromkeys(Path(entry).resolve() for entry in [*sys.path, str(ROOT)])
    return [str(folder) for folder in sorted(folders, key=_shadows)]


def import_environment() -> dict[str, str]:
    """Variables under which a new Python imports from `import_path`."""
    return {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(import_path())}


def _shadows(folder: Path) -> bool:
    files = (file for name in PACKAGES for file in (f"{name}/__init__.py", f"{name}.py"))
    return folder != ROOT and any((folder / file).is_file() for file in files)
