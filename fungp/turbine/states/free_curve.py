"""The median power curve of one period's free running: the yardstick by which its rows are told apart.

It comes from the period alone. A yardstick shared between periods would call the rows of a turbine that has changed
abnormal, and so remove the change.
"""

from dataclasses import dataclass

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.turbine.binned_curve import BIN_WIDTH, continued
from preprocessing.filters.curve import LEAST_ROWS
from preprocessing.filters.series import Series, group_medians

IDLE = 0.003  # share of rated power up to which a turbine is not producing
MAD_TO_SD = 1.4826  # standard deviations in a median absolute deviation, for normal scatter
FAR_BELOW = 0.7  # of what is usual; free running at part load stays above it, and so does any loss worth finding
TABLE = np.arange(0, 40, 0.01)  # m/s; curves are tabulated, since a look-up is far quicker than an interpolation


@dataclass(frozen=True)
class Curve:
    """Median power and its robust standard deviation, as shares of rated power, at the speeds of `TABLE`."""

    medians: Floats
    spreads: Floats

    def power(self, wind: Floats) -> Floats:
        return look_up(self.medians, wind)

    def spread(self, wind: Floats) -> Floats:
        return look_up(self.spreads, wind)


def fit_curve(series: Series, rows: Flags) -> Curve | None:
    """The rising curve through the producing ones of `rows`; None where they are too few to give one.

    Rows far below the others of their bin are left out, since a site may be held back in most of its strong wind. A
    curve that ends below rated power is continued up to it.
    """
    producing = np.flatnonzero(rows & (series.power > IDLE))
    wind, power = series.wind[producing], series.power[producing]
    if (table := _rising(wind, power)) is None:
        return None
    above = power >= look_up(table, wind)
    if (upper := _rising(wind[above], power[above])) is not None:
        free = power > FAR_BELOW * look_up(upper, wind) - 10 * IDLE
        wind, power = wind[free], power[free]
        table = table if (trimmed := _rising(wind, power)) is None else trimmed
    speeds, deviations = binned_medians(wind, np.abs(power - look_up(table, wind)))
    # Under a limit that held for most of the period, only the gales of the rest reach rated power.
    level = table[(look_up(table, TABLE + 2) < table + IDLE) & (table > 0.1)].min(initial=np.inf)
    whole = np.maximum(table, continued(TABLE, np.minimum(table, level)))
    return Curve(whole, np.interp(TABLE, speeds, MAD_TO_SD * deviations))


def _rising(wind: Floats, power: Floats) -> Floats | None:
    speeds, medians = binned_medians(wind, power)
    if len(speeds) < 4 or medians.max() < 0.05:
        return None
    # Power in a calm is a fault of the anemometer, and would lift the whole of a curve that may only rise.
    lowest = medians[: len(medians) // 2].argmin()
    speeds, medians = speeds[lowest:], np.maximum.accumulate(medians[lowest:])
    return np.asarray(np.interp(TABLE, np.append(speeds[0] - 1, speeds), np.append(0, medians)))


def binned_medians(wind: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The mean wind speed and the median value in each bin of wind speed that has enough rows."""
    wind = wind.clip(0, TABLE[-1])
    bins = (wind / BIN_WIDTH).astype(np.intp)
    full, medians = group_medians(bins, values, least=LEAST_ROWS)
    return np.bincount(bins, wind)[full] / np.bincount(bins)[full], medians


def look_up(table: Floats, wind: Floats) -> Floats:
    """The entries of a table over `TABLE` at these wind speeds."""
    return np.asarray(table.take((100 * wind + 0.5).astype(np.intp), mode="clip"))
