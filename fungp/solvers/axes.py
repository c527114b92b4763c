"""Interpolation along one input: Chebyshev polynomials on an interval, sines and cosines on a circle.

In both bases the product of two functions of `size` terms has `2 size - 1` terms, and the first terms of a larger
basis are the smaller one.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fungp.arrays import Floats, square_root
from fungp.kernels import gaussian, squared_distance


@dataclass(frozen=True)
class Axis:
    """An interval, or a circle of circumference `width`."""

    low: float
    width: float
    periodic: bool

    def unit(self, x: Floats) -> Floats:
        """x as a fraction of the interval or of a turn."""
        fraction = (x - self.low) / self.width
        return fraction if self.periodic else fraction.clip(0, 1)

    def basis(self, x: Floats, size: int) -> Floats:
        """The first `size` basis functions at x, a row for each."""
        return _basis(self.unit(x), size, self.periodic)

    def size(self, length_scale: float, tolerance: float) -> int:
        """The terms that should interpolate the Gaussian kernel within `tolerance`: one more than a multiple of 4."""
        sigmas = (-2 * np.log(tolerance)) ** 0.5
        frequency = min(self.width / length_scale / (2 * np.pi if self.periodic else 2), 1e9)
        if self.periodic:
            terms = 2 * sigmas * (frequency + 0.3 + 0.7 * min(frequency, 1.0) ** 0.4)
        else:
            terms = sigmas * (frequency + 0.4 + 1.25 * min(frequency, 2.0) ** 0.4)
        return 4 * int(np.ceil(terms / 4)) + 1

    def factor(self, length_scale: float, size: int, tolerance: float) -> tuple[Floats, Floats]:
        """Coefficients (size × rank) of functions whose products sum to the kernel, and each one's largest square."""
        nodes = _nodes(size, self.periodic)
        values = square_root(self._kernel(nodes, nodes, length_scale), tolerance)
        return analysis(size, self.periodic) @ values, np.square(values).max(axis=0)

    def error(self, length_scale: float, coefficients: Floats) -> float:
        """The largest error of the kernel that `coefficients` give, on points between the nodes."""
        points = _nodes(len(coefficients) + 3, self.periodic)
        values = _basis(points, len(coefficients), self.periodic).T @ coefficients
        return float(np.abs(values @ values.T - self._kernel(points, points, length_scale)).max())

    def _kernel(self, first: Floats, second: Floats, length_scale: float) -> Floats:
        return gaussian(squared_distance(first, second, length_scale / self.width, 1.0 if self.periodic else None))


@lru_cache(maxsize=48)
def synthesis(size: int, periodic: bool) -> Floats:
    """The matrix from coefficients to values at the `size` nodes."""
    if periodic:
        return _basis(_nodes(size, periodic), size, periodic).T
    # Angles are reduced as integers: a recurrence, or the cosine of a large angle, loses digits at high degrees.
    steps = np.outer(2 * np.arange(size) + 1, np.arange(size)) % (4 * size)
    return np.asarray(np.cos(np.arange(4 * size) * (np.pi / (2 * size)))[steps])


@lru_cache(maxsize=48)
def analysis(size: int, periodic: bool) -> Floats:
    """The matrix from values at the `size` nodes to coefficients. Both bases are orthogonal on their nodes."""
    matrix = synthesis(size, periodic).T * (2 / size)
    matrix[0] /= 2
    return matrix


def chebyshev(x: Floats, size: int) -> Floats:
    """Chebyshev polynomials of degrees below `size` at x in [-1, 1], a row for each."""
    rows = np.empty((size, len(x)))
    rows[0], rows[1:2] = 1, x
    twice = 2 * x
    for degree in range(2, size):
        row = np.multiply(twice, rows[degree - 1], out=rows[degree])
        row -= rows[degree - 2]
    return rows


def _nodes(size: int, periodic: bool) -> Floats:
    steps = np.arange(size, dtype=np.float64)
    return steps / size if periodic else (1 + np.cos((steps + 0.5) * (np.pi / size))) / 2


def _basis(unit: Floats, size: int, periodic: bool) -> Floats:
    if not periodic:
        return chebyshev(2 * unit - 1, size)
    rows = np.ones((size, len(unit)))
    turn = np.exp(2j * np.pi * (unit % 1))
    wave = turn.copy()
    for row in range(1, size - 1, 2):
        rows[row], rows[row + 1] = wave.real, wave.imag
        wave *= turn
    return rows
