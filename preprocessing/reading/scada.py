"""Files to one frame, for use from Python."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from preprocessing.clocks import describe_lags, fleet_lags, hourly_wind, move_part
from preprocessing.errors import InputError
from preprocessing.reading import gathering, merge
from preprocessing.reading.files import FileReader, group_name
from preprocessing.reading.inputs import find_inputs
from preprocessing.reading.log import UNUSABLE, once_each
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Columns
from preprocessing.reading.sources.remote import Copies
from preprocessing.status_log import LOGGED, lay_on_rows
from preprocessing.vocabulary import VALUES

_LOG = logging.getLogger(__name__)
Paths = str | Path | pl.DataFrame | pl.LazyFrame | Iterable[Any]  # the last also stands for a frame of pandas
Settings = InputOptions | Mapping[str, object]


def read_scada(paths: Paths, columns: Columns | None = None, options: Settings | None = None) -> pl.DataFrame:
    """Read files, folders, globs, addresses or data frames into canonical columns and units.

    The result is sorted, with one row a turbine and time. A frame of Polars or pandas is read as a file would be.

    `columns` maps canonical names to the files' names, one or a list; no other column is then read for them. `options`
    holds the `[input]` settings. No row is filtered, and where copies of a row conflict its values are null. Status
    logs among the files give `status` and `logged_events`. Unrelated files in a folder or glob are skipped; they and
    all assumptions are logged. Any other fault raises `InputError`, with the faults of all files.
    """
    settings = InputOptions.model_validate(options or {})
    given: Any = [paths] if isinstance(paths, str | Path) or hasattr(type(paths), "columns") else paths
    with TemporaryDirectory(prefix="fungp-") as scratch:
        copies = Copies(Path(scratch), settings.instance_metadata)
        inputs = [each if isinstance(each, str | Path) else _saved(each, n, copies) for n, each in enumerate(given, 1)]
        try:
            return _read(inputs, copies, columns or {}, settings)
        except InputError as error:
            raise type(error)(copies.shown(error)) from None


def _saved(frame: Any, number: int, copies: Copies) -> Path:
    """A frame as a Parquet file. Without a column for the turbine, the first frame is turbine `frame1`, and so on."""
    path = copies.stand_in(Path(f"frame{number}"))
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


def _read(inputs: list[str | Path], copies: Copies, columns: Columns, options: InputOptions) -> pl.DataFrame:
    found = find_inputs(inputs, options, copies)
    reader = FileReader(copies.folder / "parts", columns, options, found.assets)
    fleet = gathering.gather([reading for paths in found.groups for reading in reader.read(paths)], found, columns)
    if fleet.faults or not fleet.turbines:
        raise InputError("\n".join(text for _, text in once_each(fleet.faults or fleet.skipped)))
    merged, frames = {key: _merged(fleet, key) for key in fleet.turbines}, []
    for key, lags in fleet_lags({k: hourly_wind(merged[k].frame) for k in merged if options.correct_clocks}).items():
        own = fleet.turbines[key]
        own.parts = [move_part(part, lags, part.folder / part.file_name) for part in own.parts]
        merged[key] = _merged(fleet, key)
        own.log.note(describe_lags(lags), warn=True)
    told = [(group_name(each.paths), n) for each, file in fleet.read for n in file.notes if n not in file.warnings]
    for (site, name), own in fleet.turbines.items():
        own.log.add((one := merged.pop((site, name))).notes, one.warnings)
        told += [(name, note) for note in own.log.notes if note not in own.log.warnings]
        rows = one.frame if own.events is None else lay_on_rows(one.frame, own.events)
        frames.append(rows.with_columns(site=pl.lit(site), turbine=pl.lit(name), power_unit=pl.lit(one.power_unit)))
    for place, note in (*told, *((path, "It was taken as the asset table.") for path in found.unnamed_asset_tables)):
        _LOG.info("%s", copies.shown(f"{place}: {note}"))
    skipped = [*(reason for _, reason in fleet.skipped), *(f"{path}: {reason}" for path, reason in found.skipped)]
    for warning in (*found.warnings, *fleet.warnings(), *(f"Skipped {e}" for e in skipped if UNUSABLE not in e)):
        _LOG.warning("%s", copies.shown(warning))
    frame = pl.concat(frames, how="diagonal")
    return frame.select("site", "turbine", "timestamp", *(n for n in (*VALUES, LOGGED) if n in frame), "power_unit")


def _merged(fleet: gathering.Gathered, key: gathering.Key) -> merge.Merged:
    try:
        fleet.turbines[key].log.raise_faults()
        return merge.merge_parts(fleet.turbines[key].parts)
    except InputError as error:
        raise InputError(f"Turbine {fleet.name(key)}: {error}") from None
