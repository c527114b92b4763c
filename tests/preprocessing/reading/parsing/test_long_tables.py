"""Tables of tag, time and value."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.reading.parsing import long_tables
from tests.preprocessing.reading.samples import farm, logged, refusal

FARM = farm()
NAMES = {"wind_speed": "WindSpeed", "power": "ActivePower", "temperature": "AmbientTemp"}
OTHERS = ("Fan.Speed", "Gearbox.Temperature", "Converter1.Power", "Reactive.Power", "WindSpeed.Max")


def long(tag="{turbine}.{signal}", names=NAMES, rows=FARM, others=OTHERS):
    wide = rows.rename(names).with_columns(pl.lit(7.0).alias(name) for name in others)
    stacked = wide.unpivot(index=["turbine", "timestamp"], variable_name="signal")
    tags = [tag.format(**row) for row in stacked.select("turbine", "signal").to_dicts()]
    return stacked.select(Tag=pl.Series(tags), Time="timestamp", Value="value")


def assert_whole(frame, expected=FARM):
    assert frame.drop("site", "power_unit").equals(expected)


@pytest.mark.parametrize(
    "tag",
    [
        "{turbine}.{signal}",
        "{turbine}_{signal}_Avg",
        "Moor/{turbine}/{signal}",
        "\\\\PI1\\{turbine}:{signal}.PV",
        "{signal} {turbine}",
    ],
)
def test_spellings_of_tags(write, tag):
    assert_whole(read_scada(write(long(tag).write_csv(), "historian.csv")))


def test_iec_tags_in_parquet_in_any_order(tmp_path):
    names = {"wind_speed": "WMET.HorWdSpd", "power": "WTUR.W", "temperature": "WMET.EnvTmp"}
    long(names=names).sample(fraction=1, shuffle=True, seed=0).write_parquet(tmp_path / "tags.parquet")
    assert_whole(read_scada(tmp_path))


@pytest.mark.parametrize(
    "header", [("TagName", "DateTime", "Value"), ("variable", "ts", "val"), ("Name", "Zeit", "Wert")]
)
def test_headers_under_a_title(write, header):
    rows = long().rename(dict(zip(("Tag", "Time", "Value"), header, strict=True)))
    text = rows.write_csv(separator=";", decimal_comma=True)
    assert_whole(read_scada(write(f"Historian export\nServer;one\n\n{text}", "export.csv")))


def test_a_column_for_the_turbine_and_one_for_the_unit(write):
    rows = FARM.with_columns(pl.col("power") / 1000).unpivot(index=["turbine", "timestamp"], variable_name="signal")
    units = {"wind_speed": "m/s", "power": "MW", "temperature": "°C"}
    frame = read_scada(write(rows.with_columns(unit=pl.col("signal").replace(units)).write_csv()))
    assert_whole(frame.with_columns(pl.col("power").round(6)))


def test_masts_and_totals_are_no_turbines_and_names_need_no_figures(write):
    extra = pl.concat(
        [long("Mast1.{signal}", rows=FARM[:144]).filter(Tag="Mast1.WindSpeed"), long("Farm.{signal}", rows=FARM[:144])]
    )
    assert_whole(read_scada(write(pl.concat([long(), extra]).write_csv())))
    named = farm(turbines=("Alpha", "Beta"))
    assert_whole(read_scada(write(long(rows=named, others=OTHERS[:2]).write_csv())), named)


def test_two_sites_in_the_tags(write):
    frame = read_scada(
        write(pl.concat(long(f"{site}/{{turbine}}/{{signal}}") for site in ("North", "South")).write_csv())
    )
    assert frame.group_by("site", "turbine").len().sort("site", "turbine").rows() == [
        (site, turbine, 144) for site in ("North", "South") for turbine in ("T01", "T02")
    ]


def test_a_file_for_each_tag(write, tmp_path):
    for index, rows in enumerate(long(others=OTHERS[:2]).partition_by("Tag")):
        write(rows.write_csv(), f"{index}.csv")
    assert_whole(read_scada(tmp_path))


def test_unknown_tags_are_listed_and_can_be_named(write):
    path = write(long(names={"wind_speed": "AI001", "power": "AI002", "temperature": "AI003"}, others=()).write_csv())
    assert "'AI001', 'AI002', 'AI003'" in refusal(path)
    assert_whole(read_scada(path, {"wind_speed": "AI001", "power": "AI002", "temperature": "AI003"}))


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad - Comm Failure"), (192, 0), (True, False)])
def test_values_of_bad_quality_are_missing(write, good, bad):
    rows = long().with_columns(Quality=pl.when(pl.int_range(pl.len()) == 5).then(pl.lit(bad)).otherwise(pl.lit(good)))
    expected = FARM.with_columns(FARM["wind_speed"].clone().scatter(5, None))
    assert_whole(read_scada(write(rows.write_csv())), expected)


@pytest.mark.parametrize("order", ["Tag", "Time"])
def test_the_hour_that_occurs_twice_is_told_apart_for_each_tag(write, order):
    rows = farm(start=datetime(2021, 10, 30, 12, tzinfo=UTC))
    local = pl.col("Time").dt.convert_time_zone("Europe/Paris").dt.replace_time_zone(None)
    text = long(rows=rows).sort(order, maintain_order=True).with_columns(local).write_csv()
    assert_whole(read_scada(write(text), options={"time_zone": "Europe/Paris"}), rows)


def test_tags_that_are_stamped_seconds_apart_share_a_row(write):
    late = pl.when(pl.col("Tag").str.contains("Power")).then(timedelta(seconds=41)).otherwise(timedelta(seconds=-3))
    assert_whole(read_scada(write(long().with_columns(pl.col("Time") + late).write_csv())))


def test_a_second_value_of_a_tag_is_a_conflict_and_text_is_a_status(write):
    lines = [
        "T1.ws,00:00,5",
        "T1.power,00:00,90",
        "T1.power,00:00,95",
        "T1.ws,00:10,6",
        "T1.power,00:10,99",
        "T1.status,00:10,Run",
    ]
    text = "tag,time,value\n" + "\n".join(lines).replace(",00:", ",2021-03-14 00:") + "\n"
    assert read_scada(write(text)).select("wind_speed", "power", "status").rows() == [
        (None, None, None),
        (6, 99, "Run"),
    ]


def test_too_many_tags_are_refused(write, monkeypatch):
    monkeypatch.setattr(long_tables, "MAX_TAGS", 10)
    assert "more than the limit of 10 tags" in refusal(write(long().write_csv()))


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", 0, 2**31),
        ("Quality", 0, -2144272384),
        ("Quality", 0, 1),
        ("Quality", 1, 0),
        ("Quality", "192.0", "0.0"),
        ("Quality", "0xC0", "0x18"),
        ("Quality", "OK", "NOK"),
        ("Quality", "Good", "Comm Fail"),
        ("Status", "Good", "I/O Timeout"),
        ("IsGood", 1, 0),
        ("Valid", True, False),
        ("Questionable", False, True),
    ],
)
def test_the_qualities_of_other_historians(write, caplog, name, good, bad):
    quality = pl.when(pl.int_range(pl.len()) == 5).then(pl.lit(str(bad))).otherwise(pl.lit(str(good)))
    frame, told = logged(caplog, write(long().with_columns(quality.alias(name)).write_csv()))
    assert_whole(frame, FARM.with_columns(FARM["wind_speed"].clone().scatter(5, None)))
    assert f"since their '{name}' is '{bad}': 1." in told


def test_a_quality_that_is_not_understood_is_told(write, caplog):
    quality = pl.when(pl.int_range(pl.len()) == 5).then(pl.lit("Manual")).otherwise(pl.lit("Good"))
    frame, told = logged(caplog, write(long().with_columns(Quality=quality).write_csv()))
    assert_whole(frame, FARM)
    assert "Values were kept whose 'Quality' is 'Manual'" in told


@pytest.mark.parametrize(("tag", "other"), [("_field", "_measurement"), ("_measurement", "_field")])
def test_the_tags_are_in_the_column_that_names_signals(write, tag, other):
    rows = long().select(pl.lit("scada").alias(other), pl.all()).rename({"Tag": tag})
    assert_whole(read_scada(write(rows.write_csv())), FARM)


@pytest.mark.parametrize("layout", ["{signal}/{turbine}_2021.csv", "turbine={turbine}/signal={signal}/part-0.csv"])
def test_a_folder_for_each_signal(tmp_path, layout):
    for (turbine,), rows in FARM.group_by("turbine"):
        for signal, name in NAMES.items():
            path = tmp_path / layout.format(turbine=turbine, signal=name)
            path.parent.mkdir(parents=True, exist_ok=True)
            rows.select("timestamp", value=signal).write_csv(path)
    assert_whole(read_scada(tmp_path), FARM)
