"""A turbine's power curve set against another, by the method of bins, within each week so that the weather is alike."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri, stdtrit

from fungp.arrays import Floats, Integers
from fungp.inference.regions import find_regions
from fungp.turbine.binned_curve import BIN_WIDTH, FASTEST, binned_curve, speed_bins
from fungp.turbine.curves.comparison import RESOLUTION
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.curves.grid import MIN_ROWS
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.curves.pair import MIN_SPAN_MS
from fungp.turbine.production.binned_means import binned_means

_BINS = int(FASTEST / BIN_WIDTH) + 1


class NoStanding(Exception):
    """Why a turbine cannot be set against its peers or its reference curve, as a sentence for its note."""


@dataclass(frozen=True)
class Standing:
    """At each speed (m/s): the other curve, the difference from it, the half-width of its band, and the hours a year.

    `pct` is the difference in annual energy, in % of the other curve's, and `error` its standard error.
    """

    wind_speed: Floats
    other_power: Floats
    difference: Floats
    band: Floats
    hours: Floats
    pct: float
    error: float

    def weakest_speeds(self) -> tuple[float | None, float | None]:
        """The range of speeds below the band that costs most; None where there is none."""
        behind = [each for each in find_regions(self.wind_speed, self.difference, self.band, (None,)) if each.sign < 0]
        worst = min(behind, key=lambda each: self.hours[each.indices] @ self.difference[each.indices], default=None)
        return (float(worst.lower), float(worst.upper)) if worst else (None, None)

    def table(self) -> pl.DataFrame:
        """Its rows of `ranking_curves`."""
        table = pl.DataFrame(vars(self)).drop("pct", "error")
        return table.with_columns(
            power=self.other_power + self.difference, significant=abs(self.difference) > self.band
        )


def cell_sums(week: Integers, wind_speed: Floats, power: Floats, weeks: int) -> Floats:
    """The rows, and the sums of their speeds and of their powers, by week and bin. Those of several turbines add up."""
    cells = week * _BINS + speed_bins(wind_speed.clip(0))
    return np.reshape([np.bincount(cells, each, weeks * _BINS) for each in (None, wind_speed, power)], (3, weeks, -1))


def bin_hours(wind_speed: Floats) -> Floats:
    """A year's hours in each bin."""
    return np.bincount(speed_bins(wind_speed.clip(0)), minlength=_BINS) * HOURS_A_YEAR / max(len(wind_speed), 1)


def set_against(
    own: Floats, other: Floats, hours: Floats, options: CompareOptions, weeks: tuple[int, int]
) -> Standing | None:
    """From two `cell_sums` and the `bin_hours`; None where they share too few rows, weeks or speeds.

    `weeks` are the fewest in all, and the fewest for a bin to count.
    Errors come from resampling weeks, and Bonferroni's bound over the bins makes the band simultaneous.
    """
    shared = np.minimum(own[0], other[0])
    week, bins = np.nonzero(shared)
    full = np.flatnonzero((np.count_nonzero(shared, axis=0) >= weeks[1]) & (shared.sum(axis=0) >= MIN_ROWS))
    if shared.sum() < options.min_rows or len(set(week)) < weeks[0] or len(full) * BIN_WIDTH <= MIN_SPAN_MS:
        return None
    (speed, power), (other_speed, other_power) = (sums[1:, week, bins] / sums[0, week, bins] for sums in (own, other))
    curve, rows = binned_curve(other_speed, other_power, bins), shared[week, bins]
    gap = power - other_power - (curve.at(speed) - curve.at(other_speed))  # rows lie anywhere within their bin
    gaps = binned_means(bins, gap, week, weights=rows, size=_BINS, seed=options.seed)
    due = np.bincount(bins, rows * other_power)[full] / gaps.rows[full]
    if not len(gaps.replicates) or (energy := hours[full] @ due) <= 0:
        return None
    change = gaps.estimate(lambda means: 100 * means[..., full] @ hours[full] / energy, options.confidence)
    error = ((change.high or 0) - change.value) / ndtri((1 + options.confidence) / 2)
    width = stdtrit(gaps.blocks - 1, 1 - (1 - options.confidence) / (2 * len(full)))
    band = width * np.hypot(gaps.replicates[:, full].std(axis=0, ddof=1), RESOLUTION * due.max())
    return Standing(
        full.astype(float) * BIN_WIDTH, due, gaps.means[full], band, hours[full], change.value, float(error)
    )
