"""The weather that all turbines of the farm share."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.density import GAS_CONSTANT, standard_pressure
from preprocessing.simulation.scenario import FIRST_YEAR, WeatherShift

Signal = NDArray[np.floating[Any]]  # single precision, for speed
ROWS_A_DAY = 144


@dataclass(frozen=True)
class Weather:
    """A value for each ten minutes."""

    timestamp: pl.Series
    wind: Signal  # m/s
    direction: Signal  # degrees
    temperature: Signal  # °C
    density: Signal  # kg/m³
    turbulence: Signal
    profile: Signal  # how much more wind the rotor meets than the hub's reading says: shear, veer and the like


def row_of(when: date) -> int:
    """The row at which a day begins, or that holds a time (UTC); it may lie outside the simulated years."""
    within_day = (60 * when.hour + when.minute) // 10 if isinstance(when, datetime) else 0
    return (when.toordinal() - date(FIRST_YEAR, 1, 1).toordinal()) * ROWS_A_DAY + within_day


def persistent(rng: np.random.Generator, rows: int, hours: float) -> Signal:
    """Noise of unit variance whose correlation falls to 1/e in `hours`. Slow noise is interpolated."""
    stride = max(1, int(hours * 6 / 24))
    memory = float(np.exp(-stride / (6 * hours)))
    gain = ((1 + memory) / (1 - memory)) ** 0.5
    shocks = rng.standard_normal(rows // stride + 2, np.float32)
    shocks[1:] *= gain
    coarse = pl.Series(shocks).ewm_mean(alpha=1 - memory, adjust=False).to_numpy()
    if stride == 1:
        return coarse[:rows]
    steps = np.arange(stride, dtype=np.float32) / stride
    return np.asarray(coarse[:-1, None] + np.diff(coarse)[:, None] * steps).ravel()[:rows]


def simulate_weather(
    rng: np.random.Generator, years: int, shifts: Sequence[WeatherShift], altitude_m: float
) -> Weather:
    """An inland site: about 7 m/s from the south-west, windier and colder in winter, more turbulent by day."""
    start, end = (datetime(year, 1, 1, tzinfo=UTC) for year in (FIRST_YEAR, FIRST_YEAR + years))
    timestamp = pl.datetime_range(start, end, "10m", closed="left", eager=True)
    rows = len(timestamp)
    days = np.arange(rows) / ROWS_A_DAY
    winter = np.cos(2 * np.pi * (days - 15) / 365.25).astype(np.float32)
    afternoon = np.cos(2 * np.pi * (days - 14 / 24)).astype(np.float32)

    def component(mean: float) -> Signal:
        return np.asarray(mean + 4.3 * persistent(rng, rows, 40) + 1.7 * persistent(rng, rows, 6))

    west, south = component(2.9), component(1.9)
    wind = (0.9 + 0.87 * np.hypot(west, south)) * (1 + 0.14 * winter - 0.04 * afternoon)
    wind *= 1 + 0.035 * persistent(rng, rows, 0.5)
    direction = np.degrees(np.arctan2(-west, -south))
    temperature = 11 - 8 * winter + (3 - winter) * afternoon + 3.2 * persistent(rng, rows, 80) + 0.2 * (south - 1.9)
    for shift in shifts:
        year = slice(row_of(date(shift.year, 1, 1)), row_of(date(shift.year + 1, 1, 1)))
        wind[year] *= shift.wind_factor
        direction[year] += shift.direction_deg
        temperature[year] += shift.temperature_celsius
    pressure = standard_pressure(altitude_m) + 7 * persistent(rng, rows, 70)
    mixing = 0.16 * afternoon - 0.06 * winter + 0.15 * persistent(rng, rows, 10)
    turbulence = (0.085 + 0.17 / (wind + 1)) * np.exp(mixing)
    profile = 0.009 * persistent(rng, rows, 60) - 0.02 * mixing
    density = 100 * pressure / (GAS_CONSTANT * (temperature + 273.15))
    return Weather(timestamp, wind, direction % 360, temperature, density, turbulence, profile)
