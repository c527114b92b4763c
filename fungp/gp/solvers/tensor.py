"""The exact solver, linear in rows: the Gaussian kernel of one or two inputs, interpolated to rounding error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.gp.likelihood import Sums
from fungp.gp.search import Summarise, TooFineError
from fungp.gp.solvers.axes import Axis, AxisFactor
from fungp.gp.solvers.moments import Moments, node_weights
from fungp.gp.solvers.weight_space import BlockSums
from fungp.samples import Samples

MAX_TERMS = 1100  # along one input: length scales down to 1/270 of the range
MAX_RANK = 2500
EXACT = 1e-15  # the kernel's error, where it is to be no more than rounding
REACH = 9.0  # length scales beyond the rows at which the kernel is below rounding error
ROWS_A_BLOCK = 16  # with fewer, summing by block saves nothing
_MAX_NODE_VALUES = 2e7  # in the blocks' weights at the nodes: 160 MB


@dataclass(frozen=True, eq=False)
class TensorFeatures:
    """Products of one function of each input; those too small to matter are left out."""

    axes: tuple[Axis, ...]
    factors: tuple[AxisFactor, ...]
    kept: tuple[Integers, ...]  # for each feature, its function of each input

    @classmethod
    def build(cls, axes: Sequence[Axis], scales: Floats, tolerance: float, extra: int = 0) -> "TensorFeatures":
        """Factor each input's kernel. Raises TooFineError before anything large is made."""
        sizes = [axis.size(scale, tolerance) + extra for axis, scale in zip(axes, scales, strict=True)]
        if max(sizes) > MAX_TERMS or math.prod(sizes) > 8 * MAX_RANK:
            raise TooFineError(f"These length scales need {sizes} terms.")
        factors = [axis.factor(scale, size, tolerance) for axis, scale, size in zip(axes, scales, sizes, strict=True)]
        magnitudes = factors[0].magnitudes if len(axes) == 1 else factors[0].magnitudes[:, None] * factors[1].magnitudes
        kept = np.nonzero(magnitudes >= tolerance)
        if len(kept[0]) > MAX_RANK:
            raise TooFineError(f"These length scales need {len(kept[0])} features.")
        return cls(tuple(axes), tuple(factors), kept)

    @property
    def rank(self) -> int:
        """The number of features."""
        return len(self.kept[0])

    @property
    def sizes(self) -> tuple[int, ...]:
        """The terms, along each input, of the product of two features."""
        return tuple(len(factor.values) for factor in self.factors)

    def __call__(self, x: Floats) -> Floats:
        """The features of each point. Beyond an interval, whose ends lie out of the rows' reach, they are 0."""
        features = np.ones((self.rank, len(x)))
        for axis, factor, kept, column in zip(self.axes, self.factors, self.kept, x.T, strict=True):
            values = factor.coefficients.T @ axis.basis(column, len(factor.coefficients))
            if not axis.periodic:
                values[:, np.abs((column - axis.low) / axis.width - 0.5) > 0.5 + 1e-9] = 0
            features *= values[kept]
        return features.T

    def from_moments(self, sums: Floats) -> Sums:
        """The sums over the rows that have these moments."""
        mass, response = node_weights(self.axes, sums)
        if len(self.axes) == 1:
            values = self.factors[0].values.take(self.kept[0], axis=1)
            return Sums((values.T * mass) @ values, mass @ values, response @ values)
        first, second = (factor.values for factor in self.factors)
        pairs = [(values[:, :, None] * values[:, None, :]).reshape(len(values), -1) for values in (first, second)]
        rows, columns = (k[:, None] * f.shape[1] + k for k, f in zip(self.kept, (first, second), strict=True))
        gram = (pairs[0].T @ mass @ pairs[1])[rows, columns]
        return Sums(gram, (first.T @ mass @ second)[self.kept], (first.T @ response @ second)[self.kept])

    def shortens(self, rows: int, blocks: int) -> bool:
        """Whether weights at the nodes are a shorter form of each block's rows than the rows themselves."""
        nodes = math.prod(self.sizes)
        return max(nodes, ROWS_A_BLOCK * blocks) <= rows and nodes * max(blocks, self.rank) <= _MAX_NODE_VALUES

    def block_sums(self, sums: Floats) -> BlockSums:
        """One sample's blocks as weights at the nodes, from their moments."""
        weights = node_weights(self.axes, sums).reshape(len(sums), 2, -1)
        values = [factor.values[:, kept] for factor, kept in zip(self.factors, self.kept, strict=True)]
        features = values[0] if len(values) == 1 else (values[0][:, None] * values[1]).reshape(-1, self.rank)
        return BlockSums(features, np.ascontiguousarray(weights[:, 0]), weights[:, 1] @ features)


def summariser(moments: Moments) -> Summarise:
    """The merged rows' sums at any length scales, with the second sample's rows weighted by a precision."""
    axes = _axes(moments.samples, *moments.samples.bounds)
    moments.of(axes, (144,) if len(axes) == 1 else (113, 113))  # as many as a first scan needs

    def sums(scales: Floats, precision: float, tolerance: float) -> Sums:
        features = TensorFeatures.build(axes, scales, tolerance)
        first, second = moments.of(axes, features.sizes)
        return features.from_moments(first + precision * second)

    return sums


def checked_features(samples: Samples, scales: Floats, grid: Floats, tolerance: float) -> tuple[TensorFeatures, float]:
    """Features that span the rows and the grid, refined until the kernel's error nears `tolerance`; and that error."""
    low, high = samples.bounds
    low = np.clip(grid.min(axis=0), low - REACH * scales, low)
    high = np.clip(grid.max(axis=0), high, high + REACH * scales)
    axes, extra = _axes(samples, low, high), 0
    while True:
        features = TensorFeatures.build(axes, scales, tolerance, extra)
        error = sum(factor.error() for factor in features.factors)
        if error < 10 * tolerance + 4 * EXACT * sum(features.sizes):
            return features, error
        extra = 2 * extra + 4


def _axes(samples: Samples, low: Floats, high: Floats) -> list[Axis]:
    return [
        Axis(float(start), period or float(stop - start), period is not None)
        for start, stop, period in zip(low, high, samples.kernel.periodic, strict=True)
    ]
