"""The canonical Parquet file of one turbine, which `split_file` writes and `merge_parts` reads."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from preprocessing.vocabulary import OPTIONAL, PowerUnit

VALUES = ("wind_speed", "power", *(name for name in OPTIONAL if name != "site"))
STEP_US = 600_000_000  # ten minutes


@dataclass(frozen=True)
class Rows:
    """Rows in canonical units, as many as the file had: `timestamp` and some of VALUES."""

    frame: pl.DataFrame
    power_unit: PowerUnit


def write_part(rows: Rows, path: Path) -> None:
    """Store the rows; they are read back once or twice, so speed counts for more than size."""
    rows.frame.write_parquet(path, compression="lz4", statistics=False, metadata={"power_unit": rows.power_unit})


def read_part(path: Path) -> Rows:
    """The rows that `write_part` stored."""
    content = path.read_bytes()
    percent = pl.read_parquet_metadata(content)["power_unit"] == "percent"
    return Rows(pl.read_parquet(content), "percent" if percent else "kW")
