"""From what all files hold to what is known of each turbine: its parts, its logged events and doubts about its name."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import PurePath

import polars as pl

from preprocessing.assets import name_key
from preprocessing.errors import InputError
from preprocessing.reading import joining, status_reader
from preprocessing.reading.files import Reading, group_name
from preprocessing.reading.inputs import Inputs
from preprocessing.reading.log import BULK_ROWS, UNUSABLE, Log, listed, once_each, quoted
from preprocessing.reading.parsing.names import Columns, glossary_for
from preprocessing.reading.parts import TWO_TURBINES, Contents, FileReading, Part
from preprocessing.reading.sources.paths import holds_name, name_pattern, names_held, undated
from preprocessing.reading.sources.table import NotScada
from preprocessing.status_log import resolve_events
from preprocessing.vocabulary import DEFAULT_SITE, Asset

Key = tuple[str, str]  # site and turbine
_ROUNDING = {"wind_speed": 0.1, "power": 1.0}  # the most by which two exports of one reading differ, in m/s and kW
_HANDOVER = 2  # the most days between a turbine's last row under one name and its first under another


@dataclass
class Turbine:
    """What the files hold of one turbine."""

    parts: list[Part] = field(default_factory=list)
    events: pl.DataFrame | None = None  # from status logs
    log: Log = field(default_factory=Log)  # its faults refuse the turbine


@dataclass
class Gathered:
    """What the files hold together. Each message comes with its place."""

    turbines: dict[Key, Turbine] = field(default_factory=lambda: defaultdict(Turbine))  # sorted
    read: list[tuple[Reading, FileReading]] = field(default_factory=list)
    faults: list[tuple[str, str]] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)

    def name(self, key: Key) -> str:
        """A turbine's name has the site in front only where the fleet has several."""
        return "/".join(key) if next(iter(self.turbines))[0] != next(reversed(self.turbines))[0] else key[1]

    def warnings(self) -> list[str]:
        """Whatever may change a result, each once."""
        of_turbines = defaultdict(list)
        for key, turbine in self.turbines.items():
            for warning in turbine.log.warnings if not turbine.log.faults else ():
                of_turbines[warning].append(self.name(key))
        told = [(place, reason.removeprefix(f"{place}: ")) for place, reason in self.skipped if UNUSABLE in reason]
        told += [(group_name(reading.paths), warning) for reading, result in self.read for warning in result.warnings]
        own = [(listed(names), warning) for warning, names in of_turbines.items()]
        clocks = [each for each in own if "clock is off" in each[1]]
        return [f"{at}: {text}" for at, text in (*clocks, *once_each(e for e in (*told, *own) if e not in clocks))]


def gather(readings: Sequence[Reading], found: Inputs, columns: Columns, *, is_complete: bool = True) -> Gathered:
    """Settle the readings by each other, and sort their parts by turbine. Unless `is_complete`, some files failed."""
    fleet, results = Gathered(), _under_one_name([reading.result for reading in readings], found.assets)
    for reading, result in zip(readings, joining.settle(results), strict=True):
        if isinstance(result, FileReading):
            fleet.read.append((reading, result))
            for part in result.parts:
                fleet.turbines[part.site, part.turbine].parts.append(part)
        for each in reading.refused(result) if isinstance(result, InputError) else ():
            is_skipped = isinstance(result, NotScada) and each.paths[0] not in found.named
            (fleet.skipped if is_skipped else fleet.faults).append((str(each.paths[0]), str(each.result)))
    fleet.turbines = dict(sorted(fleet.turbines.items()))
    alike: dict[object, list[Key]] = defaultdict(list)
    for key, turbine in fleet.turbines.items():
        alike[name_key(key[1])].append(key)
        _compare_origins(turbine)
        _doubt_weather([part.contents for part in turbine.parts], turbine.log)
    for one, other in (pair for keys in alike.values() for pair in combinations(keys, 2) if pair[0][0] == pair[1][0]):
        told = f"{one[1]!r} and {other[1]!r} count as two turbines; if they are one, name them alike."
        fleet.turbines[other].log.note(told, warn=True)
    _doubt_successions(fleet.turbines)
    _attach_logs(fleet, alike, found.assets)
    used = {role for _, result in fleet.read for part in result.parts for role in part.contents.columns}
    for role, names in glossary_for(columns).declared.items() if used and is_complete and not fleet.faults else ():
        if role not in {*used, "turbine", "site"} and "" not in names:
            raise InputError(f"[columns]: no file has the column {quoted(names[0])} for {role}. Correct or remove it.")
    return fleet


def _under_one_name(results: list[FileReading | InputError], assets: Sequence[Asset]) -> list[FileReading | InputError]:
    """Sites get one spelling, and what is under a turbine's former name gets the present one, as the data spell it."""
    parts = [part for each in results if isinstance(each, FileReading) for part in each.parts]
    sites = {name_key(site): site for site in sorted({part.site for part in parts}, reverse=True)}
    spelt = {(name_key(part.site), name_key(part.turbine)): part.turbine for part in parts}
    former = {(name_key(a.site), name_key(name)): a.turbine for a in assets for name in a.former_names or ()}

    def renamed(part: Part) -> Part:
        site, name = name_key(part.site), name_key(part.turbine)
        present = former.get((site, name)) or former.get((name_key(DEFAULT_SITE), name))
        turbine = spelt.get((site, name_key(present)), present) if present else part.turbine
        return part.model_copy(update={"site": sites.get(site, part.site), "turbine": turbine})

    def of_file(result: FileReading) -> FileReading:
        return result.model_copy(update={n: tuple(map(renamed, getattr(result, n))) for n in ("parts", "logs")})

    return [of_file(each) if isinstance(each, FileReading) else each for each in results]


def _doubt_successions(turbines: dict[Key, Turbine]) -> None:
    """Point out a turbine whose rows begin where those of another at its site end, as after a change of name."""
    times = {key: [day for p in own.parts if p.first_timestamp for day in p.span] for key, own in turbines.items()}
    ends = sorted((site, max(days), min(days), name) for (site, name), days in times.items() if days)
    for site, last, first, new in ends:
        near = ends[bisect_left(ends, (site, first - _HANDOVER)) : bisect_left(ends, (site, first + _HANDOVER))]
        if olds := [quoted(old) for _, end, start, old in near if start + _HANDOVER < first and end + _HANDOVER < last]:
            told = f"The data of {quoted(new)} begin where those of {listed(olds)} end. If it was renamed, give its"
            turbines[site, new].log.note(f"{told} old name in a column former_names of the asset table.", warn=True)


def _attach_logs(fleet: Gathered, alike: dict[object, list[Key]], assets: Sequence[Asset]) -> None:
    """Give each turbine its events. `alike` holds the turbines by the keys of their names."""
    logs = [(reading, log) for reading, result in fleet.read for log in result.logs]
    owners = [_owner(log, alike.get(name_key(log.turbine), []), list(fleet.turbines)) for _, log in logs]
    if len(fleet.turbines) == 1 and not any(owners):  # whatever a log's file is called, unless after another turbine
        listed_turbines = {name_key(asset.turbine) for asset in assets}
        is_free = (log.is_from_path and name_key(log.turbine) not in listed_turbines for _, log in logs)
        owners = [next(iter(fleet.turbines)) if free else None for free in is_free]
    entries, strangers = defaultdict(list), defaultdict(list)
    for (reading, log), owner in zip(logs, owners, strict=True):
        if owner is None:
            strangers[str(reading.paths[0])].append(quoted(log.turbine))
            continue
        entries[owner].append(log.read())
        if name_key(owner[1]) != name_key(log.turbine):
            fleet.turbines[owner].log.note(f"The status log of {quoted(log.turbine)} was taken as this turbine's.")
    for key, frames in entries.items():
        fleet.turbines[key].events = resolve_events(pl.concat(frames), fleet.turbines[key].log)
    for path, names in strangers.items():
        told = f"{path}: is a status log that {UNUSABLE}: its entries for {listed(names)} fit no one turbine here."
        fleet.skipped.append((path, f"{told} Name the turbines alike, and add a site column where sites share a name."))


def _owner(log: Part, same_name: Sequence[Key], fleet: Sequence[Key]) -> Key | None:
    """The turbine of a log's entries: the one of that name, else the only one that the name or the path points to."""

    def words(name: str) -> set[str]:
        return set(name_key(name)) - {"t", "wt", "wtg", "wec", "wea", "turbine", "unit", "log", "logs"}

    def candidates() -> Iterator[Sequence[Key]]:
        yield [key for key in same_name if key[1] == log.turbine]
        yield same_name
        for place in [log.turbine, *reversed(PurePath(log.place).parts[-3:-1])] if log.is_from_path else []:
            held = names_held(place, [name for _, name in fleet])
            yield [key for key in fleet if key[1] in held]
        # Names with the same figures, of which one has only more words.
        own = words(status_reader.LOG_WORDS.sub(" ", log.turbine) if log.is_from_path else log.turbine)
        near = [key for key in fleet if own <= words(key[1]) or words(key[1]) <= own]
        figures = list(filter(str.isdigit, name_key(log.turbine)))
        yield [key for key in near if list(filter(str.isdigit, name_key(key[1]))) == figures]

    for found in candidates():
        keys = [key for key in found if name_key(key[0]) == name_key(log.site)]
        keys = keys or [key for key in found if DEFAULT_SITE in (key[0], log.site)]
        if keys := [key for key in keys if holds_name(log.place, key[0])] or keys:
            return keys[0] if len(keys) == 1 else None
    return None


def _compare_origins(turbine: Turbine) -> None:
    """Refuse a turbine if two places give the same times with another wind and another power; tell of joined folders.

    An export that was corrected or rounded keeps at least one of the two.
    """
    origins = defaultdict(list)
    for part in turbine.parts:
        if not (part.contents.lack or part.contents.is_correction):
            origins[name_pattern(undated(part.place))].append(part)
    folders = {PurePath(origin).parent: str(PurePath(own[0].place).parent) for origin, own in origins.items()}
    if len(folders) > 1:
        told = f"Rows from {listed(sorted(folders.values()))} were joined."
        turbine.log.note(f"{told} If they are two farms, name each site=NAME.", warn=True)
    spans = {o: (min(p.span[0] for p in own), max(p.span[1] for p in own)) for o, own in origins.items()}
    for pair in combinations(origins, 2):
        start, end = max(spans[each][0] for each in pair), min(spans[each][1] for each in pair)
        parts = [[p for p in origins[o] if p.span[0] < end and start < p.span[1]] for o in pair if start < end]
        if not (parts and all(parts)):
            continue
        one, other = (pl.concat(p.read()["timestamp", *_ROUNDING] for p in own).drop_nulls() for own in parts)
        shared = one.join(other, "timestamp").filter(pl.max_horizontal("power", "power_right") > _ROUNDING["power"])
        differing = len(shared.filter((pl.col(n) - pl.col(f"{n}_right")).abs() > most for n, most in _ROUNDING.items()))
        if differing >= BULK_ROWS and 2 * differing > len(shared):
            told = f"{' and '.join(origins[each][0].place for each in pair)} give another wind speed and another"
            turbine.log.fault(f"{told} power at {differing:,} of their {len(shared):,} shared times, {TWO_TURBINES}")


def _doubt_weather(contents: Sequence[Contents], log: Log) -> None:
    """Tell that a turbine has no wind direction or no temperature, without which weather can pass for a change."""
    present = {signal for each in contents for signal in each.signals if signal not in each.empty}
    present |= {"wind_direction"} if "nacelle_position" in present else set()
    wakes = "a change in the prevailing wind or in wakes can pass for a change of the turbine"
    density = "" if "air_density" in present else "wind speed is not corrected for air density, and "
    effects = {"wind_direction": wakes, "temperature": f"{density}ice cannot be told from a loss"}
    for signal in (signal for signal in effects if signal not in present):
        unread = sorted({quoted(name) for each in contents for role, name in each.unused if role == signal})
        mend = f" If it is in {' or '.join(unread[:5])}, give that column as {signal} under [columns]." * bool(unread)
        log.note(f"No {signal.replace('_', ' ')} was found, so {effects[signal]}.{mend}", warn=True)
