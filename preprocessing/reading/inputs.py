"""From what a user names to local files: those with rows, and the tables that stand beside them."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from preprocessing.assets import find_unnamed_assets, read_assets
from preprocessing.errors import InputError
from preprocessing.events import is_events_file
from preprocessing.power_curves import holds_curves
from preprocessing.reading.log import Log, quoted, storable
from preprocessing.reading.options import InputOptions
from preprocessing.reading.sources import delta
from preprocessing.reading.sources.addresses import check_address, is_address
from preprocessing.reading.sources.discovery import DELTA_LOG, SIDE_TABLES, absolute, find_files, real, side_table
from preprocessing.reading.sources.remote import Mirror
from preprocessing.reading.sources.series import find_series
from preprocessing.vocabulary import Asset

# A file of such a name that lacks the table's columns is someone else's.
_IS_OURS: dict[str, Callable[[Path, InputOptions], bool]] = {"events": is_events_file, "power_curves": holds_curves}


@dataclass
class Copies:
    """Local copies of objects, and of tables that are no plain files. Earlier ones in `folder` are reused."""

    folder: Path
    instance_metadata: bool = False
    mirrors: dict[str, Mirror] = field(default_factory=dict)
    _originals: dict[str, str] = field(default_factory=dict)

    def local(self, given: str | Path) -> str | Path:
        """An address's copy, brought up to date; any other input as it is."""
        if not is_address(given):
            return given
        if (address := check_address(given)).startswith("file://"):
            return "/" + address.removeprefix("file://").lstrip("/")
        if address not in self.mirrors:
            self.mirrors[address] = Mirror(address, self._place(address), instance_metadata=self.instance_metadata)
            self._originals[f"{self.mirrors[address].root}{os.sep}"] = self.mirrors[address].prefix
        return self.mirrors[address].given

    def stand_in(self, original: Path, version: str = "") -> Path:
        """The place for a Parquet file whose path ends as that of `original`, by which messages call it."""
        path = self._place(f"{original} {version}") / f"{original.relative_to(original.anchor)}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        self._originals = {str(path): str(original)} | self._originals
        return path

    def shown(self, text: object) -> str:
        """A path or message with the originals in place of their copies, and fit to store whatever a file is called."""
        for copy, original in self._originals.items():
            text = str(text).replace(copy, original)
        return storable(text)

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
    tables: dict[str, tuple[Path, ...]]  # the files of each of SIDE_TABLES
    warnings: tuple[str, ...]


def find_inputs(
    inputs: Sequence[str | Path], options: InputOptions, copies: Copies, *, exclude: Sequence[Path] = ()
) -> Inputs:
    """Find and download the inputs, and read the asset table. Messages name the copies: see `Copies.shown`."""
    found, log = find_files([copies.local(given) for given in inputs], exclude=exclude), Log()
    places, tables, aside = found.side_tables(), {}, set[str]()
    for name in SIDE_TABLES:
        is_ours = _IS_OURS.get(name, lambda *_: True)
        inside, above = ([p for p in paths if side_table(p.name) == name and is_ours(p, options)] for paths in places)
        tables[name] = tuple(p for p in inside or above if p.stem.lower() == name) or tuple(inside or above)
        if given := getattr(options, name):
            tables[name] = (absolute(copies.local(given)),)
        for copy in (p for p in inside if not given and p not in tables[name]):
            log.note(f"{copy}: was not read, since there is also {tables[name][0].name}. Keep one.", warn=True)
        aside |= {real(path) for path in (*inside, *above, *tables[name]) if path.suffix.lower() != ".zip"}
    named = frozenset(found.by_real_path[path] for path in found.named & found.by_real_path.keys())
    others = {found.by_real_path.get(path) for path in aside}
    sizes = dict.fromkeys(_current([path for path in found.files if path not in others], named, copies), 0)
    for path in sizes:
        with suppress(OSError):  # reading it will tell
            sizes[path] = path.stat().st_size
    assets, unnamed = read_assets(tables["assets"], options, log), dict[Path, str | None]()
    if not tables["assets"]:
        assets, unnamed = find_unnamed_assets(sizes, options, log)
    skipped = {path: reason for path, reason in found.skipped.items() if real(path) not in found.by_real_path}
    skipped |= {path: reason for mirror in copies.mirrors.values() for path, reason in mirror.skipped.items()}
    for path, fault in ((path, fault) for path, fault in unnamed.items() if fault):
        skipped[path] = fault
        log.note(f"{path}: {fault}", warn=True)
    # An archive may hold rows as well as the asset table.
    sizes = {path: size for path, size in sizes.items() if path not in unnamed or path.suffix.lower() == ".zip"}
    if not sizes:
        raise InputError(f"{', '.join(map(str, inputs))}: no SCADA file to read, only tables that describe them.")
    for each in options.files:
        if not any(each.fits(p) or p.suffix.lower() == ".zip" for p in (*sizes, *sum(tables.values(), ()))):
            log.note(f"input.files: no file matches {quoted(each.match)}, so its settings did nothing.", warn=True)
    used = tuple(path for path, fault in unnamed.items() if not fault and path not in sizes)
    return Inputs(tuple(find_series(sizes)), named, tuple(sorted(skipped.items())), assets, used, tables, log.warnings)


def _current(files: Sequence[Path], named: frozenset[Path], copies: Copies) -> list[Path]:
    """Without the files that a Delta table has removed, unless they were named one by one."""

    @cache
    def table_of(folder: Path) -> Path | None:
        if (folder / DELTA_LOG).is_dir():
            return folder
        if (folder / ".hoodie").is_dir() or any(folder.glob("metadata/*.metadata.json")):
            raise InputError(f"{folder}: {delta.OTHER_TABLE}")
        return None if folder == folder.parent else table_of(folder.parent)

    by_table = defaultdict(list)
    for path in files:
        by_table[None if path in named or side_table(path.name) else table_of(path.parent)].append(path)
    kept = []
    for table, own in by_table.items():
        try:
            kept += own if table is None else _of_table(table, own, copies)
        except InputError as error:
            raise InputError(f"{table}: {error}") from None
    return kept


def _of_table(table: Path, found: Sequence[Path], copies: Copies) -> list[Path]:
    """Of the files `found` in a Delta table's folder, those to read. The input may be a part of the table."""
    if (current := delta.current_files(table)) is None:
        rows = {path for path in table.rglob("*.parquet") if not path.relative_to(table).parts[0].startswith("_")}
        if not rows <= set(found):
            raise InputError("is a Delta table that can only be read whole. Give its folder, and not a part of it.")
        return [delta.export(table, copies.stand_in)]
    if not table.is_relative_to(absolute(copies.folder)):  # of a table in a bucket, only what was asked for is here
        delta.check_present(table, [path for path in current.difference(found) if not path.is_file()])
    return [path for path in found if path in current]
