"""Reading a group of files: a series as few tables, and whatever does not fit in one file by file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from preprocessing.assets import with_former_names
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.records import FileReading, NotScada
from preprocessing.reading.parts import read_part
from preprocessing.reading.sources.containers import Joined
from preprocessing.reading.sources.dated_paths import date_in_path
from preprocessing.reading.sources.file_names import holds_name, without_words_in_name
from preprocessing.reading.sources.series import MIN_FILES, join_series
from preprocessing.reading.split import split_file, table_names
from preprocessing.vocabulary import Asset

_TRIES = 8  # of taking one bad file out of a series; each reads all the others again, so halving is cheaper beyond it
_UNIT_FACTOR = 7  # knots for m/s give 7.3, and every other change of a unit more
_TELLING_ROWS = 36  # of production in a day
_PLACE = re.compile(r"\b(line|row) (\d+)(?=[.:]| \()")


@dataclass(frozen=True)
class Reading:
    """What came of one file, or of several that were read as one. Its parts lie in `folder`."""

    paths: tuple[Path, ...]
    rows: tuple[int, ...]  # of each file
    result: FileReading | InputError  # NotScada where the files hold something else
    folder: Path

    @property
    def name(self) -> str:
        """What messages call its files."""
        return group_name(self.paths)


def group_name(paths: Sequence[Path]) -> str:
    """What messages call some files that are read together."""
    return str(paths[0]) + (f" and {len(paths) - 1:,} more files" if len(paths) > 1 else "")


def each_refused(paths: Sequence[Path], fault: InputError, place: str, folder: Path) -> list[Reading]:
    """The readings of files that share a fault, whose message names them as `place`."""
    kind = NotScada if isinstance(fault, NotScada) else InputError
    return [Reading((path,), (0,), kind(str(fault).replace(place, str(path))), folder) for path in paths]


def read_group(
    paths: Sequence[Path], folder: Path, *, columns: Mapping[str, str], options: InputOptions, assets: Sequence[Asset]
) -> list[Reading]:
    """Read a group that `find_series` gave into `folder`. Every file is in one of the readings."""
    folder.mkdir(parents=True, exist_ok=True)
    return sorted(
        _GroupReader(folder, columns, options, with_former_names(assets)).read(paths),
        key=lambda reading: reading.paths[0],
    )


class _GroupReader:
    def __init__(
        self, folder: Path, columns: Mapping[str, str], options: InputOptions, assets: Sequence[Asset]
    ) -> None:
        self._folder, self._columns, self._options, self._assets = folder, columns, options, assets
        self._numbers = count()

    def read(self, paths: Sequence[Path], tries: int = _TRIES) -> Iterator[Reading]:
        """A file with a fault is read alone, and so named. It is found by the fault's line, or else by halving."""
        left = dict.fromkeys(paths)
        for alike in self._named_alike(paths) if len(paths) >= MIN_FILES else ():
            log = Log()
            for joined in join_series(alike, self._options.encoding, table_names(self._columns), log):
                result = self._split(joined)
                if isinstance(result, FileReading) and not _names_turbines_alike(joined, result):
                    self._discard(result)
                    continue
                if isinstance(result, FileReading) and any(
                    _changes_unit(self._folder / p.file_name) for p in result.parts
                ):
                    self._discard(result)
                    result = InputError("A unit seems to change, which only files that are read apart can tell.")
                if isinstance(result, FileReading):
                    yield self._shared(joined, result, log)
                elif isinstance(result, NotScada) and not _PLACE.search(str(result)):
                    yield from each_refused(joined.paths, result, str(joined.path), self._folder)
                elif tries and (line := _PLACE.search(str(result))):
                    bad, _ = joined.place(int(line[2]))
                    yield from (*self.read([bad]), *self.read([p for p in joined.paths if p != bad], tries - 1))
                else:
                    middle = len(joined.paths) // 2
                    yield from (*self.read(joined.paths[:middle], 0), *self.read(joined.paths[middle:], 0))
                for path in joined.paths:
                    del left[path]
        for path in left:
            result = self._split(path)
            yield Reading((path,), (result.rows if isinstance(result, FileReading) else 0,), result, self._folder)

    def _named_alike(self, paths: Sequence[Path]) -> list[list[Path]]:
        """Files whose paths give the same answer to `turbine_pattern`, and name the same sites."""
        sites, pattern = {asset.site for asset in self._assets}, self._options.turbine_pattern
        alike = defaultdict(list)
        for path in paths:
            named = frozenset(site for site in sites if len(sites) > 1 and holds_name(path.name, site))
            alike[named, *(re.findall(pattern, path.as_posix()) if pattern else ())].append(path)
        return [own for own in alike.values() if len(own) >= MIN_FILES]

    def _split(self, file: Path | Joined) -> FileReading | InputError:
        with TemporaryDirectory(dir=self._folder, prefix=".") as scratch:
            try:
                read = split_file(
                    file, Path(scratch), columns=self._columns, options=self._options, assets=self._assets, alone=False
                )
            except InputError as error:
                return error
            prefix = f"{next(self._numbers):03}-"
            for path in list(Path(scratch).iterdir()):
                path.replace(self._folder / (prefix + path.name))
        renamed = {
            field: tuple(part.model_copy(update={"file_name": prefix + part.file_name}) for part in parts)
            for field, parts in (("parts", read.parts), ("logs", read.logs))
        }
        return read.model_copy(update=renamed)

    def _discard(self, reading: FileReading) -> None:
        for name in (*(part.file_name for part in reading.parts), *(log.file_name for log in reading.logs)):
            (self._folder / name).unlink()

    def _shared(self, joined: Joined, reading: FileReading, log: Log) -> Reading:
        """Lines in the notes become those of their own files, and each file gets its share of the rows."""

        def placed(match: re.Match[str]) -> str:
            path, line = joined.place(int(match[2]))
            return f"{match[1]} {line} of {quoted(path.name)}"

        notes = (*log.notes, *(_PLACE.sub(placed, note) for note in reading.notes))
        ends = [round(reading.rows * end / joined.ends[-1]) for end in joined.ends]
        rows = tuple(end - start for start, end in zip([0, *ends], ends, strict=False))
        first = str(joined.paths[0]).encode(errors="backslashreplace").decode()
        parts = tuple(part.model_copy(update={"place": first}) for part in reading.parts)
        return Reading(joined.paths, rows, reading.model_copy(update={"notes": notes, "parts": parts}), self._folder)


def _changes_unit(part: Path) -> bool:
    """Whether a day's power, over the cube of its wind speed, is far from that of the other days."""
    rows, wind, power = read_part(part).frame, pl.col("wind_speed"), pl.col("power")
    if not {"wind_speed", "power"} <= set(rows.columns):
        return False
    days = rows.filter(wind >= 5, power > 0).group_by(pl.col("timestamp").dt.date())
    best = days.agg(pl.len(), best=(power / wind**3).quantile(0.9)).filter(pl.col("len") >= _TELLING_ROWS)["best"]
    return len(best) > 1 and not (best / best.median()).is_between(1 / _UNIT_FACTOR, _UNIT_FACTOR).all()


def _names_turbines_alike(joined: Joined, reading: FileReading) -> bool:
    """Whether the figures by which the files' names differ cannot be those of turbines, as they are in T01 and T02."""
    if "turbine" in reading.columns:
        return True
    dates = [date_in_path(path) for path in joined.paths]
    patterns = {date.pattern if date else str(path) for date, path in zip(dates, joined.paths, strict=True)}
    days = {date.day_alone for date in dates if date and date.day_alone}
    # 2021/03/14.csv and 2021/04/14.csv may be two months of turbine 14.
    return len(set(map(without_words_in_name, patterns))) == 1 and len(days) not in (1, 2)
