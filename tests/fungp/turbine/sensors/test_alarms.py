from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.stages import SETTINGS, Turbine
from flows.pipeline.loading import load_turbines
from fungp.changepoints import find_spells
from fungp.turbine import analysis
from fungp.turbine.sensors.alarms import check_sensors, sensor_hours
from fungp.turbine.tables import conform
from preprocessing.vocabulary import Asset

START, DAYS = date(2021, 1, 1), 200


def hour_of(day):
    return int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()) // 3600


def farm(count=4):
    rng, hours = np.random.default_rng(0), 24 * DAYS
    wind = np.cumsum(rng.normal(0, 10, hours))
    return {
        name: pl.DataFrame(
            {
                "hour": hour_of(START) + np.arange(hours),
                "blind": np.zeros(hours, bool),
                "direction": wind + 100 * place + rng.normal(0, 6, hours),
                "ratio": place + rng.normal(0, 2, hours),
                "temperature": np.full(hours, 15.0),
            }
        )
        for place, name in enumerate("ABCD"[:count])
    }


def planted(turbines, names, first, last=DAYS, **columns):
    during = pl.col("hour").is_between(hour_of(START) + 24 * first, hour_of(START) + 24 * last, closed="left")
    changed = {name: pl.when(during).then(value).otherwise(name) for name, value in columns.items()}
    return {name: hours.with_columns(**changed) if name in names else hours for name, hours in turbines.items()}


def alarms(turbines, until=None, mended=None):
    cut = {name: hours.filter(pl.col("hour") < hour_of(until or date.max)) for name, hours in turbines.items()}
    events = conform("events", [pl.DataFrame({"kind": "sensor", "start": mended})] if mended else [])
    site = {
        name: analysis.Turbine(None, "kW", 0, (), (), None, {"sensor_hours": own, "events": events}.get)
        for name, own in cut.items()
    }
    found = {}
    for name, own in site.items():
        own = replace(own, asset=Asset("site", name), neighbours={key: site[key] for key in site if key != name})
        table = check_sensors(own, min_north_step_deg=10, min_parting_pct=2)["alarms"]
        found |= dict.fromkeys(table["turbine"], *table.select("onset_date", "detail").rows())
    return found


def turned(degrees):
    return {"direction": pl.col("direction") + degrees}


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


def test_one_neighbour_cannot_say_whose_vane_jumped():
    found = alarms(planted(farm(2), "A", 190, **turned(40)))
    assert [name for name, (_, detail) in found.items() if "either" in detail] == ["A", "B"]


def test_an_anemometer_is_dead_after_two_days_but_not_after_an_icy_night_or_once_mended():
    assert "48 hours" in alarms(planted(farm(1), "A", DAYS - 2, blind=True))["A"][1]
    assert alarms(planted(farm(1), "A", DAYS - 0.7, blind=True)) == {}
    assert alarms(planted(farm(1), "A", 100, DAYS - 3, blind=True)) == {}


def test_anemometers_part_on_one_turbine_but_not_with_the_cold_that_all_share():
    cold = {"ratio": pl.col("ratio") - 5, "temperature": pl.lit(2.0)}
    assert alarms(planted(farm(), "ABCD", 180, **cold)) == alarms(planted(farm(1), "A", 180, **cold)) == {}
    found = alarms(planted(farm(), "C", 180, ratio=pl.col("ratio") - 5))
    assert list(found) == ["C"]
    assert "5 % lower" in found["C"][1]


def real_hours(path):
    return {
        asset.turbine: sensor_hours(Turbine(asset, merged.frame).by_year().cleaned().rows, 2050)
        for asset, merged in load_turbines([str(path)], SETTINGS)
    }


def test_the_real_vane_fault_is_found_while_it_lasts(data_dir):
    turbines = real_hours(data_dir / "la_haute_borne" / "scada.parquet")
    for cut in date(2015, 11, 30), date(2015, 12, 8):
        assert {name: start for name, (start, _) in alarms(turbines, cut).items()} == {"R80711": date(2015, 11, 27)}
    assert alarms(turbines, date(2015, 11, 26)) == alarms(turbines) == {}


def test_the_real_anemometer_is_found_and_the_winter_dip_of_the_others_is_not(data_dir):
    turbines = real_hours(data_dir / "la_haute_borne_later" / "scada.parquet")
    assert alarms(turbines, date(2017, 11, 1)) == {}
    for week in range(8):
        found = alarms(turbines, date(2017, 11, 20) + timedelta(weeks=week))
        assert list(found) == ["R80721"]
        assert found["R80721"][0].strftime("%Y-%m") == "2017-11"
