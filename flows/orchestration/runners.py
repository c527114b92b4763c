"""The drivers that run stages as Prefect tasks, on processes, threads or Dask."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from loky import cpu_count
from prefect.futures import as_completed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.execution.children import one_thread
from flows.execution.driver import J, R
from flows.execution.faults import give_up
from flows.execution.pool import Pool
from flows.orchestration.tasks import run_name, task_for
from flows.settings.run_options import RunOptions
from preprocessing.errors import InputError
from reports.manifest import Failure


@dataclass(frozen=True)
class TaskDriver:
    """Submits a task for each job. `execute(stage, job)` is what the task does."""

    workers: int
    runner: TaskRunner[Any]
    execute: Callable[[Any, Any], Any]

    def map(self, stage: Callable[[J], R], jobs: Sequence[J]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes."""
        task, positions = task_for(stage.__name__), {}
        for position, job in enumerate(jobs):
            arguments = {"name": run_name(stage.__name__, job.name), "compute": partial(self.execute, stage, job)}
            positions[self.runner.submit(task, arguments)] = position
        for future in as_completed(list(positions)):
            position = positions[future]
            try:
                result = future.result()
            except Exception as error:
                result = give_up(stage, jobs[position], error)
            yield position, result


@contextmanager
def task_driver(options: RunOptions) -> Iterator[TaskDriver]:
    """The driver that the settings ask for, within a flow run."""
    workers = options.workers or cpu_count()
    if options.runner == "dask":
        with _dask_driver(options, workers) as driver:
            yield driver
    elif options.runner == "threads":
        with one_thread(), ThreadPoolTaskRunner[Any](workers) as runner:
            yield TaskDriver(workers, runner, operator.call)
    else:
        # The task runs live on threads here and hand their work to the pool. Prefect's own process runner would
        # import Prefect in every worker and rebuild the flow's context for every task.
        with ThreadPoolTaskRunner[Any](workers) as runner, Pool() as pool:
            yield TaskDriver(workers, runner, pool.run)


@contextmanager
def _dask_driver(options: RunOptions, workers: int) -> Iterator[TaskDriver]:
    try:
        from flows.orchestration.cluster import dask_runner, run_on_worker
    except ModuleNotFoundError as error:
        raise InputError(
            f'run.runner is "dask", but {error.name} is not installed. Install fungp-fleet with its [dask] extra.'
        ) from None
    with dask_runner(options, workers) as (runner, slots):
        yield TaskDriver(slots, runner, run_on_worker)
