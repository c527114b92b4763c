from datetime import UTC, datetime

import polars as pl
import pytest

from preprocessing.errors import InputError
from preprocessing.events import MAX_LINES, is_events_file, read_events
from preprocessing.reading.options import InputOptions
from preprocessing.vocabulary import Asset

FARM = [Asset("default", name) for name in ("T01", "T02", "T03")]
PLAIN = "turbine,start,end,kind,note\nT01,2022-03-14,,repair,New vane\nT02,2022-04-01 10:30,2022-04-20,exclude,\n"


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


ROWS = [
    ("default", "T01", utc(2022, 3, 14), None, "repair", "New vane", None),
    ("default", "T02", utc(2022, 4, 1, 10, 30), utc(2022, 4, 21), "exclude", None, None),
]


@pytest.fixture
def read(tmp_path):
    def read(content, turbines=FARM, absent=(), **options):
        (tmp_path / "events.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_events([tmp_path / "events.csv"], turbines, InputOptions(**options), absent=absent)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        "Log of works\n\n" + PLAIN.replace(",", ";") + ";;;;\n# checked\n",
        PLAIN.replace("2022-03-14", "14.03.2022").replace("2022-04-01", "1.4.2022").replace("2022-04-20", "20.4.22"),
        PLAIN.replace("2022-03-14", "3/14/2022").replace("2022-04-01 10:30", "4/1/2022 10:30 AM"),
        PLAIN.replace("2022-03-14", "44634").replace("2022-04-01 10:30", "2022-04-01T12:30+02:00"),
        "WTG,Start date,Until,Kind,Comment\n t1 ,14 March 2022,-,Repaired,New vane\n"
        "T02,2022-04-01 10:30,2022-04-20,EXCLUDE",
        PLAIN + PLAIN,
        PLAIN.replace(",note", ",Comment,Remarks").replace("New vane", "New,\x1b[32mvane"),
        PLAIN.replace("\n", ",checked\n").replace("note,checked", "note,Remarks"),
    ],
)
def test_files_as_people_save_them_give_the_same_events(read, content):
    assert read(content).table.rows() == ROWS


def test_a_workbook_is_read_like_text(tmp_path):
    rows = {"turbine": ["T02"], "start": [datetime(2022, 4, 1, 10, 30)], "end": [datetime(2022, 4, 20)]}
    pl.DataFrame(rows | {"kind": ["exclude"]}).write_excel(tmp_path / "log.xlsx")
    assert read_events([tmp_path / "log.xlsx"], FARM).table.rows() == ROWS[1:]


def test_a_note_keeps_its_commas_and_lines(read):
    table = read('start,kind,turbine,note\n2022-01-01,repair,T01,vane, pitch\n2022-01-02,repair,T01,"a\nb"').table
    assert table["note"].to_list() == ["vane, pitch", "a\nb"]


def test_a_line_holds_for_all_turbines_a_list_or_one_site(read):
    assert read("start,kind\n2022-01-01,sensor").table["turbine"].to_list() == ["T01", "T02", "T03"]
    assert read('turbine,start,kind\n"T01, T03",2022-01-01,sensor').table["turbine"].to_list() == ["T01", "T03"]
    sites = [Asset("North", "T01"), Asset("South", "T01"), Asset("South", "T02")]
    assert read("site,start,kind\nsouth,2022-01-01,sensor", sites).table["site"].to_list() == ["South", "South"]
    with pytest.raises(InputError, match=r"line 2: 'T01' may be North/T01 or South/T01. Name its site"):
        read("turbine,start,kind\nT01,2022-01-01,sensor", sites)


def test_times_are_in_the_zone_of_the_site_or_else_of_the_settings(read):
    farm = [Asset("A", "T01", time_zone="-05:00"), Asset("B", "T02")]
    table = read("start,end,kind\n2022-03-26 12:00,2022-03-27,exclude", farm, time_zone="Europe/Paris").table
    assert table["start", "end"].rows() == [
        (utc(2022, 3, 26, 17), utc(2022, 3, 28, 5)),
        (utc(2022, 3, 26, 11), utc(2022, 3, 27, 22)),
    ]


@pytest.mark.parametrize(
    ("header", "hour"),
    [("start (UTC+1)", 11), ("start [UTC-5]", 17), ("start_utc", 12), ("start (Europe/London)", 11), ("start", 10)],
)
def test_a_zone_in_the_heading_counts_first(read, header, hour):
    table = read(f"{header},kind\n2022-07-01 12:00,repair", time_zone="Europe/Paris").table
    assert set(table["start"]) == {utc(2022, 7, 1, hour)}


def test_a_comment_or_another_column_names_no_zone(read):
    text = "# Times are local time, not UTC\nstart,kind,timezone\n2022-07-01 12:00,repair,local"
    assert set(read(text, time_zone="Europe/Paris").table["start"]) == {utc(2022, 7, 1, 10)}


def test_every_bad_line_is_named_with_its_mend(read):
    lines = [
        "T01,2022-02-30,,repair",
        "T01,2022-01-01,,repare",
        "T1O,2022-01-01,,repair",
        "T02,2022-05-02,2022-04-01,exclude",
        "T03,,,sensor",
        "T03,2022-01-01,,sensor,x",
    ]
    with pytest.raises(InputError) as raised:
        read("\n".join(["turbine,start,end,kind", *lines]))
    for fault in (
        "line 2: '2022-02-30' is not a date. Write it as 2024-03-31",
        "line 3: 'repare' is not a kind of event. Did you mean repair?",
        "line 4: the input has no turbine 'T1O'. Did you mean 'T01'?",
        "line 5: the end, '2022-04-01', is not after the start",
        "line 6: start is empty",
        "line 7: has 5 cells where the header has 4",
    ):
        assert f"events.csv: {fault}" in str(raised.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,kind\n03/04/2022,repair", "day-first or month-first"),
        ('start,kind,note\n2022-01-01,repair,"vane\n2022-02-01,exclude,\n', "line 2: a quotation mark is not closed"),
        ("which,start,kind\nT01,2022-01-01,exclude", "'which' seems to name turbines"),
        ("start,over,kind\n2022-01-01,2022-01-05,exclude", "'over' holds dates"),
        ("begun,type\n2022-01-01,repair", "has no columns start and kind"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_line_for_a_turbine_outside_the_run_is_told_and_no_fault(read):
    assert not read(PLAIN, FARM[:1], absent=FARM[1:]).unused
    events = read(PLAIN, FARM[:1], absent=None)
    assert events.table.rows() == ROWS[:1]
    assert "line 3 was not used, since this run has no turbine 'T02'" in events.unused[0][1]


def test_someone_elses_file_is_told_from_ours(tmp_path):
    for content, ours in (("Time on,Code,Message\n2022-01-01,7,Stop\n", False), ("start,kind\n", True), ("", False)):
        (tmp_path / "events.csv").write_text(content)
        assert is_events_file(tmp_path / "events.csv") is ours


def test_a_file_past_the_limits_is_refused(read):
    with pytest.raises(InputError, match="limit of 50,000 lines"):
        read("start,kind\n" + "2022-01-01,repair\n" * (MAX_LINES + 1))
    with pytest.raises(InputError, match="limit of 10 MiB"):
        read("start,kind,note\n" + f"2022-01-01,repair,{'x' * 1000}\n" * 11_000)


@pytest.mark.parametrize("name", ["Type", "event_type", "Event"])
def test_a_column_of_our_kinds_may_have_another_name(read, tmp_path, name):
    assert read(PLAIN.replace("kind", name)).table.rows() == ROWS
    assert is_events_file(tmp_path / "events.csv")
    (tmp_path / "events.csv").write_text(PLAIN.replace("kind", name).replace("exclude", "Warning"))
    assert not is_events_file(tmp_path / "events.csv")


def test_a_typing_error_under_another_heading_is_named(read):
    with pytest.raises(InputError, match="line 2: 'repare' is not a kind of event"):
        read(PLAIN.replace("kind", "type").replace("repair", "repare"))


def test_a_heading_date_is_the_start(read):
    assert read(PLAIN.replace("start", "Date")).table.rows() == ROWS
    assert read("date,type,turbine,note\n2022-03-14,repair,T01,New vane\n").table.rows() == ROWS[:1]


def test_spans_under_an_unknown_heading_do_not_exclude_everything(read):
    with pytest.raises(InputError, match="'for' holds dates or spans"):
        read("start,for,kind\n2022-01-01,3 days,exclude")
