"""From what a user names to local files: those with rows, and the tables that stand beside them."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from preprocessing import power_curves
from preprocessing.assets import find_unnamed_assets, read_assets
from preprocessing.errors import InputError
from preprocessing.events import is_events_file
from preprocessing.reading.log import Log
from preprocessing.reading.options import InputOptions
from preprocessing.reading.sources import delta
from preprocessing.reading.sources.addresses import check_address, is_address
from preprocessing.reading.sources.containers import find_sources
from preprocessing.reading.sources.discovery import DELTA_LOG, SIDE_TABLES, Discovery, absolute, find_files, real
from preprocessing.reading.sources.remote import mirror
from preprocessing.reading.sources.series import find_series
from preprocessing.vocabulary import Asset


@dataclass
class Copies:
    """Local copies of objects, and of tables that are no plain files. Earlier ones in `folder` are reused."""

    folder: Path
    instance_metadata: bool = False
    skipped: dict[Path, str] = field(default_factory=dict)
    _originals: dict[str, str] = field(default_factory=dict)
    _fetched: dict[str, Path] = field(default_factory=dict)

    def local(self, given: str | Path) -> str | Path:
        """An address's copy, brought up to date; any other input as it is."""
        if not is_address(given):
            return given
        address = check_address(given)
        if address.startswith("file://"):
            return address.removeprefix("file://") if address.startswith("file:///") else address[len("file:/") :]
        if address not in self._fetched:
            copy = mirror(address, self._place(address), instance_metadata=self.instance_metadata)
            self._originals[f"{copy.root}{os.sep}"], self._fetched[address] = copy.prefix, copy.given
            self.skipped |= copy.skipped
        return self._fetched[address]

    def export(self, table: Path) -> Path:
        """A Delta table's current rows as one file, whose path ends as the table's does."""
        root = self._place(f"{table} {delta.version(table)}")
        path = root.joinpath(*table.parts[1:-1], f"{table.name}.parquet")
        if not path.is_file():
            path.parent.mkdir(parents=True, exist_ok=True)
            delta.export(table, root / "draft")
            (root / "draft").replace(path)
        self._originals = {str(path): str(table)} | self._originals
        return path

    def stand_in(self, name: str) -> Path:
        """The place for a Parquet file that messages call `name`."""
        path = self._place(name) / f"{name}.parquet"
        self._originals[str(path)] = name
        return path

    def shown(self, text: object) -> str:
        """A path or message with the originals in place of their copies, and fit to store whatever a file is called."""
        shown = str(text)
        for copy, original in self._originals.items():
            shown = shown.replace(copy, original)
        return shown.encode(errors="backslashreplace").decode()

    def _place(self, what: str) -> Path:
        """Named and dated like an entry of the cache, so that it goes like one once no run uses it."""
        root = absolute(self.folder) / hashlib.sha256(ascii(what).encode()).hexdigest()[:32]
        root.mkdir(parents=True, exist_ok=True)
        os.utime(root)
        return root


@dataclass(frozen=True)
class Inputs:
    """Local files. `groups` are those with rows: each a series of small files, or one file."""

    groups: tuple[tuple[Path, ...], ...]
    named: frozenset[Path]  # given one by one, so that they may not be skipped
    skipped: tuple[tuple[Path, str], ...]
    assets: tuple[Asset, ...]
    unnamed_asset_tables: tuple[Path, ...]  # the files that were taken as the asset table for what they hold
    events: tuple[Path, ...]
    power_curves: tuple[Path, ...]
    warnings: tuple[str, ...]


def find_inputs(
    inputs: Sequence[str | Path], options: InputOptions, copies: Copies, *, exclude: Sequence[Path] = ()
) -> Inputs:
    """Find and download the inputs, and read the asset table. Messages name the copies: see `Copies.shown`."""
    local = [copies.local(given) for given in inputs]
    found = find_files(local, exclude=exclude)
    given = {name: getattr(options, name) for name in dict.fromkeys(SIDE_TABLES.values())}
    tables: dict[str, tuple[Path, ...]] = {name: (absolute(copies.local(p)),) for name, p in given.items() if p}
    beside = {
        "assets": found.assets,
        "events": _beside(found, "events", lambda path: is_events_file(path, options.encoding)),
        "power_curves": _beside(found, "power_curves", lambda path: _holds_curves(path, options.encoding)),
    }
    aside = {path.name: set[str]() for paths in (*tables.values(), *beside.values()) for path in paths}
    for path in (path for paths in (*tables.values(), *beside.values()) for path in paths):
        aside[path.name].add(real(path))
    tables = beside | tables
    files = [
        path for path in found.files if path.name not in aside or real(path) not in aside[path.name] or _is_zip(path)
    ]
    files = _current(files, found.named, copies)
    sizes = dict.fromkeys(files, 0)
    for path in files:
        with suppress(OSError):  # reading it will tell
            sizes[path] = path.stat().st_size
    skipped = dict(found.skipped) | copies.skipped
    log = Log()
    assets, unnamed = read_assets(tables["assets"], options, log), dict[Path, str | None]()
    if not tables["assets"]:
        assets, unnamed = find_unnamed_assets(sizes, options, log)
    skipped |= {path: fault for path, fault in unnamed.items() if fault}
    sizes = {path: size for path, size in sizes.items() if path not in unnamed or _is_zip(path)}
    if not sizes:
        raise InputError(f"{', '.join(map(str, inputs))}: no SCADA file to read, only tables that describe them.")
    groups = find_series(sizes)
    used = tuple(path for path, fault in unnamed.items() if not fault and path not in sizes)
    return Inputs(
        tuple(groups),
        found.named,
        tuple(sorted(skipped.items())),
        assets,
        used,
        tables["events"],
        tables["power_curves"],
        tuple(log.warnings),
    )


def _is_zip(path: Path) -> bool:
    """An archive may hold rows as well as the asset table."""
    return path.suffix.lower() == ".zip"


def _beside(found: Discovery, stem: str, is_ours: Callable[[Path], bool]) -> tuple[Path, ...]:
    """The tables of one name in the input's folders, else beside those. One that lacks a column is someone else's."""
    inside, above = ([p for p in paths if SIDE_TABLES[p.name.lower()] == stem] for paths in (found.inside, found.above))
    return tuple(filter(is_ours, inside)) or tuple(filter(is_ours, above))


def _holds_curves(path: Path, encoding: str | None) -> bool:
    for source in find_sources(path, encoding, power_curves.GLOSSARY.role, Log()):
        with suppress(InputError):
            if {"wind_speed", "power"} <= set(map(power_curves.GLOSSARY.role, source.open().header)):
                return True
    return False


def _current(files: Sequence[Path], named: frozenset[Path], copies: Copies) -> list[Path]:
    """Without the files that a Delta table has removed, unless they were named one by one."""

    @cache
    def table_of(folder: Path) -> Path | None:
        if (folder / DELTA_LOG).is_dir():
            return folder
        if (folder / ".hoodie").is_dir() or (
            (meta := folder / "metadata").is_dir() and any(meta.glob("*.metadata.json"))
        ):
            raise InputError(
                f"{folder}: is an Iceberg or Hudi table, whose folder also holds deleted rows. "
                "Export its current rows as Parquet, or as a Delta table."
            )
        return None if folder == folder.parent else table_of(folder.parent)

    by_table = defaultdict(list)
    for path in files:
        by_table[None if path in named or path.name.lower() in SIDE_TABLES else table_of(path.parent)].append(path)
    kept = []
    for table, own in by_table.items():
        try:
            kept += own if table is None else _of_table(table, own, copies)
        except InputError as error:
            raise InputError(f"{table}: {error}") from None
    return kept


def _of_table(table: Path, found: Sequence[Path], copies: Copies) -> list[Path]:
    """Of the files `found` in a Delta table's folder, those to read. The input may be a part of the table."""
    current = delta.current_files(table)
    if current is None:
        rows = {path for path in table.rglob("*.parquet") if not path.relative_to(table).parts[0].startswith("_")}
        if not rows <= set(found):
            raise InputError("is a Delta table that can only be read whole. Give its folder, and not a part of it.")
        return [copies.export(table)]
    if not table.is_relative_to(absolute(copies.folder)):  # of a table in a bucket, only what was asked for is here
        delta.check_present(table, [path for path in current.difference(found) if not path.is_file()])
    return [path for path in found if path in current]
