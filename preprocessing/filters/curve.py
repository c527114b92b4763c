"""A period's rated power, as its own rows show it."""

import numpy as np

from preprocessing.vocabulary import Floats

BIN = 0.5  # m/s
LEAST_ROWS = 5  # in a bin
USUAL_RATED_KW = 2000.0  # tells power from noise where neither the asset table nor the rows give a rated power


def estimate_rated_power(wind: Floats, power: Floats) -> float | None:
    """The highest level of power that many rows share in strong wind; spikes are few, or come in any wind.

    None where power does not rise with the wind, as in a standstill or in a few hours of rows.
    """
    rows = np.flatnonzero((power > 0) & np.isfinite(wind))
    if len(rows) < 20:
        return None
    wind, power = wind[rows], power[rows]
    strong = wind >= np.quantile(wind, 0.7)
    shares = (0.1, 0.5, 0.9, 0.99)
    if strong.all() or (np.quantile(power[strong], shares) < 1.5 * np.quantile(power[~strong], shares)).all():
        return None
    levels = np.floor(np.log(power) / 0.02)
    values, counts = np.unique(levels[strong], return_counts=True)
    for level in values[counts >= max(LEAST_ROWS, len(power) // 2000)][::-1]:
        near = np.abs(levels - level) <= 1
        if strong[near].mean() > 0.7:
            return _up_the_curve(wind, power, float(np.median(power[near])))
    return _up_the_curve(wind, power, float(np.quantile(power, 0.99)))


def _up_the_curve(wind: Floats, power: Floats, level: float) -> float:
    """`level`, if power stays there in stronger wind; else, as after calm days, the most that the wind explains."""
    speed = _speed_at(wind, power, level)
    windier = wind > speed + BIN
    if not windier.any() or np.median(power[windier]) < 1.1 * level:
        return level
    explained = windier & (power < 1.5 * level * (wind / max(speed, BIN)) ** 3)
    return float(power[explained].max(initial=level))


def _speed_at(wind: Floats, power: Floats, level: float) -> float:
    """The usual wind speed (m/s) of the rows nearest to a level of power."""
    distance = np.abs(power - level)
    return float(np.median(wind[distance <= max(0.03 * level, distance.min())]))


def levels_off(wind: Floats, power: Floats, level: float) -> bool:
    """Whether power stays at `level` over a range of wind speeds, as it does at the rated power and not below it."""
    speeds = wind[(np.abs(power - level) < 0.03 * level) & np.isfinite(wind)]
    return len(speeds) >= LEAST_ROWS and bool(np.ptp(np.quantile(speeds, [0.1, 0.9])) > 2 * BIN)


def possible_power(wind: Floats, power: Floats, estimate: float | None) -> float:
    """The rated power by which a value counts as impossible. An `estimate` from calm days is only a lower bound."""
    if estimate and levels_off(wind, power, estimate):
        return estimate
    return max(USUAL_RATED_KW, estimate or float(np.median(np.append(power[power > 0], 0))))
