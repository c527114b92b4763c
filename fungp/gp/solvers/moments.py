"""The one pass over the rows, and the quadrature rule that then stands in for them.

The sums of each basis function over the rows, plain and weighted by y, are the rows' moments. They fix weights at the
basis's nodes with which the sum of any function in the basis over the nodes equals its sum over the rows.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fungp.arrays import Floats, Integers, chunks
from fungp.gp.solvers.axes import Axis, analysis, chebyshev

CHUNK = 3000  # rows whose basis fits the processor's cache
STRIDE = 16  # a Chebyshev degree is split into a multiple of this and a remainder


def moments(axes: Sequence[Axis], sizes: Sequence[int], x: Floats, y: Floats, ends: Integers) -> Floats:
    """The moments of each run of rows that stops at one of `ends`, with shape (runs, 2, *sizes)."""
    folded = len(axes) == 1 and not axes[0].periodic
    high, low = (-(-sizes[0] // STRIDE), STRIDE) if folded else (sizes[0], sizes[1] if len(axes) == 2 else 1)
    sums, width = np.zeros((len(ends), 2 * high, low)), min(CHUNK, len(y))
    lefts, rights = np.empty((2 * high, width)), np.empty((STRIDE + 1, width))
    for rows in chunks(len(y), CHUNK):
        left = lefts[:, : rows.stop - rows.start]
        if folded:
            right = chebyshev(2 * axes[0].unit(x[rows, 0]) - 1, rights[:, : rows.stop - rows.start])
            chebyshev(right[STRIDE], left[:high])
        else:
            left[:high], right = axes[0].basis(x[rows, 0], high), axes[-1].basis(x[rows, -1], low)
        np.multiply(left[:high], y[rows], out=left[high:])
        for run, part in _parts(rows, ends):
            sums[run] += left[:, part] @ right[:low, part].T
    if folded:
        return _unfold(sums.reshape(len(ends), 2, high, low))[..., : sizes[0]]
    return sums.reshape(len(ends), 2, *sizes)


def node_weights(axes: Sequence[Axis], sums: Floats) -> Floats:
    """Turn moments, whose last axes are the inputs', into the weights at as many nodes."""
    weights = sums @ analysis(sums.shape[-1], axes[-1].periodic)
    return weights if len(axes) == 1 else analysis(sums.shape[-2], axes[0].periodic).T @ weights


def _parts(rows: slice, ends: Integers) -> Iterator[tuple[int, slice]]:
    """Each run that reaches into a chunk of rows, and its place in the chunk."""
    first, last = ends.searchsorted([rows.start, rows.stop - 1], side="right").tolist()
    start = 0
    for run, end in enumerate((ends[first : last + 1] - rows.start).tolist(), start=first):
        yield run, slice(start, end)
        start = end


def _unfold(products: Floats) -> Floats:
    """From the sums of `T[16a] T[b]` to those of `T[16a + b] = 2 T[16a] T[b] - T[16a - b]`.

    So a single input needs a few dozen polynomials of each row, and a matrix product does the rest.
    """
    for high in range(1, products.shape[-2]):
        products[..., high, 1:] = 2 * products[..., high, 1:] - products[..., high - 1, :0:-1]
    return products.reshape(*products.shape[:-2], -1)
