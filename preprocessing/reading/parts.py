"""The canonical Parquet file of one turbine, which `split_file` writes and `merge_parts` reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from preprocessing.errors import InputError
from preprocessing.vocabulary import VALUES, PowerUnit

STEP_US = 600_000_000  # ten minutes


@dataclass(frozen=True)
class Rows:
    """Rows in canonical units, as many as the file had: `timestamp` and some of VALUES."""

    frame: pl.DataFrame
    power_unit: PowerUnit


def write_part(rows: Rows, path: Path) -> None:
    """Store the rows; they are read back once or twice, so speed counts for more than size."""
    with path.open("wb") as file:
        rows.frame.write_parquet(file, compression="lz4", statistics=False, metadata={"power_unit": rows.power_unit})


def join_parts(paths: Sequence[Path]) -> Rows:
    """The rows of one turbine's parts, one after another, with the columns of all."""
    frames, units = [], set()
    for path in paths:
        with path.open("rb") as file:
            units.add(pl.read_parquet_metadata(file)["power_unit"])
            file.seek(0)
            frames.append(pl.read_parquet(file))
    if len(units) > 1:
        raise InputError(
            "some files give its power in kW and some in percent. Give its rated power in the asset table."
        )
    frame = pl.concat(frames, how="diagonal", rechunk=True)
    ordered = frame.select("timestamp", *(name for name in VALUES if name in frame.columns))
    return Rows(ordered, "percent" if units == {"percent"} else "kW")
