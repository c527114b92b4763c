"""A weighted daily series that several witnesses measure: contrasts between its windows, and their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats, Integers

# Lengths count days with data.
WEEK = 7
REFERENCE_DAYS = 365  # a whole year, so that the reference holds every season
MIN_REFERENCE_DAYS = 28
# The mean of n days has a variance proportional to n^-LENGTH_POWER · (mean weight)^-WEIGHT_POWER. Independent days
# would give 1 and 1; these fit the daily power ratios of two real wind farms (benchmarks/monitor.py noise).
LENGTH_POWER, WEIGHT_POWER = 0.6, 0.75
CLIP_SD = 4.0  # one day counts for at most this many standard deviations towards a departure
MIN_WITNESS_SHARE = 0.4  # of the best witness's days in a window; a thinner one has no say there
_FEW = 6  # witnesses, which are sorted far sooner by swapping whole rows
RANGE_CHI2 = 7.35  # the 95 % point of the likelihood ratio for a change point's place (Siegmund 1988)


@dataclass(frozen=True)
class Noise:
    """What is known of a series' noise beforehand; the rest is estimated from the series.

    Attributes:
        least: The floor of a weekly mean's standard deviation.
        season: That of the yearly swing, assumed until the series has shown its own; 0 for a series without one.
        discord: Whether a contrast is no surer than the witnesses agree on it. That suits noise which moves each
            witness differently, where a true change would move all alike.
        unseen: How many times further new days stray than the scatter says. It widens the range of a date.
    """

    least: float = 1e-9
    season: float = 0.0
    discord: bool = False
    unseen: float = 1.0


_UNKNOWN_NOISE = Noise()


class Series:
    """Values and their weights, each of shape (witnesses, days); a weight of zero marks a missing value.

    `days` are increasing day numbers. Methods take places in `self.days`, which holds only the days with data; a
    window runs from its first place up to, and without, its second.
    """

    def __init__(self, days: Integers, values: Floats, weights: Floats, noise: Noise = _UNKNOWN_NOISE) -> None:
        values, weights = np.atleast_2d(values, weights)
        seen = np.flatnonzero((weights > 0).any(axis=0))
        self.days, self.weights = days[seen], weights.take(seen, axis=1)
        self.values = np.where(self.weights > 0, values.take(seen, axis=1), 0.0)
        self.noise = noise
        self._running = running_sums(np.array([self.values * self.weights, self.weights, self.weights > 0]))
        self._present = self._running[-1].sum(axis=0)
        self._best = running_sums(self.weights.max(axis=0, initial=0))

    def __len__(self) -> int:
        return len(self.days)

    def on(self, days: Integers, *, same_noise: bool = False) -> "Series":
        """The series on these days alone; with `same_noise`, its scatter on each is still that of all earlier days."""
        if (kept := np.isin(self.days, days, kind="table")).all():
            return self
        part = Series(self.days, self.values, self.weights * kept, self.noise)
        if same_noise:
            part.scatter = self.scatter[np.append(0, np.flatnonzero(kept) + 1)]
        return part

    def contrasts(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Floats:
        """Each witness's mean over the window `c` to `d`, less that over `a` to `b`; NaN where it has no say."""
        a, b, c, d = np.broadcast_arrays(a, b, c, d)
        return self._means(c, d) - self._means(a, b)

    def contrast(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Floats:
        """The median of the witnesses' `contrasts`."""
        return middle(self.contrasts(a, b, c, d))

    def departure(self, first: Integers, stop: Integers) -> Floats:
        """The `contrast` of each window with the year before it."""
        years = self._means(np.maximum((places := np.arange(len(self) + 1)) - REFERENCE_DAYS, 0), places)
        return middle(self._means(first, stop) - years.take(first, axis=1))

    def error(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike, known: ArrayLike) -> Floats:
        """The standard error of `contrast`, from the scatter before the place `known`."""
        variance = self.scatter[np.asarray(known)] ** 2 * (self.variance(a, b) + self.variance(c, d))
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
        unit = self.scatter[stop] ** 2 * self.variance(*fortnight) * (self._best[stop] - self._best[fortnight[0]])
        likely = places[gain >= gain.max() - RANGE_CHI2 * self.noise.unseen**2 * unit]
        return int(places[gain.argmax()]), int(likely[0]), int(likely[-1])

    def against(self, days: Integers) -> Floats:
        """Each witness's values, less its mean on these days; NaN where it has none."""
        usual = self.weights * np.isin(self.days, days)
        means = (self.values * usual).sum(axis=1) / np.maximum(usual.sum(axis=1), 1e-9)
        return np.where(self.weights > 0, self.values - means[:, None], np.nan)

    def clipped(self) -> "Series":
        """Each value pulled in to within CLIP_SD of its witness's mean over the year up to it."""
        stops = np.arange(1, len(self) + 1)
        centre = np.nan_to_num(self._means(np.maximum(stops - REFERENCE_DAYS, 0), stops, share=0))
        limit = CLIP_SD * self.scatter[np.maximum(stops, min(MIN_REFERENCE_DAYS, len(self)))]
        limit = np.hypot(limit * np.sqrt(self.variance(stops - 1, stops)), CLIP_SD * self.noise.season)
        return Series(self.days, np.clip(self.values, centre - limit, centre + limit), self.weights, self.noise)

    def _means(self, first: Integers, stop: Integers, share: float = MIN_WITNESS_SHARE) -> Floats:
        sums, total, count = self._running.take(stop, axis=2) - self._running.take(first, axis=2)
        return np.asarray(sums / np.where(count > share * count.max(axis=0), total, np.nan))

    def variance(self, first: ArrayLike, stop: ArrayLike) -> Floats:
        """Of a window's mean, in units of the squared `scatter`."""
        days = np.maximum(np.subtract(stop, first), 1)
        weight = np.maximum(self._best[np.asarray(stop)] - self._best[np.asarray(first)], 1e-12) / days
        witnesses = np.maximum((self._present[np.asarray(stop)] - self._present[np.asarray(first)]) / days, 1)
        # Each witness adds as much noise as the thing measured has, and their median averages it down.
        return np.asarray(days**-LENGTH_POWER * weight**-WEIGHT_POWER * (1 + 1 / witnesses))

    @cached_property
    def scatter(self) -> Floats:
        """The scale of the noise before each place, from contrasts of adjacent weeks, of which a step spoils few."""
        week = min(WEEK, max(len(self) // 2, 1))
        places = np.arange(week, len(self) - week + 1)
        windows = places - week, places, places, places + week
        unit = np.sqrt(self.variance(*windows[:2]) + self.variance(*windows[2:]))
        scatter = _running_scale(self.contrast(*windows) / unit)
        usual = np.sqrt(self.variance(0, places + week) * ((places + week) / week) ** LENGTH_POWER)
        scatter = np.maximum(scatter, self.noise.least / usual)
        # Few weeks give a rough scale: widen it as Student's t widens the normal quantile at 3.5.
        scatter *= 1 + (3.5**2 + 1) / 4 * week / (places + week)
        return np.concatenate([np.full(len(self) + 1 - len(places), np.inf), scatter])

    @cached_property
    def _swing(self) -> Floats:
        """The scatter of four-week means about the year before them; the assumed `season` counts as half a year."""
        stops = np.arange(len(self) + 1)
        shown = _running_scale(self.departure(np.maximum(stops - 4 * WEEK, 0), stops))
        days = np.maximum(stops - REFERENCE_DAYS / 2, 0)
        return np.asarray(
            np.sqrt((days * shown**2 + self.noise.season**2 * REFERENCE_DAYS / 2) / (days + REFERENCE_DAYS / 2))
        )


def running_sums(values: Floats) -> Floats:
    """Sums before each place along the last axis, and after the last."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)


def _running_scale(values: Floats) -> Floats:
    """A robust standard deviation about zero of the values up to each: their winsorised mean absolute value."""
    size, count = np.nan_to_num(np.abs(values)), np.maximum(np.cumsum(np.isfinite(values)), 1)
    scale = np.cumsum(size) / count
    for _ in range(2):
        scale = np.cumsum(np.minimum(size, 3 * scale)) / count
    return np.asarray(scale * np.sqrt(np.pi / 2))


def middle_two(values: ArrayLike) -> tuple[Floats, Floats]:
    """The lower and the upper median along the first axis, without NaN; NaN where there is nothing else."""
    values = np.asarray(values, dtype=np.float64)
    if len(values) > _FEW:
        ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
        return tuple(np.take_along_axis(ordered, at, axis=0)[0] for at in (np.maximum(count - 1, 0) // 2, count // 2))
    rows = list(values) or [np.full(values.shape[1:], np.nan)]
    for stop in range(1, len(rows)):  # NaN sinks to the end
        for at in range(stop, 0, -1):
            rows[at - 1 : at + 1] = np.fmin(rows[at - 1], rows[at]), np.maximum(rows[at - 1], rows[at])
    low = high = rows[0]
    for count, row in enumerate(rows[1:], start=2):
        if count % 2:
            low = np.where(np.isfinite(row), rows[count // 2], low)
        else:
            high = np.where(np.isfinite(row), rows[count // 2], high)
    return low, high


def middle(values: ArrayLike) -> Floats:
    """The median along the first axis, without NaN; NaN where there is nothing else."""
    return np.asarray(np.add(*middle_two(values)) / 2)


def consensus(changes: ArrayLike) -> Floats:
    """The change that a majority of witnesses bear out, along the first axis; NaN is a witness without data.

    This is the median, except that of two middle values the one nearer to zero counts, and zero where their signs
    differ. Their mean would take half of the fault of one of two witnesses for a change of the thing measured.
    """
    return np.asarray(np.clip(0.0, *middle_two(changes)))
