"""What all jobs have, and how their tables go into and come out of the store."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from flows.execution.driver import failure
from flows.storage.store import CacheLocation, Entry
from fungp.turbine.tables import conform, stack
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


def write_tables(folder: Path, tables: Mapping[str, pl.DataFrame], **keys: str | None) -> None:
    """Write those tables that have rows, in their stored form, with the key columns added.

    They are Arrow streams, which for small tables are several times as quick as Parquet.
    """
    for name, frame in tables.items():
        if frame.height:
            keyed = frame.with_columns(**{column: pl.lit(value, pl.String) for column, value in keys.items()})
            conform(name, [keyed]).rechunk().write_ipc_stream(folder / f"{name}{TABLE}", compression="lz4")


def read_table(name: str, entries: Iterable[Entry]) -> pl.DataFrame:
    """One table, stacked over the entries that have it."""
    file = f"{name}{TABLE}"
    return stack(name, [read_frame(entry.folder / file) for entry in entries if file in entry.digests])


def read_frame(path: Path, columns: Collection[str] | None = None) -> pl.DataFrame:
    """A stored table, or rows cut to those of `columns` that they have. The output folder may be named like a glob."""
    if path.suffix == TABLE:
        return pl.read_ipc_stream(path.read_bytes())
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    return (scan if columns is None else scan.select(pl.selectors.by_name(columns, require_all=False))).collect()
