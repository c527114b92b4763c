"""Steps in a turbine's wind direction against its neighbours'.

Every estimate uses a bounded window of days around its step, so that later data leave an old offset as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from fungp.arrays import Floats, Integers
from fungp.turbine.neighbours.concurrent import ConcurrentRows, Running
from fungp.turbine.neighbours.consensus import QUORUM
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.weeks import day_number

MIN_ROWS_A_DAY = 12
MIN_STEADINESS = 0.7  # length of a day's mean unit vector; below it the two directions do not move together
SHORT_DAYS = 7  # days with data on each side that locate a step; an offset must last as long
LONG_DAYS = 45  # days with data on each side that measure it
MIN_Z = 5.0
MEMORY_DAYS = 4  # days in a row that count as one, since the difference depends on the weather
MIN_SPEED_MS = 4.0  # in less wind a nacelle stops following it

_SCHEMA = pl.Schema({"date": pl.Int32, "offset_deg": pl.Float64, "corrected": pl.Boolean})


@dataclass(frozen=True)
class Differences:
    """The turbine's direction less one neighbour's (degrees), on the days that have one."""

    days: Integers
    angles: Floats


@dataclass(frozen=True)
class Offset:
    """A step in direction (degrees) from `day` on. It is `certain` where the neighbours show it to be the turbine's."""

    day: int
    degrees: float
    certain: bool


@dataclass(frozen=True)
class _Step:
    after: int  # the last day with data before the step
    day: int  # the first day with data after it
    degrees: float


def wrap(degrees: Floats | float) -> Floats:
    """Angles brought into [-180, 180)."""
    return np.asarray((degrees + 180.0) % 360.0 - 180.0)


def daily_differences(days: Integers, difference: Floats) -> Differences:
    """The circular mean of each day's differences (degrees); `days` is sorted."""
    starts = np.flatnonzero(np.diff(days, prepend=days[:1] - 1))
    radians = np.radians(difference).astype(np.float32)  # ten times as fast, and exact to 1e-4 degrees
    east, north = (np.add.reduceat(part(radians), starts, dtype=np.float64) for part in (np.sin, np.cos))
    rows = np.diff(starts, append=len(days))
    sound = (rows >= MIN_ROWS_A_DAY) & (np.hypot(east, north) >= MIN_STEADINESS * rows)
    return Differences(days[starts][sound], np.degrees(np.arctan2(east, north))[sound])


def agreed_offsets(neighbours: Sequence[Differences], min_step_deg: float) -> list[Offset]:
    """The steps that most neighbours see alike, in order of time and in whole degrees.

    Where no neighbour stood still but no two agree, as with a single one, the least step is returned as not certain.
    """
    steps = [_steps(series, 0.6 * min_step_deg) for series in neighbours]
    offsets = []
    for group in _groups(steps):
        day = _common_day(list(group.values()))
        degrees = float(np.round(_centre(np.array([step.degrees for step in group.values()]))))
        silent = [i for i, series in enumerate(neighbours) if i not in group and _covers(series, day)]
        # A neighbour that stepped by another amount at that time has moved itself, and has no say.
        against = [i for i in silent if not any(_overlap(step, _Step(day, day, 0.0)) for step in steps[i])]
        certain = len(group) >= QUORUM and len(group) > len(against)
        if abs(degrees) >= min_step_deg and (certain or not against):
            offsets.append(Offset(day, degrees, certain))
    return _close_returns(_one_an_event(offsets), min_step_deg)


def _one_an_event(offsets: list[Offset]) -> list[Offset]:
    """Of offsets within days of each other, the certain one, else the least; in order of time."""
    kept: list[Offset] = []
    for offset in sorted(offsets, key=lambda offset: (not offset.certain, abs(offset.degrees))):
        if all(abs(offset.day - other.day) >= SHORT_DAYS for other in kept):
            kept.append(offset)
    return sorted(kept, key=lambda offset: offset.day)


def _centre(angles: Floats) -> float:
    """The median on the circle, for angles that mostly lie together."""
    mean = np.angle(np.exp(1j * np.radians(angles)).sum(), deg=True)
    return float(wrap(mean + np.median(wrap(angles - mean))))


def _steps(series: Differences, least: float) -> list[_Step]:
    """One neighbour's steps: candidates from short windows, thinned until long windows confirm all that are left."""
    places = _candidates(series.angles, least)
    measured: dict[tuple[int, int, int], tuple[float, float]] = {}
    while places:
        edges = [0, *places, len(series.angles)]
        spans = list(zip(edges, edges[1:], edges[2:], strict=False))
        measured |= {span: _measure(series.angles, *span, least) for span in spans if span not in measured}
        weakest = min(spans, key=lambda span: measured[span][1])
        if measured[weakest][1] >= 1:
            return [_Step(int(series.days[s[1] - 1]), int(series.days[s[1]]), measured[s][0]) for s in spans]
        places.remove(weakest[1])
    return []


def _candidates(angles: Floats, least: float) -> list[int]:
    if len(angles) < 2 * SHORT_DAYS:
        return []
    # The running medoid drops stray days and, unlike a mean, keeps an edge sharp.
    windows = sliding_window_view(np.pad(angles, SHORT_DAYS // 2, mode="reflect"), SHORT_DAYS)
    medoid = np.abs(wrap(windows[:, :, None] - windows[:, None, :])).sum(axis=2).argmin(axis=1)
    smooth = np.exp(1j * np.radians(windows[np.arange(len(windows)), medoid]))
    means = sliding_window_view(smooth, SHORT_DAYS).mean(axis=1)
    jump = np.abs(means[SHORT_DAYS:] - means[:-SHORT_DAYS])
    around = sliding_window_view(np.pad(jump, SHORT_DAYS - 1), 2 * SHORT_DAYS - 1)
    peaks = (around.argmax(axis=1) == SHORT_DAYS - 1) & (jump >= 2 * np.sin(np.radians(least) / 2))
    return [int(place) + SHORT_DAYS for place in np.flatnonzero(peaks)]


def _measure(angles: Floats, start: int, place: int, end: int, least: float) -> tuple[float, float]:
    """The step at `place` (degrees), and how many times it exceeds both the least size and the noise."""
    sides = angles[max(start, place - LONG_DAYS) : place], angles[place : min(end, place + LONG_DAYS)]
    levels = [_centre(side) for side in sides]
    scatter = np.concatenate([wrap(side - level) for side, level in zip(sides, levels, strict=True)])
    error = 1.4826 * np.median(np.abs(scatter)) * np.sqrt(sum(MEMORY_DAYS / len(side) for side in sides))
    step = float(wrap(levels[1] - levels[0]))
    return step, abs(step) / max(least, MIN_Z * float(error))


def _overlap(one: _Step, other: _Step) -> bool:
    return max(one.after, other.after) - min(one.day, other.day) < SHORT_DAYS


def _alike(one: _Step, other: _Step) -> bool:
    tolerance = 4.0 + 0.1 * abs(one.degrees)
    return _overlap(one, other) and abs(float(wrap(one.degrees - other.degrees))) <= tolerance


def _groups(steps: list[list[_Step]]) -> list[dict[int, _Step]]:
    """The steps that are one event, by neighbour; the events that most neighbours share are formed first."""
    left = [(neighbour, step) for neighbour, found in enumerate(steps) for step in found]
    groups = []
    while left:
        group = max(({i: step for i, step in left if _alike(seed, step)} for _, seed in left), key=len)
        groups.append(group)
        left = [(i, step) for i, step in left if group.get(i) is not step]
    return groups


def _common_day(steps: list[_Step]) -> int:
    """A gap in one neighbour's data only delays its sight of a step, so the earlier of two middle days counts."""
    sharpest = min(step.day - step.after for step in steps)
    days = sorted(step.day for step in steps if step.day - step.after <= sharpest + 2)
    return days[(len(days) - 1) // 2]


def _covers(series: Differences, day: int) -> bool:
    """Whether this neighbour could have shown a step on that day."""
    before = int(np.searchsorted(series.days, day))
    return min(before, len(series.days) - before) >= SHORT_DAYS


def _close_returns(offsets: list[Offset], min_step_deg: float) -> list[Offset]:
    """Make a step that brings the vane back to about its old north undo the earlier ones exactly."""
    total, closed = 0.0, []
    for offset in offsets:
        if offset.certain:
            back = abs(float(wrap(total + offset.degrees))) < min_step_deg / 2
            offset = Offset(offset.day, float(wrap(-total)), True) if back else offset
            total += offset.degrees
        closed.append(offset)
    return closed


def find_offsets(own: Running, neighbours: Sequence[ConcurrentRows], options: NeighbourOptions) -> pl.DataFrame:
    """The `north_offsets` table of one turbine, from directions that are not yet corrected."""
    direction = np.where(own.readings.wind_speed >= MIN_SPEED_MS, own.direction, np.nan)
    series = []
    for neighbour in neighbours:
        difference = direction[neighbour.places] - neighbour.their_direction
        known = np.isfinite(difference)
        series.append(daily_differences(own.days[neighbour.places[known]], difference[known]))
    offsets = agreed_offsets(series, options.min_north_step_deg)
    records = [(offset.day, offset.degrees, offset.certain) for offset in offsets]
    return pl.DataFrame(records, schema=_SCHEMA, orient="row").cast({"date": pl.Date})


def correct(rows: pl.DataFrame, offsets: pl.DataFrame) -> pl.DataFrame:
    """Turn `wind_direction` back to the north that it had at the start. Rows without an offset keep their bits."""
    steps = offsets.filter("corrected").select(pl.col("date").cast(pl.Int32), "offset_deg")
    if steps.is_empty() or "wind_direction" not in rows.columns:
        return rows
    total = pl.sum_horizontal((day_number() >= day) * degrees for day, degrees in steps.iter_rows()) % 360
    direction = pl.col("wind_direction")
    return rows.with_columns(pl.when(total == 0).then(direction).otherwise((direction - total) % 360))
