"""The canonical Parquet file of one turbine, which `split_file` writes and `merge_parts` reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.parsing.records import Contents
from preprocessing.vocabulary import PowerUnit

STEP_US = 600_000_000  # ten minutes


@dataclass(frozen=True)
class Rows:
    """Rows in canonical units, as many as the file had: `timestamp` and some of VALUES."""

    frame: pl.DataFrame
    power_unit: PowerUnit
    contents: Contents


def write_part(rows: Rows, path: Path) -> None:
    """Store the rows; they are read back once or twice, so speed counts for more than size."""
    metadata = {"power_unit": rows.power_unit, "contents": rows.contents.model_dump_json()}
    with path.open("wb") as file:
        rows.frame.write_parquet(file, compression="lz4", statistics=False, metadata=metadata)


def read_part(path: Path) -> Rows:
    """What `write_part` stored."""
    with path.open("rb") as file:
        metadata = pl.read_parquet_metadata(file)
        file.seek(0)
        unit: PowerUnit = "percent" if metadata["power_unit"] == "percent" else "kW"
        return Rows(pl.read_parquet(file), unit, Contents.model_validate_json(metadata["contents"]))


def common_unit(parts: Sequence[Rows]) -> PowerUnit:
    """The unit of power in one turbine's parts."""
    units = {part.power_unit for part in parts if "power" in part.frame.columns}
    if len(units) > 1:
        raise InputError(
            "some files give its power in kW and some in percent. Give its rated power in the asset table."
        )
    return "percent" if units == {"percent"} else "kW"


def join_parts(paths: Sequence[Path]) -> Rows:
    """The rows of parts with equal `contents`, one after another."""
    parts = [read_part(path) for path in paths]
    return Rows(
        pl.concat([part.frame for part in parts], how="diagonal", rechunk=True), common_unit(parts), parts[0].contents
    )
