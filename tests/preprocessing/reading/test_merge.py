from datetime import timedelta
from itertools import permutations

import numpy as np
import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.errors import InputError
from preprocessing.reading.merge import merge_parts
from preprocessing.reading.parsing import turbines
from preprocessing.reading.sources import parquet
from tests.preprocessing.reading.samples import START, reading, stamps, with_values, working


@pytest.fixture
def parts(write):
    def split(*texts):
        paths = [write(text, f"{index}/T01.csv") for index, text in enumerate(texts)]
        return [reading(path).parts[0] for path in paths]

    return split


def test_copies_merge_and_conflicts_are_counted_in_any_order(parts):
    paths = parts(
        with_values("wind_speed;power", "5;100", "6;200", "7.1;300", "8;400", "9;500"),
        with_values("wind_speed;power;pitch", "5;100;1", ";;", f"{np.float32(7.1):.9f};;2", "8;401;3") + ";5;100;1\n",
        with_values("wind_speed;power", "5;100"),
    )
    merged = merge_parts(paths)
    assert merged.frame.drop("timestamp").rows() == [
        (5, 100, 1, 3, 2, False),
        (6, 200, None, 2, 1, False),
        (pytest.approx(7.1), 300, 2, 2, 1, False),
        (None, None, None, 2, 0, True),
        (9, 500, None, 1, 0, False),
    ]
    assert merged.rows_without_time == 1
    assert all(merge_parts(order).frame.equals(merged.frame) for order in permutations(paths))


def test_two_turbines_of_one_name_are_refused(parts):
    with pytest.raises(InputError, match="two turbines of one name"):
        merge_parts(parts(working(500).write_csv(), working(500, seed=1).write_csv()))


def test_faster_data_are_averaged(parts):
    frame = pl.DataFrame(
        {
            "timestamp": stamps(4, minutes=5),
            "wind_speed": [4.0, 6, 8, None],
            "power": [100.0, 300, 500, 700],
            "wind_direction": [350.0, 10, 340, 350],
            "wind_speed_std": [1.0, 1, None, None],
            "yaw_error": [-10.0, -20, 170, -160],
            "status": ["run", "run", None, "stop"],
        }
    )
    merged = merge_parts(parts(pl.concat([frame.reverse(), frame.head(1)]).write_csv()))
    assert merged.frame.rows() == [
        (START, 5, 200, 0, pytest.approx(2**0.5), -15, "run", 3, 1, False),
        (START + timedelta(minutes=10), 8, 600, 345, None, -175, "stop", 2, 0, False),
    ]
    assert "5 minutes apart, and were averaged" in " ".join(merged.notes)


def test_pooled_spread_is_that_of_the_raw_samples(parts):
    raw = np.random.default_rng(0).normal(8, 1, (10, 60)) + np.arange(10)[:, None] / 5
    mean, spread = raw.mean(axis=1), raw.std(axis=1)
    frame = working(10, minutes=1).with_columns(
        wind_speed=mean, wind_speed_std=spread, turbulence_intensity=spread / mean
    )
    row = merge_parts(parts(frame.write_csv())).frame.select("wind_speed_std", "turbulence_intensity").row(0)
    assert row == pytest.approx((raw.std(), raw.std() / raw.mean()))


@pytest.mark.parametrize("minutes", [15, 60])
def test_slower_data_are_told_and_never_mixed_with_ten_minute_data(parts, minutes):
    slow, usual = parts(working(300, minutes=minutes).write_csv(), working(300, START.replace(year=2022)).write_csv())
    merged = merge_parts([slow])
    assert merged.frame["power"].to_list() == working(300)["power"].to_list()
    assert f"{minutes} minutes apart" in merged.notes[0]
    with pytest.raises(InputError, match=f"{minutes} minutes apart in 2021-03 but 10 minutes apart in 2022-03"):
        merge_parts([slow, usual])


@pytest.mark.parametrize(("usual", "other", "rows"), [(60, 10, 3 * 144), (10, 60, 10 * 24)])
def test_some_days_at_another_interval_are_refused(parts, usual, other, rows):
    before = working(40 * 1440 // usual, minutes=usual)
    with pytest.raises(InputError, match=f"{usual} minutes apart in .* but {other} minutes apart"):
        merge_parts(parts(pl.concat([before, working(rows, START + timedelta(40), minutes=other)]).write_csv()))


@pytest.mark.parametrize("order", ["timestamp", "turbine"])
def test_a_fleet_larger_than_the_buffer(tmp_path, monkeypatch, order):
    monkeypatch.setattr(turbines, "MEMORY_BYTES", 20_000)
    monkeypatch.setattr(parquet, "BATCH_CELLS", 1000)
    fleet = pl.concat(working(400, seed=seed).with_columns(turbine=pl.lit(f"T{seed}")) for seed in range(5))
    fleet.sort(order).write_parquet(tmp_path / "fleet.parquet")
    assert read_scada(tmp_path / "fleet.parquet").select(fleet.columns).equals(fleet)


def test_rows_past_the_buffer_wait_on_disk(write, monkeypatch):
    sizes, read = [], turbines.Scan.read

    def watched(scan):
        wordy = read(scan)
        sizes.append(scan._spool.tell())
        return wordy

    monkeypatch.setattr(turbines.Scan, "read", watched)
    path = write(working(1000).write_csv())
    read_scada(path)
    monkeypatch.setattr(turbines, "MEMORY_BYTES", 1000)
    assert read_scada(path).select(working().columns).equals(working(1000))
    assert sizes[0] == 0 and sizes[1] > 3 * 8 * 500


def test_a_new_year_s_first_rows_are_judged_with_the_year_before(parts):
    old, new = working(1000), working(40, START.replace(year=2022), minutes=30)
    place = pl.int_range(pl.len())
    old = old.with_columns(power=pl.when(place.is_between(10, 20)).then(0.0).otherwise("power"))
    new = new.with_columns(power=pl.when(place == 5).then(0.0).when(place < 5).then("power"))
    assert merge_parts(parts(old.write_csv(), new.write_csv())).notes == ()
