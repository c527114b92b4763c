"""Rows whose times lie far from all others."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from flows.commands.check import check
from flows.settings import load_settings
from preprocessing import read_scada
from tests.preprocessing.reading.samples import START, farm, logged, working

FARM = farm(4320)  # thirty days
END = START + timedelta(days=30)


@pytest.mark.parametrize("in_own_file", [False, True])
@pytest.mark.parametrize(
    ("start", "count"),
    [
        (datetime(2099, 1, 1, tzinfo=UTC), 1),
        (END + timedelta(days=8), 1),
        (END + timedelta(days=365), 144),
        (datetime(2000, 1, 1, tzinfo=UTC), 100),
        (START - timedelta(days=100), 3),
    ],
)
def test_strays_are_left_out_and_told(tmp_path, caplog, start, count, in_own_file):
    stray = farm(count, ["T02"], start)
    for index, rows in enumerate([FARM, stray] if in_own_file else [pl.concat([FARM[:99], stray, FARM[99:]])]):
        rows.write_parquet(tmp_path / f"{index}.parquet")
    frame, told = logged(caplog, tmp_path)
    assert frame.select(FARM.columns).equals(FARM)
    assert f"far from all other rows of the site: {start:%Y-%m-%d %H:%M} for 'T02'" in told


def test_a_stray_beside_a_few_rows(tmp_path):
    pl.concat([farm(5), farm(1, start=START.replace(year=2099))]).write_parquet(tmp_path / "farm.parquet")
    assert read_scada(tmp_path).select(FARM.columns).equals(farm(5))


def test_strays_that_are_scattered_over_decades(tmp_path):
    strays = [farm(1, ["T01"], START + timedelta(days=days)) for days in range(-5000, 20_000, 701)]
    pl.concat([FARM, *strays]).write_parquet(tmp_path / "farm.parquet")
    assert read_scada(tmp_path).select(FARM.columns).equals(FARM)


@pytest.mark.parametrize(
    "rows",
    [
        pl.concat([FARM, farm(144, start=END + timedelta(days=120))]),
        pl.concat([FARM, farm(1, start=END + timedelta(days=1))]),
        pl.concat([FARM.filter(turbine="T01"), farm(144, ["T02"]), farm(1, ["T02"], END)]),
        pl.concat([FARM, farm(2000, start=START.replace(year=2035))]),
        pl.concat(farm(2, start=START + timedelta(days=days)) for days in range(0, 2000, 45)),
    ],
    ids=["a day after an outage", "the next day's first row", "one turbine returns", "a later campaign", "thin"],
)
def test_gaps_make_no_strays(tmp_path, rows):
    rows.write_parquet(tmp_path / "farm.parquet")
    assert read_scada(tmp_path).height == rows.height


def test_a_stray_adds_no_period_and_does_not_rename_the_turbine(write, tmp_path, capsys):
    write(pl.concat([working(300), working(1, START.replace(year=2099))]).write_csv(), "hill_2021_03.csv")
    check(load_settings(None, inputs=[str(tmp_path)]))
    shown = " ".join(capsys.readouterr().out.split())
    assert "hill: 2021-03-14 00:00 to 2021-03-16 01:50 UTC" in shown
    assert "1 row was left out" in shown
    assert shown.count("2099") <= 3


@pytest.mark.parametrize("year", [2000, 2042, 2099])
def test_a_day_that_lies_decades_from_a_short_record(tmp_path, caplog, year):
    pl.concat([farm(1008), farm(144, ["T01"], START.replace(year=year))]).write_parquet(tmp_path / "farm.parquet")
    frame, told = logged(caplog, tmp_path)
    assert frame.select(FARM.columns).equals(farm(1008))
    assert "144 rows were left out" in told
