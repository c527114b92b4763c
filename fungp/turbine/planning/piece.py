"""Rows of a table, in memory or in the store."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl

from fungp.turbine.analysis import BY_ROW
from fungp.turbine.tables import Tables, conform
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
        return hashlib.sha256(str(self.rows.schema).encode() + hashes).hexdigest()

    def read(self, columns: Collection[str] | None = None) -> pl.DataFrame:
        """Its rows, with those of `columns` that they have."""
        if isinstance(self.rows, Path) and self.rows.suffix == ".parquet":
            return _period(self.rows, self.digest, None if columns is None else tuple(columns))
        rows = _table(self.rows, self.digest) if isinstance(self.rows, Path) else self.rows
        return rows if columns is None else pl.DataFrame({name: rows[name] for name in columns if name in rows})


def keyed(tables: Tables, **keys: str | None) -> Tables:
    """Those of the tables that have rows, with the key columns and in their stored form."""
    stored = {}
    for name, frame in tables.items():
        if frame.height:
            columns = {key: pl.Series([value], dtype=TEXT).new_from_index(0, len(frame)) for key, value in keys.items()}
            whole = frame if name in BY_ROW else pl.DataFrame(frame.to_dict() | columns)
            stored[name] = conform(name, [whole]).rechunk()
    return stored


# A period is in several pairs and a turbine is the neighbour of several, so a worker keeps the last files that it read:
# one turbine's periods, and the tables of one turbine's neighbours.
@lru_cache(maxsize=6)
def _period(file: Path, digest: str, columns: tuple[str, ...] | None) -> pl.DataFrame:
    """The file's folder may be named like a glob."""
    wanted = pl.all() if columns is None else pl.selectors.by_name(columns, require_all=False)
    return pl.scan_parquet(file, glob=False, hive_partitioning=False).select(wanted).collect()


@lru_cache(maxsize=40)
def _table(file: Path, digest: str) -> pl.DataFrame:
    return pl.read_ipc_stream(file.read_bytes())
