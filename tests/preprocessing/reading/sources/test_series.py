"""Many small files are read as few tables, with the result of reading each alone."""

import gzip
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.execution.direct import DirectDriver
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import read_fleet
from flows.settings import load_settings
from flows.storage.store import Store
from preprocessing import read_scada
from tests.preprocessing.reading.samples import START, core, working

DAYS = 20
FIRST = START.replace(month=12, day=22)  # ten days in each of two years


def days(turbine=0, first=FIRST, count=DAYS):
    rows = working(144 * count, first, seed=turbine)
    return [(first + timedelta(days=day), rows.slice(144 * day, 144)) for day in range(count)]


def load(folder):
    dispatcher = Dispatcher(Store(folder / ".cache"), DirectDriver(workers=1))
    return read_fleet([folder], load_settings(None, inputs=[folder]), dispatcher), dispatcher


def digests(fleet):
    return {each.first_timestamp.year: each.digest for each in fleet.turbines[0].parts}


def store(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        rows.write_parquet(path)
    else:
        path.write_bytes((gzip.compress if path.suffix == ".gz" else bytes)(rows.write_csv().encode()))


@pytest.mark.parametrize(
    "name",
    [
        "{t}_{d:%Y-%m-%d}.csv",
        "{d:%Y/%m}/{t}_{d:%d.%m.%Y}.csv.gz",
        "{t}/{d:%Y/%m/%Y%m%d}.parquet",
        "{t}/{d:%Y/%m/%d}.csv",
        "turbine={t}/year={d:%Y}/month={d:%m}/day={d:%d}/part-{d:%j}.parquet",
    ],
)
def test_daily_files_of_two_turbines(tmp_path, name):
    first = FIRST.replace(month=2, day=20)
    for number, turbine in enumerate(("T01", "T02")):
        for day, rows in days(number, first):
            store(tmp_path / name.format(t=turbine, d=day), rows)
    fleet, dispatcher = load(tmp_path)
    assert [(raw.name, len(raw.parts)) for raw in fleet.turbines] == [("T01", 1), ("T02", 1)]
    assert dispatcher.computed["read_file"] == 2
    assert [file.rows for file, _ in fleet.files] == [144] * 2 * DAYS
    assert core(fleet.turbines[1].merge().frame) == working(144 * DAYS, first, seed=1).rows()


@pytest.mark.parametrize("name", ["T{n:02}.csv", "2021/03/{n:02}.csv"])
def test_figures_that_are_turbines_stay_turbines(tmp_path, name):
    for number in range(1, 11):
        store(tmp_path / name.format(n=number), working(144 * 3, START + timedelta(days=1), seed=number))
    assert read_scada(tmp_path)["turbine"].value_counts()["count"].to_list() == [144 * 3] * 10


def test_numbered_files_are_joined_only_where_a_column_names_the_turbine(tmp_path):
    for number, (_, rows) in enumerate(days(count=9)):
        store(tmp_path / f"with/unit_{number}.csv", rows.with_columns(turbine=pl.lit("A")))
        store(tmp_path / f"without/unit_{number}.csv", rows)
    assert [(raw.name, len(raw.parts)) for raw in load(tmp_path / "with")[0].turbines] == [("A", 1)]
    assert len(load(tmp_path / "without")[0].turbines) == 9


def test_title_lines_may_differ_in_their_dates_but_not_in_their_turbine(write, tmp_path):
    for number, (day, rows) in enumerate(days(first=START)):
        title = f"# Turbine: {'AB'[number % 2]}\n# Exported {day:%Y-%m-%d %H:%M}\n"
        write(title + rows.write_csv(), f"{day:%Y%m%d}.csv", "utf-16")
    fleet, _ = load(tmp_path)
    assert [(raw.name, [each.rows for each in raw.parts]) for raw in fleet.turbines] == [
        ("A", [1440]),
        ("B", [1440]),
    ]


def test_a_bad_file_is_named_and_the_others_are_read(write, tmp_path):
    for number, (day, rows) in enumerate(days(first=START)):
        text = rows.write_csv()
        if number == 3:
            text = rows.with_columns(power=pl.lit("1.2.3")).write_csv()
        if number == 16:
            text = text.replace(f",{rows['power'][4]}\n", ",Bad\n", 1)
        if number == 19:
            text = text.rpartition(",")[0]  # as if it were still being written
        write(text, f"T01_{day:%Y-%m-%d}.csv")
    fleet, dispatcher = load(tmp_path)
    (failure,) = dispatcher.failures
    assert failure.name.endswith("T01_2021-03-17.csv")
    assert "line 2: '1.2.3' in 'power' is not a number" in failure.message
    assert "line 6 of 'T01_2021-03-30.csv': 'Bad'" in " ".join(note for f, _ in fleet.files for note in f.notes)
    assert sum(each.rows for each in fleet.turbines[0].parts) == 144 * (DAYS - 1) - 1


def test_a_unit_that_changes_within_a_series_is_not_taken_for_a_stop(tmp_path):
    for number, (day, rows) in enumerate(days(first=START)):
        store(tmp_path / f"T01_{day:%Y-%m-%d}.csv", rows.with_columns(pl.col("power") / (1000 if number > 17 else 1)))
    fleet, dispatcher = load(tmp_path)
    assert not dispatcher.failures
    assert "from 2021-04-01 00:00 UTC it is 1,000 times smaller" in " ".join(fleet.warnings)
    assert fleet.turbines[0].merge().frame["power"].to_list() == working(144 * DAYS)["power"].to_list()


def test_a_new_day_leaves_the_closed_year_unread_and_its_part_unchanged(tmp_path):
    *old, (last, newest) = days()
    for day, rows in old:
        store(tmp_path / f"files/T01_{day:%Y-%m-%d}.csv", rows)
    store(tmp_path / "one/T01.csv", pl.concat(rows for _, rows in old))
    before = {folder: digests(load(tmp_path / folder)[0]) for folder in ("files", "one")}
    store(tmp_path / f"files/T01_{last:%Y-%m-%d}.csv", newest)
    store(tmp_path / "one/T01.csv", working(144 * DAYS, FIRST))
    for folder, reused in (("files", 1), ("one", 0)):
        fleet, dispatcher = load(tmp_path / folder)
        assert (dispatcher.computed["read_file"], dispatcher.reused["read_file"]) == (1, reused)
        assert [digests(fleet)[year] == before[folder][year] for year in (2021, 2022)] == [True, False]
    assert_frame_equal(read_scada(tmp_path / "files"), read_scada(tmp_path / "one"))


@pytest.mark.parametrize("count", [2, DAYS])
@pytest.mark.parametrize(
    ("name", "clock"),
    [
        ("date={d:%Y-%m-%d}/part-0.parquet", {"time": pl.col("timestamp").dt.time()}),
        ("dt={d:%Y%m%d}/part-0.csv", {"time": pl.col("timestamp").dt.strftime("%H:%M")}),
        (
            "year={d:%Y}/month={d:%m}/day={d:%d}/part-0.csv",
            {"hour": pl.col("timestamp").dt.hour(), "minute": pl.col("timestamp").dt.minute()},
        ),
    ],
)
def test_the_date_may_be_in_the_partition_alone(tmp_path, count, name, clock):
    for day, rows in days(count=count):
        store(tmp_path / "turbine=T01" / name.format(d=day), rows.with_columns(**clock).drop("timestamp"))
    assert core(read_scada(tmp_path)) == working(144 * count, FIRST).rows()
