"""A unit that changes within a table, as when an export is set up anew and its rows are appended."""

import numpy as np
import polars as pl

from preprocessing.vocabulary import Floats

_LEAST_ROWS = 12  # of production, for a day to tell its unit
_FULL_WIND, _IDLE_WIND = 11, 2  # m/s; the power grows about as the cube of the wind between these
_USUAL_RATED_KW = 2000
_UNIT_FACTOR = 5  # in power over cubed wind: knots for m/s give 7.3


def day_levels(rows: pl.DataFrame) -> pl.DataFrame:
    """For each day of some production its `row`s, and their usual and best power over the cube of the wind."""
    wind, power, day = pl.col("wind_speed"), pl.col("power"), pl.col("timestamp").to_physical() // 86_400_000_000
    producing = rows.select("wind_speed", "power", day=day).with_row_index("row").filter(wind > 4, power > 0)
    producing = producing.with_columns(level=power / wind.clip(upper_bound=_FULL_WIND) ** 3, best=power / wind**3)
    days = producing.group_by("day", maintain_order=True).agg("row", pl.median("level"), pl.max("best"))
    return days.filter(pl.col("row").list.len() >= _LEAST_ROWS, pl.col("day").is_not_null())


def power_factors(rows: pl.DataFrame, days: pl.DataFrame, rated: float | None) -> Floats | None:
    """For rows in order of time, the powers of 1000 that bring the power into one unit; None if it has one.

    A day tells its unit by its level. A turbine that stands or is held back has a low level too, but its power does not
    follow the wind. Between two days of unlike units, the change lies where it leaves the rows nearest to the curve.
    """
    usual = np.log10((rated or _USUAL_RATED_KW) / _FULL_WIND**3)
    levels = np.log10(days["level"].to_numpy()) - usual
    if len(set(steps := np.round(levels / 3))) < 2:
        return None
    own = np.median(levels[steps == min(steps, key=abs)]) - 3 * min(steps, key=abs)
    wind, power = pl.col("wind_speed"), pl.col("power")
    is_telling = np.abs(levels - own - 3 * steps) < 0.5
    for day in np.flatnonzero(is_telling & (steps != 0)):
        follows, varies = pl.corr(wind, power, method="spearman").fill_nan(0) > 0.7, power.n_unique() > pl.len() / 2
        is_telling[day] = rows[days["row"][int(day)]].select(follows if steps[day] < 0 else varies).item()
    if len(set(steps := steps[is_telling])) < 2:
        return None
    spans, cubed = days["row"].filter(pl.Series(is_telling)), wind.clip(_IDLE_WIND, _FULL_WIND) ** 3
    expected = pl.when(power > 0).then(cubed).otherwise(_IDLE_WIND**3) * 10 ** (usual + own)
    apart = rows.select((power.abs().replace(0, None) / expected).log10()).to_series().to_numpy()
    found = np.full(len(rows), steps[0])
    for day in np.flatnonzero(np.diff(steps)):
        first, last = spans[int(day)][0], spans[int(day) + 1][-1]
        before, after = (np.abs(apart[first : last + 1] - 3 * steps[each]) for each in (day, day + 1))
        found[first + np.argmin(np.nancumsum(np.append(0, before - after))) :] = steps[day + 1]
    return np.asarray(1000.0**-found)


def odd_wind_days(rows: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The rows of the days on which the power is far lower for its wind than on others, as with km/h or knots."""
    odd = days.filter(pl.col("best") < pl.col("best").quantile(0.75) / _UNIT_FACTOR)
    return rows[odd["row"].explode().drop_nulls()]
