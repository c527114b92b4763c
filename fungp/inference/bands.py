"""The two bands within which the difference stays when the functions are the same. Half-widths are in signal sds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtr, stdtrit

from fungp.arrays import TINY, Floats, chunks, principal_components, row_norms
from fungp.gp.posterior import Field
from fungp.inference.maximum import ChainMaximum, Exceedance, SampledMaximum, critical_level

PAPER_DRAWS, PAPER_TRUNCATION = 1000, 1e-6  # as published


def paper_band(field: Field, confidence: float, seed: int, truncation: int | None = None) -> Floats:
    """The largest absolute value of 1,000 draws of the Karhunen-Loève expansion from inside the chi-square ball.

    The expansion stops at 1e-6 of the largest eigenvalue, or after `truncation` terms. Terms beyond the covariance's
    rank are 0 and only widen the ball. With finite degrees of freedom each point is widened to Student's quantile.
    """
    components = principal_components(field.factor, PAPER_TRUNCATION if truncation is None else 0.0)[:, :truncation]
    terms = truncation or max(components.shape[1], 1)
    rng, radius, draws = np.random.default_rng(seed), chdtri(terms, 1 - confidence), np.empty((0, terms))
    while len(draws) < PAPER_DRAWS:
        normal = rng.standard_normal((PAPER_DRAWS, terms))
        draws = np.vstack([draws, normal[np.square(normal).sum(axis=1) <= radius]])
    inside, sd = draws[:PAPER_DRAWS, : components.shape[1]].T, field.sd
    band = np.concatenate([np.abs(components[rows] @ inside).max(axis=1) for rows in chunks(len(sd), 64)])
    # Where the truncation leaves next to nothing of a point's variance, the envelope says nothing about that point.
    lost = row_norms(components) < sd / 2
    if truncation is None and lost.any():
        band[lost] = -ndtri(0.5 / PAPER_DRAWS) * sd[lost]
    return band if np.isinf(field.dof).all() else sd * _student(band / sd, field.dof)


@dataclass(frozen=True, eq=False)
class SimultaneousBand:
    """A multiple of the null sd that all points stay within together, and the p-value that agrees with it."""

    exceedance: Exceedance
    points: int

    @classmethod
    def over(cls, field: Field, grid: Floats, seed: int) -> "SimultaneousBand":
        """The band for all points of `grid` (points × inputs), at which `field` was evaluated."""
        sd = field.sd
        tested = np.flatnonzero(row_norms(field.factor) >= sd)
        if not len(tested):
            return cls(ChainMaximum(np.ones((1, 1)), field.dof[:1]), 1)
        if grid.shape[1] == 1:
            tested = tested[np.argsort(grid[tested, 0], kind="stable")]
        directions, dof = field.factor[tested] / sd[tested, None], field.dof[tested]
        if grid.shape[1] == 1:
            return cls(ChainMaximum(directions, dof), len(tested))
        return cls(SampledMaximum(directions, dof, grid.shape[1], len(tested), seed), len(tested))

    def half_width(self, sd: Floats, dof: Floats, confidence: float) -> Floats:
        """The band at points with these null sds and degrees of freedom."""
        level = critical_level(self.exceedance, 1 - confidence, self.points)
        return sd * (level if np.isinf(dof).all() else _student(np.full(len(sd), level), dof))

    def p_value(self, difference: Floats, sd: Floats, dof: Floats) -> float:
        """The least `1 - confidence` at which some point leaves the band; never below 1e-300."""
        statistic = np.abs(difference) / sd
        smallest = ndtr(-statistic.max()) if np.isinf(dof).all() else stdtr(dof, -statistic).min()
        return max(self.exceedance(float(-ndtri(max(smallest, TINY)))), TINY)


def _student(levels: Floats, dof: Floats) -> Floats:
    """The quantiles of Student's t that are as improbable as these normal ones."""
    return np.asarray(-stdtrit(dof, ndtr(-levels)))
