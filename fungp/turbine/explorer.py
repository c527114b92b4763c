"""What the explorer shows of a turbine: its whole record by day, and its rows on the days that matter most.

A period's rows are summed once. After that, only the periods that hold those days are read again.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.series import WEEK, middle_two
from fungp.turbine.analysis import OUTSIDE, Turbine
from fungp.turbine.calendar import DAY, HOUR, seconds
from fungp.turbine.model import potential
from fungp.turbine.model.hours import floats
from fungp.turbine.states.causes import CATEGORIES
from fungp.turbine.states.operation import USUAL_SPEEDS
from fungp.turbine.states.signs import full_power
from fungp.turbine.tables import SCHEMAS, Tables
from preprocessing.filters.series import column

SUMS = ("day_means", "day_samples", "neighbours_wind")
READS = (*potential.READS, *SUMS, "daily_pairs", "episodes", "stops")
LAST_DAYS, COSTLY_STOPS = 30, 5
MOST_ROWS = 72 * 144  # which keeps a lone turbine's explorer, with the library, under 1 MB (`benchmarks.explorer`)
_STRATA = (np.arange(16) + 0.5) / 16  # the rows at these quantiles of a day's wind give its mean expected power
_LEAST_WIND = USUAL_SPEEDS[1]  # where no turbine runs, two anemometers' ratio is mostly noise
_READINGS = ("timestamp", "valid", "wind_speed", "measured_wind_speed", "wind_direction")
_MEANS = ("power", "wind_speed", "neighbours_wind_speed", "direction_deg")
_DAY = pl.col("timestamp").dt.epoch("d")


def sum_days(turbine: Turbine) -> Tables:
    """The working tables of SUMS, of one period. `day_means` has a column `wind over NAME` for each neighbour."""
    rows = turbine.rows(columns=(*_READINGS, "power", "state"))
    times, seen = seconds(rows["timestamp"]), (rows["state"] != "no_data").to_numpy()
    days = np.arange(times[0] // DAY, times[-1] // DAY + 1)
    day, hours = times // DAY - days[0], np.arange(24 * days[0], 24 * (days[-1] + 1))
    own, theirs = turbine.table("hours"), {name: each.table("hours") for name, each in turbine.neighbours.items()}
    around = _median([_on(hours, table, "hour", "any_wind") for table in theirs.values()], len(hours))
    wind, counts = np.where(rows["valid"], column(rows, "wind_speed"), np.nan), np.bincount(day)
    means = {
        "day": days,
        "rows": counts,
        "power": _mean(day, np.where(seen, column(rows, "power"), np.nan)),
        "wind_speed": _mean(day, wind),
        "neighbours_wind_speed": _mean(day, np.where(seen, around[times // HOUR - hours[0]], np.nan)),
        "direction_deg": _median([_turn(own, each, hours) for each in theirs.values()], len(days)),
        **{name: _mean(day, (rows["state"] == name).to_numpy()) for name in CATEGORIES[1:]},
        **{f"wind over {name}": _wind_ratio(own, each, hours) for name, each in theirs.items()},
    }
    by_wind, sizes = np.flatnonzero(seen)[np.lexsort((wind[seen], day[seen]))], np.bincount(day[seen])
    places = ((sizes.cumsum() - sizes)[:, None] + sizes[:, None] * _STRATA)[sizes > 0].astype(int)
    return {
        "day_means": pl.DataFrame(means, nan_to_null=True).filter(counts > 0),
        "day_samples": rows.drop("power", "state", "valid").with_columns(wind_speed=wind)[by_wind[places.ravel()]],
        "neighbours_wind": pl.DataFrame({"hour": hours, "wind": around, "seen": np.isin(hours, times[seen] // HOUR)}),
    }


def keep_for_explorer(turbine: Turbine) -> Tables:
    """The tables `explorer_days` and `explorer_rows`."""
    if (parts := turbine.table("day_means")).is_empty():
        return {}
    values, weights = pl.col(pl.Float64), pl.col("rows")  # two periods may share a day
    mean = (values * weights).sum() / (values.is_not_null() * weights).sum()
    means = parts.group_by("day").agg(mean, weights.sum()).sort("day")
    days, hourly = means["day"].to_numpy(), turbine.table("neighbours_wind")
    samples, seen = turbine.table("day_samples"), hourly.filter("seen")["hour"].to_numpy() * HOUR
    sampled, load = seconds(samples["timestamp"]), potential.load_by_neighbours(turbine, seen)
    expected = potential.potential_power(turbine, sampled, samples)
    shares = means.select(CATEGORIES[1:]).to_numpy()
    by_day = means.select(pl.col("day").cast(pl.Date), *_MEANS).with_columns(
        expected_power=_mean(days.searchsorted(sampled // DAY), expected, len(days)),
        neighbours_power=_mean(days.searchsorted(seen // DAY), load * full_power(turbine), len(days)),
        **{name: _on(days, turbine.table("daily"), "day", name) for name in ("pitch", "yaw_error")},
        uplift_pct=_against_first_year(_power_ratios(turbine.table("daily_pairs"), days), days),
        reading_pct=_against_first_year([each.to_numpy() for each in means.select("^wind over .*$")], days),
        state=np.where(shares.any(axis=1), np.take(CATEGORIES[1:], shares.argmax(axis=1)), "produced"),
        state_pct=100 * shares.max(axis=1),
    )
    kept = _kept_days(turbine, days, means["rows"].to_numpy()).tolist()
    periods = parts.filter(pl.col("day").is_in(kept))["period"].fill_null(OUTSIDE).unique(maintain_order=True)
    read = (turbine.rows(name, [*SCHEMAS["explorer_rows"], "valid"]).filter(_DAY.is_in(kept)) for name in periods)
    chosen = pl.concat(read, how="diagonal").sort("timestamp")
    rows = potential.with_expected_power(replace(turbine, rows=lambda *_: chosen))
    around = _on(seconds(rows["timestamp"]) // HOUR, hourly.drop_nans("wind").sort("hour"), "hour", "wind")
    rounded = pl.col(pl.Float32, pl.Float64).cast(pl.Float64).round(2)
    rows = rows.drop("valid").with_columns(neighbours_wind_speed=around)
    return {"explorer_days": by_day.with_columns(rounded), "explorer_rows": rows.with_columns(rounded)}


def _kept_days(turbine: Turbine, days: Integers, counts: Integers) -> Integers:
    """The last days, then those around each episode's start and each costly stop of the last year.

    Where they have more than MOST_ROWS, those nearest to a start are kept, and an episode's count as twice as near.
    """
    stops = turbine.table("stops").filter(pl.col("end").dt.epoch("d") > days[-1] - 365)
    costly = stops.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)[:COSTLY_STOPS]
    distance = np.where(days > days[-1] - LAST_DAYS, -1.0, np.inf)
    for starts, weight in ((turbine.table("episodes")["start"], 0.5), (costly["start"], 1.0)):
        away = np.abs(days - starts.dt.epoch("d").to_numpy()[:, None]).min(axis=0, initial=WEEK + 1)
        distance = np.minimum(distance, np.where(away <= WEEK, weight * away, np.inf))
    order = np.lexsort((-days, distance))
    return days[order[(counts[order].cumsum() <= MOST_ROWS) & np.isfinite(distance[order])]]


def _power_ratios(pairs: pl.DataFrame, days: Integers) -> list[Floats]:
    """For each neighbour, the day's energy over what that one's power predicts; it takes half an hour at full load."""
    parts = pairs.filter(pl.col("uplift_weight") > 0.5).partition_by("neighbour") if pairs.height else []
    return [_on(days, part, "day", "uplift") for part in parts]


def _wind_ratio(own: pl.DataFrame, other: pl.DataFrame, hours: Integers) -> Floats:
    """For each day of `hours`, the measured wind over a neighbour's, where both ran normally for six hours or more."""
    winds = np.array([_on(hours, table, "hour", "measured_wind_speed") for table in (own, other)]).reshape(2, -1, 24)
    both = winds.mean(axis=0) > _LEAST_WIND
    sums = np.where(both, winds, 0).sum(axis=2)
    return np.asarray(sums[0] / np.where((both.sum(axis=1) >= 6) & (sums[1] > 0), sums[1], np.nan))


def _turn(own: pl.DataFrame, other: pl.DataFrame, hours: Integers) -> Floats:
    """For each day of `hours`, the circular mean of the wind direction (degrees) less a neighbour's, as read."""
    apart = np.radians(_on(hours, own, "hour", "wind_direction") - _on(hours, other, "hour", "wind_direction"))
    apart = np.where(_on(hours, own, "hour", "measured_wind_speed") > _LEAST_WIND, apart, np.nan).reshape(-1, 24)
    mean = np.arctan2(np.nansum(np.sin(apart), axis=1), np.nansum(np.cos(apart), axis=1))
    return np.where(np.isfinite(apart).any(axis=1), np.degrees(mean), np.nan)


def _against_first_year(ratios: list[Floats], days: Integers) -> Floats:
    """The median over the neighbours of each daily ratio's departure (%) from its median of the first year."""
    known = [(ratio, np.isfinite(ratio)) for ratio in ratios if np.isfinite(ratio).any()]
    changes = [100 * (ratio / np.median(ratio[at & (days < days[at][0] + 365)]) - 1) for ratio, at in known]
    return _median(changes, len(days))


def _on(axis: Integers, table: pl.DataFrame, key: str, name: str) -> Floats:
    """A column at these values of a sorted key; NaN where the table has no row."""
    if table.is_empty():
        return np.full(len(axis), np.nan)
    keys = table[key].to_numpy()
    at = keys.searchsorted(axis).clip(max=len(keys) - 1)
    return np.where(keys[at] == axis, floats(table, name)[at], np.nan)


def _mean(day: Integers, values: Floats, days: int = 0) -> Floats:
    count = np.bincount(day, known := np.isfinite(values), days)
    return np.asarray(np.bincount(day, np.where(known, values, 0), days) / np.where(count, count, np.nan))


def _median(series: list[Floats], length: int) -> Floats:
    return np.asarray(np.mean(middle_two(np.reshape(series, (-1, length))), axis=0))
