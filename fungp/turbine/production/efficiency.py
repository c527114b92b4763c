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

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH, binned_curve, speed_bins
from fungp.turbine.production.binned_means import Estimate, binned_means

CUT_IN, CUT_OUT = 3.0, 25.0  # m/s; areas span the speeds between them that have data
LEAST_ROWS = 30  # in a bin of the pooled rows, for it to show the density of its residuals
LEAST_BINS = 6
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
        steps = 30 * design.shape[1]
        targets = np.atleast_2d(values) * self.root_weights
        coefficients = np.array([nnls(design, target, maxiter=steps)[0] for target in targets])
        return (coefficients.reshape(-1, design.shape[1]) @ self.basis.T).reshape(values.shape)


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


@dataclass(frozen=True)
class _Pooled:
    """The average curve of all periods, at the centres of the bins that have enough rows."""

    bins: Integers
    rows: Floats
    average: Floats

    @property
    def knots(self) -> Floats:
        return self.bins.astype(np.float64) * BIN_WIDTH

    def place(self, period: PeriodRows) -> tuple[Integers, Floats, Integers]:
        """Knot, residual from the average curve, and block, of the rows that fall in one of the bins."""
        knot = np.full(int(self.bins[-1]) + 2, -1)
        knot[self.bins] = np.arange(len(self.bins))
        knot = knot[np.clip(speed_bins(period.wind_speed), 0, len(knot) - 1)]
        used = knot >= 0
        residuals = period.power[used] - np.interp(period.wind_speed[used], self.knots, self.average)
        return knot[used], residuals, period.blocks[used]

    def area(self, curves: Floats) -> Floats:
        """The integral over the knots, of one curve or of each row."""
        return np.asarray(np.trapezoid(curves, self.knots))


def productive_efficiency(
    periods: Sequence[PeriodRows], *, confidence: float = 0.95, seed: int = 0
) -> list[Estimate | None]:
    """Each period's efficiency against the frontier of them all; None for one that covers too few of the speeds.

    The intervals hold the frontier fixed: its error is common to the periods, and would hide their differences.
    """
    pooled = _pool(periods)
    if pooled is None:
        return [None] * len(periods)
    placed = [pooled.place(period) for period in periods]
    knots, residuals = np.concatenate([each[0] for each in placed]), np.concatenate([each[1] for each in placed])
    lift = np.array([mean_inefficiency(residuals[knots == knot]) for knot in range(len(pooled.bins))])
    frontier = _smoothed(pooled.knots, pooled.average + lift, pooled.rows)
    best = float(pooled.area(frontier))
    if best <= 0:
        return [None] * len(periods)
    return [_efficiency(pooled, best, *rows, confidence=confidence, seed=seed) for rows in placed]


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


def _pool(periods: Sequence[PeriodRows]) -> _Pooled | None:
    if not periods:
        return None
    speed, power = np.concatenate([p.wind_speed for p in periods]), np.concatenate([p.power for p in periods])
    used = (speed >= CUT_IN - BIN_WIDTH / 2) & (speed <= CUT_OUT)
    curve = binned_curve(speed[used], power[used], min_rows=LEAST_ROWS)
    if len(curve.bins) < LEAST_BINS:
        return None
    knots = curve.bins.astype(np.float64) * BIN_WIDTH
    return _Pooled(curve.bins, curve.rows, _smoothed(knots, curve.at(knots), curve.rows))


def _efficiency(
    pooled: _Pooled, best: float, knots: Integers, residuals: Floats, blocks: Integers, *, confidence: float, seed: int
) -> Estimate | None:
    """Averaging residuals, not power, keeps the spread of speeds within a bin out of the period's curve."""
    if pooled.rows[np.unique(knots)].sum() < LEAST_COVERAGE * pooled.rows.sum():
        return None
    binned = binned_means(knots, residuals, blocks, size=len(pooled.bins), seed=seed)
    # An empty bin leans on the pooled curve, too lightly to move a bin that has rows.
    shape = SShape.best(pooled.knots, pooled.average + binned.means, np.maximum(binned.rows, 1e-3))
    return binned.estimate(lambda means: pooled.area(shape.fit(pooled.average + means)) / best, confidence)
