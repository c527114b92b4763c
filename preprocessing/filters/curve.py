"""A period's own rated power and median power curve: the yardsticks of its filters.

Both come from the period alone. A yardstick shared between periods would call the rows of a turbine that has changed
abnormal, and so remove the change.
"""

from dataclasses import dataclass

import numpy as np

from preprocessing.filters.series import Series, group_medians
from preprocessing.vocabulary import Floats, Mask

BIN = 0.5  # m/s
IDLE = 0.003  # share of rated power up to which a turbine is not producing
LEAST_ROWS = 5  # in a bin
USUAL_RATED_KW = 2000.0  # tells power from noise where neither the asset table nor the rows give a rated power
MAD_TO_SD = 1.4826  # standard deviations in a median absolute deviation, for normal scatter
TABLE = np.arange(0, 40, 0.01)  # m/s; curves are tabulated, since a look-up is far quicker than an interpolation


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


@dataclass(frozen=True)
class Curve:
    """Median power and its robust standard deviation, as shares of rated power, at the speeds of `TABLE`."""

    medians: Floats
    spreads: Floats

    def power(self, wind: Floats) -> Floats:
        return look_up(self.medians, wind)

    def spread(self, wind: Floats) -> Floats:
        return look_up(self.spreads, wind)

    def speed_for(self, power: float) -> float:
        """The lowest wind speed (m/s) at which the curve reaches `power`."""
        return float(TABLE[min(int(self.medians.searchsorted(power)), len(TABLE) - 1)])


def fit_curve(series: Series, rows: Mask) -> Curve | None:
    """The rising curve through the producing ones of `rows`; None where they are too few to give one."""
    producing = np.flatnonzero(rows & (series.power > IDLE))
    wind, power = series.wind[producing], series.power[producing]
    speeds, medians = binned_medians(wind, power)
    if len(speeds) < 4 or medians.max() < 0.05:
        return None
    # Power in a calm is a fault of the anemometer, and would lift the whole of a curve that may only rise.
    lowest = medians[: len(medians) // 2].argmin()
    speeds, medians = speeds[lowest:], np.maximum.accumulate(medians[lowest:])
    table = np.interp(TABLE, np.append(speeds[0] - 1, speeds), np.append(0, medians))
    speeds, deviations = binned_medians(wind, np.abs(power - look_up(table, wind)))
    return Curve(table, np.interp(TABLE, speeds, MAD_TO_SD * deviations))


def binned_medians(wind: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The mean wind speed and the median value in each bin of wind speed that has enough rows."""
    wind = wind.clip(0, TABLE[-1])
    bins = (wind / BIN).astype(np.intp)
    full, medians = group_medians(bins, values, least=LEAST_ROWS)
    return np.bincount(bins, wind)[full] / np.bincount(bins)[full], medians


def look_up(table: Floats, wind: Floats) -> Floats:
    """The entries of a table over `TABLE` at these wind speeds."""
    return np.asarray(table.take((100 * wind + 0.5).astype(np.intp), mode="clip"))
