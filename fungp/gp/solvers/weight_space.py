"""Each sample's fit as a linear regression on features whose products sum to the kernel.

The function is `mean + signal · φ(x) @ w` with standard normal weights `w`. A sample's design is
`F = φ(x) · signal / noise` and its values are `(y - mean) / noise`, so its noise is standard normal too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from fungp.arrays import CHUNK_VALUES, Floats, Integers, chunks
from fungp.gp.kernels import Hyperparameters, noise_sds
from fungp.gp.likelihood import Sums
from fungp.samples import Samples

Matrix: TypeAlias = "Floats | csr_array[np.float64]"
Features: TypeAlias = Callable[[Floats], Floats]  # φ, from (points, inputs) to (points, rank)

MAX_VALUES = 1.5e8  # in one matrix: 1.2 GB


@dataclass(frozen=True, eq=False)
class BlockSums:
    """Sums over the rows of each block.

    The sum over a block's rows of a product of two features is the sum over `points`, weighted by its row of `mass`.
    The points are the rows themselves, or far fewer quadrature nodes, where single weights may be negative.
    """

    points: Floats  # (points, rank): the design F at each
    mass: Matrix  # (blocks, points)
    values: Floats  # (blocks, rank): Fᵀ y

    def total(self) -> Sums:
        """The sums over all blocks."""
        mass = np.asarray(self.mass.sum(axis=0))
        return Sums((self.points.T * mass) @ self.points, mass @ self.points, self.values.sum(axis=0))

    def rescaled(self, gain: float, slope: float, offset: float) -> "BlockSums":
        """The sums of `gain` times the features, and of `slope · y + offset`."""
        points = gain * self.points
        return BlockSums(points, self.mass, gain * slope * self.values + offset * (self.mass @ points))

    def scores(self, weights: Floats) -> Floats:
        """`Fᵀ (y - F weights)` of each block, with shape (blocks, rank)."""
        return np.asarray(self.values - self.mass @ (self.points * (self.points @ weights)[:, None]))

    def information(self, directions: Floats) -> Floats:
        """`|F a|²` of each block for each row `a` of `directions`, with shape (blocks, directions)."""
        information = np.zeros((len(self.values), len(directions)))
        held = np.flatnonzero(self.mass.sum(axis=1))  # the other sample may have blocks of its own
        for part in chunks(len(directions), CHUNK_VALUES // len(self.points)):
            information[held, part] = np.asarray(self.mass[held] @ (self.points @ directions[part].T) ** 2).clip(min=0)
        return information


def row_block_sums(features: Features, rank: int, count: int, x: Floats, y: Floats, codes: Integers) -> BlockSums:
    """Block sums whose points are the rows."""
    if len(y) * rank > MAX_VALUES:
        raise ValueError(
            f"{count:,} blocks need the {rank} features of all {len(y):,} rows of a sample at once, and the "
            f"limit is {MAX_VALUES:,.0f} values. Use fewer rows, or fewer and longer blocks."
        )
    points, place = np.ascontiguousarray(features(x)), (codes, np.arange(len(y)))
    mass, response = (csr_array((weights, place), shape=(count, len(y))) for weights in (np.ones(len(y)), y))
    return BlockSums(points, mass, np.asarray(response @ points))


@dataclass(frozen=True, eq=False)
class SampleFit:
    """One sample's posterior of the weights: normal with mean `weights` and covariance `q = (FᵀF + I)⁻¹`."""

    features: Features
    gain: float  # signal / noise
    spread: float  # the sd of its values, over the noise
    gram: Floats  # FᵀF
    q: Floats
    weights: Floats
    support: Floats  # the weights if every value were one signal sd
    blocks: BlockSums | None

    @classmethod
    def solve(
        cls, features: Features, sums: Sums | BlockSums, samples: Samples, side: int, prior: Hyperparameters
    ) -> Self:
        """Regress one side's values on the features, from the sums of φ and of y in standard units."""
        noise, blocks = noise_sds(prior)[side], None
        gain, slope, offset = prior.signal_sd / noise, samples.scale / noise, (samples.centre - prior.mean) / noise
        if isinstance(sums, BlockSums):
            blocks, sums = sums.rescaled(gain, slope, offset), sums.total()
        gram, identity = gain**2 * sums.gram, np.eye(len(sums.gram))
        factor = cho_factor(gram + identity, lower=True, check_finite=False)
        targets = gain * np.column_stack([slope * sums.values + offset * sums.ones, gain * sums.ones])
        (weights, support), spread = cho_solve(factor, targets).T, slope * float(samples.y[samples.sides[side]].std())
        return cls(features, gain, spread, gram, cho_solve(factor, identity), weights, support, blocks)
