"""Least squares on linear splines in wind speed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fungp.arrays import Flags, Floats, Integers

KNOT_SPACING_MS = 0.5
MAX_KNOTS = 120


class LinearSpline:
    """A curve for each of two groups of rows, such as two periods; `second` marks the second's."""

    def __init__(self, speed: Floats, second: Flags) -> None:
        count = min(int(np.ptp(speed) / KNOT_SPACING_MS) + 2, MAX_KNOTS)
        self.knots = np.linspace(speed.min(), speed.max(), count)
        position = (speed - self.knots[0]) / (self.knots[1] - self.knots[0])
        self.left = np.minimum(position.astype(np.intp), count - 2)
        self.share = position - self.left
        self._own = self.left + count * second
        rows = self._sums(np.ones(len(speed)))
        beside = np.bincount(self._own, self.share * (1 - self.share), 2 * count).reshape(2, count)[:, :-1]
        self._rows = rows.sum(axis=0)
        self.grams = np.array([np.diag(total + 1e-6) for total in rows])
        for gram, side in zip(self.grams, beside, strict=True):
            gram += np.diag(side, 1) + np.diag(side, -1) - np.diag(np.append(side, 0) + np.append(0, side))

    def separate(self, values: Floats) -> Floats:
        """Each row's value on its own group's curve."""
        return self._at(np.linalg.solve(self.grams, self._sums(values)[..., None]).ravel(), self._own)

    def pooled(self, values: Floats) -> Floats:
        """Each row's value on one curve through both groups."""
        return self._at(np.linalg.solve(self.grams.sum(axis=0), self._sums(values).sum(axis=0)), self.left)

    def average(self, values: Floats) -> Floats:
        """A local mean at each knot, which unlike a fit stays within the range of the values."""
        total, rows = gaussian_filter1d([self._sums(values).sum(axis=0), self._rows], 0.7)
        return np.asarray(total / np.maximum(rows, 1e-12))

    def at_rows(self, heights: Floats) -> Floats:
        """Interpolate values at the knots."""
        return self._at(heights, self.left)

    def _at(self, heights: Floats, left: Integers) -> Floats:
        return np.asarray(heights[left] + np.diff(heights)[left] * self.share)

    def _sums(self, values: Floats) -> Floats:
        whole, upper = (np.bincount(self._own, part, 2 * len(self.knots)) for part in (values, values * self.share))
        return np.asarray(whole - upper + np.roll(upper, 1)).reshape(2, -1)
