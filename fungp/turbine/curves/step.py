"""A fault that begins within the later period.

Such a period is a mixture of two curves. Left in the residuals, the step between them would pass for slow weather and
widen the band, so that the larger the fault, the larger the range of chance.
"""

import numpy as np

from fungp.arrays import Floats
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.calendar import WEEKS_A_YEAR
from fungp.turbine.curves.comparison import Sample
from fungp.turbine.curves.grid import MIN_WEEKS
from fungp.turbine.curves.linear_spline import LinearSpline

MIN_SIZE = 0.04
MIN_T = 7.0  # as if weeks were independent and the day known; neither is so, hence the height
LOADS = (0.03, 0.8)  # a step is sought above each of these shares of full power: a lower limit shows only near the top


def find_step(sample: Sample) -> int | None:
    """The later period's first row after a large step away from the earlier one that lasts, week against same week."""
    (speed1, _), (power1, _), (weeks1, weeks2) = map(sample.split, (sample.speed, sample.power, sample.weeks))
    starts = np.flatnonzero(np.diff(weeks2, prepend=-1))
    shared = np.bincount(weeks1, minlength=WEEKS_A_YEAR)[weeks2[starts]] > 0
    curve = binned_curve(speed1, power1)
    expected, steps = curve.at(sample.speed), [(0.0, 0)]
    for load in LOADS:
        loaded = expected > max(load * curve.powers.max(), 0)
        sums = [sample.split(values * loaded) for values in (sample.power - expected, expected)]
        gain1, energy1 = (np.bincount(weeks1, first, WEEKS_A_YEAR)[weeks2[starts]][shared] for first, _ in sums)
        gain2, energy2 = (np.add.reduceat(second, starts)[shared] for _, second in sums)
        if energy2.any():  # a week with less than the average energy counts in proportion
            change = gain2 / np.where(energy2 > 0, energy2, 1) - gain1 / np.maximum(energy1, energy2.mean())
            steps.append(_best_cut(change, np.minimum(energy2 / energy2.mean(), 1)))
    t, week = max(steps)
    return int(starts[shared][week]) if t >= MIN_T else None


def without_step(sample: Sample, row: int) -> Sample:
    """Each side of the step moved onto the later period's average curve, which stays as it is."""
    speed, (first, second) = sample.split(sample.speed)[1], sample.split(sample.power)
    lines = LinearSpline(speed, np.arange(len(speed)) >= row)
    return sample._replace(power=np.concatenate([first, second - lines.separate(second) + lines.pooled(second)]))


def _best_cut(change: Floats, weights: Floats) -> tuple[float, int]:
    """Student's t of the best cut of the weekly changes, and its week; 0 unless it is large and leads away from 0.

    Either side needs MIN_WEEKS with rows at these loads, and twice as many in all: a shorter spell may be ice.
    """
    weeks, seen = np.arange(2 * MIN_WEEKS, len(change) - 2 * MIN_WEEKS + 1), np.cumsum(weights > 0)
    weeks = weeks[np.minimum(seen[weeks - 1], seen[-1] - seen[weeks - 1]) >= MIN_WEEKS]
    if not len(weeks):
        return 0.0, 0
    sides = np.array([np.arange(len(change)) < weeks[:, None], np.arange(len(change)) >= weeks[:, None]]) * weights
    before, after = means = sides @ change / sides.sum(axis=2)
    variance = (sides * (change - means[..., None]) ** 2).sum(axis=(0, 2)) / (seen[-1] - 2)
    t = np.abs(after - before) / np.sqrt(np.maximum(variance * (1 / sides.sum(axis=2)).sum(axis=0), 1e-24))
    counts = (np.abs(after - before) >= MIN_SIZE) & (np.abs(after) > np.abs(before))
    return float((t * counts)[t.argmax()]), int(weeks[t.argmax()])
