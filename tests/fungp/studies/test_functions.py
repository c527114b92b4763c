import numpy as np
import pytest

from fungp.studies.functions import PROBLEMS, borehole, gp_sample, piston


def test_gp_samples_have_the_stated_covariance():
    rng, x = np.random.default_rng(0), np.array([[0.0], [0.13], [0.4], [1.0]])
    values = np.array([gp_sample(rng)[0](x) for _ in range(20_000)])
    assert np.cov(values.T) == pytest.approx(25 * np.exp(-0.5 * ((x - x.T) / 0.2) ** 2), abs=0.7)


def test_the_bump_is_a_third_high_and_confined():
    function, perturbed = gp_sample(np.random.default_rng(0))
    x = np.array([[0.1], [0.2], [0.3], [0.5], [0.8], [0.9]])
    assert perturbed(x) - function(x) == pytest.approx([0, 0, 1 / 6, 1 / 3, 0, 0], abs=1e-12)


def test_piston_and_borehole_have_the_ranges_that_the_paper_gives():
    times, flows = piston(PROBLEMS["piston"].grid(2500)), borehole(PROBLEMS["borehole"].grid(2500))
    assert (times.min(), times.max()) == pytest.approx((0.3, 0.7), abs=0.02)
    assert (flows.min(), flows.max()) == pytest.approx((0, 150), abs=20)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_distance_is_that_of_plain_monte_carlo(name):
    problem, rng = PROBLEMS[name], np.random.default_rng(1)
    (function, perturbed), x = problem.draw(rng), problem.design(rng, 100_000)
    expected = 100 * np.linalg.norm(perturbed(x) - function(x)) / np.linalg.norm(function(x))
    assert problem.distance_pct(function, perturbed) == pytest.approx(expected, rel=0.01)
