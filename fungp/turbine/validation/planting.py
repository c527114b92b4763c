"""Faults of known size, planted in one turbine's real, unfiltered rows.

Each function takes the rows and an expression that selects where the fault holds, and returns the changed rows. The
rows need `timestamp`, `wind_speed` and `power`; a signal that they lack is left out of the fault.
"""

import math
from datetime import datetime

import numpy as np
import polars as pl

from fungp.turbine.states.free_curve import binned_medians
from fungp.turbine.states.operation import RUNNING_SHARES

PITCH_PER_SPILL = 9.0  # degrees for the square root of the power that is spilt, as in the simulator
POWER, WIND = pl.col("power"), pl.col("wind_speed")


def during(start: datetime, end: datetime | None = None) -> pl.Expr:
    """The rows from `start` until just before `end`, or until the data end."""
    time = pl.col("timestamp")
    return time >= start if end is None else time.is_between(start, end, closed="left")


def in_hours(first: int = 22, last: int = 6) -> pl.Expr:
    """The rows from one hour (UTC) until another, which may lie past midnight."""
    return (pl.col("timestamp").dt.hour().cast(pl.Int32) - first) % 24 < (last - first) % 24


def in_sector(from_deg: float, to_deg: float) -> pl.Expr:
    """The rows whose wind comes from a sector, clockwise."""
    return (pl.col("wind_direction") - from_deg) % 360 < (to_deg - from_deg) % 360


def toggled(minutes: int = 70) -> pl.Expr:
    """True and false in turn, each for so many minutes. As the column `toggle` it marks a toggle test."""
    return pl.col("timestamp").dt.epoch("s") // (60 * minutes) % 2 == 0


def scale_power(rows: pl.DataFrame, where: pl.Expr, factor: float) -> pl.DataFrame:
    """The same share of power at every speed, rated power included, as from an electrical loss."""
    return _set(rows, where & (POWER > 0), power=POWER * factor)


def scale_wind(rows: pl.DataFrame, where: pl.Expr, factor: float) -> pl.DataFrame:
    """An anemometer that reads high or low."""
    return _set(rows, where, wind_speed=WIND * factor, wind_speed_std=pl.col("wind_speed_std") * factor)


def change_rotor(rows: pl.DataFrame, where: pl.Expr, factor: float, *, reading: float = 1.0) -> pl.DataFrame:
    """A rotor that draws `factor` times the power from the wind, so rated power stays: erosion, or an upgrade.

    `reading` is the factor by which the change also moves the anemometer.
    """
    changed = _set(rows, where & (POWER > 0), power=POWER * _along_curve(rows, math.cbrt(factor)))
    return scale_wind(changed, where, reading)


def hide_loss(rows: pl.DataFrame, where: pl.Expr, k: float) -> pl.DataFrame:
    """Wind speed times `k`, and the power to match: the rows slide down the turbine's own curve, which stays."""
    return change_rotor(rows, where, k**3, reading=k)


def offset_pitch(rows: pl.DataFrame, where: pl.Expr, degrees: float = 3.0, factor: float = 0.88) -> pl.DataFrame:
    """Blades that are logged `degrees` off, and draw `factor` times the power."""
    return _set(change_rotor(rows, where, factor), where, pitch=pl.col("pitch") + degrees)


def misalign_yaw(rows: pl.DataFrame, where: pl.Expr, degrees: float, *, reading: float = 1.0) -> pl.DataFrame:
    """A nacelle `degrees` off the wind, logged as yaw error; the rotor draws the square of the cosine."""
    changed = change_rotor(rows, where, math.cos(math.radians(degrees)) ** 2, reading=reading)
    turned = (pl.col("nacelle_position") - degrees) % 360
    return _set(changed, where, yaw_error=pl.col("yaw_error") + degrees, nacelle_position=turned)


def cap_power(rows: pl.DataFrame, where: pl.Expr, limit: float, *, pitched: bool = True) -> pl.DataFrame:
    """Power held at `limit`, in its own unit, with no set point to say so; with `in_hours`, a night mode.

    If `pitched`, the blades turn out to spill the rest, as a real controller's would.
    """
    spill = pl.col("pitch") + PITCH_PER_SPILL * (POWER / limit - 1).sqrt()
    return _set(rows, where & POWER.gt(limit), power=pl.lit(float(limit)), **({"pitch": spill} if pitched else {}))


def stand_still(rows: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    """No power, and feathered blades."""
    return _set(rows, where, power=0.0, rotor_speed=0.0, generator_speed=0.0, pitch=90.0)


def true_change_pct(untouched: pl.DataFrame, planted: pl.DataFrame, where: pl.Expr) -> float:
    """By how much the planting changed the energy of the selected rows, in %."""
    before, after = (
        float(rows.filter(where, POWER.is_finite())["power"].clip(0).sum()) for rows in (untouched, planted)
    )
    return 100 * (after / before - 1)


def _set(rows: pl.DataFrame, where: pl.Expr, **values: pl.Expr | float) -> pl.DataFrame:
    """Replace the finite values of those columns that the rows have."""
    return rows.with_columns(
        pl.when(where & pl.col(name).is_finite()).then(value).otherwise(name).alias(name)
        for name, value in values.items()
        if name in rows.columns
    )


def _along_curve(rows: pl.DataFrame, k: float) -> pl.Expr:
    """For each row, curve(k v) / curve(v), on the turbine's own curve of median power."""
    wind, power = rows["wind_speed"].to_numpy(), rows["power"].to_numpy()
    running = np.isfinite(wind + power) & (power > 0)
    speeds, curve = binned_medians(wind[running], power[running])
    curve = np.maximum(np.maximum.accumulate(curve), RUNNING_SHARES[0] * curve.max())  # not too near zero to divide by
    return pl.lit(pl.Series(np.nan_to_num(np.interp(k * wind, speeds, curve) / np.interp(wind, speeds, curve), nan=1)))
