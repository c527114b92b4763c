"""Least squares on linear splines in wind speed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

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
        self.left = np.minimum(position.astype(np.intp), count - 2)
        self.share, self._own = position - self.left, self.left + count * second
        self._rows = self._sums(np.ones(len(speed)))
        beside = np.bincount(self._own, self.share * (1 - self.share), 2 * count).reshape(2, count, 1)[:, :-1]
        steps = np.diff(np.eye(count), axis=0)
        self.grams = (self._rows[..., None] + 1e-6) * np.eye(count) - steps.T @ (beside * steps)

    def separate(self, values: Floats) -> Floats:
        """Each row's value on its own group's curve."""
        return self.at_rows(np.asarray(np.linalg.solve(self.grams, self._sums(values)[..., None])))

    def pooled(self, values: Floats) -> Floats:
        """Each row's value on one curve through both groups."""
        return self.at_rows(np.linalg.solve(self.grams.sum(axis=0), self._sums(values).sum(axis=0)))

    def average(self, values: Floats) -> Floats:
        """A local mean at each knot, which unlike a fit stays within the range of the values."""
        total, rows = gaussian_filter1d(np.sum([self._sums(values), self._rows], axis=1), 0.7)
        return np.asarray(total / np.maximum(rows, 1e-12))

    def at_rows(self, heights: Floats) -> Floats:
        """Interpolate values at the knots: one set for both groups, or one for each."""
        heights = np.resize(heights, 2 * len(self.knots))
        return np.asarray(heights.take(self._own) + self.share * np.diff(heights).take(self._own))

    def _sums(self, values: Floats) -> Floats:
        whole, right = (np.bincount(self._own, each, 2 * len(self.knots)) for each in (values, values * self.share))
        return np.reshape(whole - right + np.roll(right, 1), (2, -1))
