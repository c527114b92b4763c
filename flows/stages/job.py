"""A job whose result belongs in the store, and how tables go into and come out of an entry."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from flows.storage.store import CacheLocation, Entry, Fill
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import Tables
from preprocessing.reading.merge import by_year
from preprocessing.reading.parts import Part

_TABLE = ".arrows"


@dataclass(frozen=True)
class StoredJob:
    """Its `name` is a user's for what it works on. The jobs of one `turbine` may travel to a worker together."""

    name: str
    location: CacheLocation
    fill: Fill
    turbine: str = ""


class StoredPart(NamedTuple):
    """A part, with its file in the store."""

    part: Part
    path: Path
    digest: str

    @classmethod
    def of(cls, entry: Entry, part: Part) -> "StoredPart":
        """One that this entry holds."""
        return cls(part, entry.folder / part.file_name, entry.digests[part.file_name])


Year = Sequence[StoredPart]


def in_years(parts: Sequence[StoredPart]) -> list[list[StoredPart]]:
    """The parts that are merged together."""
    return by_year((each, each.part) for each in parts)


def write_tables(folder: Path, tables: Tables) -> None:
    """As Arrow streams, which for small tables are several times as quick as Parquet."""
    for name, frame in tables.items():
        frame.write_ipc_stream(folder / f"{name}{_TABLE}", compression="lz4")


def stored_piece(entry: Entry, file: str) -> Piece:
    """One of an entry's files."""
    return Piece(entry.folder / file, entry.digests[file])


def stored_tables(entry: Entry) -> dict[str, Piece]:
    """The tables that `write_tables` left in an entry."""
    return {file.removesuffix(_TABLE): stored_piece(entry, file) for file in entry.digests if file.endswith(_TABLE)}
