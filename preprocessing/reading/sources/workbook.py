"""Spreadsheets: each sheet is a table."""

import logging
import re
from collections.abc import Iterator, Sequence
from io import BytesIO
from zipfile import ZipFile, is_zipfile

import fastexcel
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.sources.heading import HEAD_ROWS, find_heading
from preprocessing.reading.sources.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, check_unpacked
from preprocessing.reading.sources.table import LINE, Recognise, Table
from preprocessing.reading.sources.text import open_text

logging.getLogger("fastexcel.types.dtype").setLevel(logging.ERROR)  # it warns of every empty column

_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
_DAYS_TO_1904 = 1462
_XLS_DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")  # the record Date1904, of two bytes
_COUNTS_FROM_1904 = {
    "xl/workbook.xml": re.compile(rb"""workbookPr\b[^>]*\bdate1904=["'](?:1|true)"""),
    # The record BrtWbProp, among the first: its number, its size, and flags whose lowest bit is set.
    "xl/workbook.bin": re.compile(rb"(?s)\A.{0,400}?\x99\x01[\x0c-\x7f][%s]" % re.escape(bytes(range(1, 256, 2)))),
    "content.xml": re.compile(rb"""null-date\b[^>]*date-value=["']1904"""),
}
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def open_workbook(content: bytes) -> fastexcel.ExcelReader:
    """The workbook, once it is known to fit in memory."""
    if is_zipfile(BytesIO(content)):
        with ZipFile(BytesIO(content)) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()), len(content), MAX_WORKBOOK_BYTES)
            for name in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    _check_extent(archive, name)
    return fastexcel.read_excel(content)


def serial_shift(content: bytes) -> int:
    """The days between the workbook's day zero and the usual one. Cells that are formatted as dates need no shift."""
    if not is_zipfile(BytesIO(content)):
        stated = _XLS_DATE_MODE.search(content)
        return _DAYS_TO_1904 * (stated is not None and stated[1] == b"\1")
    with ZipFile(BytesIO(content)) as archive:
        for name in _COUNTS_FROM_1904.keys() & set(archive.namelist()):
            with archive.open(name) as stream:
                return _DAYS_TO_1904 * (_COUNTS_FROM_1904[name].search(stream.read(2**20)) is not None)
    return 0


def open_sheet(book: fastexcel.ExcelReader, name: str, shift: int, recognise: Recognise, log: Log) -> Table:
    """The table on one sheet of a workbook with this `serial_shift`."""
    head = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=HEAD_ROWS, dtypes="string").to_polars()
    if head.is_empty():
        raise NotScada("is empty. Export it again.")
    if head.width == 1:  # a CSV file that was opened without being split into columns
        lines = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars().to_series()
        text = "\n".join(lines.fill_null("")).encode() + b"\n"
        return open_text(lambda: BytesIO(text), None, recognise, log)
    rows = head.fill_null("").rows()
    heading = find_heading(rows, recognise)
    first = heading.first_data_row

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        if first < len(rows):
            yield _load(book, name, first, sorted(positions)).with_row_index(LINE, first + 1)

    sample = [row for row in rows[first:] if any(row)]
    return Table(heading.names, heading.preamble, lambda: sample, batches, serial_shift=shift)


def _load(book: fastexcel.ExcelReader, name: str, first_row: int, positions: list[int]) -> pl.DataFrame:
    """Numbers and dates keep their types, unless their column also holds text."""
    sheet = book.load_sheet(name, header_row=None, skip_rows=first_row, schema_sample_rows=None).to_polars()
    return pl.DataFrame({str(position): sheet.to_series(position) for position in positions})


def _check_extent(archive: ZipFile, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would take all memory."""
    with archive.open(name) as stream:
        block = stream.read(2**12)
        if (stated := _DIMENSION.search(block)) and _column(stated[1]) * int(stated[2]) <= MAX_SHEET_CELLS:
            return
        width = height = 0
        while block := block + (more := stream.read(2**20)):
            if cells := _FILLED_CELL.findall(block):
                width = max(width, *map(_column, {letters for letters, _ in cells}))
                height = max(height, int(cells[-1][1]))
            if width * height > MAX_SHEET_CELLS:
                raise InputError(
                    f"has a sheet that spans {height:,} rows by {width:,} columns, past the limit of "
                    f"{MAX_SHEET_CELLS:,} cells. Delete stray cells outside the table, or save it as CSV."
                )
            block = block[-100:] if more else b""


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
