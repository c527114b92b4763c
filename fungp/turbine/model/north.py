"""Steps in a turbine's wind direction against its neighbours'.

Every estimate uses a bounded window of days around its step, so that later data leave an old offset as it was.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.ndimage import median_filter

from fungp.arrays import Floats, Integers
from fungp.changepoints import BASE_DAYS, Rule, find_steps
from fungp.series import WEEK, Noise, Series
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY_NUMBER
from fungp.turbine.model.hours import MIN_HOURS_A_DAY, looked_up
from fungp.turbine.states.limits import WORKING
from fungp.turbine.tables import Tables
from preprocessing.filters.bearings import wrap
from preprocessing.filters.series import column

QUORUM = 2  # a change against one neighbour may as well be that neighbour's
_SCHEMA = pl.Schema({"date": pl.Int32, "offset_deg": pl.Float64, "corrected": pl.Boolean})


class _Step(NamedTuple):
    """A step against one neighbour. Those that are dated most sharply sort first."""

    gap: int  # days since the last with data before it
    day: int  # the first with data after it
    degrees: float
    neighbour: int

    def is_near(self, other: "_Step") -> bool:
        return max(self.day - self.gap, other.day - other.gap) - min(self.day, other.day) < WEEK


def sum_turns(turbine: Turbine) -> Tables:
    """One period's `daily_turns` as working tables: the `turns` of all running hours, and the `working_turns`."""
    hours, others = turbine.table("hours"), {name: each.table("hours") for name, each in turbine.neighbours.items()}
    least = {"turns": 0, "working_turns": WORKING * turbine.rated_power}
    return {name: daily_turns(hours, others, power) for name, power in least.items()}


def find_north(turbine: Turbine, *, min_north_step_deg: float) -> Tables:
    """`find_offsets` as an analysis."""
    return {"north_offsets": find_offsets(turbine.table("turns"), min_north_step_deg)}


def find_offsets(turns: pl.DataFrame, min_step_deg: float) -> pl.DataFrame:
    """The `north_offsets` table of one turbine, from its `daily_turns`.

    A step is `corrected` if two neighbours see it alike, and outnumber those that see none. Where no neighbour stood
    still but no two agree, as with a single one, the least step is only reported. A step that brings the vane back to
    about its old north undoes the earlier ones exactly.
    """
    days = np.sort(turns["day"]) if turns.height else np.zeros(0, np.intp)
    series = [(days[np.isfinite(each)], each[np.isfinite(each)]) for each in turns_on(turns, days)]
    steps = sorted(step for place, each in enumerate(series) for step in _steps(*each, 0.6 * min_step_deg, place))
    offsets = []
    while steps:
        event = [step for step in steps if step.is_near(steps[0])]
        steps = [step for step in steps if step not in event]
        seen = np.array(sorted({step.neighbour: step.degrees for step in event[::-1]}.values(), key=abs))
        alike = np.abs(wrap(seen[:, None] - seen)) <= 4 + np.abs(seen[:, None]) / 10
        agreed = seen[alike[alike.sum(axis=1).argmax()]]
        sharp = sorted(step.day for step in event if step.gap <= event[0].gap + 2)
        day, degrees = sharp[(len(sharp) - 1) // 2], round(_centre(agreed))
        watching = {place for place, (days, _) in enumerate(series) if WEEK <= (days < day).sum() <= len(days) - WEEK}
        against = len(watching - {step.neighbour for step in event})
        corrected = len(agreed) >= QUORUM and len(agreed) > against
        if abs(degrees) >= min_step_deg and (corrected or not against):
            offsets.append((day, degrees, corrected))
    total, closed = 0.0, []
    for day, degrees, corrected in sorted(offsets):
        is_back = corrected and abs(wrap(total + degrees)) < min_step_deg
        closed.append((day, float(wrap(-total if is_back else degrees)), corrected))
        total += closed[-1][1] * corrected
    return pl.DataFrame(closed, schema=_SCHEMA, orient="row").cast({"date": pl.Date})


def daily_turns(hours: pl.DataFrame, neighbours: Mapping[str, pl.DataFrame], least_power: float = 0) -> pl.DataFrame:
    """For each `day` since 1970 the turbine's direction less each neighbour's (degrees), from their hourly means.

    It is NaN unless they moved together in the hours above `least_power`: an idle nacelle does not follow the wind.
    """
    hour = hours["hour"].to_numpy()
    direction = np.where(column(hours, "power") > least_power, column(hours, "wind_direction"), np.nan)
    turns = {"day": hour[starts := np.flatnonzero(np.diff(hour // 24, prepend=-1))] // 24}
    for name, other in neighbours.items():
        angle = np.radians(direction - looked_up(other, "hour", hour, "wind_direction")[0], dtype=np.float32)
        arrow = np.add.reduceat(np.where(np.isnan(angle), 0, np.cos(angle) + 1j * np.sin(angle)), starts, dtype=complex)
        turns[f"to {name}"] = np.where(np.abs(arrow) >= MIN_HOURS_A_DAY, np.angle(arrow, deg=True), np.nan)
    return pl.DataFrame(turns)


def turns_on(turns: pl.DataFrame, days: Integers) -> Floats:
    """The `daily_turns` of these days, a row for each neighbour."""
    return looked_up(turns, "day", days, *turns.columns[1:]).reshape(len(turns.columns[1:]), len(days))


def _steps(days: Integers, angles: Floats, least: float, neighbour: int) -> list[_Step]:
    """One neighbour's steps of `least` degrees or more, each measured between the levels on either side of it."""
    if len(days) < 2 * WEEK:
        return []
    # A running median drops stray days and, unlike a mean, keeps an edge sharp.
    east, north = (median_filter(part(np.radians(angles)), WEEK, mode="mirror") for part in (np.sin, np.cos))
    level = Series(days, np.degrees(np.unwrap(np.arctan2(east, north))), np.ones(len(days)), Noise(least / 12))
    places = np.searchsorted(days, find_steps(level, Rule(4, least))).tolist()
    edges, steps = [0, *places, len(days)], []
    for first, place, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = angles[max(first, place - BASE_DAYS) : place], angles[place : min(stop, place + BASE_DAYS)]
        if abs(degrees := float(wrap(_centre(after) - _centre(before)))) >= least:
            steps.append(_Step(int(days[place] - days[place - 1]), int(days[place]), degrees, neighbour))
    return steps


def _centre(angles: Floats) -> float:
    """The median on the circle, for angles that mostly lie together."""
    mean = np.angle(np.exp(1j * np.radians(angles)).sum(), deg=True)
    return float(wrap(mean + np.median(wrap(angles - mean))))


def correct(rows: pl.DataFrame, offsets: pl.DataFrame) -> pl.DataFrame:
    """Turn the rows' `wind_direction` back to the north that it had at the start."""
    if offsets.is_empty() or "wind_direction" not in rows.columns:
        return rows
    turned = turned_back(rows["wind_direction"].to_numpy(), rows.select(DAY_NUMBER).to_series().to_numpy(), offsets)
    return rows.with_columns(wind_direction=pl.Series(turned, nan_to_null=True))


def turned_back(direction: Floats, day: Integers, offsets: pl.DataFrame) -> Floats:
    """`correct`, for directions (degrees) and their days since 1970."""
    steps = offsets.filter("corrected").select(pl.col("date").cast(pl.Int32), "offset_deg").rows()
    return wrap(direction - sum(degrees * (day >= first) for first, degrees in steps), 0) if steps else direction
