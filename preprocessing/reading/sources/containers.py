"""From a file to the tables in it. The format is told by the content, since names lie."""

import bz2
import csv
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import fastexcel
import polars as pl
import pyarrow as pa

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, storable
from preprocessing.reading.sources import workbook
from preprocessing.reading.sources.discovery import DELTA_LOG, TABLE_SUFFIXES, is_litter
from preprocessing.reading.sources.parquet import open_parquet
from preprocessing.reading.sources.table import NotScada, Opener, Recognise, Table, check_unpacked
from preprocessing.reading.sources.text import open_text

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CONTROLS = bytes([*range(1, 9), *range(14, 26)])
_MAX_NESTING = 3
_DAMAGE = (
    *(OSError, EOFError, BadZipFile, zlib.error, lzma.LZMAError, csv.Error, UnicodeError, NotImplementedError),
    *(pa.ArrowException, pl.exceptions.PolarsError, fastexcel.FastExcelError),
)


@dataclass(frozen=True)
class Source:
    """A file, a member of an archive or a sheet. `path` runs on into the archive."""

    path: PurePath
    found: Table | InputError  # the fault is without the place
    sheet: str | None = None
    is_only_sheet: bool = False
    shown: PurePath | None = None  # the file that messages name, if it is not `path`

    @property
    def place(self) -> str:
        """The source's name in messages."""
        path = storable(self.shown or self.path)
        return path if self.sheet is None or self.is_only_sheet else f"{path}, sheet {self.sheet!r}"

    @property
    def table(self) -> Table:
        """Raises the fault, where there is no table."""
        if isinstance(self.found, InputError):
            raise self.found
        return self.found


@dataclass(frozen=True)
class Finder:
    """Finds the sources in files, without an archive's larger members. Each can be read until the next is asked for."""

    encoding: Callable[[PurePath], str | None]
    recognise: Recognise
    log: Log
    max_member_bytes: float = float("inf")

    def sources(self, path: PurePath, opener: Opener | None = None, depth: int = 0) -> Iterator[Source]:
        """Those of a file, or of the content that `opener` gives in its name."""
        try:
            with damage_reported():
                yield from self._by_content(path, opener or opener_of(Path(path)), depth)
        except InputError as error:
            yield Source(path, error)

    def _by_content(self, path: PurePath, opener: Opener, depth: int) -> Iterator[Source]:
        if depth > _MAX_NESTING:
            raise InputError(f"is packed more than the limit of {_MAX_NESTING} times over. Unpack it first.")
        with opener() as stream:
            start = stream.read(2**11)
            stream.seek(0)
            if unpack := unpacker(start):
                with unpack(stream) as packed:
                    yield from self._unpacked(path, packed, stream.tell, depth)
            elif start.startswith(b"PAR1"):
                yield Source(path, _guarded(partial(open_parquet, opener)))
            elif start.startswith((b"PK\3\4", b"PK\5\6")):
                yield from self._archive(path, stream, depth)
            elif start.startswith(b"\xd0\xcf\x11\xe0"):
                yield from self._sheets(path, stream)
            elif start[257:262] == b"ustar":
                raise InputError("is a tar archive. Unpack it first, or pack its files as zip.")
            elif path.suffix.lower() in (".parquet", ".xlsx", ".zip") and not is_text(start):
                raise InputError(f"is damaged, or is not a {path.suffix} file at all. Copy or export it again.")
            elif start and not is_text(start):
                raise NotScada("is not Parquet, text, Excel, gzip or zip. Export it as one of these.")
            else:
                yield Source(path, _guarded(partial(open_text, opener, self.encoding(path), self.recognise, self.log)))

    def _unpacked(self, path: PurePath, packed: IO[bytes], used: Callable[[], int], depth: int) -> Iterator[Source]:
        """Through a scratch file, so that the limits are met before any memory goes into parsing."""
        with TemporaryDirectory(prefix="fungp-") as scratch:
            with Path(scratch, "content").open("wb") as file:
                while file.write(packed.read(2**22)):
                    check_unpacked(file.tell(), used())
            yield from self.sources(path, opener_of(Path(scratch, "content")), depth + 1)

    def _archive(self, path: PurePath, stream: IO[bytes], depth: int) -> Iterator[Source]:
        with ZipFile(stream) as archive:
            if workbook.COUNTS_FROM_1904.keys() & set(archive.namelist()):
                yield from self._sheets(path, stream)
                return
            check_unpacked(sum(member.file_size for member in archive.infolist()), size := stream.seek(0, 2))
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                names = [name for name in member.filename.replace("\\", "/").split("/") if name not in ("", ".", "..")]
                inner = path.joinpath(*names)
                if {DELTA_LOG, ".hoodie"} & set(names) or inner.match("metadata/*.metadata.json"):
                    raise InputError("holds a Delta table, or one of Iceberg or Hudi. Unpack it first.")
                if member.is_dir() or any(map(is_litter, names)) or member.file_size > self.max_member_bytes:
                    continue
                if inner.suffix and inner.suffix.lower() not in TABLE_SUFFIXES:
                    yield Source(inner, NotScada("is not a kind of file that holds tables."))
                elif member.flag_bits & 1:
                    raise InputError("is locked with a password. Unpack it first.")
                else:
                    with archive.open(member) as packed:
                        yield from self._unpacked(inner, packed, lambda: size, depth)

    def _sheets(self, path: PurePath, stream: IO[bytes]) -> Iterator[Source]:
        check_unpacked(size := stream.seek(0, 2), size, workbook.MAX_WORKBOOK_BYTES)
        stream.seek(0)
        book, shift = workbook.open_workbook(content := stream.read()), workbook.serial_shift(content)
        for name in book.sheet_names:
            table = _guarded(partial(workbook.open_sheet, book, name, shift, self.recognise, self.log))
            yield Source(path, table, name, len(book.sheet_names) == 1)


def opener_of(path: Path) -> Opener:
    """What opens a file anew for each pass."""
    return lambda: path.open("rb")


def unpacker(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    """What opens compressed content that begins so."""
    return next((unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic)), None)


def is_text(start: bytes) -> bool:
    """Whether content begins with a byte-order mark, or holds hardly any control characters."""
    is_wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    return is_wide or len(start) - len(start.translate(None, _CONTROLS)) < 0.01 * len(start)


@contextmanager
def damage_reported() -> Iterator[None]:
    """Turn the libraries' errors into an InputError, without the place."""
    try:
        yield
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"cannot be opened ({error.strerror}). Check the path and its permissions.") from None
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0][:150]
        raise InputError(f"is damaged, cut short or locked ({cause}). Copy or export it again.") from None


def _guarded(open_table: Callable[[], Table]) -> Table | InputError:
    """Damage that shows only halfway through a file is reported like any other."""

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        with damage_reported():
            yield from table.batches(positions)

    try:
        table = damage_reported()(open_table)()
    except InputError as error:
        return error
    return replace(table, batches=batches, sample=damage_reported()(table.sample))
