"""Readings that cannot be believed: impossible ones and stuck ones."""

import numpy as np
import polars as pl

from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import Floats, Mask, column, spans, sums
from preprocessing.vocabulary import ANGLES

MAX_WIND_SPEED = 60.0  # m/s
POWER_LIMITS = (-0.1, 1.3)  # share of rated power
CALM = 2.0  # m/s; cups may stand still below this, and no turbine gives real power
POSSIBLE = {
    "wind_direction": (-180, 360),
    "nacelle_position": (-1080, 1080),  # some count the twists of the cable
    "yaw_error": (-360, 360),
    "air_density": (0.6, 1.7),
    "temperature": (-60, 60),
    "pressure": (500, 1100),
    "humidity": (0, 105),
    "wind_speed_std": (0, 15),
    "turbulence_intensity": (0, 1),
    "wind_shear": (-2, 3),
    "pitch": (-15, 100),
    "rotor_speed": (0, 3000),  # some give the generator's
    "power_setpoint": (0, np.inf),
}
STUCK_ROWS = {"wind_speed": 6, "power": 6, "wind_direction": 18, "temperature": 36}
CHANCE = 1e-9  # of a working sensor repeating itself for so long


def mend_optional(rows: pl.DataFrame, options: FilterOptions) -> tuple[pl.DataFrame, dict[str, int]]:
    """Null the bad optional values of one period and count them; put angles on one turn and derive the turbulence."""
    mended, counts = [], {}
    for name in filter(rows.columns.__contains__, POSSIBLE):
        values = column(rows, name)
        low, high = POSSIBLE[name] if options.impossible else (-np.inf, np.inf)
        bad = (values < low) | (values > high)
        if options.stuck and name in STUCK_ROWS:
            bad |= repeats(np.where(bad, np.nan, values), STUCK_ROWS[name])
        counts[name] = int(bad.sum())
        if name in ANGLES:
            values = values - 360 * np.floor(values / 360 + 0.5 * (name == "yaw_error"))
        mended.append(pl.Series(name, np.where(bad, np.nan, values), nan_to_null=True))
    return _with_turbulence(rows.with_columns(mended)), counts


def impossible_wind(wind: Floats, power: Floats) -> Mask:
    """Wind speed (m/s) out of range, or a calm in which the turbine gives real power (share of rated)."""
    return (wind < 0) | (wind > MAX_WIND_SPEED) | ((wind < CALM / 2) & (power > 0.1) & (power <= POWER_LIMITS[1]))


def impossible_power(power: Floats) -> Mask:
    """Power, as a share of rated, that a turbine can neither give nor draw."""
    return (power < POWER_LIMITS[0]) | (power > POWER_LIMITS[1])


def stuck_wind(wind: Floats, power: Floats) -> Mask:
    """A wind speed that does not move, unless it is a calm of less than a day in which the turbine idles."""
    return repeats(wind, STUCK_ROWS["wind_speed"], telling=(wind >= CALM) | (power > 0.02), enough=144)


def repeats(values: Floats, least: int, *, telling: Mask | None = None, enough: float = np.inf) -> Mask:
    """The runs of equal values that are too long for chance and hold a `telling` row, or are `enough` rows long.

    A coarsely rounded sensor repeats itself often, so the length comes from how often this one does.
    """
    rows = np.flatnonzero(~np.isnan(values))
    found = np.zeros(len(values), bool)
    if len(rows) < least:
        return found
    starts = np.flatnonzero(np.diff(values[rows], prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(rows))
    chance = 1 - 1 / np.minimum(ends - starts, 20).mean()
    long = ends - starts >= max(least, 1 + np.log(CHANCE) / np.log(max(chance, CHANCE)))
    starts, ends = starts[long], ends[long]
    if len(starts):
        told = (ends - starts >= enough) | (sums(telling[rows], starts, ends) > 0 if telling is not None else True)
        found[rows] = spans(starts[told], ends[told], len(rows))
    return found


def _with_turbulence(rows: pl.DataFrame) -> pl.DataFrame:
    if "wind_speed_std" not in rows.columns:
        return rows
    ratio = pl.col("wind_speed_std") / pl.col("measured_wind_speed")
    derived = pl.when(ratio.is_between(*POSSIBLE["turbulence_intensity"])).then(ratio)
    given = [pl.col("turbulence_intensity")] if "turbulence_intensity" in rows.columns else []
    return rows.with_columns(turbulence_intensity=pl.coalesce(*given, derived))
