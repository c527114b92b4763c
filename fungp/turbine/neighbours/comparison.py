"""All that setting a turbine against its neighbours gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.neighbours import evidence, north
from fungp.turbine.neighbours.concurrent import line_up, running
from fungp.turbine.tables import Tables

NEIGHBOUR_COLUMNS = ("timestamp", "reason", "measured_wind_speed", "power", "wind_direction")  # the last may be absent


def relate_turbine(turbine: Turbine) -> Tables:
    """`compare_with_neighbours` as an analysis."""
    others = {name: other.rows(columns=NEIGHBOUR_COLUMNS) for name, other in turbine.neighbours.items()}
    pairs = [(first.name, second.name) for first, second in turbine.pairs]
    return compare_with_neighbours(turbine.rows(), others, pairs, turbine.table("north_offsets"))


def compare_with_neighbours(
    rows: pl.DataFrame, others: Mapping[str, pl.DataFrame], pairs: Sequence[tuple[str, str]], offsets: pl.DataFrame
) -> Tables:
    """One turbine against its neighbours: `evidence`, without its keys.

    `rows` are all of the turbine's cleaned rows, and `others` the neighbours' by name; no direction is corrected yet.
    """
    own = running(rows)
    neighbours = line_up(own, others)
    if offsets["corrected"].any():
        own = replace(own, direction=north.correct(rows, offsets)["wind_direction"].to_numpy()[own.places])
    return {"evidence": evidence.gather(own, neighbours, rows["period"], pairs)}
