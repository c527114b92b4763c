"""Least squares under the shape of a power curve: rising, convex up to an inflection and concave after it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from fungp.arrays import Floats


@dataclass(frozen=True)
class SShape:
    """The piecewise linear curves on given knots with one inflection, as non-negative sums of `basis` columns."""

    basis: Floats
    root_weights: Floats

    @classmethod
    def best(cls, knots: Floats, values: Floats, weights: Floats) -> "SShape":
        """The shape whose inflection fits `values` best. `knots` ascend; `weights` are positive."""
        root = np.sqrt(weights)
        shapes = [cls(_basis(knots, inflection), root) for inflection in range(len(knots))]
        return min(shapes, key=lambda shape: float(weights @ (shape.fit(values) - values) ** 2))

    def fit(self, values: Floats) -> Floats:
        """The nearest curve at the knots, for one vector of values or for each row of a matrix."""
        design = self.basis * self.root_weights[:, None]
        steps = 30 * design.shape[1]
        targets = np.atleast_2d(values) * self.root_weights
        coefficients = np.array([nnls(design, target, maxiter=steps)[0] for target in targets])
        return (coefficients.reshape(-1, design.shape[1]) @ self.basis.T).reshape(values.shape)


def _basis(knots: Floats, inflection: int) -> Floats:
    """A level of either sign, and ramps between each other knot and the inflection."""
    low, high = np.minimum(knots, knots[inflection]), np.maximum(knots, knots[inflection])
    ramps = np.delete(np.clip(knots[:, None], low, high) - low, inflection, axis=1)
    level = np.ones((len(knots), 1))
    return np.hstack([level, -level, ramps])
