"""From the inputs that a user names to each turbine's parts in the store."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from flows.execution.direct import DirectDriver
from flows.pipeline.dispatch import Dispatcher
from flows.settings import Settings
from flows.stages.clean import Source
from flows.stages.read import ReadJob, plan_read, printable, read_file
from flows.storage.store import Entry, Store
from fungp.turbine.tables import Tables
from preprocessing.assets import find_asset, read_assets
from preprocessing.errors import InputError
from preprocessing.periods import Period
from preprocessing.reading.joining import settle
from preprocessing.reading.merge import Merged, merge_parts
from preprocessing.reading.sources.discovery import find_files
from preprocessing.reading.split import FileReading, NotScada, Part, check_columns_used
from preprocessing.vocabulary import Asset
from reports.manifest import Failure, InputFile, SkippedFile


@dataclass(frozen=True)
class RawTurbine:
    """A turbine as the files hold it. Its name has the site in front only where the fleet has several."""

    name: str
    asset: Asset
    parts: tuple[tuple[Entry, Part], ...]

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files of its parts."""
        return tuple(entry.folder / part.file_name for entry, part in self.parts)

    def source(self, periods: Sequence[Period]) -> Source:
        """Its parts, to be cut into these periods."""
        return Source(self.paths, tuple(entry.digests[part.file_name] for entry, part in self.parts), tuple(periods))


@dataclass(frozen=True)
class Fleet:
    """What the inputs hold; turbines are sorted by site and name."""

    turbines: tuple[RawTurbine, ...]
    files: tuple[tuple[InputFile, FileReading], ...]
    skipped: tuple[SkippedFile, ...]
    tables: Tables = field(default_factory=dict)  # given beside the rows; a null site or turbine in them stands for all


def read_fleet(inputs: Sequence[str | Path], settings: Settings, dispatcher: Dispatcher) -> Fleet:
    """Read every file. A bad one becomes a failure of the run; where none is good, that is an InputError."""
    if not inputs:
        raise InputError("No input was given. Name files, folders or globs, or set run.inputs in fleet.toml.")
    found = find_files(inputs, exclude=[settings.run.out])
    assets = read_assets([settings.input.assets] if settings.input.assets else found.assets, settings.input)
    named = {Path(given).resolve() for given in inputs}
    jobs = _plan_reads(found.files, named, assets, settings, dispatcher)

    files, unrelated = [], []
    parts: dict[tuple[str, str], list[tuple[Entry, Part]]] = defaultdict(list)
    read = []
    for job, entry in zip(jobs, dispatcher.run("Reading files", read_file, jobs), strict=True):
        if isinstance(entry, Failure):
            continue
        if "unrelated" in entry.record:
            unrelated.append((job, entry.record["unrelated"]))
        else:
            read.append((job, entry, FileReading.model_validate(entry.record["reading"])))
    for (job, entry, _), reading in zip(read, settle([reading for *_, reading in read]), strict=True):
        if isinstance(reading, NotScada) and not job.named:
            unrelated.append((job, str(reading)))
            continue
        if isinstance(reading, InputError):
            dispatcher.failures.append(Failure(stage=read_file.__name__, name=job.name, message=str(reading)))
            continue
        fingerprint = InputFile(
            path=job.name, bytes=job.size, sha256=job.sha256, rows=reading.rows, notes=reading.notes
        )
        files.append((fingerprint, reading))
        for part in reading.parts:
            parts[part.site, part.turbine].append((entry, part))

    if not parts:
        faults = [fault.message for fault in dispatcher.failures] + [reason for _, reason in unrelated]
        raise InputError("\n".join(faults) or f"{', '.join(map(printable, inputs))}: no rows. Export the data again.")
    if not dispatcher.failures:  # a file that failed may be the one with the column
        check_columns_used(settings.columns, [reading for _, reading in files])
    skipped = [SkippedFile(path=printable(path), reason=reason) for path, reason in found.skipped]
    skipped += [SkippedFile(path=job.name, reason=reason) for job, reason in unrelated]
    several = len({site for site, _ in parts}) > 1
    turbines = [
        RawTurbine(f"{site}/{name}" if several else name, find_asset(assets, site, name), tuple(own))
        for (site, name), own in sorted(parts.items())
    ]
    return Fleet(tuple(turbines), tuple(files), tuple(skipped))


def _plan_reads(
    paths: Sequence[Path], named: set[Path], assets: tuple[Asset, ...], settings: Settings, dispatcher: Dispatcher
) -> list[ReadJob]:
    jobs = []
    for path in paths:
        try:
            jobs.append(
                plan_read(
                    dispatcher.store, path, assets, settings.columns, settings.input, named=path.resolve() in named
                )
            )
        except OSError as error:
            message = f"{printable(path)}: cannot be opened ({error.strerror}). Check that it is there and readable."
            dispatcher.failures.append(Failure(stage=read_file.__name__, name=printable(path), message=message))
    return jobs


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
            raise InputError("\n".join(fault.message for fault in dispatcher.failures))
        for turbine in fleet.turbines:
            try:
                merged = merge_parts(turbine.paths)
            except InputError as error:
                raise InputError(f"{turbine.name}: {error}") from None
            yield turbine.asset, merged
