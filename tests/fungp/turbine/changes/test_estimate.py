"""The estimate against Bayes' rule worked out in full with SciPy, and against what was planted."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from fungp.turbine.changes.estimate import KINDS, SITE_CHANCES, SITE_SDS, Measured, estimate

CURVE_SD, POWER_SD, SITE_SD = 0.6, 0.9, 1.5


def estimated(curves, powers):
    curves, powers = np.atleast_2d(np.array(curves, float), np.array(powers, float))
    return estimate(Measured(curves, powers, np.array(CURVE_SD), np.array(POWER_SD), np.full(len(curves), SITE_SD)))


def in_full(curves, powers):
    """The first turbine's chance of each kind, and its mean change of power, from every combination of kinds."""
    seen, count = np.column_stack([curves, powers]).ravel(), len(curves)
    chances, power = np.zeros(len(KINDS)), 0.0
    for places, event in product(product(range(len(KINDS)), repeat=count), range(len(SITE_SDS))):
        kinds = [KINDS[place] for place in places]
        mean = np.ravel([((1 + kind.follows) * kind.power, kind.power) for kind in kinds])
        by_power = [kind.power_sd * np.array([1 + kind.follows, 1]) for kind in kinds]
        own = (
            np.outer(each, each) + np.diag([kind.reading_sd**2 + CURVE_SD**2, POWER_SD**2])
            for each, kind in zip(by_power, kinds, strict=True)
        )
        shared = np.kron(np.ones((count, count)), np.diag([SITE_SD**2 + SITE_SDS[event] ** 2, 100**2]))
        covariance = block_diag(*own) + shared
        weight = np.prod([kind.chance for kind in kinds]) * SITE_CHANCES[event]
        weight *= multivariate_normal.pdf(seen, mean, covariance)
        chances[places[0]] += weight
        power += weight * (mean[1] + kinds[0].power_sd * by_power[0] @ np.linalg.solve(covariance, seen - mean)[:2])
    return chances / chances.sum(), power / chances.sum()


@pytest.mark.parametrize(
    ("curves", "powers"),
    [([-2.5, 0.4, 0], [-1, 0, 0.5]), ([-7, -8, 1], [-8, -7, 0]), ([0.5, 0, -9], [-4, 0, 1]), ([-5, -5, -6], [0, 1, 0])],
)
def test_the_posterior_is_that_of_bayes_rule_in_full(curves, powers, monkeypatch):
    found, (chances, power) = estimated(curves, powers), in_full(curves, powers)
    assert found.chances[0] == pytest.approx(chances, abs=0.03)  # it keeps only the likeliest combinations
    monkeypatch.setattr("fungp.turbine.changes.estimate.BEAM", 1000)
    found = estimated(curves, powers)
    assert found.chances[0] == pytest.approx(chances, abs=1e-6)
    assert found.chances[0] @ found.means[0, :, 0] == pytest.approx(power, abs=1e-5)


@pytest.mark.parametrize(
    ("curves", "powers", "outcome"),
    [
        ([-8, 0, 0, 0], [-8, 0, 0, 0], "loss"),
        ([-8, 0, 0, 0], [0, 0, 0, 0], "anemometer"),
        ([0, 0, 0, 0], [-8, 0, 0, 0], "loss"),
        ([-8, -8, 0, 0], [0, 0, 8, 8], "loss"),
        ([0, -8, -8, 0], [0, -8, -8, 0], "steady"),
        ([-10, -10, -10, -10], [0, 0, 0, 0], "steady"),
    ],
    ids=["loss", "anemometer", "hidden", "two of four lose", "beside two that lose", "the whole site"],
)
def test_clear_cases(curves, powers, outcome):
    assert estimated(curves, powers).outcomes()[outcome][0] > 0.9


def test_the_interval_holds_the_planted_size():
    rng, held = np.random.default_rng(0), []
    for size in rng.uniform(-15, -4, 300):
        power = np.array([size, 0, 0, 0])
        curves = power + rng.normal(0, CURVE_SD, 4) + rng.normal(0, SITE_SD)
        mean, covariance = estimated(curves, power + rng.normal(0, POWER_SD, 4)).given("loss")
        held.append(abs(mean[0] - size) < 1.96 * np.sqrt(covariance[0, 0]))
    assert 0.92 < np.mean(held) < 0.995
