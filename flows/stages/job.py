"""A job whose result belongs in the store, and how tables go into and come out of an entry."""

from dataclasses import dataclass
from pathlib import Path

from xxhash import xxh3_128_hexdigest

from flows.storage.store import CacheLocation, Entry, Fill
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import Tables
from preprocessing.reading.parts import Part

_TABLE = ".arrows"


@dataclass(frozen=True)
class StoredJob:
    """Its `name` is a user's for what it works on. The jobs of one `turbine` may travel to a worker together."""

    name: str
    location: CacheLocation
    fill: Fill
    turbine: str = ""


def stored_part(entry: Entry, part: Part) -> Part:
    """One whose file this entry holds."""
    content = entry.digests[part.file_name] + part.contents.model_dump_json(exclude={"empty", "unused", "settings"})
    return part.model_copy(update={"folder": entry.folder, "digest": xxh3_128_hexdigest(content.encode())})


def write_tables(folder: Path, tables: Tables) -> None:
    """As plain Arrow streams, which are several times as quick to read as packed ones or as Parquet."""
    for name, frame in tables.items():
        frame.write_ipc_stream(folder / f"{name}{_TABLE}")


def stored_piece(entry: Entry, file: str) -> Piece:
    """One of an entry's files."""
    return Piece(entry.folder / file, entry.digests[file])


def stored_tables(entry: Entry) -> dict[str, Piece]:
    """The tables that `write_tables` left in an entry."""
    return {file.removesuffix(_TABLE): stored_piece(entry, file) for file in entry.digests if file.endswith(_TABLE)}
