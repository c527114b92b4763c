"""Small, seeded versions of the trials in benchmarks/causes.py."""

from datetime import date

import polars as pl
import pytest

from benchmarks import causes, stages
from fungp.turbine.validation import planting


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


@pytest.mark.slow
def test_a_small_upgrade_that_the_comparison_calls_a_gain_is_a_finding(at_la_haute_borne, la_haute_borne):
    """The rotor gives about 1.8 % more energy in 2015. A gain that is put down to the site is no finding."""
    gains = 0
    for name in ("R80711", "R80721", "R80736"):  # R80790's anemometer really moved, and that is the more urgent
        upgraded = (pl.col("turbine") == name) & (pl.col("timestamp").dt.year() == 2015)
        farm = at_la_haute_borne(planting.change_rotor(la_haute_borne, upgraded, 1.02))
        (pair,) = farm.comparisons().filter(turbine=name).rows(named=True)
        if pair["change"] == "gain" and not pair["site_wide"]:
            gains += 1
            assert farm.findings().filter(turbine=name)["kind"].to_list() == ["gain"]
    assert gains >= 2
