"""Numbers that stand for "no value"."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from preprocessing.reading.log import Log
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import Floats, Mask

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 99999.99, 999999, 9999999)
_TENTHS = (3276.7, 3276.8, 6553.5)  # the ends of a 16-bit register that counts in tenths
_MARKS = np.array(
    [sign * mark for mark in (*_NINES, *_TENTHS, 32767, 32768, 65535, 2**31) for sign in (1, -1)], np.float32
)
_AMONG_VALUES = (-9.99, -9.999, -77.77, -88.88)  # marks that a sensor could give as well
_SMALL_NINES = (-99, -99.9, -99.99, -99.999, -99.9999, -999.999, -6999, -7999, -8888, -8999, -9998)
_NO_WIND = -90  # a wind speed such as -99.9 or -6999 is the logger's own mark, in its other columns too
_DRAWN_SHARE = 0.04  # of its greatest power; heaters, pumps and yaw drives take 1 or 2 %
_OVERFLOW = 1e20  # such as the largest 32-bit float


def without_marks(rows: pl.DataFrame, given: Sequence[float | str], log: Log) -> pl.DataFrame:
    """Null the usual marks, and those `given`, in one turbine's rows while they are in the file's units."""
    numbers = [number for mark in given if (number := _number(mark)) is not None]
    wind = rows["wind_speed"].to_numpy() if "wind_speed" in rows.columns else np.full(len(rows), np.nan)
    is_nines = np.isin(wind.round(2), (99, 99.9, 99.99)) & ~((wind > 80) & (wind < 99)).any()  # km/h can get there
    no_wind = np.where((wind <= _NO_WIND) | is_nines, wind, np.nan)
    for name in [name for name, dtype in rows.schema.items() if dtype == pl.Float64]:  # wind speed comes first
        values = rows[name].to_numpy()
        is_mark = np.isin(values, numbers) if numbers else np.zeros(len(values), bool)
        is_mark |= values == no_wind
        if (values <= _NO_WIND).any():
            is_mark |= np.isin(values, _negative_marks(name, values, no_wind))
        is_mark |= _among_values(values)
        size = np.abs(values)
        large = np.flatnonzero((size >= 999) & ((size < 1000) | (size >= _TENTHS[0] - 1)))
        is_mark[large] |= np.abs(values[large]) > _OVERFLOW
        with np.errstate(over="ignore"):
            rounded = values[large].astype(np.float32)  # a mark may have been stored so
        for mark in np.intersect1d(_MARKS, rounded):
            at = large[rounded == mark]
            if not SIGNALS[name].is_large or not _may_be_measured(float(mark), values, len(at)):
                is_mark[at] = True
            elif name == "power" and abs(mark) > 1000 and "wind_speed" in rows.columns:
                # in a row whose wind speed is missing, it is a mark after all
                is_mark[at] = rows["wind_speed"].gather(at).is_null().to_numpy()
        if is_mark.any():
            shown = ", ".join(f"{mark:g}" for mark in np.unique(values[is_mark])[:3])
            log.count(f"Values of {name} read as missing, since they are marks ({shown})", int(is_mark.sum()))
            rows = rows.with_columns(rows[name].set(pl.Series(is_mark), None))
    return rows


def _among_values(values: Floats) -> Mask:
    """The rows that hold a number such as -9.99, where it recurs more than twice as often as all within 5 % of it."""
    found = np.zeros(len(values), bool)
    rows = np.flatnonzero(values < -9)
    for mark in _AMONG_VALUES if len(rows) else ():
        distance = np.abs(values[rows] / mark - 1)
        same = rows[distance < 1e-6]
        found[same] = len(same) > 2 * max(1, int((distance < 0.05).sum()) - len(same))
    return found


def _negative_marks(name: str, values: Floats, of_wind: Floats) -> list[float]:
    """Numbers such as -99.99 that this column holds far more often than any near them.

    A stopped turbine may draw 99 kW, and a nacelle may stand at -99°; but then other rows hold 98 and 100.
    """
    distinct, counts = np.unique(values[values <= _NO_WIND], return_counts=True)
    usual = np.isin(distinct.astype(np.float32), np.array([*_SMALL_NINES, *np.unique(of_wind)], np.float32))
    marks = []
    for mark, count in zip(distinct[usual], counts[usual], strict=True):
        if count > 2 * np.count_nonzero(np.abs(values - mark) <= 0.25 * abs(mark)) - 2 * count:
            marks.append(mark)
    # Any other number is a mark in the power if it recurs exactly, and no turbine of this size draws so much.
    rest = values[~np.isin(values, marks) & (np.abs(values) < _OVERFLOW)]
    if name == "power" and (rest > 0).any() and (lowest := rest.min()) <= min(_NO_WIND, -_DRAWN_SHARE * rest.max()):
        is_lowest = rest == lowest
        if is_lowest.sum() >= 3 and rest[~is_lowest].min() > lowest / 2 and rest.max() > -lowest:
            marks.append(lowest)
    return marks


def _may_be_measured(mark: float, values: Floats, count: int) -> bool:
    """9999 is a real power for a 10 MW turbine, or in watts, unless it is far more frequent than its neighbours."""
    if 0 < mark < 1000:
        return True
    others = values[np.abs(values) < _OVERFLOW]
    others = others[~np.isin(others.astype(np.float32), _MARKS)]
    if not len(others):
        return False
    low, high = np.quantile(others, [0.002, 0.998])
    neighbours = np.count_nonzero(np.abs(others - mark) <= 0.01 * abs(mark))
    return bool(low - 0.1 * abs(low) <= mark <= high + 0.1 * abs(high) and count <= 2 + neighbours)


def _number(mark: float | str) -> float | None:
    try:
        return float(mark)
    except ValueError:
        return None
