"""funGP's band between two sides, with a set length scale: at which wind speeds an episode or an uplift lies."""

from dataclasses import replace

import numpy as np

from fungp.arrays import Flags, Floats, Integers
from fungp.comparison import compare
from fungp.gp.kernels import Hyperparameters
from fungp.inference.dependence import Dependence
from fungp.result import Comparison
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.curves.comparison import BAND_SDS, RESOLUTION


def band(
    points: Floats, second: Flags, labels: Integers, grid: Floats, length: float, dependence: Dependence, level: float
) -> Comparison:
    """`points` are the wind speeds (m/s) and the powers, a row each, in blocks of like `labels`.

    The `length` scale (m/s) is given, since a fitted one would chase gusts and triple the cost.
    """
    speed, power = points
    noise = max((power - binned_curve(speed.clip(0), power).at(speed)).std(), power.std() / 20)
    prior = Hyperparameters(mean=power.mean(), signal_sd=2 * power.std(), noise_sd=noise, length_scales=(length,))
    sides, blocks = (speed[~second], power[~second], speed[second], power[second]), (labels[~second], labels[second])
    result = compare(*sides, grid=grid, confidence=level, blocks=blocks, dependence=dependence, hyperparameters=prior)
    result = replace(result, band=np.maximum(result.band, BAND_SDS * RESOLUTION * power.max()))
    return result if result.differs else replace(result, p_value=max(result.p_value or 0.0, 1 - level))
