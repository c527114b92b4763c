from datetime import date

import polars as pl
import pytest

from fungp.turbine.model.north import correct, daily_turns, find_offsets
from tests.fungp.turbine.model.neighbour_farm import hours_of, make_farm, since, turn

DAY = date(2020, 7, 15)


@pytest.fixture(scope="module")
def farm():
    return make_farm(turbines=5, days=400)


def offsets(farm, name="A", min_step_deg=10):
    hours = {each: hours_of(rows) for each, rows in farm.items()}
    return find_offsets(daily_turns(hours.pop(name), hours), min_step_deg)


def only(farm, names):
    return {name: farm[name] for name in names}


def assert_steps(found, *expected):
    assert found.height == len(expected)
    for (day, degrees, corrected), (true_day, true_degrees, certain) in zip(found.rows(), expected, strict=True):
        assert abs((day - true_day).days) <= 1
        assert abs((degrees - true_degrees + 180) % 360 - 180) <= 3
        assert corrected is certain


@pytest.mark.parametrize("degrees", [15, 40, -90, 180])
def test_a_step_belongs_to_the_turbine_whose_vane_moved(farm, degrees):
    turned = turn(only(farm, "ABC"), "A", degrees, since(DAY))
    assert_steps(offsets(turned), (DAY, degrees, True))
    assert offsets(turned, "B").is_empty()


def test_a_constant_difference_and_a_step_below_the_setting_are_left(farm):
    assert offsets(turn(farm, "A", 120, pl.lit(True))).is_empty()
    assert offsets(turn(farm, "A", 20, since(DAY)), min_step_deg=30).is_empty()


def test_correcting_restores_direction_and_leaves_earlier_rows_alone(farm):
    turned = turn(farm, "A", 40, since(DAY))
    mended = correct(turned["A"], offsets(turned))
    assert mended.filter(~since(DAY)).equals(farm["A"].filter(~since(DAY)))
    error = (mended["wind_direction"] - farm["A"]["wind_direction"] + 180) % 360 - 180
    assert error.abs().quantile(0.99) <= 2
    assert mended["wind_direction"].is_between(0, 360).all()


def test_a_vane_that_is_put_back_needs_no_correction_afterwards(farm):
    back = date(2020, 9, 1)
    turned = turn(farm, "A", -60, since(DAY, back))
    found = offsets(turned)
    assert_steps(found, (DAY, -60, True), (back, 60, True))
    later = since(date(2020, 9, 3))
    assert correct(turned["A"], found).filter(later).equals(farm["A"].filter(later))


def test_new_data_leave_an_old_offset_as_it_was(farm):
    turned = turn(farm, "A", 40, since(DAY))
    earlier = {name: rows.filter(~since(date(2020, 10, 1))) for name, rows in turned.items()}
    assert offsets(earlier).equals(offsets(turned))


def test_a_single_neighbour_cannot_say_whose_vane_moved(farm):
    turned = turn(only(farm, "AB"), "A", 40, since(DAY))
    assert_steps(offsets(turned), (DAY, 40, False))
    assert_steps(offsets(turned, "B"), (DAY, -40, False))
    assert correct(turned["B"], offsets(turned, "B")).equals(farm["B"])


def test_a_neighbour_without_direction_does_not_count(farm):
    turned = turn(only(farm, "ABC"), "A", 40, since(DAY))
    turned["C"] = turned["C"].drop("wind_direction")
    assert_steps(offsets(turned), (DAY, 40, False))


def test_two_vanes_that_move_on_one_day_are_told_apart(farm):
    turned = turn(turn(only(farm, "ABCD"), "A", 40, since(DAY)), "B", -25, since(DAY))
    assert_steps(offsets(turned), (DAY, 40, True))
    assert_steps(offsets(turned, "B"), (DAY, -25, True))
    assert offsets(turned, "C").is_empty()


def test_two_of_three_vanes_that_move_unlike_are_not_guessed_at(farm):
    turned = turn(turn(only(farm, "ABC"), "A", 40, since(DAY)), "B", -25, since(DAY))
    assert [offsets(turned, name)["corrected"].to_list() for name in "ABC"] == [[False]] * 3


def test_a_step_during_a_stop_is_dated_to_the_restart(farm):
    restart = date(2020, 9, 10)
    turned = turn(only(farm, "ABC"), "A", 40, since(DAY))
    turned["A"] = turned["A"].filter(~since(date(2020, 7, 1), restart))
    assert_steps(offsets(turned), (restart, 40, True))


def test_a_gap_in_a_neighbour_does_not_delay_the_step(farm):
    turned = turn(only(farm, "ABC"), "A", 40, since(DAY))
    turned["B"] = turned["B"].filter(~since(date(2020, 7, 1), date(2020, 9, 10)))
    assert_steps(offsets(turned), (DAY, 40, True))
    assert offsets(turned, "C").is_empty()
