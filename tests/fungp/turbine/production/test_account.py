import calendar
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from preprocessing.simulation import simulate_fleet
from tests.fungp.turbine.production.sites import STEADY, account, between, stand_still, steady_rows, total

SIGNALS = pl.exclude("timestamp")
DAY = between("2023-01-10", "2023-01-11")


def alone(rows, asset=STEADY, **options):
    return account([(asset, rows)], **options)


def beside_a_twin(rows, twin=None):
    twin = steady_rows() if twin is None else twin
    tables = account([(STEADY, rows), (replace(STEADY, turbine="U"), twin)])
    return {name: table.filter(turbine="T") for name, table in tables.items()}


def blank(rows, where, columns=SIGNALS):
    return rows.with_columns(pl.when(~where).then(columns))


@pytest.fixture(scope="module")
def farm():
    fleet = simulate_fleet(turbines=4, years=1, seed=0, faults=())
    return account(fleet)["losses"], fleet.losses()


@pytest.mark.parametrize("column", ["mwh", "hours"])
@pytest.mark.parametrize("category", ["produced", "stopped", "curtailed", "icing", "no_data"])
def test_each_category_of_the_simulated_farm_is_near_the_truth(farm, category, column):
    losses, truth = farm
    assert total(losses, category, column) == pytest.approx(total(truth, category, column), rel=0.1)


def test_healthy_turbines_owe_next_to_nothing_for_performance(farm):
    assert 0 <= total(farm[0], "performance") < 0.001 * total(farm[0], "produced")


def test_the_hours_of_each_month_add_up(farm):
    months = farm[0].group_by("turbine", "month").agg(pl.col("hours").sum(), pl.len())
    assert months.height == 48
    for _, month, hours, categories in months.rows():
        assert (hours, categories) == (pytest.approx(24 * calendar.monthrange(2021, month.month)[1], abs=1e-6), 6)


def test_a_stop_costs_its_hours_at_the_curve():
    losses = alone(stand_still(steady_rows(), DAY))["losses"]
    assert total(losses, "stopped", "hours") == 24
    assert total(losses, "stopped") == pytest.approx(24, rel=1e-3)
    assert total(losses, "produced") == pytest.approx(steady_rows()["power"].sum() / 6000 - 24)


@pytest.mark.parametrize(
    "damage",
    [
        lambda rows: rows.filter(~DAY),
        lambda rows: blank(rows, DAY),
        lambda rows: rows.with_columns(pl.when(~DAY).then(SIGNALS).otherwise(0.0)),
        lambda rows: rows.with_columns(pl.when(~DAY).then(SIGNALS).otherwise(SIGNALS.last())),
    ],
    ids=["no rows", "empty rows", "zeros", "frozen"],
)
def test_missing_data_are_costed_from_the_neighbours_and_shown_apart(damage):
    tables = beside_a_twin(damage(steady_rows()))
    assert total(tables["losses"], "no_data", "hours") == pytest.approx(24, abs=0.34)
    assert total(tables["losses"], "no_data") == pytest.approx(24, rel=0.02)
    assert tables["stops"].is_empty()
    assert tables["availability"].select("time_pct", "coverage_pct").row(0) == pytest.approx((100, 96.77), abs=0.05)


def test_a_neighbour_of_another_size_is_scaled():
    larger = replace(STEADY, turbine="U", rated_power_kw=3000.0)
    site = [(STEADY, steady_rows().filter(~DAY)), (larger, steady_rows().with_columns(pl.col("power") * 1.5))]
    assert total(account(site)["losses"], "no_data", turbine="T") == pytest.approx(24, rel=0.01)


def test_a_neighbour_that_stands_still_lends_its_wind():
    losses = beside_a_twin(steady_rows().filter(~DAY), stand_still(steady_rows(), DAY))["losses"]
    assert total(losses, "no_data") == pytest.approx(24, rel=0.01)


def test_a_gap_that_the_neighbours_share_is_unknown_and_not_zero():
    rows = steady_rows().filter(~DAY)
    gap = beside_a_twin(rows, rows)["losses"].filter(category="no_data")
    assert gap.select("hours", "unknown_hours", "mwh").row(0) == (24, 24, None)


def test_a_stop_with_a_dead_anemometer_is_found_by_the_neighbours():
    losses = beside_a_twin(blank(stand_still(steady_rows(), DAY), DAY, "wind_speed"))["losses"]
    assert (total(losses, "stopped", "hours"), total(losses, "stopped")) == pytest.approx((24, 24), rel=0.01)


def test_power_counts_as_produced_without_a_wind_speed():
    losses = alone(blank(steady_rows(), DAY, "wind_speed"))["losses"]
    assert total(losses, "produced") == pytest.approx(steady_rows()["power"].sum() / 6000)


def test_a_turbine_that_fell_silent_is_accounted_for_until_its_site_s_last_row():
    whole = steady_rows("2022-12-01", "2023-02-01")
    losses = beside_a_twin(whole.filter(between("2022-12-01", "2022-12-30")), whole)["losses"]
    silent = losses.filter(category="no_data")
    assert silent["hours"].to_list() == [48, 744]
    assert silent["mwh"].to_list() == pytest.approx([48, 744], rel=0.01)


def test_a_period_of_nothing_but_standstill_borrows_its_curve():
    rows = stand_still(steady_rows("2022-12-01", "2023-01-04"), between("2022-12-31", "2023-01-04"))
    tables = alone(rows)
    assert total(tables["losses"], "stopped", month=date(2023, 1, 1)) == pytest.approx(72, rel=0.01)
    assert tables["stops"].select("hours", "wind_hours", "ongoing").rows() == [(96, 96, True)]


def test_a_gap_in_the_data_does_not_part_a_stop_but_a_row_with_power_does():
    rows = stand_still(
        steady_rows(), between("2023-01-10", "2023-01-12") & ~between("2023-01-11T12:00", "2023-01-11T12:10")
    )
    stops = alone(rows.filter(~between("2023-01-10T06:00", "2023-01-10T08:00")))["stops"]
    assert stops["hours"].to_list() == pytest.approx([34, 12 - 1 / 6])


def test_a_stop_is_not_carried_across_weeks_without_data():
    rows = stand_still(steady_rows(), between("2023-01-10", "2023-01-22"))
    stops = alone(rows.filter(~between("2023-01-11", "2023-01-20")))["stops"]
    assert stops["hours"].to_list() == pytest.approx([24, 48])
    assert stops["end"].dt.day().to_list() == [11, 22]


def test_a_turbine_that_lost_no_time_at_all_has_an_account():
    ranges = [
        {"name": "before", "first_day": "2023-01-01", "last_day": "2023-01-15"},
        {"name": "after", "first_day": "2023-01-16", "last_day": "2023-01-31"},
    ]
    assert total(alone(steady_rows(), settings={"periods": {"ranges": ranges}})["losses"], "produced", "hours") == 744


def test_icing_is_unknown_without_a_temperature():
    warm = steady_rows().with_columns(temperature=10 + pl.int_range(pl.len()).sin())
    assert [alone(rows)["losses"].filter(category="icing")["mwh"].item() for rows in (warm, steady_rows())] == [0, None]


def test_life_begins_with_the_first_power_reading():
    losses = beside_a_twin(blank(steady_rows(), between("2023-01-01", "2023-01-02")))["losses"]
    assert (losses["hours"].sum(), total(losses, "no_data", "hours")) == (720, 0)


def test_a_turbine_with_nothing_but_empty_rows_has_no_data_throughout():
    gap = beside_a_twin(blank(steady_rows(), pl.lit(True)))["losses"].filter(category="no_data")
    assert gap.select("hours", "mwh").row(0) == pytest.approx((744, steady_rows()["power"].sum() / 6000), rel=0.01)


@pytest.mark.parametrize(
    ("column", "usual", "ordered", "codes"),
    [("power_setpoint", 2000.0, 0.0, ()), ("status", "Run", "Grid curtailment", ()), ("status", "0", "220", ("220",))],
)
def test_a_set_point_or_a_status_makes_a_standstill_curtailment(column, usual, ordered, codes):
    rows = stand_still(steady_rows(), DAY | between("2023-01-20", "2023-01-20T06:00"))
    rows = rows.with_columns(pl.when(DAY).then(pl.lit(ordered)).otherwise(pl.lit(usual)).alias(column))
    tables = alone(rows, settings={"filters": {"curtailed_statuses": codes}})
    booked = [total(tables["losses"], name) for name in ("curtailed", "stopped")]
    assert booked == pytest.approx([24, 6], rel=0.01)
    quality = dict(tables["quality"].select("reason", "lost_mwh").rows())
    assert [quality["curtailed"], quality["stopped"]] == pytest.approx(booked, rel=0.02)
    assert tables["stops"]["category"].to_list() == ["curtailed", "stopped"]
    assert tables["availability"]["unavailable_hours"].to_list() == [6]


def test_a_set_point_that_only_mirrors_the_state_orders_nothing():
    calm = between("2023-01-20", "2023-01-30") & (pl.col("timestamp").dt.hour() == 3)
    rows = stand_still(steady_rows(), DAY | calm).with_columns(pl.col("wind_speed") - 6 * calm)
    rows = rows.with_columns(power_setpoint=2000.0 * (pl.col("power") > 0))
    losses = alone(rows)["losses"]
    assert (total(losses, "stopped", "hours"), total(losses, "curtailed", "hours")) == (24, 0)


@pytest.mark.parametrize("usual", ["No curtailment", "Noise mode 0"])
def test_a_status_of_all_running_is_no_limit_and_a_category_s_name_is_that_category(usual):
    status = pl.when(DAY).then(pl.lit("scheduled maintenance")).otherwise(pl.lit(usual))
    tables = alone(stand_still(steady_rows(), DAY).with_columns(status=status))
    assert total(tables["losses"], "produced", "hours") == 720
    assert tables["stops"].select("code", "iec_category").rows() == [("scheduled maintenance", "Scheduled Maintenance")]


def test_a_stop_in_a_storm_costs_nothing_and_is_available_time():
    storm = pl.when(DAY).then(pl.col("wind_speed") + 19).otherwise("wind_speed")
    tables = alone(stand_still(steady_rows(), DAY).with_columns(wind_speed=storm))
    assert total(tables["losses"], "stopped") == pytest.approx(0, abs=0.01)
    assert tables["availability"]["time_pct"].to_list() == [100]


def test_days_left_out_of_the_comparison_are_still_accounted_for():
    filters = {"excluded_dates": [{"first_day": "2023-01-09", "last_day": "2023-01-12"}]}
    losses = alone(stand_still(steady_rows(), DAY), settings={"filters": filters})["losses"]
    assert total(losses, "stopped") == pytest.approx(24, rel=0.01)


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        (None, [744, 720]),
        ("Europe/Paris", [742, 720, 2]),
        ("-05:00", [5, 744, 715]),
        ("Asia/Kathmandu", [738.25, 720, 5.75]),
    ],
)
def test_months_are_the_site_s_own(zone, hours):
    losses = alone(steady_rows("2023-03-01", "2023-05-01"), replace(STEADY, time_zone=zone))["losses"]
    assert losses.filter(category="produced")["hours"].to_list() == pytest.approx(hours)


def test_power_in_percent_gives_hours_and_availability_but_no_mwh():
    rows = stand_still(steady_rows(), DAY).with_columns(pl.col("power") / 20, power_unit=pl.lit("percent"))
    tables = alone(rows, replace(STEADY, rated_power_kw=None))
    assert tables["losses"]["mwh"].count() == 0
    assert total(tables["losses"], "stopped", "hours") == 24
    lost_share = 24 / (steady_rows()["power"].sum() / 6000)
    assert tables["availability"]["energy_pct"][0] == pytest.approx(100 * (1 - lost_share), abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_hours_add_up_whatever_befalls_the_rows(seed):
    rng = np.random.default_rng(seed)

    def spells(share):
        return pl.lit(pl.Series(np.repeat(rng.random(4464 // 8) < share, 8))) & between("2023-01-02", "2023-01-31")

    def damaged():
        rows = blank(blank(stand_still(steady_rows(), spells(0.2)), spells(0.1)), spells(0.1), "wind_speed")
        return rows.filter(~spells(0.15 * seed))

    losses = beside_a_twin(damaged(), damaged())["losses"]
    assert losses["hours"].sum() == pytest.approx(744, abs=1e-6)
    assert (losses["unknown_hours"] <= losses["hours"]).all()
