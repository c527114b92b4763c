"""Lasting changes in the account, given the episodes that the monitor would find."""

from datetime import date

import polars as pl
import pytest
from fungp.turbine.production.changes import OPEN, Change, list_episodes, list_events, list_levels

from fungp.turbine.tables import conform
from preprocessing.simulation import Fault, simulate_fleet
from tests.fungp.turbine.production.sites import account, at, site_of, total, with_tables

START, END = date(2022, 4, 1), date(2022, 10, 1)


def episode(kind, pct, start=START, end=END, **more):
    return conform("episodes", [pl.DataFrame([{"kind": kind, "start": start, "end": end, "change_pct": pct, **more}])])


def booked(fault, size, found):
    """The account of a turbine with one fault of six months, and the truth."""
    fleet = simulate_fleet(turbines=1, years=2, faults=[Fault("T01", fault, size, START, END)])
    return account([with_tables(site_of(fleet)[0], episodes=found)])["losses"], fleet.losses()


@pytest.mark.parametrize(
    ("fault", "size", "kind"), [("derating", 25, "loss"), ("night_mode", 50, "loss"), ("loss", -10, "gain")]
)
def test_an_episode_is_booked_in_its_own_months(fault, size, kind):
    losses, truth = booked(fault, size, episode(kind, 0))
    assert total(losses, "performance") == pytest.approx(total(truth, "performance"), rel=0.1)
    assert total(losses, "curtailed") == pytest.approx(total(truth, "curtailed"), rel=0.1)
    outside = losses.filter(~pl.col("month").is_between(START, END, closed="left"))
    assert 0 <= total(outside, "performance") < 1


@pytest.mark.parametrize(("mwh", "attribution"), [(200, "mixed"), (50, "turbine")], ids=["hidden", "small"])
def test_a_loss_that_the_own_curve_cannot_size_costs_what_the_neighbours_measured(mwh, attribution):
    losses, _ = booked("hidden", 4, episode("loss", -9, mwh_so_far=-mwh, attribution=attribution))
    assert total(losses, "performance") == pytest.approx(mwh, abs=1)


def test_an_anemometer_costs_nothing():
    assert total(booked("anemometer", 4, episode("anemometer", -9))[0], "performance") < 1


def test_ageing_is_found_and_booked():
    fleet = simulate_fleet(turbines=1, years=6, faults=[Fault("T01", "ageing", 1.2, date(2021, 1, 1))])
    tables = account(site_of(fleet))
    (trend,) = tables["trends"].to_dicts()
    assert trend["rate_low_pct"] < -1.2 < trend["rate_high_pct"] < -0.6
    assert total(tables["losses"], "performance") == pytest.approx(total(fleet.losses(), "performance"), rel=0.25)


def test_steps_within_an_episode_last_until_it_ends():
    episodes = list_episodes(episode("loss", -9, date(1970, 1, 11), None))
    onsets = {
        "date": [date(1970, 1, 11), date(1970, 3, 2)],
        "date_end": [date(1970, 1, 31), None],
        "change_pct": [-2, -7],
    }
    assert list_levels(episodes, pl.DataFrame(onsets)) == [
        Change("loss", 10, OPEN, 20, -2),
        Change("loss", 60, OPEN, 0, -7),
    ]


def test_an_event_counts_from_the_end_of_its_works():
    events = {"kind": ["sensor", "exclude"], "start": [at("1970-01-02")] * 2, "end": [at("1970-01-05"), None]}
    assert list_events(pl.DataFrame(events)) == [Change("sensor", 4)]
