"""The solver for any kernel and any number of inputs: a pivoted Cholesky factor, grown until little is left out."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from fungp.arrays import Floats, Integers
from fungp.kernels import Kernel
from fungp.likelihood import Sums
from fungp.samples import Samples
from fungp.solvers.weight_space import BlockSums, row_block_sums

MAX_RANK = 2000
MAX_VALUES = 6e7  # rows × rank: 480 MB
_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class PivotedFeatures:
    """The kernel's values at the pivots, whitened."""

    kernel: Kernel
    scales: Floats
    pivots: Floats
    triangle: Floats  # the Cholesky factor of the pivots' correlations

    @property
    def rank(self) -> int:
        """The number of features."""
        return len(self.pivots)

    def __call__(self, x: Floats) -> Floats:
        """The features of each point."""
        features = np.empty((len(x), self.rank))
        for start in range(0, len(x), _CHUNK):
            correlation = self.kernel.correlation(self.pivots, x[start : start + _CHUNK], self.scales)
            features[start : start + _CHUNK] = solve_triangular(self.triangle, correlation, lower=True).T
        return features

    def sums(self, x: Floats, y: Floats) -> Sums:
        """The sums over some rows."""
        return weighted_sums(self(x), y, np.ones(len(y)))

    def block_sums(self, x: Floats, y: Floats, codes: Integers, count: int) -> BlockSums:
        """The sums over each block."""
        return row_block_sums(self, x, y, codes, count)


def rank_limit(points: int) -> int:
    """The most features that this many points may have."""
    return max(1, min(points, MAX_RANK, int(MAX_VALUES / points)))


def factorise(
    kernel: Kernel, scales: Floats, points: Floats, tolerance: float, limit: int
) -> tuple[PivotedFeatures, Floats, float]:
    """Features, their values at the points, and the largest share of the variance that they leave out at any point.

    Each step takes the point that is worst explained, until that share is below `tolerance` or `limit` are taken.
    """
    columns, left, chosen = np.empty((limit, len(points))), np.ones(len(points)), list[int]()
    while len(chosen) < limit and left[pivot := int(left.argmax())] > max(tolerance, 1e-14):
        rank = len(chosen)
        column = kernel.correlation(points[pivot : pivot + 1], points, scales)[0]
        columns[rank] = (column - columns[:rank, pivot] @ columns[:rank]) / np.sqrt(left[pivot])
        left -= columns[rank] ** 2
        left[pivot] = 0
        chosen.append(pivot)
    values = columns[: len(chosen)].T
    return PivotedFeatures(kernel, scales, points[chosen], np.tril(values[chosen])), values, max(float(left.max()), 0)


def weighted_sums(features: Floats, y: Floats, weights: Floats) -> Sums:
    """The sums over rows with these features, which are overwritten."""
    roots = np.sqrt(weights)
    features *= roots[:, None]
    return Sums(features.T @ features, roots @ features, (roots * y) @ features)


def pivoted_sums(samples: Samples, limit: int, scales: Floats, precision: float, tolerance: float) -> Sums:
    """The merged rows' sums from at most `limit` features, with the second sample weighted by `precision`."""
    _, values, _ = factorise(samples.kernel, scales, samples.x, tolerance, limit)
    return weighted_sums(values, samples.y, samples.by_row(1.0, precision))
