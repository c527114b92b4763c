"""Newton's method in a trust region, for a few variables and a function that is smooth only above its rounding.

SciPy's gradient methods difference at steps where a truncated kernel's likelihood is rough, and its derivative-free
ones take several times the evaluations.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from fungp.arrays import Floats

STENCIL = 0.02  # the step of the finite differences: 2 % of a length scale, well above the likelihood's roughness
MIN_GAIN = 1e-3  # a gain in log-likelihood that changes no result
FIRST_RADIUS, MAX_RADIUS = 0.5, 1.5  # in the logarithm of a length scale: factors of 1.6 and 4.5
MAX_STEPS = 40


def maximise_trust_region(function: Callable[[Floats], float], start: Floats, lower: Floats, upper: Floats) -> Floats:
    """The local maximum of `function` within the bounds that is reached from `start`."""
    point, value, radius = start, function(start), FIRST_RADIUS
    for _ in range(MAX_STEPS):
        slope, curvature = _derivatives(function, point, value)
        free = ~(((point <= lower) & (slope < 0)) | ((point >= upper) & (slope > 0)))
        if not free.any():
            break
        while True:
            step = np.zeros(len(point))
            step[free] = _step(slope[free], curvature[np.ix_(free, free)], radius)
            trial = np.clip(point + step, lower, upper)
            gain, length = function(trial) - value, float(np.abs(step).max())
            if gain > 0:
                break
            radius = length / 4
            if radius < STENCIL / 4:
                return point
        point, value = trial, value + gain
        if gain < MIN_GAIN or length < STENCIL:
            break
        radius = min(max(radius, 2 * length), MAX_RADIUS)
    return point


def _derivatives(function: Callable[[Floats], float], point: Floats, value: float) -> tuple[Floats, Floats]:
    steps = STENCIL * np.eye(len(point))
    ahead, behind = (np.array([function(point + sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(ahead + behind - 2 * value)
    for i, j in combinations(range(len(point)), 2):
        curvature[i, j] = curvature[j, i] = function(point + steps[i] + steps[j]) - ahead[i] - ahead[j] + value
    return (ahead - behind) / (2 * STENCIL), curvature / STENCIL**2


def _step(slope: Floats, curvature: Floats, radius: float) -> Floats:
    """Newton's step along each principal direction, or `radius` uphill where that is longer or leads downhill."""
    eigenvalues, directions = np.linalg.eigh(-curvature)
    slopes = slope @ directions
    return np.asarray(directions @ (slopes / np.maximum(eigenvalues, np.abs(slopes) / radius).clip(min=MIN_GAIN)))
