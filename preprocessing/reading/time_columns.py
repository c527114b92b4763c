"""Which column, or columns, hold the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from preprocessing.reading.aliases import CALENDAR_FIELDS
from preprocessing.reading.formats.table import Table
from preprocessing.reading.labels import parse_label, words_of
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.names import Meaning
from preprocessing.reading.spellings import DATE, NO_DATE

_CLOCK = re.compile(rf"(?:{NO_DATE})?\d{{1,2}}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.? ?m\.?|uhr|z)?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d:\d\d")
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?(?![:\d])|12:00(?::00)? AM")


@dataclass(frozen=True)
class TimeColumns:
    """One column; or a date and a time of day; or year, month, day, hour and so on."""

    positions: tuple[int, ...]
    name: str

    @property
    def marks_end(self) -> bool:
        """Whether the name says that the stamps are those of the interval's end."""
        return _says_end(self.name)


def choose_time(
    table: Table, candidates: Sequence[tuple[int, Meaning]], given: int | None, log: Log
) -> TimeColumns | None:
    """Choose by name and by the first rows; `given` is the user's choice."""
    header = table.header
    if [header[position] for position, _ in candidates] == ["timestamp"] and given is None:
        return _columns(header, candidates[0][0])
    sample = table.sample()
    cells = [[row[p].strip() for row in sample if p < len(row) and row[p].strip()] for p in range(len(header))]
    named = [position for position, _ in candidates] + ([] if given is None else [given])
    clocks = [position for position in named if _mostly(cells[position], _CLOCK.fullmatch)]
    dated = [p for p in range(len(header)) if p not in clocks and _mostly(cells[p], re.compile(DATE).match)]
    clear = [position for position, meaning in candidates if not meaning.is_vague]
    if given is not None and given not in clocks:
        options = [given]
    elif not set(named) & set(dated) and (fields := _calendar_fields(header)):
        return _columns(header, *fields)
    else:
        options = [p for p in named if p not in clocks and (p in clear or p in dated or _mostly(cells[p], _is_large))]
        options = options or dated
    for preferred in (
        lambda p: p in dated or _mostly(cells[p], _is_large),
        lambda p: _mostly(cells[p], _TIME_OF_DAY.search) or _mostly(cells[p], _is_large),
        lambda p: not all(_MIDNIGHT.search(cell) for cell in cells[p]),
        lambda p: "utc" in header[p].lower(),
        lambda p: not _says_end(header[p]),
        lambda p: p in clear,
    ):
        options = list(filter(preferred, options)) or options
    if len(options) > 1:
        names = [quoted(header[position]) for position in options]
        log.fault(
            f"{' and '.join(names)} could each be timestamp. Choose one under [columns], as in timestamp = {names[0]}."
        )
    if not options:
        return _columns(header, clocks[0]) if clocks else None
    timed = [cell for cell in cells[options[0]] if _TIME_OF_DAY.search(cell) and not _MIDNIGHT.search(cell)]
    clocks = clocks or [p for p in named if p != options[0] and options[0] in dated and _mostly(cells[p], _is_fraction)]
    clocks.sort(key=lambda position: (position != given, _says_end(header[position]) != _says_end(header[options[0]])))
    return _columns(header, options[0], *([] if timed else clocks[:1]))


def _columns(header: Sequence[str], *positions: int) -> TimeColumns:
    return TimeColumns(positions, " + ".join(header[position] for position in positions))


def _says_end(name: str) -> bool:
    return bool({"end", "ending", "endtime", "ende"} & set(words_of(name)))


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_large(cell: str) -> bool:
    """A spreadsheet's serial, or an epoch."""
    return bool(re.fullmatch(r"\d{5}[.,]\d+|\d{9,19}(?:\.\d+)?", cell))


def _is_fraction(cell: str) -> bool:
    """A spreadsheet's time of day."""
    return bool(re.fullmatch(r"0(?:[.,]\d+)?", cell))


def _calendar_fields(header: Sequence[str]) -> list[int]:
    keys = [parse_label(name).keys[0] for name in header]
    positions = []
    for names in CALENDAR_FIELDS.values():
        position = next((keys.index(name) for name in names.split() if name in keys), None)
        if position is None:
            break
        positions.append(position)
    return positions if len(positions) >= 4 else []
