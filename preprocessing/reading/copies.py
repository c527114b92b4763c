"""Rows of one turbine that share a time: copies from overlapping exports, and signals that come in separate tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.signals import ENERGY, SIGNALS
from preprocessing.vocabulary import ANGLES, VALUES, Floats, Mask

MANY_ROWS = 200  # more than a day's rows, so no accident
_SAME = 1e-6  # relative: a copy may have been stored as a 32-bit float, or converted from another unit
_LAST_DECIMALS = (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0)
_DISTINCT_VALUES = 20  # so many that end in the same zeros were rounded; fewer may do so by chance


def one_row_a_time(frames: Sequence[pl.DataFrame], log: Log) -> pl.DataFrame:
    """The rows of all `frames`, sorted, with `rows_read`, `rows_repeated` and `conflict`.

    Rows agree if no value differs by more than its rounding; the finer value is kept. What one lacks, another may give.
    """
    time = pl.col("timestamp")
    frame = pl.concat(frames, how="diagonal", rechunk=True)
    values = [name for name in VALUES if name in frame.columns]
    sources = pl.Series("source", np.repeat(np.arange(len(frames)), list(map(len, frames))))
    frame = frame.select("timestamp", *values, sources).drop_nulls("timestamp")
    if not frame["timestamp"].is_sorted():
        frame = frame.sort("timestamp")
    counts = {"rows_read": pl.lit(1, pl.UInt32), "rows_repeated": pl.lit(0, pl.UInt32), "conflict": pl.lit(False)}
    is_copy = frame.select(time.eq_missing(time.shift()) | time.eq_missing(time.shift(-1))).to_series()
    if not is_copy.any():
        return frame.drop("source").with_columns(**counts)
    copies, differing = _combined(frame.filter(is_copy), values, frames)
    merged = pl.concat([frame.filter(~is_copy).drop("source").with_columns(**counts), copies]).sort("timestamp")
    conflicts = int(copies["conflict"].sum())
    if conflicts > max(MANY_ROWS, len(merged) / 2):
        raise InputError(
            f"{conflicts:,} of its {len(merged):,} times have differing values of {', '.join(differing[:3])}, "
            "so these are two turbines of one name, or exports that disagree. Give each farm a site (a column, or a "
            "folder named site=NAME), set input.turbine_pattern, or leave one export out."
        )
    log.count("Repeated rows that were merged with their copies", int(copies["rows_repeated"].sum()))
    log.count("Timestamps that appear with different values, whose rows were left out", conflicts)
    return merged


def _combined(rows: pl.DataFrame, names: list[str], frames: Sequence[pl.DataFrame]) -> tuple[pl.DataFrame, list[str]]:
    """One row for each time of the sorted `rows`, and the signals that conflict."""
    combined = rows.group_by("timestamp", maintain_order=True).agg(
        pl.col(names).min(), pl.col(names).max().name.suffix("_max")
    )
    conflicts = {}
    for name in names:
        low, high = combined[name], combined[f"{name}_max"]
        is_text = SIGNALS[name].kind == "text"
        conflicts[name] = (low != high if is_text else high - low > _SAME * (high.abs() + 0.01)).fill_null(False)
        if conflicts[name].any() and SIGNALS[name].kind not in ("text", "switch"):
            finest, agree = _finest(rows, name, frames)
            combined = combined.with_columns(finest.zip_with(conflicts[name], low).alias(name))
            conflicts[name] &= ~agree
    conflict = pl.select(pl.any_horizontal(conflicts.values())).to_series()
    read = _rows_read(rows, frames)
    combined = combined.select(
        "timestamp",
        *names,
        rows_read=read,
        rows_repeated=pl.when(conflict).then(0).otherwise(read - 1).cast(pl.UInt32),
        conflict=conflict,
    )
    return combined, [name for name in names if conflicts[name].any()]


def _rows_read(rows: pl.DataFrame, frames: Sequence[pl.DataFrame]) -> pl.Series:
    """The pieces of one row that come in separate tables count as that one row."""
    tables = ["" if {"wind_speed", "power"} <= set(frame.columns) else " ".join(frame.columns) for frame in frames]
    table = pl.Series("table", np.unique(tables, return_inverse=True)[1]).gather(rows["source"])
    counts = rows.group_by("timestamp", table, maintain_order=True).len()
    return counts.group_by("timestamp", maintain_order=True).agg(pl.max("len"))["len"].cast(pl.UInt32)


def _finest(rows: pl.DataFrame, name: str, frames: Sequence[pl.DataFrame]) -> tuple[pl.Series, pl.Series]:
    """For each time, the least rounded value, and whether all the others are roundings of it."""
    values, sources = rows[name].to_numpy(), rows["source"].to_numpy()
    steps = np.zeros(len(frames))
    for source in np.unique(sources[~np.isnan(values)]):
        steps[source] = _column_step(frames[source][name].to_numpy(), name)
    own = np.zeros(len(values))
    for decimal in _LAST_DECIMALS:
        own[_is_multiple(values, decimal)] = decimal
    # A whole column shows how it was cut off or rounded; a single value shows only its own decimals.
    allowed = np.maximum(0.999 * steps[sources], 0.501 * own)
    step = np.where(steps[sources] > 0, steps[sources], own)
    value = pl.col(name)
    finest = value.sort_by(value.is_null(), "step", "allowed", name).first()
    distance = ((value - finest + 180) % 360 - 180 if name in ANGLES else value - finest).abs()
    agree = distance <= pl.col("allowed") + _SAME * (value.abs() + 0.01)
    frame = rows.select("timestamp", name, step=step, allowed=allowed)
    result = frame.group_by("timestamp", maintain_order=True).agg(finest=finest, agree=agree.all())
    return result["finest"], result["agree"]


def _column_step(values: Floats, name: str) -> float:
    """The step to which a column was rounded, in any of the signal's units; 0 where it does not show."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < _DISTINCT_VALUES:
        return 0.0
    sample = distinct[:: len(distinct) // 500 + 1]
    units = list(SIGNALS[name].units.values()) or [(1.0, 0.0)]
    units += [(6 * factor, 0) for unit, (factor, _) in ENERGY.items() if unit in SIGNALS[name].units]  # in ten minutes
    steps = [
        step * factor
        for factor, offset in units
        for step in _LAST_DECIMALS
        if _is_multiple((sample - offset) / factor, step).all()
    ]
    return max(steps, default=1e-12)


def _is_multiple(values: Floats, step: float) -> Mask:
    return np.asarray(np.abs(values - np.round(values / step) * step) <= np.minimum(1e-7 * np.abs(values), 0.01 * step))
