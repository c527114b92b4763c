"""A turbine's daily sums as the series that are watched, in % of energy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fungp.arrays import Flags, Floats, Integers
from fungp.changepoints import BASE_DAYS
from fungp.series import REFERENCE_DAYS, Noise, Series
from fungp.turbine.monitoring.daily import CELL_LOADS, CELL_SECTORS, OWN_SCHEMA, PAIR_SCHEMA
from fungp.turbine.tables import Tables

SEASON_SD = 3.0  # %; a turbine's own index swings by up to ten points in a year
LEAST_NOISE = 0.2  # % in a week; a third of the quietest real turbine's
MIN_DAY_WEIGHT = 0.1  # hours at full load
CELL_PRIOR = 0.01  # of an episode's energy; a sector or load with this share has half of its own size believed


@dataclass(frozen=True)
class Levels:
    """A turbine's fitted changes on each day, as factors on its power and its index, when it is at fault, and
    the days on which its anemometer was changed."""

    power: Floats
    index: Floats
    faulty: Flags
    restarts: tuple[int, ...]


class Signals:
    """One turbine's sums on the `days` of its site (since 1970, without gaps).

    `restarts` are the days on which its anemometer was changed.
    """

    def __init__(self, days: Integers, daily: pl.DataFrame, pairs: pl.DataFrame, restarts: Sequence[int] = ()) -> None:
        daily = daily if daily.height else pl.DataFrame(schema=OWN_SCHEMA)
        pairs = pairs if pairs.height else pl.DataFrame(schema=PAIR_SCHEMA)
        self.days, self.restarts = days, tuple(restarts)
        self.neighbours: list[str] = pairs["neighbour"].unique().sort().to_list()

        def spread(name: str) -> Floats:
            values = daily[name].to_numpy()
            filled = np.zeros((len(days), *values.shape[1:]))
            filled[daily["day"].to_numpy() - days[0]] = values
            return filled

        self.hours, self.rows, self.has_wind = map(spread, ("hours", "rows", "has_wind"))
        self.actual, self.expected = map(spread, ("actual", "expected"))
        self.recorded = daily["day"].to_numpy()
        self._cells = [
            np.cumsum(np.pad(spread(name), ((1, 0), (0, 0))), axis=0) for name in ("actual_cells", "expected_cells")
        ]
        witness = pairs["neighbour"].cast(pl.Enum(self.neighbours)).to_physical().to_numpy()
        self._pairs = np.zeros((4, max(len(self.neighbours), 1), len(days)))
        columns = pairs.select("index", "index_weight", "uplift", "uplift_weight").to_numpy().T
        self._pairs[:, witness, pairs["day"].to_numpy() - days[0]] = columns

    def own(self, factor: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The index on its own (%) after a known change by `factor`, and its weight."""
        usual = self.expected[self.expected > 0][:365]
        weight = self.expected / usual.mean() if len(usual) else self.expected
        weight = weight * (weight > MIN_DAY_WEIGHT / 5) * (self.actual > 0)  # a usual day has five hours at full load
        return _from_start(self.actual / np.where(weight > 0, self.expected * factor, 1), weight), weight

    def alone(self, factor: Floats | float = 1.0) -> Series:
        """The series of `own`."""
        return seasonal_series(self.days, *self.own(factor))

    def relative(self, known: Mapping[str, Levels], *, as_fitted: bool = False) -> tuple[Series, Series]:
        """The index against each neighbour's, and the uplift against each, without the neighbours' `known` changes.

        A fault varies from day to day, so a faulty neighbour's index is set aside while any other runs; the uplift
        needs every neighbour's dissent. Zero is the level of the first weeks,
        or with `as_fitted` that of the first year.
        """
        index, index_weight, uplift, uplift_weight = self._pairs.copy()
        faulty = np.zeros(index.shape, bool)
        for place, name in enumerate(self.neighbours):
            if name in known:
                index[place] *= known[name].index
                uplift[place] *= known[name].power
                faulty[place] = known[name].faulty
                for restart in known[name].restarts:
                    self._join(index[place], index_weight[place], restart)

        def series(ratio: Floats, weight: Floats, faulty: Flags, noise: Noise) -> Series:
            weight = weight * (weight > MIN_DAY_WEIGHT)
            values = 100 * (ratio - 1) if as_fitted else _from_start(ratio, weight)
            return Series(self.days, values, weight * ~(faulty & (weight * ~faulty).any(axis=0)), noise)

        # In stable air the wind can differ across a site for weeks, which moves the uplift more against far neighbours.
        return series(index, index_weight, faulty, Noise(LEAST_NOISE)), series(
            uplift, uplift_weight, np.zeros_like(faulty), Noise(LEAST_NOISE, discord=True)
        )

    def _join(self, ratio: Floats, weight: Floats, restart: int) -> None:
        """Take out, in place, the step that a neighbour's new curve makes on the day `restart`."""
        seen = np.flatnonzero(weight > 0)
        own_first = max((day for day in self.restarts if day <= restart), default=0)
        own_stop = min((day for day in self.restarts if day > restart), default=np.inf)
        before = seen[(self.days[seen] > own_first) & (self.days[seen] <= restart)][-2 * BASE_DAYS :]
        after = seen[(self.days[seen] > restart) & (self.days[seen] < own_stop)][:BASE_DAYS]
        if len(before) and len(after):
            old, new = (np.average(ratio[side], weights=weight[side]) for side in (before, after))
            ratio[self.days > restart] *= old / new

    def near_full_load(self, start: int, days: Integers) -> Floats:
        """The index's change (%) in the top fifth of the power, from day `start` up to each of `days`, against the
        year before; NaN until that fifth has had a twentieth of the energy."""
        actual, expected = (sums[:, CELL_SECTORS + CELL_LOADS - 1 :: CELL_LOADS].sum(axis=1) for sums in self._cells)
        begin, stops, whole = (
            start - self.days[0],
            days - self.days[0] + 1,
            self._cells[1][:, :CELL_SECTORS].sum(axis=1),
        )
        first, top = max(begin - REFERENCE_DAYS, 0), expected[stops] - expected[begin]
        usual = (actual[begin] - actual[first] + 1e-9) / (expected[begin] - expected[first] + 1e-9)
        top = np.where(top > (whole[stops] - whole[begin]) / 20, top, np.nan)
        return np.asarray(100 * ((actual[stops] - actual[begin]) / top / usual - 1))

    def exposure(self, start: int, until: ArrayLike, size: ArrayLike, firsts: Integers, stops: Integers) -> Floats:
        """How the wind of each window would move the `size` (%) that a change had from day `start` up to `until`.

        A power limit does not show in a calm month, nor a loss in one sector while the wind is elsewhere. The rows
        are by direction, and by time of day and load. In winds that it has not met, it is taken not to show.
        """
        begin, until, firsts, stops = (np.atleast_1d(days) - self.days[0] for days in (start, until, firsts, stops))
        moved, size = [], np.reshape(size, (-1, 1))
        for cells in (slice(CELL_SECTORS), slice(CELL_SECTORS, None)):
            actual, expected = (sums[until, cells] - sums[begin, cells] for sums in self._cells)
            total = np.maximum(expected.sum(axis=1, keepdims=True), 1e-9)
            ratio = actual.sum(axis=1, keepdims=True) / total
            excess = (actual - expected * ratio - size / 100 * CELL_PRIOR * total) / (expected + CELL_PRIOR * total)
            window = self._cells[1][stops, cells] - self._cells[1][firsts, cells]
            moved.append(100 * (excess * window).sum(axis=1) / np.maximum(window.sum(axis=1), 1e-9))
        return np.array(moved)


def site_signals(sums: Mapping[str, Tables], restarts: Mapping[str, Sequence[int]]) -> dict[str, Signals]:
    """Each turbine's `daily` and `daily_pairs` on one span of days."""
    seen = np.concatenate([[], *(own["daily"]["day"].to_numpy() for own in sums.values() if own["daily"].height)])
    days = np.arange(seen.min(), seen.max() + 1, dtype=np.intp) if len(seen) else np.zeros(1, np.intp)
    return {name: Signals(days, own["daily"], own["daily_pairs"], restarts.get(name, ())) for name, own in sums.items()}


def _from_start(ratio: Floats, weight: Floats) -> Floats:
    """In % above the level of the first weeks with data. The models' own level includes any fault of the first year."""
    early = weight * (np.cumsum(weight > 0, axis=-1) <= BASE_DAYS)
    total = early.sum(axis=-1, keepdims=True)
    level = np.where(total > 0, (ratio * early).sum(axis=-1, keepdims=True), 1) / np.where(total > 0, total, 1)
    return np.asarray(100 * (ratio / level - 1))


def seasonal_series(days: Integers, values: Floats, weights: Floats) -> Series:
    """A series of indices that no neighbour corrects for the weather."""
    return Series(days, values, weights, Noise(LEAST_NOISE, SEASON_SD))
