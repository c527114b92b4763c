"""A status log's table to the entries of each of its turbines, with times in UTC."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import polars as pl

from preprocessing.assets import find_asset
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.identity import Identifier
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.parsing.spellings import read_offset
from preprocessing.reading.parsing.time_columns import TimeColumns
from preprocessing.reading.parsing.times import TimeReader
from preprocessing.reading.parsing.zones import Zone, find_zone
from preprocessing.reading.sources.containers import Source
from preprocessing.reading.sources.limits import MAX_LOG_ENTRIES, MAX_TURBINES
from preprocessing.reading.sources.table import LINE, Table, as_name, as_text, tidy_name
from preprocessing.reading.status_columns import ACKNOWLEDGED, OFF_WORDS, LogColumns
from preprocessing.status_log import LABELS, TIME
from preprocessing.vocabulary import Asset

# The information categories of IEC 61400-26-1.
_CATEGORIES = (
    "Full Performance", "Partial Performance", "Ready Standby", "Technical Standby",
    "Out of Environmental Specification", "Requested Shutdown", "Out of Electrical Specification",
    "Scheduled Maintenance", "Planned Corrective Action", "Forced Outage", "Suspended", "Force Majeure",
    "Information Unavailable",
)  # fmt: skip
_STATUSES = {
    **dict.fromkeys(("stop", "stopped", "shutdown", "trip"), "Stop"),
    **dict.fromkeys(("warning", "warn", "warnung"), "Warning"),
    **dict.fromkeys(("informational", "information", "info"), "Informational"),
    "communication": "Communication",
}
# Enercon's main statuses that are no fault of the turbine, told by the texts that its logs give beside them.
_ENERCON = {
    "0": "Full Performance",
    "1": "Requested Shutdown",
    "2": "Out of Environmental Specification",  # lack of wind
    "3": "Out of Environmental Specification",  # storm
    "8": "Scheduled Maintenance",
    "9": "Technical Standby",  # generator heating
    "14": "Out of Environmental Specification",  # ice
    "17": "Technical Standby",  # test of the safety system
    "21": "Technical Standby",  # cable twisted
    "60": "Out of Electrical Specification",  # mains failure
    "240": "Information Unavailable",  # the remote control's computer
}
_NOTHING = ("-", "--", "–", "—", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "\\N")
_NO_END = r"^(?:\D*|0+|(?:0000|0001|1899|1900|1970|9999)-.*|.*[./](?:0000|0001|1899|1900|1970|9999)\b.*)$"
_SECONDS_IN = {
    "ms": 0.001,
    "s": 1,
    "sec": 1,
    "secs": 1,
    "seconds": 1,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hrs": 3600,
    "hours": 3600,
}
_ISO = "%Y-%m-%d %H:%M:%S%.f"
_DURATION = r"^(?:(\d+)(?: days?,? |d |\.))?(\d+):(\d\d):(\d\d(?:\.\d+)?)$"

_SPOKEN_DURATION = (
    r"(?i)^(?:(\d+) ?d[a-z]*,? ?)?(?:(\d+) ?h[a-z]*,? ?)?(?:(\d+) ?m(?:in[a-z]*)?,? ?)?(?:([\d.]+) ?s[a-z]*)?$"
)


class Entries(NamedTuple):
    """What a log holds of one turbine, in the columns that `resolve_events` takes."""

    site: str
    turbine: str
    is_from_path: bool  # the turbine's name, which may then hold other words too
    frame: pl.DataFrame


@dataclass(frozen=True)
class StatusReader:
    """Reads the status logs of one file."""

    mapping: Mapping[str, str]
    options: InputOptions
    assets: Sequence[Asset]
    log: Log

    def read(self, source: Source, table: Table, columns: LogColumns) -> Iterator[Entries]:
        """Each turbine's entries. Raises InputError, without the place."""
        cells = _load(table, columns)
        frame = pl.concat([self._times(table, columns, cells), _labels(table, columns, cells)], how="horizontal")
        frame = self._usable(frame.with_columns(cells[LINE]), table, ("turbine",) * ("turbine" in columns.others))
        has_ends = bool(columns.end or {"duration", "switch"} & set(columns.others))
        form = "warnings" if "warn" in source.path.name.lower() else "alarms" if columns.lists_alarms else "states"
        frame = frame.with_columns(form=pl.lit("spans" if has_ends else form))
        if frame.select(pl.struct("site", "turbine").n_unique()).item() > MAX_TURBINES:
            raise InputError(f"names more than the limit of {MAX_TURBINES:,} turbines. Call their column turbine.")
        names = Identifier(source, table.preamble, self.mapping, self.options.turbine_pattern, self.assets, Log())
        zones: dict[str | None, Zone] = {}
        backward = Tally()
        for (site, turbine), own in frame.partition_by("site", "turbine", as_dict=True).items():
            name = tidy_name(turbine or names.turbine(*own.select(a=pl.min("start"), b=pl.max("start")).row(0)))
            site = site or tidy_name(names.site(name))
            if (of_site := find_asset(self.assets, site, name).time_zone) not in zones:
                zones[of_site] = find_zone(table, table.header[columns.start[0]], self.options.time_zone, of_site)
            own = _with_ends(self._in_utc(_oldest_first(own), zones[of_site]), columns)
            if len(wrong := own.filter(pl.col("end") < pl.col("start"))):
                backward.add(len(wrong), wrong[LINE][0], wrong["code"][0])
                own = own.filter(pl.col("end").is_null() | (pl.col("end") >= pl.col("start")))
            entries = own.select("start", "end", *LABELS, "form", order=pl.int_range(pl.len()).over("start"))
            yield Entries(site, name, turbine is None and names.in_preamble() is None, entries)
        self._leave_out(backward, len(frame), table, "ends before it starts", "Check the columns of the times.")

    def _times(self, table: Table, columns: LogColumns, cells: pl.DataFrame) -> pl.DataFrame:
        """Starts and ends are read together where they can be, so that either may show which of day and month leads."""
        sides = {"start": columns.start} | ({"end": columns.end} if columns.end else {})
        frames = {}
        for width in sorted({len(positions) for positions in sides.values()}):
            alike = {side: positions for side, positions in sides.items() if len(positions) == width}
            stacked = pl.concat(
                cells.select(LINE, *(as_text(cells[str(p)]).alias(str(i)) for i, p in enumerate(positions)))
                for positions in alike.values()
            )
            name = " and ".join(" + ".join(table.header[p] for p in positions) for positions in alike.values())
            times = self._read_times(stacked, name, table)
            for index, side in enumerate(alike):
                frames[side] = times.slice(index * len(cells), len(cells))
        start = frames["start"]
        end = frames.get(
            "end", start.select(pl.lit(None, start["timestamp"].dtype).alias("timestamp"), "zoned", garbled=False)
        )
        return start.select(
            start="timestamp",
            start_zoned="zoned",
            end=end["timestamp"],
            end_zoned=end["zoned"],
            garbled=end["garbled"],
        )

    def _read_times(self, cells: pl.DataFrame, name: str, table: Table) -> pl.DataFrame:
        positions = tuple(range(cells.width - 1))
        is_given = ~cells[str(positions[-1])].str.contains(_NO_END if len(positions) == 1 else r"^\D*$").fill_null(True)
        is_given &= ~cells["0"].str.contains(_NO_END).fill_null(True)
        cells = cells.with_columns(pl.when(is_given).then(pl.exclude(LINE)))
        if len(positions) == 1:  # a log's times all differ, and the general reader takes each distinct one in turn
            iso = cells["0"].str.replace("T", " ").str.to_datetime(_ISO, time_unit="us", strict=False)
            if iso.null_count() == cells["0"].null_count() and cells["0"].str.contains(r"^\d{4}-").all():
                cells = cells if self.options.time_format else cells.with_columns(iso)
        only_times = replace(table, header=(name,) * len(positions), batches=lambda _: iter([cells]))
        reader = TimeReader(only_times, TimeColumns(positions, name), self.options, self.log)
        times = reader.read(cells)
        reader.count(cells.filter(is_given), times["timestamp"].filter(is_given).is_null())
        reader.finish()
        self.log.raise_faults()
        return times.with_columns(garbled=is_given & times["timestamp"].is_null())

    def _usable(self, frame: pl.DataFrame, table: Table, keys: Sequence[str]) -> pl.DataFrame:
        """Without remarks and repeated headers, and without entries that cannot be placed."""
        frame = frame.filter(pl.col("start").is_not_null() & ~pl.col("garbled"))
        for name in ("code", *keys):
            if len(blank := frame.filter(pl.col(name).is_null())):
                lacking = Tally(len(blank), blank[LINE][0], f"{blank['start'][0]}")
                self._leave_out(lacking, len(frame), table, f"has no {name}", "Fill it in on every row.")
                frame = frame.drop_nulls(name)
        if frame.is_empty():
            raise InputError("has a header, but no entries under it.")
        return frame

    def _leave_out(self, bad: Tally, total: int, table: Table, fault: str, mend: str) -> None:
        told = f"{table.line_word} {bad.line}: the entry {quoted(bad.text)} {fault} ({bad.count:,} such entries)."
        if bad.count > 1 and bad.is_excessive(total):
            raise InputError(f"{told} {mend}")
        if bad.count:
            self.log.note(f"Left out of the log, {told}")

    def _in_utc(self, entries: pl.DataFrame, zone: Zone) -> pl.DataFrame:
        """In the hour that occurs twice, a time belongs to the second pass once the log has stepped back."""
        start, end = pl.col("start"), pl.col("end")
        if entries.select((pl.col("start_zoned") & (pl.col("end_zoned") | end.is_null())).all()).item():
            return entries.with_columns(start.cast(TIME), end.cast(TIME))
        if zone.name is None:
            raise InputError(f"the time zone is unclear: {zone.reason}. Set input.time_zone, as in Europe/Paris.")
        told = "UTC; if they are local, set input.time_zone" if zone.is_default else f"{zone.name}, as {zone.reason}"
        self.log.note(f"The log's times were read as {told}.")
        early, late = _both_passes("start", zone.name)
        stepped_back = ((early != late) & (early != late).shift() & (start < start.shift())).fill_null(False)
        is_later = stepped_back.cum_max().over(start.dt.date())
        entries = entries.with_columns(start=pl.when(is_later).then(late).otherwise(early))
        early, late = _both_passes("end", zone.name)
        return entries.with_columns(end=pl.when(early < start).then(late).otherwise(early))


def _load(table: Table, columns: LogColumns) -> pl.DataFrame:
    batches, count = [], 0
    for batch in table.batches(sorted({*columns.start, *columns.end, *columns.others.values()})):
        batches.append(batch)
        if (count := count + len(batch)) > MAX_LOG_ENTRIES:
            raise InputError(f"has more than the limit of {MAX_LOG_ENTRIES:,} entries. Export a file for each year.")
    if not count:
        raise InputError("has a header, but no entries under it.")
    return pl.concat(batches, rechunk=True)


def _labels(table: Table, columns: LogColumns, cells: pl.DataFrame) -> pl.DataFrame:
    """LABELS, the site and the turbine, and whichever of `switch` and `seconds` the log has."""
    texts = {role: as_name(cells[str(p)]).replace(_NOTHING, None) for role, p in columns.others.items()}
    blank = pl.Series([None], dtype=pl.String).new_from_index(0, len(cells))
    frame = pl.DataFrame(dict.fromkeys((*LABELS, "alarm", "site", "turbine"), blank) | texts)
    code = pl.col("code").str.replace(r"^(-?\d+)[.,]0+$", "$1")
    frame = frame.with_columns(
        code=pl.coalesce(code, "alarm", "message", "status"),
        message=pl.coalesce("message", pl.when(code.is_not_null()).then("alarm")),
        status=_known("status", _STATUSES),
        category=_known("category", {"".join(words_of(name)): name for name in _CATEGORIES}),
    )
    if "switch" in texts:  # where a dash means off
        frame = frame.with_columns(switch=as_name(cells[str(columns.others["switch"])]))
    if "sub_code" in texts and "code" in texts:
        frame = _as_enercon(frame)
    if "duration" in texts and not columns.end:
        position = columns.others["duration"]
        frame = frame.with_columns(seconds=_seconds(cells[str(position)], table.header[position]))
    return frame


def _known(name: str, spellings: Mapping[str, str]) -> pl.Expr:
    """A column's texts in our spelling where their letters are among `spellings`, and else as they are."""
    letters = pl.col(name).str.normalize("NFKC").str.to_lowercase().str.replace_all("[^a-z]", "")
    return letters.replace_strict(spellings, default=pl.col(name))


def _as_enercon(frame: pl.DataFrame) -> pl.DataFrame:
    """The code is main status : substatus, of which the first tells whether the turbine runs, and why not."""
    main = pl.col("code").str.extract(r"^0*(\d+)")
    return frame.with_columns(
        code=pl.coalesce(pl.concat_str(main, pl.col("sub_code").str.extract(r"^0*(\d+)"), separator=" : "), "code"),
        status=main.replace_strict({"0": "Informational", "240": "Communication"}, default="Stop"),
        category=pl.coalesce("category", main.replace_strict(_ENERCON, default="Forced Outage")),
    )


def _seconds(cells: pl.Series, name: str) -> pl.Series:
    """Durations such as 26:05:00 and 1h 5m, or numbers in the unit that the column's name gives."""
    if isinstance(cells.dtype, pl.Duration):
        return cells.dt.total_microseconds() / 1e6
    text = as_text(cells).str.replace(r"^1899-12-3[01] ", "").str.replace(",", ".", literal=True)
    if words_of(name)[-2:] in (("hh", "mm"), ("h", "mm")):
        text = text.str.replace(r"^(\d+:\d\d)$", "${1}:00")
    found = _sum_of_fields(text, _DURATION)
    if found.null_count() > text.null_count():
        found = found.fill_null(_sum_of_fields(text, _SPOKEN_DURATION))
    if unit := _SECONDS_IN.get(words_of(name)[-1]):
        found = found.fill_null(text.cast(pl.Float64, strict=False).fill_nan(None) * unit)
    found = found.set((found.abs() > timedelta(days=36_500).total_seconds()).fill_null(False), None)
    if len(unread := text.filter(found.is_null() & text.str.contains(r"\d"))):
        raise InputError(
            f"{quoted(unread[0])} in {quoted(name)} is not a duration. Write it as 01:30:00, or put its unit in the "
            "column's name, as in Duration (s)."
        )
    return found


def _sum_of_fields(text: pl.Series, pattern: str) -> pl.Series:
    """Seconds from the pattern's days, hours, minutes and seconds; null where it finds none."""
    fields = text.str.extract_groups(pattern).struct.unnest().cast(pl.Float64, strict=False)
    total = pl.sum_horizontal(pl.nth(index) * size for index, size in enumerate((86_400, 3600, 60, 1)))
    return fields.select(pl.when(pl.any_horizontal(pl.all().is_not_null())).then(total)).to_series()


def _oldest_first(entries: pl.DataFrame) -> pl.DataFrame:
    steps = entries["start"].to_physical().diff().sign()
    return entries.reverse() if steps.sum() < 0 else entries


def _with_ends(entries: pl.DataFrame, columns: LogColumns) -> pl.DataFrame:
    """Ends from a duration, from a row of their own that says "off", or from a bare time of day."""
    start, end = pl.col("start"), pl.col("end")
    if "seconds" in entries.columns:
        return entries.with_columns(
            end=start + (pl.col("seconds") * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))
        )
    if "switch" in entries.columns:
        word = pl.col("switch").str.to_lowercase().fill_null("")
        is_off = word.is_in(OFF_WORDS)
        entries = entries.filter(~word.is_in(ACKNOWLEDGED)).sort("start", maintain_order=True)
        return entries.with_columns(end=pl.when(is_off).then(start).backward_fill().over("code")).filter(~is_off)
    if len(columns.end) == 2 and columns.end[0] == columns.start[0]:
        return entries.with_columns(end=pl.when(end < start).then(end + timedelta(days=1)).otherwise(end))
    return entries


def _both_passes(name: str, zone: str) -> tuple[pl.Expr, pl.Expr]:
    """A column of local times in UTC, at the first and at the second pass through an hour that occurs twice."""
    time, offset = pl.col(name), read_offset(zone)
    if offset is not None:
        passes = [(time - timedelta(seconds=offset)).cast(TIME)] * 2
    else:
        skipped = (time - timedelta(hours=1)).dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        passes = [
            time.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
            .cast(TIME)
            .fill_null(skipped.cast(TIME) + timedelta(hours=1))  # a clock that was put forward late
            for which in (pl.lit("earliest"), pl.lit("latest"))
        ]
    early, late = (pl.when(f"{name}_zoned").then(time.cast(TIME)).otherwise(local) for local in passes)
    return early, late
