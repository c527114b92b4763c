import numpy as np
import pytest

from fungp.series import consensus


@pytest.mark.parametrize(
    ("changes", "expected"),
    [([-6], -6), ([6, 0.1], 0.1), ([-6, -5], -5), ([-6, 4], 0), ([1, 9, 2], 2), ([9, 8, 1, 2], 2), ([np.nan, 3, 4], 3)],
)
def test_a_majority_decides(changes, expected):
    assert consensus(changes) == expected


def test_it_is_the_median_with_the_turbine_itself_breaking_a_tie():
    changes = np.random.default_rng(0).normal(size=(4, 50))
    assert consensus(changes) == pytest.approx(np.median(np.vstack([changes, np.zeros(50)]), axis=0))


def test_no_neighbour_gives_nothing():
    assert np.isnan(consensus([np.nan, np.nan]))
    assert np.isnan(consensus(np.zeros((0, 3)))).tolist() == [True] * 3
