"""From samples to hyperparameters, and from those to the posterior, by the quickest solver that is accurate."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from fungp.arrays import Floats
from fungp.gp.kernels import Hyperparameters, noise_sds
from fungp.gp.lack_of_fit import residual_length_scale
from fungp.gp.likelihood import MAX_CONDITION, Sums
from fungp.gp.posterior import Posterior
from fungp.gp.search import TooFineError, fit_hyperparameters
from fungp.gp.solvers import dense, pivoted, tensor
from fungp.gp.solvers.moments import Moments
from fungp.gp.solvers.weight_space import BlockSums, SampleFit, row_block_sums
from fungp.inference.blocks import Blocks
from fungp.inference.dependence import Dependence, clustered_distribution
from fungp.inference.null_distribution import independent_distribution
from fungp.samples import Samples

Solver: TypeAlias = Literal["auto", "dense"]
_Features: TypeAlias = tensor.TensorFeatures | pivoted.PivotedFeatures

QUICK_DENSE_ROWS, DENSE_SEARCH_ROWS = 3000, 700  # up to these, full matrices are quick enough for a fit and a search
FIRST_INDUCING_POINTS = 128
MIN_COPIES = 100
MAX_SEARCH_WORK = 1e10  # rows × features² in one likelihood: about a second
TARGET_ERROR, MAX_ERROR = 0.01, 0.1  # the sd of what a pivoted factor leaves out, in noise sds


def estimate(
    samples: Samples, *, solver: Solver = "auto", separate_noise: bool = False, moments: Moments | None = None
) -> Hyperparameters:
    """The hyperparameters of greatest likelihood. They do not depend on any grid. `solve` can share the `moments`."""
    fit = partial(fit_hyperparameters, samples, separate_noise=separate_noise)
    _check_dense(samples, solver)
    if solver == "auto" and _interpolable(samples):
        with suppress(TooFineError):
            return fit(tensor.summariser(moments or Moments(samples)))
        if not separate_noise and (halves := _without_copies(samples)):
            with suppress(TooFineError):
                return fit_hyperparameters(halves, tensor.summariser(Moments(halves)), separate_noise=False)
    if solver == "dense" or len(samples.y) <= DENSE_SEARCH_ROWS:
        return fit(partial(dense.dense_sums, samples))
    return _estimate_on_inducing_points(samples, fit)


def _without_copies(samples: Samples) -> Samples | None:
    """The first sample alone, cut in two, where the second repeats most of its rows' inputs and noise.

    A likelihood takes noise that appears twice for very fine structure, which only the slowest solver can follow.
    """
    first, second = (np.column_stack([samples.x[side], samples.y[side]]) for side in samples.sides)
    (one, ones), (two, twos) = (np.unique(rows[:, 0], return_index=True) for rows in (first, second))
    _, in_one, in_two = np.intersect1d(one, two, assume_unique=True, return_indices=True)
    if len(in_one) <= max(len(one), len(two), MIN_COPIES) / 2:
        return None
    steps = np.diff(first[ones[in_one], -1]), np.diff(second[twos[in_two], -1])
    if np.var(steps[0] - steps[1]) >= np.var(steps[0]):  # independent noise would give twice as much
        return None
    return replace(samples, x=samples.x[samples.sides[0]], y=first[:, -1], first_rows=len(first) // 2)


def _estimate_on_inducing_points(samples: Samples, fit: Callable[..., Hyperparameters]) -> Hyperparameters:
    """Search with every row but few features, and again with more while the best fit shows that they were too few."""
    rows, count = len(samples.y), FIRST_INDUCING_POINTS
    limit = min(pivoted.rank_limit(rows), max(count, int((MAX_SEARCH_WORK / rows) ** 0.5)))
    while True:
        found = fit(partial(pivoted.inducing_point_sums, samples, pivoted.farthest_points(samples, count)))
        noise_variance = (max(noise_sds(found)) / samples.scale) ** 2
        if count >= limit or not residual_length_scale(samples, noise_variance):
            break
        count = min(3 * count, limit)
    factor, accuracy = _pivot(samples, found, MAX_ERROR / 2, limit)
    if factor.rank <= count / 2 or (accuracy > 4 * MAX_ERROR and rows > dense.MAX_ROWS):  # enough, or none would be
        return found
    return fit(partial(pivoted.inducing_point_sums, samples, factor.pivots), start=found)


def solve(
    samples: Samples,
    hyperparameters: Hyperparameters,
    grid: Floats,
    solver: Solver = "auto",
    *,
    blocks: Blocks | None = None,
    dependence: Dependence | None = None,
    tolerance: float = tensor.EXACT,
    moments: Moments | None = None,
) -> Posterior:
    """Fit each sample, for use on `grid` (points × inputs) and within its box. `tolerance` is the interpolation's."""
    _check_hyperparameters(samples, hyperparameters)
    _check_dense(samples, solver)
    found = _quick_features(samples, hyperparameters, grid, tolerance) if solver == "auto" else None
    if not found and not blocks:
        return Posterior(*dense.solve_dense(samples, hyperparameters), "dense", 0.0)
    # Clustered errors need features, and at worst the rows' full Cholesky factor gives them.
    name, features, accuracy = found or ("dense", *_pivot(samples, hyperparameters, 0.0, len(samples.y)))
    sums = _sums(samples, features, blocks, moments or Moments(samples, blocks))
    fits = [SampleFit.solve(features, own, samples, side, hyperparameters) for side, own in enumerate(sums)]
    null = clustered_distribution(fits, blocks, dependence) if blocks else independent_distribution(*fits)
    weights, support = np.array([fit.weights for fit in fits]), np.array([fit.support for fit in fits])
    return Posterior(features, weights, support, null, name, accuracy)


def _quick_features(
    samples: Samples, prior: Hyperparameters, grid: Floats, tolerance: float
) -> tuple[str, _Features, float] | None:
    """A solver that is linear in rows, with its features and accuracy; None where the dense one must serve."""
    if _interpolable(samples):
        with suppress(TooFineError):
            features, error = tensor.checked_features(samples, samples.scales(prior), grid, tolerance)
            return "interpolated", features, error**0.5 * _signal_to_noise(prior)
    if (rows := len(samples.y)) <= QUICK_DENSE_ROWS:
        return None
    factor, accuracy = _pivot(samples, prior, TARGET_ERROR, limit := pivoted.rank_limit(rows))
    if accuracy > MAX_ERROR and rows > dense.MAX_ROWS:
        raise ValueError(
            f"{rows:,} rows of {samples.inputs} input(s) with length scales {prior.length_scales} are "
            f"beyond every solver. The limit of {limit:,} features leaves out {accuracy:.2g} noise sds of the "
            f"function, where {MAX_ERROR} is allowed, and the dense solver's limit is {dense.MAX_ROWS:,} rows. "
            "Use fewer rows or inputs, or a smoother kernel."
        )
    return ("pivoted", factor, accuracy) if accuracy <= MAX_ERROR else None


def _sums(samples: Samples, features: _Features, blocks: Blocks | None, moments: Moments) -> Iterable[Sums | BlockSums]:
    """Each sample's sums of the features and y; by block, if there are any."""
    xs, ys = ([values[side] for side in samples.sides] for values in (samples.x, samples.y))
    if isinstance(features, tensor.TensorFeatures):
        if not blocks:
            return map(features.from_moments, moments.of(features.axes, features.sizes))
        if features.shortens(max(map(len, ys)), blocks.count):
            return map(features.block_sums, moments.of(features.axes, features.sizes, by_block=True))
    elif not blocks:
        return map(features.sums, xs, ys, map(np.ones_like, ys))
    return map(partial(row_block_sums, features, features.rank, blocks.count), xs, ys, blocks.codes)


def _pivot(samples: Samples, prior: Hyperparameters, error: float, limit: int) -> tuple[pivoted.PivotedFeatures, float]:
    gain, scales = _signal_to_noise(prior), samples.scales(prior)
    features, left = pivoted.factorise(samples.kernel, scales, samples.x, min((error / gain) ** 2, 1e-4), limit)
    return features, left**0.5 * gain


def _interpolable(samples: Samples) -> bool:
    return samples.kernel.name == "squared_exponential" and samples.inputs <= 2


def _signal_to_noise(hyperparameters: Hyperparameters) -> float:
    return hyperparameters.signal_sd / min(noise_sds(hyperparameters))


def _check_dense(samples: Samples, solver: Solver) -> None:
    if solver == "dense" and (rows := len(samples.y)) > dense.MAX_ROWS:
        raise ValueError(
            f'solver="dense" has a limit of {dense.MAX_ROWS:,} rows in both samples together, got {rows:,}. '
            'Use solver="auto".'
        )


def _check_hyperparameters(samples: Samples, hyperparameters: Hyperparameters) -> None:
    if len(hyperparameters.length_scales) not in (1, samples.inputs):
        raise ValueError(
            f"length_scales must have one value or one for each of the {samples.inputs} inputs, "
            f"got {len(hyperparameters.length_scales)}."
        )
    for side, noise in zip(samples.sides, noise_sds(hyperparameters), strict=True):
        least = hyperparameters.signal_sd * (len(samples.y[side]) / (100 * MAX_CONDITION)) ** 0.5
        if noise < least:
            raise ValueError(
                f"noise_sd of {noise:g} is lost in rounding beside a signal_sd of {hyperparameters.signal_sd:g} "
                f"with this many rows. Give at least {1.1 * least:.2g}."
            )
