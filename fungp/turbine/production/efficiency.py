"""Productive efficiency: the area under a period's average power curve over that under the turbine's frontier.

The idea is that of Hwangbo, Johnson and Ding (Wind Energy 20(9), 2017); the estimator is this project's. The frontier
is the average curve of all periods together, lifted by the mean inefficiency. Noise cannot be told from inefficiency
and lowers every period alike, so ratios between periods mean more than the level does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH, PLATEAU, binned_curve, speed_bins
from fungp.turbine.production.binned_means import BinnedMeans, Estimate, cell_sums
from fungp.turbine.states.weather import CUT_OUT

CUT_IN = 3.0  # m/s; areas span the speeds from here to cut-out that have data
LEAST_ROWS = 30  # in a bin of the pooled rows, for it to show the density of its residuals
LEAST_COVERAGE = 0.9  # the share of all rows that must lie in bins where a period has some
CELLS_PER_BANDWIDTH = 8


class PeriodRows(NamedTuple):
    """One period: wind speed (m/s), power (any unit) and the number of each row's block for the bootstrap."""

    wind_speed: Floats
    power: Floats
    blocks: Integers


def productive_efficiency(periods: Sequence[PeriodRows], *, confidence: float, seed: int) -> list[Estimate | None]:
    """Each period's efficiency against the frontier of them all; None for one that covers too few of the speeds.

    The intervals hold the frontier fixed: its error is common to the periods, and would hide their differences.
    """
    speed = np.concatenate([[], *(each.wind_speed for each in periods)])
    power = np.concatenate([[], *(each.power for each in periods)])
    used = (speed >= CUT_IN - BIN_WIDTH / 2) & (speed <= CUT_OUT)
    pooled = binned_curve(speed[used], power[used], min_rows=LEAST_ROWS)
    if len(pooled.bins) < 2 or pooled.rows.sum() < LEAST_COVERAGE * used.sum() or pooled.powers.max() <= 0:
        return [None] * len(periods)
    knots, bins = pooled.bins.astype(float) * BIN_WIDTH, speed_bins(speed.clip(0)).astype(np.uint8)
    average = s_shape(knots, pooled.at(knots), pooled.rows) @ pooled.at(knots)
    # Averaging residuals, not power, keeps the spread of speeds within a bin out of a period's curve.
    residuals = [each.power - np.interp(each.wind_speed, knots, average) for each in periods]
    by_bin = np.split(np.concatenate(residuals).take(bins.argsort(kind="stable")), np.bincount(bins).cumsum())
    frontier = average + np.array([mean_inefficiency(by_bin[each]) for each in pooled.bins])
    best = np.trapezoid(s_shape(knots, frontier, pooled.rows) @ frontier, knots)

    def efficiency(period: PeriodRows, residual: Floats) -> Estimate | None:
        binned = BinnedMeans(cell_sums(period.blocks, period.wind_speed, residual)[..., pooled.bins], seed)
        if pooled.rows[binned.rows > 0].sum() < LEAST_COVERAGE * pooled.rows.sum():
            return None
        # An empty bin leans on the pooled curve, too lightly to move a bin that has rows.
        area = np.trapezoid(s_shape(knots, average + binned.means, np.maximum(binned.rows, 1e-3)), knots, axis=0)
        return binned.estimate(lambda means: (average + means) @ area / best, confidence)

    return list(map(efficiency, periods, residuals))


def s_shape(knots: Floats, values: Floats, weights: Floats) -> Floats:
    """The matrix that takes `values` to the nearest rising linear spline that is first convex and then concave.

    Such a spline is a level plus a non-negative sum of ramps, each between a knot and the inflection, which lies
    before the plateau. The matrix fits the ramps that these values need, so it also serves their resamples.
    """
    from scipy.optimize import nnls

    root, ones, fits = np.sqrt(weights), np.ones(len(knots)), []
    for inflection in knots[: np.argmax(values >= PLATEAU * values.max()) + 1]:
        low, high = np.minimum(knots, inflection), np.maximum(knots, inflection)
        basis = np.column_stack([ones, -ones, knots[:, None].clip(low, high) - low])
        coefficients, misfit = nnls(basis * root[:, None], values * root, maxiter=30 * len(knots))
        fits.append((misfit, basis[:, coefficients > 0]))
    _, ramps = min(fits, key=lambda fit: fit[0])
    return np.asarray(ramps @ np.linalg.pinv(ramps * root[:, None]) * root)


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
