"""Least squares on linear splines in wind speed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array

from fungp.arrays import Flags, Floats
from fungp.turbine.binned_curve import BIN_WIDTH, FASTEST


class LinearSpline:
    """A curve for each of two groups of rows, such as two periods; `second` marks the second's.

    Knots are about a bin apart. A row lies `share` of the way from its `left` knot to the next.
    """

    def __init__(self, speed: Floats, second: Flags) -> None:
        count = int(min(np.ptp(speed), FASTEST) / BIN_WIDTH) + 2
        self.knots = np.linspace(speed.min(), speed.max(), count)
        position = (speed - self.knots[0]) / (self.knots[1] - self.knots[0])
        self.left = np.minimum(position.astype(np.int32), count - 2)
        self.share, own = position - self.left, self.left + np.int32(count) * second
        weights, places = np.column_stack([1 - self.share, self.share]), np.column_stack([own, own + 1])
        starts = np.arange(0, places.size + 1, 2, dtype=np.int32)
        self._hats = csr_array((weights.ravel(), places.ravel(), starts), shape=(len(speed), 2 * count))
        self._by_knot = self._hats.T
        self._rows = self._sums(np.ones(len(speed)))
        beside = np.bincount(own, self.share * (1 - self.share), 2 * count).reshape(2, count, 1)[:, :-1]
        steps = np.diff(np.eye(count), axis=0)
        self.grams = (self._rows[..., None] + 1e-6) * np.eye(count) - steps.T @ (beside * steps)

    def separate(self, values: Floats) -> Floats:
        """Each row's value on its own group's curve."""
        return np.asarray(self._hats @ np.linalg.solve(self.grams, self._sums(values)[..., None]).ravel())

    def pooled(self, values: Floats) -> Floats:
        """Each row's value on one curve through both groups."""
        return self.at_rows(np.linalg.solve(self.grams.sum(axis=0), self._sums(values).sum(axis=0)))

    def average(self, values: Floats) -> Floats:
        """A local mean at each knot, which unlike a fit stays within the range of the values."""
        total, rows = gaussian_filter1d(np.sum([self._sums(values), self._rows], axis=1), 0.7)
        return np.asarray(total / np.maximum(rows, 1e-12))

    def at_rows(self, heights: Floats) -> Floats:
        """Interpolate values at the knots."""
        return np.asarray(self._hats @ np.tile(heights, 2))

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(self._by_knot @ values).reshape(2, -1)
