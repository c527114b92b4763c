"""Overlapping exports, and faster data with impossible values."""

import numpy as np
import polars as pl
import pytest

from preprocessing import read_scada
from tests.preprocessing.reading.samples import logged, refusal, with_values, working

FINE = working(400).with_columns(
    pl.col("wind_speed") + 0.0013,
    pl.col("power") + 0.037,
    wind_direction=pl.Series(np.random.default_rng(0).normal(0, 3, 400).round(3) % 360),
)


@pytest.mark.parametrize(
    "coarse",
    [
        FINE.with_columns(
            pl.col("wind_speed").round(1), pl.col("power").round(), pl.col("wind_direction").round() % 360
        ),
        FINE.with_columns((pl.col("wind_speed") * 10).floor() / 10, pl.col("power").floor()),
        FINE.select("timestamp", "wind_speed", (pl.col("power") / 1000).round(2).alias("Power (MW)")),
        FINE.select("timestamp", (pl.col("wind_speed") * 3.6).round(1).alias("Wind speed (km/h)"), "power"),
        FINE[7:10].with_columns(pl.col("wind_speed").round(1), pl.col("power").round()),
    ],
    ids=["rounded", "cut off", "in MW", "in km/h", "three rows"],
)
def test_the_finer_of_two_roundings_is_kept(write, coarse):
    paths = [write(FINE.write_csv(), "T01_a.csv"), write(coarse.write_csv(), "T01_b.csv")]
    for order in (paths, paths[::-1]):
        assert read_scada(order).select(FINE.columns).equals(FINE)


def test_two_roundings_in_one_file(write):
    coarse = FINE.with_columns(pl.col("wind_speed").round(1), pl.col("power").round())
    assert read_scada(write(pl.concat([coarse, FINE]).write_csv())).select(FINE.columns).equals(FINE)


def test_more_than_rounding_is_a_conflict(write):
    other = FINE.with_columns(pl.col("power").round() + 2)
    paths = [write(FINE.write_csv(), "T01_a.csv"), write(other[:50].write_csv(), "T01_b.csv")]
    assert read_scada(paths)["power"].is_null().to_list() == [True] * 50 + [False] * 350
    write(other.write_csv(), "T01_b.csv")
    assert "differing values of power" in refusal(paths)


def test_equally_rounded_values_that_differ_conflict(write):
    paths = [write(with_values("ws;power", f"5.2;{power}"), f"T01_{name}.csv") for name, power in (("a", 9), ("b", 10))]
    assert read_scada(paths)["power"].to_list() == [None]


@pytest.mark.parametrize("assets", [None, "turbine,rated_power\nT01,2000\n"])
def test_impossible_minutes_are_left_out_of_the_mean(write, caplog, assets):
    if assets:
        write(assets, "assets.csv")
    rows = working(3000, minutes=1).with_columns(temperature=10.0)
    spoilt = {"wind_speed": (3, 150.0), "power": (14, 8000.0), "temperature": (25, -273.0)}

    def changed(keep_value):
        return rows.with_columns(
            rows[n].clone().scatter(at, bad if keep_value else None) for n, (at, bad) in spoilt.items()
        )

    frame, told = logged(caplog, write(changed(True).write_csv()))
    means = changed(False).group_by_dynamic("timestamp", every="10m").agg(pl.all().mean())
    assert np.allclose(frame.select(list(spoilt)), means.select(list(spoilt)))
    assert all(f"Impossible values of {name} that were left out of the ten-minute means: 1." in told for name in spoilt)


def test_ten_impossible_minutes_reach_the_filters(write):
    rows = working(100, minutes=1).with_columns(
        wind_speed=pl.when(pl.int_range(100) < 10).then(70).otherwise("wind_speed")
    )
    assert read_scada(write(rows.write_csv()))["wind_speed"][0] == 70


def test_a_copy_in_whole_kilowatt_hours_is_a_rounding(write, tmp_path):
    write(FINE.write_csv(), "T01_2021.csv")
    write(FINE.with_columns((pl.col("power") / 6).round()).rename({"power": "Energy (kWh)"}).write_csv(), "T01.csv")
    assert read_scada(tmp_path).select(FINE.columns).equals(FINE)
