import numpy as np
import pytest
from scipy import stats

import fungp
from fungp.turbine.curves.energy import annual_hours, coverage_pct, detectable, elasticity

GRID = np.linspace(4, 12, 81)


def test_calms_and_storms_count_toward_the_year():
    hours = annual_hours(GRID, np.array([0.0, 5.04, 4.96, 30.0]))
    assert hours[10] == hours.sum() == 8766 / 2


def test_a_scaled_curve_gives_its_scale_and_regions_add_up():
    rng = np.random.default_rng(0)
    speed = rng.uniform(3, 13, 4000)
    power = speed**3 + rng.normal(0, 10, len(speed))
    result, hours = fungp.compare(speed, power, speed, 0.97 * power, grid=GRID), annual_hours(GRID, speed)
    whole = result.contrast(hours)
    assert whole.estimate / (hours @ result.mean1) == pytest.approx(-0.03, abs=1e-4)
    assert hours @ result.mean1 == pytest.approx(hours @ GRID**3, rel=1e-3)
    parts = [result.contrast(hours * part).estimate for part in (GRID < 7, GRID >= 7)]
    assert sum(parts) == pytest.approx(whole.estimate)
    error = (whole.high - whole.low) / 2 / 1.959964
    assert stats.norm.cdf(detectable(whole) / error - 1.959964) == pytest.approx(0.8, abs=1e-4)


def test_coverage_is_the_share_of_energy_and_not_of_time():
    speed = np.repeat([2.0, 8.0, 15.0], [800, 150, 50])
    power = np.repeat([-5.0, 1000.0, 2000.0], [800, 150, 50])
    assert coverage_pct(GRID, speed, speed, power) == pytest.approx(60)


def test_a_cubic_curve_has_an_elasticity_of_three():
    assert elasticity(GRID, GRID**3, np.ones(81)) == pytest.approx(3, abs=0.005)
