"""The stored tables: their names, columns and types. The manual's page on formats says what each column means."""

from collections.abc import Iterable
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import polars as pl

from fungp.turbine.tables import assessments, explorer, monitoring, neighbours, pairs, production, turbines
from fungp.turbine.tables.columns import Columns

Tables = dict[str, pl.DataFrame]
Row = dict[str, Any]

_PARTS = (pairs, turbines, neighbours, monitoring, production, assessments, explorer)
SCHEMAS: dict[str, Columns] = {name: columns for part in _PARTS for name, columns in part.TABLES.items()}


def conform(name: str, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Stack frames into the named table: its columns in order, with nulls for those that a frame lacks.

    A working table has no schema and is stacked as it is; without a frame it has no columns.
    """
    if (schema := SCHEMAS.get(name)) is None:
        return stack(name, frames)
    return stack(name, [_conformed(name, schema, frame) for frame in frames])


def stack(name: str, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """`conform`, for frames that each conform already. A working table is not copied, since few columns are read."""
    frames = list(frames) or [_empty(name)]
    try:
        rows = reduce(partial(pl.DataFrame.vstack, in_place=True), frames[1:], frames[0].clone())
    except pl.exceptions.PolarsError:  # a period lacks a signal, or a neighbour
        return pl.concat(frames, how="diagonal_relaxed")
    return rows.rechunk() if name in SCHEMAS else rows


@cache
def _empty(name: str) -> pl.DataFrame:
    return pl.DataFrame(schema=SCHEMAS.get(name))


def _conformed(name: str, schema: Columns, frame: pl.DataFrame) -> pl.DataFrame:
    """Column by column: a run conforms thousands of small frames, and a query costs more than their data."""
    given = frame.to_dict()
    if unknown := given.keys() - schema.keys():
        raise ValueError(f"the table {name} has no columns {sorted(unknown)}")
    columns = []
    for empty, kind in zip(_empty(name).iter_columns(), schema.values(), strict=True):
        if (column := given.get(empty.name)) is None:
            columns.append(empty.clear(frame.height))
            continue
        column = column if column.dtype == kind else column.cast(kind)
        has_nan = kind.is_float() and np.count_nonzero(np.isnan(column.to_numpy())) > column.null_count()
        columns.append(column.fill_nan(None) if has_nan else column)
    return pl.DataFrame(columns)


def unkeyed(name: str, keys: Columns) -> pl.Schema:
    """A table's columns without these keys, which the pipeline adds to what an analysis returns."""
    return pl.Schema({column: kind for column, kind in SCHEMAS[name].items() if column not in keys})
