"""A study's jobs on the pool, in order and with a progress bar."""

from collections.abc import Callable, Sequence

from flows.execution.driver import Driver, J, R
from flows.execution.progress import track
from reports.manifest import Failure


def run_all(driver: Driver, stage: Callable[[J], R], jobs: Sequence[J], *, title: str) -> list[R]:
    """Every job's result. One failure stops the study: a table without its hard runs would be biased."""
    results: dict[int, R] = {}
    for position, result in track(driver.map(stage, jobs), total=len(jobs), title=title):
        if isinstance(result, Failure):
            raise RuntimeError(f"{result.name} failed: {result.message}")
        results[position] = result
    return [results[position] for position in range(len(jobs))]
