"""One file to canonical Parquet files: one for each turbine and year, and one for each turbine of a status log."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from preprocessing.assets import lists_turbines
from preprocessing.errors import InputError
from preprocessing.reading.joining import settle
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.layout import check_mapping, recogniser
from preprocessing.reading.parsing.names import is_named
from preprocessing.reading.parsing.records import FileReading, LogPart, NotScada, Part
from preprocessing.reading.parsing.turbines import TurbineReader
from preprocessing.reading.parts import Rows, join_parts, write_part
from preprocessing.reading.sources.containers import Joined, Source, find_sources
from preprocessing.reading.sources.dated_paths import undated
from preprocessing.reading.sources.file_names import without_words_in_name
from preprocessing.reading.sources.table import Recognise, Table
from preprocessing.reading.status_columns import LogColumns, find_log_columns, log_role
from preprocessing.reading.status_reader import StatusReader
from preprocessing.reading.strays import stretches
from preprocessing.vocabulary import Asset

__all__ = ["FileReading", "NotScada", "Part", "check_columns_used", "split_file"]


def split_file(
    path: Path | Joined,
    folder: Path,
    *,
    columns: Mapping[str, str],
    options: InputOptions,
    assets: Sequence[Asset],
    alone: bool = True,
) -> FileReading:
    """Write each turbine's rows into `folder`, in one pass and with the memory that one turbine needs.

    A part holds one calendar year (UTC), so rows that are added to a file leave the earlier years' parts as they were.
    Raises `NotScada` for an unrelated file, and `InputError` with all the faults of a bad one. Unless it is read
    `alone`, what other files may settle is no fault yet, and the readings of all must go through `joining.settle`.
    """
    check_mapping(columns)
    folder.mkdir(parents=True, exist_ok=True)
    reader = TurbineReader(columns, options, assets, Log())
    with TemporaryDirectory(dir=folder, prefix=".") as scratch:
        pieces = _Pieces(reader, Path(scratch))
        pieces.read(path)
        joined = [part for key in sorted(pieces.parts) for part in _join(pieces.parts[key], Path(scratch))]
        parts = tuple(part.model_copy(update={"file_name": f"{index:05}.parquet"}) for index, part in enumerate(joined))
        for piece, part in zip(joined, parts, strict=True):
            Path(scratch, piece.file_name).replace(folder / part.file_name)
        for log in pieces.logs:
            Path(scratch, log.file_name).replace(folder / log.file_name)
    rows = sum(part.rows for part in parts) + sum(log.entries for log in pieces.logs)
    notes, logs = reader.log.notes, tuple(pieces.logs)
    reading = FileReading(parts=parts, rows=rows, columns=reader.columns, units=reader.units, notes=notes, logs=logs)
    settled = settle([reading])[0] if alone else reading
    if isinstance(settled, InputError):
        raise settled
    return settled


def table_names(columns: Mapping[str, str]) -> Recognise:
    """The test for a cell that names a column of SCADA rows or of a status log."""
    of_scada = recogniser(columns)
    return lambda cell: of_scada(cell) or (log_role(cell) if cell[:1].isalpha() else None)


def check_columns_used(columns: Mapping[str, str], readings: Iterable[FileReading]) -> None:
    """Refuse a name in `[columns]` that no file has. A single file may lack it, since a fleet mixes layouts."""
    used = [reading.columns for reading in readings]
    faults = [
        f"[columns]: no file has the column {quoted(wanted)} that is given for {role}. Correct the name, or remove it."
        for role, wanted in columns.items()
        if wanted and used and not any(is_named(name, wanted) for each in used for name in _names(each.get(role, "")))
    ]
    if faults:
        raise InputError("\n".join(faults))


def _names(used: str) -> list[str]:
    """A time may come from several columns."""
    return [used, *used.split(" + ")]


@dataclass
class _Pieces:
    """What the tables of one file hold, in files under `scratch`. The tables under one key are joined."""

    reader: TurbineReader
    scratch: Path
    parts: dict[tuple[str, ...], list[list[Part]]] = field(default_factory=lambda: defaultdict(list))
    logs: list[LogPart] = field(default_factory=list)
    count: int = 0

    def read(self, file: Path | Joined) -> None:
        log, faults, unrelated = self.reader.log, list[str](), list[str]()
        for source in find_sources(file, self.reader.options.encoding, table_names(self.reader.mapping), log):
            try:
                self._read_table(source)
            except NotScada as error:
                unrelated.append(f"{source.place}: {error}")
                log.note(f"{quoted(source.sheet or source.path.name)} {getattr(error, 'note', _SKIPPED)}")
            except InputError as error:
                faults += [f"{source.place}: {line}" for line in (*log.faults, *str(error).splitlines())]
                log.faults.clear()
        if faults:  # so that all come together, those that other files might have settled are told too
            parts = tuple(part for tables in self.parts.values() for pieces in tables for part in pieces)
            (rest,) = settle([FileReading(parts=parts, rows=0, columns={}, units={}, notes=())])
            raise InputError("\n".join([str(rest)] * (type(rest) is InputError) + faults))
        if not self.parts and not self.logs:
            raise NotScada("\n".join(unrelated) or f"{file}: is an empty archive. Pack it again.")

    def _read_table(self, source: Source) -> None:
        table = source.open()
        name = f"{source.path.name} {source.sheet or ''}"
        if columns := find_log_columns(table, name, recogniser(self.reader.mapping)):
            return self._read_log(source, table, columns)
        if lists_turbines(table):
            raise _Explained(
                "is a table of turbines. It serves as the asset table where there is no other, or where input.assets "
                "names it."
            )
        place = _storable(source.place)
        for asset, rows in self.reader.read(replace(source, open=lambda: table), self.scratch):
            self.count += 1
            kind = place if rows.contents.lack else without_words_in_name(undated(place))
            pieces = _write(asset.site, asset.turbine, place, rows, self.scratch / str(self.count))
            self.parts[asset.site, asset.turbine, rows.contents.model_dump_json(), kind].append(list(pieces))
        return None

    def _read_log(self, source: Source, table: Table, columns: LogColumns) -> None:
        """A log with a fault is skipped and told, since the rows are of use without it."""
        reader = StatusReader(self.reader.mapping, self.reader.options, self.reader.assets, Log())
        try:
            found = list(reader.read(source, table, columns))
        except InputError as error:
            raise _Explained(f"is a status log that cannot be used: {' '.join(str(error).splitlines())}") from None
        for note in (f"A status log was read, with {columns.describe(table.header)}.", *reader.log.notes):
            self.reader.log.note(note)
        for site, turbine, is_from_path, entries in found:
            name = f"log-{len(self.logs):05}.parquet"
            with (self.scratch / name).open("wb") as file:
                entries.write_parquet(file, compression="lz4", statistics=False)
            count = len(entries)
            self.logs.append(
                LogPart(
                    site=site,
                    turbine=turbine,
                    file_name=name,
                    entries=count,
                    place=_storable(source.path),
                    is_from_path=is_from_path,
                )
            )


_SKIPPED = "holds no SCADA rows and was skipped."


class _Explained(NotScada):
    """A table that is skipped for a reason worth telling even where it is one of many in an archive."""

    @property
    def note(self) -> str:
        return str(self)


def _storable(place: object) -> str:
    """A file's name need not be valid Unicode."""
    return str(place).encode(errors="backslashreplace").decode()


def _by_year(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Each year's rows in order of time, those without a time come with the last."""
    times = frame["timestamp"]
    if times.has_nulls() or not times.is_sorted():
        frame = frame.sort("timestamp", nulls_last=True, maintain_order=True)
    start = 0
    for length in frame["timestamp"].dt.year().forward_fill().rle().struct["len"]:
        yield frame.slice(start, length)
        start += length


def _join(tables: list[list[Part]], scratch: Path) -> list[Part]:
    """The parts of one turbine, from the pieces that each of several tables gave."""
    first = tables[0][0]
    if len(tables) == 1:
        return tables[0]
    try:
        rows = join_parts([scratch / piece.file_name for pieces in tables for piece in pieces])
    except InputError as error:
        raise InputError(f"{first.place}: turbine {quoted(first.turbine)}: {error}") from None
    return list(_write(first.site, first.turbine, first.place, rows, scratch / first.file_name))


def _write(site: str, turbine: str, place: str, rows: Rows, path: Path) -> Iterator[Part]:
    """A part for each year of the body of the rows, and one for each stretch that may be stray."""
    for index, frame in enumerate(year for stretch in stretches(rows.frame) for year in _by_year(stretch)):
        write_part(replace(rows, frame=frame.rechunk()), Path(f"{path}-{index}"))
        first, last = frame.select(first=pl.min("timestamp"), last=pl.max("timestamp")).row(0)
        yield Part(
            site=site,
            turbine=turbine,
            file_name=f"{path.name}-{index}",
            rows=len(frame),
            first_timestamp=first,
            last_timestamp=last,
            power_unit=rows.power_unit,
            place=place,
            contents=rows.contents,
        )
