"""One file to one canonical Parquet file a turbine."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.joining import settle
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.layout import check_mapping, recogniser
from preprocessing.reading.parsing.names import is_named
from preprocessing.reading.parsing.records import FileReading, NotScada, Part
from preprocessing.reading.parsing.turbines import TurbineReader
from preprocessing.reading.parts import Rows, join_parts, write_part
from preprocessing.reading.sources.containers import find_sources
from preprocessing.reading.sources.discovery import is_asset_table
from preprocessing.reading.strays import stretches
from preprocessing.vocabulary import Asset

__all__ = ["FileReading", "NotScada", "Part", "check_columns_used", "split_file"]


def split_file(
    path: Path,
    folder: Path,
    *,
    columns: Mapping[str, str],
    options: InputOptions,
    assets: Sequence[Asset],
    alone: bool = True,
) -> FileReading:
    """Write each turbine's rows into `folder`, in one pass and with the memory that one turbine needs.

    Raises `NotScada` for an unrelated file, and `InputError` with all the faults of a bad one. Unless it is read
    `alone`, what other files may settle is no fault yet, and the readings of all must go through `joining.settle`.
    """
    check_mapping(columns)
    folder.mkdir(parents=True, exist_ok=True)
    reader = TurbineReader(columns, options, assets, Log())
    with TemporaryDirectory(dir=folder, prefix=".") as scratch:
        pieces = _write_pieces(path, reader, Path(scratch))
        joined = [part for key in sorted(pieces) for part in _join(pieces[key], path, Path(scratch))]
        parts = tuple(part.model_copy(update={"file_name": f"{index:05}.parquet"}) for index, part in enumerate(joined))
        for piece, part in zip(joined, parts, strict=True):
            Path(scratch, piece.file_name).replace(folder / part.file_name)
    rows = sum(part.rows for part in parts)
    reading = FileReading(parts=parts, rows=rows, columns=reader.columns, units=reader.units, notes=reader.log.notes)
    settled = settle([reading])[0] if alone else reading
    if isinstance(settled, InputError):
        raise settled
    return settled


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


def _write_pieces(path: Path, reader: TurbineReader, scratch: Path) -> dict[tuple[str, ...], list[Part]]:
    """A piece for each turbine of each table in the file. Those that are alike share a key."""
    pieces: dict[tuple[str, ...], list[Part]] = defaultdict(list)
    faults: list[str] = []
    unrelated: list[str] = []
    count = 0
    for source in find_sources(path, reader.options.encoding, recogniser(reader.mapping), reader.log):
        try:
            for asset, rows in reader.read(source, scratch):
                count += 1
                key = (
                    asset.site,
                    asset.turbine,
                    rows.contents.model_dump_json(),
                    source.place * bool(rows.contents.lack),
                )
                pieces[key] += _write(asset.site, asset.turbine, rows, scratch / str(count), source.place)
        except NotScada as error:
            unrelated.append(f"{source.place}: {error}")
            name = source.sheet or source.path.name
            advice = "; to use it as the asset table, put it beside the archive" if is_asset_table(name) else ""
            reader.log.note(f"{quoted(name)} holds no SCADA rows and was skipped{advice}.")
        except InputError as error:
            lines = [*reader.log.faults, *str(error).splitlines()]
            faults += [f"{source.place}: {line}" for line in lines]
            reader.log.faults.clear()
    if faults:  # so that all come together, those that other files might have settled are told too
        parts = tuple(part for own in pieces.values() for part in own)
        (rest,) = settle([FileReading(parts=parts, rows=0, columns={}, units={}, notes=())])
        raise InputError("\n".join([str(rest)] * (type(rest) is InputError) + faults))
    if not pieces:
        raise NotScada("\n".join(unrelated) or f"{path}: is an empty archive. Pack it again.")
    return pieces


def _join(pieces: list[Part], path: Path, scratch: Path) -> list[Part]:
    first = pieces[0]
    if len(pieces) == 1:
        return pieces
    try:
        rows = join_parts([scratch / piece.file_name for piece in pieces])
    except InputError as error:
        raise InputError(f"{path}: turbine {quoted(first.turbine)}: {error}") from None
    return _write(first.site, first.turbine, rows, scratch / first.file_name, first.place)


def _write(site: str, turbine: str, rows: Rows, path: Path, place: str) -> list[Part]:
    """A part for the body of the rows, and one for each stretch that may be stray."""
    cut = (replace(rows, frame=frame) for frame in stretches(rows.frame))
    return [_write_one(site, turbine, each, Path(f"{path}-{index}"), place) for index, each in enumerate(cut)]


def _write_one(site: str, turbine: str, rows: Rows, path: Path, place: str) -> Part:
    write_part(rows, path)
    first, last = rows.frame.select(first=pl.min("timestamp"), last=pl.max("timestamp")).row(0)
    return Part(
        site=site,
        turbine=turbine,
        file_name=path.name,
        rows=len(rows.frame),
        first_timestamp=first,
        last_timestamp=last,
        power_unit=rows.power_unit,
        place=place.encode(errors="backslashreplace").decode(),
        contents=rows.contents,
    )
