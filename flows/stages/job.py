"""What all jobs have, and how their tables go into and come out of the store."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from flows.storage.store import Entry, Slot
from fungp.turbine.tables import conform


@dataclass(frozen=True)
class StoredJob:
    """A job whose result belongs in `slot`."""

    name: str
    slot: Slot


def write_tables(folder: Path, tables: Mapping[str, pl.DataFrame], **keys: str) -> None:
    """Write those tables that have rows, in their stored form, with the key columns added."""
    for name, frame in tables.items():
        if frame.height:
            keyed = frame.with_columns(**{column: pl.lit(value) for column, value in keys.items()})
            conform(name, [keyed]).write_parquet(folder / f"{name}.parquet", compression="lz4", statistics=False)


def read_table(name: str, entries: Iterable[Entry]) -> pl.DataFrame:
    """One table, stacked over the entries that have it."""
    file = f"{name}.parquet"
    return conform(name, [read_frame(entry.folder / file) for entry in entries if file in entry.digests])


def read_frame(path: Path, columns: Collection[str] | None = None) -> pl.DataFrame:
    """A stored frame, cut to those of `columns` that it has. The output folder may be named like a glob."""
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    return (scan if columns is None else scan.select(pl.selectors.by_name(columns, require_all=False))).collect()
