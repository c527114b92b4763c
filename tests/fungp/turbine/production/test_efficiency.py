from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from fungp.turbine.production import efficiency
from fungp.turbine.production.efficiency import PeriodRows, mean_inefficiency, s_shape

productive_efficiency = partial(efficiency.productive_efficiency, confidence=0.95, seed=0)


def frontier(speed):
    return 2000 * expit((speed - 8.5) / 1.3)


def simulate(rng, efficiency, rows=20_000, weekly_sd=0.0, top=16.0):
    """Each row falls short of the frontier by an exponential share, whose mean is `1 - efficiency`."""
    speed, weeks = rng.uniform(2, top, rows), np.arange(rows) * 40 // rows
    share = 1 - rng.exponential(1 - efficiency, rows) + rng.normal(0, 0.004, rows) + rng.normal(0, weekly_sd, 40)[weeks]
    return PeriodRows(speed, frontier(speed) * share, weeks)


def test_known_efficiencies_are_recovered():
    rng = np.random.default_rng(0)
    truths = [0.95, 0.92, 0.96]
    values = np.array([each.value for each in productive_efficiency([simulate(rng, truth) for truth in truths])])
    assert values == pytest.approx(truths, abs=0.005)
    assert values / values[0] == pytest.approx(np.divide(truths, 0.95), abs=0.002)


def test_a_uniform_loss_shows_in_the_ratio_in_any_unit():
    period = simulate(np.random.default_rng(1), 0.95)
    results = [
        productive_efficiency([PeriodRows(period.wind_speed, period.power * s, period.blocks) for s in (u, 0.97 * u)])
        for u in (1, 0.05)
    ]
    assert results[0][1].value / results[0][0].value == pytest.approx(0.97, abs=3e-4)
    assert results[1][1].value == pytest.approx(results[0][1].value)


def test_the_interval_matches_the_scatter_between_periods():
    rng = np.random.default_rng(2)
    results = productive_efficiency([simulate(rng, 0.95, 3000, weekly_sd=0.02) for _ in range(80)], confidence=0.68)
    half_width = np.mean([each.high - each.value for each in results])
    assert half_width == pytest.approx(np.std([each.value for each in results]), rel=0.25)


def test_a_period_that_misses_the_high_winds_gets_no_value():
    rng = np.random.default_rng(3)
    full, calm = productive_efficiency([simulate(rng, 0.95), simulate(rng, 0.95, 500, top=7)])
    assert calm is None
    assert full.value == pytest.approx(0.95, abs=0.01)
    assert productive_efficiency([simulate(rng, 0.95, 60)]) == [None]
    assert productive_efficiency([]) == []


def test_a_turbine_without_scatter_is_fully_efficient_and_one_without_power_has_no_value():
    period = simulate(np.random.default_rng(4), 0.95)
    exact = PeriodRows(period.wind_speed, np.clip((period.wind_speed - 3) ** 2 * 30, 0, 2000), period.blocks)
    assert productive_efficiency([exact])[0].value == pytest.approx(1, abs=0.005)
    assert productive_efficiency([PeriodRows(period.wind_speed, 0 * period.power, period.blocks)]) == [None]


def test_mean_inefficiency_finds_the_blurred_edge():
    rng = np.random.default_rng(5)
    shortfall = np.abs(rng.normal(0, 50, 20_000))
    assert mean_inefficiency(shortfall.mean() - shortfall + rng.normal(0, 4, 20_000)) == pytest.approx(39.9, abs=2)


def test_the_s_shape_is_the_best_that_a_general_optimiser_finds():
    rng = np.random.default_rng(6)
    knots = np.array([3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 16.0])
    values, weights = frontier(knots) / 2000 + rng.normal(0, 0.08, 11), rng.uniform(1, 5, 11)

    def loss(curve):
        return weights @ (curve - values) ** 2

    def best_with(steepest):
        def margins(curve):
            slopes = np.diff(curve) / np.diff(knots)
            return np.concatenate([slopes, np.diff(slopes) * np.where(np.arange(9) < steepest, 1, -1)])

        return minimize(loss, np.zeros(11), method="SLSQP", constraints={"type": "ineq", "fun": margins}, tol=1e-12)

    reference = min((best_with(steepest) for steepest in range(10)), key=lambda result: result.fun)
    assert s_shape(knots, values, weights) @ values == pytest.approx(reference.x, abs=1e-5)
