"""From a file to the tables in it. The format is told by the content, since names lie."""

import bz2
import csv
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple
from zipfile import BadZipFile, ZipFile

import fastexcel
import polars as pl
import pyarrow as pa

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.options import InputOptions
from preprocessing.reading.sources import discovery, parquet, text, workbook
from preprocessing.reading.sources.table import NotScada, Opener, Recognise, Source, Table, check_limit, check_unpacked

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CONTROLS = bytes([*range(1, 9), *range(14, 26)])
_MAX_NESTING = 3
_DAMAGE = (OSError, EOFError, BadZipFile, zlib.error, lzma.LZMAError, csv.Error, UnicodeError, RuntimeError)
_LIBRARY_ERRORS = (pa.ArrowException, pl.exceptions.PolarsError, fastexcel.FastExcelError)


class Finder(NamedTuple):
    """Finds the sources in files, without an archive's larger members. Each can be read until the next is asked for."""

    options: InputOptions
    recognise: Recognise
    log: Log
    max_member_bytes: float = float("inf")

    def sources(self, path: PurePath, opener: Opener | None = None, depth: int = 0) -> Iterator[Source]:
        """Those of a file, or of the content that `opener` gives in its name."""
        opener = opener or partial(Path(path).open, "rb")
        try:
            with damage_reported(), opener() as stream:
                yield from self._by_content(path, opener, stream, depth)
        except InputError as error:
            yield Source(path, error)

    def _by_content(self, path: PurePath, opener: Opener, stream: IO[Any], depth: int) -> Iterator[Source]:
        check_limit(depth, _MAX_NESTING, "levels of packing", "Unpack it first.")
        members = ZipFile(stream).namelist() if (start := stream.read(2**11)).startswith(b"PK\3\4") else []
        stream.seek(0)
        if unpack := unpacker(start):
            with unpack(stream) as packed:
                yield from self._unpacked(path, packed, stream.tell, depth)
        elif start.startswith(b"PAR1"):
            yield Source(path, _guarded(partial(parquet.open_parquet, opener)))
        elif start.startswith(b"\xd0\xcf\x11\xe0") or not workbook.COUNTS_FROM_1904.keys().isdisjoint(members):
            shift, book = workbook.open_workbook(stream)
            for name in book.sheet_names:
                table = _guarded(partial(workbook.open_sheet, book, name, shift, self.recognise, self.log))
                yield Source(path, table, name, len(book.sheet_names) == 1)
        elif members or start.startswith(b"PK\5\6"):
            yield from self._archive(path, stream, depth)
        elif start[257:262] == b"ustar":
            raise InputError("is a tar archive. Unpack it first, or pack its files as zip.")
        elif path.suffix.lower() in (".parquet", ".xlsx", ".zip") and not is_text(start):
            raise InputError(f"is damaged, or is not a {path.suffix} file at all. Copy or export it again.")
        elif start and not is_text(start):
            raise NotScada("is not Parquet, text, Excel, gzip or zip. Export it as one of these.")
        else:
            encoding = self.options.for_file(path).encoding
            yield Source(path, _guarded(partial(text.open_text, opener, encoding, self.recognise, self.log)))

    def _unpacked(self, path: PurePath, packed: IO[bytes], used: Callable[[], int], depth: int) -> Iterator[Source]:
        """Through a scratch file, so that the limits are met before any memory goes into parsing."""
        with TemporaryDirectory(prefix="fungp-") as scratch:
            with Path(scratch, "content").open("wb") as file:
                while file.write(packed.read(2**22)):
                    check_unpacked(file.tell(), used())
            yield from self.sources(path, partial(Path(scratch, "content").open, "rb"), depth + 1)

    def _archive(self, path: PurePath, stream: IO[bytes], depth: int) -> Iterator[Source]:
        with ZipFile(stream) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()), size := stream.seek(0, 2))
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                names = [name for name in member.filename.replace("\\", "/").split("/") if name not in ("", ".", "..")]
                inner = path.joinpath(*names)
                if discovery.DELTA_LOG in names or discovery.OTHER_TABLE.match(inner.as_posix()):
                    raise InputError("holds a Delta table, or one of Iceberg or Hudi. Unpack it first.")
                if member.is_dir() or any(map(discovery.is_litter, names)) or member.file_size > self.max_member_bytes:
                    continue
                if inner.suffix and inner.suffix.lower() not in discovery.TABLE_SUFFIXES:
                    yield Source(inner, NotScada("is not a kind of file that holds tables."))
                else:
                    with archive.open(member) as packed:
                        yield from self._unpacked(inner, packed, lambda: size, depth)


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
    except (*_DAMAGE, *_LIBRARY_ERRORS) as error:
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
    return table._replace(batches=batches, sample=damage_reported()(table.sample))
