"""Each sample's fit as a linear regression on features whose products sum to the kernel.

The function is `mean + signal · φ(x) @ w` with standard normal weights `w`. A sample's design is
`F = φ(x) · signal / noise` and its values are `(y - mean) / noise`, so its noise is standard normal too.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fungp.arrays import CHUNK_VALUES, Floats, Integers, chunks
from fungp.gp.likelihood import Sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Sparse: TypeAlias = "csr_array[np.float64]"

MAX_VALUES = 1.5e8  # in one matrix: 1.2 GB


@dataclass(frozen=True, eq=False)
class BlockSums:
    """Sums over the rows of each block.

    The sum over a block's rows of a product of two features is the sum over `points`, weighted by its row of `mass`.
    The points are the rows themselves, or far fewer quadrature nodes, where single weights may be negative.
    """

    points: Floats  # (points, rank): the design F at each
    mass: "Floats | Sparse"  # (blocks, points)
    values: Floats  # (blocks, rank): Fᵀ y

    def scores(self, weights: Floats) -> Floats:
        """`Fᵀ (y - F weights)` of each block, with shape (blocks, rank)."""
        return np.asarray(self.values - self.mass @ (self.points * (self.points @ weights)[:, None]))

    def information(self, directions: Floats) -> Floats:
        """`|F a|²` of each block for each row `a` of `directions`, with shape (blocks, directions)."""
        parts = chunks(len(directions), CHUNK_VALUES // len(self.points))
        return np.hstack([np.asarray(self.mass @ (self.points @ directions[at].T) ** 2) for at in parts]).clip(min=0)


class Features(Protocol):
    """A feature map `φ` with `φ(x) @ φ(x')` equal to the kernel's correlation."""

    @property
    def rank(self) -> int:
        """The number of features."""

    def __call__(self, x: Floats) -> Floats:
        """The features of each point, with shape (points, rank)."""

    def sums(self, x: Floats, y: Floats) -> Sums:
        """The sums over some rows."""

    def block_sums(self, x: Floats, y: Floats, codes: Integers, count: int) -> BlockSums:
        """The sums over each of `count` blocks; `codes` holds each row's."""


def row_block_sums(features: Features, x: Floats, y: Floats, codes: Integers, count: int) -> BlockSums:
    """Block sums whose points are the rows."""
    from scipy.sparse import csr_array

    if len(y) * features.rank > MAX_VALUES:
        raise ValueError(
            f"{count:,} blocks need the {features.rank} features of all {len(y):,} rows of a sample at once, and the "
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
    x: Floats
    y: Floats  # less the mean, over the noise
    gram: Floats  # FᵀF
    q: Floats
    weights: Floats
    support: Floats  # the weights if every value were one signal sd

    @classmethod
    def solve(cls, features: Features, gain: float, x: Floats, y: Floats) -> "SampleFit":
        """Regress `y`, already less the mean and over the noise, on the features."""
        sums = features.sums(x, y)
        gram, identity = gain**2 * sums.gram, np.eye(features.rank)
        factor = cho_factor(gram + identity, lower=True, check_finite=False)
        weights, support = cho_solve(factor, np.column_stack([gain * sums.values, gain**2 * sums.ones])).T
        return cls(features, gain, x, y, gram, cho_solve(factor, identity), weights, support)

    def block_sums(self, codes: Integers, count: int) -> BlockSums:
        """The sums of the design `F` over each of `count` blocks; `codes` holds each row's. Blocks may be empty."""
        sums = self.features.block_sums(self.x, self.y, codes, count)
        return BlockSums(self.gain * sums.points, sums.mass, self.gain * sums.values)
