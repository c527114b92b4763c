"""Steps in a turbine's wind direction against its neighbours'.

Every estimate uses a bounded window of days around its step, so that later data leave an old offset as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d, median_filter

from fungp.arrays import Floats, Integers
from fungp.changepoints import Rule, find_steps
from fungp.series import Noise, Series
from fungp.turbine.analysis import Turbine
from fungp.turbine.model.consensus import QUORUM
from fungp.turbine.model.hours import in_order
from fungp.turbine.tables import Tables
from fungp.turbine.weeks import day_number

MIN_HOURS_A_DAY = 3
MIN_STEADINESS = 0.7  # length of a day's mean unit vector; below it the two directions do not move together
SHORT_DAYS = 7  # days with data on each side that locate a step; an offset must last as long
LONG_DAYS = 45  # days with data on each side that measure it
MIN_Z = 4.0  # above the monitor's, since a step is sought among all days at once
LEAST_NOISE_DEG = 0.5
GAP_DEG = 10  # the width of the bins in which the circle's emptiest direction is sought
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
    hours = np.diff(starts, append=len(days))
    sound = (hours >= MIN_HOURS_A_DAY) & (np.hypot(east, north) >= MIN_STEADINESS * hours)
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
    """One neighbour's steps, each measured between the levels on either side of it."""
    if len(series.days) < 2 * SHORT_DAYS:
        return []
    # Cut the circle where no level lies. The running median drops stray days and, unlike a mean, keeps an edge sharp.
    counts = np.bincount((series.angles % 360 // GAP_DEG).astype(np.intp) % (360 // GAP_DEG), minlength=360 // GAP_DEG)
    emptiest = GAP_DEG * (gaussian_filter1d(counts.astype(np.float64), 2, mode="wrap").argmin() + 0.5)
    angles = median_filter((series.angles - emptiest) % 360, SHORT_DAYS, mode="mirror")
    level = Series(series.days, angles, np.ones(len(angles)), Noise(least=LEAST_NOISE_DEG))
    places = np.searchsorted(series.days, find_steps(level, Rule(MIN_Z, least), shortest=SHORT_DAYS)).tolist()
    edges, steps = [0, *places, len(angles)], []
    for first, place, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before = series.angles[max(first, place - LONG_DAYS) : place]
        degrees = float(wrap(_centre(series.angles[place : min(stop, place + LONG_DAYS)]) - _centre(before)))
        if abs(degrees) >= least:
            steps.append(_Step(int(series.days[place - 1]), int(series.days[place]), degrees))
    return steps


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


def find_north(turbine: Turbine, *, min_north_step_deg: float) -> Tables:
    """`find_offsets` as an analysis."""
    others = [in_order(other.table("hours")) for other in turbine.neighbours.values()]
    return {"north_offsets": find_offsets(in_order(turbine.table("hours")), others, min_north_step_deg)}


def find_offsets(hours: pl.DataFrame, neighbours: Sequence[pl.DataFrame], min_step_deg: float) -> pl.DataFrame:
    """The `north_offsets` table of one turbine, from its and its neighbours' hourly means, not yet corrected."""
    own = hours.filter(pl.col("wind_speed").fill_nan(0) >= MIN_SPEED_MS)
    hour, direction = own["hour"].to_numpy(), own["wind_direction"].to_numpy()
    series = []
    for other in (other for other in neighbours if other.height):
        theirs = np.minimum(np.searchsorted(other["hour"].to_numpy(), hour), other.height - 1)
        difference = direction - other["wind_direction"].to_numpy()[theirs]
        known = np.isfinite(difference) & (other["hour"].to_numpy()[theirs] == hour)
        series.append(daily_differences(hour[known].astype(np.intp) // 24, difference[known]))
    offsets = agreed_offsets(series, min_step_deg)
    records = [(offset.day, offset.degrees, offset.certain) for offset in offsets]
    return pl.DataFrame(records, schema=_SCHEMA, orient="row").cast({"date": pl.Date})


def correct(rows: pl.DataFrame, offsets: pl.DataFrame) -> pl.DataFrame:
    """Turn the rows' `wind_direction` back to the north that it had at the start."""
    if offsets.is_empty() or "wind_direction" not in rows.columns:
        return rows
    turned = turned_back(rows["wind_direction"].to_numpy(), rows.select(day_number()).to_series().to_numpy(), offsets)
    return rows.with_columns(wind_direction=pl.Series(turned, nan_to_null=True))


def turned_back(direction: Floats, day: Integers, offsets: pl.DataFrame) -> Floats:
    """`correct`, for directions (degrees) and their days since 1970."""
    steps = offsets.filter("corrected").select(pl.col("date").cast(pl.Int32), "offset_deg").rows()
    return (direction - sum(degrees * (day >= first) for first, degrees in steps)) % 360 if steps else direction
