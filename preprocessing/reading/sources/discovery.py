"""From files, folders and globs on this machine to a list of files."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from preprocessing.errors import InputError
from preprocessing.reading.sources.addresses import check_address, is_address

TABLE_SUFFIXES = frozenset(
    {".parquet", ".pq", ".parq", ".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
    | {".gz", ".bz2", ".xz", ".zip"}
)
NO_TABLE = "not a kind of file that holds tables"
DELTA_LOG = "_delta_log"
SIDE_TABLES = {
    f"{stem}.{suffix}": stem for stem in ("assets", "events", "power_curves") for suffix in ("csv", "xlsx", "parquet")
}


@dataclass(frozen=True)
class Discovery:
    """The files to read (absolute, sorted), and those left aside with the reason.

    `inside` and `above` are the files that are named like SIDE_TABLES: in the input's folders, and in the folders that
    hold those.
    """

    files: tuple[Path, ...]
    skipped: tuple[tuple[Path, str], ...]
    named: frozenset[Path]  # the files that the user gave one by one
    inside: tuple[Path, ...]
    above: tuple[Path, ...]

    @property
    def assets(self) -> tuple[Path, ...]:
        """The asset tables in the input's folders, or else those beside them."""
        inside, above = (tuple(p for p in paths if is_asset_table(p.name)) for paths in (self.inside, self.above))
        return inside or above


def is_litter(name: str) -> bool:
    """Whether a file or folder is hidden, or a lock, marker or scratch file of some program."""
    return name.startswith((".", "~$")) or name in {"__MACOSX", "_SUCCESS", "_temporary", DELTA_LOG, "Thumbs.db"}


def is_asset_table(name: str) -> bool:
    """Whether a file's name marks it as the asset table."""
    return SIDE_TABLES.get(name.lower()) == "assets"


def may_hold_table(folder: str, name: str) -> bool:
    """By the names of a file and its folder; the files of a partition may lack a suffix."""
    return name[name.rfind(".") :].lower() in TABLE_SUFFIXES or "=" in folder


def real(path: str | Path) -> str:
    """The path without links. Unlike `Path.resolve`, this bears a loop of them."""
    return os.path.realpath(path)


def find_files(inputs: Sequence[str | Path], *, exclude: Sequence[Path] = ()) -> Discovery:
    """Expand files, folders and globs. Folders in `exclude`, and output folders of earlier runs, are not entered.

    An address such as s3://bucket is only checked: `find_inputs` puts its local copy in its place.
    """
    search = _Search(set(map(real, exclude)))
    faults = []
    for given in inputs:
        if is_address(given):
            check_address(given)
        elif not str(given) or not search.add(given):
            faults.append(f"{given}: no such file or folder, and no file matches it as a pattern. Check the path.")
    if faults:
        raise InputError("\n".join(faults))
    if not search.files and not any(map(is_address, inputs)):
        raise InputError(
            f"{', '.join(map(str, inputs)) or 'No input was given'}: no SCADA file to read. "
            "Give Parquet, CSV, text, Excel, gzip or zip files, or a folder that holds them."
        )
    skipped = sorted(item for item in search.skipped.items() if real(item[0]) not in search.files)
    files = sorted(search.files.values(), key=lambda path: path.parts)
    named = frozenset(search.files[path] for path in search.named if path in search.files)
    return Discovery(tuple(files), tuple(skipped), named, _side_tables(search.folders), _side_tables(search.above))


def absolute(path: str | Path) -> Path:
    """Links are not followed: a link's own name may be the turbine's."""
    return Path(os.path.normpath(Path(os.path.expanduser(path)).absolute()))  # noqa: PTH111 (Path's raises on ~$a.csv)


class _Search:
    """What the inputs so far hold."""

    def __init__(self, excluded: set[str]) -> None:
        self._excluded = excluded
        self.files: dict[str, Path] = {}  # by real path
        self.named: set[str] = set()
        self.skipped: dict[Path, str] = {}
        self.folders: set[Path] = set()
        self.above: set[Path] = set()

    def add(self, given: str | Path) -> bool:
        """Whether the input is there, or matches something."""
        root = absolute(given)
        if root.is_dir():
            self.above.add(root.parent)
        elif root.is_file():
            self.named.add(real(root))
        # The folders above the first wildcard may themselves hold brackets.
        base = next(parent for parent in (root, *root.parents) if parent.is_dir())
        matches = [root] if root.exists() else sorted(set(self._matches(base, root.relative_to(base).parts)))
        for match in matches:
            if not match.is_dir():
                self.folders.add(match.parent)
                self._add_file(match, real(match), is_file=match.is_file(), may_be_any=match == root)
                continue
            self.folders.add(match)
            for folder, entries in self._walk(match):
                self.folders.update([folder] if entries else [])
                prefix = real(folder) + os.sep
                for entry in entries:
                    path, is_link = folder / entry.name, entry.is_symlink()
                    target = real(path) if is_link else prefix + entry.name
                    self._add_file(path, target, is_file=(path if is_link else entry).is_file(), may_be_any=False)
        return bool(matches)

    def _add_file(self, path: Path, target: str, *, is_file: bool, may_be_any: bool) -> None:
        *_, folder, name = path.parts
        if not is_file:
            self.skipped[path] = (
                "a link that leads nowhere, or to itself" if path.is_symlink() else "not a regular file"
            )
        elif not (may_be_any or may_hold_table(folder, name)):
            self.skipped[path] = NO_TABLE
        elif not is_asset_table(name):
            self.files[target] = min(path, self.files[target]) if target in self.files else path

    def _matches(self, base: Path, pattern: tuple[str, ...]) -> Iterator[Path]:
        """Step by step, since the standard library's ** follows a loop of links without end."""
        if pattern in ((), ("**",)):
            yield base
        elif pattern[0] == "**" and base.is_dir():
            for folder, _ in self._walk(base):
                yield from self._matches(folder, pattern[1:])
        elif base.is_dir():
            for name in glob.glob(pattern[0], root_dir=base):  # noqa: PTH207
                path = base / name
                if not is_litter(name) and not (path.is_dir() and (self._is_output(path) or _leads_back(path))):
                    yield from self._matches(path, pattern[1:])

    def _walk(self, root: Path) -> Iterator[tuple[Path, list[os.DirEntry[str]]]]:
        """Each folder once, however many links lead to it, with all that it holds besides folders."""
        seen, waiting = {real(root)}, [root]
        own = {root / "runs", root / "cache"} if real(root) in self._excluded else set()
        while waiting:
            folder, others = waiting.pop(), []
            try:
                with os.scandir(folder) as listing:
                    entries = sorted((entry for entry in listing if not is_litter(entry.name)), key=lambda e: e.name)
            except OSError as error:
                self.skipped[folder] = f"cannot be opened ({error.strerror})"
                continue
            for entry in entries:
                if not (Path(entry) if entry.is_symlink() else entry).is_dir():
                    others.append(entry)
                elif (target := real(path := folder / entry.name)) not in seen:
                    seen.add(target)
                    if not (path in own or self._is_output(path) or _leads_back(path)):
                        waiting.append(path)
            yield folder, others

    def _is_output(self, folder: Path) -> bool:
        runs = folder / "runs"
        return real(folder) in self._excluded or (runs.is_dir() and any(runs.glob("*/comparisons.parquet")))


def _leads_back(folder: Path) -> bool:
    """Whether it is a link to a folder that holds it."""
    return folder.is_symlink() and Path(real(folder.parent)).is_relative_to(real(folder))


def _side_tables(folders: set[Path]) -> tuple[Path, ...]:
    """Those in the folders, and at the root of a partitioned tree."""
    roots = set(folders)
    for folder in folders:
        while "=" in folder.name:
            folder = folder.parent
            roots.add(folder)
    tables = []
    for folder in filter(lambda folder: os.access(folder, os.R_OK), roots):
        tables += [folder / name for name in os.listdir(folder) if name.lower() in SIDE_TABLES]  # noqa: PTH208 (quicker)
    return tuple(sorted(path for path in tables if path.is_file()))
