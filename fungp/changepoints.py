"""Changes in the level of a daily series: when one is first noticed, when it is over, and what course it took.

Everything rests on one statistic, the contrast between the weighted means of two windows in units of the series' own
scatter (a moving sum, or MOSUM). Several witnesses may measure the same level, each with an offset of its own; the
median of their contrasts counts. `first_departure` and `Departure.find_return` decide each day from that day and
earlier ones alone, so one pass gives what a daily replay would have said, and a decision does not flicker.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats, Integers, chunks
from fungp.series import LENGTH_POWER, MIN_REFERENCE_DAYS, RANGE_CHI2, REFERENCE_DAYS, WEEK, Series, middle_two

# Lengths count days with data.
WINDOWS = np.array([5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320])  # a factor of √2 apart
BASE_DAYS = 56  # windows of this length or more meet the plain threshold
MIN_RETURN_DAYS = 14
FADE_DAYS = 112  # a departure too small for a clear return is over once it has been absent this long
MIN_RAMP_DAYS = 120  # a quicker change counts as a step
RAMP_REACH_DAYS = 3 * REFERENCE_DAYS
RAMP_BLOCKS = 48  # places at which a ramp may begin or end
AGREED_SD = 2.0  # standard errors by which two witnesses of one level may differ
DOUBTED = 1.5  # times what other conditions seem to hide of a departure, since a short one tells that roughly
DATE_CHI2 = 4.0  # the price of a date that is fitted: twice Akaike's, since its likelihood is rough

Exposure = Callable[[int, ArrayLike, ArrayLike, Integers, Integers], Floats]
"""Given the days from and up to which a departure was seen, its size then, and the days from and up to which
windows run: by how much the conditions of each window would move its size. Each row is one kind of condition."""


@dataclass(frozen=True)
class Rule:
    """A change counts from `threshold` standard errors and from `least`, in the unit of the values.

    Only windows of `shortest` days or more can raise an alarm, and with `falls_only` a rise raises none.
    """

    threshold: float
    least: float
    shortest: int = int(WINDOWS[0])
    falls_only: bool = False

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


class Departure:
    """The days of a series from `start` on, up to `stop`, set against the last year of its `reference` days."""

    def __init__(self, series: Series, reference: Integers, start: int, stop: int | None = None) -> None:
        self._whole, self._earlier = series, series.days[np.isin(series.days, reference[reference < start])]
        self.reference = self._earlier[-REFERENCE_DAYS:]
        later = series.days[(series.days >= start) & (series.days < (np.inf if stop is None else stop))]
        self.series = series.on(np.concatenate([self.reference, later]))
        self.start, self.days, self._first = start, later, len(self.reference)

    def find_return(self, noticed: int, sign: int, rule: Rule, exposure: Exposure | None) -> tuple[int, int] | None:
        """The day on which the level came back to the reference, and the first day on which that was clear.

        A window is back where the likelihood ratio of no departure to the departure's size matches the threshold, so
        noise cannot end a small departure soon; that takes a long absence, or one right after the alarm.
        `exposure` discounts windows in which it would not have shown anyway.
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
            moved = sign * exposure(
                self.start, series.days[starts], sign * size, series.days[starts], series.days[stops - 1] + 1
            )
            due = size + DOUBTED * np.minimum(moved.min(axis=0), 0)
        unconfirmed = (starts <= seen + WEEK) & (stops - starts >= 4 * WEEK) & (due >= rule.least)
        absent = (stops - starts >= FADE_DAYS) & (due >= np.minimum(size, size / 2) - rule.least / 4)
        faded = (unconfirmed | absent) & (recent < rule.least / 2)
        if series.noise.season:  # a repair shows against the weeks just before it, which share its season
            windows = np.maximum(starts - MIN_REFERENCE_DAYS, first), starts, starts, stops
            plain = series.scatter[starts] * np.sqrt(series.variance(*windows[:2]) + series.variance(*windows[2:]))
            sudden = -sign * series.contrast(*windows) > np.maximum(rule.threshold * plain, 0.75 * size)
            faded |= sudden & (stops - starts <= MIN_REFERENCE_DAYS) & (recent < due / 3)
        back = np.flatnonzero(((due > 0) & (due * (due - 2 * recent) > (rule.threshold * error) ** 2)) | faded)
        if len(back) == 0:
            return None
        start, stop = int(starts[back[0]]), int(stops[back[0]])
        near = max(first, start - max(stop - start, BASE_DAYS))
        end = series.split(near, stop, np.arange(max(near + WINDOWS[0], 2 * start - stop), stop - WEEK + 1))[0]
        return int(series.days[end]), int(series.days[stop - 1])

    def course(self, rule: Rule, latest: int, exposure: Exposure | None = None) -> list[Change]:
        """With hindsight: a step no later than day `latest` and any further ones, or a ramp where that fits better.

        What `exposure` puts down to the conditions is no further change.
        """
        series, stop = self.series, len(self.series)
        longer = plain = self._whole.on(np.concatenate([self._earlier[-RAMP_REACH_DAYS:], self.days]))
        if exposure is not None:
            moved = exposure(self.start, self.days[-1] + 1, 0, self.days, self.days + 1)
            moved = np.pad(moved[np.square(moved).sum(axis=1).argmax()], (len(longer) - len(self.days), 0))
            longer = Series(longer.days, longer.values - moved, longer.weights, longer.noise)
        cuts = _segment(longer.on(series.days), self._first, stop, rule)
        end = [*cuts, stop][0]
        reach, seen = max(WEEK, (end - self._first) // 2), int(np.searchsorted(series.days, latest))
        last = max(min(self._first + reach, end - 1, seen), self._first)
        first = series.split(0, end, np.arange(max(self._first - reach, WEEK), last + 1))[0]
        edges = [0, first, *cuts, stop]
        sizes = np.nan_to_num(series.contrast(0, first, edges[1:-1], edges[2:]))
        while len(sizes) > 1 and sizes[-1] * np.sign(sizes[0]) < rule.least / 2:  # a return is `find_return`'s to call
            edges, sizes = [*edges[:-2], stop], sizes[:-1]
        level = np.repeat([0, *sizes], np.diff(edges))
        steps = np.pad(level, (len(longer) - stop, 0))  # a slow ramp may have begun before the reference did
        # `exposure` spreads what a late step does over the days before it, so the plain series must show a ramp too.
        ramp = len(self.days) >= BASE_DAYS and _ramp(plain, steps, sizes, rule) and _ramp(longer, steps, sizes, rule)
        if ramp and ramp.size * sizes[-1] > 0 and (ramp.until or 0) > self.start:
            return [ramp]
        changes = []
        for before, place, after, size in zip(edges, edges[1:], edges[2:], np.diff(sizes, prepend=0), strict=False):
            _, low, high = series.split(before, after, np.arange(before + 1, after))
            days = series.days[place], series.days[min(low, place) - 1] + 1, series.days[max(high, place)]
            error = float(series.error(before, place, place, after, stop))
            changes.append(Change(int(days[0]), int(days[1]), int(days[2]), None, float(size), error))
        return changes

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

    Each window that ends on a day is set against the year before the window. Where two middle witnesses differ by
    more than noise, a little under the lesser counts, so that one of two cannot raise an alarm alone.
    """
    first = max(int(np.searchsorted(series.days, since)), MIN_REFERENCE_DAYS)
    ends = np.arange(max(int(np.searchsorted(series.days, earliest)) + 1, first + rule.shortest), len(series) + 1)
    clipped, lengths = cache(series.clipped), WINDOWS[rule.shortest <= WINDOWS]
    for year in chunks(len(ends), REFERENCE_DAYS):  # an early alarm saves the work on the later years
        starts = ends[year, None] - lengths
        starts, stops = starts[possible := starts >= first], (starts + lengths)[possible]
        if not (large := np.abs(sizes := series.departure(starts, stops)) >= rule.least).any():
            continue
        stops, starts, sizes = stops[large], starts[large], sizes[large]
        windows = np.maximum(starts - REFERENCE_DAYS, 0), starts, starts, stops
        low, high = middle_two(contrasts := clipped().contrasts(*windows))
        error = series.error(*windows, starts)
        agreed = np.sign(sizes) * (low + high) / 2 - 0.6 * np.maximum(high - low - AGREED_SD * error, 0)
        if series.noise.discord:  # with fewer than four witnesses, none may dissent
            least = np.fmin.reduce(np.sign(sizes) * contrasts)
            agreed = np.where(np.isfinite(contrasts).sum(axis=0) < 4, np.minimum(agreed, 1.5 * least), agreed)
        if (clear := (agreed > rule.critical(stops - starts) * error) & ~(rule.falls_only & (sizes > 0))).any():
            before, start, _, stop = (int(edges[clear][0]) for edges in windows)
            start = series.split(before, stop, np.arange(max(first, 2 * start - stop), stop - WINDOWS[0] + 1))[0]
            return Alarm(int(series.days[start]), int(series.days[stop - 1]), int(np.sign(sizes[clear][0])))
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
    noisier = max(1.0, float(part.scatter[-1] / series.scatter[-1]))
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


def _ramp(series: Series, steps: Floats, sizes: Floats, rule: Rule) -> Change | None:
    """The best ramp, if it fits the means of blocks of days better than steps of `sizes`, whose level is `steps`."""
    stop = len(series)
    edges = np.unique(np.linspace(0, stop, min(RAMP_BLOCKS, stop // WEEK) + 1).astype(np.intp))
    middles = (edges[:-1] + edges[1:]) / 2
    means = series.contrast(0, max(int(np.argmax(steps != 0)), 1), edges[:-1], edges[1:])
    precision = np.isfinite(means) / (series.scatter[-1] ** 2 * series.variance(edges[:-1], edges[1:]))
    begins, ends = np.meshgrid(edges[1:], edges, indexing="ij")
    begins, ends = begins[ends - begins >= MIN_RAMP_DAYS], ends[ends - begins >= MIN_RAMP_DAYS]
    if len(begins) == 0 or not precision.any():
        return None
    shapes = np.clip((middles - begins[:, None]) / (ends - begins)[:, None], 0, 1)
    shapes = np.vstack([shapes, np.add.reduceat(steps, edges[:-1]) / np.diff(edges)])
    shapes -= (shapes @ precision / precision.sum())[:, None]
    score, information = shapes @ (precision * np.nan_to_num(means)), np.maximum(shapes**2 @ precision, 1e-12)
    # A ramp that levels off has one more free date. A further step costs twice that, since it was cut for its size.
    gains = score**2 / information - DATE_CHI2 * np.append(ends < stop, 2 * (len(sizes) - 1))
    best = int(gains[:-1].argmax())
    if gains[best] - DATE_CHI2 / 2 <= gains[-1] or abs(score[best] / information[best]) < rule.least:
        return None
    begin, end, size = int(begins[best]), int(ends[best]), float(score[best] / information[best])
    alike = ((end - begin) / edges[1]) ** (1 - LENGTH_POWER)  # so many of a ramp's blocks tell as much as one alone
    likely = begins[gains[:-1] >= gains[best] - RANGE_CHI2 * series.noise.unseen**2 * alike]
    error = float(series.error(0, begin, (begin + 3 * end) // 4, stop, stop))
    days = map(int, series.days.take([begin, likely.min() - edges[1], likely.max() + edges[1], end - 1], mode="clip"))
    return Change(next(days), next(days), next(days), next(days), size, error)


def find_spells(scores: Floats, to_raise: float, to_clear: float) -> list[tuple[int, int]]:
    """The first place of each spell of high scores, and the place at which it was over; for one that lasts, the length.

    Scores count at most 1 either way. A spell is on once they have risen by `to_raise` in all, and stays on until they
    have fallen by `to_clear`, so that one odd day neither raises nor clears it.
    """
    spells, total, start, on = [], 0.0, int(np.argmax(np.append(scores, 1) > 0)), False
    for place, score in enumerate(np.clip(scores[start:], -1, 1).tolist(), start):
        total = min(total + score, to_clear) if on else total + score
        if total <= 0:
            spells += [(start, place)] * on
            total, start, on = 0.0, place + 1, False
        elif not on and total >= to_raise:
            total, on = to_clear, True
    return spells + [(start, len(scores))] * on
