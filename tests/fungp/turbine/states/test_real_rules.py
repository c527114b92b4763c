"""Rules, set points and statuses in a real farm's rows: what do they explain, and what not?"""

from datetime import UTC, datetime

import polars as pl
import pytest

from fungp.turbine.validation.planting import (
    cap_power,
    during,
    in_hours,
    stand_still,
)
from tests.fungp.turbine.states.real_sites import ONE, OTHER, booked, lost_mwh, since, told


def test_a_rule_explains_a_night_limit_and_nobody_is_told(farm, rows):
    planted = cap_power(rows, since(10) & in_hours(21, 5), 700)
    rule = {"cause": "noise", "first_day": "2015-10-01", "hours": [21, 5], "power_limit_kw": 700}
    held = farm(planted, settings={"rules": [rule], "input": {"time_zone": "UTC"}})
    assert booked(held, cause="noise", evidence="declared") == pytest.approx(lost_mwh(rows, planted), rel=0.15)
    assert told(held).is_empty()


def test_a_cap_that_the_status_names_is_the_grids_and_no_loss(farm, rows):
    where = ONE & since(11, 10)
    planted = cap_power(rows, where, 800)
    held = farm(planted.with_columns(status=pl.when(where).then(pl.lit("Grid operator curtailment"))))
    assert booked(held, cause="grid", evidence="status") == pytest.approx(lost_mwh(rows, planted), rel=0.15)
    assert told(held).select("turbine", "kind", "cause").rows() == [("R80721", "curtailed", "grid")]


def test_a_reclassified_stop_changes_its_party(farm, rows):
    start, end = (datetime(2015, 11, day, tzinfo=UTC) for day in (17, 20))
    planted = stand_still(rows, ONE & during(start, end))
    event = {"turbine": "R80721", "kind": "reclassify", "start": start, "end": end, "cause": "owner"}
    declared = booked(farm(planted, events=pl.DataFrame([event])), cause="owner", evidence="declared")
    assert declared == pytest.approx(lost_mwh(rows, planted), rel=0.15)


@pytest.mark.parametrize(("start", "kind"), [(since(12, 18), "curtailed"), (since(12, 1), "down")])
def test_a_zero_set_point_on_one_turbine_is_an_order_for_a_fortnight_but_not_for_a_month(farm, rows, start, kind):
    where = OTHER & start
    planted = stand_still(rows, where).with_columns(power_setpoint=pl.when(where).then(0.0).otherwise(2050.0))
    assert told(farm(planted)).filter(turbine="R80736")["kind"].to_list() == [kind]


def test_a_rule_excuses_no_night_of_a_turbine_that_is_broken(farm, rows):
    nights, broken = since(8) & ~since(9) & in_hours(20, 5), since(8) & ~since(8, 21)
    planted = stand_still(rows, ONE & nights | OTHER & broken)
    rule = {"cause": "wildlife", "months": [8], "hours": [20, 5], "power_limit_kw": 0}
    held = farm(planted, settings={"rules": [rule], "input": {"time_zone": "UTC"}})
    lost = [lost_mwh(rows.filter(each), planted.filter(each)) for each in (ONE, OTHER)]
    assert booked(held, turbine="R80721", cause="wildlife") == pytest.approx(lost[0], rel=0.15)
    assert booked(held, turbine="R80736", cause="wildlife") < 0.05 * lost[1]


def test_a_set_point_of_zero_that_the_turbine_ignores_excuses_no_stop(farm, rows):
    planted = stand_still(rows, OTHER & since(12, 27))
    planted = planted.with_columns(power_setpoint=pl.when(since(11)).then(0.0).otherwise(2050.0))
    assert told(farm(planted)).filter(OTHER)["kind"].to_list() == ["down"]


def test_a_declared_stop_that_overruns_keeps_its_declared_days(farm, rows):
    planted, march = stand_still(rows, ONE & since(2, 27) & ~since(4, 8)), ONE & since(3) & ~since(4)
    rule = {"cause": "wildlife", "first_day": "2015-03-01", "last_day": "2015-03-31", "power_limit_kw": 0}
    held = farm(planted, settings={"rules": [rule], "input": {"time_zone": "UTC"}})
    lost = lost_mwh(rows.filter(march), planted.filter(march))
    assert booked(held, turbine="R80721", cause="wildlife") == pytest.approx(lost, rel=0.15)
