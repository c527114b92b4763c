from datetime import date

import polars as pl
import pytest

from fungp.turbine.neighbours.evidence import attribute
from tests.fungp.turbine.neighbours.neighbour_farm import PAIR, alter, make_farm, scale, since, surveyed, turn

WIND = "measured_wind_speed"


@pytest.fixture(scope="module")
def five():
    return make_farm(turbines=5)


@pytest.fixture(scope="module")
def farm(five):
    return {name: five[name] for name in "ABC"}


def judged(farm, verdict, change, name="A"):
    pair = {"period_1": PAIR[0], "period_2": PAIR[1], "verdict": verdict, "energy_change_pct": change, "note": "Kept."}
    comparisons, evidence = attribute(pl.DataFrame([pair]), surveyed(farm, name)["evidence"])
    return comparisons.row(0, named=True), evidence


def whole(farm):
    return surveyed(farm)["evidence"].filter(pl.col("wind_speed_low").is_null())


def test_the_ratios_recover_what_was_planted(farm):
    planted = whole(scale(scale(farm, "A", "power", 0.94), "A", WIND, 1.03))
    assert planted["neighbour"].to_list() == ["B", "C"]
    assert planted["power_change_pct"].to_list() == pytest.approx([-6, -6], abs=0.7)
    assert planted["wind_change_pct"].to_list() == pytest.approx([3, 3], abs=0.2)
    assert planted["implied_change_pct"].to_list() == pytest.approx(planted["curve_change_pct"].to_list(), abs=1)


def test_a_re_zeroed_vane_does_not_move_the_ratios(farm):
    turned = whole(turn(farm, "A", 70))
    assert turned["power_change_pct"].to_list() == pytest.approx(whole(farm)["power_change_pct"].to_list(), abs=0.2)


def test_a_part_year_is_set_against_the_same_season(farm):
    summer = pl.col("timestamp").dt.month() > 4
    seasonal = {name: rows.filter(~since(date(2021, 5, 1))) for name, rows in farm.items()}
    assert whole(scale(seasonal, "A", "power", 0.9, summer))["power_change_pct"].abs().max() < 1.5


@pytest.mark.parametrize(
    ("power", "wind", "verdict", "change", "cause"),
    [
        (0.94, 1.0, "degraded", -6.0, "turbine"),
        (1.04, 1.0, "improved", 4.0, "turbine"),
        (1.0, 1.04, "degraded", -7.0, "anemometer"),
        (1.0, 0.96, "improved", 7.0, "anemometer"),
        (0.96, 1.02, "degraded", -7.5, "mixed"),
    ],
)
def test_two_neighbours_give_the_cause(farm, power, wind, verdict, change, cause):
    pair, evidence = judged(scale(scale(farm, "A", "power", power), "A", WIND, wind), verdict, change)
    assert pair["attribution"] == cause
    assert pair["note"].endswith("Kept.")
    assert evidence.select("neighbour", "supports").rows() == [("B", True), ("C", True)]


@pytest.mark.parametrize(("verdict", "change"), [("degraded", -1.5), ("reshaped", -0.4)])
def test_a_lowered_rated_power_is_the_turbines_doing(farm, verdict, change):
    pair, evidence = judged(alter(farm, "A", "power", pl.col("power").clip(upper_bound=1880)), verdict, change)
    assert pair["attribution"] == "turbine"
    assert evidence["wind_speed_low"].min() >= 10
    assert "judged above" in pair["note"]


def test_a_rated_power_lowered_everywhere_is_unverified(farm):
    pair, _ = judged(alter(farm, "ABC", "power", pl.col("power").clip(upper_bound=1880)), "reshaped", -0.4)
    assert pair["attribution"] == "unverified"


def test_a_loss_on_the_whole_farm_is_unverified(farm):
    pair, evidence = judged(scale(farm, "ABC", "power", 0.94), "degraded", -6.0)
    assert pair["attribution"] == "unverified"
    assert "whole farm" in pair["note"]
    assert not evidence["supports"].any()


@pytest.mark.parametrize(("column", "factor"), [("power", 1.06), (WIND, 0.96)])
def test_a_false_alarm_beside_a_faulty_neighbour_gets_no_cause(farm, column, factor):
    assert judged(scale(farm, "B", column, factor), "degraded", -2.0)[0]["attribution"] == "unverified"


@pytest.mark.parametrize(("column", "factor"), [(WIND, 1.04), (WIND, 0.96), ("power", 1.06)])
def test_one_faulty_neighbour_of_two_does_not_hide_a_loss(farm, column, factor):
    planted = scale(scale(farm, "A", "power", 0.94), "B", column, factor)
    assert judged(planted, "degraded", -6.0)[0]["attribution"] == "turbine"


def test_two_sound_neighbours_of_four_are_enough(five):
    pair, evidence = judged(scale(five, "ABC", "power", 0.94), "degraded", -6.0)
    assert pair["attribution"] == "turbine"
    assert evidence.filter("supports")["neighbour"].to_list() == ["D", "E"]


@pytest.mark.parametrize(("names", "note"), [("A", "No neighbour"), ("AB", "Only one neighbour")])
def test_too_few_neighbours_leave_the_cause_unverified(farm, names, note):
    pair, _ = judged(scale({name: farm[name] for name in names}, "A", "power", 0.94), "degraded", -6.0)
    assert pair["attribution"] == "unverified"
    assert pair["note"].startswith(note)


def test_a_neighbour_that_ran_in_one_period_only_is_no_witness(farm):
    late = {**farm, "C": farm["C"].filter(since(date(2021, 1, 1)))}
    assert whole(late)["neighbour"].to_list() == ["B"]


@pytest.mark.parametrize("verdict", ["no_change", "insufficient_data", "failed"])
def test_no_cause_is_given_without_a_verdict(farm, verdict):
    pair, evidence = judged(scale(farm, "A", "power", 0.94), verdict, None)
    assert (pair["attribution"], pair["note"]) == (None, "Kept.")
    assert evidence.select("wind_speed_low", "supports").rows() == [(None, None)] * 2


def test_turbines_of_one_name_on_two_sites_keep_their_own_evidence(farm):
    planted = {"east": scale(farm, "A", "power", 0.94), "west": scale(farm, "A", WIND, 1.04)}
    keys = {"turbine": pl.lit("A"), "verdict": pl.lit("degraded"), "energy_change_pct": -6.5, "note": None}
    evidence = pl.concat(
        surveyed(rows)["evidence"].with_columns(site=pl.lit(site), turbine=pl.lit("A"))
        for site, rows in planted.items()
    )
    comparisons = evidence.select("site", "period_1", "period_2").unique(maintain_order=True).with_columns(**keys)
    assert attribute(comparisons, evidence)[0]["attribution"].to_list() == ["turbine", "anemometer"]
