"""A month of 744 hours at a potential of 1 MW, so that each expected value can be worked out by hand."""

import polars as pl
import pytest

from tests.fungp.turbine.production.sites import STEADY, account, at, between, stand_still, steady_rows, total

POSSIBLE_MWH = steady_rows()["power"].sum() / 6000
LOG = [
    # Maintenance from 08:00 to 14:00, of which a forced outage takes the last two hours and adds three.
    ("2023-01-10T08:00", "2023-01-10T14:00", "Stop", "20", "Manual stop on site", "Scheduled Maintenance"),
    ("2023-01-10T12:00", "2023-01-10T17:00", "Stop", "3110", "Frequency converter error", "Forced Outage"),
    ("2023-01-10T12:30", "2023-01-10T13:00", "Stop", "3000", "Converter not ready", "Forced Outage"),
    # 75 minutes that begin and end within rows.
    ("2023-01-12T10:05", "2023-01-12T11:20", "Stop", "3110", "Frequency converter error", "Forced Outage"),
    ("2023-01-14T00:00", "2023-01-14T04:00", "Stop", "8000", "Park master stop", "Requested Shutdown"),
    ("2023-01-16T00:00", "2023-01-16T10:00", "Stop", "900", "Flood", "Force Majeure"),
    ("2023-01-18T00:00", "2023-01-25T00:00", "Warning", "55", "Oil filter", None),
    ("2023-01-19T00:00", None, "Informational", "0", "System OK", "Full Performance"),
    # No end was logged: the first lasts until the turbine produces, the second until the data end.
    ("2023-01-22T00:00", None, "Stop", "710", "Pitch battery", "Forced Outage"),
    ("2023-01-31T21:00", None, "Stop", "100", "Safety chain open", "Forced Outage"),
]
STANDSTILLS = [
    ("2023-01-10T08:00", "2023-01-10T17:00"),
    ("2023-01-12T10:10", "2023-01-12T11:20"),
    ("2023-01-14T00:00", "2023-01-14T04:00"),
    ("2023-01-16T00:00", "2023-01-16T10:00"),
    ("2023-01-20T00:00", "2023-01-20T01:00"),  # not in the log
    ("2023-01-22T00:00", "2023-01-22T02:00"),
    ("2023-01-31T21:00", "2023-02-01T00:00"),
]


def tables_of(rows, log, **options):
    return account([(STEADY, rows)], log=log, settings={"production": options})


@pytest.fixture(scope="module")
def rows():
    rows = stand_still(steady_rows(), pl.any_horizontal(between(*span) for span in STANDSTILLS))
    half = between("2023-01-12T10:00", "2023-01-12T10:10")
    return rows.with_columns(power=pl.col("power") * (1 - 0.5 * half))


@pytest.fixture(scope="module")
def tables(rows):
    return tables_of(rows, LOG)


def test_each_stop_has_its_own_time_and_cause(tables):
    assert tables["stops"].select("start", "hours", "code", "iec_category", "category", "ongoing").rows() == [
        (at("2023-01-10T08:00"), 4, "20", "Scheduled Maintenance", "stopped", False),
        (at("2023-01-10T12:00"), 5, "3110", "Forced Outage", "stopped", False),
        (at("2023-01-12T10:05"), 1.25, "3110", "Forced Outage", "stopped", False),
        (at("2023-01-14T00:00"), 4, "8000", "Requested Shutdown", "curtailed", False),
        (at("2023-01-16T00:00"), 10, "900", "Force Majeure", "stopped", False),
        (at("2023-01-20T00:00"), 1, None, "Unclassified", "stopped", False),
        (at("2023-01-22T00:00"), 2, "710", "Forced Outage", "stopped", False),
        (at("2023-01-31T21:00"), 3, "100", "Forced Outage", "stopped", True),
    ]
    assert tables["stops"]["lost_mwh"].to_list() == pytest.approx(tables["stops"]["hours"].to_list(), abs=0.005)


def test_the_account_agrees_with_the_stops(tables):
    losses = tables["losses"]
    assert [total(losses, name, "hours") for name in ("stopped", "curtailed", "produced")] == [26.25, 4, 713.75]
    assert losses["mwh"].sum() == pytest.approx(POSSIBLE_MWH, abs=0.02)


def test_codes_are_listed_costliest_first(tables):
    assert tables["stop_codes"].select("code", "stops", "hours").rows()[:2] == [("900", 1, 10), ("3110", 2, 6.25)]


@pytest.mark.parametrize(
    ("options", "unavailable", "counted"),
    [
        ({}, 4 + 5 + 1.25 + 1 + 2 + 3, 744 - 10),
        ({"unavailable": ["Forced Outage"]}, 5 + 1.25 + 2 + 3, 744 - 10),
        ({"unavailable": ["Forced Outage"], "not_counted": ["Scheduled Maintenance"]}, 11.25, 744 - 4),
        ({"unavailable": ["Requested Shutdown", "Force Majeure"]}, 14, 744),
    ],
)
def test_availability_is_as_worked_out_by_hand(rows, options, unavailable, counted):
    (month,) = tables_of(rows, LOG, **options)["availability"].to_dicts()
    produced = POSSIBLE_MWH - 30.25
    assert month["time_pct"] == pytest.approx(100 * (1 - unavailable / counted), abs=1e-9)
    assert month["energy_pct"] == pytest.approx(100 * produced / (produced + unavailable), abs=0.002)


def test_the_order_of_the_log_does_not_matter(rows, tables):
    assert tables_of(rows, LOG[::-1])["stops"].equals(tables["stops"])


def test_missing_data_count_as_unavailable_only_where_that_is_set():
    rows = steady_rows().filter(~between("2023-01-10", "2023-01-11"))
    assert tables_of(rows, [])["availability"].select("time_pct", "counted_hours").row(0) == (100, 720)
    strict = tables_of(rows, [], unavailable=["Information Unavailable"])["availability"]
    assert strict.select("time_pct", "energy_pct").row(0) == (pytest.approx(100 * 720 / 744), None)


def test_a_logged_stop_without_rows_is_a_stop_of_unknown_cost():
    rows = steady_rows().filter(~between("2023-01-10T12:00", "2023-01-10T17:00"))
    tables = tables_of(rows, LOG[1:2])
    assert tables["stops"].select("hours", "code", "lost_mwh").rows() == [(5, "3110", None)]
    assert tables["availability"].select("unavailable_hours", "energy_pct").row(0) == (5, None)


def test_rows_with_power_disprove_a_logged_stop():
    assert tables_of(steady_rows(), LOG[1:2])["stops"].is_empty()


def test_an_alarm_that_clears_at_once_names_the_stop_that_follows():
    rows = stand_still(steady_rows(), between("2023-01-10T08:00", "2023-01-10T17:00"))
    alarms = [("2023-01-10T07:59:30", "2023-01-10T07:59:30", None, "77", "Yaw motor", None)]
    alarms += [("2023-01-20T08:00", "2023-01-20T09:00", None, "5", "Door open", None)]
    ((code, hours),) = tables_of(rows, alarms)["stops"].select("code", "hours").rows()
    assert (code, hours) == ("77", pytest.approx(9, abs=0.01))


def test_a_logged_limit_and_logged_ice_go_to_their_categories():
    quiet, iced = ("2023-01-10T00:00", "2023-01-10T05:00"), ("2023-01-20T00:00", "2023-01-20T03:00")
    rows = stand_still(steady_rows(), between(*iced)).with_columns(pl.col("power") * (1 - 0.08 * between(*quiet)))
    log = [(*quiet, "Warning", "77", "Quiet mode", "Partial Performance"), (*iced, "Stop", "14", "Ice detected", None)]
    losses = tables_of(rows, log)["losses"]
    assert [total(losses, name) for name in ("curtailed", "icing", "stopped")] == pytest.approx([0.4, 3, 0], abs=0.01)
