"""One turbine's episodes: departures of its signals, and what each of them means.

The index is the sharper signal, but moves with the anemometer too. The uplift does not, so it says whether a
departure of the index lies in the power or in the reading, and it alone shows a loss that the anemometer hides.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.changepoints import BASE_DAYS, Alarm, Course, Departure, Exposure, Rule, first_departure
from fungp.series import WEEK, Series
from fungp.turbine.monitoring.signals import Signals

URGENCY = ("gain", "anemometer", "loss")
SETTLED_DAYS = 180  # a gain that has lasted this long is the turbine's new normal
UPLIFT_DAYS = 40  # over fewer, one spell of stable air can move the uplift by a fifth
MARKED = 2.0  # times the least change; below it, real turbines wander against their neighbours with the seasons
# The uplift is 2.5 times as noisy as the index, so it gets 1 / (1 + 2.5²) of the weight in the search for a change.
UPLIFT_SHARE = 0.14
SURE_Z = 3.0  # of the evidence that changes an episode's kind; it is looked at daily
SHOWN_Z = 2.0
MOST = 0.75
GUARD_DAYS = 42  # before a change, against which the turbine's own index is read: too few for much of a season
_NO_DAYS = np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class Episode:
    """A time in which a turbine's level was not its usual one. Days count from 1970, and sizes are % of energy.

    It was listed from the day `noticed` until the day `cleared`; `end` is the first day after it. `course` is that of
    the signal that measures it. `reading` is the part of the index's change that the anemometer made, where clear.
    """

    kind: str
    signal: str  # index, uplift or both
    reference: str  # neighbours or own
    attribution: str
    noticed: int
    end: int | None
    cleared: int | None
    before: Integers
    course: Course
    reading: float = 0.0
    site_wide: bool = False
    alerts: tuple[tuple[int, str], ...] = ()  # the days on which its kind was first given or changed, with the kind

    @property
    def start(self) -> int:
        """The first day, with hindsight."""
        return self.course.changes[0].day

    @property
    def stop(self) -> float:
        """`end`, or infinity while it lasts."""
        return np.inf if self.end is None else self.end

    @property
    def size(self) -> float:
        """Its last level."""
        return float(self.course.level[-1])

    @property
    def weight(self) -> float:
        """Its largest level, whatever the sign."""
        return float(np.abs(self.course.level).max())

    def from_main_step(self, small: float) -> "Episode":
        """A marked step on top of a level below `small` is the episode, and begins it."""
        changes, (days, level) = self.course.changes, (self.course.days, self.course.level)
        for place, change in enumerate(changes[1:], start=1):
            later = days >= change.day
            if np.abs(level[~later]).max() < small <= change.size * np.sign(self.size):
                main = replace(change, size=float(level[later][0]))
                course = Course((main, *changes[place + 1 :]), days[later], level[later], self.course.error)
                return replace(self, course=course)
        return self

    def overlaps(self, other: "Episode") -> bool:
        """Whether the two share a day."""
        return max(self.start, other.start) < min(self.stop, other.stop)

    def level(self, days: Integers) -> Floats:
        """Its fitted size on each day; zero outside it."""
        places = np.maximum(np.searchsorted(self.course.days, days, side="right") - 1, 0)
        return np.asarray(self.course.level[places] * ((days >= self.start) & (days < self.stop)))


@dataclass(frozen=True)
class Spell:
    """A departure of one series from the days `before`, and its return."""

    alarm: Alarm
    before: Integers
    end: int | None
    cleared: int | None

    def on(self, series: Series) -> Departure:
        """The same days in any series."""
        return Departure(series, self.before, self.alarm.start, self.end)


Meaning = Callable[[Spell], Episode | None]


@dataclass(frozen=True)
class Search:
    """The search of one series. `meaning` turns a spell into an episode, or into None if it is not the turbine's."""

    series: Series
    rule: Rule
    meaning: Meaning
    exposure: Exposure | None = None

    def episodes(self, since: int, earliest: int, stop: int | None = None, *, inner: bool = False) -> Iterator[Episode]:
        """Those from day `since` up to day `stop`, none noticed before `earliest`. A `stop` ends what is open."""
        days = self.series.days[(self.series.days >= since) & (self.series.days < (stop or np.inf))]
        usual = _NO_DAYS
        while True:
            watched = np.concatenate([usual, days[days >= since]])
            alarm = first_departure(
                self.series.on(watched, same_noise=inner), self.rule, since=since, earliest=earliest
            )
            if alarm is None:
                return
            usual = watched[watched < alarm.start]
            departure = Departure(self.series, usual, alarm.start, stop)
            back = departure.find_return(alarm.noticed, alarm.sign, self.rule, self.exposure)
            spell = Spell(alarm, usual, *(back or (stop, stop)))
            episode = self.meaning(spell)
            within = [] if episode and episode.kind == "loss" else list(self._within(episode, spell))
            if episode and within and (alone := self.meaning(replace(spell, end=within[0].start))):
                episode = replace(episode, course=alone.course)  # what comes on top of it is not its own size
            yield from filter(None, [episode, *within])
            if back is None:
                return
            since, earliest = back
            own_days = days[(days >= alarm.start) & (days < since)]
            if episode is None or episode.weight < MARKED * self.rule.least:
                usual = np.concatenate([usual, own_days])  # else the reference would keep only the turbine's good days
            elif episode.kind == "gain" and since - alarm.start >= SETTLED_DAYS:
                usual = own_days
            else:  # with hindsight it may have begun sooner
                usual = usual[: max(int(np.searchsorted(usual, episode.start)), BASE_DAYS)]

    def _within(self, outer: Episode | None, spell: Spell) -> Iterator[Episode]:
        """More urgent episodes that began during a spell, unless they may be no more than its end."""
        alarm, rank = spell.alarm, URGENCY.index(outer.kind) if outer else -1
        gain = outer is not None and outer.kind == "gain"

        def meaning(later: Spell) -> Episode | None:
            if (inner := self.meaning(later)) is None or URGENCY.index(inner.kind) <= rank:
                return None
            start = later.alarm.start
            beyond = Departure(self.series, spell.before, start, later.alarm.noticed + 1).since(start)[0]
            marked = inner.weight >= MARKED * self.rule.least
            settled = marked and start - alarm.start >= SETTLED_DAYS / 2
            news = later.alarm.sign == alarm.sign or beyond * alarm.sign < -self.rule.least
            return inner if news or (settled if gain else inner.attribution in ("turbine", "mixed")) else None

        return replace(self, meaning=meaning).episodes(alarm.start, alarm.noticed, spell.end, inner=True)


class Witnesses:
    """A turbine's series against its neighbours, and the meaning of their departures."""

    def __init__(self, signals: Signals, index: Series, uplift: Series, rule: Rule) -> None:
        self.signals, self.index, self.uplift, self.rule = signals, index, uplift, rule

    def episodes(self, history: int) -> list[Episode]:
        """The turbine's episodes against its neighbours, once it has `history` days."""
        found = []
        if len(self.uplift):
            first, rule = int(self.uplift.days[0]), Rule(self.rule.threshold, MARKED * self.rule.least, UPLIFT_DAYS)
            every = Search(self.uplift, rule, self._of_uplift).episodes(first, first + history)
            found += [each for each in every if each.kind == "loss"]
        search = Search(_blend(self.index, self.uplift), self.rule, self._of_index, self.signals.exposure)
        for place, (since, stop) in enumerate(stretches(self.signals, self.index)):
            # A loss in a new anemometer's first weeks is in its baseline, so the index starts again after the repair.
            spoilt = [each.stop for each in found if each.kind == "loss" and each.start < since + BASE_DAYS]
            fresh = max([since, *spoilt]) if place else since
            for begin, last in ((since, min(fresh, stop or np.inf)), (fresh, stop or np.inf)):
                if begin < last:
                    end = None if np.isinf(last) else int(last)
                    found += [
                        self._carried(each, end) for each in search.episodes(int(begin), int(begin) + history, end)
                    ]
        return self._merged(found)

    def _of_index(self, spell: Spell) -> Episode | None:
        index, uplift = spell.on(self.index), spell.on(self.uplift)
        count = len(index.witnesses())
        if not self._is_the_turbines(spell, count):
            return None
        kinds = self._kinds(spell, index, uplift)
        episode = self._measured(spell, kinds[-1][1], "index", count) if kinds else None
        return episode and replace(episode, noticed=kinds[0][0], alerts=kinds)

    def _of_uplift(self, spell: Spell) -> Episode | None:
        """A rise that the index does not show is left to the comparisons: a neighbour's loss looks the same."""
        kind = "loss" if spell.alarm.sign < 0 else "gain"
        count = len(spell.on(self.uplift).witnesses())
        episode = self._measured(spell, kind, "uplift", count)
        return episode and replace(episode, alerts=((spell.alarm.noticed, kind),))

    def _is_the_turbines(self, spell: Spell, count: int) -> bool:
        """Against one neighbour the own index must show half of a change. A rise may be most neighbours' fall."""
        if count > 1 and spell.alarm.sign < 0:
            return True
        start, stop = spell.alarm.start, min(spell.alarm.noticed + 2 * WEEK + 1, spell.end or np.iinfo(np.int32).max)
        alone = self.signals.alone()
        own, error = Departure(Series(alone.days, alone.values, alone.weights), spell.before, start, stop).since(
            start, against=GUARD_DAYS
        )
        size = Departure(self.index, spell.before, start, stop).since(start)[0]
        if own / size >= 0.5:
            return True
        return count > 1 and not abs(size - own) > SHOWN_Z * error

    def _kinds(self, spell: Spell, index: Departure, uplift: Departure) -> tuple[tuple[int, str], ...]:
        """The kind on the day of the alarm, and each later change of it; nothing while it is too doubtful.

        The uplift is either as large as the index's change or zero. The kind changes only once the likelihood ratio of
        the two is high (Wald's sequential test), so that it does not flicker.
        """
        plain = "loss" if spell.alarm.sign < 0 else "gain"
        kinds = [(spell.alarm.noticed, plain)]
        if not (uplift.measurable and index.measurable):
            return tuple(kinds)
        power, error = uplift.path()
        size = index.path()[0][np.maximum(np.searchsorted(index.days, uplift.days, side="right") - 1, 0)]
        ratio = (power**2 - (power - size) ** 2) / error**2
        moved, first = np.abs(power) / error, uplift.days <= spell.alarm.noticed
        sure = Rule(SURE_Z, 0).critical(np.arange(1, len(ratio) + 1)) ** 2
        # A wrong reading hardly matters at full load, so a fall that is about as deep there lies in the power.
        at_top = (size < 0) & (self.signals.near_full_load(spell.alarm.start, uplift.days) < MOST * size)
        in_reading = (ratio < -sure) & ~at_top
        settled = uplift.days - spell.alarm.start >= SETTLED_DAYS / 2  # longer than weather parts the two signals
        states = (
            (moved > self.rule.threshold) & (power < 0),
            (moved > self.rule.threshold) & (power > 0) & ((in_reading & settled) | (size > 0)),
            ratio > sure,
            in_reading & ((moved < SHOWN_Z) | (settled & (power * size < 0) & (size < 0))),
        )
        state = np.select(states, ["loss", "gain", plain, "anemometer"], "")
        alarm = max(first.sum() - 1, 0)
        state[:alarm] = ""
        # A fall that the uplift leans against is not yet called a loss, lest it alert twice.
        leaning = np.logical_and.accumulate(((ratio < -(SHOWN_Z**2)) & ~at_top)[alarm:])
        if plain == "loss" and leaning[0]:
            kinds = [(spell.alarm.noticed, "")]
            called = slice(alarm + leaning.sum(), alarm + leaning.sum() + 1)
            state[called] = np.where(state[called] == "", plain, state[called])
        for place in np.flatnonzero((state != "") & (state != np.roll(state, 1)) | (np.arange(len(state)) == 0)):
            day, kind = max(int(uplift.days[place]), spell.alarm.noticed), str(state[place])
            if kind and kind != kinds[-1][1]:
                kinds = [*(each for each in kinds if each[0] < day), (day, kind)]
        return tuple(each for each in kinds if each[1])

    def _measured(self, spell: Spell, kind: str, signal: str, count: int) -> Episode | None:
        """The index sizes an episode, unless the anemometer clearly moved as well as the power."""
        index, uplift = spell.on(self.index), spell.on(self.uplift)
        latest, exposure = spell.alarm.noticed, self.signals.exposure
        course = index.course(self.rule, latest, exposure) if signal == "index" and index.measurable else None
        # Only its present level matters, once that has stood long enough for the uplift to measure it.
        since = course.changes[-1].day if course else spell.alarm.start
        since = since if (uplift.days >= since).sum() >= 2 * WEEK else spell.alarm.start
        size, (power, error) = index.since(since)[0], uplift.since(since)
        # A wind that differs across the site moves the uplift too, but not against every neighbour.
        parted = (uplift.witnesses(since) - size) * np.sign(power - size) > SHOWN_Z * error
        reading_moved = abs(size - power) > SURE_Z * error and parted.mean() >= MOST
        sign = 1 if kind == "gain" else -1
        unseen = not size * sign > (self.rule.least if signal == "uplift" else 0)
        by_uplift = kind != "anemometer" and (reading_moved or unseen) and power * sign > 0
        measure = uplift if by_uplift and uplift.measurable else index
        if not measure.measurable:
            return None
        if course is None or measure is uplift:
            course = measure.course(self.rule, latest, None if measure is uplift else exposure)
        if kind == "loss" and course.level[-1] >= 0:
            return None
        attribution = "mixed" if by_uplift and np.isfinite(size) else "turbine"
        if kind == "anemometer":
            attribution = "anemometer"
        elif count < 2 or not (power**2 - (0 if by_uplift else (power - size) ** 2) > (SHOWN_Z * error) ** 2):
            attribution = "unverified"
        return Episode(
            kind=kind,
            signal=signal,
            reference="neighbours",
            attribution=attribution,
            noticed=spell.alarm.noticed,
            end=spell.end,
            cleared=spell.cleared,
            before=spell.before,
            course=course,
            reading=float(np.nan_to_num(size - power)) if by_uplift or kind == "anemometer" else 0.0,
        )

    def _carried(self, episode: Episode, restart: int | None) -> Episode:
        """A new anemometer does not mend a change that the uplift leans to; from then on the uplift follows it."""
        if restart is None or episode.end != restart or episode.kind == "anemometer":
            return episode
        uplift = Departure(self.uplift, episode.before, episode.start)
        if episode.attribution == "unverified":
            weeks = Departure(self.uplift, episode.before, episode.start, restart + BASE_DAYS)
            if not weeks.since(episode.start)[0] / episode.size > 0.5:
                return episode
        back = uplift.find_return(restart, int(np.sign(episode.size)), self.rule, None)
        end, cleared = back or (None, None)
        return replace(episode, end=end, cleared=cleared)

    def _merged(self, found: list[Episode]) -> list[Episode]:
        """One episode for a loss that both signals show."""
        merged: list[Episode] = []
        for episode in sorted(found, key=lambda each: (each.signal == "uplift", each.start)):
            twin = next(
                (each for each in merged if each.kind == episode.kind == "loss" and each.overlaps(episode)), None
            )
            if twin is None:
                merged.append(episode)
                continue
            # The index sees a repair sooner. It is overruled where the uplift shows more, or showed it long before.
            more = twin.attribution != "mixed" and episode.attribution == "mixed"
            kept = episode if more or twin.start > episode.noticed else twin
            if kept is twin and twin.end is not None and episode.stop > twin.end:
                power, error = Departure(self.uplift, episode.before, episode.start, episode.end).since(twin.end)
                kept = episode if power < -self.rule.threshold * error else twin
            noticed = min(twin.noticed, episode.noticed)
            alerts = ((noticed, "loss"),) if episode.noticed < twin.noticed else twin.alerts
            merged[merged.index(twin)] = replace(kept, signal="both", noticed=noticed, alerts=alerts)
        return self._merged(merged) if len(merged) < len(found) else sorted(merged, key=lambda each: each.start)


def _blend(index: Series, uplift: Series) -> Series:
    """The index with a share of the uplift, on the days that have both."""
    _, mine, theirs = np.intersect1d(index.days, uplift.days, assume_unique=True, return_indices=True)
    values = index.values.copy()
    values[:, mine] += UPLIFT_SHARE * (uplift.weights[:, theirs] > 0) * (uplift.values[:, theirs] - values[:, mine])
    return Series(index.days, values, index.weights, index.noise)


def own_episode(spell: Spell, series: Series, rule: Rule, exposure: Exposure | None = None) -> Episode | None:
    """A departure of the turbine's own index, which no neighbour can explain."""
    departure = spell.on(series)
    if not departure.measurable:
        return None
    kind = "loss" if spell.alarm.sign < 0 else "gain"
    times = spell.alarm.noticed, spell.end, spell.cleared
    alerts = ((spell.alarm.noticed, kind),)
    return Episode(
        kind,
        "index",
        "own",
        "unverified",
        *times,
        spell.before,
        departure.course(rule, spell.alarm.noticed, exposure),
        alerts=alerts,
    )


def stretches(signals: Signals, series: Series) -> list[tuple[int, int | None]]:
    """The first day with data, and the end, of each stretch of the series that was measured by one anemometer."""
    begins = np.searchsorted(series.days, [series.days[:1].sum(), *signals.restarts])
    spans = zip(begins, [*signals.restarts, None], strict=True)
    last = int(signals.days[-1])
    return [
        (int(series.days[begin]), stop if stop is not None and stop <= last else None)
        for begin, stop in spans
        if begin < len(series) and (stop is None or series.days[begin] < stop)
    ]
