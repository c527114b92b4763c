"""Means in bins of wind speed, and their bootstrap. The rows are read once; replicates reweigh the blocks' sums."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH, FASTEST, speed_bins

BINS = int(FASTEST / BIN_WIDTH) + 1
REPLICATES = 100  # gives the standard error to 7 %
LEAST_BLOCKS = 5  # fewer have too few distinct resamples to carry an interval


class Estimate(NamedTuple):
    """A metric and its bootstrap interval, whose ends are None where there were too few blocks to resample."""

    value: float
    low: float | None
    high: float | None


def cell_sums(blocks: Integers, wind_speed: Floats, *values: Floats, count: int = 0) -> Floats:
    """The rows, and the sum of each of `values`, by block and bin. Blocks count from 0; there are at least `count`."""
    cells, count = blocks * BINS + speed_bins(wind_speed.clip(0)), max(count, blocks.max(initial=0) + 1)
    return np.reshape([np.bincount(cells, each, count * BINS) for each in (None, *values)], (-1, count, BINS))


class BinnedMeans:
    """The rows and the mean of each bin (0 where it is empty), from the `cell_sums` of one value."""

    def __init__(self, cells: Floats, seed: int) -> None:
        (self._rows, self._sums), self._seed = cells[:, cells[0].any(axis=1)], seed
        self.blocks, self.rows = len(self._rows), self._rows.sum(axis=0)
        self.means = self._sums.sum(axis=0) / np.maximum(self.rows, 1)

    def replicates(self) -> Floats:
        """The means of each resample of the blocks. A bin that one leaves empty keeps the sample's mean."""
        # Drawing one block fewer than there are makes the bootstrap variance of a mean unbiased.
        chances = np.full(self.blocks, 1 / self.blocks)
        draws = np.random.default_rng(self._seed).multinomial(self.blocks - 1, chances, REPLICATES).astype(float)
        drawn = draws @ self._rows
        return np.asarray(np.where(drawn > 0, draws @ self._sums / np.maximum(drawn, 1), self.means))

    def estimate(self, statistic: Callable[[Floats], Floats], confidence: float) -> Estimate:
        """A statistic of the means (along their last axis), ± Student's quantile times its bootstrap error.

        Percentiles would need many more replicates, and for a maximum they can leave the estimate itself outside.
        """
        value = float(statistic(self.means))
        if self.blocks < LEAST_BLOCKS:
            return Estimate(value, None, None)
        half_width = float(stdtrit(self.blocks - 1, (1 + confidence) / 2) * statistic(self.replicates()).std(ddof=1))
        return Estimate(value, value - half_width, value + half_width)
