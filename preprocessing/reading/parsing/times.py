"""Cells to times. A time that carries its offset becomes UTC here; one that does not is left for `zones`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import BULK_ROWS, Log, Tally, quoted
from preprocessing.reading.options import FIXED_OFFSET, InputOptions
from preprocessing.reading.parsing import spellings
from preprocessing.reading.parsing.spellings import DATE, FIRST_YEAR, LAST_YEAR, NO_DATE, Day, read_clock, read_day
from preprocessing.reading.parsing.time_columns import TimeColumns
from preprocessing.reading.sources.table import LINE, Table, as_text

NAIVE = pl.Datetime("us")
_SERIAL_OF_1970 = 25_569
_EPOCH_SECONDS = (3.2e8, 4.1e9)  # 1980 to 2099
_NUMBER = r"^(?:\d+(?:[.,]\d+)?|\d\.\d{9,}[eE]\+?\d+)$"
_RUN_TOGETHER = r"^(?:19|20)\d{6}(?:\d{4}|\d{6})?$"  # 202101310010
_RANGE_END = r"^(.*?\d:\d\d(?::\d\d)?(?: ?[AP]M)?)( [-–] |[-–/])((?:[\d./-]{6,10}[ T])?\d\d?:[\d:]+(?: ?[AP]M)?)$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d(:\d\d)?(\.\d+)?")
PLACEHOLDER = r"^(?:\D*|0+|(?:0000|0001|1899|1900|1970|9999)-.*|.*[./](?:0000|0001|1899|1900|1970|9999)\b.*)$"


@dataclass(frozen=True)
class Spelling:
    """How a table spells its times."""

    time_format: str | None = None
    day_first: bool | None = None  # None where no date depends on it
    reason: str = ""  # for that order
    first_day: date | None = None
    serial_shift: int = 0
    offsets: dict[str, str] = field(default_factory=dict)  # CST and IST stand for several zones; the setting tells


def detect_spelling(
    batches: Iterable[pl.Series], name: str, options: InputOptions, log: Log, serial_shift: int = 0
) -> Spelling:
    """What is declared, and for the rest what the cells show. Further `batches` are read only while in doubt."""
    zone = options.time_zone or "UTC"
    seasons = [] if FIXED_OFFSET.fullmatch(zone) else [datetime(2020, m, 15, tzinfo=ZoneInfo(zone)) for m in (1, 7)]
    offsets = {f" {time:%Z}": f"{time:%z}" for time in seasons if spellings.read_offset(f"{time:%Z}") is None}
    spelling = Spelling(options.time_format, None, "", options.first_day, serial_shift, offsets)
    days: dict[str, Day] = {}
    for cells in batches if not options.time_format else ():
        if cells.dtype.is_temporal():
            break
        _check_epochs(as_text(cells.head(5000)).drop_nulls().unique(maintain_order=True).head(200))
        if cells.dtype != pl.String or cells.str.contains(r"^\d{4}-").all():
            break
        days |= {text: read_day(text) for text in _dates(_tidy(cells)).drop_nulls().unique().sort()}
        if not any(day.is_doubtful for day in days.values()) or _proofs(days) or options.day_first is not None:
            break
    if not any(day.is_local for day in days.values()):
        return replace(spelling, day_first=options.day_first, reason="input.day_first says")
    _check_dates(days, log)
    stated = re.search(r"(dd|tt|jj)\W?mm|mm\W?dd", name.lower())
    orders = [
        (options.day_first, "input.day_first says"),
        *((day_first, f"{quoted(text)} shows") for day_first, text in _proofs(days).items()),
        (bool(stated[1]) if stated else None, "the header says"),
        (any(re.search(r"\d\. ?\d+\.", text) for text in days) or None, "the dots in them suggest"),
    ]
    for day_first, reason in (order for order in orders if order[0] is not None):
        log.note(f"Dates have the {'day' if day_first else 'month'} first, as {reason}.")
        log.day_first = day_first
        return replace(spelling, day_first=day_first, reason=reason)
    return spelling


def read_times(cells: pl.Series, spelling: Spelling) -> pl.DataFrame:
    """`timestamp` (without a zone; null where unreadable), `zoned` (it is UTC) and `is_day` (it has no time of day)."""
    if isinstance(cells.dtype, pl.Datetime | pl.Date):
        return _frame(cells.cast(NAIVE), getattr(cells.dtype, "time_zone", None) is not None, cells.dtype == pl.Date)
    if spelling.time_format:
        try:
            times = as_text(cells).str.to_datetime(spelling.time_format, time_unit="us", strict=False)
        except pl.exceptions.PolarsError:
            told = f"input.time_format {quoted(spelling.time_format)} is not usable."
            raise InputError(f'{told} Write it as "%d/%m/%Y %H:%M".') from None
        return read_times(times, spelling).with_columns(is_day=not re.search("%-?[HIkTRsX+c]", spelling.time_format))
    if cells.dtype == pl.String and (iso := _ISO.fullmatch(str(cells.first(ignore_nulls=True)))):
        usual = f"%Y-%m-%d{iso[1]}%H:%M{':%S' * bool(iso[2])}{'%.f' * bool(iso[3])}"
        times = cells.str.to_datetime(usual, time_unit="us", strict=False, cache=False)
        if times.null_count() == cells.null_count():
            return _frame(times, False, False)
    text = _range_starts(_tidy(cells))
    text = text.str.replace_many(spelling.offsets) if spelling.offsets else text
    # A file has few distinct dates and few distinct times of day, so each is read once.
    dates = _dates(text)
    known = dates.drop_nulls().unique().sort()
    days = _look_up(dates, known, pl.Series([_day(each, spelling) for each in known], dtype=pl.Date).cast(NAIVE))
    frame = _at_clock(days, text.str.slice(dates.str.len_chars()).set(dates.is_null(), None))
    if dates.null_count() == text.null_count():
        return frame
    figures = text.set(~(dates.is_null() & text.str.contains(_NUMBER)).fill_null(False), None)
    numbers = _counted(figures.str.replace(",", ".").cast(pl.Float64, strict=False), spelling.serial_shift)
    return pl.DataFrame([numbers[name].zip_with(dates.is_null(), frame[name]) for name in frame.columns])


def date_cells(batch: pl.DataFrame, columns: TimeColumns) -> pl.Series:
    """The cells that hold the date; a year, a month, a day and so on are joined."""
    if len(columns.positions) <= 3:
        return batch[str(columns.positions[0])]
    year, month, day, *clock = (as_text(batch[str(position)]) for position in columns.positions)
    return year + "-" + month + "-" + day + " " + pl.select(pl.concat_str(clock, separator=":")).to_series()


def read_columns(batch: pl.DataFrame, columns: TimeColumns, spelling: Spelling) -> pl.DataFrame:
    """As `read_times`, for a time that may take several columns."""
    if len(columns.positions) not in (2, 3):
        return read_times(date_cells(batch, columns), spelling)
    dates, clock, *rest = (batch[str(position)] for position in columns.positions)
    text = as_text(clock.dt.total_seconds() / 86_400 if clock.dtype == pl.Duration else clock)
    if columns.counts_days:  # day 1 is the first of January where a column gives the year
        if not rest and spelling.first_day is None:
            raise InputError(
                f"has no dates: {quoted(columns.name.partition(' + ')[0])} only counts the days. "
                "Set input.first_day in fleet.toml to the date of day 1, as in 2021-01-01."
            )
        start = pl.lit((as_text(rest[0]) + "-01-01").str.to_date("%F", strict=False) if rest else spelling.first_day)
        count = as_text(dates).cast(pl.Int16, strict=False).cast(pl.Int64) - 1
        dates = pl.select(start + pl.duration(days=pl.lit(count))).to_series()
        text = text.str.replace(r"^(\d{1,3})$", "000$1").str.replace(r"^0+(\d{4})$", "$1")
    elif rest:  # the minutes, or AM and PM
        text += as_text(rest[0]).str.replace(r"^(\d)", ":$1")
    if dates.dtype == pl.String and re.search("%-?[HIkTR]", spelling.time_format or ""):
        return read_times(as_text(dates) + " " + text, spelling)
    # A spreadsheet's 24:00 is the day after its day zero, and its bare time of day is a fraction of a day.
    text = text.str.replace(r"^1900-01-01 00:00:00.*", "24:00").str.replace(f"^{NO_DATE}", "")
    spoken = {}
    for each in text.drop_nulls().unique():
        if re.fullmatch(r"0(?:[.,]\d+)?|1", each):
            seconds = round(86_400 * float(each.replace(",", ".")))
            spoken[each] = f"{seconds // 3600}:{seconds // 60 % 60}:{seconds % 60}"
        elif each.isdigit() and len(each) not in (4, 6):
            spoken[each] = "?"
    text = text.replace(spoken) if spoken else text
    days = read_times(dates, spelling)
    frame = _at_clock(days["timestamp"].dt.truncate("1d"), _range_starts(text))
    return frame.with_columns(pl.col("zoned") | days["zoned"])


def time_text(batch: pl.DataFrame, columns: TimeColumns) -> pl.Series:
    """The times as the file has them, for messages."""
    cells = [as_text(batch[str(position)]).fill_null("") for position in columns.positions]
    return pl.select(pl.concat_str(cells, separator=" ").str.strip_chars()).to_series()


class Untimed:
    """The rows of a table that hold values but no readable time."""

    def __init__(self, table: Table, spelling: Spelling) -> None:
        self._table, self._spelling, self._all, self._garbled = table, spelling, Tally(), Tally()

    def add(self, batch: pl.DataFrame, columns: TimeColumns) -> None:
        """Count the rows of `batch`."""
        text = time_text(batch, columns)
        self._all.add(text.is_not_null(), batch[LINE], text)
        self._garbled.add(text.str.contains(r"\d.*\d") & ~text.str.contains(PLACEHOLDER), batch[LINE], text)
        dates = _dates(_tidy(text)) if not self._spelling.time_format else text.clear()
        proofs = _proofs({each: read_day(each) for each in dates.drop_nulls().unique().sort(descending=True)})
        if (order := self._spelling.day_first) is not None and (other := proofs.get(not order)):
            raise InputError(
                f"{self._table.where(batch[LINE].filter(dates == other)[0])}: {quoted(other)} has the "
                f"{'month' if order else 'day'} first, unlike what {self._spelling.reason}. Export the dates in one "
                "spelling, best as 2021-04-03, or set day_first for this file under input.files."
            )

    def tell(self, name: str, rows: int, log: Log) -> None:
        """A few of all `rows` are left out; many are a fault."""
        bad, declared = self._garbled if self._garbled.count else self._all, self._spelling.time_format
        told = f"{self._table.where(bad.line)}: {quoted(bad.text)} in {quoted(name)}" if bad.count else ""
        if not (self._garbled.is_excessive(rows) or 2 * self._all.count > rows):
            if bad.count:
                log.note(f"Rows without a readable time: {self._all.count:,}, as {told}.", warn=bad.count >= BULK_ROWS)
            return
        cause = f"is not a date and time between {FIRST_YEAR} and {LAST_YEAR}"
        mend = 'Set input.time_format, as in "%d/%m/%Y %H:%M", or give another column as timestamp under [columns].'
        if declared:
            cause = f"does not fit input.time_format {quoted(declared)}"
            mend = "Correct the format, or declare it for some files only, under input.files."
        elif re.fullmatch(r"\d\d?:\d\d(?::\d\d)?", bad.text):
            mend = 'The file has no dates. Export it with them, or with a column "Day" and set input.first_day.'
        elif zone := re.search(r":\d\d(?: [AP]M)? ([A-Z]{2,4}T)$", bad.text):
            mend = f"Set input.time_zone to the zone that {zone[1]} stands for, as in America/Chicago."
        log.fault(f"{told} {cause} ({bad.count:,} such rows). {mend}")


def own_options(cells: pl.Series, options: InputOptions) -> InputOptions:
    """The settings for a log or a side table, to which the `time_format` of the SCADA rows need not apply.

    It does unless the first times all fail to fit it, and have their year in four figures so that none is misread.
    """
    first = as_text(cells.drop_nulls().head(50))
    first = first.filter(~first.str.contains(PLACEHOLDER))
    if not options.time_format or not first.str.contains(r"(?:19|20)\d\d|^\d{5}").all():
        return options
    fits = read_times(first, Spelling(options.time_format))["timestamp"].count()
    return options if fits == len(first) else options.model_copy(update={"time_format": None})


def _day(text: str, spelling: Spelling) -> date | None:
    day = read_day(text)
    if spelling.day_first is None and day.is_doubtful:
        raise InputError(f"{text} may be day-first or month-first, and no row settles it. Set input.day_first.")
    if spelling.day_first is None:
        return day.day_first or day.month_first
    return day.day_first if spelling.day_first else day.month_first


def _proofs(days: dict[str, Day]) -> dict[bool, str]:
    """A date that can only have the day first, and one that can only have the month."""
    return {not day.month_first: text for text, day in days.items() if bool(day.day_first) != bool(day.month_first)}


def _check_dates(days: dict[str, Day], log: Log) -> None:
    """Raise where the dates, taken together, show that they would be misread."""
    local = {text: day for text, day in days.items() if day.is_local}
    if short := [figures for text in local if len((figures := re.findall(r"\d+", text))[2]) <= 2]:
        first, second, third = (len(set(figures)) for figures in zip(*short, strict=True))
        if third > max(first, second):  # 21-03-15 is read with the year last; but the day is what changes fastest
            told = f"{'-'.join(short[0])} may have the year first or last."
            raise InputError(f'{told} Set input.time_format, as in "%y-%m-%d %H:%M".')
        log.note("Years have two figures, and were taken to come last in a date.")
    others = [day.day_first for day in days.values() if day.day_first and not day.is_local]
    is_split = all(day.day <= 12 for day in others) and not any(day.is_doubtful for day in local.values())
    if is_split and len({day.month for day in others}) > 2 and len({day.day for day in others}) < len(others):
        raise InputError(
            f"dates such as {quoted(min(local))} are text, while those up to the 12th of a month are dates: a "
            "spreadsheet has swapped their day and month. Use the original export."
        )


def _check_epochs(first: pl.Series) -> None:
    """2101310010 is a second of 2036, but hardly so if all its neighbours read as dates too."""
    if len(first) > 10 and (first.str.len_chars() == 10).all():
        for text, spelling in ((first, "%y%m%d%H%M"), (first + "00", "%Y%m%d%H%M")):
            if not text.str.to_datetime(spelling, strict=False).has_nulls():
                told = f"{first[0]} may be seconds since 1970, or a date run together."
                raise InputError(f'{told} Set input.time_format, as in "%s" or "%y%m%d%H%M".')


def _frame(times: pl.Series, zoned: bool | pl.Series, is_day: bool | pl.Series) -> pl.DataFrame:
    time = pl.first()
    is_time = time.is_between(datetime(FIRST_YEAR, 1, 1), datetime(LAST_YEAR, 12, 31))
    return times.to_frame().select(timestamp=pl.when(is_time).then(time), zoned=zoned, is_day=is_day)


def _at_clock(days: pl.Series, clocks: pl.Series) -> pl.DataFrame:
    known = clocks.drop_nulls().unique()
    read = pl.DataFrame(list(map(read_clock, known)), {"us": pl.Int64, "east": pl.Int64}, orient="row")
    shift = (pl.col("us") - pl.col("east").fill_null(0) * 10**6).cast(pl.Duration("us"))
    read = read.select(shift=shift, zoned=pl.col("east").is_not_null(), is_day=~known.str.contains(r"\d"))
    read = _look_up(clocks, known, read.to_struct()).struct.unnest()
    return _frame(days + read["shift"], read["zoned"].fill_null(False), read["is_day"])


def _counted(cells: pl.Series, serial_shift: int) -> pl.DataFrame:
    """Serials and epochs in s, ms, µs and ns lie in ranges that do not overlap."""
    number, is_serial = pl.lit(cells), cells.is_between(29_000, 73_000)
    serial = pl.when(is_serial).then(((number + serial_shift - _SERIAL_OF_1970) * 86_400).round())
    epochs = [number / per_second for per_second in (1, 1e3, 1e6, 1e9)]
    seconds = pl.coalesce(serial, *(pl.when(epoch.is_between(*_EPOCH_SECONDS)).then(epoch) for epoch in epochs))
    times = pl.select(((seconds * 1e3).round() * 1e3).cast(pl.Int64).cast(NAIVE)).to_series()
    return _frame(times, ~is_serial.fill_null(True), is_serial & (cells % 1 == 0))


def _range_starts(text: pl.Series) -> pl.Series:
    """Of 00:10-00:20 the start. What follows its dash changes from row to row, as an offset does not."""
    first = text.head(20_000).drop_nulls().unique(maintain_order=True).head(50)
    ranges = first.str.extract_groups(_RANGE_END).struct.unnest().drop_nulls()
    is_range = 2 * len(ranges) > len(first) and (ranges["3"].n_unique() > 2 or ranges["2"].str.contains(" ").all())
    return text.str.replace(_RANGE_END, "$1") if is_range else text


def _dates(text: pl.Series) -> pl.Series:
    """The date at the start of each cell. A bare number is none, unless it is a date run together."""
    is_number = text.str.contains(_NUMBER).fill_null(False)
    if is_number.any():
        text = text.set(is_number & ~text.str.contains(_RUN_TOGETHER).fill_null(False), None)
    return text.str.extract(DATE, 0)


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


def _look_up(keys: pl.Series, known: pl.Series, values: pl.Series) -> pl.Series:
    return values.gather(keys.cast(pl.Enum(known)).to_physical()) if len(known) else values.clear(len(keys))
