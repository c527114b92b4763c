"""What the explorer shows of a turbine: its whole record by day, and its rows on the days that matter most."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.series import middle_two
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, HOUR, seconds
from fungp.turbine.model import potential
from fungp.turbine.model.hours import floats, in_order
from fungp.turbine.states.causes import CATEGORIES
from fungp.turbine.tables import SCHEMAS, Tables
from fungp.turbine.tables.explorer import MEANS
from preprocessing.filters.series import column

READS = (*potential.READS, "hours", "daily_pairs", "episodes", "stops")
LAST_DAYS, AROUND_DAYS, COSTLY_STOPS = 30, 7, 5
MOST_ROWS = 80 * 144  # which keeps a turbine's tables and data script near 0.7 MB (`benchmarks.explorer`)
_LEAST_WIND = 4.0  # m/s; below it, two anemometers' ratio is mostly noise


def keep_for_explorer(turbine: Turbine) -> Tables:
    """The tables `explorer_days` and `explorer_rows`."""
    shown = SCHEMAS["explorer_rows"]
    rows = potential.with_expected_power(replace(turbine, rows=partial(turbine.rows, columns=[*shown, "valid"])))
    if rows.is_empty():
        return {}
    times = seconds(rows["timestamp"])
    days, day = np.unique(times // DAY, return_inverse=True)
    hours = np.arange(24 * days[0], 24 * (days[-1] + 1))
    own, *theirs = (in_order(each.table("hours")) for each in (turbine, *turbine.neighbours.values()))
    wind = _median([_on(hours, table, "hour", "any_wind") for table in theirs], len(hours))
    rows = rows.with_columns(neighbours_wind_speed=pl.Series(wind[times // HOUR - hours[0]]))

    usable = dict.fromkeys(MEANS, (rows["state"] != "no_data").to_numpy()) | {"wind_speed": rows["valid"].to_numpy()}
    states = np.array([np.bincount(day, (rows["state"] == name).to_numpy()) for name in CATEGORIES[1:]])
    by_day = {
        "day": days.astype("datetime64[D]"),
        **{name: _mean(day, column(rows, name), usable[name]) for name in MEANS},
        **{name: _on(days, turbine.table("daily"), "day", name) for name in ("pitch", "yaw_error")},
        "uplift_pct": _against_first_year(_power_ratios(turbine.table("daily_pairs"), days), days),
        "reading_pct": _against_first_year([_wind_ratio(own, each, hours)[days - days[0]] for each in theirs], days),
        "direction_deg": _median([_turn(own, each, hours)[days - days[0]] for each in theirs], len(days)),
        "state": np.where(states.any(axis=0), np.take(CATEGORIES[1:], states.argmax(axis=0)), "produced"),
        "state_pct": 100 * states.max(axis=0) / np.bincount(day),
    }
    kept = rows.filter(_kept_days(turbine, days, np.bincount(day))[day]).drop("valid")
    rounded = pl.col(pl.Float32, pl.Float64).cast(pl.Float64).round(2)
    return {"explorer_days": pl.DataFrame(by_day).with_columns(rounded), "explorer_rows": kept.with_columns(rounded)}


def _kept_days(turbine: Turbine, days: Integers, counts: Integers) -> Flags:
    """The last days, then those around each episode's start and each costly stop of the last year.

    Where they have more than MOST_ROWS, those nearest to a start are kept, and an episode's count as twice as near.
    """
    stops = turbine.table("stops").filter(pl.col("end").dt.epoch("d") > days[-1] - 365)
    costly = stops.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)[:COSTLY_STOPS]
    distance = np.where(days > days[-1] - LAST_DAYS, -1.0, np.inf)
    for starts, weight in ((turbine.table("episodes")["start"], 0.5), (costly["start"], 1.0)):
        away = np.abs(days - starts.dt.epoch("d").to_numpy()[:, None]).min(axis=0, initial=AROUND_DAYS + 1)
        distance = np.minimum(distance, np.where(away <= AROUND_DAYS, weight * away, np.inf))
    order = np.lexsort((-days, distance))
    fits = np.zeros(len(days), bool)
    fits[order] = counts[order].cumsum() <= MOST_ROWS
    return np.asarray(fits & np.isfinite(distance))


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


def _mean(day: Integers, values: Floats, usable: Flags) -> Floats:
    used = usable & np.isfinite(values)
    count = np.bincount(day, used)
    return np.asarray(np.bincount(day, np.where(used, values, 0)) / np.where(count, count, np.nan))


def _median(series: list[Floats], length: int) -> Floats:
    return np.asarray(np.mean(middle_two(np.reshape(series, (-1, length))), axis=0))
