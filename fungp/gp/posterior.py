"""Both fitted functions and the null distribution of their difference, whichever solver made them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fungp.arrays import CHUNK_VALUES, Flags, Floats, chunks, row_norms
from fungp.gp.solvers.weight_space import MAX_VALUES
from fungp.inference.null_distribution import NullDistribution

# Far from all rows both fits are the prior mean, and their difference and its sd fade into rounding error. Such points
# keep a least sd, as a share of the largest, so that they are not tested and every solver gives the same band.
_MIN_SD, _MIN_SD_BEYOND_ROWS = 1e-5, 0.03
_MIN_SUPPORT = 0.1  # where the fit to a constant 1 is below this in both samples, a point is beyond the rows


class Field(NamedTuple):
    """A posterior at some points. Values are in signal sds, and means are less the prior mean."""

    means: Floats  # (2, points)
    factor: Floats  # (points, any number): the null covariance of the difference is factor @ factor.T
    dof: Floats
    floor: float = 0.0
    beyond_rows: Flags | bool = False

    @property
    def difference(self) -> Floats:
        """The second mean less the first."""
        return np.asarray(self.means[1] - self.means[0])

    @property
    def sd(self) -> Floats:
        """The null standard deviation of the difference, kept above rounding error."""
        return self.floored_sd(0.0)

    def floored_sd(self, largest: float) -> Floats:
        """The same, as part of a grid whose other points have sds up to `largest`."""
        sd = row_norms(self.factor)
        least = np.where(self.beyond_rows, _MIN_SD_BEYOND_ROWS, _MIN_SD) * max(sd.max(), largest)
        return np.maximum(sd, np.maximum(least, max(self.floor, 1e-13)))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Sample `i`'s function is `mean + signal_sd · features(x) @ weights[i]`."""

    features: Callable[[Floats], Floats]
    weights: Floats  # (2, rank)
    support: Floats  # the weights if every value were 1: that fit is near 1 among the rows and 0 far from them
    null: NullDistribution
    solver: str
    accuracy: float  # the sd of what the features leave out of the function, at most, in noise sds

    def at(self, points: Floats) -> Field:
        """Evaluate at points with shape (points, inputs), within the box of the grid that it was solved for."""
        width = self.null.factor.shape[1]
        if len(points) * width > MAX_VALUES:
            raise ValueError(
                f"A grid of {len(points):,} points is too large for this fit, which has {width:,} components: "
                f"the limit is {int(MAX_VALUES / width):,} points. Use a coarser grid, or adaptive=True."
            )
        count, beyond_rows = len(points), np.empty(len(points), dtype=bool)
        field = Field(np.empty((2, count)), np.empty((count, width)), np.empty(count), self.null.floor, beyond_rows)
        for chunk in chunks(len(points), CHUNK_VALUES // self.weights.shape[1]):
            features = self.features(points[chunk])
            field.means[:, chunk] = self.weights @ features.T
            field.factor[chunk] = features @ self.null.factor
            field.dof[chunk] = self.null.dof(features)
            beyond_rows[chunk] = np.abs(self.support @ features.T).max(axis=0) < _MIN_SUPPORT
        return field

    def combination(self, points: Floats, coefficients: Floats) -> tuple[float, float, float]:
        """A weighted sum of the difference at `points`, its null sd (both in signal sds) and its degrees of freedom."""
        functional = np.zeros(self.weights.shape[1])
        for chunk in chunks(len(points), CHUNK_VALUES // self.weights.shape[1]):
            functional += coefficients[chunk] @ self.features(points[chunk])
        null = self.null.for_contrasts or self.null
        estimate, sd = functional @ (self.weights[1] - self.weights[0]), np.linalg.norm(functional @ null.factor)
        return float(estimate), float(sd), float(null.dof(functional[None])[0])
