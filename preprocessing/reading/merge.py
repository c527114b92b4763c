"""One turbine's parts to one row for each ten minutes, whatever their order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.copies import MANY_ROWS, one_row_a_time
from preprocessing.reading.log import Log
from preprocessing.reading.parsing.averaging import average
from preprocessing.reading.parsing.directions import sort_directions
from preprocessing.reading.parsing.plausibility import SAMPLE_ROWS, doubt_curve
from preprocessing.reading.parsing.spacing import gaps_between, spoken, usual_step
from preprocessing.reading.parsing.unit_changes import day_levels, power_factors
from preprocessing.reading.parts import STEP_US, Rows, read_part
from preprocessing.vocabulary import VALUES, PowerUnit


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
    warnings: tuple[str, ...] = ()  # those of the notes that a run must show


def merge_parts(paths: Sequence[Path]) -> Merged:
    """Merge copies and average faster data. Raises `InputError` where the parts cannot be one turbine's record."""
    parts, log = [read_part(path) for path in paths], Log()
    if len(units := {part.contents.power_unit for part in parts if "power" in part.frame.columns}) > 1:
        raise InputError("some files give its power in kW and some in percent. Give its rated power in assets.csv.")
    unit: PowerUnit = "percent" if units == {"percent"} else "kW"
    frame = one_row_a_time(parts, log)
    frame = frame.with_columns(pl.lit(None, pl.Float64).alias(n) for n in ("wind_speed", "power") if n not in frame)
    rated = 100 if unit == "percent" else parts[0].contents.rated_power_kw
    step = _check_steps(frame["timestamp"], log)
    if (frame["timestamp"].to_physical() % STEP_US != 0).any():
        count, frame = len(frame), average(frame, rated, log)
        frame = frame.with_columns(pl.when(~pl.col("conflict")).then(pl.col(n)) for n in VALUES if n in frame.columns)
        told = "Rows that share their ten minutes with another, and were averaged with it"
        log.count(told, (count - len(frame)) * (step >= STEP_US))
    if any(part.contents.lack for part in parts):  # only now can wind speed and power be held against each other
        _check_units(frame, parts, rated)
        frame, _ = sort_directions(frame, log)
    _doubt_stops(frame, log)
    untimed = sum(part.frame["timestamp"].null_count() for part in parts)
    return Merged(frame.rechunk(), unit, untimed, log.notes, log.warnings)


def _check_units(frame: pl.DataFrame, parts: Sequence[Rows], rated: float | None) -> None:
    converted = any(part.contents.units.get("wind_speed", "m/s") != "m/s" for part in parts)
    sample = frame.gather_every(len(frame) // SAMPLE_ROWS | 1)
    doubts = doubt_curve(sample["wind_speed"].to_numpy(), sample["power"].to_numpy(), rated, converted=converted)
    if not doubts and (factors := power_factors(frame, day_levels(frame), rated)) is not None:
        doubts = {"power": f"changes a thousandfold on {frame['timestamp'].filter(factors != factors[0])[0]:%F}"}
    for name, doubt in doubts.items():
        raise InputError(f"its {name.replace('_', ' ')} {doubt}, so its unit is wrong. Set input.{name}_unit.")


def _doubt_stops(frame: pl.DataFrame, log: Log) -> None:
    """Values are held only within a table of tags. Elsewhere, a stop that was logged on change looks like a gap."""
    power = pl.col("power")
    unlogged = power.is_null() & (power.forward_fill() == 0) & pl.col("wind_speed").is_not_null()
    count, repeats = frame.select(count=unlogged.sum(), repeats=((power == 0) & (power.shift() == 0)).any()).row(0)
    told = "Rows without power after a single zero, as if it were logged on change (if so, export ten-minute means)"
    log.count(told, count * (not repeats), lost=True)


def _check_steps(times: pl.Series, log: Log) -> int:
    """The usual step in microseconds, with a note unless it is ten minutes."""
    gaps = gaps_between(times)
    if (step := usual_step(gaps)) < STEP_US:
        log.note(f"Rows are {spoken(step)} apart, and were averaged to ten minutes.")
    elif step > STEP_US:
        log.note(f"Rows are {spoken(step)} apart, so short stops may go unseen. Ten-minute averages are better.")
    if np.count_nonzero(gaps > STEP_US) >= MANY_ROWS:
        _check_one_step(times)
    return step


def _check_one_step(times: pl.Series) -> None:
    """Longer means flatten a power curve, so a change of the interval would read as a change of the turbine."""
    months: dict[int, datetime] = {}
    for (month,), rows in times.to_frame().group_by(pl.col("timestamp").dt.truncate("1mo"), maintain_order=True):
        gaps = gaps_between(rows["timestamp"])
        step = max(usual_step(gaps), STEP_US)
        if len(gaps) >= MANY_ROWS and (step > STEP_US or np.median(gaps) <= STEP_US):
            months.setdefault(step, month)
    if len(months) > 1:
        told = " but ".join(f"{spoken(step)} apart in {month:%Y-%m}" for step, month in months.items())
        raise InputError(f"its rows are {told}, and such means cannot be compared. Export all at ten minutes.")
