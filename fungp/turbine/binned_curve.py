"""The method of bins (IEC 61400-12-1): a power curve through the mean wind speed and power of each bin."""

from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, Integers

BIN_WIDTH = 0.5  # m/s
FASTEST = 100.0  # m/s; with the checks switched off, a reading may be anything
PLATEAU = 0.965  # of rated power; a curve that stays below it was limited, or has not seen strong wind


@dataclass(frozen=True)
class BinnedCurve:
    """The number, rows, mean wind speed (m/s) and mean power of each bin that has enough rows, in ascending order."""

    bins: Integers
    rows: Floats
    speeds: Floats
    powers: Floats

    def at(self, wind_speed: Floats) -> Floats:
        """The power at these speeds: straight lines between the bins' means, and level beyond the outer ones."""
        return np.asarray(np.interp(wind_speed, self.speeds, self.powers))


def speed_bins(wind_speed: Floats) -> Integers:
    """The bin of each speed (m/s). Bin `k` is centred on `k * BIN_WIDTH`, as in the standard."""
    return np.floor(np.minimum(wind_speed, FASTEST) / BIN_WIDTH + 0.5).astype(np.intp)


def binned_curve(wind_speed: Floats, power: Floats, bins: Integers | None = None, *, min_rows: int = 1) -> BinnedCurve:
    """Average the rows in their `bins`, by default `speed_bins`. Power may have any unit."""
    bins = speed_bins(wind_speed) if bins is None else bins
    rows = np.bincount(bins).astype(np.float64)
    filled = np.flatnonzero(rows >= min_rows)
    speeds, powers = (np.bincount(bins, values)[filled] / rows[filled] for values in (wind_speed, power))
    return BinnedCurve(filled, rows[filled], speeds, powers)


def continued(speeds: Floats, loads: Floats, like: Floats | None = None) -> Floats:
    """A curve that ends below rated power, carried on up to it. `loads` are shares of rated power at `speeds` (m/s).

    From four fifths of its top it follows the curve `like`, stretched in speed to meet it there. By default that is
    a cube with a round knee, (1 + v⁻⁹)^(-1/3), which is typical of pitch-regulated turbines.
    """
    if loads.max() > PLATEAU:
        return loads
    if like is None:
        like = (1 + (np.maximum(speeds, 0.1) / 10) ** -9) ** (-1 / 3)
    join = 0.8 * loads.max()
    own, other = (np.interp(join, np.maximum.accumulate(each), speeds) for each in (loads, like))
    return np.where(speeds > own, np.maximum(loads, np.interp(speeds * other / (own or 1), speeds, like)), loads)
