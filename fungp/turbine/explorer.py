"""What the explorer shows of a turbine: its whole record by day, and its rows on the days that matter most.

A period's rows are summed once. After that, only the periods that hold those days are read again.
"""

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers, mean_from, row_mean
from fungp.series import WEEK, middle
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, HOUR, seconds
from fungp.turbine.model import potential
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.neighbours import SUMS, sums_beside
from fungp.turbine.model.north import turns_on
from fungp.turbine.states.causes import CATEGORIES
from fungp.turbine.states.operation import USUAL_SPEEDS
from fungp.turbine.tables import SCHEMAS, Tables
from preprocessing.filters.series import column
from preprocessing.matching.search import stable_order

READS = (*potential.READS, "day_sums", "daily_pairs", "turns", "episodes", "stops")
WRITES = ("explorer_days", "explorer_rows")
LAST_DAYS, COSTLY_STOPS = 30, 5
MOST_ROWS = 72 * 144  # which keeps a lone turbine's explorer, with the library, under 1 MB (`benchmarks.explorer`)
_STRATA = (np.arange(16) + 0.5) / 16  # the rows at these quantiles of a day's wind give its mean expected power
_LEAST_WIND = USUAL_SPEEDS[1]  # where no turbine runs, two anemometers' ratio is mostly noise
_SAMPLED = ("wind_speed", "measured_wind_speed", "wind_direction")  # from which expected power follows
_VALID_WIND = pl.when("valid").then("wind_speed")


def sum_days(turbine: Turbine) -> Tables:
    """The working table `day_sums` of one period, with a column `wind over NAME` for each neighbour.

    Beside its means, a day has arrays: its `hours_seen`, the wind `around` it in each hour, and a sample of its rows.
    """
    rows = turbine.rows(columns=("timestamp", "valid", "power", "state", *_SAMPLED)).with_columns(_VALID_WIND)
    times, seen = seconds(rows["timestamp"]), (rows["state"] != "no_data").to_numpy()
    days, starts, counts = np.unique(times // DAY, return_index=True, return_counts=True)
    day, hours = np.repeat(np.arange(len(days)), counts), 24 * days[:, None] + np.arange(24)
    hour = 24 * day + times // HOUR % 24
    tables = [each.table("hours") for each in (turbine, *turbine.neighbours.values())]
    # By turbine, day and hour, with this turbine first. What is measured is that of normal running.
    winds, measured = np.stack([looked_up(each, "hour", hours, "any_wind", _SAMPLED[1]) for each in tables], 1)
    both = measured[0] + measured[1:] > 2 * _LEAST_WIND  # a ratio takes six such hours
    own, theirs = (np.where(both, each, 0).sum(axis=2, dtype=float) for each in (measured[0], measured[1:]))
    ratios = own / np.where((both.sum(axis=2) >= 6) & (theirs > 0), theirs, np.nan)
    rank = 1000 * (101 * day + np.where(seen, np.fmin(column(rows, "wind_speed"), 99), 100))  # by day, then by wind
    sample = stable_order(rank.astype(int))[(starts[:, None] + np.bincount(day, seen)[:, None] * _STRATA).astype(int)]
    sums = {
        "day": days,
        "rows": counts,
        "hours_seen": np.bincount(hour, seen, hours.size).reshape(-1, 24) > 0,
        "power": mean_from(column(rows, "power"), seen, starts),
        "wind_speed": mean_from(column(rows, "wind_speed"), rows["valid"].to_numpy(), starts),
        **{name: np.add.reduceat((rows["state"] == name).to_numpy(), starts) / counts for name in CATEGORIES[1:]},
        **{f"wind over {name}": ratio for name, ratio in zip(turbine.neighbours, ratios, strict=True)},
        **{f"sampled {name}": column(rows, name)[sample] for name in _SAMPLED},
        "sampled times": times[sample],
        "around": (around := middle(winds[1:])),
        "neighbours_wind_speed": mean_from(around.ravel()[hour], seen, starts),
        "period": turbine.periods[0].name,
    }
    return {"day_sums": pl.DataFrame(sums)}


def keep_for_explorer(turbine: Turbine) -> Tables:
    """The tables `explorer_days` and `explorer_rows`."""
    if (parts := turbine.table("day_sums")).is_empty():
        return {}
    parts = parts if parts["day"].is_sorted() else parts.sort("day")
    kept = _kept_days(turbine, days := parts["day"].to_numpy(), parts["rows"].to_numpy())
    periods = parts["period"].filter(kept).unique(maintain_order=True)
    read = (turbine.rows(name, [*SCHEMAS["explorer_rows"], "valid"]) for name in periods)
    chosen = (each.filter(np.isin(seconds(each["timestamp"]) // DAY, days[kept])) for each in read)
    rows = pl.concat(chosen, how="diagonal").sort("timestamp")

    # Expected power is found for these rows and for the days' samples at once, and the rest by day and hour.
    times, valid, seen = seconds(rows["timestamp"]), rows.with_columns(_VALID_WIND), parts["hours_seen"].to_numpy()
    readings = pl.DataFrame({name: np.append(column(valid, name), parts[f"sampled {name}"]) for name in _SAMPLED})
    expected = potential.potential_power(turbine, np.append(times, parts["sampled times"]), readings)
    hours = DAY * days[:, None] + HOUR * np.arange(24)
    theirs = potential.neighbours_power(turbine, hours)
    at = days.searchsorted(times // DAY), times // HOUR % 24
    added = {"expected_power": expected[: len(rows)], "neighbours_power": theirs[at]}

    means = {each.name: each.to_numpy() for each in parts if each.dtype == pl.Float64}
    means["expected_power"] = row_mean(expected[len(rows) :].reshape(len(days), -1), np.outer(seen.any(1), _STRATA > 0))
    means["neighbours_power"] = row_mean(theirs, seen)
    means["direction_deg"] = middle(turns_on(turbine.table("turns"), days))
    means["pitch"], means["yaw_error"] = looked_up(turbine.table("daily"), "day", days, "pitch", "yaw_error")
    # A day's ratio to a neighbour takes half an hour at full load.
    beside = (sums[SUMS.index("uplift") :] for sums in sums_beside(turbine.table("daily_pairs"), days).values())
    means["uplift_pct"] = _against_first_year([np.where(e[1] > 0.5, e[0], np.nan) for e in beside], days)
    means["reading_pct"] = _against_first_year([means.pop(name) for name in list(means) if "wind over" in name], days)
    shares = np.array([np.zeros(len(days)), *(means.pop(name) for name in CATEGORIES[1:])])
    states = {"state": pl.Series(CATEGORIES).gather(shares.argmax(axis=0)), "state_pct": 100 * shares.max(axis=0)}
    by_day = pl.DataFrame({"day": days.astype("datetime64[D]"), **means, **states})
    rows = rows.drop("valid").with_columns(**added, neighbours_wind_speed=parts["around"].to_numpy()[at])
    rounded = pl.col(pl.Float32, pl.Float64).cast(pl.Float64).round(2)
    return {"explorer_days": by_day.with_columns(rounded), "explorer_rows": rows.with_columns(rounded)}


def _kept_days(turbine: Turbine, days: Integers, counts: Integers) -> Flags:
    """Marks the last days, then those around each episode's start and each costly stop of the last year.

    Where they have more than MOST_ROWS, those nearest to a start are kept, and an episode's count as twice as near.
    """
    stops = turbine.table("stops").filter(pl.col("end").dt.epoch("d") > days[-1] - 365)
    costly = stops.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)[:COSTLY_STOPS]
    distance = np.where(days > days[-1] - LAST_DAYS, -1.0, np.inf)
    for starts, weight in ((turbine.table("episodes")["start"], 0.5), (costly["start"], 1.0)):
        away = np.abs(days - starts.dt.epoch("d").to_numpy()[:, None]).min(axis=0, initial=WEEK + 1)
        distance = np.minimum(distance, np.where(away <= WEEK, weight * away, np.inf))
    order = np.lexsort((-days, distance))
    return np.asarray((counts[order].cumsum() <= MOST_ROWS)[order.argsort()] & np.isfinite(distance))


def _against_first_year(ratios: list[Floats], days: Integers) -> Floats:
    """The median over the neighbours of each daily ratio's departure (%) from its median of the first year."""
    known = [(ratio, np.isfinite(ratio)) for ratio in ratios if np.isfinite(ratio).any()]
    changes = [100 * (ratio / np.median(ratio[at & (days < days[at][0] + 365)]) - 1) for ratio, at in known]
    return middle(np.reshape(changes, (-1, len(days))))
