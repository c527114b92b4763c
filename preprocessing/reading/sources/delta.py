"""Delta tables at their current version. A table's folder also holds the files that its log has removed."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.errors import InputError
from preprocessing.reading.sources.table import check_limit

MAX_OBJECTS = 1_000_000  # under one address, or in one Delta table
IS_OTHER_TABLE = "is an Iceberg or Hudi table, which also holds deleted rows. Export its current rows as Parquet."
_HARMLESS_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "columnMapping"}


def current_files(folder: Path) -> set[Path] | None:
    """The files of the current version; None where they cannot be read as they are.

    That is so with deletion vectors, with mapped column names, and with partitions that the paths do not name.
    Raises InputError, without the place.
    """
    with _opened(folder) as table:
        is_mapped = table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
        if is_mapped or not set(table.protocol().reader_features or ()) <= _HARMLESS_FEATURES:
            return None
        actions, partitions = pl.DataFrame(table.get_add_actions(flatten=True)), table.metadata().partition_columns
    check_limit(len(actions), MAX_OBJECTS, "files", "Compact the table.")
    paths = list(map(unquote, actions.get_column("path", default=[])))
    if any("://" in path or path.startswith(("/", "file:")) or ".." in path.split("/") for path in paths):
        raise InputError("refers to files outside its folder, as a shallow clone does. Give the original table.")
    is_named = all(f"/{name}=" in f"/{unquote(path)}" for path in paths for name in partitions)
    return {folder / path for path in paths} if is_named else None


def check_present(folder: Path, missing: Collection[Path]) -> None:
    """Refuse a table of whose current files some are `missing`."""
    if missing:
        raise InputError(f"lacks {min(missing).relative_to(folder)}, which its log lists. Copy the whole table again.")


def export(folder: Path, place: Callable[[Path, str], Path]) -> Path:
    """The rows of the current version as one Parquet file, at the `place` for that table and version."""
    with _opened(folder) as table:
        if not (path := place(folder, f"{table.metadata().id} {table.version()}")).is_file():
            from deltalake import QueryBuilder  # `pl.scan_delta` fails on mapped column names

            batches = pa.RecordBatchReader.from_stream(QueryBuilder().register("t", table).execute("SELECT * FROM t"))
            with pq.ParquetWriter(path.with_suffix(".draft"), batches.schema) as writer:
                for batch in batches:
                    writer.write_batch(batch)
            path.with_suffix(".draft").replace(path)
    return path


@contextmanager
def _opened(folder: Path) -> Iterator[Any]:
    try:
        from deltalake import DeltaTable

        yield DeltaTable(folder)
    except ImportError:
        raise InputError("is a Delta table, whose log needs a package: pip install 'fungp-fleet[delta]'") from None
    except Exception as error:  # the library raises plain exceptions too
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"is a Delta table that cannot be read ({cause}). Copy it again, with its log.") from None
