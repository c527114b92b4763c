"""What a table's stamps mean: their zone, and which end of the interval they mark."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import is_time_zone
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.parsing.spellings import read_offset
from preprocessing.reading.sources.table import Table

UTC_TIME = pl.Datetime("us", "UTC")
_STATED = re.compile(
    r"(?i)(?:time ?_?zone|\btz|(?:utc|gmt)[ _]offset|offset (?:from|to) utc|zeitzone|fuseau horaire|zona horaria)"
    r"\s*[:=]\s*(.+)"
)
_MENTIONED = re.compile(  # "(UTC+01:00) Berlin" is how Windows names a zone that has summer time
    r"(?:UTC|GMT|utc|gmt|Utc)(?:\s*[-+]\s*\d[\d:]*(?:\) ?[A-Z][a-z]+)?)?"
    r"|(?<![A-Za-z])(?:[CEW]ES?T|ces?t|MES?Z|BST|[ECMP][SD]T|[A-Z][a-z]+/[A-Z][\w/-]+)(?![A-Za-z])"
)
# Not "Exported at 10:51 UTC", which tells only of the export.
_REMARK = (
    r"(?i)\btime ?(?:stamp)?s? (?:are )?in\b|\b(?:times|time ?stamps|zeiten)\b|^\W*(?:time )?(?:period|interval|range)"
)
STAMPED_AT_END = re.compile(
    r"(?i)\btime ?stamps?\b(?!.*\b(?:start|beginning|not)\b).*\bend of\b.*(?:step|interval|period)"
    r"|\btime ?(?:stamps?|format|(?:stamp )?convention)[\s:=,;]+(?:(?:interval|period)[ -])?end(?:ing)?[\s,;.]*$"
)
_ORDERED_SHARE = 0.7  # of the steps in one direction; a shuffled file has half


@dataclass(frozen=True)
class Zone:
    """The zone of a table's times that carry none. `name` is None where the file states one that is not understood."""

    name: str | None = "UTC"
    reason: str = ""  # empty where nothing tells
    overrules: str | None = None  # the setting, where the file states another zone

    def passes(self, times: pl.Series, log: Log) -> tuple[pl.Series, pl.Series]:
        """Local times in UTC, at the first and at the second pass through an hour; null in an hour that is skipped."""
        if self.name is None:
            raise InputError(f"the time zone is unclear: {self.reason}. Set input.time_zone, as in Europe/Paris.")
        if self.overrules:
            log.note(f"The file says that its times are {self.name}, not input.time_zone {self.overrules}.", warn=True)
        told = f"Times were read as {self.name}, as {self.reason}."
        log.note(told if self.reason else "Times carry no zone and were taken as UTC; if local, set input.time_zone.")
        if (offset := read_offset(self.name)) is not None:
            return (times := (times - timedelta(seconds=offset)).cast(UTC_TIME)), times
        early = times.dt.replace_time_zone(self.name, ambiguous="earliest", non_existent="null")
        late = times.dt.replace_time_zone(self.name, ambiguous="latest", non_existent="null")
        return early.cast(UTC_TIME), late.cast(UTC_TIME)


def find_zone(table: Table, column: str, setting: str | None, of_site: str | None = None) -> Zone:
    """The first of: an exact statement in the file, the site's zone, the setting, a loose statement, and UTC."""
    stated = [text for text in _MENTIONED.findall(column) if "/" not in text or is_time_zone(text)]
    stated += [match[1].strip() for line in table.preamble if (match := _STATED.search(line))]
    stated += [text for line in table.preamble if re.search(_REMARK, line) for text in _MENTIONED.findall(line)]
    if stated and (exact := _exact(stated[0])):
        is_same = setting in (None, exact) or read_offset(setting or "") == read_offset(exact) is not None
        return Zone(exact, "the file says", None if is_same else setting)
    if of_site or setting:
        return Zone(of_site or setting, "the asset table says" if of_site else "input.time_zone says")
    if stated:  # people write CET for "the local time", with its summer time, as often as for the fixed offset
        is_cet = re.match(r"(?i)(?:CES?T|MES?Z)\b", stated[0])
        return Zone("Europe/Berlin" if is_cet else None, f"the file says {quoted(stated[0])}")
    for position, name in enumerate(table.header):  # it may be the zone of the times, or just that of the farm
        is_zone = "".join(words_of(name)) in ("timezone", "tz", "utcoffset", "zeitzone")
        if is_zone and any(read_offset(text) != 0 for text in set(table.sample(position)) - {"", "0"}):
            return Zone(None, f"there is a column {quoted(name)}, which may or may not apply to the times")
    return Zone()


def to_utc(rows: pl.DataFrame, zone: Zone, shift: timedelta, log: Log) -> pl.Series:
    """The `timestamp` of one series, which is in the file's order, as UTC and moved back by `shift`.

    The rows also have `zoned`, and in their last column a value.
    """
    times, is_zoned = rows["timestamp"].set(rows["zoned"], None), rows["zoned"]
    if not times.count():
        return (rows["timestamp"] - shift).cast(UTC_TIME)
    utc, second = zone.passes(times, log)
    if not zone.reason and not times.is_sorted() and len(repeated := times.filter(times.is_duplicated()).drop_nulls()):
        at_change = (repeated.dt.weekday() == 7) & (repeated.dt.hour() <= 3) & repeated.dt.month().is_in([4, 10, 11])
        if at_change.all():  # in the small hours of an autumn Sunday
            log.note(f"An hour of {repeated[0]:%F} occurs twice, as in local time. Set input.time_zone.", warn=True)
    if (twice := (utc != second).fill_null(False)).any():
        if (is_later := _second_passes(times, twice)) is None:
            told = "Rows left without a time, since their hour occurs twice and the file is not in order"
            log.count(told, int(twice.sum()), lost=True)
        else:
            log.note("The hour that occurs twice when summer time ends was told apart by the order of the rows.")
        utc = utc.set(twice, None) if is_later is None else second.zip_with(is_later, utc)
    if utc.null_count() > times.null_count():
        # An interval may end at the very moment at which the clocks skip.
        utc = utc.fill_null(zone.passes(times.set(twice, None) - shift, log)[0] + shift)
        skipped = times.filter(utc.is_null() & ~twice & rows.to_series(-1).is_not_null()).drop_nulls()
        if skipped.n_unique() >= 5:
            raise InputError(
                f"has values at {skipped[0]} and after, an hour that clocks in {zone.name} skip, so its clock has no "
                "summer time. Set input.time_zone to a fixed offset, as in +01:00."
            )
        log.count(f"Rows left without a time, since clocks in {zone.name} skip it", len(skipped), lost=True)
    return rows["timestamp"].cast(UTC_TIME).zip_with(is_zoned, utc) - shift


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
