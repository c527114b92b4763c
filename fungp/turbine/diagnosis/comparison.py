"""An episode's rows against the time before, by funGP: in power, and in any other signal."""

from dataclasses import replace

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.comparison import compare
from fungp.gp.kernels import Hyperparameters
from fungp.inference.dependence import Dependence
from fungp.result import Comparison
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.curves.adjustment import Cycle, adjust
from fungp.turbine.curves.comparison import BAND_SDS, RESOLUTION
from fungp.turbine.curves.grid import tested_speeds
from fungp.turbine.diagnosis.pattern import Expectation

# An episode may be too short for weeks as blocks, so each side is cut into equal spans of at least half a day.
BLOCKS_BEFORE, BLOCKS_DURING = 28, 20
LEAST_BLOCK_SECONDS = 12 * 3600
MOST_ROWS = 15_000  # on a side; the error is then that of the weather, and no longer that of the rows
LEAST_SPAN_MS = 2.0
LENGTH_SCALE_MS = 1.5  # follows the corner of a limit; a fitted one would chase the gusts of a few days
DIRECTION_HARMONICS = 4
UNSEEN_WEATHER = 1.5  # new stretches scatter this much more than those that the curve was learnt on (same benchmark)
LONGEST_WINDOW_DAYS = 28  # the longest stretch whose scatter some months before an episode can show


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
