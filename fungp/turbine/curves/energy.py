"""What a difference between two power curves is worth in a year."""

import numpy as np
import polars as pl
from scipy.special import stdtrit

from fungp.arrays import Floats
from fungp.result import Comparison, Contrast
from fungp.turbine.binned_curve import BIN_WIDTH, FASTEST, binned_curve
from fungp.turbine.tables import Row, Tables, unkeyed
from fungp.turbine.tables.columns import PAIR
from preprocessing.vocabulary import PowerUnit

HOURS_A_YEAR = 8766.0
DETECTION_CHANCE = 0.8


def annual_hours(grid: Floats, wind_speed: Floats) -> Floats:
    """A year's hours nearest to each point of an even grid. Calms and storms beyond it count toward the year."""
    nearest = (np.rint((wind_speed - grid[0]) / (grid[1] - grid[0])) + 1).clip(0, len(grid) + 1).astype(np.intp)
    return np.bincount(nearest, minlength=len(grid) + 2)[1:-1] / max(len(nearest), 1) * HOURS_A_YEAR


def detectable(change: Contrast) -> float:
    """The smallest change whose interval would exclude zero four times in five, in the unit of `change`."""
    return change.high - change.estimate + float(stdtrit(change.dof, DETECTION_CHANCE)) * change.standard_error


def coverage_pct(grid: Floats, wind_speed: Floats, running_speed: Floats, running_power: Floats) -> float:
    """The share of a year's energy that is made within the grid.

    `wind_speed` is the site's distribution; the rows of normal running give a binned curve for all speeds.
    """
    curve, step = binned_curve(running_speed, running_power), grid[1] - grid[0]
    speeds = np.arange(grid[0] % step, FASTEST, step)
    energy = annual_hours(speeds, wind_speed) * np.interp(speeds, BIN_WIDTH * curve.bins, np.maximum(curve.powers, 0))
    within = (speeds > grid[0] - step / 2) & (speeds < grid[-1] + step / 2)
    return min(100.0, float(100 * energy[within].sum() / (energy.sum() or np.inf)))


def elasticity(grid: Floats, power: Floats, hours: Floats) -> float:
    """The percent of energy that one percent more wind brings: what an anemometer's error of one percent looks like."""
    return float(hours @ (grid * np.gradient(power, grid)) / (hours @ power))


def curve_rows(result: Comparison, hours: Floats) -> pl.DataFrame:
    """A comparison over wind speed, with a year's `hours` at each speed, in the columns that stored curves have."""
    powers = {"power_1": result.mean1, "power_2": result.mean2, "difference": result.difference, "band": result.band}
    return pl.DataFrame({"wind_speed": result.grid, **powers, "significant": result.significant, "hours": hours})


def curve_tables(result: Comparison, hours: Floats, power_unit: PowerUnit) -> Tables:
    """The `curves` and `regions` of a comparison over wind speed."""
    regions, energy = [], float(hours @ result.mean1)
    for region in result.regions:
        difference = result.difference[region.indices]
        change = result.contrast(hours * np.isin(np.arange(len(hours)), region.indices))
        place = {"wind_speed_low": float(region.lower), "wind_speed_high": float(region.upper), "sign": region.sign}
        sizes = {"mean_difference": difference.mean(), "peak_difference": difference[np.abs(difference).argmax()]}
        regions.append(energy_fields(change, energy, power_unit) | place | sizes)
    return {"curves": curve_rows(result, hours), "regions": pl.DataFrame(regions, unkeyed("regions", PAIR))}


def energy_fields(change: Contrast, energy: float, power_unit: PowerUnit) -> Row:
    """`change` and the first period's whole `energy` are a year's, in hours times the unit of power."""
    fields: Row = {}
    for part, value in (("", change.estimate), ("_low", change.low), ("_high", change.high)):
        fields[f"energy_change{part}_pct"] = 100 * value / energy
        fields[f"energy_change{part}_mwh"] = value / 1000 if power_unit == "kW" else None
    return fields
