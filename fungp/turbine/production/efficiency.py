"""Productive efficiency: the area under a period's average power curve over that under the turbine's frontier.

The idea is that of Hwangbo, Johnson and Ding (Wind Energy 20(9), 2017); the estimator is this project's. The frontier
is the average curve of all periods together, lifted by the mean inefficiency. Noise cannot be told from inefficiency
and lowers every period alike, so ratios between periods mean more than the level does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH, binned_curve, speed_bins
from fungp.turbine.production.binned_means import Estimate, binned_means
from fungp.turbine.states.weather import CUT_OUT

CUT_IN = 3.0  # m/s; areas span the speeds from here to cut-out that have data
LEAST_ROWS = 30  # in a bin of the pooled rows, for it to show the density of its residuals
LEAST_COVERAGE = 0.9  # the share of all rows that must lie in bins where a period has some
CELLS_PER_BANDWIDTH = 8


@dataclass(frozen=True)
class SShape:
    """Rising linear splines, convex up to an inflection and concave after it: non-negative sums of `basis` columns."""

    basis: Floats
    root_weights: Floats

    @classmethod
    def best(cls, knots: Floats, values: Floats, weights: Floats) -> "SShape":
        """The shape whose inflection fits `values` best. `knots` ascend; `weights` are positive."""
        root = np.sqrt(weights)
        shapes = [cls(_basis(knots, inflection), root) for inflection in range(len(knots))]
        return min(shapes, key=lambda shape: float(weights @ (shape.fit(values) - values) ** 2))

    def fit(self, values: Floats) -> Floats:
        """The nearest curve at the knots, for one vector of values or for each row of a matrix."""
        design = self.basis * self.root_weights[:, None]
        targets = np.atleast_2d(values) * self.root_weights
        coefficients = np.array([nnls(design, target, maxiter=30 * design.shape[1])[0] for target in targets])
        return np.reshape(coefficients @ self.basis.T, values.shape)


def _basis(knots: Floats, inflection: int) -> Floats:
    """A level of either sign, and ramps between each other knot and the inflection."""
    low, high = np.minimum(knots, knots[inflection]), np.maximum(knots, knots[inflection])
    ramps = np.delete(np.clip(knots[:, None], low, high) - low, inflection, axis=1)
    level = np.ones((len(knots), 1))
    return np.hstack([level, -level, ramps])


@dataclass(frozen=True)
class PeriodRows:
    """One period: wind speed (m/s), power (any unit) and the label of each row's block for the bootstrap."""

    wind_speed: Floats
    power: Floats
    blocks: Integers


def productive_efficiency(
    periods: Sequence[PeriodRows], *, confidence: float = 0.95, seed: int = 0
) -> list[Estimate | None]:
    """Each period's efficiency against the frontier of them all; None for one that covers too few of the speeds.

    The intervals hold the frontier fixed: its error is common to the periods, and would hide their differences.
    """
    speed = np.concatenate([[], *(each.wind_speed for each in periods)])
    power = np.concatenate([[], *(each.power for each in periods)])
    used = (speed >= CUT_IN - BIN_WIDTH / 2) & (speed <= CUT_OUT)
    pooled = binned_curve(speed[used], power[used], min_rows=LEAST_ROWS)
    if len(pooled.bins) < 2 or pooled.rows.sum() < LEAST_COVERAGE * used.sum() or pooled.powers.max() <= 0:
        return [None] * len(periods)
    knots, bins = pooled.bins.astype(float) * BIN_WIDTH, speed_bins(speed)
    average = _smoothed(knots, pooled.at(knots), pooled.rows)
    # Averaging residuals, not power, keeps the spread of speeds within a bin out of a period's curve.
    residuals = power - np.interp(speed, knots, average)
    lift = [mean_inefficiency(residuals[bins == each]) for each in pooled.bins]
    best = np.trapezoid(_smoothed(knots, average + lift, pooled.rows), knots)
    owner = np.repeat(np.arange(len(periods)), [len(each.power) for each in periods])
    blocks, used = np.concatenate([each.blocks for each in periods]), np.isin(bins, pooled.bins)

    def efficiency(own: Flags) -> Estimate | None:
        knot = pooled.bins.searchsorted(bins[own])
        binned = binned_means(knot, residuals[own], blocks[own], size=len(knots), seed=seed)
        if pooled.rows[binned.rows > 0].sum() < LEAST_COVERAGE * pooled.rows.sum():
            return None
        # An empty bin leans on the pooled curve, too lightly to move a bin that has rows.
        shape = SShape.best(knots, average + binned.means, np.maximum(binned.rows, 1e-3))
        return binned.estimate(lambda means: np.trapezoid(shape.fit(average + means), knots) / best, confidence)

    return [efficiency(used & (owner == place)) for place in range(len(periods))]


def mean_inefficiency(residuals: Floats) -> float:
    """Where the density of the residuals falls most steeply, right of zero: the edge that noise has blurred."""
    lower, upper = np.quantile(residuals, [0.25, 0.75])
    bandwidth = 0.9 * min(residuals.std(), (upper - lower) / 1.34) * len(residuals) ** -0.2  # Silverman's rule
    if bandwidth <= 1e-9 * np.abs(residuals).max():
        return max(float(upper), 0.0)  # half of the rows share one value, as on a clipped plateau
    span = (lower - 3 * (upper - lower), upper + 3 * (upper - lower))
    cells = min(int(CELLS_PER_BANDWIDTH * (span[1] - span[0]) / bandwidth), 4096)
    counts, edges = np.histogram(residuals, cells, span)
    slope = gaussian_filter1d(counts.astype(np.float64), bandwidth / (edges[1] - edges[0]), order=1, mode="nearest")
    centres = (edges[1:] + edges[:-1]) / 2
    right = centres >= 0
    return float(centres[right][slope[right].argmin()]) if right.any() else 0.0


def _smoothed(knots: Floats, values: Floats, weights: Floats) -> Floats:
    return SShape.best(knots, values, weights).fit(values)
