"""The likelihood of the merged samples at given length scales, maximised over the mean, the signal and the noise.

With the covariance `noise² (I + ratio · K)`, the mean and the noise have closed forms, and in the eigenbasis of `K`
each value of `ratio` costs one pass over the eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from fungp.arrays import Floats
from fungp.samples import Samples

MAX_CONDITION = 1e12  # of rows × ratio: beyond it, rounding in the sums over rows outweighs the noise
MIN_CONDITION = 1e-2  # below it, the signal does not show in the mean of all rows
_COARSE, _FINE = np.linspace(0, 1, 33), np.linspace(-1, 1, 33)  # grids of the log ratio: its range, then one step


class Sums(NamedTuple):
    """What the likelihood needs of the rows' features `F`, with `K = F Fᵀ`, each row weighted by its precision."""

    gram: Floats  # Fᵀ F
    ones: Floats  # Fᵀ 1
    values: Floats  # Fᵀ y


class Profile(NamedTuple):
    """The best mean, signal and noise at some length scales, in standard units of y."""

    log_likelihood: float
    mean: float
    ratio: float  # signal variance over the first sample's noise variance
    noise_variance: float  # of the first sample


class Likelihood:
    """The part of the likelihood that does not depend on the kernel."""

    def __init__(self, samples: Samples) -> None:
        sides = [samples.y[side] for side in samples.sides]
        self.rows = len(sides[0]), len(sides[1])
        self.totals = totals = np.array([[len(y), y.sum(), np.square(y).sum()] for y in sides])
        # Two flat functions at different levels merge into one flat function with more noise. A signal of 0 would be
        # the likeliest, and would shrink both means to the same constant.
        offset = (totals[1, 1] / totals[1, 0] - totals[0, 1] / totals[0, 0]) / 2
        self.least_ratio = max(MIN_CONDITION / len(samples.y), min(offset**2, 1.0))

    def profile(self, sums: Sums, precision: float) -> Profile:
        """Maximise over the ratio. `precision` is the first sample's noise variance over the second's."""
        eigenvalues, vectors = np.linalg.eigh(sums.gram)
        ones, values = sums.ones @ vectors, sums.values @ vectors
        spectrum = np.maximum(eigenvalues, 0), np.array([ones * ones, ones * values, values * values]).T
        totals = self.totals[0] + precision * self.totals[1]
        high = np.log(MAX_CONDITION / totals[0])
        low = min(np.log(self.least_ratio), high - 1)
        trials = low + (high - low) * _COARSE
        step, best = trials[1] - trials[0], trials[self._at(trials, *spectrum, totals)[0].argmax()]
        trials = min(max(best, low + step), high - step) + step * _FINE
        best = _vertex(trials, self._at(trials, *spectrum, totals)[0])
        score, mean, variance = (float(part[0]) for part in self._at(np.array([best]), *spectrum, totals))
        constant = (self.rows[1] * np.log(precision) - sum(self.rows) * np.log(2 * np.pi)) / 2
        return Profile(score + float(constant), mean, float(np.exp(best)), variance)

    def _at(
        self, log_ratios: Floats, eigenvalues: Floats, products: Floats, totals: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood less a constant, the mean and the noise variance at each ratio."""
        rows = sum(self.rows)
        shifted = eigenvalues + np.exp(-log_ratios)[:, None]
        ones, cross, squares = (totals - (1 / shifted) @ products).T
        mean = cross / np.maximum(ones, totals[0] / MAX_CONDITION / 10)
        misfit = np.maximum(squares - mean * cross, 0)
        variance = np.maximum(misfit / rows, rows / MAX_CONDITION / 100)  # values without noise get this much
        log_determinant = np.log(shifted).sum(axis=1) + len(eigenvalues) * log_ratios
        return -(rows * np.log(variance) + misfit / variance + log_determinant) / 2, mean, variance


def _vertex(points: Floats, values: Floats) -> float:
    """Where the parabola through the highest of evenly spaced values and its neighbours peaks."""
    top = int(values.argmax())
    if top in (0, len(values) - 1):
        return float(points[top])
    before, peak, after = values[top - 1 : top + 2]
    return float(points[top] + (points[1] - points[0]) * (after - before) / (2 * (2 * peak - before - after)))
