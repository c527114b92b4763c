"""A site's turbines watched together, so that one's fault is not put down to another and a shared fall is seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fungp.changepoints import BASE_DAYS, Rule
from fungp.series import MIN_REFERENCE_DAYS, WEEK, Series, middle
from fungp.turbine.changes.episodes import MARKED, SETTLED_DAYS, Episode, Search
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.signals import SEASONAL, Levels, Signals, contrasts

MAX_ROUNDS = 3


def find_episodes(
    site: Mapping[str, Signals], options: MonitorOptions
) -> tuple[dict[str, list[Episode]], dict[str, Levels]]:
    """Each turbine's episodes, in order of time, and the levels that are taken out of it where it is a neighbour.

    A turbine is first set against its neighbours as they are, and then without their episodes, until those settle.
    The largest change goes first, since a smaller one may be its echo, and losses before all else: where half of a
    site loses, the other half seems to gain as much.
    """
    rule, history = Rule(options.threshold, options.min_change_pct), options.min_history_days

    def watch(signals: Signals, known: Mapping[str, Levels]) -> list[Episode]:
        search = Search(signals, signals.alone(), signals.relative(known), rule)
        return search.episodes(history) if signals.neighbours else []

    found = {name: watch(signals, {}) for name, signals in site.items()}
    known: dict[str, Levels] = {}
    used: dict[str, dict[str, Levels]] = {name: {} for name in site}
    order = sorted(sorted(site), key=lambda own: min(((e.kind != "loss", -e.peak) for e in found[own]), default=(1, 0)))
    for name in order * MAX_ROUNDS:
        if any(_apart(known.get(other), used[name].get(other)) > rule.least / 4 for other in site[name].neighbours):
            used[name] = {other: known[other] for other in site[name].neighbours if other in known}
            found[name] = watch(site[name], used[name])
        known.pop(name, None)
        if levels := _levels(site[name], found[name], MARKED * rule.least):
            known[name] = levels
    shared = _shared_falls(site, known, rule, history)
    for name, signals in site.items():
        own, alone = shared.get(name, []), _unwitnessed(signals, known.get(name), rule, history)
        spared = {each.start for falls in shared.values() for each in falls} - {each.start for each in own}
        found[name] = [each for each in found[name] if not _is_spared(each, spared)]
        own += [each for each in alone if not any(map(each.overlaps, own))]
        # A gain that passed within weeks was the weather's.
        lasted = (each for each in (*found[name], *own) if each.kind != "gain" or each.stop - each.start >= BASE_DAYS)
        found[name] = sorted(lasted, key=lambda each: each.start)
    return found, known


def _is_spared(episode: Episode, falls: set[int]) -> bool:
    """Whether it is only the rise that a turbine shows against its neighbours, from a day on which they all fell."""
    return episode.levels[-1].size[0] > 0 and any(abs(episode.start - day) < MIN_REFERENCE_DAYS for day in falls)


def _levels(signals: Signals, episodes: Sequence[Episode], marked: float) -> Levels | None:
    """A small unverified episode comes and goes with hindsight, and would take its neighbours' along.

    A wind that differs across the site can lower one uplift after another; only time tells that from hidden losses.
    """
    large = [each for each in episodes if each.peak >= marked or each.levels[-1].attribution != "unverified"]
    sure = [each for each in large if each.signal != "uplift" or each.levels[-1].stop - each.start >= SETTLED_DAYS]
    if not sure:
        return None
    power, reading = np.sum([each.course(signals.days) for each in sure], axis=0)
    return Levels(power, power + reading, (power < -marked) | (np.abs(reading) > marked))


def _apart(one: Levels | None, other: Levels | None) -> float:
    """By how many points two sets of levels differ on any day."""
    if one is None or other is None:
        return 0 if one is other else np.inf
    return float(max(np.abs(one.power - other.power).max(), np.abs(one.curve - other.curve).max()))


def _shared_falls(
    site: Mapping[str, Signals], known: Mapping[str, Levels], rule: Rule, history: int
) -> dict[str, list[Episode]]:
    """Falls of the median of the turbines' own curves, for each turbine whose curve shows half of one.

    A sudden one that spares the power near full load is put down to the anemometers: new software comes to all
    turbines on one day, and wear or dirt does not. Without temperature, a summer lowers part load too, by 12 % at La
    Haute Borne. So a fall of about that size then counts only if it is sudden and alike at all loads.
    """
    members = {name: signals for name, signals in site.items() if signals.neighbours}
    if len(members) < 2:
        return {}
    first = next(iter(members.values()))
    values = np.array([each.own - (known[name].curve if name in known else 0) for name, each in members.items()])
    weights = np.array([each.weights for each in members.values()])
    median = np.nan_to_num(middle(np.where(weights > 0, values, np.nan)))
    blind = weights[np.isnan([each.temperature for each in members.values()])].sum() > weights.sum() / 10
    series = Series(first.days, median, np.median(weights, axis=0) * ((weights > 0).sum(axis=0) > 1), SEASONAL)
    shared: dict[str, list[Episode]] = {name: [] for name in members}
    for fall in (each for each in Search(first, series, None, rule).episodes(history) if each.kind == "loss"):
        last = np.array([fall.levels[-1].stop - 1])
        since = min(fall.levels[0].change.high + WEEK // 2, last[0])  # one gale from before it would pass for spared
        by_load = np.array([each.by_load(fall.before, since, last)[0] for each in members.values()])
        loads = middle(by_load)[2 * np.isfinite(by_load).sum(axis=0) > len(members)]  # that most have reached since
        top, low = (loads[-1], loads[:2].mean()) if len(loads) else (0, 0)
        if blind and low > -5 * SEASONAL.season and (fall.levels[0].ramp_days or top > 0.75 * low):
            continue
        if fall.levels[0].change.until is None and top > 0.6 * low:
            fall = replace(fall, levels=tuple(level.as_reading() for level in fall.levels))
        half = contrasts(series, fall.before, fall.start, last)[0].item() / 2
        for name, signals in members.items():
            curves = signals.alone(), signals.alone(known.get(name))
            if all(contrasts(each, fall.before, fall.start, last)[0].item() < half for each in curves):
                shared[name].append(replace(fall, site_wide=True, mark=None))
    return shared


def _unwitnessed(signals: Signals, known: Levels | None, rule: Rule, history: int) -> list[Episode]:
    """Episodes of the own curve, at times at which no neighbour ran beside the turbine on most days."""
    series, witnessed = signals.alone(known), signals.relative({})[0].days
    if len(np.setdiff1d(series.days[-history:], witnessed)) < history / 10 and len(witnessed) > 0.9 * len(series):
        return []

    def is_alone(days: np.ndarray) -> bool:
        return bool(2 * np.isin(days, witnessed).sum() < np.isin(days, series.days).sum())

    found = Search(signals, series, None, rule).episodes(history)
    return [each for each in found if is_alone(np.arange(each.start, each.levels[-1].stop)) or is_alone(each.before)]
