"""All that setting a turbine against its neighbours gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.monitoring import onset
from fungp.turbine.neighbours import evidence, north
from fungp.turbine.neighbours.concurrent import line_up, running
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.tables import Tables

NEIGHBOUR_COLUMNS = ("timestamp", "reason", "measured_wind_speed", "power", "wind_direction")  # the last may be absent


def relate_turbine(turbine: Turbine, *, neighbours: NeighbourOptions) -> Tables:
    """`compare_with_neighbours` as an analysis."""
    others = {name: other.rows(columns=NEIGHBOUR_COLUMNS) for name, other in turbine.neighbours.items()}
    pairs = [(first.name, second.name) for first, second in turbine.pairs]
    return compare_with_neighbours(turbine.rows(), others, pairs, neighbours)


def compare_with_neighbours(
    rows: pl.DataFrame, others: Mapping[str, pl.DataFrame], pairs: Sequence[tuple[str, str]], options: NeighbourOptions
) -> Tables:
    """One turbine against its neighbours: `north_offsets`, `evidence`, `monthly` and `onsets`, without their keys.

    `rows` are all of the turbine's cleaned rows, and `others` the neighbours' by name; no direction is corrected yet.
    """
    own = running(rows)
    neighbours = line_up(own, others)
    offsets = north.find_offsets(own, neighbours, options)
    if offsets["corrected"].any():
        own = replace(own, direction=north.correct(rows, offsets)["wind_direction"].to_numpy()[own.places])
    return {
        "north_offsets": offsets,
        "evidence": evidence.gather(own, neighbours, rows["period"], pairs),
        **onset.track(own, neighbours, options),
    }
