"""The turbine in the name of a file, a sheet or a folder.

A name may also hold a year or a month. Figures count as a date only where the rows agree: in farm_2020_03.csv the 03
is a month if the rows are those of March, and a turbine if they are not.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache

from preprocessing.reading.parsing.spellings import MONTH_NAMES
from preprocessing.reading.sources.containers import Source
from preprocessing.reading.sources.dated_paths import DATES
from preprocessing.reading.sources.discovery import TABLE_SUFFIXES

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_GAP = "[ _.-]"
_KINDS = "wtg|wea|wec|wka|wt|turbine|turbina|turb|anlage|eolienne|unit"
_ID = re.compile(rf"{_START}(?:(?:{_KINDS}){_GAP}?[a-z]?|t|r|ag)\d+[a-z]?{_END}", re.IGNORECASE)
_GENERIC = re.compile(
    rf"{_START}(?:(?:part|chunk|batch|sheet|tabelle|feuille|feuil|hoja|blad|foglio|planilha|data|dataset|export|file|rev)"
    rf"{_GAP}?\d*|[0-9a-f]{{8}}-[0-9a-f-]{{27}}|[0-9a-f]{{32}}(?:-\d+)?|c00\d|0{{5}}\d*|10{_GAP}?min(?:utes?)?"
    rf"|scada|daten|donn[ée]es|datos|raw|csv|xlsx|parquet|snappy|zstd|copy|kopie|copie|final|old|new|before|after"
    rf"|year|month|to|bis|{MONTH_NAMES}){_END}|\(\d\)",
    re.IGNORECASE,
)
_SLACK = timedelta(hours=15)  # a local month or year begins up to this far from the UTC one


def holds_name(text: str, name: str) -> bool:
    """Whether `name` stands in `text` as whole words, in any case and punctuation."""
    words = re.findall(r"[^\W_]+", name)
    if not words or words[-1].lower() not in text.lower():
        return False
    return re.search(_START + f"{_GAP}*".join(words) + _END, text, re.IGNORECASE) is not None


@lru_cache(maxsize=2**12)
def without_words_in_name(path: str) -> str:
    """A path whose last name has lost such words as "export" and "part-0001", which never name a turbine."""
    folder, slash, name = path.rpartition("/")
    return folder + slash + re.sub(r"[\0 _.-]*\0[\0 _.-]*", "*", _GENERIC.sub("\0", name))


def turbine_in_path(source: Source, first: datetime, last: datetime, known: Sequence[str]) -> str:
    """The innermost name that says more than a date or "data". `known` are the turbines of the asset table."""
    parts = [_stem(part) for part in source.path.parts[1:] if "=" not in part] or [_stem(source.path.name)]
    if source.sheet and (not source.is_only_sheet or (_ID.search(source.sheet) and not _ID.search(parts[-1]))):
        parts.append(source.sheet)
    span = (first + _SLACK, last - _SLACK) if last - first > 2 * _SLACK else (first + (last - first) / 2,) * 2
    names = [_telling(part, above, *span) for above, part in zip(["", *parts], parts, strict=False)]
    names = [name for name in reversed(names) if name]
    if not names:
        return parts[-1]
    name = names[1] if len(names) > 1 and _is_turbine_folder(names[1], names[0], known) else names[0]
    listed = [turbine for turbine in set(known) if holds_name(name, turbine)]
    longest = [turbine for turbine in listed if all(holds_name(turbine, other) for other in listed)]
    return min(longest) if longest else name


def _is_turbine_folder(folder: str, name: str, known: Sequence[str]) -> bool:
    """As in T01/measurements.csv or T01/003.csv, where the file's own name is not like a turbine's."""
    if name in known or re.search(r"[^\W\d_].*\d", name):
        return False
    return folder in known or (_ID.fullmatch(folder) is not None and not re.fullmatch(r"[a-z]\d", folder))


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
    year = "(?:" + "|".join(map(str, range(first.year, last.year + 1))) + ")"
    month, end_month = (f"0?{time.month}" for time in (first, last))
    patterns = [rf"{year}{_GAP}?{month}[ _-]+(?:to[ _-])?{year}{_GAP}?{end_month}"]
    if (first.year, first.month) == (last.year, last.month):
        patterns += [
            rf"{year}{_GAP}?m?{month}",
            rf"(?:{MONTH_NAMES}){_GAP}?(?:{year}|{first:%y})",
        ]
        patterns.append(rf"(?<=\d{_GAP}){month}{_GAP}?{year}")  # without figures before it, 02_2020 is a turbine's year
        if re.fullmatch(year, above):
            patterns.append(f"^{month}$")
        if found := _ID.search(name):
            patterns.append(rf"(?<={re.escape(found[0])}{_GAP})(?:{first:%y}{_GAP}?)?{first:%m}$")
    if first.date() == last.date() and re.fullmatch(rf"(?:{year}{_GAP}?)?{month}", above):
        patterns.append(f"^0?{first.day}$")
    if last - first < timedelta(days=8):
        patterns.append(rf"(?:w|kw|cw|week){_GAP}?0?{first.isocalendar().week}")
    for letter, months in (("q", 3), ("h", 6)):
        if timedelta(days=15 * months) < last - first < timedelta(days=31 * months):
            patterns.append(rf"(?:{year}{_GAP}?)?{letter}{(first.month - 1) // months + 1}")
    for day in {time.date() + timedelta(days=step) for time in (first, last) for step in (-1, 0, 1)}:
        patterns.append(rf"(?<=[^\W_]{_GAP})(?:{day:%d%m%Y}|{day:%m%d%Y}|{day:%y%m%d}|{day:%d%m%y})")
    patterns.append(rf"(?:fy|y)?{year}(?:-\d\d(?<={last:%y}))?")
    for pattern in patterns:
        name = re.sub(_START + pattern + _END, "\0", name, flags=re.IGNORECASE)
    name = re.sub(rf"(?<=[^\W\d_]{{4}}){year}{_END}", "\0", name)
    return re.sub(rf"(?<=\d){_GAP}(?:19|20)\d\d{_END}", "\0", name)  # after the turbine's figures, any year is one
