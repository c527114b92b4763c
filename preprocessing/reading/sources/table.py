"""The one shape that every format is reduced to, and the limits past which a file is refused."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import PurePath
from typing import IO, Any, NamedTuple

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import storable

LINE = "line"
MAX_UNPACKED_BYTES = 2**36
MAX_PACKING_RATIO = 200  # SCADA text packs 4 to 30 times
_ANY_RATIO_BYTES = 2**26  # up to this size the ratio is not looked at
Opener = Callable[[], IO[Any]]  # of bytes
Recognise = Callable[[str], str | None]  # what a cell would stand for as a column's name, if it is a wanted one
REMARK = r"(?i)^(?:(?:farm |grand |sub)?totals?|sum|summe|gesamt|average):?$|^[-=`]{3,}"  # in place of a row's name
_MOST_NAMES = 20_000  # of columns, and of turbines, in one table


class NotScada(InputError):
    """A file that holds something other than SCADA rows; among others in a folder it is named and skipped."""


class Table(NamedTuple):
    """A header, and rows that can be read any number of times.

    `batches` takes column positions and yields frames of bounded size. Their columns are named by position, as text,
    and LINE holds the row's number in the file, which `where` puts in words. `sample` gives a column's first cells as
    trimmed text. A text file also has `typed_rows`: every line's cells, however many they are.
    """

    header: tuple[str, ...]
    preamble: tuple[str, ...]
    sample: Callable[[int], list[str]]
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]]
    where: Callable[[int], str] = "row {}".format
    serial_shift: int = 0  # days to add to a date that is a bare serial: a workbook may count from 1904
    typed_rows: Callable[[], Iterator[tuple[int, list[str]]]] | None = None
    separator: str = "\t"  # of a line that a user adds; a spreadsheet splits pasted text at tabs

    def whole(self, positions: Iterable[int], limit: int) -> pl.DataFrame:
        """Some columns of a table that is held in memory, which may have up to `limit` rows."""
        wanted, batches = sorted(set(positions)), list[pl.DataFrame]()
        for batch in self.batches(wanted):
            batches.append(batch)
            check_limit(sum(map(len, batches)), limit, "rows", "Remove those that do not matter.")
        empty = pl.DataFrame(schema=dict.fromkeys(map(str, wanted), pl.String)).with_row_index(LINE)
        return pl.concat(batches or [empty], rechunk=True)


class Source(NamedTuple):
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


def check_limit(count: float, limit: int, what: str, mend: str) -> None:
    """Refuse a table that has too many of something."""
    if count > limit:
        raise InputError(f"has more than the limit of {limit:,} {what}. {mend}")


check_columns = partial(check_limit, limit=_MOST_NAMES, what="columns", mend="Export fewer signals.")
check_turbines = partial(check_limit, limit=_MOST_NAMES, what="turbines", mend="Check which column names them.")


def check_unpacked(unpacked: int, packed: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse packed content that grows too much; sizes are in bytes."""
    check_limit(unpacked / 2**30, limit // 2**30, "GiB unpacked", "Split it, or save it as Parquet.")
    if unpacked > max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size. Unpack it first.")


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as trimmed text, null where blank. Whole numbers have no decimals, so that turbine 7 is not 7.0."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif cells.dtype == pl.Duration:
        cells = cells.dt.to_string("polars")
    text = cells.cast(pl.String).str.strip_chars()
    return text.set(text == "", None)


def as_name(cells: pl.Series) -> pl.Series:
    """Cells that name something, of which few are distinct, so that what looks alike is alike."""
    cells = cells if cells.dtype == pl.String else as_text(cells)
    names = {text: tidy_name(text) or None for text in cells.drop_nulls().unique()}
    return cells.replace(names) if any(text != name for text, name in names.items()) else cells


def tidy_name(text: str) -> str:
    """Plain single spaces and composed accents; without the ="007" that keeps a spreadsheet from dropping zeros."""
    return re.sub(r'^="(.*)"$', r"\1", " ".join(unicodedata.normalize("NFC", storable(text)).split()))
