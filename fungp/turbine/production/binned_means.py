"""Means in bins of wind speed, and their bootstrap. The rows are read once; replicates reweigh the blocks' sums."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import Floats, Integers

REPLICATES = 100  # gives the standard error to 7 %
LEAST_BLOCKS = 5  # fewer have too few distinct resamples to carry an interval


class Estimate(NamedTuple):
    """A metric and its bootstrap interval, whose ends are None where there were too few blocks to resample."""

    value: float
    low: float | None
    high: float | None


class BinnedMeans(NamedTuple):
    """Rows and mean of each bin (0 where it is empty), and the means of each bootstrap replicate."""

    rows: Floats
    means: Floats
    replicates: Floats  # (replicates, bins); of length 0 where blocks are too few
    blocks: int

    def estimate(self, statistic: Callable[[Floats], Floats], confidence: float) -> Estimate:
        """A statistic of the means (along their last axis), ± Student's quantile times its bootstrap error.

        Percentiles would need many more replicates, and for a maximum they can leave the estimate itself outside.
        """
        value = float(statistic(self.means))
        if not len(self.replicates):
            return Estimate(value, None, None)
        half_width = float(stdtrit(self.blocks - 1, (1 + confidence) / 2) * statistic(self.replicates).std(ddof=1))
        return Estimate(value, value - half_width, value + half_width)


def binned_means(
    bins: Integers, values: Floats, blocks: Integers, *, size: int, seed: int, weights: Floats | None = None
) -> BinnedMeans:
    """Average `values` in `size` bins, and again for each resample of the blocks (rows that share a label).

    `weights` are the rows of which each value is the mean, if several.
    A bin that a resample leaves empty keeps the sample's mean.
    """
    labels, block = np.unique(blocks, return_inverse=True)
    count, cells = len(labels), block * size + bins
    weighed = (np.ones(len(values)), values) if weights is None else (weights, weights * values)
    rows, sums = (np.bincount(cells, each, count * size).reshape(count, size).astype(float) for each in weighed)
    means = sums.sum(axis=0) / np.maximum(rows.sum(axis=0), 1)
    if count < LEAST_BLOCKS:
        return BinnedMeans(rows.sum(axis=0), means, np.empty((0, size)), count)
    # Drawing one block fewer than there are makes the bootstrap variance of a mean unbiased.
    draws = np.random.default_rng(seed).multinomial(count - 1, np.full(count, 1 / count), REPLICATES).astype(float)
    drawn = draws @ rows
    replicates = np.where(drawn > 0, draws @ sums / np.maximum(drawn, 1), means)
    return BinnedMeans(rows.sum(axis=0), means, replicates, count)
