"""Turbines that are taken out of service, or replaced under their old names."""

from datetime import UTC, date, datetime

import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.findings.state import READS, turbine_states
from fungp.turbine.validation.planting import during, scale_power
from preprocessing.vocabulary import Asset

OLD = ("R80721", "R80736")
SINCE_MARCH = during(datetime(2015, 3, 1, tzinfo=UTC))


@pytest.mark.parametrize("site", ["New", "Old"], ids=["beside others", "a whole site"])
def test_a_decommissioned_turbine_has_no_finding_and_is_not_called_sound(la_haute_borne, site):
    is_old = pl.col("turbine").is_in(OLD)
    rows = la_haute_borne.filter(~(is_old & SINCE_MARCH))
    rows = rows.with_columns(site=pl.when(is_old).then(pl.lit(site)).otherwise(pl.lit("New")))
    farm = Farm(rows, assets=[Asset(site, name, decommissioned=date(2015, 2, 28)) for name in OLD])
    states = turbine_states({name: farm.table(name) for name in READS})
    assert farm.findings().filter(is_old).is_empty()
    assert {name for (_, name), state in states.items() if state[:2] == ("retired", "No action.")} == set(OLD)


def test_a_site_that_makes_far_more_than_before_has_no_loser(la_haute_borne):
    assets = [Asset("default", name, rated_power_kw=3280) for name in la_haute_borne["turbine"].unique()]
    farm = Farm(scale_power(la_haute_borne, SINCE_MARCH, 1.6), assets=assets)
    assert farm.comparisons().select("change", "site_wide").unique().rows() == [("gain", True)]


def test_an_outdated_rated_power_is_pointed_out(at_la_haute_borne, la_haute_borne):
    is_new = pl.col("turbine") == "R80721"
    turbines = at_la_haute_borne(scale_power(la_haute_borne, is_new & SINCE_MARCH, 1.6)).table("turbines")
    told = turbines.filter(pl.col("note").str.contains("check the units and the rated power"))
    assert told["turbine"].to_list() == ["R80721"]


def test_a_dead_anemometer_is_not_put_down_to_the_asset_table_alone(at_la_haute_borne, la_haute_borne):
    dead = (pl.col("turbine") == "R80721") & during(datetime(2015, 2, 1, tzinfo=UTC), datetime(2015, 2, 10, tzinfo=UTC))
    rows = la_haute_borne.with_columns(wind_speed=pl.when(dead).then(0.0).otherwise("wind_speed"))
    assert "unless a sensor failed" in at_la_haute_borne(rows).table("turbines").filter(turbine="R80721")["note"].item()
