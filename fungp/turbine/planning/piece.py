"""Rows of a table, in memory or in the store."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl
import pyarrow as pa
from xxhash import xxh3_128_hexdigest

from fungp.turbine.tables import SCHEMAS, Tables, conform
from fungp.turbine.tables.columns import TEXT


@dataclass(frozen=True)
class Piece:
    """Some rows of a table, as a stored file with its `digest` or as a frame.

    `periods` are those of the job that gave them. Where its analysis runs on both cuts of an open period, `settled`
    says whether the job saw the whole weeks only.
    """

    rows: Path | pl.DataFrame
    digest: str = ""
    periods: tuple[str, ...] = ()
    settled: bool | None = None

    @cached_property
    def key(self) -> str:
        """A digest of its content."""
        if isinstance(self.rows, Path):
            return self.digest
        hashes = self.rows.hash_rows().to_numpy().tobytes() if self.rows.width else b""
        return xxh3_128_hexdigest(str(self.rows.schema).encode() + hashes)

    def read(self) -> pl.DataFrame:
        """The rows of a table, which a process keeps for a while."""
        return _table(self.rows, self.digest) if isinstance(self.rows, Path) else self.rows

    def select(self, columns: Collection[str] | None) -> dict[str, pl.Series]:
        """Those of the `columns` that it has, or all. A period's rows are large, so they are mapped, not kept."""
        if isinstance(rows := self.rows, Path):
            stored = pa.ipc.open_stream(pa.memory_map(str(rows))).read_all()
            rows = pl.DataFrame(stored.select([name for name in stored.schema.names if name in (columns or [name])]))
        return {name: rows[name] for name in (rows.columns if columns is None else columns) if name in rows}


@lru_cache(maxsize=48)  # a turbine is the neighbour of several, and a period is in several pairs
def _table(file: Path, digest: str) -> pl.DataFrame:
    return pl.read_ipc_stream(file)


def with_keys(frame: pl.DataFrame, **keys: str | None) -> pl.DataFrame:
    """The rows with a column for each key. An expression would cost more than most tables' data."""
    columns = [pl.Series(key, [value], TEXT).new_from_index(0, len(frame)) for key, value in keys.items()]
    return frame.hstack(columns) if keys.keys().isdisjoint(frame.columns) else frame.with_columns(columns)


def keyed(tables: Tables, **keys: str | None) -> Tables:
    """Those of the tables that have rows, in their stored form. A working table gets only the keys of a pair."""
    pair = {key: value for key, value in keys.items() if key.startswith("period_")}
    own = {name: with_keys(rows, **keys if name in SCHEMAS else pair) for name, rows in tables.items() if len(rows)}
    return {name: conform(name, [rows]).rechunk() for name, rows in own.items()}
