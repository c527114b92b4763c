"""A turbine's daily sums as the series that are watched, in 100 ln of energy, and their contrasts between days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from fungp.arrays import Flags, Floats, Integers
from fungp.changepoints import BASE_DAYS, Departure, Rule, find_steps
from fungp.series import CLIP_SD, MIN_REFERENCE_DAYS, WEEK, Noise, Series
from fungp.turbine.changes.estimate import Measured
from fungp.turbine.model.fitting import SEASON_SD, model_days
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.neighbours import SUMS, sums_beside
from fungp.turbine.model.own_curve import CELLS, LOADS, SECTORS
from fungp.turbine.states.free_curve import MAD_TO_SD

LEAST_NOISE = 0.2  # % in a week; a third of the quietest real turbine's
MIN_DAY_WEIGHT = 0.1  # hours at full load
UNSEEN = 1.2  # new days stray this much further than the scatter before them says (`benchmarks.monitor noise`)
WEATHER_SD = 1.0  # %, by which one standard deviation of the weather is expected to move a series
CELL_PRIOR = 0.01  # of an episode's energy; a sector or load with this share has half of its own size believed
SEASONAL = Noise(LEAST_NOISE, SEASON_SD, unseen=UNSEEN)  # of an index that no neighbour corrects for the weather
_MARKS = {"pitch": 1.0, "yaw_error": 5.0}  # degrees; smaller steps cost under 2 %
Works = Mapping[tuple[str, str], Sequence[int]]  # by turbine and kind, the days of a site's logged works


@dataclass(frozen=True)
class Levels:
    """A turbine's estimated changes (100 ln) of power and of its own curve on each day, and when it is at fault."""

    power: Floats
    curve: Floats
    faulty: Flags


class Signals:
    """One turbine's sums on the `days` of its site (since 1970, without gaps).

    Its `tables` are `daily`, `daily_pairs` and `north_offsets`.
    """

    def __init__(self, name: str, days: Integers, tables: Sequence[pl.DataFrame], works: Works) -> None:
        daily, pairs, offsets = tables

        def spread(*names: str) -> Floats:
            return np.nan_to_num(looked_up(daily, "day", days, *names))

        self.days, self.swaps = days, tuple(works.get((name, "sensor"), ()))
        self._north = offsets.filter("corrected")["date"].to_physical().to_list()
        self.recorded = days[spread("day")[0] > 0]
        self.rows, self.has_wind, actual, expected = spread("rows", "has_wind", "actual", "expected")
        # The % of energy that 1 % of wind is worth: power goes with the cube of the speed, until it levels off.
        self.elasticity = 3 * (spread("sensitivity").sum() + 1) / (expected.sum() + 1)
        self.temperature, *self._controls = looked_up(daily, "day", days, "temperature", *_MARKS)
        self._cells = [np.pad(spread(*names).T, ((1, 0), (0, 0))).cumsum(axis=0) for names in CELLS]
        self.sees_wakes = bool(self._cells[1][-1, 1:SECTORS].any())  # it has a wind direction
        self.neighbours = list(beside := sums_beside(pairs, days))
        self._upgrades = [works.get((each, "upgrade"), ()) for each in (name, *self.neighbours)]
        table = np.stack([*beside.values()] or [np.zeros((len(SUMS), len(days)))], axis=1)
        ratios, weights, (temperature, gustiness, load, slope) = table[:4:2], np.nan_to_num(table[1:4:2]), table[4:]
        self._weights = weights * (weights > MIN_DAY_WEIGHT)
        self._values = 100 * np.log(np.where(self._weights > 0, ratios, 1))
        for place, other in enumerate(self.neighbours):
            index, uplift = zip(self._values[:, place], self._weights[:, place], strict=True)
            _take_out_weather(*index, [temperature[place], load[place]])
            _take_out_weather(*uplift, [gustiness[place]])
            _join(days, *index, slope[place], {*self.swaps, *works.get((other, "sensor"), ())})
        self.weights = expected * (expected > MIN_DAY_WEIGHT) * (actual > 0)
        self.own = 100 * np.log(np.divide(actual, expected, np.ones(len(days)), where=self.weights > 0))
        _take_out_weather(self.own, self.weights, [self.temperature])
        _join(days, self.own, self.weights, np.ones(len(days)), set(self.swaps))

    def alone(self, known: Levels | None = None) -> Series:
        """Its energy against its own curve, less its `known` changes."""
        return Series(self.days, self.own - (known.curve if known else 0), self.weights, SEASONAL)

    def relative(self, known: Mapping[str, Levels]) -> tuple[Series, Series]:
        """The index against each neighbour's, and the uplift against each, without the neighbours' `known` changes.

        A fault varies from day to day, so a faulty neighbour's index is set aside while any other runs.
        """
        (index, uplift), (weight, uplift_weight) = self._values.copy(), self._weights
        faulty = np.zeros(index.shape, bool)
        for place, name in enumerate(self.neighbours):
            if levels := known.get(name):
                index[place] += levels.curve
                uplift[place] += levels.power
                faulty[place] = levels.faulty
        weight = weight * ~(faulty & (weight * ~faulty).any(axis=0))
        # In stable air the wind can differ across a site for weeks, which moves the uplift more against far neighbours.
        return (
            Series(self.days, index, weight, Noise(LEAST_NOISE, unseen=UNSEEN)),
            Series(self.days, uplift, uplift_weight, Noise(LEAST_NOISE, discord=True, unseen=UNSEEN)),
        )

    def upgraded(self, first: int, last: int, curves: Floats | float = np.inf) -> Flags:
        """Of the turbine and its neighbours, those with an upgrade logged around these days; none if it has one too.

        One that the change of its `curves` (%) does not show counts only within two weeks of them.
        """
        apart = np.array([min([np.inf, *(max(first - day, day - last) for day in own)]) for own in self._upgrades])
        return np.asarray((apart < np.where(curves > SEASON_SD, BASE_DAYS, 2 * WEEK)) & (apart[0] >= BASE_DAYS))

    @cached_property
    def marks(self) -> list[tuple[int, str]]:
        """The days on which its pitch, its yaw error or its north stepped and stayed, each with that word."""
        found = [(day, "north") for day in self._north]
        for (name, least), values in zip(_MARKS.items(), self._controls, strict=True):
            known = np.isfinite(values) & (self.rows > 0)
            series = Series(self.days, np.nan_to_num(values), known.astype(float), Noise(least / 10))
            steps = find_steps(series, Rule(5, least), shortest=WEEK // 2 + 1)
            found += [(day, name) for day in steps if sum(abs(day - other) < 2 * WEEK for other in steps) == 1]
        return found

    def by_load(self, before: Integers, start: int, until: Integers) -> Floats:
        """The own curve's change (100 ln) in each fifth of the load, from `start` to each day; NaN where unseen."""
        first, begin, stops = before[0] - self.days[0], start - self.days[0], until - self.days[0] + 1
        actual, expected = (sums[:, SECTORS:] for sums in self._cells)
        usual = (actual[begin] - actual[first] + 1e-9) / (expected[begin] - expected[first] + 1e-9)
        due = expected[stops] - expected[begin]
        due = np.where(due > due.sum(axis=1, keepdims=True) / (4 * LOADS), due, np.nan)
        return np.asarray(100 * np.log(np.maximum((actual[stops] - actual[begin]) / due / usual, 0.01)))

    def exposure(self, start: int, until: ArrayLike, size: ArrayLike, firsts: Integers, stops: Integers) -> Floats:
        """How the wind of each window would move the `size` (%) that a change had from day `start` up to `until`.

        A loss in one sector does not show while the wind is elsewhere, nor one at part load in a gale. The rows are
        by direction, and by load. In winds that it has not met, it is taken not to show.
        """
        begin, until, firsts, stops = (np.atleast_1d(days) - self.days[0] for days in (start, until, firsts, stops))
        moved, size = [], np.reshape(size, (-1, 1))
        for cells in (slice(SECTORS), slice(SECTORS, None)):
            actual, expected = (sums[until, cells] - sums[begin, cells] for sums in self._cells)
            total = np.maximum(expected.sum(axis=1, keepdims=True), 1e-9)
            ratio = actual.sum(axis=1, keepdims=True) / total
            excess = (actual - expected * ratio - size / 100 * CELL_PRIOR * total) / (expected + CELL_PRIOR * total)
            window = self._cells[1][stops, cells] - self._cells[1][firsts, cells]
            moved.append(100 * (excess * window).sum(axis=1) / np.maximum(window.sum(axis=1), 1e-9))
        return np.array(moved)


def site_signals(site: Mapping[str, Sequence[pl.DataFrame]], works: Works) -> dict[str, Signals]:
    """Each turbine's, from its tables, on one span of days."""
    seen = np.concatenate([[], *(tables[0]["day"].to_numpy() for tables in site.values() if tables[0].height)])
    days = np.arange(seen.min(), seen.max() + 1, dtype=np.intp) if len(seen) else np.zeros(1, np.intp)
    return {name: Signals(name, days, tables, works) for name, tables in site.items()}


def measure(own: Series, relative: tuple[Series, Series], before: Integers, start: int, until: Integers) -> Measured:
    """The changes from the days `before` to those from `start` up to each day of `until`.

    `own` is the turbine's index alone, and `relative` its index and its uplift against each neighbour.
    """
    curve, site_sd = contrasts(own, before, start, until)
    (index, index_sd), (uplift, uplift_sd) = (contrasts(series, before, start, until) for series in relative)
    level, zero = np.nan_to_num(curve), np.zeros(curve.shape)
    curves, powers = level - np.vstack([zero, index]), np.vstack([zero, -uplift])
    site_sd = np.nan_to_num(site_sd, nan=100, posinf=100)
    return Measured(curves.T, powers.T, index_sd[:, None], uplift_sd[:, None], site_sd)


def contrasts(series: Series, before: Integers, start: int, until: Integers) -> tuple[Floats, Floats]:
    """Each witness's contrasts, and the noise of one turbine in them."""
    departure = Departure(series, before, start, int(until[-1]) + 1)
    first, part = len(departure.reference), departure.series
    if first < MIN_REFERENCE_DAYS // 2 or first == len(part):
        return np.full((len(series.values), len(until)), np.nan), np.full(len(until), np.nan)
    stops = np.maximum(part.days.searchsorted(until, "right"), first)
    changes = part.contrasts(0, first, first, stops)
    witnesses = np.maximum(np.isfinite(changes).sum(axis=0), 1)
    shared = 1 if series.noise.season else 1 + 1 / witnesses
    return changes, UNSEEN * part.error(0, first, first, stops, first) / np.sqrt(shared)


def _take_out_weather(values: Floats, weights: Floats, weather: Sequence[Floats]) -> None:
    """In place: pull stray days in, and take out what the `weather` did.

    Two anemometers feel the cold differently, and wakes reach further in smooth air. The slopes are learnt in the first
    year from how days differ from the week around them, which a step or a drift does not steer.
    """
    seen = np.flatnonzero(weights > 0)
    if len(seen) < MIN_REFERENCE_DAYS:
        return
    first, root = slice(model_days(len(seen))), np.sqrt(weights[seen])
    steps = np.diff(values[seen][first]) * np.minimum(root[first][1:], root[first][:-1])
    noise, around = MAD_TO_SD * np.median(np.abs(steps)) + 1e-9, median_filter(values[seen], WEEK, mode="nearest")
    values[seen] = np.clip(values[seen], around - CLIP_SD * noise / root, around + CLIP_SD * noise / root)
    known = np.array([each[seen] for each in weather if np.isfinite(each[seen][first]).mean() > 0.9])
    known = known.reshape(-1, len(seen))
    known = np.nan_to_num(known - np.nanmean(known[:, first], axis=1, keepdims=True))
    both = np.vstack([values[seen], known])[:, first]
    both = (both - median_filter(both, (1, 2 * WEEK + 1), mode="nearest")) * root[first] / noise
    target, design = np.clip(both[0], -2, 2), both[1:]
    prior = np.diag(known[:, first].var(axis=1) / WEATHER_SD**2 + 1e-9)
    values[seen] -= np.linalg.solve(design @ design.T + prior, design @ target) @ known


def _join(days: Integers, values: Floats, weights: Floats, slope: Floats, swaps: set[int]) -> None:
    """Take out, in place, the step that a new anemometer and its new curve make on each of the days `swaps`.

    The step goes with each day's `slope`. Against a neighbour that is the wind's, which all but spares full load. Alone
    it is flat, since the step then holds all the ageing so far.
    """
    seen, edges = np.flatnonzero(weights > 0), sorted(swaps)
    for swap, following in zip(edges, [*edges[1:], np.inf], strict=False):
        before = seen[days[seen] <= swap][-BASE_DAYS:]
        after = seen[(days[seen] > swap) & (days[seen] < following)][:MIN_REFERENCE_DAYS]
        if len(before) and len(after):
            old, new = (np.average([values[side], slope[side]], 1, weights[side]) for side in (before, after))
            values[days > swap] += (old[0] - new[0]) * slope[days > swap] / new[1]
