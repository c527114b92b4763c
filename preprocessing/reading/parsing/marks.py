"""Numbers that stand for "no value"."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from preprocessing.reading.log import Log
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import Floats, Indices, Mask

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 99999.99, 999999, 9999999)
_REGISTERS = (3276.7, 3276.8, 6553.5, 32767, 32768, 65535, 2**31)  # the ends of 16 and 32 bits, also in tenths
_NEGATIVE = (-9.99, -9.999, -77.77, -88.88, -99, -99.9, -99.99, -99.999, -99.9999, -999.999, -6999, -7999, -8888, -8999)
_MARKS = np.array([*_NEGATIVE, -9998, *(sign * mark for mark in (*_NINES, *_REGISTERS) for sign in (1, -1))], "f4")
_NO_WIND = -90  # a wind speed such as -99.9 or -6999 is the logger's own mark, in its other columns too
_DRAWN_SHARE = 0.04  # of its greatest power; heaters, pumps and yaw drives take 1 or 2 %
_OVERFLOW = 1e20  # such as the largest 32-bit float


def without_marks(rows: pl.DataFrame, given: Sequence[float | str], log: Log) -> pl.DataFrame:
    """Null the usual marks, and those `given`, in one turbine's rows while they are in the file's units."""
    numbers = pl.Series(list(map(str, given)), dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    wind = rows["wind_speed"].to_numpy() if "wind_speed" in rows.columns else np.zeros(len(rows))
    is_nines = (wind >= 99) & (wind < 100) & ~((wind > 80) & (wind < 99)).any()  # km/h can get there
    no_wind = np.where((wind <= _NO_WIND) | (is_nines & np.isin(wind.round(2), (99, 99.9, 99.99))), wind, np.nan)
    for name in [name for name in SIGNALS if rows.schema.get(name) == pl.Float64]:  # the wind speed comes first
        values = rows[name].to_numpy()
        is_mark = np.isin(values, numbers) | (values == no_wind) | (np.abs(values) > _OVERFLOW)
        odd = np.flatnonzero(((values < -9) | (values >= 999)) & ~is_mark)
        rounded = values[odd].astype(np.float32)  # a mark may have been stored so
        is_usual = np.isin(rounded, np.append(_MARKS, np.unique(no_wind[no_wind < 0]).astype(np.float32)))
        others = np.where(is_mark, np.nan, values)
        others[odd[is_usual]] = np.nan
        for mark in np.unique(rounded[is_usual]):
            at = odd[rounded == mark]
            is_mark[at] = _is_mark(name, float(mark), others, len(at))
            if name == "power" and mark > 0 and "wind_speed" in rows.columns:
                is_mark[at] |= _is_out_of_place(at, values, rows["wind_speed"].to_numpy())
        if name == "power":
            is_mark |= _far_below(np.where(is_mark, np.nan, values))
        if is_mark.any():
            shown = ", ".join(f"{mark:g}" for mark in np.unique(values[is_mark])[:3])
            log.count(f"Values of {name} read as missing, since they are marks ({shown})", is_mark.sum(), lost=True)
            rows = rows.with_columns(rows[name].set(pl.Series(is_mark), None))
    return rows


def _is_mark(name: str, mark: float, others: Floats, count: int) -> bool:
    """Whether a number that is often a mark is one here, where it occurs `count` times beside the `others`.

    A stopped turbine may draw 99 kW, a nacelle may stand at -99°, and a 10 MW turbine gives 9999 kW; but then other
    rows hold numbers near that.
    """
    if mark > 0 and (not SIGNALS[name].is_large or mark < 1000):
        return not SIGNALS[name].is_large
    others, share = others[~np.isnan(others)], 0.01 if mark > 0 else 0.25 if mark <= _NO_WIND else 0.05
    near = int((np.abs(others - mark) <= share * abs(mark)).sum())
    if mark < 0:
        return count > 2 * max(near, mark > _NO_WIND)
    low, high = np.quantile(others, [0.002, 0.998]) if len(others) else (0, 0)
    return not (low - 0.1 * abs(low) <= mark <= 1.1 * high and count <= 2 + near)


def _is_out_of_place(at: Indices, power: Floats, wind: Floats) -> Mask:
    """Of the rows `at` one power such as 999, those in which it is a mark.

    All are, if it often comes in a wind in which the turbine never gives so much. A limit of 999 kW does not.
    """
    mark, has_wind = power[at[0]], ~np.isnan(wind)
    strong, weak = wind[(power > 0.8 * mark) & (power != mark) & has_wind], wind[(power < 0.5 * mark) & has_wind]
    least = np.quantile(strong, 0.02) if len(strong) else 0.8 * weak.max(initial=0)
    is_frequent = np.count_nonzero(wind[at] < 0.9 * least) >= max(2, 0.1 * len(at))
    return np.asarray(is_frequent | (~has_wind[at] & (mark > 1000)))


def _far_below(power: Floats) -> Mask:
    """Any other number is a mark in the power if it recurs exactly, and no turbine of this size draws so much."""
    lowest, top = np.fmin.reduce(power, initial=0), np.fmax.reduce(power, initial=0)
    is_lowest = power == lowest
    is_alone = is_lowest.sum() >= 3 and not (power[~is_lowest] <= lowest / 2).any()
    return np.asarray(is_lowest & (is_alone and -top < lowest <= min(_NO_WIND, -_DRAWN_SHARE * top)))
