from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from preprocessing import read_scada
from preprocessing.reading.options import InputOptions
from tests.preprocessing.reading.samples import START, notes, refusal, stamps, with_times, workbook

MOMENT = datetime(2021, 3, 14, 15, 20, tzinfo=UTC)
PARIS = {"time_zone": "Europe/Paris"}


def times_of(path, **options):
    """In the order of the file's rows."""
    return read_scada(path, options=options).sort("power")["timestamp"].to_list()


def local(times):
    return [f"{time.astimezone(ZoneInfo('Europe/Paris')):%Y-%m-%d %H:%M}" for time in times]


@pytest.mark.parametrize(
    "text",
    [
        *("2021-03-14T15:20:00Z", "2021-03-14 15:20:00.000", "2021-03-14T16:20+01:00", "2021-03-14 10:20:00 -0500"),
        *("2021-03-14 20:50:00+05:30", "2021-03-14 16:20 CET", "2021-03-14 15:20:00 UTC", "2021-03-14 16:20:00+01"),
        *("2021/3/14 15:20", "2021.03.14 15.20.00", "2021-03-14_15-20-00", "20210314T152000", "202103141520"),
        *(
            "20210314152000",
            "14/03/2021 15:20",
            "3/14/2021 3:20 PM",
            "03-14-21 03:20:00\u202fp.m.",
            "14.03.2021, 15:20 Uhr",
        ),
        *("14 03 2021 15:20", "14/03/2021 15h20", "14-Mar-21 15:20", "14MAR2021:15:20:00", "March 14, 2021 3:20 pm"),
        *("14. März 2021 15:20", "14 mars 2021 15:20", "Sun, 14 Mar 2021 15:20:00 GMT", "Sun Mar 14 15:20:00 2021"),
        *("15:20 14/03/2021", "2021年3月14日 15:20", "2021-03-14 15:19:58", "2021-03-14 15:20:02"),
        *("2021-03-14T10:20-05:00", "2021-03-14T10:20-0500", "2021-03-14 10:20-05"),
        *("1615735200", "1615735200.0", "1615735200000", "1615735200000000", "1615735200000000000"),
        *("44269.6388888889", "44269,6389"),
    ],
)
def test_spellings_of_one_moment(write, text):
    assert times_of(write(with_times([text]))) == [MOMENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date;Time", "14/03/2021;15:20"),
        ("Heure;Date", "3:20:00 PM;2021-03-14 00:00:00"),
        ("Date;Time", "44269;0.638888889"),
        ("Date;Time", "20210314;1520"),
        ("Date;Timestamp", "2021-03-14;2021-03-14 15:20"),
        ("Year;Month;Day;Hour;Minute", "2021;3;14;15;20"),
        ("Local time;Time (UTC)", "2021-03-14 16:20;2021-03-14 15:20"),
        ("End time;Start time", "2021-03-14 15:30;2021-03-14 15:20"),
        ("Timestamp (end)", "2021-03-14 15:30"),
        ("Time (UTC+1)", "2021-03-14 16:20"),
        ("Time [Europe/Paris]", "2021-03-14 16:20"),
    ],
)
def test_time_columns(write, header, cells):
    assert times_of(write(with_times([cells], header))) == [MOMENT]


def test_midnight_spellings(write):
    texts = ["2021-03-13 24:00", "2021-03-15", "3/16/2021 12:00 AM", "2021-03-17T00:00:00+00:00"]
    assert times_of(write(with_times(texts))) == stamps(4, minutes=1440)


def test_day_or_month_first(write):
    path = write(with_times(["03/04/2021 00:00"]))
    assert "03/04/2021 may be day-first or month-first, and no row settles it. Set input.day_first" in refusal(path)
    assert [times_of(path, day_first=choice)[0].month for choice in (True, False)] == [4, 3]
    path = write(with_times(["03/04/2021 00:00", "13/04/2021 00:00"]))
    assert times_of(path)[0].month == 4
    assert "line 3: '13/04/2021' has the day first, unlike what input.day_first says" in refusal(path, day_first=False)
    assert times_of(write(with_times(["03.04.2021 00:00"])))[0].month == 4
    assert times_of(write(with_times(["03/04/2021 00:00"], "Time (mm/dd/yyyy hh:mm)")))[0].month == 3
    assert times_of(write(with_times(["04/04/2021 00:00"])))[0].month == 4


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["13/04/2021 00:00", "04/14/2021 00:00"], "'13/04/2021' has the day first, unlike what '04/14/2021' shows"),
        (["21-03-14 00:00", "21-03-15 00:00"], "year first or last"),
        (["2021-03-14", "2021-03-15"], "without a time of day"),
        (["00:10", "00:20"], "line 2: '00:10' in 'timestamp' is not a date and time"),
        (["2021-03-14 10:00-10:10", "2021-03-14 10:10-10:20"], "is not a date and time"),
        (["1", "2", "3"], "is not a date and time"),
        (["1.61574E+09", "1.61574E+09"], "is not a date and time"),
        (["2021-03-14 00:00 IST"], "is not a date and time"),
        ([f"{time:%y%m%d%H%M}" for time in stamps(12)], "seconds since 1970, or a date run together"),
    ],
)
def test_times_in_doubt_are_refused(write, texts, cause):
    assert cause in refusal(write(with_times(texts)))


def test_a_spelling_by_setting(write):
    assert times_of(write(with_times(["21-03-14 15:20"])), time_format="%y-%m-%d %H:%M") == [MOMENT]
    assert times_of(write(with_times(["2103141620+0100"])), time_format="%y%m%d%H%M%z") == [MOMENT]


def test_dates_that_a_spreadsheet_half_swapped(tmp_path):
    days = [datetime(2021, day, 3, 1) if day <= 12 else f"{day}/03/2021 01:00" for day in range(9, 16)]
    path = workbook(tmp_path / "T01.xlsx", a=[["time", "ws", "power"], *([day, 5, 100] for day in days)])
    assert "swapped their day and month" in refusal(path)


def test_a_few_rows_without_time_are_told(write):
    path = write(with_times([*stamps(4), "", "1970-01-01 00:00", "2021-02-30 00:00"]))
    assert times_of(path) == stamps(4)
    assert "line 8: '2021-02-30 00:00' in 'timestamp' is not a date" in notes(path)
    assert "their time is blank or a placeholder: 2." in notes(path)


@pytest.mark.parametrize("start", [datetime(2021, 3, 27, 23, tzinfo=UTC), datetime(2021, 10, 30, 23, tzinfo=UTC)])
@pytest.mark.parametrize("order", ["forwards", "backwards", "by local time"])
def test_clock_changes(write, start, order):
    times = stamps(24, start)
    times = {"forwards": times, "backwards": times[::-1], "by local time": sorted(times, key=lambda t: local([t]))}[
        order
    ]
    assert times_of(write(with_times(local(times))), **PARIS) == times
    ends = local(time + timedelta(minutes=10) for time in times)
    if order != "by local time":
        assert times_of(write(with_times(ends)), stamped_at="end", **PARIS) == times


def test_the_repeated_hour_of_a_shuffled_file_is_not_guessed(write):
    times = stamps(24, datetime(2021, 10, 30, 23, tzinfo=UTC))
    path = write(with_times(local(times[(7 * index) % 24] if index % 2 else times[-index] for index in range(24))))
    assert sorted(times_of(path, **PARIS)) == times[:6] + times[18:]
    assert "occurs twice and the file is not in order: 12." in notes(path, **PARIS)
    assert "An hour of 2021-10-31 occurs twice" in notes(path)


def test_a_clock_without_summer_time_contradicts_a_named_zone(write):
    times = stamps(24, datetime(2021, 3, 28, tzinfo=UTC))
    path = write(with_times([f"{time:%Y-%m-%d %H:%M}" for time in times]))
    assert "no summer time" in refusal(path, **PARIS)
    assert times_of(path, time_zone="+01:00") == [time - timedelta(hours=1) for time in times]


def test_offsets_and_epochs_ignore_the_setting(write):
    assert times_of(write(with_times(["2021-03-14 15:20Z", "2021-03-14 16:30", "1615736400"])), **PARIS) == stamps(
        3, MOMENT
    )


@pytest.mark.parametrize(("zone", "hour"), [("CET", 10), ("EET", 9), ("EST", 17), ("+01:00", 11), ("UTC-3:30", 15)])
def test_a_named_zone_has_its_summer_time_and_an_offset_has_none(write, zone, hour):
    assert times_of(write(with_times(["2021-07-01 12:00"])), time_zone=zone)[0].hour == hour


def test_a_zone_in_the_preamble(write):
    rows = with_times(["2021-07-01 12:00"])
    assert times_of(write("# Time zone: Europe/London\n" + rows))[0].hour == 11
    assert times_of(write("# Time zone: CET\n" + rows))[0].hour == 10
    path = write("# Time zone: (UTC+01:00) Amsterdam\n" + rows)
    assert "Set input.time_zone" in refusal(path)
    assert times_of(path, **PARIS)[0].hour == 10


@pytest.mark.parametrize("minutes", [10, 60])
def test_stamps_at_the_end(write, minutes):
    path = write(with_times(stamps(4, START + timedelta(minutes=minutes), minutes)))
    assert times_of(path, stamped_at="end") == stamps(4, minutes=minutes)


@pytest.mark.parametrize(
    "bad", [{"time_zone": "Paris"}, {"encoding": "zip"}, {"turbine_pattern": "T1"}, {"turbine_pattern": "("}]
)
def test_bad_settings(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        InputOptions(**bad)


def test_a_column_of_zones_needs_the_setting(write):
    path = write(with_times(["2021-03-14 16:20;Europe/Paris"], "time;Time zone"))
    assert "may or may not apply" in refusal(path)
    assert times_of(path, **PARIS) == [MOMENT]
    assert times_of(write(with_times(["2021-03-14 15:20;UTC"], "time;Time zone"))) == [MOMENT]
