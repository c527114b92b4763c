"""Which column, or columns, hold the time."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.labels import END_WORDS, parse_label, words_of
from preprocessing.reading.parsing.names import Meaning
from preprocessing.reading.parsing.spellings import DATE, NO_DATE
from preprocessing.reading.sources.table import Table

_HALF_DAY = r"[AaPp]\.? ?[Mm]\.?"
_AFTER_CLOCK = rf"{_HALF_DAY}|[Uu]hr|Z|[-–+] ?\d\d?:?\d\d(?::\d\d)?"  # also an offset, or the end of its interval
CLOCK = rf"(?:{NO_DATE})?\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:{_AFTER_CLOCK})?$"
_CLOCK_IN_FIGURES = r"(?:0(?:[.,]\d+)?|[0-2]\d[0-5]\d(?:[0-5]\d)?)$"  # a fraction of a day, or 1520
SERIAL_OR_EPOCH = r"(?:\d{5}[.,]\d+|\d{9,19}(?:\.\d+)?)$"
DATES = (DATE, SERIAL_OR_EPOCH, r"[3-6]\d{4}$")  # the last is a spreadsheet's day
_AFTER_MIDNIGHT = r"(?!.*(?:[ T]0?0:00(?::00)?(?![:\d])|12:00(?::00)? AM)).*\d:\d\d"
_DAY_NUMBER = "day days dayno daynr daynumber dayindex dayofyear doy julianday jday date tag jour dia"
_HOUR_AND_MINUTE = ("hhmm", "timehhmm", "hourminute", "hrmin")  # as loggers write them: 10 for 00:10
_CALENDAR_FIELDS = {
    "year": "year yr jahr annee ano", "month": "month monat mois mes", "day": "day tag jour dia",
    "hour": "hour hr stunde heure hora", "minute": "minute min minuto", "second": "second sec sekunde seconde segundo",
}  # fmt: skip
_ZONE_WORDS = {"utc", "gmt", "local", "lokal"}


class TimeColumns(NamedTuple):
    """One column; or a date and a time of day, which may itself take two; or year, month, day, hour and so on."""

    positions: tuple[int, ...]
    name: str
    counts_days: bool = False  # the columns are then a day's number, a time of day and perhaps a year

    @property
    def stamped_at(self) -> str | None:
        """Which end of the interval the name says that the times mark."""
        says_start = {"start", "starttime", "begin", "beginning", "from", "von"} & set(words_of(self.name))
        return "end" if _says_end(self.name) else "start" if says_start else None


def mostly(cells: Iterable[str], *patterns: str) -> bool:
    """Whether most of the cells that are not blank begin with one of the patterns."""
    matches = [re.match("|".join(patterns), cell) is not None for cell in cells if cell]
    return 2 * sum(matches) > len(matches)


def has_time_of_day(cells: Iterable[str]) -> bool:
    """Whether some of a column's dates have a time other than midnight."""
    return any(re.match(f"{_AFTER_MIDNIGHT}|{SERIAL_OR_EPOCH}", cell) for cell in cells)


def choose_time(table: Table, named: Mapping[int, Meaning], given: int | None, log: Log) -> TimeColumns | None:
    """Choose by the first rows among the columns that are `named` like a time; `given` is the user's choice."""
    header, sample, every = table.header, cache(table.sample), [*named, *([] if given is None else [given])]
    if every and ([header[position] for position in every] == ["timestamp"] or not sample(0)):
        return time_in(header, every[-1])
    clocks = [p for p in every if mostly(sample(p), CLOCK)]
    dated = [p for p in every if p not in clocks and mostly(sample(p), *DATES)]
    clear = [p for p, meaning in named.items() if not meaning.is_vague and p not in clocks]
    if not dated and (found := _by_calendar(table, [given] if given in clocks else clocks)):
        return found
    options = [given] if given is not None and given not in clocks else dated or clear
    options = options or [p for p in range(len(header)) if p not in clocks and mostly(sample(p), DATE)]
    if not options:
        return time_in(header, clocks[0]) if clocks else None
    preferences: tuple[Callable[[int], bool], ...] = (
        lambda position: mostly(sample(position), r".*\d:\d\d", SERIAL_OR_EPOCH),
        lambda position: "utc" in header[position].lower(),
        lambda position: not _says_end(header[position]),
        lambda position: has_time_of_day(sample(position)),
        lambda position: position in clear,
    )
    chosen = _best(header, options, preferences, log)
    if has_time_of_day(sample(chosen)) or (chosen in every and chosen not in dated):
        return time_in(header, chosen)
    if not (clocks := clocks or [p for p in every if p != chosen and mostly(sample(p), _CLOCK_IN_FIGURES)]):
        fields = _calendar_fields(header, ("hour", "minute"))
        return time_in(header, chosen, *(fields if len(fields) == 2 else ()))
    # A local time of day with a UTC date would be a day off around midnight.
    preferences = (
        lambda position: _says_end(header[position]) == _says_end(header[chosen]),
        lambda position: not _ZONE_WORDS & (set(words_of(header[position])) ^ set(words_of(header[chosen]))),
        lambda position: position in named and not named[position].is_vague,
    )
    clock = given if given in clocks else _best(header, clocks, preferences, log)
    halves = [p for p in range(clock + 1, len(header))[:1] if mostly(sample(p), f"{_HALF_DAY}$")]
    return time_in(header, chosen, clock, *halves)


def _by_calendar(table: Table, clocks: Sequence[int]) -> TimeColumns | None:
    """A year, a month and a day, or the number of a day in a year or in the record, beside a time of day."""
    header, keys = table.header, [parse_label(name).key for name in table.header]
    fields = _calendar_fields(header, _CALENDAR_FIELDS)
    if len(fields) >= (3 if clocks else 4):
        return time_in(header, *([*fields[:3], clocks[0]] if clocks else fields))
    clocks = clocks or [p for p, key in enumerate(keys) if key in _HOUR_AND_MINUTE]
    days = [p for p, key in enumerate(keys) if key in _DAY_NUMBER.split() and mostly(table.sample(p), r"\d{1,4}$")]
    if not (clocks and days) or _calendar_fields(header, ("month",)):
        return None
    return time_in(header, days[0], clocks[0], *fields[:1])._replace(counts_days=True)


def _best(header: Sequence[str], options: list[int], preferences: Iterable[Callable[[int], bool]], log: Log) -> int:
    for is_preferred in preferences:
        options = list(filter(is_preferred, options)) or options
    if len(options) > 1:
        first, second, *_ = (quoted(header[position]) for position in options)
        log.fault(f"{first} and {second} could each be timestamp. Choose under [columns], as in timestamp = {first}.")
    return options[0]


def time_in(header: Sequence[str], *positions: int) -> TimeColumns:
    """The time that these columns hold together."""
    return TimeColumns(positions, " + ".join(header[position] for position in positions))


def _says_end(name: str) -> bool:
    words = words_of(name)
    says_end = not END_WORDS.isdisjoint(words) or words[-1:] in (("to",), ("bis",))
    return says_end and not {"start", "from", "von"} & set(words)


def _calendar_fields(header: Sequence[str], fields: Iterable[str]) -> list[int]:
    keys = [parse_label(name).key for name in header]
    found = ([p for p, key in enumerate(keys) if key in _CALENDAR_FIELDS[field].split()] for field in fields)
    return [positions[0] for positions in takewhile(bool, found)]
