"""One period's rows as hourly means: all that the monitor needs of them, at a sixth of the size.

On two real farms the daily signals made from hours are no noisier than those made from ten-minute rows.
"""

import numpy as np
import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.tables import Tables
from preprocessing.filters.exclusions import abnormal_status
from preprocessing.filters.options import FilterOptions

_COLUMNS = (
    *("timestamp", "reason", "valid", "power", "wind_speed", "measured_wind_speed", "density_source"),
    *("wind_direction", "power_setpoint", "status"),
)
_HELD_BACK = ("curtailed", "outlier")
_AT_SETPOINT = 0.1  # of rated power; a set point further above the power than this does not explain it
_SOUND_STATUS = ("Full Performance", "Information Unavailable")

SCHEMA = pl.Schema(
    {
        "hour": pl.Int32,  # since 1970
        "rows": pl.Int32,  # in which the turbine ran normally, or was held back without a known cause
        "share": pl.Float32,  # of the hour that those rows cover
        "held": pl.Boolean,  # some of them are held back
        "has_wind": pl.Boolean,  # some row of the hour has a wind speed that can be believed
        "power": pl.Float32,
        "measured_wind_speed": pl.Float32,
        "wind_speed": pl.Float32,
        "wind_spread": pl.Float32,  # standard deviation between the rows
        "wind_direction": pl.Float32,
        "density_source": pl.String,
    }
)


def sum_hours(turbine: Turbine, *, filters: FilterOptions) -> Tables:
    """The working table `hours` of one period."""
    rows = turbine.rows(columns=_COLUMNS)
    explained = abnormal_status(rows, filters) | _logged(rows, turbine.table("status_events"))
    return {"hours": hourly_means(rows, turbine.rated_power, explained)}


def hourly_means(rows: pl.DataFrame, rated_power: float, explained: np.ndarray | None = None) -> pl.DataFrame:
    """A row for each hour that has any, from cleaned rows in order of time.

    Rows that the filters took as curtailed or outlying stay, marked `held`, unless a lowered set point or the mask
    `explained` accounts for them. Whether they are a fault shows only over weeks.
    """
    if rows.is_empty():
        return pl.DataFrame(schema=SCHEMA)
    seconds = rows["timestamp"].dt.epoch("s").to_numpy()
    starts = np.flatnonzero(np.diff(seconds // 3600, prepend=-np.inf))
    step = np.median(np.diff(seconds)) if len(seconds) > 1 else 600
    power, measured, speed, direction, setpoint = (
        rows[name].to_numpy() if name in rows.columns else np.full(rows.height, np.nan)
        for name in ("power", "measured_wind_speed", "wind_speed", "wind_direction", "power_setpoint")
    )
    limited = (setpoint < (1 - _AT_SETPOINT / 2) * rated_power) & (
        np.abs(setpoint - power) < _AT_SETPOINT * rated_power
    )
    held = rows["reason"].is_in(_HELD_BACK).fill_null(False).to_numpy() & ~limited
    held = held if explained is None else held & ~explained
    used = rows["reason"].is_null().to_numpy() | held
    count = np.add.reduceat(used, starts, dtype=np.int32)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(np.where(used, values, 0), starts) / np.maximum(count, 1))

    radians = np.radians(direction).astype(np.float32)
    east, north = mean(np.nan_to_num(np.sin(radians))), mean(np.nan_to_num(np.cos(radians)))
    source = rows["density_source"].gather(starts) if "density_source" in rows.columns else None
    hours = {
        "hour": seconds[starts] // 3600,
        "rows": count,
        "share": np.minimum(count * step / 3600, 1),
        "held": np.logical_or.reduceat(held, starts),
        "has_wind": np.logical_or.reduceat(rows["valid"].to_numpy(), starts),
        "power": mean(power),
        "measured_wind_speed": mean(measured),
        "wind_speed": mean(speed),
        "wind_spread": np.sqrt(np.maximum(mean(measured**2) - mean(measured) ** 2, 0)),
        "wind_direction": np.where((east != 0) | (north != 0), np.degrees(np.arctan2(east, north)) % 360, np.nan),
        "density_source": source,
    }
    return pl.DataFrame(hours).cast(SCHEMA)


def in_order(hours: pl.DataFrame) -> pl.DataFrame:
    """The `hours` of several periods as one series; where two periods share an hour, the earlier has it."""
    if hours.is_empty():
        return pl.DataFrame(schema=SCHEMA)
    return hours.sort("hour", maintain_order=True).filter(pl.col("hour").diff().fill_null(1) > 0)


def _logged(rows: pl.DataFrame, events: pl.DataFrame) -> np.ndarray:
    """The rows during which the status log has the turbine at less than full performance."""
    if events.is_empty():
        return np.zeros(rows.height, bool)
    events = events.filter(~pl.col("category").is_in(_SOUND_STATUS))
    times = rows["timestamp"].dt.epoch("s").to_numpy()
    starts, ends = (
        np.sort(events[edge].dt.epoch("s").fill_null(np.iinfo(np.int64).max).to_numpy()) for edge in ("start", "end")
    )
    return np.asarray(np.searchsorted(starts, times + 600) > np.searchsorted(ends, times, side="right"))
