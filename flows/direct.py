"""The driver behind `--direct`: the stages on a local pool of processes, without Prefect."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from types import TracebackType
from typing import Self

from flows.driver import J, R, failure
from reports.manifest import Failure

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


class DirectDriver:
    """Runs jobs in spawned processes (Polars hangs under fork), or in this one where there is one worker."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or os.cpu_count() or 1
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(self, stage: Callable[[J], R], jobs: Sequence[J]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes."""
        if self.workers == 1:
            yield from enumerate(_attempt(stage, job) for job in jobs)
            return
        if self._pool is None:
            os.environ.update(_ONE_THREAD)
            self._pool = ProcessPoolExecutor(self.workers, mp_context=multiprocessing.get_context("spawn"))
        futures = {self._pool.submit(_attempt, stage, job): position for position, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _attempt(stage: Callable[[J], R], job: J) -> R | Failure:
    try:
        return stage(job)
    except Exception as error:
        return failure(stage, job, error)
