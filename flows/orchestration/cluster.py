"""Dask for the flow's tasks: a local cluster on loopback, or a scheduler whose workers are checked first."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster
from prefect_dask import DaskTaskRunner
from threadpoolctl import threadpool_limits

from flows.execution.children import FOR_WORKERS, ONE_THREAD, collect_seldom
from flows.execution.driver import R
from flows.orchestration.server_process import LOOPBACK
from flows.settings.run_options import RunOptions
from flows.storage.code import code_version
from preprocessing.errors import InputError

_CONNECT_SECONDS = 30
_WORKER_SECONDS = 300
_LOCAL = {
    "distributed.worker.multiprocessing-method": "spawn",  # Polars hangs under fork
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ": FOR_WORKERS,
}


@contextmanager
def dask_runner(options: RunOptions, workers: int) -> Iterator[tuple[DaskTaskRunner, int]]:
    """A started runner, and how many jobs its cluster runs at once."""
    with ExitStack() as stack:
        address = options.dask_scheduler or _local_cluster(workers, stack)
        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS}))
        try:
            client = runner.client
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except OSError as error:
            raise InputError(
                f"run.dask_scheduler: {address} does not answer or has no worker ({error}). Start them, or remove "
                "the setting for a local cluster."
            ) from None
        if options.dask_scheduler:
            _require_alike(client, options.out)
        yield runner, sum(client.nthreads().values())


def run_on_worker(work: Callable[[], R]) -> R:
    """A task's body on a Dask worker."""
    _limit_threads()
    return work()


@cache
def _limit_threads() -> None:
    os.environ.update(ONE_THREAD)  # for a BLAS that is not loaded yet
    threadpool_limits(1)
    collect_seldom()


def _local_cluster(workers: int, stack: ExitStack) -> str:
    """Start one that lasts as long as the `stack`, and give its address."""
    stack.enter_context(dask.config.set(_LOCAL))
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",  # without one, its HTTP server listens on every interface
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        env={"PREFECT_LOGGING_LEVEL": "CRITICAL"},
        silence_logs=logging.CRITICAL,
    )
    return str(stack.enter_context(cluster).scheduler_address)


def _require_alike(client: Client, out: Path) -> None:
    """A worker with other code would store its results under our keys, and one with another disk would lose them."""

    def inspect(marker: str) -> tuple[bool, str]:  # nested, so that it travels whole to a worker without our package
        from pathlib import Path

        from flows.storage.code import code_version

        return Path(marker).exists(), code_version("flows.pipeline.run")

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # the pipeline says what is wrong with the folder
    with tempfile.NamedTemporaryFile(prefix=".seen-", dir=out) as marker:
        answers: dict[str, Any] = client.run(inspect, marker.name, on_error="return")
    faults = []
    for worker, answer in sorted(answers.items()):
        if isinstance(answer, OSError):  # it has just died, and the others take its jobs
            continue
        if isinstance(answer, Exception) or answer[1] != code_version("flows.pipeline.run"):
            faults.append(
                f"Dask worker {worker} runs other code. Install fungp-fleet {version('fungp-fleet')} there with the "
                "same libraries as here, and start it again from a folder without a `flows` package."
            )
        elif not answer[0]:
            faults.append(
                f"Dask worker {worker} cannot see {out}. Mount the inputs and this folder there at the same paths."
            )
    if faults:
        raise InputError("\n".join(faults))
