"""A turbine's running rows as arrays, lined up with each neighbour's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.turbine.index import Readings, read_against_reference
from fungp.turbine.neighbour_vote import Floats, Integers

DAY_US = 86_400_000_000
EPOCH_MONDAY = -3  # 1970-01-01 was a Thursday


def kept() -> pl.Expr:
    """Rows at which the turbine ran normally."""
    return pl.col("reason").is_null() & pl.col("wind_speed").is_not_null() & pl.col("power").is_not_null()


def day_number() -> pl.Expr:
    """Days since 1970-01-01, in UTC."""
    return pl.col("timestamp").dt.epoch("us") // DAY_US


@dataclass(frozen=True)
class Running:
    """A turbine's kept rows, in order of time."""

    places: Integers  # in the frame that they came from
    times: Integers  # microseconds since 1970
    days: Integers
    direction: Floats  # degrees; NaN where unknown
    readings: Readings


@dataclass(frozen=True)
class Alongside:
    """The timestamps at which a turbine and one neighbour both ran."""

    name: str
    places: Integers  # in the turbine's `Running`
    own: Readings
    theirs: Readings
    their_direction: Floats


def running(rows: pl.DataFrame) -> Running:
    """The kept rows of a frame that is sorted by time."""
    places = np.flatnonzero(rows.select(kept()).to_series().to_numpy())
    times = rows["timestamp"].dt.epoch("us").to_numpy()[places]
    days = times // DAY_US
    wind_speed, power = (rows[name].cast(pl.Float64).to_numpy()[places] for name in ("wind_speed", "power"))
    direction = np.full(len(places), np.nan)
    if "wind_direction" in rows.columns:
        direction = rows["wind_direction"].cast(pl.Float64).to_numpy()[places]
    return Running(places, times, days, direction, read_against_reference(days, wind_speed, power))


def line_up(own: Running, others: Mapping[str, pl.DataFrame]) -> list[Alongside]:
    """The turbine beside each neighbour that has kept rows."""
    lined = []
    for name, rows in others.items():
        other = running(rows)
        if len(other.times):
            found = np.minimum(np.searchsorted(other.times, own.times), len(other.times) - 1)
            places = np.flatnonzero(other.times[found] == own.times)
            theirs = found[places]
            lined.append(
                Alongside(name, places, own.readings.take(places), other.readings.take(theirs), other.direction[theirs])
            )
    return lined
