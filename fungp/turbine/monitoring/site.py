"""A site's turbines watched together, so that one's fault is not put down to another and a shared fall is seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fungp.arrays import Integers
from fungp.changepoints import BASE_DAYS, Rule
from fungp.series import REFERENCE_DAYS
from fungp.turbine.monitoring.episodes import (
    MARKED,
    SETTLED_DAYS,
    Episode,
    Search,
    Spell,
    Witnesses,
    own_episode,
    stretches,
)
from fungp.turbine.monitoring.options import MonitorOptions
from fungp.turbine.monitoring.signals import Levels, Signals, seasonal_series
from fungp.turbine.neighbours.consensus import consensus

SET_ASIDE = 0.04  # healthy turbines wander against each other by up to this share
MAX_ROUNDS = 3
SETTLED = 0.005  # a neighbour's levels count as unchanged if no day moved by more than this share


def find_episodes(site: Mapping[str, Signals], options: MonitorOptions) -> dict[str, list[Episode]]:
    """Each turbine's episodes, in order of time.

    A turbine is first set against its neighbours as they are, and then without their episodes, until those settle.
    The largest change goes first, since a smaller one may be its echo.
    """
    rule, history = Rule(options.threshold, options.min_change_pct), options.min_history_days

    def watch(signals: Signals, known: Mapping[str, Levels]) -> list[Episode]:
        return Witnesses(signals, *signals.relative(known), rule).episodes(history)

    found = {name: watch(signals, {}) for name, signals in site.items()}
    known: dict[str, Levels] = {}
    used: dict[str, dict[str, Levels]] = {name: {} for name in site}
    order = sorted(site, key=lambda name: (-max((each.weight for each in found[name]), default=0), name))
    for name in order * MAX_ROUNDS:
        seen = _about_median(known, name, site[name].neighbours)
        if any(_differ(seen.get(other), used[name].get(other)) for other in site[name].neighbours):
            used[name], found[name] = seen, watch(site[name], seen)
        known.pop(name, None)
        if levels := _levels(site[name], found[name]):
            known[name] = levels
    shared = _shared_falls(site, known, rule, history)
    for name, signals in site.items():
        for episode in [*shared.get(name, []), *_unwitnessed(signals, known.get(name), rule, history)]:
            if not any(
                each.kind == episode.kind and each.reference == "own" and each.overlaps(episode) for each in found[name]
            ):
                found[name].append(episode)
    return {
        name: sorted(
            (each.from_main_step(MARKED * rule.least) for each in episodes if _matters(each)),
            key=lambda each: each.start,
        )
        for name, episodes in found.items()
    }


def _matters(episode: Episode) -> bool:
    """A gain that passed within weeks was the weather's."""
    return episode.kind != "gain" or episode.stop - episode.start >= BASE_DAYS


def _levels(signals: Signals, episodes: Sequence[Episode]) -> Levels | None:
    """A turbine's fitted changes against its neighbours, if it has any."""
    days = signals.days
    # A small episode comes and goes with hindsight, and would take its neighbours' along. Their median bears it.
    episodes = [
        each for each in episodes if max(abs(each.course.level.mean()), abs(each.size) / 1.5) >= 100 * SET_ASIDE
    ]
    # A wind that differs across the site can lower one uplift after another; only time tells that from hidden losses.
    episodes = [each for each in episodes if each.signal != "uplift" or len(each.course.days) >= SETTLED_DAYS]
    (power, index), faulty = np.ones((2, len(days))), np.zeros(len(days), bool)
    for episode in episodes:
        level = episode.level(days) / 100
        faulty |= (np.abs(level) > SET_ASIDE) & (episode.kind != "gain")
        if episode.kind != "anemometer":
            power *= 1 + level
            if not any(each.kind == "anemometer" and each.overlaps(episode) for each in episodes):
                level = level + episode.reading / 100 * (level != 0)
        index *= 1 + level
    for restart in signals.restarts:  # a curve is fitted anew, to the level of the weeks that follow
        if (weeks := (days > restart) & (days <= restart + BASE_DAYS)).any():
            index[days > restart] /= index[weeks].mean()
            faulty |= weeks
    return Levels(power, index, faulty, signals.restarts) if episodes or signals.restarts else None


def _about_median(known: Mapping[str, Levels], name: str, neighbours: Sequence[str]) -> dict[str, Levels]:
    """The neighbours' levels, less what most of the group have in common.

    Turbines that are only set against each other could all seem to lose, each by the others' correction.
    """
    group = [known[each] for each in (name, *neighbours) if each in known]
    steady = np.zeros((len(neighbours) + 1 - len(group), len(group[0].power) if group else 0))
    power, index = (
        1 + consensus([*steady, *(getattr(each, signal) - 1 for each in group)]) for signal in ("power", "index")
    )
    return {
        other: replace(known[other], power=known[other].power / power, index=known[other].index / index)
        for other in neighbours
        if other in known
    }


def _differ(one: Levels | None, other: Levels | None) -> bool:
    if one is None or other is None:
        return one is not other
    return bool(max(np.abs(one.power - other.power).max(), np.abs(one.index - other.index).max()) > SETTLED)


def _shared_falls(
    site: Mapping[str, Signals], known: Mapping[str, Levels], rule: Rule, history: int
) -> dict[str, list[Episode]]:
    """Falls of the median of the turbines' own indices, for each turbine whose index shows half of one."""
    members = {name: signals for name, signals in site.items() if signals.neighbours}
    if len(members) < 2:
        return {}
    factors = {name: known[name].index if name in known else 1.0 for name in members}
    values, weights = np.array([signals.own(factors[name]) for name, signals in members.items()]).swapaxes(0, 1)
    series = seasonal_series(next(iter(members.values())).days, values, weights)
    spells: list[Spell] = []

    def note(spell: Spell) -> Episode | None:
        spells.append(spell)
        return own_episode(spell, series, rule)

    first = int(series.days[:1].sum())
    falls = [each for each in Search(series, rule, note).episodes(first, first + history) if each.kind == "loss"]
    shared: dict[str, list[Episode]] = {name: [] for name in members}
    for fall in falls:
        spell = next(each for each in spells if each.alarm.noticed == fall.noticed)
        size = spell.on(series).since(spell.alarm.start)[0]
        for name, signals in members.items():
            alone = signals.alone(factors[name])
            if spell.on(alone).since(spell.alarm.start)[0] < size / 2:
                shared[name].append(replace(fall, site_wide=True))
    return shared


def _unwitnessed(signals: Signals, known: Levels | None, rule: Rule, history: int) -> list[Episode]:
    """Episodes of the own index, at times at which no neighbour ran beside the turbine on most days."""
    series, witnessed = signals.alone(known.index if known else 1.0), signals.relative({})[0].days
    if len(np.setdiff1d(series.days[-history:], witnessed)) < history / 10 and len(witnessed) > 0.9 * len(series):
        return []
    search = Search(
        series, rule, partial(own_episode, series=series, rule=rule, exposure=signals.exposure), signals.exposure
    )
    found = [
        each for since, stop in stretches(signals, series) for each in search.episodes(since, since + history, stop)
    ]
    return [
        each
        for each in found
        if _alone_on(each.course.days, witnessed) or _alone_on(each.before[-REFERENCE_DAYS:], witnessed)
    ]


def _alone_on(days: Integers, witnessed: Integers) -> bool:
    return bool(np.isin(days, witnessed).mean() < 0.5)
