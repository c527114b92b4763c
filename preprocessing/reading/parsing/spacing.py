"""How far apart the rows are, and how early stamps, faster data and a historian's tags come onto ten minutes."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.filters.curve import estimate_rated_power, possible_power
from preprocessing.filters.sensors import POWER_LIMITS
from preprocessing.reading.log import Log
from preprocessing.reading.parsing.zones import to_utc
from preprocessing.reading.parts import STEP_US
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import ANGLES, BOUNDS, NUMBERS, Floats

_SECOND, _MINUTE, HOUR_US = 10**6, 60 * 10**6, 3600 * 10**6
_JITTER_US = 30 * _SECOND
WEIGHT = "lasts"  # the optional column of how long each row's values held; without it, all count alike
Tags = Mapping[str, pl.DataFrame]  # by signal: `timestamp` and that signal
_SILENCE = timedelta(hours=1)  # for longer than this without any tag, the historian was not listening
_MOVED = 0.5  # m/s of wind, which moves the power of any working turbine
_TIME = pl.col("timestamp")


def gaps_between(times: pl.Series) -> NDArray[np.int64]:
    """Microseconds between successive distinct times."""
    gaps: NDArray[np.int64] = np.diff(times.drop_nulls().to_physical().sort().to_numpy())
    return gaps[gaps > 0]


def usual_step(gaps: NDArray[np.int64]) -> int:
    """The interval that a row stands for, in microseconds.

    Rows that lie further apart than ten minutes, but not evenly or by more than an hour, are ten-minute rows with gaps.
    """
    if 2 * np.count_nonzero(gaps == STEP_US) >= len(gaps):
        return STEP_US
    near = gaps[np.abs(gaps - STEP_US) < STEP_US / 2]
    if 2 * len(near) > len(gaps) and abs(near.mean() - STEP_US) < 0.05 * STEP_US:  # stamped early and late by turns
        return STEP_US
    grain = np.where(gaps > 150 * _SECOND, _MINUTE, np.where(gaps >= _SECOND, _SECOND, 1000))
    steps, counts = np.unique(np.maximum(np.round(gaps / grain), 1).astype(np.int64) * grain, return_counts=True)
    step = int(steps[counts.argmax()])
    is_even = 2 * counts.max() > len(gaps) and 20 * counts[steps == STEP_US].sum() <= len(gaps)
    return step if step < STEP_US or (is_even and step <= HOUR_US) else STEP_US


def _without_jitter(times: pl.Series, step: int) -> pl.Series:
    """Move 00:09:58 to 00:10, as rounded serials and slow loggers need.

    Faster data that are stamped up to a fifth of a step early would be averaged into the ten minutes before.
    """
    stamps, is_fast = times.to_physical(), step < STEP_US
    grid, early, late = (step, step // 5, 0) if is_fast else (_grid(step), _JITTER_US, _JITTER_US)
    if step < _MINUTE or STEP_US % grid or not (stamps % grid != 0).any():
        return times
    moved = (nearest := (stamps + early) // grid * grid).zip_with((stamps - nearest <= late).fill_null(False), stamps)
    return times if is_fast and moved.n_unique() < stamps.n_unique() else moved.cast(times.dtype)


def _on_grid(times: pl.Series, step: int, log: Log) -> pl.Series:
    """Move stamps that run minutes early or late, such as 00:09 and 00:38, to the nearest ten minutes.

    Rows that would land on each other stay where they are, and are averaged later.
    """
    stamps = times.to_physical()
    if step < STEP_US or not (stamps % (5 * _MINUTE) != 0).any():
        return times
    grid = _grid(step)
    distinct = np.unique(stamps.drop_nulls().to_numpy())
    # Stamps in the middle of their interval would otherwise fall now to this side and now to that.
    is_centred = abs(np.angle(np.exp(2j * np.pi * (distinct % grid) / grid).mean())) > 0.8 * np.pi
    slots = (distinct + (0 if is_centred else grid // 2 - 1)) // grid * grid
    spans = distinct[slots.searchsorted(slots, "right") - 1] - distinct[slots.searchsorted(slots)]
    moved = pl.Series(np.where(spans < grid / 4, slots, distinct)[distinct.searchsorted(stamps.fill_null(0))])
    log.count("Times that lay off the whole ten minutes, and were moved onto them", int((moved != stamps).sum()))
    return moved.zip_with(stamps.is_not_null(), stamps).cast(times.dtype).alias(times.name)


def _grid(step: int) -> int:
    return STEP_US if step % STEP_US == 0 else 5 * _MINUTE


def spoken(step: int) -> str:
    """A step in words."""
    count, unit = (step / _MINUTE, "minute") if step >= _MINUTE else (step / _SECOND, "second")
    return f"{count:g} {unit}{'' if count == 1 else 's'}"


def average(frame: pl.DataFrame, rated_power: float | None, log: Log) -> pl.DataFrame:
    """One row for each ten minutes of a sorted `frame`. Counts are summed, and of texts the commonest stays.

    Sums run in order of time, so the bits do not depend on threads.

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
    by_slot = frame.group_by(pl.Series("timestamp", slots).cast(frame["timestamp"].dtype), maintain_order=True)
    rest = by_slot.agg(pl.col(pl.String).drop_nulls().mode().min(), pl.col(pl.UInt32).sum(), pl.col(pl.Boolean).any())
    return rest.hstack(pl.DataFrame(means, nan_to_null=True)).select(name for name in frame.columns if name != WEIGHT)


def _is_logged_on_change(tags: Tags) -> bool:
    """Whether the tags come at unlike times, and wind and power hardly ever repeat in successive values."""

    def changes(name: str) -> bool:
        rows = tags[name].unique().sort("timestamp")
        gaps = _TIME.diff().dt.total_microseconds()
        repeats = (pl.col(name).diff() == 0) & (gaps < 1.5 * STEP_US)
        return bool(rows.select((repeats.sum() <= 0.001 * len(rows)) & ((gaps == 0).sum() <= 0.05 * len(rows))).item())

    main = [name for name in ("wind_speed", "power") if name in tags]
    return len({len(rows) for rows in tags.values()}) > 1 and bool(main) and all(map(changes, main))


def _keeps_time(times: pl.Series) -> bool:
    """Whether times lie whole tens of minutes apart, give or take one minute: those of means, and not of changes."""
    return bool(len(gaps := gaps_between(times)) == 0 or np.mean((gaps + STEP_US // 10) % STEP_US < STEP_US // 5) > 0.8)


def _side_by_side(tags: Tags) -> pl.DataFrame:
    """A row for each time; a second value of a tag at one time starts a second row."""
    copy = pl.int_range(pl.len()).over("timestamp")
    copies = [copy if own["timestamp"].n_unique() < len(own) else pl.lit(0, pl.Int64) for own in tags.values()]
    rows, *others = (own.with_columns(copy=number) for own, number in zip(tags.values(), copies, strict=True))
    for each in others:
        rows = rows.join(each, ["timestamp", "copy"], how="full", coalesce=True, nulls_equal=True)
    return rows.sort("timestamp", "copy", nulls_last=True).drop("copy")


def _held(tags: Tags) -> pl.DataFrame:
    """A row for each change and each ten minutes, with every tag's last value and the WEIGHT of the row.

    Values are held while any tag arrives. A power other than zero that stays fixed while the wind moves is missing.
    """
    arrivals = pl.concat(each.select("timestamp") for each in tags.values()).drop_nulls().unique().sort("timestamp")
    step = timedelta(microseconds=max(STEP_US, usual_step(gaps_between(arrivals["timestamp"]))))
    edges = arrivals.select(pl.datetime_range(_TIME.min().dt.truncate(step), _TIME.max(), step).alias("timestamp"))
    rows = arrivals.with_columns(arrived=_TIME).join(edges, "timestamp", how="full", coalesce=True).sort("timestamp")
    rows = rows.filter(pl.col("arrived").backward_fill() - pl.col("arrived").forward_fill() <= _SILENCE)
    until = pl.min_horizontal(_TIME.shift(-1), _TIME.dt.truncate(step) + step)
    rows = rows.select("timestamp", (until - _TIME).dt.total_microseconds().cast(pl.Float64).alias(WEIGHT))
    for name, each in tags.items():
        own = each.drop_nulls("timestamp").sort("timestamp", maintain_order=True)
        rows = rows.join_asof(own.with_columns(since=_TIME) if name == "power" else own, on="timestamp")
    if {"wind_speed", "power"} <= tags.keys():
        wind = pl.col("wind_speed")
        has_moved = ((wind - wind.first()).abs() > _MOVED).fill_null(False).cum_max().over("since")
        is_frozen = (pl.col("power") != 0) & has_moved & (_TIME - pl.col("since") >= step)
        rows = rows.with_columns(power=pl.when(~is_frozen).then("power"))
    return rows.drop("since", strict=False)


def timed(series: Tags, zone: str | None, log: Log, *, is_long: bool, at_end: bool) -> tuple[pl.DataFrame, int]:
    """The rows in order of the start of their interval in UTC, and that interval in microseconds.

    `series` has each tag of a table that `is_long`, or else all rows under "power"; in the file's order, with `zoned`.
    """
    on_change, placed = is_long and _is_logged_on_change(series), {}
    steps = {role: usual_step(gaps_between(each["timestamp"])) for role, each in series.items()}
    for role, each in series.items():
        step = steps[max(series, key=lambda name: len(series[name])) if on_change else role]
        is_mean = not on_change or _keeps_time(each["timestamp"])
        each = each.with_columns(_without_jitter(each["timestamp"], step)) if is_mean else each
        times = to_utc(each, zone, timedelta(microseconds=step * (is_mean and at_end)), log)
        placed[role] = each.with_columns(timestamp=_on_grid(times, step, log) if is_mean else times).drop("zoned")
    if on_change:
        log.note("Tags are logged on change, so values were held while others came, and weighted by time.")
    frame = (_held if on_change else _side_by_side)(placed) if is_long else placed["power"]
    if frame["timestamp"].has_nulls() or not frame["timestamp"].is_sorted():
        frame = frame.sort("timestamp", nulls_last=True, maintain_order=True)
    return frame, steps.get("power", min(steps.values()))
