"""Faster data to ten-minute means. Sums run in order of time, so the bits do not depend on threads."""

import numpy as np
import polars as pl

from preprocessing.filters.curve import estimate_rated_power, possible_power
from preprocessing.filters.sensors import POWER_LIMITS
from preprocessing.reading.log import Log
from preprocessing.reading.parts import STEP_US
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import ANGLES, BOUNDS, NUMBERS, Floats, Indices


def without_impossible(frame: pl.DataFrame, rated_power: float | None, log: Log) -> pl.DataFrame:
    """Null the values that no sensor gives, which a mean would hide from the filters.

    Where ten minutes hold nothing else they stay, so that the filters count the row as impossible.
    """
    slots = frame["timestamp"].to_physical().to_numpy() // STEP_US
    slot = np.unique(slots, return_inverse=True)[1]
    wind, power = frame["wind_speed"].to_numpy(), frame["power"].to_numpy()
    scale = rated_power or possible_power(wind, power, estimate_rated_power(wind, power))
    bounds = BOUNDS | {"power": (POWER_LIMITS[0] * scale, POWER_LIMITS[1] * scale)}
    for name in (name for name in bounds if name in frame.columns):
        values = frame[name].to_numpy()
        bad = (values < bounds[name][0]) | (values > bounds[name][1])
        if bad.any():
            bad &= np.bincount(slot, ~bad & ~np.isnan(values))[slot] > 0
            log.count(f"Impossible values of {name} that were left out of the ten-minute means", int(bad.sum()))
            frame = frame.with_columns(frame[name].set(pl.Series(bad), None))
    return frame


def average(frame: pl.DataFrame) -> pl.DataFrame:
    """One row for each ten minutes of `frame`, which is sorted and has the columns of `Merged.frame`."""
    slots = frame["timestamp"].to_physical().to_numpy() // STEP_US * STEP_US
    starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
    sizes = np.diff(starts, append=len(slots))
    means = {name: _mean_of(name, frame, starts) for name in NUMBERS if name in frame.columns}
    # A row that is alone in its ten minutes keeps its bits.
    means = {name: np.where(sizes == 1, frame[name].to_numpy()[starts], mean) for name, mean in means.items()}
    averaged = pl.DataFrame(means, nan_to_null=True).with_columns(
        *(
            pl.Series(n, np.add.reduceat(frame[n].to_numpy(), starts), pl.UInt32)
            for n in ("rows_read", "rows_repeated")
        ),
        timestamp=pl.Series(slots[starts]).cast(frame["timestamp"].dtype),
        conflict=pl.Series(np.logical_or.reduceat(frame["conflict"].to_numpy(), starts)),
    )
    if texts := [name for name, dtype in frame.schema.items() if dtype == pl.String]:
        commonest = pl.col(texts).drop_nulls().mode().min()
        slotted = frame.group_by(pl.Series("slot", slots), maintain_order=True).agg(commonest)
        averaged = averaged.with_columns(slotted.select(texts))
    return averaged.select(frame.columns)


def _mean_of(name: str, frame: pl.DataFrame, starts: Indices) -> Floats:
    values = frame[name].to_numpy()
    if name in ANGLES:
        radians = np.radians(values)
        degrees = np.degrees(np.arctan2(_mean(np.sin(radians), starts), _mean(np.cos(radians), starts))).round(10)
        return np.asarray(degrees if SIGNALS[name].kind == "offset" else degrees % 360)
    if SIGNALS[name].kind == "switch":  # ten minutes in which it was thrown belong to neither side
        share = _mean(values, starts)
        return np.where(share % 1 == 0, share, np.nan)
    if SIGNALS[name].kind != "spread":
        return _mean(values, starts)
    # The spread over ten minutes is that within the rows plus that between them.
    wind = frame["wind_speed"].to_numpy()
    mean = _mean(wind, starts)
    between = (wind - np.repeat(mean, np.diff(starts, append=len(wind)))) ** 2
    spread = np.sqrt(_mean((values if name == "wind_speed_std" else values * wind) ** 2 + between, starts))
    return spread if name == "wind_speed_std" else spread / np.where(mean > 0, mean, np.nan)


def _mean(values: Floats, starts: Indices) -> Floats:
    present = ~np.isnan(values)
    counts = np.add.reduceat(present.astype(np.int64), starts)
    return np.asarray(np.add.reduceat(np.where(present, values, 0), starts) / np.where(counts, counts, np.nan))
