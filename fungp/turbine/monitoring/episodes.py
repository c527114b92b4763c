"""One turbine's episodes: departures of its signals, and what each of them means.

The index is the sharper signal, but moves with the anemometer too. The uplift does not, so it says whether a
departure of the index lies in the power or in the reading, and it alone shows a loss that the anemometer hides.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.changepoints import BASE_DAYS, Alarm, Course, Departure, Exposure, Rule, Series, first_departure
from fungp.turbine.monitoring.signals import Signals

URGENCY = ("gain", "anemometer", "loss")
SETTLED_DAYS = 180  # a gain that has lasted this long is the turbine's new normal
UPLIFT_DAYS = 28  # over fewer, one spell of wind along a row of turbines can move the uplift by a fifth
SURE_Z = 3.0  # of the evidence that changes an episode's kind; it is looked at daily
SHOWN_Z = 2.0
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

    def episodes(self, since: int, earliest: int, stop: int | None = None) -> Iterator[Episode]:
        """Those from day `since` up to day `stop`, none noticed before `earliest`. A `stop` ends what is open."""
        days = self.series.days[(self.series.days >= since) & (self.series.days < (stop or np.inf))]
        usual = _NO_DAYS
        while True:
            watched = np.concatenate([usual, days[days >= since]])
            alarm = first_departure(self.series.on(watched), self.rule, since=since, earliest=earliest)
            if alarm is None:
                return
            usual = watched[watched < alarm.start]
            departure = Departure(self.series, usual, alarm.start, stop)
            back = departure.find_return(alarm.noticed, alarm.sign, self.rule, self.exposure)
            episode = self.meaning(Spell(alarm, usual, *(back or (stop, stop))))
            if episode is not None:
                yield episode
            if episode is None or episode.kind != "loss":
                yield from self._within(episode, alarm, back[0] if back else stop)
            if back is None:
                return
            since, earliest = back
            if episode is not None:  # with hindsight it may have begun sooner
                usual = usual[: max(int(np.searchsorted(usual, episode.start)), BASE_DAYS)]
            if episode is not None and episode.kind == "gain" and since - alarm.start >= SETTLED_DAYS:
                usual = days[(days >= alarm.start) & (days < since)]

    def _within(self, outer: Episode | None, alarm: Alarm, stop: int | None) -> Iterator[Episode]:
        """More urgent episodes that began during another, unless they may be no more than the other's end."""
        rank = URGENCY.index(outer.kind) if outer else -1
        for inner in self.episodes(alarm.start, alarm.noticed, stop):
            news = inner.size * alarm.sign > 0
            if outer is not None:
                before = abs(float(outer.level(np.array([inner.start - 1]))[0]))
                news |= abs(inner.size) - before > max(self.rule.least, SHOWN_Z * inner.course.error)
            if outer is not None and outer.kind == "gain":
                news |= inner.start - alarm.start >= SETTLED_DAYS
            else:
                news |= inner.attribution in ("turbine", "mixed")
            if news and URGENCY.index(inner.kind) > rank:
                yield inner


class Witnesses:
    """A turbine's series against its neighbours, and the meaning of their departures."""

    def __init__(self, signals: Signals, index: Series, uplift: Series, rule: Rule) -> None:
        self.signals, self.index, self.uplift, self.rule = signals, index, uplift, rule

    def episodes(self, history: int) -> list[Episode]:
        """The turbine's episodes against its neighbours, once it has `history` days."""
        found = []
        search = Search(self.index, self.rule, self._of_index, self.signals.exposure)
        for since, stop in stretches(self.signals, self.index):
            found += [self._carried(episode, stop) for episode in search.episodes(since, since + history, stop)]
        if len(self.uplift):
            first = int(self.uplift.days[0])
            search = Search(
                self.uplift, replace(self.rule, shortest=UPLIFT_DAYS), self._of_uplift, self.signals.exposure
            )
            found += [each for each in search.episodes(first, first + history) if each.kind == "loss"]
        return self._merged(found)

    def _of_index(self, spell: Spell) -> Episode | None:
        index, uplift = spell.on(self.index), spell.on(self.uplift)
        count = int(np.isfinite(index.witnesses()).sum())
        if not self._is_the_turbines(spell, count):
            return None
        kinds = self._kinds(spell, index, uplift)
        episode = self._measured(spell, kinds[-1][1], "index", count)
        return episode and replace(episode, alerts=kinds)

    def _of_uplift(self, spell: Spell) -> Episode | None:
        """A rise that the index does not show is left to the comparisons: a neighbour's loss looks the same."""
        kind = "loss" if spell.alarm.sign < 0 else "gain"
        count = int(np.isfinite(spell.on(self.uplift).witnesses()).sum())
        episode = self._measured(spell, kind, "uplift", count)
        return episode and replace(episode, alerts=((spell.alarm.noticed, kind),))

    def _is_the_turbines(self, spell: Spell, count: int) -> bool:
        """Against one neighbour the own index must show half of a change. A rise may be most neighbours' fall."""
        if count > 1 and spell.alarm.sign < 0:
            return True
        start, stop = spell.alarm.start, min(spell.alarm.noticed + 15, spell.end or np.iinfo(np.int32).max)
        alone = self.signals.alone()
        own, error = Departure(Series(alone.days, alone.values, alone.weights), spell.before, start, stop).since(
            start, against=GUARD_DAYS
        )
        size = Departure(self.index, spell.before, start, stop).since(start)[0]
        if own / size >= 0.5:
            return True
        return count > 1 and not abs(size - own) > SHOWN_Z * error

    def _kinds(self, spell: Spell, index: Departure, uplift: Departure) -> tuple[tuple[int, str], ...]:
        """The kind on the day of the alarm, and each later change of it.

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
        in_reading, moved = ratio < -(SURE_Z**2), np.abs(power) / error
        states = (
            (moved > self.rule.threshold) & (power < 0),
            (moved > self.rule.threshold) & (power > 0),
            ratio > SURE_Z**2,
            in_reading & (moved < SHOWN_Z),
            in_reading & (power * size < 0) & (kinds[0][1] == "loss"),
        )
        state = np.select(states, ["loss", "gain", plain, "anemometer", "not a loss"], "")
        state[uplift.days < min(spell.alarm.noticed, uplift.days[-1])] = ""
        for place in np.flatnonzero((state != "") & (state != np.roll(state, 1)) | (np.arange(len(state)) == 0)):
            day, kind = max(int(uplift.days[place]), spell.alarm.noticed), str(state[place])
            kind = kind if kind != "not a loss" else "anemometer" if kinds[-1][1] == "loss" else ""
            if kind and kind != kinds[-1][1]:
                kinds = [*(each for each in kinds if each[0] < day), (day, kind)]
        return tuple(kinds)

    def _measured(self, spell: Spell, kind: str, signal: str, count: int) -> Episode | None:
        """The index sizes an episode, unless the anemometer clearly moved as well as the power."""
        index, uplift = spell.on(self.index), spell.on(self.uplift)
        size, (power, error) = index.since(spell.alarm.start)[0], uplift.since(spell.alarm.start)
        reading_moved = abs(size - power) > SURE_Z * error or (signal == "uplift" and not size < power / 2)
        by_uplift = kind != "anemometer" and (reading_moved or size * (1 if kind == "gain" else -1) <= 0)
        measure = uplift if by_uplift and uplift.measurable else index
        if not measure.measurable:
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
            course=measure.course(self.rule),
            reading=float(np.nan_to_num(size - power)) if by_uplift or kind == "anemometer" else 0.0,
        )

    def _carried(self, episode: Episode, restart: int | None) -> Episode:
        """A new anemometer does not mend a loss that the uplift confirms; from then on the uplift follows it."""
        if restart is None or episode.end != restart or episode.attribution not in ("turbine", "mixed"):
            return episode
        sign = int(np.sign(episode.size))
        back = Departure(self.uplift, episode.before, episode.start).find_return(restart, sign, self.rule, None)
        end, cleared = back or (None, None)
        return replace(episode, end=end, cleared=cleared)

    def _merged(self, found: list[Episode]) -> list[Episode]:
        """One episode for a loss that both signals show, and none for the anemometer's part in a loss."""
        merged: list[Episode] = []
        for episode in sorted(found, key=lambda each: (each.signal != "index", each.start)):
            twin = next(
                (each for each in merged if each.kind == episode.kind == "loss" and each.overlaps(episode)), None
            )
            if twin is None:
                merged.append(episode)
                continue
            # The index sees a repair sooner. It is overruled where the uplift shows far more than it ever did.
            kept = episode if twin.attribution != "mixed" and episode.attribution == "mixed" else twin
            if kept is twin and twin.end is not None and episode.stop > twin.end:
                power, error = Departure(self.uplift, episode.before, episode.start, episode.end).since(twin.end)
                kept = episode if power < -self.rule.threshold * error else twin
            noticed = min(twin.noticed, episode.noticed)
            alerts = ((noticed, "loss"),) if episode.noticed < twin.noticed else twin.alerts
            merged[merged.index(twin)] = replace(kept, signal="both", noticed=noticed, alerts=alerts)
        return sorted(merged, key=lambda each: each.start)


def own_episode(spell: Spell, series: Series, rule: Rule, *, site_wide: bool = False) -> Episode | None:
    """A departure of the turbine's own index, which no neighbour can explain."""
    departure = spell.on(series)
    if not departure.measurable:
        return None
    kind = "loss" if spell.alarm.sign < 0 else "gain"
    times = spell.alarm.noticed, spell.end, spell.cleared
    alerts = ((spell.alarm.noticed, kind),)
    return Episode(
        kind, "index", "own", "unverified", *times, spell.before, departure.course(rule), 0, site_wide, alerts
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
