"""Rows of a table, in memory or in the store."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import polars as pl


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

    def key(self) -> str:
        """A digest of its content."""
        if isinstance(self.rows, Path):
            return self.digest
        hashes = self.rows.hash_rows().to_numpy().tobytes() if self.rows.width else b""
        return hashlib.sha256(str(self.rows.schema).encode() + hashes).hexdigest()

    def read(self, columns: Collection[str] | None = None) -> pl.DataFrame:
        """Its rows, with those of `columns` that they have. A file's folder may be named like a glob."""
        if isinstance(self.rows, Path) and self.rows.suffix == ".parquet":
            scan = pl.scan_parquet(self.rows, glob=False, hive_partitioning=False)
            return scan.select(
                pl.all() if columns is None else pl.selectors.by_name(columns, require_all=False)
            ).collect()
        rows = pl.read_ipc_stream(self.rows.read_bytes()) if isinstance(self.rows, Path) else self.rows
        return rows if columns is None else rows.select(name for name in columns if name in rows.columns)
