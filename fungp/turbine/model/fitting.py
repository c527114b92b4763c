"""What the two models of expected power share. Power is in shares of the turbine's peak.

Both are fitted to the first year, so later data leave old days as they were.
"""

import numpy as np

from fungp.arrays import Flags, Floats, Integers
from fungp.series import MIN_REFERENCE_DAYS, REFERENCE_DAYS

SEASON_SD = 3.0  # %, of a turbine's swing with the seasons, which reaches ten points in a year
COMPASS_POINTS = 36  # wakes are some 25° wide; finer points lowered the noise of neither real farm
TOGETHER = 0.75  # two turbines' powers are compared only over spans of which both ran for this share
MIN_BIN_HOURS = 3
MIN_LOAD = 0.03  # around cut-in, power says more about starts and stops than about health
PRIOR_HOURS = 1.0  # the ridge penalty, in hours of unit sensitivity: an effect is half believed once seen for so long


def model_days(days: int) -> int:
    """To how many of the first of so many days with data a model is fitted. It grows four weeks at a time."""
    return min(max(min(days, REFERENCE_DAYS) // MIN_REFERENCE_DAYS, 1) * MIN_REFERENCE_DAYS, days)


def model_hours(day: Integers) -> Flags:
    """The hours of those `model_days`."""
    count = np.cumsum(np.diff(day, prepend=day[:1] - 1) > 0)
    return np.asarray(count <= model_days(int(count.max(initial=0))))


def sensitivity(load: Floats) -> Floats:
    """How power moves with the wind: in proportion at part load, and not at all at full."""
    load = np.clip(load, 0, 1)
    return load * (1 - load * load * load)


def levelled(day: Integers, actual: Floats, due: Floats) -> Floats:
    """The power as it would have been, had the turbine stayed as in its first twelve weeks.

    Else a model would take part of a change in its first year for the shape of the curve, or for a wake. Every four
    weeks get a gain on the power and one on the wind, by ridge regression. Gains no larger than a season's are left
    in, since a model of the whole year is the quieter one.
    """
    month = np.cumsum(np.diff((day - day[0]) // MIN_REFERENCE_DAYS, prepend=0) > 0)
    shapes = np.array([np.clip(due, 0, 1), sensitivity(due)])
    grams = np.array([[np.bincount(month, one * other) for one in shapes] for other in shapes]).T
    grams += PRIOR_HOURS * np.eye(2)
    scores = np.array([np.bincount(month, shape * (actual - due)) for shape in shapes]).T[..., None]
    gains = (np.linalg.solve(grams, scores) - np.linalg.solve(grams[:3].sum(axis=0), scores[:3].sum(axis=0)))[..., 0]
    moved = np.einsum("si,sij,sj->s", gains, grams, gains) / grams[:, 0, 0]  # the mean square, as a share of power
    gains *= (moved**2 / (moved**2 + (2 * SEASON_SD / 100) ** 4))[:, None]
    return np.asarray(actual - (gains.T.take(month, axis=1) * shapes).sum(axis=0))


def fit_sectors(due: Floats, actual: Floats, direction: Floats, count: int) -> Floats:
    """What wakes and terrain add at `count` even points of the compass, as a multiple of the `sensitivity`."""
    weight, position = sensitivity(due) * np.isfinite(direction), np.fmax(direction, 0) * (count / 360)
    left, right_share = position.astype(np.intp) % count, position - np.floor(position)

    def sums(values: Floats) -> Floats:
        right = np.bincount(left, values * right_share, count)
        return np.bincount(left, values, count) - right + np.roll(right, 1)

    information, effects = sums(weight**2) + PRIOR_HOURS, np.zeros(count)
    for _ in range(2):  # Jacobi steps of the least-squares fit of a broken line around the compass
        effects = effects + sums(weight * (actual - with_sectors(due, direction, effects))) / information
    return effects


def with_sectors(due: Floats, direction: Floats, effects: Floats) -> Floats:
    """`due`, plus the effect of each `direction` (degrees, 0 to 360). It moves the wind, so it is none at full load."""
    around = np.interp(np.arange(362) * (len(effects) / 360), np.arange(len(effects)), effects, period=len(effects))
    around[-1] = 0  # for no direction; a look-up by whole degrees is far quicker than an interpolation
    return np.asarray(due + sensitivity(due) * around.take(np.fmin(direction + 0.5, 361).astype(np.intp), mode="clip"))
