"""One turbine's parts to one row for each ten minutes, whatever their order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.parsing.averaging import average
from preprocessing.reading.parsing.spacing import gaps_between, spoken, usual_step
from preprocessing.reading.parts import STEP_US, join_parts
from preprocessing.vocabulary import VALUES, PowerUnit

_SAME = 1e-6  # relative: a copy may have been stored as a 32-bit float, or converted from another unit
_MANY_ROWS = 200  # more than a day's rows, so no accident


@dataclass(frozen=True)
class Merged:
    """One turbine, sorted by time.

    Besides the canonical columns, `frame` has `rows_read` (the file rows behind a row), `rows_repeated` (of those, the
    copies that were merged) and `conflict` (copies that differ; the values are then null).
    """

    frame: pl.DataFrame
    power_unit: PowerUnit
    rows_without_time: int
    notes: tuple[str, ...]


def merge_parts(paths: Sequence[Path]) -> Merged:
    """Merge copies and average faster data. Raises `InputError` where the parts cannot be one turbine's record."""
    rows, log = join_parts(paths), Log()
    frame = rows.frame.drop_nulls("timestamp")
    if not frame["timestamp"].is_sorted():
        frame = frame.sort("timestamp")
    frame = _without_copies(frame, log)
    step = _check_steps(frame["timestamp"], log)
    if off_grid := int((frame["timestamp"].to_physical() % STEP_US != 0).sum()):
        frame = average(frame)
        log.count("Times that were moved back to the whole ten minutes", off_grid * (step >= STEP_US))
    if frame["conflict"].any():
        frame = frame.with_columns(pl.when(~pl.col("conflict")).then(pl.col(n)) for n in VALUES if n in frame.columns)
    return Merged(frame.rechunk(), rows.power_unit, rows.frame["timestamp"].null_count(), log.notes)


def _without_copies(frame: pl.DataFrame, log: Log) -> pl.DataFrame:
    """Copies agree if no value differs; what one of them lacks, another may give."""
    time = pl.col("timestamp")
    values = [name for name in frame.columns if name in VALUES]
    counts = {"rows_read": pl.lit(1, pl.UInt32), "rows_repeated": pl.lit(0, pl.UInt32), "conflict": pl.lit(False)}
    is_copy = frame.select(time.eq_missing(time.shift()) | time.eq_missing(time.shift(-1))).to_series()
    if not is_copy.any():
        return frame.with_columns(**counts)
    copies = (
        frame.filter(is_copy)
        .group_by("timestamp")
        .agg(pl.col(values).min(), pl.col(values).max().name.suffix("_max"), rows_read=pl.len().cast(pl.UInt32))
        .with_columns(conflict=pl.any_horizontal(map(_differs, values)).fill_null(False))
        .with_columns(rows_repeated=pl.when("conflict").then(0).otherwise(pl.col("rows_read") - 1).cast(pl.UInt32))
        .select("timestamp", *values, *counts)
    )
    merged = pl.concat([frame.filter(~is_copy).with_columns(**counts), copies]).sort("timestamp")
    conflicts = int(copies["conflict"].sum())
    if conflicts > max(_MANY_ROWS, len(merged) / 2):
        raise InputError(
            f"{conflicts:,} of its {len(merged):,} times have rows with differing values, so these are two turbines "
            "of one name, or exports that disagree. Give each farm a site (a column, or a folder named site=NAME), "
            "set input.turbine_pattern, or leave one export out."
        )
    log.count("Repeated rows that were merged with their copies", int(copies["rows_repeated"].sum()))
    log.count("Times whose rows conflict, and whose values were left out", conflicts)
    return merged


def _differs(name: str) -> pl.Expr:
    low, high = pl.col(name), pl.col(f"{name}_max")
    return low != high if name == "status" else high - low > _SAME * (high.abs() + 0.01)


def _check_steps(times: pl.Series, log: Log) -> int:
    """The usual step in microseconds, with a note unless it is ten minutes."""
    gaps = gaps_between(times)
    if (step := usual_step(gaps)) < STEP_US:
        log.note(f"Rows are {spoken(step)} apart, and were averaged to ten minutes.")
    elif step > STEP_US:
        log.note(
            f"Rows are {spoken(step)} apart. Each counts as one ten-minute row, so hours and totals of energy are "
            f"{step / STEP_US:g} times too low."
        )
    if np.count_nonzero(gaps > STEP_US) >= _MANY_ROWS:
        _check_one_step(times)
    return step


def _check_one_step(times: pl.Series) -> None:
    """Longer means flatten a power curve, so a change of the interval would read as a change of the turbine."""
    months: dict[int, datetime] = {}
    for (month,), rows in times.to_frame().group_by(pl.col("timestamp").dt.truncate("1mo"), maintain_order=True):
        gaps = gaps_between(rows["timestamp"])
        step = max(usual_step(gaps), STEP_US)
        if len(gaps) >= _MANY_ROWS and (step > STEP_US or np.median(gaps) <= STEP_US):
            months.setdefault(step, month)
    if len(months) > 1:
        told = " but ".join(f"{spoken(step)} apart in {month:%Y-%m}" for step, month in months.items())
        raise InputError(
            f"its rows are {told}, and means over unlike intervals cannot be compared. Export all at ten minutes."
        )
