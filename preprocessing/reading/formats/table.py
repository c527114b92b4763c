"""The one shape that every format is reduced to."""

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


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as trimmed text, null where blank. Whole numbers have no decimals, so that turbine 7 is not 7.0."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    text = cells.cast(pl.String).str.strip_chars()
    return text.set(text == "", None)
