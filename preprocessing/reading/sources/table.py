"""The one shape that every format is reduced to, and the limits past which a file is refused."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import storable

LINE = "line"
MAX_COLUMNS = MAX_TURBINES = 20_000
MAX_UNPACKED_BYTES = 2**36
MAX_PACKING_RATIO = 200  # SCADA text packs 4 to 30 times
_ANY_RATIO_BYTES = 2**26  # up to this size the ratio is not looked at
Cells = Sequence[Sequence[str]]
Opener = Callable[[], IO[bytes]]
Recognise = Callable[[str], str | None]  # what a cell would stand for as a column's name, if it is a wanted one


class NotScada(InputError):
    """A file that holds something other than SCADA rows; among others in a folder it is named and skipped."""


@dataclass(frozen=True)
class Table:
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


def sample_of(rows: Cells) -> Callable[[int], list[str]]:
    """`Table.sample` from the first rows."""
    return lambda position: [row[position].strip() if position < len(row) else "" for row in rows if any(row)]


def check_columns(count: int) -> None:
    """Refuse a table with too many columns."""
    if count > MAX_COLUMNS:
        raise InputError(f"has {count:,} columns, past the limit of {MAX_COLUMNS:,}. Export fewer signals.")


def check_unpacked(unpacked: int, packed: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse packed content that grows too much; sizes are in bytes."""
    if unpacked > limit:
        raise InputError(f"unpacks to more than the limit of {limit / 2**30:g} GiB. Split it, or save it as Parquet.")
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
