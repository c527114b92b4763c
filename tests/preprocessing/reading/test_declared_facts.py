"""What the asset table, events.csv and Greenbyte's own columns say of a turbine, and frames as input."""

import logging
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from preprocessing import InputError, read_scada
from preprocessing.assets import read_assets
from preprocessing.events import read_events
from preprocessing.reading.log import Log
from preprocessing.vocabulary import Asset

TIMES = pl.datetime_range(datetime(2021, 3, 1), datetime(2021, 3, 10, 23, 50), "10m", eager=True)
ROWS = pl.DataFrame({"timestamp": TIMES}).with_columns(wind_speed=7.5, power=800.0)
RENAMED = ROWS.with_columns(turbine=pl.when(pl.col("timestamp").dt.day() < 6).then(pl.lit("T1")).otherwise(pl.lit("A")))


def write(path, text):
    path.write_text(text)
    return path


def test_the_asset_table_gives_dates_and_former_names(tmp_path):
    text = 'Title,Commercial Operations Date,decommissioned,former_names\nA,15/03/2020,2040-01-02,"T1, T 9"\nB,,,\n'
    first, second = read_assets([write(tmp_path / "assets.csv", text)])
    assert (first.commissioned, first.decommissioned) == (date(2020, 3, 15), date(2040, 1, 2))
    assert first.former_names == ("T1", "T 9")
    assert second == Asset("default", "B")


def test_an_ambiguous_date_is_refused_under_our_heading_and_told_under_another(tmp_path):
    with pytest.raises(InputError, match="day_first"):
        read_assets([write(tmp_path / "assets.csv", "turbine,commissioned\nA,01/03/2020\n")])
    log = Log()
    (asset,) = read_assets([write(tmp_path / "assets.csv", "turbine,COD\nA,01/03/2020\n")], log=log)
    assert asset.commissioned is None
    assert "day_first" in log.warnings[0]


def test_rows_logs_and_events_under_a_former_name_join_the_turbine(tmp_path):
    RENAMED.write_csv(tmp_path / "farm.csv")
    write(tmp_path / "assets.csv", "turbine,former_names\na,T01\n")
    write(tmp_path / "alarms.csv", "Turbine,Code,Time on,Time off\nT1,77,2021-03-01 00:12,2021-03-01 00:15\n")
    rows = read_scada(tmp_path)
    assert rows["turbine"].to_list() == ["A"] * len(ROWS)
    assert rows["status"][:3].to_list() == [None, "77", None]
    events = write(tmp_path / "events.csv", "turbine,start,kind\nT1,2021-03-02,repair\n")
    assert read_events([events], [Asset("default", "A", former_names=("T01",))]).table["turbine"].to_list() == ["A"]


def test_a_turbine_that_begins_where_another_ends_is_pointed_out(caplog):
    with caplog.at_level(logging.WARNING):
        assert read_scada(RENAMED)["turbine"].n_unique() == 2
    assert "'A' begin where those of 'T1' end" in caplog.text
    assert "former_names" in caplog.text


@pytest.mark.parametrize(
    ("column", "cell", "hours"),
    [("duration", "90 min", 1.5), ("duration", "1h 30m", 1.5), ("Duration (h)", '"1,5"', 1.5),
     ("duration", "26:00", 26), ("duration", "2 days", 48)],
)  # fmt: skip
def test_a_line_reclassifies_for_a_duration(tmp_path, column, cell, hours):
    path = write(tmp_path / "events.csv", f"start,{column},kind,cause\n2021-03-02 06:00,{cell},reclassify,Grid\n")
    start = datetime(2021, 3, 2, 6, tzinfo=UTC)
    table = read_events([path], [Asset("default", "A")]).table
    assert table.select("start", "end", "cause").rows() == [(start, start + timedelta(hours=hours), "grid")]


@pytest.mark.parametrize(
    ("line", "told"),
    [(",reclassify,grid", "an end or a duration"), ("2 h,reclassify,gird", "Did you mean grid"),
     ("2,exclude,", "unit")],
)  # fmt: skip
def test_a_line_that_lacks_its_span_or_cause_is_refused(tmp_path, line, told):
    with pytest.raises(InputError, match=told):
        read_events(
            [write(tmp_path / "events.csv", f"start,duration,kind,cause\n2021-03-02,{line}\n")], [Asset("s", "A")]
        )


def test_the_largest_loss_to_curtailment_gives_the_cause():
    lost = {"Total": [0, 9, 9, 9, 9, None], "Marketing": [0, 6, 3, 0, 0, None], "Bats": [0, 3, 6, 0, 0, None]}
    lost["Technical"] = [0, 0, 0, 0, 9, None]
    columns = {f"Lost Production to Curtailment ({kind}) (kWh)": pl.Series(values) for kind, values in lost.items()}
    rows = read_scada(ROWS.head(6).with_columns(**columns))
    assert rows["curtailment_cause"].to_list() == [None, "market", "wildlife", "site", "site", None]
    assert read_scada(rows).equals(rows)


def test_frames_are_read_as_files_are(tmp_path):
    RENAMED.write_csv(tmp_path / "farm.csv")
    expected = read_scada(tmp_path / "farm.csv")
    assert read_scada(RENAMED).equals(expected)
    assert read_scada([RENAMED.head(9).lazy(), RENAMED.tail(-9)]).equals(expected)
    with pytest.raises(InputError, match=r"^frame1: no column for power"):
        read_scada(RENAMED.drop("power"))
    assert read_scada(RENAMED.to_pandas().set_index("timestamp").astype({"power": object})).equals(expected)
