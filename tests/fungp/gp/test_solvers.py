"""The fast solvers against the dense one, and that against scikit-learn and the paper's formula."""

from functools import partial

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, ExpSineSquared, Matern

from fungp import Dependence, Hyperparameters, compare
from fungp.gp import fitting
from fungp.gp.fitting import solve
from fungp.gp.likelihood import Likelihood
from fungp.gp.solvers import dense, pivoted, tensor
from fungp.gp.solvers.moments import Moments
from fungp.samples import read_samples
from tests.fungp.problems import draw, lattice


def prior(scales, noise=0.1):
    return Hyperparameters(mean=0.3, signal_sd=2.0, noise_sd=noise, length_scales=scales)


def reference(kernel, x, y, mean, signal, noise):
    model = GaussianProcessRegressor(ConstantKernel(signal**2) * kernel, alpha=noise**2, optimizer=None)
    return model.fit(x.reshape(len(x), -1), y - mean)


def assert_agree(data, solver, means=1e-6, band=1e-4, **options):
    fast, slow = compare(*data, **options), compare(*data, solver="dense", **options)
    noise = np.min(fast.hyperparameters.noise_sd)
    assert (fast.solver, slow.solver) == (solver, "dense")
    np.testing.assert_allclose([fast.mean1, fast.mean2], [slow.mean1, slow.mean2], rtol=0, atol=means * noise)
    np.testing.assert_allclose(fast.band, slow.band, rtol=band)
    return fast


@pytest.mark.parametrize("scale", [0.01, 0.03, 0.1, 0.5, 2.0])
@pytest.mark.parametrize("reach", [0.0, 0.3, 30.0])
@pytest.mark.parametrize("noise", [0.1, (0.02, 0.3)])
def test_fast_solver_agrees_with_dense(scale, reach, noise):
    grid = np.union1d(np.linspace(0, 1, 60), np.linspace(-reach, 1 + reach, 60))
    assert_agree(draw(), "interpolated", grid=grid, hyperparameters=prior(scale, noise))


@pytest.mark.parametrize("scales", [(0.2, 0.2), (0.03, 2.0), (2.0, 0.15)])
@pytest.mark.parametrize("periodic", [None, (None, 1.0), (1.5, 1.0)])
def test_fast_solver_agrees_with_dense_on_two_inputs(scales, periodic):
    grid = lattice(np.linspace(-0.1, 1.1, 9), np.linspace(-0.1, 1.1, 8))
    assert_agree(draw(inputs=2), "interpolated", grid=grid, hyperparameters=prior(scales), periodic=periodic)


@pytest.mark.parametrize("inputs, size", [(1, 50), (1, 2), (2, 50)])
def test_blocks_give_one_band_whatever_the_solver(inputs, size):
    labels, grid = np.arange(600) // size, np.random.default_rng(0).random((30, inputs))
    options = {"blocks": (labels, labels), "dependence": Dependence(window=2), "hyperparameters": prior(0.4)}
    assert_agree(draw(rows=600, inputs=inputs), "interpolated", grid=grid, **options)


def test_paper_band_is_the_same_from_both_solvers():
    fast, slow = (compare(*draw(), band="paper", hyperparameters=prior(0.2), solver=s) for s in ("auto", "dense"))
    np.testing.assert_allclose(fast.band, slow.band, rtol=1e-4)


KERNELS = {"squared_exponential": RBF, "matern32": partial(Matern, nu=1.5), "matern52": partial(Matern, nu=2.5)}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("scales", [(0.2,), (0.3, 0.7), (0.5, 0.4, 1.1)])
@pytest.mark.parametrize("solver", ["auto", "dense"])
def test_means_agree_with_scikit_learn(kernel, scales, solver):
    x1, y1, x2, y2 = draw(rows=80, inputs=len(scales))
    grid = np.random.default_rng(1).uniform(-0.2, 1.2, (25, len(scales)))
    options = {"kernel": kernel, "solver": solver, "hyperparameters": prior(scales, (0.1, 0.3))}
    result = compare(x1, y1, x2, y2, grid=grid, **options)
    for mean, x, y, noise in ((result.mean1, x1, y1, 0.1), (result.mean2, x2, y2, 0.3)):
        expected = 0.3 + reference(KERNELS[kernel](scales), x, y, 0.3, 2.0, noise).predict(grid)
        np.testing.assert_allclose(mean, expected, atol=1e-8)


def test_periodic_means_agree_with_scikit_learn():
    x1, y1, x2, y2 = draw(rows=80)
    result = compare(360 * x1, y1, 360 * x2 - 720, y2, periodic=360, hyperparameters=prior(40.0))
    kernel = ExpSineSquared(2 * np.pi * 40 / 360, 360)
    expected = 0.3 + reference(kernel, 360 * x2, y2, 0.3, 2.0, 0.1).predict(result.grid[:, None])
    np.testing.assert_allclose(result.mean2, expected, atol=1e-8)


@pytest.mark.parametrize("scales", [(0.2,), (0.3, 0.7)])
@pytest.mark.parametrize("precision", [1.0, 0.2])
@pytest.mark.parametrize(
    "summarise",
    [lambda samples: tensor.summariser(Moments(samples)), lambda samples: partial(dense.dense_sums, samples)],
)
def test_likelihood_agrees_with_scikit_learn(scales, precision, summarise):
    samples = read_samples(*draw(rows=90, inputs=len(scales)))
    found = Likelihood(samples).profile(summarise(samples)(np.array(scales), precision, 1e-15), precision)
    noise = np.sqrt(found.noise_variance / samples.by_row(1, precision))
    model = reference(RBF(scales), samples.x, samples.y, found.mean, np.sqrt(found.ratio * found.noise_variance), noise)
    assert found.log_likelihood == pytest.approx(model.log_marginal_likelihood_value_, abs=1e-6)


@pytest.mark.parametrize("solver", ["auto", "dense"])
def test_null_covariance_is_the_papers(solver):
    x1, y1, x2, y2 = draw(rows=60)
    grid, kernel = np.linspace(0, 1, 20)[:, None], ConstantKernel(4.0) * RBF(0.2)
    x1, x2 = x1[:, None], x2[:, None]
    a1, a2 = (np.linalg.solve(kernel(x) + 0.01 * np.eye(60), kernel(x, grid)).T for x in (x1, x2))
    printed = a2 @ kernel(x2, grid) + a1 @ kernel(x1, grid) - 2 * a2 @ kernel(x2, x1) @ a1.T
    factor = 2.0 * solve(read_samples(x1, y1, x2, y2), prior(0.2), grid, solver=solver).at(grid).factor
    np.testing.assert_allclose(factor @ factor.T, (printed + printed.T) / 2, atol=1e-10)


@pytest.mark.parametrize("inputs, kernel, scale", [(3, "squared_exponential", 1.5), (1, "matern52", 0.5)])
def test_pivoted_solver_is_as_accurate_as_it_states(monkeypatch, inputs, kernel, scale):
    monkeypatch.setattr(fitting, "QUICK_DENSE_ROWS", 100)
    grid = np.random.default_rng(2).uniform(0.1, 0.9, (40, inputs))
    options = {"grid": grid, "kernel": kernel, "hyperparameters": prior(scale)}
    result = assert_agree(draw(rows=400, inputs=inputs), "pivoted", means=0.01, band=0.02, **options)
    assert 0 < result.accuracy <= 0.01


def test_scales_too_short_to_interpolate_go_to_another_solver():
    assert_agree(draw(), "dense", hyperparameters=prior(1e-3), grid=np.linspace(0, 1, 30))


def test_a_problem_beyond_every_solver_is_refused_with_its_limits(monkeypatch):
    monkeypatch.setattr(pivoted, "MAX_RANK", 50)
    with pytest.raises(ValueError, match=r"limit of 50 features .* limit is 8,000 rows"):
        compare(*draw(rows=4100, inputs=5), hyperparameters=prior(0.1))


def test_dense_solver_refuses_before_memory_runs_out():
    with pytest.raises(ValueError, match="limit of 8,000 rows"):
        compare(*draw(rows=50_000), solver="dense")
