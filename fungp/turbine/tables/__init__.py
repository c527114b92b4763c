"""The stored tables: their names, columns and types."""

from collections.abc import Iterable

import polars as pl

from fungp.turbine.tables import assessments, monitoring, neighbours, pairs, production, turbines
from fungp.turbine.tables.columns import Columns

Tables = dict[str, pl.DataFrame]

SCHEMAS: dict[str, Columns] = {
    **pairs.TABLES,
    **turbines.TABLES,
    **neighbours.TABLES,
    **monitoring.TABLES,
    **production.TABLES,
    **assessments.TABLES,
}


def conform(name: str, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Stack frames into the named table: its columns in order, with nulls for those that a frame lacks.

    A working table has no schema and is stacked as it is; without a frame it has no columns.
    """
    if (schema := SCHEMAS.get(name)) is None:
        return pl.concat([pl.DataFrame(), *frames], how="diagonal_relaxed")
    stacked = pl.concat([pl.DataFrame(schema=schema), *frames], how="diagonal_relaxed", rechunk=True)
    if unknown := set(stacked.columns) - set(schema):
        raise ValueError(f"the table {name} has no columns {sorted(unknown)}")
    return stacked.cast(pl.Schema(schema)).fill_nan(None)


def unkeyed(name: str, keys: Columns) -> pl.Schema:
    """A table's columns without these keys, which the pipeline adds to what an analysis returns."""
    return pl.Schema({column: kind for column, kind in SCHEMAS[name].items() if column not in keys})
