"""A turbine's power curve set against another, by the method of bins, within each week so that the weather is alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import Floats
from fungp.turbine.binned_curve import BIN_WIDTH, binned_curve
from fungp.turbine.curves.comparison import RESOLUTION
from fungp.turbine.curves.grid import MIN_ROWS, MIN_SPAN_MS
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.production.binned_means import LEAST_BLOCKS, BinnedMeans


class Standing(NamedTuple):
    """At each speed (m/s): the other curve, the difference from it, the half-width of its band, and the hours a year.

    `pct` is the difference in annual energy, in % of the other curve's, and `margin` the half-width of its interval.
    """

    wind_speed: Floats
    other_power: Floats
    difference: Floats
    band: Floats
    hours: Floats
    pct: float
    margin: float


def set_against(
    own: Floats, other: Floats, hours: Floats, options: CompareOptions, weeks: tuple[int, int]
) -> Standing | None:
    """From two `cell_sums` of speed and power, and a year's hours in each bin; None where they share too little.

    `weeks` are the fewest in all, and the fewest for a bin to count.
    Errors come from resampling weeks, and Bonferroni's bound over the bins makes the band simultaneous.
    """
    rows = np.minimum(own[0], other[0])
    full = np.flatnonzero((np.count_nonzero(rows, axis=0) >= weeks[1]) & (rows.sum(axis=0) >= MIN_ROWS))
    if rows.sum() < options.min_rows or len(full) * BIN_WIDTH <= MIN_SPAN_MS:
        return None
    (speed, power), (other_speed, other_power) = (sums[1:] / np.maximum(sums[0], 1) for sums in (own, other))
    curve = binned_curve(other_speed[rows > 0], other_power[rows > 0], np.nonzero(rows)[1])
    gap = power - other_power - (curve.at(speed) - curve.at(other_speed))  # rows lie anywhere within their bin
    gaps = BinnedMeans(np.array([rows, rows * gap]), options.seed)
    due, hours = np.average(other_power[:, full], axis=0, weights=rows[:, full]), hours[full]
    if gaps.blocks < max(weeks[0], LEAST_BLOCKS) or hours @ due <= 0:
        return None
    difference, replicates, per_cent = gaps.means[full], gaps.replicates()[:, full], 100 * hours / (hours @ due)
    single, joint = stdtrit(gaps.blocks - 1, 1 - (1 - options.confidence) / np.array([2, 2 * len(full)]))
    band = joint * np.hypot(replicates.std(axis=0, ddof=1), RESOLUTION * due.max())
    margin = single * (replicates @ per_cent).std(ddof=1)
    return Standing(full.astype(float) * BIN_WIDTH, due, difference, band, hours, float(difference @ per_cent), margin)
