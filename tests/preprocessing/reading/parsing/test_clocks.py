"""Stamps that run early or late, mark the end of their interval, or lack a date or half of the day."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from preprocessing import read_scada
from tests.preprocessing.reading.samples import PLAIN, START, logged, notes, refusal, stamps, with_times, working

ROWS = working(288)
RNG = np.random.default_rng(0)


def shifted(seconds, rows=ROWS):
    return rows.with_columns(pl.col("timestamp") + pl.Series(np.int64(seconds) * 10**6).cast(pl.Duration("us")))


@pytest.mark.parametrize(
    "seconds",
    [
        RNG.choice([0, -60, -120], 288),
        RNG.integers(-200, 200, 288),
        np.tile([0, -60], 144),
        np.tile([60, 0, -60], 96),
        np.full(288, -60),
        np.linspace(0, -280, 288),
        300 + RNG.integers(-50, 50, 288),
    ],
    ids=["early", "either way", "by turns", "mostly nine minutes apart", "always early", "drifting", "centred"],
)
def test_stamps_go_to_their_own_ten_minutes(write, seconds):
    assert read_scada(write(shifted(seconds).write_csv())).select(ROWS.columns).equals(ROWS)


def test_an_early_stamp_at_a_change_of_the_clocks(write):
    rows = working(288, START + timedelta(days=13))
    local = pl.col("timestamp").dt.convert_time_zone("Europe/Paris").dt.replace_time_zone(None)
    path = write(shifted(np.full(288, -60), rows).with_columns(local).write_csv())
    assert read_scada(path, options={"time_zone": "Europe/Paris"}).select(rows.columns).equals(rows)


def test_a_stretch_of_faster_rows_is_averaged_and_told(write, caplog):
    fast = working(20, START + timedelta(days=2), minutes=1)
    frame, told = logged(caplog, write(pl.concat([ROWS, fast]).write_csv()))
    assert frame["power"][288:].to_list() == pytest.approx([fast["power"][:10].mean(), fast["power"][10:].mean()])
    assert "were averaged with it: 18." in told


def test_the_end_that_was_assumed_is_always_told(write):
    assert 'the start of each interval, as was assumed; if not, set input.stamped_at = "end"' in notes(write(PLAIN))
    assert "the start of each interval, as input.stamped_at says" in notes(write(PLAIN), stamped_at="start")


def test_the_asset_table_may_say_end(write):
    write("Name,TimeFormat\nT01,End\n", "assets.csv")
    assert read_scada(write(PLAIN))["timestamp"][0] == START - timedelta(minutes=10)


def test_siemens_tables_are_stamped_at_the_end(write):
    path = write(PLAIN.replace("wind_speed,power", "wtc_AcWindSp_mean,wtc_ActPower_mean"))
    assert read_scada(path)["timestamp"][0] == START - timedelta(minutes=10)
    assert read_scada(path, options={"stamped_at": "start"})["timestamp"][0] == START


@pytest.mark.parametrize("count", [12, 100, 1000])
def test_a_clock_without_am_and_pm_is_refused(write, count):
    times = [f"{time:%Y-%m-%d %I:%M}" for time in stamps(count)]
    assert "AM and PM are lost" in refusal(write(with_times(times)))


def test_a_shuffled_clock_without_am_and_pm_is_refused_but_a_morning_is_not(write):
    times = sorted(f"{time:%Y-%m-%d %I:%M}" for time in stamps(288))
    assert "AM and PM are lost" in refusal(write(with_times(times)))
    morning = stamps(72, START + timedelta(hours=1))
    assert read_scada(write(with_times(f"{time:%Y-%m-%d %H:%M}" for time in morning)))["timestamp"].to_list() == morning


@pytest.mark.parametrize("columns", [{}, {"timestamp": "Day"}, {"timestamp": "Tmstamp"}])
def test_numbered_days_count_from_a_setting(write, columns):
    path = write(with_times((f"{time.day - 13};{time:%H:%M}" for time in stamps(288)), "Day;Tmstamp"))
    assert "has no dates: 'Day' only counts the days. Set input.first_day" in refusal(path, columns)
    assert read_scada(path, columns, {"first_day": "2021-03-14"})["timestamp"].to_list() == stamps(288)


@pytest.mark.parametrize(
    ("header", "spelling"), [("Year;DOY;Time", "%Y;%j;%H:%M"), ("Year;Month;Day;Time", "%Y;%m;%d;%H:%M")]
)
def test_a_year_beside_the_day_needs_no_setting(write, header, spelling):
    path = write(with_times((time.strftime(spelling) for time in stamps(288)), header))
    assert read_scada(path)["timestamp"].to_list() == stamps(288)


def test_times_of_day_alone_are_refused_as_such(write):
    assert "has no dates" in refusal(write(with_times(f"{time:%H:%M}" for time in stamps(20))))


@pytest.mark.parametrize(("minutes", "seconds"), [(5, -2), (5, -60), (1, -1)])
def test_faster_rows_that_are_stamped_early_keep_their_ten_minutes(write, minutes, seconds):
    rows = working(300, minutes=minutes)
    expected = read_scada(write(rows.write_csv(), "T01.csv"))
    assert read_scada(write(shifted([seconds] * 300, rows).write_csv(), "T01.csv")).equals(expected)


@pytest.mark.parametrize(
    ("title", "name", "in_assets"),
    [
        ("", "Zeitstempel (Intervallende)", ""),
        ("", "time_to", ""),
        ("", "Date/heure de fin", ""),
        ("# TimeFormat = End\n", "timestamp", ""),
        ("Time convention: period ending\n", "timestamp", ""),
        ("", "timestamp", "End of interval"),
        ("", "timestamp", "Ende"),
    ],
)
def test_other_words_for_the_end_of_the_interval(write, tmp_path, title, name, in_assets):
    write(title + shifted([600] * 288).rename({"timestamp": name}).write_csv(), "T01.csv")
    write(f"turbine,Time Format\nT01,{in_assets}\n", "assets.csv")
    assert read_scada(tmp_path).select(ROWS.columns).equals(ROWS)


def test_a_day_of_the_year_with_hour_and_minute_in_one_number(write):
    time = pl.col("timestamp").dt
    rows = ROWS.with_columns(Year=time.year(), DOY=time.ordinal_day(), HHMM=time.strftime("%H%M").cast(int))
    assert read_scada(write(rows.drop("timestamp").write_csv())).select(ROWS.columns).equals(ROWS)
