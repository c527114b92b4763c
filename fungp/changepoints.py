"""Changes in the level of a daily series: when one is first noticed, when it is over, and what course it took.

Everything rests on one statistic, the contrast between the weighted means of two windows in units of the series' own
scatter (a moving sum, or MOSUM). Several witnesses may measure the same level, each with an offset of its own; the
median of their contrasts counts. `first_departure` and `Departure.find_return` decide each day from that day and
earlier ones alone, so one pass gives what a daily replay would have said, and a decision does not flicker.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats, Integers

# Lengths count days with data.
WINDOWS = np.array([5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320])  # a factor of √2 apart
WEEK = 7
BASE_DAYS = 56  # windows of this length or more meet the plain threshold
REFERENCE_DAYS = 365  # a whole year, so that the reference holds every season
MIN_REFERENCE_DAYS = 28
MIN_RETURN_DAYS = 14
FADE_DAYS = 112  # a departure too small for a clear return is over once it has been absent this long
MIN_RAMP_DAYS = 120  # a quicker change counts as a step
RAMP_REACH_DAYS = 3 * REFERENCE_DAYS
RAMP_BLOCKS = 48  # places at which a ramp may begin or end
# The mean of n days has a variance proportional to n^-LENGTH_POWER · (mean weight)^-WEIGHT_POWER. Independent days
# would give 1 and 1; these fit the daily power ratios of two real wind farms (benchmarks/monitor.py noise).
LENGTH_POWER, WEIGHT_POWER = 0.6, 0.75
CLIP_SD = 4.0  # one day counts for at most this many standard deviations towards a departure
MIN_WITNESS_SHARE = 0.3  # of the best witness's weight in a window; a thinner one has no say there
RANGE_CHI2 = 7.35  # the 95 % point of the likelihood ratio for a change point's place (Siegmund 1988)

Exposure = Callable[[int, Integers, Integers], Floats]
"""Given the day on which a departure began, and windows from some days up to others: by how much the conditions of
each window would move its size from what it was before the window. Each row is one kind of condition."""


@dataclass(frozen=True)
class Rule:
    """A change counts from `threshold` standard errors and from `least`, in the unit of the values.

    Only windows of `shortest` days or more can raise an alarm.
    """

    threshold: float
    least: float
    shortest: int = int(WINDOWS[0])

    def critical(self, days: Integers) -> Floats:
        """The threshold for windows of these lengths. A year holds more short windows, so they must pass a higher one.

        The allowance is that of multiscale tests (Dümbgen and Spokoiny 2001), counted from BASE_DAYS.
        """
        allowance = np.sqrt(2 * np.log(REFERENCE_DAYS / np.minimum(days, BASE_DAYS)))
        return np.asarray(self.threshold + allowance - np.sqrt(2 * np.log(REFERENCE_DAYS / BASE_DAYS)))


@dataclass(frozen=True)
class Change:
    """A step on `day`, or a ramp from `day` to `until`. `low` to `high` is the 95 % range of `day`."""

    day: int
    low: int
    high: int
    until: int | None
    size: float
    error: float


@dataclass(frozen=True)
class Course:
    """A departure's changes in order of time, its fitted `level` on each of its `days`, and the last level's error."""

    changes: tuple[Change, ...]
    days: Integers
    level: Floats
    error: float


@dataclass(frozen=True)
class Noise:
    """What is known of a series' noise beforehand; the rest is estimated from the series.

    Attributes:
        least: The floor of a weekly mean's standard deviation.
        season: That of the yearly swing, assumed until the series has shown its own; 0 for a series without one.
        discord: Whether a contrast is no surer than the witnesses agree on it. That suits noise which moves each
            witness differently, where a true change would move all alike.
    """

    least: float = 1e-9
    season: float = 0.0
    discord: bool = False


_UNKNOWN_NOISE = Noise()


class Series:
    """Values and their weights, each of shape (witnesses, days); a weight of zero marks a missing value.

    `days` are increasing day numbers. Methods take places in `self.days`, which holds only the days with data; a
    window runs from its first place up to, and without, its second.
    """

    def __init__(self, days: Integers, values: Floats, weights: Floats, noise: Noise = _UNKNOWN_NOISE) -> None:
        values, weights = np.atleast_2d(values, weights)
        seen = (weights > 0).any(axis=0)
        self.days, self.weights = days[seen], weights[:, seen]
        self.values = np.where(self.weights > 0, values[:, seen], 0.0)
        self.noise = noise
        self._sums, self._totals = _running(self.values * self.weights), _running(self.weights)
        self._best = _running(self.weights.max(axis=0, initial=0))

    def __len__(self) -> int:
        return len(self.days)

    def on(self, days: Integers) -> "Series":
        """The series on these days alone."""
        return self._with(self.values, self.weights * np.isin(self.days, days))

    def contrasts(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Floats:
        """Each witness's mean over the window `c` to `d`, less that over `a` to `b`; NaN where it has no say."""
        a, b, c, d = np.broadcast_arrays(a, b, c, d)
        return self._means(c, d) - self._means(a, b)

    def contrast(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Floats:
        """The median of the witnesses' `contrasts`."""
        low, high = _middle_two(self.contrasts(a, b, c, d))
        return (low + high) / 2

    def error(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike, known: ArrayLike) -> Floats:
        """The standard error of `contrast`, from the scatter before the place `known`."""
        variance = self._scatter[np.asarray(known)] ** 2 * (self._variance(a, b) + self._variance(c, d))
        if self.noise.season:  # a window of a whole year holds every season; years still differ a little
            shorter = np.minimum(np.subtract(b, a), np.subtract(d, c))
            variance = variance + (self._swing[np.asarray(b)] * np.maximum(1 - shorter / REFERENCE_DAYS, 0.25)) ** 2
        if self.noise.discord and len(self.values) > 1:
            contrasts = self.contrasts(a, b, c, d)
            count = np.maximum(np.isfinite(contrasts).sum(axis=0), 1)
            squares = np.nansum((contrasts - np.nansum(contrasts, axis=0) / count) ** 2, axis=0)
            variance = np.maximum(variance, squares / (count * np.maximum(count - 1, 1)))
        return np.asarray(np.sqrt(variance))

    def split(self, first: int, stop: int, places: Integers) -> tuple[int, int, int]:
        """Of `places`, the one that best cuts the window in two by least squares, and the ends of its 95 % range."""
        before, after = self._best[places] - self._best[first], self._best[stop] - self._best[places]
        gain = np.nan_to_num(self.contrast(first, places, places, stop)) ** 2 * before * after / (before + after)
        fortnight = max(stop - 2 * WEEK, first), stop
        unit = self._scatter[stop] ** 2 * self._variance(*fortnight) * (self._best[stop] - self._best[fortnight[0]])
        likely = places[gain >= gain.max() - RANGE_CHI2 * unit]
        return int(places[gain.argmax()]), int(likely[0]), int(likely[-1])

    def clipped(self) -> "Series":
        """Each value pulled in to within CLIP_SD of its witness's mean over the year up to it."""
        stops = np.arange(1, len(self) + 1)
        centre = np.nan_to_num(self._means(np.maximum(stops - REFERENCE_DAYS, 0), stops, share=0))
        limit = CLIP_SD * self._scatter[np.maximum(stops, min(MIN_REFERENCE_DAYS, len(self)))]
        limit = limit * np.sqrt(self._variance(stops - 1, stops))
        return self._with(np.clip(self.values, centre - limit, centre + limit), self.weights)

    def _with(self, values: Floats, weights: Floats) -> "Series":
        return Series(self.days, values, weights, self.noise)

    def _means(self, first: Integers, stop: Integers, share: float = MIN_WITNESS_SHARE) -> Floats:
        total = self._totals.take(stop, axis=1) - self._totals.take(first, axis=1)
        enough = total > share * total.max(axis=0) + 1e-9
        return (self._sums.take(stop, axis=1) - self._sums.take(first, axis=1)) / np.where(enough, total, np.nan)

    def _variance(self, first: ArrayLike, stop: ArrayLike) -> Floats:
        days = np.maximum(np.subtract(stop, first), 1)
        weight = np.maximum(self._best[np.asarray(stop)] - self._best[np.asarray(first)], 1e-12) / days
        return np.asarray(days**-LENGTH_POWER * weight**-WEIGHT_POWER)

    @cached_property
    def _scatter(self) -> Floats:
        """The scale of the noise before each place, from contrasts of adjacent weeks, of which a step spoils few."""
        week = min(WEEK, max(len(self) // 2, 1))
        places = np.arange(week, len(self) - week + 1)
        windows = places - week, places, places, places + week
        unit = np.sqrt(self._variance(*windows[:2]) + self._variance(*windows[2:]))
        scatter = _running_scale(self.contrast(*windows) / unit)
        usual = np.sqrt(self._variance(0, places + week) * ((places + week) / week) ** LENGTH_POWER)
        scatter = np.maximum(scatter, self.noise.least / usual)
        # Few weeks give a rough scale: widen it as Student's t widens the normal quantile at 3.5.
        scatter *= 1 + (3.5**2 + 1) / 4 * week / (places + week)
        return np.concatenate([np.full(len(self) + 1 - len(places), np.inf), scatter])

    @cached_property
    def _swing(self) -> Floats:
        """The scatter of four-week means about the year before them; the assumed `season` counts as half a year."""
        stops = np.arange(len(self) + 1)
        starts = np.maximum(stops - 4 * WEEK, 0)
        shown = _running_scale(self.contrast(np.maximum(starts - REFERENCE_DAYS, 0), starts, starts, stops))
        days = np.maximum(stops - REFERENCE_DAYS / 2, 0)
        return np.asarray(
            np.sqrt((days * shown**2 + self.noise.season**2 * REFERENCE_DAYS / 2) / (days + REFERENCE_DAYS / 2))
        )


class Departure:
    """The days of a series from `start` on, up to `stop`, set against the last year of its `reference` days."""

    def __init__(self, series: Series, reference: Integers, start: int, stop: int | None = None) -> None:
        self._whole, self._earlier = series, np.intersect1d(reference[reference < start], series.days)
        self.reference = self._earlier[-REFERENCE_DAYS:]
        later = series.days[(series.days >= start) & (series.days < (np.inf if stop is None else stop))]
        self.series = series.on(np.concatenate([self.reference, later]))
        self.start, self.days, self._first = start, later, len(self.reference)

    @property
    def measurable(self) -> bool:
        """Whether there are days on both sides."""
        return self._first >= MIN_REFERENCE_DAYS and len(self.days) > 0

    def path(self) -> tuple[Floats, Floats]:
        """The departure's mean size up to each of its `days`, and the standard error."""
        return self._size(self._first, self._first + 1 + np.arange(len(self.days)))

    def since(self, day: int, *, against: int = REFERENCE_DAYS) -> tuple[float, float]:
        """Its mean size from `day` on, `against` so many reference days, and the standard error; NaN without data."""
        first = max(self._first, int(np.searchsorted(self.series.days, day)))
        windows = max(self._first - against, 0), self._first, first, len(self.series)
        return float(self.series.contrast(*windows)), float(self.series.error(*windows, self._first))

    def witnesses(self) -> Floats:
        """Each witness's size over all the departure's days; NaN where it has no say."""
        return self.series.contrasts(0, self._first, self._first, len(self.series))

    def find_return(self, noticed: int, sign: int, rule: Rule, exposure: Exposure | None) -> tuple[int, int] | None:
        """The day on which the level came back to the reference, and the first day on which that was clear.

        A window is back where the likelihood ratio of no departure to the departure's size matches the threshold, so
        noise cannot end a small departure soon. `exposure` discounts windows in which it would not have shown anyway.
        """
        series, first = self.series, self._first
        seen = int(np.searchsorted(series.days, noticed, side="right"))
        stops, lengths = np.meshgrid(np.arange(seen + 1, len(series) + 1), WINDOWS[WINDOWS >= MIN_RETURN_DAYS])
        possible = (stops - lengths >= first + WINDOWS[0]).T
        stops, starts = stops.T[possible], (stops - lengths).T[possible]
        recent, error = self._size(starts, stops, known=starts)
        small = sign * recent < np.maximum(rule.least / 2, 2 * error)
        stops, starts, recent, error = stops[small], starts[small], np.maximum(sign * recent[small], 0), error[small]
        size = due = sign * self._size(first, starts)[0]
        if exposure is not None and len(stops):
            moved = sign * exposure(self.start, series.days[starts], series.days[stops - 1] + 1)
            due = size + np.minimum(moved.min(axis=0), 0)
        faded = (
            (stops - starts >= FADE_DAYS)
            & (recent < rule.least / 2)
            & (due >= np.minimum(size, size / 2) - rule.least / 4)
        )
        back = np.flatnonzero(((due > 0) & (due * (due - 2 * recent) > (rule.threshold * error) ** 2)) | faded)
        if len(back) == 0:
            return None
        start, stop = int(starts[back[0]]), int(stops[back[0]])
        near = max(first, start - max(stop - start, BASE_DAYS))
        end = series.split(near, stop, np.arange(max(near + WINDOWS[0], 2 * start - stop), stop - WEEK + 1))[0]
        return int(series.days[end]), int(series.days[stop - 1])

    def course(self, rule: Rule) -> Course:
        """With hindsight: a step and any later ones, or a ramp where that fits better."""
        series, stop = self.series, len(self.series)
        cuts = _segment(series, self._first, stop, rule)
        reach = max(WEEK, ([*cuts, stop][0] - self._first) // 2)
        near = np.arange(max(self._first - reach, WEEK), min(self._first + reach, [*cuts, stop][0] - 1) + 1)
        first = series.split(0, [*cuts, stop][0], near)[0]
        edges = [0, first, *cuts, stop]
        sizes = np.nan_to_num(series.contrast(0, first, edges[1:-1], edges[2:]))
        level = np.repeat([0, *sizes], np.diff(edges))
        if len(self.days) >= BASE_DAYS:  # a slow ramp may have begun before the reference did
            longer = self._whole.on(np.concatenate([self._earlier[-RAMP_REACH_DAYS:], self.days]))
            if ramp := _ramp(longer, np.pad(level, (len(longer) - stop, 0)), len(sizes), rule):
                return ramp
        changes = []
        for before, place, after, size in zip(edges, edges[1:], edges[2:], np.diff(sizes, prepend=0), strict=False):
            _, low, high = series.split(before, after, np.arange(before + 1, after))
            days = series.days[place], series.days[min(low, place) - 1] + 1, series.days[max(high, place)]
            error = float(series.error(before, place, place, after, stop))
            changes.append(Change(int(days[0]), int(days[1]), int(days[2]), None, float(size), error))
        error = float(series.error(0, first, edges[-2], stop, stop))
        return Course(tuple(changes), series.days[first:], level[first:], error)

    def _size(self, first: ArrayLike, stop: ArrayLike, known: ArrayLike | None = None) -> tuple[Floats, Floats]:
        windows = 0, self._first, first, stop
        return self.series.contrast(*windows), self.series.error(*windows, self._first if known is None else known)


@dataclass(frozen=True)
class Alarm:
    """A departure that began on day `start`, upward or downward by `sign`, and was clear on day `noticed`."""

    start: int
    noticed: int
    sign: int


def first_departure(series: Series, rule: Rule, *, since: int, earliest: int) -> Alarm | None:
    """The first day, from `earliest` on, on which a window that begins on day `since` or later passes the `rule`.

    Each window that ends on a day is set against the year before the window. Of two middle witnesses neither may
    differ much from their mean, so that one of two cannot raise an alarm alone.
    """
    first = max(int(np.searchsorted(series.days, since)), MIN_REFERENCE_DAYS)
    ends = np.arange(max(int(np.searchsorted(series.days, earliest)) + 1, first + rule.shortest), len(series) + 1)
    if len(ends) == 0:
        return None
    clipped = series.clipped()
    for year in range(0, len(ends), REFERENCE_DAYS):  # an early alarm saves the work on the later years
        stops, lengths = np.meshgrid(
            ends[year : year + REFERENCE_DAYS], WINDOWS[rule.shortest <= WINDOWS], indexing="ij"
        )
        possible = stops - lengths >= first
        stops, starts = stops[possible], (stops - lengths)[possible]
        windows = np.maximum(starts - REFERENCE_DAYS, 0), starts, starts, stops
        low, high = _middle_two(clipped.contrasts(*windows))
        agreed = np.minimum(np.abs(low + high) / 2, 1.5 * np.abs(np.clip(0, low, high)))
        clear = np.flatnonzero(agreed > rule.critical(stops - starts) * series.error(*windows, starts))
        sizes = series.contrast(*(edge[clear] for edge in windows))
        for found, size in zip(clear[np.abs(sizes) >= rule.least], sizes[np.abs(sizes) >= rule.least], strict=True):
            start, stop = int(starts[found]), int(stops[found])
            places = np.arange(max(first, 2 * start - stop), stop - WINDOWS[0] + 1)
            start = series.split(int(windows[0][found]), stop, places)[0]
            return Alarm(int(series.days[start]), int(series.days[stop - 1]), int(np.sign(size)))
    return None


def find_steps(series: Series, rule: Rule, *, shortest: int = WEEK) -> list[int]:
    """With hindsight, the days on which the level steps; each level holds for at least `shortest` days with data."""
    return [int(series.days[place]) for place in _segment(series, 0, len(series), rule, shortest)]


def _segment(series: Series, first: int, stop: int, rule: Rule, shortest: int = WEEK) -> list[int]:
    """Binary segmentation over windows of all lengths, so that a short spell is found beside long levels.

    The noise is that of the whole series or of this part, whichever is more.
    """
    if stop - first < 2 * shortest:
        return []
    part = series.on(series.days[first:stop])
    noisier = max(1.0, float(part._scatter[-1] / series._scatter[-1]))
    lengths = np.array([shortest, *WINDOWS[shortest < WINDOWS][1::2]])[:, None]

    def cut(low: int, high: int) -> list[int]:
        places = np.arange(low + shortest, high - shortest + 1)
        windows = np.maximum(places - lengths, low), places, places, np.minimum(places + lengths, high)
        size = np.abs(np.nan_to_num(series.contrast(*windows)))
        z = (size >= rule.least) * size / (noisier * series.error(*windows, len(series)))
        if not (z > rule.critical(lengths)).any():
            return []
        length, best = np.unravel_index(z.argmax(), z.shape)
        left, right = int(windows[0][length, best]), int(windows[3][length, best])
        place = series.split(left, right, places[(places > left) & (places < right)])[0]
        return [*cut(low, place), place, *cut(place, high)]

    return cut(first, stop)


def _ramp(series: Series, steps: Floats, count: int, rule: Rule) -> Course | None:
    """The best ramp, if it fits the means of blocks of days better than the `count` steps with the level `steps`."""
    stop = len(series)
    edges = np.unique(np.linspace(0, stop, min(RAMP_BLOCKS, stop // WEEK) + 1).astype(np.intp))
    middles = (edges[:-1] + edges[1:]) / 2
    means = series.contrast(0, max(int(np.argmax(steps != 0)), 1), edges[:-1], edges[1:])
    precision = np.isfinite(means) / (series._scatter[-1] ** 2 * series._variance(edges[:-1], edges[1:]))
    begins, ends = np.meshgrid(edges[1:], edges, indexing="ij")
    begins, ends = begins[ends - begins >= MIN_RAMP_DAYS], ends[ends - begins >= MIN_RAMP_DAYS]
    if len(begins) == 0 or not precision.any():
        return None
    shapes = np.clip((middles - begins[:, None]) / (ends - begins)[:, None], 0, 1)
    shapes = np.vstack([shapes, np.add.reduceat(steps, edges[:-1]) / np.diff(edges)])
    shapes -= (shapes @ precision / precision.sum())[:, None]
    score, information = shapes @ (precision * np.nan_to_num(means)), np.maximum(shapes**2 @ precision, 1e-12)
    gains = score**2 / information
    best = int(gains[:-1].argmax())
    # A ramp has a free date more than a step, and so has each further step.
    if gains[best] - 4 <= gains[-1] - 4 * (count - 1) or abs(score[best] / information[best]) < rule.least:
        return None
    begin, end, size = int(begins[best]), int(ends[best]), float(score[best] / information[best])
    likely = begins[gains[:-1] >= gains[best] - RANGE_CHI2]
    error = float(series.error(0, begin, (begin + 3 * end) // 4, stop, stop))
    days = (int(series.days[place]) for place in (begin, likely.min(), likely.max(), end - 1))
    level = size * np.clip(np.arange(1, stop - begin + 1) / (end - begin), 0, 1)
    return Course(
        (Change(next(days), next(days), next(days), next(days), size, error),), series.days[begin:], level, error
    )


def _running(values: Floats) -> Floats:
    """Sums before each place along the last axis, and after the last."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)


def _running_scale(values: Floats) -> Floats:
    """A robust standard deviation about zero of the values up to each: their winsorised mean absolute value."""
    size, count = np.nan_to_num(np.abs(values)), np.maximum(np.cumsum(np.isfinite(values)), 1)
    scale = np.cumsum(size) / count
    for _ in range(2):
        scale = np.cumsum(np.minimum(size, 3 * scale)) / count
    return np.asarray(scale * np.sqrt(np.pi / 2))


def _middle_two(values: Floats) -> tuple[Floats, Floats]:
    """The lower and the upper median along the first axis, without NaN; NaN where there is nothing else."""
    if len(values) == 1:
        return values[0], values[0]
    ordered = np.sort(values, axis=0)
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, place, axis=0)[0] for place in (np.maximum(count - 1, 0) // 2, count // 2))
    return low, high
