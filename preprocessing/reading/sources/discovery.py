"""From files, folders and globs to a list of files."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from preprocessing.errors import InputError

TABLE_SUFFIXES = frozenset(
    {".parquet", ".pq", ".parq", ".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
    | {".gz", ".bz2", ".xz", ".zip"}
)
_ASSET_TABLES = ("assets.csv", "assets.xlsx", "assets.parquet")


@dataclass(frozen=True)
class Discovery:
    """The files to read (absolute, sorted), those left aside with the reason, and the asset tables beside them."""

    files: tuple[Path, ...]
    skipped: tuple[tuple[Path, str], ...]
    assets: tuple[Path, ...]


def is_litter(name: str) -> bool:
    """Whether a file or folder is hidden, or a lock, marker or scratch file of some program."""
    return name.startswith((".", "~$")) or name in {"__MACOSX", "_SUCCESS", "_temporary", "_delta_log", "Thumbs.db"}


def is_asset_table(name: str) -> bool:
    """Whether a file's name marks it as the asset table."""
    return name.lower() in _ASSET_TABLES


def find_files(inputs: Sequence[str | Path], *, exclude: Sequence[Path] = ()) -> Discovery:
    """Expand files, folders and globs. Folders in `exclude`, and output folders of earlier runs, are not entered."""
    excluded = {path.resolve() for path in exclude}
    files: dict[Path, Path] = {}
    skipped: dict[Path, str] = {}
    folders: set[Path] = set()
    faults = []
    for given in inputs:
        root = _absolute(given)
        matches = [root] if root.exists() else _matches(given, excluded)
        if not matches or not str(given):
            faults.append(f"{given}: no such file or folder, and no file matches it as a pattern. Check the path.")
            continue
        for match in matches:
            folders.add(match if match.is_dir() else match.parent)
            for path in _walk(match, excluded, skipped) if match.is_dir() else [match]:
                folders.add(path.parent)
                if reason := _reason_to_skip(path, named=path == root):
                    skipped[path] = reason
                elif not is_asset_table(path.name):
                    real = path.resolve()
                    files[real] = min(path, files.get(real, path))
    if faults:
        raise InputError("\n".join(faults))
    if not files:
        raise InputError(
            f"{', '.join(map(str, inputs)) or 'No input was given'}: no SCADA file to read. "
            "Give Parquet, CSV, text, Excel, gzip or zip files, or a folder that holds them."
        )
    found = sorted(files.values())
    aside = sorted(item for item in skipped.items() if item[0].resolve() not in files)
    above = {root.parent for root in map(_absolute, inputs) if root.is_dir()}
    return Discovery(tuple(found), tuple(aside), _asset_tables(folders) or _asset_tables(above))


def _absolute(path: str | Path) -> Path:
    """Links are not followed: a link's own name may be the turbine's."""
    return Path(os.path.normpath(Path(os.path.expanduser(path)).absolute()))  # noqa: PTH111 (Path's raises on ~$a.csv)


def _matches(pattern: str | Path, excluded: set[Path]) -> list[Path]:
    """The pattern's matches; the folders above its first wildcard may themselves hold brackets."""
    path = _absolute(pattern)
    base = next(parent for parent in path.parents if parent.is_dir())
    names = glob.glob(str(path.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    wanted = [base / name for name in sorted(names) if not any(map(is_litter, Path(name).parts))]
    return [
        match
        for match in wanted
        if not any(_is_output(above, excluded) for above in (match, *match.parents) if base in above.parents)
    ]


def _is_output(folder: Path, excluded: set[Path]) -> bool:
    return folder.resolve() in excluded or any((folder / "runs").glob("*/comparisons.parquet"))


def _walk(root: Path, excluded: set[Path], skipped: dict[Path, str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        skipped[Path(error.filename)] = f"cannot be opened ({error.strerror})"

    seen = {root.resolve()}
    own = {root / "runs", root / "cache"} if root.resolve() in excluded else set()
    for folder, children, names in os.walk(root, onerror=unreadable, followlinks=True):
        inner = [Path(folder, name) for name in sorted(children) if not is_litter(name)]
        children[:] = [
            p.name for p in inner if p.resolve() not in seen and p not in own and not _is_output(p, excluded)
        ]
        seen.update(path.resolve() for path in inner)
        yield from (Path(folder, name) for name in names if not is_litter(name))


def _reason_to_skip(path: Path, *, named: bool) -> str | None:
    if not path.is_file():
        return "not a regular file"
    if named or path.suffix.lower() in TABLE_SUFFIXES or "=" in path.parent.name:  # partitions may lack a suffix
        return None
    return "not a kind of file that holds tables"


def _asset_tables(folders: set[Path]) -> tuple[Path, ...]:
    """Tables in the folders of the input, and at the root of a partitioned tree."""
    roots = set(folders)
    for folder in folders:
        while "=" in folder.name:
            folder = folder.parent
            roots.add(folder)
    tables = (path for folder in roots for path in folder.glob("[aA][sS][sS][eE][tT][sS].*"))
    return tuple(sorted(path for path in tables if is_asset_table(path.name) and path.is_file()))
