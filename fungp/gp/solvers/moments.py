"""The one pass over the rows, and the quadrature rule that then stands in for them.

The sums of each basis function over the rows, plain and weighted by y, are the rows' moments. They fix weights at the
basis's nodes with which the sum of any function in the basis over the nodes equals its sum over the rows.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fungp.arrays import Floats, chunks
from fungp.gp.solvers.axes import Axis, analysis, chebyshev
from fungp.inference.blocks import Blocks
from fungp.samples import Samples

CHUNK = 8192  # rows whose basis fits the processor's cache
STRIDE = 16  # a Chebyshev degree is split into a multiple of this and a remainder


class Moments:
    """Both samples' moments, which are taken again only where more terms or other axes are asked for."""

    def __init__(self, samples: Samples, blocks: Blocks | None = None) -> None:
        self.samples, self._axes, self._held = samples, list[Axis](), np.zeros((0, 0, 0, *[0] * samples.inputs))
        self._x, self._y, self._ends = samples.x, samples.y, np.array([side.stop for side in samples.sides])
        if blocks:
            runs = np.concatenate([blocks.codes[0], blocks.codes[1] + blocks.count])
            order = np.argsort(runs.astype(np.min_scalar_type(2 * blocks.count)), kind="stable")
            self._x, self._y = samples.x.take(order, axis=0), samples.y.take(order)
            self._ends = np.bincount(runs, minlength=2 * blocks.count).cumsum()

    def of(self, axes: Sequence[Axis], sizes: Sequence[int], *, by_block: bool = False) -> Floats:
        """Each sample's moments, with shape (2, 2, *sizes); `by_block`, (2, blocks, 2, *sizes)."""
        held = self._held.shape[3:] if list(axes) == self._axes else [0] * len(axes)
        if any(needed > had for needed, had in zip(sizes, held, strict=True)):
            more = [had if needed <= had else needed + had // 2 for needed, had in zip(sizes, held, strict=True)]
            self._axes, self._held = list(axes), self._read(axes, more)
            self._totals = self._held.sum(axis=1)
        sums = self._held if by_block else self._totals
        return sums[..., : sizes[0]] if len(sizes) == 1 else sums[..., : sizes[0], : sizes[1]]

    def _read(self, axes: Sequence[Axis], sizes: Sequence[int]) -> Floats:
        x, y, folded = self._x, self._y, len(axes) == 1 and not axes[0].periodic
        high, low = (-(-sizes[0] // STRIDE), STRIDE) if folded else (sizes[0], sizes[1] if len(axes) == 2 else 1)
        sums, width = np.zeros((len(self._ends), 2 * high, low)), min(CHUNK, len(y))
        weighted = (high + 1) // 2  # y meets single functions, which have half the terms of their products
        lefts, rights = np.empty((high + weighted, width)), np.empty((STRIDE + 1, width))
        for rows in chunks(len(y), CHUNK):
            left = lefts[:, : rows.stop - rows.start]
            if folded:
                right = chebyshev(2 * axes[0].unit(x[rows, 0]) - 1, rights[:, : rows.stop - rows.start])
                chebyshev(right[STRIDE], left[:high])
            else:
                left[:high], right = axes[0].basis(x[rows, 0], high), axes[-1].basis(x[rows, -1], low)
            np.multiply(left[:weighted], y[rows], out=left[high:])
            first, last = self._ends.searchsorted([rows.start, rows.stop - 1], side="right").tolist()
            edges = [0, *(self._ends[first : last + 1] - rows.start).tolist()]
            for run, (start, end) in enumerate(pairwise(edges), first):
                sums[run, : len(left)] += left[:, start:end] @ right[:low, start:end].T
        return _unfold(sums.reshape(2, -1, 2, high, low)) if folded else sums.reshape(2, -1, 2, *sizes)


def node_weights(axes: Sequence[Axis], sums: Floats) -> Floats:
    """Turn moments, whose last axes are the inputs', into the weights at as many nodes."""
    weights = (sums.reshape(-1, sums.shape[-1]) @ analysis(sums.shape[-1], axes[-1].periodic)).reshape(sums.shape)
    return weights if len(axes) == 1 else analysis(sums.shape[-2], axes[0].periodic).T @ weights


def _unfold(products: Floats) -> Floats:
    """From the sums of `T[16a] T[b]` to those of `T[16a + b] = 2 T[16a] T[b] - T[16a - b]`.

    So a single input needs a few dozen polynomials of each row, and a matrix product does the rest.
    """
    for high in range(1, products.shape[-2]):
        products[..., high, 1:] = 2 * products[..., high, 1:] - products[..., high - 1, :0:-1]
    return products.reshape(*products.shape[:-2], -1)
