"""What a table's stamps mean: their zone, and which end of the interval they mark."""

import re
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions, is_time_zone, zone_of
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.parsing.spellings import read_offset
from preprocessing.reading.sources.table import Table

UTC_TIME = pl.Datetime("us", "UTC")
_ZONE_KEY = r"time[ _]?zone|\btz|(?:utc|gmt)[ _]offset|offset (?:from|to) utc|zeitzone|fuseau horaire|zona horaria"
_STATED = rf"(?i)(?:{_ZONE_KEY})\s*[:=]\s*(.+)"
# "(UTC+01:00) Berlin" is how Windows names a zone that has summer time.
_OFFSET = r"(?:UTC|GMT|utc|gmt|Utc)(?:\s*[-+]\s*\d[\d:]*(?:\) ?[A-Z][a-z]+)?)?"
_ZONE = rf"{_OFFSET}|(?<![A-Za-z])(?:[CEW]ES?T|ces?t|MES?Z|BST|[ECMP][SD]T|[A-Z][a-z]+/[A-Z][\w/-]+)(?![A-Za-z])"
# Not "Exported at 10:51 UTC", which tells only of the export.
_REMARK = r"(?i)\b(?:time (?:are )?in|time ?stamp in|times|time ?stamps|zeiten)\b|^\W*(time )?(period|interval|range)"
_END_AS_VALUE = r"\btime ?(?:stamps?|format|(?:stamp )?convention)[\s:=,;]+(?:(?:interval|period)[ -])?end(?:ing)?\W*$"
_END_IN_WORDS = r"\btime ?stamps?\b(?!.*\b(?:start|beginning|not)\b).*\bend of\b.*(?:step|interval|period)"
STAMPED_AT_END = re.compile(f"(?i){_END_IN_WORDS}|{_END_AS_VALUE}")
_ORDERED_SHARE = 0.7  # of the steps in one direction; a shuffled file has half


def find_zone(table: Table, column: str, options: InputOptions, of_site: str | None, log: Log) -> str | None:
    """The zone of times that carry none; None where nothing tells, and they are taken as UTC.

    It is the first of: an exact statement in the file, the site's zone, the setting, and a loose statement.
    """
    setting = options.time_zone
    stated = [text for text in re.findall(_ZONE, column) if "/" not in text or is_time_zone(text)]
    stated += [match[1].strip() for line in table.preamble if (match := re.search(_STATED, line))]
    stated += [text for line in table.preamble if re.search(_REMARK, line) for text in re.findall(_ZONE, line)]
    exact = _exact(stated[0]) if stated else None
    if exact and not (setting in (None, exact) or read_offset(setting or "") == read_offset(exact) is not None):
        log.note(f"The file says that its times are {exact}, not input.time_zone {setting}.", warn=True)
    # People write CET for "the local time", with its summer time, as often as for the fixed offset.
    loose = "Europe/Berlin" if stated and re.match(r"(?i)(?:CES?T|MES?Z)\b", stated[0]) else None
    known = ((exact, "the file"), (of_site, "the asset table"), (setting, "input.time_zone"), (loose, "the file"))
    for zone, origin in (each for each in known if each[0]):
        log.note(f"Times were read as {zone}, as {origin} says.")
        return zone
    doubts = [f"the file says {quoted(text)}" for text in stated]
    for position, name in enumerate(table.header):  # it may be the zone of the times, or just that of the farm
        is_zone = "".join(words_of(name)) in ("timezone", "tz", "utcoffset", "zeitzone")
        if is_zone and any(read_offset(text) != 0 for text in set(table.sample(position)) - {"", "0"}):
            doubts.append(f"there is a column {quoted(name)}, which may or may not apply to the times")
    if doubts:
        raise InputError(f"the time zone is unclear: {doubts[0]}. Set input.time_zone, as in Europe/Paris.")
    log.note("Times carry no zone and were taken as UTC; if local, set input.time_zone.")
    return None


def passes(times: pl.Series, is_zoned: pl.Series, zone: str | None, back: timedelta) -> Iterator[pl.Series]:
    """Times in UTC, at the first and at the second pass through an hour.

    One in an hour that is skipped is null, unless the time that lies `back` before it is not.
    """
    for which in ("earliest", "latest"):
        if (east := zone_of(zone).utcoffset(None)) is not None:
            utc = times - east
        elif (utc := times.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")).has_nulls():
            utc = utc.fill_null((times - back).dt.replace_time_zone(zone, ambiguous=which, non_existent="null") + back)
        yield times.cast(UTC_TIME).zip_with(is_zoned, utc.cast(UTC_TIME))


def to_utc(rows: pl.DataFrame, zone: str | None, shift: timedelta, log: Log) -> pl.Series:
    """The `timestamp` of one series, which is in the file's order, as UTC and moved back by `shift`.

    The rows also have `zoned`, and in their last column a value. An interval may end just as the clocks skip.
    """
    utc, second = passes(rows["timestamp"], rows["zoned"], zone, shift)
    times = rows["timestamp"].set(rows["zoned"], None)
    if not zone and not times.is_sorted() and len(repeated := times.filter(times.is_duplicated()).drop_nulls()):
        at_change = (repeated.dt.weekday() == 7) & (repeated.dt.hour() <= 3) & repeated.dt.month().is_in([4, 10, 11])
        if at_change.all():  # in the small hours of an autumn Sunday
            log.note(f"An hour of {repeated[0]:%F} occurs twice, as in local time. Set input.time_zone.", warn=True)
    if (skipped := times.filter(utc.is_null() & rows.to_series(-1).is_not_null()).drop_nulls()).n_unique() >= 5:
        told = f"has values at {skipped[0]} and after, an hour that clocks in {zone} skip, so its clock has no summer"
        raise InputError(f"{told} time. Set input.time_zone to a fixed offset, as in +01:00.")
    log.count(f"Rows left without a time, since clocks in {zone} skip it", len(skipped), lost=True)
    if not (twice := (utc != second).fill_null(False)).any():
        return utc - shift
    if (is_later := _second_passes(times, twice)) is None:
        told = "Rows left without a time, since their hour occurs twice and the file is not in order"
        log.count(told, int(twice.sum()), lost=True)
        return utc.set(twice, None) - shift
    log.note("The hour that occurs twice when summer time ends was told apart by the order of the rows.")
    return second.zip_with(is_later, utc) - shift


def _exact(text: str) -> str | None:
    if named := list(filter(is_time_zone, re.findall(r"\w+/[\w/+-]+", text))):
        return str(named[0])
    if re.fullmatch(r"(?i)\(?(?:UTC|GMT|Z)\)?(?: \(?Coordinated Universal Time\)?)?", text):
        return "UTC"
    return text if re.fullmatch(r"(?i)(?:UTC|GMT)?\s*[-+][\d: ]+", text) and read_offset(text) is not None else None


def _second_passes(times: pl.Series, twice: pl.Series) -> pl.Series | None:
    """Which rows belong to the second pass through a repeated hour; None where the order of the rows cannot tell."""
    steps = np.sign(np.diff(times.drop_nulls().to_physical().to_numpy()))
    forwards, backwards = int((steps > 0).sum()), int((steps < 0).sum())
    if min(forwards, backwards) > 1 and max(forwards, backwards) < _ORDERED_SHARE * (forwards + backwards):
        return None
    time, way = pl.col("time"), -1 if backwards > forwards else 1
    rows = pl.DataFrame({"time": times, "twice": twice})[::way]
    has_turned = (time < time.shift()).fill_null(False).cum_max() | (time == time.shift()).fill_null(False)
    is_later = has_turned.over(pl.col("twice").rle_id(), time.dt.date()) & pl.col("twice")
    return rows.select(is_later).to_series()[::way]
