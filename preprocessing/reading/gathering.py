"""From what all files hold to what is known of each turbine: its parts, its logged events and doubts about its name."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import combinations
from pathlib import Path, PurePath

import polars as pl

from preprocessing.assets import name_key
from preprocessing.errors import InputError
from preprocessing.reading.groups import Reading, each_refused
from preprocessing.reading.joining import settle
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.records import FileReading, LogPart, Part
from preprocessing.reading.sources.dated_paths import undated
from preprocessing.reading.sources.file_names import holds_name, without_words_in_name
from preprocessing.reading.status_columns import LOG_WORDS
from preprocessing.reading.weather import missing_weather
from preprocessing.status_log import resolve_events
from preprocessing.vocabulary import DEFAULT_SITE, Asset

Key = tuple[str, str]  # site and turbine
_TELLING_ROWS = 18  # three hours: more than a change of the clocks can repeat
_ROUNDING = {"wind_speed": 0.1, "power": 1.0}  # the most by which two exports of one reading differ, in m/s and kW
_MOST_SHOWN = 5
_HANDOVER = timedelta(days=2)  # the most between a turbine's last row under one name and its first under another


@dataclass
class Gathered:
    """One turbine. Each part comes with the folder that holds its file."""

    parts: list[tuple[Path, Part]] = field(default_factory=list)
    events: pl.DataFrame | None = None  # from status logs
    doubts: list[str] = field(default_factory=list)  # whether its rows are those of one turbine, and all of them
    notes: list[str] = field(default_factory=list)
    fault: InputError | None = None


def gather(
    readings: Sequence[Reading], assets: Sequence[Asset]
) -> tuple[dict[Key, Gathered], list[Reading], list[tuple[Path, str]]]:
    """The turbines, sorted; the readings, settled by each other; and each log of no turbine, with the reason."""
    readings = list(_settled(_under_present_names(readings, assets)))
    read = [(reading, reading.result) for reading in readings if isinstance(reading.result, FileReading)]
    turbines: dict[Key, Gathered] = defaultdict(Gathered)
    for reading, result in read:
        for part in result.parts:
            turbines[part.site, part.turbine].parts.append((reading.folder, part))
        for key in {(part.site, part.turbine) for part in result.parts}:
            turbines[key].notes += [warning for warning in result.warnings if quoted(key[1]) in warning]
    turbines = dict(sorted(turbines.items()))
    alike: dict[object, list[Key]] = defaultdict(list)
    joined: dict[str, list[Key]] = defaultdict(list)
    for key, turbine in turbines.items():
        alike[name_key(key[1])].append(key)
        turbine.fault = _two_turbines(turbine.parts)
        if not turbine.fault and (places := _joined_folders(part for _, part in turbine.parts)):
            joined[places].append(key)
        turbine.notes += missing_weather(part for _, part in turbine.parts)
    for places, keys in joined.items():
        names = ", ".join(name for _, name in keys[:_MOST_SHOWN]) + " and others" * (len(keys) > _MOST_SHOWN)
        doubt = f"Rows from {places} were joined for {names}. If these are different farms, name each folder site=NAME."
        for key in keys:
            turbines[key].doubts.append(doubt)
    for one, other in (pair for keys in alike.values() for pair in combinations(keys, 2) if pair[0][0] == pair[1][0]):
        for key in (one, other):
            turbines[key].doubts.append(
                f"{one[1]!r} and {other[1]!r} count as two turbines; if they are one, name them alike."
            )
    _doubt_successions(turbines)
    return turbines, readings, _attach_logs(read, turbines, alike)


def _under_present_names(readings: Sequence[Reading], assets: Sequence[Asset]) -> list[Reading]:
    """Rows and log entries under a former name get the present one, as the data spell it."""
    former = {(name_key(a.site), name_key(name)): a.turbine for a in assets for name in a.former_names or ()}
    results = [reading.result for reading in readings if isinstance(reading.result, FileReading)]
    spelt = {(part.site, name_key(part.turbine)): part.turbine for result in results for part in result.parts}

    def renamed(part: Part | LogPart) -> Part | LogPart:
        keys = ((name_key(site), name_key(part.turbine)) for site in (part.site, DEFAULT_SITE))
        name = next((former[key] for key in keys if key in former), None)
        return part.model_copy(update={"turbine": spelt.get((part.site, name_key(name)), name)}) if name else part

    def of_file(result: FileReading) -> FileReading:
        return result.model_copy(
            update={"parts": tuple(map(renamed, result.parts)), "logs": tuple(map(renamed, result.logs))}
        )

    return [
        replace(each, result=of_file(each.result)) if former and isinstance(each.result, FileReading) else each
        for each in readings
    ]


def _doubt_successions(turbines: dict[Key, Gathered]) -> None:
    """Point out a turbine whose rows begin where those of another at its site end, as after a change of name."""
    spans = {}
    for key, turbine in turbines.items():
        if times := [t for _, part in turbine.parts for t in (part.first_timestamp, part.last_timestamp) if t]:
            spans[key] = min(times), max(times)
    ends = sorted((key[0], last, key[1]) for key, (_, last) in spans.items())
    for (site, new), (first, last) in spans.items():
        near = ends[bisect_left(ends, (site, first - _HANDOVER)) : bisect_left(ends, (site, first + _HANDOVER))]
        olds = [old for _, end, old in near if spans[site, old][0] + _HANDOVER < first and end + _HANDOVER < last]
        if olds:
            turbines[site, new].doubts.append(
                f"The data of {quoted(new)} begin on {first:%Y-%m-%d}, where those of "
                f"{' and '.join(map(quoted, olds[:_MOST_SHOWN]))} end. If it was renamed, give its old name in a "
                "column former_names of the asset table."
            )


def _settled(readings: Sequence[Reading]) -> Iterator[Reading]:
    results = iter(settle([each.result for each in readings if isinstance(each.result, FileReading)]))
    for reading in readings:
        result = next(results) if isinstance(reading.result, FileReading) else reading.result
        if isinstance(result, FileReading):
            yield replace(reading, result=result)
        else:
            yield from each_refused(reading.paths, result, str(reading.paths[0]), reading.folder)


def _attach_logs(
    read: Sequence[tuple[Reading, FileReading]], turbines: dict[Key, Gathered], alike: dict[object, list[Key]]
) -> list[tuple[Path, str]]:
    """Give each turbine its events. `alike` holds the turbines by the keys of their names."""
    entries, strangers = defaultdict(list), defaultdict(list)
    for reading, result in read:
        for log in result.logs:
            if owner := _owner(log, alike.get(name_key(log.turbine), []), list(turbines)):
                entries[owner].append(_read(reading.folder / log.file_name))
                if name_key(owner[1]) != name_key(log.turbine):
                    turbines[owner].notes.append(
                        f"The status log of {quoted(log.turbine)} was taken as this turbine's."
                    )
            else:
                strangers[reading.paths[0]].append(quoted(log.turbine))
    for key, frames in entries.items():
        turbines[key].events = resolve_events(pl.concat(frames), told := Log())
        turbines[key].notes = list(dict.fromkeys([*turbines[key].notes, *told.notes]))
    mend = "Give it with the ten-minute data, name the turbines alike, and add a site column where sites share a name."
    return [
        (path, f"is a status log whose entries for {', '.join(names[:_MOST_SHOWN])} fit no one turbine here. {mend}")
        for path, names in strangers.items()
    ]


def _read(path: Path) -> pl.DataFrame:
    with path.open("rb") as file:
        return pl.read_parquet(file)


def _owner(log: LogPart, same_name: Sequence[Key], fleet: Sequence[Key]) -> Key | None:
    """The turbine of a log's entries: the one of that name, else the only one that the name or the path points to."""
    figures = _figures(log.turbine)

    def candidates() -> Iterator[Sequence[Key]]:
        yield [key for key in same_name if key[1] == log.turbine]
        yield same_name
        places = [log.turbine, *reversed(PurePath(log.place).parts[-3:-1])] if log.is_from_path else []
        for place in places:
            held = [key for key in fleet if holds_name(place, key[1])]
            yield [key for key in held if all(holds_name(key[1], other) for _, other in held)]
        bare = LOG_WORDS.sub(" ", log.turbine) if log.is_from_path else log.turbine
        words = set(name_key(bare)) - {"log", "logs"}
        yield [key for key in fleet if figures and _figures(key[1]) == figures and _fits(words, set(name_key(key[1])))]
        if log.is_from_path and not figures and len(fleet) == 1:
            yield fleet

    for keys in candidates():
        keys = [key for key in keys if name_key(key[0]) == name_key(log.site)] or [
            key for key in keys if DEFAULT_SITE in (key[0], log.site)
        ]
        if len(keys) > 1:
            keys = [key for key in keys if holds_name(log.place, key[0])] or keys
        if keys:
            return keys[0] if len(keys) == 1 else None
    return None


def _figures(name: str) -> list[str]:
    return [word for word in name_key(name) if word.isdigit()]


def _fits(one: set[str], other: set[str]) -> bool:
    """Whether two names with the same figures differ only in that one has more words, or in the word for turbine."""
    one, other = (words - {"t", "wt", "wtg", "wec", "wea", "turbine", "unit"} for words in (one, other))
    return one <= other or other <= one


def _joined_folders(parts: Iterable[Part]) -> str:
    """The folders that a turbine's rows come from; empty where that is only one."""
    origins = sorted({part.place for part in parts if not part.contents.lack})
    folders = {undated(str(PurePath(origin).parent)): PurePath(origin).parent for origin in origins}
    return " and ".join(map(str, sorted(folders.values())[:_MOST_SHOWN])) if len(folders) > 1 else ""


def _two_turbines(parts: Sequence[tuple[Path, Part]]) -> InputError | None:
    """The fault, if two places give the same times with another wind and another power.

    An export that was corrected or rounded keeps at least one of the two.
    """
    origins = {origin: without_words_in_name(undated(origin)) for origin in {part.place for _, part in parts}}
    if len(set(origins.values())) < 2:
        return None
    spans = sorted(
        (part.first_timestamp, part.last_timestamp, index)
        for index, (_, part) in enumerate(parts)
        if part.first_timestamp and part.last_timestamp and not part.contents.lack
    )
    overlapping, current = set(), list[tuple[datetime, int]]()
    for first, last, index in spans:
        current = [(end, other) for end, other in current if end >= first]
        if others := {i for _, i in current if origins[parts[i][1].place] != origins[parts[index][1].place]}:
            overlapping |= {index, *others}
        current.append((last, index))
    frames = [
        frame.select("timestamp", *_ROUNDING, origin=pl.lit(part.place), kind=pl.lit(origins[part.place])).drop_nulls()
        for folder, part in (parts[index] for index in sorted(overlapping))
        if set(_ROUNDING) <= set((frame := _read(folder / part.file_name)).columns)
    ]
    if not frames:
        return None
    wind, power = (pl.max(name) - pl.min(name) > rounding for name, rounding in _ROUNDING.items())
    shared = (
        pl.concat(frames)
        .group_by("timestamp")
        .agg(
            pl.n_unique("kind"),
            one=pl.min("origin"),
            other=pl.max("origin"),
            differs=wind & power,
            most=pl.max("power"),
        )
        .filter(pl.col("kind") > 1, pl.col("most") > _ROUNDING["power"])
        .group_by("one", "other")
        .agg(pl.len(), pl.sum("differs"))
        .filter(pl.col("differs") >= _TELLING_ROWS, 2 * pl.col("differs") > pl.col("len"))
        .sort("one", "other")
    )
    if shared.is_empty():
        return None
    one, other, times, differing = shared.row(0)
    return InputError(
        f"{one} and {other} give another wind speed and another power at {differing:,} of the {times:,} times of "
        "production that they share, so these are two turbines of one name, or exports whose clocks disagree. "
        "Give each farm a site (a column, or a folder named site=NAME), or leave one export out."
    )
