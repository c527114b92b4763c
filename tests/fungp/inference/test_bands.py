"""The bands' levels and p-values, against brute force and closed forms."""

import numpy as np
import pytest
from scipy import stats

from fungp import Hyperparameters, compare
from fungp.gp.posterior import Field
from fungp.inference.bands import SimultaneousBand, paper_band
from fungp.inference.maximum import ChainMaximum, SampledMaximum, critical_level
from tests.fungp.problems import draw, lattice, within_chance


def smooth_field(points, scale):
    """Directions of a stationary field with a Gaussian kernel."""
    values, vectors = np.linalg.eigh(np.exp(-np.square((points[:, None] - points) / scale).sum(axis=-1) / 2))
    factor = vectors[:, values > 1e-9] * np.sqrt(values[values > 1e-9])
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)


def law_of(points, scale, dof=np.inf):
    directions = smooth_field(points, scale)
    field = Field(np.zeros((2, len(points))), directions, np.full(len(points), dof))
    return directions, SimultaneousBand.over(field, points, 0)


LINE, SQUARE = np.linspace(0, 1, 100)[:, None], lattice(*[np.linspace(0, 1, 20)] * 2)


@pytest.mark.parametrize("points, scale", [(LINE, 0.1), (LINE, 2.0), (LINE[::10], 0.05), (SQUARE, 0.3), (SQUARE, 0.05)])
def test_level_agrees_with_brute_force(points, scale):
    directions, band = law_of(points, scale)
    largest = np.abs(directions @ np.random.default_rng(1).standard_normal((directions.shape[1], 20_000))).max(axis=0)
    for alpha, tolerance in ((0.5, 0.06), (0.2, 0.06), (0.05, 0.12), (0.01, 0.25)):
        assert np.mean(largest > critical_level(band.exceedance, alpha, len(points))) == pytest.approx(
            alpha, rel=tolerance
        )


@pytest.mark.parametrize("points, scale", [(LINE, 0.15), (SQUARE[::3], 0.5)])
@pytest.mark.parametrize("dof", [6, 20])
def test_level_holds_for_a_t_process(points, scale, dof):
    directions, band = law_of(points, scale, dof)
    fields = directions @ np.random.default_rng(2).standard_normal((dof + 1, directions.shape[1], 4000))
    statistic = np.abs(fields[0]) / np.sqrt(np.mean(fields[1:] ** 2, axis=0))
    width = band.half_width(np.ones(len(points)), np.full(len(points), dof), 0.95)
    assert 0.025 < np.mean((statistic > width[:, None]).any(axis=0)) < 0.062


@pytest.mark.parametrize("level", [4.0, 6.0, 12.0])
def test_tail_on_a_line_is_rices_formula(level):
    expected = 2 * stats.norm.sf(level) + (1 / 0.2) / np.pi * np.exp(-(level**2) / 2)
    points = np.linspace(0, 1, 300)[:, None]
    assert law_of(points, 0.2)[1].exceedance(level) / expected == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("level", [4.0, 5.0, 7.0])
def test_tail_on_a_square_is_the_expected_euler_characteristic(level):
    side, density = 1 / 0.6, np.exp(-(level**2) / 2)
    expected = 2 * (
        stats.norm.sf(level) + 2 * side * density / (2 * np.pi) + side**2 * level * density / (2 * np.pi) ** 1.5
    )
    assert law_of(SQUARE, 0.6)[1].exceedance(level) / expected == pytest.approx(1, rel=0.2)


def test_independent_points_follow_sidak():
    dof, expected = np.full(8, np.inf), lambda level: 1 - (1 - 2 * stats.norm.sf(level)) ** 8
    for level in (1.0, 2.5, 5.0):
        assert ChainMaximum(np.eye(8), dof)(level) == pytest.approx(expected(level), rel=1e-6)
        assert SampledMaximum(np.eye(8), dof, 2, 8, 0)(level) == pytest.approx(expected(level), rel=0.03)


@pytest.mark.parametrize("inputs, blocked", [(1, False), (1, True), (2, False), (2, True)])
def test_p_value_is_the_level_at_which_the_verdict_turns(inputs, blocked):
    data = draw(inputs=inputs, change=lambda x: 0.04)
    options = {"blocks": (np.arange(200) // 10,) * 2 if blocked else None, "grid": (LINE, SQUARE)[inputs - 1]}
    result = compare(*data, **options)
    assert 1e-9 < result.p_value < 0.9
    for factor, differs in ((1.001, True), (0.999, False)):
        again = compare(
            *data, confidence=1 - factor * result.p_value, hyperparameters=result.hyperparameters, **options
        )
        assert (again.differs, again.p_value) == (differs, result.p_value)


@pytest.mark.parametrize("inputs", [1, 2])
def test_p_values_keep_falling_far_into_the_tail(inputs):
    values = [compare(*draw(inputs=inputs, change=lambda x, s=size: s)).p_value for size in (0.1, 0.2, 0.5)]
    assert 1e-5 > values[0] > 1e3 * values[1] > 1e6 * values[2] > 0


def test_one_point_is_a_plain_test():
    labels = np.arange(200) // 20
    result = compare(*draw(), grid=[0.4], blocks=(labels, labels))
    contrast = result.contrast([1.0])
    assert result.p_value == pytest.approx(contrast.p_value)
    assert result.band[0] == pytest.approx(contrast.standard_error * stats.t.ppf(0.975, contrast.dof))


def test_level_of_the_whole_procedure():
    p_values = np.array([compare(*draw(seed, rows=100), grid=LINE[::2]).p_value for seed in range(250)])
    assert all(within_chance(p_values < alpha, alpha) for alpha in (0.01, 0.05, 0.2, 0.5))


def test_separate_noise_holds_the_level_where_shared_noise_does_not():
    def fires(seed, noise):
        x1, y1, x2, y2 = draw(seed, rows=240, noise=(0.1, 0.3))
        return compare(x1, y1, x2[:60], y2[:60], grid=LINE[::4], noise=noise).differs

    assert within_chance([fires(seed, "separate") for seed in range(120)], 0.05)
    assert np.mean([fires(seed, "shared") for seed in range(30)]) > 0.2


def test_paper_band_is_the_envelope_within_the_ball():
    directions = smooth_field(LINE, 0.3)
    field = Field(np.zeros((2, 100)), directions, np.full(100, np.inf))
    values, vectors = np.linalg.eigh(directions @ directions.T)
    kept = values > 1e-6 * values[-1]
    normal = np.random.default_rng(0).standard_normal((40_000, kept.sum()))
    inside = normal[np.square(normal).sum(axis=1) <= stats.chi2.ppf(0.9, kept.sum())][:30_000]
    draws = (inside @ (vectors[:, kept] * np.sqrt(values[kept])).T).reshape(30, 1000, 100)
    ours = np.mean([paper_band(field, 0.9, seed) for seed in range(30)])
    assert ours == pytest.approx(np.abs(draws).max(axis=1).mean(), rel=0.015)
    assert paper_band(field, 0.9, 0, truncation=100).mean() > ours


def test_paper_band_follows_its_seed_and_has_no_p_value():
    prior = Hyperparameters(mean=0, signal_sd=1, noise_sd=0.1, length_scales=0.3)
    first, again, other = (compare(*draw(), band="paper", hyperparameters=prior, seed=seed) for seed in (1, 1, 2))
    assert first.p_value is None
    assert np.array_equal(first.band, again.band)
    assert not np.array_equal(first.band, other.band)
