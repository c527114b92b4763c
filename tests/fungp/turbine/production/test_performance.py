"""Lasting changes in the account, against the simulator's truth."""

from datetime import date

import polars as pl
import pytest

from preprocessing.simulation import Fault, simulate_fleet
from tests.fungp.turbine.production.sites import account, falls_short, farm_of, total

START, END = date(2022, 4, 1), date(2022, 10, 1)


def booked(fault, size, turbines=1):
    """The account of a turbine with one fault of six months, and the truth."""
    fleet = simulate_fleet(turbines=turbines, years=2, faults=[Fault("T01", fault, size, START, END)])
    return account(fleet)["losses"].filter(turbine="T01"), fleet.losses().filter(turbine="T01")


@pytest.mark.parametrize(
    ("fault", "size"),
    [
        ("derating", 25),
        ("night_mode", 50),
        ("night_mode", 25),
        pytest.param("loss", 10, marks=falls_short("A lone turbine's own seasons move its size by an eighth.")),
    ],
)
def test_an_episode_is_booked_in_its_own_months(fault, size):
    losses, truth = booked(fault, size)
    assert total(losses, "performance") == pytest.approx(total(truth, "performance"), rel=0.1)
    assert total(losses, "curtailed") == pytest.approx(total(truth, "curtailed"), rel=0.1)
    outside = losses.filter(~pl.col("month").is_between(START, END, closed="left"))
    assert 0 <= total(outside, "performance") < 1


def test_a_shallow_limit_costs_its_round_knee_too():
    losses, truth = booked("derating", 10)
    assert total(losses, "performance") == pytest.approx(total(truth, "performance"), rel=0.1)


def test_a_gain_is_not_booked():
    losses, truth = booked("loss", -10)
    assert 0 <= total(losses, "performance") < -0.02 * total(truth, "performance")


@falls_short("It is sized 14 % too low.")
def test_a_loss_that_the_own_curve_cannot_size_costs_what_the_neighbours_measured():
    losses, truth = booked("hidden", 4, turbines=4)
    assert total(losses, "performance") == pytest.approx(total(truth, "performance"), rel=0.1)


def test_an_anemometer_costs_nothing():
    assert total(booked("anemometer", 4, turbines=4)[0], "performance") < 1


def test_ageing_is_found_and_booked():
    fleet = simulate_fleet(turbines=1, years=6, faults=[Fault("T01", "ageing", 1.2, date(2021, 1, 1))])
    tables = account(fleet)
    (trend,) = tables["trends"].to_dicts()
    assert trend["rate_low_pct"] < -1.2 < trend["rate_high_pct"] < -0.6
    assert total(tables["losses"], "performance") == pytest.approx(total(fleet.losses(), "performance"), rel=0.25)


def test_a_lone_turbine_s_repair_ends_its_episode():
    fleet = simulate_fleet(turbines=1, years=2, faults=[Fault("T01", "loss", 10, START, END)])
    ((start, end),) = farm_of(fleet).episodes().select("start", "end").rows()
    assert abs((start - START).days) <= 7 and abs((end - END).days) <= 7
