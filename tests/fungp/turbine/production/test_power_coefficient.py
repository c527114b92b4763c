import numpy as np
import pytest

from fungp.turbine.production.efficiency import PeriodRows
from fungp.turbine.production.metrics import peak_power_coefficient

WEEKS = np.repeat(np.arange(40), 150)


def simulate(rng, weekly_sd=0.0):
    """A rotor of 90 m whose Cp peaks at 0.45, at 8 m/s."""
    speed, density = 8.5 * rng.weibull(2.2, len(WEEKS)), rng.normal(1.15, 0.04, len(WEEKS))
    cp = (
        0.45 * np.exp(-(((speed - 8) / 5) ** 2)) * rng.normal(1, 0.05, len(WEEKS)) * rng.normal(1, weekly_sd, 40)[WEEKS]
    )
    return speed, cp * 0.5 * density * np.pi * 45**2 * speed**3 / 1000, density


def peak(speed, power, density, blocks=WEEKS, confidence=0.95, seed=0):
    rows = PeriodRows(speed, power * 1.225 / density, blocks)
    return peak_power_coefficient(rows, 90, confidence=confidence, seed=seed)


def test_the_known_peak_is_recovered():
    estimate = peak(*simulate(np.random.default_rng(0)))
    assert estimate.value == pytest.approx(0.45, abs=0.003)
    assert estimate.low < 0.45 < estimate.high < estimate.low + 0.01


def test_resampling_weeks_covers_the_truth_where_resampling_rows_does_not():
    rng, by_week, by_row = np.random.default_rng(1), [], []
    for run in range(200):
        rows = simulate(rng, weekly_sd=0.06)
        by_week.append(peak(*rows, confidence=0.9))
        if run < 20:
            by_row.append(peak(*rows, blocks=np.arange(len(WEEKS)), confidence=0.9))
    assert 0.84 <= np.mean([each.low < 0.45 < each.high for each in by_week]) <= 0.96
    assert np.mean([each.low < 0.45 < each.high for each in by_row]) < 0.7


def test_calm_rows_and_thin_bins_do_not_set_the_peak():
    speed, power, density = simulate(np.random.default_rng(2))
    power[speed < 3] = 40.0
    speed[(speed > 14.7) & (speed < 15.3)] = 16
    speed[:3], power[:3] = 15.0, 9000.0
    assert peak(speed, power, density).value == pytest.approx(0.45, abs=0.003)


def test_too_little_data_gives_no_interval_and_then_no_value():
    speed, power, density = simulate(np.random.default_rng(3))
    estimate = peak(speed, power, density, blocks=WEEKS // 20)
    assert (estimate.value, estimate.low, estimate.high) == (pytest.approx(0.45, abs=0.003), None, None)
    assert peak(speed[:9], power[:9], 1.2, blocks=WEEKS[:9]) is None
    assert peak(speed[:0], power[:0], 1.2, blocks=WEEKS[:0]) is None
