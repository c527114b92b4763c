"""A study's jobs on the pool."""

from collections.abc import Sequence
from typing import cast

from flows.execution.driver import Driver, Job, R, run_all
from reports.manifest import Failure


def every_result(driver: Driver, jobs: Sequence[Job[R]], title: str) -> list[R]:
    """One failure stops the study: a table without its hard runs would be biased."""
    results = run_all(driver, jobs, title)
    for failure in (result for result in results if isinstance(result, Failure)):
        raise RuntimeError(f"{failure.name} failed: {failure.message}")
    return cast(list[R], results)
