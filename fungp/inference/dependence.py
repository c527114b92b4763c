"""The null distribution when rows are dependent within blocks, and between neighbouring blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy.sparse import coo_array

from fungp.arrays import CHUNK_VALUES, TINY, Floats, Integers, chunks
from fungp.gp.solvers.weight_space import Matrix, SampleFit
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
        is_whole = isinstance(self.circle, int | np.integer)
        if self.circle is not None and not (is_whole and self.circle >= 2 * self.window):
            raise ValueError(f"circle must be a whole number, at least twice the window, got {self.circle!r}.")


@dataclass(frozen=True, kw_only=True)
class AfterRegression(Dependence):
    """The same, for a y from which a regression was taken out: the band then holds that regression's error too."""

    regression: Regression
    sum_window: int  # for contrasts; `window` serves the band
    resolution: float  # the least sd of a point, in the regression's unit
    band_dof_factor: float  # times Satterthwaite's degrees of freedom, for the band alone


def clustered_distribution(
    fits: Sequence[SampleFit], blocks: Blocks, dependence: Dependence | None
) -> NullDistribution:
    """The cluster-robust covariance over all windows of consecutive blocks, plus the prior's term for `Q₁ - Q₂`.

    Two blocks `d` apart share `window - d` windows, which gives Bartlett's weights.
    """
    if not isinstance(dependence, AfterRegression):
        return _pooled(Sandwich(fits), blocks, dependence, 1.0)
    joint = RegressionSandwich(fits, dependence.regression)
    # Knots are too coarse only for a sharp curve with next to no noise, where the regression has next to no error.
    sandwich = joint if joint.excess_leverage < MAX_EXCESS_LEVERAGE else Sandwich(fits)
    for_sums = _pooled(sandwich, blocks, replace(dependence, window=dependence.sum_window), 1.0)
    null = _pooled(sandwich, blocks, dependence, dependence.band_dof_factor)
    return replace(null, floor=dependence.resolution * joint.unit / fits[0].gain, for_contrasts=for_sums)


def _pooled(sandwich: Sandwich, blocks: Blocks, dependence: Dependence | None, dof_factor: float) -> NullDistribution:
    sparse = blocks.count > FEW_BLOCKS or not isinstance(sandwich.sums[0].mass, np.ndarray)
    windows, length = _windows(blocks, dependence, sparse), dependence.window if dependence else 1
    factor = compress(np.hstack([*sandwich.priors, sandwich.cluster_influence(windows) / length**0.5]))
    squared_weights = (cast("Floats", windows.T @ windows) / length) ** 2  # Bartlett's, of each two blocks
    return NullDistribution(factor, partial(_satterthwaite, sandwich.fits, squared_weights, dof_factor))


def _satterthwaite(fits: Sequence[SampleFit], squared_weights: Matrix, factor: float, functionals: Floats) -> Floats:
    """Degrees of freedom, times `factor`: how many independent blocks, in effect, carry each functional."""
    overlap = np.empty(len(functionals))
    for part in chunks(len(functionals), CHUNK_VALUES // squared_weights.shape[0]):
        shares = np.sum([fit.blocks.information(functionals[part] @ fit.q) for fit in fits if fit.blocks], axis=0)
        shares *= 1 / np.maximum(shares.sum(axis=0), TINY)
        overlap[part] = np.einsum("ij,ij->j", shares, np.asarray(squared_weights @ shares))
    return np.asarray(factor * (1 / overlap.clip(min=1e-12) - 1).clip(min=1))


def _windows(blocks: Blocks, dependence: Dependence | None, sparse: bool) -> Matrix:
    """A row for each run of `window` labels that holds a block, with a one for each block in it."""
    starts = np.arange(blocks.count)[:, None] if dependence is None else _starts(blocks.positions, dependence)
    labels, window = np.unique(starts, return_inverse=True)
    if not sparse:
        return np.asarray((starts == labels[:, None, None]).sum(axis=2), np.float64)
    return coo_array((np.ones(starts.size), (window.ravel(), np.arange(blocks.count).repeat(starts.shape[1])))).tocsr()


def _starts(positions: Integers | None, dependence: Dependence) -> Integers:
    """The first label of each window that holds each block, with shape (blocks, window)."""
    if positions is None:
        raise ValueError("dependence needs block labels that are whole numbers, to tell which are neighbours.")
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
