"""What a turbine's neighbours agree on, when any one of them may itself be at fault."""

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats

QUORUM = 2  # a change against one neighbour may as well be that neighbour's


def consensus(changes: ArrayLike) -> Floats:
    """The change that a majority of neighbours bear out, along the first axis; NaN is a neighbour without data.

    This is the median, except that of two middle values the one nearer to zero counts, and zero where their signs
    differ. Their mean would hand a healthy turbine half of the fault of one of its two neighbours.
    """
    return np.asarray(np.clip(0.0, *middle_two(changes)))


def middle_two(values: ArrayLike) -> tuple[Floats, Floats]:
    """The lower and the upper median along the first axis, without NaN; NaN where there is nothing else."""
    ordered = np.sort(np.asarray(values, dtype=np.float64), axis=0)
    if len(ordered) == 0:
        ordered = np.full((1, *ordered.shape[1:]), np.nan)
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, place, axis=0)[0] for place in (np.maximum(count - 1, 0) // 2, count // 2))
    return low, high
