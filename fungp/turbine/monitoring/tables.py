"""The monitor as an analysis of a site: its episodes, onsets, weekly and monthly levels, and who could be judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from fungp.arrays import Floats, Integers
from fungp.changepoints import BASE_DAYS, WINDOWS, Change, Departure
from fungp.series import REFERENCE_DAYS, Series, middle_two
from fungp.turbine.analysis import Turbine
from fungp.turbine.monitoring.daily import sensor_days
from fungp.turbine.monitoring.episodes import Episode, stretches
from fungp.turbine.monitoring.options import MonitorOptions
from fungp.turbine.monitoring.signals import Signals, site_signals
from fungp.turbine.monitoring.site import find_episodes
from fungp.turbine.neighbours.consensus import consensus
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import COUNT, DATE, NUMBER, TURBINE

Row = dict[str, Any]

MIN_ROWS = {"week": 36, "month": 144}  # under load, for an index
LOOKS_A_YEAR = 52  # a p-value allows for the date having been chosen among a year's weeks
HOURS_A_YEAR = 8766
_WORKING = {
    # What an episode's own comparison needs: the days of its last level, those before it, and the part of the own
    # index's change that was not in the power.
    "episode_spans": {
        "episode": COUNT,
        **dict.fromkeys(("since", "before_start", "before_end"), DATE),
        "apparent_pct": NUMBER,
    },
    "episode_levels": {"episode": COUNT, "day": DATE, "level_pct": NUMBER},  # of those that last
}
WRITES = ("episodes", "onsets", "monthly", "levels", "watch", *_WORKING)

_NOTES = {
    "no_data": "It has sent no data for the last {lately} days.",
    "no_wind_reading": "Its anemometer gave no usable reading on most of the last {lately} days.",
    "short_history": "It is judged once it has {history} days of data with one anemometer.",
    "few_rows": "It ran normally on fewer than five of the last {lately} days.",
}


def watch_site(
    turbines: Sequence[Turbine], *, monitor: MonitorOptions, confidence: float, min_onset_change_pct: float
) -> Tables:
    """The tables of WRITES, from each turbine's daily sums."""
    sums = {each.asset.turbine: {name: each.table(name) for name in ("daily", "daily_pairs")} for each in turbines}
    site = site_signals(sums, {each.asset.turbine: sensor_days(each.table("events")) for each in turbines})
    found = find_episodes(site, monitor)
    now = max((int(days[-1]) for signals in site.values() if len(days := signals.alone().days)), default=0)
    now = max([now, *(int(signals.days[signals.has_wind > 0].max(initial=0)) for signals in site.values())])
    frames: dict[str, list[pl.DataFrame]] = {name: [] for name in WRITES}
    for turbine in turbines:
        name = turbine.asset.turbine
        account = _Account(site[name], float(ndtri((1 + confidence) / 2)), in_kw=turbine.power_unit == "kW")
        numbered = list(enumerate(found[name], start=1))
        onsets = [onset for episode in found[name] for onset in account.onsets(episode)]
        tables: dict[str, Any] = {
            "episodes": [account.episode(episode) | {"episode": number} for number, episode in numbered],
            "episode_spans": [account.span(episode) | {"episode": number} for number, episode in numbered],
            "episode_levels": [
                {"episode": number, "day": int(day), "level_pct": level}
                for number, episode in numbered
                if episode.end is None
                for day, level in zip(episode.course.days, episode.course.level, strict=True)
            ],
            "onsets": sorted(
                (onset for onset in onsets if abs(onset["change_pct"]) >= min_onset_change_pct),
                key=lambda onset: onset["date"],
            ),
            "watch": [_watch(site[name], now, monitor)],
            **_levels(site[name], found[name]),
        }
        for table, rows in tables.items():
            schema = _WORKING.get(table) or unkeyed(table, TURBINE)
            frame = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, schema=schema)
            frames[table].append(frame.with_columns(turbine=pl.lit(name)))
    return {name: pl.concat(parts).fill_nan(None) for name, parts in frames.items()}


@dataclass(frozen=True)
class _Account:
    """Puts one turbine's episodes into figures; `z` is the normal quantile of their intervals."""

    signals: Signals
    z: float
    in_kw: bool

    def episode(self, episode: Episode) -> Row:
        """The yearly figures suppose that it costs the same share in all winds, until its own comparison is made."""
        signals, first = self.signals, episode.course.changes[0]
        level = episode.level(signals.days) / 100
        costs = self.in_kw and episode.kind != "anemometer"
        sizes = self._interval(episode.size, episode.course.error)
        yearly_mwh = signals.expected.sum() / max(signals.hours.sum(), 1) * HOURS_A_YEAR / 1000
        return {
            "kind": episode.kind,
            "shape": "step" if first.until is None else "drift",
            "start": first.day,
            "start_low": first.low,
            "start_high": first.high,
            "drift_end": first.until,
            "end": episode.end,
            "noticed": max(episode.noticed, episode.start),
            **{f"change{part}_pct": size for part, size in sizes.items()},
            "mwh_so_far": float(signals.actual @ (level / np.maximum(1 + level, 0.01))) / 1000 if costs else None,
            "p_value": _p_value(episode.size, episode.course.error),
            **{name: getattr(episode, name) for name in ("reference", "signal", "attribution", "site_wide")},
            **{f"energy_change{part}_pct": size for part, size in sizes.items()},
            **{f"energy_change{part}_mwh": size * yearly_mwh / 100 for part, size in sizes.items() if self.in_kw},
        }

    def span(self, episode: Episode) -> Row:
        """A drift's last level is read from its last eight weeks."""
        last, days = episode.course.changes[-1], episode.course.days
        since = last.day if last.until is None else min(last.until, int(days[-min(BASE_DAYS, len(days))]))
        before = episode.before[episode.before < episode.start][-REFERENCE_DAYS:]
        before = before if len(before) >= BASE_DAYS // 2 else episode.before[: BASE_DAYS // 2]
        own = Departure(self.signals.alone(), before, since, int(days[-1]) + 1).since(since)[0]
        apparent = own - episode.course.level[days >= since].mean() if episode.kind != "anemometer" else 0.0
        return {
            "since": since,
            "before_start": int(before[0]),
            "before_end": int(before[-1]) + 1,
            "apparent_pct": float(np.nan_to_num(apparent)) if episode.reference == "neighbours" else 0.0,
        }

    def onsets(self, episode: Episode) -> list[Row]:
        """Its changes and its end, each as a share of the level before it."""
        changes = list(episode.course.changes)
        if episode.end is not None:
            low, high = int(episode.course.days[-1]) + 1, episode.end
            changes.append(Change(episode.end, min(low, high), high, None, -episode.size, episode.course.error))
        levels = np.cumsum([100, *(change.size for change in changes)]) / 100
        return [
            {
                "kind": "step" if change.until is None else "drift",
                "reference": episode.reference,
                "date": change.day,
                "date_low": change.low,
                "date_high": change.high,
                "date_end": change.until,
                **{
                    f"change{part}_pct": size / level
                    for part, size in self._interval(change.size, change.error).items()
                },
                "p_value": _p_value(change.size, change.error),
            }
            for change, level in zip(changes, np.maximum(levels, 0.01), strict=False)
        ]

    def _interval(self, size: float, error: float) -> dict[str, float]:
        return {"": size, "_low": size - self.z * error, "_high": size + self.z * error}


def _p_value(size: float, error: float) -> float:
    return min(1.0, float(2 * LOOKS_A_YEAR * ndtr(-abs(size) / error)))


def _levels(signals: Signals, episodes: Sequence[Episode]) -> Tables:
    """Every week and month from the first with data to the last; one with too few rows has no index."""
    seen = signals.days[signals.rows > 0]
    days = signals.days[(signals.days >= seen.min(initial=2**31)) & (signals.days <= seen.max(initial=0))]
    index, uplift = signals.relative({}, as_fitted=True)
    fitted = sum((episode.level(signals.days) for episode in episodes), np.zeros(len(signals.days)))
    firsts = {"week": days - (days + 3) % 7, "month": days.astype("datetime64[D]").astype("datetime64[M]")}
    tables = {}
    for table, unit in (("levels", "week"), ("monthly", "month")):
        names, starts = np.unique(firsts[unit], return_index=True)
        edges = np.append(days[starts], days[-1:] + 1)
        rows, actual, expected, level, count = (
            _sums(signals.days, values, edges)
            for values in (signals.rows, signals.actual, signals.expected, fitted, np.ones(len(fitted)))
        )
        known = np.where(rows >= MIN_ROWS[unit], 1.0, np.nan)
        columns = {
            unit: names.astype("datetime64[D]"),
            "rows": rows,
            "index_pct": 100 * (actual / (expected * known) - 1),
            "relative_index_pct": _agreed(index, edges, cautious=unit == "month") * known,
            "uplift_pct": _agreed(uplift, edges, cautious=False) * known,
            "level_pct": level / count,
        }
        schema = unkeyed(table, TURBINE)
        tables[table] = pl.DataFrame({name: columns[name] for name in schema}).cast(schema)
    return tables


def _sums(days: Integers, values: Floats, edges: Integers) -> Floats:
    running = np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)
    return np.diff(running[..., np.searchsorted(days, edges)])


def _agreed(series: Series, edges: Integers, *, cautious: bool) -> Floats:
    """The median over the neighbours; if `cautious`, of two middle ones that nearer to zero."""
    totals, weights = (_sums(series.days, values, edges) for values in (series.values * series.weights, series.weights))
    means = totals / np.where(weights > 1e-9, weights, np.nan)
    return consensus(means) if cautious else np.asarray(np.mean(middle_two(means), axis=0))


def _watch(signals: Signals, now: int, options: MonitorOptions) -> Row:
    """`now` is the site's newest day with a sound row."""
    lately, needed = now - options.lately_days, WINDOWS[0]
    alone, (index, uplift) = signals.alone(), signals.relative({})
    usable = []
    for reference, series in (("neighbours", index), ("neighbours", uplift), ("own", alone)):
        first = series.days[:1] if series is uplift else [since for since, _ in stretches(signals, series)[-1:]]
        if len(first) and series.days[-1] - first[0] >= options.min_history_days:
            usable.append((int((series.days > lately).sum()) >= needed, reference, int(series.days[-1])))
    until = max((last for _, _, last in usable), default=None)
    if reference_now := next((reference for judged, reference, _ in usable if judged), None):
        return {"judged": True, "judged_until": until, "reference": reference_now}
    if not (signals.recorded > lately).any():
        reason = "no_data"
    elif signals.has_wind[signals.days > lately].sum() < min(needed, (signals.recorded > lately).sum()):
        reason = "no_wind_reading"
    else:
        reason = (
            "few_rows"
            if usable or (alone.days > lately).sum() < min(needed, len(signals.recorded))
            else "short_history"
        )
    note = _NOTES[reason].format(lately=options.lately_days, history=options.min_history_days)
    return {"judged": False, "judged_until": until, "reason": reason, "note": note}
