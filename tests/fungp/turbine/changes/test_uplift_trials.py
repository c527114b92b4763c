"""Small, seeded versions of the trials in benchmarks/uplift.py and benchmarks/causes.py."""

import polars as pl
import pytest

from benchmarks import causes, deals, stages, uplift


@pytest.fixture(scope="module")
def farms(data_dir):
    return {name: stages.load(name, data_dir) for name in stages.FARMS}


@pytest.mark.slow
def test_planted_faults_get_their_change_and_cause(farms):
    trials = causes.deal_trials(farms, 2, in_all=True)
    right = {
        "wind × 1.04": ("anemometer", "anemometer"),
        "wind × 0.96": ("anemometer", "anemometer"),
        "power × 0.94": ("loss", "turbine"),
        "hidden, k = 0.97": ("loss", "mixed"),
        "hidden, k = 0.98": ("loss", "mixed"),
    }
    for fault, answer in right.items():
        assert trials.filter(scenario=fault, fault=fault).select("change", "attribution").rows() == [answer] * 2
    assert set(trials.filter(fault=deals.UPGRADE)["change"]) <= {"gain", "anemometer"}
    assert trials.filter(scenario=causes.EVERYWHERE).select("change", "site_wide").rows() == [("loss", True)] * 7
    healthy = trials.filter(pl.col("scenario").is_in(list(right)), fault="none")
    assert healthy["change"].is_null().all() and healthy["uplift_pct"].abs().max() < 2.5


@pytest.mark.slow
def test_placebos_are_sharp_and_calibrated_and_ignore_the_anemometer(farms):
    dealer = deals.Dealer(farms)
    trials = uplift.null_trials(dealer, 30, run=1)
    assert trials["uplift_pct"].std() < 1 and (trials["uplift_p_value"] < 0.05).sum() <= 4
    assert uplift.anemometer_trial(dealer.deal(0)) == pytest.approx([0, 0], abs=0.15)


def test_a_standing_upwind_turbine_hardly_moves_the_uplift():
    assert abs(uplift.wake_trial(seed=0)) < 0.5


def test_on_la_haute_borne_one_turbine_gained_and_the_site_rose(farms):
    farm = {name: turbine.by_year().cleaned() for name, turbine in farms["La Haute Borne"].items()}
    changed = stages.run(farm, [("2014", "2015")]).filter(pl.col("change").is_not_null())
    assert changed.filter(~pl.col("site_wide")).select("turbine", "change").rows() == [("R80711", "gain")]
    assert changed.filter("site_wide", change="gain")["turbine"].to_list() == ["R80721", "R80736"]
    assert 2 < changed["change_pct"][0] < 4
