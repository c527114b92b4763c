"""Files to one frame, for use from Python."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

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

_LOG = logging.getLogger(__name__)


def read_scada(
    paths: str | Path | Iterable[str | Path],
    columns: Mapping[str, str] | None = None,
    options: InputOptions | Mapping[str, object] | None = None,
) -> pl.DataFrame:
    """Read files, folders, globs or addresses into canonical columns and units: sorted, one row a turbine and time.

    `columns` maps canonical names to the files' names, where detection does not find them; `options` holds the
    `[input]` settings. No row is filtered, and conflicting copies of a row become one row of nulls. Status logs among
    the files give `status` and `logged_events`. Unrelated files in a folder or glob are skipped; they and all
    assumptions are logged. Any other fault raises `InputError`, with the faults of all files.
    """
    settings = InputOptions.model_validate(options or {})
    inputs = [paths] if isinstance(paths, str | Path) else list(paths)
    with TemporaryDirectory(prefix="fungp-") as scratch:
        copies = Copies(Path(scratch), settings.instance_metadata)
        try:
            turbines = _read_all(inputs, copies, columns or {}, settings)
            frame = pl.concat([_turbine(*key, turbine) for key, turbine in turbines.items()], how="diagonal")
        except InputError as error:
            raise type(error)(copies.shown(error)) from None
    values = (name for name in (*VALUES, LOGGED) if name in frame.columns)
    return frame.select("site", "turbine", "timestamp", *values, "power_unit")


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
    turbines, readings, unused_logs = gather(readings)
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
