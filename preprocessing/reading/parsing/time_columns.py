"""Which column, or columns, hold the time."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.labels import END_WORDS, parse_label, words_of
from preprocessing.reading.parsing.names import GLOSSARY, Meaning
from preprocessing.reading.parsing.spellings import DATE, NO_DATE
from preprocessing.reading.sources.table import Table

_HALF_DAY = r"[AaPp]\.? ?[Mm]\.?"
_CLOCK = (  # with an offset, or the end of its interval, after it
    rf"(?i)(?:{NO_DATE})?\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:{_HALF_DAY}|uhr|z|[-–+] ?\d\d?:?\d\d(?::\d\d)?)?$"
)
_CLOCK_IN_FIGURES = r"(?:0(?:[.,]\d+)?|[0-2]\d[0-5]\d(?:[0-5]\d)?)$"  # a fraction of a day, or 1520
_SERIAL_DAY = r"[3-6]\d{4}$"
_SERIAL_OR_EPOCH = r"(?:\d{5}[.,]\d+|\d{9,19}(?:\.\d+)?)$"
_AFTER_MIDNIGHT = r"(?!.*(?:[ T]0?0:00(?::00)?(?![:\d])|12:00(?::00)? AM)).*\d:\d\d"
_DAY_NUMBER = "day days dayno daynr daynumber dayindex dayofyear doy julianday jday date tag jour dia"
_HOUR_AND_MINUTE = ("hhmm", "timehhmm", "hourminute", "hrmin")  # as loggers write them: 10 for 00:10
_CALENDAR_FIELDS = {
    "year": "year yr jahr annee ano", "month": "month monat mois mes", "day": "day tag jour dia",
    "hour": "hour hr stunde heure hora", "minute": "minute min minuto", "second": "second sec sekunde seconde segundo",
}  # fmt: skip


@dataclass(frozen=True)
class TimeColumns:
    """One column; or a date and a time of day, which may itself take two; or year, month, day, hour and so on."""

    positions: tuple[int, ...]
    name: str
    counts_days: bool = False  # the columns are then a day's number, a time of day and perhaps a year

    @property
    def marks_end(self) -> bool:
        """Whether the name says that the stamps are those of the interval's end."""
        return _says_end(self.name)

    @property
    def marks_start(self) -> bool:
        """Whether the name says that they are those of its start."""
        return bool({"start", "starttime", "begin", "beginning", "from", "von"} & set(words_of(self.name)))


class _Sample:
    """What the first rows of each column look like."""

    def __init__(self, table: Table) -> None:
        self._rows = table.sample()

    def mostly(self, position: int, *patterns: str) -> bool:
        matches = self._matches(position, "|".join(patterns))
        return 2 * sum(matches) > len(matches)

    def has_time_of_day(self, position: int) -> bool:
        return any(self._matches(position, f"{_AFTER_MIDNIGHT}|{_SERIAL_OR_EPOCH}"))

    def _matches(self, position: int, pattern: str) -> list[bool]:
        cells = (row[position].strip() for row in self._rows if position < len(row))
        return [re.match(pattern, cell) is not None for cell in cells if cell]


def choose_time(
    table: Table, candidates: Sequence[tuple[int, Meaning]], given: int | None, log: Log
) -> TimeColumns | None:
    """Choose by name and by the first rows; `given` is the user's choice."""
    header = table.header
    named = [position for position, _ in candidates] + ([] if given is None else [given])
    if named and ([header[position] for position in named] == ["timestamp"] or not table.sample()):
        return _columns(header, named[-1])
    sample = _Sample(table)
    clocks = [position for position in named if sample.mostly(position, _CLOCK)]
    dated = [p for p in named if p not in clocks and sample.mostly(p, DATE, _SERIAL_OR_EPOCH, _SERIAL_DAY)]
    clear = [position for position, meaning in candidates if not meaning.is_vague and position not in clocks]
    if clocks and not dated and (found := _day_and_clock(header, sample, given if given in clocks else clocks[0])):
        return found
    if not clocks and not dated:
        figures = [p for p, name in enumerate(header) if parse_label(name).keys[0] in _HOUR_AND_MINUTE]
        if figures and (found := _day_and_clock(header, sample, figures[0])) and found.counts_days:
            return found
    if given is not None and given not in clocks:
        options = [given]
    elif not dated and len(fields := _calendar_fields(header, _CALENDAR_FIELDS)) >= 4:
        return _columns(header, *fields)
    else:
        options = dated or clear or [p for p in range(len(header)) if p not in clocks and sample.mostly(p, DATE)]
    if not options:
        return _columns(header, clocks[0]) if clocks else None
    chosen = _best(header, options, sample, clear, log)
    clocks = clocks or [p for p in named if p != chosen and sample.mostly(p, _CLOCK_IN_FIGURES)]
    if (chosen not in dated and chosen in named) or sample.has_time_of_day(chosen):
        return _columns(header, chosen)
    if not clocks:
        fields = _calendar_fields(header, ("hour", "minute"))
        return _columns(header, chosen, *(fields if len(fields) == 2 else ()))
    clock = given if given in clocks else _clock_of(header, chosen, clocks, log)
    halves = [p for p in range(clock + 1, len(header))[:1] if sample.mostly(p, f"{_HALF_DAY}$")]
    return _columns(header, chosen, clock, *halves)


def _day_and_clock(header: Sequence[str], sample: _Sample, clock: int) -> TimeColumns | None:
    """A time of day beside a year, a month and a day; or beside the number of a day, in a year or in the record."""
    fields = _calendar_fields(header, ("year", "month", "day"))
    if len(fields) == 3:
        return _columns(header, *fields, clock)
    days = [
        p
        for p, name in enumerate(header)
        if parse_label(name).keys[0] in _DAY_NUMBER.split() and sample.mostly(p, r"\d{1,4}$")
    ]
    if not days or _calendar_fields(header, ("month",)):
        return None
    return replace(_columns(header, days[0], clock, *fields[:1]), counts_days=True)


def _clock_of(header: Sequence[str], date: int, clocks: list[int], log: Log) -> int:
    """The time of day that belongs to the date: a local one with a UTC date would be a day off around midnight."""
    for mark in (_says_end, _zone_words):
        clocks = [position for position in clocks if mark(header[position]) == mark(header[date])] or clocks
    clear = [p for p in clocks if any(not meaning.is_vague for meaning in GLOSSARY.meanings(header[p]))]
    return _only(header, clear or clocks, log)


def _best(header: Sequence[str], options: list[int], sample: _Sample, clear: Sequence[int], log: Log) -> int:
    preferences: tuple[Callable[[int], bool], ...] = (
        lambda position: sample.mostly(position, r".*\d:\d\d", _SERIAL_OR_EPOCH),
        lambda position: "utc" in header[position].lower(),
        lambda position: not _says_end(header[position]),
        sample.has_time_of_day,
        lambda position: position in clear,
    )
    for is_preferred in preferences:
        options = list(filter(is_preferred, options)) or options
    return _only(header, options, log)


def _only(header: Sequence[str], options: list[int], log: Log) -> int:
    if len(options) > 1:
        names = [quoted(header[position]) for position in options]
        log.fault(
            f"{' and '.join(names)} could each be timestamp. Choose one under [columns], as in timestamp = {names[0]}."
        )
    return options[0]


def _columns(header: Sequence[str], *positions: int) -> TimeColumns:
    return TimeColumns(positions, " + ".join(header[position] for position in positions))


def _says_end(name: str) -> bool:
    words = words_of(name)
    says_end = not END_WORDS.isdisjoint(words) or words[-1:] in (("to",), ("bis",))
    return says_end and not {"start", "from", "von"} & set(words)


def _zone_words(name: str) -> set[str]:
    return {"utc", "gmt", "local", "lokal"} & set(words_of(name))


def _calendar_fields(header: Sequence[str], fields: Iterable[str]) -> list[int]:
    keys = [parse_label(name).keys[0] for name in header]
    positions = []
    for field in fields:
        position = next((keys.index(name) for name in _CALENDAR_FIELDS[field].split() if name in keys), None)
        if position is None:
            break
        positions.append(position)
    return positions
