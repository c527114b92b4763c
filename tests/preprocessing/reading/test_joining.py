"""Signals that are split over files, and doubts that other files settle."""

from datetime import timedelta
from zipfile import ZipFile

import numpy as np
import polars as pl
import pytest

from flows.commands.check import check
from flows.settings import load_settings
from preprocessing import read_scada
from tests.preprocessing.reading.samples import START, farm, logged, refusal, workbook, working

FARM = farm()
SIGNALS = ("wind_speed", "power", "temperature")


def only(*signals, frame=FARM):
    return frame.select("turbine", "timestamp", *signals).write_csv()


def assert_whole(frame, expected=FARM):
    assert frame.select(expected.columns).equals(expected)


def test_siemens_tables_are_joined_and_each_row_counts_once(write, tmp_path, capsys):
    stamped = FARM.select(
        TimeStamp=pl.col("timestamp").dt.replace_time_zone(None) + timedelta(minutes=10),
        StationId="turbine",
        wtc_AcWindSp_mean="wind_speed",
        wtc_ActPower_mean="power",
        wtc_AmbieTmp_mean="temperature",
    )
    for seed, table in enumerate(["tblSCTurbine", "tblSCTurGrid", "tblSCTurTemp"]):
        rows = stamped.select(pl.nth(0, 1, 2 + seed)).sample(fraction=1, shuffle=True, seed=seed)
        write(rows.write_csv(), f"{table}_2021_03.csv")
    write("TimeStamp,StationId,ActivePower\n2021-03-14 00:10,91,9000\n2021-03-14 00:20,91,9100\n", "tblGrid.csv")
    assert_whole(read_scada(tmp_path))
    assert check(load_settings(None, inputs=[str(tmp_path)])) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert shown.count("read 144") == 2
    assert "repeated" not in shown.lower()
    assert f"Skipped {tmp_path / 'tblGrid.csv'}" in shown


@pytest.mark.parametrize("name", ["{turbine}_{signal}.csv", "{signal}/{turbine}.csv", "{turbine}/{signal}.csv"])
@pytest.mark.parametrize("turbines", [("T01", "T02"), ("Hill 1", "Hill 2")])
def test_a_file_for_each_turbine_and_signal(write, tmp_path, name, turbines):
    rows = farm(turbines=turbines)
    for (turbine,), own in rows.partition_by("turbine", as_dict=True).items():
        for signal in SIGNALS:
            column = signal if name.startswith("{signal}") else "Value"
            write(own.select("timestamp", **{column: signal}).write_csv(), name.format(turbine=turbine, signal=signal))
    assert_whole(read_scada(tmp_path), rows)


@pytest.mark.parametrize("header", ["{turbine}", "{turbine}_{signal}"])
def test_a_file_for_each_signal_with_the_turbines_side_by_side(write, tmp_path, header):
    for signal in SIGNALS:
        wide = FARM.pivot("turbine", index="timestamp", values=signal)
        names = {turbine: header.format(turbine=turbine, signal=signal) for turbine in ("T01", "T02")}
        write(wide.rename(names).write_csv(), f"{signal}_2021.csv")
    assert_whole(read_scada(tmp_path))


def test_tables_in_one_archive_or_workbook(tmp_path):
    with ZipFile(tmp_path / "farm.zip", "w") as archive:
        for signal in SIGNALS:
            archive.writestr(f"{signal}.csv", only(signal))
        archive.writestr("mast.csv", working().select("timestamp", "wind_speed").write_csv())
    assert_whole(read_scada(tmp_path / "farm.zip"))
    sheets = {name: [("turbine", "timestamp", name), *FARM["turbine", "timestamp", name].rows()] for name in SIGNALS}
    assert_whole(read_scada(workbook(tmp_path / "farm.xlsx", **sheets)))


def test_tables_of_unlike_spans_and_intervals(write, tmp_path):
    write(only("wind_speed"), "a.csv")
    write(only("power", frame=FARM.filter(pl.col("timestamp").dt.hour() < 12)), "b.csv")
    write(only("power", frame=FARM.filter(pl.col("timestamp").dt.hour() >= 10)), "c.csv")
    is_hourly = pl.col("timestamp").dt.minute() == 0
    write(only("temperature", frame=FARM.filter(is_hourly)), "d.csv")
    assert_whole(read_scada(tmp_path), FARM.with_columns(pl.when(is_hourly).then("temperature")))


@pytest.mark.parametrize("name", ["era5.csv", "weather.csv", "forecast.csv"])
def test_a_weather_model_does_not_overrule_the_turbines_own_wind(write, tmp_path, caplog, name):
    write(FARM.write_csv(), "farm.csv")
    write(only("wind_speed", frame=FARM.with_columns(pl.col("wind_speed") + 1)), name)
    frame, told = logged(caplog, tmp_path)
    assert_whole(frame)
    assert f"Skipped {tmp_path / name}" in told


@pytest.mark.parametrize(
    ("name", "column", "degrees"),
    [("gearbox.csv", "temperature", 20), ("nacelle_temperature.csv", "value", 20), ("table3.csv", "temperature", 60)],
)
def test_a_components_temperature_is_not_the_weathers(write, tmp_path, name, column, degrees):
    write(only("wind_speed", "power"), "farm.csv")
    write(FARM.select("turbine", "timestamp", (pl.col("temperature") + degrees).alias(column)).write_csv(), name)
    assert "temperature" not in read_scada(tmp_path).columns


@pytest.mark.parametrize("header", ["turbine,timestamp,power", "tag,time,value"])
def test_a_table_without_rows_is_told_as_such(write, header):
    assert refusal(write(f"{header}\n")).endswith("T01.csv: has a header, but no rows under it. Export it again.")


def test_a_file_whose_power_is_nowhere_stays_a_fault(write, tmp_path):
    write(FARM.write_csv(), "2021.csv")
    write(farm(start=START.replace(year=2022)).rename({"power": "kw"}).write_csv(), "2022.csv")
    assert "2022.csv: no column for power among 'turbine', 'timestamp', 'wind_speed', 'kw'" in refusal(tmp_path)
    write(farm(432).rename({"power": "kw"}).write_csv(), "2022.csv")
    assert "2022.csv: no column for power" in refusal(tmp_path)


def test_a_turbine_that_one_table_lacks_is_kept_and_told(write, tmp_path, caplog):
    write(only("wind_speed"), "a.csv")
    write(only("power", frame=FARM.filter(turbine="T01")), "b.csv")
    frame, told = logged(caplog, tmp_path)
    assert frame.filter(turbine="T02").select(pl.count("wind_speed", "power")).row(0) == (144, 0)
    assert "No file gives the power of 'T02'" in told


@pytest.mark.parametrize(("signal", "factor"), [("wind_speed", 3.6), ("power", 0.001)])
def test_units_are_checked_across_tables(write, tmp_path, signal, factor):
    for name in ("wind_speed", "power"):
        write(only(name, frame=FARM.with_columns(pl.col(signal) * factor)), f"{name}.csv")
    assert f"Set input.{signal}_unit" in refusal(tmp_path)


NOISE = pl.Series(np.random.default_rng(0).uniform(0, 1, 144).round(2))


@pytest.mark.parametrize("cells", [NOISE + 50, pl.lit("Bad")], ids=["noise", "words"])
def test_a_dead_anemometer_is_missing_wind_where_other_data_show_the_unit(write, tmp_path, caplog, cells):
    dead = working(144, START + timedelta(days=1), seed=1)
    path = write(dead.with_columns(wind_speed=cells).write_csv(), "T01_2021-03-15.csv")
    assert "'wind_speed'" in refusal(path)
    write(working(144).write_csv(), "T01_2021-03-14.csv")
    frame, told = logged(caplog, tmp_path)
    assert frame["wind_speed"].is_null().to_list() == [False] * 144 + [True] * 144
    assert frame["power"][144:].equals(dead["power"])
    assert "as from a failed sensor" in told


@pytest.mark.parametrize(
    "change",
    [{"wind_speed": 0.0}, {"wind_speed": NOISE / 3}, {"wind_speed": None}, dict.fromkeys(SIGNALS, 0)],
    ids=["zero", "creeping", "blank", "all zero"],
)
def test_a_period_of_dead_sensors_is_read_and_filtered(write, tmp_path, change):
    write(FARM[:144].write_csv(), "2021.csv")
    write(farm(start=START.replace(year=2022))[:144].with_columns(**change).write_csv(), "2022.csv")
    assert read_scada(tmp_path, options={"wind_speed_unit": "m/s"}).height == 288
    assert check(load_settings(None, inputs=[str(tmp_path)])) == 0


def test_fahrenheit_in_summer_is_no_failed_sensor(write, tmp_path):
    for month, degrees in ((1, 30), (4, 50), (7, 70)):
        rows = farm(start=START.replace(month=month)).with_columns(pl.col("temperature") + degrees)
        write(rows.write_csv(), f"{month}.csv")
    assert "Set input.temperature_unit" in refusal(tmp_path)
