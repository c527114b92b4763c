"""The wind speeds at which two periods can be compared."""

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH, FASTEST

STEP_MS = 0.1
MAX_POINTS = 150
MIN_SPAN_MS = 2.0  # a narrower range of speeds is no curve
MIN_ROWS = 12  # two hours
MIN_WEEKS = 4  # one storm is one observation, however long it blows


def tested_speeds(
    speed1: Floats, weeks1: Integers, speed2: Floats, weeks2: Integers, min_rows: int = MIN_ROWS
) -> Floats:
    """An even grid (m/s) on which each period has enough rows, from enough weeks, within 0.5 m/s of every point.

    Where such speeds form several stretches, the grid is the one with most rows. It is empty where there is none.
    """
    low, high = max(speed1.min(), speed2.min(), 0), min(speed1.max(), speed2.max(), FASTEST)
    steps = np.arange(np.ceil(low / STEP_MS), np.floor(high / STEP_MS) + 1).astype(np.intp)
    rows = np.minimum(_support(steps, speed1, weeks1), _support(steps, speed2, weeks2))
    rows[rows < min_rows] = 0
    if not rows.any():
        return np.empty(0)
    stretch = np.cumsum(rows == 0)
    best = np.bincount(stretch, rows).argmax()
    steps = steps[(stretch == best) & (rows > 0)]
    return np.asarray(np.round(steps[:: -(-len(steps) // MAX_POINTS)] * STEP_MS, 6))


def _support(steps: Integers, speed: Floats, weeks: Integers) -> Integers:
    """The rows within a bin's width of each step; 0 where they come from too few weeks."""
    reach, weeks = 2 * round(BIN_WIDTH / STEP_MS), weeks - weeks.min()
    # Even places hold the speeds that lie on a step, and odd ones those between two. Far speeds share the outer ones.
    position, size = (speed / STEP_MS).round(9), 2 * steps.max(initial=0) + 2 * reach + 3
    places = (np.floor(position) + np.ceil(position) + reach + 1).clip(0, size - 1).astype(np.intp)
    running = np.bincount(weeks * size + places, minlength=(weeks.max() + 1) * size).reshape(-1, size).cumsum(axis=1)
    counts = running[:, 2 * steps + 2 * reach + 1] - running[:, 2 * steps]
    return np.where(np.count_nonzero(counts, axis=0) >= MIN_WEEKS, counts.sum(axis=0), 0)
