"""March in Berlin, of 743 hours at a potential of 1 MW, so that each value can be worked out by hand."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from fungp.turbine.production.contracts import MANUFACTURER, OPERATOR
from preprocessing.errors import InputError
from tests.fungp.turbine.production.sites import STEADY, at, between, farm_of, stand_still, steady_rows

MARCH = date(2023, 3, 1)
LOG = [  # in UTC
    ("2023-02-20T08:00", "2023-02-20T14:00", "Stop", "20", "Service", "Scheduled Maintenance"),
    # A fault takes the last two hours of ten of maintenance, and adds three.
    ("2023-03-10T06:00", "2023-03-10T16:00", "Stop", "20", "Service", "Scheduled Maintenance"),
    ("2023-03-10T14:00", "2023-03-10T19:00", "Stop", "3110", "Converter error", "Forced Outage"),
    ("2023-03-14T00:00", "2023-03-14T04:00", "Stop", "8000", "Park master stop", "Requested Shutdown"),
    ("2023-03-16T00:00", "2023-03-16T10:00", "Stop", "900", "Flood", "Force Majeure"),
    (
        "2023-03-20T00:00",
        "2023-03-20T07:00",
        "Stop",
        "3110",
        "Converter error",
        "Forced Outage",
    ),  # reclassified
    # From 01:00 to 05:00 by the clock, which skips an hour.
    ("2023-03-26T00:00", "2023-03-26T03:00", "Stop", "710", "Pitch fault", "Forced Outage"),
    # Two of its hours are in March, in Berlin.
    ("2023-03-31T20:00", "2023-04-01T02:00", "Stop", "710", "Pitch fault", "Forced Outage"),
]
SERVICE = {"name": "Service", "guarantee_pct": 99, "maintenance_hours": 9}
CONTRACTS = [
    SERVICE,
    SERVICE | {"name": "New year", "first_day": "2020-03-05", "not_counted": ["site", "grid"]},
    SERVICE | {"name": "Another's", "turbines": ["U"]},
]


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    events = tmp_path_factory.mktemp("in") / "events.csv"
    events.write_text("turbine,start,end,kind,cause\nT,2023-03-20T00:00Z,2023-03-20T07:00Z,reclassify,grid\n")
    rows = stand_still(steady_rows("2023-02-10", "2023-04-03"), pl.any_horizontal(between(*each[:2]) for each in LOG))
    rows = rows.filter(~between("2023-03-22", "2023-03-23"))
    asset = replace(STEADY, time_zone="Europe/Berlin")
    return farm_of([(asset, rows)], log=LOG, events=events, settings={"contracts": CONTRACTS})


FAULTS, KNOWN = 5 + 3 + 2, 743 - 24
PRODUCED = KNOWN - (8 + FAULTS + 4 + 10 + 7)


@pytest.mark.parametrize(
    ("name", "unavailable", "counted", "before"),
    [
        (OPERATOR, 8 + FAULTS + 4 + 10 + 7, KNOWN, 39),
        (MANUFACTURER, FAULTS, KNOWN - 8 - 10, FAULTS + 7),
        ("Service", FAULTS + 8 - 3, KNOWN - 10, FAULTS + 5 + 7),  # February has used six of the nine hours
    ],
)
def test_views_and_a_contract_are_as_worked_out_by_hand(farm, name, unavailable, counted, before):
    (row,) = farm.table("contract_months").filter(contract=name, month=MARCH).to_dicts()
    assert (row["hours"], row["unavailable_hours"], row["counted_hours"]) == pytest.approx((743, unavailable, counted))
    assert row["former_unavailable_hours"] == pytest.approx(before)
    assert row["time_pct"] == pytest.approx(100 * (1 - unavailable / counted))
    assert row["energy_pct"] == pytest.approx(100 * PRODUCED / (PRODUCED + unavailable), abs=0.01)


def test_a_contract_year_may_begin_within_a_month_and_brings_a_new_allowance(farm):
    march = farm.table("contract_months").filter(contract="New year", month=MARCH)
    assert march.select("year_start", "counted_hours", "unavailable_hours", "allowed_hours").rows() == [
        (date(2022, 3, 5), 96, 0, 0),
        (date(2023, 3, 5), KNOWN - 96 - 10 - 4 - 7, FAULTS, 8),
    ]
    assert "Another's" not in farm.table("contract_months")["contract"]


def test_the_claim_lists_the_hours_that_count(farm):
    claims = farm.table("claims").filter(contract="Service")
    assert claims.select("start", "month", "hours", "cause").rows() == [
        (at("2023-03-10T06:00"), MARCH, 5, "maintenance"),
        (at("2023-03-10T14:00"), MARCH, 5, "fault"),
        (at("2023-03-26T00:00"), MARCH, 3, "fault"),
        (at("2023-03-31T20:00"), MARCH, 2, "fault"),
        (at("2023-03-31T20:00"), date(2023, 4, 1), 4, "fault"),
    ]
    assert claims["lost_mwh"].to_list() == pytest.approx(claims["hours"].to_list(), rel=0.005)


def test_the_parts_of_the_stops_add_up_to_them(farm):
    parts, stops = farm.table("stop_months"), farm.table("stops")
    assert parts.height == stops.height + 1
    assert parts.select("hours", "lost_mwh").sum().row(0) == pytest.approx(
        stops.select("hours", "lost_mwh").sum().row(0)
    )


@pytest.mark.parametrize(
    ("contracts", "words"),
    [
        ([SERVICE, SERVICE], "two are named 'Service'"),
        ([SERVICE | {"guarantee_pct": 0.97}], "greater than 1"),
        ([SERVICE | {"not_counted": ["fault"]}], "fault is among both"),
    ],
)
def test_contracts_that_cannot_be_meant_are_refused(contracts, words):
    with pytest.raises(InputError, match=words):
        farm_of([(STEADY, steady_rows())], settings={"contracts": contracts})
