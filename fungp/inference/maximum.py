"""The distribution of the largest standardised deviation over a grid, with resolution however far into the tail.

Each point's statistic is put on the normal scale through its own degrees of freedom. An `Exceedance` maps such a level
to the probability that some point exceeds it in either direction.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, owens_t

from fungp.arrays import TINY, Floats, chunks, principal_components, row_norms

Exceedance: TypeAlias = Callable[[float], float]

_BODY = 0.03  # plain draws are trusted down to this probability
_TAIL_STEP, _TAIL_DRAWS = 2.5, 1024  # importance sampling runs this many sds beyond the body, with so many draws
_GROUPS = 128  # the draws are summed in groups, the smallest where they are largest
_MIDPOINTS = (np.arange(32) + 0.5) / 32  # of equal shares of the points, whose degrees of freedom stand for all


def critical_level(exceedance: Exceedance, alpha: float, points: int) -> float:
    """The level that is exceeded with probability `alpha`; it lies between one point's and Bonferroni's."""
    from scipy.optimize import brentq

    low, high = -ndtri(alpha / 2), -ndtri(alpha / (2 * points))
    # On the normal scale the exceedance is nearly a straight line, so few steps find it.
    return float(brentq(lambda at: low + ndtri(exceedance(at) / 2), 0.99 * low, high + 0.01, xtol=1e-10))


def _crossing_ratio(level: float, dof: Floats) -> Floats:
    """How much more often a t process crosses a level than a normal one with the same pointwise probability.

    Its denominator varies along the grid too. The ratio of Rice's formulas for the two is close to this.
    """
    return np.asarray(np.exp(np.minimum(level**2 / (4 * dof - 2), 50)))


class ChainMaximum:
    """Points in order along one input. No draws: the chance of a crossing between neighbours has a closed form.

    Their sum is Hunter's bound, which is Rice's formula on a fine grid and becomes exact in the tail. Crossings are
    combined as independent events, which also holds for the larger probabilities.
    """

    def __init__(self, directions: Floats, dof: Floats) -> None:
        apart, together = row_norms(directions[1:] - directions[:-1]), row_norms(directions[1:] + directions[:-1])
        self._tangents = np.minimum(apart, together) / np.maximum(apart, together)  # of half the angle between them
        self._dof = 2 / np.maximum(1 / dof[1:] + 1 / dof[:-1], TINY)

    def __call__(self, level: float) -> float:
        """The probability that `level` is exceeded."""
        single = 2 * float(ndtr(-level))
        if single > 1 - 1e-9:
            return 1.0
        tangents = np.clip(self._tangents * _crossing_ratio(level, self._dof), TINY, 1)
        crossings = 4 * owens_t(level, tangents)
        far = tangents * 8 > level  # only these can leap from below -level to above it
        crossings[far] += 4 * owens_t(level, 1 / tangents[far]) - single
        stays = np.log1p(-np.clip(crossings / (1 - single), 0, single))
        return float(-np.expm1(np.log1p(-single) + stays.sum()))


class SampledMaximum:
    """Points in any arrangement. The exceedance is one point's times an effective number of points.

    That number comes from random directions, whose radius is integrated exactly. In the tail it grows as a power of
    the level, as the tube formula has it, and importance sampling far out gives the exponent.
    """

    def __init__(self, directions: Floats, dof: Floats, inputs: int, points: int, seed: int) -> None:
        """`directions` are rows of length 1, or a little more where they stand for others of the grid's `points`."""
        components = principal_components(directions, 1e-6)
        components *= (row_norms(directions) / np.maximum(row_norms(components), TINY))[:, None]
        self._components, self._dof = components.astype(np.float32), np.quantile(np.minimum(dof, 1e12), _MIDPOINTS)
        self._inputs, self._points, self._seed = inputs, points, seed
        draws = 4096 * int(np.clip(2500 // len(directions), 1, 4))
        normal = np.random.default_rng(seed).standard_normal((components.shape[1], draws), dtype=np.float32)
        largest = np.zeros(draws, dtype=np.float32)
        for rows in chunks(len(components), 64):
            values = self._components[rows] @ normal
            np.maximum(largest, np.abs(values, out=values).max(axis=0), out=largest)
        cosines = np.sort(largest / np.linalg.norm(normal, axis=0)).astype(np.float64)
        ends = np.unique(np.rint(draws * (1 - np.linspace(1, 0, _GROUPS + 1) ** 2)).astype(np.intp))
        self._shares, self._cosines = np.diff(ends) / draws, np.add.reduceat(cosines, ends[:-1]) / np.diff(ends)

    def __call__(self, level: float) -> float:
        """The probability that `level` is exceeded."""
        single = 2 * float(ndtr(-level))
        normal = self._body(level)
        if normal < _BODY:
            normal = single * _BODY / (2 * float(ndtr(-self._body_end))) * (level / self._body_end) ** self._exponent
        if not 0 < single <= normal < 1:
            return normal
        others = np.log1p(-normal) / np.log1p(-single) - 1
        others *= np.mean(_crossing_ratio(level, self._dof) ** min(self._inputs, 2))
        return float(-np.expm1(np.log1p(-single) * min(1 + others, self._points)))

    def _body(self, level: float) -> float:
        single = 2 * float(ndtr(-level))
        sampled = float(self._shares @ chdtrc(self._components.shape[1], (level / self._cosines) ** 2))
        return min(max(sampled, single), self._points * single, 1.0)

    @cached_property
    def _body_end(self) -> float:
        return critical_level(self._body, _BODY, self._points)

    @cached_property
    def _exponent(self) -> float:
        """The tail's exponent, by importance sampling: each draw makes one random point exceed a high level."""
        level, rng = self._body_end + _TAIL_STEP, np.random.default_rng([self._seed, 1])
        lengths = np.maximum(np.linalg.norm(self._components, axis=1).astype(np.float64), 1e-3)
        chances = ndtr(-level / lengths)
        chosen = np.searchsorted(chances.cumsum() / chances.sum(), (np.arange(_TAIL_DRAWS) + 0.5) / _TAIL_DRAWS)
        axes = self._components[chosen].T / lengths[chosen]
        heights = -ndtri(chances[chosen] * (rng.permutation(_TAIL_DRAWS) + 0.5) / _TAIL_DRAWS)
        normal = rng.standard_normal(axes.shape)
        normal = (normal + axes * (heights - (axes * normal).sum(axis=0))).astype(np.float32)
        exceeding = np.zeros(_TAIL_DRAWS)
        for rows in chunks(len(lengths), 128):
            exceeding += (np.abs(self._components[rows] @ normal) > level).sum(axis=0, dtype=np.uint8)
        probability = 2 * chances.sum() * np.mean(1 / np.maximum(exceeding, 1))
        growth = probability / ndtr(-level) / (_BODY / ndtr(-self._body_end))
        return float(np.clip(np.log(growth) / np.log(level / self._body_end), 0, self._inputs + 0.5))
