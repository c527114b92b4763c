"""Parquet, read in batches whatever the size of its row groups."""

from base64 import b64decode
from collections.abc import Iterator, Sequence
from functools import cache
from typing import IO

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.errors import InputError
from preprocessing.reading.log import quoted
from preprocessing.reading.sources.table import LINE, Opener, Table, as_text, check_columns, check_unpacked

BATCH_CELLS = 4_000_000
_YEAR_9999_S = 253_370_764_800


def open_parquet(opener: Opener) -> Table:
    """The table in a Parquet file."""
    with opener() as stream:
        schema = (file := open_file(stream)).schema_arrow
        check_columns(len(schema))
        check_unpacked(file.metadata.num_rows, stream.seek(0, 2))  # at a byte a row
    names, instants = schema.names, int96_instants(file)
    flat = {p for p, field in enumerate(schema) if not pa.types.is_nested(field.type) and names.count(field.name) == 1}

    def batches(positions: Sequence[int], size: int = 0) -> Iterator[pl.DataFrame]:
        if odd := set(positions) - flat:
            raise InputError(f"column {quoted(names[min(odd)])} is nested, or named twice. Export a plain table.")
        line, size = 1, size or BATCH_CELLS // (len(positions) + 1)
        with opener() as stream:
            for batch in open_file(stream).iter_batches(size, columns=[names[p] for p in positions], use_threads=False):
                columns = {str(p): _series(batch[names[p]], is_utc=names[p] in instants) for p in positions}
                yield pl.DataFrame(columns).with_row_index(LINE, line)
                line += len(batch)

    head = cache(lambda: next(batches(sorted(flat), 100), pl.DataFrame()))

    def sample(position: int) -> list[str]:
        cells = head().get_column(str(position), default=pl.Series([""] * len(head())))
        return as_text(cells).fill_null("").to_list()

    return Table(tuple(names), (), sample, batches)


def open_file(stream: IO[bytes] | pa.NativeFile, buffer_size: int = 2**16) -> pq.ParquetFile:
    """INT96 times are read in microseconds, since a placeholder such as the year 9999 overflows nanoseconds."""
    return pq.ParquetFile(stream, buffer_size=buffer_size, pre_buffer=False, coerce_int96_timestamp_unit="us")


def int96_instants(file: pq.ParquetFile) -> list[str]:
    """Spark's INT96 times are instants in UTC, although the file cannot say so.

    Arrow also writes local times in that type. It stores its own schema too, from which such a column has no zone.
    """
    names = [column.path for column in file.schema if column.physical_type == "INT96" and column.path == column.name]
    if not names or not (stored := (file.metadata.metadata or {}).get(b"ARROW:schema")):
        return names
    return [name for name in names if pa.ipc.read_schema(pa.py_buffer(b64decode(stored))).field(name).type.tz]


def _series(array: pa.Array, *, is_utc: bool) -> pl.Series:
    """A zoned time is stored as UTC, so its zone's name, which Polars may not know, is not needed."""
    if pa.types.is_timestamp(array.type) and (array.type.tz or is_utc):
        array = array.view(pa.timestamp(array.type.unit, "UTC"))
    cells = pl.Series(array.cast(pa.string()) if pa.types.is_decimal256(array.type) else array)
    if cells.dtype == pl.Binary:  # older writers do not mark text as such
        return cells.replace_strict({v: v.decode(errors="replace") for v in cells.drop_nulls().unique()}, default=None)
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_unit != "ns":
        ticks, last = cells.to_physical(), _YEAR_9999_S * {"ms": 10**3, "us": 10**6}[cells.dtype.time_unit]
        return ticks.set(~ticks.is_between(0, last).fill_null(True), None).cast(cells.dtype)  # the largest is "never"
    return cells
