"""The cases about stops, limits and commissioning: each gets its state and its MWh."""

from datetime import date

import polars as pl
import pytest

from fungp.turbine import Farm
from preprocessing import read_scada
from tests.fungp.turbine.states.real_sites import booked, told


@pytest.fixture(scope="module")
def case(data_dir):
    def read(name):
        folder = data_dir.parent / "cases" / name
        if not folder.is_dir():
            pytest.skip("the cases are absent; they lie beside the folder FUNGP_TEST_DATA")
        return Farm(read_scada(folder), assets=assets if (assets := folder / "assets.csv").exists() else ())

    return read


def test_bat_nights_are_named_and_available(case):
    farm = case("bat_stops_booked_as_faults")
    assert booked(farm, category="curtailed") == pytest.approx(430, rel=0.15)
    found = told(farm)
    assert found.select("kind", "site_wide").rows() == [("curtailed", True)] * 3
    assert 'cause = "wildlife"' in found["detail"][0]
    assert farm.table("availability")["time_pct"].median() > 98


def test_changing_caps_of_the_site_are_curtailment(case):
    farm = case("site_caps_called_aerodynamic")
    assert booked(farm, category="curtailed") == pytest.approx(471, rel=0.15)
    assert told(farm).select("kind", "site_wide").rows() == [("curtailed", True)] * 3


def test_columns_of_lost_production_name_the_market(case):
    farm = case("site_order_stop_sends_crews")
    assert booked(farm, category="curtailed", cause="market") == pytest.approx(397, rel=0.15)
    assert told(farm).select("kind", "site_wide").rows() == [("curtailed", True)] * 3


def test_commissioning_is_no_baseline_and_no_downtime(case):
    farm = case("commissioning_gives_false_loss")
    assert told(farm).is_empty()
    assert farm.table("availability")["time_pct"].min() > 85


def test_a_limit_of_five_percent_is_found(case):
    found = told(case("small_derating_missed"))
    assert found.select("turbine", "diagnosis").rows() == [("T1", "power_limit")]
    assert date(2020, 4, 15) <= found["onset_date"][0] < date(2020, 6, 1)
    assert -found["mwh_so_far"][0] == pytest.approx(27, rel=0.15)


def test_a_storm_stop_is_the_weathers_until_the_wind_has_dropped(case):
    stops = case("storm_stop_counted_unavailable").table("stops").filter(pl.col("start").dt.date() == date(2020, 2, 9))
    assert stops.select("cause", "iec_category").unique().rows() == [("storm", "Out of Environmental Specification")]
