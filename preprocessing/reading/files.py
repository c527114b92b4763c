"""A file, or a series of small ones, to canonical Arrow files: the parts of each turbine, and its log entries."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import NamedTuple

import polars as pl

from preprocessing.assets import lists_turbines, with_former_names
from preprocessing.errors import InputError
from preprocessing.reading.joining import settle
from preprocessing.reading.log import UNUSABLE, Log, quoted, storable
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.layout import recognise
from preprocessing.reading.parsing.names import GLOSSARY, Columns, glossary_for
from preprocessing.reading.parsing.turbines import TurbineReader
from preprocessing.reading.parts import FileReading, Part, write_part
from preprocessing.reading.sources import containers, series
from preprocessing.reading.sources.discovery import side_table
from preprocessing.reading.sources.paths import date_in_path, holds_name, name_pattern
from preprocessing.reading.sources.table import NotScada, Source
from preprocessing.reading.status_reader import StatusReader, find_log_columns, log_role
from preprocessing.vocabulary import Asset


class Reading(NamedTuple):
    """What came of one file, or of several that were read as one."""

    paths: tuple[Path, ...]
    rows: tuple[int, ...]  # of each file
    result: FileReading | InputError  # NotScada where the files hold something else

    def refused(self, fault: InputError) -> list["Reading"]:
        """A reading for each of its files, with a fault that they share and whose message names the first."""
        told = (str(fault).replace(storable(self.paths[0]), storable(path)) for path in self.paths)
        return [Reading((p,), (0,), type(fault)(text)) for p, text in zip(self.paths, told, strict=True)]


def group_name(paths: Sequence[Path]) -> str:
    """What messages call some files that are read together."""
    return str(paths[0]) + f" and {len(paths) - 1:,} more files" * (len(paths) > 1)


class FileReader:
    """Reads files into `folder`, each in one pass and with the memory that one turbine needs.

    What other files may settle is no fault yet, so the readings of all must go through `gathering.gather`.
    """

    def __init__(self, folder: Path, columns: Columns, options: InputOptions, assets: Sequence[Asset]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._names, self._options = folder, glossary_for(columns), options
        self._assets, self._numbers = with_former_names(assets), count()

    def read(self, paths: Sequence[Path]) -> list[Reading]:
        """Read a group that `find_series` gave. Every file is in one of the readings."""
        sites, first, readings = {asset.site for asset in self._assets}, next(self._numbers), []
        alike: dict[tuple[InputOptions, object], list[Path]] = defaultdict(list)
        for path in paths:  # files are joined only if their paths give the same settings, sites and turbine
            named = frozenset(site for site in sites if len(sites) > 1 and holds_name(path.name, site))
            own = self._options.for_file(path)
            alike[own, (named, *re.findall(own.turbine_pattern or "^$", path.as_posix()))].append(path)
        for (options, _), own_paths in alike.items():
            finder = containers.Finder(options, self._recognise, Log())
            for pieces in series.load_series(own_paths, finder) if len(own_paths) >= series.MIN_FILES else ():
                readings += self._joined(pieces, finder)
        for path in sorted(set(paths).difference(*(reading.paths for reading in readings))):
            finder = containers.Finder(self._options, self._recognise, Log())
            result = self._tables((series.with_days(each, [each.path]) for each in finder.sources(path)), path, finder)
            readings.append(Reading((path,), (_rows(result),), result))
        good = [each.result for each in readings if isinstance(each.result, FileReading)]
        drafts = {f"{number:05}.arrows" for number in range(first + 1, next(self._numbers))}
        for name in drafts - {part.file_name for each in good for part in (*each.parts, *each.logs)}:
            (self._folder / name).unlink()
        return sorted(readings, key=lambda reading: reading.paths[0])

    def _recognise(self, cell: str) -> str | None:
        return recognise(cell, self._names) or (log_role(cell) if cell[:1].isalpha() else None)

    def _joined(self, pieces: Sequence[series.Piece], finder: containers.Finder) -> list[Reading]:
        """A file with a fault is found by halving. The halves keep the date order that the whole has shown."""
        paths, own = tuple(piece.path for piece in pieces), finder._replace(log=deepcopy(finder.log))
        result = self._tables(series.joined_sources(pieces, own), paths[0], own)
        share = _rows(result) / sum(piece.length for piece in pieces)
        reading = Reading(paths, tuple(round(share * piece.length) for piece in pieces), result)
        if isinstance(result, FileReading):
            is_named = all("turbine" in part.contents.columns for part in result.parts)
            is_named &= not any(each.is_from_path for each in result.logs)
            return [reading] if is_named or len(paths) == 1 or _names_one_turbine(paths) else []
        if (isinstance(result, NotScada) and UNUSABLE not in str(result)) or len(pieces) == 1:
            return reading.refused(result)
        if own.log.day_first is not None:
            finder = finder._replace(options=finder.options.model_copy(update={"day_first": own.log.day_first}))
        halves = (pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :])
        return [each for half in halves for each in self._joined(half, finder)]

    def _tables(self, sources: Iterable[Source], path: Path, finder: containers.Finder) -> FileReading | InputError:
        parts, logs, unrelated, log = list[Part](), list[Part](), list[str](), finder.log
        for source in sources:
            with log.at(source.place):
                try:
                    self._table(source, finder.options.for_file(source.path), log, parts, logs)
                except NotScada as error:
                    parts, logs = ([part for part in own if part.place != source.place] for own in (parts, logs))
                    log.faults.clear()
                    unrelated.append(f"{source.place}: {error}")
                    told = str(error) if UNUSABLE in str(error) else "holds no SCADA rows and was skipped."
                    log.note(f"{quoted(source.sheet or source.path.name)} {told}", warn=UNUSABLE in told)
        reading = FileReading(parts=tuple(parts), logs=tuple(logs), notes=log.notes, warnings=log.warnings)
        hint = " If its text is not Western European, set input.encoding." * ("input.encoding" in "".join(log.warnings))
        if log.faults:  # so that all come together, those that other files might have settled are told too
            (rest,) = settle([reading])
            return InputError("\n".join([str(rest)] * (type(rest) is InputError) + log.faults) + hint)
        return reading if parts or logs else NotScada(("\n".join(unrelated) or f"{path}: is an empty archive.") + hint)

    def _table(self, source: Source, options: InputOptions, log: Log, parts: list[Part], logs: list[Part]) -> None:
        """Add to `parts` or to `logs`."""
        if columns := find_log_columns(source.table, f"{source.path.name} {source.sheet or ''}", self._names):
            try:
                logs += self._written(StatusReader(source, GLOSSARY, options, self._assets, log).read(columns))
            except InputError as error:  # the rows are of use without it
                raise NotScada(f"is a status log that {UNUSABLE}: {' '.join(str(error).splitlines())}") from None
        elif lists_turbines(source.table):
            raise NotScada("is a table of turbines. It is the asset table if there is no other, or by input.assets.")
        elif side_table(source.path.name) == "events" and not any(map(self._names.signal, source.table.header)):
            raise NotScada(f"{UNUSABLE} as events. Begin it with the line turbine,start,end,kind,note")
        else:
            parts += self._written(TurbineReader(source, self._names, options, self._assets, log).read(self._folder))

    def _written(self, found: Iterable[tuple[Part, pl.DataFrame]]) -> Iterator[Part]:
        return (write_part(frame, part, self._folder / f"{next(self._numbers):05}.arrows") for part, frame in found)


def _rows(result: FileReading | InputError) -> int:
    return sum(part.rows for part in (*result.parts, *result.logs)) if isinstance(result, FileReading) else 0


def _names_one_turbine(paths: Sequence[Path]) -> bool:
    """Whether the figures by which the files' names differ cannot be those of turbines, as they are in T01 and T02."""
    dates = list(map(date_in_path, paths))
    patterns = {name_pattern(date.plain if date else str(path)) for date, path in zip(dates, paths, strict=True)}
    days = {date.day_alone for date in dates if date and date.day_alone}
    # 2021/03/14.csv and 2021/04/14.csv may be two months of turbine 14.
    return len(patterns) == 1 and len(days) not in (1, 2)
