"""Regions on lines, lattices, circles and scattered points."""

import numpy as np
import pytest
from scipy import ndimage

from fungp import compare
from fungp.inference.regions import find_regions
from tests.fungp.problems import draw, lattice


def regions(grid, signs, periodic=None):
    grid = np.asarray(grid, dtype=float)
    periodic = periodic or (None,) * grid[0].size
    return find_regions(grid, np.asarray(signs, dtype=float), np.full(len(grid), 0.5), periodic)


def spans(found):
    return [(np.asarray(r.lower).tolist(), np.asarray(r.upper).tolist(), r.sign) for r in found]


def test_a_line_breaks_at_gaps_and_at_changes_of_sign():
    found = regions([9, 0, 1, 1, 2, 3, 4, 5], [1, 1, 1, 1, -1, -1, 0, 1])
    assert spans(found) == [(0, 1, 1), (2, 3, -1), (5, 9, 1)]
    assert found[2].indices.tolist() == [0, 7]


@pytest.mark.parametrize("shape", [(12, 9), (5, 6, 4), (1, 20)])
@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_lattice_with_holes_agrees_with_image_labelling(shape, seed):
    rng = np.random.default_rng(seed)
    signs, present = rng.integers(-1, 2, shape), rng.random(shape) < (0.85 if min(shape) > 1 else 1)
    chosen = rng.permutation(np.flatnonzero(present))
    grid = lattice(*(np.arange(size) * 10.0**axis for axis, size in enumerate(shape)))
    expected = set()
    for sign in (-1, 1):
        labels, count = ndimage.label((signs == sign) & present)
        expected |= {frozenset(np.flatnonzero(labels == label)) for label in range(1, count + 1)}
    assert {frozenset(chosen[r.indices]) for r in regions(grid[chosen], signs.ravel()[chosen])} == expected


def test_a_lattice_does_not_join_across_a_missing_line():
    grid = lattice([0, 1], [0, 1, 2, 6, 7])
    assert spans(regions(grid, np.ones(10))) == [([0, 0], [1, 2], 1), ([0, 6], [1, 7], 1)]


def test_a_region_passes_north_only_on_a_circle():
    grid = lattice([5, 6], np.arange(0, 360, 10))
    signs = -1.0 * ((grid[:, 1] <= 20) | (grid[:, 1] >= 340))
    assert spans(regions(grid, signs, (None, 360))) == [([5, 340], [6, 20], -1)]
    assert len(regions(grid, signs)) == 2
    assert spans(regions(grid, np.ones(72), (None, 360))) == [([5, 0], [6, 350], 1)]


def test_part_of_a_circle_does_not_close():
    grid = np.arange(0, 100, 10)
    assert spans(regions(grid, (grid < 20) | (grid > 70), (360,))) == [(0, 10, 1), (80, 90, 1)]


@pytest.mark.parametrize("inputs", [2, 3])
def test_scattered_points_form_regions_in_any_units(inputs):
    grid = np.random.default_rng(0).random((3000, inputs))
    balls = [np.linalg.norm(grid - centre, axis=1) < 0.22 for centre in (0.25, 0.75)]
    found = regions(grid * 1000.0 ** np.arange(inputs), balls[0] | balls[1])
    assert [r.indices.tolist() for r in found] == [np.flatnonzero(ball).tolist() for ball in balls]


def test_compare_finds_one_region_across_the_end_of_a_circle():
    data = draw(rows=500, function=lambda x: np.sin(2 * np.pi * x), change=lambda x: 0.3 * np.cos(np.pi * x) ** 8)
    (region,) = compare(*data, periodic=1).regions
    assert 0.05 < region.upper < 0.25 < 0.75 < region.lower < 0.95
