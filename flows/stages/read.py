"""Stage: one input file, or a series of small ones, to canonical parts for each turbine in it."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flows.stages.job import StoredJob, stored_part
from flows.storage.store import Entry, Store
from preprocessing.errors import InputError
from preprocessing.reading.files import FileReader, Reading
from preprocessing.reading.log import storable
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Columns
from preprocessing.reading.parts import FileReading
from preprocessing.reading.sources.discovery import SIDE_TABLES
from preprocessing.reading.sources.table import NotScada
from preprocessing.vocabulary import Asset

_READ_BY = ("site", "turbine", "rated_power_kw", "time_zone", "stamped_at", "former_names")  # of an asset


class Fingerprint(NamedTuple):
    """A file as it was when the key was made."""

    path: Path
    sha256: str
    size: int
    modified_ns: int

    @classmethod
    def of(cls, path: Path) -> "Fingerprint":
        """Raises OSError."""
        status = path.stat()
        with path.open("rb") as file:
            return cls(path, hashlib.file_digest(file, "sha256").hexdigest(), status.st_size, status.st_mtime_ns)


Files = tuple[Fingerprint, ...]


def plan_reads(
    store: Store, groups: Mapping[Files, str], assets: Sequence[Asset], columns: Columns, options: InputOptions
) -> dict[Files, StoredJob]:
    """A job for each named group. Paths are in the key, since folders and names may hold the site and the turbine."""
    used = tuple(Asset(**{name: getattr(asset, name) for name in _READ_BY}) for asset in assets)
    how = columns, options.model_copy(update=dict.fromkeys((*SIDE_TABLES, "correct_clocks"))), used
    location, jobs = store.locate("read", [read_file], how), {}
    for files, name in groups.items():
        own = location.narrowed([(file.sha256, ascii(str(file.path))) for file in files])
        jobs[files] = StoredJob(name, own, partial(read_file, files, how))
    return jobs


def read_file(files: Files, how: tuple[Columns, InputOptions, Sequence[Asset]], folder: Path) -> dict[str, Any]:
    """The record holds what `stored_readings` gives back. A file that is alone and has a fault fails the job."""
    places = {file.path: place for place, file in enumerate(files)}
    readings = FileReader(folder, *how).read(list(places))
    if len(places) == 1 and isinstance(fault := readings[0].result, InputError) and not isinstance(fault, NotScada):
        raise fault
    for file in files:
        status = file.path.stat()
        if (status.st_size, status.st_mtime_ns) != (file.size, file.modified_ns):
            raise InputError(f"{file.path}: the file changed while it was read. Run again once it is complete.")
    return {"readings": [_record(reading, [places[path] for path in reading.paths]) for reading in readings]}


def stored_readings(files: Files, entry: Entry) -> list[Reading]:
    """What came of each of a job's files."""
    readings = []
    for record in entry.record["readings"]:
        result: FileReading | InputError
        if "reading" in record:
            read = FileReading.model_validate(record["reading"])
            parts, logs = (tuple(stored_part(entry, part) for part in own) for own in (read.parts, read.logs))
            result = read.model_copy(update={"parts": parts, "logs": logs})
        else:
            result = (NotScada if record["unrelated"] else InputError)(record["fault"])
        paths = tuple(files[place].path for place in record["files"])
        readings.append(Reading(paths, tuple(record["rows"]), result))
    return readings


def _record(reading: Reading, places: list[int]) -> dict[str, Any]:
    record = {"files": places, "rows": reading.rows}
    if isinstance(reading.result, FileReading):
        return record | {"reading": reading.result}
    return record | {"fault": storable(reading.result), "unrelated": isinstance(reading.result, NotScada)}
