"""A turbine without wind direction or temperature."""

import polars as pl

from flows.cli import main
from tests.preprocessing.reading.samples import START, farm, logged, with_values


def test_the_likely_columns_are_named(write, caplog):
    header = "ws;power;Gearbox temp;Sensor7_OutT_temp;Sensor7_OutT_temp_max;Compass dir 3s;Voltage"
    path = write(with_values(header, "5;100;60;9;10;200;690"))
    _, told = logged(caplog, path)
    assert "If it is in 'Compass dir 3s', give that column as wind_direction under [columns]" in told
    assert "If it is in 'Sensor7_OutT_temp', give that column as temperature" in told
    caplog.clear()
    _, told = logged(caplog, path, {"wind_direction": "Compass dir 3s", "temperature": "Sensor7_OutT_temp"})
    assert "was found" not in told


def test_an_empty_column_is_none_and_a_nacelle_position_is_a_direction(write, caplog):
    _, told = logged(caplog, write(with_values("ws;power;temperature;nacelle_position", "5;100;;200")))
    assert "No temperature was found" in told
    assert "No wind direction" not in told


def test_a_run_tells_of_missing_weather_and_stray_times(tmp_path, capsys):
    rows = pl.concat([farm(), farm(start=START.replace(year=2022)), farm(1, ["T01"], START.replace(year=2099))])
    rows.rename({"temperature": "Tmp 7"}).write_csv(tmp_path / "farm.csv")
    out, config = tmp_path / "out", tmp_path / "fleet.toml"
    config.write_text("[run]\nworkers = 1\n")
    assert main(["run", str(tmp_path / "farm.csv"), "--direct", "--config", str(config), "--out", str(out)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "T01, T02: No temperature was found" in shown
    assert "'Tmp 7'" in shown
    assert "1 row was left out" in shown
    pages = " ".join(page.read_text(encoding="utf-8") for page in out.glob("runs/*/report/**/*.html"))
    assert "No wind direction was found" in pages
    assert "1 row was left out" in pages
    assert set(pl.read_parquet(next(out.glob("runs/*/**/periods.parquet")))["period"]) == {"2021", "2022"}
    assert "silent" not in pl.read_parquet(next(out.glob("runs/*/**/findings.parquet")))["kind"]


def test_a_part_of_the_machine_is_not_offered_as_weather(write, caplog):
    _, told = logged(caplog, write(with_values("ws;power;GearOilTemp;T_out", "5;100;60;9")))
    assert "If it is in 'T_out', give that column as temperature" in told
    assert "GearOilTemp" not in told
