"""Rows of one turbine that share a time: copies from overlapping exports, and signals that come in separate tables."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import BULK_ROWS, Log
from preprocessing.reading.parts import Rows
from preprocessing.signals import ENERGY, SIGNALS
from preprocessing.vocabulary import ANGLES, VALUES, Floats, Mask

MANY_ROWS = 200  # more than a day's rows, so no accident
_SAME = 1e-6  # relative: a copy may have been stored as a 32-bit float, or converted from another unit
_SAME_WEATHER = {"wind_speed": 0.5, "power": 1.0}  # m/s and kW
_LAST_DECIMALS = (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0)
_DISTINCT_VALUES = 20  # so many that end in the same zeros were rounded; fewer may do so by chance


def one_row_a_time(parts: Sequence[Rows], log: Log) -> pl.DataFrame:
    """The rows of all `parts`, sorted, with `rows_read`, `rows_repeated` and `conflict`.

    Rows agree if no value differs by more than its rounding; the finer value is kept. What one lacks, another may give.
    Values that conflict are null, and where the wind speed or the power does, the row is a `conflict`.
    """
    time, frames = pl.col("timestamp"), [part.frame for part in parts]
    frame = pl.concat(frames, how="diagonal", rechunk=True)
    values = [name for name in VALUES if name in frame.columns]
    sources = pl.Series("source", np.repeat(np.arange(len(frames)), list(map(len, frames))))
    frame = frame.select("timestamp", *values, sources).drop_nulls("timestamp")
    frame = frame if frame["timestamp"].is_sorted() else frame.sort("timestamp", maintain_order=True)
    counts = {"rows_read": pl.lit(1, pl.UInt32), "rows_repeated": pl.lit(0, pl.UInt32), "conflict": pl.lit(False)}
    is_copy = frame.select(time.eq_missing(time.shift()) | time.eq_missing(time.shift(-1))).to_series()
    if not is_copy.any():
        return frame.drop("source").with_columns(**counts)
    rows = frame.filter(is_copy)
    copies, conflicts = _combined(rows, values, frames)
    is_differing = conflicts.select(pl.any_horizontal(pl.all())).to_series()
    if is_differing.sum() >= BULK_ROWS:
        rows = _corrected(rows, copies["timestamp"].filter(is_differing), parts, log)
        copies, conflicts = _combined(rows, values, frames)
    conflict = conflicts.select(pl.any_horizontal(False, pl.selectors.matches("^(wind_speed|power)$"))).to_series()
    # The pieces of one row that come in separate tables count as that one row.
    tables = ["" if {"wind_speed", "power"} <= set(each.columns) else " ".join(each.columns) for each in frames]
    pieces = rows.group_by("timestamp", pl.Series("table", tables).gather(rows["source"]), maintain_order=True).len()
    read = pieces.group_by("timestamp", maintain_order=True).agg(pl.max("len"))["len"]
    copies = copies.with_columns(
        pl.when(~conflicts[name] & ~conflict).then(pl.col(name)).alias(name) for name in values
    )
    copies = copies.with_columns(rows_read=read, rows_repeated=(read - 1) * ~conflict, conflict=conflict)
    merged = pl.concat([frame.filter(~is_copy).drop("source").with_columns(**counts), copies]).sort("timestamp")
    if conflict.sum() > max(MANY_ROWS, len(merged) / 2):
        differing = ", ".join([name for name in values if conflicts[name].any()][:3])
        raise InputError(
            f"{conflict.sum():,} of its {len(merged):,} times have differing values of {differing}, so these are two "
            "turbines of one name, or exports that disagree. Give each farm a site (a column, or a folder named "
            "site=NAME), set input.turbine_pattern, or leave one export out."
        )
    log.count("Repeated rows that were merged with their copies", int(copies["rows_repeated"].sum()))
    for name, own in {"wind speed or power": conflict, **{n: conflicts[n] & ~conflict for n in values}}.items():
        if own.any():
            told = f"Times from {copies['timestamp'].filter(own)[0]:%F} whose {name} was left out, since copies differ"
            log.count(f'{told} (to use one export, put "corrected" in its name)', int(own.sum()), lost=True)
    return merged


def _corrected(rows: pl.DataFrame, differing: pl.Series, parts: Sequence[Rows], log: Log) -> pl.DataFrame:
    """The copies, without the values that a correction replaces at the `differing` times.

    A correction is a file whose name says so, or the later of two copies in one file. It covers hours, and has the
    same wind or the same power: a copy with other weather comes from another turbine, or from a clock that is off.
    """
    time, names = pl.col("timestamp"), [name for name in VALUES if name in rows.columns]
    is_marked = pl.lit(pl.Series([part.contents.is_correction for part in parts]).gather(rows["source"]))
    place = pl.int_range(pl.len()).over("timestamp")
    rows = rows.with_columns(rank=pl.when(pl.col("source").n_unique().over(time) == 1).then(place).otherwise(is_marked))
    same = [(pl.max(n) - pl.min(n)).over("timestamp") <= most for n, most in _SAME_WEATHER.items() if n in rows.columns]
    day = time.dt.date()
    rows = rows.with_columns(same=pl.any_horizontal(not same, *same), differs=time.is_in(differing.implode()))
    is_block = time.filter("differs").n_unique().over(day) >= BULK_ROWS
    is_old = pl.col("rank") < pl.max("rank").over("timestamp")
    rows = rows.with_columns(old=is_old & pl.col("differs") & is_block & (pl.mean("same").over(day) > 0.5))
    if len(old := rows.filter("old")["timestamp"].unique().sort()):
        log.count(f"Times from {old[0]:%F} at which a corrected copy replaced an earlier one", len(old), lost=True)
    is_replaced = (pl.col("old") & (~pl.col("old") & pl.col(name).is_not_null()).any().over(time) for name in names)
    return rows.with_columns(pl.when(~own).then(name).alias(name) for name, own in zip(names, is_replaced, strict=True))


def _combined(
    rows: pl.DataFrame, names: list[str], frames: Sequence[pl.DataFrame]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row for each time of the sorted `rows`, and for each signal whether it conflicts there."""
    times = rows.group_by("timestamp", maintain_order=True)
    lows, highs, conflicts = times.agg(pl.col(names).min()), times.agg(pl.col(names).max()), {}
    for name in names:
        low, high, kind = lows[name], highs[name], SIGNALS[name].kind
        conflicts[name] = (low != high if kind == "text" else high - low > _SAME * (high.abs() + 0.01)).fill_null(False)
        if conflicts[name].any() and kind not in ("text", "switch"):
            finest, agree = _finest(rows, name, frames)
            lows = lows.with_columns(finest.zip_with(conflicts[name], low).alias(name))
            conflicts[name] &= ~agree
    return lows, pl.DataFrame(conflicts)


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
    steps = product(units, _LAST_DECIMALS)
    return max((step * k for (k, zero), step in steps if _is_multiple((sample - zero) / k, step).all()), default=1e-12)


def _is_multiple(values: Floats, step: float) -> Mask:
    return np.asarray(np.abs(values - np.round(values / step) * step) <= np.minimum(1e-7 * np.abs(values), 0.01 * step))
