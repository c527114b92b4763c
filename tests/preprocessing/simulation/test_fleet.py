from datetime import date

import numpy as np
import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.errors import InputError
from preprocessing.simulation import Disturbances, Fault, WeatherShift, simulate_fleet, write_fleet

CALM = Disturbances(0, 0, 0, 0, 0)
SECOND_YEAR = date(2022, 1, 1)


def rows(*faults, seed=0, **more):
    return simulate_fleet(turbines=1, years=2, seed=seed, faults=faults, disturbances=CALM, **more).rows(
        "T01", truth=True
    )


def test_a_seed_gives_the_same_rows():
    assert rows().equals(rows())
    assert not rows().equals(rows(seed=1))


def test_the_wind_is_persistent_shared_and_seasonal():
    first, second = (frame for _, frame in simulate_fleet(turbines=2, disturbances=CALM))
    wind = first["wind_speed"].to_numpy()
    assert 6 < wind.mean() < 8
    assert 0.85 < np.corrcoef(wind[6:], wind[:-6])[0, 1] < 0.98
    assert 0.93 < np.corrcoef(wind, second["wind_speed"])[0, 1] < 0.995
    winter, summer = (first.filter(pl.col("timestamp").dt.quarter() == quarter) for quarter in (1, 3))
    assert winter["wind_speed"].mean() > summer["wind_speed"].mean()
    assert winter["temperature"].mean() < summer["temperature"].mean() - 8


def test_noise_persists_for_days():
    frame = rows().filter(pl.col("wind_speed").is_between(6, 9))
    ratio = pl.col("power") / pl.col("wind_speed") ** 3 * (273 + pl.col("temperature"))
    daily = frame.group_by(pl.col("timestamp").dt.date(), maintain_order=True).agg(ratio.mean())["power"].to_numpy()
    assert 0.03 < daily.std() / daily.mean() < 0.08
    assert np.corrcoef(daily[1:], daily[:-1])[0, 1] > 0.3


def test_a_fault_changes_nothing_but_its_own_rows():
    healthy, faulty = rows(), rows(Fault("T01", "loss", 5, SECOND_YEAR, sector=(330, 30)))
    assert healthy.drop("power", "available_power").equals(faulty.drop("power", "available_power"))
    both = faulty.with_columns(ratio=pl.col("power") / healthy["power"]).filter(pl.col("power") > 200)
    off_north = ((pl.col("wind_direction") + 180) % 360 - 180).abs()
    later = pl.col("timestamp").dt.year() == 2022
    assert both.filter(later, off_north < 29)["ratio"].to_numpy() == pytest.approx(0.95, abs=1e-3)
    assert (both.filter(~later | (off_north > 31))["ratio"] == 1).all()


def test_an_anemometer_fault_leaves_power_alone():
    healthy, faulty = rows(), rows(Fault("T01", "anemometer", 4, date(2021, 1, 1)))
    assert healthy["power"].equals(faulty["power"])
    assert faulty["wind_speed"].mean() / healthy["wind_speed"].mean() == pytest.approx(1.04, abs=1e-4)


def test_a_derating_shows_in_power_set_point_and_pitch():
    windy = rows(Fault("T01", "derating", 25, SECOND_YEAR)).filter(pl.col("wind_speed").is_between(14, 15))
    before, after = (windy.filter(pl.col("timestamp").dt.year() == year).median() for year in (2021, 2022))
    assert (before["power"][0], after["power"][0]) == pytest.approx((2000, 1500), abs=5)
    assert after["power_setpoint"][0] == 1500
    assert after["pitch"][0] > before["pitch"][0] + 2


def test_one_years_weather_can_be_shifted():
    usual, shifted = rows(), rows(weather=[WeatherShift(2022, temperature_celsius=-8, direction_deg=90)])
    assert usual[:52560].equals(shifted[:52560])
    assert (shifted["temperature"] - usual["temperature"])[52560:].mean() == pytest.approx(-8, abs=0.01)
    assert ((shifted["wind_direction"] - usual["wind_direction"]) % 360)[52560:].median() == pytest.approx(90, abs=0.1)


def test_the_truth_names_the_pairs_that_changed():
    truth = simulate_fleet().truth()
    assert truth.height == 24
    changed = truth.filter("changed")
    assert changed.group_by("turbine", "fault", "verdict", "attribution", maintain_order=True).len().rows() == [
        ("T01", "erosion", "degraded", "turbine", 3),
        ("T04", "upgrade", "improved", "turbine", 2),
        ("T05", "derating", "degraded", "turbine", 2),
        ("T08", "anemometer", "degraded", "anemometer", 2),
    ]
    assert changed["energy_change_pct"].abs().min() > 3
    planted = simulate_fleet(turbines=1, faults=[Fault("T01", "loss", 3, SECOND_YEAR)]).truth()
    assert planted.select("changed", "energy_change_pct").rows() == [(True, -3), (True, -3), (False, 0)]


def test_the_files_read_back_without_the_truth(tmp_path):
    scada = write_fleet(tmp_path, simulate_fleet(turbines=2, years=1))
    assert sorted(path.name for path in scada.iterdir()) == ["T01.parquet", "T02.parquet", "assets.csv"]
    read = read_scada(scada).filter(turbine="T02")
    assert read["power"].equals(simulate_fleet(turbines=2, years=1).rows("T02")["power"])
    assert "true_state" not in pl.read_parquet_schema(scada / "T01.parquet")
    assert pl.read_csv(tmp_path / "faults.csv").select("turbine", "kind").rows() == [("T01", "erosion")]
    with pytest.raises(InputError, match="holds T02"):
        write_fleet(tmp_path, simulate_fleet(turbines=1, years=1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"turbines": 0}, "needs a turbine"),
        ({"faults": [Fault("T99", "loss", 1, SECOND_YEAR)]}, "T99"),
        ({"weather": [WeatherShift(1999)]}, "2021 to 2023"),
    ],
)
def test_a_scenario_that_cannot_act_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_fleet(**arguments)
