"""Rows in which the turbine is held back for a while: seen in the set point, the pitch or level power."""

import numpy as np

from fungp.turbine.states.expectation import AT_LIMIT, Expectation
from fungp.turbine.states.free_curve import IDLE, TABLE, binned_medians, look_up
from preprocessing.filters.series import Series, grow, runs, sums
from preprocessing.vocabulary import Indices, Mask

# Power above this share of the expected is not curtailed without a set point to say so: a loss confined to one sector
# or one range of speeds looks the same.
HELD_BACK = 0.87
EXTRA_PITCH = 2.5  # degrees over the usual; a pitch offset of a degree or two is a loss to report, and stays
# Shares of rated power. Below the first a turbine barely runs; below the second it starts and stops with each lull.
RUNNING, WORKING = 0.02, 0.1
# The range of power (share of rated) within which it counts as level. Free power varies more, and more so over a
# longer time. `benchmarks.filters` measures what these remove of curtailed and of healthy rows.
LEVEL_HALF_HOUR, LEVEL_HOUR = 0.012, 0.04
FULL_TOLERANCE_FROM = 0.3  # share of rated power; at low power everything is level, so the ranges shrink with it
MANY_STOPS = 20  # a year has about so many faults
AROUND_MINUTES = 480  # how far from a level stretch its limit is looked for


def by_setpoint(series: Series, expected: Expectation) -> Mask:
    """The set point is below full power, and the wind would do to reach it.

    Some controllers let the set point follow the wind. So it counts only where it stands still, or where power is
    clearly short.
    """
    setpoint = series.setpoint
    obeyed = series.power < setpoint + 2 * AT_LIMIT
    tried = (expected.power > setpoint + WORKING) & (setpoint > RUNNING)
    if np.isnan(setpoint).all() or 2 * (tried & obeyed).sum() < tried.sum():  # it is in another unit, or no limit
        return np.zeros(len(setpoint), bool)
    lowered = obeyed & (setpoint < expected.curve.medians[-1] - AT_LIMIT) & (series.power > IDLE)
    still = np.diff(setpoint, prepend=np.inf) == 0
    # By the wind, not by the power: to drop only the rows that reached the set point would keep the poor ones.
    within_reach = expected.power + 2 * expected.spread > setpoint
    binding = (series.power > setpoint - AT_LIMIT) & is_short(series, expected, 2.5, share=0.95)
    return np.asarray(lowered & (((still | np.roll(still, -1)) & within_reach & (setpoint > 0.08)) | binding))


def zero_setpoint(series: Series, stopped: Mask) -> Mask:
    """The `stopped` rows in which the set point is zero.

    Some controllers write a zero whenever they do not produce, whatever the cause. Such a set point orders nothing.
    It shows by being zero in most calms, or in all but a fiftieth of many stops. Nor does a zero through which the
    turbine works for six hours.
    """
    zero = series.setpoint <= IDLE
    ignored = grow(zero & (series.power > WORKING), zero, series.follows(360), least=series.rows_in(360, least=6))
    idle, unbroken = stopped | (series.power <= IDLE), series.follows(360)
    standing = grow(stopped, idle, unbroken)
    starts, ends = runs(standing, unbroken)
    in_all_stops = len(starts) >= MANY_STOPS and np.mean(sums(zero & stopped, starts, ends) > 0) >= 0.98
    with_zero, without = (len(np.unique(series.minutes[idle & ~standing & side] // 1440)) for side in (zero, ~zero))
    return stopped & zero & ~ignored & (not (in_all_stops or with_zero > max(without, 2)))


def by_pitch(series: Series, expected: Expectation) -> Mask:
    """The blades are further out than is usual in this wind, and power is clearly short."""
    running = (series.power > IDLE) & ~np.isnan(series.pitch)
    short = is_short(series, expected, 2.0)
    usual = np.flatnonzero(running & ~short)
    speeds, medians = binned_medians(series.wind[usual], series.pitch[usual])
    if not len(speeds):
        return np.zeros(len(short), bool)
    extra = series.pitch - look_up(np.interp(TABLE, speeds, medians), series.wind)
    # Near cut-in the blades move with every lull, and the mean pitch says nothing.
    return running & short & (extra > EXTRA_PITCH) & (expected.power > WORKING)


def by_flat_power(series: Series, expected: Expectation) -> Mask:
    """Power stays level while the wind would give clearly more, or while the wind moves and power should follow."""
    follows = series.follows(20)
    low = (series.power > RUNNING) & (series.power < HELD_BACK * expected.limit)
    short = low & is_short(series, expected, 2.0)
    behind = low & (series.power < expected.power - 0.5 * expected.spread) & (series.power > WORKING)
    half_hour, hour = series.rows_in(30, least=3), series.rows_in(60, least=4)
    steady = _level_windows(series, hour, AT_LIMIT, behind, follows)
    windows = (
        _level_windows(series, half_hour, LEVEL_HALF_HOUR, short, follows),
        _level_windows(series, hour, LEVEL_HOUR, short, follows),
        steady[np.ptp(expected.power[steady], axis=1) > np.maximum(5 * np.ptp(series.power[steady], axis=1), 0.05)],
    )
    flat = np.zeros(len(low), bool)
    flat[np.concatenate(windows, axis=None)] = True
    return flat | _same_limit(series, expected, flat, follows) if flat.any() else flat


def _same_limit(series: Series, expected: Expectation, flat: Mask, follows: Mask) -> Mask:
    """Around each level stretch, until power passes its level: the rows in which that limit binds less plainly."""
    starts, ends = runs(flat, follows)
    levels = sums(series.power, starts, ends) / (ends - starts)
    found = np.zeros(len(flat), bool)
    reach = series.rows_in(AROUND_MINUTES, least=1)
    for edges, direction in ((starts, -1), (ends - 1, 1)):
        rows = (edges[:, None] + direction * np.arange(1, reach + 1)).clip(0, len(flat) - 1)
        above = series.power[rows] - levels[:, None]
        near = np.abs(series.minutes[rows] - series.minutes[edges, None]) <= AROUND_MINUTES
        holds = np.logical_and.accumulate((above < AT_LIMIT) & near, axis=1)
        binds = (above > -AT_LIMIT) & (expected.power[rows] + 2 * expected.spread[rows] > levels[:, None])
        found[rows[holds & binds]] = True
    return found


def is_short(series: Series, expected: Expectation, deviations: float, *, share: float = HELD_BACK) -> Mask:
    """Power is below both a `share` of the expected and so many standard `deviations` under it."""
    return series.power < np.minimum(share * expected.power, expected.power - deviations * expected.spread) - 0.01


def _level_windows(series: Series, length: int, tolerance: float, suspect: Mask, follows: Mask) -> Indices:
    """The rows of each unbroken window that is mostly `suspect` and in which power varies by less than `tolerance`."""
    totals = np.append(0, suspect.cumsum())
    windows = np.flatnonzero(totals[length:] - totals[:-length] > 0.6 * length) + np.arange(length)[:, None]
    power = series.power[windows]
    level = np.ptp(power, axis=0) < tolerance * np.minimum(power.min(axis=0) / FULL_TOLERANCE_FROM, 1)
    return np.asarray(windows[:, level & follows[windows[1:]].all(axis=0)].T)
