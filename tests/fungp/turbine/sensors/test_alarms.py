from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.stages import SETTINGS, Turbine
from flows.pipeline.loading import load_turbines
from fungp.changepoints import find_spells
from fungp.turbine import analysis
from fungp.turbine.calendar import midnight
from fungp.turbine.model.hours import daily_readings, hourly_means
from fungp.turbine.model.north import find_north, sum_turns
from fungp.turbine.sensors.alarms import check_sensors
from fungp.turbine.tables import conform
from preprocessing.vocabulary import Asset

START, DAYS = date(2021, 1, 1), 200


def farm(count=4):
    """A row an hour."""
    rng, hours = np.random.default_rng(0), 24 * DAYS
    wind, first = np.cumsum(rng.normal(0, 10, hours)), datetime(2021, 1, 1, tzinfo=UTC)
    usual = {"power": 1000.0, "valid": True, "state": "produced", "temperature": 15.0, "wind_speed_2": 8.0}
    return {
        name: pl.DataFrame(
            {
                "timestamp": pl.datetime_range(first, first + timedelta(DAYS), "1h", closed="left", eager=True),
                "wind_direction": wind + 100 * place + rng.normal(0, 6, hours),
                "wind_speed_1": 8 * np.exp((place + rng.normal(0, 2, hours)) / 100),
                "reason": pl.Series([None] * hours, dtype=pl.String),
            }
            | usual
        )
        for place, name in enumerate("ABCD"[:count])
    }


def planted(turbines, names, first, last=DAYS, **columns):
    during = pl.col("timestamp").is_between(*(midnight(START) + timedelta(day) for day in (first, last)), closed="left")
    changed = {name: pl.when(during).then(value).otherwise(name) for name, value in columns.items()}
    return {name: rows.with_columns(**changed) if name in names else rows for name, rows in turbines.items()}


def alarms(turbines, until=None, mended=None, columns=("onset_date", "detail")):
    cut = {name: rows.filter(pl.col("timestamp") < midnight(until or date.max)) for name, rows in turbines.items()}
    events = conform("events", [pl.DataFrame({"kind": "sensor", "start": mended})] if mended else [])
    site, given = {}, {}
    for name, rows in cut.items():
        given[name] = {"readings": daily_readings(rows, 2050), "hours": hourly_means(rows), "events": events}
        site[name] = analysis.Turbine(Asset("site", name), "kW", 2050, (), None, given[name].get)

    def among_neighbours(name):
        return replace(site[name], neighbours={key: site[key] for key in site if key != name})

    for name in site:
        given[name] |= sum_turns(among_neighbours(name))
        given[name] |= find_north(site[name], min_north_step_deg=10)
    found = {}
    for name in site:
        for table in check_sensors(among_neighbours(name), min_north_step_deg=10, min_parting_pct=2).values():
            found[name] = table.select(columns).row(0)
    return found


def turned(degrees):
    return {"wind_direction": pl.col("wind_direction") + degrees}


@pytest.mark.parametrize("later", [20, 45, 60, 75])
def test_two_vanes_that_jump_one_after_the_other_list_no_third(later):
    turbines = planted(planted(farm(), "A", 100, **turned(25)), "B", 100 + later, **turned(25))
    found = alarms(turbines, columns=["onset_date"])
    assert found == {"A": (START + timedelta(100),), "B": (START + timedelta(100 + later),)}


def test_one_odd_day_neither_raises_nor_clears_a_spell():
    assert find_spells(np.array([-1, 9, -1, -1, 1, 1, -9, 1, -1, -1, -1, 1, 1.0]), 2, 2) == [(4, 9), (11, 13)]


def test_sound_sensors_raise_nothing():
    assert alarms(farm()) == {}


@pytest.mark.parametrize(("degrees", "days"), [(180, 2), (-40, 3), (15, 8), (40, 100)])
def test_a_vane_that_jumped_is_blamed_alone_with_its_day_and_size(degrees, days):
    found = alarms(planted(farm(), "B", DAYS - days, **turned(degrees)))
    assert list(found) == ["B"]
    assert found["B"][0] == START + timedelta(DAYS - days)
    assert float(found["B"][1].split("about ")[1].split("°")[0]) == pytest.approx(abs(degrees), abs=2)


def test_two_neighbours_with_different_faults_do_not_outvote_a_sound_vane():
    both = planted(planted(farm(), "B", 150, **turned(25)), "C", 190, **turned(170))
    assert set(alarms(both)) == {"B", "C"}


def test_a_vane_that_was_mended_to_another_north_or_logged_is_cleared():
    assert alarms(planted(planted(farm(), "A", 150, **turned(120)), "A", 160, **turned(-100))) == {}
    assert alarms(planted(farm(), "A", 150, **turned(40)), mended=START + timedelta(150)) == {}


def test_a_vane_that_is_put_back_in_two_small_steps_is_cleared():
    assert alarms(planted(planted(farm(), "A", 150, 165, **turned(14)), "A", 165, 180, **turned(7))) == {}


def test_one_neighbour_cannot_say_whose_vane_jumped():
    found = alarms(planted(farm(2), "A", 190, **turned(40)))
    assert [name for name, (_, detail) in found.items() if "either" in detail] == ["A", "B"]


def test_an_anemometer_is_dead_after_two_days_but_not_after_an_icy_night_or_once_mended():
    assert "48 hours" in alarms(planted(farm(1), "A", DAYS - 2, valid=False))["A"][1]
    assert alarms(planted(farm(1), "A", DAYS - 0.7, valid=False)) == {}
    assert alarms(planted(farm(1), "A", 100, DAYS - 3, valid=False)) == {}


def test_anemometers_part_on_one_turbine_but_not_with_the_cold_that_all_share():
    cold = {"wind_speed_1": pl.col("wind_speed_1") * 0.95, "temperature": pl.lit(2.0)}
    assert alarms(planted(farm(), "ABCD", 180, **cold)) == alarms(planted(farm(1), "A", 180, **cold)) == {}
    found = alarms(planted(farm(), "C", 180, wind_speed_1=pl.col("wind_speed_1") * 0.95))
    assert list(found) == ["C"]
    assert "5 % lower" in found["C"][1]


def real_rows(path):
    return {
        asset.turbine: Turbine(asset, merged.frame).by_year().cleaned().rows
        for asset, merged in load_turbines([str(path)], SETTINGS)
    }


def test_the_real_vane_fault_is_found_while_it_lasts(data_dir):
    turbines = real_rows(data_dir / "la_haute_borne" / "scada.parquet")
    for cut in date(2015, 11, 30), date(2015, 12, 8):
        assert {name: start for name, (start, _) in alarms(turbines, cut).items()} == {"R80711": date(2015, 11, 27)}
    assert alarms(turbines, date(2015, 11, 26)) == alarms(turbines) == {}


def test_the_real_anemometer_is_found_and_the_winter_dip_of_the_others_is_not(data_dir):
    turbines = real_rows(data_dir / "la_haute_borne_later" / "scada.parquet")
    assert alarms(turbines, date(2017, 11, 1)) == {}
    for week in range(8):
        found = alarms(turbines, date(2017, 11, 20) + timedelta(weeks=week))
        assert list(found) == ["R80721"]
        assert found["R80721"][0].strftime("%Y-%m") == "2017-11"


def test_a_direction_that_one_turbine_lost_is_listed_but_not_one_that_all_lost_or_that_never_came():
    gone = {"wind_direction": None}
    found = alarms(planted(farm(), "B", DAYS - 3, **gone))
    assert found == {
        "B": (START + timedelta(DAYS - 3), "The wind direction was stuck or missing in 72 hours of production.")
    }
    assert alarms(planted(farm(), "B", 100, DAYS - 3, **gone)) == {}
    assert alarms(planted(farm(), "ABCD", 100, **gone)) == alarms(planted(farm(), "B", 0, **gone)) == {}


def test_a_vane_that_jumped_stays_its_turbine_s_own_while_the_whole_site_is_blind():
    blind = planted(planted(farm(), "A", 150, **turned(40)), "ABCD", DAYS - 3, valid=False)
    assert alarms(blind, columns=["site_wide"]) == {"A": (False,), "B": (True,), "C": (True,), "D": (True,)}
