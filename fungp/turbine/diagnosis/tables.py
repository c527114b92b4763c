"""What the report draws beside an episode's curves: its signals before and during, and its loss by hour and sector."""

import numpy as np
import polars as pl

from fungp.turbine.curves.grid import MIN_ROWS
from fungp.turbine.diagnosis.causes import LEAST_SHIFT
from fungp.turbine.diagnosis.pattern import SECTOR_DEG, Expectation, cells
from fungp.turbine.model.fitting import MIN_LOAD
from fungp.turbine.states import summaries
from fungp.turbine.tables import unkeyed
from fungp.turbine.tables.monitoring import EPISODE

TABLES = {name: unkeyed(name, EPISODE) for name in ("episode_curves", "episode_profiles", "episode_splits")}


def profiles(before: pl.DataFrame, during: pl.DataFrame) -> pl.DataFrame:
    """The rows of `episode_profiles`: each signal's quartiles for each whole m/s, in rows with power."""
    parts = []
    for phase, rows in (("before", before), ("during", during)):
        bins = np.where(rows["power"] > 0, rows["wind_speed"].round(), np.nan)
        parts.append(summaries.profiles(rows, LEAST_SHIFT, bins, 1).with_columns(phase=pl.lit(phase)))
    return pl.concat(parts).select(TABLES["episode_profiles"].names()).sort("signal", "phase", "wind_speed")


def splits(during: pl.DataFrame, expectation: Expectation) -> pl.DataFrame:
    """The rows of `episode_splits`: by the hour, and by three sectors together."""
    expected, power = expectation.power(expectation.wind(during)), during["power"].to_numpy()
    sectors = cells(during, "direction") // 3 * 3 * SECTOR_DEG
    table = []
    for split, values in (("hour", cells(during, "hour")), ("direction", sectors)):
        rows, actual, due = (np.bincount(values, each, 360)[:360] for each in (None, power, expected))
        for value in np.flatnonzero((rows >= MIN_ROWS) & (due > MIN_LOAD * expectation.powers[-1] * rows)):
            table.append((split, float(value), int(rows[value]), 100 * (actual[value] / due[value] - 1)))
    return pl.DataFrame(table, TABLES["episode_splits"], orient="row")
