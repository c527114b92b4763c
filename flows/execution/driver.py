"""What the pipeline asks of whatever runs its jobs: a local pool, or Prefect."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar, cast

from flows.execution.progress import track
from reports.manifest import Failure

R = TypeVar("R")


@dataclass(frozen=True)
class Job(Generic[R]):
    """Work that is fit to send to another process. `name` is its file, turbine or pair: `R80711 2014 vs 2015`."""

    stage: str
    name: str
    work: Callable[[], R]


class Driver(Protocol):
    """Runs many jobs, `workers` of them at once."""

    workers: int

    def map(self, jobs: Sequence[Job[R]]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes. A job that raises yields its failure."""


def run_all(driver: Driver, jobs: Sequence[Job[R]], title: str, *, lasting: bool = True) -> list[R | Failure]:
    """The results in the order of the jobs, with a progress bar meanwhile."""
    results = dict(track(driver.map(jobs), total=len(jobs), title=title, lasting=lasting)) if jobs else {}
    return [results[position] for position in range(len(jobs))]


def every_result(driver: Driver, jobs: Sequence[Job[R]], title: str) -> list[R]:
    """One failure raises, as a study needs: a table without its hard runs would be biased."""
    results = run_all(driver, jobs, title)
    for failure in (result for result in results if isinstance(result, Failure)):
        raise RuntimeError(f"{failure.name} failed: {failure.message}")
    return cast(list[R], results)
