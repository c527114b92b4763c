"""Both fitted functions and the null law of their difference, whichever solver made them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fungp.arrays import Flags, Floats, row_norms
from fungp.gp.solvers.weight_space import MAX_VALUES
from fungp.inference.null_distribution import NullLaw

_CHUNK_VALUES = 4_000_000
# Far from all rows both fits are the prior mean, and their difference and its sd fade into rounding error. Such points
# keep a least sd, as a share of the largest, so that they are not tested and every solver gives the same band.
_FAINT, _FAINT_BEYOND_ROWS = 1e-5, 0.03
_LEAST_REACH = 0.1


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
        return self.sd_beside(0.0)

    def sd_beside(self, largest: float) -> Floats:
        """The same, as part of a grid whose other points have sds up to `largest`."""
        sd = row_norms(self.factor)
        least = np.where(self.beyond_rows, _FAINT_BEYOND_ROWS, _FAINT) * max(sd.max(), largest)
        return np.maximum(sd, np.maximum(least, max(self.floor, 1e-13)))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Sample `i`'s function is `mean + signal_sd · features(x) @ weights[i]`."""

    features: Callable[[Floats], Floats]
    weights: Floats  # (2, rank)
    reach: Floats  # the weights if every value were 1: that fit is near 1 among the rows and 0 far from them
    law: NullLaw
    solver: str
    accuracy: float  # the sd of what the features leave out of the function, at most, in noise sds

    def at(self, points: Floats) -> Field:
        """Evaluate at points with shape (points, inputs), within the box of the grid that it was solved for."""
        width = self.law.factor.shape[1]
        if len(points) * width > MAX_VALUES:
            raise ValueError(
                f"A grid of {len(points):,} points is too large for this fit, which has {width:,} components: "
                f"the limit is {int(MAX_VALUES / width):,} points. Use a coarser grid, or adaptive=True."
            )
        count, beyond_rows = len(points), np.empty(len(points), dtype=bool)
        field = Field(np.empty((2, count)), np.empty((count, width)), np.empty(count), self.law.floor, beyond_rows)
        for chunk in self._chunks(len(points)):
            features = self.features(points[chunk])
            field.means[:, chunk] = self.weights @ features.T
            field.factor[chunk] = features @ self.law.factor
            field.dof[chunk] = self.law.dof(features)
            beyond_rows[chunk] = np.abs(self.reach @ features.T).max(axis=0) < _LEAST_REACH
        return field

    def combination(self, points: Floats, coefficients: Floats) -> tuple[float, float, float]:
        """A weighted sum of the difference at `points`, its null sd (both in signal sds) and its degrees of freedom."""
        functional = np.zeros(self.weights.shape[1])
        for chunk in self._chunks(len(points)):
            functional += coefficients[chunk] @ self.features(points[chunk])
        law = self.law.for_sums or self.law
        estimate, sd = functional @ (self.weights[1] - self.weights[0]), np.linalg.norm(functional @ law.factor)
        return float(estimate), float(sd), float(law.dof(functional[None])[0])

    def _chunks(self, points: int) -> list[slice]:
        step = max(1, _CHUNK_VALUES // self.weights.shape[1])
        return [slice(start, start + step) for start in range(0, points, step)]
