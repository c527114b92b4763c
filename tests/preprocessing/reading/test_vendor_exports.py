"""Names, marks and side files of other farms' exports."""

from datetime import timedelta

import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.assets import read_assets
from tests.preprocessing.reading.samples import PLAIN, PLAIN_ROWS, START, core, refusal, with_values, working


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Anemometer (m/s);Production (kW)", "5;100"),
        ("Wind speed at hub height;Generation (MW)", "5;0.1"),
        ("WNAC_WdSpd_avg;Generator Active Power [kWe]", "5;100"),
        ("Wind;Power;Unit", "5;0.1;MW"),
    ],
)
def test_further_names(write, header, cells):
    frame = read_scada(write(with_values(header, cells, cells)))
    assert frame.select("turbine", "wind_speed", "power").row(0) == ("T01", 5, 100)


@pytest.mark.parametrize("mark", ["-99.9", "-6999", "99.99"])
def test_a_loggers_own_mark_stays_out_of_the_mean(write, mark):
    text = f"time,ws,power\n2021-03-14 00:00,{mark},{mark}\n2021-03-14 00:01,5,100\n2021-03-14 00:02,7,300\n"
    assert core(read_scada(write(text))) == [(START, 6, 200)]


def test_negative_production_is_refused_but_a_long_stop_is_not(write):
    assert "counts as negative" in refusal(write(working().with_columns(-pl.col("power")).write_csv()))
    one_stop = pl.when(pl.col("wind_speed") == pl.col("wind_speed").max()).then(3.0).otherwise(-pl.col("power"))
    assert "counts as negative" in refusal(write(working().with_columns(power=one_stop).write_csv()))
    stopped = working().with_columns(power=-pl.col("wind_speed"))
    assert read_scada(write(stopped.write_csv()))["power"].equals(stopped["power"])


def test_energies_of_two_intervals_are_refused(write):
    frame = pl.concat([working(200), working(300, START + timedelta(days=9), minutes=5)])
    message = refusal(write(frame.rename({"power": "Energy (kWh)"}).write_csv()))
    assert "at times 5 minutes and at times 10 minutes apart" in message


def test_logs_of_events_are_skipped(write, tmp_path):
    write(PLAIN, "T01_with_status.csv")
    write("time,turbine,code,ws\n2021-03-14 00:03:11,T01,21,3.3\n", "alarms.csv")
    events = "".join(f"2021-03-14 00:{time},T01,21,3.3,0\n" for time in ("03:11", "03:58", "17:41", "49:02"))
    write("time,turbine,status,ws,power\n" + events, "Status_2021.csv")
    write("time,turbine,what,ws,power\n" + events, "Alarm_list.csv")
    assert core(read_scada(tmp_path)) == PLAIN_ROWS


@pytest.mark.parametrize("name", ["A01_14032021.csv", "A01_210314.csv", "A01 marzo 2021.csv"])
def test_further_dates_in_file_names(write, name):
    assert read_scada(write(PLAIN, name))["turbine"][0] == "A01"


def test_a_title_line_keeps_two_sites_apart(write):
    paths = [write(f"Site: {site}\nTurbine: T01\n{PLAIN}", f"{site}.csv") for site in ("North", "South")]
    assert read_scada(paths).select("site", "turbine").rows() == [("North", "T01")] * 2 + [("South", "T01")] * 2


def test_each_site_folder_has_its_own_asset_table(write, tmp_path):
    for site, rated in (("North", 2000), ("South", 3000)):
        write(with_values("ws;Power (%)", "8;50"), f"site={site}/T01.csv")
        write(f"turbine,rated_power\nT01,{rated}\n", f"site={site}/assets.csv")
    assert read_scada(tmp_path).select("site", "power").rows() == [("North", 1000), ("South", 1500)]


@pytest.mark.parametrize("cells", ["52.125 N;9.5 W", "52°07'30\"N;9°30'W", "N 52,125°;-9,5°", "52,125;-9,5"])
def test_coordinates(write, cells):
    (asset,) = read_assets([write(f"turbine;lat;lon\nT01;{cells}\n", "assets.csv")])
    assert (asset.latitude, asset.longitude) == (52.125, -9.5)
