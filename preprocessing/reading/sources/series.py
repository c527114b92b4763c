"""Series of small files, such as one for each day, which are read as one table.

Finding a table's layout costs the same for a day as for a year, and far more than a day's rows do.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from io import BytesIO
from itertools import accumulate
from pathlib import Path, PurePath
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.errors import InputError
from preprocessing.reading.log import quoted
from preprocessing.reading.parsing.spellings import DATE, NO_DATE
from preprocessing.reading.sources import containers, parquet
from preprocessing.reading.sources.paths import date_in_path, name_pattern, partition_day
from preprocessing.reading.sources.table import LINE, Source, Table
from preprocessing.reading.sources.text import find_dialect, read_chunks

MIN_FILES = 8  # fewer are read one by one at little cost
MAX_FILES, MAX_BYTES = 366, 2**26  # of a series: it is held in memory, and read again whenever one of its files changes
MAX_DATED_BYTES, MAX_UNDATED_BYTES = 2**23, 2**16  # of a file: a day of a large farm, and a day of one turbine
_MOMENTS = re.compile(rb"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?:\d\d(?::\d\d)?")
_DATED = re.compile(rf"(?!{NO_DATE})(?:{DATE}|[1-4]\d{{9}}(?:\d{{3}})*(?:\.\d+)?$)")  # a date, or a time since 1970


class Piece(NamedTuple):
    """One file of a series: the lines down to its first row and those after them, or an Arrow table."""

    path: Path
    head: bytes
    rows: bytes | pa.Table
    length: int


def find_series(sizes: Mapping[Path, int]) -> list[tuple[Path, ...]]:
    """All files, in groups whose names differ only in a date of one year, or only in figures; any other is alone."""
    by_date: dict[object, list[Path]] = defaultdict(list)
    for path, size in sizes.items():
        dated = date_in_path(path) if size <= MAX_DATED_BYTES else None
        by_date[(name_pattern(dated.plain), dated.year) if dated else path].append(path)
    by_figures: dict[object, list[Path]] = defaultdict(list)
    for path in (paths[0] for paths in by_date.values() if len(paths) == 1):
        name = re.sub(r"\d+", "0", name_pattern(path.name))
        by_figures[(path.parent, name) if sizes[path] <= MAX_UNDATED_BYTES else path].append(path)
    runs: dict[object, list[Path]] = defaultdict(list)
    for paths in (*(paths for paths in by_date.values() if len(paths) > 1), *by_figures.values()):
        for number, (path, held) in enumerate(zip(paths, accumulate(sizes[path] for path in paths), strict=True)):
            runs[paths[0], number // MAX_FILES, held // MAX_BYTES].append(path)
    return sorted(group for run in runs.values() for group in ([tuple(run)] if len(run) >= MIN_FILES else zip(run)))


def load_series(paths: Sequence[Path], finder: containers.Finder) -> list[list[Piece]]:
    """The sets of files that have one Parquet schema, or one header and title lines but for the dates in those.

    Files that are damaged, cut short, or neither text nor Parquet, are left to be read alone.
    """
    alike: dict[object, list[Piece]] = defaultdict(list)
    room, skipped = 8 * MAX_BYTES, 1  # for what unpacks; and the lines above the rows
    for path in paths:
        with suppress(InputError), containers.damage_reported():
            content = path.read_bytes()
            if unpack := containers.unpacker(content):
                with unpack(BytesIO(content)) as packed:
                    content = packed.read(MAX_BYTES)
            if len(content) >= min(MAX_BYTES, room := room - len(content)):
                continue
            if content.startswith(b"PAR1"):
                file = parquet.open_file(pa.BufferReader(content), buffer_size=0)
                if (room := room - 8 * (about := file.metadata).num_rows * about.num_columns) > 0:
                    rows = file.read(use_threads=False)
                    for name in parquet.int96_instants(file) if pa.timestamp("us") in rows.schema.types else ():
                        instants = rows[name].cast(pa.timestamp("us", "UTC"))
                        rows = rows.set_column(rows.schema.get_field_index(name), name, instants)
                    schema = rows.schema.remove_metadata().serialize().to_pybytes()  # far quicker to hash
                    alike[schema] += [Piece(path, b"", rows, len(rows))] * bool(len(rows))
            elif containers.is_text(content[:256]) and not content.startswith(b"PK"):
                text = b"".join(read_chunks(partial(BytesIO, content), finder.options.encoding, finder.log))
                if _MOMENTS.sub(b"", _head(text, skipped)) not in alike:
                    skipped = find_dialect(text, finder.recognise)[1].skipped
                if (body := text[len(head := _head(text, skipped)) :]).strip() and _is_whole(body):
                    body = body.rstrip(b"\n") + b"\n"
                    alike[_MOMENTS.sub(b"", head)].append(Piece(path, head, body, body.count(b"\n")))
    return [pieces for pieces in alike.values() if len(pieces) >= MIN_FILES]


def joined_sources(pieces: Sequence[Piece], finder: containers.Finder) -> Iterator[Source]:
    """The rows of all under the header of the first. Their path is the first's, without the folder of its month."""
    first, content = pieces[0], BytesIO()
    if isinstance(first.rows, bytes):
        content.writelines([first.head, *(piece.rows for piece in pieces)])
    else:
        rows = pa.concat_tables(piece.rows for piece in pieces).combine_chunks()
        pq.write_table(rows, content, compression="none", use_dictionary=False, write_statistics=False)
    ends = list(accumulate((piece.length for piece in pieces), initial=first.head.count(b"\n")))

    def where(table: Table, line: int) -> str:
        index = min(max(bisect_left(ends, line) - 1, 0), len(pieces) - 1)
        return table.where(line - ends[index] + ends[0]) + f" of {quoted(pieces[index].path.name)}" * (len(ends) > 2)

    path = PurePath(dated.plain) if pieces[1:] and (dated := date_in_path(first.path)) else first.path
    for source in finder.sources(path, partial(BytesIO, content.getvalue())):
        if isinstance(source.found, Table):
            source = source._replace(found=source.found._replace(where=partial(where, source.found)))
        yield with_days(source._replace(shown=first.path), [piece.path for piece in pieces], ends[1:-1])


def with_days(source: Source, paths: Sequence[PurePath], last_lines: Sequence[int] = ()) -> Source:
    """A table without dates gets a column `date` from the partitions of the `paths` that it is joined from."""
    table = source.found
    if not (isinstance(table, Table) and "=" in str(paths[0]) and partition_day(paths[0])):
        return source
    width, days = len(table.header), pl.Series(map(partition_day, paths), dtype=pl.String)
    if any(_DATED.match(cell) for position in range(width) for cell in table.sample(position)[:10]):
        return source

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for batch in table.batches([each for each in positions if each != width] or [0]):
            files = pl.Series(last_lines, dtype=pl.UInt32).search_sorted(batch[LINE])
            yield batch.with_columns(days.gather(files).alias(str(width)))

    def sample(position: int) -> list[str]:
        return table.sample(position) if position < width else [days[0]] * len(table.sample(0))

    return source._replace(found=table._replace(header=(*table.header, "date"), sample=sample, batches=batches))


def _head(text: bytes, lines: int) -> bytes:
    return b"\n".join(text.split(b"\n", lines)[:lines]) + b"\n"


def _is_whole(body: bytes) -> bool:
    """Not if a quote is open, or if the last line lacks its line feed and some cells, as while it is being written."""
    first, last = body.partition(b"\n")[0], body.rpartition(b"\n")[2]
    return not body.count(b'"') % 2 and (not last or all(first.count(mark) == last.count(mark) for mark in b",;\t|"))
