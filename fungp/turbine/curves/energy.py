"""What a difference between two power curves is worth in a year."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import Floats, Integers
from fungp.result import Comparison
from fungp.turbine.binned_curve import BIN_WIDTH, binned_curve

HOURS_A_YEAR = 8766.0
DETECTION_CHANCE = 0.8


@dataclass(frozen=True)
class EnergyChange:
    """A year's change in energy, in hours times the unit of power, and the first period's energy that it is part of."""

    estimate: float
    low: float
    high: float
    p_value: float
    detectable: float  # the smallest change whose interval excludes zero four times in five
    reference: float


def annual_hours(grid: Floats, wind_speed: Floats) -> Floats:
    """A year's hours nearest to each point of an even grid. Calms and storms beyond it count toward the year."""
    nearest = np.rint((wind_speed - grid[0]) / (grid[1] - grid[0]))
    within = nearest[(nearest >= 0) & (nearest < len(grid))].astype(np.int64)
    return np.bincount(within, minlength=len(grid)).astype(np.float64) * (HOURS_A_YEAR / len(wind_speed))


def energy_change(result: Comparison, hours: Floats, points: Integers | None = None) -> EnergyChange:
    """The change over the whole grid, or over some of its `points`; the reference is always the whole grid's energy."""
    weights = hours if points is None else hours * np.isin(np.arange(len(hours)), points)
    change = result.contrast(weights)
    margin = float(stdtrit(change.dof, DETECTION_CHANCE)) * change.standard_error
    detectable = change.high - change.estimate + margin
    return EnergyChange(
        change.estimate, change.low, change.high, change.p_value, detectable, float(hours @ result.mean1)
    )


def coverage_pct(grid: Floats, wind_speed: Floats, running_speed: Floats, running_power: Floats) -> float:
    """The share of a year's energy that is made within the grid.

    `wind_speed` is the site's distribution; the rows of normal running give a binned curve for all speeds.
    """
    curve = binned_curve(running_speed, running_power, np.rint(running_speed / BIN_WIDTH).astype(np.intp))
    energy = np.interp(wind_speed, BIN_WIDTH * curve.bins, np.maximum(curve.powers, 0))
    margin = (grid[1] - grid[0]) / 2
    within = (wind_speed >= grid[0] - margin) & (wind_speed <= grid[-1] + margin)
    return min(100.0, float(100 * energy[within].sum() / (energy.sum() or np.inf)))


def elasticity(grid: Floats, power: Floats, hours: Floats) -> float:
    """The percent of energy that one percent more wind brings: what an anemometer's error of one percent looks like."""
    return float(hours @ (grid * np.gradient(power, grid)) / (hours @ power))
