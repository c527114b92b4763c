"""A turbine's daily sums as the series that are watched, in % of energy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.changepoints import Noise, Series
from fungp.turbine.monitoring.daily import CELL_SECTORS, OWN_SCHEMA, PAIR_SCHEMA
from fungp.turbine.tables import Tables

SEASON_SD = 3.0  # %; a turbine's own index swings by up to ten points in a year
LEAST_NOISE = 0.2  # % in a week; a third of the quietest real turbine's
MIN_DAY_WEIGHT = 0.1  # hours at full load
CELL_PRIOR = 0.02  # of an episode's energy; a sector or load with this share has half of its own size believed


@dataclass(frozen=True)
class Levels:
    """A turbine's fitted changes on each of the site's days, as factors: in its power, and in its index."""

    power: Floats
    index: Floats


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
        return 100 * (self.actual / np.where(weight > 0, self.expected * factor, 1) - 1), weight

    def alone(self, factor: Floats | float = 1.0) -> Series:
        """The series of `own`."""
        return seasonal_series(self.days, *self.own(factor))

    def relative(self, known: Mapping[str, Levels]) -> tuple[Series, Series]:
        """The index against each neighbour's, and the uplift against each, without the neighbours' `known` changes."""
        index, index_weight, uplift, uplift_weight = self._pairs.copy()
        for place, name in enumerate(self.neighbours):
            if name in known:
                index[place] *= known[name].index
                uplift[place] *= known[name].power

        def series(ratio: Floats, weight: Floats, noise: Noise) -> Series:
            return Series(self.days, 100 * (ratio - 1), weight * (weight > MIN_DAY_WEIGHT), noise)

        # In stable air the wind can differ across a site for weeks, which moves the uplift more against far neighbours.
        return series(index, index_weight, Noise(LEAST_NOISE)), series(
            uplift, uplift_weight, Noise(LEAST_NOISE, discord=True)
        )

    def exposure(self, start: int, firsts: Integers, stops: Integers) -> Floats:
        """How the wind of each window would move the size (%) of a change that began on day `start`.

        A power limit does not show in a calm month, nor a loss in one sector while the wind is elsewhere. The rows
        are by direction and by load.
        """
        begin, firsts, stops = (np.asarray(days) - self.days[0] for days in (start, firsts, stops))
        moved = []
        for cells in (slice(CELL_SECTORS), slice(CELL_SECTORS, None)):
            actual, expected = (sums[firsts, cells] - sums[begin, cells] for sums in self._cells)
            total = np.maximum(expected.sum(axis=1, keepdims=True), 1e-9)
            excess = (actual - expected * actual.sum(axis=1, keepdims=True) / total) / (expected + CELL_PRIOR * total)
            window = self._cells[1][stops, cells] - self._cells[1][firsts, cells]
            moved.append(100 * (excess * window).sum(axis=1) / np.maximum(window.sum(axis=1), 1e-9))
        return np.array(moved)


def site_signals(sums: Mapping[str, Tables], restarts: Mapping[str, Sequence[int]]) -> dict[str, Signals]:
    """Each turbine's `daily` and `daily_pairs` on one span of days."""
    seen = np.concatenate([[], *(own["daily"]["day"].to_numpy() for own in sums.values() if own["daily"].height)])
    days = np.arange(seen.min(), seen.max() + 1, dtype=np.intp) if len(seen) else np.zeros(1, np.intp)
    return {name: Signals(days, own["daily"], own["daily_pairs"], restarts.get(name, ())) for name, own in sums.items()}


def seasonal_series(days: Integers, values: Floats, weights: Floats) -> Series:
    """A series of indices that no neighbour corrects for the weather."""
    return Series(days, values, weights, Noise(LEAST_NOISE, SEASON_SD))
