"""The null distribution when rows are dependent within blocks, and between neighbouring blocks."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fungp.arrays import CHUNK_VALUES, TINY, Floats, Integers, chunks
from fungp.gp.solvers.weight_space import BlockSums, Matrix, SampleFit
from fungp.inference.blocks import FEW_BLOCKS, Blocks
from fungp.inference.null_distribution import NullDistribution, compress
from fungp.inference.sandwich import Regression, RegressionSandwich, Sandwich

MAX_WINDOW_PAIRS = 20_000_000  # pairs of blocks that share a window: 240 MB
MAX_EXCESS_LEVERAGE = 0.5  # the leverage correction diverges from about 1; real turbines stay below 0.1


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


@dataclass(frozen=True, kw_only=True)
class AfterRegression(Dependence):
    """The same, for a y from which a regression was taken out: the band then holds that regression's error too."""

    regression: Regression
    sum_window: int  # for contrasts; `window` serves the band
    resolution: float  # the least sd of a point, in the regression's unit
    band_dof_factor: float  # times Satterthwaite's degrees of freedom, for the band alone


def clustered_distribution(
    first: SampleFit, second: SampleFit, blocks: Blocks, dependence: Dependence | None
) -> NullDistribution:
    """The cluster-robust covariance over all windows of consecutive blocks, plus the prior's term for `Q₁ - Q₂`.

    Two blocks `d` apart share `window - d` windows, which gives Bartlett's weights.
    """
    assert first.blocks and second.blocks
    sums = first.blocks, second.blocks
    if not isinstance(dependence, AfterRegression):
        return _pooled(Sandwich((first, second), sums), blocks, dependence, 1.0)
    joint = RegressionSandwich((first, second), sums, dependence.regression)
    # Knots are too coarse only for a sharp curve with next to no noise, where the regression has next to no error.
    sandwich = joint if joint.excess_leverage < MAX_EXCESS_LEVERAGE else Sandwich((first, second), sums)
    return replace(
        _pooled(sandwich, blocks, dependence, dependence.band_dof_factor),
        floor=dependence.resolution * joint.unit / first.gain,
        for_contrasts=_pooled(
            sandwich, blocks, Dependence(window=dependence.sum_window, circle=dependence.circle), 1.0
        ),
    )


def _pooled(sandwich: Sandwich, blocks: Blocks, dependence: Dependence | None, dof_factor: float) -> NullDistribution:
    sparse = blocks.count > FEW_BLOCKS or not isinstance(sandwich.sums[0].mass, np.ndarray)
    windows, length = _windows(blocks, dependence, sparse), dependence.window if dependence else 1
    factor = compress(np.hstack([*sandwich.priors, sandwich.cluster_influence(windows) / length**0.5]))
    squared_weights = (cast("Floats", windows.T @ windows) / length) ** 2
    qs = sandwich.fits[0].q, sandwich.fits[1].q
    return NullDistribution(factor, _SatterthwaiteDof(sandwich.sums, qs, squared_weights, dof_factor))


@dataclass(frozen=True, eq=False)
class _SatterthwaiteDof:
    """Degrees of freedom: how many independent blocks, in effect, carry a functional."""

    sums: tuple[BlockSums, BlockSums]
    qs: tuple[Floats, Floats]
    squared_weights: Matrix  # Bartlett's, of each two blocks
    factor: float

    def __call__(self, functionals: Floats) -> Floats:
        parts = chunks(len(functionals), CHUNK_VALUES // len(self.sums[0].values))
        return self.factor * np.concatenate([self._of(functionals[part]) for part in parts])

    def _of(self, functionals: Floats) -> Floats:
        shares = self.sums[0].information(functionals @ self.qs[0])
        shares += self.sums[1].information(functionals @ self.qs[1])
        shares *= 1 / np.maximum(shares.sum(axis=0), TINY)
        overlap = np.einsum("ij,ij->j", shares, np.asarray(self.squared_weights @ shares))
        return np.asarray((1 / overlap.clip(min=1e-12) - 1).clip(min=1))


def _windows(blocks: Blocks, dependence: Dependence | None, sparse: bool) -> Matrix:
    """A row for each run of `window` labels that holds a block, with a one for each block in it."""
    from scipy.sparse import coo_array

    starts = np.arange(blocks.count)[:, None]
    if dependence is not None:
        if blocks.positions is None:
            raise ValueError("dependence needs block labels that are whole numbers, to tell which are neighbours.")
        starts = _starts(blocks.positions, dependence)
    window = np.unique(starts, return_inverse=True)[1].ravel()
    windows = coo_array((np.ones(starts.size), (window, np.repeat(np.arange(blocks.count), starts.shape[1]))))
    return windows.tocsr() if sparse else windows.toarray()


def _starts(positions: Integers, dependence: Dependence) -> Integers:
    """The first label of each window that holds each block, with shape (blocks, window)."""
    places = positions if dependence.circle is None else positions % dependence.circle
    span = int(np.ptp(places)) + 1
    if dependence.window > max(span // 2, 1):
        raise ValueError(
            f"A window of {dependence.window} is too long for labels that span {span}: at least two windows must fit."
        )
    if len(places) ** 2 / len(np.unique(places)) * dependence.window > MAX_WINDOW_PAIRS:
        raise ValueError(f"{len(places):,} blocks have too many neighbours in this window. Use longer blocks.")
    starts = places[:, None] - np.arange(dependence.window)
    return starts if dependence.circle is None else starts % dependence.circle
