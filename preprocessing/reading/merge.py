"""One turbine's parts to one row for each ten minutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from preprocessing.reading.options import InputOptions
from preprocessing.reading.parts import VALUES, read_part
from preprocessing.vocabulary import PowerUnit


@dataclass(frozen=True)
class Merged:
    frame: pl.DataFrame
    power_unit: PowerUnit
    rows_without_time: int
    notes: tuple[str, ...]


def merge_parts(paths: Sequence[Path], *, options: InputOptions) -> Merged:
    parts = [read_part(path) for path in paths]
    rows = pl.concat([part.frame for part in parts], how="diagonal")
    values = [name for name in VALUES if name in rows.columns]
    conflict = pl.any_horizontal(pl.col(values).drop_nulls().n_unique() > 1)
    frame = (
        rows.drop_nulls("timestamp")
        .group_by("timestamp")
        .agg(pl.col(values).drop_nulls().first(), rows_read=pl.len(), rows_repeated=pl.len() - 1, conflict=conflict)
        .with_columns(pl.when(~pl.col("conflict")).then(pl.col(name)).alias(name) for name in [*values])
        .with_columns(rows_repeated=pl.col("rows_repeated") * ~pl.col("conflict"))
        .sort("timestamp")
    )
    return Merged(frame, parts[0].power_unit, rows["timestamp"].null_count(), ())
