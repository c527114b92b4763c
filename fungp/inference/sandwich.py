"""The cluster-robust sandwich for the difference of two fits, corrected for leverage (Bell and McCaffrey's CR2).

Both fits, and any regression that was taken out of y beforehand, are one linear model. Its parameters are the first
sample's weights, the second's, and the regression's coefficients; its penalised Gram matrix is `H`. A cluster is a
window of consecutive blocks, and `windows` has a row for each, with a one for each of its blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.linalg import eigh

from fungp.arrays import CHUNK_VALUES, Floats, chunks
from fungp.gp.solvers.weight_space import Matrix, SampleFit

LEVERAGE_TERMS = 8  # within 1 % up to a leverage of 0.65, and a factor of 3.3 at most where one window holds all


@dataclass(frozen=True, eq=False)
class Regression:
    """A ridge regression on columns `Z` that was fitted beside each sample's own function and then taken out of y.

    Sums are by block, in the order of the labels. The unit of y is the root of the sum of the samples' variances.
    """

    knots: Floats  # (knots, inputs): sums with a function of x interpolate it linearly between these
    cross: Floats  # (2, blocks, knots, columns): each sample's sums of Z times the knots' hat functions
    gram: Floats  # (blocks, columns, columns): ZᵀZ
    scores: Floats  # (blocks, columns): Zᵀ residual
    explained: Floats  # (columns, columns): the part of ZᵀZ that the samples' functions explain
    precision: Floats  # (columns, columns): the penalised ZᵀZ, less that part
    shrinkage: float  # the penalty times the prior sd of a coefficient


class Sandwich:
    """The linear model's sums by block. Parameters come as a list of parts, each with a row for each window."""

    def __init__(self, fits: Sequence[SampleFit]) -> None:
        self.fits, self.sums = fits, [fit.blocks for fit in fits if fit.blocks]
        self.scores = [side.scores(fit.weights) for fit, side in zip(fits, self.sums, strict=True)]
        self.priors = [fits[0].q - fits[1].q]  # factors of the error that the priors leave

    def cluster_influence(self, windows: Matrix) -> Floats:
        """A column for each window: its influence on the second sample's weights less the first's."""
        # (I - H⁻¹G)^(-1/2) H⁻¹ score as a binomial series, G being the window's own Gram matrix: no window needs a
        # factorisation of its own.
        times_gram = self._gram_of(windows)
        total = term = self._solve([np.asarray(windows @ part) for part in self.scores])
        for power in range(1, LEVERAGE_TERMS + 1):
            term = [part * (1 - 0.5 / power) for part in self._solve(times_gram(term))]
            total = [before + part for before, part in zip(total, term, strict=True)]
        return np.asarray((total[1] - total[0]).T)

    def _solve(self, parts: list[Floats]) -> list[Floats]:
        return [part @ fit.q for part, fit in zip(parts, self.fits, strict=True)]

    def _gram_of(self, windows: Matrix) -> Callable[[list[Floats]], list[Floats]]:
        masses = [cast("Matrix", windows @ side.mass) for side in self.sums]
        return lambda parts: [_times_gram(self.sums[side].points, masses[side], parts[side]) for side in (0, 1)]


class RegressionSandwich(Sandwich):
    """With the coefficients of a regression as a third part, so that their error and their leverage count too."""

    def __init__(self, fits: Sequence[SampleFit], regression: Regression) -> None:
        super().__init__(fits)
        self.unit = float(np.hypot(fits[0].spread, fits[1].spread))  # the regression's, in noise sds
        at_knots = fits[0].features(regression.knots).T
        self.crosses = [fit.gain * at_knots @ cross for fit, cross in zip(fits, regression.cross, strict=True)]
        self.gram, self.covariance = regression.gram, np.linalg.inv(regression.precision)
        # What a unit of each coefficient takes from each sample's weights.
        self.slopes = [fit.q @ cross.sum(axis=0) for fit, cross in zip(fits, self.crosses, strict=True)]
        # Features that are too fine for the knots seem to explain more of Z than they can, and leverages pass 1.
        explained = sum(cross.sum(axis=0).T @ slope for cross, slope in zip(self.crosses, self.slopes, strict=True))
        self.excess_leverage = eigh(explained - regression.explained, regression.precision, eigvals_only=True)[-1]
        self.scores.append(regression.scores * self.unit)
        # Large where a covariate is confounded with the samples, as the season is when they cover unlike seasons.
        self.priors.append((self.slopes[1] - self.slopes[0]) @ self.covariance * regression.shrinkage * self.unit)

    def _solve(self, parts: list[Floats]) -> list[Floats]:
        shared = (parts[2] - parts[0] @ self.slopes[0] - parts[1] @ self.slopes[1]) @ self.covariance
        own = super()._solve(parts[:2])
        return [own[0] - shared @ self.slopes[0].T, own[1] - shared @ self.slopes[1].T, shared]

    def _gram_of(self, windows: Matrix) -> Callable[[list[Floats]], list[Floats]]:
        times_own = super()._gram_of(windows)
        *crosses, gram = (
            np.asarray(windows @ sums.reshape(len(sums), -1)).reshape(-1, *sums.shape[1:])
            for sums in (*self.crosses, self.gram)
        )

        def times_gram(parts: list[Floats]) -> list[Floats]:
            own = [part + np.matvec(cross, parts[2]) for part, cross in zip(times_own(parts), crosses, strict=True)]
            return [*own, np.matvec(gram, parts[2]) + np.vecmat(parts[0], crosses[0]) + np.vecmat(parts[1], crosses[1])]

        return times_gram


def _times_gram(points: Floats, mass: Matrix, vectors: Floats) -> Floats:
    """Each window's `FᵀF` times its own row of `vectors`."""
    if isinstance(mass, np.ndarray):
        return np.asarray((mass * (vectors @ points.T)) @ points)
    weighted, window = mass.copy(), np.repeat(np.arange(len(vectors)), np.diff(mass.indptr))
    for part in chunks(len(window), CHUNK_VALUES // points.shape[1]):
        weighted.data[part] *= np.vecdot(points[mass.indices[part]], vectors[window[part]])
    return np.asarray(weighted @ points)
