"""From a file to the tables in it. The format is told by the content, since names lie."""

import bz2
import csv
import gzip
import lzma
import re
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from io import BufferedReader, BytesIO, RawIOBase
from itertools import accumulate
from pathlib import Path, PurePath
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import fastexcel
import polars as pl
import pyarrow as pa

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.parsing.spellings import DATE, NO_DATE
from preprocessing.reading.sources.dated_paths import date_in_path, partition_day
from preprocessing.reading.sources.discovery import DELTA_LOG, TABLE_SUFFIXES, is_litter
from preprocessing.reading.sources.limits import ANY_RATIO_BYTES, MAX_WORKBOOK_BYTES, check_unpacked
from preprocessing.reading.sources.lines import wide_encoding
from preprocessing.reading.sources.parquet import open_parquet
from preprocessing.reading.sources.table import LINE, Recognise, Table
from preprocessing.reading.sources.text import Opener, open_text
from preprocessing.reading.sources.workbook import open_sheet, open_workbook, serial_shift

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CONTROLS = bytes([*range(9), *range(14, 26)])
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_NESTING = 3
_DATED = re.compile(rf"(?!{NO_DATE})(?:{DATE}|[1-4]\d{{9}}(?:\d{{3}})*(?:\.\d+)?$)")  # a date, or a time since 1970
DAMAGE = (
    *(OSError, EOFError, BadZipFile, zlib.error, lzma.LZMAError, csv.Error, UnicodeError, NotImplementedError),
    *(pa.ArrowException, pl.exceptions.PolarsError, fastexcel.FastExcelError),
)


@dataclass(frozen=True)
class Source:
    """A file, a member of an archive or a sheet. `path` runs on into the archive."""

    path: PurePath
    open: Callable[[], Table]  # raises InputError, without the place
    sheet: str | None = None
    is_only_sheet: bool = False

    @property
    def place(self) -> str:
        """The source's name in messages."""
        return str(self.path) if self.sheet is None or self.is_only_sheet else f"{self.path}, sheet {self.sheet!r}"


@dataclass(frozen=True)
class Joined:
    """The rows of several files under the header of the first, as the content of one file."""

    paths: tuple[Path, ...]
    content: bytes
    head_lines: int
    lines: tuple[int, ...]  # that each file adds

    @property
    def path(self) -> PurePath:
        """The first file's, without the folder of its month: the turbine's name may be taken from it."""
        dated = date_in_path(self.paths[0])
        return PurePath(dated.plain) if dated else self.paths[0]

    @cached_property
    def ends(self) -> list[int]:
        """The lines of each file and of all before it, without the header's."""
        return list(accumulate(self.lines))

    def place(self, line: int) -> tuple[Path, int]:
        """The file that a line came from, and its number there."""
        index = min(bisect_left(self.ends, line - self.head_lines), len(self.paths) - 1)
        return self.paths[index], line - self.ends[index] + self.lines[index]


def find_sources(
    file: Path | Joined, encoding: str | None, recognise: Recognise, log: Log, *, max_member_bytes: float = float("inf")
) -> Iterator[Source]:
    """The sources in a file, without an archive's larger members. Each can be read only until the next is asked for."""
    finder = _Finder(encoding, recognise, log, max_member_bytes)
    if isinstance(file, Joined):
        sources, ends = (
            finder.find(file.path, partial(BytesIO, file.content), 0),
            [file.head_lines + e for e in file.ends],
        )
    else:
        sources, ends = finder.find(file, lambda: file.open("rb"), 0), [0]
    for source in sources:
        paths = file.paths if isinstance(file, Joined) else [source.path]
        if "=" in str(paths[0]) and partition_day(paths[0]):
            source = replace(source, open=partial(_with_days, source.open, paths, ends))
        yield source


def unpacked_content(path: Path, limit: int) -> bytes | None:
    """The bytes of a text or Parquet file, packed or not; None for any other file, and past `limit` bytes."""
    content = path.read_bytes()
    if unpack := _unpacker(content):
        with unpack(BytesIO(content)) as stream:
            content = stream.read(limit + 1)
    is_table = content.startswith(b"PAR1") or (_is_text(content[:256]) and not content.startswith(b"PK"))
    return content if is_table and len(content) <= limit else None


def _unpacker(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic)), None)


def _with_days(open_table: Callable[[], Table], paths: Sequence[PurePath], ends: Sequence[int]) -> Table:
    """A table without dates gets a column `date` from its partition. Each of `paths` gave the lines up to its end."""
    table = open_table()
    if any(_DATED.match(cell.strip()) for row in table.sample()[:10] for cell in row):
        return table
    days, position = pl.Series(map(partition_day, paths), dtype=pl.String), len(table.header)
    last_lines = pl.Series(ends[:-1], dtype=pl.UInt32)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        for batch in table.batches([each for each in positions if each != position] or [0]):
            yield batch.with_columns(days.gather(last_lines.search_sorted(batch[LINE])).alias(str(position)))

    def sample() -> list[list[str]]:
        return [[*[*row, *[""] * position][:position], days[0]] for row in table.sample()]

    return replace(table, header=(*table.header, "date"), sample=sample, batches=batches)


@dataclass(frozen=True)
class _Finder:
    encoding: str | None
    recognise: Recognise
    log: Log
    max_member_bytes: float

    def find(self, path: PurePath, opener: Opener, depth: int) -> Iterator[Source]:
        try:
            with _damage_reported():
                yield from self._by_content(path, opener, depth)
        except InputError as error:
            yield Source(path, partial(_raise, error))

    def _by_content(self, path: PurePath, opener: Opener, depth: int) -> Iterator[Source]:
        if depth > _MAX_NESTING:
            raise InputError(f"is packed more than the limit of {_MAX_NESTING} times over. Unpack it first.")
        with opener() as stream:
            start = stream.read(2**11)
        if unpack := _unpacker(start):
            _try_unpacking(opener, unpack)
            yield from self.find(path, partial(_unpacked, opener, unpack), depth + 1)
        elif start.startswith(b"PAR1"):
            yield _source(path, partial(open_parquet, _seekable(opener, depth)))
        elif start.startswith((b"PK\3\4", b"PK\5\6")):
            yield from self._archive(path, _seekable(opener, depth), depth)
        elif start.startswith(_OLD_EXCEL):
            yield from self._sheets(path, opener)
        elif path.suffix.lower() in (".parquet", ".xlsx", ".zip") and not _is_text(start):
            raise InputError(f"is damaged, or is not a {path.suffix} file at all. Copy or export it again.")
        elif start[257:262] == b"ustar":
            raise InputError("is a tar archive. Unpack it first, or pack its files as zip.")
        elif start and not _is_text(start):
            raise NotScada("is not Parquet, text, Excel, gzip or zip. Export it as one of these.")
        else:
            yield _source(path, partial(open_text, opener, self.encoding, self.recognise, self.log))

    def _archive(self, path: PurePath, opener: Opener, depth: int) -> Iterator[Source]:
        with opener() as stream, ZipFile(stream) as archive:
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                yield from self._sheets(path, opener)
                return
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            check_unpacked(sum(member.file_size for member in members), stream.seek(0, 2))
            for member in members:
                names = [name for name in member.filename.replace("\\", "/").split("/") if name not in ("", ".", "..")]
                inner = path.joinpath(*names)
                if DELTA_LOG in names:
                    raise InputError("holds a Delta table, whose log tells which of its files count. Unpack it first.")
                if member.is_dir() or any(map(is_litter, names)) or member.file_size > self.max_member_bytes:
                    continue
                if inner.suffix and inner.suffix.lower() not in TABLE_SUFFIXES:
                    yield Source(inner, partial(_raise, NotScada("is not a kind of file that holds tables.")))
                elif member.flag_bits & 1:
                    raise InputError("is locked with a password. Unpack it first.")
                else:
                    yield from self.find(inner, partial(archive.open, member), depth + 1)

    def _sheets(self, path: PurePath, opener: Opener) -> Iterator[Source]:
        content = _content(opener)
        book, shift = open_workbook(content), serial_shift(content)
        for name in book.sheet_names:
            source = _source(path, partial(open_sheet, book, name, shift, self.recognise, self.log))
            yield replace(source, sheet=name, is_only_sheet=len(book.sheet_names) == 1)


def _source(path: PurePath, open_table: Callable[[], Table]) -> Source:
    """Damage that shows only halfway through a file is reported like any other."""

    def guarded() -> Table:
        with _damage_reported():
            table = open_table()

        def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
            with _damage_reported():
                yield from table.batches(positions)

        return replace(table, batches=batches, sample=_damage_reported()(table.sample))

    return Source(path, guarded)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"cannot be opened ({error.strerror}). Check the path and its permissions.") from None
    except DAMAGE as error:
        cause = str(error).partition("\n")[0][:150]
        raise InputError(f"is damaged, cut short or locked ({cause}). Copy or export it again.") from None


def _raise(error: InputError) -> Table:
    raise error


def _is_text(start: bytes) -> bool:
    kept = start.rstrip(b"\0")
    return len(kept) - len(kept.translate(None, _CONTROLS)) < 0.01 * len(start) or wide_encoding(start) is not None


def _content(opener: Opener) -> bytes:
    content = BytesIO()
    with opener() as stream:
        while block := stream.read(2**20):
            content.write(block)
            check_unpacked(content.tell(), content.tell(), MAX_WORKBOOK_BYTES)
    return content.getvalue()


def _seekable(opener: Opener, depth: int) -> Opener:
    """Packed content can only be read forwards, so formats that jump about get it in memory."""
    return partial(BytesIO, _content(opener)) if depth else opener


@contextmanager
def _unpacked(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with opener() as packed, unpack(packed) as stream, BufferedReader(_Metered(stream, packed)) as metered:
        yield metered


def _try_unpacking(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> None:
    """Content that grows suspiciously from its start meets the limit here, before any memory goes into parsing it."""
    with opener() as packed, unpack(packed) as stream:
        metered, block = _Metered(stream, packed), bytearray(2**22)
        while metered.readinto(block) and 20 * packed.tell() < metered.tell() <= ANY_RATIO_BYTES + len(block):
            pass


class _Metered(RawIOBase):
    """A stream that is being unpacked, refused as soon as it has grown too much."""

    def __init__(self, stream: IO[bytes], packed: IO[bytes]) -> None:
        self._stream, self._packed, self._size = stream, packed, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._size

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(len(buffer))
        buffer[: len(block)] = block
        self._size += len(block)
        check_unpacked(self._size, self._packed.tell())
        return len(block)
