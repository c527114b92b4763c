"""Marks for "no value" in one column alone, and sound days that look like another unit."""

import numpy as np
import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.reading.parsing.units import doubt_curve
from preprocessing.simulation import simulate_fleet
from tests.preprocessing.reading.samples import working

ROWS = working(288).with_columns(pl.col("power") - 8, wind_direction=pl.int_range(288) * 1.0)


@pytest.mark.parametrize("count", [3, 90])
@pytest.mark.parametrize("mark", [-99, -99.9, -99.99, -99.999, -100, -888, -1000, -6999, -88.88, -9.99, 3276.7, 6553.5])
def test_a_mark_in_the_power_alone(write, mark, count):
    power = ROWS["power"].clone().scatter(range(count), mark)
    frame = read_scada(write(ROWS.with_columns(power).write_csv()))
    assert frame["power"].to_list() == [None] * count + power[count:].to_list()


def test_a_mark_throughout_or_in_a_direction(write):
    frame = read_scada(write(ROWS.with_columns(power=-99.99, wind_direction=-99.9).write_csv()))
    assert frame.select(pl.count("wind_speed", "power", "wind_direction")).row(0) == (288, 0, 0)


@pytest.mark.parametrize(
    "change",
    [
        {"power": pl.when(pl.int_range(288) < 90).then(-20).otherwise("power")},
        {"power": pl.when(pl.int_range(288) < 90).then(-95 - pl.int_range(288) % 9).otherwise(pl.col("power") * 6)},
        {"power": pl.col("power").clip(upper_bound=99.99) * 1},
        {"wind_direction": pl.int_range(288) - 180.0},
        {
            "power": pl.when(pl.int_range(288) < 90)
            .then((-9.9 - pl.int_range(288) % 20 / 100).round(2))
            .otherwise("power")
        },
        {
            "power": pl.when(pl.col("power") > 1500)
            .then((3276 + pl.int_range(288) % 9 / 10).round(1))
            .otherwise("power")
        },
    ],
    ids=[
        "steady draw",
        "a large turbine's draw",
        "a small turbine's top",
        "signed directions",
        "near -9.99",
        "near 3276.7",
    ],
)
def test_measurements_near_a_mark_stay(write, change):
    rows = ROWS.with_columns(**change)
    assert read_scada(write(rows.write_csv())).select(rows.columns).equals(rows)


def test_every_single_day_of_a_simulated_turbine_fits_its_units():
    rows = simulate_fleet().rows("T03").select("wind_speed", "power", day=pl.col("timestamp").dt.date())
    days = rows.filter(pl.col("day").dt.month() == 5).cast({"wind_speed": float, "power": float}).partition_by("day")
    curves = [(day["wind_speed"].to_numpy(), day["power"].to_numpy()) for day in days]
    assert not any(doubt_curve(wind, power, 2000, converted=False) for wind, power in curves)
    assert np.mean([bool(doubt_curve(3.6 * wind, power, 2000, converted=False)) for wind, power in curves]) > 0.7


@pytest.mark.parametrize("seed", range(8))
def test_a_long_stop_in_a_gale_is_in_metres_a_second(write, seed):
    rng = np.random.default_rng(seed)
    wind = np.sort(rng.uniform(13, 22, 144)).round(2)
    power = np.where(np.arange(144) < 50, -5, 2000) + rng.normal(0, 2, 144)
    power[50:62] = rng.uniform(200, 1700, 12) if seed % 2 else np.linspace(200, 1700, 12)[:12]
    power[50:62][: 9 * (seed % 2 == 0)] = 800  # held back before it is released
    rows = working(144).with_columns(wind_speed=wind, power=power.round(1))
    assert read_scada(write(rows.write_csv()))["wind_speed"].to_list() == wind.tolist()
