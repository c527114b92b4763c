"""The driver that runs jobs as Prefect tasks, on processes, threads or Dask.

There is a task for each stage, and each of its runs is named after what it works on. They are retried on I/O faults.
Their results are kept by our own store, so Prefect caches and persists nothing.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from loky import cpu_count
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed
from prefect.states import Cancelled
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.execution.children import one_thread
from flows.execution.driver import Job, R
from flows.execution.faults import RETRY_DELAYS_SECONDS, give_up, worth_retrying
from flows.execution.pool import Pool
from flows.settings.run_options import RunOptions
from preprocessing.errors import InputError
from reports.manifest import Failure

_VERBS = {"read_file": "read", "clean_turbine": "clean", "draw_charts": "draw"}


@dataclass
class TaskDriver:
    """Submits a task run for each job. `execute` does a job's work, in a worker or on the spot."""

    workers: int
    runner: TaskRunner[Any]
    execute: Callable[[Callable[[], Any]], Any]

    def map(self, jobs: Sequence[Job[R]]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes."""
        positions = {}
        for position, job in enumerate(jobs):
            is_pair = job.stage == "compare_pair" and " vs " in job.name  # its name says what is done
            name = job.name if is_pair else f"{_VERBS.get(job.stage, job.stage)} {job.name}"
            arguments = {"name": name, "compute": partial(self.execute, job.work)}
            positions[self.runner.submit(_task(job.stage), arguments)] = position
        for future in as_completed(list(positions)):
            try:
                result = future.result()
            except Exception as error:
                result = give_up(jobs[positions[future]], error)
            yield positions[future], result


@contextmanager
def task_driver(options: RunOptions) -> Iterator[TaskDriver]:
    """The driver that the settings ask for, within a flow run."""
    workers = options.workers or cpu_count()
    if options.runner == "dask":
        try:
            from flows.orchestration.cluster import dask_runner, run_on_worker
        except ModuleNotFoundError as error:
            raise InputError(
                f'run.runner is "dask", but {error.name} is not installed. Install fungp-fleet with its [dask] extra.'
            ) from None
        with dask_runner(options, workers) as (cluster, slots):
            yield TaskDriver(slots, cluster, run_on_worker)
    elif options.runner == "threads":
        with one_thread(), ThreadPoolTaskRunner[Any](workers) as runner:
            yield TaskDriver(workers, runner, operator.call)
    else:
        # The task runs live on threads here and hand their work to the pool. Prefect's own process runner would
        # import Prefect in every worker and rebuild the flow's context for every task.
        with ThreadPoolTaskRunner[Any](workers) as runner, closing(Pool()) as pool:
            yield TaskDriver(workers, runner, pool.run)


@cache
def _task(stage: str) -> Task[..., Any]:
    def run(name: str, compute: Callable[[], Any]) -> Any:
        try:
            return compute()
        except CancelledError:  # its worker was ended with the run, so it has not failed
            return Cancelled(message="The run was stopped.")

    run.__qualname__ = stage  # by which Prefect tells tasks apart
    return Task(
        run,
        name=stage,
        task_run_name="{name}",
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_SECONDS),
        retry_delay_seconds=list(RETRY_DELAYS_SECONDS),
        retry_condition_fn=lambda task, run, state: worth_retrying(state.data),
    )
