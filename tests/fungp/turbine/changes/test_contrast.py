import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from fungp.inference.dependence import Dependence
from fungp.turbine.changes.contrast import Alongside, common_direction

HOURS = 52 * 84


def contrast(load, expected, second, turns):
    """Weeks of 84 hours, whose times of day and of year tell nothing."""
    count, rng = len(second), np.random.default_rng(9)
    weeks, readings = np.arange(count) // 84 % 52, np.broadcast_to(360 * turns, (3, 2, count))
    every, dependence = np.ones(count, bool), Dependence(window=6, circle=52)
    hours = Alongside(rng.permutation(count) * 7, second, 1.0 * every, every, weeks, dependence, None, readings)
    return hours.contrast(load[None], expected[None])


def test_a_proportional_change_equals_that_of_least_squares():
    rng = np.random.default_rng(0)
    reference, second = rng.uniform(0, 0.8, HOURS), rng.random(HOURS) < 0.5
    load = 1.2 * reference * np.where(second, 0.96, 1) + rng.normal(0, 0.016, HOURS)
    slope, change = LinearRegression(fit_intercept=False).fit(np.c_[reference, reference * second], load).coef_
    found = contrast(load, reference, second, rng.random(HOURS))
    assert 100 * np.expm1(found.logs[0] / 100) == pytest.approx(100 * change / slope, abs=0.12)
    assert found.level == pytest.approx(1.2, rel=0.003)


def test_the_standard_error_is_that_of_weeks_whose_errors_persist():
    rng = np.random.default_rng(1)
    estimates, variances = [], []
    for _ in range(150):
        reference, second = rng.uniform(0, 1, HOURS), np.repeat(rng.permutation(52) < 26, 84)
        load = reference * (1 + np.repeat(rng.normal(0, 0.02, 52), 84)) + rng.normal(0, 0.02, HOURS)
        found = contrast(load, reference, second, np.repeat(rng.random(HOURS // 12), 12))
        estimates.append(found.logs[0])
        variances.append(found.errors[0] @ found.errors[0])
    exact = 2 * np.sqrt(2 / 26)
    assert np.std(estimates) == pytest.approx(exact, rel=0.15)
    assert np.sqrt(np.mean(variances)) == pytest.approx(exact, rel=0.1)


def test_a_windier_side_does_not_pass_for_a_gain():
    rng = np.random.default_rng(2)
    second = np.arange(2 * HOURS) >= HOURS
    wind = np.where(second, 0.6, 0.45) + np.repeat(rng.normal(0, 0.1, 104), 84) + rng.normal(0, 0.1, 2 * HOURS)
    load, theirs = wind + rng.normal(0, 0.05, (2, 2 * HOURS))
    naive = LinearRegression().fit(np.c_[theirs, second], load).coef_[1] / load.mean()
    assert 100 * naive > 2 and abs(contrast(load, theirs, second, rng.random(2 * HOURS)).logs[0]) < 1


def test_vanes_with_other_norths_give_one_direction_whichever_is_missing():
    true = np.linspace(0, 359, 200)
    vanes = np.array([true, (true + 40) % 360, (true - 100) % 360])
    vanes[0, :20] = vanes[1, 10:50] = vanes[2, 40:90] = np.nan
    assert np.cos(2 * np.pi * common_direction(vanes) - np.radians(true)) == pytest.approx(1, abs=1e-5)
