"""Both fitted functions and the null law of their difference, whichever solver made them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fungp.arrays import Floats, row_norms
from fungp.null_law import NullLaw
from fungp.solvers.weight_space import MAX_VALUES

_CHUNK_VALUES = 4_000_000
FAINT = 1e-5  # of the largest sd: far from all rows both fits are the prior mean, and their difference is rounding


class Field(NamedTuple):
    """A posterior at some points. Values are in signal sds, and means are less the prior mean."""

    means: Floats  # (2, points)
    factor: Floats  # (points, any number): the null covariance of the difference is factor @ factor.T
    dof: Floats
    floor: float = 0.0

    @property
    def difference(self) -> Floats:
        """The second mean less the first."""
        return np.asarray(self.means[1] - self.means[0])

    @property
    def sd(self) -> Floats:
        """The null standard deviation of the difference, kept above rounding error."""
        sd = row_norms(self.factor)
        return np.maximum(sd, max(FAINT * sd.max(), self.floor, 1e-13))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Sample `i`'s function is `mean + signal_sd · features(x) @ weights[i]`."""

    features: Callable[[Floats], Floats]
    weights: Floats  # (2, rank)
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
        field = Field(np.empty((2, len(points))), np.empty((len(points), width)), np.empty(len(points)), self.law.floor)
        for chunk in self._chunks(len(points)):
            features = self.features(points[chunk])
            field.means[:, chunk] = self.weights @ features.T
            field.factor[chunk] = features @ self.law.factor
            field.dof[chunk] = self.law.dof(features)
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
