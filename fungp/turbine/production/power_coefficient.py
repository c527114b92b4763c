"""The peak power coefficient: the largest share of the wind's power that the rotor captures."""

import numpy as np

from fungp.arrays import Floats
from fungp.turbine.binned_curve import speed_bins
from fungp.turbine.production.binned_means import Estimate, Labels, binned_means

# Nearer to cut-in, rows without production have been filtered out and v³ magnifies the anemometer's error, so the
# mean of a bin is too high, at times above the Betz limit. No rotor peaks outside these speeds (m/s).
SPEEDS = (4.75, 15.25)
LEAST_ROWS = 10
LEAST_SHARE = 0.01  # of the rows within SPEEDS: a thin bin would win the maximum by its noise


def peak_power_coefficient(
    wind_speed: Floats,
    power_kw: Floats,
    *,
    air_density: Floats | float,
    rotor_diameter_m: float,
    blocks: Labels,
    confidence: float = 0.95,
    seed: int = 0,
) -> Estimate | None:
    """The largest mean of `2P / (ρAv³)` over bins of 0.5 m/s, or None where no bin has enough rows.

    Wind speed is in m/s and density in kg/m³. The interval resamples `blocks`, a label for each row.
    """
    if not rotor_diameter_m > 0:
        raise ValueError(f"rotor_diameter_m must be positive, received {rotor_diameter_m}")
    used = (wind_speed >= SPEEDS[0]) & (wind_speed < SPEEDS[1])
    if not used.any():
        return None
    speed, density = wind_speed[used], np.broadcast_to(air_density, used.shape)[used]
    wind_power_kw = 0.5e-3 * density * (np.pi * rotor_diameter_m**2 / 4) * speed * speed * speed
    bins = speed_bins(speed)
    binned = binned_means(bins, power_kw[used] / wind_power_kw, blocks[used], size=int(bins.max()) + 1, seed=seed)
    filled = binned.rows >= max(LEAST_ROWS, LEAST_SHARE * len(speed))
    if not filled.any():
        return None
    return binned.estimate(lambda means: means[..., filled].max(axis=-1), confidence)
