"""One turbine's episodes. Its daily series say when something changed, and the estimate says what and by how much."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import Floats, Integers
from fungp.changepoints import BASE_DAYS, Alarm, Change, Departure, Rule, first_departure
from fungp.series import REFERENCE_DAYS, WEEK, Series, middle
from fungp.turbine.changes.estimate import UNEVEN, Estimate, estimate
from fungp.turbine.changes.signals import Signals, contrasts, measure
from fungp.turbine.model.fitting import model_days

SETTLED_DAYS = REFERENCE_DAYS // 2  # a level that has lasted this long is no spell of weather
UPLIFT_DAYS = 40  # over fewer, one spell of stable air can move the uplift by a fifth
MARKED = 2.0  # times the least change; below it, real turbines wander against their neighbours with the seasons
ODDS = 10  # a missed loss costs so many false ones, and a kind is kept until another is so many times as likely
NOISE_DOF = 8  # turbines wander in spells of weeks, so a year tells their noise about as well as so many values
_NO_DAYS = np.zeros(0, np.intp)
_Watched = dict[str, tuple[Series, Rule]]  # by the name of the signal


@dataclass(frozen=True)
class Level:
    """What holds from one `change` until the day `stop`. `mean` and `covariance` are of (p, r), in 100 ln."""

    change: Change
    stop: int
    kind: str
    attribution: str
    mean: Floats
    covariance: Floats

    @property
    def size(self) -> tuple[float, float]:
        """The change of power, or for an anemometer that of the curve, and its standard error."""
        part = int(self.kind == "anemometer")
        return float(self.mean[part]), float(np.sqrt(self.covariance[part, part]))

    @property
    def is_clear(self) -> bool:
        """Whether its 95 % interval excludes zero."""
        return abs(self.size[0]) > standard_errors(0.95) * self.size[1]

    @property
    def ramp_days(self) -> int:
        """Over which it grew to its size."""
        return (self.change.until or self.change.day) - self.change.day

    def counts(self, rule: Rule, least: float = 0) -> bool:
        """Whether it is more than faint. Only a loss counts before it is clear."""
        is_faint = abs(self.size[0]) < max(min(rule.least, rule.threshold * self.size[1]), least)
        return (self.is_clear or self.kind == "loss") and not is_faint

    def as_reading(self) -> "Level":
        """The same change of the curve, put down to the anemometer."""
        size, error = self.size
        return replace(self, kind="anemometer", mean=np.array([0, size]), covariance=np.diag([0, error**2]))

    def shape(self, days: Integers) -> Floats:
        """The share of its size that it has on each day."""
        return np.asarray(np.clip((days - self.change.day + 1) / (self.ramp_days + 1), 0, 1) * (days < self.stop))


@dataclass(frozen=True, eq=False)
class Episode:
    """A time in which a turbine was not as on the days `before`. Days count from 1970.

    It was clear on the day `noticed`, and `end` is the first day after it. `signal` is the series that raised it, and
    `mark` the signal that stepped on its first day, if any.
    """

    levels: tuple[Level, ...]
    signal: str
    reference: str  # neighbours or own
    noticed: int
    end: int | None
    before: Integers
    mark: str | None = None
    site_wide: bool = False

    @property
    def kind(self) -> str:
        """loss, gain or anemometer."""
        return self.levels[-1].kind

    @property
    def start(self) -> int:
        """The first day, with hindsight."""
        return self.levels[0].change.day

    @property
    def stop(self) -> float:
        """`end`, or infinity while it lasts."""
        return np.inf if self.end is None else self.end

    @property
    def peak(self) -> float:
        """Its largest size, whatever the sign."""
        return max(abs(level.size[0]) for level in self.levels)

    def overlaps(self, other: "Episode") -> bool:
        """Whether the two share a day."""
        return max(self.start, other.start) < min(self.stop, other.stop)

    def course(self, days: Integers) -> Floats:
        """Its p and its r on each day, a row each; zero outside it."""
        return np.asarray(np.sum([np.outer(level.mean, level.shape(days)) for level in self.levels], axis=0))


@dataclass(frozen=True)
class Search:
    """The search of one turbine's series: `own` alone, and its index and uplift where it has `relative` ones."""

    signals: Signals
    own: Series
    relative: tuple[Series, Series] | None
    rule: Rule

    def episodes(self, history: int) -> list[Episode]:
        """All of them, once the series have `history` days."""
        watched = {"index": (blend(*self.relative) if self.relative else self.own, self.rule)}
        if self.relative and self.signals.sees_wakes:  # else a season of other winds would pass for a hidden loss
            # It is looked at on one side and in long windows only, so a lower bar errs as seldom.
            hidden = Rule(self.rule.threshold - 0.5, MARKED * self.rule.least, UPLIFT_DAYS, falls_only=True)
            watched["uplift"] = (self.relative[1], hidden)
        first = int(watched["index"][0].days[:1].sum())
        found = self._search(watched, first, first + history, None, _NO_DAYS)
        # With hindsight an episode may reach back over a smaller one, which was its beginning.
        later = {each: [other for other in found if other.noticed > each.noticed] for each in found}
        kept = (each for each in found if not any(e.kind == each.kind and e.overlaps(each) for e in later[each]))
        return sorted(kept, key=lambda episode: episode.start)

    def _search(self, watched: _Watched, since: int, earliest: int, stop: int | None, usual: Integers) -> list[Episode]:
        """Those from day `since` up to day `stop`, none noticed before `earliest`; `usual` are earlier healthy days."""
        days, inner = self.signals.days[self.signals.days < (stop or np.inf)], stop is not None
        # Hindsight may not reach into the first weeks, which would leave no reference, nor into a marked episode.
        taken, every = int(days[:1].sum()) + BASE_DAYS, list[Episode]()
        while True:
            known = np.concatenate([usual, days[days >= since]])
            alarms = {
                name: alarm
                for name, (series, rule) in watched.items()
                if (alarm := first_departure(series.on(known, same_noise=inner), rule, since=since, earliest=earliest))
            }
            if not alarms:
                return every
            signal = min(alarms, key=lambda name: alarms[name].noticed)
            alarm, usual = alarms[signal], known[known < alarms[signal].start]
            if self.relative and "uplift" in watched and signal == "index" and alarm.sign < 0:  # it may be hidden
                seen = measure(self.own, self.relative, usual, alarm.start, np.array([alarm.noticed]))
                index, uplift = (middle(each[0, 0] - each[0, 1:]) for each in (seen.curves, seen.powers))
                signal = "uplift" if uplift < 3 * index.clip(max=0) else signal
            series, rule = watched[signal]
            exposure = self.signals.exposure if signal == "index" else None
            back = Departure(series, usual, alarm.start, stop).find_return(alarm.noticed, alarm.sign, rule, exposure)
            end = back[0] if back else stop
            changes = Departure(series, usual, alarm.start, end).course(rule, alarm.noticed, exposure)
            found = list(self._episodes(signal, alarm, usual, _from_day(changes, min(taken, alarm.start)), end))
            last = found[-1] if found and found[-1].stop >= (end or np.inf) else None
            if last is None or last.kind != "loss" or self.signals.upgraded(alarm.start, alarm.start).any():
                on_top = self._on_top(watched, alarm, usual, last, end)
                losses = [each for each in on_top if each.kind == "loss"]  # no day's loss is told twice
                found = [each for each in found if each.kind != "loss" or not any(map(each.overlaps, losses))] + on_top
            every += found
            if back is None:
                return every
            since, earliest = back
            own_days = days[(days >= alarm.start) & (days < since)]
            if max((each.peak for each in found), default=0) < MARKED * self.rule.least:
                usual = np.concatenate([usual, own_days])  # else the reference would keep only the turbine's good days
                continue
            taken = since
            if found[0].kind == "gain" and since - alarm.start >= REFERENCE_DAYS:  # no season lasts so long
                usual = own_days
            else:  # with hindsight it may have begun sooner
                usual = usual[: max(int(np.searchsorted(usual, found[0].start)), BASE_DAYS)]

    def _on_top(
        self, watched: _Watched, alarm: Alarm, usual: Integers, outer: Episode | None, end: int | None
    ) -> list[Episode]:
        """The falls that begin during a departure which is no loss.

        A rise that is small or young may be the weather's, and then its end is no loss. So a fall from it is set
        against the `usual` days too. Any other departure is the reference by itself.
        """
        stop = end or int(self.signals.days[-1]) + 1
        misreads = outer is not None and outer.kind == "anemometer"
        has_lasted = outer and outer.peak >= MARKED * self.rule.least and stop - alarm.start >= REFERENCE_DAYS
        falls = {name: (series, replace(rule, falls_only=True)) for name, (series, rule) in watched.items()}
        reference = usual if alarm.sign > 0 and not (misreads or has_lasted) else _NO_DAYS
        found = [e for e in self._search(falls, alarm.start, alarm.noticed, stop, reference) if e.kind != "gain"]
        if misreads:  # its error moves with the wind, so only the neighbours can tell
            found = [each for each in found if each.levels[-1].attribution in ("turbine", "mixed")]
        return [replace(each, end=None) if each.end == stop and end is None else each for each in found]

    def _episodes(
        self, signal: str, alarm: Alarm, usual: Integers, changes: Sequence[Change], end: int | None
    ) -> Iterator[Episode]:
        """A departure's levels, of which those of one kind in a row are one episode."""
        stop, (first, *later) = end or int(self.signals.days[-1]) + 1, changes
        first, mark = self._marked(first, min([alarm.noticed + 1, *(change.day for change in later)]))
        before = usual[usual < first.day][-REFERENCE_DAYS:]
        swaps = [day for day in self.signals.swaps if first.day < day < stop and first.until is None]
        later += [Change(day, day, day, None, 0, 0) for day in swaps if all(day != change.day for change in later)]
        changes, levels = sorted([first, *later], key=lambda change: change.day), list[Level]()
        for change, until in zip(changes, [*(change.day for change in changes[1:]), stop], strict=True):
            level = self._level(change, until, before, alarm.noticed, levels[-1].kind if levels else None)
            mended = any(first.day < day <= change.day for day in self.signals.swaps)
            levels.append(replace(level, kind="steady") if mended and level.kind == "anemometer" else level)
        for kind, group in groupby(levels, lambda level: level.kind):
            own = _from_main_step(tuple(group), MARKED * self.rule.least)
            if kind != "steady":
                ends = end if own[-1].stop == stop else own[-1].stop
                reference, marked = "neighbours" if self.relative else "own", mark if own[0].change is first else None
                yield Episode(own, signal, reference, max(alarm.noticed, own[0].change.day), ends, before, marked)

    def _marked(self, change: Change, latest: int) -> tuple[Change, str | None]:
        """A step of the pitch, the yaw error or the north in or just after a step's range of dates is its date."""
        last = min(max(change.high + 2, change.day + 2 * WEEK), latest - 1)
        near = [mark for mark in self.signals.marks if change.low - 2 <= mark[0] <= last]
        if change.until is not None or not near:
            return change, None
        day, name = min(near, key=lambda mark: abs(mark[0] - change.day))
        return replace(change, day=day, low=day - 1, high=day + 1), name

    def _level(self, change: Change, stop: int, before: Integers, noticed: int, kind: str | None) -> Level:
        """The estimate is made on the day of the alarm and at each week after it, so that its kind does not flicker."""
        start, scale = change.day, 1.0
        if change.until is not None:  # a drift is measured on its second half
            start = (change.day + change.until) // 2
            scale = 1 / Level(change, stop, "", "", np.zeros(2), np.zeros(2)).shape(np.arange(start, stop)).mean()
        looks = np.append(np.arange(max(noticed, start + WEEK // 2), stop - 1, WEEK)[: SETTLED_DAYS // WEEK], stop - 1)
        if not self.relative:  # nothing else to weigh, and a prior would only shrink what passed so high a bar
            size, error = (scale * each.item() for each in contrasts(self.own, before, start, looks[-1:]))
            kind = "loss" if size < 0 else "gain"
            level = Level(change, stop, kind, "unverified", np.array([size, 0]), np.diag([error**2, 0]))
            return level if level.counts(self.rule) else replace(level, kind="steady")
        measured = measure(self.own, self.relative, before, start, looks)
        upgraded = self.signals.upgraded(before.max(initial=0), change.until or change.day, measured.curves[-1])
        measured.curves[:, upgraded] = measured.powers[:, upgraded] = np.nan  # no reference, as in an assessment
        loads = self.signals.by_load(before, start, looks) if len(before) else np.full((len(looks), 1), np.nan)
        at_full_load = loads[:, -1] < np.minimum(0.75 * middle(loads[:, :-1].T), -self.rule.least)
        found = estimate(replace(measured, at_full_load=at_full_load))
        # An alarm picks days on which the uplift happens to be low, so its first two weeks must leave less doubt.
        witnesses, doubt = np.isfinite(measured.powers[-1, 1:]).sum(), 0.01 if stop - start < 2 * WEEK else 0.2

        def as_kind(name: str) -> Level:
            mean, covariance = found.given(name)
            attribution = found.attribution(name, doubt) if witnesses > 1 or name == "anemometer" else "unverified"
            return Level(change, stop, name, attribution, scale * mean, scale**2 * covariance)

        level = as_kind(_kind(found, kind))
        may_be_reading = witnesses and found.chance("anemometer")[-1] > found.chance("steady")[-1]
        if level.kind == "loss" and not level.is_clear and may_be_reading:
            level = max(level, as_kind("anemometer"), key=lambda each: each.is_clear)
        uneven = UNEVEN * np.abs(found.site[[0, -1]]).min() * (level.attribution in ("unverified", "anemometer"))
        # Where all curves rose by half of a loss, the neighbours may as well have been upgraded.
        if level.kind == "loss" and -level.mean[0] / 2 < scale * found.site[-1]:
            level = replace(level, attribution="unverified")
        is_seen = witnesses or np.isfinite(measured.curve_sd[-1] + measured.curves[-1]).any()
        return level if is_seen and level.counts(self.rule, uneven) else replace(level, kind="steady")


def standard_errors(confidence: float) -> float:
    """How many of them an episode's interval reaches to each side."""
    return float(stdtrit(NOISE_DOF, (1 + confidence) / 2))


def _from_day(changes: Sequence[Change], day: int) -> list[Change]:
    """The changes, none of which begins before `day`; of those that would, the last is left."""
    early = [each for each in changes if each.day <= day][-1:]
    moved = [replace(each, day=day, low=day, high=max(each.high, day)) for each in early]
    moved = [each if (each.until or 0) > day else replace(each, until=None) for each in moved]
    return [*moved, *(replace(each, low=max(each.low, day)) for each in changes if each.day > day)]


def _kind(found: Estimate, kind: str | None) -> str:
    """The kind after all looks: the likeliest, with a loss counted ODDS times, until it is that much outweighed.

    Once a fault is listed, nothing is missed by its name, so loss and anemometer then meet on even terms.
    """
    outcomes = found.outcomes()
    for chances in zip(*outcomes.values(), strict=True):
        odds = dict(zip(outcomes, chances, strict=True))
        odds["loss"] *= ODDS
        odds["anemometer"] *= ODDS if kind in ("loss", "anemometer") else 1
        if kind is None or odds[kind] < (1 if kind == "steady" else 1 / ODDS) * max(odds.values()):
            kind = max(odds, key=odds.__getitem__)
    return kind or "steady"


def _from_main_step(levels: tuple[Level, ...], small: float) -> tuple[Level, ...]:
    """Start the episode at its first large step, if the level before that step was under `small` %."""
    for place, level in enumerate(levels[1:], start=1):
        earlier = max(abs(each.size[0]) for each in levels[:place])
        if earlier < small <= abs(level.size[0]) - earlier:
            return levels[place:]
    return levels


def blend(index: Series, uplift: Series) -> Series:
    """The index and the uplift, weighed by their noise in the first year, on the days that have both.

    The uplift gets a seventh where anemometers are steady, and more than half where they are not.
    """
    _, mine, theirs = np.intersect1d(index.days, uplift.days, assume_unique=True, return_indices=True)
    own, other = (each.scatter[model_days(len(each))] ** 2 for each in (index, uplift))
    share = own / (own + other) if np.isfinite(own + other) else 0.0
    values = index.values.copy()
    values[:, mine] += share * (uplift.weights[:, theirs] > 0) * (uplift.values[:, theirs] - values[:, mine])
    return Series(index.days, values, index.weights, index.noise)
