"""Files to one frame, for use from Python."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from preprocessing.assets import read_assets
from preprocessing.errors import InputError
from preprocessing.reading.joining import settle
from preprocessing.reading.merge import merge_parts
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.layout import check_mapping
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.sources.discovery import find_files
from preprocessing.reading.split import FileReading, check_columns_used, split_file
from preprocessing.vocabulary import VALUES

_LOG = logging.getLogger(__name__)


def read_scada(
    paths: str | Path | Iterable[str | Path],
    columns: Mapping[str, str] | None = None,
    options: InputOptions | Mapping[str, object] | None = None,
) -> pl.DataFrame:
    """Read files, folders or globs into canonical columns and units: sorted, unfiltered, one row a turbine and time.

    `columns` maps canonical names to the files' names, where detection does not find them; `options` holds the
    `[input]` settings. Conflicting copies of a row become one row of nulls. Unrelated files in a folder or glob are
    skipped; they and all assumptions are logged. Any other fault raises `InputError`, with the faults of all files.
    """
    settings = InputOptions.model_validate(options or {})
    inputs = [paths] if isinstance(paths, str | Path) else list(paths)
    with TemporaryDirectory(prefix="fungp-") as scratch:
        turbines = _split_all(inputs, Path(scratch), columns or {}, settings)
        frame = pl.concat([_turbine(*key, turbines[key]) for key in sorted(turbines)], how="diagonal")
    return frame.select("site", "turbine", "timestamp", *(n for n in VALUES if n in frame.columns), "power_unit")


def _split_all(
    inputs: list[str | Path], scratch: Path, columns: Mapping[str, str], options: InputOptions
) -> dict[tuple[str, str], list[Path]]:
    check_mapping(columns)
    found = find_files(inputs)
    assets = read_assets([options.assets] if options.assets else found.assets, options)
    named = {Path(given).resolve() for given in inputs}
    turbines = defaultdict(list)
    outcomes: dict[int, FileReading | InputError] = {}
    for index, path in enumerate(found.files):
        try:
            folder = scratch / str(index)
            outcomes[index] = split_file(path, folder, columns=columns, options=options, assets=assets, alone=False)
        except InputError as error:
            outcomes[index] = error
    read = {index: outcome for index, outcome in outcomes.items() if isinstance(outcome, FileReading)}
    readings: list[FileReading] = []
    faults: list[str] = []
    unrelated: list[str] = []
    for index, outcome in (outcomes | dict(zip(read, settle(list(read.values())), strict=True))).items():
        path = found.files[index]
        if isinstance(outcome, InputError):
            is_skipped = isinstance(outcome, NotScada) and path.resolve() not in named
            (unrelated if is_skipped else faults).append(str(outcome))
            continue
        readings.append(outcome)
        for note in outcome.notes:
            _LOG.log(logging.WARNING if note in outcome.warnings else logging.INFO, "%s: %s", path, note)
        for part in outcome.parts:
            turbines[part.site, part.turbine].append(scratch / str(index) / part.file_name)
    if faults or not turbines:
        raise InputError("\n".join(faults or unrelated))
    check_columns_used(columns, readings)
    for reason in [*unrelated, *(f"{path}: {reason}" for path, reason in found.skipped)]:
        _LOG.warning("Skipped %s", reason)
    return turbines


def _turbine(site: str, turbine: str, parts: list[Path]) -> pl.DataFrame:
    try:
        merged = merge_parts(parts)
    except InputError as error:
        raise InputError(f"Turbine {turbine}: {error}") from None
    for note in merged.notes:
        _LOG.info("Turbine %s: %s", turbine, note)
    return merged.frame.with_columns(site=pl.lit(site), turbine=pl.lit(turbine), power_unit=pl.lit(merged.power_unit))
