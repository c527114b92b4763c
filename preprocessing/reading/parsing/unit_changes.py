"""A unit that changes within a table, as when an export is set up anew and its rows are appended."""

import numpy as np
import polars as pl

from preprocessing.vocabulary import Floats

_LEAST_ROWS = 12  # of production, for a day to tell its unit
_FULL_WIND, _IDLE_WIND = 11, 2  # m/s; the power grows about as the cube of the wind between these
_USUAL_RATED_KW = 2000
_UNIT_FACTOR = 7  # in power over cubed wind: knots for m/s give 7.3


def power_factors(rows: pl.DataFrame, rated: float | None) -> Floats | None:
    """For rows in order of time, the powers of 1000 that bring the power into one unit; None if it has one.

    A day tells its unit by its level: the power over the cube of the wind. A turbine that stands or is held back has a
    low level too, but its power does not follow the wind. Between two days of unlike units, the change lies where it
    leaves the rows nearest to that curve.
    """
    wind, power = pl.col("wind_speed"), pl.col("power")
    cubed = wind.clip(_IDLE_WIND, _FULL_WIND) ** 3
    usual = np.log10((rated or _USUAL_RATED_KW) / _FULL_WIND**3)
    days = _days(rows).agg(
        "row",
        level=(power / cubed).log10().median() - usual,
        follows=pl.corr(wind, power, method="spearman").fill_nan(0) > 0.7,
        varies=power.n_unique() > pl.len() / 2,
    )
    level = pl.col("level")
    days = days.filter(pl.col("row").list.len() >= _LEAST_ROWS, pl.col("follows") | ((level > 1.5) & pl.col("varies")))
    levels = days["level"].to_numpy()
    steps = np.round(levels / 3)
    if len(set(steps)) < 2:
        return None
    own = np.median(levels[steps == min(steps, key=abs)]) - 3 * min(steps, key=abs)
    is_telling = np.abs(levels - own - 3 * steps) < 0.5
    if len(set(steps := steps[is_telling])) < 2:
        return None
    spans = days["row"].filter(pl.Series(is_telling))
    expected = pl.when(power > 0).then(cubed).otherwise(_IDLE_WIND**3) * 10 ** (usual + own)
    apart = rows.select((power.abs().replace(0, None) / expected).log10()).to_series().to_numpy()
    found = np.full(len(rows), steps[0])
    for day in np.flatnonzero(np.diff(steps)):
        first, last = spans[int(day)][0], spans[int(day) + 1][-1]
        before, after = (np.abs(apart[first : last + 1] - 3 * steps[each]) for each in (day, day + 1))
        found[first + np.argmin(np.nancumsum(np.append(0, before - after))) :] = steps[day + 1]
    return np.asarray(1000.0**-found)


def odd_wind_days(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of the days on which the power is far lower for its wind than on others, as with km/h or knots."""
    days = _days(rows).agg("row", best=(pl.col("power") / pl.col("wind_speed") ** 3).quantile(0.9))
    days = days.filter(pl.col("row").list.len() >= _LEAST_ROWS)
    return rows[
        days.filter(pl.col("best") < pl.col("best").quantile(0.9) / (_UNIT_FACTOR - 1))["row"].explode().drop_nulls()
    ]


def _days(rows: pl.DataFrame) -> pl.dataframe.group_by.GroupBy:
    producing = rows.select("timestamp", "wind_speed", "power").with_row_index("row")
    producing = producing.filter(pl.col("wind_speed") > 4, pl.col("power") > 0, pl.col("timestamp").is_not_null())
    return producing.group_by(pl.col("timestamp").to_physical() // 86_400_000_000, maintain_order=True)
