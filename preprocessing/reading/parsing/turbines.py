"""One table to the canonical rows of each of its turbines."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryFile

import polars as pl

from preprocessing.assets import find_asset, is_total, same_name
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing import spacing, tag_series
from preprocessing.reading.parsing.averaging import WEIGHT, average
from preprocessing.reading.parsing.conversion import Converter
from preprocessing.reading.parsing.directions import centred_vane, sort_directions
from preprocessing.reading.parsing.identity import Identifier
from preprocessing.reading.parsing.labels import unit_of
from preprocessing.reading.parsing.layout import Column, Layout, find_columns
from preprocessing.reading.parsing.long_tables import TAG, named_by_file, pivoted, signal_in_name
from preprocessing.reading.parsing.marks import without_marks
from preprocessing.reading.parsing.names import POWERS, Glossary
from preprocessing.reading.parsing.scan import NO_ROWS, Scan
from preprocessing.reading.parsing.zones import STAMPED_AT_END, Zone, find_zone, to_utc
from preprocessing.reading.parts import Contents, Rows
from preprocessing.reading.sources.containers import Source
from preprocessing.reading.sources.spool import Spool
from preprocessing.reading.sources.table import NotScada, tidy_name
from preprocessing.vocabulary import VALUES, Asset

_CORRECTION = (
    r"(?i)(?<![a-z])(?:[ck]orr(?:e[ck]t|ig)|revis|re-?export|(?:corr|fix|fixed|updated?|rev\d|v[2-9])(?![a-z\d]))"
)


@dataclass
class TurbineReader:
    """Reads one table of SCADA rows."""

    source: Source
    names: Glossary
    options: InputOptions
    assets: Sequence[Asset]
    log: Log

    def read(self, scratch: Path) -> Iterator[tuple[Asset, Rows]]:
        """Each turbine's rows. Raises InputError, without the place, at the latest after the last turbine."""
        source, names = self.source, self.names
        long = pivoted(source.table, names, self.log)
        if long and not long.sample(0):
            raise NotScada(NO_ROWS)
        table = long or named_by_file(source.table, source.path, source.sheet, names)
        layout = find_columns(table, names, f"{source.path.name} {source.sheet or ''}", self.log)
        # "Hill 2 power.csv" and "Hill 2 wind speed.csv" are one turbine's, as are two sheets named so.
        if layout.lack and source.sheet and signal_in_name(source.sheet, names) == source.sheet.strip():
            source = replace(source, sheet=None)
        elif layout.lack and (signal := signal_in_name(source.path.name, names)):
            source = replace(source, path=source.path.with_name(source.path.name.replace(signal, "data")))
        identifier = Identifier(source, names, self.options.turbine_pattern, self.assets, self.log)
        try:
            with TemporaryFile(dir=scratch) as file:
                scan = Scan(table, replace(layout, curtailment={}) if long else layout, self.options, self.log)
                wordy = scan.read(spool := Spool(file))
                if scan.repeats_header and "turbine" not in layout.keys and identifier.in_preamble():
                    self.log.fault("holds several exports, whose turbines may differ. Give each as a file of its own.")
                for asset, lane, rows in self._named(spool, identifier):
                    if layout.is_named_as_log and spacing.is_uneven(rows["timestamp"]):
                        self.log.faults.clear()
                        raise NotScada("is a log of events, since its times follow no interval. Give ten-minute data.")
                    yield asset, self._canonical(rows, asset, scan, lane, wordy)
            self.log.raise_faults()
        except InputError as error:
            if not layout.lack or str(error) == NO_ROWS:
                raise
            faults, self.log.faults = [*self.log.faults, *str(error).splitlines()], []
            if layout.may_be_unrelated or isinstance(error, NotScada):
                raise NotScada(f"{layout.lack} It cannot be joined to other files either: {faults[0]}") from None
            raise InputError("\n".join([*faults, layout.lack])) from None

    def _named(self, spool: Spool, names: Identifier) -> Iterator[tuple[Asset, str | None, pl.DataFrame]]:
        """Each turbine's asset, its name in the table if it has one there, and its rows."""
        sites: dict[str | None, list[str]] = defaultdict(list)
        for site, turbine in spool.keys:
            sites[turbine] += [site] if site else []
        for (site, turbine), rows in spool.drain():
            if not len(times := rows["timestamp"].drop_nulls()) or (turbine and is_total(turbine)):
                self.log.count("Rows left out, as totals or for want of any time", len(rows), lost=True)
                continue
            # Figures in a file's name are a month if its rows say so, stray ones aside.
            name = tidy_name(turbine or names.turbine(*times.sort()[[len(times) // 50, -1 - len(times) // 50]]))
            site = site or (sites[turbine][0] if len(sites[turbine]) == 1 else tidy_name(names.site(name)))
            if self.assets and not any(same_name(asset.turbine, name) for asset in self.assets):
                listed = quoted(self.assets[0].turbine)
                self.log.note(f"The asset table has no row for {quoted(name)}; its names are like {listed}.", warn=True)
            yield find_asset(self.assets, site, name), turbine, rows

    def _canonical(self, rows: pl.DataFrame, asset: Asset, scan: Scan, lane: str | None, wordy: dict[int, str]) -> Rows:
        layout, log = scan.layout, self.log
        chosen = _with_units(layout.signals.get(None) or layout.signals[lane], rows, scan.numbers.units, log)
        zone = find_zone(self.source.table, layout.time.name, self.options.time_zone, asset.time_zone)
        stamped_at = self._stamped_at(layout, chosen, asset)
        frame, step = self._timed(rows, layout, lane, zone, stamped_at)
        converter = Converter(chosen, asset, step, self.options, log)
        frame, renamed = converter.convert(without_marks(frame, self.options.missing_values, log)), dict[str, str]()
        if WEIGHT in frame.columns:
            frame = average(frame, 100 if converter.is_percent else asset.rated_power_kw, log)
        if not self.names.declared.keys() & {"wind_direction", "yaw_error"}:
            frame, renamed = sort_directions(frame, log)
        if layout.curtailment:
            log.note("The columns 'Lost Production to Curtailment' tell which rows were curtailed, and why.")
        marks = set().union(*layout.marks.values())
        settings = {
            "time_zone": None if rows["zoned"].all() else zone.name,
            "stamped_at": stamped_at,
            "day_first": layout.spelling.day_first,
            "decimal_mark": marks.pop() if len(marks) == 1 else None,
        }
        columns = {role: column.name for role, column in layout.keys.items()} | {"timestamp": layout.time.name}
        columns |= {renamed.get(role, role): own.name for role, own in chosen.items() if renamed.get(role, role)}
        signals = tuple(name for name in VALUES if name in frame.columns)
        contents = Contents(
            signals=signals,
            columns=columns,
            units={renamed.get(role, role): unit for role, unit in converter.units.items()},
            settings={name: value for name, value in settings.items() if value is not None},
            power_unit="percent" if converter.is_percent else "kW",
            rated_power_kw=asset.rated_power_kw,
            lack=layout.lack,
            may_be_unrelated=layout.may_be_unrelated,
            is_correction=re.search(_CORRECTION, "/".join(self.source.path.parts[-2:])) is not None,
            empty=tuple(name for name in signals if not frame[name].count()),
            doubts=converter.doubts | {role: wordy[c.position] for role, c in chosen.items() if c.position in wordy},
            unused=layout.unused,
        )
        return Rows(centred_vane(frame, log).select("timestamp", *signals), contents)

    def _stamped_at(self, layout: Layout, chosen: Mapping[str, Column], asset: Asset) -> str:
        """The end of the interval comes from the first that tells it, and is always noted."""
        in_title = any(STAMPED_AT_END.search(line[:300]) for line in self.source.table.preamble)
        is_siemens = all(re.search(r"(?i)(?<![a-z])wtc_[a-z]", column.name) for column in chosen.values())
        is_siemens |= re.search(r"(?i)(?<![a-z])tblSC[a-z]", self.source.path.name) is not None
        statements = (
            (self.options.stamped_at, "input.stamped_at says"),
            ("end" if in_title else layout.time.stamped_at, "the file says"),
            (asset.stamped_at, "the asset table says"),
            ("end" if is_siemens else None, 'is usual in Siemens tables; if not, set input.stamped_at = "start"'),
            ("start", 'was assumed; if not, set input.stamped_at = "end"'),
        )
        end, reason = next((end, reason) for end, reason in statements if end)
        self.log.note(f"Times mark the {end} of each interval, as {reason}.")
        return end

    def _timed(
        self, rows: pl.DataFrame, layout: Layout, lane: str | None, zone: Zone, stamped_at: str
    ) -> tuple[pl.DataFrame, int]:
        """The rows in order of the start of their interval in UTC, and that interval in microseconds."""
        chosen = layout.signals.get(None) or layout.signals[lane]
        series = {"power": rows.select("timestamp", "zoned", *(n for n in reversed(VALUES) if n in rows.columns))}
        if is_long := TAG in rows.columns:
            own = {r: rows.filter(pl.col(TAG) == c.position).select("timestamp", "zoned", r) for r, c in chosen.items()}
            series = {role: each for role, each in own.items() if len(each) and role in VALUES}
        densest = max(series, key=lambda role: len(series[role]))
        if not self.log.faults and (fault := _doubt_times(series[densest], layout.time.name, has_turbine=bool(lane))):
            self.log.fault(fault)
        on_change = is_long and tag_series.is_logged_on_change(series)
        steps = {role: spacing.usual_step(spacing.gaps_between(each["timestamp"])) for role, each in series.items()}
        for role, each in series.items():
            step = steps[densest if on_change else role]
            is_mean = not on_change or tag_series.keeps_time(each["timestamp"])
            each = each.with_columns(spacing.without_jitter(each["timestamp"], step)) if is_mean else each
            times = to_utc(each, zone, timedelta(microseconds=step * (is_mean and stamped_at == "end")), self.log)
            times = spacing.on_grid(times, step, self.log) if is_mean else times
            series[role] = each.with_columns(timestamp=times).drop("zoned")
        if on_change:
            self.log.note("Tags are logged on change, so values were held while others came, and weighted by time.")
        frame = (tag_series.held if on_change else tag_series.side_by_side)(series) if is_long else series["power"]
        if frame["timestamp"].has_nulls() or not frame["timestamp"].is_sorted():
            frame = frame.sort("timestamp", nulls_last=True, maintain_order=True)
        absent = (pl.lit(None, rows.schema[role]).alias(role) for role in chosen if role not in frame.columns)
        return frame.with_columns(absent), steps.get("power", min(steps.values()))


def _with_units(
    columns: Mapping[str, Column], rows: pl.DataFrame, in_cells: Mapping[int, str], log: Log
) -> dict[str, Column]:
    """Add the units that stand in the cells, or in a column `power_unit`, to those of the header."""
    stated = {role: in_cells.get(column.position) for role, column in columns.items() if role != "power_unit"}
    if {"power", "power_unit"} <= columns.keys() and len(units := rows["power_unit"].drop_nulls().unique().sort()):
        if len(units) > 1:
            log.fault(f"power_unit changes from {quoted(units[0])} to {quoted(units[1])}. Use one a turbine.")
        stated["power"] = unit_of(units[0]) or quoted(units[0])
    for role, unit in stated.items():
        if unit and columns[role].unit not in (*POWERS.values(), unit):
            log.fault(f"{quoted(columns[role].name)} has cells in {unit}. Correct its name or its cells.")
    return {role: replace(columns[role], unit=unit or columns[role].unit) for role, unit in stated.items()}


def _doubt_times(rows: pl.DataFrame, name: str, *, has_turbine: bool) -> str | None:
    """Rows that would all conflict: those of morning and afternoon, or of turbines under an unrecognised column."""
    times = rows["timestamp"].drop_nulls()
    hours = times.dt.hour()
    if 1 < len(own := set(hours.unique())) <= 12 and max(own) - min(own) < 12 and max(own) <= 12:
        noon_then_one = (hours == 1) & (hours.shift() == 12) & (times.dt.date() == times.shift().dt.date())
        if noon_then_one.any() or (len(own) == 12 and len(times) >= 1.4 * times.n_unique()):
            told = f"the hours of {quoted(name)} run only to 12, so each time occurs twice a day: AM and PM are lost."
            return f"{told} Export the times with AM and PM, or on a 24-hour clock."
    rows = rows.drop_nulls("power") if "power" in rows.columns else rows
    if has_turbine or not 3 <= (stamps := len(spacing.gaps_between(rows["timestamp"])) + 1) <= len(rows) / 1.8:
        return None
    distinct = rows.n_unique()
    if "power" in rows.columns and rows["power"].n_unique() > 20:  # copies that were rounded differently count once
        is_new = pl.col("power").diff().over("timestamp").fill_null(1) >= 1
        distinct = rows.sort("timestamp", "power").select(is_new.sum()).item()
    told = "has several differing rows for each time, but no column for turbine."
    return f'{told} Name it under [columns], as in turbine = "...".' if distinct >= 1.8 * stamps else None
