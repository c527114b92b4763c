"""Steps in a turbine's wind direction: found against its neighbours, and taken out of its rows."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.turbine.neighbours import north
from fungp.turbine.neighbours.concurrent import Alongside, Running, day_number
from fungp.turbine.neighbours.options import NeighbourOptions

MIN_SPEED_MS = 4.0  # in less wind a nacelle stops following it

_SCHEMA = pl.Schema({"date": pl.Int32, "offset_deg": pl.Float64, "corrected": pl.Boolean})


def find_offsets(own: Running, neighbours: Sequence[Alongside], options: NeighbourOptions) -> pl.DataFrame:
    """The `north_offsets` table of one turbine, from directions that are not yet corrected."""
    direction = np.where(own.readings.wind_speed >= MIN_SPEED_MS, own.direction, np.nan)
    series = []
    for neighbour in neighbours:
        difference = direction[neighbour.places] - neighbour.their_direction
        known = np.isfinite(difference)
        series.append(north.daily_differences(own.days[neighbour.places[known]], difference[known]))
    offsets = north.find_offsets(series, options.min_north_step_deg)
    records = [(offset.day, offset.degrees, offset.certain) for offset in offsets]
    return pl.DataFrame(records, schema=_SCHEMA, orient="row").cast({"date": pl.Date})


def correct(rows: pl.DataFrame, offsets: pl.DataFrame) -> pl.DataFrame:
    """Turn `wind_direction` back to the north that it had at the start. Rows without an offset keep their bits."""
    steps = offsets.filter("corrected").select(pl.col("date").cast(pl.Int32), "offset_deg")
    if steps.is_empty() or "wind_direction" not in rows.columns:
        return rows
    total = pl.sum_horizontal((day_number() >= day) * degrees for day, degrees in steps.iter_rows()) % 360
    direction = pl.col("wind_direction")
    return rows.with_columns(pl.when(total == 0).then(direction).otherwise((direction - total) % 360))
