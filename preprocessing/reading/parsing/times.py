"""Cells to times and spans. A time that carries its offset becomes UTC here; one that does not is left for `zones`."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions, zone_of
from preprocessing.reading.parsing import labels, spellings, time_columns
from preprocessing.reading.sources.table import LINE, Table, as_text

NAIVE = pl.Datetime("us")
_SERIAL_OF_1970 = 25_569
_EPOCH_SECONDS = (3.2e8, 4.1e9)  # 1980 to 2099
_NUMBER = r"^(?:\d+(?:[.,]\d+)?|\d\.\d{9,}[eE]\+?\d+)$"
_RUN_TOGETHER = r"^(?:19|20)\d{6}(?:\d{4}|\d{6})?$"  # 202101310010
_RANGE_END = r"^(.*?\d:\d\d(?::\d\d)?(?: ?[AP]M)?)( [-–] |[-–/])((?:[\d./-]{6,10}[ T])?\d\d?:[\d:]+(?: ?[AP]M)?)$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d(:\d\d)?(\.\d+)?")
PLACEHOLDER = r"^(?:\D*|0+|(?:0000|0001|1899|1900|1970|9999)-.*|.*[./](?:0000|0001|1899|1900|1970|9999)\b.*)$"
_SPANS = {  # in seconds
    "w(?:eeks?|k)?": 604_800, "(?:d|days?|tage?)": 86_400, "(?:h|hrs?|hours?|std)": 3600, "m(?:in[a-z]*)?": 60,
    "s(?:ec[a-z]*)?": 1, "ms": 0.001,
}  # fmt: skip
_SPOKEN = "^" + "".join(rf"(?:(\d{{1,9}}(?:\.\d+)?) ?{unit}\.? ?)?" for unit in _SPANS) + "$"


class Spelling(NamedTuple):
    """How a table spells its times."""

    time_format: str | None = None
    day_first: bool | None = None  # None where no date depends on it
    reason: str = ""  # for that order
    first_day: date | None = None
    serial_shift: int = 0
    offsets: Mapping[str, str] = {}  # CST and IST stand for several zones; the setting tells


def detect_spelling(batches: Iterable[pl.Series], name: str, options: InputOptions, log: Log, shift: int) -> Spelling:
    """What is declared, and for the rest what the cells show. Further `batches` are read only while in doubt."""
    seasons = [datetime(2020, month, 15, tzinfo=zone_of(options.time_zone)) for month in (1, 7)]
    offsets = {f" {time:%Z}": f"{time:%z}" for time in seasons if spellings.read_offset(f"{time:%Z}") is None}
    spelling = Spelling(options.time_format, None, "", options.first_day, shift, offsets)
    days: dict[str, spellings.Day] = {}
    for cells in batches if not options.time_format else ():
        _check_epochs(as_text(cells.head(0 if cells.dtype.is_temporal() else 5000)))
        if cells.dtype != pl.String or cells.str.contains(r"^\d{4}-").all():
            break
        days |= {text: spellings.read_day(text) for text in _dates(_tidy(cells)).drop_nulls().unique().sort()}
        if not any(day.is_doubtful for day in days.values()) or _proofs(days) or options.day_first is not None:
            break
    if not any(day.is_local for day in days.values()):
        return spelling._replace(day_first=options.day_first, reason="input.day_first says")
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
        return spelling._replace(day_first=day_first, reason=reason)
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


def date_cells(batch: pl.DataFrame, columns: time_columns.TimeColumns) -> pl.Series:
    """The cells that hold the date; a year, a month, a day and so on are joined."""
    if len(columns.positions) <= 3:
        return batch[str(columns.positions[0])]
    year, month, day, *clock = (as_text(batch[str(position)]) for position in columns.positions)
    return year + "-" + month + "-" + day + " " + pl.select(pl.concat_str(clock, separator=":")).to_series()


def read_columns(batch: pl.DataFrame, columns: time_columns.TimeColumns, spelling: Spelling) -> pl.DataFrame:
    """As `read_times`, for a time that may take several columns."""
    if len(columns.positions) not in (2, 3):
        return read_times(date_cells(batch, columns), spelling)
    dates, clock, *rest = (batch[str(position)] for position in columns.positions)
    text = as_text(clock.dt.total_seconds() / 86_400 if clock.dtype == pl.Duration else clock)
    if columns.counts_days:  # day 1 is the first of January where a column gives the year
        if not rest and spelling.first_day is None:
            told = f"has no dates: {quoted(columns.name.partition(' + ')[0])} only counts the days."
            raise InputError(f"{told} Set input.first_day in fleet.toml to the date of day 1, as in 2021-01-01.")
        start = pl.lit((as_text(rest[0]) + "-01-01").str.to_date("%F", strict=False) if rest else spelling.first_day)
        count = as_text(dates).cast(pl.Int16, strict=False).cast(pl.Int64) - 1
        dates = pl.select(start + pl.duration(days=pl.lit(count))).to_series()
        text = text.str.replace(r"^(\d{1,3})$", "000$1").str.replace(r"^0+(\d{4})$", "$1")
    elif rest:  # the minutes, or AM and PM
        text += as_text(rest[0]).str.replace(r"^(\d)", ":$1")
    if dates.dtype == pl.String and re.search("%-?[HIkTR]", spelling.time_format or ""):
        return read_times(as_text(dates) + " " + text, spelling)
    # A spreadsheet's 24:00 is the day after its day zero, and its bare time of day is a fraction of a day.
    text = text.str.replace(r"^1900-01-01 00:00:00.*", "24:00").str.replace(f"^{spellings.NO_DATE}", "")
    text = text.replace(known := text.drop_nulls().unique(), pl.Series(map(_spoken, known), dtype=pl.String))
    days = read_times(dates, spelling)
    frame = _at_clock(days["timestamp"].dt.truncate("1d"), _range_starts(text))
    return frame.with_columns(pl.col("zoned") | days["zoned"])


def _spoken(clock: str) -> str:
    if re.fullmatch(r"0(?:[.,]\d+)?|1", clock):
        seconds = round(86_400 * float(clock.replace(",", ".")))
        return f"{seconds // 3600}:{seconds // 60 % 60}:{seconds % 60}"
    return "?" if clock.isdigit() and len(clock) not in (4, 6) else clock


def time_text(batch: pl.DataFrame, columns: time_columns.TimeColumns) -> pl.DataFrame:
    """LINE, and the times as the file has them, for messages."""
    cells = [as_text(batch[str(position)]).fill_null("") for position in columns.positions]
    return batch.select(LINE, text=pl.concat_str(cells, separator=" ").str.strip_chars())


def tell_untimed(untimed: pl.DataFrame, rows: int, name: str, spelling: Spelling, table: Table, log: Log) -> None:
    """Tell of those of a table's `rows` that hold values but no readable time, which come as LINE and `text`.

    Blanks and placeholders are left out, unless most times are such; so are a few garbled times.
    """
    lines, text = untimed[LINE], untimed["text"]
    dates = _dates(_tidy(text)) if not spelling.time_format else text.clear()
    proofs = _proofs({each: spellings.read_day(each) for each in dates.drop_nulls().unique().sort(descending=True)})
    if (order := spelling.day_first) is not None and (other := proofs.get(not order)):
        told = f"{table.where(lines.filter(dates == other)[0])}: {quoted(other)} has the {'month' if order else 'day'}"
        mend = "Export the dates in one spelling, best as 2021-04-03, or set day_first for this file under input.files."
        raise InputError(f"{told} first, unlike what {spelling.reason}. {mend}")
    is_garbled = (text.str.contains(r"\d.*\d") & ~text.str.contains(PLACEHOLDER)) | (2 * len(text) > rows)
    (garbled := Tally(table.where)).add(is_garbled, lines, text)
    cause = f"is not a date and time between {spellings.FIRST_YEAR} and {spellings.LAST_YEAR}"
    mend = 'Set input.time_format, as in "%d/%m/%Y %H:%M", or give another column as timestamp under [columns].'
    if spelling.time_format:
        cause = f"does not fit input.time_format {quoted(spelling.time_format)}"
        mend = "Correct the format, or declare it for some files only, under input.files."
    elif re.search(r"'\d\d?:\d\d(?::\d\d)?'$", garbled.first):
        mend = 'The file has no dates. Export it with them, or with a column "Day" and set input.first_day.'
    elif zone := re.search(r":\d\d(?: [AP]M)? ([A-Z]{2,4}T)'$", garbled.first):
        mend = f"Set input.time_zone to the zone that {zone[1]} stands for, as in America/Chicago."
    garbled.tell(log, f"in {quoted(name)} {cause}", mend, among=rows if 2 * len(text) <= rows else 0)
    log.count("Rows left out, since their time is blank or a placeholder", len(text) - garbled.count, lost=True)


def own_spelling(cells: pl.Series, name: str, options: InputOptions, log: Log, serial_shift: int = 0) -> Spelling:
    """That of a log or a side table, to which the `time_format` of the SCADA rows need not apply.

    It does unless some of the first times fail to fit it, and all have their year in four figures, so none is misread.
    """
    first = (first := as_text(cells.drop_nulls().head(50))).filter(~first.str.contains(PLACEHOLDER))
    is_plain = options.time_format and first.str.contains(r"(?:19|20)\d\d|^\d{5}").all()
    if is_plain and read_times(first, Spelling(options.time_format))["timestamp"].has_nulls():
        options = options.model_copy(update={"time_format": None})
    return detect_spelling([cells], name, options, log, serial_shift)


def _day(text: str, spelling: Spelling) -> date | None:
    day = spellings.read_day(text)
    if spelling.day_first is None and day.is_doubtful:
        raise InputError(f"{text} may be day-first or month-first, and no row settles it. Set input.day_first.")
    return {True: day.day_first, False: day.month_first, None: day.day_first or day.month_first}[spelling.day_first]


def _proofs(days: dict[str, spellings.Day]) -> dict[bool, str]:
    """A date that can only have the day first, and one that can only have the month."""
    return {not day.month_first: text for text, day in days.items() if bool(day.day_first) != bool(day.month_first)}


def _check_dates(days: dict[str, spellings.Day], log: Log) -> None:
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
        told = f"dates such as {quoted(min(local))} are text, while those up to the 12th of a month are dates:"
        raise InputError(f"{told} a spreadsheet has swapped their day and month. Use the original export.")


def _check_epochs(cells: pl.Series) -> None:
    """2101310010 is a second of 2036, but hardly so if all its neighbours read as dates too."""
    first = cells.drop_nulls().unique(maintain_order=True).head(200)
    readings = ((first, "%y%m%d%H%M"), (first + "00", "%Y%m%d%H%M"))
    is_like_epoch = len(first) > 10 and (first.str.len_chars() == 10).all()
    if is_like_epoch and not all(text.str.to_datetime(each, strict=False).has_nulls() for text, each in readings):
        told = f"{first[0]} may be seconds since 1970, or a date run together."
        raise InputError(f'{told} Set input.time_format, as in "%s" or "%y%m%d%H%M".')


def _frame(times: pl.Series, zoned: bool | pl.Series, is_day: bool | pl.Series) -> pl.DataFrame:
    is_time = pl.first().is_between(datetime(spellings.FIRST_YEAR, 1, 1), datetime(spellings.LAST_YEAR, 12, 31))
    return times.to_frame().select(timestamp=pl.when(is_time).then(pl.first()), zoned=zoned, is_day=is_day)


def _at_clock(days: pl.Series, clocks: pl.Series) -> pl.DataFrame:
    known = clocks.drop_nulls().unique()
    read = pl.DataFrame(list(map(spellings.read_clock, known)), {"us": pl.Int64, "east": pl.Int64}, orient="row")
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
    if (is_number := text.str.contains(_NUMBER).fill_null(False)).any():
        text = text.set(is_number & ~text.str.contains(_RUN_TOGETHER).fill_null(False), None)
    return text.str.extract(spellings.DATE, 0)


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


def read_durations(cells: pl.Series, name: str, *, has_hours_first: bool = False) -> pl.Series:
    """Spans such as 26:05:00, 2 days and 1h 5m, or numbers in the unit that the column's `name` ends with.

    01:30 needs a name that ends with hh:mm, unless it `has_hours_first`. Raises InputError for any other figures.
    """
    if isinstance(cells.dtype, pl.Duration):
        return cells.cast(pl.Duration("us"))
    text = as_text(cells).str.to_lowercase().str.replace(r"^1899-12-3[01] ", "").str.replace_all(",", ".")
    if has_hours_first or labels.words_of(name)[-2:] in (("hh", "mm"), ("h", "mm")):
        text = text.str.replace(r"^(\d+:\d\d)$", "${1}:00")
    text = text.str.replace(r"^(\d+)\.(\d+:\d\d:)", "${1}d $2")
    text = text.str.replace(r"(\d+):(\d\d):([\d.]+)$", "${1}h ${2}m ${3}s")
    text = text.str.replace(r"^([\d.]+)$", "${1} " + "".join(labels.words_of(name)[-1:]))
    fields = text.str.extract_groups(_SPOKEN).struct.unnest().cast(pl.Float64)
    total = pl.sum_horizontal(pl.nth(index) * size for index, size in enumerate(_SPANS.values()))
    seconds = fields.select(pl.when(pl.any_horizontal(pl.all().is_not_null()), total < 4e9).then(total)).to_series()
    for unread in as_text(cells).filter(seconds.is_null() & text.str.contains(r"\d"))[:1]:
        mend = "Write it with its unit, as in 90 min, or put that in the column's name, as in Duration (s)."
        raise InputError(f"{quoted(unread)} in {quoted(name)} is not a duration. {mend}")
    return (seconds * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))


def is_regular(cells: list[str]) -> bool:
    """Whether most times lie on whole five minutes, or one step apart, as those of measurements do."""
    text = pl.Series(cells, dtype=pl.String).str.replace(r"^.*?(\d\d?:\d\d(?::\d\d)?).*", "2000-01-01 $1")
    seconds = read_times(text, Spelling(day_first=True))["timestamp"].dt.epoch("s").unique(maintain_order=True)
    steps = (seconds.diff().drop_nulls() / 60).round() % (24 * 60)
    is_even = len(steps) > 1 and any(2 * steps.unique_counts() >= len(steps))
    return is_even or 2 * (seconds % 300 == 0).sum() >= seconds.count()
