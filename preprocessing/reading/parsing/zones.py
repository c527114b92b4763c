"""Local times to UTC, across clock changes."""

import re
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.parsing.spellings import read_offset
from preprocessing.reading.sources.table import Table

_STATED = re.compile(
    r"(?:time ?_?zone|\btz|(?:utc|gmt)[ _]offset|offset (?:from|to) utc"
    r"|zeitzone|fuseau horaire|zona horaria)\s*[:=]\s*(.+)",
    re.IGNORECASE,
)
_MENTIONED = re.compile(
    r"(?:UTC|GMT|utc|gmt|Utc)(?:\s*[-+]\s*\d[\d:]*)?"
    r"|(?<![A-Za-z])(?:[CEW]ES?T|ces?t|MES?Z|BST|[ECMP][SD]T|[A-Z][a-z]+/[A-Z][\w/-]+)(?![A-Za-z])"
)
# People write these for "the local time", with its summer time, as often as for the fixed offset.
_LOOSE = {"CET": "Europe/Berlin", "MEZ": "Europe/Berlin", "CEST": "Europe/Berlin", "MESZ": "Europe/Berlin"}
# Not "Exported at 10:51 UTC", which tells only of the export.
_REMARK = (
    r"(?i)\btime ?(?:stamp)?s? (?:are )?in\b|\b(?:times|time ?stamps|zeiten)\b|^\W*(?:time )?(?:period|interval|range)"
)
_ORDERED_SHARE = 0.7  # of the steps in one direction; a shuffled file has half


@dataclass(frozen=True)
class Zone:
    """The zone of a table's times that carry none. `name` is None where the file states one that is not understood."""

    name: str | None
    reason: str
    is_default: bool = False


def find_zone(table: Table, column: str, setting: str | None, of_site: str | None = None) -> Zone:
    """The first of: an exact statement in the file, the site's zone, the setting, a loose statement, and UTC."""
    preamble = table.preamble
    stated = [match[0] for match in _MENTIONED.finditer(column) if "/" not in match[0] or match[0] in _zone_names()]
    stated += [match[1].strip() for line in preamble if (match := _STATED.search(line))]
    remarks = [line for line in preamble if re.search(_REMARK, line)]
    for match in filter(None, map(_MENTIONED.search, remarks)):
        is_windows = re.match(r"\) ?[A-Z]", match.string[match.end() :]) and match[0][-1].isdigit()
        stated.append(match.string[match.start() :] if is_windows else match[0])
    if stated and (exact := _exact(stated[0])):
        return Zone(exact, "the file says")
    if of_site:
        return Zone(of_site, "the asset table says")
    if setting:
        return Zone(setting, "input.time_zone says")
    if stated:
        return Zone(_LOOSE.get(re.split(r"[/ ]", stated[0].upper())[0]), f"the file says {quoted(stated[0])}")
    for position, name in enumerate(table.header):  # it may be the zone of the times, or just that of the farm
        if "".join(words_of(name)) in ("timezone", "tz", "utcoffset", "zeitzone"):
            told = {row[position].strip() for row in table.sample() if position < len(row)} - {"", "0"}
            if any(read_offset(text) != 0 for text in told):
                return Zone(None, f"there is a column {quoted(name)}, which may or may not apply to the times")
    return Zone("UTC", "", is_default=True)


def to_utc(rows: pl.DataFrame, zone: Zone, shift: timedelta, log: Log) -> pl.Series:
    """The `timestamp` of one turbine's rows, which are in the file's order, as UTC and moved back by `shift`."""
    times, is_zoned = rows["timestamp"], rows["zoned"]
    if not (is_zoned | times.is_null()).all():
        if zone.name is None:
            raise InputError(
                f"the time zone is unclear: {zone.reason}. Set input.time_zone, as in Europe/Paris or +01:00."
            )
        if zone.is_default:
            log.note("Times carry no zone and were taken as UTC; if they are local, set input.time_zone.")
            _note_clock_changes(times, log)
        else:
            log.note(f"Times were read as {zone.name}, as {zone.reason}.")
        offset = read_offset(zone.name)
        if offset is None:
            has_value = rows.to_series(2).is_not_null()  # the first signal
            local = _localised(times.set(is_zoned, None), has_value, zone.name, shift, log)
        else:
            local = times - timedelta(seconds=offset)
        times = times.zip_with(is_zoned, local)
    return (times - shift).cast(pl.Datetime("us", "UTC"))


@cache
def _zone_names() -> frozenset[str]:
    return frozenset(available_timezones())


def _exact(text: str) -> str | None:
    """Not "(UTC+01:00) Berlin", which is how Windows names a zone that has summer time."""
    named = [word for word in re.findall(r"\w+/[\w/+-]+", text) if word in _zone_names()]
    if named or re.fullmatch(r"(?i)\(?(?:UTC|GMT|Z)\)?(?: \(?Coordinated Universal Time\)?)?", text):
        return named[0] if named else "UTC"
    return text if re.fullmatch(r"(?i)(?:UTC|GMT)?\s*[-+][\d: ]+", text) and read_offset(text) is not None else None


def _localised(times: pl.Series, has_value: pl.Series, zone: str, shift: timedelta, log: Log) -> pl.Series:
    def convert(local: pl.Series, *, later: bool) -> pl.Series:
        zoned = local.dt.replace_time_zone(zone, ambiguous="latest" if later else "earliest", non_existent="null")
        return zoned.cast(times.dtype)

    utc, second = convert(times, later=False), convert(times, later=True)
    twice = (utc != second).fill_null(False)
    if twice.any():
        is_later = _second_passes(times, twice)
        if is_later is None:
            log.count(
                "Rows left without a time, since their hour occurs twice and the file is not in order", int(twice.sum())
            )
            utc = utc.set(twice, None)
        else:
            log.note("The hour that occurs twice when summer time ends was told apart by the order of the rows.")
            utc = second.zip_with(is_later, utc)
    if shift:  # an interval may end at the very moment at which the clocks skip
        utc = utc.fill_null(convert(times.set(twice, None) - shift, later=False) + shift)
    skipped = times.filter(utc.is_null() & ~twice & has_value).drop_nulls()
    if skipped.n_unique() >= 5:
        raise InputError(
            f"has values at {skipped[0]} and after, an hour that clocks in {zone} skip, so its clock has no summer "
            "time. Set input.time_zone to a fixed offset, as in +01:00."
        )
    log.count(f"Rows left without a time, since clocks in {zone} skip it", len(skipped))
    return utc


def _second_passes(times: pl.Series, twice: pl.Series) -> pl.Series | None:
    """Which rows belong to the second pass through a repeated hour; None where the order of the rows cannot tell."""
    steps = np.sign(np.diff(times.drop_nulls().to_physical().to_numpy()))
    forwards, backwards = int((steps > 0).sum()), int((steps < 0).sum())
    if min(forwards, backwards) > 1 and max(forwards, backwards) < _ORDERED_SHARE * (forwards + backwards):
        return None
    way = -1 if backwards > forwards else 1
    stamps, is_later = times.to_physical().fill_null(0).to_numpy(), np.zeros(len(times), bool)
    previous, turned = -2, False
    for row in twice.arg_true().to_list()[::way]:
        if row != previous + way or abs(stamps[row] - stamps[previous]) > 7_200_000_000:
            turned = False
        else:
            turned |= stamps[row] < stamps[previous]
            is_later[row] = turned or stamps[row] == stamps[previous]
        previous = row
    return pl.Series(is_later)


def _note_clock_changes(times: pl.Series, log: Log) -> None:
    """Stamps that repeat only in the small hours of an autumn Sunday betray a local clock."""
    if times.has_nulls() or (times.diff().dt.total_microseconds() <= 0).any():
        repeated = times.filter(times.is_duplicated()).drop_nulls()
        at_change = (repeated.dt.weekday() == 7) & (repeated.dt.hour() <= 3) & repeated.dt.month().is_in([4, 10, 11])
        if len(repeated) and at_change.all():
            log.note(f"An hour of {repeated[0]:%Y-%m-%d} occurs twice, as in local time. Set input.time_zone.")
