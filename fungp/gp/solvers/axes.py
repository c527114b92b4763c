"""Interpolation along one input: Chebyshev polynomials on an interval, sines and cosines on a circle.

In both bases the product of two functions of `size` terms has `2 size - 1` terms, and the first terms of a larger
basis are the smaller one.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fungp.arrays import Floats, square_root
from fungp.gp.kernels import gaussian, squared_distance

_MAX_CACHED_TERMS = 100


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
        sigmas = math.sqrt(-2 * math.log(tolerance))
        frequency = min(self.width / length_scale / (2 * np.pi if self.periodic else 2), 1e9)
        if self.periodic:
            terms = 2 * sigmas * (frequency + 0.3 + 0.7 * min(frequency, 1.0) ** 0.4)
        else:
            terms = sigmas * (frequency + 0.4 + 1.25 * min(frequency, 2.0) ** 0.4)
        return 4 * math.ceil(float(terms) / 4) + 1

    def factor(self, length_scale: float, size: int, tolerance: float) -> "AxisFactor":
        """The Gaussian kernel along this input, from `size` terms."""
        make = _small_factor if size <= _MAX_CACHED_TERMS else AxisFactor
        return make(float(length_scale / self.width), size, tolerance, self.periodic)


class AxisFactor:
    """Functions whose products sum to the Gaussian kernel on the unit interval or circle, the largest first."""

    def __init__(self, length_scale: float, size: int, tolerance: float, periodic: bool) -> None:
        self._length_scale, self._periodic = length_scale, periodic
        values = square_root(self._kernel(_nodes(size, periodic)), tolerance)
        self.coefficients = analysis(size, periodic) @ values  # (size, functions)
        self.magnitudes = np.square(values).max(axis=0)
        self.values = synthesis(2 * size - 1, periodic)[:, :size] @ self.coefficients  # at the nodes of products

    def error(self) -> float:
        """The largest error of the kernel, measured between the nodes that it was made on."""
        exact = self._kernel(_nodes(len(self.values), self._periodic))
        return float(np.abs(self.values @ self.values.T - exact).max())

    def _kernel(self, points: Floats) -> Floats:
        return gaussian(squared_distance(points, points, self._length_scale, 1.0 if self._periodic else None))


# Every search scans the same grid of scales, and steps along one input at a time.
_small_factor = lru_cache(maxsize=256)(AxisFactor)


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


def chebyshev(x: Floats, rows: Floats) -> Floats:
    """Fill `rows` with the Chebyshev polynomials of degree 0, 1, ... at x in [-1, 1]."""
    rows[0], rows[1:2] = 1, x
    known = 1
    while (more := min(known, len(rows) - 1 - known)) > 0:  # T[k + j] = 2 T[k] T[j] - T[k - j]
        new = np.multiply(2 * rows[known], rows[1 : more + 1], out=rows[known + 1 : known + more + 1])
        new -= rows[known - more : known][::-1]
        known += more
    return rows


def _nodes(size: int, periodic: bool) -> Floats:
    steps = np.arange(size, dtype=np.float64)
    return steps / size if periodic else (1 + np.cos((steps + 0.5) * (np.pi / size))) / 2


def _basis(unit: Floats, size: int, periodic: bool) -> Floats:
    if not periodic:
        return chebyshev(2 * unit - 1, np.empty((size, len(unit))))
    rows = np.ones((size, len(unit)))
    turn = np.exp(2j * np.pi * (unit % 1))
    wave = turn.copy()
    for row in range(1, size - 1, 2):
        rows[row], rows[row + 1] = wave.real, wave.imag
        wave *= turn
    return rows
