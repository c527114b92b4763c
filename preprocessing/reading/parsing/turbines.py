"""One table to the canonical rows of each of its turbines."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile

import polars as pl

from preprocessing.assets import find_asset, is_total, same_name
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.clocks import find_clock
from preprocessing.reading.parsing.conversion import Converter
from preprocessing.reading.parsing.directions import sort_directions
from preprocessing.reading.parsing.identity import Identifier
from preprocessing.reading.parsing.labels import unit_of
from preprocessing.reading.parsing.layout import Column, Layout, find_layout
from preprocessing.reading.parsing.long_tables import by_signal, named_by_file, pivoted, side_by_side, signal_in_name
from preprocessing.reading.parsing.marks import without_marks
from preprocessing.reading.parsing.names import POWERS
from preprocessing.reading.parsing.plausibility import DOUBTS
from preprocessing.reading.parsing.records import Contents, NotScada
from preprocessing.reading.parsing.spacing import gaps_between, usual_step
from preprocessing.reading.parsing.times import lacks_half_day
from preprocessing.reading.parts import Rows
from preprocessing.reading.scan import Scan
from preprocessing.reading.sources.containers import Source
from preprocessing.reading.sources.spool import Spool
from preprocessing.reading.sources.table import Table, tidy_name
from preprocessing.reading.strays import stretches
from preprocessing.vocabulary import VALUES, Asset

_NO_ROWS = "has a header, but no rows under it. Export it again."
_WATCHED = ("power", "wind_direction", "nacelle_position", "air_density", *DOUBTS)  # whether they hold values is kept


@dataclass
class TurbineReader:
    """Reads the tables of one file, and remembers the columns and units that it used."""

    mapping: Mapping[str, str]
    options: InputOptions
    assets: Sequence[Asset]
    log: Log
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def read(self, source: Source, scratch: Path) -> Iterator[tuple[Asset, Rows]]:
        """Each turbine's rows. Raises InputError, without the place, at the latest after the last turbine."""
        opened = source.open()
        long = pivoted(opened, self.mapping, self.log)
        if long and not opened.sample():
            raise NotScada(_NO_ROWS)
        table = long or named_by_file(opened, source.path, source.sheet, self.mapping)
        layout = find_layout(table, self.mapping, f"{source.path.name} {source.sheet or ''}", self.log)
        if layout.lack:
            source = _without_signal_in_name(source, self.mapping)
        try:
            yield from self._turbines(source, table, layout, scratch, is_long=long is not None)
        except InputError as error:
            if not layout.lack or str(error) == _NO_ROWS:
                raise
            faults = [*self.log.faults, *str(error).splitlines()]
            self.log.faults.clear()
            if layout.may_be_unrelated or isinstance(error, NotScada):
                raise NotScada(f"{layout.lack} It cannot be joined to other files either: {faults[0]}") from None
            raise InputError("\n".join([*faults, layout.lack])) from None

    def _turbines(
        self, source: Source, table: Table, layout: Layout, scratch: Path, *, is_long: bool
    ) -> Iterator[tuple[Asset, Rows]]:
        names = Identifier(source, table.preamble, self.mapping, self.options.turbine_pattern, self.assets, self.log)
        scan = Scan(table, layout, self.options, self.log)
        found = False
        with TemporaryFile(dir=scratch) as file:
            spool = Spool(file)
            for key, rows in scan:
                spool.add(key, rows)
            if scan.repeats_header and "turbine" not in layout.keys and names.in_preamble():
                self.log.fault("holds several exports, whose turbines may differ. Give each as a file of its own.")
            for asset, lane, rows in self._named(spool, names):
                if layout.is_named_as_log and not found and _is_uneven(rows["timestamp"]):
                    self.log.faults.clear()
                    raise NotScada("is a log of events, since its times follow no interval. Give the ten-minute data.")
                columns = layout.signals.get(None) or layout.signals[lane]
                chosen = _with_units(columns, rows, scan.numbers.units, self.log)
                found = True
                clock = find_clock(table, layout.time, source.path.name, asset, self.options, self.log)
                series = by_signal(rows) if is_long else [rows.drop("power_unit", strict=False)]
                if not self.log.faults:
                    _check_times(max(series, key=len), layout, has_turbine=lane is not None, log=self.log)
                timed = [clock.in_utc(each, self.log) for each in series]
                step = next((step for frame, step in timed if "power" in frame.columns), timed[0][1])
                frame = side_by_side([frame for frame, _ in timed], rows.columns) if is_long else timed[0][0]
                wordy = {r: fault for r, c in chosen.items() if (fault := scan.numbers.only_words.get(c.position))}
                yield asset, self._canonical(frame, asset, layout, chosen, step, wordy)
        self.log.raise_faults()
        if not found:
            raise NotScada(_NO_ROWS)

    def _named(self, spool: Spool, names: Identifier) -> Iterator[tuple[Asset, str | None, pl.DataFrame]]:
        """Each turbine's asset, its name in the table if it has one there, and its rows."""
        sites: dict[str | None, list[str]] = defaultdict(list)
        for site, turbine in spool.keys:
            sites[turbine] += [site] if site else []
        for (site, turbine), rows in spool.drain():
            first, last = rows.select(first=pl.min("timestamp"), last=pl.max("timestamp")).row(0)
            if first is None or (turbine and is_total(turbine)):
                self.log.count(
                    "Rows left out, since they are totals or their turbine has no time in any row", len(rows)
                )
                continue
            if turbine is None:  # figures in a file's name are a month if its rows say so, stray ones aside
                first, last = stretches(rows)[0].select(first=pl.min("timestamp"), last=pl.max("timestamp")).row(0)
            name = tidy_name(turbine or names.turbine(first, last))
            site = site or (sites[turbine][0] if len(sites[turbine]) == 1 else tidy_name(names.site(name)))
            if self.assets and not any(same_name(asset.turbine, name) for asset in self.assets):
                listed = quoted(self.assets[0].turbine)
                self.log.note(f"The asset table has no row for {quoted(name)}; its names are like {listed}.")
            yield find_asset(self.assets, site, name), turbine, rows

    def _canonical(
        self,
        rows: pl.DataFrame,
        asset: Asset,
        layout: Layout,
        chosen: dict[str, Column],
        step: int,
        wordy: dict[str, str],
    ) -> Rows:
        rows = without_marks(rows, self.options.missing_values, self.log)
        converted = Converter(chosen, asset, step, self.options, self.log).convert(rows)
        is_given = bool(self.mapping.keys() & {"wind_direction", "yaw_error"})
        frame, renamed = (converted.frame, {}) if is_given else sort_directions(converted.frame, self.log)
        names = {renamed.get(role, role): column.name for role, column in chosen.items()}
        names.pop("", None)
        used = {role: column.name for role, column in layout.keys.items()} | {"timestamp": layout.time.name} | names
        # A table that may yet be skipped does not speak for the file.
        self.columns = used | self.columns if layout.may_be_unrelated else self.columns | used
        self.units = {renamed.get(role, role): unit for role, unit in converted.units.items()} | self.units
        contents = Contents(
            signals=tuple(name for name in VALUES if name in frame.columns),
            lack=layout.lack,
            may_be_unrelated=layout.may_be_unrelated,
            measured=tuple((role, names[role]) for role in _WATCHED if role in names and frame[role].count()),
            doubts=tuple((role, names[role], fault) for role, fault in (converted.doubts | wordy).items()),
            unused=layout.unused,
            wind_speed_unit=converted.units.get("wind_speed"),
            rated_power_kw=asset.rated_power_kw,
        )
        return Rows(frame, converted.power_unit, contents)


def _without_signal_in_name(source: Source, mapping: Mapping[str, str]) -> Source:
    """So that "Hill 2 power.csv" and "Hill 2 wind speed.csv" are one turbine's, as are two sheets named so."""
    if source.sheet and signal_in_name(source.sheet, mapping) == source.sheet.strip():
        return replace(source, sheet=None)
    signal = signal_in_name(source.path.name, mapping)
    return replace(source, path=source.path.with_name(source.path.name.replace(signal, "data"))) if signal else source


def _with_units(
    columns: Mapping[str, Column], rows: pl.DataFrame, in_cells: Mapping[int, str], log: Log
) -> dict[str, Column]:
    """Add the units that stand in the cells, or in a column `power_unit`, to those of the header."""
    stated = {role: in_cells.get(column.position) for role, column in columns.items() if role != "power_unit"}
    if "power_unit" in columns and (spellings := rows["power_unit"].drop_nulls().unique().sort().to_list()):
        if len(spellings) > 1:
            log.fault(f"power_unit changes from {quoted(spellings[0])} to {quoted(spellings[1])}. Use one a turbine.")
        stated["power"] = unit_of(spellings[0]) or quoted(spellings[0])
    for role, unit in stated.items():
        if unit and columns[role].unit not in (*POWERS.values(), unit):
            log.fault(f"{quoted(columns[role].name)} has cells in {unit}. Correct its name or its cells.")
    return {role: replace(columns[role], unit=unit or columns[role].unit) for role, unit in stated.items()}


def _distinct_rows(rows: pl.DataFrame) -> int:
    """Copies that were rounded differently count once."""
    if "power" not in rows.columns:
        return rows.n_unique()
    steps = rows.sort("timestamp", "power").select(pl.col("power").diff().over("timestamp").fill_null(1) >= 1)
    return int(steps.to_series().sum()) if rows["power"].n_unique() > 20 else rows.n_unique()


def _is_uneven(times: pl.Series) -> bool:
    """Whether most times lie neither a whole number of minutes nor one usual step apart."""
    gaps = gaps_between(times)
    step = usual_step(gaps)
    return len(gaps) > 0 and bool(((gaps % 60_000_000 != 0) & (abs(gaps - step) > 0.1 * step)).mean() >= 0.5)


def _check_times(rows: pl.DataFrame, layout: Layout, *, has_turbine: bool, log: Log) -> None:
    """Rows that would all conflict: those of morning and afternoon, or of turbines under an unrecognised column."""
    if lacks_half_day(rows["timestamp"]):
        log.fault(
            f"the hours of {quoted(layout.time.name)} run only to 12, so each time occurs twice a day: AM and PM are "
            "lost. Export the times with AM and PM, or on a 24-hour clock."
        )
        return
    if has_turbine:
        return
    rows = rows.drop_nulls("power") if "power" in rows.columns else rows
    stamps = len(gaps_between(rows["timestamp"])) + 1
    if stamps >= 3 and len(rows) >= 1.8 * stamps and _distinct_rows(rows) >= 1.8 * stamps:
        log.fault(
            "has several differing rows for each time, but no column for turbine. "
            'Give its name under [columns] in fleet.toml, as in turbine = "...".'
        )
