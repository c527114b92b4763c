"""Orders, weather and trips, planted in the rows of real farms: whose energy was it, and who is told?"""

from datetime import UTC, date, datetime

import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.validation.planting import (
    cap_power,
    change_rotor,
    in_hours,
    in_sector,
    scale_power,
    stand_still,
)
from preprocessing import read_scada
from preprocessing.simulation import Disturbances, Fault, simulate_fleet
from tests.fungp.turbine.states.real_sites import ONE, OTHER, STAMP, booked, lost_mwh, since, told


def test_next_to_nothing_is_put_down_to_an_untouched_site(farm, la_haute_borne, data_dir):
    for each in (farm(la_haute_borne), Farm(read_scada(data_dir / "kelmarsh_2020"))):
        assert booked(each, cause="site") < 50


@pytest.mark.parametrize("absent", [[], ["pitch"]], ids=["with pitch", "without"])
@pytest.mark.parametrize(
    ("where", "limit", "start", "words"),
    [
        (since(11, 10), 1200, date(2015, 11, 10), "1,200 kW"),
        (since(10) & in_hours(21, 5), 700, date(2015, 10, 1), "21:00"),
    ],
    ids=["a cap", "at night"],
)
def test_a_limit_that_the_site_shares_is_curtailment(farm, rows, untouched, where, limit, start, words, absent):
    planted = cap_power(rows, where, limit)
    held = farm(planted.drop(absent))
    extra = booked(held, category="curtailed") - booked(untouched, category="curtailed")
    assert extra == pytest.approx(lost_mwh(rows, planted), rel=0.15)
    found = told(held)
    assert found.select("kind", "site_wide").rows() == [("curtailed", True)] * 4
    assert abs((found["onset_date"][0] - start).days) <= 7 and words in found["detail"][0]


def test_a_short_export_limit_is_no_loss_of_any_turbine(farm, rows, untouched):
    planted = cap_power(rows, since(11, 17) & ~since(11, 22), 500)
    held = farm(planted)
    assert booked(held, cause="site") - booked(untouched, cause="site") == pytest.approx(
        lost_mwh(rows, planted), rel=0.15
    )
    assert held.episodes().filter(pl.col("start") > date(2015, 11, 10), kind="loss").is_empty()


def test_a_site_that_stops_together_gets_no_crews(farm, rows):
    found = told(farm(stand_still(rows, since(12, 29))))
    assert found.select("kind", "site_wide", "send").rows() == [("down", True, "Site manager")] * 4


def test_turbines_that_fail_one_by_one_are_each_down(farm, rows):
    found = told(farm(stand_still(rows, (ONE & since(12, 20)) | (OTHER & since(12, 25)))), "down")
    assert found.select("turbine", "site_wide").rows() == [("R80721", False), ("R80736", False)]


def test_a_trip_under_the_sites_cap_is_the_turbines_own(farm, rows):
    found = told(farm(stand_still(cap_power(rows, since(11, 10), 1200), ONE & since(12, 25))), "down")
    assert found.select("turbine", "site_wide", "onset_date").rows() == [("R80721", False, date(2015, 12, 25))]


def test_ice_that_lasts_is_listed_as_ice(farm, rows):
    rows = rows.filter(~since(2, 9))
    frost = since(1, 24) & (pl.col("temperature") < 1)
    planted = stand_still(scale_power(rows, frost, 0.5), frost & (STAMP.dt.epoch("s") // 21_600 % 3 != 0))
    iced, before = farm(planted), farm(rows)
    assert booked(iced, cause="ice") - booked(before, cause="ice") == pytest.approx(lost_mwh(rows, planted), rel=0.15)
    assert told(iced, "icing", "stopped", "curtailed", "loss")["kind"].to_list() == ["icing"] * 4


@pytest.mark.parametrize(
    ("where", "kind"),
    [(since(12, 4) & in_hours(8, 16), "stopped"), (since(12, 20) & (STAMP.dt.epoch("s") // 600 % 72 != 71), "down")],
    ids=["eight hours a day", "hardly runs"],
)
def test_a_turbine_that_stops_again_and_again_is_listed(farm, rows, where, kind):
    planted = stand_still(rows, ONE & where)
    found = told(farm(planted))
    assert found.select("turbine", "kind").rows() == [("R80721", kind)]
    assert bool(found["hours_run"][0]) == (kind == "down")
    assert -found["mwh_so_far"][0] == pytest.approx(lost_mwh(rows, planted), rel=0.15)


def test_a_stop_of_last_february_is_history(farm, rows):
    assert told(farm(stand_still(rows, ONE & since(2) & ~since(3)))).is_empty()


@pytest.mark.parametrize("rows_kept", [True, False], ids=["with rows", "the log alone"])
def test_a_logged_trip_within_a_row_is_down_and_costed(farm, rows, rows_kept):
    trip = datetime(2015, 12, 17, 12, 4, 30, tzinfo=UTC)
    planted = stand_still(rows, ONE & (trip < STAMP))
    event = {"turbine": "R80721", "start": trip, "status": "Stop", "code": "3000", "message": "Converter fault"}
    tripped = farm(planted.filter(rows_kept | ~(ONE & (trip < STAMP))), status_events=pl.DataFrame([event]))
    (down,) = told(tripped, "down").rows(named=True)
    assert (down["turbine"], down["cause"], down["onset_date"]) == ("R80721", "fault", trip.date())
    assert -down["mwh_so_far"] == pytest.approx(lost_mwh(rows, planted), rel=0.15)


def test_a_gap_in_the_data_does_not_shorten_a_standstill(farm, rows):
    planted = stand_still(rows, ONE & since(12, 10)).filter(~(ONE & since(12, 15) & ~since(12, 28)))
    assert told(farm(planted), "down")["onset_date"].to_list() == [date(2015, 12, 10)]


def test_a_limit_from_the_first_day_is_found(farm, rows):
    planted = cap_power(rows, ONE, 1500)
    found = told(farm(planted))
    assert found.select("turbine", "kind", "diagnosis").rows() == [("R80721", "loss", "power_limit")]
    assert -found["mwh_so_far"][0] == pytest.approx(lost_mwh(rows, planted), rel=0.15)


def test_two_of_four_turbines_under_a_cap_are_each_told(farm, rows):
    """In most of the wind within reach of the cap, the other two do not run above it either."""
    planted = cap_power(rows, (ONE | OTHER) & since(10), 1500)
    found = told(farm(planted))
    assert found.select("turbine", "diagnosis").rows() == [("R80721", "power_limit"), ("R80736", "power_limit")]
    assert -found["mwh_so_far"].sum() == pytest.approx(lost_mwh(rows, planted), rel=0.15)


def test_a_third_of_a_site_under_a_cap_of_months_is_not_the_site():
    faults = [Fault(f"T0{number}", "cap", 15, date(2021, 10, number)) for number in (1, 2, 3)]
    fleet = simulate_fleet(turbines=9, years=1, faults=faults, disturbances=Disturbances(curtailments=0))
    rows = pl.concat(own.with_columns(turbine=pl.lit(asset.turbine)) for asset, own in fleet)
    found = told(Farm(rows.filter(STAMP.dt.month() > 6)), "curtailed", "loss")
    assert found.select("turbine", "diagnosis").rows() == [(fault.turbine, "power_limit") for fault in faults]


def test_a_limit_in_one_sector_is_one_episode_with_its_yearly_size(farm, rows):
    """Wind from elsewhere lets the turbine pass the limit for weeks, and ends nothing."""
    where, own = ONE & in_sector(180, 230), rows.filter(ONE)
    found = farm(cap_power(rows, where & since(7), 700)).episodes().filter(turbine="R80721", signal="limit")
    assert found.select("diagnosis", "end").rows() == [("sector", None)]
    in_a_year = 100 * (cap_power(own, where, 700)["power"].clip(0).sum() / own["power"].clip(0).sum() - 1)
    assert found["change_pct"][0] == pytest.approx(in_a_year, rel=0.15)


def test_a_limit_on_top_of_a_loss_is_named_in_its_finding(farm, rows):
    held = farm(cap_power(change_rotor(rows, OTHER & since(6), 0.88), OTHER & since(10), 1200))
    earlier, later = held.episodes().filter(pl.col("end").is_null(), turbine="R80736").to_dicts()
    (found,) = told(held, "loss").filter(turbine="R80736").to_dicts()
    assert {found["episode"], found["other_episode"]} == {earlier["episode"], later["episode"]}
    assert found["energy_change_pct"] == min(earlier["change_pct"], later["change_pct"])
    assert "held at about 1,200 kW" in found["detail"]
    assert (earlier["diagnosis"], later["diagnosis"]) == ("aerodynamic", "power_limit")


def test_the_lowered_top_of_a_loss_at_all_speeds_is_no_second_fault(farm, rows):
    lasting = farm(scale_power(rows, OTHER & since(5, 10), 0.85)).episodes().filter(pl.col("end").is_null())
    assert lasting.filter(turbine="R80736")["diagnosis"].to_list() == ["electrical"]


def test_a_deeper_limit_under_the_sites_night_mode_is_the_turbines_own(farm, rows):
    planted = cap_power(cap_power(rows, in_hours(), 1700), in_hours() & OTHER & since(2), 600)
    assert told(farm(planted), "loss").select("turbine", "diagnosis").rows() == [("R80736", "time_of_day")]


def test_the_calms_of_a_turbine_in_other_wind_are_no_stops(farm, rows, untouched):
    elsewhere = rows.with_columns(
        pl.when(OTHER).then(STAMP.max() - (STAMP - STAMP.min())).otherwise(STAMP).alias("timestamp")
    )
    hours = [each.table("stops").filter(turbine="R80736")["hours"].sum() for each in (farm(elsewhere), untouched)]
    assert hours[0] == pytest.approx(hours[1], rel=0.2)


def test_a_site_whose_data_end_early_is_silent(rows):
    rows = rows.filter(since(9)).with_columns(site=pl.when(ONE | OTHER).then(pl.lit("a")).otherwise(pl.lit("b")))
    found = told(Farm(rows.filter(~((ONE | OTHER) & since(12, 15)))), "silent")
    assert found.select("site", "site_wide").rows() == [("a", True)] * 2


def test_a_real_log_names_the_longest_stops_and_the_rows_alone_find_their_hours(data_dir):
    rows = read_scada(data_dir / "kelmarsh_2021")
    logged, alone = (Farm(each).table("stops") for each in (rows, rows.drop("status", "logged_events")))
    longest = logged.top_k(7, by="hours")
    assert longest["evidence"].to_list() == ["log"] * 7 and "unknown" not in longest["cause"]
    assert alone["wind_hours"].sum() == pytest.approx(logged["wind_hours"].sum(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("absent", [[], ["pitch"]], ids=["with pitch", "without"])
@pytest.mark.parametrize("turbines", [3, 26])
def test_a_sites_order_is_found_on_small_and_large_farms(turbines, absent):
    def farm_rows(*faults):
        fleet = simulate_fleet(turbines=turbines, years=1, faults=faults, disturbances=Disturbances(curtailments=0))
        rows = pl.concat(own.with_columns(turbine=pl.lit(asset.turbine)) for asset, own in fleet)
        return rows.filter(STAMP.dt.month() > 8).drop("power_setpoint", *absent)

    planted = farm_rows(Fault("*", "order", 50, date(2021, 12, 5)))
    held = Farm(planted)
    assert booked(held, cause="site") == pytest.approx(lost_mwh(farm_rows(), planted), rel=0.15)
    assert told(held, "curtailed", "loss").select("kind", "site_wide").rows() == [("curtailed", True)] * turbines


@pytest.mark.slow
def test_the_standstills_of_a_large_farm_are_mostly_the_sites_or_the_weathers(data_dir):
    farm = Farm(read_scada(data_dir / "sdwpf_2020"), assets=data_dir / "sdwpf_2020" / "assets.csv")
    stops = farm.table("stops")
    outside = stops.filter(pl.col("cause").is_in(["site", "storm", "cold", "ice"]))
    assert outside["lost_mwh"].sum() > 0.7 * stops["lost_mwh"].sum()
    assert told(farm, "down", "stopped").height <= 6
    assert told(farm, "curtailed")["site_wide"].all()


def test_two_of_three_that_stand_while_the_third_runs_have_stopped_by_themselves(data_dir):
    """From 28 December, kelmarsh_06 alone runs for half a day, between two calms."""
    days = Farm(read_scada(data_dir / "kelmarsh_2020").filter(STAMP.dt.month() > 9)).table("days")
    days = days.filter(pl.col("day").is_between(date(2020, 12, 28), date(2020, 12, 29)))
    assert days["curtailed_mwh"].sum() < 2 < 14 < days["stopped_mwh"].sum()


def test_a_short_stop_after_a_long_repair_is_not_the_old_standstill(farm, rows):
    planted = stand_still(rows.filter(~since(12, 5)), OTHER & since(8) & ~since(12))
    assert told(farm(planted), "down").is_empty()


def test_a_turbine_that_is_tried_once_a_week_keeps_the_day_on_which_it_stopped(farm, rows):
    tried = (STAMP.dt.weekday() == 2) & in_hours(9, 13)
    (down,) = told(farm(stand_still(rows.filter(~since(12, 4)), OTHER & since(3) & ~tried)), "down").to_dicts()
    assert down["onset_date"] < date(2015, 3, 8) and down["hours_run"] > 100


def test_the_loss_of_the_only_turbine_so_far_is_not_the_sites():
    fleet = simulate_fleet(turbines=2, years=2, seed=3, faults=[Fault("T01", "loss", 12, date(2022, 4, 1))])
    rows = pl.concat(fleet.rows(name).with_columns(turbine=pl.lit(name)) for name in ("T01", "T02"))
    rows = rows.filter((pl.col("turbine") == "T01") | (STAMP.dt.date() >= date(2022, 6, 1)))
    assert told(Farm(rows), "loss").select("turbine", "site_wide").rows() == [("T01", False)]
