"""Files to one frame, for use from Python."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, runtime_checkable

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.errors import InputError
from preprocessing.reading.gathering import Gathered, Key, gather
from preprocessing.reading.groups import read_group
from preprocessing.reading.inputs import Copies, find_inputs
from preprocessing.reading.merge import merge_parts
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.layout import check_mapping
from preprocessing.reading.split import FileReading, NotScada, check_columns_used
from preprocessing.status_log import LOGGED, lay_on_rows
from preprocessing.vocabulary import VALUES


@runtime_checkable
class Frame(Protocol):
    """A data frame of Polars or pandas."""

    @property
    def columns(self) -> Any: ...


Input = str | Path | Frame
_LOG = logging.getLogger(__name__)


def read_scada(
    paths: Input | Iterable[Input],
    columns: Mapping[str, str] | None = None,
    options: InputOptions | Mapping[str, object] | None = None,
) -> pl.DataFrame:
    """Read files, folders, globs, addresses or data frames into canonical columns and units.

    The result is sorted, with one row a turbine and time. A frame of Polars or pandas is read as a file would be.

    `columns` maps canonical names to the files' names, where detection does not find them; `options` holds the
    `[input]` settings. No row is filtered, and conflicting copies of a row become one row of nulls. Status logs among
    the files give `status` and `logged_events`. Unrelated files in a folder or glob are skipped; they and all
    assumptions are logged. Any other fault raises `InputError`, with the faults of all files.
    """
    settings = InputOptions.model_validate(options or {})
    given = [paths] if isinstance(paths, str | Path | pl.LazyFrame | Frame) else list(paths)
    with TemporaryDirectory(prefix="fungp-") as scratch:
        copies = Copies(Path(scratch), settings.instance_metadata)
        inputs = [each if isinstance(each, str | Path) else _saved(each, n, copies) for n, each in enumerate(given, 1)]
        try:
            turbines = _read_all(inputs, copies, columns or {}, settings)
            frame = pl.concat([_turbine(*key, turbine) for key, turbine in turbines.items()], how="diagonal")
        except InputError as error:
            raise type(error)(copies.shown(error)) from None
    values = (name for name in (*VALUES, LOGGED) if name in frame.columns)
    return frame.select("site", "turbine", "timestamp", *values, "power_unit")


def _saved(frame: Any, number: int, copies: Copies) -> Path:
    """A frame as a Parquet file. Without a column for the turbine, the first frame is turbine `frame1`, and so on."""
    path = copies.stand_in(f"frame{number}")
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame.lazy().sink_parquet(path, compression="lz4")
        return path
    if any(frame.index.names) or frame.index.dtype.kind == "M":  # pandas often holds the time there
        frame = frame.reset_index(names=[name or "timestamp" for name in frame.index.names], allow_duplicates=True)
    # A column of objects may mix numbers and words, which Parquet cannot.
    arrays = [pa.array(cells.astype("string") if cells.dtype == object else cells) for _, cells in frame.items()]
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    pq.write_table(pa.table(arrays, names), path, compression="lz4")
    return path


def _read_all(
    inputs: list[str | Path], copies: Copies, columns: Mapping[str, str], options: InputOptions
) -> dict[Key, Gathered]:
    check_mapping(columns)
    found = find_inputs(inputs, options, copies)
    readings = [
        reading
        for index, paths in enumerate(found.groups)
        for reading in read_group(
            paths, copies.folder / str(index), columns=columns, options=options, assets=found.assets
        )
    ]
    turbines, readings, unused_logs = gather(readings, found.assets)
    for warning in found.warnings:
        _LOG.warning("%s", copies.shown(warning))
    faults: list[str] = []
    unrelated: list[str] = []
    for reading in readings:
        if isinstance(reading.result, FileReading):
            for note in reading.result.notes:
                level = logging.WARNING if note in reading.result.warnings else logging.INFO
                _LOG.log(level, "%s: %s", copies.shown(reading.name), copies.shown(note))
        else:
            is_skipped = isinstance(reading.result, NotScada) and reading.paths[0] not in found.named
            (unrelated if is_skipped else faults).append(str(reading.result))
    if faults or not turbines:
        raise InputError("\n".join(faults or [*unrelated, *(f"{path}: {reason}" for path, reason in unused_logs)]))
    check_columns_used(columns, [each.result for each in readings if isinstance(each.result, FileReading)])
    for reason in [*unrelated, *(f"{path}: {reason}" for path, reason in (*found.skipped, *unused_logs))]:
        _LOG.warning("Skipped %s", copies.shown(reason))
    for path in found.unnamed_asset_tables:
        _LOG.info("%s: It was taken as the asset table.", copies.shown(path))
    for (_, name), turbine in turbines.items():
        for note in (*turbine.doubts, *turbine.notes):
            _LOG.log(
                logging.WARNING if note in turbine.doubts else logging.INFO, "Turbine %s: %s", name, copies.shown(note)
            )
    return turbines


def _turbine(site: str, name: str, turbine: Gathered) -> pl.DataFrame:
    try:
        if turbine.fault:
            raise turbine.fault
        merged = merge_parts([folder / part.file_name for folder, part in turbine.parts])
    except InputError as error:
        raise InputError(f"Turbine {name}: {error}") from None
    for note in merged.notes:
        _LOG.info("Turbine %s: %s", name, note)
    rows = merged.frame if turbine.events is None else lay_on_rows(merged.frame, turbine.events)
    return rows.with_columns(site=pl.lit(site), turbine=pl.lit(name), power_unit=pl.lit(merged.power_unit))
