"""The search finds the likeliest hyperparameters, also where a poor maximum lies in the way."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import RBF, Matern

from fungp import compare
from fungp.gp.fitting import estimate
from fungp.gp.lack_of_fit import residual_length_scale
from fungp.samples import read_samples
from tests.fungp.problems import draw


@pytest.mark.parametrize(
    "inputs, kernel, separate",
    [
        (1, "squared_exponential", False),
        (1, "squared_exponential", True),
        (2, "squared_exponential", False),
        (1, "matern32", False),
    ],
)
def test_another_optimiser_finds_nothing_likelier(inputs, kernel, separate):
    samples = read_samples(*draw(rows=40, inputs=inputs, noise=(0.1, 0.2)), kernel=kernel)
    found, y = estimate(samples, separate_noise=separate), samples.centre + samples.scale * samples.y

    def cost(values):
        signal, *rest = np.exp(values[1:])
        scales, noise = rest[:inputs], rest[inputs:]
        correlation = (Matern(scales, nu=1.5) if kernel == "matern32" else RBF(scales))(samples.x)
        covariance = signal**2 * correlation + np.diag(samples.by_row(noise[0], noise[-1]) ** 2)
        return -multivariate_normal.logpdf(y - values[0], cov=covariance)

    start = np.r_[found.mean, np.log(np.r_[found.signal_sd, found.length_scales, found.noise_sd])]
    assert cost(start) - minimize(cost, start, method="L-BFGS-B", bounds=[(v - 1, v + 1) for v in start]).fun < 0.01


def test_both_solvers_find_the_same_hyperparameters():
    fast, slow = (estimate(read_samples(*draw(rows=100)), solver=solver) for solver in ("auto", "dense"))
    assert fast.length_scales == pytest.approx(slow.length_scales, rel=2e-3)
    assert fast.noise_sd == pytest.approx(slow.noise_sd, rel=1e-4)


@pytest.mark.parametrize(
    "inputs, function",
    [
        (1, lambda x: np.sin(150 * x)),
        (1, lambda x: 10 * np.sin(3 * x) + 0.2 * np.sin(110 * x)),
        (2, lambda x: np.sin(50 * x[:, 0]) + x[:, 1]),
    ],
)
def test_fine_structure_is_not_taken_for_noise(inputs, function):
    found = estimate(read_samples(*draw(rows=600, inputs=inputs, function=function)))
    assert found.noise_sd == pytest.approx(0.1, rel=0.1)


def test_one_far_outlier_in_x_does_not_set_the_scale():
    x1, y1, x2, y2 = draw(rows=60)
    x1[0] = 1e4
    assert estimate(read_samples(x1, y1, x2, y2)).noise_sd == pytest.approx(0.1, rel=0.2)


def test_each_of_three_inputs_gets_its_own_length_scale():
    found = estimate(read_samples(*draw(rows=400, inputs=3, function=lambda x: np.sin(6 * x[:, 0]) + x[:, 1] ** 2)))
    assert found.noise_sd == pytest.approx(0.1, rel=0.1)
    assert 2 * found.length_scales[0] < found.length_scales[1] < found.length_scales[2] / 2


def test_noise_that_depends_on_x_is_not_missed_structure():
    rng = np.random.default_rng(0)
    x = rng.exponential(size=(2, 2500))
    y = np.minimum(x, 2) * rng.standard_normal(x.shape)
    assert residual_length_scale(read_samples(x[0], y[0], x[1], y[1]), 1.0) is None
    assert residual_length_scale(read_samples(x[0], np.sin(40 * x[0]), x[1], np.sin(40 * x[1])), 1.0) < 0.02


def test_flat_functions_at_different_levels_keep_their_difference():
    result = compare(*draw(function=np.zeros_like, change=lambda x: 0.2))
    assert result.difference.mean() == pytest.approx(0.2, abs=0.03)
