"""`events.csv`: what operators know of their turbines. Repairs, upgrades, sensor swaps, spans to leave out."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from preprocessing.assets import same_name
from preprocessing.errors import InputError
from preprocessing.filters.exclusions import Span
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.parsing.times import read_durations
from preprocessing.reading.parsing.zones import find_zone
from preprocessing.reading.side_tables import TypedTimes
from preprocessing.reading.sources.containers import Finder
from preprocessing.reading.sources.table import LINE, Table, as_text, check_limit, tidy_name
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import CAUSES, DEFAULT_SITE, Asset

KINDS = ("repair", "upgrade", "sensor", "exclude", "acknowledge", "reclassify")
# `end` is the first moment after an event, or null. `cause` is one of CAUSES for reclassify, and site for an
# acknowledgement of what the site shares.
_NAMES = ("site", "turbine", "start", "end", "kind", "note", "cause")
SCHEMA: dict[str, pl.DataType] = dict.fromkeys(_NAMES, pl.String())
SCHEMA |= dict.fromkeys(["start", "end"], pl.Datetime("us", "UTC"))
MAX_FAULTS_SHOWN = 20
MAX_MIB, MAX_LINES = 10, 50_000
_FEWER = "Remove the lines that no longer matter."

_GLOSSARY = Glossary({name: SIGNALS[name] for name in ("turbine", "site")})
_COLUMNS = {
    "start": r"(?:start|begin|from)(?:date|time|day)*(?:utc)?|(?:date|time)+(?:start|from)",
    "end": r"(?:end|until|to|stop)(?:date|time|day)*(?:utc)?|(?:date|time)+(?:end|to)",
    "duration": r"(?:duration|length|dauer)(?:in)?(?:min|minutes|h|hrs|hours|d|days)?|hours|days",
    "cause": r"cause",
    "kind": r"(?:event)?kind",
    "note": r"notes?|comments?|remarks?|description",
    "turbine": r"turbines",
}
_LIKE = {  # headings that serve where there is no better
    "start": r"(?i)(?:event[ _]?)?(?:date|day|time|timestamp|date[ _/]?time|datum|when)(?: ?\(?utc\)?)?",
    "kind": r"(?i)(?:event|(?:event[ _]?)?(?:type|category)|action)",
}
_SEVERITIES = frozenset(["warning", "stop", "alarm", "fault", "error", "info", "informational"])
_KIND_WORDS = {word: kind for kind in KINDS for word in (kind, f"{kind}s", f"{kind.removesuffix('e')}ed")}
_KIND_WORDS["reclassified"] = "reclassify"
_NOTHING = ("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n")
_SPAN_OR_DAY = r"(?i)\d+[-./]\d+[-./]\d+|[\d.,]+ ?(?:h|hours?|d|days?|min|weeks?)$|\d+:\d\d"
_ALL = ("all", "*")
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f]")  # colour codes and the like, which a terminal obeys
_Absent = Sequence[Asset] | None
_Line = dict[str | None, str]  # by role; empty for a role that the table lacks


@dataclass(frozen=True)
class Events:
    """A row for each turbine that a line holds for, in SCHEMA, and what there is to say about each file."""

    table: pl.DataFrame
    files: tuple[tuple[Path, int, tuple[str, ...]], ...] = ()  # each with its lines, and notes on how it was read
    unused: tuple[tuple[Path, str], ...] = ()  # warnings, as of lines for turbines that the run does not have
    layouts: tuple[tuple[Path, Table, list[str | None]], ...] = ()  # each file's first table, with its columns' roles


def is_events_file(path: Path, options: InputOptions | None = None) -> bool:
    """Whether a file has the columns `start` and `kind`. One that lacks them is someone else's."""
    with suppress(InputError):
        return any(_our_tables(path, options or InputOptions(), Log()))
    return False


def read_events(
    paths: Sequence[Path], turbines: Sequence[Asset], options: InputOptions | None = None, *, absent: _Absent = ()
) -> Events:
    """Read event files for a run's `turbines`. All bad lines are raised together, each with its mend.

    `absent` are turbines that exist but are not in this run. A line for any other unknown turbine is a fault, unless
    `absent` is None, which says that the run may hold just a part of the fleet.
    """
    options, rows, files, layouts, unused, faults = options or InputOptions(), [], [], [], [], []
    for path in paths:
        reader = _Reader(_of_folder(path, turbines), absent, options.for_file(path), log := Log())
        with log.at(path):
            if not (tables := list(_our_tables(path, options, log))):
                raise InputError("has no columns start and kind. Begin it with the line turbine,start,end,kind,note")
            check_limit(path.stat().st_size / 2**20, MAX_MIB, "MiB", _FEWER)
            layouts.append((path, *tables[0]))
            rows += [row for table, roles in tables for row in reader.read(table, roles)]
        faults += log.faults
        files.append((path, reader.lines, ("It was taken as the table of events.", *log.notes)))
        unused += [(path, warning) for warning in log.warnings]
    if faults:
        more = len(faults) - MAX_FAULTS_SHOWN
        raise InputError("\n".join(faults[:MAX_FAULTS_SHOWN]) + f"\nAnd {more:,} more lines." * (more > 0))
    table = pl.DataFrame(rows, SCHEMA, orient="row").unique().sort(pl.all())
    return Events(table, tuple(files), tuple(unused), tuple(layouts))


def excluded_spans(events: pl.DataFrame, asset: Asset) -> tuple[Span, ...]:
    """The spans that `exclude` lines take from one turbine."""
    return tuple(events.filter(site=asset.site, turbine=asset.turbine, kind="exclude").select("start", "end").rows())


def _role(name: str) -> str | None:
    letters = "".join(re.findall(r"[a-z]", re.sub(r"[(\[].*", "", name[:100].lower())))
    return next((role for role, pattern in _COLUMNS.items() if re.fullmatch(pattern, letters)), _GLOSSARY.role(name))


def _our_tables(path: Path, options: InputOptions, log: Log) -> Iterator[tuple[Table, list[str | None]]]:
    """The tables that have a start and a kind, each with the role of each column."""

    def recognise(name: str) -> str | None:
        return _role(name) or next((role for role, like in _LIKE.items() if re.fullmatch(like, name)), None)

    for source in Finder(options, recognise, log).sources(path):
        table, roles = source.table, list(map(_role, source.table.header))
        if any(is_note := [name.lower() in ("note", "notes") for name in table.header]):  # then no remark is one
            roles = [None if role == "note" and not own else role for role, own in zip(roles, is_note, strict=True)]
        for role, like in ((role, like) for role, like in _LIKE.items() if role not in roles):
            for position, name in enumerate(table.header):
                if re.fullmatch(like, name) and (role == "start" or _holds_kinds(table.sample(position))):
                    roles[position] = role
        if {"start", "kind"} <= set(roles):
            yield table, roles


def _holds_kinds(cells: Sequence[str]) -> bool:
    """A column such as Type is the kind if it holds our kinds, typing errors aside. A status log's has other words."""
    words = {cell.lower() for cell in cells}
    return not words & _SEVERITIES and any(get_close_matches(word, _KIND_WORDS, 1, 0.8) for word in words)


def _lines(table: Table) -> list[tuple[str, list[str]]]:
    """Every line that is not blank, with its place. None is passed over, as a logger's garbled line would be."""
    of_sheet = (  # which cannot tell a day from its first moment
        (line, [re.sub(r"(?<=\d) 00:00:00(?:\.0+)?$", "", cell or "") for cell in cells])
        for batch in table.batches(range(len(table.header)))
        for line, *cells in zip(batch[LINE], *map(as_text, batch.drop(LINE)), strict=True)
    )
    rows = (row for row in (table.typed_rows() if table.typed_rows else of_sheet) if any(row[1]))
    check_limit(len(lines := list(islice(rows, MAX_LINES + 1))), MAX_LINES, "lines", _FEWER)
    return [(table.where(line), cells) for line, cells in lines if tuple(cells) != table.header]


def _of_folder(path: Path, turbines: Sequence[Asset]) -> Sequence[Asset]:
    """A file in a site's own folder, such as North or site=North, speaks of that site alone."""
    folder = tidy_name(unquote(path.parent.name).rpartition("=")[2])
    return [asset for asset in turbines if asset.site == folder] or turbines


@dataclass
class _Reader:
    """Reads the tables of one file. What is wrong with a line goes to the log."""

    turbines: Sequence[Asset]
    absent: _Absent
    options: InputOptions
    log: Log
    lines: int = 0
    _named: dict[tuple[str, str], list[Asset]] = field(default_factory=dict)
    _zones: dict[str | None, str | None] = field(default_factory=dict)  # of the present table, by a site's own

    def read(self, table: Table, roles: list[str | None]) -> Iterator[tuple[object, ...]]:
        """The rows of SCHEMA that a table gives."""
        self.lines += len(rows := _lines(table))
        self._check_columns(table.header, roles, [cells for _, cells in rows])
        names = defaultdict(str, zip(roles, table.header, strict=True))
        stamps = (cell for _, cells in rows for r, cell in zip(roles, cells, strict=False) if r in ("start", "end"))
        times = TypedTimes(map(tidy_name, stamps), names["start"], self.options, self.log)
        bare = table._replace(header=(), preamble=())  # comments and other columns are free text
        for zone in dict.fromkeys(asset.time_zone for asset in self.turbines if rows):
            self._zones[zone] = find_zone(bare, f"{names['start']} {names['end']}", self.options, zone, self.log)
        for place, cells in rows:
            with self.log.at(place):
                yield from self._entries(place, _fields(cells, roles), names, times)

    def _check_columns(self, header: Sequence[str], roles: Sequence[str | None], rows: Sequence[list[str]]) -> None:
        """A column that is passed over must not be one that would have confined the lines."""
        for position, (name, role) in enumerate(zip(map(quoted, header), roles, strict=True)):
            if role not in (None, "note") and (first := roles.index(role)) < position:
                raise InputError(f"{quoted(header[first])} and {name} both give the {role}. Keep one.")
            if role is None and (cells := {row[position] for row in rows if position < len(row)} - {""}):
                if "turbine" not in roles and cells & {asset.turbine for asset in self.turbines}:
                    raise InputError(f"the column {name} seems to name turbines. Call it turbine.")
                if not {"end", "duration"} & set(roles) and all(re.match(_SPAN_OR_DAY, cell) for cell in cells):
                    raise InputError(f"{name} holds dates or spans. Call it end or duration, or add a column end.")
                self.log.note(f"The column {name} is not used.")

    def _entries(self, place: str, line: _Line, names: _Line, times: TypedTimes) -> Iterator[tuple[object, ...]]:
        """`names` has the heading of each role."""
        kind = _KIND_WORDS.get(line["kind"].lower().rstrip(".")) or _one_of(KINDS, line["kind"], "a kind of event")
        if not line["start"]:
            raise InputError("start is empty. Give the day, as in 2024-03-31.")
        if kind == "reclassify" and not (line["end"] or line["duration"]):
            raise InputError("reclassify needs an end or a duration. Give one of them.")
        cause = _one_of(CAUSES, line["cause"], "a cause") if kind == "reclassify" else None
        cause = "site" if kind == "acknowledge" and line["cause"].lower() == "site" else cause
        lasting = _duration(line["duration"], names["duration"]) if line["duration"] else None
        times.read(line["start"], "UTC")  # a bad date is a fault even where the turbine is not in this run
        for asset in self._select(place, "" if line["site"].lower() in _ALL else line["site"], line["turbine"]):
            start = times.read(line["start"], zone := self._zones[asset.time_zone])
            end = times.read(line["end"], zone, is_end=True) if line["end"] else None
            if end and lasting and abs(end - start - lasting) > timedelta(days=1):
                raise InputError("the end and the duration disagree. Give one of them.")
            end = end or (None if lasting is None else start + lasting)
            end = None if end == start and kind in ("repair", "upgrade", "sensor") else end
            if end is not None and end <= start:
                told = f"the end, {quoted(line['end'] or line['duration'])}, is not after the start"
                raise InputError(f"{told}, {quoted(line['start'])}. Correct one of them.")
            if end is None and kind == "exclude":
                self.log.note(f"{place.capitalize()} has no end, so it excludes all rows from its start on.", warn=True)
            yield asset.site, asset.turbine, start, end, kind, line["note"] or None, cause

    def _select(self, place: str, site: str, cell: str) -> Iterator[Asset]:
        """The turbines that a line holds for: all, one, or a list such as T01, T02."""
        listed = [] if self._find(site, cell) else list(filter(None, map(str.strip, re.split("[,;+&]| and ", cell))))
        for name in listed or [cell]:
            yield from (found := self._find(site, name))
            if not (found or any(_is_named(asset, site, name) for asset in self.absent or ())):
                what, given = ("turbine", name) if (at_site := self._find(site, "")) else ("site", site)
                known = sorted({getattr(asset, what) for asset in at_site or self.turbines})
                hint = "".join(f" Did you mean {quoted(close)}?" for close in get_close_matches(given, known, 1))
                if self.absent is not None:
                    raise InputError(f"the input has no {what} {quoted(given)}.{hint} Correct it, or remove the line.")
                self.log.note(f"{place} was not used, since this run has no {what} {quoted(given)}.{hint}", warn=True)

    def _find(self, site: str, name: str) -> list[Asset]:
        if (site, name) not in self._named:
            alike = [asset for asset in self.turbines if _is_named(asset, site, name)]
            self._named[site, name] = [asset for asset in alike if asset.turbine == name] or alike
        if len(found := self._named[site, name]) > 1 and name and name.lower() not in _ALL:
            told = f"{quoted(name)} may be {' or '.join(f'{asset.site}/{asset.turbine}' for asset in found[:3])}."
            raise InputError(f"{told} Name its site in a column site, and spell the turbine as the data do.")
        return found


def _is_named(asset: Asset, site: str, name: str) -> bool:
    """Rows without a site belong to whichever site a line names."""
    at_site = not site or asset.site == DEFAULT_SITE or same_name(asset.site, site)
    spellings = [f"{at}{own}" for own in (asset.turbine, *(asset.former_names or ())) for at in ("", f"{asset.site}/")]
    return at_site and (not name or name.lower() in _ALL or any(same_name(each, name) for each in spellings))


def _fields(cells: list[str], roles: Sequence[str | None]) -> _Line:
    """A line's cells by their role. A note in the last column may hold the separator without quotes."""
    if any(cells[len(roles) :]) and roles[-1] != "note":
        raise InputError(f"has {len(cells)} cells where the header has {len(roles)}. Put the note in double quotes.")
    cells = [*cells[: len(roles) - 1], "".join(cells[len(roles) - 1 :])]
    given = [(role, cell) for role, cell in zip(roles, cells, strict=False) if cell.lower() not in _NOTHING]
    notes = dict.fromkeys(_CONTROL.sub("", cell).replace("\xa0", " ").strip() for role, cell in given if role == "note")
    return defaultdict(str, {role: tidy_name(cell) for role, cell in given} | {"note": " ".join(notes)})


def _one_of(words: Sequence[str], cell: str, what: str) -> str:
    if cell.lower() not in words:
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(cell.lower(), words, 1))
        raise InputError(f"{quoted(cell)} is not {what}.{hint} Write {', '.join(words[:-1])} or {words[-1]}.")
    return cell.lower()


def _duration(cell: str, column: str) -> timedelta:
    if not isinstance(span := read_durations(pl.Series([cell]), column, has_hours_first=True)[0], timedelta):
        raise InputError(f"{quoted(cell)} is not a duration. Write it with its unit, as in 90 min, 6 h or 2 days.")
    return span
