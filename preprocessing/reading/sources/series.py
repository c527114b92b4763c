"""Series of small files, such as one for each day, which are read as one table.

Finding a table's dialect, columns and units costs the same for a day as for a year, and far more than a day's rows do.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.sources.containers import DAMAGE, Joined, find_sources, unpacked_content
from preprocessing.reading.sources.dated_paths import date_in_path
from preprocessing.reading.sources.file_names import without_words_in_name
from preprocessing.reading.sources.lines import read_lines
from preprocessing.reading.sources.parquet import open_file, with_int96_as_utc
from preprocessing.reading.sources.table import LINE, Recognise

MIN_FILES = 8  # fewer are read one by one at little cost
MAX_FILES, MAX_BYTES = 366, 2**26  # of a series: it is held in memory, and read again whenever one of its files changes
MAX_DATED_BYTES, MAX_UNDATED_BYTES = 2**23, 2**16  # of a file: a day of a large farm, and a day of one turbine
_MOMENTS = re.compile(rb"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?:\d\d(?::\d\d)?")


@dataclass(frozen=True)
class _Content:
    """One file, as text in UTF-8 or as an Arrow table."""

    path: Path
    rows: bytes | pa.Table


def find_series(sizes: Mapping[Path, int]) -> list[tuple[Path, ...]]:
    """All files, in groups whose names differ only in a date of one year, or only in figures; any other is alone."""
    by_date: dict[object, list[Path]] = defaultdict(list)
    for path, size in sizes.items():
        dated = date_in_path(path) if size <= MAX_DATED_BYTES else None
        by_date[(without_words_in_name(dated.pattern), dated.year) if dated else path].append(path)
    by_figures: dict[object, list[Path]] = defaultdict(list)
    for path in (paths[0] for paths in by_date.values() if len(paths) == 1):
        name = re.sub(r"\d+", "0", without_words_in_name(path.name))
        by_figures[(path.parent, name) if sizes[path] <= MAX_UNDATED_BYTES else path].append(path)
    groups: list[tuple[Path, ...]] = []
    for paths in (*(paths for paths in by_date.values() if len(paths) > 1), *by_figures.values()):
        runs, held = [list[Path]()], 0
        for path in paths:
            if len(runs[-1]) == MAX_FILES or held + sizes[path] > MAX_BYTES:
                runs, held = [*runs, []], 0
            runs[-1].append(path)
            held += sizes[path]
        for run in runs:
            groups += [tuple(run)] if len(run) >= MIN_FILES else [(path,) for path in run]
    return sorted(groups)


def join_series(paths: Sequence[Path], encoding: str | None, recognise: Recognise, log: Log) -> Iterator[Joined]:
    """Each set of at least MIN_FILES files that have the same title lines and header, or the same Parquet schema."""
    texts, tables = [], defaultdict(list)
    for content in _load(paths, encoding, log):
        if isinstance(content.rows, bytes):
            texts.append(content)
        else:
            tables[content.rows.schema.remove_metadata()].append(content)
    for alike in tables.values():
        if len(alike) >= MIN_FILES:
            yield _joined_parquet(alike)
    for _ in range(len(texts) // MIN_FILES):
        if len(texts) < MIN_FILES:
            break
        joined = _joined_text(texts, recognise)
        if len(joined.paths) >= MIN_FILES:
            yield joined
        taken = {texts[0].path, *joined.paths}
        texts = [content for content in texts if content.path not in taken]


def _load(paths: Sequence[Path], encoding: str | None, log: Log) -> Iterator[_Content]:
    """Files that are damaged, or neither text nor Parquet, are left to be read alone."""
    room = 8 * MAX_BYTES  # for what unpacks
    for path in paths:
        try:
            content = unpacked_content(path, MAX_BYTES)
            if content is None:
                continue
            if content.startswith(b"PAR1"):
                file = open_file(pa.BufferReader(content))
                if file.metadata.num_rows * file.metadata.num_columns * 8 > room:
                    continue
                rows = with_int96_as_utc(file, file.read(use_threads=False))
            else:
                rows = b"".join(read_lines(BytesIO(content), encoding, log))
        except (InputError, *DAMAGE):
            continue
        if len(rows) and (room := room - (len(rows) if isinstance(rows, bytes) else rows.nbytes)) > 0:
            yield _Content(path, rows)


def _joined_parquet(files: Sequence[_Content]) -> Joined:
    content = BytesIO()
    pq.write_table(pa.concat_tables(file.rows for file in files), content, compression="none", write_statistics=False)
    return Joined(tuple(file.path for file in files), content.getvalue(), 0, tuple(len(file.rows) for file in files))


def _joined_text(files: Sequence[_Content], recognise: Recognise) -> Joined:
    """The first file, and all others that begin as it does but for the dates and times in their title lines."""
    first = files[0]
    try:
        source = next(find_sources(Joined((first.path,), first.rows, 0, (1,)), None, recognise, Log()))
        skipped = next(source.open().batches([0]))[LINE][0] - 1
    except (InputError, StopIteration, IndexError):
        return Joined((), b"", 0, ())
    head = b"\n".join(first.rows.split(b"\n", skipped)[:skipped]) + b"\n"
    usual_head, paths, bodies = _MOMENTS.sub(b"", head), [], []
    for file in files:
        if file.rows.startswith(head):
            body = file.rows[len(head) :]
        else:
            *lines, body = file.rows.split(b"\n", skipped)
            if _MOMENTS.sub(b"", b"\n".join(lines) + b"\n") != usual_head:
                continue
        if body.strip() and not _is_cut_short(body) and not body.count(b'"') % 2:
            paths.append(file.path)
            bodies.append(body.rstrip(b"\n") + b"\n")
    return Joined(tuple(paths), b"".join([head, *bodies]), skipped, tuple(body.count(b"\n") for body in bodies))


def _is_cut_short(body: bytes) -> bool:
    """Whether the last line lacks both its line feed and some cells, as that of a file which is still being written."""
    if body.endswith(b"\n"):
        return False
    first, last = body.partition(b"\n")[0], body.rpartition(b"\n")[2]
    return any(first.count(separator) != last.count(separator) for separator in b",;\t|")
