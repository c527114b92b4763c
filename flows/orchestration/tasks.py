"""The flow's tasks. Each names what it works on, and `compute` does that job in a worker or on the spot.

They are retried on I/O faults. Their results are kept by our own store, so Prefect caches and persists nothing.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from inspect import signature
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.states import Cancelled

from flows.execution.faults import RETRY_DELAYS_SECONDS, worth_retrying

Compute = Callable[[], Any]


def _is_io_fault(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and worth_retrying(state.data)


_OPTIONS: dict[str, Any] = {
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retries": len(RETRY_DELAYS_SECONDS),
    "retry_delay_seconds": list(RETRY_DELAYS_SECONDS),
    "retry_condition_fn": _is_io_fault,
}


@task(task_run_name="read {file}", **_OPTIONS)
def read_file(file: str, compute: Compute) -> Any:
    """Read one file and split its rows by turbine."""
    return _unless_cancelled(compute)


@task(task_run_name="clean {turbine}", **_OPTIONS)
def clean_turbine(turbine: str, compute: Compute) -> Any:
    """Filter one turbine's rows."""
    return _unless_cancelled(compute)


@task(task_run_name="{turbine} {first} vs {second}", **_OPTIONS)
def compare_pair(turbine: str, first: str, second: str, compute: Compute) -> Any:
    """Compare one turbine's power curve in two periods."""
    return _unless_cancelled(compute)


@task(task_run_name="draw {turbine}", **_OPTIONS)
def draw_charts(turbine: str, compute: Compute) -> Any:
    """Draw one turbine's charts."""
    return _unless_cancelled(compute)


@task(task_run_name="{analysis} {subject}", **_OPTIONS)
def analyse(analysis: str, subject: str, compute: Compute) -> Any:
    """Run any other analysis on its subject: a site, a turbine, or one or two of its periods."""
    return _unless_cancelled(compute)


def task_for(stage: str, name: str, arguments: Mapping[str, str]) -> tuple[Task[..., Any], dict[str, Any]]:
    """The task of a stage and its arguments for one job: the task of that name where they fit it, else `analyse`."""
    for own in (read_file, clean_turbine, compare_pair, draw_charts):
        if own.name == stage and set(signature(own.fn).parameters) == {*arguments, "compute"}:
            return own, dict(arguments)
    return analyse, {"analysis": stage, "subject": name}


def _unless_cancelled(compute: Compute) -> Any:
    """A job whose worker was ended with the run has not failed."""
    try:
        return compute()
    except CancelledError:
        return Cancelled(message="The run was stopped.")
