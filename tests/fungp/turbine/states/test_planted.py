"""The filters against simulated truth: they take what passes and leave what lasts."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from preprocessing.filters.quality import imbalance
from preprocessing.simulation import Disturbances, Fault
from tests.fungp.turbine.states.trials import (
    CHANGES,
    KEPT,
    SIGNALS,
    bias_pct,
    binned_energy,
    cleaned,
    removed_shares,
    simulated,
)

POWER, WIND, STAMP = pl.col("power"), pl.col("wind_speed"), pl.col("timestamp")
QUIET = Disturbances(0, 0, 0, 0, 0)


@pytest.fixture(scope="module")
def years():
    return simulated(years=3)


@pytest.fixture(scope="module")
def healthy():
    return simulated(disturbances=QUIET)


@pytest.mark.parametrize("absent", SIGNALS.values(), ids=SIGNALS)
def test_planted_rows_go_and_healthy_ones_stay(years, absent):
    shares = removed_shares(cleaned(years.drop(absent)).rows)
    assert min(shares[state] for state in ("stopped", "curtailed", "icing", "sensor_fault")) >= 90
    assert shares["normal"] <= 1


def test_rows_go_for_the_right_reason(years):
    rows = cleaned(years).rows.filter(~KEPT)
    for state in ("stopped", "start_stop", "curtailed", "icing"):
        assert (rows.filter(true_state=state)["reason"] == state).mean() > 0.9


def test_lost_energy_is_what_the_turbine_could_have_given(years):
    quality = cleaned(years).quality
    for state in ("stopped", "curtailed", "icing"):
        truth = years.filter(true_state=state).select((pl.col("available_power") - POWER.clip(0)).sum()).item() / 6000
        assert quality.filter(reason=state)["lost_mwh"].sum() == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("fault", CHANGES.values(), ids=CHANGES)
def test_a_lasting_change_is_not_filtered_away(fault):
    rows = simulated(fault, seed=1)
    for absent in SIGNALS.values():
        result = cleaned(rows.drop(absent)).rows
        assert abs(bias_pct(result)) < 0.3
        assert removed_shares(result)["normal"] < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_of_five_percent_survives_all_filters(seed):
    before = cleaned(simulated(seed=seed, disturbances=QUIET)).rows.filter(KEPT)
    after = cleaned(simulated(CHANGES["5 % loss"], seed=seed)).rows.filter(KEPT)
    weights = before["wind_speed"].to_numpy()
    assert 100 * (binned_energy(after, weights) / binned_energy(before, weights) - 1) == pytest.approx(-5, abs=0.5)


@pytest.mark.parametrize("seed", [4, 12, 14])
def test_a_derating_stays_where_the_only_gales_came_before_it(seed):
    rows = cleaned(simulated(CHANGES["derating by 50 % from February"], seed=seed)).rows
    assert abs(bias_pct(rows)) < 0.3


def test_a_lasting_loss_with_more_pitch_stays(healthy):
    late = (STAMP.dt.month() > 8).cast(pl.Float64)
    rows = cleaned(healthy.with_columns(POWER * (1 - 0.2 * late), pl.col("pitch") + 5 * late)).rows
    assert removed_shares(rows)["normal"] < 0.5


def test_a_deep_loss_in_one_sector_stays():
    rows = cleaned(simulated(Fault("T01", "loss", 25, date(2021, 1, 1), sector=(280, 330)), disturbances=QUIET)).rows
    assert removed_shares(rows.filter(pl.col("wind_direction").is_between(280, 330)))["normal"] < 1


def test_a_limit_of_two_weeks_is_left_out():
    fault = Fault("T01", "derating", 50, date(2021, 3, 1), date(2021, 3, 15))
    rows = cleaned(simulated(fault, disturbances=QUIET).drop("power_setpoint")).rows
    held = rows.filter(pl.col("healthy_power") > pl.col("available_power") + 200)
    assert (held["reason"] == "limited").sum() > 0.9 * held.height > 50


def test_a_nightly_limit_is_left_out_and_is_warned_of():
    night = (STAMP.dt.hour() < 9) & (STAMP.dt.year() == 2022)
    rows = simulated(years=2, disturbances=QUIET).drop("pitch", "power_setpoint")
    result = cleaned(rows.with_columns(power=pl.when(night).then(POWER.clip(upper_bound=600)).otherwise(POWER)))
    assert result.rows.filter(night, pl.col("healthy_power") > 600).select(KEPT.mean()).item() < 0.05
    assert "of 2022 for" in imbalance(result.quality, "2021", "2022")


def test_low_wind_rows_stay(healthy):
    calm = cleaned(healthy).rows.filter(WIND < 4.5)
    assert calm.select(KEPT.mean()).item() > 0.998
    assert (calm["power"] < 0).sum() > 1000


@pytest.mark.parametrize(("factor", "unit"), [(0.025, "kW"), (7.5, "kW"), (0.05, "percent")])
def test_size_and_unit_do_not_matter(years, factor, unit):
    scaled = cleaned(years.with_columns(pl.col("power", "power_setpoint") * factor), unit=unit)
    assert scaled.rated_power == pytest.approx(2000 * factor, rel=0.01)
    assert scaled.rows["reason"].ne_missing(cleaned(years).rows["reason"]).mean() < 0.001
    assert scaled.quality["lost_mwh"].is_null().all() == (unit == "percent")


def test_hourly_rows(years):
    state = pl.when(pl.col("true_state").n_unique() == 1).then(pl.first("true_state"))
    hourly = years.group_by_dynamic("timestamp", every="1h").agg(pl.exclude("true_state").mean(), true_state=state)
    result = cleaned(hourly)
    shares = removed_shares(result.rows)
    assert min(shares[state] for state in ("stopped", "curtailed", "icing")) >= 90
    assert shares["normal"] <= 1
    assert result.quality["hours"].sum() == hourly.height


def test_thinned_and_coarsely_rounded_rows_stay(healthy):
    thinned = healthy.filter(POWER > 0).sample(2000, seed=0).select("timestamp", WIND.round(1), POWER)
    coarse = healthy.with_columns(pl.col("wind_speed", "temperature").round(), (POWER / 20).round() * 20)
    for rows in (thinned, coarse):
        assert cleaned(rows).rows.select(KEPT.mean()).item() > 0.99


@pytest.mark.parametrize(
    "setpoint", [POWER + 5, pl.lit(100.0), pl.lit(400.0), pl.lit(0.0)], ids=["follows", "percent", "ignored", "unused"]
)
def test_a_set_point_that_limits_nothing_removes_nothing(healthy, setpoint):
    assert removed_shares(cleaned(healthy.with_columns(power_setpoint=setpoint)).rows)["normal"] < 0.3


@pytest.mark.parametrize("months", [3, 12])
@pytest.mark.parametrize("rated", [None, 2000])
def test_a_long_standstill_is_counted_with_its_cost(months, rated):
    still = (STAMP.dt.year() == 2022) & (STAMP.dt.month() <= months)
    rows = simulated(years=2, disturbances=QUIET)
    noise = pl.Series(np.random.default_rng(0).normal(0, 1, rows.height))
    result = cleaned(rows.with_columns(power=pl.when(still).then(noise).otherwise(POWER)), rated=rated)
    line = result.quality.filter(period="2022", reason="stopped").row(0, named=True)
    assert line["hours"] == pytest.approx(months * 730, rel=0.03)
    lost = result.farm.losses().filter(category="stopped")["mwh"].sum()
    assert lost == pytest.approx(rows.filter(still)["available_power"].sum() / 6000, rel=0.04)
    assert "for stops" in imbalance(result.quality, "2021", "2022")


def test_like_periods_get_no_warning(years):
    assert imbalance(cleaned(years).quality, "2021", "2022") is None
