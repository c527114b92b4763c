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
from preprocessing.reading.parsing.averaging import average, without_impossible
from preprocessing.reading.parsing.directions import sort_directions
from preprocessing.reading.parsing.plausibility import SAMPLE_ROWS, doubt_curve
from preprocessing.reading.parsing.spacing import gaps_between, spoken, usual_step
from preprocessing.reading.parts import STEP_US, Rows, common_unit, read_part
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


def merge_parts(paths: Sequence[Path]) -> Merged:
    """Merge copies and average faster data. Raises `InputError` where the parts cannot be one turbine's record."""
    parts, log = [read_part(path) for path in paths], Log()
    unit = common_unit(parts)
    frame = one_row_a_time([part.frame for part in parts], log)
    required = {name: pl.lit(None, pl.Float64) for name in ("wind_speed", "power") if name not in frame.columns}
    if required:
        frame = frame.with_columns(**required)
    rated = 100 if unit == "percent" else next((part.contents.rated_power_kw for part in parts), None)
    step = _check_steps(frame["timestamp"], log)
    if (frame["timestamp"].to_physical() % STEP_US != 0).any():
        count, frame = len(frame), average(without_impossible(frame, rated, log))
        log.count(
            "Rows that share their ten minutes with another, and were averaged with it",
            (count - len(frame)) * (step >= STEP_US),
        )
    if frame["conflict"].any():
        frame = frame.with_columns(pl.when(~pl.col("conflict")).then(pl.col(n)) for n in VALUES if n in frame.columns)
    if any(part.contents.lack for part in parts):
        _check_units(frame, parts, rated)
        frame, _ = sort_directions(frame, log)
    return Merged(frame.rechunk(), unit, sum(part.frame["timestamp"].null_count() for part in parts), log.notes)


def _check_units(frame: pl.DataFrame, parts: Sequence[Rows], rated: float | None) -> None:
    """Where wind speed and power come in separate tables, only now can they be held against each other."""
    converted = any(part.contents.wind_speed_unit not in (None, "m/s") for part in parts)
    sample = frame.gather_every(len(frame) // SAMPLE_ROWS | 1)
    doubts = doubt_curve(sample["wind_speed"].to_numpy(), sample["power"].to_numpy(), rated, converted=converted)
    faults = [
        f"its {name.replace('_', ' ')} {doubt}, so it was read in the wrong unit. Set input.{name}_unit in fleet.toml."
        for name, doubt in doubts.items()
    ]
    if faults:
        raise InputError("\n".join(faults))


def _check_steps(times: pl.Series, log: Log) -> int:
    """The usual step in microseconds, with a note unless it is ten minutes."""
    gaps = gaps_between(times)
    if (step := usual_step(gaps)) < STEP_US:
        log.note(f"Rows are {spoken(step)} apart, and were averaged to ten minutes.")
    elif step > STEP_US:
        log.note(
            f"Rows are {spoken(step)} apart. Hours and energy allow for that, but short stops may go unseen, and the "
            "tests have fewer rows. Ten-minute averages are better."
        )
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
        raise InputError(
            f"its rows are {told}, and means over unlike intervals cannot be compared. Export all at ten minutes."
        )
