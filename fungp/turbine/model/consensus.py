"""What a turbine's neighbours agree on, when any one of them may itself be at fault."""

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats
from fungp.series import middle_two

QUORUM = 2  # a change against one neighbour may as well be that neighbour's


def consensus(changes: ArrayLike) -> Floats:
    """The change that a majority of neighbours bear out, along the first axis; NaN is a neighbour without data.

    This is the median, except that of two middle values the one nearer to zero counts, and zero where their signs
    differ. Their mean would hand a healthy turbine half of the fault of one of its two neighbours.
    """
    return np.asarray(np.clip(0.0, *middle_two(changes)))
