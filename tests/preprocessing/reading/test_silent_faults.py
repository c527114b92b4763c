"""Faults of exports that change a result without showing: each is put right, or told as a warning."""

import logging
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from flows.cli import main
from flows.execution.direct import DirectDriver
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import read_fleet
from flows.settings import load_settings
from flows.storage.store import Store
from preprocessing import read_scada
from preprocessing.reading.parsing.names import GLOSSARY
from tests.preprocessing.reading.samples import PLAIN, START, core, farm, refusal, stamps, with_values, working

ROW, TIME = pl.int_range(pl.len()), pl.col("timestamp")
ROWS = working(1440)


@pytest.fixture
def warned(caplog):
    """The rows, and the warnings alone."""

    def read(paths, columns=None, **options):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            return read_scada(paths, columns, options), " ".join(caplog.messages)

    return read


def fleet_of(folder):
    dispatcher = Dispatcher(Store(folder / ".cache"), DirectDriver(workers=1))
    return read_fleet([folder], load_settings(None, inputs=[folder]), dispatcher)


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("changed", [ROW >= 1300, ROW >= 211, ROW < 700, ROW.is_between(500, 800)])
def test_a_unit_of_power_that_changes_within_a_file(write, warned, factor, changed):
    rows = ROWS.with_columns(
        power=pl.when(pl.col("wind_speed") > 3).then("power").otherwise(-4.0), power_setpoint=2000.0
    )
    path = write(rows.with_columns(pl.col("^power.*$") * pl.when(changed).then(factor).otherwise(1)).write_csv())
    frame, told = warned(path)
    assert np.allclose(frame["power", "power_setpoint"], rows["power", "power_setpoint"])
    assert "The unit of 'power' changes" in told
    assert "The unit of 'power' changes" in refusal(path, power_unit="kW")


def test_a_long_stop_or_limit_is_no_change_of_unit(write):
    noise = pl.Series(np.random.default_rng(0).uniform(0.5, 2.5, 1440).round(2))
    for low in (noise, pl.col("power").clip(0, 2.0)):
        rows = ROWS.with_columns(power=pl.when(ROW >= 1000).then(low).otherwise("power"))
        assert core(read_scada(write(rows.write_csv()))) == rows.rows()


def test_a_unit_of_wind_that_changes_within_a_file_is_refused(write):
    rows = ROWS.with_columns(pl.col("wind_speed") * pl.when(ROW >= 1152).then(3.6).otherwise(1))
    assert "from 2021-03-22" in refusal(write(rows.write_csv()))


def neighbours(count=3, days=30):
    """Turbines in one wind, each with gusts of its own."""
    rng, rows = np.random.default_rng(1), 144 * days
    wind = 8 + np.convolve(rng.normal(0, 0.5, rows + 59), np.ones(60), "valid")
    winds = [np.abs(wind + rng.normal(0, 0.5, rows)).round(2) for _ in range(count)]
    return pl.concat(
        pl.DataFrame(
            {
                "turbine": f"T{n}",
                "timestamp": stamps(rows),
                "wind_speed": own,
                "power": np.minimum(1.5 * own**3, 2000).round(1),
            }
        )
        for n, own in enumerate(winds)
    )


@pytest.mark.parametrize(
    ("count", "hours", "days"),
    [(3, 24, (20, 30)), (3, -24, (20, 30)), (3, -2, (0, 30)), (4, 1, (10, 20)), (2, 5, (20, 30))],
)
def test_a_clock_that_is_off_is_put_right(write, tmp_path, warned, count, hours, days):
    rows = neighbours(count)
    is_off = (pl.col("turbine") == "T1") & TIME.is_between(
        *(START + timedelta(days=day) for day in days), closed="left"
    )
    path = write(rows.with_columns(TIME + pl.duration(hours=is_off * hours)).write_csv(), "farm.csv")
    frame, told = warned(path)
    assert frame.select(rows.columns).equals(rows)
    assert f"T1: Its clock is off against its neighbours': {abs(hours)} h {'ahead' if hours > 0 else 'behind'}" in told
    fleet = fleet_of(tmp_path)
    assert core(fleet.turbines[1].merge().frame) == core(rows.filter(turbine="T1"))
    assert [warning for warning in fleet.warnings if "clock" in warning or "copies" in warning] == [fleet.warnings[0]]
    assert not warned(path, correct_clocks=False)[0].select(rows.columns).equals(rows)


def test_of_two_turbines_whose_clocks_always_differ_neither_is_moved(write, warned):
    rows = neighbours(2).with_columns(TIME + pl.duration(hours=(pl.col("turbine") == "T1") * 3))
    frame, told = warned(write(rows.write_csv()))
    assert frame.select(rows.columns).equals(rows)
    assert "either may be wrong" in told


def test_one_day_stamped_a_month_ahead_is_left_out(write, warned):
    is_ahead = (pl.col("turbine") == "T1") & (START + timedelta(days=29) <= TIME)
    frame, told = warned(write(neighbours().with_columns(TIME + pl.duration(days=is_ahead * 31)).write_csv()))
    assert frame.select(neighbours().columns).equals(neighbours().filter(~is_ahead))
    assert "144 rows were left out" in told


def on_change(rows):
    tags = rows.unpivot(index="timestamp", variable_name="tag").drop_nulls()
    changed = tags.filter(pl.col("value").ne_missing(pl.col("value").shift().over("tag")))
    return changed.with_columns(tag="T1/" + pl.col("tag")).sort("timestamp", maintain_order=True).write_csv()


def test_values_logged_on_change_are_held_but_a_frozen_power_and_a_silence_are_not(write):
    stopped, frozen, silent = ROW.is_between(100, 400), ROW.is_between(600, 700), ROW.is_between(900, 950)
    power = pl.when(stopped).then(0).when(frozen).then(700).otherwise(pl.col("power") + ROW % 7 + 1)
    rows = ROWS.with_columns(power=power, power_setpoint=2000.0 * ~stopped).with_row_index().filter(~silent)
    frame = read_scada(write(on_change(rows.drop("index")))).with_columns(rows["index"])
    is_frozen = pl.col("index").is_between(601, 700)
    assert frame.filter(~is_frozen).select(rows.columns).equals(rows.filter(~is_frozen))
    assert frame.filter(is_frozen)["power"].count() <= 1


def test_means_of_changes_are_weighted_by_time(write):
    changes = [(0, 100.0), (9, 1100.0), (12, 600.0), (20, 0.0), (27.5, 400.0), (30, 500.0)]
    power = pl.DataFrame([(START + timedelta(minutes=m), p) for m, p in changes], ["timestamp", "power"], orient="row")
    rows = pl.concat([ROWS[:4].drop("power"), power], how="diagonal")
    assert read_scada(write(on_change(rows)))["power"].to_list() == pytest.approx([200, 700, 100, 500])


def test_a_table_of_tags_at_fixed_times_keeps_its_gaps(write):
    rows = ROWS.with_columns(power=pl.when(ROW < 20).then(0).when(ROW >= 60).then("power"))
    tags = rows.unpivot(index="timestamp", variable_name="tag").drop_nulls()
    assert core(read_scada(write(tags.write_csv()))) == rows.rows()


def test_stops_that_a_file_for_each_signal_logs_on_change_are_pointed_out(write, tmp_path, warned):
    power = pl.when(ROW == 100).then(0).when(~ROW.is_between(100, 400)).then(pl.col("power") + 1)
    write(ROWS.select("timestamp", power=power).drop_nulls().write_csv(), "T01_power.csv")
    write(ROWS.drop("power").write_csv(), "T01_wind_speed.csv")
    assert "as if it were logged on change (if so, export ten-minute means): 300." in warned(tmp_path)[1]


def test_a_corrected_copy_of_a_day_replaces_it(write, tmp_path, warned):
    day = ROWS[288:432].with_columns(pl.col("power") + 30)
    expected = pl.concat([ROWS[:288], day, ROWS[432:]]).rows()
    one = write(pl.concat([ROWS, day]).write_csv(), "one/T01.csv")
    write(ROWS.write_csv(), "two/T01.csv"), write(day.write_csv(), "two/T01_corrected.csv")
    for given in (one, tmp_path / "two"):
        frame, told = warned(given)
        assert core(frame) == expected
        assert "from 2021-03-16 at which a corrected copy replaced an earlier one: 144." in told


def test_copies_of_which_neither_is_marked_are_missing_and_told_but_only_where_they_differ(write, tmp_path):
    rows = ROWS.with_columns(temperature=5.0)
    write(rows.write_csv(), "T01_a.csv")
    write(
        pl.concat(
            [rows[:144].with_columns(pl.col("power") + 30), rows[144:288].with_columns(temperature=7.0)]
        ).write_csv(),
        "T01_b.csv",
    )
    fleet = fleet_of(tmp_path)
    frame = fleet.turbines[0].merge().frame
    assert (frame["power"].null_count(), frame["temperature"].null_count()) == (144, 288)
    assert sum("left out, since copies differ" in warning for warning in fleet.warnings) == 2


def test_999_is_a_mark_in_the_power_but_may_be_a_limit(write, warned):
    marked = ROWS.with_columns(power=pl.when(ROW.is_between(200, 260)).then(999).otherwise("power"))
    frame, told = warned(write(marked.write_csv()))
    assert frame["power"].is_null().arg_true().to_list() == [*range(200, 261)]
    assert "marks (999): 61." in told
    for limited in (
        pl.col("power").clip(0, 999),
        pl.when(ROW < 400).then(pl.col("power").clip(0, 999)).otherwise("power"),
    ):
        assert not read_scada(write(ROWS.with_columns(power=limited).write_csv()))["power"].has_nulls()


def test_a_vane_centred_on_180_degrees(write):
    vane = np.random.default_rng(0).normal(3, 8, 1440).round(1)
    assert np.allclose(read_scada(write(ROWS.with_columns(vane_position=vane + 180).write_csv()))["yaw_error"], vane)


def test_knots_at_a_calm_site_and_fahrenheit_in_winter(write, warned):
    calm = ROWS.with_columns(pl.col("wind_speed") * 0.75).with_columns(
        power=(2.2 * (pl.col("wind_speed") ** 3 - 27)).clip(0, 1500)
    )
    assert len(read_scada(write(calm.write_csv()))) == 1440
    assert "input.wind_speed_unit" in refusal(write(calm.with_columns(pl.col("wind_speed") * 1.944).write_csv()))
    path = write(ROWS.with_columns(temperature=28 + pl.col("wind_speed")).write_csv())
    assert "looks like °F" in warned(path)[1]
    assert "looks like °F" not in warned(path, temperature_unit="C")[1]


def test_a_site_in_two_spellings_is_one():
    rows = farm().with_columns(site=pl.when(ROW % 144 < 100).then(pl.lit("North")).otherwise(pl.lit("north")))
    assert read_scada(rows)["site"].unique().to_list() == ["North"]


def test_a_column_that_is_not_read_decides_nothing(write):
    assert core(read_scada(write(ROWS.with_columns(wtc_GearTemp=50).write_csv()))) == ROWS.rows()


def test_a_copy_of_the_events_file_is_read_and_one_without_its_columns_is_told(write, tmp_path):
    write(PLAIN), write("turbine,date,type\nT01,2021-03-14,repair\n", "events (1).csv")
    assert fleet_of(tmp_path).tables["events"]["kind"].to_list() == ["repair"]
    write("turbine,begun,what\nT01,2021-03-14,repair\n", "events (1).csv")
    assert "cannot be used as events. Begin it with the line turbine,start" in " ".join(fleet_of(tmp_path).warnings)


@pytest.mark.parametrize(
    ("name", "role"),
    [
        *{"WMET_WindSpeed": "wind_speed", "WNAC.WindDirection": "wind_direction", "WTUR_Power (kW)": "power"}.items(),
        *{"WROT1_Speed": "rotor_speed", "WGEN_Speed": "generator_speed", "WMET_Temperature": "temperature"}.items(),
        *{"WNAC_Temperature": None, "WTRM_Temperature": None, "WYAW_Speed": None, "WTUR_ReactivePower": None}.items(),
        *{
            "WG [m/s]": "wind_speed",
            "Leist. Ø [kW]": "power",
            "WR": "wind_direction",
            "Rotordrehz.": "rotor_speed",
        }.items(),
        *{
            "Gondelpos. [°]": "nacelle_position",
            "Temp. außen": "temperature",
            "mittl. Windgeschw.": "wind_speed",
        }.items(),
    ],
)
def test_node_prefixes_and_short_german_headings(name, role):
    assert GLOSSARY.role(name) == role


def test_edps_energy_is_in_watt_hours(write):
    path = write(with_values("Amb_WindSpeed_Avg;Prod_LatestAvg_TotActPwr", "7;100000", "8;150000"))
    assert read_scada(path)["power"].to_list() == [600, 900]


def test_only_columns_whose_values_fit_are_suggested(write, warned):
    told = warned(write(with_values("ws;power;Gbx_T1;AI7;Temp 3;Temp 4", "5;100;60;690;71;9")))[1]
    assert "If it is in 'Temp 4', give that column as temperature" in told
    assert "as wind_direction" not in told


ALARMS = "Code,Time on,Time off\n77,2021-03-14 00:12,2021-03-14 00:15\n"


def test_a_log_serves_the_only_turbine_whatever_its_name(write, tmp_path):
    write(PLAIN), write(ALARMS, "dump_0815.csv")
    assert read_scada(tmp_path)["status"].to_list() == [None, "77"]


def test_a_log_in_gbk_is_read_once_the_encoding_is_set(write, tmp_path, warned):
    write(PLAIN), write(ALARMS.replace("Code,Time on,Time off", "故障代码,开始时间,结束时间"), "log.csv", "gbk")
    assert "set input.encoding" in warned(tmp_path)[1]
    assert warned(tmp_path, encoding="gbk")[0]["status"].to_list() == [None, "77"]


def test_a_siemens_code_without_a_time_off_takes_no_later_time(write, tmp_path):
    lines = ["00:12:00,,T01,50", "01:00:00,2021-03-14 01:30:00,T01,9", "05:00:00,,T01,9"]
    write(ROWS[:36].write_csv())
    write("TimeOn,TimeOff,StationNr,Alarmcode\n" + "".join(f"2021-03-14 {line}\n" for line in lines), "tblAlarmLog.csv")
    assert read_scada(tmp_path)["status"].to_list() == [None, "50", *[None] * 4, *"999", *[None] * 21, *"999999"]


def test_a_site_gets_no_periods_that_only_another_site_has(write, tmp_path):
    for site, year in (("North", 2021), ("South", 2022), ("South", 2023)):
        write(working(300, START.replace(year=year)).write_csv(), f"in/site={site}/T01_{year}.csv")
    config = write('[run]\ninputs = ["in"]\nout = "out"\nworkers = 1\n', "fleet.toml")
    assert main(["run", "--config", str(config), "--direct"]) == 0
    pairs = pl.read_parquet(tmp_path / "out/latest/comparisons.parquet")["site", "period_1", "period_2"]
    assert pairs.rows() == [("South", "2022", "2023")]
