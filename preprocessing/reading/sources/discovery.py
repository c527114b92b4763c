"""From files, folders and globs on this machine to a list of files."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from preprocessing.errors import InputError
from preprocessing.reading.sources.addresses import check_address, is_address

TABLE_SUFFIXES = frozenset(
    {".parquet", ".pq", ".parq", ".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
    | {".gz", ".bz2", ".xz", ".zip"}
)
NO_TABLE = "not a kind of file that holds tables"
DELTA_LOG = "_delta_log"
SIDE_TABLES = ("assets", "events", "power_curves", "budget", "meter", "prices")  # each is also a key under [input]
_SIDE_TABLE = re.compile(
    rf"({'|'.join(SIDE_TABLES)})(?:[ -]+(?:copy|kopie|copie))?(?: ?\(\d+\))?\.(?:csv|xlsx|parquet)"
)


@dataclass
class Discovery:
    """What the inputs hold, by absolute paths."""

    excluded: set[str]
    by_real_path: dict[str, Path] = field(default_factory=dict)
    skipped: dict[Path, str] = field(default_factory=dict)  # with the reason
    named: set[str] = field(default_factory=set)  # the real paths of the files that the user gave one by one
    folders: set[Path] = field(default_factory=set)  # that hold files of the input
    above: set[Path] = field(default_factory=set)  # that hold a folder of the input

    @property
    def files(self) -> tuple[Path, ...]:
        """The files to read, sorted."""
        return tuple(sorted(self.by_real_path.values(), key=lambda path: path.parts))

    def side_tables(self) -> list[list[Path]]:
        """The files named like SIDE_TABLES in the input's folders, and those in the folders that hold these."""
        found = []
        for folders in (self.folders, self.above):
            roots = {next(above for above in (each, *each.parents) if "=" not in above.name) for each in folders}
            roots |= {above for each in folders for above in each.parents if "=" in above.name}  # partitions
            readable = (folder for folder in folders | roots if os.access(folder, os.R_OK))
            paths = (folder / name for folder in readable for name in os.listdir(folder) if side_table(name))  # noqa: PTH208
            found.append(sorted(filter(Path.is_file, paths)))
        return found

    def add(self, given: str | Path) -> bool:
        """Whether the input is there, or matches something."""
        root = absolute(given)
        self.above |= {root.parent} if root.is_dir() else set()
        self.named |= {real(root)} if root.is_file() else set()
        matches = [root] if root.exists() else self._matches(root)
        for match in matches:
            self.folders.add(match if match.is_dir() else match.parent)
            for path, target in self._walk(match) if match.is_dir() else [(match, real(match))]:
                if not path.is_file():
                    is_link = path.is_symlink()
                    self.skipped[path] = "a link that leads nowhere, or to itself" if is_link else "not a regular file"
                elif not (may_hold_table(*path.parts[-2:]) or path == root):
                    self.skipped[path] = NO_TABLE
                elif target not in self.by_real_path or path < self.by_real_path[target]:
                    self.by_real_path[target] = path
        return bool(matches)

    def _matches(self, pattern: Path) -> list[Path]:
        """The standard library's ** follows a loop of links without end, so from there on the folders are walked."""
        from fsspec.utils import glob_translate

        base = next(parent for parent in pattern.parents if parent.is_dir())  # it may itself hold brackets
        wild = pattern.relative_to(base).as_posix()
        head, is_deep, _ = f"/{wild}/".partition("/**/")
        paths = [base / name for name in glob.glob(head.strip("/"), root_dir=base)] if head else [base]  # noqa: PTH207
        paths = [p for p in paths if all(self._may_enter(each) for each in (p, *p.parents) if base in each.parents)]
        if not is_deep:
            return sorted(paths)
        fits = re.compile(f"{glob_translate(wild)}|{glob_translate(wild + '/**')}").match
        return [
            path
            for top in paths
            for path, _ in self._walk(top, is_input=False)
            if fits(path.relative_to(base).as_posix())
        ]

    def _walk(self, root: Path, *, is_input: bool = True) -> Iterator[tuple[Path, str]]:
        """All but folders, each with its real path. A folder is entered once, however many links lead to it."""

        def unreadable(error: OSError) -> None:
            self.skipped |= {Path(error.filename): f"cannot be opened ({error.strerror})"} if root.is_dir() else {}

        seen = {real(root / name) for name in ("runs", "cache") if real(root) in self.excluded}
        for top, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
            folder, is_new = Path(top), (target := real(top)) not in seen
            seen.add(target)
            self.folders |= {folder} if names and is_input else set()
            folders[:] = sorted(name for name in folders if is_new and self._may_enter(folder / name))
            for path in (folder / name for name in sorted(names) if is_new and not is_litter(name)):
                yield path, real(path) if path.is_symlink() else target + os.sep + path.name

    def _may_enter(self, path: Path) -> bool:
        """Not litter, an output folder, or a link to a folder that holds it."""
        leads_back = path.is_symlink() and path.is_dir() and Path(real(path.parent)).is_relative_to(real(path))
        is_output = real(path) in self.excluded or any(path.glob("runs/*/comparisons.parquet"))
        return not (is_litter(path.name) or is_output or leads_back)


def find_files(inputs: Sequence[str | Path], *, exclude: Sequence[Path] = ()) -> Discovery:
    """Expand files, folders and globs. Folders in `exclude`, and output folders of earlier runs, are not entered.

    An address such as s3://bucket is only checked: `find_inputs` puts its local copy in its place.
    """
    found = Discovery(set(map(real, exclude)))
    addresses = [check_address(given) for given in inputs if is_address(given)]
    if absent := [given for given in inputs if not (is_address(given) or (str(given) and found.add(given)))]:
        told = "no such file or folder, and no file matches it as a pattern. Check the path."
        raise InputError("\n".join(f"{given}: {told}" for given in absent))
    if not found.by_real_path and not addresses:
        raise InputError(
            f"{', '.join(map(str, inputs)) or 'No input was given'}: no SCADA file to read. "
            "Give Parquet, CSV, text, Excel, gzip or zip files, or a folder that holds them."
        )
    return found


def is_litter(name: str) -> bool:
    """Whether a file or folder is hidden, or a lock, marker or scratch file of some program."""
    return name.startswith((".", "~$")) or name in {"__MACOSX", "_SUCCESS", "_temporary", DELTA_LOG, "Thumbs.db"}


def side_table(name: str) -> str | None:
    """Which of SIDE_TABLES a file is named like, also as a copy such as "events (1).csv"."""
    return found[1] if (found := _SIDE_TABLE.fullmatch(name.lower())) else None


def may_hold_table(folder: str, name: str) -> bool:
    """By the names of a file and its folder; the files of a partition may lack a suffix."""
    return name[name.rfind(".") :].lower() in TABLE_SUFFIXES or "=" in folder


def real(path: str | Path) -> str:
    """The path without links. Unlike `Path.resolve`, this bears a loop of them."""
    return os.path.realpath(path)


def absolute(path: str | Path) -> Path:
    """Links are not followed: a link's own name may be the turbine's."""
    return Path(os.path.normpath(Path(os.path.expanduser(path)).absolute()))  # noqa: PTH111 (Path's raises on ~$a.csv)
