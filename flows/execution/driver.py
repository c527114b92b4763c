"""What the pipeline asks of whatever runs its stages: a local pool, or Prefect."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from preprocessing.errors import InputError
from reports.manifest import Failure


class Job(Protocol):
    """The whole input of one call of a stage: paths, settings and small records, fit to send to another process."""

    @property
    def name(self) -> str:
        """The file, turbine or pair, as a user would call it: `R80711 2014 vs 2015`."""


J = TypeVar("J", bound=Job)
R = TypeVar("R")


class Driver(Protocol):
    """Runs a stage over many jobs."""

    @property
    def workers(self) -> int:
        """How many jobs run at once."""

    def map(self, stage: Callable[[J], R], jobs: Sequence[J]) -> Iterator[tuple[int, R | Failure]]:
        """Yield each job's position and result as it finishes. A job that raises yields its `failure`."""


def failure(stage: Callable[[J], object], job: J, error: BaseException) -> Failure:
    """The record of a job that raised."""
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        message = "MemoryError: memory ran out. Lower run.workers, close other programs, or split a large file."
    return Failure(stage=stage.__name__, name=job.name, message=message)
