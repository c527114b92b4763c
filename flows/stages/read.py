"""Stage: one input file to a canonical part for each turbine in it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob
from flows.storage.store import Entry, Store, file_digest
from preprocessing.errors import InputError
from preprocessing.reading.options import InputOptions
from preprocessing.reading.split import NotScada, split_file
from preprocessing.vocabulary import Asset


@dataclass(frozen=True)
class ReadJob(StoredJob):
    """A file as it was when its key was made, and how to read it."""

    path: Path
    sha256: str
    size: int
    modified_ns: int
    named: bool  # by the user, rather than found in a folder: it may not be skipped
    columns: dict[str, str]
    options: InputOptions
    assets: tuple[Asset, ...]


def plan_read(
    store: Store, path: Path, assets: tuple[Asset, ...], columns: dict[str, str], options: InputOptions, *, named: bool
) -> ReadJob:
    """The path is part of the key, since folders and the file's name may hold the site and the turbine."""
    status = path.stat()
    sha256 = file_digest(path)
    how = named, columns, options, assets
    location = store.locate("read", [read_file], sha256, ascii(path), how)
    return ReadJob(
        printable(path), {"file": printable(path)}, location, path, sha256, status.st_size, status.st_mtime_ns, *how
    )


def read_file(job: ReadJob) -> Entry:
    """The record holds the `reading`, or why the file is `unrelated`."""

    def fill(folder: Path) -> dict[str, Any]:
        try:
            reading = split_file(
                job.path, folder, columns=job.columns, options=job.options, assets=job.assets, alone=False
            )
            record: dict[str, Any] = {"reading": reading}
        except NotScada as error:
            if job.named:
                raise
            record = {"unrelated": printable(error)}
        status = job.path.stat()
        if (status.st_size, status.st_mtime_ns) != (job.size, job.modified_ns):
            raise InputError(f"{job.name}: the file changed while it was read. Run again once it is complete.")
        return record

    return job.location.save(fill)


def printable(named: object) -> str:
    """Text that can be stored, even where it holds a file name that is not valid Unicode."""
    return str(named).encode(errors="backslashreplace").decode()
