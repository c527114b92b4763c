"""The flow's tasks. There is one for each stage, and each of its runs is named after what it works on.

They are retried on I/O faults. Their results are kept by our own store, so Prefect caches and persists nothing.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.states import Cancelled

from flows.execution.faults import RETRY_DELAYS_SECONDS, worth_retrying

_VERBS = {"read_file": "read", "clean_turbine": "clean", "draw_charts": "draw"}


def run_name(stage: str, job: str) -> str:
    """Such as `clean T07`. A pair's name, `T07 2023 vs 2024`, says what is done by itself."""
    return job if stage == "compare_pair" and " vs " in job else f"{_VERBS.get(stage, stage)} {job}"


@cache
def task_for(stage: str) -> Task[..., Any]:
    """It takes its run's `name`, and `compute`, which does that job in a worker or on the spot."""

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
        retry_condition_fn=_is_io_fault,
    )


def _is_io_fault(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and worth_retrying(state.data)
