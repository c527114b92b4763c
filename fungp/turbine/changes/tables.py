"""The monitor as an analysis of a site: its episodes, onsets, levels and ageing, and who could be judged."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr

from fungp.arrays import Floats, Integers
from fungp.changepoints import BASE_DAYS, WINDOWS
from fungp.series import WEEK, Series, middle, running_sums
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import WEEKS_A_YEAR, week_number
from fungp.turbine.changes import ageing
from fungp.turbine.changes.episodes import Episode, blend, standard_errors
from fungp.turbine.changes.estimate import as_percent, sized
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.signals import Levels, Signals, site_signals
from fungp.turbine.changes.site import find_episodes
from fungp.turbine.model.own_curve import work_days
from fungp.turbine.tables import Row, Tables, unkeyed
from fungp.turbine.tables.columns import COUNT, DATE, FLAG, NUMBER, TEXT, TURBINE

MIN_ROWS = 36  # under load in a week, for an index
SPAN = {"since": DATE, "before_start": DATE, "before_end": DATE, "reading_pct": NUMBER, "mark": TEXT}
"""What an episode's own comparison needs: the days of its last level, those before it, and what else moved."""
DAY_LEVELS = {"episode": COUNT, "day": COUNT, "power_pct": NUMBER, "reading_pct": NUMBER, "verified": FLAG}
"""Each day of each episode: the change of power, and of the wind reading. Ageing is episode -1."""
_WORKING = {"found_episodes": {**unkeyed("episodes", TURBINE), **SPAN}, "day_levels": DAY_LEVELS}
READS = ("daily", "daily_pairs", "ledger_days", "north_offsets", "events")
WRITES = ("onsets", "levels", "watch", "trends", *_WORKING)

_NOTES = {
    "no_data": "It has sent no usable data for the last {lately} days.",
    "no_wind_reading": "Its anemometer gave no usable reading on most of the last {lately} days.",
    "short_history": "It is judged once it has {history} days of data.",
    "few_rows": "It ran normally on fewer than five of the last {lately} days.",
}


def watch_site(
    turbines: Sequence[Turbine], *, monitor: MonitorOptions, confidence: float, min_onset_change_pct: float
) -> Tables:
    """The tables of WRITES, from each turbine's daily sums."""
    works = {(each.asset.turbine, kind): work_days(each, kind) for each in turbines for kind in ("sensor", "upgrade")}
    sums = {each.asset.turbine: tuple(map(each.table, ("daily", "daily_pairs", "north_offsets"))) for each in turbines}
    site = site_signals(sums, works)
    found, known = find_episodes(site, monitor)
    z = standard_errors(confidence)
    newest = [each.table("ledger_days").filter(pl.col("last_read") > 0)["day"] for each in turbines]
    now = int(max(days.to_numpy().max(initial=0) for days in newest))
    frames: dict[str, list[pl.DataFrame]] = {name: [] for name in WRITES}
    for turbine, recorded in zip(turbines, newest, strict=True):
        name = turbine.asset.turbine
        signals, episodes = site[name], found[name]
        trends = ageing.trends(signals, ageing.list_steps(episodes, turbine.table("events")), known, confidence)
        onsets = sorted((onset for each in episodes for onset in _onsets(each, z)), key=lambda onset: onset["date"])
        tables: Row = {
            "found_episodes": [_episode(each, signals, z) | {"episode": at} for at, each in enumerate(episodes)],
            "day_levels": _day_levels(signals, episodes, trends.get("own")),
            "onsets": [onset for onset in onsets if abs(onset["change_pct"]) >= min_onset_change_pct],
            "watch": [_watch(signals, recorded.to_numpy(), now, monitor)],
            "levels": _levels(signals, episodes, known),
            "trends": [trend.as_row(reference) for reference, trend in trends.items()],
        }
        for table, rows in tables.items():
            schema = pl.Schema(_WORKING.get(table) or unkeyed(table, TURBINE))
            frame = pl.DataFrame(rows).cast(schema) if isinstance(rows, dict) else pl.DataFrame(rows, schema)
            frames[table].append(frame.with_columns(turbine=pl.lit(name)))
    return {name: pl.concat(parts).fill_nan(None) for name, parts in frames.items()}


def _sized(size: float, error: float, z: float) -> Row:
    """The p-value allows for the date having been chosen among a year's weeks."""
    p_value = min(1.0, float(2 * WEEKS_A_YEAR * ndtr(-abs(size) / max(error, 1e-9))))
    return sized("change", size, z * error) | {"p_value": p_value}


def _episode(episode: Episode, signals: Signals, z: float) -> Row:
    """A drift's last level is read from about its last eight weeks, which move on once a week."""
    first, last = episode.levels[0].change, episode.levels[-1]
    before = episode.before if len(episode.before) else np.array([episode.start - 1])
    since = last.change.day if last.change.until is None else min(last.change.until, last.stop - BASE_DAYS) // 7 * 7
    return {
        **vars(episode) | _sized(*last.size, z),
        "kind": episode.kind,
        "start": episode.start,
        "shape": "step" if first.until is None else "drift",
        "start_low": first.low,
        "start_high": first.high,
        "drift_end": first.until,
        "attribution": last.attribution,
        "since": since,
        "before_start": int(before[0]),
        "before_end": int(before[-1]) + 1,
        "reading_pct": round(as_percent(-last.mean[1] / signals.elasticity), 1) * (last.attribution == "mixed"),
    }


def _onsets(episode: Episode, z: float) -> list[Row]:
    """Its changes and its end, each as a share of the level before it."""
    onsets, size = [], 0.0
    for level in episode.levels:
        change = level.change
        dates = {"date": change.day, "date_low": change.low, "date_high": change.high, "date_end": change.until}
        onsets.append({"kind": "step" if change.until is None else "drift", **dates})
        onsets[-1] |= _sized(level.size[0] - size, level.size[1], z)
        size = level.size[0]
    if episode.end is not None:
        first = episode.levels[0].change  # an end is about as well dated as a start
        reach = min((first.high - first.low) // 2 + 1, 2 * WEEK)
        dates = {"date": episode.end, "date_low": episode.end - reach, "date_high": episode.end + reach}
        onsets.append({"kind": "step", **dates, **_sized(-size, episode.levels[-1].size[1], z)})
    return [onset | {"reference": episode.reference} for onset in onsets]


def _day_levels(signals: Signals, episodes: Sequence[Episode], own_trend: ageing.Trend | None) -> Row:
    """Ageing counts outside the episodes, where its interval lies below zero and it is no faster than ageing is."""
    days, parts = signals.days, []
    free = np.ones(len(days), bool)
    for number, episode in enumerate(episodes):
        during = (days >= episode.start) & (days < episode.stop)
        power, reading = episode.course(days[during])
        power, reading = power * (episode.kind != "anemometer"), -reading / signals.elasticity
        parts.append((number, days[during], power, reading, episode.levels[-1].attribution != "unverified"))
        free &= ~during
    if own_trend and own_trend.margin < -own_trend.rate <= ageing.FASTEST_AGEING_PCT:
        aged = own_trend.rate * (days[free] - signals.recorded[0]).clip(0) / ageing.YEAR
        parts.append((-1, days[free], aged, 0 * aged, False))
    columns = [np.concatenate([[], *(np.broadcast_to(part[at], len(part[1])) for part in parts)]) for at in range(5)]
    columns[2:4] = (100 * np.expm1(each / 100) for each in columns[2:4])
    return dict(zip(DAY_LEVELS, columns, strict=True))


def _levels(signals: Signals, episodes: Sequence[Episode], known: Mapping[str, Levels]) -> Row:
    """Every week from the first with data to the last, against the days outside all episodes.

    `estimate_pct` is the week's own measure of what `level_pct` fits: by the uplift where the reading moved with the
    power, by the own curve where no neighbour tells, by the index where the reading moved alone, and else by the index
    with its share of the uplift.
    """
    days, seen = signals.days, signals.days[signals.rows > 0]
    weeks = 7 * np.unique(week_number(np.arange(seen.min(initial=2**31), seen.max(initial=0) + 1))) - 3  # Mondays
    edges = np.append(weeks, weeks[-1:] + 7)
    fitted, mixed, alone, misread = np.zeros((4, len(days)))
    for episode in episodes:
        fitted += episode.course(days)[int(episode.kind == "anemometer")]
        mixed += sum(level.shape(days) > 0 for level in episode.levels if level.attribution == "mixed")
        during = (days >= episode.start) & (days < episode.stop)
        alone += during * (episode.reference == "own")
        misread += during * (episode.kind == "anemometer")
    index, uplift = signals.relative(known)
    series = signals.alone(), index, uplift, blend(index, uplift)
    own, relative, power, both = (_weekly(each, edges, days[fitted == 0]) for each in series)
    by_day = np.array([signals.rows, fitted, mixed, alone, misread, np.ones(len(days))])
    rows, level, mixed, alone, misread, count = _sums(days, by_day, edges)
    cases = [2 * mixed > count, (2 * alone > count) | np.isnan(both), misread > 0]
    estimate = np.select(cases, [power, own, relative], both)
    dots = {"index_pct": own, "relative_index_pct": relative, "uplift_pct": power, "estimate_pct": estimate}
    return {
        "week": weeks.astype("datetime64[D]"),
        "rows": rows,
        **{name: np.where(rows >= MIN_ROWS, 100 * np.expm1(each / 100), np.nan) for name, each in dots.items()},
        "level_pct": 100 * np.expm1(level / count / 100),
    }


def _sums(days: Integers, values: Floats, edges: Integers) -> Floats:
    return np.diff(running_sums(values)[..., np.searchsorted(days, edges)])


def _weekly(series: Series, edges: Integers, healthy: Integers) -> Floats:
    """The median over the witnesses, each against its mean on the `healthy` days."""
    values = np.nan_to_num(series.against(healthy)) * series.weights
    totals, weights = (_sums(series.days, each, edges) for each in (values, series.weights))
    return middle(totals / np.where(weights > 1e-9, weights, np.nan))


def _watch(signals: Signals, recorded: Integers, now: int, options: MonitorOptions) -> Row:
    """`recorded` are the turbine's days with a power reading, and `now` is its site's newest."""
    lately, needed = now - options.lately_days, WINDOWS[0]
    alone, (index, uplift) = signals.alone(), signals.relative({})
    usable = [
        (int((series.days > lately).sum()) >= needed, reference, int(series.days[-1]))
        for reference, series in (("neighbours", index), ("neighbours", uplift), ("own", alone))
        if len(series) and series.days[-1] - series.days[0] >= options.min_history_days
    ]
    until = max((last for _, _, last in usable), default=None)
    if reference_now := next((reference for judged, reference, _ in usable if judged), None):
        return {"judged": True, "judged_until": until, "reference": reference_now}
    if not (recorded > lately).any():
        reason = "no_data"
    elif signals.has_wind[signals.days > lately].sum() < min(needed, (recorded > lately).sum()) - 1:
        reason = "no_wind_reading"
    else:
        ran_little = usable or (alone.days > lately).sum() < min(needed, len(recorded) - 1)
        reason = "few_rows" if ran_little else "short_history"
    note = _NOTES[reason].format(lately=options.lately_days, history=options.min_history_days)
    return {"judged": False, "judged_until": until, "reason": reason, "note": note}
