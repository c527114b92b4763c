"""The account of the rows, the sensors' faults and the exclusions."""

import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from preprocessing.filters.options import FilterOptions
from preprocessing.simulation import Disturbances
from tests.fungp.turbine.states.trials import KEPT, cleaned, simulated

ROW = pl.int_range(pl.len())
ROUGH = simulated(years=2)
HEALTHY = simulated(disturbances=Disturbances(0, 0, 0, 0, 0))[:8000]
WINDY = int(HEALTHY["wind_speed"].is_between(6, 10).cast(int).rolling_sum(20).arg_max()) - 19
SWITCHES = [name for name, field in FilterOptions.model_fields.items() if field.annotation is bool]


def spoilt(name, value, count=1):
    rows = HEALTHY[name].clone().scatter(range(WINDY, WINDY + count), value)
    return HEALTHY.with_columns(rows)


@settings(max_examples=80, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32),
    count=st.sampled_from([1, 2, 5, 30, 300, 3000]),
    stride=st.sampled_from([1, 6, 29]),
    junk=st.sampled_from([0, 0.02, 0.5, 1]),
    rated=st.sampled_from([None, 2000, 2]),
    off=st.sets(st.sampled_from(SWITCHES)),
    absent=st.sets(st.sampled_from(["pitch", "temperature", "wind_direction", "power_setpoint"])),
)
def test_rows_read_are_rows_kept_plus_rows_removed(seed, count, stride, junk, rated, off, absent):
    rng = np.random.default_rng(seed)
    rows = ROUGH[int(rng.integers(10_000)) :: stride][:count].drop(absent)
    bad = pl.Series([None, np.nan, np.inf, -9999.0, 0.0, 1e9, 7.0])
    rows = rows.with_columns(
        pl.when(pl.Series(rng.random(count) < junk))
        .then(bad.gather(rng.integers(7, size=count)))
        .otherwise(name)
        .alias(name)
        for name in rows.select(pl.col(pl.Float64)).columns
    )
    copies, conflict = rng.integers(3, size=count), rng.random(count) < 0.05
    rows = rows.with_columns(
        rows_read=pl.Series(1 + copies, dtype=pl.UInt32),
        rows_repeated=pl.Series(copies * ~conflict, dtype=pl.UInt32),
        conflict=pl.Series(conflict),
    )
    result = cleaned(rows, rated=rated, **dict.fromkeys(off, False))
    assert result.rows["timestamp"].equals(rows["timestamp"])
    assert result.quality["rows"].sum() == rows["rows_read"].sum()
    kept = result.rows.filter(KEPT)
    assert result.quality.filter(reason="kept")["rows"].sum() == kept.height
    assert np.isfinite(kept.select("wind_speed", "power").to_numpy()).all()
    assert not result.quality["lost_mwh"].is_nan().any()


def test_a_period_does_not_depend_on_the_others():
    in_2021 = pl.col("timestamp").dt.year() == 2021
    assert cleaned(ROUGH).rows.filter(in_2021).equals(cleaned(ROUGH.filter(in_2021)).rows)


@pytest.mark.parametrize(
    ("name", "value", "count", "reason", "valid"),
    [
        ("power", None, 1, "missing", True),
        ("wind_speed", None, 1, "missing", False),
        ("power", 9000, 1, "impossible", True),
        ("power", -900, 1, "impossible", True),
        ("wind_speed", 99, 1, "impossible", False),
        ("wind_speed", 0, 1, "impossible", False),
        ("wind_speed", 7.77, 12, "stuck", False),
        ("power", 1700, 12, "stuck", True),
        ("power", -3, 4, "stopped", True),
        ("power", 30, 1, "outlier", True),
        ("wind_speed", 3, 1, "outlier", True),
    ],
)
def test_each_fault_has_its_reason(name, value, count, reason, valid):
    rows = cleaned(spoilt(name, value, count)).rows[WINDY : WINDY + count]
    assert rows.select("reason", "valid").unique().rows() == [(reason, valid)]


def test_the_rows_around_a_stop_go():
    reasons = cleaned(spoilt("power", -3, 4)).rows["reason"][WINDY - 2 : WINDY + 6].to_list()
    assert reasons == [None, "start_stop", *["stopped"] * 4, "start_stop", None]


@pytest.mark.parametrize(("hours", "reason"), [(5, None), (48, "stuck")])
def test_zeros_are_a_calm_for_hours_and_a_dead_logger_for_days(hours, reason):
    rows = HEALTHY.with_columns(pl.col("wind_speed", "power") * (6 * hours <= ROW))
    assert cleaned(rows).rows["reason"][: 6 * hours].unique().to_list() == [reason]


@pytest.mark.parametrize(
    ("name", "value", "count"),
    [("temperature", -273.2, 1), ("temperature", 25, 80), ("pitch", 263, 1), ("wind_direction", 999, 1)],
)
def test_a_bad_optional_value_costs_the_value_and_not_the_row(name, value, count):
    result = cleaned(spoilt(name, value, count))
    assert result.rows[WINDY : WINDY + count].select(name, "reason").unique().rows() == [(None, None)]
    assert f"{count} of {name}" in result.note


def test_spikes_do_not_set_the_rated_power():
    spiked = ROUGH.with_columns(power=pl.when(ROW % 40 == 0).then(9999.0).otherwise("power"))
    assert cleaned(spiked).rated_power == pytest.approx(2000, rel=0.01)


def test_a_wrong_rated_power_is_pointed_out():
    assert "rated power in the asset table" in cleaned(HEALTHY, rated=2).note


def test_with_every_filter_off_only_missing_rows_go():
    assert set(cleaned(ROUGH, **dict.fromkeys(SWITCHES, False)).quality["reason"]) == {"kept", "missing"}


@pytest.mark.parametrize("switch", ["curtailed_by_setpoint", "curtailed_by_pitch", "curtailed_by_flat_power"])
def test_each_sign_of_curtailment_works_alone(switch):
    rows = cleaned(ROUGH, **{name: name == switch for name in SWITCHES}).rows
    held = rows.filter(pl.col("available_power") > pl.col("power") + 300, true_state="curtailed")
    assert held["reason"].is_in(["curtailed", "limited"]).sum() > 0.9 * held.height > 100


def test_excluded_dates_hold_for_the_named_turbines():
    dates = {"first_day": "2021-01-10", "last_day": "2021-01-11"}
    for scope, count in (({}, 288), ({"turbines": ["T01"]}, 288), ({"turbines": ["T02"]}, 0), ({"site": "other"}, 0)):
        assert (cleaned(HEALTHY, excluded_dates=[dates | scope]).rows["reason"] == "excluded_date").sum() == count


def test_an_excluded_sector_may_cross_north():
    rows = cleaned(HEALTHY, excluded_sectors=[{"from_deg": 340, "to_deg": 20}], outliers=False, icing=False).rows
    inside = ~pl.col("wind_direction").is_between(20, 340, closed="left")
    assert rows.select((pl.col("reason").eq_missing("excluded_sector") == inside).all() & inside.any()).item()
    with pytest.raises(ValidationError, match="same direction"):
        FilterOptions(excluded_sectors=[{"from_deg": 0, "to_deg": 360}])


@pytest.mark.parametrize("options", [{"normal_statuses": ["run", 0]}, {"excluded_statuses": ["SERVICE", 710]}])
def test_status_codes(options):
    codes = pl.Series(["Run ", "0.0", None, "Service", "710"]).gather(np.arange(8000) % 5)
    reasons = cleaned(HEALTHY.with_columns(status=codes), **options).rows["reason"]
    assert reasons[:5].to_list() == [None, None, None, "status", "status"]
    assert "no status column" in cleaned(HEALTHY, **options).note


def test_a_gap_that_the_export_bridged_is_missing_and_a_steady_ramp_is_not():
    gap = ROW.is_between(WINDY, WINDY + 17)
    ramp, drawn = (
        HEALTHY.with_columns(pl.when(~gap).then(pl.col(names)).interpolate().round(2))
        for names in (["wind_speed", "power"], ["wind_speed", "power", "wind_direction"])
    )
    assert cleaned(drawn).rows.with_row_index().filter(reason="missing")["index"].to_list() == [
        *range(WINDY, WINDY + 18)
    ]
    assert cleaned(ramp).rows.filter(reason="missing").is_empty()
