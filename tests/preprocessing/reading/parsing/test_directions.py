"""Compass bearings and angles to the nacelle, under one name."""

import numpy as np
import polars as pl
import pytest

from preprocessing import read_scada
from tests.preprocessing.reading.samples import notes, working

RNG = np.random.default_rng(0)
VANE = RNG.normal(2, 8, 288).round(1)
TURNING = (200 + RNG.normal(0, 4, 288).cumsum()).round(1) % 360
NORTH = (15 * np.sin(np.arange(288) / 20)).round(1)


def read(write, count=288, **angles):
    return read_scada(write(working(count).with_columns(**angles).write_csv()))


@pytest.mark.parametrize("nacelle", [TURNING, np.full(288, 230.0)], ids=["turning", "steady"])
def test_an_angle_to_the_nacelle_is_the_yaw_error(write, nacelle):
    frame = read(write, Wdir=VANE, Ndir=nacelle)
    assert "wind_direction" not in frame.columns
    assert frame["yaw_error"].to_list() == VANE.tolist()


@pytest.mark.parametrize("ahead", [0, 180])
def test_a_vane_that_counts_from_0_to_360(write, ahead):
    frame = read(write, wind_direction=(VANE + ahead) % 360, nacelle_position=np.linspace(0, 350, 288))
    assert np.allclose(frame["yaw_error"], VANE)


@pytest.mark.parametrize(
    ("direction", "nacelle"),
    [
        ((TURNING + VANE) % 360, TURNING),
        ((NORTH + VANE) % 360, NORTH % 360),
        (NORTH + VANE, NORTH),
        (NORTH + VANE, NORTH + 170),
        ((NORTH + VANE) % 360, np.full(288, 90.0)),
    ],
    ids=["any wind", "north wind", "signed north wind", "nacelle's north is off", "nacelle's sensor is stuck"],
)
def test_a_compass_bearing_stays(write, direction, nacelle):
    assert np.allclose(read(write, Wdir=direction, Ndir=nacelle)["wind_direction"], direction)


def test_a_vane_that_turns_with_the_nacelle_is_a_bearing(write):
    frame = read(write, vane_position=(TURNING + VANE) % 360, nacelle_position=TURNING)
    assert np.allclose(frame["wind_direction"], (TURNING + VANE) % 360)


def test_without_a_nacelle_two_days_get_a_note_and_a_month_decides(write):
    assert "give the column as yaw_error" in notes(write(working(288).with_columns(Wdir=VANE).write_csv()))
    assert "yaw_error" in read(write, 4320, Wdir=np.tile(VANE, 15)).columns


def test_beside_a_steady_nacelle_unsigned_values_get_a_note(write):
    path = write(working(288).with_columns(Wdir=VANE % 360, Ndir=230.0).write_csv())
    assert "give the column as yaw_error" in notes(path)


def test_the_nacelle_may_come_in_another_table(write, tmp_path):
    rows = working(288).with_columns(turbine=pl.lit("T01"), Wdir=VANE, Ndir=TURNING)
    write(rows.drop("Ndir").write_csv(), "a.csv")
    write(rows.select("turbine", "timestamp", "Ndir").write_csv(), "b.csv")
    assert read_scada(tmp_path)["yaw_error"].to_list() == VANE.tolist()


def test_a_declared_direction_stays_when_its_table_is_joined_to_others(write, tmp_path):
    rows = working(288).with_columns(turbine=pl.lit("T01"), Wdir=VANE, Ndir=TURNING)
    write(rows.drop("Ndir").write_csv(), "a.csv")
    write(rows.select("turbine", "timestamp", "Ndir").write_csv(), "b.csv")
    assert read_scada(tmp_path, {"wind_direction": "Wdir"})["wind_direction"].to_list() == VANE.tolist()
