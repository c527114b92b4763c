"""What paths say: dates, in a name, spread over folders or in a partition; and the turbine.

Figures count as a year or a month only where the rows agree: in farm_2020_03.csv the 03 is a month if the rows are
those of March, and a turbine if they are not.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import PurePath
from typing import NamedTuple

from preprocessing.reading.parsing.spellings import MONTH_NAMES
from preprocessing.reading.sources.discovery import TABLE_SUFFIXES
from preprocessing.reading.sources.table import Source

_YEAR_FIRST = r"(?P<year>(?:19|20)\d\d)(?P<gap>[ _.-]?)(?P<month>0[1-9]|1[0-2])(?P=gap)(?:0[1-9]|[12]\d|3[01])"
_YEAR_LAST = r"[0-3]\d(?P<mark>[.-])[0-3]\d(?P=mark)(?P<last_year>(?:19|20)\d\d)"
DATES = re.compile(rf"(?<!\d)(?:{_YEAR_FIRST}(?:[T_ -]\d\d[-.:]?\d\d(?:[-.:]?\d\d)?Z?)?|{_YEAR_LAST})(?!\d)")
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", r"(0?[1-9]|1[0-2])", r"(0?[1-9]|[12]\d|3[01])"
_SPREAD = re.compile(rf"/{_YEAR}[/_-]{_MONTH}/{_DAY}(?=[/.])")
_MONTH_FOLDER = re.compile(rf"/{_YEAR}[/_-]?{_MONTH}(?:/\d\d?)?(?=/)")
_DATE_PARTITION = rf"(?i)/(?:\w*date|\w*day|dt|ds|datum)={_YEAR}-?(\d\d)-?(\d\d)(?:(?:[ T]|%20)[^/]*)?(?=/)"
_DAY_PARTITION = rf"(?i)/(?:year|yyyy|y)={_YEAR}(?:/.*)?/(?:month|mm|m)={_MONTH}(?:/.*)?/(?:day|dd|d)={_DAY}(?=/)"
_PART_OF_YEAR = rf"(?<!\d){_YEAR}(?:[/_ .-]?\d\d?(?:/\d\d?)?|[/_ -]?[qhw]\d\d?)?(?!\d)"
_CALENDAR = re.compile(rf"(?i)/(?:year|month|day|hour|yyyy|mm|dd|[ymd])=\d+|{_PART_OF_YEAR}")
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_GAP = "[ _.-]"
_KINDS = "wtg|wea|wec|wka|wt|turbine|turbina|turb|anlage|eolienne|unit"
_ID = re.compile(rf"{_START}(?:(?:{_KINDS}){_GAP}?[a-z]?|t|r|ag)\d+[a-z]?{_END}", re.IGNORECASE)
_COUNTED = "part|chunk|batch|sheet|tabelle|feuille|feuil|hoja|blad|foglio|planilha|data|dataset|export|file|rev"
_SERIAL = rf"[0-9a-f]{{8}}-[0-9a-f-]{{27}}|[0-9a-f]{{32}}(?:-\d+)?|c00\d|0{{5}}\d*|10{_GAP}?min(?:utes?)?|year|month"
_PLAIN = "scada|daten|donn[ée]es|datos|raw|csv|xlsx|parquet|snappy|zstd|copy|[kc]opie|final|old|new|before|after|to|bis"
_GENERIC = re.compile(rf"(?i){_START}(?:(?:{_COUNTED}){_GAP}?\d*|{_SERIAL}|{_PLAIN}|{MONTH_NAMES}){_END}|\(\d\)")
_SLACK = timedelta(hours=15)  # a local month or year begins up to this far from the UTC one


class DatedPath(NamedTuple):
    """A path that holds a whole date."""

    year: str
    plain: str  # the path with that date in one name, and without a folder for its month
    day_alone: str | None = None  # the day of the month, where that is all that a file or folder is called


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
    year, found = dates[-1]["year"] or dates[-1]["last_year"], dates[-1]
    months = [found["month"]] if found["month"] else [found[0][:2], found[0][3:5]]
    folders = [each[0] for each in _MONTH_FOLDER.finditer(text) if each[1] == year and f"{each[2]:0>2}" in months]
    return DatedPath(year, text.replace(f"{folders[0]}/", f"/{year}/") if folders else text)


def partition_day(path: PurePath) -> str | None:
    """The day, as 2021-03-14, of a file under date=2021-03-14 or under year=2021/month=3/day=14."""
    found = re.search(_DATE_PARTITION, path.as_posix()) or re.search(_DAY_PARTITION, path.as_posix())
    return f"{found[1]}-{found[2]:0>2}-{found[3]:0>2}" if found else None


def undated(path: str) -> str:
    """A path without its dates, years, months and quarters, nor the folders that these alone name."""
    return re.sub(r"/[/ _.-]*(?=/|$)", "", _CALENDAR.sub("", DATES.sub("", PurePath(path).as_posix())))


@lru_cache(maxsize=2**12)
def name_pattern(path: str) -> str:
    """A path without whole dates, and in its last name without words such as "export" and "part-0001"."""
    folder, slash, name = DATES.sub("*", path).rpartition("/")
    return folder + slash + re.sub(r"[\0 _.-]*\0[\0 _.-]*", "*", _GENERIC.sub("\0", name))


def holds_name(text: str, name: str) -> bool:
    """Whether `name` stands in `text` as whole words, in any case and punctuation."""
    words = re.findall(r"[^\W_]+", name)
    pattern = _START + f"{_GAP}*".join(words) + _END
    return bool(words and words[-1].lower() in text.lower() and re.search(pattern, text, re.IGNORECASE))


def turbine_in_path(source: Source, first: datetime, last: datetime, known: Sequence[str]) -> str:
    """The innermost name that says more than a date or "data". `known` are the turbines of the asset table."""
    parts = [_stem(part) for part in source.path.parts[1:] if "=" not in part] or [_stem(source.path.name)]
    if source.sheet and (not source.is_only_sheet or (_ID.search(source.sheet) and not _ID.search(parts[-1]))):
        parts.append(source.sheet)
    span = (first + _SLACK, last - _SLACK) if last - first > 2 * _SLACK else (first + (last - first) / 2,) * 2
    names = [_telling(part, above, *span) for above, part in zip(["", *parts], parts, strict=False)]
    name, folder, *_ = *([name for name in reversed(names) if name] or parts[-1:]), ""
    # As in T01/measurements.csv or T01/003.csv, the folder may be more like a turbine than the file is.
    is_turbine_folder = folder in known or (_ID.fullmatch(folder) and not re.fullmatch(r"[a-z]\d", folder))
    if is_turbine_folder and not (name in known or re.search(r"[^\W\d_].*\d", name)):
        name = folder
    return min(names_held(name, known), default=name)


def names_held(text: str, names: Iterable[str]) -> list[str]:
    """Those of the `names` that stand in a text, and hold all the others that do: "Hill 1", and not "1"."""
    held = [name for name in set(names) if holds_name(text, name)]
    return [name for name in held if all(holds_name(name, other) for other in held)]


def _stem(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return _stem(stem) if stem and (dot + suffix).lower() in TABLE_SUFFIXES else name


def _telling(name: str, above: str, first: datetime, last: datetime) -> str:
    """What is left of a name without its dates and everyday words. `above` is the name of its folder."""
    if (bracket := re.search(r"\(([^()]+)\)", name)) and _ID.fullmatch(bracket[1]):
        return bracket[1]
    name = _GENERIC.sub("\0", _without_dates(DATES.sub("\0", name), above, first, last))
    if found := max(_ID.finditer(name), key=re.Match.end, default=None):
        figures = re.match(rf"(?:{_GAP}\d+{_END})*", name[found.end() :])
        name = name[: found.end()] + (figures[0] if figures else "")
    return re.sub(r"[\0 _.-]*\0[\0 _.-]*", "_", name.replace("(\0)", "")).strip(" _.-")


def _without_dates(name: str, above: str, first: datetime, last: datetime) -> str:
    """A name without each spelling of a time that the rows from `first` to `last` bear out."""
    year = "(?:" + "|".join(map(str, range(first.year, last.year + 1))) + ")"
    month, is_month, days = f"0?{first.month}", f"{first:%Y%m}" == f"{last:%Y%m}", (last - first) / timedelta(days=1)
    turbine = re.escape(found[0]) if (found := _ID.search(name)) else None
    edges = [time + timedelta(days=step) for time in (first, last) for step in (-1, 0, 1)]
    spellings = {
        rf"{year}{_GAP}?{month}[ _-]+(?:to[ _-])?{year}{_GAP}?0?{last.month}": True,
        rf"(?:{year}{_GAP}?m?{month}|(?:{MONTH_NAMES}){_GAP}?(?:{year}|{first:%y}))": is_month,
        rf"(?<=\d{_GAP}){month}{_GAP}?{year}": is_month,  # without figures before it, 02_2020 is a turbine's year
        f"^{month}$": is_month and re.fullmatch(year, above),
        rf"(?<={turbine}{_GAP})(?:{first:%y}{_GAP}?)?{first:%m}$": is_month and turbine,
        f"^(?:0?{first.day})$": first.date() == last.date() and re.fullmatch(rf"(?:{year}{_GAP}?)?{month}", above),
        rf"(?:w|kw|cw|week){_GAP}?0?{first.isocalendar().week}": days < 8,
        rf"(?:{year}{_GAP}?)?q{(first.month + 2) // 3}": 45 < days < 93,
        rf"(?:{year}{_GAP}?)?h{(first.month + 5) // 6}": 90 < days < 186,
        rf"(?<=[^\W_]{_GAP})(?:{'|'.join(f'{day:%d%m%Y|%m%d%Y|%y%m%d|%d%m%y}' for day in edges)})": True,
        rf"(?:fy|y)?{year}(?:-\d\d(?<={last:%y}))?": True,
    }
    for pattern in filter(spellings.get, spellings):
        name = re.sub(_START + pattern + _END, "\0", name, flags=re.IGNORECASE)
    name = re.sub(rf"(?<=[^\W\d_]{{4}}){year}{_END}", "\0", name)
    return re.sub(rf"(?<=\d){_GAP}(?:19|20)\d\d{_END}", "\0", name)  # after the turbine's figures, any year is one
