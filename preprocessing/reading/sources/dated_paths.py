"""Dates in the paths of files: in a name, spread over folders, or in a partition."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath

DATES = re.compile(
    r"(?<!\d)(?:(?P<year>(?:19|20)\d\d)(?P<gap>[ _.-]?)(?P<month>0[1-9]|1[0-2])(?P=gap)(?:0[1-9]|[12]\d|3[01])"
    r"(?:[T_ -]\d\d[-.:]?\d\d(?:[-.:]?\d\d)?Z?)?"
    r"|[0-3]\d(?P<mark>[.-])[0-3]\d(?P=mark)(?P<last_year>(?:19|20)\d\d))(?!\d)"
)
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", r"(0?[1-9]|1[0-2])", r"(0?[1-9]|[12]\d|3[01])"
_SPREAD = re.compile(rf"/{_YEAR}[/_-]{_MONTH}/{_DAY}(?=[/.])")
_MONTH_FOLDER = re.compile(rf"/{_YEAR}[/_-]?{_MONTH}(?:/\d\d?)?(?=/)")
_PARTITIONS = (
    re.compile(rf"(?i)/(?:\w*date|\w*day|dt|ds|datum)={_YEAR}-?(\d\d)-?(\d\d)(?:(?:[ T]|%20)[^/]*)?(?=/)"),
    re.compile(rf"(?i)/(?:year|yyyy|y)={_YEAR}(?:/.*)?/(?:month|mm|m)={_MONTH}(?:/.*)?/(?:day|dd|d)={_DAY}(?=/)"),
)
_CALENDAR = re.compile(
    rf"(?i)/(?:year|month|day|hour|yyyy|mm|dd|[ymd])=\d+"
    rf"|(?<!\d){_YEAR}(?:[/_ .-]?\d\d?(?:/\d\d?)?|[/_ -]?[qhw]\d\d?)?(?!\d)"
)


@dataclass(frozen=True)
class DatedPath:
    """A path that holds a whole date."""

    year: str
    plain: str  # the path with that date in one name, and without a folder for its month
    day_alone: str | None = None  # the day of the month, where that is all that a file or folder is called

    @property
    def pattern(self) -> str:
        """What the paths of all days have in common."""
        return DATES.sub("*", self.plain)


@lru_cache(maxsize=2**12)
def date_in_path(path: PurePath) -> DatedPath | None:
    """The innermost date of a path."""
    text = path.as_posix()
    if "=" in text and (day := partition_day(path)):
        return DatedPath(day[:4], re.sub(r"(?i)/(?:month|day|mm|dd|[md])=\d+(?=/)", "", text))
    dates, spread = list(DATES.finditer(text)), _SPREAD.search(text)
    if spread and not (dates and dates[-1].start() > spread.start()):
        year, month, day = spread.groups()
        return DatedPath(year, text.replace(spread[0], f"/{year}-{month:0>2}-{day:0>2}"), day)
    if not dates:
        return None
    found = dates[-1]
    year = found["year"] or found["last_year"]
    months = [found["month"]] if found["month"] else [found[0][:2], found[0][3:5]]
    for folder in _MONTH_FOLDER.finditer(text):
        if folder[1] == year and f"{folder[2]:0>2}" in months:
            return DatedPath(year, text.replace(folder[0] + "/", f"/{year}/"))
    return DatedPath(year, text)


def partition_day(path: PurePath) -> str | None:
    """The day, as 2021-03-14, of a file under date=2021-03-14 or under year=2021/month=3/day=14."""
    found = next(filter(None, (pattern.search(path.as_posix()) for pattern in _PARTITIONS)), None)
    return f"{found[1]}-{found[2]:0>2}-{found[3]:0>2}" if found else None


def undated(path: str) -> str:
    """A path without its dates, years, months and quarters, nor the folders that these alone name."""
    return re.sub(r"/[/ _.-]*(?=/|$)", "", _CALENDAR.sub("", DATES.sub("", PurePath(path).as_posix())))
