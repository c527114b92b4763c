"""The two-input test of a pair: planted sectors, other covariates, and what it cannot test."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks import sector
from benchmarks.stages import load
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.curves.surface import compare_surface


def period(year, loss=None, rows=9000):
    rng, start = np.random.default_rng(year), datetime(year, 1, 1, tzinfo=UTC)
    speed = rng.uniform(4, 13, rows)
    frame = pl.DataFrame(
        {
            "timestamp": [start + timedelta(minutes=58 * row) for row in range(rows)],
            "wind_speed": speed,
            "measured_wind_speed": speed,
            "wind_direction": rng.uniform(0, 360, rows),
            "turbulence_intensity": rng.uniform(0.05, 0.25, rows),
            "power": 2000 / (1 + np.exp(8.5 - speed)) + rng.normal(0, 30, rows),
        }
    ).with_columns(valid=True, reason=pl.lit(None, pl.String), density_source=pl.lit(None, pl.String))
    return frame if loss is None else frame.with_columns(pl.col("power") * pl.when(loss).then(0.92).otherwise(1.0))


def run(first, second, covariate="wind_direction"):
    return compare_surface(first, second, covariate, MatchingOptions(covariates=("wind_speed",)), CompareOptions())


def test_a_loss_across_north_is_one_region_of_the_right_size():
    p_value, tables = run(period(2021), period(2022, ~pl.col("wind_direction").is_between(30, 330)))
    region = (
        tables["surface_regions"]
        .filter(sign=-1)
        .row(by_predicate=pl.col("value_low") > pl.col("value_high"), named=True)
    )
    assert p_value < 1e-4
    assert 300 <= region["value_low"] <= 340
    assert 20 <= region["value_high"] <= 60
    point = tables["surfaces"].filter(wind_speed=10.0, value=0.0).row(0, named=True)
    assert point["region"] == region["region"]
    assert point["difference"] == pytest.approx(-0.08 * 2000 / (1 + np.exp(-1.5)), rel=0.3)


def test_a_loss_in_high_turbulence_is_found_there():
    _, tables = run(period(2021), period(2022, pl.col("turbulence_intensity") > 0.18), "turbulence_intensity")
    losses = tables["surfaces"].drop_nulls("region").filter(pl.col("difference") < -30)
    assert 0.15 < losses["value"].min() < 0.2 < 0.24 < losses["value"].max()


def test_no_change_gives_a_surface_without_regions():
    p_value, tables = run(period(2021), period(2022))
    assert p_value > 0.05
    assert tables["surface_regions"].is_empty()
    assert tables["surfaces"]["region"].null_count() == tables["surfaces"].height == 10 * 36


@pytest.mark.parametrize(
    "covariate, rows, note",
    [
        ("humidity", 9000, "lacks a usable humidity"),
        ("wind_direction", 100, "too few rows"),
        ("wind_direction", 0, "too few rows"),
    ],
)
def test_what_cannot_be_tested_is_a_note(covariate, rows, note):
    assert note in run(period(2021), period(2022).head(rows), covariate)


def test_a_sector_loss_shows_on_a_real_turbine(data_dir):
    turbine = next(iter(load("Kelmarsh", data_dir).values()))
    trials = [sector.trial(turbine, 2020, np.random.default_rng(deal)) for deal in range(3)]
    assert all(trial["loss found in the sector"] for trial in trials)
    assert sum(trial["false alarm"] for trial in trials) <= 1
