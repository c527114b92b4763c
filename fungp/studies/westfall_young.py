"""Two-sample t-tests at many points, corrected together by Westfall and Young's step-down permutations."""

from itertools import combinations
from math import comb

import numpy as np

from fungp.arrays import Floats, chunks

TIE = 1e-9  # statistics are correlations, so this is far above their rounding and far below any real gap
CHUNK = 64  # points at a time, so that their permuted statistics stay in the processor's cache


def step_down_p_values(first: Floats, second: Floats, *, permutations: int, rng: np.random.Generator) -> Floats:
    """The adjusted two-sided p-value at each point, for two groups of curves of shape (curves, points).

    Where the curves can be assigned to the two groups in at most `permutations` ways, every way is used.
    """
    pooled = np.vstack([first, second])
    varies = np.ptp(pooled, axis=0) > 0
    centred = (pooled - pooled.mean(axis=0)) * varies
    # With the pooled spread fixed under permutation, |t| rises with the absolute sum of one group's scores.
    scores = (centred / np.where(varies, np.linalg.norm(centred, axis=0), 1.0)).T
    observed = np.abs(scores[:, : len(first)].sum(axis=1))
    order = np.argsort(observed, kind="stable")
    assignments = _assignments(len(first), len(pooled), permutations, rng)
    largest, exceeded = np.zeros(assignments.shape[1]), np.empty(len(order))
    for part in chunks(len(order), CHUNK):
        points = order[part]
        permuted = np.abs(scores[points] @ assignments)
        for row in permuted:  # the largest among this point and all weaker ones
            largest = np.maximum(row, largest, out=row)
        exceeded[part] = (permuted >= observed[points, None] - TIE).sum(axis=1)
    p_values = np.empty(len(order))
    p_values[order[::-1]] = np.maximum.accumulate(exceeded[::-1]) / assignments.shape[1]
    return p_values


def _assignments(size: int, total: int, permutations: int, rng: np.random.Generator) -> Floats:
    """Columns of 0 and 1 that choose `size` of `total` curves. The first is the observed one, so p is never 0."""
    if comb(total, size) <= permutations:
        chosen = np.array(list(combinations(range(total), size)))
    else:
        chosen = rng.permuted(np.tile(np.arange(total), (permutations, 1)), axis=1)[:, :size]
        chosen[0] = np.arange(size)
    assignments = np.zeros((total, len(chosen)))
    np.put_along_axis(assignments, chosen.T, 1.0, axis=0)
    return assignments
