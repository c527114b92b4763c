"""Small tables that people type: every line counts, so none is passed over as a logger's garbled line would be."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.date_order import DateOrder
from preprocessing.reading.parsing.spellings import DATE, FIRST_YEAR, LAST_YEAR, read_clock, read_offset
from preprocessing.reading.sources.containers import find_sources
from preprocessing.reading.sources.dialect import find_dialect
from preprocessing.reading.sources.heading import HEAD_ROWS
from preprocessing.reading.sources.lines import read_lines
from preprocessing.reading.sources.table import LINE, Recognise, as_text

MAX_BYTES = 10 * 2**20
MAX_LINES = 50_000
_SERIAL_ZERO = datetime(1899, 12, 30)  # of a spreadsheet's dates
_MIDNIGHT = re.compile(r"(?<=\d) 00:00:00(?:\.0+)?$")  # a sheet cannot tell a day from its first moment
_EPOCH_SECONDS = (3.2e8, 4.1e9)  # 1980 to 2099
_SPANS = {
    1: "s sec secs second seconds", 60: "m min mins minute minutes", 3600: "h hr hrs hour hours std",
    86_400: "d day days tag tage", 604_800: "w wk week weeks",
}  # fmt: skip
_SECONDS = {word: seconds for seconds, words in _SPANS.items() for word in words.split()}


@dataclass(frozen=True)
class TypedTable:
    """A header, and each row with its place, such as "line 3". A row may have fewer or more cells than the header."""

    header: tuple[str, ...]
    rows: Iterator[tuple[str, list[str]]]  # raises InputError
    separator: str | None  # None where the file is not text


def open_typed(path: Path, encoding: str | None, recognise: Recognise, log: Log) -> Iterator[TypedTable]:
    """The tables of a file in any format: one, or a workbook's sheets. Rows are read only when asked for."""
    for source in find_sources(path, encoding, recognise, log):
        table = source.open()
        if table.line_word == "line":
            yield _open_text(path, encoding, recognise, log)
        else:
            batches = table.batches(range(len(table.header)))
            rows = (
                (f"row {line}", [_MIDNIGHT.sub("", cell or "") for cell in cells])
                for batch in batches
                for line, *cells in zip(batch[LINE], *map(as_text, batch.drop(LINE)), strict=True)
            )
            yield TypedTable(table.header, _limited(path, rows), None)


def _open_text(path: Path, encoding: str | None, recognise: Recognise, log: Log) -> TypedTable:
    if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip"):
        raise InputError("is packed. Unpack it first.")
    text = bytearray()
    with path.open("rb") as stream:
        for block in read_lines(stream, encoding, log):
            text += block
            if len(text) > MAX_BYTES:
                break
    lines = text.decode().removesuffix("\n").split("\n")
    start = find_dialect(lines[:HEAD_ROWS], recognise)

    def rows() -> Iterator[tuple[str, list[str]]]:
        number = first = start.skipped_lines
        body = ["" if line.startswith(("#", "```")) else line for line in lines[first:]]
        try:
            for index, cells in start.dialect.rows(
                [re.sub(r'" +(?=[,;\t|]|$)', '"', line) for line in body], strict=True
            ):
                number = first + index + 1
                yield f"line {number}", [cell.strip() for cell in cells]
        except csv.Error:
            raise InputError(
                f"line {number + 1}: a quotation mark is not closed at the end of its cell. Close it, or remove it."
            ) from None

    return TypedTable(start.heading.names, _limited(path, rows()), start.dialect.separator)


def _limited(path: Path, rows: Iterable[tuple[str, list[str]]]) -> Iterator[tuple[str, list[str]]]:
    mend = "Remove the lines that no longer matter."
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB. {mend}")
    for count, row in enumerate(row for row in rows if any(row[1])):
        if count == MAX_LINES:
            raise InputError(f"has more than the limit of {MAX_LINES:,} lines. {mend}")
        yield row


class TypedTimes:
    """Reads the days and times of one table, whose `cells` together settle whether the day or the month comes first."""

    def __init__(self, cells: Iterable[str], column: str, options: InputOptions, log: Log) -> None:
        self._format = options.time_format
        dates = sorted({found[0] for cell in cells if not self._formatted(cell) and (found := _date_in(cell))})
        order = DateOrder(lambda: [dates], column, options.day_first, log)
        self._days = dict(zip(dates, order.read(dates), strict=True))
        order.finish()

    def read(self, cell: str, zone: str, *, is_end: bool = False) -> datetime:
        """The moment in UTC. One without an offset is in `zone`; a bare day that `is_end` lasts until its midnight."""
        local, is_day = self._local(cell)
        if local is None or not FIRST_YEAR <= local.year <= LAST_YEAR:
            raise InputError(f"{quoted(cell)} is not a date. Write it as 2024-03-31, or as 2024-03-31 14:30.")
        if local.tzinfo is None:
            offset = read_offset(zone)
            local += timedelta(days=is_day and is_end)
            local = local.replace(tzinfo=ZoneInfo(zone) if offset is None else timezone(timedelta(seconds=offset)))
        return local.astimezone(UTC)

    def _formatted(self, cell: str) -> datetime | None:
        with suppress(ValueError):
            return datetime.strptime(cell, self._format) if self._format else None
        return None

    def _local(self, cell: str) -> tuple[datetime | None, bool]:
        """The time as written, and whether it is a bare day."""
        if formatted := self._formatted(cell):
            return formatted, False
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell):
            days = float(cell.replace(",", "."))
            return _SERIAL_ZERO + timedelta(seconds=round(86_400 * days)), days.is_integer()
        if re.fullmatch(r"\d{9,10}|\d{13}", cell):
            seconds = int(cell) / (1000 if len(cell) == 13 else 1)
            return datetime.fromtimestamp(seconds, UTC) if _EPOCH_SECONDS[0] < seconds < _EPOCH_SECONDS[
                1
            ] else None, False
        found = _date_in(cell)
        if not found or not (day := self._days.get(found[0])):
            return None, False
        clock = found.string[found.end() :]
        microseconds, east = read_clock(clock)
        if microseconds is None:
            return None, False
        zone = None if east is None else timezone(timedelta(seconds=east))
        return datetime.combine(day, time(), zone) + timedelta(microseconds=microseconds), not re.search(r"\d", clock)


def read_duration(cell: str, column: str) -> timedelta:
    """A span such as 2 days, 1h 30m or 01:30, or a number in the unit that the column's name gives."""
    text = cell.lower().replace(",", ".").removeprefix("1899-12-31 ")
    if clock := re.fullmatch(r"(?:(\d{1,5}) ?d[a-z]*\.? )?(\d{1,5}):([0-5]\d)(?::([0-5]\d))?", text):
        text = "{}d {}h {}min {}s".format(*clock.groups("0"))
    elif re.fullmatch(r"[\d.]+", text):
        text += re.findall("[a-z]+|$", column.lower())[-2]
    spans = re.findall(r"(\d{1,6}(?:\.\d+)?) ?([a-z]+)", text)
    if not spans or re.sub(r"\d{1,6}(?:\.\d+)? ?[a-z]+|[ .]", "", text) or any(u not in _SECONDS for _, u in spans):
        raise InputError(f"{quoted(cell)} is not a duration. Write it with its unit, as in 90 min, 6 h or 2 days.")
    return timedelta(seconds=sum(float(number) * _SECONDS[unit] for number, unit in spans))


def _date_in(cell: str) -> re.Match[str] | None:
    return re.match(DATE, " ".join(cell.split()).strip("'=\""))
