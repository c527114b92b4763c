"""From what a user names to local files: those with rows, and the tables that stand beside them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from preprocessing.assets import find_assets
from preprocessing.errors import InputError
from preprocessing.events import is_events_file
from preprocessing.power_curves import holds_curves
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.sources import delta, discovery, remote, series
from preprocessing.reading.sources.discovery import Given, side_table, side_tables_in
from preprocessing.vocabulary import Asset

# A file of such a name that lacks the table's columns is someone else's.
_IS_OURS: dict[str, Callable[[Path, InputOptions], bool]] = {"events": is_events_file, "power_curves": holds_curves}


class Inputs(NamedTuple):
    """Local files. `groups` are those with rows: each a series of small files, or one file."""

    groups: Sequence[tuple[Path, ...]]
    named: frozenset[Path]  # given one by one, so that they may not be skipped
    skipped: tuple[tuple[Path, str], ...]
    assets: tuple[Asset, ...]
    unnamed_asset_tables: tuple[Path, ...]  # the files that were taken as the asset table for what they hold
    tables: dict[str, tuple[Path, ...]]  # the files of each of SIDE_TABLES
    warnings: tuple[str, ...]


def find_inputs(inputs: Given, options: InputOptions, copies: remote.Copies, *, exclude: Sequence[Path] = ()) -> Inputs:
    """Find and download the inputs, and read the asset table. Messages name the copies: see `Copies.shown`."""
    found, log = discovery.find_files([copies.local(given) for given in inputs], exclude=exclude), Log()
    places, tables, aside = (side_tables_in(found.folders), side_tables_in(found.above)), {}, set[str]()
    for name in discovery.SIDE_TABLES:
        is_ours = _IS_OURS.get(name, lambda *_: True)
        inside, above = ([p for p in paths if side_table(p.name) == name and is_ours(p, options)] for paths in places)
        tables[name] = tuple(p for p in inside or above if p.stem.lower() == name) or tuple(inside or above)
        if given := getattr(options, name):
            tables[name] = (discovery.absolute(copies.local(given)),)
        for copy in (p for p in inside if not given and p not in tables[name]):
            log.note(f"{copy}: was not read, since there is also {tables[name][0].name}. Keep one.", warn=True)
        aside |= {discovery.real(path) for path in (*inside, *above, *tables[name]) if path.suffix.lower() != ".zip"}
    named = frozenset(found.by_real_path[path] for path in found.named & found.by_real_path.keys())
    files = sorted((path for target, path in found.by_real_path.items() if target not in aside), key=lambda p: p.parts)
    sizes = {path: path.stat().st_size for path in _current(files, named, copies, log) if path.exists()}
    assets, unnamed = find_assets(tables["assets"], sizes, options, log)
    skipped = {path: reason for path, reason in found.skipped.items() if discovery.real(path) not in found.by_real_path}
    skipped |= {path: reason for mirror in copies.mirrors.values() for path, reason in mirror.skipped.items()}
    skipped |= {path: fault for path, fault in unnamed.items() if fault}
    # An archive may hold rows as well as the asset table.
    sizes = {path: size for path, size in sizes.items() if path not in unnamed or path.suffix.lower() == ".zip"}
    if not sizes:
        raise InputError(f"{', '.join(map(str, inputs))}: no SCADA file to read, only tables that describe them.")
    for each in options.files:
        if not any(each.fits(p) or p.suffix.lower() == ".zip" for p in (*sizes, *sum(tables.values(), ()))):
            log.note(f"input.files: no file matches {quoted(each.match)}, so its settings did nothing.", warn=True)
    used = tuple(path for path, fault in unnamed.items() if not fault and path not in sizes)
    return Inputs(series.find_series(sizes), named, tuple(sorted(skipped.items())), assets, used, tables, log.warnings)


def _current(files: Sequence[Path], named: frozenset[Path], copies: remote.Copies, log: Log) -> list[Path]:
    """Without the files that a Delta table has removed, unless they were named one by one."""

    @cache
    def table_of(*parts: str) -> Path | None:
        if any((folder := Path(*parts)).glob(f"{discovery.DELTA_LOG}/*")):
            return folder
        if (folder / ".hoodie").is_dir() or any(folder.glob("metadata/*.metadata.json")):
            raise InputError(f"{folder}: {delta.IS_OTHER_TABLE}")
        return table_of(*parts[:-1]) if parts[1:] else None

    by_table = defaultdict(list)
    for path in files:
        by_table[None if path in named or side_table(path.name) else table_of(*path.parts[:-1])].append(path)
    for table in filter(None, by_table):
        with log.at(table):
            by_table[table] = _of_table(table, by_table[table], copies)
    log.raise_faults()
    return [path for own in by_table.values() for path in own]


def _of_table(table: Path, found: Sequence[Path], copies: remote.Copies) -> list[Path]:
    """Of the files `found` in a Delta table's folder, those to read. The input may be a part of the table."""
    if (current := delta.current_files(table)) is None:
        rows = {path for path in table.rglob("*.parquet") if not path.relative_to(table).parts[0].startswith("_")}
        if not rows <= set(found):
            raise InputError("is a Delta table that can only be read whole. Give its folder, and not a part of it.")
        return [delta.export(table, copies.stand_in)]
    # Of a table in a bucket, only what was asked for is here.
    if not table.is_relative_to(discovery.absolute(copies.folder)):
        delta.check_present(table, [path for path in current.difference(found) if not path.is_file()])
    return [path for path in found if path in current]
