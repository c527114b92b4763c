"""The null law when rows are dependent within blocks, and between neighbouring blocks."""

from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, square_root
from fungp.blocks import Blocks
from fungp.null_law import NullLaw, narrow
from fungp.solvers.weight_space import BlockSums, SampleFit

MAX_NEIGHBOURING_BLOCKS = 4000


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """Dependence between blocks whose labels, whole numbers, are close.

    Attributes:
        window: Blocks `d` apart count together with Bartlett's weight `1 - d / window`; 1 makes them independent.
        circle: Labels this far apart are the same place, as 52 makes the last week of a year a neighbour of the first.
    """

    window: int
    circle: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.window, int | np.integer) or self.window < 1:
            raise ValueError(f"window must be a whole number of blocks, at least 1, got {self.window!r}.")
        if self.circle is not None and not (
            isinstance(self.circle, int | np.integer) and self.circle >= 2 * self.window
        ):
            raise ValueError(f"circle must be a whole number, at least twice the window, got {self.circle!r}.")


def block_law(first: SampleFit, second: SampleFit, blocks: Blocks, dependence: Dependence | None) -> NullLaw:
    """The sandwich of the blocks' scores between the `Q`s, plus the prior's term for `Q₁ - Q₂`."""
    sums = first.block_sums(blocks.codes[0], blocks.count), second.block_sums(blocks.codes[1], blocks.count)
    influence = sums[1].scores(second.weights) @ second.q - sums[0].scores(first.weights) @ first.q
    window = None if dependence is None else _bartlett(blocks, dependence)
    # Residuals sum to nothing, which takes this share from the variance of a sum of blocks.
    lost = 1 / blocks.count if window is None else min(float(window.mean()), 0.9)
    noise = influence.T if window is None else influence.T @ square_root(window, 1e-12)
    factor = narrow(np.hstack([first.q - second.q, noise / np.sqrt(1 - lost)]))
    return NullLaw(factor, _Satterthwaite(sums, (first.q, second.q), window))


@dataclass(frozen=True, eq=False)
class _Satterthwaite:
    """Degrees of freedom: how many independent blocks, in effect, carry a functional."""

    sums: tuple[BlockSums, BlockSums]
    qs: tuple[Floats, Floats]
    window: Floats | None

    def __call__(self, functionals: Floats) -> Floats:
        step = max(1, 4_000_000 // len(self.sums[0].values))
        return np.concatenate([self._of(functionals[at : at + step]) for at in range(0, len(functionals), step)])

    def _of(self, functionals: Floats) -> Floats:
        shares = self.sums[0].information(functionals @ self.qs[0]) + self.sums[1].information(functionals @ self.qs[1])
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        spread = shares if self.window is None else self.window**2 @ shares
        return np.asarray(np.maximum(1 / np.maximum((shares * spread).sum(axis=0), 1e-12) - 1, 1))


def _bartlett(blocks: Blocks, dependence: Dependence) -> Floats:
    if blocks.positions is None:
        raise ValueError("dependence needs block labels that are whole numbers, to tell which blocks are neighbours.")
    if blocks.count > MAX_NEIGHBOURING_BLOCKS:
        raise ValueError(
            f"dependence allows at most {MAX_NEIGHBOURING_BLOCKS:,} blocks, got {blocks.count:,}. Use longer blocks."
        )
    distance = np.abs(np.subtract.outer(blocks.positions, blocks.positions))
    if dependence.circle is not None:
        distance = np.minimum(distance % dependence.circle, -distance % dependence.circle)
    return np.asarray(np.maximum(1 - distance / dependence.window, 0))
