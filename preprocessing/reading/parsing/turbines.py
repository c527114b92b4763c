"""One table to the canonical rows of each of its turbines."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryFile

import polars as pl

from preprocessing.assets import find_asset, is_total, same_name
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.conversion import Converter
from preprocessing.reading.parsing.identity import Identifier
from preprocessing.reading.parsing.labels import unit_of
from preprocessing.reading.parsing.layout import Column, Layout, find_layout
from preprocessing.reading.parsing.marks import without_marks
from preprocessing.reading.parsing.names import POWERS
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.parsing.spacing import gaps_between, usual_step, without_jitter
from preprocessing.reading.parsing.zones import Zone, find_zone, to_utc
from preprocessing.reading.parts import Rows
from preprocessing.reading.scan import Scan
from preprocessing.reading.sources.containers import Source
from preprocessing.reading.sources.spool import Spool
from preprocessing.reading.sources.table import tidy_name
from preprocessing.vocabulary import Asset

_STAMPED_AT_END = re.compile(
    r"(?i)\btime ?stamps?\b(?!.*\b(?:start|beginning|not)\b).*\bend of\b.*(?:step|interval|period)"
)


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
        table = source.open()
        layout = find_layout(table, self.mapping, f"{source.path.name} {source.sheet or ''}", self.log)
        names = Identifier(source, table.preamble, self.mapping, self.options.turbine_pattern, self.assets, self.log)
        zone = find_zone(table, layout.time.name, self.options.time_zone)
        scan = Scan(table, layout, self.options, self.log)
        marks_end = layout.time.marks_end or any(_STAMPED_AT_END.search(line[:300]) for line in table.preamble)
        at_end = self.options.stamped_at == "end" or (self.options.stamped_at is None and marks_end)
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
                chosen = _with_units(
                    layout.signals.get(None) or layout.signals[lane], rows, scan.numbers.units, self.log
                )
                found = True
                values = rows.drop("power_unit", strict=False)
                yield asset, self._canonical(values, asset, layout, chosen, zone, at_end=at_end)
        self.log.raise_faults()
        if not found:
            raise NotScada("has a header, but no rows under it. Export it again.")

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
            if turbine is None and not self.log.faults:
                _check_one_turbine(rows, self.log)
            name = tidy_name(turbine or names.turbine(first, last))
            site = site or (sites[turbine][0] if len(sites[turbine]) == 1 else tidy_name(names.site(name)))
            if self.assets and not any(same_name(asset.turbine, name) for asset in self.assets):
                listed = quoted(self.assets[0].turbine)
                self.log.note(f"The asset table has no row for {quoted(name)}; its names are like {listed}.")
            yield find_asset(self.assets, site, name), turbine, rows

    def _canonical(
        self, rows: pl.DataFrame, asset: Asset, layout: Layout, chosen: dict[str, Column], zone: Zone, *, at_end: bool
    ) -> Rows:
        rows = without_marks(rows, self.options.missing_values, self.log)
        step = usual_step(gaps_between(rows["timestamp"]))
        if at_end:
            self.log.note("Times mark the end of each interval, and were moved to its start.")
        rows = rows.with_columns(without_jitter(rows["timestamp"], step))
        try:
            times = to_utc(rows, zone, timedelta(microseconds=step * at_end), self.log)
        except InputError as error:
            self.log.fault(str(error))
            times = rows["timestamp"]
        rows = rows.with_columns(timestamp=times).drop("zoned")
        converted, units = Converter(chosen, asset, step, self.options, self.log).convert(rows)
        used = {role: column.name for role, column in layout.keys.items()} | {"timestamp": layout.time.name}
        for role, name in (used | {role: column.name for role, column in chosen.items()}).items():
            self.columns.setdefault(role, name)
        self.units = units | self.units
        return converted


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


def _is_uneven(times: pl.Series) -> bool:
    """Whether most times lie neither a whole number of minutes nor one usual step apart."""
    gaps = gaps_between(times)
    step = usual_step(gaps)
    return len(gaps) > 0 and bool(((gaps % 60_000_000 != 0) & (abs(gaps - step) > 0.1 * step)).mean() >= 0.5)


def _check_one_turbine(rows: pl.DataFrame, log: Log) -> None:
    """Several turbines under a column that was not recognised would all conflict with each other."""
    stamps = len(gaps_between(rows["timestamp"])) + 1
    if stamps >= 3 and len(rows) >= 1.8 * stamps and len(rows.drop_nulls("power").unique()) >= 1.8 * stamps:
        log.fault(
            "has several differing rows for each time, but no column for turbine. "
            'Give its name under [columns] in fleet.toml, as in turbine = "...".'
        )
