from datetime import date, timedelta

import polars as pl
import pytest

from benchmarks import diagnosis as benchmark
from fungp.turbine.diagnosis.diagnose import ADVICE, FIELDS, TABLES, diagnose
from preprocessing.filters import clean
from preprocessing.filters.options import FilterOptions
from preprocessing.simulation import Fault, simulate_fleet

START, BEFORE = date(2021, 11, 1), (date(2021, 1, 1), date(2021, 11, 1))


def simulated(*faults):
    fleet = simulate_fleet(turbines=1, years=1, faults=faults)
    return fleet.assets[0], fleet.rows("T01", truth=True)


def diagnosed(*faults, days=35, drop=(), **more):
    asset, rows = simulated(*faults)
    rows = rows.drop(drop).filter(pl.col("timestamp").dt.date() < START + timedelta(days)).with_columns(period=1)
    cleaned = clean(rows, asset=asset, power_unit="kW", options=FilterOptions()).rows
    return diagnose(cleaned, (START, None), BEFORE, **{"power_unit": "kW", "rated_power": 2000} | more)


def yearly_mwh(kind, size, **more):
    """What the fault costs if it holds all year."""
    _, rows = simulated(Fault("T01", kind, size, date(2021, 1, 1), **more))
    return (rows["available_power"] - rows["healthy_power"]).mean() * 8.766


@pytest.mark.parametrize(
    ("kind", "size", "more", "reading_pct", "name", "said"),
    [
        ("cap", 30, {}, 0, "power_limit", "held at about 1,400 kW"),
        ("pitch", 3, {}, 0.9, "pitch", "3.0° higher"),
        ("yaw", -20, {}, -1.24, "yaw", "-20°"),
        ("rotor_speed", 10, {}, 0, "rotor_speed", "10 % lower"),
        ("night_mode", 50, {}, 0, "time_of_day", "between 22:00 and 06:00"),
        ("loss", 25, {"sector": (200, 270)}, 0, "sector", "from 200° to 270°"),
        ("erosion", 12, {}, 0, "aerodynamic", "rotor draws less"),
        ("hidden", 4, {}, -4, "aerodynamic", "rotor draws less"),
        ("loss", 8, {}, 0, "electrical", "behind the rotor"),
    ],
)
def test_a_fault_gets_its_cause_and_the_cost_of_a_whole_year(kind, size, more, reading_pct, name, said):
    found = diagnosed(Fault("T01", kind, size, START, **more), reading_pct=reading_pct)
    assert (found.fields["diagnosis"], tuple(found.fields)) == (name, FIELDS)
    assert said in found.fields["detail"]
    assert ADVICE[name].advice.startswith(ADVICE[name].send)
    assert found.fields["energy_change_mwh"] == pytest.approx(yearly_mwh(kind, size, **more), rel=0.2)
    assert {name: dict(table.schema) for name, table in found.tables.items()} == TABLES


def test_a_cap_shows_only_at_the_speeds_that_reach_it():
    fields = diagnosed(Fault("T01", "cap", 30, START)).fields
    assert 8 < fields["wind_speed_low"] < 10 < 13 < fields["wind_speed_high"]


def test_a_week_is_enough_and_its_tables_show_the_fault():
    found = diagnosed(Fault("T01", "pitch", 3, START), days=7)
    pitch = found.tables["episode_profiles"].filter(signal="pitch", wind_speed=6)
    assert (found.fields["diagnosis"], pitch["phase"].to_list()) == ("pitch", ["before", "during"])
    assert pitch["median"].diff()[1] == pytest.approx(3, abs=0.2)
    hours = diagnosed(Fault("T01", "loss", 30, START, hours=(22, 6))).tables["episode_splits"].filter(split="hour")
    assert hours.filter(pl.col("change_pct") < -15)["value"].to_list() == [0, 1, 2, 3, 4, 5, 22, 23]


def test_no_cause_is_named_without_a_loss_or_without_rows():
    assert diagnosed().fields["diagnosis"] is None
    gain = diagnosed(Fault("T01", "upgrade", 10, START), power_unit="percent").fields
    assert (gain["diagnosis"], gain["energy_change_mwh"]) == (None, None)
    assert gain["energy_change_low_pct"] > 0
    short = diagnosed(Fault("T01", "loss", 20, START), days=1).fields
    assert [name for name, value in short.items() if value is not None] == ["detail"]


def test_wind_and_power_alone_will_do():
    optional = [
        "wind_direction",
        "temperature",
        "wind_speed_std",
        "pitch",
        "rotor_speed",
        "yaw_error",
        "power_setpoint",
    ]
    assert diagnosed(Fault("T01", "cap", 30, START), drop=optional).fields["diagnosis"] == "power_limit"


@pytest.mark.parametrize(
    "other", [Fault("T01", "night_mode", 50, date(2021, 1, 1)), Fault("T01", "curtailment", 60, START, hours=(10, 16))]
)
def test_a_habitual_night_mode_or_an_ordered_curtailment_is_not_taken_for_the_fault(other):
    assert diagnosed(other, Fault("T01", "yaw", 20, START)).fields["diagnosis"] == "yaw"


@pytest.mark.slow
def test_real_turbines_get_the_right_diagnosis(data_dir):
    farms = benchmark.load(data_dir)
    trials = [benchmark.trial(farms, kind, number) for kind in list(benchmark.RIGHT)[:5] for number in range(8)]
    rates = benchmark.rates(pl.DataFrame(trials, infer_schema_length=None).with_columns(all=1), "all")
    assert rates["right"][0] >= 85
    assert rates["wrong"][0] <= 5
    assert all(0.7 < benchmark.cap_trial(farms, number)["ratio"] < 1.3 for number in range(6))
