"""Spreadsheets: each sheet is a table."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial
from io import BytesIO
from typing import IO
from zipfile import ZipFile, is_zipfile

import fastexcel
import polars as pl

from preprocessing.reading.log import Log
from preprocessing.reading.sources.table import LINE, NotScada, Recognise, Table, check_limit, check_unpacked
from preprocessing.reading.sources.text import HEAD_ROWS, find_heading, open_text

logging.getLogger("fastexcel.types.dtype").setLevel(logging.ERROR)  # it warns of every empty column

MAX_WORKBOOK_BYTES, MAX_SHEET_CELLS = 2**30, 30_000_000  # a sheet is held in memory whole
_DAYS_TO_1904 = 1462
COUNTS_FROM_1904 = {  # by the member that marks a zip as a workbook
    "xl/workbook.xml": rb"""workbookPr\b[^>]*\bdate1904=["'](?:1|true)""",
    # The record BrtWbProp, among the first: its number, its size, and flags whose lowest bit is set.
    "xl/workbook.bin": rb"(?s)\A.{0,400}?\x99\x01[\x0c-\x7f][%s]" % re.escape(bytes(range(1, 256, 2))),
    "content.xml": rb"""null-date\b[^>]*date-value=["']1904""",
}


def open_workbook(stream: IO[bytes]) -> tuple[int, fastexcel.ExcelReader]:
    """The `serial_shift`, and the workbook, which is opened only once it is known to fit in memory."""
    check_unpacked(size := stream.seek(0, 2), size, MAX_WORKBOOK_BYTES)
    stream.seek(0)
    return serial_shift(content := stream.read()), fastexcel.read_excel(content)


def serial_shift(content: bytes) -> int:
    """The days between the workbook's day zero and the usual one. Raises InputError for a workbook past a limit."""
    if not is_zipfile(BytesIO(content)):  # an xls file, which has a record Date1904
        return _DAYS_TO_1904 * (re.findall(rb"\x22\x00\x02\x00([\x00\x01])\x00", content)[:1] == [b"\1"])
    with ZipFile(BytesIO(content)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), len(content), MAX_WORKBOOK_BYTES)
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            _check_extent(archive.open(name))
        names = COUNTS_FROM_1904.keys() & set(archive.namelist())
        return _DAYS_TO_1904 * any(re.search(COUNTS_FROM_1904[name], archive.read(name)[: 2**20]) for name in names)


def open_sheet(book: fastexcel.ExcelReader, name: str, shift: int, recognise: Recognise, log: Log) -> Table:
    """The table on one sheet of a workbook with this `serial_shift`."""
    load = partial(book.load_sheet, name, header_row=None)
    head = load(skip_rows=0, n_rows=HEAD_ROWS, dtypes="string").to_polars()
    if head.is_empty():
        raise NotScada("is empty. Export it again.")
    if head.width == 1:  # a CSV file that was opened without being split into columns
        text = "\n".join(load(skip_rows=0, dtypes="string").to_polars().to_series().fill_null("")) + "\n"
        return open_text(partial(BytesIO, text.encode()), None, recognise, log)
    heading = find_heading(list(enumerate(head.fill_null("").rows())), recognise)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Numbers and dates keep their types, unless their column also holds text."""
        if (first := heading.skipped) < len(head):
            sheet = load(skip_rows=first, schema_sample_rows=None).to_polars()
            yield pl.DataFrame({str(p): sheet.to_series(p) for p in positions}).with_row_index(LINE, first + 1)

    return Table(heading.names, heading.preamble, heading.sample, batches, serial_shift=shift)


def _check_extent(stream: IO[bytes]) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would take all memory."""
    width, height, tail = 0, 0, b""
    while block := stream.read(2**20):
        cells = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', tail + block) or [(b"A", b"1")]
        for letters in {letters for letters, _ in cells}:
            width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))
        height, tail = max(height, int(cells[-1][1])), block[-100:]
        mend = f"A sheet spans {height:,} rows by {width:,} columns: delete stray cells, or save it as CSV."
        check_limit(width * height, MAX_SHEET_CELLS, "cells", mend)
