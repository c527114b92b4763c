from datetime import date, timedelta

import polars as pl
import pytest

from benchmarks import diagnosis as benchmark
from fungp.turbine.diagnosis.diagnose import diagnose
from fungp.turbine.diagnosis.tables import TABLES
from preprocessing.simulation import Fault, simulate_fleet
from tests.fungp.turbine.states.trials import cleaned

START, BEFORE = date(2021, 11, 1), (date(2021, 1, 1), date(2021, 11, 1))


def diagnosed(*faults, days=35, drop=(), **more):
    rows = simulate_fleet(turbines=1, years=1, faults=faults).rows("T01")
    rows = rows.drop(drop).filter(pl.col("timestamp").dt.date() < START + timedelta(days))
    return diagnose(cleaned(rows, rated=2000).rows, (START, None), BEFORE, **more)


@pytest.mark.parametrize(
    ("kind", "size", "more", "reading_pct", "name", "said"),
    [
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
def test_a_fault_gets_its_cause(kind, size, more, reading_pct, name, said):
    found = diagnosed(Fault("T01", kind, size, START, **more), reading_pct=reading_pct)
    assert found.diagnosis == name
    assert said in found.detail
    assert {name: dict(table.schema) for name, table in found.tables.items()} == TABLES


def test_a_cap_shows_only_at_the_speeds_that_reach_it():
    found = diagnosed(Fault("T01", "cap", 30, START))
    assert found.diagnosis == "power_limit"
    assert 8 < found.wind_speed_low < 10 < 13 < found.wind_speed_high


def test_a_week_is_enough_and_its_tables_show_the_fault():
    found = diagnosed(Fault("T01", "pitch", 3, START), days=7)
    pitch = found.tables["episode_profiles"].filter(signal="pitch", wind_speed=6)
    assert (found.diagnosis, pitch["phase"].to_list()) == ("pitch", ["before", "during"])
    assert pitch["median"].diff()[1] == pytest.approx(3, abs=0.2)
    hours = diagnosed(Fault("T01", "loss", 30, START, hours=(22, 6))).tables["episode_splits"].filter(split="hour")
    assert hours.filter(pl.col("change_pct") < -15)["value"].to_list() == [0, 1, 2, 3, 4, 5, 22, 23]


def test_no_cause_is_named_without_a_loss_or_without_rows():
    assert diagnosed().diagnosis is None
    assert diagnosed(Fault("T01", "upgrade", 10, START), sign=1).diagnosis is None
    short = diagnosed(Fault("T01", "loss", 20, START), days=1)
    assert (short.diagnosis, short.wind_speed_low, "too little" in short.detail) == (None, None, True)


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
    assert diagnosed(Fault("T01", "erosion", 12, START), drop=optional).diagnosis == "aerodynamic"


@pytest.mark.parametrize(
    "other", [Fault("T01", "night_mode", 50, date(2021, 1, 1)), Fault("T01", "curtailment", 60, START, hours=(10, 16))]
)
def test_a_habitual_night_mode_or_an_ordered_curtailment_is_not_taken_for_the_fault(other):
    assert diagnosed(other, Fault("T01", "yaw", 20, START)).diagnosis == "yaw"
    assert diagnosed(other, Fault("T01", "erosion", 12, START)).diagnosis == "aerodynamic"


@pytest.mark.slow
def test_real_turbines_get_the_right_diagnosis(data_dir):
    farms = benchmark.load(data_dir)
    trials = [benchmark.trial(farms, kind, number) for kind in list(benchmark.RIGHT)[:5] for number in range(8)]
    rates = benchmark.rates(pl.DataFrame(trials, infer_schema_length=None).with_columns(all=1), "all")
    assert rates["right"][0] >= 85
    assert rates["wrong"][0] <= 5
