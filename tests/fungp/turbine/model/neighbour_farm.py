"""A small farm of clean rows with known faults, built without the product's simulator or filters."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
from scipy.signal import lfilter

from fungp.turbine import Farm
from fungp.turbine.model.hours import hourly_means
from preprocessing.vocabulary import Asset

START = date(2020, 1, 1)
PAIR = ("2020", "2021")


def wander(rng, rows, memory):
    """Noise of unit variance that forgets over `memory` rows."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(rows), zi=rng.standard_normal(1))[0]


def make_farm(turbines=3, days=731, seed=0, noise=1.0):
    """Turbines A, B, ... of 2,000 kW, a row every half hour. They share wind and seasons, and each has its own wake."""
    rng = np.random.default_rng(seed)
    rows = days * 48
    start = datetime(START.year, 1, 1, tzinfo=UTC)
    time = pl.datetime_range(start, start + timedelta(days=days), "30m", closed="left", eager=True)
    east, north = 5.5 * wander(rng, rows, 40) + 2, 5.5 * wander(rng, rows, 40) + 1
    direction = np.degrees(np.arctan2(east, north))
    season = 1 + 0.03 * np.cos(2 * np.pi * np.arange(rows) / (365.25 * 48)) + 0.01 * wander(rng, rows, 500)
    farm = {}
    for i in range(turbines):
        wake = 1 - 0.12 * np.exp(-((((direction - 70 * i + 180) % 360 - 180) / 15) ** 2))
        speed = np.hypot(east, north) * wake * (1 + 0.04 * rng.standard_normal(rows))
        own = 1 + noise * (0.02 * wander(rng, rows, 100) + 0.04 * rng.standard_normal(rows))
        frame = pl.DataFrame(
            {
                "timestamp": time,
                "measured_wind_speed": speed * (1 + 0.015 * rng.standard_normal(rows)),
                "power": np.clip((speed**3 - 27) * 1.2 * season * own, 0, 2000) + rng.normal(0, 5, rows),
                "wind_direction": (direction + 3 * i + rng.normal(0, 5, rows) + 2 * wander(rng, rows, 200)) % 360,
            }
        )
        period = pl.col("timestamp").dt.year().cast(pl.String)
        farm[chr(ord("A") + i)] = frame.with_columns(period=period, reason=pl.lit(None, pl.String))
    return farm


def with_states(rows):
    return rows.with_columns(wind_speed="measured_wind_speed", valid=True, state=pl.lit("produced"))


def hours_of(rows):
    return hourly_means(with_states(rows))


def as_farm(farm, sensors=None, **settings):
    """Its `Farm`; `sensors` gives the day of each turbine's new anemometer."""
    rows = pl.concat([own.with_columns(turbine=pl.lit(name)) for name, own in farm.items()], how="diagonal")
    rows = rows.drop("period", "reason").rename({"measured_wind_speed": "wind_speed"})
    swaps = [
        {
            "site": "default",
            "turbine": name,
            "kind": "sensor",
            "start": datetime(day.year, day.month, day.day, tzinfo=UTC),
        }
        for name, day in (sensors or {}).items()
    ]
    assets = [Asset("default", name, rated_power_kw=2000) for name in farm]
    return Farm(rows, assets=assets, events=pl.DataFrame(swaps) if swaps else None, settings=settings)


def since(day, until=None):
    today = pl.col("timestamp").dt.date()
    return today >= day if until is None else today.is_between(day, until, closed="left")


def alter(farm, names, column, value, when=None):
    """The farm with `column` of the named turbines replaced by `value`, by default throughout 2021."""
    when = since(date(2021, 1, 1)) if when is None else when
    changed = pl.when(when).then(value).otherwise(pl.col(column)).alias(column)
    return {name: rows.with_columns(changed) if name in names else rows for name, rows in farm.items()}


def scale(farm, names, column, factor, when=None):
    return alter(farm, names, column, pl.col(column) * factor, when)


def turn(farm, names, degrees, when=None):
    return alter(farm, names, "wind_direction", (pl.col("wind_direction") + degrees) % 360, when)
