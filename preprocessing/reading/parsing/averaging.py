"""Faster data to ten-minute means. Sums run in order of time, so the bits do not depend on threads."""

import numpy as np
import polars as pl

from preprocessing.filters.curve import estimate_rated_power, possible_power
from preprocessing.filters.sensors import POWER_LIMITS
from preprocessing.reading.log import Log
from preprocessing.reading.parts import STEP_US
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import ANGLES, BOUNDS, NUMBERS, Floats

WEIGHT = "lasts"  # the optional column of how long each row's values held; without it, all count alike


def average(frame: pl.DataFrame, rated_power: float | None, log: Log) -> pl.DataFrame:
    """One row for each ten minutes of a sorted `frame`. Counts are summed, and of texts the commonest stays.

    Values that no sensor gives are left out, since a mean would hide them from the filters. Where ten minutes hold
    nothing else they stay, so that the filters count the row as impossible.
    """
    slots = frame["timestamp"].to_physical().to_numpy() // STEP_US * STEP_US
    starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
    sizes = np.diff(starts, append=len(slots))
    weights = frame[WEIGHT].to_numpy() if WEIGHT in frame.columns else np.ones(len(frame))
    columns = {name: frame[name].to_numpy() for name in NUMBERS if name in frame.columns}
    wind, power = (columns.get(name, np.full(len(frame), np.nan)) for name in ("wind_speed", "power"))
    scale = rated_power or possible_power(wind, power, estimate_rated_power(wind, power))
    for name, (low, high) in (BOUNDS | {"power": (POWER_LIMITS[0] * scale, POWER_LIMITS[1] * scale)}).items():
        if name in columns and (bad := (columns[name] < low) | (columns[name] > high)).any():
            bad &= np.repeat(np.logical_or.reduceat(~bad & ~np.isnan(columns[name]), starts), sizes)
            log.count(f"Impossible values of {name} that were left out of the ten-minute means", bad.sum(), lost=True)
            columns[name] = np.where(bad, np.nan, columns[name])
    wind = columns.get("wind_speed", wind)

    def mean(values: Floats) -> Floats:
        total = np.add.reduceat(np.where(np.isnan(values), 0, weights), starts)
        return np.asarray(np.add.reduceat(np.nan_to_num(values) * weights, starts) / np.where(total, total, np.nan))

    def mean_of(name: str, values: Floats) -> Floats:
        if name in ANGLES:
            degrees = np.degrees(np.arctan2(mean(np.sin(np.radians(values))), mean(np.cos(np.radians(values)))))
            return np.asarray(degrees.round(10) if SIGNALS[name].kind == "offset" else degrees.round(10) % 360)
        if SIGNALS[name].kind == "switch":  # ten minutes in which it was thrown belong to neither side
            return np.where(mean(values) % 1 == 0, mean(values), np.nan)
        if SIGNALS[name].kind != "spread":
            return mean(values)
        # The spread over ten minutes is that within the rows plus that between them.
        between = (wind - np.repeat(mean(wind), sizes)) ** 2
        spread = np.sqrt(mean((values if name == "wind_speed_std" else values * wind) ** 2 + between))
        return spread if name == "wind_speed_std" else spread / np.where(mean(wind) > 0, mean(wind), np.nan)

    # A row that is alone in its ten minutes keeps its bits.
    means = {name: np.where(sizes == 1, values[starts], mean_of(name, values)) for name, values in columns.items()}
    rest = frame.group_by(pl.Series("timestamp", slots).cast(frame["timestamp"].dtype), maintain_order=True).agg(
        pl.col(pl.String).drop_nulls().mode().min(), pl.col(pl.UInt32).sum(), pl.col(pl.Boolean).any()
    )
    return rest.hstack(pl.DataFrame(means, nan_to_null=True)).select(name for name in frame.columns if name != WEIGHT)
