"""The drivers that run stages as Prefect tasks, on processes, threads or Dask."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from prefect import get_run_logger
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.execution.children import cores, one_thread
from flows.execution.driver import J, R
from flows.execution.faults import give_up
from flows.execution.pool import Pool
from flows.orchestration.tasks import Work, run_here, stage_task, watch_as_task
from flows.settings.run_options import RunOptions
from preprocessing.errors import InputError
from reports.manifest import Failure


@dataclass(frozen=True)
class TaskDriver:
    """Submits a task for each job. `execute` is the task's body; `completed` orders the runner's own futures."""

    workers: int
    runner: TaskRunner[Any]
    execute: Callable[[Any, Any], Any]
    completed: Callable[[Any], Iterator[Any]] = as_completed

    def map(self, stage: Callable[[J], R], jobs: Sequence[J]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes."""
        get_run_logger().info("%s: %d to do, %d at a time", stage.__name__, len(jobs), self.workers)
        task = stage_task(stage.__name__)
        futures = [
            self.runner.submit(task, {"work": Work(job.name, partial(self.execute, stage, job))}) for job in jobs
        ]
        positions = {future.wrapped_future: position for position, future in enumerate(futures)}
        for done in self.completed(list(positions)):
            position = positions[done]
            try:
                result = futures[position].result()
            except Exception as error:
                result = give_up(stage, jobs[position], error)
            yield position, result


@contextmanager
def task_driver(options: RunOptions) -> Iterator[TaskDriver]:
    """The driver that the settings ask for, within a flow run."""
    workers = options.workers or cores()
    if options.runner == "dask":
        with _dask_driver(options, workers) as driver:
            yield driver
    elif options.runner == "threads":
        with one_thread(), ThreadPoolTaskRunner[Any](workers) as runner:
            yield TaskDriver(workers, runner, partial(run_here, pair_tasks=options.pair_tasks))
    else:
        # The task runs live on threads here and hand their work to the pool. Prefect's own process runner would
        # import Prefect in every worker and rebuild the flow's context for every task.
        with ThreadPoolTaskRunner[Any](workers) as runner, Pool() as pool:
            yield TaskDriver(workers, runner, partial(pool.run, watcher=watch_as_task if options.pair_tasks else None))


@contextmanager
def _dask_driver(options: RunOptions, workers: int) -> Iterator[TaskDriver]:
    try:
        from distributed import as_completed as dask_completed

        from flows.orchestration.cluster import dask_runner, run_on_worker
    except ModuleNotFoundError as error:
        raise InputError(
            f'run.runner is "dask", but {error.name} is not installed. Install fungp-fleet with its [dask] extra.'
        ) from None
    with dask_runner(options, workers) as (runner, slots):
        completed = partial(dask_completed, loop=runner.client.loop)  # the runner's client is not Dask's default one
        yield TaskDriver(slots, runner, partial(run_on_worker, pair_tasks=options.pair_tasks), completed)
