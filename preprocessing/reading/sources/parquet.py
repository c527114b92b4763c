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
from preprocessing.reading.sources.limits import check_columns, check_unpacked
from preprocessing.reading.sources.table import LINE, Cells, Table, as_text
from preprocessing.reading.sources.text import Opener

BATCH_CELLS = 4_000_000
_SAMPLE_ROWS = 100
_YEAR_9999_S = 253_370_764_800


def open_parquet(opener: Opener) -> Table:
    """The table in a Parquet file."""
    with opener() as stream:
        file = pq.ParquetFile(stream)
        schema, rows = file.schema_arrow, file.metadata.num_rows
        check_columns(len(schema))
        check_unpacked(rows, stream.seek(0, 2))  # at a byte a row; the stated size is that of packed values
    flat = [index for index, field in enumerate(schema) if not pa.types.is_nested(field.type)]

    def read(positions: Sequence[int], size: int) -> Iterator[pl.DataFrame]:
        names = [schema.names[position] for position in positions]
        for position, name in zip(positions, names, strict=True):
            if position not in flat or schema.names.count(name) > 1:
                raise InputError(f"column {quoted(name)} is nested, or its name is used twice. Export a plain table.")
        line = 1
        with opener() as stream:
            file = open_file(stream)
            for stored in file.iter_batches(size, columns=names, use_threads=False):
                batch = with_int96_as_utc(file, pa.table(stored))
                frame = pl.DataFrame({str(p): _series(batch[name]) for p, name in zip(positions, names, strict=True)})
                yield frame.with_row_index(LINE, line)
                line += len(frame)

    @cache
    def sample() -> Cells:
        shown = [position for position in flat if schema.names.count(schema.names[position]) == 1]
        first = next(read(shown, _SAMPLE_ROWS), pl.DataFrame())
        texts = {int(name): as_text(first[name]).fill_null("") for name in first.columns if name != LINE}
        blank = [""] * len(first)
        return list(zip(*(texts.get(position, blank) for position in range(len(schema))), strict=True))

    return Table(
        tuple(schema.names), (), sample, lambda positions: read(positions, BATCH_CELLS // (len(positions) + 1))
    )


def open_file(stream: IO[bytes] | pa.NativeFile) -> pq.ParquetFile:
    """INT96 times are read in microseconds, since a placeholder such as the year 9999 overflows nanoseconds."""
    return pq.ParquetFile(stream, buffer_size=2**16, pre_buffer=False, coerce_int96_timestamp_unit="us")


def with_int96_as_utc(file: pq.ParquetFile, rows: pa.Table) -> pa.Table:
    """Spark's INT96 times are instants in UTC, although the file cannot say so.

    Arrow also writes local times in that type. It stores its own schema too, from which such a column has no zone.
    """
    for place, field in enumerate(rows.schema):
        if pa.types.is_timestamp(field.type) and not field.type.tz and _is_instant(file, field.name):
            rows = rows.set_column(place, field.name, rows[place].cast(pa.timestamp(field.type.unit, "UTC")))
    return rows


def _is_instant(file: pq.ParquetFile, name: str) -> bool:
    if not any(column.path == name and column.physical_type == "INT96" for column in file.schema):
        return False
    stored = (file.metadata.metadata or {}).get(b"ARROW:schema")
    return stored is None or pa.ipc.read_schema(pa.py_buffer(b64decode(stored))).field(name).type.tz is not None


def _series(array: pa.ChunkedArray) -> pl.Series:
    """A zoned time is stored as UTC, so its zone's name, which Polars may not know, is not needed."""
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))
    if pa.types.is_decimal256(array.type):  # Polars has no such type
        array = array.cast(pa.string())
    cells = pl.Series(array)
    if cells.dtype == pl.Binary:  # older writers do not mark text as such
        try:
            return cells.cast(pl.String)
        except pl.exceptions.PolarsError:
            return cells.bin.encode("hex")
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_unit != "ns":
        ticks, last = cells.to_physical(), _YEAR_9999_S * {"ms": 10**3, "us": 10**6}[cells.dtype.time_unit]
        if not (is_time := ticks.is_between(0, last)).all():  # such as the largest integer, for "never"
            return ticks.set(~is_time.fill_null(True), None).cast(cells.dtype)
    return cells
