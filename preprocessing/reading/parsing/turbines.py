"""One table to the canonical rows of each of its turbines: detect what is not declared, then read in one pass."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import polars as pl

from preprocessing.assets import same_name
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing import directions, labels, spacing, zones
from preprocessing.reading.parsing.identity import TableReader
from preprocessing.reading.parsing.layout import Layout, find_columns
from preprocessing.reading.parsing.long_tables import TAG, named_by_file, pivoted, signal_in_name
from preprocessing.reading.parsing.names import POWERS
from preprocessing.reading.parsing.numbers import NumberReader, detect_marks, without_marks
from preprocessing.reading.parsing.times import date_cells, detect_spelling, read_columns, tell_untimed, time_text
from preprocessing.reading.parsing.units import Converter
from preprocessing.reading.parts import Contents, Part, stretches
from preprocessing.reading.sources.table import LINE, REMARK, NotScada, Table, as_name, as_text, check_turbines
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import CAUSES, DEFAULT_SITE, NUMBERS, VALUES, Asset, Cause

_CORRECTION = r"(?i)(?<![a-z])(?:[ck]orr(?:e[ck]t|ig)|revis|re-?export|(?:corr|fix(?:ed)?|updated?|rev\d|v[2-9])\b)"
MEMORY_BYTES = 2**26  # of a table's rows; more wait in a scratch file until their turbine is due
_NO_ROWS = "has a header, but no rows under it. Export it again."
_FIGURES = tuple(name for name in NUMBERS if SIGNALS[name].kind != "switch")
_ON = "1 1.0 1,0 on true yes y enabled active ein an ja wahr oui vrai marche si sí"
_OFF = "0 0.0 0,0 off false no n disabled inactive aus nein falsch non faux arrêt"
_SWITCH = dict.fromkeys(_ON.split(), 1.0) | dict.fromkeys(_OFF.split(), 0.0)
_WORDS: dict[str, Mapping[Any, object]] = {"toggle": _SWITCH, "curtailment_cause": {cause: cause for cause in CAUSES}}
_DAILY_ROWS = 28  # so many rows at midnight, and at no other time, are daily rows
Key = tuple[str | None, str | None]  # site and turbine, as far as the rows give them
_Rows = tuple[pl.DataFrame, Contents]  # in canonical units, as many as the file had
_UNTIMED_ROWS = 1_000_000  # a table that mostly lacks its times is refused once it has so many such rows


class Scan:
    """Sorts a table's rows by turbine, in the file's units and zone: `timestamp`, `zoned` and the signals."""

    def __init__(self, table: Table, layout: Layout, options: InputOptions, log: Log, spool: IO[bytes]) -> None:
        self._table, self._log, self._spool, self._bytes, self.repeats_header = table, log, spool, 0, False
        self.pieces: dict[Key, list[pl.DataFrame | tuple[int, int]]] = defaultdict(list)  # or where in the spool
        signals = [(role, column.position) for chosen in layout.signals.values() for role, column in chosen.items()]
        self._required = {position for role, position in signals if role in ("wind_speed", "power")}
        self._checked = sorted(self._required or {position for _, position in signals})
        is_large = {position: SIGNALS[role].is_large for role, position in signals if role in _FIGURES}
        is_large |= dict.fromkeys(layout.curtailment, False)
        keys = (column.position for column in layout.keys.values())
        positions = sorted({*layout.time.positions, *keys, *is_large, *(position for _, position in signals)})
        self._rest = table.batches(positions)
        self._first = list(islice(self._rest, 1))
        # Detection reads on past the first batch only while it is in doubt.
        for_dates, for_marks = (chain(self._first, islice(table.batches(positions), 1, None)) for _ in range(2))
        dates = (date_cells(batch, layout.time) for batch in for_dates)
        spelling = detect_spelling(dates, layout.time.name, options, log, table.serial_shift)
        self.layout = layout._replace(spelling=spelling, marks=detect_marks(for_marks, is_large, options))
        self.numbers = NumberReader(table, self.layout.marks, options)

    def read(self) -> dict[int, str]:
        """Faults go to the log; but gives those of required columns that hold only words."""
        layout, count, untimed, nameless = self.layout, 0, [], Tally(self._table.where)
        for batch in chain(self._first, self._rest):
            times = read_columns(batch, layout.time, layout.spelling)
            if (lacks := times["timestamp"].is_null()).any():  # blank rows, remarks and repeated headers go
                self._check_headers(batch.filter(lacks))
                figures = [as_text(batch[str(position)]).str.contains(r"^\W*\d") for position in self._checked]
                has_values = pl.select(pl.any_horizontal(figures).fill_null(False)).to_series()
                untimed.append(time_text(batch.filter(lacks & has_values), layout.time))
                batch, times = batch.filter(~lacks | has_values), times.filter(~lacks | has_values)
            if not count and _is_daily(times.drop_nulls("timestamp")):
                self._log.fault(f"{quoted(layout.time.name)} holds dates without a time of day. Export times too.")
            if len(batch):
                count += len(batch)
                self._split(batch, times.drop("is_day"), nameless)
            if sum(map(len, untimed)) > max(_UNTIMED_ROWS, count / 2):
                break
        if not count:
            raise NotScada(_NO_ROWS)
        if untimed:
            tell_untimed(pl.concat(untimed), count, layout.time.name, layout.spelling, self._table, self._log)
        nameless.tell(self._log, "has no turbine", "Fill it in on every row.", among=count)
        return self.numbers.finish(self._required, self._log)

    def rows(self, piece: pl.DataFrame | tuple[int, int]) -> pl.DataFrame:
        """One of the `pieces`."""
        if isinstance(piece, pl.DataFrame):
            return piece
        self._spool.seek(piece[0])
        return pl.read_ipc_stream(self._spool.read(piece[1]))

    def _check_headers(self, untimed: pl.DataFrame) -> None:
        """Exports that were joined end to end may have their columns in different orders."""
        names = [{name, name.partition(" [")[0]} - {""} for name in self._table.header]
        for position in self._checked:
            text = as_text(untimed[str(position)])
            self.repeats_header |= text.is_in(names[position]).any()
            for line in untimed[LINE].filter(text.is_in(set().union(*names) - names[position]))[:1]:
                told = "a second header has its columns in another order. Give each export as a file of its own."
                raise InputError(f"{self._table.where(line)}: {told}")

    def _split(self, batch: pl.DataFrame, times: pl.DataFrame, nameless: Tally) -> None:
        numbers, cells = self.numbers.read(batch), {r: batch[str(c.position)] for r, c in self.layout.keys.items()}
        is_one = all(own.eq_missing(own.head(1)).all() for own in cells.values())
        keys = {role: as_name(own.head(1) if is_one else own) for role, own in cells.items()}
        if "turbine" in keys and keys["turbine"].has_nulls():
            nameless.add(keys["turbine"].is_null() & times["timestamp"].is_not_null(), batch[LINE], times["timestamp"])
        if self.layout.curtailment:
            times = times.with_columns(curtailment_cause=_curtailment_cause(self.layout.curtailment, numbers))
        for lane, chosen in self.layout.signals.items():
            columns = (self._values(role, own.position, batch, numbers).alias(role) for role, own in chosen.items())
            rows = times.with_columns(*columns, *batch.select(pl.selectors.by_name(TAG, require_all=False)))
            groups: dict[tuple[Any, ...], Any] = {tuple(own[0] for own in keys.values()): rows}
            if not is_one:
                groups = rows.with_columns(**keys).partition_by(list(keys), as_dict=True, include_key=False)
            for values, group in groups.items():
                if (named := dict(zip(keys, values, strict=True))).get("turbine", "") is not None:
                    self._bytes += int(group.estimated_size()) + 500 * group.width
                    if self._bytes > MEMORY_BYTES:
                        group = self._spool.tell(), self._spool.write(group.write_ipc_stream(None).getbuffer())
                    self.pieces[named.get("site"), named.get("turbine", lane)].append(group)
                check_turbines(len(self.pieces))

    def _values(self, role: str, position: int, batch: pl.DataFrame, numbers: Mapping[int, pl.Series]) -> pl.Series:
        """Measurements as numbers, text as it is, a switch as 1 or 0, and a cause as one of CAUSES."""
        if role not in _WORDS:
            return numbers[position] if role in _FIGURES else as_name(batch[str(position)])
        words = as_name(batch[str(position)]).str.to_lowercase().str.replace(r"([.,]0)0+$", "$1")
        known = words.replace_strict(_WORDS[role], default=None)
        unknown = known.null_count() - words.null_count()
        self._log.count(f"Values of {role} read as missing, since they are not understood", unknown, lost=True)
        return known


class TurbineReader(TableReader):
    """Reads one table of SCADA rows."""

    def read(self, scratch: Path) -> Iterator[tuple[Part, pl.DataFrame]]:
        """Each turbine's rows. Raises InputError, without the place, at the latest after the last turbine."""
        source, names = self.source, self.names
        if (long := pivoted(source.table, names, self.log)) and not long.sample(0):
            raise NotScada(_NO_ROWS)
        table = long or named_by_file(source.table, source.path, source.sheet, names)
        layout = find_columns(table, names, f"{source.path.name} {source.sheet or ''}", self.log)
        # "Hill 2 power.csv" and "Hill 2 wind speed.csv" are one turbine's, as are two sheets named so.
        if (lack := layout.contents.lack) and signal_in_name(sheet := source.sheet or "", names) == sheet.strip():
            self.source = source._replace(sheet=None)
        elif lack and (signal := signal_in_name(source.path.name, names)):
            self.source = source._replace(path=source.path.with_name(source.path.name.replace(signal, "data")))
        try:
            with TemporaryFile(dir=scratch) as spool:
                scan = Scan(table, layout._replace(curtailment={}) if long else layout, self.options, self.log, spool)
                yield from self._turbines(scan, source.place)
            self.log.raise_faults()
        except InputError as error:
            if not lack or str(error) == _NO_ROWS:
                raise
            kind = NotScada if layout.contents.may_be_unrelated else type(error)
            raise kind(f"{lack} Nor can it be joined to other files: {str(error).splitlines()[0]}") from None

    def _turbines(self, scan: Scan, place: str) -> Iterator[tuple[Part, pl.DataFrame]]:
        wordy, sites = scan.read(), defaultdict[str | None, list[str]](list)
        if scan.repeats_header and "turbine" not in scan.layout.keys and self.in_preamble():
            self.log.fault("holds several exports, whose turbines may differ. Give each as a file of its own.")
        for site, turbine in scan.pieces:
            sites[turbine] += [site] if site else []
        for site, turbine in sorted(scan.pieces, key=lambda key: (key[0] or "", key[1] or "")):
            rows = pl.concat(map(scan.rows, scan.pieces[site, turbine]), rechunk=True)
            if not len(times := rows["timestamp"].drop_nulls()) or re.search(REMARK, turbine or ""):
                self.log.count("Rows left out, as totals or for want of any time", len(rows), lost=True)
                continue
            asset = self.asset(site or (sites[turbine][0] if len(sites[turbine]) == 1 else None), turbine, times)
            near = (a for a in self.assets if DEFAULT_SITE in (a.site, asset.site) or same_name(a.site, asset.site))
            if (listed := next(near, None)) and not any(same_name(each.turbine, asset.turbine) for each in self.assets):
                told = f"The asset table has no row for {quoted(asset.turbine)}"
                self.log.note(f"{told}; its names are like {quoted(listed.turbine)}.", warn=True)
            frame, contents = self._convert(rows, asset, scan, turbine, wordy)
            part = Part(site=asset.site, turbine=asset.turbine, place=place, contents=contents)
            yield from ((part, each) for each in stretches(frame))

    def _convert(self, rows: pl.DataFrame, asset: Asset, scan: Scan, lane: str | None, wordy: dict[int, str]) -> _Rows:
        layout, log = scan.layout, self.log
        chosen = _with_units(layout.signals.get(None) or layout.signals[lane], rows, scan.numbers.units, log)
        zone = self.zone(layout.time.name, asset, is_local := rows["timestamp"].is_not_null() & ~rows["zoned"])
        stamped_at = self._stamped_at(layout, chosen, asset)
        series = {"power": rows.select("timestamp", "zoned", *(n for n in reversed(VALUES) if n in rows.columns))}
        if TAG in rows.columns:
            own = {r: rows.filter(pl.col(TAG) == c.position).select("timestamp", "zoned", r) for r, c in chosen.items()}
            series = {role: each for role, each in own.items() if len(each)}
        if not log.faults:
            _doubt_times(max(series.values(), key=len), layout.time.name, log, has_turbine=bool(lane))
        frame, step = spacing.timed(series, zone, log, is_long=TAG in rows.columns, at_end=stamped_at == "end")
        frame = frame.with_columns(pl.lit(None, rows.schema[role]).alias(role) for role in chosen if role not in frame)
        converter = Converter(chosen, asset, step, self.options, log)
        frame, renamed = converter.convert(without_marks(frame, self.options.missing_values, log)), dict[str, str]()
        if spacing.WEIGHT in frame.columns:
            frame = spacing.average(frame, 100 if converter.is_percent else asset.rated_power_kw, log)
        if not (declares_direction := bool(self.names.declared.keys() & {"wind_direction", "yaw_error"})):
            frame, renamed = directions.sort_directions(frame, log)
        if layout.curtailment:
            log.note("The columns 'Lost Production to Curtailment' tell which rows were curtailed, and why.")
        settings: dict[str, str | bool | None] = {"time_zone": (zone or "UTC") if is_local.any() else None}
        settings |= {"stamped_at": stamped_at, "day_first": layout.spelling.day_first}
        settings["decimal_mark"] = marks.pop() if len(marks := set().union(*layout.marks.values())) == 1 else None
        columns = {role: column.name for role, column in layout.keys.items()} | {"timestamp": layout.time.name}
        columns |= {renamed.get(role, role): c.name for role, c in chosen.items() if renamed.get(role, role)}
        signals = tuple(name for name in VALUES if name in frame.columns)
        contents = Contents(
            **layout.contents.model_dump(exclude_unset=True),
            signals=signals,
            columns=columns,
            units={renamed.get(role, role): unit for role, unit in converter.units.items()},
            settings={name: value for name, value in settings.items() if value is not None},
            power_unit="percent" if converter.is_percent else "kW",
            rated_power_kw=asset.rated_power_kw,
            declares_direction=declares_direction,
            is_correction=re.search(_CORRECTION, "/".join(self.source.path.parts[-2:]).replace("_", " ")) is not None,
            empty=tuple(name for name in signals if not frame[name].count()),
            doubts=converter.doubts | {role: wordy[c.position] for role, c in chosen.items() if c.position in wordy},
        )
        return directions.centred_vane(frame, log).select("timestamp", *signals), contents

    def _stamped_at(self, layout: Layout, chosen: labels.Chosen, asset: Asset) -> str:
        """The end of the interval comes from the first that tells it, and is always noted."""
        in_title = any(zones.STAMPED_AT_END.search(line[:300]) for line in self.source.table.preamble)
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


def _with_units(columns: labels.Chosen, rows: pl.DataFrame, in_cells: Mapping[int, str], log: Log) -> labels.Chosen:
    """Add the units that stand in the cells, or in a column `power_unit`, to those of the header."""
    stated = {role: in_cells.get(column.position) for role, column in columns.items() if role != "power_unit"}
    if {"power", "power_unit"} <= columns.keys() and len(units := rows["power_unit"].drop_nulls().unique().sort()):
        if len(units) > 1:
            log.fault(f"power_unit changes from {quoted(units[0])} to {quoted(units[1])}. Use one a turbine.")
        stated["power"] = labels.unit_of(units[0]) or quoted(units[0])
    for role, unit in stated.items():
        if unit and columns[role].unit not in (*POWERS.values(), unit):
            log.fault(f"{quoted(columns[role].name)} has cells in {unit}. Correct its name or its cells.")
    return {role: columns[role]._replace(unit=unit or columns[role].unit) for role, unit in stated.items()}


def _doubt_times(rows: pl.DataFrame, name: str, log: Log, *, has_turbine: bool) -> None:
    """Rows that would all conflict: those of morning and afternoon, or of turbines under an unrecognised column."""
    times = rows["timestamp"].drop_nulls()
    hours = times.to_physical() // spacing.HOUR_US % 24
    if 1 < len(own := set(hours.unique())) <= 12 and max(own) - min(own) < 12 and max(own) <= 12:
        noon_then_one = (hours == 1) & (hours.shift() == 12) & (times.dt.date() == times.shift().dt.date())
        if noon_then_one.any() or (len(own) == 12 and len(times) >= 1.4 * times.n_unique()):
            log.fault(f"the hours of {quoted(name)} run only to 12: AM and PM are lost. Export a 24-hour clock.")
    rows = rows.drop_nulls("power") if "power" in rows.columns and not has_turbine else rows
    if not (log.faults or has_turbine) and 3 <= (stamps := rows["timestamp"].n_unique()) <= len(rows) / 1.8:
        is_new = pl.col("power").diff().over("timestamp").fill_null(1) >= 1  # copies in other roundings count once
        is_fine = "power" in rows.columns and rows["power"].n_unique() > 20
        if (len(rows.sort("power").filter(is_new)) if is_fine else rows.n_unique()) >= 1.8 * stamps:
            log.fault("has differing rows for each time, but no column for turbine. Name that under [columns].")


def _curtailment_cause(columns: Mapping[int, Cause | None], lost: Mapping[int, pl.Series]) -> pl.Expr:
    """In each row the cause that lost most energy; `site` where only the total is above zero, and else null."""
    kinds = {position: cause for position, cause in columns.items() if cause}
    most = pl.max_horizontal(0.0, *(lost[position] for position in kinds))
    named = [pl.when(most > 0, most == lost[position]).then(pl.lit(cause)) for position, cause in kinds.items()]
    return pl.coalesce(*named, pl.when(pl.max_horizontal(lost[p] for p in columns) > 0).then(pl.lit("site")))


def _is_daily(times: pl.DataFrame) -> bool:
    stamps = times["timestamp"]
    at_midnight = (stamps.dt.truncate("1d") == stamps).all() and stamps.n_unique() >= _DAILY_ROWS
    return at_midnight or (len(times) > 1 and times["is_day"].all())
