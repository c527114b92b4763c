"""Potential power: what a turbine would have given in normal running, as it is at that time."""

import numpy as np
import polars as pl
from scipy.ndimage import uniform_filter1d

from fungp.arrays import Flags, Floats, Integers
from fungp.series import WEEK
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import PLATEAU
from fungp.turbine.calendar import DAY, HOUR, seconds
from fungp.turbine.model import fitting
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.north import turned_back
from fungp.turbine.model.own_curve import load_by_wind, read_curves
from fungp.turbine.states.signs import full_power
from fungp.turbine.states.weather import CUT_OUT
from preprocessing.filters.series import column

READS = ("ratings", "north_offsets", "own_curves", "daily", "by_neighbours", "day_levels")
NEAR_DAYS = 2 * WEEK  # a curve moves with the season and any fault, so a day is costed by the running around it


def potential_power(turbine: Turbine, times: Integers, readings: pl.DataFrame, stood: Flags | bool = False) -> Floats:
    """At `times` (seconds since 1970), in the turbine's unit; NaN where nothing tells it.

    Where `readings` has a `wind_speed`, it is the own curve there, and 0 beyond cut-out. Elsewhere the neighbours tell
    it, and so do those that ran while it `stood`: an anemometer reads otherwise behind a standing rotor. Their changes
    of power are taken out, and its own put in. A turbine that has never reached its rated power borrows the shape of
    their curves, and one that has never run borrows all of one.
    """
    nearby = [curve for other in turbine.neighbours.values() for curve in read_curves(other.table("own_curves"))]
    whole = [curve.loads for curve in nearby if curve.loads.max() > PLATEAU]
    curves = read_curves(turbine.table("own_curves")) or sorted(nearby, key=lambda curve: curve.loads.max())[-1:]
    day = times // DAY
    wind = column(readings, "wind_speed") * (1 + _level(turbine.table("daily"), day) / 3)
    direction = turned_back(column(readings, "wind_direction"), day, turbine.table("north_offsets"))
    load = load_by_wind(curves, day, wind, direction, like=np.mean(whole, axis=0) if whole else None)
    told = turbine.table("by_neighbours")
    changes = {f"by {name}": _change(other, day) for name, other in turbine.neighbours.items() if f"by {name}" in told}
    theirs, ran, *shares = looked_up(told, "hour", times // HOUR, "load", "ran", *changes)
    gain = np.expm1(_change(turbine, day) - np.multiply(shares, [*changes.values()]).sum(axis=0) / 100)
    load = np.where(np.isnan(wind) | stood & (ran > 0), theirs + gain * fitting.sensitivity(theirs), load)
    load *= np.isnan(wind) | ~(column(readings, "measured_wind_speed") >= CUT_OUT)
    return np.asarray(load.clip(0) * (full_power(turbine) or np.nan))


def neighbours_power(turbine: Turbine, times: Integers) -> Floats:
    """What the neighbours lead one to expect in the hour of each time, in the turbine's unit."""
    return np.asarray(looked_up(turbine.table("by_neighbours"), "hour", times // HOUR, "load")[0] * full_power(turbine))


def _change(turbine: Turbine, day: Integers) -> Floats:
    """The change of its power that the monitor has verified for each day, as a logarithm."""
    days, pct, sure = (column(turbine.table("day_levels"), name) for name in ("day", "power_pct", "verified"))
    return np.asarray(np.bincount(days.astype(np.intp), sure * np.log1p(pct / 100), day.max(initial=0) + 1)[day], float)


def _level(daily: pl.DataFrame, day: Integers) -> Floats:
    """By how much the normal running around each day lay above the curve, as a share of the wind's power."""
    if daily.is_empty():
        return np.zeros(len(day))
    days = daily["day"].to_numpy()
    excess, weight = (
        uniform_filter1d(np.bincount(days - days[0], values.to_numpy()), 2 * NEAR_DAYS + 1, mode="constant")
        for values in (daily["actual"] - daily["expected"], daily["sensitivity"])
    )
    level = excess / (weight + fitting.PRIOR_HOURS / NEAR_DAYS)
    return np.asarray(np.interp(day - days[0], np.arange(len(level)), level))


def with_expected_power(turbine: Turbine) -> pl.DataFrame:
    """All of a turbine's rows, with `expected_power` and `neighbours_power`, as `Farm.rows` describes them."""
    rows = turbine.rows().drop("rows_read", "rows_repeated", strict=False)
    times, readings = seconds(rows["timestamp"]), rows.with_columns(pl.when("valid").then("wind_speed"))
    expected = {
        "expected_power": potential_power(turbine, times, readings),
        "neighbours_power": neighbours_power(turbine, times),
    }
    return rows.with_columns(
        pl.col(pl.Enum).cast(pl.String), *(pl.Series(*each, nan_to_null=True) for each in expected.items())
    )
