"""A status log's table to the entries of each of its turbines, with times in UTC."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from preprocessing.assets import find_asset
from preprocessing.errors import InputError
from preprocessing.reading.log import BULK_ROWS, Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing import times
from preprocessing.reading.parsing.durations import read_durations
from preprocessing.reading.parsing.identity import Identifier
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.parsing.names import GLOSSARY
from preprocessing.reading.parsing.time_columns import TimeColumns
from preprocessing.reading.parsing.zones import UTC_TIME, Zone, find_zone
from preprocessing.reading.parts import Part
from preprocessing.reading.sources.containers import Source
from preprocessing.reading.sources.table import LINE, MAX_TURBINES, as_name, as_text, tidy_name
from preprocessing.reading.status_columns import ACKNOWLEDGED, OFF_WORDS, LogColumns
from preprocessing.status_log import LABELS
from preprocessing.vocabulary import Asset

MAX_LOG_ENTRIES = 5_000_000  # in one table, which is held in memory: 450 turbine-years of Greenbyte's
# The information categories of IEC 61400-26-1.
_CATEGORIES = (
    "Full Performance", "Partial Performance", "Ready Standby", "Technical Standby",
    "Out of Environmental Specification", "Requested Shutdown", "Out of Electrical Specification",
    "Scheduled Maintenance", "Planned Corrective Action", "Forced Outage", "Suspended", "Force Majeure",
    "Information Unavailable",
)  # fmt: skip
_STATUSES = {
    "stop": "Stop", "stopped": "Stop", "shutdown": "Stop", "trip": "Stop", "warning": "Warning", "warn": "Warning",
    "warnung": "Warning", "communication": "Communication",
} | dict.fromkeys(("informational", "information", "info"), "Informational")  # fmt: skip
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
_NOTICE = "Informational"
_START, _END = pl.col("start"), pl.col("end")


@dataclass(frozen=True)
class StatusReader:
    """Reads one status log."""

    source: Source
    columns: LogColumns
    options: InputOptions
    assets: Sequence[Asset]
    log: Log

    def read(self) -> Iterator[tuple[Part, pl.DataFrame]]:
        """Each turbine's entries, in the columns that `resolve_events` takes. Raises InputError, without the place."""
        table, columns, batches = self.source.table, self.columns, []
        self.log.note(f"A status log was read, with {columns.describe(table.header)}.")
        for batch in table.batches(sorted({*columns.start, *columns.end, *columns.others.values()})):
            batches.append(batch)
            if sum(map(len, batches)) > MAX_LOG_ENTRIES:
                raise InputError(f"has more than the limit of {MAX_LOG_ENTRIES:,} entries. Export one a year.")
        frame = self._entries(pl.concat(batches, rechunk=True)) if batches else pl.DataFrame()
        if frame.is_empty():
            raise InputError("has a header, but no entries under it.")
        if frame.select(pl.struct("site", "turbine").n_unique()).item() > MAX_TURBINES:
            raise InputError(f"names more than the limit of {MAX_TURBINES:,} turbines. Call their column turbine.")
        form = "warnings" if "warn" in self.source.path.name.lower() else "alarms" if columns.lists_alarms else "states"
        form = "spans" if columns.end or {"duration", "switch"} & set(columns.others) else form
        names, backward = Identifier(self.source, GLOSSARY, self.options.turbine_pattern, self.assets, Log()), Tally()
        for (site, turbine), own in frame.partition_by("site", "turbine", as_dict=True).items():
            name = tidy_name(turbine or names.turbine(*own.select(a=_START.min(), b=_START.max()).row(0)))
            asset = find_asset(self.assets, site or tidy_name(names.site(name)), name)
            zone = find_zone(table, table.header[columns.start[0]], self.options.time_zone, asset.time_zone)
            own = own.reverse() if own["start"].to_physical().diff().sign().sum() < 0 else own
            own = self._with_ends(self._in_utc(own, zone))
            backward.add(is_backward := (own["end"] < own["start"]).fill_null(False), own[LINE], own["code"])
            own = own.filter(~is_backward)
            own = own.select("start", "end", *LABELS, form=pl.lit(form), order=pl.int_range(pl.len()).over("start"))
            is_from_path = turbine is None and not names.in_preamble()
            yield Part(site=asset.site, turbine=name, place=self.source.place, is_from_path=is_from_path), own
        self._leave_out(backward, len(frame), "ends before it starts", "Check the columns of the times.")

    def _entries(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Without remarks and repeated headers, and without entries that cannot be placed."""
        frame = self._labels(cells).with_columns(cells[LINE], *self._times(cells))
        frame = frame.filter(_START.is_not_null() & ~pl.col("end_garbled"))
        for name in ("code", "turbine") if "turbine" in self.columns.others else ("code",):
            (blank := Tally()).add(frame[name].is_null(), frame[LINE], frame["start"])
            self._leave_out(blank, len(frame), f"has no {name}", "Fill it in on every row.")
            frame = frame.drop_nulls(name)
        if not self.columns.end:
            return frame
        # Siemens logs give no time off for codes that do not stop the turbine, and no entry for normal running.
        header, code = "".join(self.source.table.header).lower(), pl.col("code")
        is_siemens = all(name in header for name in ("timeon", "timeoff", "alarmcode"))
        recurs = (pl.len().over("code") > 2) & (code != "0").all()
        is_notice = pl.col("status").is_null() & _END.is_null().all().over("code") & (recurs | is_siemens)
        moments = {f"end{n}": pl.when(is_notice).then(f"start{n}").otherwise(f"end{n}") for n in ("", "_zoned")}
        return frame.with_columns(pl.col("status").fill_null(pl.when(is_notice).then(pl.lit(_NOTICE))), **moments)

    def _times(self, cells: pl.DataFrame) -> Iterator[pl.Series]:
        """Starts and ends have one spelling, so that either may show which of day and month leads."""
        table = self.source.table
        sides = {"start": self.columns.start, "end": self.columns.end or self.columns.start}
        dates = pl.concat(as_text(cells[str(positions[0])]) for positions in sides.values())
        name, options = table.header[self.columns.start[0]], times.own_options(dates, self.options)
        spelling = times.detect_spelling([dates], name, options, self.log, table.serial_shift)
        for side, positions in sides.items():
            columns = TimeColumns(positions, " + ".join(table.header[position] for position in positions))
            is_given = ~as_text(cells[str(positions[0])]).str.contains(times.PLACEHOLDER)
            is_given &= as_text(cells[str(positions[-1])]).str.contains(r"\d") & bool(getattr(self.columns, side))
            read = times.read_columns(cells.select(pl.when(is_given).then(pl.all())), columns, spelling)
            is_garbled = is_given.fill_null(False) & read["timestamp"].is_null()
            (untimed := times.Untimed(table, spelling)).add(cells.filter(is_garbled), columns)
            untimed.tell(columns.name, len(cells), self.log)
            yield from (read["timestamp"].alias(side), read["zoned"].alias(f"{side}_zoned"))
            yield is_garbled.alias(f"{side}_garbled")
        self.log.raise_faults()

    def _labels(self, cells: pl.DataFrame) -> pl.DataFrame:
        """LABELS, the site and the turbine, and whichever of `switch` and `duration` the log has."""
        others, blank = self.columns.others, pl.Series(dtype=pl.String).clear(len(cells))
        texts = {role: as_name(cells[str(p)]) for role, p in others.items() if role != "duration"}
        texts = {role: text if role == "switch" else text.replace(_NOTHING, None) for role, text in texts.items()}
        if "duration" in others and not self.columns.end:
            position = others["duration"]
            texts["duration"] = read_durations(cells[str(position)], self.source.table.header[position])
        code = pl.col("code").str.replace(r"^(-?\d+)[.,]0+$", "$1")
        frame = pl.DataFrame(dict.fromkeys((*LABELS, "alarm", "site", "turbine"), blank) | texts).with_columns(
            code=pl.coalesce(code, "alarm", "message", "status"),
            message=pl.coalesce("message", pl.when(code.is_not_null()).then("alarm")),
            status=_known("status", _STATUSES),
            category=_known("category", {"".join(words_of(name)): name for name in _CATEGORIES}),
        )
        if not {"code", "sub_code"} <= others.keys():
            return frame
        # Enercon's code is main status : substatus, of which the first tells whether the turbine runs, and why not.
        main, sub = (pl.col(name).str.extract(r"^0*(\d+)") for name in ("code", "sub_code"))
        return frame.with_columns(
            code=pl.coalesce(pl.concat_str(main, sub, separator=" : "), "code"),
            status=main.replace_strict({"0": "Informational", "240": "Communication"}, default="Stop"),
            category=pl.coalesce("category", main.replace_strict(_ENERCON, default="Forced Outage")),
        )

    def _leave_out(self, bad: Tally, total: int, fault: str, mend: str) -> None:
        told = f"{self.source.table.where(bad.line)}: the entry {quoted(bad.text)} {fault} ({bad.count:,} such)."
        if bad.is_excessive(total):
            raise InputError(f"{told} {mend}")
        if bad.count:
            self.log.note(f"Left out of the log, {told}", warn=bad.count >= BULK_ROWS)

    def _in_utc(self, entries: pl.DataFrame, zone: Zone) -> pl.DataFrame:
        """In the hour that occurs twice, a time belongs to the second pass once the log has stepped back."""

        def passes(name: str) -> Iterator[pl.Series]:
            given, hour = entries[name].cast(UTC_TIME), timedelta(hours=1)
            local = entries[name].set(entries[f"{name}_zoned"], None)
            for each in zone.passes(local, self.log) if local.count() else (given, given):
                if each.null_count() > local.null_count():  # a clock that was put forward late
                    each = each.fill_null(zone.passes(local - hour, self.log)[0] + hour)
                yield each.fill_null(given)

        (early, late), (early_end, late_end) = passes("start"), passes("end")
        entries, twice = entries.with_columns(twice=early != late), pl.col("twice")
        stepped_back = (twice & twice.shift() & (_START.diff() < timedelta(0))).fill_null(False)
        start = late.zip_with(entries.select(stepped_back.cum_max().over(_START.dt.date())).to_series(), early)
        return entries.with_columns(start=start, end=late_end.zip_with((early_end < start).fill_null(False), early_end))

    def _with_ends(self, entries: pl.DataFrame) -> pl.DataFrame:
        """Ends from a duration, from a row of their own that says "off", or from a bare time of day."""
        if "duration" in entries.columns:
            return entries.with_columns(end=_START + pl.col("duration"))
        if "switch" in entries.columns:
            word = pl.col("switch").str.to_lowercase().fill_null("")
            is_off = word.is_in(OFF_WORDS)
            entries = entries.filter(~word.is_in(ACKNOWLEDGED)).sort("start", maintain_order=True)
            return entries.with_columns(end=pl.when(is_off).then(_START).backward_fill().over("code")).filter(~is_off)
        shares_date = len(self.columns.end) == 2 and self.columns.end[0] == self.columns.start[0]
        return entries.with_columns(end=_END + pl.duration(days=((_END < _START) & shares_date).cast(pl.Int64)))


def _known(name: str, spellings: Mapping[str, str]) -> pl.Expr:
    """A column's texts in our spelling where their letters are among `spellings`, and else as they are."""
    letters = pl.col(name).str.normalize("NFKC").str.to_lowercase().str.replace_all("[^a-z]", "")
    return letters.replace_strict(spellings, default=pl.col(name))
