"""Cox and Lee's pointwise test of two groups of replicate curves (Biometrika 95(3), 2008)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Flags, Floats
from fungp.gp.fitting import estimate
from fungp.gp.kernels import Hyperparameters, noise_sds
from fungp.gp.solvers.dense import MAX_ROWS
from fungp.inference.grids import read_grid
from fungp.samples import Samples, read_numbers, read_samples
from fungp.studies.westfall_young import step_down_p_values


@dataclass(frozen=True, eq=False)
class CoxLee:
    """The test's outcome at each point of the grid."""

    grid: Floats
    difference: Floats  # the mean smoothed curve of the second group less that of the first
    p_values: Floats  # adjusted for all points together
    significant: Flags

    @property
    def differs(self) -> bool:
        """Whether any point is significant."""
        return bool(self.significant.any())


def cox_lee(
    x: ArrayLike,
    y1: ArrayLike,
    y2: ArrayLike,
    *,
    grid: ArrayLike | None = None,
    confidence: float = 0.95,
    permutations: int = 1000,
    hyperparameters: Hyperparameters | None = None,
    seed: int = 0,
) -> CoxLee:
    """Smooth each replicate, t-test the two groups at each grid point, and correct by Westfall-Young step-down.

    `x` has shape (n,) or (n, d); `y1` and `y2` have a row of n values for each replicate. One GP smooths all curves. By
    default its hyperparameters are fitted to both groups merged, so they do not depend on the curves' groups
    and the permutation test stays exact. The default grid is that of `fungp.compare`.
    """
    inputs, first, second = read_numbers("x", x), read_numbers("y1", y1), read_numbers("y2", y2)
    _check(inputs, first, second, confidence, permutations)
    x1, x2 = (np.concatenate([inputs] * len(curves)) for curves in (first, second))
    samples = read_samples(x1, first.ravel(), x2, second.ravel())
    given = read_grid(grid, samples)
    curves = _smooth(samples, hyperparameters or estimate(samples), np.vstack([first, second]), given)
    smooth1, smooth2 = curves[: len(first)], curves[len(first) :]
    p_values = step_down_p_values(smooth1, smooth2, permutations=permutations, rng=np.random.default_rng(seed))
    significant = p_values <= round(1 - confidence, 12)  # 50 of 1,000 is significant at 0.95
    return CoxLee(given, smooth2.mean(axis=0) - smooth1.mean(axis=0), p_values, significant)


def _smooth(samples: Samples, prior: Hyperparameters, curves: Floats, grid: Floats) -> Floats:
    """Each curve's posterior mean on the grid, less the prior mean."""
    x, scales = samples.x[: curves.shape[1]], samples.scales(prior)
    nugget = np.mean(np.square(np.divide(noise_sds(prior), prior.signal_sd)))
    covariance = samples.kernel.correlation(x, x, scales) + nugget * np.eye(len(x))
    weights = np.linalg.solve(covariance, (curves - prior.mean).T)
    return np.asarray(weights.T @ samples.kernel.correlation(x, grid.reshape(len(grid), -1), scales))


def _check(x: Floats, first: Floats, second: Floats, confidence: float, permutations: int) -> None:
    for name, curves in (("y1", first), ("y2", second)):
        if curves.ndim != 2 or len(curves) < 2 or curves.shape[1] != len(x):
            raise ValueError(
                f"{name} must have shape (replicates, {len(x)}) with at least 2 replicates, got {curves.shape}. "
                "For samples without replicates, use fungp.compare."
            )
    if len(x) > MAX_ROWS:
        raise ValueError(f"A curve may have at most {MAX_ROWS:,} points, got {len(x):,}.")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, got {confidence!r}.")
    if permutations * round(1 - confidence, 12) < 1:
        raise ValueError(f"{permutations} permutations can show nothing at a confidence of {confidence}. Use more.")
