"""What an episode is: its speeds and its likely cause.

A cause is named only where the rows bear it out and rule its rivals out. Otherwise the diagnosis is null.
"""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.inference.dependence import Dependence
from fungp.result import Comparison
from fungp.turbine.calendar import DAY, midnight, seconds
from fungp.turbine.curves.adjustment import DIRECTION_HARMONICS, Cycle, adjust
from fungp.turbine.curves.comparison import band
from fungp.turbine.curves.energy import annual_hours, curve_rows
from fungp.turbine.curves.grid import MIN_SPAN_MS, tested_speeds
from fungp.turbine.diagnosis import tables
from fungp.turbine.diagnosis.causes import LEAST_SHIFT, SURE, find_cause
from fungp.turbine.diagnosis.pattern import expect, fit_pattern
from fungp.turbine.model.fitting import MIN_LOAD

Span = tuple[date, date | None]

_WEATHER = ("wind_direction", "air_density", "turbulence_intensity")
COLUMNS = ("timestamp", "reason", "valid", "wind_speed", "power", "nacelle_position", *LEAST_SHIFT, *_WEATHER)
ROWS_BEFORE, ROWS_DURING = 2000, 300  # the fewest: about two weeks and two days of running
HABIT = 0.02  # of the rows of one hour of the clock; healthy turbines are limited in far fewer
MOST_ROWS = 8000  # on a side; the error is then that of the weather, and no longer that of the rows
LENGTH_MS = 1.5  # funGP's length scale, which follows the corner of a limit
BLOCKS = 24  # an episode may be too short for weeks, so each side is cut into so many spans of at least half a day


@dataclass(frozen=True)
class Diagnosis:
    """Columns of `episodes`, each None where the rows cannot tell, and the episode's rows of `tables.TABLES`."""

    diagnosis: str | None = None
    detail: str | None = None
    wind_speed_low: float | None = None
    wind_speed_high: float | None = None
    curve_p_value: float | None = None
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


def diagnose(
    rows: pl.DataFrame, during: Span, before: Span, sign: float = -1, reading_pct: float = 0, level: float = 0.95
) -> Diagnosis:
    """Compare an episode with the time before it.

    Args:
        rows: All of a turbine's rows with their states, in order of time. They also give the long-term wind.
        during: The episode's first day (UTC), and the first day after it, or None while it lasts.
        before: The same for the healthy time to compare with.
        sign: Of the episode's change, whose speeds are sought.
        reading_pct: By how much the anemometer's reading moved with the episode, where neighbours show it. It is taken
            out, so that a loss which the anemometer hides gets its true speeds.
        level: The confidence of funGP's band.
    """
    rows = _prepared(rows, within(during), reading_pct)
    # A limit at hours in which the turbine was often limited before, as under a permanent noise mode, is no news.
    is_limited, is_before = pl.col("reason").eq_missing("limited"), within(before) & ~within(during)
    habit = rows.filter(is_before).group_by(hour=pl.col("timestamp").dt.hour()).agg(is_limited.mean())
    usual = pl.col("timestamp").dt.hour().is_in(habit.filter(pl.col("reason") > HABIT)["hour"].implode())
    on_own_account = pl.col("reason").is_null() | (pl.col("reason") == "outlier") | (is_limited & ~usual)
    healthy, running = rows.filter(is_before, on_own_account), rows.filter(within(during), on_own_account)
    if healthy.height < ROWS_BEFORE or (expectation := expect(healthy)) is None:
        return Diagnosis(detail="The turbine ran too little before the episode to compare it with.")
    if running.height < ROWS_DURING:
        return Diagnosis(detail="The turbine ran too little during the episode to compare its curve.")

    first, second = _thinned(healthy), _thinned(running)
    pattern = fit_pattern(expectation, second)
    cause = find_cause(first, second, expectation, pattern, sign)
    stored = {"episode_profiles": tables.profiles(first, running)}
    stored["episode_splits"] = tables.splits(running, expectation)
    if pattern.chance >= SURE:
        first, second = (_thinned(side.filter(pattern.holds(side))) for side in (healthy, running))
    if (result := _compare(first, second, level)) is None:
        return Diagnosis(*cause, tables=stored)
    stored["episode_curves"] = curve_rows(result, annual_hours(result.grid, rows["wind_speed"].to_numpy()))
    loaded = result.mean1 > MIN_LOAD * expectation.powers[-1]
    speeds = result.grid[loaded & result.significant & (result.difference * sign > 0)].tolist() or [None]
    return Diagnosis(*cause, speeds[0], speeds[-1], result.p_value, stored)


def _compare(first: pl.DataFrame, second: pl.DataFrame, confidence: float) -> Comparison | None:
    """funGP on the power, with the weather's effects removed; None where the sides share too few speeds."""
    if first.is_empty() or second.is_empty():
        return None
    rows, times = pl.concat([first, second]), [seconds(side["timestamp"]) for side in (first, second)]
    one, two = ((each - each[0]) // max(DAY // 2, np.ptp(each) // BLOCKS + 1) for each in times)
    speed, power, later = rows["wind_speed"].to_numpy(), rows["power"].to_numpy(), np.arange(rows.height) >= len(one)
    grid = tested_speeds(speed[~later], one, speed[later], two)
    if not len(grid) or np.ptp(grid) < MIN_SPAN_MS or np.ptp(power) == 0:
        return None
    weather: list[Floats | Cycle] = [Cycle(np.concatenate(times) / DAY, 1)]
    for name in (name for name in _WEATHER if all(side[name].count() > 0.9 * side.height for side in (first, second))):
        values = rows[name].forward_fill().backward_fill().to_numpy()
        weather.append(Cycle(values / 360, DIRECTION_HARMONICS) if name == "wind_direction" else values)
    power = adjust(speed, power, later, labels := np.append(one, BLOCKS + two), weather)[0]
    return band(np.array([speed, power]), later, labels, grid, LENGTH_MS, Dependence(window=2), confidence)


def _thinned(rows: pl.DataFrame) -> pl.DataFrame:
    return rows[np.linspace(0, rows.height - 1, min(rows.height, MOST_ROWS)).astype(np.int64)]


def within(span: Span) -> pl.Expr:
    """The rows from one day (UTC) up to another, if any."""
    start, end = (midnight(day or date.max) for day in span)
    return pl.col("timestamp").is_between(start, end, closed="left")


def _prepared(rows: pl.DataFrame, during: pl.Expr, reading_pct: float) -> pl.DataFrame:
    """The rows whose wind can be believed, with every optional column, and the anemometer's move undone."""
    rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in COLUMNS if name not in rows.columns)
    yaw = pl.col("yaw_error") if rows["yaw_error"].count() else pl.col("wind_direction") - pl.col("nacelle_position")
    wind = pl.col("wind_speed") / (1 + during * reading_pct / 100)
    return rows.select(COLUMNS).filter("valid").with_columns(wind, yaw_error=(yaw + 180) % 360 - 180)
