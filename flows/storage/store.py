"""The result store: folders keyed by all that a stage reads, written atomically and checked when read.

Entries are not forced to the disk: one that a power cut damages fails its check, and is computed again. The time of an
entry's record is that of its last check, so that a morning's run need not read the closed years.
"""

import hashlib
import io
import json
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import psutil
from pydantic_core import to_json, to_jsonable_python
from xxhash import xxh3_128, xxh3_128_hexdigest

from flows.execution.faults import plain_errors
from flows.storage.code import code_version, source_digest
from flows.storage.disk import DRAFT

_RECORD = "entry.json"
_BOOTED = psutil.boot_time()
_STANDING = "standing.txt"
_ENTRIES = "*/" + "[0-9a-f]" * 2 * xxh3_128().digest_size

Fill = Callable[[Path], dict[str, Any] | None]
"""Writes a result's files into an empty folder, and gives its record.

The digests under the record's key `linked` are of other entries' files, which then count as its own without a copy.
"""


@dataclass(frozen=True)
class Entry:
    """A stage's result: files, by name with their digests, and a small JSON record."""

    folder: Path
    digests: dict[str, str]
    record: dict[str, Any]


@dataclass(frozen=True)
class CacheLocation:
    """Where the result of one job belongs."""

    folder: Path

    def narrowed(self, *reads: object) -> "CacheLocation":
        """The location of a result that depends on all that this one does, and on `reads`."""
        return CacheLocation(self.folder.with_name(xxh3_128_hexdigest(to_json([self.folder.name, reads]))))

    def load(self) -> Entry | None:
        """The stored result, or None where it is absent or damaged."""
        try:
            checked = (record := self.folder / _RECORD).stat().st_mtime
            seal, _, body = record.read_bytes().partition(b"\n")
            if seal != xxh3_128_hexdigest(body).encode():
                return None
            entry = Entry(self.folder, **json.loads(body))
            if not all(_is_sound(self.folder / name, known, checked) for name, known in entry.digests.items()):
                return None
        except OSError:
            return None
        for place in {"", _RECORD, *map(os.path.dirname, entry.digests)}:
            with suppress(OSError):  # it may be another user's
                os.utime(f"{self.folder}/{place}")  # its age counts from its last use
        return entry

    def fetch(self, fill: Fill) -> Entry:
        """The stored result, which is made first where there is none."""
        return self.load() or self.save(fill)

    def save(self, fill: Fill) -> Entry:
        """Store a result, whole or not at all."""
        draft = self.folder.with_name(DRAFT + uuid4().hex)
        try:
            with plain_errors(self.folder.parent):
                draft.mkdir(parents=True)
                record = to_jsonable_python(fill(draft) or {})
                digests = {file.name: _file_digest(file) for file in sorted(draft.iterdir())} | record.pop("linked", {})
                body = json.dumps({"digests": digests, "record": record}).encode()
                (draft / _RECORD).write_bytes(xxh3_128_hexdigest(body).encode() + b"\n" + body)
                if self.folder.exists():
                    if twin := self.load():  # a job with this key was quicker, and its files may be in use
                        return twin
                    shutil.rmtree(self.folder)
                draft.rename(self.folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return Entry(self.folder, digests, record)


@dataclass(frozen=True)
class Store:
    """The folder `OUT/cache`, for one run."""

    folder: Path
    _versions: dict[str, str] = field(default_factory=dict)

    def locate(self, stage: str, code: Sequence[Callable[..., object]], *reads: object) -> CacheLocation:
        """Where a job's result belongs. `code` are the functions that it runs, and `reads` all else it depends on."""
        for module in {function.__module__ for function in code} - self._versions.keys():
            # Parsing the source takes longer than a small farm's new day, so its result is an entry too.
            known = self.locate("code", [], source_digest(), module)
            self._versions.update(known.fetch(lambda _: {module: code_version(module)}).record)  # noqa: B023
        versions = [self._versions[function.__module__] for function in code]
        return CacheLocation(self.folder / stage / xxh3_128_hexdigest(to_json([versions, reads])))

    def prune(self, *, unused_since: float, started: float) -> None:
        """Delete the entries that nothing has written or read since this time, in seconds of the epoch.

        Also delete those that the last standing run used and the one that `started` then did not: new data have
        superseded them. Those of questions are left to age.
        """
        listing, used = self.folder / _STANDING, []
        last = set(listing.read_text().split()) if listing.exists() else set()
        for folder in self.folder.glob(_ENTRIES):
            name, touched = f"{folder.parent.name}/{folder.name}", folder.stat().st_mtime
            if touched >= started:
                used.append(name)
            elif touched < unused_since or name in last:
                shutil.rmtree(folder, ignore_errors=True)
        if used:
            listing.write_text("\n".join(used))


def link(file: Path) -> str:
    """The name of an entry's file as seen from the folder of any other entry."""
    return "/".join(("..", "..", *file.parts[-3:]))


def _is_sound(path: Path, digest: str, checked: float) -> bool:
    """A file that was sound at the time `checked` is read again only after a change to it, or a restart."""
    status = path.stat()
    return max(status.st_mtime, status.st_ctime, _BOOTED) < checked or _file_digest(path) == digest


def _file_digest(path: Path) -> str:
    """XXH3 shows damage as surely as SHA-256 does, and is quicker than the reading."""
    with io.FileIO(path) as file:
        return hashlib.file_digest(file, xxh3_128).hexdigest()
