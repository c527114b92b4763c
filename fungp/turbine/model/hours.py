"""One period's rows as hourly means: all that the models of expected power need of them, at a sixth of the size.

On two real farms the daily signals made from hours are no noisier than those made from ten-minute rows.
"""

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import HOUR, seconds
from fungp.turbine.model.references import daily_means
from fungp.turbine.sensors.alarms import sensor_hours
from fungp.turbine.tables import Tables
from preprocessing.filters.series import column
from preprocessing.intervals import row_length

_COLUMNS = (
    *("timestamp", "reason", "state", "cap", "valid", "power", "wind_speed", "measured_wind_speed", "density_source"),
    *("wind_direction", "pitch", "yaw_error", "wind_speed_1", "wind_speed_2", "temperature"),
)
_MEANS = ("power", "measured_wind_speed", "wind_speed", "pitch", "yaw_error", "temperature")
SCHEMA = pl.Schema(
    {
        "hour": pl.Int32,  # since 1970
        "rows": pl.Int32,  # of normal running
        "share": pl.Float32,  # of the hour that those rows cover
        **dict.fromkeys(_MEANS, pl.Float32),
        "wind_spread": pl.Float32,  # standard deviation between the rows
        "wind_direction": pl.Float32,
        "any_wind": pl.Float32,  # the mean of all wind speeds that can be believed, whatever the turbine did
        "cap": pl.Float32,  # the limit in force
        "density_source": pl.String,
    }
)


def sum_hours(turbine: Turbine) -> Tables:
    """The working tables `hours`, `sensor_hours` and `daily_power` of one period."""
    rows = turbine.rows(columns=_COLUMNS)
    sensors = sensor_hours(rows, turbine.rated_power)
    return {"hours": hourly_means(rows), "sensor_hours": sensors, "daily_power": daily_means(rows)}


def hourly_means(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each hour that has any, from rows with their states, in order of time."""
    if rows.is_empty():
        return pl.DataFrame(schema=SCHEMA)
    times = seconds(rows["timestamp"])
    starts = np.flatnonzero(np.diff(times // HOUR, prepend=-1))
    normal = (rows["reason"].is_null() & (rows["state"] == "produced")).to_numpy()

    def mean(values: Floats, used: Flags = normal) -> Floats:
        used = used & np.isfinite(values)
        count = np.add.reduceat(used, starts, dtype=np.float64)
        return np.asarray(np.add.reduceat(np.where(used, values, 0), starts) / np.where(count, count, np.nan))

    means = {name: mean(column(rows, name)) for name in _MEANS}
    radians = np.radians(column(rows, "wind_direction")).astype(np.float32)
    count = np.add.reduceat(normal, starts, dtype=np.int32)
    squares = mean(column(rows, "measured_wind_speed") ** 2)
    hours = {
        "hour": times[starts] // HOUR,
        "rows": count,
        "share": np.minimum(count * row_length(times) / HOUR, 1),
        **means,
        "wind_spread": np.sqrt(np.maximum(squares - means["measured_wind_speed"] ** 2, 0)),
        "wind_direction": np.degrees(np.arctan2(mean(np.sin(radians)), mean(np.cos(radians)))) % 360,
        "any_wind": mean(column(rows, "wind_speed"), rows["valid"].to_numpy()),
        "cap": np.fmin.reduceat(column(rows, "cap"), starts),
        "density_source": rows["density_source"].gather(starts) if "density_source" in rows.columns else None,
    }
    return pl.DataFrame(hours).select(SCHEMA.names()).cast(SCHEMA)


def in_order(hours: pl.DataFrame) -> pl.DataFrame:
    """The `hours` of several periods as one series; where two periods share an hour, the earlier has it."""
    if hours.is_empty():
        return pl.DataFrame(schema=SCHEMA)
    hours = hours if hours["hour"].is_sorted() else hours.sort("hour", maintain_order=True)
    return hours[SCHEMA.names()].filter(hours["hour"].diff().fill_null(1) > 0)


def floats(table: pl.DataFrame, name: str) -> Floats:
    """A column in double precision, with NaN for null."""
    return table[name].to_numpy().astype(np.float64)
