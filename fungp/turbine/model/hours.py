"""One period's rows as hourly and daily means: all that the models need of them, at a sixth of the size.

On two real farms, neither the daily signals nor the uplift is noisier from hours than from ten-minute rows.
"""

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers, mean_from
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, HOUR, seconds
from fungp.turbine.states.limits import WORKING
from fungp.turbine.tables import Tables
from fungp.turbine.tables.columns import FLAG, TEXT, TIME
from preprocessing.filters.series import column
from preprocessing.intervals import row_length

MIN_HOURS_A_DAY = 3
_MEANS = ("power", "measured_wind_speed", "wind_speed", "pitch", "yaw_error", "temperature")
COLUMNS = (*_MEANS, "timestamp", "reason", "state", "cap", "valid", "density_source", "wind_direction")
_SOURCE = pl.col("^density_source$").to_physical().cast(pl.Float64)  # as its number, which takes less room


def sum_hours(turbine: Turbine) -> Tables:
    """The working tables `hours` and `readings` of one period."""
    rows = turbine.rows(columns=(*COLUMNS, "wind_speed_1", "wind_speed_2"))
    return {"hours": hourly_means(rows), "readings": daily_readings(rows, turbine.rated_power)} if rows.height else {}


def hourly_means(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each `hour` (since 1970) that has any, from rows with their states, in order of time.

    The means and the `wind_spread` are of the `rows` that the filters keep. They cover a `share` of the hour, which is
    `free` unless a lasting limit holds one of them. `cap` is the limit in force, and `any_wind` the mean of all wind
    speeds that can be believed, whatever the turbine did.
    """
    times, kept = seconds(rows["timestamp"]), rows["reason"].is_null().to_numpy()
    starts = np.flatnonzero(np.diff(times // HOUR, prepend=-(2**31)))
    means = {name: mean_from(column(rows, name), kept, starts) for name in _MEANS}
    radians = np.radians(column(rows, "wind_direction")).astype(np.float32)
    east, north = (mean_from(part(radians), kept, starts) for part in (np.sin, np.cos))
    count = np.add.reduceat(kept, starts, dtype=np.int32)
    squares = mean_from(column(rows, "measured_wind_speed") ** 2, kept, starts)
    hours = {
        "timestamp": times[starts] // HOUR * HOUR * 1_000_000,
        "hour": times[starts] // HOUR,
        "rows": count,
        "share": np.minimum(count * row_length(times) / HOUR, 1),
        "free": np.logical_and.reduceat(~kept | (rows["state"] == "produced").to_numpy(), starts),
        **means,
        "wind_direction": np.degrees(np.arctan2(east, north)) % 360,
        "wind_spread": np.sqrt(np.maximum(squares - means["measured_wind_speed"] ** 2, 0)),
        "any_wind": mean_from(column(rows, "wind_speed"), rows["valid"].to_numpy(), starts),
        "cap": np.fmin.reduceat(column(rows, "cap"), starts),
        "density_source": column(rows.with_columns(_SOURCE), "density_source")[starts],
    }
    return pl.DataFrame(hours).cast({"timestamp": TIME}).cast({pl.Float64: pl.Float32})


def daily_readings(rows: pl.DataFrame, rated_power: float) -> pl.DataFrame:
    """For each `day` (since 1970) the mean `power` of its kept rows, and what its sensors read in production.

    That is the `temperature`, the `ratio` of the anemometers as 100 ln(first / second), and the hours that are `blind`,
    without a wind speed that can be believed, or `sighted`; in which the power is `frozen` or impossible; or
    `oriented`, on a day with a wind direction. A mean takes an hour of rows, and that of power MIN_HOURS_A_DAY.
    """
    times, power, valid = seconds(rows["timestamp"]), column(rows, "power"), rows["valid"].to_numpy()
    starts, step = np.flatnonzero(np.diff(times // DAY, prepend=-(2**31))), row_length(times) / HOUR
    loaded = power > WORKING * (rated_power or np.nanmax(power, initial=0))
    believed = (rows["state"] != "no_data").to_numpy()
    loaded &= rows["reason"].ne_missing("excluded_date").to_numpy() & believed
    ratio = 100 * np.log(column(rows, "wind_speed_1").clip(0.1) / column(rows, "wind_speed_2").clip(0.1))
    days = {
        "day": times[starts] // DAY,
        "power": mean_from(power, rows["reason"].is_null().to_numpy(), starts, MIN_HOURS_A_DAY / step),
        "temperature": mean_from(column(rows, "temperature"), loaded, starts, 1 / step),
        "ratio": mean_from(ratio, loaded, starts, 1 / step),
    }
    oriented = np.isin(times // DAY, times[loaded & np.isfinite(column(rows, "wind_direction"))] // DAY, kind="table")
    frozen = ~believed & ((power > 0) | rows["reason"].eq_missing("stuck").to_numpy())
    hours = {"blind": loaded & ~valid, "sighted": loaded & valid, "frozen": frozen, "oriented": loaded & oriented}
    return pl.DataFrame(days | {name: np.add.reduceat(step * each, starts) for name, each in hours.items()})


NO_HOURS = hourly_means(pl.DataFrame(schema={"timestamp": TIME, "reason": TEXT, "state": TEXT, "valid": FLAG}))


def in_order(hours: pl.DataFrame) -> pl.DataFrame:
    """The `hours` of several periods as one series; those outside all periods come last, and may lie between."""
    return NO_HOURS if hours.is_empty() else hours if hours["hour"].is_sorted() else hours.sort("hour")


def looked_up(table: pl.DataFrame, key: str, places: Integers, *names: str) -> Floats:
    """Columns, a row each, from the first row with each of these values of a `key`; NaN where there is none."""
    if table.is_empty():
        return np.full((len(names), *places.shape), np.nan)
    keys = table[key].to_numpy()
    rows = np.full(np.ptp(keys) + 3, -1)  # by key, from one below the least to one above the greatest
    rows[keys[::-1] - (below := keys.min() - 1)] = np.arange(len(keys))[::-1]
    at = rows.take(places - below, mode="clip")
    return np.array([np.append(table[name].to_numpy(), np.nan).take(at) for name in names])
