"""The wind speeds at which two periods can be compared."""

import numpy as np

from fungp.arrays import Floats, Integers

STEP_MS = 0.1
MAX_POINTS = 150
REACH_MS = 0.5
MIN_ROWS = 12  # two hours
MIN_WEEKS = 4  # one storm is one observation, however long it blows


def tested_speeds(
    speed1: Floats, weeks1: Integers, speed2: Floats, weeks2: Integers, min_rows: int = MIN_ROWS
) -> Floats:
    """An even grid (m/s) on which each period has enough rows, from enough weeks, within 0.5 m/s of every point.

    Where such speeds form several stretches, the grid is the one with most rows. It is empty where there is none.
    """
    low, high = max(speed1.min(), speed2.min()), min(speed1.max(), speed2.max())
    steps = np.arange(np.ceil(low / STEP_MS), np.floor(high / STEP_MS) + 1)
    rows = np.minimum(_support(steps * STEP_MS, speed1, weeks1), _support(steps * STEP_MS, speed2, weeks2))
    rows[rows < min_rows] = 0
    if not rows.any():
        return np.empty(0)
    stretch = np.cumsum(rows == 0)
    best = np.bincount(stretch, rows).argmax()
    steps = steps[(stretch == best) & (rows > 0)]
    return np.asarray(np.round(steps[:: -(-len(steps) // MAX_POINTS)] * STEP_MS, 6))


def _support(points: Floats, speed: Floats, weeks: Integers) -> Integers:
    """The rows within reach of each point; 0 where they come from too few weeks."""
    counts = np.zeros((len(points), 1), dtype=np.int64)
    if len(points):
        order = np.argsort(weeks, kind="stable")
        by_week = [np.sort(part) for part in np.split(speed[order], np.flatnonzero(np.diff(weeks[order])) + 1)]
        counts = np.column_stack(
            [part.searchsorted(points + REACH_MS, "right") - part.searchsorted(points - REACH_MS) for part in by_week]
        )
    rows = counts.sum(axis=1)
    return np.where(np.count_nonzero(counts, axis=1) >= MIN_WEEKS, rows, 0)
