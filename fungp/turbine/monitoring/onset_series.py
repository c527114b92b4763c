"""Steps and ramps in a weekly series whose noise is autocorrelated and seasonal, by generalised least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, special

from fungp.arrays import Floats, Integers

YEAR_DAYS = 365.25
MEMORY_DAYS = 42.0  # correlation time of the slow part of the noise
FAR_LAGS = (6, 8, 10)  # weeks apart, at which that part is measured
MIN_SLOW_SHARE = 0.1  # of the quick part's variance; a short series cannot show that there is none
WINDINESS_SD = 20.0  # %, between a week without any energy near rated power and one with nothing else
WINDINESS_Z = 4.0
MIN_NOISE_PCT = 0.05
MIN_WEEKS = 16
SEASON_WEEKS = 78  # in fewer, a fitted season would swallow the slow noise
MIN_SIDE_WEEKS = 3
MIN_RAMP_DAYS = 182  # a quicker change counts as a step
RAMP_PENALTY = 2.5  # of chi-square, for each end of a ramp that lies within the series
LEVEL = 0.01  # the chance of finding a change in a series that has none
RANGE_CHI2 = 7.35  # the 95 % point of the likelihood ratio for a change point's place
LENIENCY = 0.7
SAME_DAYS = 21
MAX_SHIFTS = 8


@dataclass(frozen=True, order=True)
class Shift:
    """A change that begins on day `start` and is complete on day `end`; the two are equal for a step."""

    start: int
    end: int

    def resembles(self, other: "Shift") -> bool:
        """Whether the two may be one change, seen through different noise."""
        return max(self.start, other.start) - min(self.end, other.end) <= SAME_DAYS

    def shape(self, days: Integers, width: int = 7) -> Floats:
        """The share of the change that holds over the `width` days from each of `days` on."""
        if self.start == self.end:
            return np.asarray(np.clip((days + width - self.start) / width, 0.0, 1.0))
        return np.asarray(np.clip((days - self.start) / (self.end - self.start), 0.0, 1.0))


def shapes(shifts: Sequence[Shift], days: Integers, width: int = 7) -> Floats:
    """The shifts' shapes as columns."""
    return np.array([shift.shape(days, width) for shift in shifts]).reshape(len(shifts), len(days)).T


class Series:
    """Weekly values (%) with a model of their noise, which is estimated apart from the `known` shifts.

    `days` is each week's first day and `weights` how much data it has. `season_sd` is the size (%) that a yearly
    swing may have: with a year of data or less, only this tells a season from a change.

    Most faults bite more at some wind speeds than at others, so a known shift's size may vary with `windiness`, the
    share of a week's energy near rated power. Else a lowered rated power would be a new step in every storm.
    """

    def __init__(
        self,
        days: Integers,
        values: Floats,
        weights: Floats,
        windiness: Floats,
        season_sd: float,
        known: Sequence[Shift] = (),
    ) -> None:
        self.days, self._given = days, (values, weights, windiness, season_sd)
        self._dof = len(days) / 4 + 10  # of the estimated noise
        phase = 2 * np.pi * days / YEAR_DAYS
        season = season_sd * np.column_stack([f(k * phase) / k for k in (1, 2) for f in (np.sin, np.cos)])
        relative = np.clip(np.median(weights) / weights, 0.5, 25.0) ** 0.75
        design = shapes(known, days)
        gusts = WINDINESS_SD * (windiness - np.average(windiness, weights=weights))
        weather = gusts[:, None] * np.column_stack([np.ones(len(days)), design])
        regressors = np.hstack([design, np.ones((len(days), 1)), *([season] if len(days) >= SEASON_WEEKS else [])])
        weather, explained, residuals = _regress(values, weather, regressors)
        quick, slow = _noise(residuals, relative)
        self.values = explained + _clip_strays(values - explained, 3 * np.sqrt(quick * relative))
        decay = np.exp(-np.arange(np.ptp(days) + 1) / MEMORY_DAYS)
        covariance = np.diag(quick * relative) + slow * decay[np.abs(days[:, None] - days)]
        covariance += season @ season.T + weather @ weather.T
        self._precision = _without(linalg.inv(covariance, check_finite=False), np.ones((len(days), 1)))
        self._threshold = float(special.stdtrit(self._dof, LEVEL / (2 * len(days))) ** 2)

    def knowing(self, shifts: Sequence[Shift]) -> "Series":
        """The same series, with its noise estimated apart from these shifts."""
        return Series(self.days, *self._given, shifts) if shifts else self

    def fit(self, fixed: Sequence[Shift] = ()) -> tuple["Series", list[Shift]]:
        """The significant shifts beyond the `fixed` ones, and the series with its noise estimated apart from all.

        A shift that is not yet known makes the noise look larger than it is, so a lenient search comes first.
        """
        series = self.knowing(fixed)
        suspects = series._search(fixed, LENIENCY * self._threshold)
        if not suspects:
            return series, []
        series = self.knowing([*fixed, *suspects])
        return series, series._search(fixed, self._threshold)

    def sizes(self, shifts: Sequence[Shift]) -> tuple[Floats, Floats]:
        """The shifts' sizes and standard errors (%); one that the data cannot show gets a huge error."""
        design = shapes(shifts, self.days)
        covariance = np.linalg.inv(design.T @ self._precision @ design + 1e-6 * np.eye(len(shifts)))
        return covariance @ (design.T @ (self._precision @ self.values)), np.sqrt(np.diag(covariance))

    def p_value(self, z: float) -> float:
        """For a shift of `z` standard errors, allowing for its date having been chosen among all the weeks."""
        return min(1.0, float(2 * len(self.days) * special.stdtr(self._dof, -abs(z))))

    def _search(self, fixed: Sequence[Shift], threshold: float) -> list[Shift]:
        """Add shifts that gain `threshold` of chi-square: one at a time, or two for a spell that ended."""
        found: list[Shift] = []
        for _ in range(MAX_SHIFTS):
            added, score = self._best([*fixed, *found], threshold, spells=True)
            if score <= 0 or len(found) + len(added) > MAX_SHIFTS:
                break
            before, found = found, self.prune(self.settle([*found, *added], fixed), fixed, threshold)
            if found == before:
                break
        return found

    def settle(self, shifts: Sequence[Shift], fixed: Sequence[Shift] = ()) -> list[Shift]:
        """Choose each shift's dates and kind again, given the others."""
        settled = list(shifts)
        for _ in range(3 if len(settled) > 1 else 1):
            before = list(settled)
            for i in range(len(settled)):
                settled[i] = self._best([*fixed, *settled[:i], *settled[i + 1 :]], self._threshold, spells=False)[0][0]
            if settled == before:
                break
        return sorted(set(settled))

    def start_range(self, shift: Shift, others: Sequence[Shift]) -> tuple[int, int]:
        """The first and last week (as days) in which the shift may have begun, at about 95 %."""
        steps, ramps, _ = self._gains(others, spells=False)
        gains = steps if shift.start == shift.end else ramps.max(axis=1)
        likely = np.flatnonzero(gains >= gains[np.searchsorted(self.days, shift.start)] - RANGE_CHI2)
        return int(self.days[max(likely[0] - 1, 0)]), int(self.days[likely[-1]])

    def prune(self, shifts: list[Shift], fixed: Sequence[Shift] = (), threshold: float | None = None) -> list[Shift]:
        """Drop the weakest shift until each that is left is significant."""
        while shifts:
            size, error = self.sizes([*shifts, *fixed])
            chi2 = (size / error)[: len(shifts)] ** 2
            if chi2.min() >= (threshold or self._threshold):
                break
            shifts = self.settle([shift for i, shift in enumerate(shifts) if i != chi2.argmin()], fixed)
        return shifts

    def _best(self, others: Sequence[Shift], threshold: float, *, spells: bool) -> tuple[list[Shift], float]:
        """The step, ramp or pair of steps that explains most beyond `others`, and its gain less its penalty."""
        steps, ramps, pairs = self._gains(others, spells=spells)
        step = int(self.days[steps.argmax()])
        start, end = (int(self.days[i]) for i in np.unravel_index(ramps.argmax(), ramps.shape))
        first, last = (int(self.days[i]) for i in np.unravel_index(pairs.argmax(), pairs.shape))
        options = [
            ([Shift(step, step)], float(steps.max()) - threshold),
            ([Shift(start, end)], float(ramps.max()) - threshold),
            ([Shift(first, first), Shift(last, last)], float(pairs.max()) - 1.5 * threshold),
        ]
        return max(options, key=lambda option: option[1])

    def _gains(self, others: Sequence[Shift], *, spells: bool) -> tuple[Floats, Floats, Floats]:
        """The fall in chi-square for a step at each week, and for a ramp and a spell between each two weeks.

        A step is a sum of the weeks after it, and a ramp a sum of steps, so cumulative sums give all of them at once.
        """
        precision = _without(self._precision, shapes(others, self.days))
        gram, score = _tail(_tail(precision).T), _tail(precision @ self.values)
        weeks = np.arange(len(self.days))
        inside = (weeks >= MIN_SIDE_WEEKS) & (weeks <= len(weeks) - MIN_SIDE_WEEKS)
        for other in others:
            if other.start == other.end:  # else the week that a step falls in would make it two
                inside &= np.abs(self.days - other.start) >= 7 * MIN_SIDE_WEEKS
        steps = np.where(inside, _ratio(score**2, np.diag(gram), gram), 0.0)

        gaps = np.diff(self.days, prepend=self.days[0]) / YEAR_DAYS
        ramps = _between(np.cumsum(gaps * score), np.cumsum(np.cumsum(gram * np.outer(gaps, gaps), 0), 1))
        ramps[1:] -= RAMP_PENALTY
        ramps[:, :-1] -= RAMP_PENALTY
        ramps *= (self.days - self.days[:, None] >= MIN_RAMP_DAYS) & (weeks - weeks[:, None] >= MIN_RAMP_DAYS // 14)
        if not spells:
            return steps, ramps, np.zeros((1, 1))
        lasting = (weeks - weeks[:, None] >= MIN_SIDE_WEEKS) & inside & inside[:, None]
        return steps, ramps, _between(score, gram) * lasting


def _tail(values: Floats) -> Floats:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _ratio(top: Floats, bottom: Floats, gram: Floats) -> Floats:
    """Zero where a candidate is, to rounding, one of the shifts already in the model."""
    return np.asarray(top / np.where(bottom > 1e-9 * np.diag(gram).max(), bottom, np.inf))


def _between(score: Floats, gram: Floats) -> Floats:
    """The gain of the difference of each two regressors, from their scores and inner products."""
    norms = np.diag(gram)
    return _ratio((score - score[:, None]) ** 2, norms + norms[:, None] - 2 * gram, gram)


def _without(precision: Floats, design: Floats) -> Floats:
    """The precision that is left once the columns of `design` are free to take any size."""
    if design.shape[1] == 0:
        return precision
    weighted = precision @ design
    return np.asarray(
        precision - weighted @ np.linalg.solve(design.T @ weighted + 1e-9 * np.eye(design.shape[1]), weighted.T)
    )


def _regress(values: Floats, weather: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns of `weather` that clearly matter beside `others`, what they explain, and the residuals."""
    while True:
        count, design = weather.shape[1], np.hstack([weather, others])
        inverse = np.linalg.pinv(design.T @ design, rcond=1e-10, hermitian=True)
        coefficients = inverse @ (design.T @ values)
        residuals = values - design @ coefficients
        variances = np.diag(inverse)[:count] * (residuals @ residuals) / max(len(values) - design.shape[1], 1)
        z = np.abs(coefficients[:count]) / np.sqrt(np.maximum(variances, 1e-18))
        if (z >= WINDINESS_Z).all():
            return weather, weather @ coefficients[:count], residuals
        weather = np.delete(weather, z.argmin(), axis=1)


def _noise(residuals: Floats, relative: Floats) -> tuple[float, float]:
    """The variances of the quick and the slow part, from differences: a step spoils few of those."""

    def semivariance(lags: Sequence[int]) -> float:
        scaled = [(residuals[k:] - residuals[:-k]) / np.sqrt(relative[k:] + relative[:-k]) for k in lags]
        squares = np.concatenate(scaled) ** 2
        # The mean of squares clipped at 2.5 robust standard deviations, scaled to be right for normal noise.
        return float(np.minimum(squares, 2.5**2 * np.median(squares) / 0.4549).mean() / 0.9776)

    near, far = semivariance((1,)), semivariance(FAR_LAGS)
    rise_near, rise_far = (1 - np.exp(-7 * lag / MEMORY_DAYS) for lag in (1, np.mean(FAR_LAGS)))
    slow = max((far - near) / (rise_far - rise_near), MIN_SLOW_SHARE * near)
    return max(near - slow * rise_near, near / 2, MIN_NOISE_PCT**2), float(slow)


def _clip_strays(values: Floats, limit: Floats) -> Floats:
    """Pull in a week or two far from those around them, such as ice that the filters missed."""
    middle = np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)
    return np.asarray(np.clip(values, middle - limit, middle + limit))
