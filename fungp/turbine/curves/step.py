"""A fault that begins within the later period.

Such a period is a mixture of two curves. Left in the residuals, the step between them would pass for slow weather and
widen the band, so that the larger the fault, the larger the range of chance.
"""

from dataclasses import dataclass, replace

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.series import Series
from fungp.turbine.binned_curve import binned_curve, speed_bins
from fungp.turbine.curves.comparison import Sample
from fungp.turbine.curves.linear_spline import LinearSpline
from fungp.turbine.weeks import WEEKS_A_YEAR

MIN_WEEKS = 8  # on either side; a shorter spell may be ice
MIN_WEEKS_SEEN = 4  # of those, with rows at the loads in question
MIN_SIZE = 0.04
MIN_T = 7.0  # as if weeks were independent and the day known; neither is so, hence the height
LOADS = (0.03, 0.8)  # a step is sought above each of these shares of full power: a lower limit shows only near the top
THIN_WEEK = 0.3  # of the average week's energy: such a week counts half


@dataclass(frozen=True)
class Step:
    """The first row after the step, counted within the later period."""

    row: int
    t: float


def find_step(sample: Sample) -> Step | None:
    """A large step away from the earlier period that lasts to the later one's end, week against the same week."""
    (speed1, _), (power1, _), (weeks1, weeks2) = map(sample.split, (sample.speed, sample.power, sample.weeks))
    starts = np.flatnonzero(np.diff(weeks2, prepend=-1))
    shared = np.isin(weeks2[starts], weeks1)
    if shared.sum() < 2 * MIN_WEEKS:
        return None
    curve = binned_curve(speed1, power1, speed_bins(speed1, centred=False))
    expected, steps = curve.at(sample.speed), []
    for load in LOADS:
        loaded = expected > max(load * curve.powers.max(), 0)
        sums = [sample.split(values * loaded) for values in (sample.power - expected, expected)]
        gain1, energy1 = (np.bincount(weeks1, first, WEEKS_A_YEAR)[weeks2[starts]][shared] for first, _ in sums)
        gain2, energy2 = (np.add.reduceat(second, starts)[shared] for _, second in sums)
        if thin := THIN_WEEK * energy2.mean():
            change = gain2 / np.where(energy2 > 0, energy2, 1) - gain1 / (energy1 + thin)
            steps.append(_best_step(change, energy2 / (energy2 + thin), starts[shared]))
    return max(filter(None, steps), key=lambda step: step.t, default=None)


def without_step(sample: Sample, step: Step) -> Sample:
    """Each side of the step moved onto the later period's average curve, which stays as it is."""
    speed, (first, second) = sample.split(sample.speed)[1], sample.split(sample.power)
    lines = LinearSpline(speed, np.arange(len(speed)) >= step.row)
    return replace(sample, power=np.concatenate([first, second - lines.separate(second) + lines.pooled(second)]))


def _best_step(change: Floats, weights: Floats, starts: Integers) -> Step | None:
    """The best cut of the weekly changes, if it is large, clear, and leads away from the earlier period."""
    series = Series(np.arange(len(change)), change, weights)
    places = np.arange(MIN_WEEKS_SEEN, len(series) - MIN_WEEKS_SEEN + 1)
    places = places[(series.days[places] >= MIN_WEEKS) & (series.days[places - 1] < len(change) - MIN_WEEKS)]
    if len(places) == 0:
        return None
    cut = int(series.days[series.split(0, len(series), places)[0]])
    totals = weights[:cut].sum(), weights[cut:].sum()
    before, after = weights[:cut] @ change[:cut] / totals[0], weights[cut:] @ change[cut:] / totals[1]
    residuals = change - np.where(np.arange(len(change)) < cut, before, after)
    variance = weights @ residuals**2 / (len(series) - 2) * (1 / totals[0] + 1 / totals[1])
    t = float(abs(after - before) / max(variance, 1e-24) ** 0.5)
    return (
        Step(int(starts[cut]), t)
        if abs(after - before) >= MIN_SIZE and abs(after) > abs(before) and t >= MIN_T
        else None
    )
