"""Times as vendors' portals and loggers write them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from preprocessing import read_scada
from tests.preprocessing.reading.samples import PLAIN, START, refusal, stamps, with_times

TIMES = stamps(150)


def times_of(path, columns=None, **options):
    return read_scada(path, columns, options).sort("power")["timestamp"].to_list()


def spelt(header, cells):
    rows = [cells.format(t=t, end=t + timedelta(minutes=10), local=t + timedelta(hours=1)) for t in TIMES]
    return with_times(rows, header)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time", "{t:%d.%m.%Y %H:%M}-{end:%H:%M}"),
        ("Time", "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
        ("Start - End", "{t:%Y-%m-%d %H:%M} - {end:%H:%M}"),
        ("Date;Time", "{t:%d.%m.%Y};{t:%H:%M} - {end:%H:%M}"),
        ("From;To", "{t:%Y-%m-%d %H:%M};{end:%Y-%m-%d %H:%M}"),
        ("Datum;Von;Bis", "{t:%d.%m.%Y};{t:%H:%M};{end:%H:%M}"),
        ("Date;Time;AM/PM", "{t:%m/%d/%Y};{t:%I:%M};{t:%p}"),
        ("Date;Hour;Minute", "{t:%Y-%m-%d};{t.hour};{t.minute}"),
        ("Date;Time", "{local:%Y-%m-%d};{local:%H:%M:%S}+01:00"),
        ("Date;Time;Date UTC;Time UTC", "{local:%Y-%m-%d};{local:%H:%M};{t:%Y-%m-%d};{t:%H:%M}"),
    ],
)
def test_ranges_and_times_in_several_columns(write, header, cells):
    assert times_of(write(spelt(header, cells))) == TIMES


def test_an_offset_is_not_the_end_of_a_range(write):
    path = write(with_times(["2021-03-14 04:30-05:00", "2021-03-14 04:40-05:00"]))
    assert times_of(path) == stamps(2, START + timedelta(hours=9.5))


def test_two_clocks_for_one_date_are_both_named(write):
    path = write(spelt("Date;Time (local);Time (UTC)", "{t:%Y-%m-%d};{local:%H:%M};{t:%H:%M}"))
    assert "'Time (local)' and 'Time (UTC)' could each be timestamp" in refusal(path)
    assert times_of(path, {"timestamp": "Time (UTC)"}) == TIMES


def test_the_setting_settles_an_abbreviation_of_several_zones(write):
    times = stamps(100, datetime(2021, 11, 7, tzinfo=UTC))
    path = write(with_times(f"{time.astimezone(ZoneInfo('America/Chicago')):%Y-%m-%d %H:%M %Z}" for time in times))
    assert "input.time_zone to the zone that CST stands for" in refusal(path)
    assert times_of(path, time_zone="America/Chicago") == times


@pytest.mark.parametrize(
    ("title", "minutes"),
    [
        ("All times UTC+02:00", 120),
        ("UTC offset: +02:00", 120),
        ("Period: 14.03.2021 - 15.03.2021 (UTC+01:00)", 60),
        ("Time stamps indicate the end of the time step", 10),
        ("Time stamps indicate the beginning of the time step", 0),
        ("Exported at 10:51 UTC+02:00", 0),
    ],
)
def test_title_lines_about_the_times(write, title, minutes):
    assert read_scada(write(f"{title}\n{PLAIN}"))["timestamp"][0] == START - timedelta(minutes=minutes)


def test_a_windows_zone_in_a_remark_is_no_fixed_offset(write):
    assert "time zone is unclear" in refusal(write(f"All times (UTC+01:00) Berlin\n{PLAIN}"))


def test_daily_rows_stamped_at_midnight_are_refused(write):
    path = write(with_times(f"{time:%Y-%m-%d %H:%M}" for time in stamps(31, minutes=1440)))
    assert "without a time of day" in refusal(path)
