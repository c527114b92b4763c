"""How much of a difference between two turbines' curves their anemometers may have made.

An anemometer that reads a little high moves a curve sideways, and so does a rotor that draws a little less. No curve
can tell the two apart. A loss that also shows at rated power is another matter, since no anemometer makes one. So the
difference is split by its shape, and only the sideways part is shared out between the turbine and the anemometers.
"""

import numpy as np

from fungp.arrays import Floats

# Wide priors for the split, which matter only where the speeds stop short of rated power: standard deviations of a
# factor on the power, a factor on the wind reading, and an offset of the reading (m/s).
SHAPE_SDS = np.array([0.1, 0.05, 0.2])
# Of full power, in each bin: the curves of like turbines part in other ways by 0.7 %, and four bins move together.
MISFIT = 0.014
# Real differences between like rotors are mostly a few per cent of the energy, and now and then far more: a Cauchy
# distribution with half of them within this many per cent.
ROTOR_SCALE_PCT = 2.5


def sideways_part(grid: Floats, power: Floats, difference: Floats, hours: Floats) -> tuple[float, float]:
    """The energy (% of `hours @ power`) in the part of `difference` that moves the curve sideways, and its error.

    difference = a · power + b · speed · slope + c · slope + misfit, by generalised least squares.
    """
    slope = np.gradient(power, grid)
    shapes = np.column_stack([power, grid * slope, slope]) / power.max()
    covariance = np.linalg.inv(shapes.T @ shapes / MISFIT**2 + np.diag(SHAPE_SDS**-2))
    fit = covariance @ (shapes.T @ difference / power.max() / MISFIT**2)
    energies = 100 * hours @ shapes / (hours @ shapes[:, 0]) * [0, 1, 1]
    return float(energies @ fit), float(np.sqrt(energies @ covariance @ energies))


def allow_for_anemometers(
    measured: float, error: float, sideways: float, sideways_error: float, anemometer_sd: float, confidence: float
) -> tuple[float, float, float]:
    """The posterior mean and interval of the real difference. All figures are in % of energy.

    `measured` is the whole difference, with its standard `error`. Its `sideways` part is a rotor's (Cauchy) plus the
    anemometers' (normal, with `anemometer_sd`). A small one is thus mostly put down to the anemometers, and one beyond
    what they explain to the turbine.
    """
    sd = float(np.hypot(anemometer_sd, sideways_error))
    made = np.linspace(-6, 6, 601) * sd  # by the anemometers
    weights = np.exp(-0.5 * (made / sd) ** 2) / (1 + ((sideways - made) / ROTOR_SCALE_PCT) ** 2)
    mean = float(weights @ made / weights.sum())
    if noise := float(np.hypot(error, sideways_error)):
        weights = np.convolve(weights, np.exp(-0.5 * (made / noise) ** 2), "same")
    below = (weights.cumsum() - weights / 2) / weights.sum()
    least, most = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], below, made)
    return measured - mean, measured - float(most), measured - float(least)
