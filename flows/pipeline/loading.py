"""From the inputs that a user names to each turbine's parts in the store."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import groupby
from pathlib import Path

import polars as pl

from flows.execution.faults import blame_machine
from flows.pipeline.dispatch import Dispatcher
from flows.settings import Settings
from flows.settings.run_options import RunOptions
from flows.stages.clean import RawTurbine
from flows.stages.job import stored_part
from flows.stages.read import Fingerprint, plan_reads, stored_readings
from flows.stages.survey import plan_move, plan_survey, stored_surveys
from flows.storage.store import Entry, Store
from fungp.turbine.tables import Tables
from preprocessing import status_log
from preprocessing.assets import find_asset, with_absent
from preprocessing.clocks import describe_lags, fleet_lags
from preprocessing.errors import InputError
from preprocessing.events import Events, excluded_spans, read_events
from preprocessing.owner_tables import read_commercial
from preprocessing.power_curves import read_power_curves
from preprocessing.reading.files import Reading, group_name
from preprocessing.reading.gathering import Gathered, Key, gather
from preprocessing.reading.inputs import Inputs, find_inputs
from preprocessing.reading.log import once_each
from preprocessing.reading.merge import Merged, Survey, by_year, judged
from preprocessing.reading.parts import FileReading, Part
from preprocessing.reading.sources.discovery import absolute, find_files
from preprocessing.reading.sources.remote import Copies
from preprocessing.vocabulary import Asset
from reports.manifest import EventsFile, Failure, InputFile, SkippedFile


@dataclass(frozen=True)
class Fleet:
    """What the inputs hold; turbines are sorted by site and name."""

    turbines: tuple[RawTurbine, ...]
    files: tuple[tuple[InputFile, FileReading], ...]
    skipped: tuple[SkippedFile, ...]
    tables: Tables = field(default_factory=dict)  # given beside the rows; a null site or turbine in them stands for all
    warnings: tuple[str, ...] = ()  # doubts about the input that only the user can settle
    events_files: tuple[EventsFile, ...] = ()


def require_input(options: RunOptions) -> None:
    """Refuse a wrong path before a server starts."""
    find_files(options.inputs, exclude=[options.out])


def read_fleet(inputs: Sequence[str | Path], settings: Settings, dispatcher: Dispatcher) -> Fleet:
    """Read every file. A bad one becomes a failure of the run; where none is good, that is an InputError."""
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

    def load(self, inputs: Sequence[str | Path]) -> Fleet:
        shown, failures = self.copies.shown, self.dispatcher.failures
        readings = self._read()
        gathered = gather(readings, self.found, self.settings.columns, is_complete=not failures)
        for place, message in gathered.faults:
            self._fail(place, message)
        for key in (key for key, own in gathered.turbines.items() if own.log.faults):
            self._fail(gathered.name(key), f"{gathered.name(key)}: {gathered.turbines[key].log.faults[0]}")
        if not (sound := [key for key, own in gathered.turbines.items() if not own.log.faults]):
            blame_machine(failures)
            faults = once_each([*((each.name, each.message) for each in failures), *gathered.skipped])
            told = "\n".join(message for _, message in faults)
            raise InputError(told or f"{', '.join(map(str, inputs))}: no rows. Export the data again.")
        surveys = self._survey(gathered, sound)
        assets = {key: find_asset(self.found.assets, *key) for key in sound}
        events, turbines = self._events(inputs, list(assets.values())), []
        for key, asset in assets.items():
            own, excluded = gathered.turbines[key], excluded_spans(events.table, asset)
            notes = tuple(map(shown, own.log.notes))
            turbines.append(RawTurbine(gathered.name(key), asset, own.parts, surveys[key], own.events, notes, excluded))
            with suppress(InputError):  # cleaning the turbine will fail with it
                own.log.add(doubts := judged(surveys[key], pl.DataFrame()).warnings, doubts)
        aside = (*self.found.skipped, *gathered.skipped)
        skipped = tuple(SkippedFile(path=shown(path), reason=shown(reason)) for path, reason in aside)
        warnings = [*gathered.warnings(), *self.found.warnings, *(f"{path}: {line}" for path, line in events.unused)]
        whole = with_absent(assets.values(), self.found.assets, span(turbines)[1].date())
        flat_price = self.settings.report.price_per_mwh
        commercial, more = read_commercial(self.found.tables, whole, self.settings.input, flat_price)
        tables, said = self._tables(turbines) | commercial | {"events": events.table}, map(shown, (*warnings, *more))
        typed = tuple(
            EventsFile(path=shown(path), header=table.header, roles=tuple(roles), separator=table.separator)
            for path, table, roles in events.layouts
        )
        return Fleet(tuple(turbines), self._files(gathered, events), skipped, tables, tuple(said), typed)

    def _survey(self, gathered: Gathered, keys: Sequence[Key]) -> dict[Key, list[Survey]]:
        """Put right the parts of each turbine whose clock is off, and give the surveys of each one's years."""
        store, turbines, surveys, winds = self.dispatcher.store, gathered.turbines, {}, {}
        run = partial(self.dispatcher.run, "survey_turbine", "Checking clocks", minor=True)

        def survey(keys: Iterable[Key]) -> None:
            years = {(key, n): year for key in keys for n, year in enumerate(by_year(turbines[key].parts))}
            results = run({at: plan_survey(store, gathered.name(at[0]), year) for at, year in years.items()})
            for key, own in groupby(results, key=lambda at: at[0]):
                surveys[key], winds[key] = stored_surveys([results[at] for at in own])

        survey(keys)
        lags = fleet_lags(winds if self.settings.input.correct_clocks else {})
        moves = {key: plan_move(store, gathered.name(key), turbines[key].parts, lags[key]) for key in lags}
        for key, entry in run(moves).items():
            turbines[key].log.note(describe_lags(lags[key]), warn=True)
            if isinstance(entry, Entry):
                turbines[key].parts = [stored_part(entry, Part.model_validate(part)) for part in entry.record["parts"]]
                survey([key])
            else:
                surveys[key], _ = stored_surveys([entry])
        return surveys

    def _read(self) -> list[Reading]:
        settings, dispatcher, groups, readings = self.settings, self.dispatcher, {}, []
        for paths in self.found.groups:
            if files := tuple(filter(None, map(self._fingerprint, paths))):
                groups[files] = self.copies.shown(group_name(paths))
        jobs = plan_reads(dispatcher.store, groups, self.found.assets, settings.columns, settings.input)
        for files, entry in dispatcher.run("read_file", "Reading files", jobs, alone=settings.run.pair_tasks).items():
            if isinstance(entry, Entry):
                readings += stored_readings(files, entry)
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
        self.dispatcher.failures.append(Failure(stage="read_file", name=name, message=message))

    def _files(self, gathered: Gathered, events: Events) -> tuple[tuple[InputFile, FileReading], ...]:
        """The files that were read. Counts stand with the first file of a series alone."""
        files = []
        for reading, result in gathered.read:
            plain = (note for note in result.notes if note not in result.warnings)
            general = tuple(note for note in plain if not re.search(r": \d|\(\d", note))
            later = FileReading(parts=result.parts, notes=general)
            if len(reading.paths) > 1 and general != result.notes:
                together = f"The counts include the {len(reading.paths) - 1:,} files that were read with this one."
                result = result.model_copy(update={"notes": (*result.notes, together)})
            for path, rows in zip(reading.paths, reading.rows, strict=True):
                files.append(self._file(path, rows, result if path == reading.paths[0] else later))
        taken = ("It was taken as the asset table.",)
        as_assets = [(path, len(self.found.assets), taken) for path in self.found.unnamed_asset_tables]
        for path, rows, notes in (*as_assets, *events.files):
            files += [self._file(path, rows, FileReading(notes=notes))] if self._fingerprint(path) else []
        return tuple(sorted(files, key=lambda file: file[0].path))

    def _file(self, path: Path, rows: int, reading: FileReading) -> tuple[InputFile, FileReading]:
        _, sha256, size, _ = self.fingerprints[path]
        file = InputFile(path=self.copies.shown(path), bytes=size, sha256=sha256, rows=rows, notes=reading.notes)
        return file, reading

    def _events(self, inputs: Sequence[str | Path], turbines: Sequence[Asset]) -> Events:
        """Only a run on the events' whole folder, all of it readable, can tell that a line's turbine does not exist."""
        folders = [absolute(self.copies.local(given)) for given in inputs]
        is_whole = all(any(folder in path.parents for folder in folders) for path in self.found.tables["events"])
        absent = self.found.assets if is_whole and not self.dispatcher.failures else None
        return read_events(self.found.tables["events"], turbines, self.settings.input, absent=absent)

    def _tables(self, turbines: Sequence[RawTurbine]) -> Tables:
        """The input tables that analyses may read."""
        logged = [
            events.select(pl.lit(raw.asset.site).alias("site"), pl.lit(raw.asset.turbine).alias("turbine"), pl.all())
            for raw in turbines
            if (events := raw.status_events) is not None
        ]
        assets = [raw.asset for raw in turbines]
        curves = read_power_curves(self.found.tables["power_curves"], assets, self.settings.input)
        return {"status_events": pl.concat([pl.DataFrame(schema=status_log.SCHEMA), *logged]), "power_curves": curves}


def span(turbines: Sequence[RawTurbine]) -> tuple[datetime, datetime]:
    """The first and the last timestamp."""
    parts = [part for turbine in turbines for part in turbine.parts]
    stamps = [stamp for part in parts for stamp in (part.first_timestamp, part.last_timestamp) if stamp is not None]
    if not stamps:
        raise InputError(f"{turbines[0].name}: no row has a timestamp. Check the time column with `fungp check`.")
    return min(stamps), max(stamps)


def load_turbines(
    inputs: Sequence[str], settings: Settings, store: Store | None = None
) -> Iterator[tuple[Asset, Merged]]:
    """Each turbine's unfiltered rows, one turbine at a time. Any bad file is an InputError."""
    with tempfile.TemporaryDirectory(prefix="fungp-") as scratch:
        dispatcher = Dispatcher(store or Store(Path(scratch)))
        fleet = read_fleet(inputs, settings, dispatcher)
        if dispatcher.failures:
            blame_machine(dispatcher.failures)
            raise InputError("\n".join(fault.message for fault in dispatcher.failures))
        for turbine in fleet.turbines:
            try:
                merged = turbine.merge()
            except InputError as error:
                raise InputError(f"{turbine.name}: {error}") from None
            yield turbine.asset, merged
