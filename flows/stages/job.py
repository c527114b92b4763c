"""What all jobs have, and how their tables go into and come out of the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.execution.driver import failure
from flows.storage.store import CacheLocation, Entry
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import Tables
from reports.manifest import Failure

TABLE = ".arrows"


@dataclass(frozen=True)
class StoredJob:
    """A job whose result belongs at `location`. Its `arguments` say in plain strings what it works on."""

    name: str
    arguments: dict[str, str]
    location: CacheLocation


@dataclass(frozen=True)
class Batch:
    """Jobs of a few turbines, sent to a worker together."""

    name: str
    arguments: dict[str, str]
    jobs: Sequence[StoredJob]


class Stage:
    """A stage's function under the name that failures and task runs show."""

    def __init__(self, name: str, function: Callable[[Any], Entry]) -> None:
        self.__name__, self.function = name, function

    def __call__(self, job: StoredJob | Batch) -> Any:
        """A job's entry; of a batch, each job's entry or failure."""
        return [self._alone(each) for each in job.jobs] if isinstance(job, Batch) else self.function(job)

    def _alone(self, job: StoredJob) -> Entry | Failure:
        try:
            return job.location.load() or self.function(job)
        except OSError:
            raise  # the whole batch is tried again
        except Exception as error:
            return failure(self, job, error)


def write_tables(folder: Path, tables: Tables) -> None:
    """As Arrow streams, which for small tables are several times as quick as Parquet."""
    for name, frame in tables.items():
        frame.write_ipc_stream(folder / f"{name}{TABLE}", compression="lz4")


def stored_tables(entry: Entry) -> dict[str, Piece]:
    """The tables that an entry holds itself."""
    files = (file for file in entry.digests if file.endswith(TABLE))
    return {file.removesuffix(TABLE): Piece(entry.folder / file, entry.digests[file]) for file in files}
