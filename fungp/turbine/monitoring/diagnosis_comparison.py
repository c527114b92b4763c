"""An episode's rows against the time before, by funGP: in power, with the yearly cost, and in any other signal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.comparison import compare
from fungp.gp.kernels import Hyperparameters
from fungp.inference.dependence import Dependence
from fungp.result import Comparison
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.curves.adjustment import Cycle, adjust
from fungp.turbine.curves.comparison import RESOLUTION
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.curves.grid import tested_speeds
from fungp.turbine.monitoring.diagnosis_pattern import Expectation, Pattern

# An episode may be too short for weeks as blocks, so each side is cut into equal spans of at least half a day.
BLOCKS_BEFORE, BLOCKS_DURING = 28, 20
LEAST_BLOCK_SECONDS = 12 * 3600
MOST_ROWS = 15_000  # on a side; the error is then that of the weather, and no longer that of the rows
LEAST_SPAN_MS = 2.0
LENGTH_SCALE_MS = 1.5  # follows the corner of a limit; a fitted one would chase the gusts of a few days
BAND_SDS = 3.0  # about the half-width of a simultaneous band
UNTESTED_ERROR = 0.15  # of the cost at speeds that the episode has not seen; chosen on `benchmarks.diagnosis`
DIRECTION_HARMONICS = 4
UNSEEN_WEATHER = 1.5  # new stretches scatter this much more than those that the curve was learnt on (same benchmark)
LONGEST_WINDOW_DAYS = 28  # the longest stretch whose scatter some months before an episode can show


@dataclass(frozen=True)
class YearlyChange:
    """In hours times the unit of power: the change with its margin, and the healthy turbine's energy."""

    estimate: float
    margin: float
    reference: float
    hours: Floats  # a year's hours at each point of the comparison's grid, within the pattern's window

    def fields(self, *, in_kw: bool) -> dict[str, Any]:
        """The six energy columns."""
        values = {"": self.estimate, "_low": self.estimate - self.margin, "_high": self.estimate + self.margin}
        return {
            **{f"energy_change{end}_pct": 100 * value / self.reference for end, value in values.items()},
            **{f"energy_change{end}_mwh": value / 1000 if in_kw else None for end, value in values.items()},
        }


def compare_signal(
    before: pl.DataFrame, during: pl.DataFrame, signal: str, *, confidence: float, seed: int
) -> Comparison | None:
    """A signal against wind speed, with the weather's effects removed; None where the sides share too few speeds."""
    sides = [thinned(rows.drop_nulls(signal), MOST_ROWS) for rows in (before, during)]
    if not all(side.height for side in sides):
        return None
    blocks = _blocks(sides[0], BLOCKS_BEFORE), BLOCKS_BEFORE + _blocks(sides[1], BLOCKS_DURING)
    speeds = [side["wind_speed"].to_numpy() for side in sides]
    grid = tested_speeds(speeds[0], blocks[0], speeds[1], blocks[1])
    rows = pl.concat(sides)
    if not len(grid) or grid[-1] - grid[0] < LEAST_SPAN_MS or rows[signal].n_unique() < 2:
        return None
    speed, second = np.concatenate(speeds), np.arange(rows.height) >= sides[0].height
    values, _ = adjust(speed, rows[signal].to_numpy(), second, np.concatenate(blocks), _weather(rows, sides))
    spread, noise = float(values.std()), float((values - binned_curve(speed, values).at(speed)).std())
    result = compare(
        speeds[0],
        values[~second],
        speeds[1],
        values[second],
        grid=grid,
        confidence=confidence,
        blocks=blocks,
        dependence=Dependence(window=2),
        hyperparameters=Hyperparameters(
            mean=float(values.mean()),
            signal_sd=2 * spread,
            noise_sd=max(noise, spread / 20),
            length_scales=(LENGTH_SCALE_MS,),
        ),
        seed=seed,
    )
    result = replace(result, band=np.maximum(result.band, BAND_SDS * RESOLUTION * np.abs(values).max()))
    return result if result.differs else replace(result, p_value=max(result.p_value or 0.0, 1 - confidence))


def thinned(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    """At most about so many rows, evenly spread in time."""
    return rows if rows.height <= most else rows[np.linspace(0, rows.height - 1, most).astype(np.int64)]


def yearly_change(
    result: Comparison, pattern: Pattern, expectation: Expectation, long_term: pl.DataFrame, slow_error: float
) -> YearlyChange:
    """What the episode would cost in a year of the `long_term` rows' wind, hours and directions.

    `result` compares the rows that the pattern acts on. Beyond its grid the pattern stands in, since a few weeks seldom
    show all speeds. A limit costs nothing at speeds that do not reach it, so there the difference counts as weather.
    `slow_error` is the share by which weather that outlasts the episode's blocks may have moved its energy.
    """
    hours, wind, grid = _row_hours(long_term), expectation.wind(long_term), result.grid
    healthy, acts = expectation.power(wind), pattern.holds(long_term)
    nearest = np.rint((long_term["wind_speed"].to_numpy() - grid[0]) / (grid[1] - grid[0])).astype(np.int64)
    on_grid = (nearest >= 0) & (nearest < len(grid))
    grid_hours = np.bincount(nearest[acts & on_grid], hours[acts & on_grid], len(grid)).astype(np.float64)
    if pattern.form == "limit":
        acts = acts & (healthy + expectation.spread(wind) > pattern.size * expectation.full_power)
    tested, untested = acts & on_grid, acts & ~on_grid
    change = result.contrast(np.bincount(nearest[tested], hours[tested], len(grid)))
    beyond = float(hours[untested] @ (pattern.power(expectation, wind) - healthy)[untested])
    # Weather acts on the power that still follows the wind.
    follows = pattern.power(expectation, 1.01 * wind) - pattern.power(expectation, wind)
    usual = expectation.power(1.01 * wind) - healthy
    reference = float(hours @ healthy)
    slow = slow_error * reference * float(hours[acts] @ follows[acts]) / float(hours @ usual)
    # The part beyond the grid is taken to be as uncertain, for its energy, as the part on it.
    widening = float(hours[acts] @ healthy[acts]) / (float(hours[tested] @ healthy[tested]) or np.inf)
    margin = float(np.linalg.norm([(change.high - change.estimate) * widening, slow, UNTESTED_ERROR * beyond]))
    return YearlyChange(change.estimate + beyond, margin, reference, grid_hours)


def weather_scatter(before: pl.DataFrame, expectation: Expectation, days: int) -> float:
    """The standard deviation of actual over expected energy among stretches of so many days before the episode."""
    day = before["timestamp"].dt.epoch("d").to_numpy()
    expected = expectation.power(expectation.wind(before))
    window = np.ones(int(np.clip(min(days, (day[-1] - day[0]) // 4), 1, LONGEST_WINDOW_DAYS)))
    actual, due = (
        np.convolve(np.bincount(day - day[0], each), window, "valid") for each in (before["power"], expected)
    )
    ratio = actual.sum() / due.sum()
    return UNSEEN_WEATHER * float(np.sqrt(np.sum((actual - ratio * due)[due > 0] ** 2 / due[due > 0]) / due.sum()))


def _row_hours(rows: pl.DataFrame) -> Floats:
    """A year's hours that each row stands for. Every month of the calendar counts alike, unless it has few rows."""
    month = rows["timestamp"].dt.month().to_numpy()
    counts = np.bincount(month)
    weights = 1 / np.maximum(counts, np.median(counts[counts > 0]) / 2)[month]
    return np.asarray(HOURS_A_YEAR * weights / weights.sum())


def _blocks(rows: pl.DataFrame, most: int) -> Integers:
    seconds = rows["timestamp"].dt.epoch("s").to_numpy()
    return np.asarray((seconds - seconds[0]) // max(LEAST_BLOCK_SECONDS, (seconds[-1] - seconds[0]) // most + 1))


def _weather(rows: pl.DataFrame, sides: list[pl.DataFrame]) -> list[Floats | Cycle]:
    """The time of day, and the covariates that nearly all rows of both sides have."""
    weather: list[Floats | Cycle] = [Cycle(rows["timestamp"].dt.epoch("s").to_numpy() / 86_400, 1)]
    for name in ("wind_direction", "air_density", "turbulence_intensity"):
        if all(side[name].count() > 0.9 * side.height for side in sides):
            values = rows[name].forward_fill().backward_fill().to_numpy()
            weather.append(Cycle(values / 360, DIRECTION_HARMONICS) if name == "wind_direction" else values)
    return weather
