"""The adaptive grid gives the fine grid's regions and level from a fraction of its points."""

import numpy as np
import pytest

from fungp import compare
from fungp.gp.fitting import solve
from fungp.samples import read_samples
from tests.fungp.problems import bump, draw, lattice


def two_patches(x):
    return 0.25 * (bump(x, 0.35, 0.12) - bump(x, 0.8, 0.1))


def both(data, **options):
    full = compare(*data, **options)
    return full, compare(*data, adaptive=True, hyperparameters=full.hyperparameters, **options)


def overlap(first, second):
    return (first.significant & second.significant).sum() / (first.significant | second.significant).sum()


def test_finds_the_regions_of_a_200_by_200_grid_from_a_fifth_of_it():
    grid = np.random.default_rng(0).permutation(lattice(*[np.linspace(0, 1, 200)] * 2))
    full, adaptive = both(draw(rows=1500, inputs=2, change=two_patches), grid=grid)
    assert adaptive.evaluated.mean() <= 0.2
    assert overlap(full, adaptive) >= 0.95
    assert [region.sign for region in adaptive.regions] == [region.sign for region in full.regions] == [1, -1]
    np.testing.assert_allclose(adaptive.difference[adaptive.evaluated], full.difference[adaptive.evaluated], atol=1e-10)
    np.testing.assert_allclose(adaptive.band, full.band, rtol=0.05)
    assert np.log(adaptive.p_value / full.p_value) == pytest.approx(0, abs=0.5)


def test_band_has_the_level_of_the_fine_grid():
    data, grid = draw(inputs=2), lattice(*[np.linspace(0, 1, 64)] * 2)
    result = compare(*data, grid=grid, adaptive=True, confidence=0.9)
    field = solve(read_samples(*data), result.hyperparameters, grid).at(grid)
    level = np.median((result.band / result.hyperparameters.signal_sd / field.sd)[result.evaluated])
    directions, rng = (field.factor / field.sd[:, None]).astype(np.float32), np.random.default_rng(0)
    draws = rng.standard_normal((10, directions.shape[1], 1000), dtype=np.float32)
    assert result.evaluated.mean() < 0.5
    assert np.mean([np.abs(directions @ part).max(axis=0) > level for part in draws]) == pytest.approx(0.1, abs=0.012)


@pytest.mark.parametrize(
    "inputs, options",
    [
        (1, {"grid": np.linspace(0, 1, 1000) ** 2}),
        (2, {"grid": lattice(np.linspace(0, 1, 90), [0.35])}),
        (2, {"blocks": (np.arange(800) // 20,) * 2}),
    ],
)
def test_uneven_and_thin_grids_and_blocks(inputs, options):
    full, adaptive = both(draw(rows=800, inputs=inputs, change=two_patches), **options)
    assert overlap(full, adaptive) >= 0.95
    assert not adaptive.evaluated.all()
    assert adaptive.differs == (adaptive.p_value < 0.05)
