"""Readings that freeze, die or turn to zeros in a real farm's rows: what is still believed?"""

from datetime import date

import numpy as np
import polars as pl
import pytest

from fungp.turbine.validation.planting import (
    cap_power,
    in_hours,
    scale_wind,
    stand_still,
)
from reports import news
from tests.fungp.turbine.states.real_sites import ONE, OTHER, booked, lost_mwh, since, told


def test_a_frozen_power_under_a_limit_leaves_later_limits_the_turbines_own(farm, rows, untouched):
    planted = cap_power(rows, ONE & since(2) & in_hours(), 700)
    held = farm(planted.with_columns(power=pl.when(ONE & since(4, 17) & ~since(4, 21)).then(700).otherwise("power")))
    assert booked(held, cause="site") - booked(untouched, cause="site") < 0.1 * lost_mwh(rows, planted)
    assert told(held).select("turbine", "diagnosis").rows() == [("R80721", "time_of_day")]
    assert set(held.table("loss_causes").filter(category="no_data")["cause"]) == {"unknown"}


@pytest.mark.parametrize("kw", [120, 700, 2040])
def test_a_power_that_is_frozen_for_months_is_a_sensor_fault_and_nothing_else(farm, rows, kw):
    """It must not bend the turbine's curve, lift its peers' or pass for a dead anemometer in each calm."""
    frozen = farm(rows.with_columns(power=pl.when(ONE & since(9, 20)).then(kw).otherwise("power")))
    found = frozen.findings().filter(pl.col("kind") != "gain")
    ((turbine, kind, onset, detail),) = found.select("turbine", "kind", "onset_date", "detail").rows()
    assert (turbine, kind, onset.month, onset.day) == ("R80721", "sensor", 9, 20)
    assert detail.startswith("The power reading was stuck")
    assert set(frozen.rows("R80721").filter(since(9, 20))["state"]) == {"no_data"}


@pytest.mark.parametrize("around", [0.2, 1.3])
def test_a_dead_anemometer_that_still_flickers_shows_no_loss(farm, rows, around):
    """Its rows of little power are possible in a calm, and alone they would fall short of the neighbours'."""
    flicker = pl.Series(np.abs(np.random.default_rng(0).normal(around, 0.2, len(rows))))
    dead = farm(rows.with_columns(wind_speed=pl.when(ONE & since(8)).then(flicker).otherwise("wind_speed")))
    assert told(dead, "loss", "anemometer", "sensor").select("turbine", "kind").rows() == [("R80721", "sensor")]


def test_a_site_whose_logger_writes_only_zeros_does_not_pass_for_healthy(farm, rows):
    zeros = farm(rows.with_columns(pl.when(since(11)).then(0.0).otherwise(n).alias(n) for n in ("wind_speed", "power")))
    assert told(zeros, "sensor").select("onset_date", "site_wide").rows() == [(date(2015, 11, 1), True)] * 4


@pytest.mark.parametrize(("pitch", "kind"), [(89.0, "down"), (0.0, "sensor")])
def test_exact_zeros_are_a_standstill_where_the_other_signals_live(farm, rows, pitch, kind):
    values = {"power": 0.0, "wind_speed": 0.0, "pitch": pitch}
    zeros = rows.with_columns(**{k: pl.when(ONE & since(12)).then(v).otherwise(k) for k, v in values.items()})
    assert told(farm(zeros), "down", "sensor").filter(ONE)["kind"].to_list() == [kind]


@pytest.mark.parametrize(("where", "count", "send"), [(True, 4, "SCADA"), (ONE | OTHER, 2, "Sensor")])
def test_a_wind_speed_that_the_whole_site_lost_is_told_once(farm, rows, where, count, send):
    found = told(farm(rows.with_columns(pl.when(~(since(12, 20) & where)).then("wind_speed"))), "sensor")
    assert found.select("site_wide", "send").rows() == [(count == 4, f"{send} technician")] * count
    assert len(news.items(found.to_dicts(), several_sites=False)) == (1 if count == 4 else 2)


@pytest.mark.parametrize("reading", [0.9, 0.3])
def test_a_stop_is_found_and_costed_whatever_its_anemometer_reads(farm, rows, untouched, reading):
    where = OTHER & since(12, 10)
    planted = scale_wind(stand_still(rows, where), where, reading)
    held, which = farm(planted), {"turbine": "R80736", "category": "stopped"}
    assert told(held, "down")["turbine"].to_list() == ["R80736"]
    assert booked(held, **which) - booked(untouched, **which) == pytest.approx(lost_mwh(rows, planted), rel=0.1)


@pytest.mark.parametrize("frozen", [{"wind_speed": 8.3}, {"power": 812.0}, {"wind_speed": 7.9, "power": 812.0}])
def test_a_frozen_reading_that_jitters_in_its_last_digits_is_a_sensor_fault(farm, rows, frozen):
    jitter = 1 + pl.Series(np.random.default_rng(0).normal(0, 1e-6, len(rows)))
    values = {name: pl.when(ONE & since(11, 20)).then(value * jitter).otherwise(name) for name, value in frozen.items()}
    assert farm(rows.with_columns(**values)).findings().filter(ONE)["kind"].to_list() == ["sensor"]
