"""The one shape that every format is reduced to."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

LINE = "line"
Cells = Sequence[Sequence[str]]
Recognise = Callable[[str], str | None]  # what a cell would stand for as a column's name, if it is a wanted one


@dataclass(frozen=True)
class Table:
    """A header, and rows that can be read any number of times.

    `batches` takes column positions and yields frames of bounded size. Their columns are named by position, as text,
    and LINE holds the row's number in the file. `sample` gives the first rows as text.
    """

    header: tuple[str, ...]
    preamble: tuple[str, ...]
    sample: Callable[[], Cells]
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]]
    line_word: str = "row"
    serial_shift: int = 0  # days to add to a date that is a bare serial: a workbook may count from 1904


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
    changed = {
        text: name or None for text in cells.drop_nulls().unique() if (name := tidy_name(text)) != text or not name
    }
    return cells.replace(changed) if changed else cells


def tidy_name(text: str) -> str:
    """Plain single spaces and composed accents; without the ="007" that keeps a spreadsheet from dropping zeros."""
    storable = text.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
    return re.sub(r'^="(.*)"$', r"\1", " ".join(unicodedata.normalize("NFC", storable).split()))
