from datetime import date

import numpy as np
import polars as pl
import pytest

from fungp.turbine.changes.contrast import Alongside
from fungp.turbine.changes.uplift import compare_hours
from fungp.turbine.curves.options import CompareOptions
from tests.fungp.turbine.model.neighbour_farm import alter, hours_of, make_farm, scale, since, turn

WIND = "measured_wind_speed"
LATER = since(date(2021, 1, 1))


@pytest.fixture(scope="module")
def five():
    return make_farm(turbines=5)


@pytest.fixture(scope="module")
def farm(five):
    return {name: five[name] for name in "ABCD"}


@pytest.fixture(scope="module")
def plain(farm):
    return uplift(farm)


def tables(farm, second=LATER, power_unit="kW", **options):
    sides = {name: (hours_of(rows.filter(~second)), hours_of(rows.filter(second))) for name, rows in farm.items()}
    return compare_hours(sides.pop("A"), sides, power_unit, CompareOptions(), **options)


def uplift(farm, *arguments, **options):
    return tables(farm, *arguments, **options)["uplifts"].row(0, named=True)


def remove(farm, names, when):
    return alter(farm, names, "reason", pl.lit("stopped"), when)


def test_a_healthy_turbine_has_none(plain):
    assert plain["uplift_low_pct"] < 0 < plain["uplift_high_pct"] < 1.2
    assert (plain["references"], plain["uplift_note"]) == (3, None)
    assert plain["uplift_hours_1"] == 366 * 24


def test_a_planted_loss_is_sized_in_per_cent_and_in_energy(farm, plain):
    found = uplift(scale(farm, "A", "power", 0.92))
    assert found["uplift_pct"] - plain["uplift_pct"] == pytest.approx(-8, abs=0.15)
    year_mwh = farm["A"]["power"].mean() * 8.766
    assert found["uplift_mwh"] == pytest.approx(found["uplift_pct"] / 100 * year_mwh, rel=0.01)
    assert found["uplift_p_value"] < 1e-6 and found["uplift_curve_p_value"] < 1e-4


def test_the_turbines_own_anemometer_and_vane_have_no_say(farm, plain):
    found = uplift(turn(scale(farm, "A", WIND, 1.1), "A", 70))
    assert found["uplift_pct"] == pytest.approx(plain["uplift_pct"], abs=1e-4)
    assert found["uplift_se_pct"] == pytest.approx(plain["uplift_se_pct"], abs=1e-4)


def test_a_neighbours_anemometer_has_no_say(farm, plain):
    assert uplift(scale(farm, "B", WIND, 1.05))["uplift_pct"] == pytest.approx(plain["uplift_pct"], abs=1e-4)


def test_a_region_lies_where_the_loss_was_planted(farm):
    regions = tables(scale(farm, "A", "power", 0.88, LATER & pl.col(WIND).is_between(7, 9)))["uplift_regions"]
    loss = regions.sort("energy_change_pct").row(0, named=True)
    assert loss["sign"] == -1 and 5 <= loss["wind_speed_low"] <= 7.3 and 8.7 <= loss["wind_speed_high"] <= 11


def test_the_evidence_recovers_power_and_reading(farm):
    evidence = tables(scale(scale(scale(farm, "A", "power", 0.94), "A", WIND, 1.03), "C", WIND, 0.98))["evidence"]
    assert evidence["power_change_pct"].to_list() == pytest.approx([-6] * 3, abs=0.8)
    assert evidence["wind_change_pct"].to_list() == pytest.approx([3, 5.1, 3], abs=0.3)
    assert (evidence["neighbour_curve_pct"] > 2.5).to_list() == [False, True, False]


@pytest.mark.parametrize(("names", "own"), [("B", 1.0), ("B", 0.95), ("BC", 1.0)])
def test_neighbours_that_changed_are_left_out(five, names, own):
    found = tables(scale(scale(five, names, "power", 0.9), "A", "power", own))
    assert found["evidence"].filter("changed")["neighbour"].to_list() == list(names)
    assert found["uplifts"]["uplift_pct"].item() == pytest.approx(100 * (own - 1), abs=0.7)
    assert f"{' and '.join(names)} changed" in found["uplifts"]["uplift_note"].item()


def test_a_neighbour_with_a_hidden_loss_is_left_out(farm):
    hidden = scale(scale(farm, "B", "power", 0.94), "B", WIND, 0.968)
    assert tables(hidden)["evidence"]["changed"].to_list() == [True, False, False]


def test_neighbours_of_other_types_and_with_gaps_serve(farm, plain):
    power = pl.col("power")
    mixed = alter(farm, "B", "power", (2.5 * power).clip(upper_bound=3000), pl.lit(True))
    mixed = alter(mixed, "C", "power", power / 20, pl.lit(True))
    mixed = remove(mixed, "C", since(date(2021, 3, 1), date(2021, 6, 1)))
    mixed["D"] = mixed["D"].filter(~since(date(2020, 8, 1), date(2020, 10, 15)))
    found = uplift(scale(mixed, "A", "power", 0.95))
    assert found["references"] == 3 and found["uplift_hours_2"] == 365 * 24
    assert found["uplift_pct"] - plain["uplift_pct"] == pytest.approx(-5, abs=0.4)


def test_a_wake_that_vanishes_is_no_gain(farm, plain):
    standing = since(date(2021, 2, 1), date(2021, 5, 1))
    freed = scale(farm, "A", "power", 1.3, standing & pl.col("wind_direction").is_between(40, 80))
    assert uplift(freed)["uplift_pct"] - plain["uplift_pct"] > 0.8
    with_wake, without = (uplift(remove(each, "B", standing))["uplift_pct"] for each in (farm, freed))
    assert without == pytest.approx(with_wake, abs=0.2)


def test_a_part_year_is_set_against_the_same_season(farm):
    seasonal = {name: rows.filter(~since(date(2021, 5, 1))) for name, rows in farm.items()}
    found = uplift(scale(seasonal, "A", "power", 0.9, pl.col("timestamp").dt.month() > 4))
    assert abs(found["uplift_pct"]) < 1 and found["uplift_hours_1"] < 3000


def test_a_toggle_is_measured_within_the_same_weeks(farm):
    weeks = {name: rows.filter(since(date(2020, 3, 1), date(2020, 5, 15))) for name, rows in farm.items()}
    on = pl.col("timestamp").dt.epoch("s") // 5400 % 2 == 0
    found = uplift(scale(weeks, "A", "power", 1.03, on), on, toggled=True)
    assert found["uplift_pct"] == pytest.approx(3, abs=0.5)
    assert found["uplift_low_pct"] < 3 < found["uplift_high_pct"] < found["uplift_low_pct"] + 3


def test_one_neighbour_gives_a_difference_and_says_so(farm):
    found = uplift(scale({name: farm[name] for name in "AB"}, "B", "power", 0.95), power_unit="percent")
    assert found["uplift_pct"] == pytest.approx(5, abs=1)
    assert (found["references"], found["uplift_mwh"]) == (1, None)
    assert "difference between two turbines" in found["uplift_note"]


def test_a_neighbour_of_one_side_only_is_named_and_not_used(farm):
    found = uplift({**farm, "C": farm["C"].filter(LATER)})
    assert found["references"] == 2 and "C ran on one side only" in found["uplift_note"]


def test_without_a_neighbour_that_ran_there_is_no_figure(farm):
    for found in (uplift({"A": farm["A"]}), uplift(remove(farm, "BCD", LATER)), uplift(remove(farm, "A", LATER))):
        assert (found["uplift_pct"], found["uplift_p_value"], found["references"]) == (None, None, None)
    assert "No neighbour ran alongside" in found["uplift_note"]


def test_no_direction_and_a_copy_of_the_turbine_do_no_harm(farm):
    assert abs(uplift({name: rows.drop("wind_direction") for name, rows in farm.items()})["uplift_pct"]) < 1.5
    assert uplift(dict.fromkeys("ABC", farm["A"]))["uplift_pct"] == pytest.approx(0, abs=0.02)


def test_hours_average_kept_rows_and_pair_only_like_times(farm):
    rows = farm["A"].head(6).with_columns(wind_direction=pl.Series([350.0, 10.0] * 3))
    whole, part = hours_of(rows), hours_of(rows.with_columns(reason=pl.Series([None] * 3 + ["stopped", None, None])))
    power = rows["power"].to_numpy()
    assert part["power"].to_list() == pytest.approx([power[:2].mean(), power[2], power[4:].mean()])
    assert np.cos(np.radians(whole["wind_direction"].to_numpy())) == pytest.approx(1)
    lined = Alongside.of((whole, whole.clear()), [(part, part.clear())], toggled=False)
    assert np.isnan(lined.readings[0, 1]).tolist() == [True, False]
    assert lined.readings[0, 0] == pytest.approx([power[:4].mean(), power[4:].mean()])


THIN = {
    "no rows": lambda rows: rows.clear(),
    "one row": lambda rows: rows.head(1),
    "a week": lambda rows: rows.head(336),
    "nothing kept": lambda rows: rows.with_columns(reason=pl.lit("stopped")),
    "no power": lambda rows: rows.with_columns(power=0.0),
    "no direction": lambda rows: rows.drop("wind_direction"),
    "null direction": lambda rows: rows.with_columns(wind_direction=pl.lit(None, pl.Float64)),
    "level power": lambda rows: rows.with_columns(power=500.0),
    "level wind": lambda rows: rows.with_columns(measured_wind_speed=7.0),
    "other years": lambda rows: rows.with_columns(pl.col("timestamp").dt.offset_by("-10y")),
    "a stray stamp": lambda rows: pl.concat(
        [rows.head(1).with_columns(pl.col("timestamp").dt.offset_by("-40y")), rows]
    ),
}


@pytest.mark.parametrize("names", ["A", "B", "ABC"])
@pytest.mark.parametrize("case", THIN)
def test_thin_data_give_a_finite_figure_or_a_reason(farm, case, names):
    spring = {name: farm[name].filter(pl.col("timestamp").dt.month() < 4) for name in "ABC"}
    found = uplift({name: THIN[case](rows) if name in names else rows for name, rows in spring.items()})
    assert found["uplift_note"] if found["uplift_pct"] is None else found["uplift_low_pct"] < found["uplift_high_pct"]
