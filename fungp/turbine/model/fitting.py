"""What the two models of expected power share. Power is in shares of the turbine's peak.

Both are fitted to the first year, so later data leave old days as they were.
"""

import numpy as np

from fungp.arrays import Flags, Floats, Integers

MODEL_DAYS, REFIT_DAYS = 364, 28  # within the first year the models grow by four weeks at a time
SEASON_SHARE = 0.06  # twice the standard deviation of a turbine's swing with the seasons
MIN_BIN_HOURS = 3
MIN_LOAD = 0.03  # around cut-in, power says more about starts and stops than about health
SECTOR_PRIOR = 1.0  # the squared sensitivity that a sector needs before half of its effect is believed: a few hours


def model_days(days: int) -> int:
    """To how many of the first of so many days with data a model is fitted; to all in the first four weeks."""
    return min(max(days // REFIT_DAYS, 1) * REFIT_DAYS, MODEL_DAYS, days)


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
    month = np.unique((day - day[0]) // REFIT_DAYS, return_inverse=True)[1]
    shapes = np.array([np.clip(due, 0, 1), sensitivity(due)])
    grams = np.array([[np.bincount(month, one * other) for one in shapes] for other in shapes]).T
    grams += SECTOR_PRIOR * np.eye(2)
    scores = np.array([np.bincount(month, shape * (actual - due)) for shape in shapes]).T[..., None]
    gains = (np.linalg.solve(grams, scores) - np.linalg.solve(grams[:3].sum(axis=0), scores[:3].sum(axis=0)))[..., 0]
    moved = np.einsum("si,sij,sj->s", gains, grams, gains) / grams[:, 0, 0]  # the mean square, as a share of power
    gains *= (moved**2 / (moved**2 + SEASON_SHARE**4))[:, None]
    return np.asarray(actual - (gains[month].T * shapes).sum(axis=0))


def fit_sectors(due: Floats, actual: Floats, direction: Floats, count: int) -> Floats:
    """What wakes and terrain add at `count` even points of the compass, as a multiple of the `sensitivity`."""
    weight, position = sensitivity(due) * np.isfinite(direction), np.nan_to_num(direction) * (count / 360)
    left, right_share = position.astype(np.intp) % count, position % 1

    def sums(values: Floats) -> Floats:
        right = np.bincount(left, values * right_share, count)
        return np.bincount(left, values, count) - right + np.roll(right, 1)

    information, effects = sums(weight**2) + SECTOR_PRIOR, np.zeros(count)
    for _ in range(2):  # Jacobi steps of the least-squares fit of a broken line around the compass
        effects = effects + sums(weight * (actual - with_sectors(due, direction, effects))) / information
    return effects


def with_sectors(due: Floats, direction: Floats, effects: Floats) -> Floats:
    """`due`, plus the effect of each `direction` (degrees, 0 to 360). It moves the wind, so it is none at full load."""
    around = np.interp(direction, np.linspace(0, 360, len(effects) + 1), np.append(effects, effects[0]))
    return np.asarray(due + sensitivity(due) * np.nan_to_num(around))


def daily_mean(day: Integers, values: Floats, weights: Floats, days: int) -> Floats:
    """The weighted mean of the values that each of so many days has; NaN where it has none."""
    used = np.flatnonzero(np.isfinite(values) & (weights > 0))
    total = np.bincount(day[used], weights[used], days)
    return np.bincount(day[used], (values * weights)[used], days) / np.where(total > 0, total, np.nan)
