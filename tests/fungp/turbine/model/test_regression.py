import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from fungp.turbine.model.regression import Conditions, common_direction, compass_spline, regress

BLOCKS = 52 * 84


def conditions(second, direction):
    weeks = np.arange(len(second)) // 84 % 52
    windows = ((np.arange(52) - np.arange(52)[:, None]) % 52 < 6) / np.sqrt(6)
    splines = compass_spline(direction, 36), compass_spline(direction, 12)
    return Conditions(
        second, np.full(len(second), 2.0), np.ones(len(second), bool), direction, *splines, weeks, windows
    )


def test_a_proportional_change_equals_that_of_least_squares():
    rng = np.random.default_rng(0)
    reference, second = rng.uniform(0, 1000, BLOCKS), rng.random(BLOCKS) < 0.5
    power = 1.2 * reference * np.where(second, 0.96, 1) + rng.normal(0, 20, BLOCKS)
    slope, change = LinearRegression(fit_intercept=False).fit(np.c_[reference, reference * second], power).coef_
    found = regress(power[None], reference, conditions(second, rng.random(BLOCKS)))
    assert found.pct[0] == pytest.approx(100 * change / slope, abs=0.12)
    assert found.mean == pytest.approx(1.2 * reference.mean(), rel=0.003)


def test_the_standard_error_is_that_of_weeks_whose_errors_persist():
    rng = np.random.default_rng(1)
    estimates, variances = [], []
    for _ in range(150):
        reference, second = rng.uniform(0, 1000, BLOCKS), np.repeat(rng.permutation(52) < 26, 84)
        power = reference * (1 + np.repeat(rng.normal(0, 0.02, 52), 84)) + rng.normal(0, 20, BLOCKS)
        found = regress(power[None], reference, conditions(second, np.repeat(rng.random(BLOCKS // 12), 12)))
        estimates.append(found.pct[0])
        variances.append(found.errors[0] @ found.errors[0])
    exact = 2 * np.sqrt(2 / 26)
    assert np.std(estimates) == pytest.approx(exact, rel=0.15)
    assert np.sqrt(np.mean(variances)) == pytest.approx(exact, rel=0.1)


def test_a_windier_side_does_not_pass_for_a_gain():
    rng = np.random.default_rng(2)
    second = np.arange(2 * BLOCKS) >= BLOCKS
    power = np.where(second, 600, 450) + np.repeat(rng.normal(0, 100, 104), 84) + rng.normal(0, 100, 2 * BLOCKS)
    noisy = power + rng.normal(0, 50, 2 * BLOCKS)
    naive = LinearRegression().fit(np.c_[noisy, second], power).coef_[1] / power.mean()
    found = regress(power[None], noisy, conditions(second, rng.random(2 * BLOCKS)))
    assert 100 * naive > 2 and abs(found.pct[0]) < 1


def test_vanes_with_other_norths_give_one_direction_whichever_is_missing():
    true = np.linspace(0, 359, 200)
    vanes = np.array([true, (true + 40) % 360, (true - 100) % 360])
    vanes[0, :20] = vanes[1, 10:50] = vanes[2, 40:90] = np.nan
    assert np.cos(2 * np.pi * common_direction(vanes) - np.radians(true)) == pytest.approx(1, abs=1e-5)
