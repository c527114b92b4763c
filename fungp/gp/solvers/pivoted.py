"""The solver for any kernel and any number of inputs: a pivoted Cholesky factor, grown until little is left out."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from fungp.arrays import Floats, Integers, chunks
from fungp.gp.kernels import Kernel
from fungp.gp.likelihood import Sums
from fungp.samples import Samples

MAX_RANK = 2000
MAX_VALUES = 6e7  # rows × rank: 480 MB
_CHUNK, _CANDIDATES = 1024, 256  # points whose features are made at once; and points tried as pivots in a round
ROUNDING = 1e-14  # a remaining share of the variance below this is rounding error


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
        for rows in chunks(len(x), _CHUNK):
            correlation = self.kernel.correlation(self.pivots, x[rows], self.scales)
            features[rows] = solve_triangular(self.triangle, correlation, lower=True, check_finite=False).T
        return features

    def sums(self, x: Floats, y: Floats, weights: Floats) -> Sums:
        """The sums over some weighted rows."""
        total = Sums(np.zeros((self.rank, self.rank)), np.zeros(self.rank), np.zeros(self.rank))
        for rows in chunks(len(y), _CHUNK):
            total = Sums(*map(np.add, total, weighted_sums(self(x[rows]), y[rows], weights[rows])))
        return total


def rank_limit(points: int) -> int:
    """The most features that this many points may have."""
    return max(1, min(points, MAX_RANK, int(MAX_VALUES / points)))


def factorise(
    kernel: Kernel, scales: Floats, points: Floats, tolerance: float, limit: int
) -> tuple[PivotedFeatures, float]:
    """Features, and the largest share of the variance that they leave out at any of the points.

    Each round takes pivots among the points that are worst explained, until that share is below `tolerance` or `limit`
    are taken.
    """
    columns, left, chosen = np.empty((limit, len(points))), np.ones(len(points)), np.empty(0, dtype=np.intp)
    tolerance = max(tolerance, ROUNDING)
    while (rank := len(chosen)) < limit and left.max() > tolerance:
        threshold = max(left.max() / 8, tolerance)
        worst = np.flatnonzero(left > threshold)
        worst = np.union1d(worst[:: -(-len(worst) // _CANDIDATES)], left.argmax())
        known = columns[:rank, worst]
        order, triangle = pivots(kernel.correlation(points[worst], points[worst], scales) - known.T @ known, threshold)
        new = worst[order[: limit - rank]]
        if not len(new):  # what seemed left is rounding error
            break
        rest = kernel.correlation(points[new], points, scales) - columns[:rank, new].T @ columns[:rank]
        added = solve_triangular(triangle[: len(new), : len(new)], rest, lower=True, check_finite=False)
        columns[rank : rank + len(new)] = added
        left -= np.square(added).sum(axis=0)
        chosen = np.append(chosen, new)
        left[chosen] = 0
    triangle = np.tril(columns[: len(chosen), chosen].T)
    return PivotedFeatures(kernel, scales, points[chosen], triangle), max(float(left.max()), 0)


def pivots(matrix: Floats, tolerance: float) -> tuple[Integers, Floats]:
    """The rows that explain a semi-definite matrix within `tolerance`, and the Cholesky factor of their part of it."""
    packed, order, rank, _ = lapack.dpstrf(matrix, tol=tolerance, lower=1)
    return order[:rank].astype(np.intp) - 1, np.tril(packed[:rank, :rank])


def farthest_points(samples: Samples, count: int) -> Floats:
    """Up to `count` rows, each as far as can be from those before it."""
    unit, chosen = samples.x / samples.ranges, [int(samples.x[:, 0].argmin())]
    distance = np.full(len(unit), np.inf)
    while len(chosen) < count:
        np.minimum(distance, np.square(unit - unit[chosen[-1]]).sum(axis=1), out=distance)
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return samples.x[chosen]


def weighted_sums(features: Floats, y: Floats, weights: Floats) -> Sums:
    """The sums over rows with these features, which are overwritten."""
    roots = np.sqrt(weights)
    features *= roots[:, None]
    return Sums(features.T @ features, roots @ features, (roots * y) @ features)


def inducing_point_sums(samples: Samples, points: Floats, scales: Floats, precision: float, tolerance: float) -> Sums:
    """The merged rows' sums with the pivots among fixed `points`, which keeps the likelihood smooth in the scales."""
    order, triangle = pivots(samples.kernel.correlation(points, points, scales), max(tolerance, ROUNDING))
    features = PivotedFeatures(samples.kernel, scales, points[order], triangle)
    return features.sums(samples.x, samples.y, samples.by_row(1.0, precision))
