"""One turbine's parts to one row for each ten minutes, whatever their order.

Each year is merged by itself, so that new rows leave the earlier years alone. What only the whole record can show is
judged from the years' surveys.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import BULK_ROWS, Log
from preprocessing.reading.parsing.directions import sort_directions
from preprocessing.reading.parsing.spacing import average, gaps_between, spoken, usual_step
from preprocessing.reading.parsing.units import day_levels, doubt_curve, power_factors, sample_of
from preprocessing.reading.parts import STEP_US, TWO_TURBINES, Part
from preprocessing.signals import ENERGY, SIGNALS
from preprocessing.vocabulary import ANGLES, VALUES, Floats, Mask, PowerUnit

_MANY_ROWS = 200  # more than a day's rows, so no accident
_SAME = 1e-6  # relative: a copy may have been stored as a 32-bit float, or converted from another unit
_SAME_WEATHER = {"wind_speed": 0.5, "power": 1.0}  # m/s and kW
_LAST_DECIMALS = (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0)
_DISTINCT_VALUES = 20  # so many that end in the same zeros were rounded; fewer may do so by chance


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


@dataclass
class Survey:
    """What merging some parts has shown."""

    log: Log = field(default_factory=Log)
    power_units: set[PowerUnit] = field(default_factory=set)
    rows: int = 0
    rows_without_time: int = 0
    step: int = STEP_US  # the usual one
    unlogged: int | None = 0  # rows without power after a zero; None where zeros repeat
    conflicts: int = 0  # rows
    differing: tuple[str, ...] = ()  # signals
    steps: dict[int, str] = field(default_factory=dict)  # in microseconds, each with the first month that has it


def by_year(parts: Sequence[Part]) -> list[list[Part]]:
    """What is merged together, in order of time. Tables that complete each other can be judged only as a whole."""
    years, reached, is_whole = list[list[Part]](), -1, any(part.contents.lack for part in parts)
    for part in sorted(parts, key=lambda part: part.span):
        first, last = (0 if is_whole or not time else time.year for time in (part.first_timestamp, part.last_timestamp))
        if first > reached:
            years.append([])
        years[-1].append(part)
        reached = max(reached, last)  # a clock that was put right may carry a part into the next year
    return years


def merge_parts(parts: Sequence[Part]) -> Merged:
    """Merge copies and average faster data. Raises `InputError` where the parts cannot be one turbine's record."""
    frames, surveys = zip(*map(merge_year, by_year(parts)), strict=True)
    return judged(surveys, pl.concat(frames, how="diagonal", rechunk=True))


def judged(surveys: Sequence[Survey], frame: pl.DataFrame) -> Merged:
    """A turbine's `frame`, with what its years' surveys say together. Raises `InputError` as `merge_parts` does."""
    log, steps = Log(), dict[int, str]()
    for survey in surveys:
        survey.log.raise_faults()
        log.counts.update(survey.log.counts)
        log.warned |= survey.log.warned
        steps |= {step: month for step, month in survey.steps.items() if step not in steps}
    if len(units := {unit for survey in surveys for unit in survey.power_units}) > 1:
        raise InputError("some files give its power in kW and some in percent. Give its rated power in assets.csv.")
    if (conflicts := sum(each.conflicts for each in surveys)) > max(_MANY_ROWS, sum(each.rows for each in surveys) / 2):
        differing = ", ".join([name for name in VALUES if any(name in each.differing for each in surveys)][:3])
        raise InputError(f"{conflicts:,} of its times have differing values of {differing}, {TWO_TURBINES}")
    if len(steps) > 1:  # longer means flatten a power curve, which would read as a change of the turbine
        told = " but ".join(f"{spoken(step)} apart in {month}" for step, month in steps.items())
        raise InputError(f"its rows are {told}, and such means cannot be compared. Export all at ten minutes.")
    if (step := max(surveys, key=lambda each: each.rows).step) < STEP_US:
        log.note(f"Rows are {spoken(step)} apart, and were averaged to ten minutes.")
    elif step > STEP_US:
        log.note(f"Rows are {spoken(step)} apart, so short stops may go unseen. Ten-minute averages are better.")
    unlogged = [survey.unlogged for survey in surveys]
    told = "Rows without power after a single zero, as if it were logged on change (if so, export ten-minute means)"
    log.count(told, sum(filter(None, unlogged)) * (None not in unlogged), lost=True)
    untimed = sum(survey.rows_without_time for survey in surveys)
    return Merged(frame, min(units, default="kW"), untimed, log.notes, log.warnings)


def merge_year(parts: Sequence[Part]) -> tuple[pl.DataFrame, Survey]:
    """The rows of parts that `by_year` puts together."""
    units = {part.contents.power_unit for part in parts if "power" in part.contents.signals}
    frame = _one_row_a_time(parts, survey := Survey(log := Log(), units))
    frame = frame.with_columns(pl.lit(None, pl.Float64).alias(n) for n in ("wind_speed", "power") if n not in frame)
    rated = 100 if units == {"percent"} else parts[0].contents.rated_power_kw
    survey.rows = len(frame)
    survey.step = _check_steps(frame["timestamp"], survey)
    if (frame["timestamp"].to_physical() % STEP_US != 0).any():
        count, frame = len(frame), average(frame, rated, log)
        frame = frame.with_columns(pl.when(~pl.col("conflict")).then(pl.col(n)) for n in VALUES if n in frame.columns)
        told = "Rows that share their ten minutes with another, and were averaged with it"
        log.count(told, (count - len(frame)) * (survey.step >= STEP_US))
    if any(part.contents.lack for part in parts):  # only now can wind speed and power be held against each other
        _check_units(frame, parts, rated, log)
        frame = frame if any(part.contents.declares_direction for part in parts) else sort_directions(frame, log)[0]
    survey.unlogged = _unlogged_stops(frame)
    return frame, survey


def _check_units(frame: pl.DataFrame, parts: Sequence[Part], rated: float | None, log: Log) -> None:
    converted = any(part.contents.units.get("wind_speed", "m/s") != "m/s" for part in parts)
    doubts = doubt_curve(sample_of(frame["wind_speed"]), sample_of(frame["power"]), rated, converted=converted)
    if not doubts and (factors := power_factors(frame, day_levels(frame), rated)) is not None:
        doubts = {"power": f"changes a thousandfold on {frame['timestamp'].filter(factors != factors[0])[0]:%F}"}
    for name, doubt in list(doubts.items())[:1]:
        log.fault(f"its {name.replace('_', ' ')} {doubt}, so its unit is wrong. Set input.{name}_unit.")


def _unlogged_stops(frame: pl.DataFrame) -> int | None:
    """Values are held only within a table of tags. Elsewhere, a stop that was logged on change looks like a gap."""
    power = pl.col("power")
    unlogged = power.is_null() & (power.forward_fill() == 0) & pl.col("wind_speed").is_not_null()
    count, repeats = frame.select(count=unlogged.sum(), repeats=((power == 0) & (power.shift() == 0)).any()).row(0)
    return None if repeats else int(count)


def _check_steps(times: pl.Series, survey: Survey) -> int:
    """The usual step in microseconds. The `survey` gets those of the weeks, each with its month."""
    step = usual_step(gaps := gaps_between(times))
    is_even = np.count_nonzero(gaps > STEP_US) < _MANY_ROWS / 2 and len(gaps) >= _MANY_ROWS
    by_week = times.to_frame().group_by(pl.col("timestamp").dt.truncate("1w"), maintain_order=True)
    for part in [times] if is_even else (rows["timestamp"] for _, rows in by_week):
        own = max(usual_step(gaps := gaps_between(part)), STEP_US)
        if len(gaps) >= _MANY_ROWS / 2 and (own > STEP_US or np.mean(gaps <= STEP_US) > 0.5):
            survey.steps.setdefault(own, f"{part[len(part) // 2]:%Y-%m}")
    return step


def _one_row_a_time(parts: Sequence[Part], survey: Survey) -> pl.DataFrame:
    """The rows of all `parts`, sorted, with `rows_read`, `rows_repeated` and `conflict`.

    Rows agree if no value differs by more than its rounding; the finer value is kept. What one lacks, another may give.
    Values that conflict are null, and where the wind speed or the power does, the row is a `conflict`.
    """
    time, frames, log = pl.col("timestamp"), [part.read() for part in parts], survey.log
    frame = pl.concat([own.with_columns(source=n) for n, own in enumerate(frames)], how="diagonal")
    values, survey.rows_without_time = [name for name in VALUES if name in frame], frame["timestamp"].null_count()
    frame = frame.select("timestamp", *values, "source").drop_nulls("timestamp")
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
    agreed = (pl.when(~conflicts[name] & ~conflict).then(name).alias(name) for name in values)
    copies = copies.with_columns(agreed, rows_read=read, rows_repeated=(read - 1) * ~conflict, conflict=conflict)
    merged = pl.concat([frame.filter(~is_copy).drop("source").with_columns(**counts), copies]).sort("timestamp")
    survey.conflicts, survey.differing = int(conflict.sum()), tuple(name for name in values if conflicts[name].any())
    log.count("Repeated rows that were merged with their copies", int(copies["rows_repeated"].sum()))
    for name, own in {"wind speed or power": conflict, **{n: conflicts[n] & ~conflict for n in values}}.items():
        if own.any():
            told = f"Times from {copies['timestamp'].filter(own)[0]:%F} whose {name} was left out, since copies differ"
            log.count(f'{told} (to use one export, put "corrected" in its name)', int(own.sum()), lost=True)
    return merged


def _corrected(rows: pl.DataFrame, differing: pl.Series, parts: Sequence[Part], log: Log) -> pl.DataFrame:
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


def _combined(rows: pl.DataFrame, names: list[str], parts: list[pl.DataFrame]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row for each time of the sorted `rows`, and for each signal whether it conflicts there."""
    times = rows.group_by("timestamp", maintain_order=True)
    lows, highs, conflicts = times.agg(pl.col(names).min()), times.agg(pl.col(names).max()), {}
    for name in names:
        low, high, kind = lows[name], highs[name], SIGNALS[name].kind
        conflicts[name] = (low != high if kind == "text" else high - low > _SAME * (high.abs() + 0.01)).fill_null(False)
        if conflicts[name].any() and kind not in ("text", "switch"):
            finest, agree = _finest(rows, name, parts)
            lows = lows.with_columns(finest.zip_with(conflicts[name], low).alias(name))
            conflicts[name] &= ~agree
    return lows, pl.DataFrame(conflicts)


def _finest(rows: pl.DataFrame, name: str, parts: list[pl.DataFrame]) -> tuple[pl.Series, pl.Series]:
    """For each time, the least rounded value, and whether all the others are roundings of it."""
    values, sources = rows[name].to_numpy(), rows["source"].to_numpy()
    giving = set(np.unique(sources[~np.isnan(values)]))
    steps = np.array([_column_step(part[name]) if n in giving else 0 for n, part in enumerate(parts)])[sources]
    own = np.max([decimal * _is_multiple(values, decimal) for decimal in _LAST_DECIMALS], axis=0)
    # A whole column shows how it was cut off or rounded; a single value shows only its own decimals.
    allowed, step, value = np.maximum(0.999 * steps, 0.501 * own), np.where(steps > 0, steps, own), pl.col(name)
    finest = value.sort_by(value.is_null(), "step", "allowed", name).first()
    distance = ((value - finest + 180) % 360 - 180 if name in ANGLES else value - finest).abs()
    agree = distance <= pl.col("allowed") + _SAME * (value.abs() + 0.01)
    frame = rows.select("timestamp", name, step=step, allowed=allowed)
    result = frame.group_by("timestamp", maintain_order=True).agg(finest=finest, agree=agree.all())
    return result["finest"], result["agree"]


def _column_step(values: pl.Series) -> float:
    """The step to which a column was rounded, in any of the signal's units; 0 where it does not show."""
    distinct, name = values.drop_nulls().unique().sort().to_numpy(), values.name
    if len(distinct) < _DISTINCT_VALUES:
        return 0.0
    sample = distinct[:: len(distinct) // 500 + 1]
    units = list(SIGNALS[name].units.values()) or [(1.0, 0.0)]
    units += [(6 * factor, 0) for unit, (factor, _) in ENERGY.items() if unit in SIGNALS[name].units]  # in ten minutes
    steps = product(units, _LAST_DECIMALS)
    return max((step * k for (k, zero), step in steps if _is_multiple((sample - zero) / k, step).all()), default=1e-12)


def _is_multiple(values: Floats, step: float) -> Mask:
    return np.asarray(np.abs(values - np.round(values / step) * step) <= np.minimum(1e-7 * np.abs(values), 0.01 * step))
