"""Small, seeded versions of the trials in benchmarks/causes.py and benchmarks/onset.py."""

from datetime import date

import polars as pl
import pytest

from benchmarks import causes, onset, stages


@pytest.fixture(scope="module")
def farms(data_dir):
    return {name: stages.load(name, data_dir) for name in stages.FARMS}


def test_planted_faults_get_their_cause_and_the_healthy_none(farms):
    trials = causes.deal_trials(farms, deals=2)
    right = {"wind × 1.04": "anemometer", "wind × 0.96": "anemometer", "power × 0.94": "turbine"}
    expected = pl.col("scenario").replace_strict(right, default="unverified")
    faulty = trials.filter(pl.col("fault") != "none")
    assert faulty.height == 2 * 3 + 7
    assert faulty["attribution"].to_list() == faulty.select(expected).to_series().to_list()
    assert set(trials.filter(fault="none")["attribution"]) <= {None, "unverified"}


def test_forty_degrees_are_reported_and_hardly_move_the_energy(farms):
    found, moved, _ = causes.north_trial(farms["La Haute Borne"], "R80721")
    ((day, degrees, corrected),) = found.rows()
    assert abs((day - date(2015, 1, 1)).days) <= 2 and abs(degrees - 40) <= 2 and corrected
    assert abs(moved) < 0.2


def test_a_loss_of_eight_percent_is_dated(farms):
    trials = onset.trials(farms["La Haute Borne"], "8 % step", 4)
    assert trials["dated"].all() and not trials["tainted"].any()


def test_la_haute_borne_has_no_large_step_but_its_known_small_one(farms):
    onsets = onset.as_they_are(farms["La Haute Borne"])
    assert onsets["change_pct"].abs().max() < 5
    assert (
        date(2014, 9, 15) < onsets.filter(turbine="R80711", reference="neighbours")["date"].item() < date(2014, 11, 15)
    )


def test_the_demo_gets_every_verdict_and_cause_right():
    pairs, onsets = causes.demo_trial(seed=0)
    assert pairs.select("verdict", "attribution").rows() == pairs.select("verdict_true", "attribution_true").rows()
    kinds = [("T01", "drift"), ("T04", "step"), ("T05", "step"), ("T08", "step")]
    assert onsets.select("turbine", "kind").rows() == kinds
