"""Munk and Dette's test that two regression curves of one input are equal (Annals of Statistics 26(6), 1998)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.special import ndtr

from fungp.arrays import Floats, Integers
from fungp.samples import check_choice, read_numbers


@dataclass(frozen=True)
class MunkDette:
    """The test's outcome. It says whether the curves differ, and not where."""

    squared_distance: float  # the mean of (f₂ - f₁)² over the common range; being unbiased, it can be negative
    standard_error: float  # of `squared_distance`, were the curves equal
    p_value: float
    differs: bool


def munk_dette(
    x1: ArrayLike,
    y1: ArrayLike,
    x2: ArrayLike,
    y2: ArrayLike,
    *,
    confidence: float = 0.95,
    variance: Literal["design", "paper"] = "design",
) -> MunkDette:
    """Test two samples by the L² distance between their curves, over the range of x that both cover.

    Each sample's noise comes from the differences of neighbouring rows. `variance="design"` is the statistic's variance
    given the two sets of x. `"paper"` is the formula behind the funGP paper's table: it is too small for scattered x,
    and changes when the samples are swapped.
    """
    check_choice("variance", variance, ("design", "paper"))
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, received {confidence}")
    (t1, v1), (t2, v2) = _sorted_sample(x1, y1, 1), _sorted_sample(x2, y2, 2)
    i, j, overlap = _overlaps(t1, t2)
    distance = float(overlap @ ((v1[i + 1] - v2[j + 1]) * (v1[i] - v2[j])))
    noise1, noise2 = (float(np.mean(np.diff(values) ** 2) / 2) for values in (v1, v2))
    first, second, cross = _design_factors(i, j, overlap) if variance == "design" else _paper_factors(len(t1), len(t2))
    error = float(np.sqrt(first * noise1**2 + second * noise2**2 + cross * noise1 * noise2))
    if error == 0:
        raise ValueError("y1 and y2 are both constant, so there is no noise to judge their difference by")
    p_value = float(ndtr(-distance / error))
    return MunkDette(distance, error, p_value, p_value < 1 - confidence)


def _sorted_sample(x: ArrayLike, y: ArrayLike, number: int) -> tuple[Floats, Floats]:
    inputs, values = read_numbers(f"x{number}", x), read_numbers(f"y{number}", y)
    if values.ndim != 1 or inputs.shape not in (values.shape, (*values.shape, 1)):
        raise ValueError(
            f"x{number} and y{number} must both have shape (n,), since the test takes one input; "
            f"received {inputs.shape} and {values.shape}"
        )
    if len(values) < 3:
        raise ValueError(f"sample {number} needs at least 3 rows, received {len(values)}")
    order = np.argsort(inputs.ravel(), kind="stable")  # ties must not be ordered by y, which would hide noise
    return inputs.ravel()[order], values[order]


def _overlaps(t1: Floats, t2: Floats) -> tuple[Integers, Integers, Floats]:
    """Each interval `i` of one design that meets an interval `j` of the other, and their share of the common range."""
    low, high = max(t1[0], t2[0]), min(t1[-1], t2[-1])
    if low >= high:
        raise ValueError(f"x1 spans {t1[0]:g} to {t1[-1]:g} and x2 {t2[0]:g} to {t2[-1]:g}; they must share a range")
    edges = np.unique(np.clip(np.concatenate([t1, t2]), low, high))
    i, j = (np.searchsorted(design, edges[:-1], side="right") - 1 for design in (t1, t2))
    return i, j, np.diff(edges) / (high - low)


def _design_factors(i: Integers, j: Integers, overlap: Floats) -> tuple[float, ...]:
    """The factors of σ₁⁴, σ₂⁴ and σ₁²σ₂²: the squared coefficients of all products of two errors, summed."""
    cross = coo_array((np.tile(overlap, 2), (np.concatenate([i + 1, i]), np.concatenate([j, j + 1]))))
    cross.sum_duplicates()
    return tuple(float(c @ c) for c in (np.bincount(i, overlap), np.bincount(j, overlap), cross.data))


def _paper_factors(rows1: int, rows2: int) -> tuple[float, float, float]:
    ratio, rows = rows2 / rows1, rows1 + rows2
    return (1 + ratio) / rows, (1 + 1 / ratio) / rows, 2 * (1 + 1 / ratio) / rows
