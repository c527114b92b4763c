"""Rows in which the turbine is held back for a while: seen in the set point, the pitch or level power."""

import numpy as np

from preprocessing.filters.curve import IDLE, TABLE, binned_medians, look_up
from preprocessing.filters.expectation import AT_LIMIT, Expectation
from preprocessing.filters.series import Mask, Series, between, grow, spans, sums

# Power above this share of the expected is not curtailed without a set point to say so: a loss confined to one sector
# or one range of speeds looks the same.
HELD_BACK = 0.87
EXTRA_PITCH = 2.5  # degrees


def by_setpoint(series: Series, expected: Expectation) -> Mask:
    """The set point is below the lasting limit, and the wind would do to reach it.

    Some controllers let the set point follow the wind. So it counts only where it stands still, or where power is
    clearly short.
    """
    setpoint = series.setpoint
    if np.isnan(setpoint).all():
        return np.zeros(len(setpoint), bool)
    obeyed = series.power < setpoint + 2 * AT_LIMIT
    lowered = obeyed & (setpoint < expected.limit - AT_LIMIT) & (series.power > IDLE)
    still = np.diff(setpoint, prepend=np.inf) == 0
    # By the wind, not by the power: to drop only the rows that reached the set point would keep the poor ones.
    within_reach = expected.power + 2 * expected.spread > setpoint
    binding = (series.power > setpoint - AT_LIMIT) & _is_short(series, expected, 2.5, share=0.95)
    return lowered & (((still | np.roll(still, -1)) & within_reach & (setpoint > 0.08)) | binding)


def by_pitch(series: Series, expected: Expectation) -> Mask:
    """The blades are further out than is usual in this wind, and power is clearly short."""
    running = (series.power > IDLE) & ~np.isnan(series.pitch)
    short = _is_short(series, expected, 2.0)
    usual = np.flatnonzero(running & ~short)
    speeds, medians = binned_medians(series.wind[usual], series.pitch[usual])
    if not len(speeds):
        return np.zeros(len(short), bool)
    extra = series.pitch - look_up(np.interp(TABLE, speeds, medians), series.wind)
    # Near cut-in the blades move with every lull, and the mean pitch says nothing.
    return running & short & (extra > EXTRA_PITCH) & (expected.power > 0.1)


def by_flat_power(series: Series, expected: Expectation) -> Mask:
    """Power stays level, for half an hour closely or for an hour roughly, while the wind would give clearly more."""
    follows = series.follows(20)
    short = _is_short(series, expected, 2.0) & (series.power > 0.02)
    flat = _level(series, series.rows_in(30, least=3), 0.01, short, follows)
    flat |= _level(series, series.rows_in(60, least=4), 0.035, short, follows)
    if not flat.any():
        return flat
    # The limit also binds before and after, in wind that would give only a little more.
    places = np.flatnonzero(flat)
    found = flat.copy()
    for nearest in (flat.cumsum() - 1, flat.cumsum()):
        limit = series.power[places.take(nearest, mode="clip")]
        episode = grow(flat, flat | (series.power < limit + AT_LIMIT), follows)
        at_limit = np.abs(series.power - limit) < 0.015
        touching = grow(flat, flat | at_limit, follows) & (expected.power > limit)
        found |= touching | (between(flat, episode, follows) & at_limit & (expected.power > limit + expected.spread))
    return found


def _is_short(series: Series, expected: Expectation, deviations: float, *, share: float = HELD_BACK) -> Mask:
    return series.power < np.minimum(share * expected.power, expected.power - deviations * expected.spread) - 0.01


def _level(series: Series, rows: int, tolerance: float, short: Mask, follows: Mask) -> Mask:
    """The windows of `rows` rows, most of them short, in which power varies by less than `tolerance` and the wind by more."""
    count = max(len(short) - rows + 1, 0)
    starts = np.flatnonzero(sums(short, np.arange(count), np.arange(count) + rows) > 0.6 * rows)
    windows = starts[:, None] + np.arange(rows)
    power = series.power[windows]
    # At low power everything is level, so the tolerance shrinks with the power.
    level = np.ptp(power, axis=1) < tolerance * np.minimum(power.min(axis=1) / 0.3, 1)
    starts = starts[level & follows[windows[:, 1:]].all(axis=1)]
    return spans(starts, starts + rows, len(short))
