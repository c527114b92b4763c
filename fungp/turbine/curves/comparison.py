"""The power curves of two periods, compared with allowance for the weather and for how long it lasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fungp import Comparison, compare
from fungp.arrays import Flags, Floats, Integers
from fungp.gp.kernels import Hyperparameters
from fungp.inference.dependence import AfterRegression, Dependence
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.calendar import WEEKS_A_YEAR
from fungp.turbine.curves.adjustment import Cycle, adjust

# A sum over all speeds averages the quick noise away and is left with the slow, so it takes twice this window. The
# band judges its worst point far out in the tail, where the few degrees of freedom of a long window would blind it.
WINDOW_WEEKS = 3
# Satterthwaite's count is for normal weekly sums. Real ones have heavy tails, and a wild week widens the band with
# the difference, so their ratio has lighter tails than Student's t. Uncorrected, a 5 % band fires in 1 % of placebos.
BAND_DOF_FACTOR = 1.5
BAND_SDS = 3.0  # about the half-width of a simultaneous band
RESOLUTION = 0.001  # of full power: the least sd of a difference, so that a kilowatt in a calm is no finding


class Sample(NamedTuple):
    """The matched rows of two periods, the first's before the second's."""

    speed: Floats  # m/s
    power: Floats
    weeks: Integers  # of the year, 0 to 51
    first_rows: int

    @property
    def second(self) -> Flags:
        """The second period's rows."""
        return np.arange(len(self.speed)) >= self.first_rows

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first period's values and the second's."""
        return values[: self.first_rows], values[self.first_rows :]


def week_dependence(weeks1: Integers, weeks2: Integers, longest: int = WINDOW_WEEKS) -> Dependence:
    """Neighbouring weeks on the circle of the year are dependent. A short period can show only a short window."""
    fewest = min(np.count_nonzero(np.bincount(weeks)) for weeks in (weeks1, weeks2))
    return Dependence(window=int(np.clip(fewest // 3, 2, longest)), circle=WEEKS_A_YEAR)


def compare_curves(
    sample: Sample, weather: Sequence[Floats | Cycle], grid: Floats, *, confidence: float, seed: int
) -> Comparison:
    """Remove the weather's effects, and test the curves with weeks as blocks."""
    power, regression = adjust(sample.speed, sample.power, sample.second, sample.weeks, weather)
    (x1, x2), (y1, y2), weeks = sample.split(sample.speed), sample.split(power), sample.split(sample.weeks)
    dependence = AfterRegression(
        window=week_dependence(*weeks).window,
        sum_window=week_dependence(*weeks, 2 * WINDOW_WEEKS).window,
        circle=WEEKS_A_YEAR,
        regression=regression,
        band_dof_factor=BAND_DOF_FACTOR,
        resolution=RESOLUTION * abs(float(np.quantile(power, 0.999))) / (float(np.hypot(y1.std(), y2.std())) or 1.0),
    )
    return compare(x1, y1, x2, y2, grid=grid, confidence=confidence, blocks=weeks, dependence=dependence, seed=seed)


def band(
    points: Floats, second: Flags, labels: Integers, grid: Floats, length: float, dependence: Dependence, level: float
) -> Comparison:
    """funGP between two sides, for an episode or an uplift.

    `points` are the wind speeds (m/s) and the powers, a row each, in blocks of like `labels`. The `length` scale (m/s)
    is given, since a fitted one would chase gusts and triple the cost.
    """
    speed, power = points
    noise = max((power - binned_curve(speed.clip(0), power).at(speed)).std(), power.std() / 20)
    prior = Hyperparameters(mean=power.mean(), signal_sd=2 * power.std(), noise_sd=noise, length_scales=(length,))
    sides, blocks = (speed[~second], power[~second], speed[second], power[second]), (labels[~second], labels[second])
    result = compare(*sides, grid=grid, confidence=level, blocks=blocks, dependence=dependence, hyperparameters=prior)
    result = replace(result, band=np.maximum(result.band, BAND_SDS * RESOLUTION * power.max()))
    return result if result.differs else replace(result, p_value=max(result.p_value or 0.0, 1 - level))
