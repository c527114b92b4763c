"""A job as a Prefect task run: named for its turbine or pair, retried on I/O faults, and stored by us alone."""

from collections.abc import Callable
from functools import cache
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.transactions import Transaction

from flows.execution import driver
from flows.execution.faults import RETRY_DELAYS_SECONDS, worth_retrying

TASK_KEY = "fungp."


class Work:
    """A task's one argument. Being no dataclass or collection, it is not searched for futures, which takes long."""

    def __init__(self, name: str, do: Callable[[], Any]) -> None:
        self.name, self.do = name, do


@cache
def stage_task(stage: str, *, retried: bool = True) -> Task[[Work], Any]:
    """The task of a stage. A call within another job is not `retried` alone, since that job is."""
    task = Task(
        _perform,
        name=stage,
        task_run_name="{work.name}" if stage == "compare_pair" else f"{stage.partition('_')[0]} {{work.name}}",
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_SECONDS) if retried else 0,
        retry_delay_seconds=list(RETRY_DELAYS_SECONDS) if retried else None,
        retry_condition_fn=_is_io_fault if retried else None,
    )
    task.task_key = TASK_KEY + stage  # by default it comes from the function, which all stages share
    return task


def watch_as_task(stage: str, name: str, wait: Callable[[], Any]) -> Any:
    """Run `wait` as a task run within the current one, but outside its transaction.

    Within it, one failed pair would turn all the turbine's completed pairs to RolledBack, though their results stand.
    """
    token = Transaction.__var__.set(None)  # type: ignore[arg-type]
    try:
        return stage_task(stage, retried=False)(Work(name, wait))
    finally:
        Transaction.__var__.reset(token)


def run_here(stage: Callable[[driver.J], driver.R], job: driver.J, *, pair_tasks: bool) -> driver.R:
    """Run a job in this process; with `pair_tasks`, each `driver.call` within it is a task run."""
    if not pair_tasks:
        return stage(job)
    with driver.calling(lambda inner, part: watch_as_task(inner.__name__, part.name, lambda: inner(part))):
        return stage(job)


def _perform(work: Work) -> Any:
    return work.do()


def _is_io_fault(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and worth_retrying(state.data)
