import numpy as np
import pytest

from fungp.turbine.curves.adjustment import Cycle
from fungp.turbine.curves.comparison import Sample, compare_curves


@pytest.mark.parametrize("noise", [2, 5, 20])
def test_a_sharp_curve_with_little_noise_keeps_a_sound_interval(noise):
    rng, rows = np.random.default_rng(0), 6000
    speed, hours = 8 * rng.weibull(2, 2 * rows), np.tile(np.linspace(0, 2500, rows), 2)
    power = np.minimum(1.5 * speed**3, 2000) + rng.normal(0, noise, 2 * rows)
    sample, grid = Sample(speed, power, (hours // 168).astype(int), rows), np.arange(2, 14, 0.1)
    weather = [Cycle(hours / 24, 1), Cycle(rng.random(2 * rows), 8)]
    result = compare_curves(sample, weather, grid, confidence=0.95, seed=0)
    error = result.contrast(np.full(len(grid), 1 / len(grid))).standard_error
    assert 0.4 < error / (noise * (2 / rows) ** 0.5) < 2.5
