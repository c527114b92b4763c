"""Small, seeded versions of the trials in benchmarks/causes.py."""

from datetime import date

import pytest

from benchmarks import causes, stages


@pytest.fixture(scope="module")
def farms(data_dir):
    return {name: stages.load(name, data_dir) for name in stages.FARMS}


def test_forty_degrees_are_reported_and_hardly_move_the_energy(farms):
    found, moved, _ = causes.north_trial(farms["La Haute Borne"], "R80721")
    ((day, degrees, corrected),) = found.rows()
    assert abs((day - date(2015, 1, 1)).days) <= 2 and abs(degrees - 40) <= 2 and corrected
    assert abs(moved) < 0.2


def test_the_demo_gets_every_verdict_and_cause_right():
    pairs = causes.demo_trial(seed=0)
    assert pairs.select("verdict", "attribution").rows() == pairs.select("verdict_true", "attribution_true").rows()
