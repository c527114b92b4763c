"""The analyses behind the uplift: each period's rows are reduced once, and each pair works on those means."""

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.changes.uplift import compare_blocks
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.model.blocks import COLUMNS, SCHEMA, block_means, side_by_side
from fungp.turbine.model.north import correct
from fungp.turbine.tables import Tables


def average_blocks(turbine: Turbine) -> Tables:
    """The working table `blocks`."""
    return {"blocks": block_means(turbine.rows(columns=COLUMNS))}


def measure_uplift(turbine: Turbine, *, compare: CompareOptions) -> Tables:
    """A pair's row of the working table `uplifts`, with its curves, regions and evidence."""

    def sides(member: Turbine) -> tuple[pl.DataFrame, pl.DataFrame]:
        if (blocks := member.table("blocks")).is_empty():
            return SCHEMA.to_frame(), SCHEMA.to_frame()
        blocks = correct(blocks, member.table("north_offsets"))
        first, second = (blocks.filter(period=period.name).select(SCHEMA.names()) for period in turbine.periods)
        return first, second

    blocks = side_by_side(*sides(turbine), {name: sides(other) for name, other in turbine.neighbours.items()})
    return compare_blocks(blocks, power_unit=turbine.power_unit, options=compare)
