"""The paper's formulas on full matrices: cubic in rows, and the reference for the other solvers."""

from functools import partial

import numpy as np
from scipy.linalg import cho_solve, cholesky

from fungp.arrays import Floats, square_root
from fungp.gp.kernels import Hyperparameters, noise_sds
from fungp.gp.likelihood import Sums
from fungp.gp.solvers.pivoted import ROUNDING, weighted_sums
from fungp.gp.solvers.weight_space import Features
from fungp.inference.null_distribution import NullDistribution
from fungp.samples import Samples

MAX_ROWS = 8000  # both samples together: 512 MB a matrix


def dense_sums(samples: Samples, scales: Floats, precision: float, tolerance: float) -> Sums:
    """The merged rows' sums from their full correlation matrix, with the second sample weighted by `precision`."""
    root = square_root(samples.kernel.correlation(samples.x, samples.x, scales), max(tolerance, ROUNDING))
    return weighted_sums(root, samples.y, samples.by_row(1.0, precision))


def solve_dense(samples: Samples, prior: Hyperparameters) -> tuple[Features, Floats, Floats, NullDistribution]:
    """Features, each sample's weights and support, and the null distribution of their difference.

    A point's features are its correlations with every row. A sample's weights are `C⁻¹ y` for its own
    covariance `C`. Under the null hypothesis all rows have the merged covariance `L Lᵀ`, so the difference has the
    factor `[-C₁⁻¹ L₁; C₂⁻¹ L₂]`: the paper's `c(x, x')` without its cancellation.
    """
    features = partial(samples.kernel.correlation, second=samples.x, length_scales=samples.scales(prior))
    y = samples.y * (samples.scale / prior.signal_sd) + (samples.centre - prior.mean) / prior.signal_sd
    covariance = features(samples.x)
    covariance[np.diag_indices(len(y))] += (samples.by_row(*noise_sds(prior)) / prior.signal_sd) ** 2
    factor, (weights, support) = cholesky(covariance, lower=True), np.zeros((2, 2, len(y)))
    for number, side in enumerate(samples.sides):
        own = cholesky(covariance[side, side], lower=True), True
        weights[number, side] = cho_solve(own, y[side])
        support[number, side] = cho_solve(own, np.ones_like(y[side]))
        factor[side] = cho_solve(own, factor[side])
    factor[samples.sides[0]] *= -1
    return features, weights, support, NullDistribution(factor)
