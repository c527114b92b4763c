"""Delta tables at their current version. A table's folder also holds the files that its log has removed."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.errors import InputError

if TYPE_CHECKING:
    from deltalake import DeltaTable

MAX_OBJECTS = 1_000_000  # under one address, or in one Delta table
OTHER_TABLE = "is an Iceberg or Hudi table, which also holds deleted rows. Export its current rows as Parquet or Delta."
_HARMLESS_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "columnMapping"}


def current_files(folder: Path) -> set[Path] | None:
    """The files of the current version; None where they cannot be read as they are.

    That is so with deletion vectors, with mapped column names, and with partitions that the paths do not name.
    Raises InputError, without the place.
    """
    with _opened(folder) as table:
        if not set(table.protocol().reader_features or ()) <= _HARMLESS_FEATURES:
            return None
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            return None
        actions = pa.table(table.get_add_actions(flatten=True))
        if actions.num_rows > MAX_OBJECTS:
            raise InputError(f"has {actions.num_rows:,} files, past the limit of {MAX_OBJECTS:,}. Compact the table.")
        paths = [unquote(path) for path in actions["path"].to_pylist()] if actions.num_rows else []
        partitions = table.metadata().partition_columns
    if any("://" in path or path.startswith(("/", "file:")) or ".." in path.split("/") for path in paths):
        raise InputError("refers to files outside its folder, as a shallow clone does. Give the original table.")
    if not all(f"/{name}=" in f"/{unquote(path)}" for path in paths for name in partitions):
        return None
    return {folder / path for path in paths}


def check_present(folder: Path, missing: Collection[Path]) -> None:
    """Refuse a table of whose current files some are `missing`."""
    if missing:
        raise InputError(f"lacks {min(missing).relative_to(folder)}, which its log lists. Copy the whole table again.")


def export(folder: Path, place: Callable[[Path, str], Path]) -> Path:
    """The rows of the current version as one Parquet file, at the `place` for that table and version."""
    with _opened(folder) as table:
        from deltalake import QueryBuilder

        if not (path := place(folder, f"{table.metadata().id} {table.version()}")).is_file():
            batches = pa.RecordBatchReader.from_stream(QueryBuilder().register("t", table).execute("SELECT * FROM t"))
            with pq.ParquetWriter(path.with_suffix(".draft"), batches.schema) as writer:
                for batch in batches:
                    writer.write_batch(batch)
            path.with_suffix(".draft").replace(path)
    return path


@contextmanager
def _opened(folder: Path) -> Iterator["DeltaTable"]:
    try:
        from deltalake import DeltaTable
    except ImportError:
        raise InputError("is a Delta table, whose log needs a package: pip install 'fungp-fleet[delta]'") from None
    try:
        yield DeltaTable(folder)
    except InputError:
        raise
    except Exception as error:  # the library raises plain exceptions too
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"is a Delta table that cannot be read ({cause}). Copy it again, with its log.") from None
