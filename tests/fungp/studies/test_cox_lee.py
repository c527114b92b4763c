from itertools import combinations

import numpy as np
import pytest
from scipy.stats import ttest_ind
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from fungp import Hyperparameters
from fungp.studies import cox_lee
from fungp.studies.westfall_young import step_down_p_values

PRIOR = Hyperparameters(mean=1.0, signal_sd=2.0, noise_sd=0.3, length_scales=(0.15,))
X = np.linspace(0, 1, 30)


def by_the_book(first, second):
    """Westfall and Young's step-down on the smallest p-values of scipy's t-test, over every deal."""
    pooled, raw = np.vstack([first, second]), ttest_ind(first, second).pvalue
    order, counts = np.argsort(raw), np.zeros(len(raw))
    deals = [list(deal) for deal in combinations(range(len(pooled)), len(first))]
    for deal in deals:
        p_values = ttest_ind(pooled[deal], np.delete(pooled, deal, axis=0)).pvalue
        counts += [p_values[order[rank:]].min() <= raw[point] * (1 + 1e-9) for rank, point in enumerate(order)]
    adjusted = np.empty(len(raw))
    adjusted[order] = [counts[: rank + 1].max() / len(deals) for rank in range(len(raw))]
    return adjusted


def test_a_case_worked_on_paper():
    # Two curves a side deal in three ways and their mirrors: 12|34 (observed), 13|24, 14|23. At the first point their
    # |t| are 12.7, 0.16, 0 and at the second 0.71, 0, 2.83. So only the observed deal reaches 12.7 at either point,
    # and two deals reach 0.71 at the second, which is all that is left after the first step.
    first, second = np.array([[0.0, 1], [1, 3]]), np.array([[9.0, 4], [10, 2]])
    p_values = step_down_p_values(first, second, permutations=1000, rng=np.random.default_rng(0))
    assert p_values == pytest.approx([1 / 3, 2 / 3])


def test_smoothing_and_correction_agree_with_scikit_learn_and_scipy():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 150)
    y1, y2 = rng.normal(np.sin(5 * X), 0.3, (4, 30)), rng.normal(np.sin(5 * X) + X**2, 0.3, (5, 30))
    gp = GaussianProcessRegressor(4 * RBF(0.15), alpha=0.09, optimizer=None)
    first, second = (gp.fit(X[:, None], y.T - 1).predict(grid[:, None]).T for y in (y1, y2))
    result = cox_lee(X, y1, y2, grid=grid, hyperparameters=PRIOR)
    assert result.difference == pytest.approx(second.mean(axis=0) - first.mean(axis=0))
    assert result.p_values == pytest.approx(by_the_book(first, second))
    assert 0 < result.significant.mean() < 1


def test_random_deals_approach_the_exact_p_values_and_a_constant_point_has_none():
    rng = np.random.default_rng(1)
    first, second = rng.normal(0, 1, (8, 6)), rng.normal(np.linspace(0, 2.5, 6), 1, (8, 6))
    first[:, 0] = second[:, 0] = 0.1
    exact, sampled = (step_down_p_values(first, second, permutations=count, rng=rng) for count in (12_870, 4000))
    assert sampled == pytest.approx(exact, abs=0.025)
    assert exact[0] == 1


def test_the_level_holds_whatever_the_noise():
    rng, grid = np.random.default_rng(2), np.linspace(0, 1, 40)
    curves = rng.standard_t(3, (600, 2, 8, 30)) * (0.1 + X) + rng.normal(size=(600, 2, 8, 1))
    fired = [
        cox_lee(X, *groups, grid=grid, hyperparameters=PRIOR, permutations=200, seed=run).differs
        for run, groups in enumerate(curves)
    ]
    assert np.mean(fired) == pytest.approx(0.05, abs=0.025)


def test_a_local_difference_on_two_inputs_is_placed_with_the_defaults():
    rng = np.random.default_rng(3)
    x = rng.random((80, 2))
    base, bump = np.sin(7 * x[:, 0]) * np.cos(7 * x[:, 1]), 0.6 * np.exp(-((x - 0.3) ** 2).sum(axis=1) / 0.03)
    result = cox_lee(x, rng.normal(base, 0.2, (8, 80)), rng.normal(base + bump, 0.2, (8, 80)))
    assert result.grid[result.significant].mean(axis=0) == pytest.approx([0.3, 0.3], abs=0.06)


@pytest.mark.parametrize(
    ("y1", "options", "message"),
    [
        (np.ones(30), {}, "without replicates"),
        (np.ones((1, 30)), {}, "at least 2 replicates"),
        (np.ones((30, 4)), {}, r"shape \(replicates, 30\)"),
        (np.full((4, 30), np.nan), {}, "finite"),
        (np.ones((4, 30)), {"confidence": 1}, "confidence"),
        (np.ones((4, 30)), {"permutations": 10}, "Use more"),
        (np.ones((4, 30)), {"grid": np.ones((5, 2))}, "grid"),
    ],
)
def test_bad_input_is_named(y1, options, message):
    with pytest.raises(ValueError, match=message):
        cox_lee(X, y1, np.ones((4, 30)), **options)
