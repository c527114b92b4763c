"""`events.csv`: what operators know of their turbines. Repairs, upgrades, sensor swaps, spans to leave out."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
from preprocessing.reading.parsing.durations import read_durations
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.side_tables import TypedTimes
from preprocessing.reading.sources.containers import Finder
from preprocessing.reading.sources.table import LINE, Table, as_text, tidy_name
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import CAUSES, DEFAULT_SITE, Asset

KINDS = ("repair", "upgrade", "sensor", "exclude", "acknowledge", "reclassify")
_TEXT, _TIME = pl.String(), pl.Datetime("us", "UTC")
SCHEMA: dict[str, pl.DataType] = {
    "site": _TEXT,
    "turbine": _TEXT,
    "start": _TIME,
    "end": _TIME,  # the first moment after it; null where it has no end
    "kind": _TEXT,
    "note": _TEXT,
    "cause": _TEXT,  # one of CAUSES, for reclassify; site, for an acknowledgement of what the site shares
}
MAX_FAULTS_SHOWN = 20
MAX_BYTES, MAX_LINES = 10 * 2**20, 50_000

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
_CONTROL = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f]"
)  # colour codes and the like, which a terminal would obey


@dataclass(frozen=True)
class Events:
    """A row for each turbine that a line holds for, in SCHEMA, and what there is to say about each file."""

    table: pl.DataFrame
    files: tuple[tuple[Path, int, tuple[str, ...]], ...] = ()  # each with its lines, and notes on how it was read
    unused: tuple[tuple[Path, str], ...] = ()  # warnings, as of lines for turbines that the run does not have
    layouts: tuple[tuple[Path, Table, list[str | None]], ...] = ()  # each file's first table, with its columns' roles


def is_events_file(path: Path, options: InputOptions | None = None) -> bool:
    """Whether a file has the columns `start` and `kind`. One that lacks them is someone else's."""
    try:
        return any(_our_tables(path, (options or InputOptions()).for_file(path), Log()))
    except InputError:
        return False


def read_events(
    paths: Sequence[Path],
    turbines: Sequence[Asset],
    options: InputOptions | None = None,
    *,
    absent: Sequence[Asset] | None = (),
) -> Events:
    """Read event files for a run's `turbines`. All bad lines are raised together, each with its mend.

    `absent` are turbines that exist but are not in this run. A line for any other unknown turbine is a fault, unless
    `absent` is None, which says that the run may hold just a part of the fleet.
    """
    options = options or InputOptions()
    rows: list[tuple[object, ...]] = []
    faults: list[str] = []
    files, layouts = [], []
    unused: list[tuple[Path, str]] = []
    for path in paths:
        reader = _Reader(_of_folder(path, turbines), absent, options.for_file(path))
        try:
            tables = list(_our_tables(path, options.for_file(path), reader.log))
            layouts += [(path, *first) for first in tables[:1]]
            if not (found := [list(reader.read(table.header, roles, _lines(table, path))) for table, roles in tables]):
                raise InputError("has no columns start and kind. Begin it with the line turbine,start,end,kind,note")
            rows += [row for table in found for row in table]
        except InputError as error:
            reader.log.fault(str(error))
        faults += [f"{path}: {fault}" for fault in reader.log.faults]
        files.append((path, reader.lines, ("It was taken as the table of events.", *reader.log.notes)))
        unused += [(path, line) for line in (*reader.unused, *reader.log.warnings)]
    if faults:
        more = len(faults) - MAX_FAULTS_SHOWN
        raise InputError("\n".join([*faults[:MAX_FAULTS_SHOWN], *([f"And {more:,} more lines."] if more > 0 else [])]))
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

    for source in Finder(lambda _: options.encoding, recognise, log).sources(path):
        table = source.table
        roles = list(map(_role, table.header))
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


def _lines(table: Table, path: Path) -> list[tuple[str, list[str]]]:
    """Every line that is not blank, with its place. None is passed over, as a logger's garbled line would be."""
    mend = "Remove the lines that no longer matter."
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB. {mend}")
    of_sheet = (  # which cannot tell a day from its first moment
        (line, [re.sub(r"(?<=\d) 00:00:00(?:\.0+)?$", "", cell or "") for cell in cells])
        for batch in table.batches(range(len(table.header)))
        for line, *cells in zip(batch[LINE], *map(as_text, batch.drop(LINE)), strict=True)
    )
    rows = (row for row in (table.typed_rows() if table.typed_rows else of_sheet) if any(row[1]))
    if len(lines := list(islice(rows, MAX_LINES + 1))) > MAX_LINES:
        raise InputError(f"has more than the limit of {MAX_LINES:,} lines. {mend}")
    return [(table.where(line), cells) for line, cells in lines if tuple(cells) != table.header]


def _of_folder(path: Path, turbines: Sequence[Asset]) -> Sequence[Asset]:
    """A file in a site's own folder, such as North or site=North, speaks of that site alone."""
    folder = tidy_name(unquote(path.parent.name).rpartition("=")[2])
    return [asset for asset in turbines if asset.site == folder] or turbines


class _Reader:
    """Reads the tables of one file, and collects what is wrong with them."""

    def __init__(self, turbines: Sequence[Asset], absent: Sequence[Asset] | None, options: InputOptions) -> None:
        self._turbines, self._absent, self._options = turbines, absent, options
        self._named: dict[tuple[str, str], list[Asset]] = {}
        self.log, self.lines = Log(), 0
        self.unused: list[str] = []

    def read(
        self, header: Sequence[str], roles: list[str | None], rows: list[tuple[str, list[str]]]
    ) -> Iterator[tuple[object, ...]]:
        """The rows of SCHEMA that a table gives."""
        self._check_columns(header, roles, [cells for _, cells in rows])
        lines = []
        self.lines += len(rows)
        for place, cells in rows:
            try:
                lines.append((place, _fields(cells, roles)))
            except InputError as error:
                self.log.fault(f"{place}: {error}")
        start_column = header[roles.index("start")]
        cells = [line[role] for _, line in lines for role in ("start", "end")]
        times = TypedTimes(cells, start_column, self._options, self.log)
        for place, line in lines:
            try:
                line["duration_column"] = header[roles.index("duration")] if "duration" in roles else ""
                yield from self._entries(place, line, times, in_utc="utc" in start_column.lower())
            except InputError as error:
                self.log.fault(f"{place}: {error}")

    def _check_columns(self, header: Sequence[str], roles: Sequence[str | None], rows: Sequence[list[str]]) -> None:
        """A column that is passed over must not be one that would have confined the lines."""
        names = {asset.turbine for asset in self._turbines}
        for position, (name, role) in enumerate(zip(header, roles, strict=True)):
            if role not in (None, "note") and roles.index(role) < position:
                raise InputError(
                    f"{quoted(header[roles.index(role)])} and {quoted(name)} both give the {role}. Keep one."
                )
            cells = {row[position] for row in rows if position < len(row)} - {""}
            if role is None and cells:
                if "turbine" not in roles and cells & names:
                    raise InputError(f"the column {quoted(name)} seems to name turbines. Call it turbine.")
                if not {"end", "duration"} & set(roles) and all(re.match(_SPAN_OR_DAY, cell) for cell in cells):
                    raise InputError(
                        f"the column {quoted(name)} holds dates or spans. Call it end or duration, or add an empty "
                        "column end."
                    )
                self.log.note(f"The column {quoted(name)} is not used.")

    def _entries(
        self, place: str, line: dict[str, str], times: TypedTimes, *, in_utc: bool
    ) -> Iterator[tuple[object, ...]]:
        kind = _kind(line["kind"])
        if not line["start"]:
            raise InputError("start is empty. Give the day, as in 2024-03-31.")
        cause = _cause(line) if kind == "reclassify" else None
        cause = "site" if kind == "acknowledge" and line["cause"].lower() == "site" else cause
        lasting = _duration(line["duration"], line["duration_column"]) if line["duration"] else None
        times.read(line["start"], "UTC")  # a bad date is a fault even where the turbine is not in this run
        for asset in self._select(place, line["site"], line["turbine"]):
            zone = "UTC" if in_utc else asset.time_zone or self._options.time_zone or "UTC"
            self.log.note(f"Times without an offset were read as {zone}.")
            start = times.read(line["start"], zone)
            end = times.read(line["end"], zone, is_end=True) if line["end"] else None
            if end is None and lasting is not None:
                end = start + lasting
            elif end and lasting and abs(end - start - lasting) > timedelta(days=1):
                raise InputError("the end and the duration disagree. Give one of them.")
            if end is not None and end == start and kind not in ("exclude", "acknowledge", "reclassify"):
                end = None
            if end is not None and end <= start:
                raise InputError(
                    f"the end, {quoted(line['end'] or line['duration'])}, is not after the start, "
                    f"{quoted(line['start'])}. Correct one of them."
                )
            if end is None and kind == "exclude":
                self.log.note(f"{place.capitalize()} has no end, so it excludes all rows from its start on.", warn=True)
            yield asset.site, asset.turbine, start, end, kind, line["note"] or None, cause

    def _select(self, place: str, site: str, cell: str) -> list[Asset]:
        """The turbines that a line holds for: all, one, or a list such as T01, T02."""
        site = "" if site.lower() in _ALL else site
        if whole := self._find(site, cell):
            return whole
        selected = []
        for name in [part.strip() for part in re.split(r"[,;+&]| and ", cell) if part.strip()] or [cell]:
            found = self._find(site, name)
            selected += found
            if found or any(_is_named(asset, site, name) for asset in self._absent or ()):
                continue
            at_site = [asset for asset in self._turbines if _is_named(asset, site, "")]
            what, given = ("turbine", name) if at_site else ("site", site)
            known = sorted({getattr(asset, what) for asset in at_site or self._turbines})
            hint = "".join(f" Did you mean {quoted(close)}?" for close in get_close_matches(given, known, 1))
            if self._absent is not None:
                raise InputError(
                    f"the input has no {what} {quoted(given)}.{hint} Correct the name, or remove the line."
                )
            self.unused.append(f"{place} was not used, since this run has no {what} {quoted(given)}.{hint}")
        return selected

    def _find(self, site: str, name: str) -> list[Asset]:
        if (site, name) not in self._named:
            alike = [asset for asset in self._turbines if _is_named(asset, site, name)]
            self._named[site, name] = [asset for asset in alike if asset.turbine == name] or alike
        found = self._named[site, name]
        if len(found) > 1 and name and name.lower() not in _ALL:
            raise InputError(
                f"{quoted(name)} may be {' or '.join(f'{asset.site}/{asset.turbine}' for asset in found[:3])}. "
                "Name its site in a column site, and spell the turbine as the data do."
            )
        return found


def _is_named(asset: Asset, site: str, name: str) -> bool:
    """Rows without a site belong to whichever site a line names."""
    at_site = not site or asset.site == DEFAULT_SITE or same_name(asset.site, site)
    spellings = [f"{at}{own}" for own in (asset.turbine, *(asset.former_names or ())) for at in ("", f"{asset.site}/")]
    return at_site and (not name or name.lower() in _ALL or any(same_name(each, name) for each in spellings))


def _fields(cells: list[str], roles: Sequence[str | None]) -> dict[str, str]:
    """A line's cells by their role. A note in the last column may hold the separator without quotes."""
    if any(cells[len(roles) :]):
        if roles[-1] != "note":
            raise InputError(
                f"has {len(cells)} cells where the header has {len(roles)}. Put the note in double quotes."
            )
        cells = [*cells[: len(roles) - 1], "".join(cells[len(roles) - 1 :])]
    fields: dict[str, str] = defaultdict(str)
    for role, cell in zip(roles, cells, strict=False):
        if role is not None and cell.lower() not in _NOTHING:
            fields[role] = (
                f"{fields[role]} {_CONTROL.sub('', cell)}".replace("\xa0", " ").strip()
                if role == "note"
                else tidy_name(cell)
            )
    return fields


def _duration(cell: str, column: str) -> timedelta:
    if not isinstance(span := read_durations(pl.Series([cell]), column, has_hours_first=True)[0], timedelta):
        raise InputError(f"{quoted(cell)} is not a duration. Write it with its unit, as in 90 min, 6 h or 2 days.")
    return span


def _cause(line: dict[str, str]) -> str:
    """The cause of a line that reclassifies, which must also say for how long."""
    if not (line["end"] or line["duration"]):
        raise InputError("reclassify needs an end or a duration. Give one of them.")
    if (cause := line["cause"].lower()) in CAUSES:
        return cause
    hint = "".join(f" Did you mean {close}?" for close in get_close_matches(cause, CAUSES, 1))
    said = f"{quoted(line['cause'])} is not a cause" if cause else "reclassify needs a column cause"
    raise InputError(f"{said}.{hint} Write {', '.join(CAUSES[:-1])} or {CAUSES[-1]}.")


def _kind(cell: str) -> str:
    if kind := _KIND_WORDS.get(cell.lower().rstrip(".")):
        return kind
    hint = "".join(f" Did you mean {close}?" for close in get_close_matches(cell.lower(), KINDS, 1))
    said = f"{quoted(cell)} is not a kind of event" if cell else "kind is empty"
    raise InputError(f"{said}.{hint} Write {', '.join(KINDS[:-1])} or {KINDS[-1]}.")
