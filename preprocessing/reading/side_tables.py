"""Small tables beside the SCADA rows, in any format and dialect. Every line counts, so a bad cell is a fault.

A reader says which columns it wants, and gets them in canonical units:

    time = replace(SIGNALS["timestamp"], kind="time")
    names = Glossary({"timestamp": time, "energy": Signal(ENERGY, is_large=True, names="energy")})
    for table in read_side_tables(path, (names, ("timestamp", "energy"), 1000), options, log):
        rows = table.rows.with_columns(table.in_utc("timestamp"))

A signal with units is a number, one of the kind "time" a time, and any other a text.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions, zone_of
from preprocessing.reading.parsing import time_columns
from preprocessing.reading.parsing.labels import Chosen, Column
from preprocessing.reading.parsing.layout import choose
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.parsing.numbers import DOUBTFUL, NumberReader, detect_marks
from preprocessing.reading.parsing.times import date_cells, own_spelling, read_columns, read_times, time_text
from preprocessing.reading.parsing.zones import find_zone, to_utc
from preprocessing.reading.sources.containers import Finder
from preprocessing.reading.sources.table import LINE, REMARK, NotScada, Source, as_name, as_text

Form = tuple[Glossary, Sequence[str], int]  # the names of a table's columns, those that are required, and the most rows
_NO_DATE = "is not a date", "Write it as 2024-03-31, or as 2024-03-31 14:30."


class SideTable(NamedTuple):
    """`rows` has LINE, and a column for each role that was found: numbers, names, or times as the file spells them."""

    source: Source
    columns: Chosen  # each with the unit that the file has, if it says
    rows: pl.DataFrame
    options: InputOptions
    log: Log

    def in_utc(self, role: str, zone_of_site: str | None = None) -> pl.Series:
        """A column of times in UTC; the hour that occurs twice is told apart by the order of the rows."""
        rows, name = self.rows.select(timestamp=role, zoned=f"{role}_zoned", value=LINE), self.columns[role].name
        zone = None if rows["zoned"].all() else find_zone(self.source.table, name, self.options, zone_of_site, self.log)
        return to_utc(rows, zone, timedelta(0), self.log).alias(role)


def read_side_tables(path: Path, form: Form, options: InputOptions, log: Log) -> list[SideTable]:
    """Those tables of a file that have the required columns. Raises InputError, without the file's name."""
    tables, unrelated = [], NotScada("holds no table.")
    for source in Finder(options, form[0].role, log).sources(path):
        try:
            tables.append(read_side_table(source, form, options, log))
        except NotScada as error:
            unrelated = error
    if not tables:
        raise unrelated
    return tables


def read_side_table(source: Source, form: Form, options: InputOptions, log: Log) -> SideTable:
    """One table, without blank rows, totals and repeated headers. Of several texts for one role the first serves."""
    (names, required, limit), table = form, source.table
    options, columns, clocks = options.for_file(source.path), Chosen(), {}
    for role, signal in names.signals.items():
        free = [p for p in range(len(table.header)) if p not in {column.position for column in columns.values()}]
        found = [(p, each) for p in free for each in names.meanings(table.header[p]) if each.role == role]
        if signal.kind == "time" and found and (time := time_columns.choose_time(table, dict(found), None, log)):
            clocks[role], columns[role] = time, Column(time.positions[0], time.name)
        elif found:
            found = [min(found, key=lambda entry: entry[1].tier)] if signal.kind == "text" else found
            columns |= {role: column} if (column := choose(table.header, role, found, log, mappable=False)) else {}
    log.raise_faults()
    if lacking := [role for role in required if role not in columns]:
        raise NotScada(f"has no column for {' or '.join(lacking)}. Name the columns {', '.join(names.signals)}.")
    times = (position for clock in clocks.values() for position in clock.positions)
    cells = table.whole([*(column.position for column in columns.values()), *times], limit)
    key, *others = (as_text(cells[str(columns[role].position)]) for role in required)
    is_remark = key.eq_missing(table.header[columns[required[0]].position]) | key.str.contains(REMARK)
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
        elif clock := clocks.get(role):
            spelling = own_spelling(date_cells(cells, clock), clock.name, options, log, table.serial_shift)
            stamps, zoned, _ = read_columns(cells, clock, spelling)
            (untimed := Tally(table.where)).add(stamps.is_null(), *time_text(cells, clock))
            untimed.tell(log, *_NO_DATE, among=0)
            rows = rows.with_columns(stamps.alias(role), zoned.alias(f"{role}_zoned"))
        else:
            rows = rows.with_columns(as_name(cells[str(column.position)]).alias(role))
    log.raise_faults()
    return SideTable(source, columns, rows, options, log)


class TypedTimes:
    """Reads single days and times as people type them. All `cells` together settle whether the day comes first."""

    def __init__(self, cells: Iterable[str], column: str, options: InputOptions, log: Log) -> None:
        texts = pl.Series(sorted(set(cells) - {""}), dtype=pl.String)
        self._times = dict(zip(texts, read_times(texts, own_spelling(texts, column, options, log)).rows(), strict=True))

    def read(self, cell: str, zone: str | None, *, is_end: bool = False) -> datetime:
        """The moment in UTC. One without an offset is in `zone`; a bare day that `is_end` lasts until its midnight."""
        local, is_utc, is_day = self._times.get(cell, (None, False, False))
        if not isinstance(local, datetime):
            raise InputError(f"{quoted(cell)} {'. '.join(_NO_DATE)}")
        local += timedelta(days=is_day and is_end)
        return local.replace(tzinfo=UTC if is_utc else zone_of(zone)).astimezone(UTC)
