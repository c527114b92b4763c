"""Cells to times. A time that carries its offset becomes UTC here; one that does not is left for `zones`."""

import re
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import FIXED_OFFSET, InputOptions
from preprocessing.reading.parsing.date_order import DateOrder
from preprocessing.reading.parsing.spellings import DATE, FIRST_YEAR, LAST_YEAR, NO_DATE, read_clock, read_offset
from preprocessing.reading.parsing.time_columns import TimeColumns
from preprocessing.reading.sources.table import LINE, Table, as_text

NAIVE = pl.Datetime("us")
_SERIAL_OF_1970 = 25_569
_FIRST, _LAST = datetime(FIRST_YEAR, 1, 1), datetime(LAST_YEAR, 12, 31)
_EPOCH_SECONDS = (3.2e8, 4.1e9)
_NUMBER = r"^(?:\d+(?:[.,]\d+)?|\d\.\d{9,}[eE]\+?\d+)$"
_RUN_TOGETHER = r"^(?:19|20)\d{6}(?:\d{4}|\d{6})?$"  # 202101310010
_RANGE_END = r"^(.*?\d:\d\d(?::\d\d)?(?: ?[AP]M)?)( [-–] |[-–/])((?:[\d./-]{6,10}[ T])?\d\d?:[\d:]+(?: ?[AP]M)?)$"
_DAILY_ROWS = 28  # so many rows at midnight, and at no other time, are daily rows


class TimeReader:
    """Reads the time columns of one table, batch by batch."""

    def __init__(self, table: Table, columns: TimeColumns, options: InputOptions, log: Log) -> None:
        self._table, self._columns, self._format, self._log = table, columns, options.time_format, log
        self._order = DateOrder(self._all_dates, columns.name, options.day_first, log)
        self._first_day = options.first_day
        self._garbled, self._untimed = Tally(), Tally()
        self._rows = 0
        self._has_clock = len(columns.positions) > 1
        self._abbreviations = _abbreviations(options.time_zone)
        self._holds_ranges: dict[int, bool] = {}
        self._midnights: set[datetime] | None = set()  # None once a row has another time of day

    def read(self, batch: pl.DataFrame) -> pl.DataFrame:
        """`timestamp` (without a zone; null where unreadable) and `zoned` (whether it is already UTC)."""
        frame = self._numbered_days(batch) if self._columns.counts_days else self._stamps(self._cells(batch))
        time = pl.col("timestamp")
        if len(self._columns.positions) in (2, 3):
            clock, is_zoned = _time_of_day(self._clock_cells(batch))
            frame = frame.with_columns(
                time.dt.truncate("1d") + clock.cast(pl.Duration("us")), pl.col("zoned") | is_zoned
            )
        frame = frame.with_columns(pl.when(time.is_between(_FIRST, _LAST)).then(time))
        if self._midnights is not None:
            times = frame["timestamp"].drop_nulls()
            self._midnights = (
                self._midnights | set(times.unique()) if (times.dt.truncate("1d") == times).all() else None
            )
        return frame

    def count(self, batch: pl.DataFrame, untimed: pl.Series) -> None:
        """Take note of rows that hold values, and of those among them that have no time."""
        self._rows += len(batch)
        if untimed.any():
            lost = batch.filter(untimed)
            cells = [as_text(lost[str(position)]).fill_null("") for position in self._columns.positions]
            text = pl.select(pl.concat_str(cells, separator=" ")).to_series()
            self._untimed.add(len(lost), lost[LINE][0], text[0])
            garbled = text.str.contains(r"\d.*\d") & ~text.str.contains(r"^(?:0000|0001|1899|1900|1970)-")
            if garbled.any():
                self._garbled.add(int(garbled.sum()), lost[LINE].filter(garbled)[0], text.filter(garbled)[0])

    def finish(self) -> None:
        """Record what is wrong with the times as a whole."""
        try:
            self._order.finish()
        except InputError as error:
            self._log.fault(str(error))
        name, bad = quoted(self._columns.name), self._garbled if self._garbled.count else self._untimed
        if (self._garbled.count > 1 and self._garbled.is_excessive(self._rows)) or 2 * self._untimed.count > self._rows:
            mend = (
                'Set input.time_format in fleet.toml, as in "%d/%m/%Y %H:%M", or give another column as timestamp '
                "under [columns]."
            )
            if re.fullmatch(r"\d\d?:\d\d(?::\d\d)?", bad.text):
                mend = 'The file has no dates. Export it with them, or with a column "Day" and set input.first_day.'
            if zone := re.search(r":\d\d(?: [AP]M)? ([A-Z]{2,4}T)$", bad.text):
                mend = f"Set input.time_zone to the zone that {zone[1]} stands for, as in America/Chicago."
            self._log.fault(
                f"{self._table.line_word} {bad.line}: {quoted(bad.text)} in {name} is not a date and time between "
                f"{FIRST_YEAR} and {LAST_YEAR} ({bad.count:,} such rows). {mend}"
            )
        elif (self._rows > 1 and not self._has_clock) or len(self._midnights or ()) >= _DAILY_ROWS:
            self._log.fault(f"{name} holds dates without a time of day. Export ten-minute rows with their times.")
        elif bad.count:
            self._log.note(
                f"Rows without a readable time: {self._untimed.count:,}, such as {quoted(bad.text)} in "
                f"{self._table.line_word} {bad.line}."
            )

    def _numbered_days(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Day 1 is the first of January where a column gives the year, and else `input.first_day`."""
        day, _, *year = (as_text(batch[str(position)]) for position in self._columns.positions)
        if not year and self._first_day is None:
            raise InputError(
                f"has no dates: {quoted(self._table.header[self._columns.positions[0]])} only counts the days. "
                "Set input.first_day in fleet.toml to the date of day 1, as in 2021-01-01."
            )
        start = pl.lit((year[0] + "-01-01").str.to_date("%Y-%m-%d", strict=False) if year else self._first_day)
        days = pl.lit(day.cast(pl.Int16, strict=False).cast(pl.Int64) - 1)
        return _frame(pl.select(start.cast(NAIVE) + pl.duration(days=days)).to_series(), False)

    def _cells(self, batch: pl.DataFrame) -> pl.Series:
        positions = self._columns.positions
        if len(positions) <= 3:
            return self._column(batch, positions[0])
        year, month, day, hour, *rest = (as_text(batch[str(position)]) for position in positions)
        return year + "-" + month + "-" + day + " " + pl.select(pl.concat_str([hour, *rest], separator=":")).to_series()

    def _clock_cells(self, batch: pl.DataFrame) -> pl.Series:
        """The time of day, also where its minutes or its AM and PM have a column of their own."""
        clock, *rest = (
            self._column(batch, position)
            for position in self._columns.positions[1 : 2 if self._columns.counts_days else None]
        )
        if self._columns.counts_days and not clock.dtype.is_temporal():
            return as_text(clock).str.replace(r"^(\d{1,3})$", "000$1").str.replace(r"^0+(\d{4})$", "$1")
        return as_text(clock) + as_text(rest[0]).str.replace(r"^(\d)", ":$1") if rest else clock

    def _column(self, batch: pl.DataFrame, position: int) -> pl.Series:
        """Of a range such as 00:10-00:20 the start; and the abbreviations of the given zone as offsets."""
        cells = batch[str(position)]
        if cells.dtype != pl.String or self._format:
            return cells
        if position not in self._holds_ranges:
            self._holds_ranges[position] = _holds_ranges(cells)
        if self._holds_ranges[position]:
            cells = as_text(cells).str.replace(_RANGE_END, "$1")
        for name, offset in self._abbreviations.items():
            cells = cells.str.replace(f" {name}", offset, literal=True)
        return cells

    def _stamps(self, cells: pl.Series) -> pl.DataFrame:
        if isinstance(cells.dtype, pl.Datetime | pl.Date):
            self._has_clock |= cells.dtype != pl.Date
            is_zoned = getattr(cells.dtype, "time_zone", None) is not None
            return _frame(cells.cast(NAIVE), is_zoned)
        if self._format:
            return self._formatted(as_text(cells), self._format)
        if cells.dtype.is_numeric() and not as_text(cells.drop_nulls().head(1)).str.contains(_RUN_TOGETHER).any():
            return self._numbers(cells)
        return self._texts(_tidy(cells))

    def _formatted(self, text: pl.Series, spelling: str) -> pl.DataFrame:
        """The setting comes first; other files of the run may still be spelt in a usual way."""
        try:
            times = text.str.to_datetime(spelling, time_unit="us", strict=False)
        except pl.exceptions.PolarsError:
            raise InputError(
                f'input.time_format {quoted(spelling)} is not usable. Write it as "%d/%m/%Y %H:%M".'
            ) from None
        return self._texts(_tidy(text)) if times.is_null().all() else self._stamps(times)

    def _texts(self, text: pl.Series) -> pl.DataFrame:
        """A file has few distinct dates and few distinct times of day, so each is read once."""
        is_number = _is_number(text)
        dates = text.set(is_number, None).str.extract(DATE, 0)
        clocks = text.str.slice(dates.str.len_chars()).set(dates.is_null(), None)
        known_dates, known_clocks = dates.drop_nulls().unique().to_list(), clocks.drop_nulls().unique().to_list()
        self._has_clock |= any(known_clocks)
        days = _look_up(dates, known_dates, pl.Series(self._order.read(known_dates), dtype=pl.Date))
        read = pl.DataFrame(list(map(read_clock, known_clocks)), {"us": pl.Int64, "east": pl.Int64}, orient="row")
        shift = _look_up(clocks, known_clocks, read["us"] - read["east"].fill_null(0) * 10**6)
        is_zoned = _look_up(clocks, known_clocks, read["east"].is_not_null()).fill_null(False)
        frame = _frame(days.cast(NAIVE) + shift.cast(pl.Duration("us")), is_zoned)
        if not is_number.any():
            return frame
        figures = text.set(~is_number, None).str.replace(",", ".", literal=True)
        numbers = self._numbers(figures.cast(pl.Float64, strict=False))
        return pl.DataFrame([numbers[name].zip_with(is_number, frame[name]) for name in frame.columns])

    def _numbers(self, cells: pl.Series) -> pl.DataFrame:
        """Serials and epochs in s, ms, µs and ns lie in ranges that do not overlap."""
        number = pl.lit(cells.cast(pl.Float64))
        is_serial = number.is_between(29_000, 73_000)
        self._has_clock |= bool(pl.select((~is_serial | (number % 1 != 0)).any()).item())
        _check_epochs(cells)
        serial = pl.when(is_serial).then(((number + self._table.serial_shift - _SERIAL_OF_1970) * 86_400).round())
        epochs = [number / per_second for per_second in (1, 1e3, 1e6, 1e9)]
        seconds = pl.coalesce(serial, *(pl.when(epoch.is_between(*_EPOCH_SECONDS)).then(epoch) for epoch in epochs))
        micros = (seconds * 1e3).round() * 1e3
        return pl.select(timestamp=micros.cast(pl.Int64).cast(NAIVE), zoned=~is_serial.fill_null(True))

    def _all_dates(self) -> Iterator[list[str]]:
        for batch in self._table.batches(self._columns.positions):
            text = _tidy(self._cells(batch))
            yield text.filter(~_is_number(text)).str.extract(DATE, 0).drop_nulls().unique().to_list()


def lacks_half_day(times: pl.Series) -> bool:
    """Whether one turbine's times, in the file's order, are those of a 12-hour clock without AM and PM."""
    times = times.drop_nulls()
    hours = set(times.dt.hour().unique())
    if not (hours <= set(range(1, 13)) or hours <= set(range(12))) or len(hours) < 2:
        return False
    noon_then_one = (
        (times.dt.hour() == 1) & (times.shift().dt.hour() == 12) & (times.dt.date() == times.shift().dt.date())
    )
    return noon_then_one.any() or (len(hours) == 12 and len(times) >= 1.4 * times.n_unique())


def _holds_ranges(cells: pl.Series) -> bool:
    """What follows the dash in 00:10-00:20 changes from row to row, as an offset does not."""
    first = as_text(cells.head(20_000)).drop_nulls().unique(maintain_order=True).head(50)
    parts = first.str.extract_groups(_RANGE_END).struct.unnest().drop_nulls()
    return 2 * len(parts) > len(first) and (parts["3"].n_unique() > 2 or parts["2"].str.contains(" ").all())


def _abbreviations(zone: str | None) -> dict[str, str]:
    """CST and IST each stand for several zones, so they are known only through the setting."""
    if zone is None or FIXED_OFFSET.fullmatch(zone):
        return {}
    seasons = [datetime(2020, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {name: f"{time:%z}" for time in seasons if read_offset(name := f"{time:%Z}") is None}


def _frame(times: pl.Series, is_zoned: bool | pl.Series) -> pl.DataFrame:
    return times.to_frame("timestamp").with_columns(zoned=is_zoned)


def _is_number(text: pl.Series) -> pl.Series:
    is_number = text.str.contains(_NUMBER).fill_null(False)
    return is_number & ~text.str.contains(_RUN_TOGETHER).fill_null(False) if is_number.any() else is_number


def _tidy(cells: pl.Series) -> pl.Series:
    """Trimmed, and with the date in front."""
    text = as_text(cells)
    first = text.drop_nulls().head(20)
    if first.str.contains("[\u00a0\u202f]|^['=]").any():
        text = text.str.replace_all("[\u00a0\u202f]", " ").str.strip_chars("'=\"")
    if first.str.contains(r"^\d\d?:\d\d").any():
        return text.str.replace(r"^(\d\d?:[\d:.]+(?: ?[AaPp][Mm])?),? +(.+)$", "$2 $1")
    if first.str.contains(r":\d\d(?: [A-Z]+)? \d{4}$").any():  # Fri Jan 1 00:10:00 2021
        return text.str.replace(r"^(.+) (\d\d?:.+) (\d{4})$", "$1 $3 $2")
    return text


def _look_up(keys: pl.Series, known: list[str], values: pl.Series) -> pl.Series:
    return values.gather(keys.cast(pl.Enum(known)).to_physical()) if known else values.clear(len(keys))


def _time_of_day(cells: pl.Series) -> tuple[pl.Series, pl.Series | bool]:
    """Microseconds since midnight, of a time, a duration, text or a fraction of a day; and whether they are UTC."""
    if isinstance(cells.dtype, pl.Duration):
        return cells.dt.total_microseconds(), False
    text = as_text(cells)
    # A spreadsheet's 24:00 is the day after its day zero.
    text = text.str.replace(r"^1900-01-01 00:00:00.*", "24:00").str.replace(f"^{NO_DATE}", "")
    known = text.drop_nulls().unique().to_list()
    read = pl.DataFrame(list(map(_read_time_of_day, known)), {"us": pl.Int64, "east": pl.Int64}, orient="row")
    is_zoned = _look_up(text, known, read["east"].is_not_null()).fill_null(False)
    return _look_up(text, known, read["us"] - read["east"].fill_null(0) * 10**6), is_zoned


def _read_time_of_day(text: str) -> tuple[int | None, int | None]:
    if re.fullmatch(r"0(?:[.,]\d+)?|1", text):
        return round(float(text.replace(",", ".")) * 86_400) * 10**6, None
    return (None, None) if text.isdigit() and len(text) not in (4, 6) else read_clock(text)


def _check_epochs(cells: pl.Series) -> None:
    """2101310010 is a second of 2036, but hardly so if all its neighbours read as dates too."""
    first = as_text(cells.drop_nulls().unique(maintain_order=True).head(200))
    if len(first) > 10 and (first.str.len_chars() == 10).all():
        for spelling in ("%y%m%d%H%M", "%Y%m%d%H%M"):
            padded = first + ("00" if "Y" in spelling else "")
            if not padded.str.to_datetime(spelling, strict=False).has_nulls():
                raise InputError(
                    f"{first[0]} may be seconds since 1970, or a date run together. "
                    'Set input.time_format in fleet.toml, as in "%s" or "%y%m%d%H%M".'
                )
