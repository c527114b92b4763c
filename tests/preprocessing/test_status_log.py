"""Status logs, from the file to the rows that they mark."""

import logging
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.commands.check import check
from flows.execution.direct import DirectDriver
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import read_fleet
from flows.settings import load_settings
from flows.storage.store import Store
from preprocessing import InputError, read_scada
from preprocessing.reading import status_reader
from preprocessing.status_log import SCHEMA, TIME, abnormal_rows, lay_on_rows
from tests.preprocessing.reading.samples import START, workbook, working

GREENBYTE = """\
# This file was exported by Greenbyte at 2022-01-27 10:51:13.
#
# Turbine: Heath 1
# Time zone: UTC
#
Timestamp start,Timestamp end,Duration,Status,Code,Message,Comment,Service contract category,IEC category
2021-03-14 00:00:00,-,-,Informational,0,System OK,,System OK (32),Full Performance
2021-03-14 01:05:00,2021-03-14 03:00:00,01:55:00,Warning,77,Quiet mode,,Warnings (27),
2021-03-14 02:00:00,2021-03-14 02:25:10,00:25:10,Stop,710,"Pitch fault, blade 2",,Electrical error (24),Forced outage
2021-03-14 03:00:00,-,-,Informational,0,System OK,,System OK (32),Full Performance
2021-03-14 05:00:00,-,-,Stop,20,Manual stop,,,Scheduled Maintenance
"""
ENERCON = """\
Time,Main Status,Sub Status,Full Status,Status Text,T,Service,FaultMsg,Value0
14/03/2021 00:00:00,0,0,0 : 0,Turbine in operation,1,FALSE,FALSE,7.4
14/03/2021 01:00:00,8,0,8 : 0,Maintenance,6,TRUE,FALSE,17.1
14/03/2021 01:29:58,0,2,0 : 2,Turbine operational,1,FALSE,FALSE,2.4
14/03/2021 01:29:58,0,0,0 : 0,Turbine in operation,1,FALSE,FALSE,2.4
14/03/2021 05:30:01,62,3,62 : 3,Feeding fault : Load shedding,6,FALSE,FALSE,9
"""
ALARMS = "Turbine,Code,Time on,Time off\nT01,77,2021-03-14 01:05,2021-03-14 03:00\n"


def at(clock):
    return START + timedelta(hours=int(clock[:2]), minutes=int(clock[3:5]), seconds=int(clock[6:] or 0))


def scada(write, name="T01.csv", head=""):
    """Six hours of rows."""
    return write(head + working(36).write_csv(), name)


def fleet_of(folder, **options):
    settings = load_settings(None, inputs=[folder])
    settings = settings.model_copy(update={"input": settings.input.model_copy(update=options)})
    return read_fleet([folder], settings, Dispatcher(Store(folder / ".cache"), DirectDriver(workers=1)))


def events(folder, *columns, **options):
    return fleet_of(folder, **options).tables["status_events"].select(columns or ("code", "start", "end")).rows()


def marked(rows, normal=(), excluded=()):
    return abnormal_rows(rows, normal, excluded).arg_true().to_list()


def test_greenbyte_events_overlap_and_may_be_open(write, tmp_path):
    scada(write, "Turbine_Data_Heath_1.csv", "# Turbine: Heath 1\n")
    write(GREENBYTE, "Status_Heath_1.csv")
    assert events(tmp_path, "code", "start", "end", "status", "category") == [
        ("0", at("00:00"), at("01:05"), "Informational", "Full Performance"),
        ("77", at("01:05"), at("03:00"), "Warning", None),
        ("710", at("02:00"), at("02:25:10"), "Stop", "Forced Outage"),
        ("0", at("03:00"), at("05:00"), "Informational", "Full Performance"),
        ("20", at("05:00"), None, "Stop", "Scheduled Maintenance"),
    ]
    rows = read_scada(tmp_path)
    assert rows["status"].to_list() == ["0"] * 6 + ["77"] * 6 + ["710"] * 3 + ["77"] * 3 + ["0"] * 12 + ["20"] * 6
    assert marked(rows, excluded=["77"]) == marked(rows, excluded=["quiet  MODE"]) == [*range(6, 18)]
    assert marked(rows, excluded=["Stop"]) == marked(rows, normal=["0", "Warning"]) == [12, 13, 14, *range(30, 36)]
    assert marked(rows, normal=["Full Performance"]) == [*range(6, 18), *range(30, 36)]


def test_the_status_settings_act_in_the_pipeline(write, tmp_path, capsys):
    write(working(288).with_columns(pl.col("power") + 100).write_csv(), "in/T01.csv")
    write(ALARMS, "in/alarms.csv")
    config = write("[filters]\nexcluded_statuses = [77]\noutliers = false\n", "fleet.toml")
    assert check(load_settings(config, inputs=[tmp_path / "in"])) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert " status 12" in shown
    assert "'Time off' as the end" in shown


def test_an_enercon_state_lasts_until_the_next(write, tmp_path):
    scada(write)
    write(ENERCON, "enercon.csv")
    assert events(tmp_path, "code", "end", "status", "category") == [
        ("0 : 0", at("01:00"), "Informational", "Full Performance"),
        ("8 : 0", at("01:29:58"), "Stop", "Scheduled Maintenance"),
        ("0 : 2", at("01:29:58"), "Informational", "Full Performance"),
        ("0 : 0", at("05:30:01"), "Informational", "Full Performance"),
        ("62 : 3", None, "Stop", "Forced Outage"),
    ]
    rows = read_scada(tmp_path)
    assert marked(rows, normal=["0"]) == [6, 7, 8, 33, 34, 35]
    assert marked(rows, excluded=["8:0"]) == [6, 7, 8]
    assert "'62 : 3' of 2021-03-14 counts as lasting to the end" in " ".join(fleet_of(tmp_path).turbines[0].notes)


def test_a_log_reads_the_same_newest_first_and_in_overlapping_exports(write, tmp_path):
    header, *lines = ENERCON.splitlines(keepends=True)
    for folder, exports in {"whole": [lines], "reversed": [lines[::-1]], "pieces": [lines[:4], lines[1:]]}.items():
        scada(write, f"{folder}/T01.csv")
        for number, export in enumerate(exports):
            write("".join([header, *export]), f"{folder}/status_T01_part{number}.csv")
    assert events(tmp_path / "reversed") == events(tmp_path / "pieces") == events(tmp_path / "whole")


def test_the_real_enercon_log_has_one_state_at_a_time(write, tmp_path, data_dir):
    source = data_dir / "status_logs/enercon.csv"
    scada(write)
    write(source.read_bytes(), "enercon.csv")
    found = fleet_of(tmp_path).tables["status_events"]
    listed = pl.read_csv(source).unique(["Time", "Full Status"])
    assert found["start"].to_list() == sorted(listed["Time"].str.to_datetime("%d/%m/%Y %H:%M:%S", time_zone="UTC"))
    assert found["end"].to_list() == [*found["start"][1:], None]


@pytest.mark.parametrize(
    "text",
    [
        ALARMS,
        "WTG;Alarm code;Description;From;To\n1;77;Noise;14.03.2021 01:05;14.03.2021 03:00\n",
        "ID,StationId,Alarmcode,TimeOn,TimeOff\n9001,T01,77,2021-03-14T02:05+01:00,2021-03-14T03:00Z\n",
        "Anlage;Fehlernummer;Meldung;Beginn;Ende\nT01;77,0;Schall;14.03.2021 01:05:00;14.03.2021 03:00:00\n",
        "Unit\tCode\tStart date\tStart time\tEnd date\tEnd time\nT01\t77\t14/03/2021\t01:05\t14/03/2021\t03:00\n",
        "Turbine,Fault,Date,Time on,Time off\nT01,77,2021-03-14,01:05,03:00\n",
        "WTG,Error no,Detected,Acknowledged,Reset\nT01,77,3/14/2021 1:05 AM,3/14/2021 2:00 AM,3/14/2021 3:00 AM\n",
        "Turbine,Code,Timestamp,Duration\nT01,77,2021-03-14 01:05,01:55:00\n",
        "Turbine,Code,Start,Duration (min)\nT01,77,2021-03-14 01:05,115\n",
        "Time,Turbine,Alarm code,State\n2021-03-14 01:05,T01,77,On\n2021-03-14 03:00,T01,77,Off\n",
        "Turbine,Code,Start,End\nT01,77,1615683900,1615690800\n",
        "Log\n\nTurbine,Code,On,Off\nT01,77,2021-03-14 01:05,-\nT01,77,2021-03-14 01:05,2021-03-14 03:00\nTotal: 1\n",
    ],
)
def test_everyday_logs(write, tmp_path, text):
    scada(write)
    write(text, "list.csv")
    assert events(tmp_path, "turbine", "code", "start", "end") == [("T01", "77", at("01:05"), at("03:00"))]


def test_logs_in_workbooks_parquet_and_archives(write, tmp_path):
    rows = [("T01", 77, at("01:05"), at("03:00")), ("T01", 5, at("04:00"), None)]
    header = ["Turbine", "Code", "Time on", "Time off"]
    for folder in "abc":
        path = scada(write, f"{folder}/T01.csv")
    workbook(tmp_path / "a/log.xlsx", Log=[header, rows[0], (*rows[1][:3], "-")])
    pl.DataFrame(rows, header, orient="row").write_parquet(tmp_path / "b/log.parquet")
    with zipfile.ZipFile(tmp_path / "c/all.zip", "w") as archive:
        archive.writestr("T01.csv", path.read_text())
        archive.writestr("log.csv", ALARMS + "T01,5,2021-03-14 04:00,\n")
    path.unlink()
    for folder in "abc":
        assert events(tmp_path / folder) == [(str(code), start, end) for _, code, start, end in rows]


def test_an_event_without_an_end_stops_at_normal_running_or_when_its_code_returns(write, tmp_path):
    scada(write)
    lines = [("5", "00:30", ""), ("0", "01:00", ""), ("6", "02:00", ""), ("6", "03:00", "2021-03-14 03:10")]
    write("Code,Start,End\n" + "".join(f"{code},2021-03-14 {on},{off}\n" for code, on, off in lines), "T01_alarms.csv")
    assert [end for *_, end in events(tmp_path)] == [at("01:00"), at("02:00"), None, at("03:10")]
    rows = read_scada(tmp_path)
    assert marked(rows, excluded=["5"]) == [3, 4, 5]
    assert marked(rows, excluded=["6"]) == [*range(12, 19)]


def test_alarms_without_ends_are_moments_and_no_states(write, tmp_path):
    scada(write)
    write("Time,Turbine,Alarm code\n2021-03-14 01:05:07,T01,77\n2021-03-14 04:00:00,T01,9\n", "list.csv")
    assert marked(read_scada(tmp_path), excluded=["77", "9"]) == [6, 24]


def test_local_times_across_the_autumn_change_and_by_site(write, tmp_path):
    write("turbine,site,time_zone\nT01,North,Europe/Berlin\nT02,South,-05:00\n", "assets.csv")
    scada(write), scada(write, "T02.csv")
    lines = ["T01,1,02:00,02:05", "T01,1,02:40,02:10", "T01,2,02:20,02:30", "T02,3,02:40,02:50"]
    write("Turbine,Code,On,Off\n" + "\n".join(lines).replace(",02", ",2021-10-31 02"), "log.csv")
    day = datetime(2021, 10, 31, tzinfo=UTC)
    minutes = [tuple((time - day) / timedelta(minutes=1) for time in times) for _, *times in events(tmp_path)]
    assert minutes == [(0, 5), (40, 70), (80, 90), (460, 470)]


@pytest.mark.parametrize(
    ("name", "owner"),
    [("alarms_T02.csv", "T02"), ("T02/events.csv", "T02"), ("Status_WTG2_2021.csv", "T02"), ("log_T03.csv", None)],
)
def test_a_log_finds_its_turbine_by_its_path(write, tmp_path, name, owner):
    scada(write), scada(write, "T02.csv")
    write(ALARMS.replace("Turbine,", "").replace("T01,", ""), name)
    fleet = fleet_of(tmp_path)
    assert fleet.tables["status_events"]["turbine"].to_list() == ([owner] if owner else [])
    assert ["fit no one turbine" in each.reason for each in fleet.skipped] == ([] if owner else [True])


def test_a_name_that_two_sites_share_is_not_guessed(write, tmp_path):
    scada(write, "site=North/T01.csv"), scada(write, "site=South/T01.csv")
    write(ALARMS, "alarms.csv")
    assert events(tmp_path) == []
    write(ALARMS, "site=South/alarms.csv")
    assert events(tmp_path, "site", "turbine") == [("South", "T01")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ALARMS.replace("2021-03-14", "03/04/2021"), "Set input.day_first"),
        (ALARMS.replace("on,Time off", "off,Time on") + "T01,8,2021-03-14 04:00,2021-03-14 05:00\n", "ends before"),
        ("Turbine,Code,Start,Duration\nT01,77,2021-03-14 01:05,115\n", "'115' in 'Duration' is not a duration"),
        (ALARMS + "T01,8,2021-03-14 04:00,2021-03-14 25:70\n" * 2, "line 3: '2021-03-14 25:70'"),
        (ALARMS.partition("T01")[0], "has a header, but no entries"),
        (ALARMS * 4, "more than the limit of 5 rows"),
    ],
)
def test_a_bad_log_is_skipped_with_its_cause_unless_it_was_named(write, tmp_path, caplog, monkeypatch, text, cause):
    monkeypatch.setattr(status_reader, "MAX_LOG_ENTRIES", 5)
    paths = [scada(write), write(text, "alarms.csv")]
    with caplog.at_level(logging.WARNING):
        assert "status" not in read_scada(tmp_path).columns
    assert cause in caplog.text
    with pytest.raises(InputError, match=cause):
        read_scada(paths)


def test_measurements_with_a_code_and_a_text_are_no_log(write):
    rows = working(36).with_columns(status_code=0, message=pl.lit("Running")).sample(36, shuffle=True, seed=0)
    assert len(read_scada(write(rows.write_csv(), "T01_status.csv"))) == 36


def test_measurements_under_unknown_names_get_their_advice_although_they_have_a_code(write):
    rows = working(36).rename({"wind_speed": "a1", "power": "b2"}).with_columns(error_code=0)
    with pytest.raises(InputError, match="no column for wind_speed, power"):
        read_scada(write(rows.write_csv()))


def test_a_log_may_give_the_wind_and_the_power_at_each_entry(write, tmp_path):
    scada(write)
    lines = [f"2021-03-14 {clock},T01,{code},Text,7.5,800\n" for clock, code in (("00:03:11", 0), ("01:00:07", 8))]
    write("Time,Turbine,Status code,Message,Wind speed,Power\n" + "".join(lines), "list.csv")
    assert events(tmp_path) == [("0", at("00:03:11"), at("01:00:07")), ("8", at("01:00:07"), None)]


def test_a_status_of_the_rows_stays_and_alone_has_to_be_normal(write, tmp_path):
    write(working(36).with_columns(status=pl.lit("Run")).write_csv())
    write(ALARMS, "alarms.csv")
    rows = read_scada(tmp_path)
    assert set(rows["status"]) == {"Run"}
    assert marked(rows, normal=["Run"]) == []
    assert marked(rows, normal=["Run"], excluded=["77"]) == [*range(6, 18)]


@pytest.mark.parametrize("seed", range(5))
def test_laying_events_on_rows_equals_testing_each_against_each(seed):
    rng = np.random.default_rng(seed)
    rows = working(300).filter(pl.Series(rng.random(300) < 0.8)).with_columns(pl.col("timestamp").cast(TIME))
    starts = [START + timedelta(minutes=int(minute)) for minute in rng.integers(-100, 3100, 60)]
    ends = [start + timedelta(minutes=int(n)) for start, n in zip(starts, rng.integers(1, 200, 60), strict=True)]
    ends[0], codes = None, rng.integers(1, 6, 60).astype(str).tolist()
    table = pl.DataFrame({"start": starts, "end": ends, "code": codes})
    laid = lay_on_rows(rows, pl.concat([pl.DataFrame(schema=SCHEMA), table], how="diagonal"))
    assert_frame_equal(laid.select(rows.columns), rows)
    for code in set(codes):
        own = [(start, end) for start, end, each in table.rows() if each == code]
        touched = [
            any(start < time + timedelta(minutes=10) and (end is None or end > time) for start, end in own)
            for time in rows["timestamp"]
        ]
        assert abnormal_rows(laid, (), [code]).to_list() == touched


ON, OFF = "2021-03-14 01:05:02", "2021-03-14 03:00:00"


@pytest.mark.parametrize(
    "log",
    [
        f"TimeOn,TimeOff,StationNr,Alarmcode\n{ON},{OFF},T01,77",
        f"turbine,alarm_code,start_ts,end_ts\nT01,77,{ON},{OFF}",
        *(
            f"Turbine,Code,{names}\nT01,77,{ON},{OFF}"
            for names in ("Opened,Closed", "Event time,Return time", "Stop time,Restart time", "Detected,Reset/Run")
        ),
        *(
            f"Turbine,Code,Start,{name}\nT01,77,{ON},{length}"
            for name, length in [
                ("Downtime (h)", 1.9),
                ("Duration (hh:mm)", "01:54"),
                ("Duration", "1h 54m 58s"),
                ("Duration", "114 min"),
                ("Duration (ms)", 6_898_000),
            ]
        ),
        *(
            f"Time,Turbine,Alarm code,{name}\n{ON},T01,77,{on}\n{OFF},T01,77,{off}"
            for name, on, off in [
                ("Active", 1, 0),
                ("State", "TRUE", "FALSE"),
                ("Transition", "+", "-"),
                ("Event type", "Incoming", "Outgoing"),
                ("State", "Active\n2021-03-14 01:30:07,T01,77,Acknowledged", "Cleared"),
            ]
        ),
    ],
)
def test_other_ways_of_telling_when_an_alarm_ends(write, tmp_path, log):
    scada(write)
    write(log + "\n", "alarms.csv")
    assert read_scada(tmp_path)["status"].to_list() == [None] * 6 + ["77"] * 12 + [None] * 18


def test_a_flag_under_another_name_ends_no_alarm(write, tmp_path):
    scada(write)
    write(f"Time,Turbine,Alarm code,Remote\n{ON},T01,77,1\n2021-03-14 03:00:09,T01,77,0\n", "alarms.csv")
    assert read_scada(tmp_path)["status"].count() == 2
