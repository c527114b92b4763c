"""The spellings of one date, one time of day and one offset."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from preprocessing.reading.options import FIXED_OFFSET
from preprocessing.reading.parsing.labels import words_of

FIRST_YEAR, LAST_YEAR = 1980, 2099  # a time outside these is a placeholder or a misreading
_LETTERS = r"[A-Za-zÀ-ÿ]"
# Valid for both Python and Polars.
_IN_FIGURES = r"\d{1,4}[-/. _年]+\d{1,2}[-/. _月]+\d{1,4}"
_DAY_AND_NAME = rf"\d{{1,4}}(?:st|nd|rd|th|er)?[-/., ]*(?:de )?{_LETTERS}{{3,10}}[-/., ]*(?:de )?\d{{1,4}}"
_NAME_AND_DAY = rf"{_LETTERS}{{3,10}}[-/. ]+\d{{1,2}}(?:st|nd|rd|th)?[-/., ]+\d{{2,4}}"
DATE = rf"^(?:{_LETTERS}{{2,10}}\.?,? +)?(?:{_IN_FIGURES}|{_DAY_AND_NAME}|{_NAME_AND_DAY}|(?:19|20)\d\d[01]\d[0-3]\d)"
NO_DATE = r"(?:1899-12-3[01]|1900-01-01|1904-01-01)[ T]"  # what spreadsheets put before a bare time of day
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mae maa mrt", "apr avr abr", "may mai mei mag maj", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
MONTH_NAMES = (
    "jan(?:uary?|vier)?|feb(?:ruary?)?|mar(?:ch|s)?|märz|apr(?:il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(?:ust)?|sept?|september"
    "|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?|f[ée]vrier|avril|juin|juillet|ao[uû]t|(?:sept|nov|d[ée]c)embre|octobre"
    "|enero|febrero|marzo|abril|mayo|ju[nl]io|agosto|(?:sept|nov|dic)iembre|octubre|maerz"
)
# Seconds follow the same mark as minutes: the -05 of 15:20-05:00 is an offset.
_FIGURES = r"(?P<figures>\d{4}(?:\d\d)?|\d\d?(?:(?P<mark>[:.h-])\d\d?(?:(?P=mark)\d\d?)?)?)(?:[.,:](?P<fraction>\d+))?"
_CLOCK = re.compile(rf"[\s,_:.@日t-]*(?:at |um )?{_FIGURES}\s*(?:(?P<half>[ap])\.? ?m\.?|uhr|h\b)?\s*(?P<zone>.*)")
_ZONES = {  # by hours east of UTC
    -8: "pst", -7: "mst pdt", -6: "mdt", -5: "est cdt", -4: "edt", 0: "z utc gmt wet", 1: "cet mez bst west",
    2: "cest mesz eet", 3: "eest", 10: "aest", 11: "aedt",
}  # fmt: skip
_HOURS_EAST = {name: hours for hours, names in _ZONES.items() for name in names.split()}


class Day(NamedTuple):
    """A date as it reads with the day first and with the month first; None where that reading is no date."""

    day_first: date | None
    month_first: date | None
    is_local: bool = False  # all in figures, with the year last

    @property
    def is_doubtful(self) -> bool:
        """Whether the two readings are two dates."""
        return None not in (self.day_first, self.month_first) and self.day_first != self.month_first


@lru_cache(maxsize=2**14)
def read_day(text: str) -> Day:
    """Read what DATE matches."""
    figures = re.findall(r"\d+", re.sub(r"^\D*(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    if is_named := len(figures) == 2:
        words = reversed(words_of(re.sub(r"\d+", " ", text)))
        months = (n for word in words for n, names in enumerate(_MONTHS, 1) if word.startswith((*names.split(),)))
        figures.insert(1, str(next(months, 0)))
    if len(figures) != 3:
        return Day(None, None)
    day, month, year = reversed(figures) if len(figures[0]) == 4 else figures
    is_local = not is_named and len(figures[0]) != 4
    return Day(found := _date(year, month, day), _date(year, day, month) if is_local else found, is_local)


@lru_cache(maxsize=2**14)
def read_clock(text: str) -> tuple[int | None, int | None]:
    """Microseconds since midnight (None if unreadable), and the offset east of UTC in seconds (None if not given)."""
    if (text := " ".join(text.lower().split())) in ("", ".", "日"):
        return 0, None
    if not (match := _CLOCK.fullmatch(text)):
        return None, None
    fields = [int(field) for field in re.findall(r"\d\d?", match["figures"])]
    hour, minute, second = [*fields, 0, 0][:3]
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds, fraction, offset = 3600 * hour + 60 * minute + second, match["fraction"], read_offset(match["zone"])
    is_time = minute < 60 and second <= 60 and seconds <= 86_400 and (not fraction or len(fields) == 3)
    if not is_time or (match["zone"] and offset is None):
        return None, None
    return seconds * 10**6 + int((fraction or "0")[:6].ljust(6, "0")), offset


def _date(year: str, month: str, day: str) -> date | None:
    number = int(year) + ((1900 if int(year) >= FIRST_YEAR % 100 else 2000) if len(year) == 2 else 0)
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None


def read_offset(text: str) -> int | None:
    """Seconds east of UTC, of "+01:00", "UTC-5" or "CEST"."""
    text = re.sub(r"(?<=\d)\s*(?:\[.*\]|\(.*\)|[a-z]{3,4})$", "", text.strip().lower().replace("−", "-"))
    if match := FIXED_OFFSET.fullmatch(text):
        return (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
    hours = _HOURS_EAST.get(text.strip("()"))
    return None if hours is None else 3600 * hours
