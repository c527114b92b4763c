"""From the inputs that a user names to each turbine's parts in the store."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import polars as pl

from flows.execution.direct import DirectDriver
from flows.execution.faults import blame_machine
from flows.pipeline.dispatch import Dispatcher
from flows.settings import Settings
from flows.stages.clean import Source
from flows.stages.read import Fingerprint, plan_read, read_file, stored_readings
from flows.storage.store import Entry, Store
from fungp.turbine.tables import Tables
from preprocessing import status_log
from preprocessing.assets import find_asset
from preprocessing.errors import InputError
from preprocessing.events import Events, excluded_spans, read_events
from preprocessing.filters.exclusions import Span
from preprocessing.periods import Period
from preprocessing.power_curves import read_power_curves
from preprocessing.reading.gathering import gather
from preprocessing.reading.groups import Reading, group_name
from preprocessing.reading.inputs import Copies, Inputs, find_inputs
from preprocessing.reading.merge import Merged
from preprocessing.reading.sources.discovery import absolute
from preprocessing.reading.split import FileReading, NotScada, Part, check_columns_used
from preprocessing.reading.weather import weather_warnings
from preprocessing.vocabulary import Asset
from reports.manifest import Failure, InputFile, SkippedFile


@dataclass(frozen=True)
class RawTurbine:
    """A turbine as the files hold it. Its name has the site in front only where the fleet has several."""

    name: str
    asset: Asset
    parts: tuple[tuple[Entry, Part], ...]
    status_events: pl.DataFrame | None = field(default=None, compare=False)  # None without a status log
    notes: tuple[str, ...] = ()
    excluded: tuple[Span, ...] = ()

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files of its parts."""
        return tuple(entry.folder / part.file_name for entry, part in self.parts)

    def source(self, periods: Sequence[Period]) -> Source:
        """Its parts, to be cut into these periods."""
        digests = tuple(entry.digests[part.file_name] for entry, part in self.parts)
        return Source(self.paths, digests, tuple(periods), self.status_events, self.notes, self.excluded)


@dataclass(frozen=True)
class Fleet:
    """What the inputs hold; turbines are sorted by site and name."""

    turbines: tuple[RawTurbine, ...]
    files: tuple[tuple[InputFile, FileReading], ...]
    skipped: tuple[SkippedFile, ...]
    tables: Tables = field(default_factory=dict)  # given beside the rows; a null site or turbine in them stands for all
    warnings: tuple[str, ...] = ()  # doubts about the input that only the user can settle


def read_fleet(inputs: Sequence[str | Path], settings: Settings, dispatcher: Dispatcher) -> Fleet:
    """Read every file. A bad one becomes a failure of the run; where none is good, that is an InputError."""
    if not inputs:
        raise InputError("No input was given. Name files, folders or globs, or set run.inputs in fleet.toml.")
    copies = Copies(dispatcher.store.folder / "copies", settings.input.instance_metadata)
    try:
        found = find_inputs(inputs, settings.input, copies, exclude=[settings.run.out])
        return _Loader(found, copies, settings, dispatcher).load(inputs)
    except InputError as error:
        raise type(error)(copies.shown(error)) from None


@dataclass
class _Loader:
    found: Inputs
    copies: Copies
    settings: Settings
    dispatcher: Dispatcher
    fingerprints: dict[Path, Fingerprint] = field(default_factory=dict)
    entries: dict[Path, Entry] = field(default_factory=dict)  # by folder

    def load(self, inputs: Sequence[str | Path]) -> Fleet:
        shown, failures = self.copies.shown, self.dispatcher.failures
        gathered, readings, unused_logs = gather(self._read(), self.found.assets)
        files, unrelated = self._describe(readings)
        several, turbines = len({site for site, _ in gathered}) > 1, []
        for (site, turbine), own in gathered.items():
            name = f"{site}/{turbine}" if several else turbine
            if own.fault:
                self._fail(name, f"{name}: {own.fault}")
                continue
            parts = tuple((self.entries[folder], part) for folder, part in own.parts)
            notes = tuple(map(shown, (*own.doubts, *own.notes)))
            turbines.append(RawTurbine(name, find_asset(self.found.assets, site, turbine), parts, own.events, notes))
        if not turbines:
            blame_machine(failures)
            faults = [fault.message for fault in failures] + [reason for _, reason in unrelated]
            faults += [f"{path}: {reason}" for path, reason in unused_logs]
            raise InputError("\n".join(faults) or f"{', '.join(map(str, inputs))}: no rows. Export the data again.")
        if not failures:  # a file that failed may be the one with the column
            check_columns_used(self.settings.columns, [reading for _, reading in files])
        events = self._events(inputs, [raw.asset for raw in turbines])
        turbines = [replace(raw, excluded=excluded_spans(events.table, raw.asset)) for raw in turbines]
        files += self._event_files(events)
        aside = (*self.found.skipped, *unrelated, *unused_logs)
        skipped = tuple(SkippedFile(path=shown(path), reason=shown(reason)) for path, reason in aside)
        doubts = list(self.found.warnings)
        doubts += [doubt for own in gathered.values() if not own.fault for doubt in own.doubts]
        doubts += [f"{file.path}: {warning}" for file, reading in files for warning in reading.warnings]
        doubts += weather_warnings({raw.name: [part for _, part in raw.parts] for raw in turbines})
        doubts += [f"{path}: {line}" for path, line in events.unused]
        warnings = dict.fromkeys(map(shown, doubts))
        tables = self._tables(turbines) | {"events": events.table}
        return Fleet(tuple(turbines), tuple(files), skipped, tables, tuple(warnings))

    def _read(self) -> list[Reading]:
        jobs, settings, dispatcher = [], self.settings, self.dispatcher
        for paths in self.found.groups:
            if files := [file for path in paths if (file := self._fingerprint(path))]:
                name = self.copies.shown(group_name(paths))
                jobs.append(
                    plan_read(dispatcher.store, name, files, self.found.assets, settings.columns, settings.input)
                )
        readings = []
        for job, entry in zip(jobs, dispatcher.run("Reading files", read_file, jobs), strict=True):
            if isinstance(entry, Entry):
                self.entries[entry.folder] = entry
                readings += stored_readings(job, entry)
        for place, failure in enumerate(dispatcher.failures):
            dispatcher.failures[place] = failure.model_copy(update={"message": self.copies.shown(failure.message)})
        return readings

    def _fingerprint(self, path: Path) -> Fingerprint | None:
        try:
            return self.fingerprints.setdefault(path, Fingerprint.of(path))
        except OSError as error:
            self._fail(path, f"{path}: cannot be opened ({error.strerror}). Check that it is there and readable.")
            return None

    def _fail(self, name: object, message: object) -> None:
        name, message = self.copies.shown(name), self.copies.shown(message)
        self.dispatcher.failures.append(Failure(stage=read_file.__name__, name=name, message=message))

    def _describe(
        self, readings: Sequence[Reading]
    ) -> tuple[list[tuple[InputFile, FileReading]], list[tuple[Path, str]]]:
        """The files that were read, and the unrelated ones. Counts stand with the first file of a series alone."""
        files, unrelated = [], []
        for reading in readings:
            result, first = reading.result, reading.paths[0]
            if isinstance(result, FileReading):
                general = tuple(
                    note for note in result.notes if not (re.search(r": \d", note) or note in result.warnings)
                )
                later = result.model_copy(update={"parts": (), "logs": (), "warnings": (), "notes": general})
                if len(reading.paths) > 1 and general != result.notes:
                    together = f"The counts include the {len(reading.paths) - 1:,} files that were read with this one."
                    result = result.model_copy(update={"notes": (*result.notes, together)})
                for path, rows in zip(reading.paths, reading.rows, strict=True):
                    files.append(self._file(path, rows, result if path is first else later))
            elif isinstance(result, NotScada) and first not in self.found.named:
                unrelated.append((first, str(result)))
            else:
                self._fail(first, result)
        as_assets = FileReading(parts=(), rows=0, columns={}, units={}, notes=("It was taken as the asset table.",))
        for path in filter(self._fingerprint, self.found.unnamed_asset_tables):
            files.append(self._file(path, len(self.found.assets), as_assets))
        return sorted(files, key=lambda file: file[0].path), unrelated

    def _file(self, path: Path, rows: int, reading: FileReading) -> tuple[InputFile, FileReading]:
        _, sha256, size, _ = self.fingerprints[path]
        return InputFile(
            path=self.copies.shown(path), bytes=size, sha256=sha256, rows=rows, notes=reading.notes
        ), reading

    def _events(self, inputs: Sequence[str | Path], turbines: Sequence[Asset]) -> Events:
        """Only a run on the events' whole folder, all of it readable, can tell that a line's turbine does not exist."""
        folders = [absolute(self.copies.local(given)) for given in inputs]
        is_whole = all(any(folder in path.parents for folder in folders) for path in self.found.events)
        absent = self.found.assets if is_whole and not self.dispatcher.failures else None
        return read_events(self.found.events, turbines, self.settings.input, absent=absent)

    def _event_files(self, events: Events) -> list[tuple[InputFile, FileReading]]:
        return [
            self._file(path, lines, FileReading(parts=(), rows=0, columns={}, units={}, notes=notes))
            for path, lines, notes in events.files
            if self._fingerprint(path)
        ]

    def _tables(self, turbines: Sequence[RawTurbine]) -> Tables:
        """The input tables that analyses may read."""
        logged = [
            events.select(pl.lit(raw.asset.site).alias("site"), pl.lit(raw.asset.turbine).alias("turbine"), pl.all())
            for raw in turbines
            if (events := raw.status_events) is not None
        ]
        assets = [raw.asset for raw in turbines]
        return {
            "status_events": pl.concat([pl.DataFrame(schema=status_log.SCHEMA), *logged]),
            "power_curves": read_power_curves(self.found.power_curves, assets, self.settings.input),
        }


def span(turbines: Sequence[RawTurbine]) -> tuple[datetime, datetime]:
    """The first and the last timestamp."""
    parts = [part for turbine in turbines for _, part in turbine.parts]
    stamps = [stamp for part in parts for stamp in (part.first_timestamp, part.last_timestamp) if stamp is not None]
    if not stamps:
        raise InputError(f"{turbines[0].name}: no row has a timestamp. Check the time column with `fungp check`.")
    return min(stamps), max(stamps)


def load_turbines(inputs: Sequence[str], settings: Settings) -> Iterator[tuple[Asset, Merged]]:
    """Each turbine's unfiltered rows, one turbine at a time. Any bad file is an InputError."""
    with tempfile.TemporaryDirectory(prefix="fungp-") as scratch:
        dispatcher = Dispatcher(Store(Path(scratch)), DirectDriver(workers=1))
        fleet = read_fleet(inputs, settings, dispatcher)
        if dispatcher.failures:
            blame_machine(dispatcher.failures)
            raise InputError("\n".join(fault.message for fault in dispatcher.failures))
        for turbine in fleet.turbines:
            try:
                merged = turbine.source(()).merge()
            except InputError as error:
                raise InputError(f"{turbine.name}: {error}") from None
            yield turbine.asset, merged
