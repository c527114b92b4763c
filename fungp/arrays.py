"""Array types, and the array operations that solvers, bands and models share."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

TINY = 1e-300  # the floor of divisors and p-values: near the smallest normal float
CHUNK_VALUES = 4_000_000  # in a temporary matrix: 32 MB


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most `size` items, and at least one, that cover `count` items."""
    return [slice(start, min(start + max(size, 1), count)) for start in range(0, count, max(size, 1))]


def cartesian_product(axes: Sequence[Floats]) -> Floats:
    """A row for each combination of the axes' values, the last axis varying fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def square_root(matrix: Floats, tolerance: float = 0.0) -> Floats:
    """A factor `L` of a semi-definite matrix, largest columns first, with `L Lᵀ` within `tolerance` of it."""
    packed, pivots, rank, _ = lapack.dpstrf(matrix, tol=tolerance, lower=1)
    return np.asarray(np.tril(packed[:, :rank])[pivots.argsort()])


def principal_components(factor: Floats, tolerance: float) -> Floats:
    """Eigenvectors of `factor @ factor.T` times the roots of their eigenvalues, down to `tolerance` of the largest.

    Signs follow a fixed rule, so that all factors of one covariance give the same draws from the same seed.
    """
    wide = factor.shape[1] > len(factor)
    values, vectors = np.linalg.eigh(factor @ factor.T if wide else factor.T @ factor)
    kept = np.flatnonzero(values > max(tolerance * values[-1], 0))[::-1]
    components = vectors[:, kept] * np.sqrt(values[kept]) if wide else factor @ vectors[:, kept]
    probe = np.sin(np.arange(1.0, len(factor) + 1) ** 2)  # shares no symmetry with any grid
    return np.asarray(components * np.where(probe @ components < 0, -1.0, 1.0))


def row_norms(matrix: Floats) -> Floats:
    """The Euclidean length of each row."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", matrix, matrix)))


def between(values: Floats, places: Floats) -> Floats:
    """`values` at places between their own, by straight lines, in a quarter of the time that `np.interp` takes."""
    left = np.fmax(places := places.clip(0, len(values) - 1), 0).astype(np.intp)
    return np.asarray(values.take(left) + (places - left) * np.diff(values, append=0).take(left))


def row_mean(values: Floats, weights: Floats | Flags) -> Floats:
    """The weighted mean of the values that each row has; NaN where it has none."""
    known = np.isfinite(values)
    total, weight = np.vecdot(np.where(known, values, 0), weights), np.vecdot(known, weights, dtype=float)
    return np.asarray(total / np.where(weight > 0, weight, np.nan))


def mean_from(values: Floats, used: Flags, starts: Integers, least_rows: float = 1) -> Floats:
    """The mean of the `used` values from each of the `starts` to the next; NaN where they are too few."""
    used = used & np.isfinite(values)
    count = np.add.reduceat(used, starts, dtype=np.float64)
    return np.asarray(np.add.reduceat(np.where(used, values, 0), starts) / np.where(count >= least_rows, count, np.nan))
