"""From files, folders and globs on this machine to a list of files. Addresses such as s3://bucket are only checked."""

import fnmatch
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from preprocessing.errors import InputError

_SUFFIXES = "parquet pq parq csv tsv tab txt dat xlsx xlsm xlsb xls ods gz bz2 xz zip"
TABLE_SUFFIXES = {f".{suffix}" for suffix in _SUFFIXES.split()}
NO_TABLE = "not a kind of file that holds tables"
DELTA_LOG = "_delta_log"
SIDE_TABLES = ("assets", "events", "power_curves", "budget", "meter", "prices")  # each is also a key under [input]
_SIDE_TABLE = re.compile(rf"({'|'.join(SIDE_TABLES)})(?:[ -]+(?:copy|[kc]opie))?(?: ?\(\d+\))?\.(?:csv|xlsx|parquet)")
# One slash will do, since `Path` drops the other. A single letter before the colon is a drive of Windows.
_ADDRESS = re.compile(r"(?i)(?:\w+::)*([a-z][a-z0-9+]+):[/\\]{1,2}(.*)", re.DOTALL)
SECRET = re.compile(r"(?<=://)[^/\s]*:[^\s]*@|\?[^\s/]*=\S*")  # a password, or a signature in a query
OTHER_TABLE = re.compile(r"(.*)/(?:\.hoodie/|metadata/[^/]*\.metadata\.json$)")  # a file that marks Hudi or Iceberg
real = os.path.realpath  # unlike `Path.resolve`, this bears a loop of links
Given = Sequence[str | Path]  # files, folders, globs and addresses


@dataclass
class Discovery:
    """What the inputs hold, by absolute paths."""

    excluded: set[str]
    by_real_path: dict[str, Path] = field(default_factory=dict)
    skipped: dict[Path, str] = field(default_factory=dict)  # with the reason
    named: set[str] = field(default_factory=set)  # the real paths of the files that the user gave one by one
    folders: set[Path] = field(default_factory=set)  # that hold files of the input
    above: set[Path] = field(default_factory=set)  # that hold a folder of the input

    def add(self, given: str | Path) -> bool:
        """Whether the input is there, or matches something."""
        root = absolute(given)
        self.above |= {root.parent} if root.is_dir() else set()
        self.named |= {real(root)} if root.is_file() else set()
        matches = [(root, real(root))] if root.is_file() else list(self._walk(root))
        self.folders |= {Path(*parts) for parts in {path.parts[:-1] for path, _ in matches}}
        for path, target in matches:
            if not path.is_file():
                self.skipped[path] = "a link that leads nowhere, or to itself" if path.is_symlink() else "no plain file"
            elif not (may_hold_table(*path.parts[-2:]) or path == root):
                self.skipped[path] = NO_TABLE
            elif target not in self.by_real_path or path < self.by_real_path[target]:
                self.by_real_path[target] = path
        return bool(matches) or root.exists()

    def _walk(self, given: Path) -> Iterator[tuple[Path, str]]:
        """The files of a folder or a glob, each with its real path.

        A folder is entered once, however many links lead to it; the standard library's ** follows a loop without end.
        """

        def unreadable(error: OSError) -> None:
            self.skipped[Path(error.filename)] = f"cannot be opened ({error.strerror})"

        root = next(folder for folder in (given, *given.parents) if folder.is_dir())  # it may itself hold brackets
        wild, start = given.parts[len(root.parts) :], len(root.parts)
        fits = glob_test("/".join(wild)) if wild else None
        seen = {real(root / name) for name in ("runs", "cache") if real(root) in self.excluded}
        for top, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
            folder, is_new = Path(top), (target := real(top)) not in seen
            seen.add(target)
            depth = len(folder.parts) - start
            inner = fnmatch.filter(folders, "*" if depth >= len(wild) or "**" in wild[:depth] else wild[depth])
            folders[:] = sorted(name for name in inner if is_new and self._may_enter(folder / name))
            for path in (folder / name for name in sorted(names) if is_new and not is_litter(name)):
                if fits is None or fits("/".join(path.parts[start:])):
                    yield path, real(path) if path.is_symlink() else target + os.sep + path.name

    def _may_enter(self, path: Path) -> bool:
        """Not litter, an output folder, or a link to a folder that holds it."""
        leads_back = path.is_symlink() and path.is_dir() and Path(real(path.parent)).is_relative_to(real(path))
        is_output = real(path) in self.excluded or any(path.glob("runs/*/comparisons.parquet"))
        return not (is_litter(path.name) or is_output or leads_back)


def find_files(inputs: Given, *, exclude: Sequence[Path] = ()) -> Discovery:
    """Expand files, folders and globs. Folders in `exclude`, and output folders of earlier runs, are not entered.

    An address such as s3://bucket is only checked: `find_inputs` puts its local copy in its place.
    """
    found = Discovery(set(map(real, exclude)))
    addresses = [check_address(given) for given in inputs if is_address(given)]
    if absent := [given for given in inputs if not (is_address(given) or (str(given) and found.add(given)))]:
        told = "no such file or folder, and no file matches it as a pattern. Check the path."
        raise InputError("\n".join(f"{given}: {told}" for given in absent))
    if not found.by_real_path and not addresses:
        told = "no SCADA file to read. Give Parquet, CSV, text, Excel, gzip or zip files, or a folder that holds them."
        no_input = "No input was given. Name files, folders or globs, or set run.inputs in fleet.toml."
        raise InputError(f"{', '.join(map(str, inputs))}: {told}" if inputs else no_input)
    return found


def glob_test(pattern: str) -> Callable[[str], object]:
    """What tells whether a path, or a folder above it, matches a glob."""
    from fsspec.utils import glob_translate

    pattern = re.sub(r"(?<=[^/])\*\*+|\*\*+(?=[^/])", "*", pattern)  # only a whole name ** spans folders
    return re.compile(f"{glob_translate(pattern)}|{glob_translate(pattern + '/**')}").match


def is_litter(name: str) -> bool:
    """Whether a file or folder is hidden, or a lock, marker or scratch file of some program."""
    return name.startswith((".", "~$")) or name in {"__MACOSX", "_SUCCESS", "_temporary", DELTA_LOG, "Thumbs.db"}


def side_table(name: str) -> str | None:
    """Which of SIDE_TABLES a file is named like, also as a copy such as "events (1).csv"."""
    return found[1] if (found := _SIDE_TABLE.fullmatch(name.lower())) else None


def side_tables_in(folders: set[Path]) -> list[Path]:
    """The files named like SIDE_TABLES in these folders, and on up to the root of a partitioned tree."""
    roots = {next(above for above in (each, *each.parents) if "=" not in above.name) for each in folders}
    roots |= {above for each in folders for above in each.parents if "=" in above.name}  # partitions
    readable = (folder for folder in folders | roots if os.access(folder, os.R_OK))
    paths = (folder / name for folder in readable for name in os.listdir(folder) if side_table(name))  # noqa: PTH208
    return sorted(filter(Path.is_file, paths))


def may_hold_table(folder: str, name: str) -> bool:
    """By the names of a file and its folder; the files of a partition may lack a suffix."""
    return name[name.rfind(".") :].lower() in TABLE_SUFFIXES or "=" in folder


def absolute(path: str | Path) -> Path:
    """Links are not followed: a link's own name may be the turbine's."""
    return Path(os.path.normpath(Path(os.path.expanduser(path)).absolute()))  # noqa: PTH111 (Path's raises on ~$a.csv)


def is_address(given: str | Path) -> bool:
    """Whether an input begins with a protocol."""
    return _ADDRESS.fullmatch(str(given)) is not None


def check_address(given: str | Path) -> str:
    """The address in its usual spelling. Raises InputError where it holds a secret, or its package is missing."""
    import fsspec  # only here, since most runs have no use for it and it is slow to import

    protocol, rest = _ADDRESS.findall(given.as_posix() if isinstance(given, Path) else given)[0]
    address = f"{(protocol := protocol.lower())}://{rest.rstrip('/')}"
    if SECRET.search(address):
        told = f"{SECRET.sub('', address)}: the address holds a password or a signature, which every run would store."
        raise InputError(f"{told} Give credentials in the environment or a profile, as AWS_PROFILE does.")
    if "::" in str(given).partition("/")[0] + rest:
        raise InputError(f"{address}: chained addresses are not read. Give the plain one; downloads are kept anyway.")
    try:
        fsspec.get_filesystem_class(protocol)
    except ValueError:
        raise InputError(f"{address}: {protocol} is no known protocol. Give a path, or an s3:// address.") from None
    except ImportError as error:
        mend = "Install it with: pip install 'fungp-fleet[s3]'" if protocol in ("s3", "s3a") else str(error)
        raise InputError(f"{address}: the package that reads {protocol}:// is not installed. {mend}") from None
    return address
