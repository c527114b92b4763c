"""A turbine's running rows as arrays, lined up with each neighbour's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.monitoring.index import Readings, read_against_reference
from fungp.turbine.weeks import DAY_US

ONE_SOURCE_SHARE = 0.99  # a stub of a period with too few rows for a density of its own does not count


@dataclass(frozen=True)
class Running:
    """A turbine's kept rows, in order of time."""

    places: Integers  # in the frame that they came from
    times: Integers  # microseconds since 1970
    days: Integers
    direction: Floats  # degrees; NaN where unknown
    density_factor: Floats  # from measured wind speed to that of the readings
    readings: Readings


@dataclass(frozen=True)
class ConcurrentRows:
    """The timestamps at which a turbine and one neighbour both ran."""

    name: str
    places: Integers  # in the turbine's `Running`
    own: Readings
    theirs: Readings
    their_direction: Floats


def running(rows: pl.DataFrame) -> Running:
    """The kept rows of a frame that is sorted by time.

    Wind speed is normalised only where air density has one source throughout: a change of source would be a step.
    """
    places, times = _kept_times(rows)
    days = times // DAY_US
    measured = _column(rows, "measured_wind_speed", places)
    wind_speed = _column(rows, "wind_speed", places) if _one_density_source(rows) else measured
    factor = np.divide(wind_speed, measured, out=np.ones(len(places)), where=measured > 0)
    readings = read_against_reference(days, wind_speed, _column(rows, "power", places))
    return Running(places, times, days, _column(rows, "wind_direction", places), factor, readings)


def line_up(own: Running, others: Mapping[str, pl.DataFrame]) -> list[ConcurrentRows]:
    """The turbine beside each neighbour that has kept rows.

    They stand in the same air, so the turbine's density serves both, and a neighbour's thermometer cannot mislead.
    """
    lined = []
    for name, rows in others.items():
        their_places, times = _kept_times(rows)
        if len(times) == 0:
            continue
        found = np.minimum(np.searchsorted(times, own.times), len(times) - 1)
        places = np.flatnonzero(times[found] == own.times)
        theirs = their_places[found[places]]
        wind_speed = _column(rows, "measured_wind_speed", theirs) * own.density_factor[places]
        readings = read_against_reference(own.days[places], wind_speed, _column(rows, "power", theirs))
        lined.append(
            ConcurrentRows(name, places, own.readings.take(places), readings, _column(rows, "wind_direction", theirs))
        )
    return lined


def _kept_times(rows: pl.DataFrame) -> tuple[Integers, Integers]:
    places = np.flatnonzero(rows["reason"].is_null().to_numpy())
    return places, rows["timestamp"].dt.epoch("us").to_numpy()[places]


def _column(rows: pl.DataFrame, name: str, places: Integers) -> Floats:
    return rows[name].to_numpy()[places] if name in rows.columns else np.full(len(places), np.nan)


def _one_density_source(rows: pl.DataFrame) -> bool:
    if "density_source" not in rows.columns:
        return False
    counts = rows["density_source"].filter(rows["reason"].is_null()).unique_counts().to_numpy()
    return bool(counts.max(initial=0) >= ONE_SOURCE_SHARE * counts.sum())
