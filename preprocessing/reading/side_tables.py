"""Small tables beside the SCADA rows, in any format and dialect. Every line counts, so a bad cell is a fault.

A reader says which columns it wants, and gets them in canonical units:

    time = replace(SIGNALS["timestamp"], kind="time")
    names = Glossary({"timestamp": time, "energy": Signal(ENERGY, is_large=True, names="energy")})
    for table in read_side_tables(path, names, ("timestamp", "energy"), options, log):
        rows = table.rows.with_columns(table.in_utc("timestamp"))

A signal with units is a number, one of the kind "time" a time, and any other a text.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing import times
from preprocessing.reading.parsing.layout import Column, choose
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.parsing.numbers import DOUBTFUL, NumberReader, detect_marks
from preprocessing.reading.parsing.spellings import read_offset
from preprocessing.reading.parsing.time_columns import TimeColumns, choose_time
from preprocessing.reading.parsing.zones import find_zone, to_utc
from preprocessing.reading.sources.containers import Finder, Source
from preprocessing.reading.sources.table import LINE, NotScada, as_name, as_text

MAX_ROWS = 2_000_000  # forty years of ten-minute rows
_NO_DATE = "is not a date. Write it as 2024-03-31, or as 2024-03-31 14:30."
_REMARK = r"(?i)^(?:(?:farm |grand |sub)?totals?|sum|summe|gesamt|average):?$|^[-=`]{3,}"  # totals and rules


@dataclass(frozen=True)
class SideTable:
    """`rows` has LINE, and a column for each role that was found: numbers, names, or times as the file spells them."""

    source: Source
    columns: dict[str, Column]  # each with the unit that the file has, if it says
    rows: pl.DataFrame
    options: InputOptions
    log: Log

    def where(self, line: int) -> str:
        """A row's place in the file, such as "line 3"."""
        return self.source.table.where(line)

    def in_utc(self, role: str, zone_of_site: str | None = None) -> pl.Series:
        """A column of times in UTC; the hour that occurs twice is told apart by the order of the rows."""
        zone = find_zone(self.source.table, self.columns[role].name, self.options.time_zone, zone_of_site)
        rows = self.rows.select(timestamp=role, zoned=f"{role}_zoned", value=LINE)
        return to_utc(rows, zone, timedelta(0), self.log).alias(role)


def side_sources(path: Path, names: Glossary, options: InputOptions, log: Log) -> Iterator[Source]:
    """The tables of a file, with the header found by `names`."""
    return Finder(lambda inner: options.for_file(inner).encoding, names.role, log).sources(path)


def read_side_tables(
    path: Path, names: Glossary, required: Collection[str], options: InputOptions, log: Log, limit: int = MAX_ROWS
) -> list[SideTable]:
    """Those tables of a file that have the `required` columns. Raises InputError, without the file's name."""
    tables, unrelated = [], NotScada("holds no table.")
    for source in side_sources(path, names, options, log):
        try:
            tables.append(read_side_table(source, names, required, options, log, limit))
        except NotScada as error:
            unrelated = error
    if not tables:
        raise unrelated
    return tables


def read_side_table(
    source: Source, names: Glossary, required: Collection[str], options: InputOptions, log: Log, limit: int = MAX_ROWS
) -> SideTable:
    """One table, without blank rows, totals and repeated headers. Of several texts for one role the first serves."""
    table, options, columns, clocks = source.table, options.for_file(source.path), dict[str, Column](), {}
    for role, signal in names.signals.items():
        free = [p for p in range(len(table.header)) if p not in {column.position for column in columns.values()}]
        found = [(p, each) for p in free for each in names.meanings(table.header[p]) if each.role == role]
        if signal.kind == "time" and found and (time := choose_time(table, dict(found), None, log)):
            clocks[role], columns[role] = time, Column(time.positions[0], time.name)
        elif found:
            found = [min(found, key=lambda entry: entry[1].tier)] if signal.kind == "text" else found
            columns |= {role: column} if (column := choose(table.header, role, found, log, mappable=False)) else {}
    log.raise_faults()
    if lacking := [role for role in required if role not in columns]:
        raise NotScada(f"has no column for {' or '.join(lacking)}. Name the columns {', '.join(names.signals)}.")
    positions = sorted({*(c.position for c in columns.values()), *(p for t in clocks.values() for p in t.positions)})
    batches = [pl.DataFrame(schema={LINE: pl.UInt32} | dict.fromkeys(map(str, positions), pl.String))]
    for batch in table.batches(positions):
        batches.append(batch)
        if sum(map(len, batches)) > limit:
            raise InputError(f"has more than the limit of {limit:,} rows. Remove those that do not matter.")
    cells = pl.concat(batches[1:] or batches)
    key, *others = (as_text(cells[str(columns[role].position)]) for role in required)
    is_remark = key.eq_missing(table.header[columns[next(iter(required))].position]) | key.str.contains(_REMARK)
    cells = cells.filter(~is_remark.fill_null(False), pl.any_horizontal(each.is_not_null() for each in (key, *others)))
    tidy = {column.position: own for role, column in columns.items() if (own := names.signals[role].tidy)}
    cells = cells.with_columns(own(cells[str(position)]) for position, own in tidy.items())
    figures = {c.position: names.signals[r].is_large for r, c in columns.items() if names.signals[r].units}
    if not any(as_text(cells[str(position)]).str.contains(DOUBTFUL).any() for position in figures):
        options = options.model_copy(update={"decimal_mark": None})  # that of the SCADA rows need not be this table's
    reader = NumberReader(table, detect_marks([cells], figures, options), options)
    numbers, rows = reader.read(cells), cells.select(LINE)
    reader.finish(figures, log, strict=True)
    for role, column in columns.items():
        if column.position in figures:
            columns[role] = Column(column.position, column.name, reader.units.get(column.position) or column.unit)
            values = numbers[column.position].replace([-9999.0, -999.0], None)
            rows = rows.with_columns(names.signals[role].convert(values, columns[role].unit).alias(role))
        elif role in clocks:
            read = _times(cells, clocks[role], source, options, log)
            rows = rows.with_columns(read["timestamp"].alias(role), read["zoned"].alias(f"{role}_zoned"))
        else:
            rows = rows.with_columns(as_name(cells[str(column.position)]).alias(role))
    log.raise_faults()
    return SideTable(source, columns, rows, options, log)


def _times(cells: pl.DataFrame, columns: TimeColumns, source: Source, options: InputOptions, log: Log) -> pl.DataFrame:
    dates, table = times.date_cells(cells, columns), source.table
    spelling = times.detect_spelling([dates], columns.name, times.own_options(dates, options), log, table.serial_shift)
    read, text = times.read_columns(cells, columns, spelling), times.time_text(cells, columns)
    (bad := Tally()).add(read["timestamp"].is_null(), cells[LINE], text)
    if bad.count:
        log.fault(f"{table.where(bad.line)}: {quoted(bad.text)} {_NO_DATE}")
    return read


class TypedTimes:
    """Reads single days and times as people type them. All `cells` together settle whether the day comes first."""

    def __init__(self, cells: Iterable[str], column: str, options: InputOptions, log: Log) -> None:
        texts = pl.Series(sorted(set(cells) - {""}), dtype=pl.String)
        spelling = times.detect_spelling([texts], column, times.own_options(texts, options), log)
        self._times = dict(zip(texts, times.read_times(texts, spelling).rows(), strict=True))

    def read(self, cell: str, zone: str, *, is_end: bool = False) -> datetime:
        """The moment in UTC. One without an offset is in `zone`; a bare day that `is_end` lasts until its midnight."""
        local, is_utc, is_day = self._times.get(cell, (None, False, False))
        if not isinstance(local, datetime):
            raise InputError(f"{quoted(cell)} {_NO_DATE}")
        offset = 0 if is_utc else read_offset(zone)
        own = ZoneInfo(zone) if offset is None else timezone(timedelta(seconds=offset))
        return (local + timedelta(days=is_day and is_end)).replace(tzinfo=own).astimezone(UTC)
